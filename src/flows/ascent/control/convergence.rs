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
//! nor a coarser grid shows it. The flow is then a saddle on a finer grid, where the second-order test seeks it. The gain
//! on that grid measures the truncation error directly.

use crate::flows::ascent::control::decision::UNDER_RESOLVED;
use crate::flows::ascent::control::monitor::{Activity, AscentMonitor};
use crate::flows::ascent::control::optimiser::{FIRST_STEPS, Optimiser, Stopping};
use crate::flows::ascent::control::resolution::{MAX_GROWTH, MIN_GROWTH};
use crate::flows::ascent::control::second_order::Verdict;
use crate::flows::ascent::control::state::{AscentState, STAGNATION_TOL};
use crate::flows::ascent::discretisation::flow::Flow;
use crate::flows::ascent::discretisation::grid::Grid;
use crate::flows::ascent::functional::certificate::{Certificate, TruncationErrors};
use crate::flows::ascent::preconditioner::balance::Scaling;
use crate::problem::geometry::ThirdAxis;
use crate::problem::request::Request;
use crate::report::fault::Fault;
use crate::runtime::lanes::Real;

/// The harmonics of the coarser grid along each axis, relative to the flow's own.
const COARSENING: f64 = 0.7;

/// The fewest harmonics along each axis that the transforms take.
const MIN_HARMONICS: [usize; 2] = [4, 2];

/// The fraction of the accuracy that the truncation error may take. The rest allows for the exact bracket's estimate.
pub const MAX_ERROR: f64 = 0.9;

/// Where the estimate falls steeply between the two grids, the missed part is taken to fall at most this many times
/// more slowly.
const SAFETY_FACTOR: f64 = 10.0;

/// An estimate below this fraction of the accuracy is not checked.
const NEGLIGIBLE_ERROR: f64 = 1e-3;

/// The factors on the harmonics of the grid on which finer waves are sought. They gain more in frequency than in wavenumber
/// from one generation to the next.
const REFINEMENT_IN_TIME: [f64; 2] = [2.0, 3.0];

/// The grid on which finer rolls or waves are sought is kept near this many unknowns.
const MAX_UNKNOWNS: f64 = 1e6;

/// Up to this many unknowns in each sector, a 3D flow has too few harmonics for the coarser grid to judge it. The finer
/// grid then costs next to nothing.
const SMALL_UNKNOWNS: f64 = 1e4;

impl Grid {
    /// With the harmonics multiplied by these factors. A harmonic in x keeps its polynomials and its exact products.
    fn scaled(&self, factors: [f64; 2]) -> Self {
        let [in_x, across] = [0, 1].map(|axis| {
            let own = self.harmonics[axis];
            ((own as f64 * factors[axis]).round() as usize).max(MIN_HARMONICS[axis].min(own))
        });
        let square = factors[0].powi(2);
        Self { harmonics: [in_x.next_multiple_of(2), across], ..self.thinned(square, square) }.agreed()
    }
}

/// Ascends on another grid. Returns the flow, its lower bound, and the estimate of its truncation error.
fn converge<T: Real>(
    mut optimiser: Optimiser<T>,
    state: &mut AscentState,
    monitor: &dyn AscentMonitor,
) -> Result<(Flow, f64, TruncationErrors), Fault> {
    optimiser.ascend(Stopping { gain: STAGNATION_TOL * state.level, ..Stopping::after(2 * FIRST_STEPS) }, monitor)?;
    state.evaluations += optimiser.evaluations;
    let flow = optimiser.flow();
    drop(optimiser);
    let grid = flow.grid;
    grid.release_memory();
    let Certificate { lower, lower_truncation_errors, .. } = Certificate::estimate::<f64>(&flow, state.pe)?;
    Ok((flow, lower, grid.team.leader_value(lower_truncation_errors)))
}

/// What a coarser grid shows of a flow's truncation error. Both numbers are relative to Nu − 1.
#[derive(Clone, Copy, Default)]
pub struct CoarserFlow {
    /// N − N′, and m.
    gain: f64,
    pub missed: f64,
}

impl CoarserFlow {
    /// The factor on the harmonics at which the flow's `error` would just do, if it goes on falling as the same power of them.
    /// That errs on the high side, since `error` is a bound.
    pub fn growth(&self, error: f64, accuracy: f64) -> f64 {
        let power = (1.0 + self.gain.max(0.0) / error).ln() / -COARSENING.ln();
        (error / (MAX_ERROR * accuracy)).powf(1.0 / power).min(MAX_GROWTH)
    }
}

