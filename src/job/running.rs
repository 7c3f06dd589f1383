//! A job on its own thread.

use crate::cli::error::CommandError;
use crate::cli::terminal::Message;
use crate::job::report::{Failure, Report};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

/// What a running job says.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Update {
    /// What it is doing. These come at most ten times a second.
    Progress {
        /// In words.
        text: String,
        /// About the share of the work that is done, from 0 to 1.
        share: f64,
    },
    /// A line for a log.
    Note(String),
    /// A line that the user should see, even with the option `quiet`.
    Warning(String),
    /// It has ended, and its files are closed.
    Finished(Result<Report, Failure>),
}

/// A job that has been started. Dropping it asks the job to stop, and does not wait.
pub struct Running {
    messages: Receiver<Message>,
    interrupt: Arc<AtomicBool>,
    report: Option<Report>,
    error: Option<CommandError>,
}

impl Running {
    pub(super) fn new(messages: Receiver<Message>, interrupt: Arc<AtomicBool>) -> Self {
        Self { messages, interrupt, report: None, error: None }
    }

    /// The next update, or None if `patience` passes without one. Once the job has ended, each call says how.
    pub fn update(&mut self, patience: Duration) -> Option<Update> {
        loop {
            match self.messages.recv_timeout(patience) {
                Ok(Message::Activity(text, share)) => return Some(Update::Progress { text, share }),
                Ok(Message::Note(text)) => return Some(Update::Note(text)),
                Ok(Message::Warning(text)) => return Some(Update::Warning(text)),
                Ok(Message::Result(values, text)) => self.report = Some(Report { values, text }),
                Ok(Message::Failure(error)) => self.error = Some(error),
                Err(RecvTimeoutError::Timeout) => return None,
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        let internal = || CommandError::not_converged("an internal error, which is worth reporting".into());
        Some(Update::Finished(match (self.error.clone(), self.report.clone()) {
            (None, Some(report)) => Ok(report),
            (error, report) => Err(Failure::of(error.unwrap_or_else(internal), report)),
        }))
    }

    /// Asks it to stop after its present step. With `out` it first stores what it needs to resume.
    pub fn stop(&self) {
        self.interrupt.store(true, Ordering::Relaxed);
    }

    /// Waits for its end.
    pub fn wait(mut self) -> Result<Report, Failure> {
        loop {
            if let Some(Update::Finished(outcome)) = self.update(Duration::MAX) {
                return outcome;
            }
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.stop();
    }
}
