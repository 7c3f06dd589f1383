//! Ascent by the heavy-ball method (Polyak, 1964), with a gradient difference that damps the stiff directions:
//!
//! ```text
//! v ← βv + αP (g + γΔg)        x ← x + v
//! ```
//!
//! On an ill-conditioned problem a step gains as much as one of L-BFGS, and reads no secant pairs. Nor does it compare
//! values or infer small curvatures from gradients, so rounding errors far above the gain of a step do not stall it.

use crate::runtime::instructions::with_instructions;
use crate::runtime::lanes::{Lanes, Real, zeros};
use crate::runtime::vectors::{PIECE, Vectors, combine, copy};
use crate::solver::lbfgs::Objective;
use crate::solver::resumable::Resumable;
use pulp::bytemuck::cast_slice_mut;
use rayon::prelude::*;
use std::f64::consts::PI;

/// The steps over which a gain is measured.
pub const SPAN: usize = 50;

/// After k steps from rest β is k/(k + 3), up to this limit. It suits condition numbers up to 1e5.
const MAX_INERTIA: f64 = 0.99;
const RAMP: f64 = 3.0;

/// γ. The stiffest directions then lose a third of their energy in each step.
const DAMPING: f64 = 0.2;

/// The iteration is stable while αλ(1 + 2γ) < 2(1 + β) for each eigenvalue λ of −PH. This fraction of that limit is used.
const STABILITY_MARGIN: f64 = 0.85;

/// The largest λ is first taken to be this. A direction that is stiffer grows until the gradient differences reveal it.
const FIRST_STIFFNESS: f64 = 16.0;

/// The fraction of that estimate which each step forgets, since the first steps may overstate it.
const DECAY_RATE: f64 = 2e-4;

/// The iteration has diverged if the value falls by this fraction within a span.
const MAX_LOSS: f64 = 0.02;

pub struct Momentum<T: Real> {
    pub point: Vec<Lanes<T>>,
    pub gradient: Vec<Lanes<T>>,
    pub value: f64,
    /// The gain over the last span. It is infinite until the iteration has gathered speed.
    pub gain: f64,
    vectors: Vectors,
    velocity: Vec<Lanes<T>>,
    /// The steps since the velocity was zero.
    age: usize,
    /// The estimate of the largest λ.
    stiffness: f64,
    /// The gradient before the last step, and P times this gradient and that one.
    previous: Vec<Lanes<T>>,
    directions: [Vec<Lanes<T>>; 2],
    /// The point and the value at the beginning of the span, and its weighted sum of gradients.
    anchor: Vec<Lanes<T>>,
    anchor_value: f64,
    mean_gradient: Vec<Lanes<T>>,
    /// σ and x₀ of a proximal term (Rockafellar, 1976).
    penalty: Option<(f64, Vec<Lanes<T>>)>,
}

impl<T: Real> Momentum<T> {
    /// With a `penalty` σ it maximises the objective minus σ|x − x₀|²/2, where x₀ is this point. The gradient and the gain
    /// then include that proximal term, and the value does not.
    pub fn new(
        vectors: Vectors,
        point: Vec<Lanes<T>>,
        penalty: Option<f64>,
        objective: &mut impl Objective<T>,
    ) -> Self {
        let vector = || zeros(point.len());
        let mut gradient = vector();
        let value = objective.evaluate(&point, &mut gradient);
        Self {
            value,
            gain: f64::INFINITY,
            vectors,
            velocity: vector(),
            age: 0,
            stiffness: FIRST_STIFFNESS,
            previous: vector(),
            directions: [vector(), vector()],
            anchor: point.clone(),
            anchor_value: value,
            mean_gradient: vector(),
            penalty: penalty.map(|weight| (weight, point.clone())),
            gradient,
            point,
        }
    }

    /// Finds the value and the gradient again, which [`Resumable::state`] leaves out.
    pub fn evaluate(&mut self, objective: &mut impl Objective<T>) {
        self.value = objective.evaluate(&self.point, &mut self.gradient);
        if let Some((weight, centre)) = &self.penalty {
            combine(&mut self.gradient, 1.0, -weight, &self.point);
            combine(&mut self.gradient, 1.0, *weight, centre);
        }
    }

