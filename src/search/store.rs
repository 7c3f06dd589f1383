//! What the starts of a search have come to: in a folder beside its result, or in memory if it stores nothing.

use crate::flows::planar::branch::Branch;
use crate::flows::planar::optimality::disturbance::Class;
use crate::flows::planar::solution::Solution;
use crate::flows::planar::state::grid::Grid;
use crate::problem::parameters::Strength;
use crate::problem::physics::Problem;
use crate::report::facts::Conflict;
use crate::report::fault::Fault;
use crate::runtime::stop::Stop;
use crate::search::starts::SearchPlan;
use crate::store::ascent::{self, StartOutline, StartRecord, StartStatus};
use crate::store::atomic;
use crate::store::checkpoint::{self, Checkpointer, Identity};
use crate::store::lock::{self, Lock};
use crate::store::solution::{Content, Header, read_resolved};
use crate::store::visibility::wait_for;
use crate::store::xdmf;
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

const SIGNATURE_FILE: &str = "search.json";
const ASCENT: &str = "climb";
const SOLUTION: &str = "h5";
const CHECKPOINT: &str = "checkpoint";
const CLASS: &str = "class";

/// The kinds of file that a search writes. All but the last hold unfinished work.
const EXTENSIONS: [&str; 4] = [ASCENT, CHECKPOINT, CLASS, SOLUTION];

pub struct SearchStore {
    pub folder: Option<PathBuf>,
    problem: Problem,
    records: Mutex<HashMap<String, StartRecord>>,
    solutions: Mutex<HashMap<String, Solution>>,
}

fn held<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The files in `folder` that a search wrote, of these kinds.
fn own_files(folder: &Path, extensions: &[&str]) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let is_own = |path: &PathBuf| path.extension().is_some_and(|end| extensions.iter().any(|own| end == *own));
    paths.filter(is_own).filter(|path| Header::read(path).is_ok()).collect()
}

impl SearchStore {
    /// For a search whose result goes to `out`.
    pub fn new(problem: Problem, out: Option<&Path>) -> Self {
        let folder = out.map(|out| atomic::suffixed(out, ".search"));
        Self { folder, problem, records: Mutex::default(), solutions: Mutex::default() }
    }

    fn file(&self, name: &str, extension: &str) -> Option<PathBuf> {
        self.folder.as_ref().map(|folder| folder.join(format!("{name}.{extension}")))
    }

    /// Takes the folder for `plan`, and says whether it holds that search's earlier work. `force` clears any other.
    pub fn claim(&self, plan: &SearchPlan, force: bool, stop: &Stop) -> Result<(Option<Lock>, bool), Fault> {
        let Some(folder) = &self.folder else { return Ok((None, false)) };
        std::fs::create_dir_all(folder).map_err(|error| Fault::write(folder, error))?;
        let lock = Lock::acquire(folder, stop.raiser())?;
        let manifest = plan.signature().to_string();
        let resumes = self.is_of(plan);
        if !resumes {
            if !force && !own_files(folder, &EXTENSIONS).is_empty() {
                return Err(Fault::Occupied { path: folder.clone(), conflict: Conflict::OtherSearch });
            }
            self.clear(&EXTENSIONS)?;
            atomic::write(&folder.join(SIGNATURE_FILE), manifest.as_bytes())?;
        }
        atomic::clear_temporaries(folder)?;
        Ok((Some(lock), resumes))
    }

    /// Whether the folder is that of this search.
    fn is_of(&self, plan: &SearchPlan) -> bool {
        let manifest = self.folder.as_ref().and_then(|folder| std::fs::read(folder.join(SIGNATURE_FILE)).ok());
        manifest
            .and_then(|text| serde_json::from_slice(&text).ok())
            .is_some_and(|signature| plan.has_signature(&signature))
    }

    /// Waits until this rank sees that another has claimed the folder.
    pub(super) fn wait_for_claim(&self, plan: &SearchPlan, stop: &Stop) -> Result<(), Fault> {
        let Some(folder) = &self.folder else { return Ok(()) };
        wait_for(&folder.join(SIGNATURE_FILE), || self.is_of(plan), || stop.is_raised())
    }

    /// Waits until this rank sees a start as far on as another has left it.
    pub(super) fn wait_for(
        &self,
        name: &str,
        stop: &Stop,
        is_there: impl Fn(&StartStatus) -> bool,
    ) -> Result<(), Fault> {
        let Some(path) = self.file(name, ASCENT) else { return Ok(()) };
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
        let Some(path) = self.file(name, CHECKPOINT) else { return branch.advance(strength, stop)?.resolved() };
        let origin = branch.route.origin.iter().map(|origin| origin.current.flow.fingerprint()).collect();
        let identity = Identity { origin, target: None };
        if let Some((saved, _)) = checkpoint::read(&path).ok().filter(|(_, own)| *own == identity) {
            *branch = branch.clone().resumed(saved);
        }
        branch.advance(strength, &Checkpointer::new(&path, identity, stop))?.resolved()
    }

    /// The file for one class of an examination.
    pub(super) fn class_file(&self, examination: &str, grid: Grid, class: Class) -> Option<PathBuf> {
        self.file(&format!("{examination}-{}x{}-{}", grid.harmonics, grid.degree, class.broken().join("-")), CLASS)
    }

    fn clear(&self, extensions: &[&str]) -> Result<(), Fault> {
        let Some(folder) = &self.folder else { return Ok(()) };
        atomic::remove(&folder.join(SIGNATURE_FILE))?;
        own_files(folder, extensions)
            .iter()
            .try_for_each(|path| atomic::remove(path).and_then(|()| xdmf::remove_own(&xdmf::beside(path))))
    }

    /// Removes the folder of a finished search, or with `keep` all but its solutions.
    pub fn close(&self, lock: Option<Lock>, keep: bool) -> Result<(), Fault> {
        self.clear(&EXTENSIONS[..EXTENSIONS.len() - usize::from(keep)])?;
        drop(lock);
        let Some(folder) = &self.folder else { return Ok(()) };
        atomic::remove(&folder.join(lock::NAME))?;
        // It stays if anything is left in it.
        std::fs::remove_dir(folder).ok();
        Ok(())
    }

    /// A file that cannot be read counts as work not yet done.
    pub(super) fn record(&self, name: &str) -> Option<StartRecord> {
        self.file(name, ASCENT).map_or_else(|| held(&self.records).get(name).cloned(), |path| ascent::read(&path).ok())
    }

    pub(super) fn outline(&self, name: &str) -> Option<StartOutline> {
        match self.file(name, ASCENT) {
            Some(path) => ascent::read_outline(&path).ok(),
            None => held(&self.records).get(name).map(StartRecord::outline),
        }
    }

    pub(super) fn enter(&self, name: &str, record: &StartRecord) -> Result<(), Fault> {
        match self.file(name, ASCENT) {
            Some(path) => ascent::write(&path, self.problem, record)?,
            None => drop(held(&self.records).insert(name.into(), record.clone())),
        }
        Ok(())
    }

    pub(super) fn solution(&self, name: &str) -> Option<Solution> {
        self.file(name, SOLUTION)
            .map_or_else(|| held(&self.solutions).get(name).cloned(), |path| read_resolved(&path).ok())
    }

    pub(super) fn store(&self, name: &str, solution: &Solution, command: &str, seconds: f64) -> Result<(), Fault> {
        match self.file(name, SOLUTION) {
            Some(path) => Content::of(solution, false, command, seconds).write(&path)?,
            None => drop(held(&self.solutions).insert(name.into(), solution.clone())),
        }
        Ok(())
    }
}
