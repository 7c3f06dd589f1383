//! The command line: arguments, job files, progress and exit codes.

mod advice;
mod ceiling;
pub(crate) mod commands;
pub(crate) mod context;
mod dry_run;
pub(crate) mod error;
mod evaluate;
mod expand;
mod findings;
pub(crate) mod job_file;
mod options;
mod outcome;
mod parallel;
#[cfg(feature = "mpi")]
mod ranks;
mod remedy;
mod search;
mod searches;
mod second_order;
mod solve;
mod status;
mod sweep;
mod tables;
pub(crate) mod terminal;
mod theory;
mod together;
mod values;
mod verify;
mod verify_folder;

use crate::cli::commands::{Cli, Command};
use crate::cli::context::{Context, defer_to_first_copy};
use crate::cli::error::CommandError;
use crate::cli::terminal::Terminal;
use crate::runtime::launch;
use crate::runtime::stop::survive_file_limit;
use clap::{CommandFactory, Parser};
use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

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
pub(crate) fn with_job_file(mut words: Vec<OsString>) -> Result<Vec<OsString>, CommandError> {
    let mut command = Cli::command();
    command.build();
    // What only the two together complete is checked by the parse that follows.
    let Ok(matches) = command.clone().ignore_errors(true).try_get_matches_from(&words) else { return Ok(words) };
    if let Some((name, given)) = matches.subcommand()
        && let (Some(subcommand), Ok(Some(path))) =
            (command.find_subcommand(name), given.try_get_one::<PathBuf>("config"))
    {
        words.extend(job_file::options(path, subcommand, given)?);
    }
    Ok(words)
}

/// The whole program.
pub fn main() -> ExitCode {
    launch::own_process();
    survive_file_limit();
    let typed = std::env::args_os().collect::<Vec<_>>();
    let words = in_lower_case(&typed);
    let typed: Vec<_> = typed.iter().map(|word| word.to_string_lossy()).collect();
    let command = shlex::try_join(typed.iter().map(AsRef::as_ref)).unwrap_or_default();
    let context = |json, quiet, threads| Context { threads, ..Context::new(Terminal::new(json, quiet), command) };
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
    dispatch(&context(cli.json, cli.quiet, cli.threads), &cli.command).into()
}

/// Runs a command, and returns its exit code.
pub(crate) fn dispatch(context: &Context, command: &Command) -> u8 {
    let outcome = match command {
        Command::Sweep(args) => return sweep::run(context, args),
        Command::Search(args) => return searches::run(context, args),
        Command::Solve(args) => return solve::run(context, args),
        Command::Ceiling(args) => context.threaded(|| ceiling::run(context, args)),
        Command::Evaluate(args) => context.threaded(|| evaluate::run(context, args)),
        Command::Theory(args) => context.threaded(|| theory::run(context, args)),
        Command::Verify(args) if args.file.is_dir() => context.threaded(|| verify_folder::run(context, args)),
        Command::Verify(args) => return verify::run(context, args),
        Command::Status(args) => status::run(context, args),
        Command::Tables(args) => context.threaded(|| tables::run(context, args)),
        Command::Expand(args) => return expand::run(context, args),
        Command::Launcher => terminal::print(&launch::slurm_launcher()),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Cli::command(), "wall2wall", &mut script);
            terminal::print(&String::from_utf8_lossy(&script))
        }
    };
    context.conclude(outcome)
}
