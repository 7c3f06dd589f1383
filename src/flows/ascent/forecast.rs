//! Forecasts of a solve's final grid and of its memory, for refusals, dry runs and the order of a sweep. They are fits
//! to the benchmarks. The best cell may be between a third and twice the forecast size.

use crate::flows::ascent::grid::Grid;
use crate::problem::geometry::ThirdAxis;
use crate::problem::parameters::Width;
use crate::problem::physics::Problem;
use crate::problem::request::{MOST_POINTS, Request};
use crate::report::facts::{Points, Purpose, Shortage};
use crate::report::fault::Fault;
use crate::runtime::team::Team;

const BYTES_AT_REST: f64 = 6e7;
/// For each unknown: in an ascent in single precision, which double precision doubles; in an evaluation on the doubled
/// grid, beside its products; and for those products, which can be taken in groups.
const BYTES_TO_ASCEND: f64 = 200.0;
const BYTES_TO_EVALUATE: f64 = 32.0;
const BYTES_OF_PRODUCTS: f64 = 90.0;
const MOST_GROUPS: usize = 16;
/// For the matrices across the layer, which every rank has.
const BYTES_PER_SQUARED_DEGREE: f64 = 1000.0;
/// For each harmonic: a batch of the doubled grid on its way between the ranks, and a plane of a file on the leader.
const BYTES_IN_TRANSIT: f64 = 1600.0;
const BYTES_PER_POINT_OF_A_PLANE: f64 = 150.0;

/// The temporal harmonics of a flow of moderate Pe, at an accuracy of 1e-6.
const TEMPORAL_HARMONICS: f64 = 10.0;

/// A rank spends more time on messages than on its work once it has fewer unknowns than this.
const LEAST_UNKNOWNS_OF_A_RANK: f64 = 2e4;

impl Grid {
    pub fn unknowns(&self) -> f64 {
        0.25 * self.fields().len() as f64
            * self.sizes().map(|size| size as f64).iter().product::<f64>()
            * self.sectors().len() as f64
    }

    /// A rank gains nothing without a row of its own.
    pub fn useful_ranks(&self) -> usize {
        ((self.unknowns() / LEAST_UNKNOWNS_OF_A_RANK) as usize).clamp(1, self.harmonics[1])
    }

    /// The bytes of the rank with the most rows, at so many for each unknown.
    fn bytes(&self, per_unknown: f64) -> f64 {
        let [in_x, in_y, degree] = self.sizes().map(|size| size as f64);
        let share = self.rows().of(0).held() as f64 / in_y;
        let slots = match self.axis {
            ThirdAxis::Y if self.symmetry.alternates() => 1.0,
            ThirdAxis::Y => 2.0,
            ThirdAxis::Time => 6.0,
        };
        let in_transit = BYTES_IN_TRANSIT * in_x * in_y * slots;
        BYTES_AT_REST
            + share * (per_unknown * self.unknowns() + in_transit)
            + BYTES_PER_SQUARED_DEGREE * degree * degree
    }

    /// About the peak memory on each rank of an ascent on this grid, in bytes.
    pub fn memory(&self) -> f64 {
        self.bytes(2.0 * BYTES_TO_ASCEND)
    }

    pub fn shortage(&self) -> Option<Shortage> {
        self.team.shortage(self.memory(), self.points())
    }

    fn memory_to_evaluate(&self, groups: usize) -> f64 {
        self.bytes(BYTES_TO_EVALUATE + BYTES_OF_PRODUCTS / groups as f64)
    }

    /// The fewest groups of rows in which an evaluation leaves half of the memory free.
    pub fn groups(&self) -> usize {
        let fits = |&groups: &usize| self.team.shortage(2.0 * self.memory_to_evaluate(groups), self.points()).is_none();
        (1..MOST_GROUPS).find(fits).unwrap_or(MOST_GROUPS)
    }

    /// Refuses a stored flow whose bracket, or whose fields on these points, the memory cannot hold.
    pub fn admit_evaluation(&self, points: Points) -> Result<(), Fault> {
        let plane = BYTES_PER_POINT_OF_A_PLANE * points.count() / points.nz as f64;
        let shortage = self.team.shortage(self.memory_to_evaluate(MOST_GROUPS) + plane, points);
        shortage.map_or(Ok(()), |shortage| Err(Fault::Memory { shortage, purpose: Purpose::Evaluation }))
    }

    /// Refuses a grid for `request` that the memory cannot hold.
    pub fn admit(&self, request: &Request) -> Result<(), Fault> {
        let has_fixed_cell =
            request.widths()[..request.geometry.dim() - 1].iter().any(|&width| width != Width::Optimal);
        let purpose = match (request.has_fixed_grid(), has_fixed_cell) {
            (true, _) => Purpose::SolveOnFixedVolume,
            (false, true) => Purpose::SolveInFixedCell,
            (false, false) => Purpose::Solve,
        };
        self.shortage().map_or(Ok(()), |shortage| Err(Fault::Memory { shortage, purpose }))
    }

    /// About the last grid of a solve at `pe`.
    pub fn forecast(request: &Request, pe: f64) -> Self {
        // Nu, the best Γ, and the harmonics for each thermal layer in a unit of width at an accuracy of 1e-6.
        let (nu, gamma, per_layer) = match request.problem {
            Problem::Energy => (1.0 + 0.27 * pe, 1.6 * pe.powf(-0.23), 0.85 * (0.27 * pe).sqrt().clamp(4.0, 12.0)),
            Problem::STRESS_FREE => (1.0 + 0.135 * pe.powf(2.0 / 3.0), 6.0 * pe.powf(-0.26), 2.4),
            Problem::NO_SLIP => (1.0 + 0.082 * pe.powf(2.0 / 3.0), 2.4 * pe.powf(-0.14), 3.5),
        };
        let accuracy = request.widest_bracket().ln() / 1e-6_f64.ln();
        let [in_x, in_y] = [(0, 1.0), (1, 0.6)].map(|(axis, share)| {
            let width = request.widths()[axis].fixed().unwrap_or(share * gamma.min(1.2));
            accuracy * width * (per_layer * nu + 4.0)
        });
        // From this Nu on, much faster motion appears at the walls and multiplies the temporal harmonics by `factor`.
        let (onset, factor) = if request.problem == Problem::Energy { (24.0, 7.0) } else { (55.0, 1.7) };
        let temporal_harmonics = TEMPORAL_HARMONICS * accuracy * if nu < onset { 1.0 } else { factor * nu / onset };
        let in_y = match request.axis() {
            ThirdAxis::Y => in_y,
            ThirdAxis::Time => temporal_harmonics,
        };
        let sizes = [in_x, in_y, 13.0 * (accuracy * nu).sqrt()].map(|size| size.min(MOST_POINTS as f64));
        let symmetry = request.class_of(request.axis().classes()[0].1);
        Self { symmetry, ..Self::empty(request, Team::ALONE) }.resized(sizes, request).fixed(request)
    }
}
