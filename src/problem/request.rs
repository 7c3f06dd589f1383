//! A branch of solutions, and how finely to compute it.

use crate::problem::parameters::{Mode, Width, within};
use crate::problem::physics::Problem;
use crate::report::fault::Fault;
use std::ops::RangeInclusive;

/// Below this, tails drown in rounding; above it, they say little about the error.
const TOL_LIMITS: RangeInclusive<f64> = 1e-12..=1e-2;

/// The limits on the points in each direction. The upper one is far beyond any memory, and keeps sizes from overflowing.
pub const LEAST_POINTS: usize = 8;
pub const MOST_POINTS: usize = 1 << 26;

/// Which branch to follow, and how finely. Start from [`Request::new`] and set the fields that differ.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Request {
    /// What Pe measures.
    pub problem: Problem,
    /// The width of one cell.
    pub width: Width,
    /// The weak flow that the branch starts from.
    pub mode: Mode,
    /// The largest relative spectral tail. The bracket is then narrower than a hundredth of it.
    pub tol: f64,
    /// Points over the full period, instead of as many as `tol` needs.
    pub nx: Option<usize>,
    /// Points across the layer, instead of as many as `tol` needs.
    pub nz: Option<usize>,
}

impl Request {
    pub(crate) const DEFAULT_TOL: f64 = 1e-7;

    /// One row of cells at the best Γ, with Nu good to 1e-9.
    pub fn new(problem: Problem) -> Self {
        Self { problem, width: Width::Optimal, mode: Mode::default(), tol: Self::DEFAULT_TOL, nx: None, nz: None }
    }

    pub(crate) fn check(&self) -> Result<(), Fault> {
        self.width.check()?;
        within("tol", self.tol, TOL_LIMITS)?;
        for (name, points) in [("nx", self.nx), ("nz", self.nz)] {
            points.map_or(Ok(()), |points| within(name, points as f64, LEAST_POINTS as f64..=MOST_POINTS as f64))?;
        }
        Ok(())
    }

    /// Whether the two differ in their resolution at most.
    pub(crate) fn is_same_branch(&self, other: &Self) -> bool {
        self.problem == other.problem && self.mode == other.mode && self.width == other.width
    }

    pub(crate) fn has_fixed_grid(&self) -> bool {
        self.nx.is_some() || self.nz.is_some()
    }

    /// The widest bracket, relative to Nu − 1, that counts as resolved. Rounding sets the floor.
    pub(crate) fn widest_bracket(&self) -> f64 {
        (self.tol / 100.0).max(2e-12)
    }
}
