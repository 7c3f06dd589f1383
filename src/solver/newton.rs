//! Inexact Newton (Dembo, Eisenstat & Steihaug, 1982): solve P J δ = P F by GMRES, and step to x − δ.
//!
//! P ≈ J⁻¹, so |P F| estimates the error of x. It is recomputed from the equations after every step, and it alone
//! decides convergence: GMRES's own estimate never does.

use crate::report::facts::Breakdown;
use crate::runtime::kernels::norm;
use crate::solver::krylov::{KrylovSolver, Operator};
use crate::solver::work::Work;

/// Newton converges in two to four steps from a usable guess.
const MAX_STEPS: usize = 12;
const MAX_DAMPED_STEPS: usize = 100;

/// A step this long, relative to the state, has left the neighbourhood of any guess.
pub const LONGEST_STEP: f64 = 0.7;
const DAMPED_STEP: f64 = 0.2;

/// GMRES is never asked to gain more than this factor: the rest would be lost to rounding.
const MIN_FORCING: f64 = 1e-6;

/// A state that has moved less than this gains nothing from a new preconditioner.
const REFACTOR_DISTANCE: f64 = 0.01;

/// Equations F(x) = 0, with their Jacobian J and a preconditioner P.
pub trait System: Operator {
    /// The size of each unknown near `x`. Errors are measured relative to these.
    fn sizes(&self, x: &[f64], sizes: &mut [f64]);
    /// Writes F(x), and makes `x` the point at which J is taken.
    fn linearise(&mut self, x: &[f64], residual: &mut [f64]);
    /// Builds P at `x`, the point of the last `linearise`. False if it is singular.
    fn prepare(&mut self, x: &[f64]) -> bool;
}

/// When a solve is done, and how tightly each step is solved for.
#[derive(Clone, Copy, Debug)]
pub struct NewtonSettings {
    /// The relative error to reach.
    pub tolerance: f64,
    /// The error that will do where rounding stops the iteration short of that.
    pub acceptable: f64,
    /// GMRES gains at least this factor.
    pub forcing: f64,
    /// P is built again after a solve that took more iterations than this.
    pub stale: usize,
    /// A longer step is taken for divergence.
    pub longest: f64,
    /// Shortens long steps instead of giving up: for a guess that is far from any solution.
    pub damped: bool,
}

/// What Newton's method remembers from one step to the next, beside the state itself.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Iteration {
    pub steps: usize,
    /// The relative length of the first step, which is about the error of the guess, and that of the last.
    pub first_length: f64,
    last_length: f64,
    /// The GMRES iterations of the last step.
    last_iterations: usize,
}

impl Iteration {
    pub const START: Self = Self { steps: 0, first_length: 0.0, last_length: f64::MAX, last_iterations: 0 };

    /// Whether the next step builds P again.
    pub fn rebuilds(&self, settings: NewtonSettings) -> bool {
        self.steps == 0 || (self.last_length > REFACTOR_DISTANCE && self.last_iterations > settings.stale)
    }
}

/// Newton's method between two steps, with all that it needs to go on exactly as it would have.
#[derive(Clone, Debug, PartialEq)]
pub struct Correction {
    pub state: Vec<f64>,
    /// The state at which the preconditioner was built, unless that is the guess.
    pub factored_at: Option<Vec<f64>>,
    pub iteration: Iteration,
}

impl KrylovSolver {
    /// Improves `x` until its relative error is small, and returns the error that it started with.
    pub fn newton(
        &mut self,
        system: &mut impl System,
        x: &mut [f64],
        settings: NewtonSettings,
        work: &mut Work,
        interrupted: &dyn Fn() -> bool,
    ) -> Result<f64, Breakdown> {
        system.sizes(x, &mut self.sizes);
        let mut iteration = Iteration::START;
        self.forget();
        let outcome = loop {
            match self.newton_step(system, x, &mut iteration, settings, work, interrupted) {
                Ok(false) => self.recycle(),
                ended => break ended,
            }
        };
        self.forget();
        outcome.map(|_| iteration.first_length)
    }

