//! The paths, the manifest and the locking of an atlas's folder.

use crate::atlas::series::{AtlasSeries, AtlasSettings, file_name, name_of, problem_named, problems_of, tidy};
use crate::problem::geometry::Geometry;
use crate::problem::physics::Problem;
use crate::report::facts::Conflict;
use crate::report::fault::Fault;
use crate::run::ascent_task::SNAPSHOT;
use crate::run::folder::{Claim, own_files, remove_flow};
use crate::run::runner::Runner;
use crate::search::folder::{CHECKPOINT, SOLUTION};
use crate::store::atomic;
use crate::store::content::Header;
use crate::store::h5::{self, LAYER_FORMAT, THIRD_AXIS_FORMAT};
use crate::store::notes;
use crate::store::record::named;
use crate::sweep::folder::{SUMMARY, TABLES};
use serde::{Deserialize, Serialize};
use serde_json::json;
use std::path::{Path, PathBuf};

pub const TABLE: &str = "atlas.csv";
pub const CONTINUATIONS: &str = "carried.csv";
const MANIFEST: &str = "atlas.json";
const CEILINGS: &str = "ceiling";

#[derive(Serialize, Deserialize)]
struct AtlasManifest {
    format_version: u64,
    settings: AtlasSettings,
    /// The Pe requested in the last run, by the name of the series.
    series: std::collections::BTreeMap<String, Vec<f64>>,
    /// Whether that run skipped the continuations.
    skips_continuation: bool,
}

pub struct AtlasFolder {
    pub path: PathBuf,
}

/// The files of points in `folder` that this program wrote, with these endings.
fn point_files(folder: &Path, endings: &[&str]) -> Vec<PathBuf> {
    let is_point = |path: &PathBuf| path.file_name().is_some_and(|name| name.to_string_lossy().starts_with("pe-"));
    own_files(folder, endings).into_iter().filter(is_point).collect()
}

impl AtlasFolder {
    pub fn of(&self, series: &AtlasSeries) -> PathBuf {
        self.path.join(series.name())
    }

    pub fn flow(&self, series: &AtlasSeries, pe: f64) -> PathBuf {
        self.of(series).join(file_name(pe))
    }

    pub fn ceiling(&self, problem: Problem, pe: f64) -> PathBuf {
        self.ceilings(problem).join(file_name(pe))
    }

    fn ceilings(&self, problem: Problem) -> PathBuf {
        self.path.join(name_of(problem)).join(CEILINGS)
    }

    /// A series with no Pe for each kind of flow: of the standard problems, and then by name of the others that have a
    /// folder here or are `asked` for.
    fn every_series(&self, asked: &[AtlasSeries]) -> impl Iterator<Item = AtlasSeries> + use<> {
        let folders = std::fs::read_dir(&self.path).into_iter().flatten().flatten();
        let held = folders.filter_map(|entry| problem_named(entry.file_name().to_str()?));
        let mut others = Vec::from_iter(held.chain(problems_of(asked)).filter(|problem| !problem.is_standard()));
        others.sort_by_key(|&problem| name_of(problem));
        others.dedup();
        let of_problem = |problem| Geometry::ALL.map(|geometry| AtlasSeries { problem, geometry, pes: Vec::new() });
        Problem::ALL.into_iter().chain(others).flat_map(of_problem)
    }

    fn manifest(&self) -> Option<AtlasManifest> {
        let manifest: AtlasManifest = h5::parse(&notes::read(&self.path.join(MANIFEST))?).ok()?;
        (manifest.format_version <= LAYER_FORMAT).then_some(manifest)
    }

    /// The header of a finished flow. None if there is no file, and an error if there is one that cannot be read.
    pub fn header(&self, series: &AtlasSeries, pe: f64) -> Result<Option<Header>, Fault> {
        let path = self.flow(series, pe);
        path.exists().then(|| Header::read(&path).map_err(|error| Fault::BadPoint(error.into()))).transpose()
    }

