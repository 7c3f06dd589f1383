//! How a job ends.

use crate::flows::summary::Summary;
use crate::report::fault::{Fault, FaultKind};
use crate::report::spelling::Spelling;
use crate::run::remedy::Explanation;
use crate::store::record::summary;
use serde_json::Value;
use std::fmt;

/// What a job answers. It displays as the program prints it.
#[derive(Clone, Debug)]
pub struct Report {
    pub(crate) values: Value,
    pub(crate) text: String,
}

impl Report {
    /// The numbers of the flow, if the answer is one flow.
    pub fn summary(&self) -> Option<Summary> {
        summary(self.values.as_object()?).ok()
    }

    /// The number under a key of the JSON.
    pub fn number(&self, key: &str) -> Option<f64> {
        self.values.get(key)?.as_f64()
    }

    /// The whole answer, as the program prints it in JSON.
    pub fn json(&self) -> String {
        self.values.to_string()
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// The classes of failure that the program's exit codes tell apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FailureKind {
    /// A file could not be written.
    Write,
    /// An option, or a file that it names, cannot be used.
    Input,
    /// There is no answer to trust: it is not converged or not resolved, or `verify` contradicts it.
    Untrusted,
    /// It was stopped, or met its time limit. With `out`, the same job resumes.
    Stopped,
}

/// Why a job gave no answer.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
#[non_exhaustive]
pub struct Failure {
    /// Its class.
    pub kind: FailureKind,
    /// The cause, and the remedy in the options of the command line.
    pub message: String,
    /// The cause alone.
    pub cause: String,
    /// The remedy alone, where the cause does not imply it.
    pub remedy: Option<String>,
    /// The options that the message names, with underscores.
    pub options: Vec<String>,
    /// The partial result, such as the checks of `verify` or the branches of a sweep.
    pub report: Option<Box<Report>>,
}

impl Failure {
    pub(crate) fn of(fault: &Fault, spelling: Spelling, report: Option<Report>) -> Self {
        let kind = match fault.kind() {
            FaultKind::Write => FailureKind::Write,
            FaultKind::Input => FailureKind::Input,
            FaultKind::NotConverged | FaultKind::Unresolved => FailureKind::Untrusted,
            FaultKind::Stopped => FailureKind::Stopped,
        };
        let Explanation { message, cause, remedy, settings } = Explanation::of(fault, spelling);
        Self { kind, message, cause, remedy, options: settings, report: report.map(Box::new) }
    }
}
