//! The inner iterations on one grid: preconditioned L-BFGS, or the heavy-ball method for a strong flow.

use crate::flows::ascent::control::monitor::{Activity, AscentMonitor, Snapshot};
use crate::flows::ascent::discretisation::flow::Flow;
use crate::flows::ascent::discretisation::space::ModalSpace;
use crate::flows::ascent::functional::lower_bound::LowerBound;
use crate::flows::ascent::preconditioner::balance::Scaling;
use crate::flows::ascent::preconditioner::mean_flux::{FluxTables, MeanFlux};
use crate::report::fault::Fault;
use crate::report::numbers::fingerprint;
use crate::runtime::lanes::{Lanes, Real, numbers};
use crate::solver::lbfgs::{Lbfgs, Objective};
use crate::solver::momentum::{Momentum, SPAN};
use crate::solver::resumable::Resumable;
use std::ops::Range;

/// The steps between updates of the preconditioner, over which stagnation is judged.
pub const WINDOW: usize = 25;

/// The steps end once ln k has changed by this much: on a fixed grid a wider cell exploits under-resolution.
const MAX_STRETCH: f64 = 0.1;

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
    /// σ of the second-order test.
    pub shift: f64,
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
        value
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
            shift: 0.0,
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
        self.ascend(WINDOW, [0.0; 2], &|activity| monitor.stepped(pe, points, activity))?;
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

    pub fn is_stretched(&self, point: &[Lanes<T>]) -> bool {
        self.function.stretch(point).iter().any(|change| change.abs() > MAX_STRETCH)
    }

    /// Sets `squared_gradient`, and returns the parts of the velocity and of ξ in it.
    fn measure_gradient(&mut self, gradient: &[Lanes<T>], value: f64) -> [f64; 2] {
        let square = |place: Range<usize>| -> f64 {
            let terms = numbers(&gradient[place.clone()]).zip(numbers(&self.factors[place]));
            terms.map(|(slope, factor)| (slope * factor).powi(2)).sum()
        };
        let ragged = &self.function.vectors.ragged;
        let squares = ragged.places().map(|row| {
            let xi = row.end - row.len() / self.function.space.grid.fields().len();
            [square(row.start..xi), square(xi..row.end)]
        });
        let parts = ragged.rows.sum(squares).map(|square| 0.5 * square / value.abs());
        self.squared_gradient = parts[0] + parts[1];
        parts
    }

    /// Takes up to `most` steps of L-BFGS. Returns true if the line search fails, or once a window of steps gains less
    /// than `stagnation` with the squared gradient norm below `level`. Both are relative to Nu − 1.
    pub fn ascend(&mut self, most: usize, tolerances: [f64; 2], monitor: &dyn AscentMonitor) -> Result<bool, Fault> {
        let [stagnation, level] = tolerances;
        let vectors = self.function.vectors.clone();
        let mut ascent = Lbfgs::new(vectors.clone(), std::mem::take(&mut self.point), self);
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
                let nu = (ascent.value > 0.0).then_some(1.0 + ascent.value);
                self.report(monitor, Activity::Ascent { step: step + 1, most, nu, is_frozen: self.is_frozen })?;
                is_stuck = !ascent.step(self);
                is_stretched = self.is_stretched(&ascent.point);
                if is_stuck || is_stretched {
                    break;
                }
            }
            let [of_velocity, of_xi] = self.measure_gradient(&ascent.gradient, ascent.value);
            // The bracket magnifies errors in ξ's high temporal harmonics. They are removed later, with the flow
            // frozen.
            let squared_gradient = match (self.is_frozen, self.function.space.grid.facts().has_rate) {
                (true, _) => of_xi,
                (false, true) => of_velocity,
                (false, false) => self.squared_gradient,
            };
            let has_stagnated = ascent.gained - before < stagnation * ascent.value && squared_gradient < level;
            is_converged = !is_stretched && (is_stuck || has_stagnated);
            if is_converged || is_stretched {
                break;
            }
        }
        self.point = ascent.point;
        Ok(is_converged)
    }

    /// Takes up to `most` steps of the heavy-ball method. Returns true once they gain less than `stagnation` in a window,
    /// relative to Nu − 1. Rounding errors may leave the gradient far from zero in the stiff directions.
    pub fn ascend_with_momentum(
        &mut self,
        most: usize,
        stagnation: f64,
        penalty: Option<f64>,
        monitor: &dyn AscentMonitor,
    ) -> Result<bool, Fault> {
        let vectors = self.function.vectors.clone();
        let mut ascent = Momentum::new(vectors.clone(), std::mem::take(&mut self.point), penalty, self);
        let stamp = fingerprint([ascent.value, vectors.norm(&ascent.gradient), most as f64, stagnation].into_iter());
        let first = self.recall(monitor, &stamp, &mut ascent)?;
        if first > 0 {
            ascent.evaluate(self);
            self.evaluations -= 1;
        }
        let mut is_converged = false;
        for step in first..most {
            if step > 0 && step.is_multiple_of(WINDOW) {
                if step > first {
                    monitor.offer(&self.snapshot(&stamp, &mut ascent, step))?;
                }
                self.follow_with_preconditioner();
                ascent.precondition_again(self);
            }
            self.report(
                monitor,
                Activity::Ascent { step: step + 1, most, nu: Some(1.0 + ascent.value), is_frozen: false },
            )?;
            ascent.step(self);
            if self.is_stretched(&ascent.point) {
                break;
            }
            is_converged = ascent.gain.abs() < stagnation * ascent.value * (SPAN / WINDOW) as f64;
            if is_converged {
                break;
            }
        }
        self.measure_gradient(&ascent.gradient, ascent.value);
        self.point = ascent.point;
        Ok(is_converged)
    }
}
