//! Results to standard output, and progress to standard error: a bar on a terminal, plain lines in a log.

use crate::cli::error::CommandError;
use crate::flows::ascent::solution::{RollRow, Solution};
use crate::flows::multistart::records::{Position, StageResult};
use crate::flows::summary::{Family, Progress, Summary};
use crate::problem::parameters::Width;
use crate::problem::request::Request;
use crate::report::fault::Fault;
use crate::report::numbers::{rounded, short};
use crate::store::h5::Attributes;
use crate::store::record::named;
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::{Value, json};
use std::io::{ErrorKind, IsTerminal, Write};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

/// A log gets a line of progress at most this often, and so does the library's caller.
const LOG_INTERVAL: Duration = Duration::from_secs(2);
const RELAY_INTERVAL: Duration = Duration::from_millis(100);

const BAR_STEPS: u64 = 1000;

/// What a command says, where the library's caller takes the place of the standard streams.
pub enum Message {
    Warning(String),
    Note(String),
    Activity(String, f64),
    Result(Value, String),
    Failure(CommandError),
}

pub struct Terminal {
    relay: Option<Sender<Message>>,
    json: bool,
    quiet: bool,
    /// For the ranks after the first, which would only repeat it.
    is_mute: bool,
    bar: Option<ProgressBar>,
    last_line: Mutex<Option<Instant>>,
    answered: AtomicBool,
}

/// Writes to standard output. A reader that has left, as `head` does, is no error.
pub fn print(text: &str) -> Result<(), CommandError> {
    let mut out = std::io::stdout().lock();
    match writeln!(out, "{}", text.trim_end()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(Fault::write("standard output", error).into()),
        _ => Ok(()),
    }
}

/// Rows of cells, with each column as wide as its widest.
pub fn columns(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
    let line = |row: &Vec<String>| {
        row.iter()
            .zip(&widths)
            .map(|(cell, &width)| format!("{cell:width$}  "))
            .collect::<String>()
            .trim_end()
            .to_string()
            + "\n"
    };
    rows.iter().map(line).collect()
}

/// One row for [`columns`].
pub fn row<const N: usize>(cells: [&dyn std::fmt::Display; N]) -> Vec<String> {
    cells.map(ToString::to_string).into()
}

/// Nu and its bracket, with as many digits as the bracket bears out.
pub fn bracket(summary: &Summary) -> (String, String) {
    let decimals = (-(summary.nu_upper - summary.nu_lower).log10()).ceil().clamp(0.0, 15.0) as usize;
    let unit = 10_f64.powi(-(decimals as i32));
    // Rounded outward, so that the printed bracket still holds.
    let lower = (summary.nu_lower / unit).floor() * unit;
    let upper = (summary.nu_upper / unit).ceil() * unit;
    (format!("{:.decimals$}", summary.nu), format!("[{lower:.decimals$}, {upper:.decimals$}]"))
}

impl RollRow {
    fn name(self, kind: &str) -> String {
        if self.count == 1 { format!("a {kind} roll") } else { format!("{} {kind} rolls side by side", self.count) }
    }
}

/// A steady two-dimensional flow's numbers.
pub fn describe(request: &Request, summary: &Summary, family: Family) -> String {
    describe_any(request, summary, family, None)
}

/// The numbers of a flow from an ascent.
pub fn describe_ascended(solution: &Solution) -> String {
    describe_any(&solution.request, &solution.summary, solution.family, solution.rolls)
}

