//! What a solve or a branch of a sweep will need.

use crate::flows::ascent::grid::Grid;
use crate::problem::geometry::Method;
use crate::problem::parameters::Strength;
use crate::report::facts::Points;
use crate::report::fault::Fault;
use crate::run::output::Output;
use crate::runtime::team::Team;
use crate::sweep::plan::BranchSpec;

/// Bytes in a file: at the least, for each coefficient, and for each point of the nine gridded arrays.
const BYTES_PER_FILE: f64 = 3e4;
const BYTES_PER_COEFFICIENT: f64 = 8.0;
const BYTES_PER_GRID_POINT: f64 = 72.0;

/// For each unknown of a three-dimensional solve: its checkpoint and its snapshot, each also while it is
/// replaced.
const BYTES_UNFINISHED: f64 = 400.0;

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
    pub(crate) spec: BranchSpec,
    /// The last grid, and the size of the results.
    pub(crate) points: Points,
    pub(crate) file_bytes: f64,
    /// That grid, for a solve that ranks can share.
    pub(crate) shared: Option<Grid>,
}

impl Forecast {
    pub(crate) fn of_branch(spec: BranchSpec, output: &Output) -> Self {
        let bytes = |&point: &Strength| {
            let (unknowns, points) = spec.forecast(point);
            let gridded = if output.state_only { 0.0 } else { BYTES_PER_GRID_POINT * points.count() };
            BYTES_PER_FILE + BYTES_PER_COEFFICIENT * unknowns + gridded
        };
        let (memory_bytes, file_bytes) = (spec.memory(), spec.points.iter().map(bytes).sum());
        let (_, points) = spec.forecast(spec.points[spec.points.len() - 1]);
        Self { memory_bytes, disk_bytes: file_bytes, useful_ranks: 1, spec, points, file_bytes, shared: None }
    }

    pub(crate) fn of_solve(spec: BranchSpec, output: &Output) -> Result<Self, Fault> {
        let grid = match (spec.request.geometry.method(), spec.points[0]) {
            (Method::Newton, _) => return Ok(Self::of_branch(spec, output)),
            (Method::Ascent, Strength::Pe(pe)) => Grid::forecast(&spec.request, pe),
            (Method::Ascent, _) => return Err(Fault::NeedsPe),
        };
        let alone = Self::of_branch(spec, output);
        let disk_bytes = alone.file_bytes.max(BYTES_UNFINISHED * grid.unknowns());
        Ok(Self { disk_bytes, useful_ranks: grid.useful_ranks(), shared: Some(grid), ..alone })
    }

    /// The peak memory of each of this many ranks.
    pub(crate) fn memory_on(&self, size: usize) -> f64 {
        self.shared.map_or(self.memory_bytes, |grid| Grid { team: Team { size, ..Team::ALONE }, ..grid }.memory())
    }
}
