//! What every command runs in, and how its end is reported.

use crate::cli::error::CommandError;
use crate::cli::terminal::Terminal;
use crate::flows::given::variables::Variable;
use crate::report::fault::Fault;
use crate::runtime::cores;
use crate::runtime::launch::Launch;
use crate::runtime::stop::Stop;
use crate::runtime::team::Team;
use crate::store::h5::Attributes;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// What every command needs.
pub struct Context {
    pub terminal: Terminal,
    pub threads: Option<usize>,
    pub start: Instant,
    /// The command line, quoted for a shell.
    pub command: String,
    /// Set to ask for a stop.
    pub interrupt: Arc<AtomicBool>,
    /// What `evaluate` reads instead of a file.
    pub arrays: Option<Vec<Variable>>,
}

/// A command, as each rank runs it.
pub type Work<'a> = Box<dyn FnOnce(&Context, Team) -> Result<(), CommandError> + Send + 'a>;

impl Context {
    pub fn new(terminal: Terminal, command: String) -> Self {
        Self { terminal, threads: None, start: Instant::now(), command, interrupt: Arc::default(), arrays: None }
    }

    pub fn stop(&self, time_limit: Option<Duration>, is_resumable: bool) -> Stop {
        Stop::new(self.interrupt.clone(), self.start, time_limit, is_resumable)
    }

    /// For work that has no [`Stop`], and that a signal simply ends: fails if the library's caller has asked for a stop.
    pub fn go_on(&self) -> Result<(), Fault> {
        if self.interrupt.load(Ordering::Relaxed) { Err(Fault::Stopped) } else { Ok(()) }
    }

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
