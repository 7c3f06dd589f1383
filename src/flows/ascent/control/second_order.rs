//! The second-order test: whether H + σD is positive, where −H is the Hessian on the surface of constant Pe, and D is its
//! estimated diagonal. A flow that fails is moved along the ascent direction which the test has found.

use crate::flows::ascent::control::monitor::{Activity, AscentMonitor};
use crate::flows::ascent::control::optimiser::{Optimiser, Proximal, WINDOW};
use crate::flows::ascent::functional::lower_bound::LowerBound;
use crate::problem::symmetry::Symmetry;
use crate::report::fault::Fault;
use crate::report::numbers::fingerprint;
use crate::runtime::lanes::{Lanes, Real, WIDTH, from_fn, numbers, zeros};
use crate::runtime::vectors::{combine, copy};
use crate::solver::conjugate::{ConjugateGradients, Quadratic};
use crate::solver::nonlinear_cg::{LONGEST_STEP, Objective};

/// The central difference of fourth order that gives the Hessian's columns for the widths, by multiple of the step.
const STENCIL: [(f64, f64); 4] = [(-2.0, 1.0 / 12.0), (-1.0, -2.0 / 3.0), (1.0, 2.0 / 3.0), (2.0, -1.0 / 12.0)];

/// Curvatures below this multiple of the accuracy count as zero: a step of a tenth of the point's norm gains too
/// little.
const FLAT: f64 = 10.0;

/// The square of the random right-hand side is this fraction of the accuracy. The test ends when the squared residual is the
/// same fraction of one unknown's share of that.
const RESIDUAL_SHARE: f64 = 1e-3;

/// The test gives up after this many iterations. It takes some hundreds.
const MAX_ITERATIONS: usize = 20_000;

/// The outcome of the second-order test.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    /// No direction of positive curvature was found. A Newton step would gain this fraction of Nu − 1.
    Maximum(f64),
    /// A Newton step would gain more than the accuracy.
    NotStationary,
    Saddle,
    Undecided,
}

impl<T: Real> Quadratic<T> for Optimiser<T> {
    /// Minus the Hessian of N − μPe²/2. The preconditioner keeps every direction along the surface of constant Pe.
    fn multiply(&mut self, vector: &[Lanes<T>], image: &mut [Lanes<T>]) {
        self.products += 1;
        self.function.curvature(vector, image);
        let last = vector.len() - 1;
        for (axis, column) in &self.border {
            combine(&mut image[..last], 1.0, vector[last][*axis].double(), column);
            image[last][*axis] = T::of(self.function.vectors.dot(column, vector));
        }
        // Translation modes are neutral. They are deflated, so that they cannot pass for ascent directions.
        for mode in &self.translations {
            combine(image, 1.0, self.function.vectors.dot(mode, vector), mode);
        }
    }

    fn precondition(&mut self, vector: &mut [Lanes<T>]) {
        self.inverse.apply(vector);
    }
}

impl<T: Real> Optimiser<T> {
    /// Prepares products with the Hessian. Returns the value and the gradient.
    fn linearise(&mut self) -> (f64, Vec<Lanes<T>>) {
        let mut point = self.point.clone();
        let last = point.len() - 1;
        self.function.value(&point, None);
        let held = self.function.integrals;
        self.border.clear();
        let mut gradient = zeros(point.len());
        for (axis, scale) in self.function.width_scales.into_iter().enumerate().filter(|&(_, scale)| scale > 0.0) {
            let step = T::EPSILON.powf(0.2) / scale;
            let mut column = zeros(point.len());
            for (offset, weight) in STENCIL {
                point[last][axis] = self.point[last][axis] + T::of(offset * step);
                self.function.value(&point, Some(held));
                self.function.gradient(&mut gradient);
                combine(&mut column, 1.0, -weight / step, &gradient);
            }
            self.border.push((axis, column));
            point[last] = self.point[last];
        }
        self.function.allow_curvature();
        let value = self.evaluate(&point, &mut gradient);
        self.follow_with_preconditioner();
        (value, gradient)
    }

    /// A random perturbation of every unknown, and their number. Each row has its own seed, as have the widths.
    fn noise(&self) -> (Vec<Lanes<T>>, f64) {
        let LowerBound { vectors, scales, width_scales, .. } = &self.function;
        let draw = |seed: usize, scales: &[Lanes<T>]| {
            let mut random = fastrand::Rng::with_seed(seed as u64);
            let is_unknown = |at: usize| scales[at / WIDTH][at % WIDTH].double() > 0.0;
            from_fn(scales.len(), |at| if is_unknown(at) { random.f64() - 0.5 } else { 0.0 })
        };
        let count = |noise: &[Lanes<T>]| numbers(noise).filter(|&entry| entry != 0.0).count() as f64;
        let ragged = &vectors.ragged;
        let rows = ragged.places().zip(ragged.rows.own());
        let mut noise: Vec<Lanes<T>> = rows.flat_map(|(place, n)| draw(n + 1, &scales[place])).collect();
        let [in_fields] = ragged.rows.sum(ragged.places().map(|place| [count(&noise[place])]));
        let widths = draw(0, &from_fn(1, |axis| width_scales.get(axis).copied().unwrap_or(0.0)));
        noise.extend(&widths);
        (noise, in_fields + count(&widths))
    }

