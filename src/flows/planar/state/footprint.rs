//! The memory that a grid needs, and whether it can be had.

use crate::flows::planar::state::grid::Grid;
use crate::problem::physics::Problem;
use crate::report::facts::{Points, Purpose, Shortage};
use crate::report::fault::Fault;
use crate::runtime::memory;

/// Peak bytes for each coefficient, measured with benches/reach.py, and for each point of the stored fields.
const BYTES_PER_UNKNOWN: f64 = 1000.0;
const BYTES_PER_POINT: f64 = 200.0;
const BYTES_AT_REST: f64 = 4e7;

/// The allocator keeps what was freed for a while: several times the memory in use, up to a limit.
const KEPT_PER_BYTE: f64 = 2.5;
const MAX_KEPT: f64 = 7e7;

/// The peak memory of a process that uses these bytes.
fn with_overhead(bytes: f64) -> f64 {
    BYTES_AT_REST + bytes + (KEPT_PER_BYTE * bytes).min(MAX_KEPT)
}

/// About the peak memory of a solve with this many unknowns, in bytes.
pub fn of_unknowns(unknowns: f64) -> f64 {
    with_overhead(BYTES_PER_UNKNOWN * unknowns)
}

/// The unknowns that a grid counts for. With one harmonic, the plans and the scratch along z outweigh the fields.
pub fn counted(problem: Problem, grid: Grid) -> f64 {
    // At fixed energy the preconditioner couples all the harmonics of a spike, and that of convection always does.
    let has_spikes = !problem.is_viscous() && problem.poorest_conductor().is_finite();
    grid.size() as f64
        * if problem.is_buoyant() {
            if grid.has_half_turn() { 4.2 } else { 6.0 }
        } else if grid.is_single() {
            2.0
        } else if has_spikes {
            6.0
        } else {
            1.0
        }
}

/// About the peak memory of storing fields on this many points, in bytes.
pub fn of_points(nx: usize, nz: usize) -> f64 {
    with_overhead(BYTES_PER_POINT * nx as f64 * nz as f64)
}

/// The factor on the estimate for a scheduler's memory request. The estimate is up to a third too low.
pub const MARGIN: f64 = 2.0;

/// The shortage, if `needed` bytes cannot be had for a grid of `[nx, nz]` points.
pub fn shortage(needed: f64, [nx, nz]: [usize; 2]) -> Option<Shortage> {
    memory::shortage(needed, Points::planar(nx, nz))
}

/// The shortage, if a solve on `grid` does not fit.
pub fn refusal(problem: Problem, grid: Grid) -> Option<Shortage> {
    shortage(of_unknowns(counted(problem, grid)), [grid.nx(), grid.nz()])
}

/// The shortage, if the Hessian on `grid` does not fit. Its solves are longer than Newton's, and are recycled.
pub fn refusal_of_hessian(grid: Grid) -> Option<Shortage> {
    shortage(of_unknowns(2.0 * grid.size() as f64), [grid.nx(), grid.nz()])
}

/// Refuses fields on more points than the memory holds.
pub fn check_points(nx: usize, nz: usize) -> Result<(), Fault> {
    match shortage(of_points(nx, nz), [nx, nz]) {
        Some(shortage) => Err(Fault::Memory { shortage, purpose: Purpose::GriddedFields }),
        None => Ok(()),
    }
}
