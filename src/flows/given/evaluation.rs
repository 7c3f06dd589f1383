//! A given flow with its Nu: the temperatures are solved for on ever finer grids, until the bracket is narrow.

use crate::flows::check::Check;
use crate::flows::given::heat::{Bracket, HeatIteration, Temperatures};
use crate::flows::given::velocity::Velocity;
use crate::flows::summary::Summary;
use crate::problem::physics::Problem;
use crate::problem::request::Request;
use crate::report::facts::{Breakdown, Obstacle, Points};
use crate::report::fault::Fault;
use crate::runtime::memory;
use crate::spectral::general::advection::{Advection, Size};
use crate::spectral::general::series::{Harmonics, Series, extent};
use std::f64::consts::PI;

/// The first grid holds the velocity to within this fraction, and is solved to this accuracy.
const FIRST_SHARE: f64 = 1e-3;
const FIRST_ACCURACY: f64 = 1e-3;

/// A size grows by a factor within these, and by the largest while the bracket is wider than the last number.
const GROWTH: [f64; 2] = [1.15, 1.7];
const WIDE_BRACKET: f64 = 0.1;

/// With these factors, this many grids span any size that memory holds.
const MAX_GRIDS: usize = 60;

/// Stored fields give a bracket again to this fraction of Nu − 1. Their way through the points costs some digits.
pub const REPRODUCTION_TOL: f64 = 1e-9;

/// Is told of each iteration: the grid, and the remaining algebraic error relative to Nu − 1.
pub type Stepped<'a> = &'a mut dyn FnMut(Points, f64) -> Result<(), Fault>;

/// An evaluation between two steps.
pub struct EvaluationState {
    /// The grids that came before this one, and the accuracy that it is solved to.
    pub grids: usize,
    pub accuracy: f64,
    pub iteration: HeatIteration,
}

impl EvaluationState {
    pub fn new(velocity: &Velocity) -> Self {
        let (harmonics, rows) = first_size(velocity);
        Self { grids: 0, accuracy: FIRST_ACCURACY, iteration: HeatIteration::new(Series::zero(harmonics, rows)) }
    }
}

#[derive(Clone, Debug)]
pub struct Evaluation {
    pub request: Request,
    pub velocity: Velocity,
    pub temperatures: Temperatures,
    pub summary: Summary,
}

/// The points that lose nothing of the velocity and of temperatures of this size. One lies at z = ½.
fn points(velocity: &Velocity, (harmonics, rows): Size) -> Points {
    let (of_flow, flow_rows) = velocity.size();
    let [nx, across] = [0, 1].map(|axis| 2 * harmonics.0[axis].max(of_flow.0[axis]).max(2));
    let [ny, nt] = velocity.cell.geometry.in_y_or_time(across);
    Points { nx, ny, nt, nz: (rows + 2).max(flow_rows + 1) | 1 }
}

/// About the peak memory in bytes, which the bracket takes.
fn bytes(velocity: &Velocity, size: Size) -> f64 {
    let fine @ (harmonics, rows) = Bracket::grid(velocity.size(), size);
    let [nx, across, nz] = Advection::points(velocity.size(), size, fine).map(|count| count as f64);
    8.0 * (velocity.components.len() as f64 * nx * across * nz + nz * rows as f64)
        + 16.0 * 8.0 * harmonics.count() as f64 * rows as f64
}

/// Smaller grids would miss the layers of a strong flow altogether, and take many iterations to show that. With the root mean
/// square G of ∇w, no layer is much thinner than G^(−1/2), and this grid has about a sixth of the harmonics for that.
fn first_size(velocity: &Velocity) -> Size {
    let [in_x, across, rows] = extent(&velocity.components, FIRST_SHARE);
    if velocity.size().0.0[1] > 1 {
        return (Harmonics([in_x.max(4), across.max(3)]), rows.max(16));
    }
    let sharpness = velocity.w().gradient_square(&velocity.cell).powf(0.25);
    let [harmonics, degree] = [0.25 * sharpness * PI / velocity.cell.k[0], 3.0 * sharpness.sqrt()];
    (Harmonics([in_x.max((harmonics as usize).clamp(4, 128)), 1]), rows.max((degree as usize).clamp(16, 64)))
}

/// The next grid after one on which the bracket has these `parts`, as fractions of Nu − 1.
fn refined((harmonics, rows): Size, parts: [f64; 3], accuracy: f64) -> Size {
    let largest = parts.into_iter().fold(0.0, f64::max);
    // The truncation error of one axis pollutes the estimates of the others a little.
    let enough = (0.2 * accuracy).max(if largest > WIDE_BRACKET { 0.1 } else { 1e-3 } * largest);
    let grown = |size: usize, part: f64| match part > enough {
        true => {
            let factor = 1.05 * (0.1 * accuracy).ln() / part.min(WIDE_BRACKET).ln();
            (size as f64 * factor.clamp(GROWTH[0], GROWTH[1])).ceil() as usize
        }
        false => size,
    };
    (Harmonics([0, 1].map(|axis| grown(harmonics.0[axis], parts[axis]))), grown(rows, parts[2]))
}

