//! A folder of results: claiming it for one run, noting how that run ends, and telling how far it is.

use crate::report::fault::Fault;
use crate::run::runner::Runner;
use crate::store::atomic;
use crate::store::content::Header;
use crate::store::lock::Lock;
use crate::store::notes::{self, FAILURE};
use crate::store::xdmf;
use serde::Serialize;
use serde_json::{Value, json};
use std::fmt::Display;
use std::path::{Path, PathBuf};

/// The files in `folder` with these extensions that wall2wall has written.
pub fn own_files(folder: &Path, endings: &[&str]) -> Vec<PathBuf> {
    files_in(folder, endings).filter(|path| Header::read(path).is_ok()).collect()
}

pub fn files_in(folder: &Path, endings: &[&str]) -> impl Iterator<Item = PathBuf> {
    let paths = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    paths.filter(|path| path.extension().is_some_and(|end| endings.iter().any(|own| end == *own)))
}

/// Removes a flow's file, and the XDMF file that was written for it.
pub fn remove_flow(path: &Path) -> Result<(), Fault> {
    xdmf::remove_own(&xdmf::beside(path)).and_then(|()| atomic::remove(path))
}

/// The error for a command that would overwrite its own starting flow, which it needs in order to resume.
pub fn source_at_risk(from: &Path) -> Fault {
    let template = "this would replace {}, which `from` reads: copy that file elsewhere, or choose another `out`";
    Fault::invalid_about(from.display(), template)
}

/// Deletes the finished or unrelated work in a folder.
pub type Clear<'a> = &'a dyn Fn() -> Result<(), Fault>;

/// A folder of results that this run holds. Until [`Claim::finish`], a hidden note in it says which work is unfinished.
pub struct Claim {
    _lock: Lock,
    note: PathBuf,
}

impl Claim {
    /// Marks the work as finished, so that `force` repeats it instead of resuming it.
    pub fn finish(self) -> Result<(), Fault> {
        atomic::remove(&self.note)
    }
}

impl Runner<'_> {
    /// Locks a folder, and checks its contents with `admit`. With `clear` they are deleted instead.
    pub fn lock<T: Default>(
        &self,
        folder: &Path,
        admit: impl Fn() -> Result<T, Fault>,
        clear: Option<Clear>,
    ) -> Result<(Lock, T), Fault> {
        // A folder that is refused is left untouched. What it holds is certain only under the lock.
        if clear.is_none() {
            admit()?;
        }
        let lock = Lock::acquire(folder, self.stop.raiser())?;
        let admitted = clear.map_or_else(admit, |clear| clear().map(|()| T::default()))?;
        atomic::clear_temporaries(folder)?;
        atomic::remove(&folder.join(FAILURE)).map(|()| (lock, admitted))
    }

    /// As [`Runner::lock`], but unfinished work with the same signature is never cleared: point 3 of the policy.
    pub fn claim<T: Default>(
        &self,
        folder: &Path,
        (operation, signature): (&str, Value),
        admit: impl Fn() -> Result<T, Fault>,
        clear: Option<Clear>,
    ) -> Result<(Claim, T), Fault> {
        let note = folder.join(format!(".unfinished-{operation}.json"));
        let resumes = || notes::read(&note).as_ref() == Some(&signature) && admit().is_ok();
        let (_lock, admitted) = self.lock(folder, &admit, clear.filter(|_| !resumes()))?;
        notes::write(&note, &signature).map(|()| (Claim { _lock, note }, admitted))
    }

    /// Tells the user that a stopped run can resume, or records a failure for `status`.
    pub fn note_ending(&self, folder: &Path, fault: &Fault) -> Result<(), Fault> {
        if let Fault::Stopped = fault {
            self.warn("the work so far is kept in {}: the same command resumes", folder.display());
        } else if fault.kind().is_untrusted() {
            atomic::create_folder(folder)?;
            notes::write(&folder.join(FAILURE), &json!({ "reason": self.explain(fault) }))?;
        }
        Ok(())
    }
}

/// The parts of a run that have failed, each with its reason: point 6 of the policy.
#[derive(Default)]
pub struct Failures(pub Vec<(String, String)>);

impl Failures {
    /// Records a numerical failure of one part, and returns None. Any other fault ends the run.
    pub fn note<T>(&mut self, runner: &Runner, part: &str, outcome: Result<T, Fault>) -> Result<Option<T>, Fault> {
        match outcome {
            Err(fault) if fault.kind().is_untrusted() => self.0.push((part.into(), runner.explain(&fault))),
            outcome => return outcome.map(Some),
        }
        Ok(None)
    }

    /// `whole` says what the failed parts are among, as in "5 branches".
    pub fn fault(&self, whole: impl Display) -> Option<Fault> {
        let lines: String = self.0.iter().map(|(part, reason)| format!("\n  {part}: {reason}")).collect();
        (!lines.is_empty()).then(|| Fault::Reported(format!("{} of {whole} failed:{lines}", self.0.len())))
    }
}

/// How far a sweep, a search or an atlas is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum RunState {
    /// Nothing of it is stored.
    #[serde(rename = "not started")]
    Waiting,
    /// A live run holds its folder.
    Running,
    /// Running it again resumes it.
    Stopped,
    /// All that is unfinished has failed.
    Failed,
    /// Every result is stored.
    Finished,
}

impl RunState {
    pub(crate) fn of(is_running: bool, is_finished: bool, has_failed: bool) -> Self {
        let states = [(is_running, Self::Running), (is_finished, Self::Finished), (has_failed, Self::Failed)];
        states.into_iter().find(|(holds, _)| *holds).map_or(Self::Stopped, |(_, state)| state)
    }
}
