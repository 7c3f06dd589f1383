//! The context of every operation: its progress listener, the spelling of its messages, and its stop conditions.

use crate::problem::physics::Problem;
use crate::report::fault::Fault;
use crate::report::spelling::Spelling;
use crate::run::remedy::Explanation;
use crate::runtime::cores::held;
use crate::runtime::stop::Stop;
use crate::store::visibility;
use crate::theory::ceiling::path::CeilingPath;
use std::fmt::Display;
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// A listener is told of progress at most this often.
const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

/// An operation's result, and the fault if it has partly failed.
pub type Outcome<T> = (T, Option<Fault>);

/// Reports how an operation has ended, and returns the exit code.
pub type Conclude<'a, T> = &'a (dyn Fn(Result<Outcome<T>, Fault>) -> u8 + Sync);

pub enum Event {
    /// What is being done, and about the fraction of the work that is finished.
    Progress(String, f64),
    Note(String),
    Warning(String),
}

pub struct Runner<'a> {
    listener: &'a (dyn Fn(Event) + Sync),
    pub spelling: Spelling,
    /// The command line, which result files record.
    pub command: String,
    pub threads: Option<usize>,
    pub start: Instant,
    pub stop: Stop,
    /// Set on all ranks but the first, to avoid repeated messages.
    pub is_silent: AtomicBool,
    /// Where tasks run side by side, the fraction of them all that is finished. It overrides each task's own.
    pub overall: Mutex<Option<f64>>,
    last_progress: Mutex<Option<Instant>>,
}

impl<'a> Runner<'a> {
    pub fn new(
        listener: &'a (dyn Fn(Event) + Sync),
        spelling: Spelling,
        command: String,
        threads: Option<usize>,
        stop: Stop,
    ) -> Self {
        let (is_silent, overall, last_progress) = Default::default();
        Self { listener, spelling, command, threads, start: Instant::now(), stop, is_silent, overall, last_progress }
    }

    fn tell(&self, event: Event) {
        if !self.is_silent.load(Ordering::Relaxed) {
            (self.listener)(event);
        }
    }

    pub fn progress(&self, text: impl Display, done: f64) {
        let mut last = held(&self.last_progress);
        if last.is_none_or(|last| last.elapsed() > PROGRESS_INTERVAL) {
            *last = Some(Instant::now());
            self.tell(Event::Progress(text.to_string(), held(&self.overall).unwrap_or(done).clamp(0.0, 1.0)));
        }
    }

    pub fn note(&self, text: String) {
        self.tell(Event::Note(text));
    }

    /// Renders a template of [`Spelling`] as a warning.
    pub fn warn(&self, template: &str, subject: impl Display) {
        self.tell(Event::Warning(self.spelling.render(template, subject)));
    }

    /// The cause and the remedy.
    pub fn explain(&self, fault: &Fault) -> String {
        Explanation::of(fault, self.spelling).message
    }

    /// Converts a task's failure into text, which can be stored or sent to another rank.
    pub fn reported(&self, fault: Fault) -> Fault {
        if fault.ends_all() { fault } else { Fault::Reported(self.explain(&fault)) }
    }

    pub fn seconds(&self) -> f64 {
        self.start.elapsed().as_secs_f64()
    }

    /// Waits until `is_there` finds in `path` what another rank has put there.
    pub fn wait_for(&self, path: &Path, is_there: impl Fn() -> bool) -> Result<(), Fault> {
        visibility::wait_for(path, is_there, || self.stop.is_raised())
    }

    pub fn ceiling_path(&self, problem: Problem) -> Result<CeilingPath, Fault> {
        Ok(CeilingPath::new(problem)?.stopping_on(self.stop.raised.clone()))
    }
}