fn describe_any(request: &Request, summary: &Summary, family: Family, rolls: Option<RollRow>) -> String {
    let (nu, bracket) = bracket(summary);
    let flow = match (family, request.geometry.third_axis().map(|_| request.span)) {
        (Family::Roll, None) => format!("the roll that grows from the weak flow of mode {}", request.mode),
        (Family::Found, None) => "found by a search, or continued from one that was".into(),
        (_, Some(span)) if request.geometry.has_time() && span.points == Some(1) => {
            format!("steady, as asked, in the symmetry class \"{}\"", span.symmetry)
        }
        (Family::Roll, Some(_)) if request.geometry.has_time() => {
            format!(
                "{}: no unsteady flow that was tried carries more",
                rolls.map_or_else(String::new, |rolls| rolls.name("steady"))
            )
        }
        (Family::Found, Some(span)) if request.geometry.has_time() => match summary.time_period {
            Some(_) => format!("time-periodic, in the symmetry class \"{}\"", span.symmetry),
            None => format!(
                "steady, in the symmetry class \"{}\": no unsteady flow that was tried carries more",
                span.symmetry
            ),
        },
        (Family::Roll, Some(_)) => {
            let name = rolls.map_or_else(String::new, |rolls| rolls.name("two-dimensional"));
            let across = if rolls.is_some_and(|rolls| rolls.axis == 1) { "x" } else { "y" };
            format!("{name}, uniform in {across}: no three-dimensional flow that was tried carries more")
        }
        (Family::Found, Some(span)) => {
            format!("three-dimensional, in the symmetry class \"{}\"", span.symmetry)
        }
    };
    let kind = match request.geometry.third_axis().map(|_| request.span) {
        Some(_) if request.geometry.has_time() => "2D in time".into(),
        Some(_) => "3D".into(),
        None => format!("mode {}", request.mode),
    };
    // An ascent finds the widths and the slope to about the root of the bracket's width.
    let digits = if request.geometry.third_axis().is_some() { 4 } else { 6 };
    let width = |gamma: f64, axis: usize| match request.widths()[axis] {
        Width::Optimal if request.geometry.dim() == 3 && rolls.is_some_and(|rolls| rolls.axis != axis) => {
            "any: the flow does not vary along this axis".into()
        }
        Width::Optimal => format!("{} (optimal)", rounded(gamma, digits)),
        Width::Fixed(_) => rounded(gamma, 6),
    };
    let mut rows = vec![
        row([&"problem", &format!("{}, {kind}", request.problem)]),
        row([&"Nu", &nu]),
        row([&"bracket", &bracket]),
        row([&"Γ", &width(summary.gamma, 0)]),
        row([&"Pe", &rounded(summary.pe, 10)]),
        row([&"Ra", &rounded(summary.ra, 9)]),
        row([&"μ", &short(summary.mu)]),
        row([&"exponent", &rounded(summary.exponent, digits)]),
        row([&"grid", &summary.points()]),
        row([&"flow", &flow]),
    ];
    if let Some(gamma_y) = summary.gamma_y {
        rows.insert(4, row([&"Γy", &width(gamma_y, 1)]));
    }
    if let Some(period) = summary.time_period {
        rows.insert(4, row([&"period", &width(period, 1)]));
    }
    if summary.nu_minus_one < 1e-3 {
        rows.insert(2, row([&"Nu − 1", &rounded(summary.nu_minus_one, 9)]));
    }
    if request.mode.terms().len() > 1 {
        rows.push(row([&"converged to", &format!("mode {}", summary.rows)]));
    }
    if summary.folds > 0 {
        rows.push(row([&"folds", &format!("{} passed: the branch has other flows at some strengths", summary.folds)]));
    }
    if summary.crossings > 0 {
        rows.push(row([
            &"crossings",
            &format!("{} passed straight through: other branches meet this one", summary.crossings),
        ]));
    }
    columns(&rows)
}

/// The numbers of a flow from an ascent, and how it compares with the roll of the same Γ: the JSON's values for that,
/// and the text.
pub fn describe_spatial(solution: &Solution, roll: &Result<StageResult, String>) -> (Attributes, String) {
    let Solution { request, summary, .. } = solution;
    let line = match roll {
        Ok(roll) if (summary.nu_minus_one / roll.nu_minus_one - 1.0).abs() < request.widest_bracket() => String::new(),
        Ok(roll) => {
            let nu = 1.0 + roll.nu_minus_one;
            let which = if request.width == Width::Optimal { "the best roll" } else { "one roll of this Γ" };
            format!(
                "it carries {} % more than {which}, which has Nu = {}\n",
                rounded(100.0 * (summary.nu / nu - 1.0), 3),
                rounded(nu, 6)
            )
        }
        Err(reason) => format!("the roll is missing: {reason}\n"),
    };
    let summit = "it is a local maximum in its class of symmetry\n";
    let roll = roll.as_ref().ok();
    let values =
        json!({ "roll_nu": roll.map(|roll| 1.0 + roll.nu_minus_one), "roll_gamma": roll.map(|roll| roll.gamma[0]) });
    (named(&values), describe_ascended(solution) + summit + &line)
}