    /// Moves the point, whose value is given, along an ascent direction by at most `step`. The ridge is curved, so a straight
    /// step may lose a little, which the next steps regain.
    fn leave(&mut self, step: f64, direction: &[Lanes<T>], [value, accuracy]: [f64; 2]) {
        let vectors = &self.function.vectors;
        let mut step = step.min(LONGEST_STEP * vectors.norm(&self.point) / vectors.norm(direction));
        let (mut trial, least) = (zeros(self.point.len()), value - FLAT * accuracy * self.scale(value).abs());
        loop {
            copy(&mut trial, &self.point);
            combine(&mut trial, 1.0, step, direction);
            if self.function.value(&trial, None) < least {
                step /= 2.0;
            } else {
                return self.point = trial;
            }
        }
    }

    /// Subtracts a proximal term from N (Rockafellar, 1976): the squared distance from the present point, with half the
    /// curvature that the test tolerates. A maximum of the difference passes the test with a margin. Without it, the finest
    /// rolls of a strong flow drift along a flat ridge from one shallow saddle to the next.
    pub fn hold_near(&mut self, accuracy: f64) {
        self.proximal = Some(Proximal { weight: 0.5 * FLAT * accuracy, centre: self.point.clone() });
    }

    /// Tests the second-order condition, and steps along any ascent direction found. `accuracy` is relative to Nu − 1.
    ///
    /// One run of conjugate gradients, on the gradient plus a random vector, gives the Newton step and detects positive
    /// curvature. That vector shrinks with each of the earlier `failures`, so that it cannot go on spoiling the step
    /// along flat directions.
    pub fn test_second_order(
        &mut self,
        accuracy: f64,
        failures: usize,
        monitor: &dyn AscentMonitor,
    ) -> Result<Verdict, Fault> {
        self.seek_ascent(accuracy, failures, MAX_ITERATIONS, monitor)
    }

    /// That test, which is undecided after this many iterations.
    pub fn seek_ascent(
        &mut self,
        accuracy: f64,
        failures: usize,
        iterations: usize,
        monitor: &dyn AscentMonitor,
    ) -> Result<Verdict, Fault> {
        if self.function.space.grid.symmetry == Symmetry::None {
            let flow = self.flow();
            let modes = [0, 1].map(|axis| self.function.point_of(&flow.derivative(axis)));
            let unit = |mut mode: Vec<Lanes<T>>| {
                let factor = T::of(1.0 / self.function.vectors.norm(&mode));
                mode.iter_mut().for_each(|lanes| *lanes = *lanes * factor);
                factor.double().is_finite().then_some(mode)
            };
            self.translations = modes.into_iter().filter_map(unit).collect();
        }
        let (value, gradient) = self.linearise();
        let vectors = self.function.vectors.clone();
        let (mut source, unknowns) = self.noise();
        let share = (RESIDUAL_SHARE * 0.5_f64.powi(failures as i32)).max(accuracy.min(RESIDUAL_SHARE));
        let scale = self.scale(value);
        let square = share * accuracy * scale;
        let size = square.sqrt() / vectors.norm(&source);
        combine(&mut source, size, 1.0, &gradient);
        // Normalised, to avoid underflow.
        let length = vectors.norm(&source);
        combine(&mut source, 1.0 / length, 0.0, &gradient);
        let couplings = self.function.couplings().into_iter().chain([1.0]);
        let shifts = couplings.map(|coupling| T::of(FLAT * accuracy / coupling)).collect();
        let mut solver = ConjugateGradients::new(vectors.clone(), source, shifts, self);
        let stamp = fingerprint([value, length, solver.square, accuracy].into_iter());
        let [initial, target] = [solver.square * length * length, RESIDUAL_SHARE * square / unknowns];
        let mut done = 0.0_f64;
        let first = self.recall(monitor, &stamp, &mut solver)?;
        // Along nearly flat directions, as in a narrow cell, the random part alone can predict a gain above the
        // accuracy. The gradient's inner product with the solution then isolates the true gain.
        let gain = |solver: &ConjugateGradients<T>| match solver.gain * length * length / scale {
            whole if whole <= accuracy => whole,
            whole => whole.min(vectors.dot(&gradient, &solver.solution).abs() * length / scale),
        };
        for iteration in first..iterations {
            let residual = solver.least_square * length * length;

            done = done.max((residual / initial).ln() / (target / initial).ln()).min(1.0);
            if iteration > first && iteration.is_multiple_of(WINDOW) {
                monitor.offer(&self.snapshot(&stamp, &mut solver, iteration))?;
            }
            let reported = self.report(monitor, Activity::SecondOrderTest { iteration: iteration + 1, done });
            if iteration > first && matches!(reported, Err(Fault::Stopped)) {
                monitor.offer(&self.snapshot(&stamp, &mut solver, iteration))?;
            }
            reported?;
            if residual < target {
                return Ok(Verdict::Maximum(gain(&solver)));
            }
            if !solver.step(self) {
                self.leave(f64::INFINITY, &solver.direction, [value, accuracy]);
                return Ok(Verdict::Saddle);
            }
            if gain(&solver) > accuracy {
                self.leave(length, &solver.solution, [value, accuracy]);
                return Ok(Verdict::NotStationary);
            }
        }
        Ok(Verdict::Undecided)
    }
}
