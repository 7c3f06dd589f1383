//! How far a search is, from its files.

use crate::run::ascent_task::RECORD;
use crate::run::folder::{RunState, own_files};
use crate::search::across::LIST;
use crate::search::folder::{SIGNATURE_FILE, SUFFIX};
use crate::store::atomic;
use crate::store::content::Header;
use crate::store::entries;
use crate::store::lock::Lock;
use crate::store::notes;
use crate::store::start::{self, StartStage};
use serde::Serialize;
use serde_json::Value;
use std::path::{Path, PathBuf};

#[derive(Clone, Debug, Serialize)]
pub struct StartProgress {
    pub start: String,
    pub stage: String,
    /// On a coarse grid, and with no bracket.
    pub about_nu: Option<f64>,
}

#[derive(Clone, Debug, Serialize)]
pub struct SearchStatus {
    pub status: RunState,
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

fn progress(path: &Path, is_planar: bool) -> Option<StartProgress> {
    let (stage, nu_minus_one) = if is_planar {
        let status = start::read_outline(path).ok()?.status;
        let stage = match status.stage {
            StartStage::Ascending => "climbing",
            StartStage::Stationary => "stationary",
            StartStage::Measured => "measured",
            StartStage::Tested => "examined",
            StartStage::Failed => "failed",
        };
        (stage.into(), Some(status.nu_minus_one))
    } else {
        let status = entries::read_status(path).ok()?;
        let last = status.results.last_key_value();
        let stage = match (status.failure, last) {
            (Some(_), _) => "failed".into(),
            (_, Some((stage, result))) => format!("through stage {}, at Pe {}", stage + 1, result.pe),
            _ => "climbing".into(),
        };
        (stage, last.map(|(_, result)| result.nu_minus_one))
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
        let reason = notes::failure(&folder);
        let Some(signature) = notes::read::<Value>(&folder.join(SIGNATURE_FILE)) else {
            let is_result =
                |header: &Header| ["start", "ceiling_share"].iter().all(|name| header.attributes.contains_key(*name));
            let result = Header::read(&file).ok().filter(is_result);
            let status = match (&result, &reason) {
                (_, Some(_)) => RunState::Failed,
                (Some(_), None) => RunState::Finished,
                (None, None) => RunState::Waiting,
            };
            let nu = result.filter(|_| reason.is_none()).map(|header| header.number("nu"));
            return Self { status, file, nu, starts: Vec::new(), reason };
        };
        // Only a steady two-dimensional search lists its starts.
        let planned = signature["starts"].as_array();
        let files = own_files(&folder, &[RECORD]);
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
        let status = RunState::of(Lock::is_held(&folder), false, reason.is_some());
        Self { status, file, nu: None, starts, reason }
    }
}

/// None unless it is a folder of searches.
pub fn of_folder(folder: &Path) -> Option<Vec<SearchStatus>> {
    let list = notes::read::<Value>(&folder.join(LIST))?;
    list["files"].as_array()?.iter().map(|name| Some(SearchStatus::of(&folder.join(name.as_str()?)))).collect()
}
