//! Whether a stationary flow is a local maximum of Nu at its Pe: the leading eigenvalues over every class of disturbances.

use crate::flows::planar::continuation::failure::SolveFailure;
use crate::flows::planar::equations::certificate::Certificate;
use crate::flows::planar::equations::point::Point;
use crate::flows::planar::newton::corrector::Corrector;
use crate::flows::planar::newton::step_control::StepControl;
use crate::flows::planar::optimality::disturbance::{Class, Disturbance, EscapeDirection};
use crate::flows::planar::optimality::hessian::{Eigenvalue, Hessian, Leading, Wanted};
use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::footprint;
use crate::flows::planar::state::forecast::estimate;
use crate::flows::planar::state::grid::{ETA, Grid};
use crate::flows::planar::state::resolution::Spectra;
use crate::problem::parameters::{Strength, Width};
use crate::report::facts::{Breakdown, Purpose};
use crate::report::fault::Fault;
use crate::runtime::kernels::scale;
use crate::solver::work::Work;
use crate::spectral::space::split_mut;
use rayon::prelude::*;

/// The tails of the leading direction. Its eigenvalue errs by about their square.
const TAILS: f64 = 2e-3;
const MAX_REFINEMENTS: usize = 2;

/// Harmonics are added to the flow's own only up to this many unknowns, which take minutes.
const MAX_PADDED_UNKNOWNS: usize = 400_000;

/// On a grid with more unknowns than this, more digits of an eigenvalue cost minutes.
const SMALL_GRID: usize = 5_000;

/// An eigenvalue has a sign if it is this many times its estimated error.
const SIGN_MARGIN: f64 = 3.0;

/// Which disturbances to test, and how accurately.
#[derive(Clone, Copy)]
pub struct Scope {
    /// The length of the disturbances, in periods of the flow.
    pub periods: usize,
    /// Points over that length, instead of as many as the flow calls for.
    pub nx: Option<usize>,
    pub wanted: Wanted,
    pub extent: Extent,
}

/// Which classes of disturbances are tested.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    Complete,
    /// The remaining classes are skipped once one has shown a saddle.
    UntilSaddle,
    /// The same, among the classes that an ascent can follow: those that keep the midplane and a reflection in x.
    Partial,
}

/// Watches a second-order test, and may keep its classes so that it can be resumed.
pub trait ClassMonitor: Sync {
    fn should_stop(&self) -> bool;

    /// Is told that a class is begun, with the fraction of the classes that are done.
    fn begun(&self, class: Class, share: f64);

    /// What an earlier run of this same test found for a class on a grid.
    fn recall(&self, _grid: Grid, _class: Class) -> Option<Leading> {
        None
    }

    fn keep(&self, _leading: &Leading) -> Result<(), Fault> {
        Ok(())
    }
}

/// The outcome of the second-order test.
pub struct Curvature {
    /// Descending.
    pub eigenvalues: Vec<Eigenvalue>,
    /// That of the first eigenvalue, as strong as the flow, on cells of the wavenumber `k`.
    pub direction: Disturbance,
    pub k: f64,
    /// Whether the grid holds that direction, and every harmonic down to the thickness of the boundary layer.
    pub is_complete: bool,
    /// A direction of positive curvature that keeps a reflection in x, so that an ascent can follow it.
    pub escape: Option<EscapeDirection>,
}

impl Curvature {
    /// An eigenvalue above this is positive even after the error of an ascent's coarse grid.
    pub const MIN_CLEAR_EIGENVALUE: f64 = 0.02;

    /// Whether the first eigenvalue is positive. None if it is lost in its error.
    pub fn rises(&self) -> Option<bool> {
        let Eigenvalue { value, error, .. } = self.eigenvalues[0];
        (value.abs() > SIGN_MARGIN * error).then_some(value > 0.0)
    }

    /// Whether the flow is a local maximum. One positive eigenvalue shows a saddle, but only a complete test shows a
    /// maximum. None where neither is shown.
    pub fn is_maximum(&self) -> Option<bool> {
        self.rises().filter(|&rises| rises || self.is_complete).map(|rises| !rises)
    }

    /// Tests a flow that is stationary on its own grid.
    pub fn of(flow: &Flow, scope: Scope, monitor: &dyn ClassMonitor) -> Result<Self, Fault> {
        let point = Point::measure(flow.clone());
        // A weak flow's own harmonics may end before the best cells begin. The energy roll has just one.
        let best_cells = flow.gamma() / estimate(flow.problem, Width::Optimal, point.pe).gamma;
        let layer = if flow.problem.has_exact_roll() { 1.5 * flow.gamma() * point.nu_minus_one } else { 0.0 };
        let needed = scope.periods
            * (((4.0 * best_cells).max(layer) as usize).next_multiple_of(2)).max(flow.grid.harmonics).max(8);
        let own = flow.repeated_grid(scope.periods);
        let affordable = |grid: Grid| {
            let most = MAX_PADDED_UNKNOWNS / Grid { harmonics: 8, ..grid }.size() * 8;
            let free = grid.harmonics.min(most).max(own.harmonics).max(8 * scope.periods);
            Grid { harmonics: scope.nx.map_or(free, |nx| Grid::harmonics_on(nx).max(own.harmonics)), ..grid }
        };
        let mut grid = affordable(Grid { harmonics: needed, ..own });
        let mut count = 0;
        loop {
            if let Some(refusal) = footprint::refusal_of_hessian(grid) {
                return Err(Fault::Memory { shortage: refusal, purpose: Purpose::Hessian });
            }
            let wanted = if grid.size() > SMALL_GRID { scope.wanted.on_large_grid() } else { scope.wanted };
            let scope = Scope { wanted, ..scope };
            let mut found = Self::on(grid, &point, scope, monitor)
                .map_err(|failure| failure.of("the search for the Hessian's eigenvalues"))?;
            // δη can be next to nothing, and its tails then say nothing.
            let spaces = found.direction.spaces();
            let mut fields = found.direction.coefficients.clone();
            split_mut(&spaces, &mut fields)[ETA].fill(0.0);
            let [in_x, in_z] = Spectra::of_fields(spaces, &fields).tails().map(|tail| tail > TAILS);
            let more = |size: usize, is_short: bool| if is_short { 1.5 * size as f64 } else { size as f64 - 1.0 };
            let finer = affordable(grid.holding([more(grid.harmonics, in_x), more(grid.degree, in_z)]));
            count += 1;
            let is_decided =
                scope.extent == Extent::Partial || scope.extent != Extent::Complete && found.rises() == Some(true);
            if !(in_x || in_z) || finer == grid || count > MAX_REFINEMENTS || is_decided {
                found.is_complete = !(in_x || in_z) && grid.harmonics >= needed;
                return Ok(found);
            }
            grid = finer;
        }
    }

