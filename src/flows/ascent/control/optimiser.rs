//! The inner iterations on one grid: preconditioned nonlinear conjugate gradients.

use crate::flows::ascent::control::monitor::{Activity, AscentMonitor, Snapshot};
use crate::flows::ascent::control::state::GRADIENT_TOL;
use crate::flows::ascent::discretisation::flow::Flow;
use crate::flows::ascent::discretisation::space::ModalSpace;
use crate::flows::ascent::functional::lower_bound::LowerBound;
use crate::flows::ascent::preconditioner::balance::Scaling;
use crate::flows::ascent::preconditioner::mean_flux::{FluxTables, MeanFlux};
use crate::report::fault::Fault;
use crate::report::numbers::fingerprint;
use crate::runtime::instructions::with_instructions;
use crate::runtime::lanes::{Lanes, Real, numbers, zeros};
use crate::runtime::vectors::{PIECE, Vectors, combine};
use crate::solver::nonlinear_cg::{NonlinearCg, Objective};
use crate::solver::resumable::Resumable;
use rayon::prelude::*;
use std::ops::Range;

/// The steps between updates of the preconditioner, over which stagnation is judged.
pub const WINDOW: usize = 25;

/// The steps of the first outer iteration at a level. The tests on other grids take their budgets from it.
pub const FIRST_STEPS: usize = 4 * WINDOW;

/// The steps end once ln k has changed by this much: on a fixed grid a wider cell exploits under-resolution.
const MAX_STRETCH: f64 = 0.2;

/// When the steps end. The tolerances are relative to Nu − 1.
#[derive(Clone, Copy)]
pub struct Stopping {
    /// The fewest steps, and the most.
    pub least: usize,
    pub most: usize,
    /// They have converged once a window gains less than the first, and the squared gradient norm is below the second.
    pub gain: f64,
    pub squared_gradient: f64,
}

impl Stopping {
    pub fn after(most: usize) -> Self {
        Self { least: 0, most, gain: 0.0, squared_gradient: f64::INFINITY }
    }
}

/// The term `weight` |x − `centre`|²/2.
pub struct Proximal<T: Real> {
    pub weight: f64,
    pub centre: Vec<Lanes<T>>,
}

impl<T: Real> Proximal<T> {
    fn value(&self, vectors: &Vectors, point: &[Lanes<T>]) -> f64 {
        let [square] = vectors.sum_over(point.len(), |piece| {
            with_instructions!(|simd| {
                let mut sum = Lanes::zero().on(simd);
                for at in piece {
                    let distance = point[at].on(simd) - self.centre[at];
                    sum += distance * distance;
                }
                [sum.sum()]
            })
        });
        0.5 * self.weight * square
    }

    fn add_gradient(&self, sign: f64, point: &[Lanes<T>], gradient: &mut [Lanes<T>]) {
        let points = point.par_chunks(PIECE).zip(self.centre.par_chunks(PIECE));
        gradient.par_chunks_mut(PIECE).zip(points).for_each(|(gradient, (point, centre))| {
            with_instructions!(|simd| {
                for (slope, (x, &centre)) in gradient.iter_mut().zip(point.iter().zip(centre)) {
                    *slope = slope.on(simd).plus(T::of(sign * self.weight), x.on(simd) - centre).stored();
                }
            });
        });
    }
}

pub struct Optimiser<T: Real> {
    pub function: LowerBound<T>,
    tables: FluxTables,
    pub inverse: MeanFlux<T>,
    is_frozen: bool,
    /// What [`LowerBound::balance`] has multiplied the point by.
    factors: Vec<Lanes<T>>,
    pub point: Vec<Lanes<T>>,
    /// The Hessian's columns for the widths that are free, by axis.
    pub border: Vec<(usize, Vec<Lanes<T>>)>,
    /// The unit translation modes in x and in time, in the class that has no symmetry to fix them.
    pub translations: Vec<Vec<Lanes<T>>>,
    pub proximal: Option<Proximal<T>>,
    /// Evaluations of the gradient, and products with the Hessian.
    pub evaluations: usize,
    pub products: usize,
    /// Half the last squared gradient norm, relative to Nu − 1, in the metric of the bracket.
    pub squared_gradient: f64,
}

impl<T: Real> Objective<T> for Optimiser<T> {
    fn evaluate(&mut self, point: &[Lanes<T>], gradient: &mut [Lanes<T>]) -> f64 {
        self.evaluations += 1;
        let value = self.function.value(point, None);
        self.function.gradient(gradient);
        let Some(proximal) = &self.proximal else { return value };
        proximal.add_gradient(-1.0, point, gradient);
        value - proximal.value(&self.function.vectors, point)
    }

