//! What every command runs in, and how its end is reported.

use crate::cli::error::CommandError;
use crate::cli::terminal::Terminal;
use crate::runtime::cores;
use crate::runtime::launch::Launch;
use crate::runtime::team::Team;
use crate::store::h5::Attributes;
use std::time::{Duration, Instant};

/// What every command needs.
pub struct Context {
    pub terminal: Terminal,
    pub threads: Option<usize>,
    pub start: Instant,
    /// The command line, quoted for a shell.
    pub command: String,
}

/// A command, as each rank runs it.
pub type Work<'a> = Box<dyn FnOnce(&Context, Team) -> Result<(), CommandError> + Send + 'a>;

impl Context {
    /// Runs `work` on this process's threads.
    pub fn threaded<R: Send>(&self, work: impl FnOnce() -> Result<R, CommandError> + Send) -> Result<R, CommandError> {
        cores::pool(self.threads.unwrap_or(usize::MAX).min(cores::allowed()))?.install(work)
    }

    /// Runs a whole command on those threads, and returns the exit code.
    pub fn alone(&self, work: Work) -> u8 {
        self.conclude(self.threaded(|| work(self, Team::ALONE)))
    }

    /// Prints a result, with the time that it took and its status.
    pub fn answer(&self, mut values: Attributes, status: &str, text: &str) -> Result<(), CommandError> {
        values.insert("seconds".into(), self.start.elapsed().as_secs_f64().into());
        values.insert("status".into(), status.into());
        self.terminal.result(values, text)
    }

    /// Reports how a command ended, and returns its exit code.
    pub fn conclude(&self, outcome: Result<(), CommandError>) -> u8 {
        let Err(error) = outcome else { return 0 };
        self.terminal.failure(&error);
        error.status().0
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
