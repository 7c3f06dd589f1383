//! Running one task by way of its checkpoint: points 2 to 5 of the policy.

use crate::flows::any::Computed;
use crate::report::facts::Defect;
use crate::report::fault::{Fault, FaultKind};
use crate::run::runner::Runner;
use crate::runtime::cores::held;
use crate::runtime::team::Team;
use crate::store::atomic;
use crate::store::h5::StoredFile;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::{Duration, Instant};

/// Steps quicker than this are not each stored: the writing would cost more than doing them again.
pub const STEP_INTERVAL: Duration = Duration::from_millis(200);

/// Where writing is slow, the work between two writes takes this many times as long as one.
pub const WORK_PER_WRITE: u32 = 10;

/// Work that leads to one flow, and that can be stored between two steps.
pub trait Task {
    /// Restores the state from a checkpoint. Returns false if that belongs to another task.
    fn resume(&mut self, stored: &StoredFile) -> Result<bool, Fault>;

    /// Computes the flow, and offers its state to the checkpointer on the way.
    fn advance(&mut self, checkpointer: &Checkpointer) -> Result<Computed, Fault>;

    fn store(&self, path: &Path) -> Result<(), Fault>;

    fn has_begun(&self) -> bool;

    /// Whether its last state is worth storing before the result is.
    fn keeps_last_state(&self) -> bool {
        true
    }

    /// The files that it may write beside the checkpoint `path`.
    fn companions(&self, _path: &Path) -> Vec<PathBuf> {
        Vec::new()
    }
}

pub struct Checkpointer<'a> {
    pub runner: &'a Runner<'a>,
    /// None for work that is not stored.
    pub path: Option<PathBuf>,
    /// The prefix of its progress messages.
    pub label: String,
    /// Only the first rank writes files.
    pub team: Team,
    /// For a path that the user has named, whether other work there may be replaced. None in a claimed folder.
    pub force: Option<bool>,
    /// The earliest time of the next checkpoint. The mutex also serialises the writes.
    pub next: Mutex<Instant>,
}

impl Runner<'_> {
    /// For a task in a claimed folder, on this rank alone.
    pub fn checkpointer(&self, path: Option<PathBuf>, name: &str) -> Checkpointer<'_> {
        let label = if name.is_empty() { String::new() } else { format!("{name}: ") };
        Checkpointer {
            runner: self,
            path,
            label,
            team: Team::ALONE,
            force: None,
            next: (Instant::now() + STEP_INTERVAL).into(),
        }
    }

    /// Reads a checkpoint with `read`. Returns None if there is none, or if it is damaged, in which case it is renamed.
    pub fn recover<T>(
        &self,
        path: &Path,
        team: Team,
        read: impl FnOnce(&StoredFile) -> Result<T, Fault>,
    ) -> Result<Option<T>, Fault> {
        let outcome = team.sees(path).then(|| read(&StoredFile::open_on(path, team)?)).transpose();
        let is_damage = |defect: &Defect| {
            matches!(defect, Defect::NotHdf5 | Defect::Foreign | Defect::Damaged(_) | Defect::OtherKind(_))
        };
        if !team.any(matches!(&outcome, Err(Fault::Unreadable { defect, .. }) if is_damage(defect))) {
            return outcome;
        }
        let aside = atomic::suffixed(path, ".damaged");
        team.on_leader(|| std::fs::rename(path, &aside).map_err(|error| Fault::write(&aside, error)))?;
        self.warn("a damaged checkpoint was renamed to {}, and its work is done again", aside.display());
        Ok(None)
    }
}

impl Checkpointer<'_> {
    /// Restores the task from its checkpoint, if there is one.
    pub fn resume(&self, task: &mut dyn Task) -> Result<(), Fault> {
        let Some(path) = &self.path else { return Ok(()) };
        match (self.runner.recover(path, self.team, |stored| task.resume(stored)), self.force) {
            (Ok(Some(true)), Some(_)) => self.runner.note(format!("resuming from {}", path.display())),
            (Ok(Some(false)), Some(false)) => {
                let remedy = "continue it with `from`, choose another `out`, or replace it with `force`";
                return Err(Fault::invalid_about(path.display(), format!("{{}} is left from another solve: {remedy}")));
            }
            (Err(fault @ Fault::RankReadsOther { .. }), _) | (Err(fault), None | Some(false)) => return Err(fault),
            _ => {}
        }
        self.team
            .on_leader(|| task.companions(path).iter().chain([path]).try_for_each(|path| atomic::clear_drafts(path)))
    }

    /// Runs the task, and stores its final state where that can be resumed or continued.
    pub fn run(&self, task: &mut dyn Task) -> Result<Computed, Fault> {
        let outcome = task.advance(self);
        let is_kept = match &outcome {
            Ok(_) => task.keeps_last_state(),
            Err(fault) => matches!(fault.kind(), FaultKind::Stopped | FaultKind::NotConverged),
        };
        if is_kept && task.has_begun() {
            self.store(|path| task.store(path))?;
            outcome.as_ref().inspect_err(|fault| self.announce(fault)).ok();
        }
        outcome
    }

    /// Tells the user what is kept of a task that ends with `fault`.
    pub fn announce(&self, fault: &Fault) {
        let advice = if let Fault::Stopped = fault { "the same command resumes" } else { "`from` can continue it" };
        if let Some(path) = self.path.as_ref().filter(|_| self.force.is_some()) {
            self.runner.warn(&format!("the last converged step is kept in {{}}: {advice}"), path.display());
        }
    }

    pub fn store(&self, write: impl FnOnce(&Path) -> Result<(), Fault>) -> Result<(), Fault> {
        let mut next = held(&self.next);
        let began = Instant::now();
        self.runner.stop.timing(|| self.path.as_deref().map_or(Ok(()), write))?;
        *next = Instant::now() + STEP_INTERVAL.max(WORK_PER_WRITE * began.elapsed());
        Ok(())
    }

    /// Writes a checkpoint if one is due or urgent. Returns whether it did. Collective.
    pub fn offer(&self, is_urgent: bool, write: impl FnOnce(&Path) -> Result<(), Fault>) -> Result<bool, Fault> {
        let is_due = is_urgent || Instant::now() >= *held(&self.next) || self.runner.stop.is_overdue();
        let is_stored = self.path.is_some() && self.team.any(is_due);
        if is_stored {
            self.store(write)?;
            self.runner.stop.note_progress();
        }
        Ok(is_stored)
    }

    /// Removes the unfinished work.
    pub fn discard(&self, task: &dyn Task) -> Result<(), Fault> {
        let mut files = self.path.iter().flat_map(|path| task.companions(path).into_iter().chain([path.clone()]));
        self.team.on_leader(|| files.try_for_each(|path| atomic::remove(&path)))
    }
}