    fn precondition(&mut self, vector: &mut [Lanes<T>]) {
        self.inverse.apply(vector);
    }
}

impl<T: Real> Optimiser<T> {
    pub fn new(flow: &Flow, pe: f64, is_free: [bool; 2], scaling: Scaling) -> Result<Self, Fault> {
        let (mut function, mut point) =
            LowerBound::new(ModalSpace::new(flow.grid)?, flow, pe, is_free, flow.grid.free_harmonics());
        let factors = function.balance(&mut point, scaling);
        function.value(&point, None);
        let tables = FluxTables::new(&function.space);
        let inverse = MeanFlux::new(&mut function, &tables, false);
        Ok(Self {
            function,
            tables,
            inverse,
            is_frozen: false,
            factors,
            point,
            border: Vec::new(),
            translations: Vec::new(),
            proximal: None,
            evaluations: 0,
            products: 0,
            squared_gradient: 0.0,
        })
    }

    /// Takes one window of steps with the widths held, which restores the balance of the stiff terms after a change of
    /// Pe. The first steps would otherwise do that by stretching the cell.
    pub fn relax(&mut self, monitor: &dyn AscentMonitor) -> Result<(), Fault> {
        let (pe, points) = (self.function.pe, self.function.space.grid.points());
        let free = std::mem::take(&mut self.function.width_scales);
        self.update_preconditioner();
        self.ascend(Stopping::after(WINDOW), &|activity| monitor.stepped(pe, points, activity))?;
        self.function.width_scales = free;
        self.update_preconditioner();
        Ok(())
    }

    fn update_preconditioner(&mut self) {
        self.function.value(&self.point, None);
        self.follow_with_preconditioner();
    }

    /// Rebuilds the preconditioner at the point that was last evaluated.
    pub fn follow_with_preconditioner(&mut self) {
        self.inverse = MeanFlux::new(&mut self.function, &self.tables, self.is_frozen);
    }

    /// Freezes the velocity and the widths. The remaining problem for ξ is linear and has no flat directions.
    pub fn freeze(&mut self) {
        self.is_frozen = true;
        self.follow_with_preconditioner();
    }

    pub fn flow(&mut self) -> Flow {
        self.function.flow(&self.point)
    }

    pub fn report(&self, monitor: &dyn AscentMonitor, activity: Activity) -> Result<(), Fault> {
        monitor.stepped(self.function.pe, self.function.space.grid.points(), activity)
    }

    /// The state of an iteration. Its last three numbers count the steps, the evaluations and the Hessian products.
    pub fn snapshot<'a>(&self, stamp: &'a str, iteration: &'a mut impl Resumable, steps: usize) -> Snapshot<'a> {
        let (mut numbers, vectors) = iteration.state();
        numbers.extend([steps, self.evaluations, self.products].map(|count| count as f64));
        Snapshot { stamp, numbers, vectors, ragged: self.function.vectors.ragged.clone() }
    }

    /// Restores an iteration from its snapshot, if there is one. Returns the steps that it had taken.
    pub fn recall(
        &mut self,
        monitor: &dyn AscentMonitor,
        stamp: &str,
        solver: &mut impl Resumable,
    ) -> Result<usize, Fault> {
        let mut snapshot = self.snapshot(stamp, solver, 0);
        let is_found = monitor.recall(&mut snapshot)?;
        let numbers = snapshot.numbers;
        let Some((numbers, &[steps, evaluations, products])) = numbers.split_last_chunk().filter(|_| is_found) else {
            return Ok(0);
        };
        solver.restore(numbers);
        [self.evaluations, self.products] = [evaluations as usize, products as usize];
        Ok(steps as usize)
    }

    /// What an error of this value of N is relative to.
    pub fn scale(&self, value: f64) -> f64 {
        value * self.function.space.grid.problem.excess_share(value)
    }

    pub fn is_stretched(&self, point: &[Lanes<T>]) -> bool {
        self.function.stretch(point).iter().any(|change| change.abs() > MAX_STRETCH)
    }

