//! Where the ceiling's rolls go in a three-dimensional start: successive ones lie across each other.

use crate::flows::ascent::discretisation::flow::wavenumber_squared;
use crate::flows::ascent::discretisation::grid::Sector;
use crate::flows::ascent::starts::pattern::{Pattern, Placement};
use crate::problem::request::Request;
use std::f64::consts::PI;

fn in_cosines(roll: usize, harmonic @ [m, n]: [usize; 2], size: f64) -> Placement {
    Placement { roll, harmonic, sector: Sector::spatial((m + n) % 2, 0), size }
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

/// kₓ and k_y, and the places of rolls that have the wavenumbers `own`.
pub fn layout(request: &Request, own: &[f64], pattern: Pattern) -> ([f64; 2], Vec<Placement>) {
    let second = own.get(1).copied().unwrap_or(2.0 * own[0]);
    let mut random = fastrand::Rng::with_seed(if let Pattern::Random(seed) = pattern { seed } else { 0 });
    let free = match pattern {
        Pattern::Crossed(0) => [own[0], second],
        Pattern::Crossed(_) => [second, own[0]],
        Pattern::Square | Pattern::Waves(_) => [own[0]; 2],
        Pattern::Random(_) => {
            [own[0] * (0.85 + 0.3 * random.f64()), own[0] * (1.5 * second / own[0]).powf(random.f64())]
        }
    };
    let k = request.allowed(free);
    let symmetry = request.span.symmetry;
    let is_odd = symmetry.has_midplane() || symmetry.alternates();
    let mut placements = Vec::new();
    for (roll, &q) in own.iter().enumerate() {
        let mut place = |q: f64, turns: f64, size: f64| {
            placements.push(in_cosines(roll, nearest(k, q, 0.5 * PI * turns, is_odd), size))
        };
        match pattern {
            Pattern::Crossed(first) => place(q, ((first + roll) % 2) as f64, 1.0),
            Pattern::Square | Pattern::Waves(_) => {
                [0.0, 1.0].into_iter().for_each(|turns| place(q, turns, 0.5_f64.sqrt() * (1.0 - 0.05 * turns)))
            }
            Pattern::Random(_) if roll == 0 => place(q, 0.0, 1.0),
            Pattern::Random(_) => {
                let share = random.f64().sqrt();
                let turns = [(roll % 2) as f64, random.f64()];
                for (turns, share) in turns.into_iter().zip([share, 1.0 - share]) {
                    let sign = if random.bool() { 1.0 } else { -1.0 };
                    place(q * 1.35_f64.powf(2.0 * random.f64() - 1.0), turns, sign * share.sqrt());
                }
            }
        }
    }
    // 2D flows form an invariant subspace that an ascent cannot leave, so a single roll needs a second one across it.
    if own.len() == 1 && pattern != Pattern::Square {
        let harmonic = if placements[0].harmonic[0] > 0 { [0, 1] } else { [1, 0] };
        placements.push(in_cosines(0, harmonic, 0.3));
    }
    (k, placements)
}