/// Optimises a stationary flow again on a coarser grid. None if that grid loses one of the flow's main rolls, and so
/// says nothing about the tail of its spectrum.
pub fn try_coarser_grid<T: Real>(
    flow: &Flow,
    state: &mut AscentState,
    monitor: &dyn AscentMonitor,
) -> Result<Option<CoarserFlow>, Fault> {
    let (estimate, pe) = (state.truncation_error(), state.pe);
    if estimate < NEGLIGIBLE_ERROR * state.level {
        return Ok(Some(CoarserFlow::default()));
    }
    // Polynomials crowd toward the walls, so the degree goes as the root of the harmonics.
    let degree = (flow.grid.degree as f64 * COARSENING.sqrt()) as usize | 1;
    let grid = Grid { degree, ..flow.grid.scaled([COARSENING; 2]) };
    let report = |_| monitor.stepped(pe, grid.points(), Activity::GridConvergence);
    let optimiser = Optimiser::<T>::new(&flow.on(grid), pe, [false; 2], Scaling::of(&grid, false))?;
    let (_, lower, on_coarser) = converge(optimiser, state, &report)?;
    let gain = 1.0 - lower / state.lower_bound();
    let [gain, missed] = grid.team.leader_value([gain, missed_part(gain, [on_coarser.iter().sum(), estimate])]);
    Ok((gain <= UNDER_RESOLVED).then_some(CoarserFlow { gain, missed }))
}

/// From the gain between the two grids, and the estimates on the coarser and the finer one.
fn missed_part(gain: f64, [coarse, fine]: [f64; 2]) -> f64 {
    (gain - (coarse - fine)).max(0.0) * (SAFETY_FACTOR * fine / coarse).min(1.0)
}

/// Whether the truncation error of a flow on this grid is measured on a finer one in any case.
pub fn is_small(grid: &Grid) -> bool {
    grid.facts().is_length && grid.unknowns_in_shells() <= SMALL_UNKNOWNS * grid.relative_size() as f64
}

/// The grid on which to seek rolls or waves that are too fine for a stationary flow's own. None where the estimate has
/// held in a steady flow, whose finest scales diffusion then rules, for a roll, and where that grid would be too large.
pub fn finer_grid(flow: &Flow, accuracy: f64, has_estimate_held: bool) -> Option<Grid> {
    let factors = match flow.grid.axis {
        ThirdAxis::Y => (!has_estimate_held).then_some([MAX_GROWTH; 2]),
        ThirdAxis::Time => Some(REFINEMENT_IN_TIME),
    };
    let factors = factors.filter(|_| flow.uniform_axis(accuracy).is_none())?;
    let excess = flow.grid.scaled(factors).unknowns_in_shells() / MAX_UNKNOWNS;
    let factors = factors.map(|factor| (factor / excess.max(1.0).sqrt()).max(1.0));
    (factors[1] >= MIN_GROWTH).then(|| flow.grid.scaled(factors))
}

/// A flow that has ascended on the finer grid.
pub struct FinerFlow {
    pub flow: Flow,
    /// The estimates of its truncation error.
    estimates: TruncationErrors,
    /// The truncation error of the grid that it came from.
    pub error: f64,
}

impl FinerFlow {
    /// The grid to go on with, which drops the harmonics that have proved needless. It is finer than `own` in any case.
    pub fn grid(&self, own: &Grid, accuracy: f64, request: &Request) -> Grid {
        let trimmed = self.flow.grid.adapted(self.estimates, accuracy, true, request);
        let least = own.scaled([MIN_GROWTH; 2]).sizes().map(|size| size as f64);
        own.refined(trimmed.at_least(least), request).agreed()
    }
}

/// Begins the second-order test on that grid, to which `flow` has been moved. If that finds a direction, or if the
/// truncation error `must_be_measured`, it ascends there.
pub fn try_finer_grid<T: Real>(
    flow: &Flow,
    state: &mut AscentState,
    must_be_measured: bool,
    monitor: &dyn AscentMonitor,
) -> Result<Option<FinerFlow>, Fault> {
    let pe = state.pe;
    let report = |_| monitor.stepped(pe, flow.grid.points(), Activity::GridConvergence);
    let mut optimiser = Optimiser::<T>::new(flow, pe, [false; 2], Scaling::Modes)?;
    let verdict = optimiser.seek_ascent(state.level, 0, FIRST_STEPS, &report)?;
    state.hessian_products += optimiser.products;
    let has_direction = matches!(verdict, Verdict::Saddle | Verdict::NotStationary);
    if !has_direction && !must_be_measured {
        return Ok(None);
    }
    let (finer, lower, estimates) = converge(optimiser, state, &report)?;
    let gain = (lower / state.lower_bound() - 1.0).max(0.0);
    // The finer grid has an error too, which is at most half of the flow's. Beyond a saddle its estimate says little.
    let share =
        if has_direction { 1.0 } else { SAFETY_FACTOR * estimates.iter().sum::<f64>() / state.truncation_error() };
    let error = gain * (1.0 + share.min(1.0)) + STAGNATION_TOL * state.level;
    Ok(Some(FinerFlow { flow: finer, estimates, error: flow.grid.team.leader_value(error) }))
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
