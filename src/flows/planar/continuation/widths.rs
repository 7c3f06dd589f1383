//! The best width of the roll between two imperfect conductors.
//!
//! There Nu can have two maxima over Γ. A wide cell wins in a weak flow, and one about as narrow as between isothermal walls
//! in a strong flow. So Γ is raised from below the narrow one, and each maximum on the way is climbed.

use crate::flows::planar::continuation::failure::SolveFailure;
use crate::flows::planar::continuation::history::History;
use crate::flows::planar::continuation::natural::{Endpoint, NaturalContinuation};
use crate::flows::planar::continuation::route::{Destination, Journey, Route};
use crate::flows::planar::equations::point::Point;
use crate::flows::planar::state::forecast::estimate;
use crate::problem::parameters::{Strength, Width};
use crate::problem::physics::Problem;
use crate::report::facts::Breakdown;
use crate::theory::onset::Onset;
use std::f64::consts::PI;

/// The factor on Γ between two samples. The maxima lie a factor of two or more apart.
const SPACING: f64 = 1.25;

/// The valley before a higher maximum is under 1 % deep, so the walk ends this far below the best.
const DEEPEST_VALLEY: f64 = 0.02;

/// The most by which the best sample of a maximum lies below it.
const SAMPLING_LOSS: f64 = 0.005;

/// A flow with a smaller Nu − 1 has one maximum, which continues that of the onset.
const MIN_TRANSPORT: f64 = 3.0;

/// Whether the roll may have several maxima over the width.
pub fn has_several_maxima(problem: Problem, pe: f64) -> bool {
    let is_imperfect = problem.biot().iter().all(|biot| biot.is_finite()) && !problem.is_heated_within();
    is_imperfect && estimate(problem, Width::Optimal, pe).nu_minus_one > MIN_TRANSPORT
}

fn is_rising(point: &Point) -> bool {
    point.width_residual < 0.0
}

impl NaturalContinuation<'_, '_> {
    /// The maximum next to the last point of a walk over the width.
    fn climbed(&mut self, mut walk: History) -> Result<Point, SolveFailure> {
        self.step_to(&mut walk, Endpoint::Width(Width::Optimal)).map(|()| walk.current)
    }

    /// The roll of another width at the Pe of `like`.
    pub fn roll_from_rest(&mut self, like: &Point, rows: usize, width: Width) -> Result<Point, SolveFailure> {
        let (control, route) = (self.corrector.control, &mut Route::from_rest());
        let to = Destination { problem: like.flow.problem, rows, width, strength: Strength::Pe(like.pe), pe: like.pe };
        Journey { route, to, corrector: self.corrector, record: &mut |_, _| Ok(()) }.travel()?;
        self.corrector.set_control(control);
        Ok(route.history.take().ok_or(Breakdown::Diverged)?.current)
    }

    /// The samples of a walk from a roll in a narrow cell, each with the one before it, until Nu has clearly fallen.
    fn walk(&mut self, narrow: Point, rows: usize) -> Result<Vec<History>, SolveFailure> {
        let widest = PI / Onset::new(narrow.flow.problem, rows, Width::Optimal).k;
        let (mut walk, mut samples, mut highest) = (History::starting_at(narrow, false), Vec::new(), 0.0_f64);
        loop {
            let now = walk.current.clone();
            samples.push(walk.clone());
            highest = highest.max(now.nu_minus_one);
            if !is_rising(&now) && (now.flow.gamma() > widest || now.nu_minus_one < (1.0 - DEEPEST_VALLEY) * highest) {
                return Ok(samples);
            }
            let width = Width::Fixed(SPACING * now.flow.gamma());
            match self.step_to(&mut walk, Endpoint::Width(width)) {
                // A harmonic resonates in between, and the wider roll is reached from rest.
                Err(SolveFailure::Newton(failure)) if failure != Breakdown::Interrupted => {
                    walk = History::starting_at(self.roll_from_rest(&now, rows, width)?, false);
                }
                outcome => outcome?,
            }
        }
    }

    /// The highest maximum at the Pe of a roll with this many rows in a narrow cell, continued to `goal`.
    pub fn best_width(&mut self, narrow: Point, rows: usize, goal: Endpoint) -> Result<History, SolveFailure> {
        let samples = self.walk(narrow, rows)?;
        let height = |at: usize| samples.get(at).map_or(0.0, |sample| sample.current.nu_minus_one);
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
