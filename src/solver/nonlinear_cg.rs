//! Ascent by preconditioned nonlinear conjugate gradients, with one evaluation in each step.
//!
//! The direction is that of the memoryless BFGS update of the preconditioner P (Shanno, 1978). With the last step s, and
//! the decrease y of the gradient g over it,
//!
//! ```text
//! s ← γPg − γ(g·s/y·s) Py + [g·s/y·s − γ(g·Py − (g·s)(y·Py)/y·s)/y·s] s
//! ```
//!
//! Where the value is quadratic along s, the point and Pg are first interpolated to the maximum on that line. That exact
//! line search costs no evaluation, and makes the directions conjugate. So the method converges like L-BFGS with a long
//! memory, but keeps five vectors.

use crate::runtime::instructions::with_instructions;
use crate::runtime::lanes::{Lanes, Real, zeros};
use crate::runtime::vectors::{PIECE, Vectors, combine, copy};
use crate::solver::resumable::Resumable;
use pulp::bytemuck::cast_slice_mut;
use rayon::prelude::*;

/// No step is longer than this fraction of the point's own length. It is also the first γ.
pub const LONGEST_STEP: f64 = 0.1;

/// The value counts as quadratic along a step if the slopes at its ends give the gain to within this fraction of the
/// first slope, or to within this many rounding errors of the value.
const MAX_NONLINEARITY: f64 = 0.1;
const ROUNDING_ERRORS: f64 = 64.0;

const MAX_BACKTRACKS: usize = 10;

pub trait Objective<T: Real> {
    /// The value at `point`.
    fn evaluate(&mut self, point: &[Lanes<T>], gradient: &mut [Lanes<T>]) -> f64;
    /// Applies a symmetric matrix that is near the inverse of minus the Hessian, and has no negative eigenvalue.
    fn precondition(&mut self, vector: &mut [Lanes<T>]);
}

/// What is known of the last step.
#[derive(Clone, Copy)]
struct Secant {
    /// The multiple of the stored direction that it took.
    share: f64,
    /// g·s before and after it, and g·Pg before it.
    slopes: [f64; 2],
    square: f64,
    is_quadratic: bool,
}

pub struct NonlinearCg<T: Real> {
    pub point: Vec<Lanes<T>>,
    pub gradient: Vec<Lanes<T>>,
    pub value: f64,
    /// The sum of the steps' gains, which has less noise than the change of the value.
    pub gained: f64,
    vectors: Vectors,
    length: f64,
    direction: Vec<Lanes<T>>,
    /// Pg at the point, and where the last step began.
    preconditioned: [Vec<Lanes<T>>; 2],
    last: Option<Secant>,
    /// γ.
    scale: f64,
}

impl<T: Real> NonlinearCg<T> {
    pub fn new(vectors: Vectors, point: Vec<Lanes<T>>, objective: &mut impl Objective<T>) -> Self {
        let vector = || zeros(point.len());
        let mut gradient = vector();
        Self {
            value: objective.evaluate(&point, &mut gradient),
            gained: 0.0,
            length: vectors.norm(&point),
            vectors,
            direction: vector(),
            preconditioned: [vector(), vector()],
            last: None,
            scale: LONGEST_STEP,
            gradient,
            point,
        }
    }

    /// Finds the value and the gradient again, which [`Resumable::state`] leaves out.
    pub fn evaluate(&mut self, objective: &mut impl Objective<T>) {
        self.value = objective.evaluate(&self.point, &mut self.gradient);
    }

    /// In one pass: moves the point by `further` directions, interpolates Pg by `tau`, and replaces the direction by
    /// the combination of itself and both Pg with these `weights`.
    fn update(&mut self, [further, tau]: [f64; 2], weights: [f64; 3]) {
        let ([further, tau], [own, of_new, of_old]) = ([further, tau].map(T::of), weights.map(T::of));
        let Self { point, direction, preconditioned: [new, old], .. } = self;
        let pieces = [point, direction, new, old].map(|vector| vector.par_chunks_mut(PIECE));
        let [point, direction, new, old] = pieces;
        point.zip(direction).zip(new.zip(old)).for_each(|((point, direction), (new, old))| {
            with_instructions!(|simd| {
                for ((x, d), (&new, old)) in point.iter_mut().zip(direction).zip(new.iter().zip(old)) {
                    *x = x.on(simd).plus(further, *d).stored();
                    *d = (d.on(simd) * own).plus(of_new, new).plus(of_old, *old).stored();
                    *old = new.on(simd).plus(tau, new.on(simd) - *old).stored();
                }
            });
        });
    }

