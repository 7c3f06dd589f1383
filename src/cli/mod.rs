//! The command line: words in, and text, JSON and an exit code out.

mod commands;
mod process;
mod terminal;

use crate::cli::commands::{program, resolve};
use crate::cli::terminal::{Terminal, print};
use crate::job::builder::quoted;
use crate::job::dispatch::{defer_to_first_copy, dispatch};
use crate::job::options::Operation;
use crate::report::spelling::Spelling;
use crate::run::runner::Runner;
use crate::runtime::launch;
use crate::runtime::stop::{Stop, ignore_file_size_signal};
use std::ffi::OsString;

/// Options and the command in lower case, so that `--Pe` and `SOLVE` do too.
fn in_lower_case(words: &[OsString]) -> Vec<OsString> {
    let end = words.iter().position(|word| word == "--").unwrap_or(words.len());
    let lower = |(index, word): (usize, &OsString)| {
        let text = word.to_str().filter(|_| index < end).unwrap_or_default();
        match text.split_at(text.find('=').unwrap_or(text.len())) {
            (name, rest) if name.starts_with("--") => (name.to_lowercase().replace('_', "-") + rest).into(),
            (name, "") if index == 1 && name.starts_with(char::is_alphabetic) => name.to_lowercase().into(),
            _ => word.clone(),
        }
    };
    words.iter().enumerate().map(lower).collect()
}

/// The whole program, given the words of its command line. Returns the exit code.
///
/// # Safety
///
/// No other thread may have been started, since it changes the environment.
pub unsafe fn main(typed: Vec<OsString>) -> u8 {
    // SAFETY: the caller has promised that.
    unsafe { process::configure() };
    launch::own_process();
    ignore_file_size_signal();
    let plain = Terminal::new(false, true);
    let defer = || defer_to_first_copy(|rank| plain.say(&format!("wall2wall: on rank {rank}:")));
    let matches = program().try_get_matches_from(in_lower_case(&typed));
    let matches = matches.inspect_err(|_| defer()).unwrap_or_else(|error| error.exit());
    let (name, matches) = matches.subcommand().unwrap_or(("", &matches));
    let Some(operation) = Operation::ALL.into_iter().find(|operation| operation.name() == name) else {
        let mut script = Vec::new();
        match matches.try_get_one::<clap_complete::Shell>("SHELL") {
            Ok(Some(shell)) => clap_complete::generate(*shell, &mut program(), "wall2wall", &mut script),
            _ => script = launch::slurm_launcher().into(),
        }
        return print(&String::from_utf8_lossy(&script)).map_or_else(|fault| plain.conclude(Err(fault)), |()| 0);
    };
    let resolved = match resolve(operation, matches).inspect_err(|_| defer()) {
        Ok(resolved) => resolved,
        Err(fault) => return plain.conclude(Err(fault)),
    };
    let terminal = Terminal::new(resolved.has("json"), resolved.has("quiet"));
    let listener = |event| terminal.show(event);
    let runner = Runner::new(&listener, Spelling::CommandLine, quoted(&typed), resolved.threads(), Stop::default());
    dispatch(&resolved, &runner, &|ending| terminal.conclude(ending))
}
