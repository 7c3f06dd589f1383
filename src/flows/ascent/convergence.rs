//! Grid convergence: how far the estimate of the truncation error is borne out on other grids.
//!
//! The estimate t of [`Certificate`] takes the Hessian beyond the grid to be that of diffusion and of the norm. Where
//! the finest rolls are nearly marginal the Hessian is softer, and a finer grid gains several times t. So the flow is
//! optimised again on a coarser grid, where its lower bound and its estimate are N′ and t′. Then
//!
//! ```text
//! m = (N − N′)/N − (t′ − t)
//! ```
//!
//! is the part of the gain that the estimates have missed. If that part at least halves from the coarser grid to the
//! flow's own, the truncation error is at most t + m.
//!
//! A new generation of rolls or waves may also grow beyond the grid from no amplitude at all, so that neither the gradient
//! nor a coarser grid shows it. The flow is then a saddle on a finer grid, where the second-order test seeks it.

use crate::flows::ascent::balance::Scaling;
use crate::flows::ascent::certificate::Certificate;
use crate::flows::ascent::decision::{REFINEMENT_THRESHOLD, UNDER_RESOLVED};
use crate::flows::ascent::flow::Flow;
use crate::flows::ascent::grid::{Grid, Shells};
use crate::flows::ascent::monitor::{Activity, AscentMonitor};
use crate::flows::ascent::optimiser::Optimiser;
use crate::flows::ascent::second_order::Verdict;
use crate::flows::ascent::state::AscentState;
use crate::problem::geometry::ThirdAxis;
use crate::report::fault::Fault;
use crate::runtime::lanes::Real;

/// The harmonics of the coarser grid along each axis, relative to the flow's own. That grid costs half as much.
const COARSENING: f64 = 0.7;

/// The most steps on another grid, and the gain in a window, relative to the accuracy, at which they end.
const MAX_STEPS: usize = 200;
const STAGNATION_TOL: f64 = 0.03;

/// Where the estimate falls steeply between the two grids, the missed part is taken to fall at most this many times
/// more slowly.
const SAFETY_FACTOR: f64 = 10.0;

/// An estimate below this fraction of the accuracy is not checked.
const NEGLIGIBLE_ERROR: f64 = 1e-3;

/// The factors on the harmonics of the grid on which finer rolls are sought, in 3D and in time. Waves gain more in
/// frequency than in wavenumber from one generation to the next.
const REFINEMENT_IN_SPACE: [f64; 2] = [1.5, 1.5];
const REFINEMENT_IN_TIME: [f64; 2] = [2.0, 3.0];

/// Those factors are reduced to keep that grid near this many unknowns, and the search is omitted below the last factor.
const MAX_UNKNOWNS: f64 = 1e6;
const MIN_REFINEMENT: f64 = 1.2;

/// The iterations of conjugate gradients in that search.
const SEARCH_ITERATIONS: usize = 100;

impl Grid {
    /// With the harmonics multiplied by these factors. A harmonic in x keeps its polynomials and its exact products.
    fn scaled(&self, factors: [f64; 2]) -> Self {
        let [in_x, across] = [0, 1].map(|axis| {
            let own = self.harmonics[axis];
            ((own as f64 * factors[axis]).round() as usize).max(self.least()[axis].min(own))
        });
        let distance = |own: f64| if own < Self::EXACT { (own / factors[0].powi(2)).min(Self::EXACT) } else { own };
        let shells = Shells { extent: distance(self.shells.extent), ..self.shells };
        Self { harmonics: [in_x.next_multiple_of(2), across], reach: distance(self.reach), shells, ..*self }.agreed()
    }
}

/// The part m of the truncation error of a stationary flow that its estimate misses, relative to Nu − 1.
pub fn missed_error<T: Real>(
    flow: &Flow,
    state: &mut AscentState,
    scaling: Scaling,
    monitor: &dyn AscentMonitor,
) -> Result<f64, Fault> {
    let (estimate, grid) = (state.truncation_error(), flow.grid.scaled([COARSENING; 2]));
    if estimate < NEGLIGIBLE_ERROR * state.level || grid.harmonics == flow.grid.harmonics {
        return Ok(0.0);
    }
    let pe = state.pe;
    let report = |_| monitor.stepped(pe, grid.points(), Activity::GridConvergence);
    let mut optimiser = Optimiser::<T>::new(&flow.on(grid), pe, [false; 2], scaling)?;
    optimiser.ascend(MAX_STEPS, [STAGNATION_TOL * state.level, f64::INFINITY], &report)?;
    state.evaluations += optimiser.evaluations;
    let coarse = optimiser.flow();
    drop(optimiser);
    grid.release_memory();
    let certificate = Certificate::estimate::<T>(&coarse, pe)?;
    let gain = 1.0 - certificate.lower / state.lower;
    Ok(grid.team.leaders(missed_part(gain, [certificate.lower_truncation_errors.iter().sum(), estimate])))
}

