//! The best width of a roll whose Nu can have two maxima over Γ: a convection roll, or that between two imperfect conductors.
//!
//! Γ is raised from below the narrow one, and each maximum on the way is climbed.

use crate::flows::planar::continuation::failure::SolveFailure;
use crate::flows::planar::continuation::history::History;
use crate::flows::planar::continuation::natural::{Endpoint, NaturalContinuation};
use crate::flows::planar::equations::point::Point;
use crate::flows::planar::newton::corrector::Corrector;
use crate::flows::planar::newton::step_control::StepControl;
use crate::flows::planar::optimality::ascent::PseudoTransient;
use crate::flows::planar::routes::destination::Destination;
use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::forecast::{estimate, narrow_convection, narrow_width};
use crate::problem::parameters::{Strength, Width};
use crate::problem::physics::Problem;
use crate::theory::onset::Onset;
use std::f64::consts::PI;

/// The largest factor on Γ between two samples. The maxima lie a factor of two or more apart.
const SPACING: f64 = 1.25;

/// The walk ends this far below the best. Up to the following Nu − 1 of the standard roll, a wide cell may win beyond a valley of
/// 15 %. Later it wins only beyond one of under 1 %.
const DEEPEST_VALLEYS: [f64; 2] = [0.25, 0.02];
const MODERATE_TRANSPORT: f64 = 30.0;

/// In a pure fluid the maximum that viscosity sets lies within this factor of where the walk begins. Inertia can double Nu
/// beyond it, so the walk goes on down to the second share.
const NARROW_MAXIMUM: f64 = 2.0;
const VISCOUS_VALLEY: f64 = 0.5;

/// Between no-slip walls the wide maximum wins again from about this Pe times Pr⁵ on, and sooner between others.
const CROSSING: f64 = 0.8;

/// The widths are compared up to this factor above that Pe. This factor below it, the narrow maximum wins.
const CROSSING_MARGIN: [f64; 2] = [10.0, 5.0];

/// The least Pe of the last comparison, up to Pr = 1 and beyond.
const LAST_WALKS: [f64; 2] = [650.0, 6e4];

/// Two maxima that are closer than this are compared on finer grids.
const NEAR_TIE: f64 = 0.01;

/// Convection has one maximum up to this factor on the Ra of its onset.
const WEAK_CONVECTION: f64 = 4.0;

/// A flow with a smaller Nu − 1 has one maximum, which continues that of the onset.
const MIN_TRANSPORT: f64 = 3.0;

pub fn is_weak(problem: Problem, pe: f64) -> bool {
    estimate(problem, Width::Optimal, pe).nu_minus_one <= MIN_TRANSPORT
}

pub fn is_strong(problem: Problem, pe: f64) -> bool {
    estimate(problem, Width::Optimal, pe).nu_minus_one > MODERATE_TRANSPORT
}

impl Destination {
    /// Whether the roll may have several maxima over the width.
    pub fn has_several_maxima(&self) -> bool {
        let Self { problem, pe, .. } = *self;
        if problem.is_buoyant() {
            let ra = pe * pe / estimate(problem, Width::Optimal, pe).nu_minus_one;
            return ra > WEAK_CONVECTION * Onset::new(problem, 1, Width::Optimal).ra;
        }
        problem.biot().iter().all(|biot| biot.is_finite()) && !is_weak(problem, pe)
    }

    /// In strong convection the wide maximum is the higher, and the valley before it is ill-conditioned. So the widths are
    /// compared at this weaker destination, and the wide one is followed from there if it has won.
    pub fn last_walk(&self) -> Option<Self> {
        let prandtl = self.problem.prandtl()?;
        let pe = LAST_WALKS[usize::from(prandtl > 1.0)].max(CROSSING_MARGIN[0] * CROSSING * prandtl.powi(5));
        (self.pe > pe).then_some(Self { strength: Strength::Pe(pe), pe, ..*self })
    }

    /// Where the walk begins.
    pub fn first_width(&self) -> f64 {
        match self.problem.is_buoyant() {
            true => narrow_convection(self.problem, self.strength, self.pe),
            false => narrow_width(self.problem, self.pe) / self.rows as f64,
        }
    }

    /// What the best width maximises: Nu − 1, or under internal heating a measure that does not level off as the layer
    /// becomes mixed. At a given μ it is the Lagrangian.
    fn height(&self, point: &Point) -> f64 {
        let cost = if let Strength::Mu(mu) = self.strength { 0.5 * mu * point.pe * point.pe } else { 0.0 };
        self.problem.thinning(point.nu_minus_one) - 1.0 - cost
    }
}

/// Whether a maximum of convection is the narrow one, where that may be the higher.
pub fn is_viscous_maximum(Point { flow, pe, .. }: &Point) -> bool {
    flow.problem.prandtl().is_some_and(|prandtl| prandtl > 1.0)
        && flow.gamma() < NARROW_MAXIMUM * narrow_convection(flow.problem, Strength::Ra(flow.rayleigh()), *pe)
}

fn is_rising(point: &Point) -> bool {
    point.width_residual < 0.0
}

