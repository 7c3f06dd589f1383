//! Initial flows for the ascent, made of the marginal rolls of the ceiling.
//!
//! The ceiling would be attained by a few rolls whose wavenumbers rise toward the walls, if they did not interact. They
//! interact least when their axes are perpendicular.

use crate::flows::ascent::discretisation::flow::{Flow, wavenumber_squared};
use crate::flows::ascent::discretisation::grid::{Grid, mean_square};
use crate::flows::ascent::discretisation::sectors::{FIELDS, Sector, W, XI};
use crate::flows::ascent::starts::pattern::{Pattern, Placement};
use crate::flows::ascent::starts::periodic;
use crate::flows::ascent::starts::steady3d;
use crate::problem::geometry::ThirdAxis;
use crate::problem::physics::Problem;
use crate::problem::request::Request;
use crate::report::fault::Fault;
use crate::runtime::cores;
use crate::runtime::team::Team;
use crate::spectral::elements::Elements;
use crate::spectral::legendre::{at_heights, derivative, gauss_rule, means};
use crate::spectral::polynomials::Polynomials;
use crate::theory::ceiling::rolls::Roll;
use crate::theory::ceiling::scales::path_to;
use faer::Mat;
use faer::linalg::solvers::Solve;
use std::f64::consts::PI;
use std::sync::Arc;

/// A roll is made odd about the midplane by the factor tanh(SIGN_CHANGE_SLOPE (½ − z)).
const SIGN_CHANGE_SLOPE: f64 = 8.0;

/// Below this Pe the rolls keep their shape, and ξ is in proportion to Pe.
const WEAK_PE: f64 = 10.0;

/// Below this wavenumber a roll is a long wave, whose w is in proportion to its wavenumber at a given u.
const LONG_WAVE: f64 = 1.0;

/// The ceiling's rolls at one Pe.
#[derive(Clone)]
pub struct CeilingRolls {
    pub pe: f64,
    /// As [`Problem::equivalent_nu`].
    nu: f64,
    elements: Arc<Elements>,
    /// With their generations.
    rolls: Vec<(usize, Roll)>,
}

/// Projects profiles onto a space of polynomials, in the H¹ seminorm with the terms of walls on which they need not vanish.
pub fn fit(polynomials: Polynomials, profiles: impl Fn(&[f64]) -> Mat<f64> + Send) -> Mat<f64> {
    let (functions, degree) = (polynomials.series(), polynomials.degree);
    // Between two fixed-flux walls that seminorm does not see the constant.
    let shift = f64::from(polynomials.order == 1 && polynomials.weights == Some([0.0; 2]));
    cores::alone(move || {
        let rule = gauss_rule(2 * degree).into_iter();
        let (heights, weights): (Vec<f64>, Vec<f64>) = rule.map(|(y, weight)| (0.5 + 0.5 * y, 0.5 * weight)).unzip();
        let values = profiles(&heights);
        let weighted = Mat::from_fn(heights.len(), values.ncols(), |z, column| weights[z] * values[(z, column)]);
        let slopes = derivative(&functions);
        // Integration by parts avoids differentiating the profiles.
        let loads = (at_heights(degree, &heights) * (&functions * shift - derivative(&slopes))).transpose() * weighted;
        let form = if polynomials.order == 1 { polynomials.form(&functions) } else { means(&slopes, &slopes) };
        (form + means(&functions, &functions) * shift).partial_piv_lu().solve(&loads)
    })
}

impl CeilingRolls {
    pub fn new(problem: Problem, pe: f64) -> Result<Self, Fault> {
        let path = path_to(problem, pe.max(WEAK_PE))?;
        let (rolls, transport) = path.rolls();
        let (nu, elements) = (problem.equivalent_nu(transport.nu_minus_one), rolls.elements.clone());
        let rolls = Some(rolls.generations(transport)).filter(|rolls| !rolls.is_empty());
        Ok(Self { pe, nu, elements, rolls: rolls.ok_or(Fault::Lost("the ceiling's rolls"))? })
    }

    /// The wavenumbers of the cell and the places of the rolls.
    fn layout(&self, request: &Request, pattern: Pattern) -> ([f64; 2], Vec<Placement>) {
        let own = Vec::from_iter(self.rolls.iter().map(|(generation, roll)| (*generation, roll.k)));
        match request.axis() {
            ThirdAxis::Y => steady3d::layout(request, &own, pattern),
            ThirdAxis::Time => periodic::layout(request, self.pe, &own, pattern),
        }
    }

    /// The amplitudes of W or Ξ in each roll, with w of this parity. Between like walls the lower half is mirrored.
    fn profiles(&self, grid: &Grid, field: usize, is_odd: bool) -> Mat<f64> {
        let is_mirrored = grid.problem.is_symmetric();
        let polynomials = grid.polynomials(FIELDS[field], Sector::spatial(1, is_mirrored.then_some(is_odd.into())));
        let changes_sign = polynomials.parity.map_or(is_odd, |parity| parity == 1);
        let value = |z: f64, Roll { w, xi, .. }: &Roll| {
            self.elements.evaluate(if field == W { w } else { xi }, if is_mirrored { z.min(1.0 - z) } else { z })[0]
                * if changes_sign { (SIGN_CHANGE_SLOPE * (0.5 - z)).tanh() } else { 1.0 }
        };
        fit(polynomials, |heights| {
            Mat::from_fn(heights.len(), self.rolls.len(), |z, roll| value(heights[z], &self.rolls[roll].1))
        })
    }

    /// The start with this pattern, on a grid that holds its finest rolls.
    pub fn start(&self, request: &Request, team: Team, pattern: Pattern) -> Result<Flow, Fault> {
        let mut request = request.clone();
        if request.span.may_keep_more {
            request.span.symmetry = match request.axis() {
                ThirdAxis::Y => steady3d::class(pattern, &request),
                ThirdAxis::Time => periodic::class(pattern, &request, self.rolls[0].1.k),
            };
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
                finest[0].max(finest[1]).min(self.rolls.iter().map(|(_, roll)| 2.0 * roll.k).fold(0.0, f64::max));
            finest = finest.map(|own| own.max(0.7 * of_both));
        }
        let grid = Grid::empty(request, team).for_start(request, k, finest, self.nu).agreed();
        grid.admit(request)?;
        let mut flow = Flow::at_rest(grid, k);
        for field in [W, XI] {
            let profiles = [false, true].map(|is_odd| self.profiles(&grid, field, is_odd));
            for &Placement { roll, harmonic, sector, size, is_odd } in &placements {
                // A grid that the request has fixed may be too small for a roll, which then moves down by twos.
                let harmonic @ [m, n] = [0, 1].map(|axis| {
                    let excess = (harmonic[axis] + 1).saturating_sub(grid.harmonics[axis]);
                    harmonic[axis] - excess.next_multiple_of(2).min(harmonic[axis] / 2 * 2)
                });
                let (own, q) = (self.rolls[roll].1.k, wavenumber_squared(grid.in_space(k), harmonic).sqrt());
                let shortening = if own < LONG_WAVE { (q.min(PI) / own).max(1.0) } else { 1.0 };
                let size = size / mean_square(m, n).sqrt() * if field == W { shortening } else { 1.0 / shortening };
                let amplitudes = profiles[usize::from(is_odd)].col(roll).iter().map(|amplitude| size * amplitude);
                flow.add(field, sector, harmonic, amplitudes);
            }
        }
        flow.scale(1.0, (self.pe * flow.weakening() / WEAK_PE).min(1.0));
        Ok(flow)
    }
}
