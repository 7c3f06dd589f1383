//! Forecasts of a solve's final grid, its memory and its time, for refusals, dry runs and the order of a sweep. The grid
//! follows from the scales of the ceiling. The best cell may be between a third and twice the forecast size.

use crate::flows::ascent::discretisation::grid::Grid;
use crate::flows::ascent::preconditioner::balance::Scaling;
use crate::problem::geometry::ThirdAxis;
use crate::problem::parameters::Width;
use crate::problem::request::{MAX_POINTS, Request};
use crate::report::facts::{Points, Purpose, Shortage};
use crate::report::fault::Fault;
use crate::runtime::memory;
use crate::runtime::team::Team;
use crate::theory::ceiling::scales::FlowScales;
use std::f64::consts::PI;

const BYTES_AT_REST: f64 = 6e7;
/// In the second-order test: for each unknown of the grid, since copies of the flow are stored in full, and for
/// each that the shells keep.
const BYTES_OF_FLOWS: f64 = 22.0;
const BYTES_TO_ASCEND: f64 = 130.0;
/// For each unknown of the grid, in an evaluation on the doubled grid: beside its products, and for those products.
const BYTES_TO_EVALUATE: f64 = 32.0;
const BYTES_OF_PRODUCTS: f64 = 90.0;
/// The products are taken in groups of rows. Up to the usual number, a group has at most this many bytes. More groups
/// are used only where memory is short, since each repeats the transforms.
const BYTES_OF_A_GROUP: f64 = 3e7;
const USUAL_GROUPS: f64 = 4.0;
const MAX_GROUPS: usize = 16;
/// For the matrices across the layer, which every rank has. The rotations of a strong flow add as much again.
const BYTES_PER_SQUARED_DEGREE: f64 = 1000.0;
/// For each harmonic: a batch of the doubled grid on its way between the ranks, and a plane of a file on the leader.
const BYTES_IN_TRANSIT: f64 = 1600.0;
const BYTES_PER_POINT_OF_A_PLANE: f64 = 150.0;

/// The largest wavenumber that is needed, over the decay wavenumber and the logarithm of the accuracy. The degree is the
/// second number times its root.
const WAVENUMBER_FACTOR: f64 = 0.6;
const DEGREE_FACTOR: f64 = 4.0;

/// The short side of a cell fits the second roll, narrowed by this power of the range of the finer ones. The long side is
/// up to the second number times as long.
const CELL_POWER: f64 = 0.1;
const ASPECT: f64 = 3.0;

/// A rank spends more time on messages than on its work once it has fewer unknowns than this.
const MIN_UNKNOWNS_OF_A_RANK: f64 = 2e4;

/// From this many unknowns on, the freed memory of an outer iteration would add noticeably to the peak of the next.
const RELEASE_UNKNOWNS: f64 = 2e5;

/// On one core: the time of the starts at the least, and that of each unknown in the shells, as a + b Nu. The second term is
/// for the steps along flat ridges.
const MIN_SECONDS: f64 = 0.5;
const SECONDS_PER_UNKNOWN: [f64; 2] = [8e-6, 4e-7];
/// A time-periodic flow has more products for each unknown, and takes more steps.
const COST_OF_TIME_AXIS: f64 = 3.0;

/// In a cell that holds many rolls, their long modulations are nearly neutral. The second-order test then takes this
/// time for each unknown and each roll, up to the number of rolls at which the modulations count as flat.
const SECONDS_PER_UNKNOWN_AND_ROLL: f64 = 1e-7;
const MAX_COUNTED_ROLLS: f64 = 1000.0;

impl Grid {
    /// With every polynomial for every harmonic, as a flow is stored.
    pub fn unknowns(&self) -> f64 {
        0.25 * self.fields().len() as f64
            * self.sizes().map(|size| size as f64).iter().product::<f64>()
            * self.relative_size() as f64
    }

    /// A rank gains nothing without a row of its own.
    pub fn useful_ranks(&self) -> usize {
        ((self.unknowns_in_shells() / MIN_UNKNOWNS_OF_A_RANK) as usize).clamp(1, self.harmonics[1])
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
        let matrices = if Scaling::of(self, false) == Scaling::PrincipalAxes { 2.0 } else { 1.0 };
        BYTES_AT_REST
            + share * (per_unknown * self.unknowns() + in_transit)
            + matrices * self.parities() as f64 * BYTES_PER_SQUARED_DEGREE * degree * degree
    }