    /// The same from a guess, or from the `Correction` of an interrupted call. `record` is given one after each step.
    /// Nothing is recycled, since that could not be resumed.
    pub fn resumable_newton<E: From<Breakdown>>(
        &mut self,
        system: &mut impl System,
        (guess, resumed): (Vec<f64>, Option<Correction>),
        settings: NewtonSettings,
        work: &mut Work,
        interrupted: &dyn Fn() -> bool,
        record: &mut dyn FnMut(&Correction, Work) -> Result<(), E>,
    ) -> Result<Vec<f64>, E> {
        system.sizes(&guess, &mut self.sizes);
        let resumed = resumed.filter(|resumed| resumed.state.len() == guess.len());
        if let Some(resumed) = resumed.as_ref().filter(|resumed| !resumed.iteration.rebuilds(settings)) {
            let factored_at = resumed.factored_at.as_ref().unwrap_or(&guess);
            system.linearise(factored_at, &mut self.vector);
            system.prepare(factored_at).then_some(()).ok_or(Breakdown::Singular)?;
        }
        let mut now = resumed.unwrap_or(Correction { state: guess, factored_at: None, iteration: Iteration::START });
        loop {
            if now.iteration.steps > 0 && now.iteration.rebuilds(settings) {
                now.factored_at = Some(now.state.clone());
            }
            if self.newton_step(system, &mut now.state, &mut now.iteration, settings, work, interrupted)? {
                return Ok(now.state);
            }
            record(&now, *work)?;
        }
    }

    /// Returns true if `x` has converged, and otherwise takes one step. The sizes must be those of the guess.
    pub fn newton_step(
        &mut self,
        system: &mut impl System,
        x: &mut [f64],
        iteration: &mut Iteration,
        settings: NewtonSettings,
        work: &mut Work,
        interrupted: &dyn Fn() -> bool,
    ) -> Result<bool, Breakdown> {
        let NewtonSettings { tolerance, acceptable, forcing, longest, damped, .. } = settings;
        let is_first = iteration.steps == 0;
        if iteration.steps >= if damped { MAX_DAMPED_STEPS } else { MAX_STEPS } {
            return Err(Breakdown::Stagnated);
        }
        system.linearise(x, &mut self.vector);
        if !norm(&self.vector).is_finite() {
            return Err(Breakdown::Diverged);
        }
        if iteration.rebuilds(settings) {
            work.factorisations += 1;
            system.prepare(x).then_some(()).ok_or(Breakdown::Singular)?;
        }
        let error = self.estimate(system);
        // Errors of guesses that are let through add up along a branch, so a guess must be far inside the tolerance.
        if error <= if is_first { 0.02 * tolerance } else { tolerance } {
            return Ok(true);
        }

        // Where P has a softer mode than J, |P F| overstates the error. So the step's own length sets the target.
        let target = |length: f64| {
            (length * length.clamp(MIN_FORCING, forcing)).max(10.0 * forcing * tolerance).min(6.0 * forcing * error)
        };
        let outcome = self.solve(system, target, work, interrupted)?;
        let length = norm(&self.vector);
        if length > 0.5 * iteration.last_length && length.max(error) <= acceptable {
            return Ok(true);
        }
        if outcome.residual > 0.5 * error {
            return Err(Breakdown::Krylov);
        }
        if length.is_nan() || (!damped && length > longest.min(2.0 * iteration.last_length)) {
            return Err(Breakdown::Diverged);
        }
        self.add_to(x, if damped { -(DAMPED_STEP / length).min(1.0) } else { -1.0 });
        *iteration = Iteration {
            steps: iteration.steps + 1,
            first_length: if is_first { length } else { iteration.first_length },
            last_length: length,
            last_iterations: outcome.iterations,
        };
        Ok(false)
    }
}
