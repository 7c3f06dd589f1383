//! The note that a search or an atlas leaves in its folder when it ends without an answer, for `status` to read.

use crate::report::fault::Fault;
use crate::store::atomic;
use serde_json::{Value, json};
use std::path::Path;

const NAME: &str = "failure.json";

pub fn record(folder: &Path, reason: &str) -> Result<(), Fault> {
    std::fs::create_dir_all(folder).map_err(|error| Fault::write(folder, error))?;
    atomic::write(&folder.join(NAME), json!({ "reason": reason }).to_string().as_bytes())
}

/// For a run that tries again.
pub fn clear(folder: &Path) -> Result<(), Fault> {
    atomic::remove(&folder.join(NAME))
}

/// Why the last run in this folder failed, if it did.
pub fn read(folder: &Path) -> Option<String> {
    let note: Value = serde_json::from_slice(&std::fs::read(folder.join(NAME)).ok()?).ok()?;
    Some(note["reason"].as_str()?.into())
}
