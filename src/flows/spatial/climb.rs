//! What is done on one grid with one preconditioner: steps of L-BFGS, and the test of whether they have reached a summit.

use crate::flows::spatial::flow::Flow;
use crate::flows::spatial::lower_side::{LowerSide, Purpose};
use crate::flows::spatial::mean_flux::MeanFlux;
use crate::flows::spatial::space::Space;
use crate::report::fault::Fault;
use crate::runtime::lanes::{Lanes, Real, WIDTH, combine, dot, from_fn, numbers, zeros};
use crate::solver::conjugate::{ConjugateGradients, Quadratic};
use crate::solver::lbfgs::{Lbfgs, Objective};

/// The random vectors for the Hessian's diagonal. Four times as many save a tenth of the steps.
const PROBES: usize = 16;

/// The secants that L-BFGS keeps. More of them cost more time than they save.
const MEMORY: usize = 10;

/// The steps after which the mean flux is taken anew, and over which the gain is judged.
const WINDOW: usize = 25;

/// The steps end once ln k has changed by this much. On a given grid a wider cell hides more of its losses beyond the
/// last harmonic, so the grid has to follow.
const MOST_STRETCH: f64 = 0.1;

/// The step in ln k of the differences that give the Hessian's two columns for the widths.
const WIDTH_STEP: f64 = 5e-3;

/// Curvatures count as zero up to this many times the accuracy. Over a tenth of the point's length they gain less than it.
const FLAT: f64 = 10.0;

/// The square of a random vector is reduced to this share of what one direction has in it.
const THOROUGHNESS: f64 = 1e-3;

/// The test gives up after this many iterations. It takes some hundreds.
const MOST_ITERATIONS: usize = 20_000;

/// A saddle is left by this share of the point's length.
const ESCAPE: f64 = 0.02;

/// What the test for a summit found.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    /// No direction curves upward, and Newton's step would gain this share of Nu − 1.
    Summit(f64),
    /// Newton's step would gain more than the accuracy: at least this share.
    Slope(f64),
    Saddle,
    Undecided,
}

/// Is told of every evaluation, with Nu − 1 on the grid in hand, and may end the work with a fault.
pub type Heartbeat<'a> = &'a (dyn Fn(f64) -> Result<(), Fault> + Sync);

pub struct Climb<T: Real> {
    function: LowerSide<T>,
    inverse: MeanFlux<T>,
    /// What [`LowerSide::balance`] has multiplied the point by.
    factors: Vec<Lanes<T>>,
    point: Vec<Lanes<T>>,
    /// The Hessian's columns for the widths that are free, by axis.
    border: Vec<(usize, Vec<Lanes<T>>)>,
    /// Evaluations of the gradient, and products with the Hessian.
    pub evaluations: usize,
    pub products: usize,
    /// Half the square of the last gradient over Nu − 1, in the metric of the bracket.
    pub unsettled: f64,
}

impl<T: Real> Objective<T> for Climb<T> {
    fn evaluate(&mut self, point: &[Lanes<T>], gradient: &mut [Lanes<T>]) -> f64 {
        self.evaluations += 1;
        let value = self.function.value(point, None);
        self.function.gradient(gradient);
        value
    }

    fn precondition(&mut self, vector: &mut [Lanes<T>]) {
        self.inverse.apply(vector);
    }
}

impl<T: Real> Quadratic<T> for Climb<T> {
    /// Minus the Hessian of N − μPe²/2. The preconditioner keeps every direction along the surface of constant Pe.
    fn multiply(&mut self, vector: &[Lanes<T>], image: &mut [Lanes<T>]) {
        self.products += 1;
        self.function.curvature(vector, image);
        let last = vector.len() - 1;
        for (axis, column) in &self.border {
            combine(&mut image[..last], 1.0, vector[last][*axis].double(), column);
            image[last][*axis] = T::of(dot(column, vector));
        }
    }

    fn precondition(&mut self, vector: &mut [Lanes<T>]) {
        self.inverse.apply(vector);
    }
}

impl<T: Real> Climb<T> {
    pub fn new(flow: &Flow, pe: f64, is_free: [bool; 2]) -> Result<Self, Fault> {
        let (mut function, mut point) = LowerSide::new(Space::new(flow.grid)?, flow, pe, is_free, Purpose::Ascent);
        let factors = function.balance(&mut point, PROBES);

        function.value(&point, None);
        let inverse = MeanFlux::new(&mut function);
        Ok(Self { function, inverse, factors, point, border: Vec::new(), evaluations: 0, products: 0, unsettled: 0.0 })
    }

    pub fn flow(&mut self) -> Flow {
        self.function.flow(&self.point)
    }

