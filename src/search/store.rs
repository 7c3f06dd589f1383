//! What the starts of a search have come to: in a folder beside its result, or in memory if it stores nothing.

use crate::flows::planar::branch::Branch;
use crate::flows::planar::optimality::disturbance::Class;
use crate::flows::planar::solution::Solution;
use crate::flows::planar::state::grid::Grid;
use crate::problem::parameters::Strength;
use crate::problem::physics::Problem;
use crate::report::fault::Fault;
use crate::runtime::stop::Stop;
use crate::search::folder::{ASCENT, CHECKPOINT, CLASS, SOLUTION, SearchFolder};
use crate::search::starts::SearchPlan;
use crate::store::checkpoint::{self, Checkpointer, Identity};
use crate::store::content::Content;
use crate::store::solution::read_resolved;
use crate::store::start::{self, StartOutline, StartRecord, StartStatus};
use crate::store::visibility::wait_for;
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

pub struct SearchStore {
    pub folder: SearchFolder,
    problem: Problem,
    records: Mutex<HashMap<String, StartRecord>>,
    solutions: Mutex<HashMap<String, Solution>>,
}

fn held<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl SearchStore {
    /// For a search whose result goes to `out`.
    pub fn new(plan: &SearchPlan, out: Option<&Path>) -> Self {
        let folder = SearchFolder::new(out, plan.signatures());
        Self { folder, problem: plan.request.problem, records: Mutex::default(), solutions: Mutex::default() }
    }

    /// Waits until this rank sees a start as far on as another has left it.
    pub(super) fn wait_for(
        &self,
        name: &str,
        stop: &Stop,
        is_there: impl Fn(&StartStatus) -> bool,
    ) -> Result<(), Fault> {
        let Some(path) = self.folder.file(name, ASCENT) else { return Ok(()) };
        wait_for(&path, || self.outline(name).is_some_and(|outline| is_there(&outline.status)), || stop.is_raised())
    }

    /// Takes `branch` to `strength`, by way of a checkpoint that is for this start and this branch alone.
    pub(super) fn reach(
        &self,
        name: &str,
        branch: &mut Branch,
        strength: Strength,
        stop: &Stop,
    ) -> Result<Solution, Fault> {
        let Some(path) = self.folder.file(name, CHECKPOINT) else { return branch.advance(strength, stop)?.resolved() };
        let origin = branch.route.origin.iter().map(|origin| origin.current.flow.fingerprint()).collect();
        let identity = Identity { origin, target: None };
        if let Some((saved, _)) = checkpoint::read(&path).ok().filter(|(_, own)| *own == identity) {
            *branch = branch.clone().resumed(saved);
        }
        branch.advance(strength, &Checkpointer::new(&path, identity, stop))?.resolved()
    }

    /// The file for one class of an examination.
    pub(super) fn class_file(&self, examination: &str, grid: Grid, class: Class) -> Option<PathBuf> {
        self.folder
            .file(&format!("{examination}-{}x{}-{}", grid.harmonics, grid.degree, class.broken().join("-")), CLASS)
    }

    /// A file that cannot be read counts as work not yet done.
    pub(super) fn record(&self, name: &str) -> Option<StartRecord> {
        self.folder
            .file(name, ASCENT)
            .map_or_else(|| held(&self.records).get(name).cloned(), |path| start::read(&path).ok())
    }

    pub(super) fn outline(&self, name: &str) -> Option<StartOutline> {
        match self.folder.file(name, ASCENT) {
            Some(path) => start::read_outline(&path).ok(),
            None => held(&self.records).get(name).map(StartRecord::outline),
        }
    }

    pub(super) fn enter(&self, name: &str, record: &StartRecord) -> Result<(), Fault> {
        match self.folder.file(name, ASCENT) {
            Some(path) => start::write(&path, self.problem, record)?,
            None => drop(held(&self.records).insert(name.into(), record.clone())),
        }
        Ok(())
    }

    pub(super) fn solution(&self, name: &str) -> Option<Solution> {
        self.folder
            .file(name, SOLUTION)
            .map_or_else(|| held(&self.solutions).get(name).cloned(), |path| read_resolved(&path).ok())
    }

    pub(super) fn store(&self, name: &str, solution: &Solution, command: &str, seconds: f64) -> Result<(), Fault> {
        match self.folder.file(name, SOLUTION) {
            Some(path) => Content::of(solution, false, command, seconds).write(&path)?,
            None => drop(held(&self.solutions).insert(name.into(), solution.clone())),
        }
        Ok(())
    }
}
