//! How far a sweep, a search or an atlas is.

use crate::api::error::Error;
use crate::api::specifications::Inspect;
use crate::atlas::continuation::SeriesState;
use crate::atlas::folder::AtlasFolder;
use crate::atlas::series::AtlasSeries;
use crate::report::fault::Fault;
use crate::run::folder::RunState;
use crate::search::status::{SearchStatus, of_folder};
use crate::store::lock::Lock;
use crate::store::notes;
use crate::sweep::folder::{BranchStatus, SweepFolder};
use crate::sweep::plan::BranchSpec;
use serde::Serialize;
use std::path::PathBuf;

/// The result of an [`Inspect`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Status {
    /// The state of the whole run.
    pub state: RunState,
    /// The results that are stored.
    pub finished: usize,
    /// The results that were asked for.
    pub points: usize,
    pub(crate) path: PathBuf,
    pub(crate) parts: Parts,
}

#[derive(Clone, Debug)]
pub enum Parts {
    Branches(Vec<BranchStatus>),
    Search(SearchStatus),
    Searches(Vec<SearchStatus>),
    /// With the reason for which the atlas has failed, if it has.
    Series(Vec<SeriesStatus>, Option<String>),
}

#[derive(Clone, Debug, Serialize)]
pub struct SeriesStatus {
    pub series: String,
    pub finished: usize,
    pub points: usize,
    #[serde(rename = "to_carry")]
    pub continuations_left: usize,
}

impl Status {
    pub(crate) fn of_sweep(folder: &SweepFolder, specs: &[BranchSpec], is_running: bool) -> Self {
        let branches: Vec<BranchStatus> = specs.iter().map(|spec| folder.status(spec)).collect();
        let (finished, points) =
            (branches.iter().map(|at| at.finished).sum(), branches.iter().map(|at| at.points).sum());
        let has_failed = branches.iter().all(|at| at.finished == at.points || at.failure.is_some());
        let state = RunState::of(is_running, finished == points, has_failed);
        Self { state, finished, points, path: folder.path.clone(), parts: Parts::Branches(branches) }
    }
}

impl Inspect {
    /// Of the `out` of a sweep, a search or an atlas, which may be running in another process.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { input: path.into() }
    }

    /// Reads its files.
    pub fn run(&self) -> Result<Status, Error> {
        self.read().map_err(Error::of)
    }

    pub(crate) fn read(&self) -> Result<Status, Fault> {
        let path = self.input.clone();
        let atlas = AtlasFolder { path: path.clone() };
        if let Some(all) = atlas.series() {
            let of_series = |series: &AtlasSeries| {
                let SeriesState { flows, untaken, .. } = SeriesState::read(&atlas, series)?;
                let (finished, points) = (flows.iter().flatten().count(), flows.len());
                Ok(SeriesStatus { series: series.name(), finished, points, continuations_left: untaken.len() })
            };
            let all = all.iter().map(of_series).collect::<Result<Vec<_>, Fault>>()?;
            let (finished, points) = (all.iter().map(|at| at.finished).sum(), all.iter().map(|at| at.points).sum());
            let reason = notes::failure(&path);
            let is_continued = atlas.skips_continuation() || all.iter().all(|at| at.continuations_left == 0);
            let is_finished = finished == points && is_continued && reason.is_none();
            let state = RunState::of(Lock::is_held(&path), is_finished, reason.is_some());
            return Ok(Status { state, finished, points, path, parts: Parts::Series(all, reason) });
        }
        if let Some(all) = of_folder(&path) {
            let count = |state: RunState| all.iter().filter(|search| search.status == state).count();
            let (finished, points) = (count(RunState::Finished), all.len());
            // Between two searches only the folder itself is held.
            let is_running = Lock::is_held(&path) || count(RunState::Running) > 0;
            let state = RunState::of(is_running, finished == points, finished + count(RunState::Failed) == points);
            return Ok(Status { state, finished, points, path, parts: Parts::Searches(all) });
        }
        let one = SearchStatus::of(&path);
        if one.status != RunState::Waiting {
            let finished = usize::from(one.status == RunState::Finished);
            return Ok(Status { state: one.status, finished, points: 1, path, parts: Parts::Search(one) });
        }
        let folder = SweepFolder { path };
        Ok(Status::of_sweep(&folder, &folder.specs()?, Lock::is_held(&folder.path)))
    }
}