/// From the gain between the two grids, and the estimates on the coarser and the finer one.
fn missed_part(gain: f64, [coarse, fine]: [f64; 2]) -> f64 {
    // The coarser grid has lost one of the flow's main rolls, and says nothing about the tail of the spectrum.
    if gain > UNDER_RESOLVED || gain.is_nan() {
        return 0.0;
    }
    (gain - (coarse - fine)).max(0.0) * (SAFETY_FACTOR * fine / coarse).min(1.0)
}

/// The grid on which to seek rolls or waves that are too fine for a stationary flow's own. None where the estimate has
/// held in a steady flow, whose finest scales diffusion then rules, and where that grid would be too large.
pub fn finer_grid(flow: &Flow, state: &AscentState) -> Option<Grid> {
    let factors = match flow.grid.axis {
        ThirdAxis::Y => (state.truncation_error_missed > 0.0).then_some(REFINEMENT_IN_SPACE),
        ThirdAxis::Time => Some(REFINEMENT_IN_TIME),
    };
    let factors = factors.filter(|_| flow.uniform_axis(state.level).is_none())?;
    let excess = flow.grid.scaled(factors).unknowns_in_shells() / MAX_UNKNOWNS;
    let factors = factors.map(|factor| (factor / excess.max(1.0).sqrt()).max(1.0));
    (factors[1] >= MIN_REFINEMENT).then(|| flow.grid.scaled(factors))
}

/// Begins the second-order test on that grid, to which `flow` has been moved, and ascends along any direction that it
/// finds. Returns the new flow if it gains too much for the accuracy. A smaller gain is added to the missed error.
pub fn with_finer_rolls<T: Real>(
    flow: &Flow,
    state: &mut AscentState,
    monitor: &dyn AscentMonitor,
) -> Result<Option<Flow>, Fault> {
    let pe = state.pe;
    let report = |_| monitor.stepped(pe, flow.grid.points(), Activity::GridConvergence);
    let mut optimiser = Optimiser::<T>::new(flow, pe, [false; 2], Scaling::Modes)?;
    let verdict = optimiser.seek_ascent(state.level, false, SEARCH_ITERATIONS, &report)?;
    state.hessian_products += optimiser.products;
    if matches!(verdict, Verdict::Maximum(_) | Verdict::Undecided) {
        return Ok(None);
    }
    optimiser.ascend(MAX_STEPS, [STAGNATION_TOL * state.level, f64::INFINITY], &report)?;
    state.evaluations += optimiser.evaluations;
    // The finer grid has an error too, which is taken to be at most half of the flow's.
    let error = flow.grid.team.leaders(2.0 * (optimiser.function.integrals.value() / state.lower - 1.0));
    state.truncation_error_missed = state.truncation_error_missed.max(error - state.truncation_error());
    Ok((error > REFINEMENT_THRESHOLD * state.level).then(|| optimiser.flow()))
}

#[cfg(test)]
mod tests {
    use super::missed_part;

    #[test]
    fn the_stated_error_covers_one_that_is_any_multiple_of_its_estimate() {
        for (multiple, decay) in [(0.5, 10.0), (1.0, 3.0), (1.5, 100.0), (4.0, 2.0), (4.0, 8.0), (20.0, 1e3)] {
            let [coarse, fine] = [1e-4, 1e-4 / decay];
            let missed = missed_part(multiple * (coarse - fine), [coarse, fine]);
            assert!(fine + missed >= 0.999 * multiple * fine, "{multiple} {decay}");
            assert!(missed <= 10.0 * (multiple - 1.0_f64).max(1e-9) * fine, "{multiple} {decay}");
        }
    }
}