    fn on(grid: Grid, point: &Point, scope: Scope, monitor: &dyn ClassMonitor) -> Result<Self, SolveFailure> {
        let interrupted = &|| monitor.should_stop();
        let (flow, doubt) = polished(point, grid.degree, scope.wanted.accuracy, interrupted)?;
        let flow = flow.repeated(scope.periods);
        let is_taken =
            |class: &Class| scope.extent != Extent::Partial || !class.midplane && (class.alternation || !class.mirror);
        let mut classes: Vec<Class> = Class::all(grid.symmetry).filter(is_taken).collect();
        // Where only the first eigenvalue is wanted, no class learns from another, and small ones keep threads busier
        // apart.
        let are_independent = scope.wanted.count == 1 && scope.extent != Extent::Partial;
        let mut together = if are_independent && grid.size() < MAX_PADDED_UNKNOWNS { classes.len() } else { 1 };
        if scope.wanted.takes_any_rising {
            // The softest classes are the likeliest to end the test.
            classes.sort_by_key(|class| (class.midplane, !class.mirror));
            together = 1;
        } else if scope.extent != Extent::Complete {
            classes.sort_by_key(|class| (class.midplane, class.slides(), !class.mirror));
            together = together.min(classes.iter().filter(|class| !class.midplane).count());
        }
        let mut eigenvalues = Vec::<Eigenvalue>::new();
        let mut directions = Vec::new();
        for batch in classes.chunks(together) {
            // Every class is searched for positive eigenvalues, since it may hold the only way off the saddle.
            let last = eigenvalues.get(scope.wanted.count - 1).map_or(f64::NEG_INFINITY, |last| last.value);
            let wanted = Wanted { floor: scope.wanted.floor.max(last).min(0.0), ..scope.wanted };
            let share = directions.len() as f64 / classes.len() as f64;
            let of_class = |&class: &Class| {
                if let Some(leading) = monitor.recall(grid, class) {
                    return Ok(leading);
                }
                monitor.begun(class, share);
                let leading = Hessian::new(&flow, grid, class, interrupted).leading(wanted)?;
                monitor.keep(&leading).map(|()| leading).map_err(SolveFailure::Caller)
            };
            for leading in batch.par_iter().with_max_len(1).map(of_class).collect::<Result<Vec<_>, _>>()? {
                directions.push((leading.eigenvalues[0], leading.direction));
                eigenvalues
                    .extend(leading.eigenvalues.iter().map(|each| Eigenvalue { error: each.error + doubt, ..*each }));
            }
            eigenvalues.sort_by(|a, b| b.value.total_cmp(&a.value));
            let least = if scope.extent == Extent::Partial {
                Self::MIN_CLEAR_EIGENVALUE
            } else {
                SIGN_MARGIN * eigenvalues[0].error
            };
            if scope.extent != Extent::Complete && eigenvalues[0].value > least {
                break;
            }
        }
        eigenvalues.truncate(scope.wanted.count);
        directions.sort_by(|a, b| b.0.value.total_cmp(&a.0.value));
        // The two boundary layers hardly interact, so a direction that keeps the midplane is as good, and costs half.
        let rising = directions.iter().filter(|(first, _)| first.value > SIGN_MARGIN * (first.error + doubt));
        let escapes = rising.filter_map(|(first, direction)| {
            Some((first.value * if first.class.midplane { 0.5 } else { 1.0 }, direction.escape(&flow, first.value)?))
        });
        let escape = escapes.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, escape)| escape);
        let mut direction = directions.swap_remove(0).1;
        scale(&mut direction.coefficients, point.pe);
        Ok(Self { eigenvalues, direction, k: flow.k, is_complete: false, escape })
    }
}

/// The flow at this degree, converged tightly because small eigenvalues depend on its residual at first order. Also
/// returns an estimate of their truncation error.
fn polished(
    point: &Point,
    degree: usize,
    accuracy: f64,
    interrupted: &(dyn Fn() -> bool + Sync),
) -> Result<(Flow, f64), Breakdown> {
    let guess = point.flow.on(Grid { degree, ..point.flow.grid });
    let settings = StepControl::Careful.newton((1e-6 * accuracy).max(1e-12));
    let mut corrector = Corrector::new(StepControl::Fast, Work::default(), interrupted);
    Ok(match corrector.correct(guess.clone(), false, Strength::Pe(point.pe).into(), settings) {
        Ok((point, _)) => (point.flow.clone(), Certificate::of(&point.flow).width()),
        Err(Breakdown::Interrupted) => return Err(Breakdown::Interrupted),
        // The rows of a stack slide too freely for Newton's method.
        Err(_) => (guess, Certificate::of(&point.flow).residual),
    })
}