/// A walk over the width, between two steps.
pub struct Walk {
    pub to: Destination,
    pub history: History,
    /// The highest maximum that it has passed.
    pub best: Option<Point>,
}

impl Walk {
    /// The maximum next to the last point of `history`.
    fn climbed(&self, corrector: &mut Corrector, mut history: History) -> Result<Point, SolveFailure> {
        let goal = Endpoint::Width(Width::Optimal, self.to.strength);
        NaturalContinuation { corrector, record: &mut |_, _| Ok(()) }.step_to(&mut history, goal)?;
        Ok(history.current)
    }

    /// Climbs the maximum that the last step has passed, and keeps the higher.
    fn compare(&mut self, corrector: &mut Corrector) -> Result<(), SolveFailure> {
        let mut rivals =
            Vec::from_iter(self.best.clone().into_iter().chain([self.climbed(corrector, self.history.clone())?]));
        if let [old, new] = &rivals[..]
            && (self.to.height(new) / self.to.height(old) - 1.0).abs() < NEAR_TIE
        {
            let control = corrector.control;
            corrector.set_control(StepControl::Careful);
            let finer = rivals.into_iter().map(|top| self.climbed(corrector, History::starting_at(top, false)));
            let finer = finer.collect::<Result<_, _>>();
            corrector.set_control(control);
            rivals = finer?;
        }
        self.best = rivals.into_iter().max_by(|a, b| self.to.height(a).total_cmp(&self.to.height(b)));
        Ok(())
    }

    /// Takes one step to a wider cell, with care if need be. An optimal flow passes a fold by an ascent.
    fn widen(&mut self, corrector: &mut Corrector) -> Result<(), SolveFailure> {
        let (own, now) = (corrector.control, self.history.current.clone());
        let goal = Endpoint::Width(Width::Fixed(SPACING * now.flow.gamma()), self.to.strength);
        let mut outcome = Ok(false);
        for control in [own, StepControl::Careful] {
            corrector.set_control(control);
            self.history.step = self.history.step.max(goal.shortest_step(control, &self.history));
            let mut steps = NaturalContinuation { corrector, record: &mut |_, _| Ok(()) };
            outcome = Ok(false);
            while let Ok(false) = outcome {
                let length = -self.history.step.min(SPACING.ln());
                outcome = steps.try_step(&mut self.history, goal, length, false);
            }
            corrector.set_control(own);
            if !outcome.as_ref().is_err_and(SolveFailure::is_numerical) {
                return outcome.map(drop);
            }
        }
        if self.to.problem.is_buoyant() {
            return outcome.map(drop);
        }
        let mut ascent = PseudoTransient::new(Flow { k: now.flow.k / SPACING, ..now.flow });
        self.history = History::starting_at(ascent.finish(corrector, false, now.pe, &|_, _, _| Ok(()))?, false);
        Ok(())
    }

    /// Whether inertia may raise Nu above `best`, beyond a deep valley.
    fn awaits_inertia(&self, best: &Point) -> bool {
        let Destination { problem, pe, .. } = self.to;
        let is_short = |prandtl: f64| CROSSING_MARGIN[1] * pe < CROSSING * prandtl.powi(5);
        let is_decided =
            problem.is_clamped() == [true; 2] && is_strong(problem, pe) && problem.prandtl().is_some_and(is_short);
        is_viscous_maximum(best) && !is_decided
    }

    /// Whether Nu has fallen so far that no higher maximum lies beyond.
    fn is_past(&self, best: &Point) -> bool {
        let (Destination { problem, rows, .. }, now) = (self.to, &self.history.current);
        let widest = PI / Onset::new(problem, rows, Width::Optimal).k;
        let has_one_maximum = problem.is_buoyant() && !problem.is_viscous() && problem.has_maximum_principle();
        let valley = match self.awaits_inertia(best) {
            true => VISCOUS_VALLEY,
            false => DEEPEST_VALLEYS[usize::from(has_one_maximum || is_strong(problem, now.pe))],
        };
        !is_rising(now) && (now.flow.gamma() > widest || self.to.height(now) < (1.0 - valley) * self.to.height(best))
    }

    /// Goes one step further, or returns the highest maximum.
    pub fn advance(&mut self, corrector: &mut Corrector) -> Result<Option<Point>, SolveFailure> {
        let was_rising = is_rising(&self.history.current);
        if self.best.is_none() && !was_rising {
            self.compare(corrector)?;
        }
        if self.best.as_ref().is_some_and(|best| self.is_past(best)) {
            return Ok(self.best.take());
        }
        let is_below = |best: &Point| !was_rising || self.to.height(&self.history.current) <= self.to.height(best);
        let is_in_valley = |best: &Point| self.awaits_inertia(best) && is_strong(self.to.problem, self.to.pe);
        let may_end = self.best.as_ref().is_some_and(|best| is_below(best) && !is_in_valley(best));
        match self.widen(corrector) {
            // The roll ends below its best.
            Err(failure) if failure.is_numerical() && may_end => return Ok(self.best.take()),
            outcome => outcome?,
        }
        self.history.landed = Some(self.to.strength.value());
        if was_rising && !is_rising(&self.history.current) {
            self.compare(corrector)?;
        }
        Ok(None)
    }
}
