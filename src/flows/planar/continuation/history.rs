//! The last points of a branch.

use crate::flows::planar::equations::point::Point;
use crate::problem::parameters::{Strength, Width};
use crate::solver::arclength::Passed;

/// Where a branch stands.
#[derive(Clone, Debug, PartialEq)]
pub struct History {
    pub current: Point,
    pub previous: Option<Point>,
    /// The length of the next step, in ln Pe or ln k.
    pub step: f64,
    /// Whether `current` is at its best Γ.
    pub optimal: bool,
    pub passed: Passed,
    /// The value of the strength that `current` was solved at, if it was a goal.
    pub landed: Option<f64>,
}

impl History {
    /// Short, since there is no secant yet.
    const FIRST_STEP: f64 = 0.25;

    pub fn starting_at(current: Point, optimal: bool) -> Self {
        Self { current, previous: None, step: Self::FIRST_STEP, optimal, passed: Passed::default(), landed: None }
    }

    pub fn has_width(&self, width: Width) -> bool {
        match width {
            Width::Fixed(gamma) => (self.current.flow.k * gamma / std::f64::consts::PI - 1.0).abs() < 1e-14,
            Width::Optimal => self.optimal,
        }
    }

    /// Whether `current` was solved at this very strength.
    pub fn has_landed(&self, strength: Strength) -> bool {
        // Only the value is kept. Another kind of strength is told by being far from it.
        let is_of_this_kind = (self.current.strength(strength) / strength.value() - 1.0).abs() < 1e-4;
        self.landed == Some(strength.value()) && is_of_this_kind
    }

    pub fn advance(&mut self, next: Point) {
        self.landed = None;
        self.previous = Some(std::mem::replace(&mut self.current, next));
    }
}
