//! Watching and stopping the library's calls.

use crate::api::error::Error;
use crate::flows::planar::branch::Branch;
use crate::flows::summary::Progress;
use crate::report::fault::Fault;
use crate::report::spelling::Spelling;
use crate::run::runner::{Conclude, Event, Runner};
use crate::runtime::cores;
use crate::runtime::stop::Stop;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

/// How often the calling thread asks whether an operation should stop.
const POLL: Duration = Duration::from_millis(10);

/// Watches a branch or an operation, and may stop it. `()` does neither. It is called from any thread.
pub trait Observer: Sync {
    /// Called after each step of [`Branch::reach`]. `branch` can be saved here, to resume from.
    fn stepped(&self, _progress: &Progress, _branch: &Branch) -> Result<(), Error> {
        Ok(())
    }

    /// Told what an operation is doing, and about the fraction that is done, at most ten times a second.
    fn progressed(&self, _text: &str, _done: f64) {}

    /// Given a line for a log, which may be a warning that the user should see.
    fn noted(&self, _text: &str, _is_warning: bool) {}

    /// Asked many times a second. True ends the call with [`Error::Stopped`].
    fn should_stop(&self) -> bool {
        false
    }
}

impl Observer for () {}

/// Runs an operation on threads of its own, while this one polls the observer.
pub fn observed<T: Send>(
    (name, threads): (&str, Option<usize>),
    observer: &dyn Observer,
    launch: impl FnOnce(&Runner, Conclude<T>) -> Result<u8, Fault> + Send,
) -> Result<T, Error> {
    let listener = |event| match event {
        Event::Progress(text, done) => observer.progressed(&text, done),
        Event::Note(text) => observer.noted(&text, false),
        Event::Warning(text) => observer.noted(&text, true),
    };
    let runner = &Runner::new(&listener, Spelling::Rust, format!("wall2wall::{name}"), threads, Stop::default());
    let (sender, ending) = channel();
    let conclude = move |ending| u8::from(sender.send(ending).is_err());
    let ending = std::thread::scope(|scope| {
        let work = move || cores::alone(|| launch(runner, &conclude)).unwrap_or_else(|fault| conclude(Err(fault)));
        let thread = std::thread::Builder::new().spawn_scoped(scope, work);
        thread.map_err(|error| Fault::Threads { count: 1, reason: error.to_string() })?;
        loop {
            match ending.recv_timeout(POLL) {
                Err(RecvTimeoutError::Timeout) if observer.should_stop() => runner.stop.raise(),
                Err(RecvTimeoutError::Timeout) => {}
                ending => return ending.unwrap_or(Err(Fault::Lost("the result"))),
            }
        }
    });
    ending.and_then(|(output, fault)| fault.map_or(Ok(output), Err)).map_err(Error::of)
}
