//! The command line: arguments, job files, progress and exit codes.

mod advice;
mod atlas;
mod atlas_report;
mod atlas_run;
mod ceiling;
pub(crate) mod commands;
pub(crate) mod context;
pub(crate) mod dispatch;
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
mod search_from;
mod search_leader;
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

use crate::cli::commands::Cli;
use crate::cli::context::{Context, defer_to_first_copy};
use crate::cli::dispatch::{dispatch, quoted, with_job_file};
use crate::cli::terminal::Terminal;
use crate::runtime::launch;
use crate::runtime::stop::survive_file_limit;
use clap::Parser;
use std::ffi::OsString;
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

/// The whole program.
pub fn main() -> ExitCode {
    launch::own_process();
    survive_file_limit();
    let typed = std::env::args_os().collect::<Vec<_>>();
    let words = in_lower_case(&typed);
    let command = quoted(&typed);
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
