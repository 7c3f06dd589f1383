//! Inexact Newton: solve P J δ = P F by GMRES, and step to x − δ.
//!
//! P ≈ J⁻¹, so |P F| estimates the error of x. It is recomputed from the equations after every step, and it alone
//! decides convergence: GMRES's own estimate never does.

use super::{Linear, Operator};
use crate::kernel::norm;

/// Newton converges in two to four steps from a usable guess.
const MOST_STEPS: usize = 12;
const MOST_DAMPED_STEPS: usize = 100;

/// A step this long, relative to the state, has left the neighbourhood of the guess.
const LONGEST_STEP: f64 = 0.7;
const DAMPED_STEP: f64 = 0.2;

/// GMRES is never asked to gain more than this factor: the rest would be lost to rounding.
const TIGHTEST: f64 = 1e-6;

/// A state that has moved less than this gains nothing from a new preconditioner.
const MOVED: f64 = 0.01;

/// Equations F(x) = 0, with their Jacobian J and a preconditioner P.
pub trait System: Operator {
    /// The size of each unknown near `x`. Errors are measured relative to these.
    fn sizes(&self, x: &[f64], sizes: &mut [f64]);
    /// Writes F(x), and makes `x` the point at which J is taken.
    fn linearise(&mut self, x: &[f64], residual: &mut [f64]);
    /// Builds P at `x`, the point of the last `linearise`. False if it is singular.
    fn prepare(&mut self, x: &[f64]) -> bool;
}

/// When a solve is done, and how boldly it steps.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// The relative error to reach.
    pub tolerance: f64,
    /// The error that will do where rounding stops the iteration short of that.
    pub acceptable: f64,
    /// GMRES gains at least this factor.
    pub forcing: f64,
    /// P is built again after a solve that took more iterations than this.
    pub stale: usize,
    /// Shortens long steps instead of giving up: for a guess that is far from any solution.
    pub damped: bool,
}

/// Why Newton gave up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    #[error("Newton's method diverged")]
    Diverged,
    #[error("Newton's method stopped improving")]
    Stagnated,
    #[error("GMRES did not converge")]
    Linear,
    #[error("the preconditioner is singular")]
    Singular,
    #[error("it was told to stop")]
    Interrupted,
}

/// Counts of the work done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Work {
    /// Newton steps, which is also the number of GMRES solves.
    pub newton_iterations: usize,
    /// GMRES iterations, in all solves together.
    pub gmres_iterations: usize,
    /// GMRES iterations in the longest solve.
    pub gmres_longest: usize,
    /// Factorisations of the preconditioner.
    pub factorisations: usize,
}

impl Linear {
    /// Improves `x` until its relative error is small, and returns the error that it started with.
    pub fn newton(
        &mut self,
        system: &mut impl System,
        x: &mut [f64],
        Settings { tolerance, acceptable, forcing, stale: patience, damped }: Settings,
        work: &mut Work,
        interrupted: &dyn Fn() -> bool,
    ) -> Result<f64, Failure> {
        system.sizes(x, &mut self.sizes);
        let (mut first, mut previous, mut stale) = (0.0, f64::INFINITY, true);
        for count in 0..if damped { MOST_DAMPED_STEPS } else { MOST_STEPS } {
            system.linearise(x, &mut self.vector);
            if !norm(&self.vector).is_finite() {
                return Err(Failure::Diverged);
            }
            if stale {
                work.factorisations += 1;
                system.prepare(x).then_some(()).ok_or(Failure::Singular)?;
            }
            let error = self.estimate(system);
            // Errors of guesses that are let through add up along a branch, so a guess must be far inside the tolerance.
            if error <= if count == 0 { 0.02 * tolerance } else { tolerance } {
                return Ok(first);
            }

            // Where P has a softer mode than J, |P F| overstates the error. So the step's own length sets the target.
            let target = |length: f64| {
                (length * length.clamp(TIGHTEST, forcing)).max(10.0 * forcing * tolerance).min(6.0 * forcing * error)
            };
            let outcome = self.solve(system, target, work, interrupted)?;
            let length = norm(&self.vector);
            if length > 0.5 * previous && length.max(error) <= acceptable {
                return Ok(first);
            }
            if outcome.residual > 0.5 * error {
                return Err(Failure::Linear);
            }
            if length.is_nan() || (!damped && length > LONGEST_STEP.min(2.0 * previous)) {
                return Err(Failure::Diverged);
            }
            self.add_to(x, if damped { -(DAMPED_STEP / length).min(1.0) } else { -1.0 });
            if count == 0 {
                first = length;
            }
            (previous, stale) = (length, length > MOVED && outcome.iterations > patience);
        }
        Err(Failure::Stagnated)
    }
}
