//! What a job is asked, which becomes a command line.

use crate::cli::commands::Cli;
use crate::cli::context::Context;
use crate::cli::dispatch::{dispatch, quoted, with_job_file};
use crate::cli::error::CommandError;
use crate::cli::job_file::setting;
use crate::cli::terminal::Terminal;
use crate::job::array::Array;
use crate::job::report::{Failure, Report};
use crate::job::running::Running;
use crate::problem::physics::Problem;
use crate::report::fault::Fault;
use crate::runtime::cores;
use clap::{CommandFactory, Parser};
use std::ffi::OsString;
use std::fmt::Display;
use std::path::PathBuf;

/// The program's commands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Operation {
    /// One stationary flow: steady in two dimensions or three, or periodic in time.
    Solve,
    /// The best flow from many starts, at one Pe or several.
    Search,
    /// Many branches, into the folder `out`.
    Sweep,
    /// The Nu that no flow exceeds.
    Ceiling,
    /// The Pe and the Nu of a flow of your own, from [`Job::input`] or [`Job::arrays`].
    Evaluate,
    /// The closed forms.
    Theory,
    /// Checks the file or the folder [`Job::input`].
    Verify,
    /// How far the sweep, the search or the atlas in [`Job::input`] is.
    Status,
    /// Adds the gridded fields to [`Job::input`], which holds only the solver's state.
    Expand,
    /// The best flows of every kind beside the ceiling, across Pe, into the folder `out`.
    Atlas,
}

/// An operation with its options.
#[derive(Clone)]
#[must_use]
pub struct Job {
    operation: Operation,
    settings: Vec<(String, String)>,
    input: Option<PathBuf>,
    arrays: Option<Vec<Array>>,
}

impl Job {
    /// With every option at its default.
    pub fn new(operation: Operation) -> Self {
        Self { operation, settings: Vec::new(), input: None, arrays: None }
    }

    /// Sets an option, as in `set("time_period", "optimal")`, `set("pe", "1e2:1e4")` or `set("force", true)`. A later
    /// value replaces an earlier one. Names and values are checked when the job starts.
    pub fn set(mut self, name: &str, value: impl Display) -> Self {
        let name = name.to_lowercase().replace('-', "_");
        self.settings.retain(|(own, _)| *own != name);
        self.settings.push((name, value.to_string()));
        self
    }

    /// Sets `constraint` and `walls`.
    pub fn problem(mut self, problem: Problem) -> Self {
        self.settings.retain(|(name, _)| name != "walls");
        problem
            .walls()
            .into_iter()
            .fold(self.set("constraint", problem.constraint()), |job, walls| job.set("walls", walls))
    }

    /// The file or the folder that the operation reads.
    pub fn input(self, path: impl Into<PathBuf>) -> Self {
        Self { input: Some(path.into()), arrays: None, ..self }
    }

    /// What [`Operation::Evaluate`] reads instead of a file.
    pub fn arrays(self, arrays: impl IntoIterator<Item = Array>) -> Self {
        Self { input: Some("the arrays".into()), arrays: Some(arrays.into_iter().collect()), ..self }
    }

    fn command_line(&self) -> Result<Vec<OsString>, CommandError> {
        let name = format!("{:?}", self.operation).to_lowercase();
        let mut program = Cli::command();
        program.build();
        let command = program.find_subcommand(&name).unwrap_or(&program);
        let mut words: Vec<OsString> = vec!["wall2wall".into(), name.into()];
        // A path that begins with a hyphen would be taken for an option.
        let is_like_option = |path: &PathBuf| path.as_os_str().as_encoded_bytes().starts_with(b"-");
        words.extend(
            self.input.iter().map(|path| PathBuf::from(if is_like_option(path) { "." } else { "" }).join(path).into()),
        );
        for (name, value) in &self.settings {
            let word = match name.as_str() {
                "config" => Some(format!("--config={value}")),
                _ => setting(command, name, value).map_err(CommandError::input)?,
            };
            words.extend(word.map(OsString::from));
        }
        Ok(words)
    }

    /// Where it would store its result: `out`, as it is set here or in the job file `config`.
    pub fn out(&self) -> Result<Option<PathBuf>, Failure> {
        let words = self.command_line().and_then(with_job_file).map_err(|error| Failure::of(error, None))?;
        Ok(words.iter().find_map(|word| word.to_str()?.strip_prefix("--out=")).map(PathBuf::from))
    }

    fn spawn(self) -> Result<Running, CommandError> {
        let words = self.command_line()?;
        let command = quoted(&words);
        let cli = Cli::try_parse_from(with_job_file(words)?).map_err(|error| {
            // The lines on the usage follow the first paragraph.
            let text = error.to_string();
            let cause = text.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default();
            CommandError::input(cause.split_whitespace().collect::<Vec<_>>().join(" "))
        })?;
        let (relay, messages) = std::sync::mpsc::channel();
        let arrays = self.arrays.map(|arrays| arrays.into_iter().map(|Array(variable)| variable).collect());
        let context =
            Context { threads: cli.threads, arrays, ..Context::new(Terminal::relayed(relay, cli.quiet), command) };
        let running = Running::new(messages, context.interrupt.clone());
        // Rayon's global pool is left alone: its threads would be missing after the caller forks.
        let thread = std::thread::Builder::new().spawn(move || cores::alone(|| dispatch(&context, &cli.command)));
        thread.map_err(|error| Fault::Threads { count: 1, reason: error.to_string() })?;
        Ok(running)
    }

    /// Starts it, and returns at once.
    pub fn start(self) -> Result<Running, Failure> {
        self.spawn().map_err(|error| Failure::of(error, None))
    }

    /// Runs it to its end.
    pub fn run(self) -> Result<Report, Failure> {
        self.start()?.wait()
    }
}
