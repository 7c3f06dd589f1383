//! The memory that a grid needs, and the grid that a request will come to: for refusals, dry runs and the order of a
//! sweep. These are fits to the runs of benches/three_dimensions.py. The cell that wins may be a third or twice as large.

use crate::flows::spatial::grid::Grid;
use crate::problem::parameters::Width;
use crate::problem::physics::Problem;
use crate::problem::request::{MOST_POINTS, Request};
use crate::report::facts::{Points, Purpose, Shortage};
use crate::report::fault::Fault;
use crate::runtime::memory;

const BYTES_AT_REST: f64 = 1e8;
/// The peak is that of the bracket, whose grid is eight times as large.
const BYTES_PER_UNKNOWN: f64 = 850.0;
/// For the matrices across the layer.
const BYTES_PER_SQUARED_DEGREE: f64 = 1000.0;
/// A file's nine arrays, each held twice while it is written.
const BYTES_PER_POINT: f64 = 170.0;

impl Grid {
    pub fn unknowns(&self) -> f64 {
        0.75 * self.sizes().map(|size| size as f64).iter().product::<f64>() * self.sectors().len() as f64
    }

    /// About the peak memory of an ascent on this grid and of its bracket, in bytes.
    pub fn memory(&self) -> f64 {
        BYTES_AT_REST + BYTES_PER_UNKNOWN * self.unknowns() + BYTES_PER_SQUARED_DEGREE * (self.degree as f64).powi(2)
    }

    pub fn shortage(&self) -> Option<Shortage> {
        memory::shortage(self.memory(), self.points())
    }

    /// Refuses a grid for `request` that the memory cannot hold.
    pub fn admit(&self, request: &Request) -> Result<(), Fault> {
        let purpose = match () {
            () if request.has_fixed_grid() => Purpose::SolveOnFixedVolume,
            () if request.widths() != [Width::Optimal; 2] => Purpose::SolveInFixedCell,
            () => Purpose::Solve,
        };
        self.shortage().map_or(Ok(()), |shortage| Err(Fault::Memory { shortage, purpose }))
    }

    /// About the last grid of a solve at `pe`.
    pub fn forecast(request: &Request, pe: f64) -> Self {
        // Nu, the best Γ, and the harmonics for each thermal layer in a unit of width at an accuracy of 1e-6.
        let (nu, gamma, per_layer) = match request.problem {
            Problem::Energy => (1.0 + 0.27 * pe, 1.6 * pe.powf(-0.23), 0.85 * (0.27 * pe).sqrt().clamp(4.0, 12.0)),
            Problem::STRESS_FREE => (1.0 + 0.135 * pe.powf(2.0 / 3.0), 6.0 * pe.powf(-0.26), 2.4),
            Problem::NO_SLIP => (1.0 + 0.082 * pe.powf(2.0 / 3.0), 7.0 * pe.powf(-0.26), 3.3),
        };
        let accuracy = request.widest_bracket().ln() / 1e-6_f64.ln();
        let [in_x, in_y] = [(0, 1.0), (1, 0.6)].map(|(axis, share)| {
            let width = if let Width::Fixed(width) = request.widths()[axis] { width } else { share * gamma.min(1.2) };
            accuracy * width * (per_layer * nu + 4.0)
        });
        let sizes = [in_x, in_y, 13.0 * (accuracy * nu).sqrt()].map(|size| size.min(MOST_POINTS as f64));
        Self::empty(request).resized(sizes, request).fixed(request)
    }
}

/// About the peak memory of storing fields on these points, in bytes.
pub fn memory_of_fields(points: Points) -> f64 {
    BYTES_AT_REST + BYTES_PER_POINT * points.count()
}

/// Refuses fields on more points than the memory holds.
pub fn check_points(points: Points) -> Result<(), Fault> {
    let shortage = memory::shortage(memory_of_fields(points), points);
    shortage.map_or(Ok(()), |shortage| Err(Fault::Memory { shortage, purpose: Purpose::GriddedFields }))
}
