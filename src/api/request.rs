//! Reading the parts of a request, and its closed forms.

use crate::api::error::Error;
use crate::problem::parameters::{Mode, Strength, Width};
use crate::problem::physics::Problem;
use crate::problem::request::Request;
use crate::theory::catalogue::{self, Theory};
use crate::theory::ceiling::bound::Ceiling;
use crate::theory::ceiling::path::CeilingPath;
use std::str::FromStr;

impl FromStr for Width {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::parse(text).map_err(Error::of)
    }
}

impl FromStr for Mode {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::parse(text).map_err(Error::of)
    }
}

impl Mode {
    /// `rows` rows of cells, from 1 to 32.
    pub fn new(rows: usize) -> Result<Self, Error> {
        Self::with_rows(rows).map_err(Error::of)
    }
}

/// The predictions for a request's problem, width and mode. Its resolution plays no part.
pub fn predict(request: &Request, strength: Strength) -> Result<Theory, Error> {
    catalogue::predict(request, strength).map_err(Error::of)
}

/// The Nusselt number that no flow of this Pe or Ra exceeds, steady or not, in two dimensions or three.
///
/// ```
/// use wall2wall::{Problem, Request, Strength, theory};
///
/// let ceiling = theory::ceiling(Problem::NO_SLIP, Strength::Pe(1e3))?.ceiling;
/// let roll = wall2wall::solve(Request::new(Problem::NO_SLIP), Strength::Pe(1e3))?;
/// assert!(roll.summary().nu_upper < ceiling && (ceiling - 9.5046159).abs() < 1e-6);
/// # Ok::<(), wall2wall::Error>(())
/// ```
pub fn ceiling(problem: Problem, strength: Strength) -> Result<Ceiling, Error> {
    CeilingPath::new(problem.layer()).and_then(|mut path| path.at(strength)).map_err(Error::of)
}
