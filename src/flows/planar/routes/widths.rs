//! The best width of the roll between two imperfect conductors.
//!
//! There Nu can have two maxima over Γ. A wide cell wins in a weak flow, and one about as narrow as between isothermal walls
//! in a strong flow. So Γ is raised from below the narrow one, and each maximum on the way is climbed.

use crate::flows::planar::continuation::failure::SolveFailure;
use crate::flows::planar::continuation::history::History;
use crate::flows::planar::continuation::natural::{Endpoint, NaturalContinuation};
use crate::flows::planar::equations::point::Point;
use crate::flows::planar::newton::step_control::StepControl;
use crate::flows::planar::optimality::ascent::PseudoTransient;
use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::forecast::estimate;
use crate::problem::parameters::Width;
use crate::problem::physics::Problem;
use crate::report::facts::Breakdown;
use crate::theory::onset::Onset;
use std::f64::consts::PI;

/// The factor on Γ between two samples. The maxima lie a factor of two or more apart.
const SPACING: f64 = 1.25;

/// The walk ends this far below the best. Up to the following Nu − 1 of the standard roll, a wide cell may win beyond a valley of
/// 15 %. Later it wins only beyond one of under 1 %.
const DEEPEST_VALLEYS: [f64; 2] = [0.25, 0.02];
const MODERATE_TRANSPORT: f64 = 30.0;

/// The most by which the best sample of a maximum lies below it.
const SAMPLING_LOSS: f64 = 0.005;

/// A flow with a smaller Nu − 1 has one maximum, which continues that of the onset.
const MIN_TRANSPORT: f64 = 3.0;

pub fn is_weak(problem: Problem, pe: f64) -> bool {
    estimate(problem, Width::Optimal, pe).nu_minus_one <= MIN_TRANSPORT
}

pub fn is_strong(problem: Problem, pe: f64) -> bool {
    estimate(problem, Width::Optimal, pe).nu_minus_one > MODERATE_TRANSPORT
}

/// Whether the roll may have several maxima over the width.
pub fn has_several_maxima(problem: Problem, pe: f64) -> bool {
    problem.biot().iter().all(|biot| biot.is_finite()) && !is_weak(problem, pe)
}

/// Nu − 1, or under internal heating a measure that does not level off as the layer becomes mixed.
fn height(point: &Point) -> f64 {
    point.flow.problem.thinning(point.nu_minus_one) - 1.0
}

fn is_rising(point: &Point) -> bool {
    point.width_residual < 0.0
}

impl NaturalContinuation<'_, '_> {
    /// The maximum next to the last point of a walk over the width.
    fn climbed(&mut self, mut walk: History) -> Result<Point, SolveFailure> {
        self.step_to(&mut walk, Endpoint::Width(Width::Optimal)).map(|()| walk.current)
    }

    /// Takes a walk to a width: by steps, which are careful if need be, or past a fold by an ascent.
    fn widened(&mut self, mut walk: History, gamma: f64) -> Result<History, SolveFailure> {
        let own = self.corrector.control;
        for control in [own, StepControl::Careful] {
            self.corrector.set_control(control);
            walk.step = walk.step.max(control.shortest_step());
            let outcome = self.step_to(&mut walk, Endpoint::Width(Width::Fixed(gamma)));
            self.corrector.set_control(own);
            match outcome {
                Err(SolveFailure::Newton(failure)) if failure != Breakdown::Interrupted => {}
                outcome => return outcome.map(|()| walk),
            }
        }
        let Point { flow, pe, .. } = walk.current;
        let mut ascent = PseudoTransient::new(Flow { k: PI / gamma, ..flow });
        Ok(History::starting_at(ascent.finish(self.corrector, false, pe, &|_, _, _| Ok(()))?, false))
    }

    /// The samples of a walk from a roll in a narrow cell, each with the one before it, until Nu has clearly fallen.
    fn walk(&mut self, narrow: Point, rows: usize) -> Result<Vec<History>, SolveFailure> {
        let widest = PI / Onset::new(narrow.flow.problem, rows, Width::Optimal).k;
        let lowest = 1.0 - DEEPEST_VALLEYS[usize::from(is_strong(narrow.flow.problem, narrow.pe))];
        let (mut walk, mut samples, mut highest) = (History::starting_at(narrow, false), Vec::new(), 0.0_f64);
        loop {
            let now = walk.current.clone();
            samples.push(walk.clone());
            highest = highest.max(height(&now));
            if !is_rising(&now) && (now.flow.gamma() > widest || height(&now) < lowest * highest) {
                return Ok(samples);
            }
            walk = match self.widened(walk, SPACING * now.flow.gamma()) {
                // The roll ends while Nu falls.
                Err(SolveFailure::Newton(failure)) if failure != Breakdown::Interrupted && !is_rising(&now) => {
                    return Ok(samples);
                }
                outcome => outcome?,
            };
        }
    }

    /// The highest maximum at the Pe of a roll with this many rows in a narrow cell, continued to `goal`.
    pub fn best_width(&mut self, narrow: Point, rows: usize, goal: Endpoint) -> Result<History, SolveFailure> {
        let samples = self.walk(narrow, rows)?;
        let height = |at: usize| samples.get(at).map_or(0.0, |sample| height(&sample.current));
        let highest = (0..samples.len()).map(height).fold(0.0, f64::max);
        let is_peak = |&at: &usize| {
            height(at) >= height(at.wrapping_sub(1)).max(height(at + 1)).max((1.0 - SAMPLING_LOSS) * highest)
        };
        let tops = (0..samples.len()).filter(is_peak).map(|at| self.climbed(samples[at].clone()));
        let best =
            tops.collect::<Result<Vec<_>, _>>()?.into_iter().max_by(|a, b| a.nu_minus_one.total_cmp(&b.nu_minus_one));
        let mut history = History::starting_at(best.ok_or(Breakdown::Diverged)?, true);
        self.step_to(&mut history, goal).map(|()| history)
    }
}