    /// Completes the last step, and chooses the next direction. Returns the slope along that, and g·Pg.
    fn aim(&mut self, objective: &mut impl Objective<T>) -> [f64; 2] {
        copy(&mut self.preconditioned[0], &self.gradient);
        objective.precondition(&mut self.preconditioned[0]);
        let [square, mixed] = self.vectors.dots(&self.gradient, self.preconditioned.each_ref().map(Vec::as_slice));
        // y·s and y·Py.
        let curvatures = |last: &Secant| [last.slopes[0] - last.slopes[1], last.square - 2.0 * mixed + square];
        let last = match self.last {
            Some(last) if curvatures(&last).iter().all(|&curvature| curvature > 0.0) => last,
            // The value is convex along the step, as beside a saddle, so the next is twice as long.
            Some(Secant { share, slopes: [before, after], .. }) if after >= before => {
                self.update([0.0; 2], [2.0 * share, 0.0, 0.0]);
                return [2.0 * after, square];
            }
            _ => {
                self.update([0.0; 2], [0.0, self.scale, 0.0]);
                return [self.scale * square, square];
            }
        };
        let ([curvature, weighted], slope, along_fall) = (curvatures(&last), last.slopes[1], mixed - square);
        // Extrapolation magnifies the errors of the gradient, so it goes at most twice as far again.
        let tau = if last.is_quadratic { (slope / curvature).min(2.0) } else { 0.0 };
        self.scale =
            if last.is_quadratic { self.scale * (last.share * (1.0 + tau)).sqrt() } else { curvature / weighted };
        let gain = tau * (slope - 0.5 * tau * curvature);
        (self.value, self.gained) = (self.value + gain, self.gained + gain);
        let square = square - tau * (2.0 * along_fall - tau * weighted);
        let [slope, along_fall] = [slope - tau * curvature, along_fall - tau * weighted];
        let (scale, of_fall) = (self.scale, -slope / curvature);
        let of_step = -of_fall - scale * (along_fall + of_fall * weighted) / curvature;
        let of_old = scale * (of_fall - tau);
        self.update([tau * last.share, tau], [of_step * last.share, scale - of_old, of_old]);
        [scale * (square + of_fall * along_fall) + of_step * slope, square]
    }

    /// Takes one step. False if no higher point was found, which leaves the point as it was, up to rounding.
    pub fn step(&mut self, objective: &mut impl Objective<T>) -> bool {
        let [slope, square] = self.aim(objective);
        let last = self.last.take();
        let mut share = (LONGEST_STEP * self.length / self.vectors.norm(&self.direction)).min(1.0);
        let mut taken = 0.0;
        let noise = ROUNDING_ERRORS * T::EPSILON * self.value.abs();
        for trial in 0..if slope > 0.0 && slope.is_finite() { MAX_BACKTRACKS } else { 0 } {
            combine(&mut self.point, 1.0, share - std::mem::replace(&mut taken, share), &self.direction);
            let value = objective.evaluate(&self.point, &mut self.gradient);
            let slopes = [share * slope, share * self.vectors.dot(&self.gradient, &self.direction)];
            let of_slopes = 0.5 * (slopes[0] + slopes[1]);
            let is_quadratic = (value - self.value - of_slopes).abs() < MAX_NONLINEARITY * slopes[0] + noise;
            let gain = if is_quadratic { of_slopes } else { value - self.value };
            // The interpolation mends a step that is up to four times too long.
            if gain > if is_quadratic { -slopes[0] } else { 0.0 } {
                (self.value, self.gained) = (value, self.gained + gain);
                self.last = Some(Secant { share, slopes, square, is_quadratic });
                return true;
            }
            // An interpolated value may be out of reach.
            if trial > 0 && !is_quadratic && last.is_some_and(|last| last.is_quadratic) {
                break;
            }
            // Backtracks to the maximum of the interpolating parabola.
            share *= (0.5 * slopes[0] / (slopes[0] - gain)).max(0.1);
        }
        if taken > 0.0 {
            combine(&mut self.point, 1.0, -taken, &self.direction);
        }
        self.evaluate(objective);
        self.scale = LONGEST_STEP;
        last.is_some() && self.step(objective)
    }
}

