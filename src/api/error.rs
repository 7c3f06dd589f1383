//! The reasons for which there is no answer.

use crate::flows::planar::solution::Solution;
use std::path::PathBuf;

/// Why a call gave no answer. Each message names the cause and the remedy.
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
    /// The branch could not be followed to the target.
    #[error("{0}")]
    NotConverged(String),
    /// The equations were solved on a grid that is too coarse for the flow.
    #[error("{reason}")]
    Unresolved {
        /// What falls short, and what to change.
        reason: String,
        /// The flow on that grid: a start for a finer one, not a result.
        estimate: Box<Solution>,
    },
    /// The observer asked for a stop.
    #[error("stopped before the end")]
    Stopped,
}

impl Error {
    pub(crate) fn write(path: impl Into<PathBuf>, reason: impl ToString) -> Self {
        Self::Write { path: path.into(), reason: reason.to_string() }
    }
}
