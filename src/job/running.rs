//! A job on its own thread.

use crate::job::dispatch::dispatch;
use crate::job::report::{Failure, Report};
use crate::job::resolution::Resolved;
use crate::report::fault::Fault;
use crate::report::spelling::Spelling;
use crate::run::runner::{Event, Runner};
use crate::runtime::cores;
use crate::runtime::stop::Stop;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::Duration;

/// A message from a running job.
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
    updates: Receiver<Update>,
    interrupt: Arc<AtomicBool>,
    outcome: Result<Report, Failure>,
}

impl Running {
    pub(super) fn start(resolved: Resolved, spelling: Spelling, command: String) -> Result<Self, Failure> {
        let ((sender, updates), stop) = (channel(), Stop::default());
        let failure = move |fault: &Fault, report| Failure::of(fault, spelling, report);
        let internal = Fault::Reported("an internal error, which is worth reporting".into());
        let running = Self { updates, interrupt: stop.raised.clone(), outcome: Err(failure(&internal, None)) };
        let work = move || {
            // A caller that has left is no error.
            let (send, is_quiet) = (|update| drop(sender.send(update)), resolved.has("quiet"));
            let listener = |event| match event {
                Event::Warning(text) => send(Update::Warning(text)),
                _ if is_quiet => {}
                Event::Progress(text, share) => send(Update::Progress { text, share }),
                Event::Note(text) => send(Update::Note(text)),
            };
            let runner = Runner::new(&listener, spelling, command, resolved.threads(), stop);
            dispatch(&resolved, &runner, &|ending| {
                send(Update::Finished(match ending {
                    Ok((report, None)) => Ok(report),
                    Ok((report, Some(fault))) => Err(failure(&fault, Some(report))),
                    Err(fault) => Err(failure(&fault, None)),
                }));
                0
            })
        };
        // Rayon's global pool is left alone: its threads would be missing after the caller forks.
        let thread = std::thread::Builder::new().spawn(|| cores::alone(work));
        thread.map(|_| running).map_err(|error| failure(&Fault::Threads { count: 1, reason: error.to_string() }, None))
    }

    /// The next update, or None if `patience` passes without one. Once the job has ended, each call says how.
    pub fn update(&mut self, patience: Duration) -> Option<Update> {
        loop {
            match self.updates.recv_timeout(patience) {
                // Its files are closed only when its thread has ended.
                Ok(Update::Finished(outcome)) => self.outcome = outcome,
                Ok(update) => return Some(update),
                Err(RecvTimeoutError::Timeout) => return None,
                Err(RecvTimeoutError::Disconnected) => return Some(Update::Finished(self.outcome.clone())),
            }
        }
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
