//! Ascent by limited-memory BFGS (Nocedal, 1980), with a preconditioner as its first guess of the inverse Hessian.
//!
//! Its time goes into reading the secant pairs. So they are kept in single precision, and each loop of the recursion
//! runs on their inner products, which takes two passes over the vectors in the place of one for each pair.

use crate::runtime::lanes::{Lanes, Real, zeros};
use crate::runtime::vectors::{Vectors, combine, combine_many, copy, write_sum};
use crate::solver::resumable::Resumable;
use pulp::bytemuck::cast_slice_mut;

/// No step is longer than this fraction of the point's own length.
const LONGEST_STEP: f64 = 0.1;

/// The first step, as a fraction of the preconditioned gradient.
const FIRST_STEP: f64 = 0.1;

const MAX_BACKTRACKS: usize = 10;

/// The secant pairs that are kept. More of them cost more time than they save.
const MEMORY: usize = 10;

/// The noise in a value, in units of its rounding. A smaller gain is found from the slopes at both ends.
const NOISE: f64 = 64.0;

pub trait Objective<T: Real> {
    /// The value at `point`.
    fn evaluate(&mut self, point: &[Lanes<T>], gradient: &mut [Lanes<T>]) -> f64;
    /// Applies a symmetric matrix that is near the inverse of minus the Hessian, and has no negative eigenvalue.
    fn precondition(&mut self, vector: &mut [Lanes<T>]);
}

/// A step and the decrease of the gradient over it. Both are divided by the step's length, so they cannot underflow.
struct Secant {
    step: Vec<Lanes<f32>>,
    fall: Vec<Lanes<f32>>,
    /// The products of this `fall` with this `step`, and with each earlier one from the newest on.
    products: [f64; MEMORY],
}

pub struct Lbfgs<T: Real> {
    pub point: Vec<Lanes<T>>,
    pub gradient: Vec<Lanes<T>>,
    pub value: f64,
    /// The sum of the steps' gains, which has less noise than the change of the value.
    pub gained: f64,
    vectors: Vectors,
    length: f64,
    /// The newest comes first. Only `known` of them are in use.
    secants: Vec<Secant>,
    known: usize,
    /// The products of the gradient with their steps.
    slopes: [f64; MEMORY],
    /// The factor on the preconditioner.
    scale: f64,
    direction: Vec<Lanes<T>>,
    trial: Vec<Lanes<T>>,
    trial_gradient: Vec<Lanes<T>>,
}

impl<T: Real> Lbfgs<T> {
    pub fn new(vectors: Vectors, point: Vec<Lanes<T>>, objective: &mut impl Objective<T>) -> Self {
        let length = point.len();
        let vector = || zeros(length);
        let mut gradient = vector();
        Self {
            value: objective.evaluate(&point, &mut gradient),
            gained: 0.0,
            length: vectors.norm(&point),
            vectors,
            secants: (0..MEMORY)
                .map(|_| Secant { step: zeros(length), fall: zeros(length), products: [0.0; MEMORY] })
                .collect(),
            known: 0,
            slopes: [0.0; MEMORY],
            scale: FIRST_STEP,
            direction: vector(),
            trial: vector(),
            trial_gradient: vector(),
            gradient,
            point,
        }
    }

    /// Finds the value and the gradient again, which [`Resumable::state`] leaves out.
    pub fn evaluate(&mut self, objective: &mut impl Objective<T>) {
        self.value = objective.evaluate(&self.point, &mut self.gradient);
    }

    /// The two-loop recursion. Returns the slope along the direction, and its length.
    fn aim(&mut self, objective: &mut impl Objective<T>) -> [f64; 2] {
        let Self { secants, known, direction, vectors, gradient, .. } = self;
        let secants = &secants[..*known];
        let product = |newer: usize, older: usize| secants[newer].products[older - newer];
        let mut weights = [0.0; MEMORY];
        for at in 0..secants.len() {
            let earlier: f64 = (0..at).map(|newer| weights[newer] * product(newer, at)).sum();
            weights[at] = -(self.slopes[at] + earlier) / product(at, at);
        }
        combine_many(direction, (1.0, Some(gradient)), &weights[..secants.len()], |at| &secants[at].fall);
        objective.precondition(direction);
        let falls: [f64; MEMORY] = vectors.dots(direction, secants.len(), |at| &secants[at].fall);
        for at in (0..secants.len()).rev() {
            let earlier: f64 = (at + 1..secants.len()).map(|older| weights[older] * product(at, older)).sum();
            weights[at] = -weights[at] - (self.scale * falls[at] + earlier) / product(at, at);
        }
        combine_many(direction, (self.scale, None), &weights[..secants.len()], |at| &secants[at].step);
        [vectors.dot(direction, gradient), vectors.norm(direction)]
    }

