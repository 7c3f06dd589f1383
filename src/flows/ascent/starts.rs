//! Flows to climb from, made of the ceiling's rolls.
//!
//! The ceiling is attained by a few rolls whose wavenumbers rise toward the walls, if they did not disturb one another.
//! Laid across each other they disturb one another least.

use crate::flows::ascent::flow::{Flow, wavenumber_squared};
use crate::flows::ascent::grid::{FIELDS, Grid, Sector, W, XI, mean_square};
use crate::flows::ascent::pattern::{Pattern, Placement};
use crate::flows::ascent::periodic::starts as periodic;
use crate::problem::parameters::Strength;
use crate::problem::physics::Problem;
use crate::problem::request::{Request, Span};
use crate::report::fault::Fault;
use crate::runtime::cores;
use crate::spectral::legendre::{at_heights, derivative, gauss_rule, means};
use crate::theory::ceiling::path::CeilingPath;
use crate::theory::ceiling::rolls::Rolls;
use faer::Mat;
use faer::linalg::solvers::Solve;
use std::f64::consts::PI;

/// A roll is made odd about the midplane by a factor that changes its sign over this fraction of the layer, inverted.
const ODD: f64 = 8.0;

/// Below this Pe the rolls keep their shape, and ξ is in proportion to Pe.
const WEAK: f64 = 10.0;

/// The ceiling's rolls at one Pe.
pub struct CeilingRolls {
    pe: f64,
    nu: f64,
    rolls: Rolls,
}

/// The amplitudes of the functions of a field whose slope is nearest to that of `profile`, which is zero on the walls.
pub fn fit(grid: &Grid, field: usize, parity: usize, profiles: impl Fn(&[f64]) -> Mat<f64> + Send) -> Mat<f64> {
    let functions = FIELDS[field].conditions(grid.problem).series(grid.degree, parity);
    let degree = grid.degree;
    cores::alone(move || {
        let rule = gauss_rule(2 * degree).into_iter();
        let (heights, weights): (Vec<f64>, Vec<f64>) = rule.map(|(y, weight)| (0.5 + 0.5 * y, 0.5 * weight)).unzip();
        let values = profiles(&heights);
        let weighted = Mat::from_fn(heights.len(), values.ncols(), |z, column| weights[z] * values[(z, column)]);
        let slopes = derivative(&functions);
        // By parts.
        let loads = -((at_heights(degree, &heights) * derivative(&slopes)).transpose() * weighted);
        means(&slopes, &slopes).partial_piv_lu().solve(&loads)
    })
}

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

impl CeilingRolls {
    pub fn new(problem: Problem, pe: f64) -> Result<Self, Fault> {
        let ceiling = cores::alone(|| CeilingPath::new(problem)?.at(Strength::Pe(pe.max(WEAK))))?;
        let rolls = ceiling.profile.ok_or(Fault::Lost("the ceiling's profile"))?.rolls;
        Ok(Self { pe, nu: ceiling.ceiling, rolls })
    }

    /// The wavenumbers of the cell and the places of the rolls.
    fn layout(&self, request: &Request, pattern: Pattern) -> ([f64; 2], Vec<Placement>) {
        let own: Vec<f64> = self.rolls.rolls.iter().map(|roll| roll.k).collect();
        if request.is_periodic() {
            return periodic::layout(request, self.pe, &own, pattern);
        }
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
        let symmetry = request.span.unwrap_or_default().symmetry;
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
        // A single roll would stay one.
        if own.len() == 1 && pattern != Pattern::Square {
            let harmonic = if placements[0].harmonic[0] > 0 { [0, 1] } else { [1, 0] };
            placements.push(in_cosines(0, harmonic, 0.3));
        }
        (k, placements)
    }

    fn grid(&self, request: &Request, pattern: Pattern) -> Grid {
        let (k, placements) = self.layout(request, pattern);
        let highest = |axis: usize| {
            placements.iter().map(|placement| placement.harmonic[axis]).max().unwrap_or(0) as f64 * k[axis]
        };
        if request.is_periodic() {
            return Grid::for_start(request, k, [highest(0), highest(1)], self.nu);
        }
        // A narrow cell's first harmonic is finer than any of the rolls, and says nothing of the other axis.
        let finest =
            highest(0).max(highest(1)).min(self.rolls.rolls.iter().map(|roll| 2.0 * roll.k).fold(0.0, f64::max));
        Grid::for_start(request, k, [0, 1].map(|axis| highest(axis).max(0.7 * finest)), self.nu)
    }

    pub fn start(&self, request: &Request, pattern: Pattern) -> Result<Flow, Fault> {
        let span = request.span.map(|span| match span.may_keep_more {
            true => Span { symmetry: periodic::class(pattern, request, self.rolls.rolls[0].k), ..span },
            false => span,
        });
        let request = &Request { span, ..request.clone() };
        let (k, placements) = self.layout(request, pattern);
        let grid = self.grid(request, pattern);
        grid.admit(request)?;
        let mut flow = Flow::at_rest(grid, k);
        let Rolls { elements, rolls, .. } = &self.rolls;
        for field in [W, XI] {
            let value = |z: f64, roll: usize| {
                elements.evaluate(if field == W { &rolls[roll].w } else { &rolls[roll].xi }, z.min(1.0 - z))[0]
            };
            let profiles = [0, 1].map(|parity| {
                fit(&grid, field, parity, |heights| {
                    Mat::from_fn(heights.len(), rolls.len(), |z, roll| {
                        value(heights[z], roll) * if parity == 0 { 1.0 } else { (ODD * (0.5 - heights[z])).tanh() }
                    })
                })
            });
            for &Placement { roll, harmonic, sector, size } in &placements {
                // A grid that the request has fixed may be too small for a roll, which then moves down by twos.
                let harmonic @ [m, n] = [0, 1].map(|axis| {
                    harmonic[axis]
                        - (harmonic[axis] + 1)
                            .saturating_sub(grid.harmonics[axis])
                            .next_multiple_of(2)
                            .min(harmonic[axis] / 2 * 2)
                });
                let size = size / mean_square(m, n).sqrt();
                flow.add(
                    field,
                    sector,
                    harmonic,
                    profiles[sector.parity].col(roll).iter().map(|amplitude| size * amplitude),
                );
            }
        }
        flow.scale(1.0, (self.pe * flow.weakening() / WEAK).min(1.0));
        Ok(flow)
    }
}