    /// The series requested in the last run. None if the folder is not an atlas.
    pub fn series(&self) -> Option<Vec<AtlasSeries>> {
        let mut listed = self.manifest()?.series;
        let with_pes = |series: AtlasSeries| Some(AtlasSeries { pes: listed.remove(&series.name())?, ..series });
        Some(self.every_series(&[]).filter_map(with_pes).collect())
    }

    pub fn settings(&self) -> Option<AtlasSettings> {
        Some(self.manifest()?.settings)
    }

    pub fn skips_continuation(&self) -> bool {
        self.manifest().is_some_and(|manifest| manifest.skips_continuation)
    }

    /// `asked`, with every flow that earlier runs have finished.
    pub fn extended(&self, asked: &[AtlasSeries]) -> Vec<AtlasSeries> {
        let earlier = self.series().unwrap_or_default();
        let of = |all: &[AtlasSeries], series: &AtlasSeries| {
            all.iter().find(|other| other.name() == series.name()).map_or(Vec::new(), |other| other.pes.clone())
        };
        let extend = |series: AtlasSeries| {
            let finished = of(&earlier, &series).into_iter().filter(|&pe| self.flow(&series, pe).exists());
            AtlasSeries { pes: tidy(finished.chain(of(asked, &series)).collect()), ..series }
        };
        self.every_series(asked).map(extend).filter(|series| !series.pes.is_empty()).collect()
    }

    /// Why the folder cannot be taken for an atlas with these settings.
    fn conflict(&self, settings: AtlasSettings) -> Option<Conflict> {
        let Some(held) = self.manifest() else {
            let has_flows = |series: AtlasSeries| !point_files(&self.of(&series), &[SOLUTION]).is_empty();
            return (self.path.join(TABLE).exists() || self.every_series(&[]).any(has_flows))
                .then_some(Conflict::UnknownAtlas);
        };
        let spelt = |value: serde_json::Value| if value.is_null() { "the default".into() } else { value.to_string() };
        let mut both = named(&held.settings).into_iter().zip(named(&settings).into_values());
        let ((setting, held), asked) = both.find(|((_, held), asked)| held != asked)?;
        Some(Conflict::OtherAtlas { setting, held: spelt(held), asked: spelt(asked) })
    }

    /// Takes the folder for these series. With `afresh` it first removes any other or finished atlas.
    pub fn claim(
        &self,
        runner: &Runner,
        all: &[AtlasSeries],
        (settings, skips_continuation): (AtlasSettings, bool),
        afresh: bool,
    ) -> Result<Claim, Fault> {
        let refuse = |conflict| Err(Fault::Occupied { path: self.path.clone(), conflict });
        let admit = || self.conflict(settings).map_or(Ok(()), refuse);
        let series = all.iter().map(|series| (series.name(), series.pes.clone())).collect();
        let format_version =
            if all.iter().all(|series| series.problem.is_standard()) { THIRD_AXIS_FORMAT } else { LAYER_FORMAT };
        let manifest = AtlasManifest { format_version, settings, series, skips_continuation };
        let work = ("atlas", json!([manifest.settings, manifest.series]));
        let (claim, ()) = runner.claim(&self.path, work, admit, afresh.then_some(&|| self.clear()))?;
        notes::write(&self.path.join(MANIFEST), &manifest)?;
        for folder in all.iter().flat_map(|series| [self.of(series), self.ceilings(series.problem)]) {
            atomic::create_folder(&folder).and_then(|()| atomic::clear_temporaries(&folder))?;
        }
        Ok(claim)
    }

    fn clear(&self) -> Result<(), Fault> {
        for series in self.every_series(&[]) {
            let folder = self.of(&series);
            [CONTINUATIONS, SUMMARY].into_iter().try_for_each(|name| atomic::remove(&folder.join(name)))?;
            for folder in [folder, self.ceilings(series.problem)] {
                point_files(&folder, &[SOLUTION, CHECKPOINT, SNAPSHOT])
                    .iter()
                    .try_for_each(|path| remove_flow(path))?;
            }
        }
        [TABLE, MANIFEST].into_iter().chain(TABLES).try_for_each(|name| atomic::remove(&self.path.join(name)))
    }
}
