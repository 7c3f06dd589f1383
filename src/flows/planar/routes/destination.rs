//! Where a route leads.

use crate::flows::planar::state::forecast::wide_from;
use crate::problem::parameters::{Strength, Width};
use crate::problem::physics::Problem;

/// The flow that is asked for. Of a stack of rows, one row.
#[derive(Clone, Copy)]
pub struct Destination {
    pub problem: Problem,
    pub rows: usize,
    pub width: Width,
    pub strength: Strength,
    /// About the Pe there.
    pub pe: f64,
}

impl Destination {
    /// The Pe from which the cell is wide.
    pub fn wide_from(&self, width: Width) -> f64 {
        wide_from(self.problem, self.rows, width)
    }
}
