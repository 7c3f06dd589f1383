//! What a solve or a branch of a sweep will need.

use crate::flows::ascent::discretisation::grid::Grid;
use crate::problem::geometry::Method;
use crate::problem::parameters::Strength;
use crate::report::facts::Points;
use crate::report::fault::Fault;
use crate::run::output::Output;
use crate::runtime::team::Team;
use crate::store::layout::BYTES_PER_GRID_POINT;
use crate::sweep::plan::BranchSpec;

/// Bytes in a file: at the least, and for each unknown. An ascent stores η as well, which is not among its unknowns.
const BYTES_PER_FILE: f64 = 3e4;
const BYTES_PER_COEFFICIENT: f64 = 8.0;
const BYTES_WITH_RESPONSE: f64 = 10.7;

/// For the checkpoint of a three-dimensional solve, for each unknown of its grid, and for its snapshot, for each unknown
/// of its shells. Each counts twice, as it does while it is replaced.
const BYTES_OF_CHECKPOINT: f64 = 24.0;
const BYTES_OF_SNAPSHOT: f64 = 48.0;

/// The time on one core for a unit of [`BranchSpec::cost`] in a steady 2D solve.
const SECONDS_PER_COST: f64 = 4.8e-7;

/// The estimated needs of a solve, or of one branch of a sweep.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Forecast {
    /// The peak memory of one process.
    pub memory_bytes: f64,
    /// The most that its files take on the disk.
    pub disk_bytes: f64,
    /// The number of MPI ranks up to which a solve gains from more.
    pub useful_ranks: usize,
    /// The time on one core of a recent server, typically to within a factor of three. Each point of a branch counts as
    /// a solve from rest, so a sweep in small steps takes less.
    pub core_seconds: f64,
    pub(crate) spec: BranchSpec,
    /// The last grid, and the size of the results.
    pub(crate) points: Points,
    pub(crate) file_bytes: f64,
    /// The grid of a solve that ranks can share.
    pub(crate) shared: Option<Grid>,
}

impl Forecast {
    pub(crate) fn of_branch(spec: BranchSpec, output: &Output) -> Self {
        let per_unknown = match spec.request.geometry.method() {
            Method::Newton => BYTES_PER_COEFFICIENT,
            Method::Ascent => BYTES_WITH_RESPONSE,
        };
        let bytes = |&point: &Strength| {
            let (unknowns, points) = spec.forecast(point);
            let gridded = if output.state_only { 0.0 } else { BYTES_PER_GRID_POINT * points.count() };
            BYTES_PER_FILE + per_unknown * unknowns + gridded
        };
        let (memory_bytes, file_bytes) = (spec.memory(), spec.points.iter().map(bytes).sum());
        let (_, points) = spec.forecast(spec.points[spec.points.len() - 1]);
        let seconds = |&point: &Strength| match spec.request.geometry.method() {
            Method::Newton => SECONDS_PER_COST * spec.cost(point),
            Method::Ascent => Grid::forecast(&spec.request, point.value()).core_seconds(&spec.request, point.value()),
        };
        let core_seconds = spec.points.iter().map(seconds).sum();
        Self {
            memory_bytes,
            disk_bytes: file_bytes,
            useful_ranks: 1,
            core_seconds,
            spec,
            points,
            file_bytes,
            shared: None,
        }
    }

    pub(crate) fn of_solve(spec: BranchSpec, output: &Output) -> Result<Self, Fault> {
        let grid = match (spec.request.geometry.method(), spec.points[0]) {
            (Method::Newton, _) => return Ok(Self::of_branch(spec, output)),
            (Method::Ascent, Strength::Pe(pe)) => Grid::forecast(&spec.request, pe),
            (Method::Ascent, _) => return Err(Fault::NeedsPe),
        };
        let alone = Self::of_branch(spec, output);
        let unfinished = BYTES_OF_CHECKPOINT * grid.unknowns() + BYTES_OF_SNAPSHOT * grid.unknowns_in_shells();
        let disk_bytes = alone.file_bytes.max(unfinished);
        Ok(Self { disk_bytes, useful_ranks: grid.useful_ranks(), shared: Some(grid), ..alone })
    }

    /// The peak memory of each of this many ranks.
    pub(crate) fn memory_on(&self, size: usize) -> f64 {
        self.shared.map_or(self.memory_bytes, |grid| Grid { team: Team { size, ..Team::ALONE }, ..grid }.memory())
    }
}
