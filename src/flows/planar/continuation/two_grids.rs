//! From a convection roll on a coarse grid to an answer.
//!
//! Its Nu is not stationary, so no bracket covers the error of its flow. Each grid is therefore compared with one that is
//! clearly coarser in both directions, whose error is many times larger. The whole difference is added to the bracket.

use crate::flows::planar::continuation::failure::SolveFailure;
use crate::flows::planar::continuation::solves::{MAX_REFINEMENTS, MIN_TOLERANCE, Refined, Solves, TAIL_MARGIN};
use crate::flows::planar::equations::certificate::Certificate;
use crate::flows::planar::equations::point::Point;
use crate::flows::planar::newton::adjoint::with_adjoint;
use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::footprint;
use crate::flows::planar::state::grid::Grid;
use crate::flows::planar::state::resolution::Spectra;
use crate::problem::parameters::Strength;
use crate::problem::request::Request;
use crate::report::facts::{Breakdown, Obstacle, Underresolution};
use crate::solver::newton::NewtonSettings;

/// The least ratio of the modes of two grids that are compared, in each direction.
const MIN_RATIO: f64 = 1.15;

/// The share of the widest bracket that Newton's method may leave.
const ITERATION_SHARE: f64 = 0.1;

fn is_clearly_coarser(grid: Grid, other: Grid) -> bool {
    let sizes = [(grid.harmonics, other.harmonics), (grid.degree, other.degree)];
    sizes.iter().all(|&(own, other)| MIN_RATIO * own as f64 <= other as f64)
}

/// With each size multiplied by `factor`, and rounded away from its own.
fn scaled(grid: Grid, factor: f64) -> Grid {
    let size = |own: usize| {
        let halves = 0.5 * factor * own as f64;
        2 * if factor > 1.0 { halves.ceil() } else { halves.floor() } as usize
    };
    Grid { harmonics: size(grid.harmonics), degree: size(grid.degree), ..grid }
}

/// The error of Nu that a coarser grid shows, with that of Newton's method.
fn difference(coarse: &Point, fine: &Point, tolerance: f64) -> f64 {
    (fine.nu_minus_one - coarse.nu_minus_one).abs() + tolerance * fine.nu_minus_one
}

/// The answer for the roll `fine`, with that error.
fn certified(
    solves: &mut Solves,
    request: &Request,
    [coarse, fine]: [&Point; 2],
    tolerance: f64,
) -> Result<Refined, Breakdown> {
    let mu = match solves.strength {
        Strength::Pe(pe) => 2.0 * fine.nu_minus_one / (pe * pe),
        strength => 2.0 / strength.value(),
    };
    let corrector = &mut *solves.corrector;
    let roll = Flow { mu, ..fine.flow.clone() };
    // The bracket is about the square of the tails times ψ/8.
    let share = (4.0 * request.widest_bracket().sqrt() / roll.peclet() / request.tol).min(1.0);
    let tails = request.tolerance().times(share);
    let flow = with_adjoint(&roll, tails, !request.has_fixed_grid(), &mut corrector.work, corrector.interrupted)?;
    let mut certificate = Certificate::of(&flow);
    certificate.rise_of_ra = 2.0 - fine.exponent();
    let widening = difference(coarse, fine, tolerance);
    let mut widened = certificate;
    (widened.lower, widened.upper) = (certificate.lower - widening, certificate.upper + widening);
    Ok(Refined { underresolution: request.underresolution(&flow, &widened), flow, certificate, widening })
}

/// The resolved roll, from a point on a coarse grid.
pub fn refine(mut solves: Solves, request: &Request, start: &Point) -> Result<Refined, SolveFailure> {
    let tolerance = (ITERATION_SHARE * request.widest_bracket()).max(MIN_TOLERANCE);
    let settings = NewtonSettings { acceptable: tolerance, ..solves.corrector.control.newton(tolerance) };
    let mut tails = request.tolerance().times(TAIL_MARGIN);
    let free = start.flow.grid.holding(Spectra::of(&start.flow).needed(tails));
    let mut grid = request.fixing(free);
    if let Some(shortage) = footprint::refusal(request.problem, grid) {
        return Err(Obstacle::Memory(shortage).into());
    }
    let next = |solves: &mut Solves, from: &Point, grid: Grid| {
        let is_finer = grid.combined(start.flow.grid, usize::min) == start.flow.grid;
        match solves.next(from, grid, settings) {
            Err(SolveFailure::Newton(failure))
                if failure != Breakdown::Interrupted && !is_finer && request.has_fixed_grid() =>
            {
                Err(Obstacle::Coarse(request.needing(free)).into())
            }
            outcome => outcome,
        }
    };
    let mut coarse = next(&mut solves, start, scaled(grid, 1.0 / MIN_RATIO))?;
    if !request.has_fixed_grid() && !start.leads_to(&coarse) {
        return Err(Breakdown::Diverged.into());
    }
    for count in 1.. {
        let wanted = grid.holding(Spectra::of(&coarse.flow).needed(tails));
        let finer =
            request.fixing(wanted.combined(scaled(coarse.flow.grid, MIN_RATIO), usize::max).combined(grid, usize::max));
        let shortage = footprint::refusal(request.problem, finer);
        grid = if shortage.is_none() { finer } else { grid };
        if !is_clearly_coarser(coarse.flow.grid, grid) {
            coarse = next(&mut solves, &coarse, scaled(grid, 1.0 / MIN_RATIO))?;
        }
        let fine = next(&mut solves, &coarse, grid)?;
        let is_last = count == MAX_REFINEMENTS || shortage.is_some() || (request.nx.is_some() && request.nz.is_some());
        if is_last || 2.0 * difference(&coarse, &fine, tolerance) < request.widest_bracket() * fine.nu_minus_one {
            let refined = certified(&mut solves, request, [&coarse, &fine], tolerance)?;
            if is_last || refined.underresolution.is_none() {
                let underresolution = refined.underresolution.map(|own| Underresolution { shortage, ..own });
                return Ok(Refined { underresolution, ..refined });
            }
        }
        tails = tails.times(0.5);
        coarse = fine;
    }
    Err(Breakdown::Stagnated.into())
}
