//! The folder beside a search's result, which holds its work until it is finished.

use crate::report::facts::Conflict;
use crate::report::fault::Fault;
use crate::runtime::stop::Stop;
use crate::store::atomic;
use crate::store::content::Header;
use crate::store::failure;
use crate::store::lock::{self, Lock};
use crate::store::visibility::wait_for;
use crate::store::xdmf;
use serde_json::Value;
use std::path::{Path, PathBuf};

pub const SIGNATURE_FILE: &str = "search.json";
pub const SUFFIX: &str = ".search";
pub const ASCENT: &str = "climb";
pub const SOLUTION: &str = "h5";
pub const CHECKPOINT: &str = "checkpoint";
pub const CLASS: &str = "class";
pub const ROUND: &str = "round";

/// The kinds of file that a search writes. All but the last hold unfinished work.
const EXTENSIONS: [&str; 5] = [ASCENT, CHECKPOINT, CLASS, ROUND, SOLUTION];

pub struct SearchFolder {
    /// None for a search that stores nothing.
    pub path: Option<PathBuf>,
    /// What tells this search from any other: now, and as earlier releases wrote it.
    signatures: Vec<Value>,
}

/// The files in `folder` that a search wrote, of these kinds.
pub fn own_files(folder: &Path, extensions: &[&str]) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let is_own = |path: &PathBuf| path.extension().is_some_and(|end| extensions.iter().any(|own| end == *own));
    paths.filter(is_own).filter(|path| Header::read(path).is_ok()).collect()
}

impl SearchFolder {
    pub fn new(out: Option<&Path>, signatures: Vec<Value>) -> Self {
        Self { path: out.map(|out| atomic::suffixed(out, SUFFIX)), signatures }
    }

    pub fn file(&self, name: &str, extension: &str) -> Option<PathBuf> {
        self.path.as_ref().map(|folder| folder.join(format!("{name}.{extension}")))
    }

    /// Takes the folder, and says whether it holds this search's earlier work. `force` clears any other.
    pub fn claim(&self, force: bool, stop: &Stop) -> Result<(Option<Lock>, bool), Fault> {
        let Some(folder) = &self.path else { return Ok((None, false)) };
        let lock = Lock::acquire(folder, stop.raiser())?;
        let resumes = self.is_own();
        if !resumes {
            if !force && !own_files(folder, &EXTENSIONS).is_empty() {
                return Err(Fault::Occupied { path: folder.clone(), conflict: Conflict::OtherSearch });
            }
            self.clear(&EXTENSIONS)?;
            atomic::write(&folder.join(SIGNATURE_FILE), self.signatures[0].to_string().as_bytes())?;
        }
        atomic::clear_temporaries(folder).and_then(|()| failure::clear(folder))?;
        Ok((Some(lock), resumes))
    }

    /// Whether the folder is that of this search.
    fn is_own(&self) -> bool {
        let manifest = self.path.as_ref().and_then(|folder| std::fs::read(folder.join(SIGNATURE_FILE)).ok());
        manifest
            .and_then(|text| serde_json::from_slice(&text).ok())
            .is_some_and(|signature| self.signatures.contains(&signature))
    }

    /// Waits until this rank sees that another has claimed the folder.
    pub fn wait_for_claim(&self, stop: &Stop) -> Result<(), Fault> {
        let Some(folder) = &self.path else { return Ok(()) };
        wait_for(&folder.join(SIGNATURE_FILE), || self.is_own(), || stop.is_raised())
    }

    fn clear(&self, extensions: &[&str]) -> Result<(), Fault> {
        let Some(folder) = &self.path else { return Ok(()) };
        atomic::remove(&folder.join(SIGNATURE_FILE))?;
        own_files(folder, extensions)
            .iter()
            .try_for_each(|path| atomic::remove(path).and_then(|()| xdmf::remove_own(&xdmf::beside(path))))
    }

    /// Removes the folder of a finished search, or with `keep` all but its solutions.
    pub fn close(&self, lock: Option<Lock>, keep: bool) -> Result<(), Fault> {
        self.clear(&EXTENSIONS[..EXTENSIONS.len() - usize::from(keep)])?;
        drop(lock);
        let Some(folder) = &self.path else { return Ok(()) };
        atomic::remove(&folder.join(lock::NAME))?;
        // It stays if anything is left in it.
        std::fs::remove_dir(folder).ok();
        Ok(())
    }
}
