//! The public error.

use crate::flows::any::{AnySolution, Solution};
use crate::report::fault::{Fault, FaultKind};
use crate::report::spelling::Spelling;
use crate::run::remedy::Explanation;
use std::path::PathBuf;

/// Why a call gave no answer. Each message names the cause, and the remedy if there is one.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The request, or a file that it names, cannot be used.
    #[error("{0}")]
    Input(String),
    /// A file could not be written. What was there before is unchanged.
    #[error("cannot write {}: {reason}. Check the folder, its permissions and the free space", path.display())]
    Write {
        /// The file.
        path: PathBuf,
        /// What the system said.
        reason: String,
    },
    /// There is no answer to trust: a solver did not converge, a part of an operation has failed, or a stored flow is
    /// contradicted.
    #[error("{0}")]
    NotConverged(String),
    /// The equations were solved on a grid that is too coarse for the flow.
    #[error("{reason}")]
    Unresolved {
        /// The error that exceeds its tolerance, and a grid that would suffice.
        reason: String,
        /// The flow on that grid: a start for a finer one, not a result.
        estimate: Box<Solution>,
    },
    /// The observer asked for a stop.
    #[error("stopped before the end")]
    Stopped,
}

impl Error {
    pub(crate) fn of(fault: Fault) -> Self {
        let message = Explanation::of(&fault, Spelling::Rust).message;
        match fault {
            Fault::Unwritable { path, reason } => Self::Write { path, reason },
            Fault::Within { fault, .. } if fault.kind() == FaultKind::Write => Self::of(*fault),
            Fault::Unresolved(_, estimate) => match AnySolution::of_estimate(estimate) {
                Some(estimate) => Self::Unresolved { reason: message, estimate: Solution(estimate).into() },
                None => Self::NotConverged(message),
            },
            Fault::Stopped => Self::Stopped,
            fault if fault.kind() == FaultKind::Input => Self::Input(message),
            _ => Self::NotConverged(message),
        }
    }
}