impl<T: Real> Resumable for NonlinearCg<T> {
    fn state(&mut self) -> (Vec<f64>, Vec<&mut [u64]>) {
        let last = self.last.map_or([0.0; 5], |Secant { share, slopes: [before, after], square, is_quadratic }| {
            [share, before, after, square, f64::from(is_quadratic)]
        });
        let vectors = [&mut self.point, &mut self.direction, &mut self.preconditioned[1]];
        (
            [self.gained, self.scale].into_iter().chain(last).collect(),
            vectors.map(|vector| cast_slice_mut(vector)).into(),
        )
    }

    fn restore(&mut self, numbers: &[f64]) {
        let &[gained, scale, share, before, after, square, is_quadratic] = numbers else { return };
        (self.gained, self.scale) = (gained, scale);
        let last = Secant { share, slopes: [before, after], square, is_quadratic: is_quadratic > 0.0 };
        self.last = (share > 0.0).then_some(last);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::lanes::{WIDTH, from_fn, numbers};
    use crate::runtime::{ragged::Ragged, rows::Rows, team::Team};

    const LANES: usize = 50;

    /// The sum over the entries of a function of the index and the entry, which returns its value and its slope.
    struct Separable<F>(F, usize);

    impl<F: Fn(usize, f64) -> [f64; 2]> Objective<f64> for Separable<F> {
        fn evaluate(&mut self, point: &[Lanes<f64>], gradient: &mut [Lanes<f64>]) -> f64 {
            self.1 += 1;
            gradient.copy_from_slice(&from_fn(LANES, |at| self.0(at, point[at / WIDTH][at % WIDTH])[1]));
            numbers(point).enumerate().map(|(at, x)| self.0(at, x)[0]).sum()
        }

        fn precondition(&mut self, _: &mut [Lanes<f64>]) {}
    }

    /// The point after this many steps, and the evaluations.
    fn ascended(
        term: impl Fn(usize, f64) -> [f64; 2],
        start: impl Fn(usize) -> f64,
        steps: usize,
    ) -> (Vec<f64>, usize) {
        let vectors = Vectors::new(Ragged::new(Rows { team: Team::ALONE, count: 1 }, |_| LANES - 1));
        let mut objective = Separable(term, 0);
        let mut ascent = NonlinearCg::new(vectors, from_fn(LANES, start), &mut objective);
        (0..steps).take_while(|_| ascent.step(&mut objective)).count();
        (numbers(&ascent.point).collect(), objective.1)
    }

    #[test]
    fn it_has_the_rate_of_linear_conjugate_gradients_with_one_evaluation_in_each_step() {
        for (least, greatest) in [(1e-2, 1.0), (1e-3, 16.0), (1.0, 1e4_f64)] {
            let curvature = |at: usize| least + (greatest - least) * (at as f64 / (LANES * WIDTH - 1) as f64).powi(2);
            let term = |at: usize, x: f64| [-0.5 * curvature(at) * (x - 1.0).powi(2), curvature(at) * (1.0 - x)];
            // Chebyshev's bound on the steps that reduce the error in the energy norm by 1e-4.
            let steps = (0.5 * (greatest / least).sqrt() * 2e4_f64.ln()) as usize;
            let (point, evaluations) = ascended(term, |_| 1.01, steps);
            let loss = |x: &dyn Fn(usize) -> f64| -(0..point.len()).map(|at| term(at, x(at))[0]).sum::<f64>();
            assert!(loss(&|at| point[at]) < 1e-8 * loss(&|_| 1.01), "{least} {greatest}");
            assert!(evaluations < steps + 10, "{evaluations} {steps}");
        }
    }

    #[test]
    fn it_leaves_a_shallow_saddle_for_the_maxima_beside_it() {
        let term = |at: usize, x: f64| match at % 2 {
            0 => [-0.5 * (1.0 + 0.02 * at as f64) * (x - 1.0).powi(2), (1.0 + 0.02 * at as f64) * (1.0 - x)],
            _ => [-0.25e-2 * (x * x - 1.0).powi(2), 1e-2 * x * (1.0 - x * x)],
        };
        let (point, _) = ascended(term, |at| if at % 2 == 0 { 1.1 } else { 1e-6 }, 400);
        assert!(point.iter().all(|x| (x.abs() - 1.0).abs() < 1e-3));
    }
}