    /// Sets `squared_gradient`, and returns the part of it that the steps must reduce.
    fn measure_gradient(&mut self, gradient: &[Lanes<T>], value: f64) -> f64 {
        let square = |place: Range<usize>| -> f64 {
            let terms = numbers(&gradient[place.clone()]).zip(numbers(&self.factors[place]));
            terms.map(|(slope, factor)| (slope * factor).powi(2)).sum()
        };
        let ragged = &self.function.vectors.ragged;
        let squares = ragged.places().map(|row| {
            let xi = row.start + self.function.space.grid.start_of_xi(row.len());
            [square(row.start..xi), square(xi..row.end)]
        });
        let [of_velocity, of_xi] = ragged.rows.sum(squares).map(|square| 0.5 * square / self.scale(value).abs());
        self.squared_gradient = of_velocity + of_xi;
        // The bracket magnifies errors in ξ's high temporal harmonics. They are removed later, with the flow frozen.
        match (self.is_frozen, self.function.space.grid.facts().has_rate) {
            (true, _) => of_xi,
            (false, true) => of_velocity,
            (false, false) => self.squared_gradient,
        }
    }

    /// Whether this precision resolves the value and the gradient as `accuracy` needs. N does not depend on the size of the
    /// velocity, so a second gradient at another size differs by rounding alone.
    pub fn can_resolve(&mut self, accuracy: f64) -> bool {
        let grid = self.function.space.grid;
        if T::EPSILON >= accuracy * grid.problem.excess_share(self.function.integrals.value()) {
            return false;
        }
        let ragged = self.function.vectors.ragged.clone();
        let resized = |mut vector: Vec<Lanes<T>>| {
            for row in ragged.places() {
                let velocity = &mut vector[row.start..][..grid.start_of_xi(row.len())];
                velocity.iter_mut().for_each(|lanes| *lanes = *lanes * T::of(0.75_f64.sqrt()));
            }
            vector
        };
        let (point, [mut first, mut second]) = (self.point.clone(), [0; 2].map(|_| zeros(self.point.len())));
        self.evaluate(&resized(point.clone()), &mut second);
        let value = self.evaluate(&point, &mut first);
        combine(&mut first, 1.0, -1.0, &resized(second));
        self.measure_gradient(&first, value);
        // In a very weak flow, the products of gradients with each other would underflow.
        let is_normal = T::of((accuracy * value).powi(2)).double() > 0.0;
        self.squared_gradient < GRADIENT_TOL * accuracy && is_normal
    }

    /// Takes steps, and says whether they have converged or can find no higher point.
    pub fn ascend(&mut self, stopping: Stopping, monitor: &dyn AscentMonitor) -> Result<bool, Fault> {
        let Stopping { least, most, gain: stagnation, squared_gradient: level } = stopping;
        let vectors = self.function.vectors.clone();
        let mut ascent = NonlinearCg::new(vectors.clone(), std::mem::take(&mut self.point), self);
        let stamp =
            fingerprint([ascent.value, vectors.norm(&ascent.gradient), most as f64, stagnation, level].into_iter());
        let first = self.recall(monitor, &stamp, &mut ascent)?;
        if first > 0 {
            ascent.evaluate(self);
            self.evaluations -= 1;
        }
        let mut is_converged = false;
        for window in first..most.div_ceil(WINDOW) {
            if window > first {
                monitor.offer(&self.snapshot(&stamp, &mut ascent, window))?;
            }
            if window > 0 {
                self.follow_with_preconditioner();
            }
            let before = ascent.gained;
            let mut is_stuck = false;
            let mut is_stretched = false;
            for step in window * WINDOW..(window + 1) * WINDOW {
                let nu =
                    (ascent.value > 0.0).then(|| 1.0 + self.function.space.grid.problem.nu_minus_one_at(ascent.value));
                self.report(monitor, Activity::Ascent { step: step + 1, most, nu, is_frozen: self.is_frozen })?;
                is_stuck = !ascent.step(self);
                is_stretched = self.is_stretched(&ascent.point);
                if is_stuck || is_stretched {
                    break;
                }
            }
            let has_stagnated = self.measure_gradient(&ascent.gradient, ascent.value) < level
                && ascent.gained - before < stagnation * self.scale(ascent.value)
                && (window + 1) * WINDOW >= least;
            is_converged = !is_stretched && (is_stuck || has_stagnated);
            if is_converged || is_stretched {
                break;
            }
        }
        // The bracket depends on the gradient of N alone.
        if let Some(proximal) = self.proximal.take() {
            proximal.add_gradient(1.0, &ascent.point, &mut ascent.gradient);
            is_converged &= self.measure_gradient(&ascent.gradient, ascent.value) < level;
        }
        self.point = ascent.point;
        Ok(is_converged)
    }
}
