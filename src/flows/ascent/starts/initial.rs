//! Initial flows for the ascent, made of the marginal rolls of the ceiling.
//!
//! The ceiling would be attained by a few rolls whose wavenumbers rise toward the walls, if they did not interact. They
//! interact least when their axes are perpendicular.

use crate::flows::ascent::discretisation::flow::Flow;
use crate::flows::ascent::discretisation::grid::{FIELDS, Grid, W, XI, mean_square};
use crate::flows::ascent::starts::pattern::{Pattern, Placement};
use crate::flows::ascent::starts::periodic;
use crate::flows::ascent::starts::steady3d;
use crate::problem::geometry::ThirdAxis;
use crate::problem::physics::Problem;
use crate::problem::request::Request;
use crate::report::fault::Fault;
use crate::runtime::cores;
use crate::runtime::team::Team;
use crate::spectral::legendre::{at_heights, derivative, gauss_rule, means};
use crate::theory::ceiling::rolls::Rolls;
use crate::theory::ceiling::scales::path_to;
use faer::Mat;
use faer::linalg::solvers::Solve;

/// A roll is made odd about the midplane by the factor tanh(SIGN_CHANGE_SLOPE (½ − z)).
const SIGN_CHANGE_SLOPE: f64 = 8.0;

/// Below this Pe the rolls keep their shape, and ξ is in proportion to Pe.
const WEAK_PE: f64 = 10.0;

/// The ceiling's rolls at one Pe.
#[derive(Clone)]
pub struct CeilingRolls {
    pub pe: f64,
    nu: f64,
    rolls: Rolls,
}

/// Projects profiles that vanish on the walls onto a field's basis, in the H¹ seminorm.
pub fn fit(grid: &Grid, field: usize, parity: usize, profiles: impl Fn(&[f64]) -> Mat<f64> + Send) -> Mat<f64> {
    let functions = FIELDS[field].conditions(grid.problem).series(grid.degree, parity);
    let degree = grid.degree;
    cores::alone(move || {
        let rule = gauss_rule(2 * degree).into_iter();
        let (heights, weights): (Vec<f64>, Vec<f64>) = rule.map(|(y, weight)| (0.5 + 0.5 * y, 0.5 * weight)).unzip();
        let values = profiles(&heights);
        let weighted = Mat::from_fn(heights.len(), values.ncols(), |z, column| weights[z] * values[(z, column)]);
        let slopes = derivative(&functions);
        // Integration by parts avoids differentiating the profiles.
        let loads = -((at_heights(degree, &heights) * derivative(&slopes)).transpose() * weighted);
        means(&slopes, &slopes).partial_piv_lu().solve(&loads)
    })
}

impl CeilingRolls {
    pub fn new(problem: Problem, pe: f64) -> Result<Self, Fault> {
        let path = path_to(problem, pe.max(WEAK_PE))?;
        let (rolls, transport) = path.rolls();
        let mut rolls = rolls.clone();
        rolls.rolls.sort_by(|a, b| a.k.total_cmp(&b.k));
        Ok(Self { pe, nu: 1.0 + transport.nu_minus_one, rolls })
    }

    /// The wavenumbers of the cell and the places of the rolls.
    fn layout(&self, request: &Request, pattern: Pattern) -> ([f64; 2], Vec<Placement>) {
        let own: Vec<f64> = self.rolls.rolls.iter().map(|roll| roll.k).collect();
        match request.axis() {
            ThirdAxis::Y => steady3d::layout(request, &own, pattern),
            ThirdAxis::Time => periodic::layout(request, self.pe, &own, pattern),
        }
    }

    /// The start with this pattern, on a grid that holds its finest rolls.
    pub fn start(&self, request: &Request, team: Team, pattern: Pattern) -> Result<Flow, Fault> {
        let mut request = request.clone();
        if request.span.may_keep_more {
            request.span.symmetry = periodic::class(pattern, &request, self.rolls.rolls[0].k);
        }
        let request = &request;
        let (k, placements) = self.layout(request, pattern);
        let k = team.leader_value(k);
        let mut finest = [0, 1].map(|axis| {
            placements.iter().map(|placement| placement.harmonic[axis]).max().unwrap_or(0) as f64 * k[axis]
        });
        if request.axis().facts().is_length {
            // A narrow cell's first harmonic is finer than any of the rolls, and says nothing of the other axis.
            let of_both =
                finest[0].max(finest[1]).min(self.rolls.rolls.iter().map(|roll| 2.0 * roll.k).fold(0.0, f64::max));
            finest = finest.map(|own| own.max(0.7 * of_both));
        }
        let grid = Grid::empty(request, team).for_start(request, k, finest, self.nu).agreed();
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
                        value(heights[z], roll)
                            * if parity == 0 { 1.0 } else { (SIGN_CHANGE_SLOPE * (0.5 - heights[z])).tanh() }
                    })
                })
            });
            for &Placement { roll, harmonic, sector, size } in &placements {
                // A grid that the request has fixed may be too small for a roll, which then moves down by twos.
                let harmonic @ [m, n] = [0, 1].map(|axis| {
                    let excess = (harmonic[axis] + 1).saturating_sub(grid.harmonics[axis]);
                    harmonic[axis] - excess.next_multiple_of(2).min(harmonic[axis] / 2 * 2)
                });
                let size = size / mean_square(m, n).sqrt();
                let amplitudes = profiles[sector.parity].col(roll).iter().map(|amplitude| size * amplitude);
                flow.add(field, sector, harmonic, amplitudes);
            }
        }
        flow.scale(1.0, (self.pe * flow.weakening() / WEAK_PE).min(1.0));
        Ok(flow)
    }
}
