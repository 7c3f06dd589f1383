//! The first point of a branch: a weak flow, corrected by Newton's method.

use crate::flows::planar::equations::fixed_point::FixedPointMap;
use crate::flows::planar::equations::point::Point;
use crate::flows::planar::newton::corrector::Corrector;
use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::grid::{ETA, Grid, PSI, Parities, XI};
use crate::flows::planar::state::resolution::{Spectra, Tolerance};
use crate::problem::parameters::{Strength, Width};
use crate::problem::physics::Problem;
use crate::report::facts::Breakdown;
use crate::runtime::kernels::add_scaled;
use crate::solver::newton::NewtonSettings;
use crate::spectral::advection::Dealiasing;
use crate::spectral::sample::{evaluate, interpolate, lobatto_points};
use crate::theory::onset::Onset;

/// The start's Nu − 1, as a fraction of that at which nonlinearity takes over.
const START_FRACTION: f64 = 0.1;

/// Resonances of harmonics up to this one are looked for, however faintly the flow drives them.
pub const LAST_RESONANT: u8 = 255;

const WEAK_HARMONICS: usize = 8;

/// A harmonic whose onset is closer than this to the flow's own is lost in the error of a coarse grid.
const MIN_DETUNING: f64 = 1e-7;

/// The sum of the weak flows with these numbers of rows, each with an equal share of Pe².
pub fn weak_flow(problem: Problem, rows: &[usize], k: f64, pe: f64, grid: Grid) -> Flow {
    let z = grid.spaces()[PSI].z;
    let mut response = FixedPointMap::new(problem, grid, grid, Dealiasing::Full);
    let mut follow = |flow: &mut Flow, f: usize| {
        let mut called_for = flow.clone();
        response.evaluate(&flow.coefficients, flow.mu, k, &mut called_for.coefficients);
        flow.fields_mut()[f].copy_from_slice(called_for.fields()[f]);
    };
    let mut flow = Flow::at_rest(problem, grid, 0.0, k);
    let terms = rows.len() as f64;
    for &rows in rows {
        let onset = Onset::at(problem, rows, k);
        let values: Vec<f64> = lobatto_points(grid.degree + 1).into_iter().map(|z| onset.profiles(z)[0]).collect();
        let mut term = Flow::at_rest(problem, grid, 2.0 / onset.ra, k);
        interpolate(z, &values, &mut term.coefficients[..z.count]);
        term.add_rest(1.0);
        term.meet_walls();
        follow(&mut term, XI);
        let term = Point::measure(term);
        add_scaled(&mut flow.coefficients, pe / term.pe / terms.sqrt(), &term.flow.coefficients);
        flow.mu += term.flow.mu / terms;
    }
    follow(&mut flow, ETA);
    flow
}

/// The weak flow on a grid that resolves it to `tolerance`.
pub fn resolved_weak_flow(problem: Problem, rows: &[usize], k: f64, pe: f64, tolerance: Tolerance) -> Flow {
    let most = rows.iter().max().copied().unwrap_or(1) as f64;
    let layer = if problem.has_mirror_walls() { 0.0 } else { 6.0 * k.sqrt() };
    let harmonics = if problem.has_exact_roll() { 2 } else { WEAK_HARMONICS };
    let mut grid = Grid { symmetry: Parities::of_rows(problem, rows), harmonics, degree: 0 }
        .holding([7.0, (12.0 + 5.0 * most).max(layer)]);
    loop {
        let flow = weak_flow(problem, rows, k, pe, grid);
        let finer = grid.holding([7.0, Spectra::of(&flow).needed(tolerance)[1]]);
        // The closed form is smooth on the scale 1/k, so a degree far past √k has met rounding.
        if finer.degree <= grid.degree || grid.degree as f64 > 64.0 * (most + k.sqrt()) {
            return flow;
        }
        grid = finer;
    }
}

/// The first point of the branch that starts from `rows`, at a Pe no higher than `highest`.
pub fn first_point(
    corrector: &mut Corrector,
    problem: Problem,
    rows: &[usize],
    width: Width,
    highest: f64,
) -> Result<Point, Breakdown> {
    let onset = Onset::new(problem, rows[0], width);
    // In a cell wider than the best, a harmonic may be close to its own onset. It then takes part early.
    let ratio = |harmonic: u8| Onset::at(problem, rows[0], f64::from(harmonic) * onset.k).ra / onset.ra;
    // Between poor conductors that is so in the best cell too.
    let is_clear = problem.has_exact_roll() || (width == Width::Optimal && problem.is_standard());
    // Between unlike walls a convection roll drives its even harmonics too, and at a lower order.
    let step = if problem.is_buoyant() && !problem.is_symmetric() { 1 } else { 2 };
    let harmonics = (1..=LAST_RESONANT).step_by(step).skip(1).filter(|_| !is_clear);
    let near = harmonics.map(ratio).take_while(|&ratio| ratio < 2.0);
    let detuning = near.map(|ratio| (ratio - 1.0).abs()).fold(1.0, f64::min).powi(3 - step as i32).max(MIN_DETUNING);
    let pe = (START_FRACTION * detuning * onset.nonlinear_transport() * onset.ra).sqrt().min(highest);
    // Inertia sets in at about this Pe.
    let pe = problem.prandtl().map_or(pe, |prandtl| pe.min(prandtl * (onset.k.powi(2) + 10.0) * detuning.sqrt()));
    let mut flow = resolved_weak_flow(problem.layer(), rows, onset.k, pe, corrector.control.tails());
    if problem.is_buoyant() {
        let grid = Grid { symmetry: Parities::of_rows(problem, rows), harmonics: WEAK_HARMONICS, ..flow.grid };
        flow = Flow { problem, ..flow.padded(grid) };
    }
    // A sum of modes is no solution, however weak, so Newton's method needs damping.
    let is_sum = rows.len() > 1;
    let mut settings = NewtonSettings { damped: is_sum, ..corrector.control.newton(1e-4) };
    // The guess lacks the second harmonic of convection, which can be many times the even part of its θ.
    settings.longest = if problem.is_buoyant() { f64::INFINITY } else { settings.longest };
    Ok(corrector.correct(flow, width == Width::Optimal && !is_sum, Strength::Pe(pe).into(), settings)?.0)
}

/// The rows of cells in a weak flow: one more than the zeros of its first harmonic.
pub fn count_rows(flow: &Flow) -> usize {
    // Several samples for each of the most rows that a mode may have, and none on a boundary between them.
    const SAMPLES: usize = 257;
    let z = flow.grid.spaces()[PSI].z;
    let signs: Vec<bool> =
        (1..SAMPLES).map(|i| evaluate(z, &flow.coefficients[..z.count], i as f64 / SAMPLES as f64) > 0.0).collect();
    1 + signs.windows(2).filter(|pair| pair[0] != pair[1]).count()
}
