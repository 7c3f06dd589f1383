//! The two tests that a stationary flow must pass, and what follows if it fails one.

use crate::flows::ascent::control::convergence::{MAX_ERROR, finer_grid, is_small, try_coarser_grid, try_finer_grid};
use crate::flows::ascent::control::iteration::{Ascent, Halt};
use crate::flows::ascent::control::monitor::AscentMonitor;
use crate::flows::ascent::control::optimiser::Optimiser;
use crate::flows::ascent::control::resolution::REFINEMENT_THRESHOLD;
use crate::flows::ascent::control::second_order::Verdict;
use crate::flows::ascent::control::state::{AscentState, Phase};
use crate::flows::ascent::preconditioner::balance::Scaling;
use crate::problem::request::Request;
use crate::runtime::lanes::Real;

impl Ascent {
    /// Refines the grid if other grids show a larger truncation error than the accuracy allows. A fixed grid that cannot
    /// grow passes, and the answer is then judged by that error.
    pub(super) fn test_grid<T: Real>(&mut self, request: &Request, monitor: &dyn AscentMonitor) -> Result<(), Halt> {
        let Self { flow, state } = self;
        let coarser = try_coarser_grid::<T>(flow, state, monitor)?;
        let missed = coarser.map(|coarser| coarser.missed);
        state.truncation_error_missed = missed.unwrap_or(0.0);
        let errors = state.corrected(state.truncation_errors());
        let error: f64 = errors.iter().sum();
        let is_coarse = error > MAX_ERROR * state.level;
        let mut next = if is_coarse { flow.grid.adapted(errors, state.level, false, request) } else { flow.grid };
        // An error that the estimate misses falls more slowly than the estimate.
        if let Some(coarser) = coarser.filter(|_| is_coarse && request.fixed_points()[..2] == [None; 2]) {
            let growth = coarser.growth(error, state.level);
            let [in_x, across] = flow.grid.harmonics.map(|own| own as f64 * growth);
            next = next.refined(next.at_least([in_x, across, 0.0]), request);
        }
        if next.agreed() != flow.grid {
            state.phase = Phase::Ascending;
            return self.move_to(next);
        }
        let (mut measured, is_unknown) = (None, is_coarse || missed.is_none() || is_small(&flow.grid));
        if let Some(grid) = finer_grid(flow, state.level, missed == Some(0.0) && !is_unknown) {
            let mut trial = Self { flow: flow.clone(), state: *state };
            trial.move_to(grid)?;
            measured = try_finer_grid::<T>(&trial.flow, state, is_unknown, monitor)?;
        }
        state.phase = Phase::Resolved;
        let Some(finer) = measured else { return Ok(()) };
        // What the coarser grid shows is an upper bound, which need not condemn a fixed grid.
        let least = if is_coarse { 0.0 } else { state.truncation_error_missed };
        state.truncation_error_missed = least.max(finer.error - state.truncation_error());
        let next = finer.grid(&flow.grid, state.level, request);
        if finer.error > REFINEMENT_THRESHOLD * state.level && next.harmonics != flow.grid.harmonics {
            (*flow, state.phase) = (finer.flow, Phase::Ascending);
            return self.move_to(next);
        }
        Ok(())
    }

    /// A flow that fails goes on along the direction that the test has found.
    pub(super) fn test_second_order<T: Real>(
        &mut self,
        request: &Request,
        is_last: bool,
        monitor: &dyn AscentMonitor,
    ) -> Result<(), Halt> {
        let AscentState { pe, level, iterations, failed_tests, .. } = self.state;
        let scaling = Scaling::of(&self.flow.grid, self.state.is_rough());
        let mut optimiser = Optimiser::<T>::new(&self.flow, pe, self.flow.free_widths(request, level), scaling)?;
        let verdict = optimiser.test_second_order(level, failed_tests, monitor)?;
        self.state.hessian_products += optimiser.products;
        match verdict {
            Verdict::Maximum(gain) => self.state = AscentState { phase: Phase::LocalMaximum, gain, ..self.state },
            Verdict::Undecided => return Err(Halt::NotConverged),
            Verdict::Saddle | Verdict::NotStationary => {
                self.flow = optimiser.flow();
                self.state = AscentState {
                    phase: Phase::Ascending,
                    iterations: iterations + 2,
                    saddles_left: self.state.saddles_left + usize::from(verdict == Verdict::Saddle),
                    failed_tests: failed_tests + 1,
                    // Shallow saddles come in numbers, and gain too little to keep the steps going. They grow at about
                    // the rate at which the test has found one.
                    least_steps: if is_last { 2 * (failed_tests + 1) * optimiser.products } else { 0 },
                    ..self.state
                };
            }
        }
        Ok(())
    }
}
