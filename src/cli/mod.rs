//! The command line: arguments, job files, progress and exit codes.

mod args;
mod job;
mod search;
mod second_order;
mod solve;
mod status;
mod sweep;
mod terminal;
mod theory;
mod values;
mod verify;
mod workers;

use crate::Error;
use crate::sweep::cores;
use crate::sweep::launch::{self, Launch};
use args::{Cli, Command};
use clap::{CommandFactory, Parser};
use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};
use terminal::Terminal;

/// What every command needs.
struct Context {
    terminal: Terminal,
    threads: Option<usize>,
    start: Instant,
    /// The command line, quoted for a shell.
    command: String,
}

impl Context {
    /// Runs `work` on this process's threads.
    fn threaded<R: Send>(&self, work: impl FnOnce() -> Result<R, Error> + Send) -> Result<R, Error> {
        cores::pool(self.threads.unwrap_or(usize::MAX).min(cores::allowed()))?.install(work)
    }

    /// Reports how a command ended, and returns its exit code.
    fn conclude(&self, outcome: Result<(), Error>) -> u8 {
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

/// Options and the command in lower case, so that `--Pe` and `SOLVE` do too.
fn in_lower_case(words: &[OsString]) -> Vec<OsString> {
    let end = words.iter().position(|word| word == "--").unwrap_or(words.len());
    let lower = |(index, word): (usize, &OsString)| match word
        .to_str()
        .map(|text| text.split_at(text.find('=').unwrap_or(text.len())))
    {
        Some((name, rest)) if index < end && name.starts_with("--") => {
            format!("{}{rest}", name.to_lowercase().replace('_', "-")).into()
        }
        Some((name, "")) if index == 1 && !name.starts_with('-') => name.to_lowercase().into(),
        _ => word.clone(),
    };
    words.iter().enumerate().map(lower).collect()
}

/// The command line with its job file's options added.
fn with_job_file(mut words: Vec<OsString>) -> Result<Vec<OsString>, Error> {
    let mut command = Cli::command();
    command.build();
    // What only the two together complete is checked by the parse that follows.
    let Ok(matches) = command.clone().ignore_errors(true).try_get_matches_from(&words) else { return Ok(words) };
    if let Some((name, given)) = matches.subcommand()
        && let (Some(subcommand), Ok(Some(path))) =
            (command.find_subcommand(name), given.try_get_one::<PathBuf>("config"))
    {
        words.extend(job::options(path, subcommand, given)?);
    }
    Ok(words)
}

/// Under a launcher all copies mostly meet the same bad input. The first reports it, and its exit has the others killed
/// while they wait here. A copy that outlives the wait may be the only one at fault, and goes on to say so.
fn defer_to_first_copy() {
    let launch = Launch::detect();
    if launch.is_later_copy() {
        std::thread::sleep(Duration::from_secs(4));
        Terminal::new(false, true).say(&format!("wall2wall: on rank {}:", launch.rank));
    }
}

/// The whole program.
pub fn main() -> ExitCode {
    let (start, typed) = (Instant::now(), std::env::args_os().collect::<Vec<_>>());
    let words = in_lower_case(&typed);
    let typed: Vec<_> = typed.iter().map(|word| word.to_string_lossy()).collect();
    let command = shlex::try_join(typed.iter().map(AsRef::as_ref)).unwrap_or_default();
    let context = |json, quiet, threads| Context { terminal: Terminal::new(json, quiet), threads, start, command };
    let json = words.iter().any(|word| word == "--json");
    let parsed = with_job_file(words).map(Cli::try_parse_from);
    if !matches!(parsed, Ok(Ok(_))) {
        defer_to_first_copy();
    }
    let cli = match parsed {
        Ok(Ok(cli)) => cli,
        Ok(Err(error)) => error.exit(),
        Err(error) => return context(json, true, None).conclude(Err(error)).into(),
    };
    let context = context(cli.json, cli.quiet, cli.threads);
    let outcome = match &cli.command {
        Command::Sweep(args) => return sweep::run(&context, args).into(),
        Command::Search(args) => return search::run(&context, args).into(),
        Command::Solve(args) => context.threaded(|| solve::run(&context, args)),
        Command::Theory(args) => context.threaded(|| theory::run(&context, args)),
        Command::Verify(args) => context.threaded(|| verify::run(&context, args)),
        Command::Status { dir } => status::status(&context, dir),
        Command::Tables { dir, fit, out } => status::tables(&context, dir, out.as_deref(), fit.as_ref()),
        Command::Launcher => terminal::print(&launch::slurm_launcher()),
        Command::Expand { paths } => context.threaded(|| status::expand(&context, paths)),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Cli::command(), "wall2wall", &mut script);
            terminal::print(&String::from_utf8_lossy(&script))
        }
    };
    context.conclude(outcome).into()
}