    /// To be called when the preconditioner has changed, and after a stored state is restored.
    pub fn precondition_again(&mut self, objective: &mut impl Objective<T>) {
        copy(&mut self.directions[1], &self.previous);
        objective.precondition(&mut self.directions[1]);
    }

    /// A Rayleigh quotient of −PH from the last step, which the stiffest direction in that step dominates.
    fn observed_stiffness(&self) -> f64 {
        let Self { vectors, gradient, previous, directions: [new, old], velocity, .. } = self;
        let [square, curvature] = vectors.sum_over(gradient.len(), |piece| {
            with_instructions!(|simd| {
                let mut sums = [Lanes::zero().on(simd); 2];
                for at in piece {
                    let fall = previous[at].on(simd) - gradient[at];
                    sums[0] += fall * (old[at].on(simd) - new[at]);
                    sums[1] += fall * velocity[at];
                }
                [sums[0].sum(), sums[1].sum()]
            })
        });
        // Where the gradient hardly changes, as along a flat ridge, the quotient says nothing.
        if curvature > 0.0 { (square / curvature).min(2.0 * self.stiffness) } else { 0.0 }
    }

    /// Updates the velocity and the point.
    fn advance(&mut self) {
        let inertia = (self.age as f64 / (self.age as f64 + RAMP)).min(MAX_INERTIA);
        let length = STABILITY_MARGIN * 2.0 * (1.0 + inertia) / ((1.0 + 2.0 * DAMPING) * self.stiffness);
        let damping = if self.age > 0 { DAMPING } else { 0.0 };
        let [inertia, of_new, of_old] = [inertia, length * (1.0 + damping), -length * damping].map(T::of);
        let Self { point, velocity, directions: [new, old], .. } = self;
        let directions = new.par_chunks(PIECE).zip(old.par_chunks(PIECE));
        let pieces = point.par_chunks_mut(PIECE).zip(velocity.par_chunks_mut(PIECE)).zip(directions);
        pieces.for_each(|((point, velocity), (new, old))| {
            with_instructions!(|simd| {
                for ((x, v), (&new, &old)) in point.iter_mut().zip(velocity).zip(new.iter().zip(old)) {
                    *v = (v.on(simd) * inertia).plus(of_new, new).plus(of_old, old).stored();
                    *x += v.on(simd);
                }
            });
        });
    }

    pub fn step(&mut self, objective: &mut impl Objective<T>) {
        copy(&mut self.directions[0], &self.gradient);
        objective.precondition(&mut self.directions[0]);
        if self.age > 0 {
            self.stiffness = (self.stiffness * (1.0 - DECAY_RATE)).max(self.observed_stiffness());
        }
        // The Hann window keeps the stiff directions, which rounding errors excite, out of the mean.
        let weight = 2.0 * (PI * (self.age % SPAN) as f64 / SPAN as f64).sin().powi(2) / SPAN as f64;
        combine(&mut self.mean_gradient, 1.0, weight, &self.gradient);
        self.advance();
        self.age += 1;
        self.directions.swap(0, 1);
        std::mem::swap(&mut self.previous, &mut self.gradient);
        self.evaluate(objective);
        if self.value.is_nan() || self.value < self.anchor_value - MAX_LOSS * self.anchor_value.abs() {
            self.retreat(objective);
        } else if self.age.is_multiple_of(SPAN) {
            self.close_span();
        }
    }

    fn close_span(&mut self) {
        combine(&mut self.anchor, -1.0, 1.0, &self.point);
        let gain = self.vectors.dot(&self.mean_gradient, &self.anchor);
        self.gain = if self.age > SPAN { gain } else { f64::INFINITY };
        copy(&mut self.anchor, &self.point);
        self.anchor_value = self.value;
        self.mean_gradient.fill(Lanes::zero());
    }

    /// Begins the span again from rest, with shorter steps.
    fn retreat(&mut self, objective: &mut impl Objective<T>) {
        copy(&mut self.point, &self.anchor);
        for vector in [&mut self.velocity, &mut self.mean_gradient, &mut self.previous, &mut self.directions[1]] {
            vector.fill(Lanes::zero());
        }
        (self.age, self.gain, self.stiffness) = (0, f64::INFINITY, 2.0 * self.stiffness);
        self.evaluate(objective);
    }
}

