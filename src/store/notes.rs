//! The small JSON files in a folder of results: manifests, and notes of failure.

use crate::report::fault::Fault;
use crate::store::atomic;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use std::path::Path;

/// The note that a run leaves when it ends without an answer. Its key `reason` says why.
pub const FAILURE: &str = "failure.json";

pub fn write(path: &Path, value: &impl Serialize) -> Result<(), Fault> {
    atomic::update(path, &serde_json::to_vec_pretty(value).map_err(|error| Fault::write(path, error))?)
}

pub fn read<T: DeserializeOwned>(path: &Path) -> Option<T> {
    serde_json::from_slice(&std::fs::read(path).ok()?).ok()
}

/// Why the last run in this folder failed, if it did.
pub fn failure(folder: &Path) -> Option<String> {
    Some(read::<Value>(&folder.join(FAILURE))?["reason"].as_str()?.into())
}
