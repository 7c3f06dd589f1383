//! Why a branch, or an ascent, went no further.

use crate::api::error::Error;
use crate::solver::outcome::Failure;

/// Why the walk went no further.
#[derive(Debug)]
pub enum SolveFailure {
    Newton(Failure),
    /// The branch turns back, and was not seen to return.
    Fold,
    /// Another branch comes so close that the two cannot be told apart.
    Singular,
    /// The strength lies outside the limits of Pe.
    OutOfRange,
    /// The grid that the user fixed cannot hold the flow at all; this is the remedy.
    Coarse(String),
    /// The next grid does not fit, for this reason.
    Memory(String),
    /// The caller's own error.
    Caller(Error),
}

impl From<Failure> for SolveFailure {
    fn from(failure: Failure) -> Self {
        Self::Newton(failure)
    }
}

impl SolveFailure {
    /// The error for a halt of `what`, which follows no branch.
    pub fn of(self, what: &str) -> Error {
        match self {
            Self::Caller(error) => error,
            Self::Newton(Failure::Interrupted) => Error::Stopped,
            Self::Newton(Failure::Stagnated) => Error::NotConverged(format!("{what} did not settle")),
            Self::Newton(failure) => Error::NotConverged(format!("{what} failed: {failure}")),
            Self::Memory(reason) | Self::Coarse(reason) => Error::NotConverged(format!("{what} failed: {reason}")),
            Self::Fold | Self::Singular | Self::OutOfRange => Error::NotConverged(format!("{what} failed")),
        }
    }
}
