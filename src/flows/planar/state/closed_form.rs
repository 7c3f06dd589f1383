//! A closed form as a spectral flow, so that it is stored like any other.

use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::footprint;
use crate::flows::planar::state::grid::{Grid, Parities};
use crate::flows::planar::state::resolution::{Spectra, Tolerance};
use crate::problem::parameters::Strength;
use crate::problem::request::Request;
use crate::report::fault::Fault;
use crate::spectral::sample::{interpolate, lobatto_points};
use crate::theory::prediction::Prediction;

/// Tails far below any use, and still above the rounding of the closed forms.
const TAILS: Tolerance = Tolerance { field: 1e-12, gradient: f64::INFINITY };

/// Each doubles the degree, from a forecast that is good to about a third.
const MAX_DOUBLINGS: usize = 4;

/// The fields of `prediction`, or None if it has none.
pub fn flow(request: &Request, prediction: &Prediction) -> Result<Option<Flow>, Fault> {
    let (Some(profiles), Some(gamma), Some(mu)) = (&prediction.profiles, prediction.gamma, prediction.mu) else {
        return Ok(None);
    };
    let k = std::f64::consts::PI / gamma;
    let symmetry = Parities::of_rows(request.problem, request.mode.terms());
    // A weak flow has one shape at every Pe.
    let pe = if prediction.ra_c.is_some() || request.problem.is_heated_within() { 1.0 } else { prediction.pe };
    let mut degree = request.forecast(Strength::Pe(pe)).degree;
    for doublings in 0.. {
        let grid = request.fixing(Grid { symmetry, harmonics: 2, degree }.holding([1.0, degree as f64]));
        let [nx, nz] = request.points(grid);
        footprint::check_points(nx, nz)?;
        let mut flow = Flow::at_rest(request.problem, grid, mu / request.problem.sensitivity(0.0), k);
        let spaces = grid.spaces();
        let values: Vec<[f64; 3]> = lobatto_points(nz).into_iter().map(&*profiles.0).collect();
        for (f, field) in flow.fields_mut().into_iter().enumerate() {
            interpolate(spaces[f].z, &values.iter().map(|all| all[f]).collect::<Vec<_>>(), field);
        }
        if request.nz.is_some() || doublings == MAX_DOUBLINGS || Spectra::of(&flow).tail_ratios(TAILS)[1] <= 1.0 {
            flow.add_rest(1.0);
            return Ok(Some(flow));
        }
        degree *= 2;
    }
    Ok(None)
}