fn summary(
    problem: Problem,
    velocity: &Velocity,
    temperatures: &Temperatures,
    bracket: &Bracket,
    points: Points,
) -> Summary {
    let pe = velocity.pe(problem);
    let [gamma, across] = velocity.cell.k.map(|k| PI / k);
    let tail = bracket.parts.iter().sum::<f64>() / bracket.scale;
    let sides = [bracket.lower.min(bracket.upper), bracket.upper.max(bracket.lower)];
    let summary = Summary::of_bracket(problem, pe, sides, bracket.slope / (pe * pe), [gamma, across], points);
    let flux = || {
        let (w, [theta, _]) = (velocity.w(), temperatures.theta_and_phi(problem));
        w.mean_product(&theta.resized(w.harmonics, theta.rows()))
    };
    Summary { residual: tail.max(0.0).sqrt(), tail, ..summary }.in_layer(problem, flux)
}

impl Evaluation {
    /// Of a velocity that is admissible. The bracket is narrower than `request` asks. If `stepped` ends the work, it can be
    /// resumed from `state`.
    pub fn new(
        request: Request,
        velocity: Velocity,
        state: &mut EvaluationState,
        stepped: Stepped,
    ) -> Result<Self, Fault> {
        let widest = request.widest_bracket();
        let failed = |obstacle| Fault::Unfinished { what: "the temperature", obstacle };
        let admit = |size: Size| {
            let shortage = memory::shortage(bytes(&velocity, size), points(&velocity, size));
            shortage.map_or(Ok(()), |shortage| Err(failed(Obstacle::Memory(shortage))))
        };
        let EvaluationState { grids, accuracy, iteration } = state;
        let mut size = iteration.size();
        admit(size)?;
        while *grids < MAX_GRIDS {
            let points = points(&velocity, size);
            let temperatures =
                Temperatures::solve(request.problem, &velocity, iteration, *accuracy, &mut |gap| stepped(points, gap))?;
            let algebraic_error = iteration.algebraic_error();
            if algebraic_error > *accuracy || algebraic_error.is_nan() {
                break;
            }
            // The bracket needs the memory.
            *iteration = HeatIteration::new(Series::zero(size.0, 0));
            let bracket = Bracket::new(request.problem, &velocity, &temperatures);
            if bracket.width() <= widest {
                let summary = summary(request.problem, &velocity, &temperatures, &bracket, points);
                return Ok(Self { request, velocity, temperatures, summary });
            }
            let mut parts = bracket.parts.map(|part| part / bracket.scale);
            // The last part includes the algebraic error, which is known only roughly. Most of it is subtracted.
            parts[2] -= 0.6 * algebraic_error;
            if parts.iter().sum::<f64>() > (0.5 * widest).max(algebraic_error) {
                size = refined(size, parts, widest);
            }
            admit(size)?;
            *accuracy = (1e-4 * bracket.width()).clamp(0.5 * widest, FIRST_ACCURACY);
            *iteration = HeatIteration::new(temperatures.xi.resized(size.0, size.1));
            *grids += 1;
        }
        Err(failed(Obstacle::Solver(Breakdown::Stagnated)))
    }

    /// The numbers computed again, and their comparison with those that it came with.
    pub fn audit(&self) -> (Summary, Vec<Check>) {
        let Self { request, velocity, temperatures, summary: stored } = self;
        let bracket = Bracket::new(request.problem, velocity, temperatures);
        let found = summary(request.problem, velocity, temperatures, &bracket, stored.points());
        let scale = found.nu_minus_one.max(1e-6);
        let same = |name: &str, difference: f64| Check::new(name, difference.abs(), REPRODUCTION_TOL);
        let moved = velocity.plus(-1.0, &velocity.admissible(request.problem)).energy() / velocity.energy();
        let fractions = found.bottom_fraction.map(|found| found - stored.bottom_fraction.unwrap_or(f64::NAN));
        let means = found.mean_temperature.map(|found| stored.mean_temperature.unwrap_or(f64::NAN) / found - 1.0);
        let mut checks = vec![
            same("the flow is incompressible and meets the walls", moved.sqrt()),
            same("pe is that of the velocity", stored.pe / found.pe - 1.0),
            same("nu is that of the fields", (stored.nu - found.nu) / scale),
            same("nu_lower is that of the fields", (stored.nu_lower - found.nu_lower) / scale),
            same("nu_upper is that of the fields", (stored.nu_upper - found.nu_upper) / scale),
            Check::new(
                "the bracket is as narrow as tol asks",
                bracket.width(),
                request.widest_bracket() + REPRODUCTION_TOL,
            ),
        ];
        checks.extend(means.map(|difference| same("mean_temperature is that of the fields", difference)));
        checks.extend(fractions.map(|difference| same("bottom_fraction is that of the fields", difference)));
        (found, checks)
    }
}
