//! What every command runs in, and how its end is reported.

use crate::api::error::Error;
use crate::cli::terminal::Terminal;
use crate::runtime::cores;
use crate::runtime::launch::Launch;
use std::time::{Duration, Instant};

/// What every command needs.
pub struct Context {
    pub terminal: Terminal,
    pub threads: Option<usize>,
    pub start: Instant,
    /// The command line, quoted for a shell.
    pub command: String,
}

impl Context {
    /// Runs `work` on this process's threads.
    pub fn threaded<R: Send>(&self, work: impl FnOnce() -> Result<R, Error> + Send) -> Result<R, Error> {
        cores::pool(self.threads.unwrap_or(usize::MAX).min(cores::allowed()))?.install(work)
    }

    /// Reports how a command ended, and returns its exit code.
    pub fn conclude(&self, outcome: Result<(), Error>) -> u8 {
        let Err(error) = outcome else { return 0 };
        let (code, status) = match error {
            Error::Write { .. } => (1, "unwritable"),
            Error::Input(_) => (2, "bad input"),
            Error::NotConverged(_) => (3, "not converged"),
            Error::Unresolved { .. } => (3, "not resolved"),
            Error::Stopped => (75, "stopped"),
        };
        self.terminal.failure(&error, status, code);
        code
    }
}

/// Under a launcher all copies mostly meet the same bad input. The first reports it, and its exit has the others killed
/// while they wait here. A copy that outlives the wait may be the only one at fault, and goes on to say so.
pub fn defer_to_first_copy() {
    let launch = Launch::detect();
    if launch.is_later_copy() {
        std::thread::sleep(Duration::from_secs(4));
        Terminal::new(false, true).say(&format!("wall2wall: on rank {}:", launch.rank));
    }
}