impl Terminal {
    pub fn new(json: bool, quiet: bool) -> Self {
        let style = ProgressStyle::with_template("{elapsed:>4} {bar:16} {wide_msg}").ok();
        let bar = style
            .filter(|_| !quiet && std::io::stderr().is_terminal())
            .map(|style| ProgressBar::new(BAR_STEPS).with_style(style));
        Self { relay: None, json, quiet, is_mute: false, bar, last_line: None.into(), answered: false.into() }
    }

    pub fn relayed(relay: Sender<Message>, quiet: bool) -> Self {
        Self { relay: Some(relay), quiet, ..Self::new(false, true) }
    }

    /// Passes a message on if there is a caller for it. One that has left is no error.
    fn is_relayed(&self, message: impl FnOnce() -> Message) -> bool {
        self.relay.as_ref().map(|relay| relay.send(message()).ok()).is_some()
    }

    #[cfg(feature = "mpi")]
    pub fn mute() -> Self {
        Self { is_mute: true, ..Self::new(false, true) }
    }

    /// A line on standard error. A log that cannot be written must not end the run.
    pub fn say(&self, text: &str) {
        if self.is_mute || self.is_relayed(|| Message::Warning(text.into())) {
            return;
        }
        let write = || std::io::stderr().write_all(format!("{text}\n").as_bytes()).ok();
        self.bar.as_ref().map_or_else(write, |bar| bar.suspend(write));
    }

    /// As [`Terminal::say`], unless the user asked for quiet.
    pub fn note(&self, text: &str) {
        if !self.quiet && !self.is_relayed(|| Message::Note(text.into())) {
            self.say(text);
        }
    }

    /// Shows where a branch is, with the share of the whole job that is done.
    pub fn progress(&self, label: &str, at: &Progress, share: f64) {
        let pe = rounded(at.pe, 4);
        let nu = rounded(at.nu, 4);
        let work = at.work;
        let text = format!(
            "{label}Pe {pe}  Nu {nu}  grid {} × {}  Newton {}  GMRES {}",
            at.nx, at.nz, work.newton_iterations, work.gmres_iterations
        );
        self.activity(text, share);
    }

    /// Shows where an ascent is.
    pub fn position(&self, label: &str, position: &Position, share: f64) {
        self.activity(format!("{label}{position}"), share);
    }

    /// Shows what is being done.
    pub fn activity(&self, text: String, share: f64) {
        if let Some(bar) = &self.bar {
            bar.set_position((share.clamp(0.0, 1.0) * BAR_STEPS as f64) as u64);
            bar.set_message(text);
        } else if let Ok(mut last) = self.last_line.lock()
            && last.is_none_or(|last| last.elapsed() > if self.relay.is_some() { RELAY_INTERVAL } else { LOG_INTERVAL })
        {
            *last = Some(Instant::now());
            if !self.quiet && !self.is_relayed(|| Message::Activity(text.clone(), share.clamp(0.0, 1.0))) {
                self.say(&text);
            }
        }
    }

    /// The command's result, in the form that the user chose.
    pub fn result(&self, value: impl Into<Value>, text: &str) -> Result<(), CommandError> {
        self.bar.as_ref().inspect(|bar| bar.finish_and_clear());
        self.answered.store(true, Ordering::Relaxed);
        let value = value.into();
        match (self.is_mute || self.is_relayed(|| Message::Result(value.clone(), text.into())), self.json) {
            (true, _) => Ok(()),
            (_, true) => print(&value.to_string()),
            (_, false) => print(text),
        }
    }

    /// Says why there is no answer. An unresolved flow's numbers stay out of the keys that hold results.
    pub fn failure(&self, error: &CommandError) {
        if self.is_relayed(|| Message::Failure(error.clone())) {
            return;
        }
        let (code, status) = error.status();
        self.bar.as_ref().inspect(|bar| bar.finish_and_clear());
        self.say(&format!("wall2wall: {error}"));
        if self.json && code > 2 && !self.answered.load(Ordering::Relaxed) {
            let mut value = json!({ "status": status, "error": error.to_string() });
            if let Some(estimate) = &error.estimate {
                value["unresolved"] = Value::Object(*estimate.clone());
            }
            // The exit code already tells of a failure.
            print(&value.to_string()).ok();
        }
    }
}

/// A bound, rounded outward to ten digits.
pub fn outward(bound: f64, round: fn(f64) -> f64) -> String {
    let decimals = (9.0 - bound.log10().floor()).max(0.0);
    let unit = 10_f64.powf(decimals);
    format!("{:.*}", decimals as usize, round(bound * unit) / unit)
}
