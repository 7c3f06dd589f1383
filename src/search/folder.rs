//! The folder beside a search's result, which holds its work until it is finished.

use crate::report::facts::Conflict;
use crate::report::fault::Fault;
use crate::run::ascent_task::{RECORD, SNAPSHOT};
use crate::run::folder::{files_in, own_files, remove_flow};
use crate::run::runner::Runner;
use crate::store::atomic;
use crate::store::lock::{self, Lock};
use crate::store::migration;
use crate::store::notes;
use serde_json::Value;
use std::path::{Path, PathBuf};

pub const SIGNATURE_FILE: &str = "search.json";
pub const SUFFIX: &str = ".search";

pub const SOLUTION: &str = "h5";
pub const CHECKPOINT: &str = "checkpoint";
pub const CLASS: &str = "class";

/// The extensions of a search's files. All but the last hold unfinished work.
const ENDINGS: [&str; 5] = [RECORD, CHECKPOINT, CLASS, SNAPSHOT, SOLUTION];

pub struct SearchFolder {
    /// None for a search that stores nothing.
    pub path: Option<PathBuf>,
    /// The identity of this search.
    pub signature: Value,
}

impl SearchFolder {
    pub fn file(&self, name: &str, ending: &str) -> Option<PathBuf> {
        self.path.as_ref().map(|folder| folder.join(format!("{name}.{ending}")))
    }

    /// Takes the folder. `force` clears the work of another search, and `recover` checks that of this one.
    pub fn claim(
        &self,
        runner: &Runner,
        force: bool,
        recover: impl Fn(&Path) -> Result<(), Fault>,
    ) -> Result<Option<Lock>, Fault> {
        let Some(folder) = &self.path else { return Ok(None) };
        let admit = || match self.is_own() {
            false if !own_files(folder, &ENDINGS).is_empty() => {
                Err(Fault::Occupied { path: folder.clone(), conflict: Conflict::OtherSearch })
            }
            is_own => Ok(is_own),
        };
        let clear = || self.clear(&ENDINGS);
        let (lock, resumes) = runner.lock(folder, admit, (force && !self.is_own()).then_some(&clear))?;
        if resumes {
            runner.note(format!("resuming from {}", folder.display()));
            files_in(folder, &[RECORD]).collect::<Vec<_>>().iter().try_for_each(|path| recover(path))?;
        } else {
            notes::write(&folder.join(SIGNATURE_FILE), &self.signature)?;
        }
        Ok(Some(lock))
    }

    fn is_own(&self) -> bool {
        let signature = self.path.as_ref().and_then(|folder| notes::read(&folder.join(SIGNATURE_FILE)));
        signature.is_some_and(|signature| migration::is_same_search(&signature, &self.signature))
    }

    /// Waits until this rank sees that another has claimed the folder.
    pub fn wait_for_claim(&self, runner: &Runner) -> Result<(), Fault> {
        self.path.iter().try_for_each(|folder| runner.wait_for(&folder.join(SIGNATURE_FILE), || self.is_own()))
    }

    fn clear(&self, endings: &[&str]) -> Result<(), Fault> {
        let Some(folder) = &self.path else { return Ok(()) };
        atomic::remove(&folder.join(SIGNATURE_FILE))?;
        own_files(folder, endings).iter().try_for_each(|path| remove_flow(path))
    }

    /// Removes the folder of a finished search, or with `keep` all but its solutions.
    pub fn close(&self, lock: Option<Lock>, keep: bool) -> Result<(), Fault> {
        self.clear(&ENDINGS[..ENDINGS.len() - usize::from(keep)])?;
        drop(lock);
        let Some(folder) = &self.path else { return Ok(()) };
        atomic::remove(&folder.join(lock::NAME))?;
        // It stays if anything is left in it.
        std::fs::remove_dir(folder).ok();
        Ok(())
    }
}