    /// Takes up to `most` steps. Returns true once a window of them gains less than `calm`, with
    /// [`Climb::unsettled`] below `level`, or once no step gains. Both are shares of Nu − 1.
    pub fn ascend(&mut self, most: usize, [calm, level]: [f64; 2], heartbeat: Heartbeat) -> Result<bool, Fault> {
        let mut ascent = Lbfgs::new(std::mem::take(&mut self.point), MEMORY, self);
        let mut is_settled = false;
        for window in 0..most.div_ceil(WINDOW) {
            if window > 0 {
                self.inverse = MeanFlux::new(&mut self.function);
            }
            let before = ascent.gained;
            let mut is_stuck = false;
            let mut is_stretched = false;
            for _ in 0..WINDOW {
                heartbeat(ascent.value)?;
                is_stuck = !ascent.step(self);
                is_stretched = self.function.stretch(&ascent.point).iter().any(|change| change.abs() > MOST_STRETCH);
                if is_stuck || is_stretched {
                    break;
                }
            }
            let squares =
                numbers(&ascent.gradient).zip(numbers(&self.factors)).map(|(slope, factor)| (slope * factor).powi(2));
            self.unsettled = 0.5 * squares.sum::<f64>() / ascent.value.abs();
            let is_calm = ascent.gained - before < calm * ascent.value && self.unsettled < level;
            is_settled = !is_stretched && (is_stuck || is_calm);
            if is_settled || is_stretched {
                break;
            }
        }
        self.point = ascent.point;
        Ok(is_settled)
    }

    /// Prepares products with the Hessian. Returns the value and the gradient.
    pub fn linearise(&mut self) -> (f64, Vec<Lanes<T>>) {
        let mut point = self.point.clone();
        let last = point.len() - 1;
        self.function.value(&point, None);
        let held = self.function.integrals;
        self.border.clear();
        for (axis, scale) in self.function.width_scales.into_iter().enumerate().filter(|&(_, scale)| scale > 0.0) {
            let step = WIDTH_STEP * (T::EPSILON / f32::EPSILON as f64).cbrt() / scale;
            let [mut column, ahead] = [-step, step].map(|step| {
                let mut gradient = zeros(point.len());
                point[last][axis] = self.point[last][axis] + T::of(step);
                self.function.value(&point, Some(held));
                self.function.gradient(&mut gradient);
                gradient
            });
            combine(&mut column, 0.5 / step, -0.5 / step, &ahead);
            self.border.push((axis, column));
            point[last] = self.point[last];
        }
        self.function.allow_curvature();
        let mut gradient = zeros(point.len());
        let value = self.evaluate(&point, &mut gradient);
        self.inverse = MeanFlux::new(&mut self.function);
        (value, gradient)
    }

    /// Tests the point, and moves it where that shows a way up. `accuracy` is a share of Nu − 1.
    ///
    /// One run of conjugate gradients answers both questions: its source is the gradient plus a random vector.
    pub fn examine(&mut self, accuracy: f64, heartbeat: Heartbeat) -> Result<Verdict, Fault> {
        let (value, gradient) = self.linearise();
        let mut random = fastrand::Rng::with_seed(1);
        let is_unknown = |at: usize| match self.function.scales.get(at / WIDTH) {
            Some(scales) => scales[at % WIDTH].double() > 0.0,
            None => self.function.width_scales.get(at % WIDTH).is_some_and(|&scale| scale > 0.0),
        };
        let mut source = from_fn(gradient.len(), |at| if is_unknown(at) { random.f64() - 0.5 } else { 0.0 });
        let unknowns = numbers(&source).filter(|&entry| entry != 0.0).count() as f64;
        // The random part adds a few thousandths of the accuracy to the gain.
        let square = 1e-3 * accuracy * value;
        let size = (square / dot(&source, &source)).sqrt();
        combine(&mut source, size, 1.0, &gradient);
        // Scaled to length 1, far from underflow.
        let length = dot(&source, &source).sqrt();
        combine(&mut source, 1.0 / length, 0.0, &gradient);
        let mut solver = ConjugateGradients::new(source, FLAT * accuracy, self);
        let gain = |solver: &ConjugateGradients<T>| solver.gain * length * length / value;
        let own_length = dot(&self.point, &self.point).sqrt();
        for _ in 0..MOST_ITERATIONS {
            heartbeat(value)?;
            if solver.square * length * length < THOROUGHNESS * square / unknowns {
                return Ok(Verdict::Summit(gain(&solver)));
            }
            if !solver.step(self) {
                let step = ESCAPE * own_length / dot(&solver.direction, &solver.direction).sqrt();
                combine(&mut self.point, 1.0, step, &solver.direction);
                return Ok(Verdict::Saddle);
            }
            if gain(&solver) > accuracy {
                let longest = ESCAPE * own_length / dot(&solver.solution, &solver.solution).sqrt();
                combine(&mut self.point, 1.0, length.min(longest), &solver.solution);
                return Ok(Verdict::Slope(gain(&solver)));
            }
        }
        Ok(Verdict::Undecided)
    }
}
