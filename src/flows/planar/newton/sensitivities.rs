//! The slopes of a convection roll's Nu, and its best width.
//!
//! No functional is stationary, so the slopes along the branch and over the width each take a linear solve, and the best width
//! is found by the secant method on the latter.

use crate::flows::planar::equations::point::Point;
use crate::flows::planar::newton::convection::ConvectionEquations;
use crate::flows::planar::preconditioner::finite_element::is_delicate;
use crate::report::facts::Breakdown;
use crate::runtime::kernels::{add_scaled, filled, norm};
use crate::solver::krylov::{KrylovSolver, Operator};
use crate::solver::newton::{NewtonSettings, System};
use crate::solver::tangent::Parametrised;
use crate::solver::work::Work;

/// A typical −∂² ln(Nu − 1)/∂(ln k)² at a maximum, for the first step of the secant method.
const CURVATURE: f64 = 0.3;

/// The slopes are solved for this much more tightly than a step of Newton's method.
const SLOPE_FORCING: f64 = 0.1;

/// A width counts as the best only below this slope.
const MAX_SLOPE: f64 = 6e-3;

/// The longest step in ln k.
const MAX_WIDTH_STEP: f64 = 0.1;

/// Relative changes of the flow in such a step: the first in a flow that amplifies, the largest of all, and the largest
/// that keeps the factors of a delicate preconditioner.
const FIRST_CHANGE: f64 = 0.02;
const MAX_CHANGE: f64 = 0.2;
const REFACTOR_CHANGE: f64 = 0.05;

/// The shares of a step that are tried in turn.
const SHORTENINGS: [f64; 4] = [1.0, 1e-1, 1e-2, 1e-3];

/// The steps of the secant method.
const USUAL_WIDTH_STEPS: usize = 5;
const MAX_WIDTH_STEPS: usize = 20;

/// Linear solves about a solution, with the preconditioner that led to it.
pub struct Sensitivities<'a> {
    pub equations: &'a mut ConvectionEquations,
    pub krylov: &'a mut KrylovSolver,
    pub work: &'a mut Work,
    pub interrupted: &'a dyn Fn() -> bool,
}

impl Sensitivities<'_> {
    /// J⁻¹ `load` at the state `x`, to a relative `tolerance`. Improves on `change`.
    fn respond(&mut self, x: &[f64], load: &[f64], change: &mut [f64], tolerance: f64) -> Result<(), Breakdown> {
        const MAX_RESTARTS: usize = 3;
        let Self { equations, krylov, work, interrupted } = self;
        equations.linearise(x, &mut krylov.vector);
        for _ in 0..MAX_RESTARTS {
            equations.apply(change, &mut krylov.vector);
            add_scaled(&mut krylov.vector, -1.0, load);
            krylov.estimate(*equations);
            let known = krylov.relative_length(change);
            let outcome = krylov.solve(*equations, |length| tolerance * length.max(known), work, *interrupted)?;
            let length = norm(&krylov.vector).max(known);
            krylov.add_to(change, -1.0);
            krylov.recycle();
            if outcome.residual <= 2.0 * tolerance * length {
                return Ok(());
            }
        }
        Err(Breakdown::Krylov)
    }

    /// `point` with its slopes. If k is free, it is first moved to the nearest maximum of Nu over the width.
    pub fn complete(&mut self, point: Point, free_k: bool, settings: NewtonSettings) -> Result<Point, Breakdown> {
        let outcome = self.iterate(point, free_k, settings);
        self.equations.keeps_factors = false;
        self.krylov.forget();
        outcome
    }

    fn iterate(&mut self, point: Point, free_k: bool, settings: NewtonSettings) -> Result<Point, Breakdown> {
        // Nu is quadratic in the error of the best width.
        let aim = settings.tolerance.sqrt().min(MAX_SLOPE);
        let tolerance = aim.min(SLOPE_FORCING * settings.forcing);
        let mut x = self.equations.pack(&point.flow);
        let [mut along, mut across, mut unit] = [(); 3].map(|()| filled(0.0, x.len()));
        unit[x.len() - 1] = 1.0;
        let (mut before, mut curvature) = (None, CURVATURE);
        for count in 0..MAX_WIDTH_STEPS {
            let load = self.equations.width_load(&x);
            self.respond(&x, &load, &mut across, tolerance)?;
            let [of_pe, of_ra, _] = self.equations.slopes(&[&across[..], &[1.0]].concat());
            let (slope, ln_k) = (2.0 * of_pe - of_ra, self.equations.k.ln());
            if let Some((old_ln_k, old_slope)) = before.replace((ln_k, slope)) {
                let secant: f64 = (old_slope - slope) / (ln_k - old_ln_k);
                curvature = if secant > 0.0 { secant } else { 0.3 * curvature };
            }
            // Next to a fold, the flow changes many times faster than the width.
            let response = self.krylov.relative_length(&across).max(1.0);
            let longest = MAX_WIDTH_STEP
                .min(if count == 0 && point.flow.amplifies() { FIRST_CHANGE } else { MAX_CHANGE } / response);
            let step = (slope / curvature).clamp(-longest, longest);
            // At a very sharp maximum the slope is noisy, and only the gain in Nu can be made small.
            let flat = if count < USUAL_WIDTH_STEPS { curvature.min(1.0) } else { curvature.sqrt() };
            // On the way, the loose solves blur the slope by about that much.
            let flat = if aim < MAX_SLOPE { flat } else { flat.max(1.0) };
            if !free_k || slope.abs() < aim * flat {
                self.respond(&x, &unit, &mut along, tolerance)?;
                let [rise_of_pe, rise_of_ra, _] = self.equations.slopes(&along);
                let exponent = 2.0 - rise_of_ra / rise_of_pe;
                return Ok(self.equations.point(point.flow, &x).with_slopes(exponent, slope - exponent * of_pe));
            }
            self.equations.keeps_factors =
                step.abs() * response < REFACTOR_CHANGE || !is_delicate(point.flow.problem, point.flow.grid);
            x = self.moved(&x, &across, step, settings)?;
        }
        Err(Breakdown::Stagnated)
    }

    /// The solution at a `step` in ln k along `across`, or at a shorter one if that passes a fold.
    fn moved(&mut self, x: &[f64], across: &[f64], step: f64, settings: NewtonSettings) -> Result<Vec<f64>, Breakdown> {
        let (k, sign) = (self.equations.k, self.equations.preconditioner_is_reversing());
        for step in SHORTENINGS.map(|share| share * step) {
            let mut next = x.to_vec();
            add_scaled(&mut next, step, across);
            self.equations.k = k * step.exp();
            match self.krylov.newton(self.equations, &mut next, settings, self.work, self.interrupted) {
                Ok(_) if self.equations.preconditioner_is_reversing() == sign => return Ok(next),
                Err(Breakdown::Interrupted) => return Err(Breakdown::Interrupted),
                _ => {}
            }
        }
        Err(Breakdown::Diverged)
    }
}
