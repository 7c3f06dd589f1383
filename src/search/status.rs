//! How far a search is, from its files.

use crate::report::fault::Fault;
use crate::search::folder::{ASCENT, SIGNATURE_FILE, SUFFIX, own_files};
use crate::store::atomic;
use crate::store::content::Header;
use crate::store::entries;
use crate::store::failure;
use crate::store::lock::Lock;
use crate::store::start::{self, StartStage};
use serde::Serialize;
use serde_json::Value;
use std::path::{Path, PathBuf};

/// Lists the results that a folder of searches at several Pe was last asked for.
const LIST: &str = "searches.json";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    #[serde(rename = "not started")]
    Waiting,
    Running,
    Stopped,
    Failed,
    Finished,
}

#[derive(Serialize)]
pub struct StartProgress {
    pub start: String,
    pub stage: String,
    /// On a coarse grid, and with no bracket.
    pub about_nu: Option<f64>,
}

#[derive(Serialize)]
pub struct SearchStatus {
    pub status: State,
    /// The result's.
    #[serde(serialize_with = "as_text")]
    pub file: PathBuf,
    pub nu: Option<f64>,
    pub starts: Vec<StartProgress>,
    /// Why it failed.
    pub reason: Option<String>,
}

fn as_text<S: serde::Serializer>(path: &Path, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(&path.display())
}

fn read_json(path: &Path) -> Option<Value> {
    serde_json::from_slice(&std::fs::read(path).ok()?).ok()
}

fn progress(path: &Path, is_planar: bool) -> Option<StartProgress> {
    let (stage, nu_minus_one) = if is_planar {
        let status = start::read_outline(path).ok()?.status;
        let stage = match status.stage {
            StartStage::Ascending => "climbing",
            StartStage::Stationary => "stationary",
            StartStage::Measured => "measured",
            StartStage::Examined => "examined",
            StartStage::Failed => "failed",
        };
        (stage.into(), Some(status.nu_minus_one))
    } else {
        let status = entries::read_status(path).ok()?;
        let last = status.results.last_key_value();
        let stage = match (status.failure, last) {
            (Some(_), _) => "failed".into(),
            (_, Some((stage, mark))) => format!("through stage {}, at Pe {}", stage + 1, mark.pe),
            _ => "climbing".into(),
        };
        (stage, last.map(|(_, mark)| mark.nu_minus_one))
    };
    let about_nu = nu_minus_one.filter(|&value| value > 0.0).map(|value| 1.0 + value);
    Some(StartProgress { start: path.file_stem()?.to_string_lossy().into(), stage, about_nu })
}

impl SearchStatus {
    /// Of the search whose result, or whose folder of work, is `path`.
    pub fn of(path: &Path) -> Self {
        let is_folder = path.is_dir() && path.extension().is_some_and(|end| *end == SUFFIX[1..]);
        let file = if is_folder { path.with_extension("") } else { path.into() };
        let folder = atomic::suffixed(&file, SUFFIX);
        let reason = failure::read(&folder);
        let Some(signature) = read_json(&folder.join(SIGNATURE_FILE)) else {
            let is_result =
                |header: &Header| ["start", "ceiling_share"].iter().all(|name| header.attributes.contains_key(*name));
            let result = Header::read(&file).ok().filter(is_result);
            let status = match (&result, &reason) {
                (_, Some(_)) => State::Failed,
                (Some(_), None) => State::Finished,
                (None, None) => State::Waiting,
            };
            let nu = result.filter(|_| reason.is_none()).map(|header| header.number("nu"));
            return Self { status, file, nu, starts: Vec::new(), reason };
        };
        // Only a steady two-dimensional search lists its starts.
        let planned = signature["starts"].as_array();
        let files = own_files(&folder, &[ASCENT]);
        let mut starts: Vec<StartProgress> =
            files.iter().filter_map(|path| progress(path, planned.is_some())).collect();
        starts.sort_by(|a, b| {
            b.about_nu.unwrap_or(0.0).total_cmp(&a.about_nu.unwrap_or(0.0)).then(a.start.cmp(&b.start))
        });
        for name in planned.into_iter().flatten().filter_map(|name| name.as_str()?.split(' ').next()) {
            if starts.iter().all(|start| start.start != name) {
                starts.push(StartProgress { start: name.into(), stage: "waiting".into(), about_nu: None });
            }
        }
        let status = match &reason {
            _ if Lock::is_held(&folder) => State::Running,
            Some(_) => State::Failed,
            None => State::Stopped,
        };
        Self { status, file, nu: None, starts, reason }
    }
}

/// Notes the names of the results that a folder is asked for.
pub fn write_list(folder: &Path, names: &[String]) -> Result<(), Fault> {
    atomic::update(&folder.join(LIST), serde_json::json!({ "files": names }).to_string().as_bytes())
}

/// None unless it is a folder of searches.
pub fn of_folder(folder: &Path) -> Option<Vec<SearchStatus>> {
    let list = read_json(&folder.join(LIST))?;
    list["files"].as_array()?.iter().map(|name| Some(SearchStatus::of(&folder.join(name.as_str()?)))).collect()
}
