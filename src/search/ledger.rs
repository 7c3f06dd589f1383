//! What the starts of a search have come to: in a folder beside its result, or in memory if it stores nothing.

use super::Plan;
use crate::store::climb::{self, Entry};
use crate::store::solution::Content;
use crate::store::{atomic, xdmf};
use crate::sweep::lock::{self, Lock};
use crate::{Error, Problem, Solution};
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

const MANIFEST: &str = "search.json";
const CLIMB: &str = "climb";
const SOLUTION: &str = "h5";

pub struct Ledger {
    pub folder: Option<PathBuf>,
    problem: Problem,
    entries: Mutex<HashMap<String, Entry>>,
    solutions: Mutex<HashMap<String, Solution>>,
}

fn held<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The files in `folder` that a search wrote, of these kinds.
fn own_files(folder: &Path, extensions: &[&str]) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let is_own = |path: &PathBuf| path.extension().is_some_and(|end| extensions.iter().any(|own| end == *own));
    paths.filter(is_own).filter(|path| crate::store::solution::Header::read(path).is_ok()).collect()
}

impl Ledger {
    /// For a search whose result goes to `out`.
    pub fn new(problem: Problem, out: Option<&Path>) -> Self {
        let folder = out.map(|out| atomic::suffixed(out, ".search"));
        Self { folder, problem, entries: Mutex::default(), solutions: Mutex::default() }
    }

    fn file(&self, name: &str, extension: &str) -> Option<PathBuf> {
        self.folder.as_ref().map(|folder| folder.join(format!("{name}.{extension}")))
    }

    /// Takes the folder for `plan`, and says whether it holds that search's earlier work. `force` clears any other.
    pub fn claim(&self, plan: &Plan, force: bool) -> Result<(Option<Lock>, bool), Error> {
        let Some(folder) = &self.folder else { return Ok((None, false)) };
        std::fs::create_dir_all(folder).map_err(|error| Error::write(folder, error))?;
        let (lock, manifest) = (Lock::acquire(folder)?, plan.signature().to_string());
        let resumes = std::fs::read_to_string(folder.join(MANIFEST)).is_ok_and(|old| old == manifest);
        if !resumes {
            if !force && !own_files(folder, &[CLIMB, SOLUTION]).is_empty() {
                return Err(Error::Input(format!(
                    "{} is left from another search: choose another --out, or replace it with --force",
                    folder.display()
                )));
            }
            self.clear(&[CLIMB, SOLUTION])?;
            atomic::write(&folder.join(MANIFEST), manifest.as_bytes())?;
        }
        atomic::clear_temporaries(folder)?;
        Ok((Some(lock), resumes))
    }

    fn clear(&self, extensions: &[&str]) -> Result<(), Error> {
        let Some(folder) = &self.folder else { return Ok(()) };
        atomic::remove(&folder.join(MANIFEST))?;
        own_files(folder, extensions)
            .iter()
            .try_for_each(|path| atomic::remove(path).and_then(|()| xdmf::remove_own(&xdmf::beside(path))))
    }

    /// Removes the folder of a finished search, or with `keep` all but its solutions.
    pub fn close(&self, lock: Option<Lock>, keep: bool) -> Result<(), Error> {
        self.clear(if keep { &[CLIMB] } else { &[CLIMB, SOLUTION] })?;
        drop(lock);
        let Some(folder) = &self.folder else { return Ok(()) };
        atomic::remove(&folder.join(lock::NAME))?;
        // It stays if anything is left in it.
        std::fs::remove_dir(folder).ok();
        Ok(())
    }

    /// A file that cannot be read counts as work not yet done.
    pub(super) fn entry(&self, name: &str) -> Option<Entry> {
        self.file(name, CLIMB).map_or_else(|| held(&self.entries).get(name).cloned(), |path| climb::read(&path).ok())
    }

    pub(super) fn enter(&self, name: &str, entry: &Entry) -> Result<(), Error> {
        match self.file(name, CLIMB) {
            Some(path) => climb::write(&path, self.problem, entry)?,
            None => drop(held(&self.entries).insert(name.into(), entry.clone())),
        }
        Ok(())
    }

    pub(super) fn solution(&self, name: &str) -> Option<Solution> {
        self.file(name, SOLUTION)
            .map_or_else(|| held(&self.solutions).get(name).cloned(), |path| Solution::read(path).ok())
    }

    pub(super) fn store(&self, name: &str, solution: &Solution, command: &str, seconds: f64) -> Result<(), Error> {
        match self.file(name, SOLUTION) {
            Some(path) => Content::of(solution, false, command, seconds).write(&path)?,
            None => drop(held(&self.solutions).insert(name.into(), solution.clone())),
        }
        Ok(())
    }
}
