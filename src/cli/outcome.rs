//! The files of one solve: its result, and beside that what is kept when there is none.

use crate::cli::context::Context;
use crate::cli::error::CommandError;
use crate::cli::options::Output;
use crate::cli::remedy::explain;
use crate::report::facts::Underresolution;
use crate::report::fault::{Fault, FaultKind};
use crate::runtime::team::Team;
use crate::store::atomic;
use crate::store::content::Content;
use std::path::{Path, PathBuf};

pub struct Outcome<'a> {
    context: &'a Context,
    output: &'a Output,
    /// Its leader alone touches the files.
    team: Team,
    /// The last good step of an unfinished solve.
    pub checkpoint: Option<PathBuf>,
    /// A flow whose grid was too coarse.
    unresolved: Option<PathBuf>,
    /// Any more files of unfinished work.
    others: Vec<PathBuf>,
}

impl<'a> Outcome<'a> {
    /// Finds out now whether the result may and can be written.
    pub fn new(context: &'a Context, output: &'a Output, team: Team) -> Result<Self, CommandError> {
        team.on_leader(|| output.file())?;
        let out = output.out.as_deref();
        let [checkpoint, unresolved] =
            [".checkpoint", ".unresolved"].map(|end| out.map(|out| atomic::suffixed(out, end)));
        Ok(Self { context, output, team, checkpoint, unresolved, others: Vec::new() })
    }

    /// Takes charge of more files of unfinished work, and removes what a killed run had only begun to write.
    pub fn adopt(&mut self, others: impl Iterator<Item = PathBuf>) -> Result<(), Fault> {
        self.others.extend(others);
        let mut all = self.others.iter().chain(&self.unresolved).chain(&self.output.out);
        self.team.on_leader(|| all.try_for_each(|path| atomic::clear_drafts(path)))
    }

    /// Removes the unfinished work, and these too.
    fn clear(&self, more: &Option<PathBuf>) -> Result<(), Fault> {
        let mut all = self.others.iter().chain(&self.checkpoint).chain(more);
        self.team.on_leader(|| all.try_for_each(|path| atomic::remove(path)))
    }

    /// What `read` makes of a checkpoint that an earlier run has left, unless that is the start `from`. It gives None
    /// for that of another solve.
    pub fn resume<T>(
        &self,
        from: Option<&Path>,
        read: impl FnOnce(&Path) -> Result<Option<T>, Fault>,
    ) -> Result<Option<T>, CommandError> {
        let Some(path) = self.checkpoint.as_deref().filter(|&path| Some(path) != from && self.team.sees(path)) else {
            return Ok(None);
        };
        match read(path) {
            Ok(Some(saved)) => {
                self.context.terminal.note(&format!("resuming from {}", path.display()));
                Ok(Some(saved))
            }
            Err(fault @ Fault::RankReadsOther { .. }) => Err(fault.into()),
            _ if self.output.force => Ok(None),
            Ok(None) => Err(CommandError::input(format!(
                "{} is left from another solve: go on from it with --from, choose another --out, or replace it with --force",
                path.display()
            ))),
            Err(error) => Err(CommandError::input(format!("{}. --force starts afresh without it", explain(&error)))),
        }
    }

    /// Ends with `fault`, after `store` has written a checkpoint that is worth keeping.
    pub fn failed(
        &self,
        fault: Fault,
        has_begun: bool,
        store: impl FnOnce() -> Result<(), Fault>,
    ) -> Result<(), CommandError> {
        let is_kept = has_begun && matches!(fault.kind(), FaultKind::Stopped | FaultKind::NotConverged);
        if let Some(path) = self.checkpoint.as_ref().filter(|_| is_kept) {
            store()?;
            let advice = if let Fault::Stopped = fault { "the same command resumes" } else { "--from takes it" };
            self.context.terminal.say(&format!("the last good step is kept in {}: {advice}", path.display()));
        }
        Err(fault.into())
    }

    /// Keeps a flow that is no result, and returns the error to end with.
    pub fn unresolved(&self, content: Content, underresolution: Underresolution) -> Result<CommandError, Fault> {
        let mut estimate = content.attributes.clone();
        estimate.retain(|key, _| key != "seconds" && key != "command");
        if let Some(path) = &self.unresolved {
            content.write(path)?;
            self.clear(&None)?;
            self.context.terminal.say(&format!("the unresolved flow is kept in {}, for --from", path.display()));
        }
        Ok(CommandError { estimate: Some(estimate.into()), ..Fault::Unresolved(underresolution.into()).into() })
    }

    /// Stores the result, if it has a file. Returns the line that says so.
    pub fn store<'c>(&self, content: impl FnOnce() -> Result<Content<'c>, Fault>) -> Result<String, CommandError> {
        // Again, in case another run has taken the name meanwhile.
        self.team.on_leader(|| self.output.file())?;
        let Some(out) = &self.output.out else { return Ok(String::new()) };
        content()?.overwrite(out)?;
        self.clear(&self.unresolved)?;
        Ok(format!("stored in {}\n", out.display()))
    }
}
