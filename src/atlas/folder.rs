//! The folder of an atlas: where each file lies, and whose folder it is.

use crate::atlas::series::{AtlasSeries, AtlasSettings, file_name, name_of, tidy};
use crate::problem::geometry::Geometry;
use crate::problem::physics::Problem;
use crate::report::facts::Conflict;
use crate::report::fault::Fault;
use crate::runtime::stop::Stop;
use crate::search::folder::{CHECKPOINT, ROUND, SOLUTION, own_files};
use crate::store::atomic;
use crate::store::content::Header;
use crate::store::failure;
use crate::store::h5::THIRD_AXIS_FORMAT;
use crate::store::lock::Lock;
use crate::store::record::named;
use crate::store::xdmf;
use crate::sweep::folder::SUMMARY;
use serde::{Deserialize, Serialize};
use std::path::PathBuf;

pub const TABLE: &str = "atlas.csv";
pub const CARRIED: &str = "carried.csv";
const MANIFEST: &str = "atlas.json";
const CEILINGS: &str = "ceiling";

#[derive(Serialize, Deserialize)]
struct AtlasManifest {
    format_version: u64,
    settings: AtlasSettings,
    /// The Pe of each series, by its name, that the last run was to have.
    series: std::collections::BTreeMap<String, Vec<f64>>,
}

pub struct AtlasFolder {
    pub path: PathBuf,
}

/// A series with no Pe, for each problem and kind.
fn every_series() -> impl Iterator<Item = AtlasSeries> {
    Problem::ALL
        .into_iter()
        .flat_map(|problem| Geometry::ALL.map(|geometry| AtlasSeries { problem, geometry, pes: Vec::new() }))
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

    fn manifest(&self) -> Option<AtlasManifest> {
        let manifest: AtlasManifest = serde_json::from_slice(&std::fs::read(self.path.join(MANIFEST)).ok()?).ok()?;
        (manifest.format_version <= THIRD_AXIS_FORMAT).then_some(manifest)
    }

    /// The header of a finished flow. None if there is no file, and an error if there is one that cannot be read.
    pub fn header(&self, series: &AtlasSeries, pe: f64) -> Result<Option<Header>, Fault> {
        let path = self.flow(series, pe);
        path.exists().then(|| Header::read(&path).map_err(|error| Fault::BadPoint(error.into()))).transpose()
    }

    /// What the last run was to have. None unless it is an atlas.
    pub fn series(&self) -> Option<Vec<AtlasSeries>> {
        let mut listed = self.manifest()?.series;
        Some(
            every_series()
                .filter_map(|series| Some(AtlasSeries { pes: listed.remove(&series.name())?, ..series }))
                .collect(),
        )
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
        every_series().map(extend).filter(|series| !series.pes.is_empty()).collect()
    }

    /// Why the folder cannot be taken for an atlas with these settings.
    fn conflict(&self, settings: AtlasSettings) -> Option<Conflict> {
        let Some(held) = self.manifest() else {
            let has_flows = |series: AtlasSeries| !own_files(&self.of(&series), &[SOLUTION]).is_empty();
            return (self.path.join(TABLE).exists() || every_series().any(has_flows)).then_some(Conflict::UnknownAtlas);
        };
        let spelt = |value: serde_json::Value| if value.is_null() { "the default".into() } else { value.to_string() };
        let mut both = named(&held.settings).into_iter().zip(named(&settings).into_values());
        both.find(|((_, held), asked)| held != asked).map(|((setting, held), asked)| Conflict::OtherAtlas {
            setting,
            held: spelt(held),
            asked: spelt(asked),
        })
    }

    /// Takes the folder for these series. With `afresh` it first removes what an atlas has stored there.
    pub fn claim(
        &self,
        all: &[AtlasSeries],
        settings: AtlasSettings,
        afresh: bool,
        stop: &Stop,
    ) -> Result<Lock, Fault> {
        let lock = Lock::acquire(&self.path, stop.raiser())?;
        match self.conflict(settings) {
            _ if afresh => self.clear()?,
            Some(conflict) => return Err(Fault::Occupied { path: self.path.clone(), conflict }),
            None => {}
        }
        let series = all.iter().map(|series| (series.name(), series.pes.clone())).collect();
        let manifest =
            serde_json::to_vec_pretty(&AtlasManifest { format_version: THIRD_AXIS_FORMAT, settings, series })
                .unwrap_or_default();
        atomic::update(&self.path.join(MANIFEST), &manifest)?;
        for folder in all.iter().flat_map(|series| [self.of(series), self.ceilings(series.problem)]) {
            std::fs::create_dir_all(&folder).map_err(|error| Fault::write(&folder, error))?;
            atomic::clear_temporaries(&folder)?;
        }
        atomic::clear_temporaries(&self.path).and_then(|()| failure::clear(&self.path)).map(|()| lock)
    }

    fn clear(&self) -> Result<(), Fault> {
        let is_point = |path: &PathBuf| path.file_name().is_some_and(|name| name.to_string_lossy().starts_with("pe-"));
        for series in every_series() {
            let folder = self.of(&series);
            [CARRIED, SUMMARY].into_iter().try_for_each(|name| atomic::remove(&folder.join(name)))?;
            for folder in [folder, self.ceilings(series.problem)] {
                for path in own_files(&folder, &[SOLUTION, CHECKPOINT, ROUND]).into_iter().filter(is_point) {
                    atomic::remove(&path).and_then(|()| xdmf::remove_own(&xdmf::beside(&path)))?;
                }
            }
        }
        atomic::remove(&self.path.join(TABLE))
    }
}