impl<T: Real> Resumable for Momentum<T> {
    fn state(&mut self) -> (Vec<f64>, Vec<&mut [u64]>) {
        let Self { point, velocity, previous, anchor, mean_gradient, .. } = self;
        let vectors = [point, velocity, previous, anchor, mean_gradient].map(|vector| cast_slice_mut(vector));
        (vec![self.gain, self.age as f64, self.stiffness, self.anchor_value], vectors.into())
    }

    fn restore(&mut self, numbers: &[f64]) {
        (self.gain, self.age, self.stiffness, self.anchor_value) =
            (numbers[0], numbers[1] as usize, numbers[2], numbers[3]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::lanes::{WIDTH, from_fn, numbers};
    use crate::runtime::{ragged::Ragged, rows::Rows, team::Team};

    const LANES: usize = 50;

    /// 1000 − Σ λᵢ(xᵢ − 1)²/2, with λ from 1e-3 to `stiffest`. The slopes along λ > 1 have random errors up to `noise`.
    struct Paraboloid {
        curvatures: Vec<f64>,
        noise: f64,
        random: fastrand::Rng,
    }

    impl Objective<f64> for Paraboloid {
        fn evaluate(&mut self, point: &[Lanes<f64>], gradient: &mut [Lanes<f64>]) -> f64 {
            let Self { curvatures, noise, random } = self;
            gradient.copy_from_slice(&from_fn(LANES, |at| {
                let error = if curvatures[at] > 1.0 { *noise * (2.0 * random.f64() - 1.0) } else { 0.0 };
                curvatures[at] * (1.0 - point[at / WIDTH][at % WIDTH]) + error
            }));
            1000.0
                - numbers(point)
                    .zip(&*curvatures)
                    .map(|(x, curvature)| 0.5 * curvature * (x - 1.0).powi(2))
                    .sum::<f64>()
        }

        fn precondition(&mut self, _: &mut [Lanes<f64>]) {}
    }

    fn begun(stiffest: f64, noise: f64, penalty: Option<f64>) -> (Momentum<f64>, Paraboloid) {
        let curvature = |at: usize| 1e-3 * (1e3 * stiffest).powf(at as f64 / (LANES * WIDTH - 1) as f64);
        let curvatures = (0..LANES * WIDTH).map(curvature).collect();
        let mut objective = Paraboloid { curvatures, noise, random: fastrand::Rng::with_seed(3) };
        let vectors = Vectors::new(Ragged::new(Rows { team: Team::ALONE, count: 1 }, |_| LANES - 1));
        (Momentum::new(vectors, zeros(LANES), penalty, &mut objective), objective)
    }

    #[test]
    fn it_finds_the_maximum_in_about_the_root_of_the_condition_number_of_steps_whatever_the_stiffness() {
        for stiffest in [10.0, 60.0, 400.0] {
            let (mut ascent, mut objective) = begun(stiffest, 0.0, None);
            // Steepest ascent would need thousands of times the stiffness, and less inertia a multiple of this.
            (0..(150.0 * stiffest) as usize + 2000).for_each(|_| ascent.step(&mut objective));
            assert!(numbers(&ascent.point).all(|x| (x - 1.0).abs() < 1e-2), "{stiffest}");
        }
    }

    #[test]
    fn a_proximal_term_holds_the_flat_directions_back() {
        let (mut ascent, mut objective) = begun(16.0, 0.0, Some(0.05));
        (0..3000).for_each(|_| ascent.step(&mut objective));
        for (x, curvature) in numbers(&ascent.point).zip(&objective.curvatures) {
            assert!((x - curvature / (curvature + 0.05)).abs() < 1e-4, "{x} {curvature}");
        }
    }

    #[test]
    fn noise_in_the_stiff_directions_does_not_hide_a_smaller_gain() {
        let [(mut exact, mut first), (mut noisy, mut second)] = [0.0, 0.03].map(|noise| begun(16.0, noise, None));
        let mut values = Vec::new();
        for _ in 0..9 {
            for _ in 0..SPAN {
                exact.step(&mut first);
                noisy.step(&mut second);
            }
            values.push(exact.value);
        }
        let gain = values[8] - values[7];
        assert!(exact.value - noisy.value > 10.0 * gain, "{} {} {gain}", exact.value, noisy.value);
        assert!((noisy.gain / gain - 1.0).abs() < 0.3, "{} {gain}", noisy.gain);
    }
}
