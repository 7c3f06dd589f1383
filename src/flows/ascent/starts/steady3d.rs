//! Where the ceiling's rolls go in a three-dimensional start: successive ones lie across each other.

use crate::flows::ascent::discretisation::flow::wavenumber_squared;
use crate::flows::ascent::discretisation::sectors::Sector;
use crate::flows::ascent::starts::pattern::{Hierarchy, Pattern, Placement};
use crate::problem::request::Request;
use crate::problem::symmetry::Symmetry;
use std::f64::consts::PI;

/// How w behaves across the midplane in the rolls of a start.
#[derive(Clone, Copy, PartialEq)]
enum StartParity {
    Even,
    Odd,
    Mixed,
}

/// Where both walls cool the layer, the random starts cycle through all three.
fn parities(pattern: Pattern, request: &Request) -> StartParity {
    match pattern {
        _ if request.span.symmetry.has_midplane() => StartParity::Even,
        Pattern::TwoRows => StartParity::Odd,
        Pattern::Random(seed) if request.problem.cools_on_both_sides() => {
            [StartParity::Even, StartParity::Odd, StartParity::Mixed][(seed % 3) as usize]
        }
        _ => StartParity::Even,
    }
}

/// The most symmetric class that holds a start.
pub fn class(pattern: Pattern, request: &Request) -> Symmetry {
    Symmetry::in_3d(parities(pattern, request) == StartParity::Even, true).within(request.problem)
}

/// The harmonic nearest to the wavenumber `q` at this angle to the x axis, with m + n odd if `is_odd`.
fn nearest(k: [f64; 2], q: f64, angle: f64, is_odd: bool) -> [usize; 2] {
    let aim = [q * angle.cos(), q * angle.sin()];
    let [m, n] = [0, 1].map(|axis| (aim[axis] / k[axis]).round() as usize);
    let near = (m.saturating_sub(2)..m + 3).flat_map(|m| (n.saturating_sub(2)..n + 3).map(move |n| [m, n]));
    // The size of the wavenumber matters more than its direction.
    let miss = |&[m, n]: &[usize; 2]| {
        let turn = (n as f64 * k[1]).atan2(m as f64 * k[0]) - angle;
        (wavenumber_squared(k, [m, n]) / (q * q)).ln().powi(2) + turn * turn
    };
    let allowed = near.filter(|[m, n]| m + n > 0 && (!is_odd || (m + n) % 2 == 1));
    allowed.min_by(|a, b| miss(a).total_cmp(&miss(b))).unwrap_or([1, 0])
}

/// kₓ and k_y, and the places of the rolls.
pub fn layout(request: &Request, rolls: Hierarchy, pattern: Pattern) -> ([f64; 2], Vec<Placement>) {
    let (widest, finer) = (rolls[0].1, rolls.iter().find(|(generation, _)| *generation > 0));
    let second = finer.map_or(2.0 * widest, |&(_, k)| k);
    let mut random = fastrand::Rng::with_seed(if let Pattern::Random(seed) = pattern { seed } else { 0 });
    let free = match pattern {
        Pattern::Crossed(0) | Pattern::TwoRows => [widest, second],
        Pattern::Crossed(_) => [second, widest],
        Pattern::Square | Pattern::Waves(_) => [widest; 2],
        Pattern::Random(_) => {
            [widest * (0.85 + 0.3 * random.f64()), widest * (1.5 * second / widest).powf(random.f64())]
        }
    };
    let (k, symmetry, parities) = (request.allowed(free), request.span.symmetry, parities(pattern, request));
    let needs_odd_sum = symmetry.has_midplane() || symmetry.alternates();
    let mut placements: Vec<Placement> = Vec::new();
    let placed = |roll: usize, harmonic @ [m, n]: [usize; 2], size: f64, index: usize| {
        let is_odd = parities == StartParity::Odd || (parities == StartParity::Mixed && index % 2 == 1);
        let parity = request.problem.is_symmetric().then_some(usize::from(is_odd));
        Placement { roll, harmonic, sector: Sector::spatial((m + n) % 2, parity), size, is_odd }
    };
    for (roll, &(generation, q)) in rolls.iter().enumerate() {
        let mut place = |q: f64, turns: f64, size: f64| {
            placements.push(placed(roll, nearest(k, q, 0.5 * PI * turns, needs_odd_sum), size, placements.len()))
        };
        match pattern {
            Pattern::Crossed(first) => place(q, ((first + generation) % 2) as f64, 1.0),
            Pattern::TwoRows => place(q, (generation % 2) as f64, 1.0),
            Pattern::Square | Pattern::Waves(_) => {
                [0.0, 1.0].into_iter().for_each(|turns| place(q, turns, 0.5_f64.sqrt() * (1.0 - 0.05 * turns)))
            }
            Pattern::Random(_) if generation == 0 => place(q, 0.0, 1.0),
            Pattern::Random(_) => {
                let share = random.f64().sqrt();
                let turns = [(generation % 2) as f64, random.f64()];
                for (turns, share) in turns.into_iter().zip([share, 1.0 - share]) {
                    let sign = if random.bool() { 1.0 } else { -1.0 };
                    place(q * 1.35_f64.powf(2.0 * random.f64() - 1.0), turns, sign * share.sqrt());
                }
            }
        }
    }
    // 2D flows form an invariant subspace that an ascent cannot leave, so a single generation needs a roll across it.
    if finer.is_none() && pattern != Pattern::Square {
        let harmonic = if placements[0].harmonic[0] > 0 { [0, 1] } else { [1, 0] };
        placements.push(placed(0, harmonic, 0.3, placements.len()));
    }
    (k, placements)
}