    /// Takes one step. False if no higher point was found, which leaves the point as it was.
    pub fn step(&mut self, objective: &mut impl Objective<T>) -> bool {
        let [slope, length] = self.aim(objective);
        let mut share = (LONGEST_STEP * self.length / length).min(1.0);
        for _ in 0..if slope > 0.0 && slope.is_finite() { MAX_BACKTRACKS } else { 0 } {
            write_sum(&mut self.trial, [1.0, share], &self.point, &self.direction);
            let value = objective.evaluate(&self.trial, &mut self.trial_gradient);
            let mut gain = value - self.value;
            if gain.abs() < NOISE * T::EPSILON * self.value.abs() {
                gain = 0.5 * share * (slope + self.vectors.dot(&self.trial_gradient, &self.direction));
            }
            if gain > 0.0 {
                self.gained += gain;
                self.accept(value, [share, length], objective);
                return true;
            }
            // Backtracks to the maximum of the interpolating parabola.
            share *= (0.5 * share * slope / (share * slope - gain)).max(0.1);
        }

        self.scale = FIRST_STEP;
        std::mem::take(&mut self.known) > 0 && self.step(objective)
    }

    /// Moves to the trial point, which lies this share of the way along a direction of this length.
    fn accept(&mut self, value: f64, [share, length]: [f64; 2], objective: &mut impl Objective<T>) {
        self.value = value;
        std::mem::swap(&mut self.point, &mut self.trial);
        std::mem::swap(&mut self.gradient, &mut self.trial_gradient);
        let Self { vectors, secants, gradient, direction, trial, trial_gradient: fall, .. } = self;
        // The step is taken from the points, since rounding may have changed a short one.
        combine(trial, -1.0, 1.0, &self.point);
        let curvature = vectors.combine_and_dot(fall, [1.0, -1.0], gradient, trial);
        if curvature > 0.0 {
            copy(direction, fall);
            objective.precondition(direction);
            let weighted = vectors.dot(direction, fall);
            if weighted > 0.0 {
                self.scale = curvature / weighted;
            }
            let unit = 1.0 / (share * length);
            secants.rotate_right(1);
            self.known = MEMORY.min(self.known + 1);
            write_sum(&mut secants[0].step, [unit, 0.0], trial, trial);
            write_sum(&mut secants[0].fall, [unit, 0.0], fall, fall);
        } else {
            // The curvature is positive, so longer steps will do better.
            self.scale *= 2.0;
        }
        let before = self.slopes;
        self.slopes = vectors.dots(gradient, self.known, |at| &secants[at].step);
        if curvature > 0.0 {
            let unit = 1.0 / (share * length);
            let product = |at: usize| if at == 0 { unit * curvature } else { before[at - 1] - self.slopes[at] };
            secants[0].products = std::array::from_fn(|at| unit * product(at));
        }
    }
}

impl<T: Real> Resumable for Lbfgs<T> {
    fn state(&mut self) -> (Vec<f64>, Vec<&mut [u64]>) {
        let products = self.secants.iter().flat_map(|secant| secant.products);
        let numbers =
            [self.gained, self.scale, self.known as f64].into_iter().chain(self.slopes).chain(products).collect();
        let secants = self.secants.iter_mut().flat_map(|secant| [&mut secant.step, &mut secant.fall]);
        (numbers, secants.map(|vector| cast_slice_mut(vector)).chain([cast_slice_mut(&mut self.point)]).collect())
    }

    fn restore(&mut self, numbers: &[f64]) {
        [self.gained, self.scale] = [numbers[0], numbers[1]];
        self.known = MEMORY.min(numbers[2] as usize);
        let slots = [&mut self.slopes].into_iter().chain(self.secants.iter_mut().map(|secant| &mut secant.products));
        slots.zip(numbers[3..].as_chunks().0).for_each(|(slot, numbers)| *slot = *numbers);
    }
}
