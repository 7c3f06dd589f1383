//! How a command fails: a message with its remedy, and an exit code.

use crate::cli::remedy::explain;
use crate::report::fault::{Fault, FaultKind};
use crate::runtime::team::Elsewhere;
use crate::store::h5::Attributes;

#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct CommandError {
    pub kind: FaultKind,
    pub message: String,
    /// The numbers of a flow whose grid was too coarse.
    pub estimate: Option<Box<Attributes>>,
}

impl Elsewhere for CommandError {
    fn elsewhere() -> Self {
        Fault::Elsewhere.into()
    }
}

impl CommandError {
    pub fn input(message: String) -> Self {
        Self { kind: FaultKind::Input, message, estimate: None }
    }

    pub fn not_converged(message: String) -> Self {
        Self { kind: FaultKind::NotConverged, message, estimate: None }
    }

    /// Whether it only stands for the error of another rank.
    #[cfg(feature = "mpi")]
    pub fn is_from_elsewhere(&self) -> bool {
        self.message.contains(&Fault::Elsewhere.to_string())
    }

    /// The exit code, and the `status` of the JSON.
    pub fn status(&self) -> (u8, &'static str) {
        match self.kind {
            FaultKind::Write => (1, "unwritable"),
            FaultKind::Input => (2, "bad input"),
            FaultKind::NotConverged => (3, "not converged"),
            FaultKind::Unresolved => (3, "not resolved"),
            FaultKind::Stopped => (75, "stopped"),
        }
    }
}

impl From<Fault> for CommandError {
    fn from(fault: Fault) -> Self {
        Self { kind: fault.kind(), message: explain(&fault), estimate: None }
    }
}
