//! The state of each start of a steady 2D search: in a folder beside its result, or in memory if it stores nothing.

use crate::flows::any::Computed;
use crate::flows::planar::branch::Branch;
use crate::flows::planar::optimality::disturbance::Class;
use crate::flows::planar::solution::Solution;
use crate::flows::planar::state::grid::Grid;
use crate::flows::summary::Summary;
use crate::problem::parameters::Strength;
use crate::problem::physics::Problem;
use crate::report::fault::Fault;
use crate::run::ascent_task::RECORD;
use crate::run::branch_task::BranchTask;
use crate::run::runner::Runner;
use crate::runtime::cores::held;
use crate::runtime::team::Team;
use crate::search::folder::{CHECKPOINT, CLASS, SOLUTION, SearchFolder};
use crate::store::any;
use crate::store::atomic;
use crate::store::h5::StoredFile;
use crate::store::layout::kind;
use crate::store::solution::{self, read_resolved};
use crate::store::start::{self, StartOutline, StartRecord, StartStage, StartStatus};
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::Instant;

/// The in-memory records of a search without `out`.
#[derive(Default)]
pub struct InMemory {
    records: Mutex<HashMap<String, StartRecord>>,
    solutions: Mutex<HashMap<String, Solution>>,
}

pub struct SearchStore<'a> {
    pub runner: &'a Runner<'a>,
    pub folder: &'a SearchFolder,
    pub memory: &'a InMemory,
    pub problem: Problem,
}

impl SearchStore<'_> {
    /// Checks the record in `path`. A start that has lost its solution is done again, or it would drop out unseen.
    pub fn recover(&self, path: &Path, is_roll: bool) -> Result<(), Fault> {
        let stage = self.runner.recover(path, Team::ALONE, start::read)?.map(|record| record.status.stage);
        let read = |stored: &StoredFile| solution::read(stored, &[kind::SOLUTION]);
        let solution = self.runner.recover(&path.with_extension(SOLUTION), Team::ALONE, read)?;
        let is_lost = match stage {
            Some(StartStage::Measured | StartStage::Tested) => solution.is_none(),
            Some(StartStage::Stationary) => solution.is_none() && is_roll,
            Some(StartStage::Ascending | StartStage::Failed) | None => false,
        };
        if is_lost { atomic::remove(path) } else { Ok(()) }
    }

    /// Waits until this rank's view of the file system shows the progress that another rank has stored.
    pub(super) fn wait_for(&self, name: &str, is_there: impl Fn(&StartStatus) -> bool) -> Result<(), Fault> {
        let is_seen = || self.outline(name).is_some_and(|outline| is_there(&outline.status));
        self.folder.file(name, RECORD).map_or(Ok(()), |path| self.runner.wait_for(&path, is_seen))
    }

    /// Takes `branch` to `pe` by way of this start's checkpoint, and stores the solution. Returns the branch too.
    pub(super) fn reach(&self, name: &str, branch: Branch, pe: f64) -> Result<(Branch, Summary), Fault> {
        let begun = Instant::now();
        let origin = branch.route.origin.iter().map(|origin| origin.current.flow.fingerprint()).collect();
        let mut task = BranchTask::new(branch, Strength::Pe(pe), origin);
        let checkpointer = self.runner.checkpointer(self.folder.file(name, CHECKPOINT), name);
        checkpointer.resume(&mut task)?;
        let Computed { solution, .. } = checkpointer.run(&mut task)?.resolved()?;
        let (seconds, solutions) = (begun.elapsed().as_secs_f64(), &self.memory.solutions);
        match self.folder.file(name, SOLUTION) {
            Some(path) => any::content(&solution, false, &self.runner.command, seconds)?.write(&path)?,
            None => held(solutions).extend(solution.planar().map(|solution| (name.into(), solution.clone()))),
        }
        Ok((task.branch, *solution.summary()))
    }

    /// The file for one class of a second-order test.
    pub(super) fn class_file(&self, test: &str, grid: Grid, class: Class) -> Option<PathBuf> {
        self.folder.file(&format!("{test}-{}x{}-{}", grid.harmonics, grid.degree, class.broken().join("-")), CLASS)
    }

    /// A file that is not yet visible to this rank counts as unfinished work.
    pub(super) fn record(&self, name: &str) -> Option<StartRecord> {
        let in_memory = || held(&self.memory.records).get(name).cloned();
        self.folder.file(name, RECORD).map_or_else(in_memory, |path| start::read(&StoredFile::open(&path).ok()?).ok())
    }

    pub(super) fn outline(&self, name: &str) -> Option<StartOutline> {
        match self.folder.file(name, RECORD) {
            Some(path) => start::read_outline(&path).ok(),
            None => held(&self.memory.records).get(name).map(StartRecord::outline),
        }
    }

    pub(super) fn enter(&self, name: &str, record: &StartRecord) -> Result<(), Fault> {
        match self.folder.file(name, RECORD) {
            Some(path) => start::write(&path, self.problem, record)?,
            None => drop(held(&self.memory.records).insert(name.into(), record.clone())),
        }
        Ok(())
    }

    pub(super) fn solution(&self, name: &str) -> Option<Solution> {
        let in_memory = || held(&self.memory.solutions).get(name).cloned();
        self.folder.file(name, SOLUTION).map_or_else(in_memory, |path| read_resolved(&path).ok())
    }
}
