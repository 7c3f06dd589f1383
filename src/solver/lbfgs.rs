//! Ascent by limited-memory BFGS (Nocedal, 1980), with a preconditioner as its first guess of the inverse Hessian.

use crate::runtime::lanes::{Lanes, Real, zeros};
use crate::runtime::vectors::{Vectors, combine, copy};
use crate::solver::resumable::Resumable;

/// No step is longer than this fraction of the point's own length.
const LONGEST_STEP: f64 = 0.1;

/// The first step, as a fraction of the preconditioned gradient.
const FIRST_STEP: f64 = 0.1;

const MOST_BACKTRACKS: usize = 10;

/// The noise in a value, in units of its rounding. A smaller gain is found from the slopes at both ends.
const NOISE: f64 = 64.0;

pub trait Objective<T: Real> {
    /// The value at `point`.
    fn evaluate(&mut self, point: &[Lanes<T>], gradient: &mut [Lanes<T>]) -> f64;
    /// Applies a symmetric matrix that is near the inverse of minus the Hessian, and has no negative eigenvalue.
    fn precondition(&mut self, vector: &mut [Lanes<T>]);
}

struct Secant<T: Real> {
    step: Vec<Lanes<T>>,
    /// The decrease of the gradient over the step, and its product with the step.
    fall: Vec<Lanes<T>>,
    curvature: f64,
}

pub struct Lbfgs<T: Real> {
    pub point: Vec<Lanes<T>>,
    pub gradient: Vec<Lanes<T>>,
    pub value: f64,
    /// The sum of the steps' gains, which has less noise than the change of the value.
    pub gained: f64,
    vectors: Vectors,
    length: f64,
    /// The newest comes last. The first ones are unused while `known` is below their number.
    secants: Vec<Secant<T>>,
    known: usize,
    weights: Vec<f64>,
    /// The factor on the preconditioner.
    scale: f64,
    direction: Vec<Lanes<T>>,
    trial: Vec<Lanes<T>>,
    trial_gradient: Vec<Lanes<T>>,
}

impl<T: Real> Lbfgs<T> {
    pub fn new(vectors: Vectors, point: Vec<Lanes<T>>, memory: usize, objective: &mut impl Objective<T>) -> Self {
        let vector = || zeros(point.len());
        let mut gradient = vector();
        Self {
            value: objective.evaluate(&point, &mut gradient),
            gained: 0.0,
            length: vectors.norm(&point),
            vectors,
            secants: (0..memory).map(|_| Secant { step: vector(), fall: vector(), curvature: 0.0 }).collect(),
            known: 0,
            weights: vec![0.0; memory],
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

    /// The two-loop recursion. Returns the slope along the direction.
    fn aim(&mut self, objective: &mut impl Objective<T>) -> f64 {
        let unused = self.secants.len() - self.known;
        let secants = &self.secants[unused..];
        let direction = &mut self.direction;
        let vectors = &self.vectors;
        // Each step's product is taken as the direction is made. That after the oldest is not used.
        let before = |at: usize| at.checked_sub(1).map_or(&self.gradient, |older| &secants[older].step);
        let mut product = vectors.combine_and_dot(direction, [0.0, 1.0], &self.gradient, before(secants.len()));
        for (at, secant) in secants.iter().enumerate().rev() {
            self.weights[at] = product / secant.curvature;
            product = vectors.combine_and_dot(direction, [1.0, -self.weights[at]], &secant.fall, before(at));
        }
        objective.precondition(direction);
        let next = |at: usize| secants.get(at).map_or(&self.gradient, |secant| &secant.fall);
        product = vectors.combine_and_dot(direction, [self.scale, 0.0], &self.gradient, next(0));
        for (at, secant) in secants.iter().enumerate() {
            let factor = self.weights[at] - product / secant.curvature;
            product = vectors.combine_and_dot(direction, [1.0, factor], &secant.step, next(at + 1));
        }
        product
    }

    /// Takes one step. False if no higher point was found, which leaves the point as it was.
    pub fn step(&mut self, objective: &mut impl Objective<T>) -> bool {
        let slope = self.aim(objective);
        let mut share = (LONGEST_STEP * self.length / self.vectors.norm(&self.direction)).min(1.0);
        for _ in 0..if slope > 0.0 && slope.is_finite() { MOST_BACKTRACKS } else { 0 } {
            copy(&mut self.trial, &self.point);
            combine(&mut self.trial, 1.0, share, &self.direction);
            let value = objective.evaluate(&self.trial, &mut self.trial_gradient);
            let mut gain = value - self.value;
            if gain.abs() < NOISE * T::EPSILON * self.value.abs() {
                gain = 0.5 * share * (slope + self.vectors.dot(&self.trial_gradient, &self.direction));
            }
            if gain > 0.0 {
                self.gained += gain;
                self.accept(value, objective);
                return true;
            }
            // Backtracks to the maximum of the interpolating parabola.
            share *= (0.5 * share * slope / (share * slope - gain)).max(0.1);
        }
        self.direction.fill(Lanes::zero());
        self.scale = FIRST_STEP;
        std::mem::take(&mut self.known) > 0 && self.step(objective)
    }

    fn accept(&mut self, value: f64, objective: &mut impl Objective<T>) {
        self.value = value;
        std::mem::swap(&mut self.point, &mut self.trial);
        std::mem::swap(&mut self.gradient, &mut self.trial_gradient);
        combine(&mut self.trial, -1.0, 1.0, &self.point);
        let curvature =
            self.vectors.combine_and_dot(&mut self.trial_gradient, [1.0, -1.0], &self.gradient, &self.trial);
        if curvature <= 0.0 {
            // The curvature is positive, so longer steps will do better.
            self.scale *= 2.0;
            return;
        }
        copy(&mut self.direction, &self.trial_gradient);
        objective.precondition(&mut self.direction);
        let weighted = self.vectors.dot(&self.direction, &self.trial_gradient);
        if weighted > 0.0 {
            self.scale = curvature / weighted;
        }
        self.secants.rotate_left(1);
        self.known = self.secants.len().min(self.known + 1);
        if let Some(newest) = self.secants.last_mut() {
            std::mem::swap(&mut newest.step, &mut self.trial);
            std::mem::swap(&mut newest.fall, &mut self.trial_gradient);
            newest.curvature = curvature;
        }
    }
}

impl<T: Real> Resumable<T> for Lbfgs<T> {
    fn state(&mut self) -> (Vec<f64>, Vec<&mut [Lanes<T>]>) {
        let curvatures = self.secants.iter().map(|secant| secant.curvature);
        let numbers = [self.gained, self.scale, self.known as f64].into_iter().chain(curvatures).collect();
        let secants = self.secants.iter_mut().flat_map(|secant| [&mut secant.step[..], &mut secant.fall[..]]);
        (numbers, secants.chain([&mut self.point[..]]).collect())
    }

    fn restore(&mut self, numbers: &[f64]) {
        [self.gained, self.scale] = [numbers[0], numbers[1]];
        self.known = self.secants.len().min(numbers[2] as usize);
        self.secants.iter_mut().zip(&numbers[3..]).for_each(|(secant, &curvature)| secant.curvature = curvature);
    }
}
