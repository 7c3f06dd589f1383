//! From the words of a command line to the command's own code.

use crate::cli::atlas_run;
use crate::cli::ceiling;
use crate::cli::commands::{Cli, Command};
use crate::cli::context::Context;
use crate::cli::error::CommandError;
use crate::cli::evaluate;
use crate::cli::expand;
use crate::cli::job_file;
use crate::cli::searches;
use crate::cli::solve;
use crate::cli::status;
use crate::cli::sweep;
use crate::cli::tables;
use crate::cli::terminal;
use crate::cli::theory;
use crate::cli::verify;
use crate::cli::verify_folder;
use crate::runtime::launch;
use clap::CommandFactory;
use std::ffi::OsString;
use std::path::PathBuf;

/// The words as a shell would take them, for the record in a file.
pub fn quoted(words: &[OsString]) -> String {
    let words: Vec<_> = words.iter().map(|word| word.to_string_lossy()).collect();
    shlex::try_join(words.iter().map(AsRef::as_ref)).unwrap_or_default()
}

/// The command line with its job file's options added.
pub fn with_job_file(mut words: Vec<OsString>) -> Result<Vec<OsString>, CommandError> {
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

/// Runs a command, and returns its exit code.
pub fn dispatch(context: &Context, command: &Command) -> u8 {
    let outcome = match command {
        Command::Sweep(args) => return sweep::run(context, args),
        Command::Search(args) => return searches::run(context, args),
        Command::Atlas(args) => return atlas_run::run(context, args),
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
