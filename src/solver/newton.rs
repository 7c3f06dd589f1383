//! Inexact Newton: solve P J δ = P F by GMRES, and step to x − δ.
//!
//! P ≈ J⁻¹, so |P F| estimates the error of x. It is recomputed from the equations after every step, and it alone
//! decides convergence: GMRES's own estimate never does.

use super::Gmres;
use crate::kernel::{for_pieces, norm};

/// Newton converges in two to four steps from a usable guess.
const MOST_STEPS: usize = 12;
const MOST_DAMPED_STEPS: usize = 100;

/// Several times what a sound preconditioner needs, and the size of the Krylov workspace.
const MOST_ITERATIONS: usize = 120;

/// A step this long, relative to the state, has left the neighbourhood of the guess.
const LONGEST_STEP: f64 = 0.7;
const DAMPED_STEP: f64 = 0.2;

/// GMRES is never asked to gain more than this factor: the rest would be lost to rounding.
const TIGHTEST: f64 = 1e-6;

/// A state that has moved less than this gains nothing from a new preconditioner.
const MOVED: f64 = 0.01;

/// Equations F(x) = 0, with their Jacobian J and a preconditioner P.
pub trait System {
    /// The size of each unknown near `x`. Errors are measured relative to these.
    fn sizes(&self, x: &[f64], sizes: &mut [f64]);
    /// Writes F(x), and makes `x` the point at which J is taken.
    fn linearise(&mut self, x: &[f64], residual: &mut [f64]);
    /// Builds P at `x`, the point of the last `linearise`. False if it is singular.
    fn prepare(&mut self, x: &[f64]) -> bool;
    /// Writes J v.
    fn apply(&mut self, v: &[f64], out: &mut [f64]);
    /// Replaces v by P v.
    fn precondition(&mut self, v: &mut [f64]);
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

/// A workspace for systems of one size.
pub struct Newton {
    gmres: Gmres,
    sizes: Vec<f64>,
    step: Vec<f64>,
    unscaled: Vec<f64>,
}

impl Newton {
    pub fn new(length: usize) -> Self {
        let zeros = || vec![0.0; length];
        Self { gmres: Gmres::new(length, MOST_ITERATIONS), sizes: zeros(), step: zeros(), unscaled: zeros() }
    }

    /// Improves `x` until its relative error is small, and returns the error that it started with.
    pub fn solve(
        &mut self,
        system: &mut impl System,
        x: &mut [f64],
        Settings { tolerance, acceptable, forcing, stale: patience, damped }: Settings,
        work: &mut Work,
        interrupted: &dyn Fn() -> bool,
    ) -> Result<f64, Failure> {
        let Self { gmres, sizes, step, unscaled } = self;
        system.sizes(x, sizes);
        let sizes = &*sizes;
        let relative = |v: &mut [f64]| {
            for_pieces(v, |start, v| v.iter_mut().zip(&sizes[start..]).for_each(|(v, size)| *v /= size))
        };
        let (mut first, mut previous, mut stale) = (0.0, f64::INFINITY, true);
        for count in 0..if damped { MOST_DAMPED_STEPS } else { MOST_STEPS } {
            system.linearise(x, step);
            if !norm(step).is_finite() {
                return Err(Failure::Diverged);
            }
            if stale {
                work.factorisations += 1;
                system.prepare(x).then_some(()).ok_or(Failure::Singular)?;
            }
            system.precondition(step);
            relative(step);
            let error = norm(step);
            // Errors of guesses that are let through add up along a branch, so a guess must be far inside the tolerance.
            if error <= if count == 0 { 0.02 * tolerance } else { tolerance } {
                return Ok(first);
            }

            // Where P has a softer mode than J, |P F| overstates the error. So the step's own length sets the target.
            let target = |length: f64| {
                (length * length.clamp(TIGHTEST, forcing)).max(10.0 * forcing * tolerance).min(6.0 * forcing * error)
            };
            let product = |v: &[f64], out: &mut [f64]| {
                for_pieces(unscaled, |start, u| {
                    u.iter_mut().zip(&v[start..]).zip(&sizes[start..]).for_each(|((u, v), size)| *u = v * size)
                });
                system.apply(unscaled, out);
                system.precondition(out);
                relative(out);
                !interrupted()
            };
            let outcome = gmres.solve(product, step, target);
            work.newton_iterations += 1;
            work.gmres_iterations += outcome.iterations;
            work.gmres_longest = work.gmres_longest.max(outcome.iterations);
            let length = norm(step);
            if interrupted() {
                return Err(Failure::Interrupted);
            }
            if length > 0.5 * previous && length.max(error) <= acceptable {
                return Ok(first);
            }
            if outcome.residual > 0.5 * error {
                return Err(Failure::Linear);
            }
            if length.is_nan() || (!damped && length > LONGEST_STEP.min(2.0 * previous)) {
                return Err(Failure::Diverged);
            }
            let share = if damped { (DAMPED_STEP / length).min(1.0) } else { 1.0 };
            for_pieces(x, |start, x| {
                x.iter_mut()
                    .zip(&step[start..])
                    .zip(&sizes[start..])
                    .for_each(|((x, step), size)| *x -= share * step * size)
            });
            if count == 0 {
                first = length;
            }
            (previous, stale) = (length, length > MOVED && outcome.iterations > patience);
        }
        Err(Failure::Stagnated)
    }
}
