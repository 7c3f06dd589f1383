//! Results to standard output, and progress to standard error: a bar on a terminal, plain lines in a log.

use crate::flows::any::AnySolution;
use crate::job::report::Report;
use crate::report::fault::Fault;
use crate::report::spelling::Spelling;
use crate::run::remedy::Explanation;
use crate::run::runner::{Event, Outcome};
use crate::runtime::cores::held;
use crate::store::any;
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::json;
use std::io::{ErrorKind, IsTerminal, Write};
use std::sync::Mutex;
use std::time::{Duration, Instant};

/// A log gets a line of progress at most this often.
const LOG_INTERVAL: Duration = Duration::from_secs(2);

const BAR_STEPS: u64 = 1000;

pub struct Terminal {
    json: bool,
    quiet: bool,
    bar: Option<ProgressBar>,
    last_line: Mutex<Option<Instant>>,
}

/// Writes to standard output. A reader that has left, as `head` does, is no error.
pub fn print(text: &str) -> Result<(), Fault> {
    let mut out = std::io::stdout().lock();
    match writeln!(out, "{}", text.trim_end()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(Fault::write("standard output", error)),
        _ => Ok(()),
    }
}

impl Terminal {
    pub fn new(json: bool, quiet: bool) -> Self {
        let style = ProgressStyle::with_template("{elapsed:>4} {bar:16} {wide_msg}").ok();
        let bar = style
            .filter(|_| !quiet && std::io::stderr().is_terminal())
            .map(|style| ProgressBar::new(BAR_STEPS).with_style(style));
        Self { json, quiet, bar, last_line: None.into() }
    }

    /// A line on standard error. A log that cannot be written must not end the run.
    pub fn say(&self, text: &str) {
        let write = || std::io::stderr().write_all(format!("{text}\n").as_bytes()).ok();
        self.bar.as_ref().map_or_else(write, |bar| bar.suspend(write));
    }

    pub fn show(&self, event: Event) {
        match (event, &self.bar) {
            (Event::Warning(text), _) => self.say(&text),
            _ if self.quiet => {}
            (Event::Note(text), _) => self.say(&text),
            (Event::Progress(text, done), Some(bar)) => {
                bar.set_position((done * BAR_STEPS as f64) as u64);
                bar.set_message(text);
            }
            (Event::Progress(text, _), None) => {
                let mut last = held(&self.last_line);
                if last.is_none_or(|last| last.elapsed() > LOG_INTERVAL) {
                    *last = Some(Instant::now());
                    self.say(&text);
                }
            }
        }
    }

    /// Prints how a command has ended, and returns its exit code.
    pub fn conclude(&self, ending: Result<Outcome<Report>, Fault>) -> u8 {
        self.bar.as_ref().inspect(|bar| bar.finish_and_clear());
        let (has_report, fault) = match ending {
            Ok((report, fault)) => (true, print(&if self.json { report.json() } else { report.text }).err().or(fault)),
            Err(fault) => (false, Some(fault)),
        };
        let Some(fault) = fault else { return 0 };
        let ((code, status), message) = (fault.kind().status(), Explanation::of(&fault, Spelling::CommandLine).message);
        self.say(&format!("wall2wall: {message}"));
        if self.json && code > 2 && !has_report {
            let mut value = json!({ "status": status, "error": message });
            // An unresolved flow's numbers stay out of the keys that hold results.
            if let Fault::Unresolved(_, estimate) = fault {
                value["unresolved"] = json!(AnySolution::of_estimate(estimate).as_ref().map(any::values));
            }
            // The exit code already tells of a failure.
            print(&value.to_string()).ok();
        }
        code
    }
}