    /// About the peak memory on each rank of an ascent on this grid and of its exact bracket, in bytes.
    pub fn memory(&self) -> f64 {
        let to_ascend = self.bytes(BYTES_OF_FLOWS + BYTES_TO_ASCEND * self.unknowns_in_shells() / self.unknowns());
        to_ascend.max(self.memory_to_evaluate(MAX_GROUPS))
    }

    /// Hands freed memory back to the system if there is much of it, or if other ranks may need it.
    pub fn release_memory(&self) {
        if self.team.size > 1 || self.unknowns() > RELEASE_UNKNOWNS {
            memory::release();
        }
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
        let least = (BYTES_OF_PRODUCTS * self.unknowns() / BYTES_OF_A_GROUP).ceil().clamp(1.0, USUAL_GROUPS) as usize;
        (least..MAX_GROUPS).find(fits).unwrap_or(MAX_GROUPS)
    }

    /// Refuses a stored flow whose bracket, or whose fields on these points, the memory cannot hold.
    pub fn admit_evaluation(&self, points: Points) -> Result<(), Fault> {
        let plane = BYTES_PER_POINT_OF_A_PLANE * points.count() / points.nz as f64;
        let shortage = self.team.shortage(self.memory_to_evaluate(MAX_GROUPS) + plane, points);
        shortage.map_or(Ok(()), |shortage| Err(Fault::Memory { shortage, purpose: Purpose::Evaluation }))
    }

    /// Refuses a grid for `request` that the memory cannot hold.
    pub fn admit(&self, request: &Request) -> Result<(), Fault> {
        let has_fixed_cell = request.spatial_widths().any(|width| width != Width::Optimal);
        let purpose = match (request.has_fixed_grid(), has_fixed_cell) {
            (true, _) => Purpose::SolveOnFixedVolume,
            (false, true) => Purpose::SolveInFixedCell,
            (false, false) => Purpose::Solve,
        };
        self.shortage().map_or(Ok(()), |shortage| Err(Fault::Memory { shortage, purpose }))
    }

    /// About the last grid of a solve at `pe`.
    pub fn forecast(request: &Request, pe: f64) -> Self {
        let scales @ FlowScales { widest, second, finest, sharpness, .. } = FlowScales::new(request.problem, pe);
        let modes = -WAVENUMBER_FACTOR * request.widest_bracket().ln();
        let largest = modes * scales.decay_wavenumber();
        let generations = finest / second;
        let across = second * generations.powf(CELL_POWER);
        let [in_x, in_y] = [(0, widest.max(across / ASPECT)), (1, across)]
            .map(|(axis, k)| largest / request.widths()[axis].fixed().map_or(k, |width| PI / width));
        let in_y = match request.axis() {
            ThirdAxis::Y => in_y,
            // A wave is carried by the wider rolls, which slow down toward a wall if the norm counts their shear.
            ThirdAxis::Time => modes * generations.powf(1.0 / f64::from(request.problem.order())),
        };
        let sizes = [in_x, in_y, DEGREE_FACTOR * largest.sqrt()].map(|size| size.min(MAX_POINTS as f64));
        let symmetry = request.class_of(request.axis().classes()[0].1.within(request.problem));
        let start = Self { symmetry, ..Self::empty(request, Team::ALONE) }.with_layers(sharpness);
        start.widened().resized(sizes, request).fixed(request)
    }

    /// About the time on one core of a solve from rest at `pe` that ends on this grid.
    pub fn core_seconds(&self, request: &Request, pe: f64) -> f64 {
        let nu = FlowScales::new(self.problem, pe).sharpness;
        let factor = if self.facts().has_rate { COST_OF_TIME_AXIS } else { 1.0 };
        // The widest roll of a weak flow is about as wide as the layer is deep.
        let widths = request.spatial_widths();
        let rolls: f64 = widths.filter_map(Width::fixed).map(|width| width.max(1.0)).product();
        let of_rolls = SECONDS_PER_UNKNOWN_AND_ROLL * (rolls - 1.0).min(MAX_COUNTED_ROLLS);
        let [least, per_nu] = SECONDS_PER_UNKNOWN;
        MIN_SECONDS + (factor * (least + per_nu * nu) + of_rolls) * self.unknowns_in_shells()
    }
}
