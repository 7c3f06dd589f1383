//! The roll of an internally heated layer that cools through two unlike walls.
//!
//! Its weak flow lies at one wall. The cells at the other set in later, at a crossing that may be too narrow for any step to
//! follow, and straight ahead lies a saddle. So this roll is the end of an ascent from cells at both walls.

use crate::flows::planar::continuation::failure::SolveFailure;
use crate::flows::planar::equations::point::Point;
use crate::flows::planar::newton::corrector::Corrector;
use crate::flows::planar::optimality::ascent::PseudoTransient;
use crate::flows::planar::optimality::branching_start::BranchingStart;
use crate::flows::planar::routes::destination::Destination;
use crate::flows::planar::routes::widths::{is_strong, is_weak};
use crate::flows::planar::state::forecast::{estimate, narrow_width};
use crate::flows::planar::state::grid::Axis;
use crate::problem::parameters::{PE_LIMITS, Width};
use crate::report::facts::Breakdown;
use crate::theory::onset::Onset;
use crate::theory::roots::bisect;
use std::f64::consts::PI;

/// From this Nu − 1 of the standard roll on, both walls have their cells, and the roll is continued.
const SETTLED_TRANSPORT: f64 = 50.0;

/// The best width of a long wave is about this times the sum of the Biot numbers to the power −1/4.
const LONG_WAVE: f64 = 1.5;

impl Destination {
    pub fn has_two_unlike_sides(&self) -> bool {
        self.problem.has_two_unlike_sides() && self.rows <= 2
    }

    /// The Pe of the ascent: the destination's own, unless the roll can be continued from a lower one.
    pub fn pe_of_ascent(&self) -> f64 {
        let excess = |ln_pe: f64| estimate(self.problem, self.width, ln_pe.exp()).nu_minus_one - SETTLED_TRANSPORT;
        let is_wide = self.pe > self.wide_from(self.width);
        if is_wide { self.pe } else { bisect(0.0, PE_LIMITS.end().ln(), excess).exp().min(self.pe) }
    }

    fn ascend_from(&self, corrector: &mut Corrector, gamma: f64) -> Result<Point, SolveFailure> {
        let (pe, free_k) = (self.pe_of_ascent(), self.width == Width::Optimal);
        let start = BranchingStart { harmonics: vec![1], depth: 1.0, axis: Axis::Edge, has_two_rows: self.rows == 2 };
        PseudoTransient::new(start.flow(self.problem, pe, gamma)).finish(corrector, free_k, pe, &|_, _, _| Ok(()))
    }

    pub fn ascend(&self, corrector: &mut Corrector) -> Result<Point, SolveFailure> {
        let gamma = match self.width {
            Width::Fixed(gamma) => gamma,
            _ if is_weak(self.problem, self.pe) => PI / Onset::new(self.problem, self.rows, self.width).k,
            _ => narrow_width(self.problem, self.pe_of_ascent()),
        };
        self.ascend_from(corrector, gamma).and_then(|point| self.or_long_wave(corrector, point))
    }

    /// The better of a roll and the maximum in a very wide cell, which poor conductors have with another pattern in z.
    pub fn or_long_wave(&self, corrector: &mut Corrector, roll: Point) -> Result<Point, SolveFailure> {
        let conduction: f64 = self.problem.biot().iter().sum();
        if !self.has_two_unlike_sides()
            || self.width != Width::Optimal
            || conduction > 1.0
            || is_strong(self.problem, self.pe)
        {
            return Ok(roll);
        }
        match self.ascend_from(corrector, LONG_WAVE * conduction.powf(-0.25)) {
            Ok(wide) if wide.nu_minus_one > roll.nu_minus_one => Ok(wide),
            Err(failure @ (SolveFailure::Caller(_) | SolveFailure::Newton(Breakdown::Interrupted))) => Err(failure),
            // A strong flow has no such maximum to converge to.
            _ => Ok(roll),
        }
    }
}
