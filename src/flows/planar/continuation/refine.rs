//! From a point on a coarse grid to an answer: refine until the tails and the bracket are both within tolerance.

use crate::flows::planar::continuation::failure::SolveFailure;
use crate::flows::planar::continuation::solves::{MAX_REFINEMENTS, MIN_TOLERANCE, Refined, Solves, TAIL_MARGIN};
use crate::flows::planar::equations::certificate::Certificate;
use crate::flows::planar::equations::point::Point;
use crate::flows::planar::newton::step_control::StepControl;
use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::footprint;
use crate::flows::planar::state::grid::{Grid, PSI, Parities};
use crate::flows::planar::state::resolution::{Spectra, Tolerance};
use crate::flows::summary::Family;
use crate::problem::parameters::Strength;
use crate::problem::request::Request;
use crate::report::facts::{Breakdown, Obstacle, Underresolution};
use crate::runtime::kernels::scale;
use crate::theory::rescaling::Stack;
use std::ops::RangeInclusive;

/// A larger tail is not rounding, so more modes lower it.
const ABOVE_ROUNDING: f64 = 1e-10;

impl Refined {
    fn new(flow: Flow, certificate: Certificate, strength: Strength, underresolution: Option<Underresolution>) -> Self {
        let widening = match strength {
            // Ra is known as well as Nu is.
            Strength::Ra(ra) => certificate.nu_shift(certificate.width() + (certificate.ra() / ra - 1.0).abs()),
            Strength::Pe(_) | Strength::Mu(_) => 0.0,
        };
        Self { flow, certificate, underresolution, widening }
    }
}

/// Calls `solve` on finer and finer grids, each chosen from the last flow, until the flow is resolved.
fn until_resolved(
    request: &Request,
    strength: Strength,
    mut grid: Grid,
    mut solve: impl FnMut(Grid, f64) -> Result<Flow, SolveFailure>,
) -> Result<Refined, SolveFailure> {
    let mut tolerance = request.aim(strength);
    let mut tightness = 1.0;
    let mut count = 0;
    loop {
        let mut flow = solve(grid, tightness)?;
        let spectra = Spectra::of(&flow);
        let mut certificate = None;
        if spectra.tails().iter().all(|&tail| tail <= request.tol) {
            let found = *certificate.insert(certify(&mut flow, strength));
            if request.underresolution(&flow, &found).is_none() {
                return Ok(Refined::new(flow, found, strength, None));
            }
            // The tails are within tolerance but the bracket is not. So tighten the gradients' tails, and Newton's
            // method.
            let worst =
                spectra.tail_ratios(Tolerance { field: f64::INFINITY, ..tolerance }).into_iter().fold(0.0, f64::max);
            tolerance.gradient *= (worst * (request.widest_bracket() / found.width()).sqrt()).clamp(0.03, 0.7);
            tightness *= 0.1;
        }
        let needed = spectra.needed(tolerance.times(TAIL_MARGIN));
        let tails = spectra.tails();
        let [harmonic, degree] = [0, 1].map(|axis| {
            let own = [grid.harmonics as f64 - 1.0, grid.degree as f64][axis];
            // A spectrum that falls and then levels off is extrapolated to too few modes.
            let levels_off = (needed[axis] <= own || count >= 3) && tails[axis] > request.tol.max(ABOVE_ROUNDING);

            needed[axis].max(if levels_off { 2.0 * own } else { own })
        });
        let finer = request.fixing(grid.holding([harmonic, degree]));
        let refusal = footprint::refusal(request.problem, finer);
        count += 1;
        let has_stalled = finer == grid && (certificate.is_none() || tightness < 0.05);
        if count == MAX_REFINEMENTS || refusal.is_some() || has_stalled {
            let certificate = certificate.unwrap_or_else(|| certify(&mut flow, strength));
            let underresolution = request.underresolution(&flow, &certificate);
            let underresolution = underresolution.map(|own| Underresolution { shortage: refusal, ..own });
            return Ok(Refined::new(flow, certificate, strength, underresolution));
        }
        grid = finer;
    }
}

/// Certifies a flow, first scaled by what the solve has left over so that it has just the strength asked for.
fn certify(flow: &mut Flow, strength: Strength) -> Certificate {
    // The certificate can follow a change this small without being computed again.
    const MAX_SHIFT: f64 = 1e-7;
    flow.meet_walls();
    let mut certificate = Certificate::of(flow);
    let Certificate { pe, nu_minus_one, .. } = certificate;
    let exponent = certificate.sensitivity() * certificate.mu * pe * pe / nu_minus_one;
    let change = match strength {
        Strength::Pe(target) => target / pe - 1.0,
        Strength::Ra(target) => (target * nu_minus_one / (pe * pe) - 1.0) / certificate.rise_of_ra,
        Strength::Mu(_) => 0.0,
    };
    if change.abs() < MAX_SHIFT {
        scale(flow.fields_mut()[PSI], 1.0 + change);
        certificate.shift(change);
    } else if change.abs() < 0.1 {
        flow.strengthen(1.0 + change, nu_minus_one, exponent);
        certificate = Certificate::of(flow);
    }
    certificate
}

/// The flow on a grid between the coarse one and a large final one. Newton's first steps cost a quarter there, and its
/// spectra foretell the final grid well enough to save a second refinement.
fn halfway(solves: &mut Solves, request: &Request, start: &Point) -> Result<Option<Point>, SolveFailure> {
    const MIN_UNKNOWNS: usize = 30_000;
    let spectra = Spectra::of(&start.flow);
    let tails = (request.tol * StepControl::Fast.tails().field).sqrt();
    let [grid, last] = [Tolerance { field: tails, gradient: tails.sqrt() }, request.tolerance()]
        .map(|tails| start.flow.grid.holding(spectra.needed(tails)));
    let grid = grid.combined(start.flow.grid, usize::max);
    if request.fixing(last).size() < MIN_UNKNOWNS.max(2 * grid.size())
        || footprint::refusal(request.problem, grid).is_some()
    {
        return Ok(None);
    }
    let point = solves.next(start, grid, solves.corrector.control.newton(3e-4))?;
    if start.leads_to(&point) { Ok(Some(point)) } else { Err(Breakdown::Diverged.into()) }
}

/// Removes the error along the Hessian's softest modes from a resolved flow, which was solved for to `tolerance`.
///
/// A residual r along an eigenvector costs r²/2|λ| of Nu, and the bracket counts it as if |λ| were 1. Branching flows have
/// |λ| down to about 1/Nu², so the tolerance is divided by Nu. Newton's step applies the inverse Hessian, which weighs every
/// mode by its own eigenvalue: the change of Nu is the error that was there. This is repeated until that change is within
/// the bracket's width, and otherwise the last change widens the bracket.
fn converge_soft_modes(
    solves: &mut Solves,
    request: &Request,
    (mut last, mut refined): (Point, Refined),
    mut tolerance: f64,
) -> Result<Refined, SolveFailure> {
    const MAX_SOLVES: usize = 3;
    const TIGHTENING: RangeInclusive<f64> = 1e-3..=0.1;
    let factor = (1.0 + last.nu_minus_one).recip().clamp(*TIGHTENING.start(), *TIGHTENING.end());
    let mut change = 0.0;
    for _ in 0..MAX_SOLVES {
        tolerance = (factor * tolerance).max(MIN_TOLERANCE);
        last = solves.next(&last, last.flow.grid, solves.corrector.control.newton(tolerance))?;
        let mut flow = last.flow.clone();
        let certificate = certify(&mut flow, solves.strength);
        change = (certificate.nu_minus_one - refined.certificate.nu_minus_one).abs();
        let underresolution = request.underresolution(&flow, &certificate);
        refined = Refined::new(flow, certificate, solves.strength, underresolution);
        if change <= certificate.upper - certificate.lower {
            return Ok(refined);
        }
    }
    Ok(Refined { widening: refined.widening + change, ..refined })
}

/// The resolved optimal flow, from a point on a coarse grid.
pub fn refine(mut solves: Solves, request: &Request, family: Family, coarse: &Point) -> Result<Refined, SolveFailure> {
    let (strength, control) = (solves.strength, solves.corrector.control);
    let halfway = halfway(&mut solves, request, coarse)?;
    let start = halfway.as_ref().unwrap_or(coarse);
    let spectra = Spectra::of(&start.flow);
    let free = start.flow.grid.holding(spectra.needed(request.aim(strength).times(TAIL_MARGIN)));
    let wanted = request.fixing(free);
    let fits = spectra.tail_ratios(request.aim(strength)).iter().all(|&ratio| ratio <= 1.0)
        && 4 * wanted.size() > 3 * start.flow.grid.size();
    let first = if fits || footprint::refusal(request.problem, wanted).is_some() {
        request.fixing(start.flow.grid)
    } else {
        wanted
    };
    let mut last = start.clone();
    let settings = |grid: Grid, tightness: f64| {
        // The error is measured in the gradients, so this leaves the tails, Γ, μ and the identities inside the tolerance.
        // That measure weighs the top modes by their degree. They converge last, and are mostly truncation error.
        let slack = (grid.degree as f64 / 100.0).clamp(1.0, 20.0);
        let share = if let Strength::Mu(_) = strength { 3e-4 } else { 0.3 };
        control.newton((share * slack * tightness * request.tol).clamp(MIN_TOLERANCE, 1e-4))
    };
    let solve = |grid: Grid, tightness: f64| {
        let is_finer = grid.harmonics >= start.flow.grid.harmonics.min(free.harmonics)
            && grid.degree >= start.flow.grid.degree.min(free.degree);
        last = match solves.next(&last, grid, settings(grid, tightness)) {
            Err(SolveFailure::Newton(failure)) if failure != Breakdown::Interrupted && !is_finer => {
                return Err(Obstacle::Coarse(request.needing(free)).into());
            }
            corrected => corrected?,
        };
        if is_finer && !start.leads_to(&last) {
            return Err(Breakdown::Diverged.into());
        }
        Ok(last.flow.clone())
    };
    let mut refined = until_resolved(request, strength, first, solve)?;
    if let (Strength::Mu(_), None) = (strength, &refined.underresolution) {
        let grid = grid_to_compare(request, last.flow.grid);
        let settings = settings(grid, 0.01);
        let other = Certificate::of(&solves.next(&last, grid, settings)?.flow);
        let own = refined.certificate;
        // What the two solves may have in common: the second one's own error, and rounding.
        let shared = settings.tolerance + other.width().min(own.width());
        refined.widening = 3.0 * (other.nu_minus_one - own.nu_minus_one).abs() + own.nu_shift(shared);
    } else if family == Family::Found && refined.underresolution.is_none() {
        let tolerance = settings(last.flow.grid, 1.0).tolerance;
        refined = converge_soft_modes(&mut solves, request, (last, refined), tolerance)?;
    }
    Ok(refined)
}

/// A grid on which a second solve shows the error of the first: a finer one, if memory allows.
fn grid_to_compare(request: &Request, grid: Grid) -> Grid {
    let scaled = |factor: f64| grid.holding([factor * grid.harmonics as f64, factor * grid.degree as f64]);
    Some(scaled(1.3))
        .filter(|&finer| footprint::refusal(request.problem, finer).is_none())
        .unwrap_or_else(|| scaled(0.7))
}

/// The resolved stack of a resolved row.
pub fn stack(
    request: &Request,
    stack: Stack,
    row: &Flow,
    strength: Strength,
    interrupted: &dyn Fn() -> bool,
) -> Result<Refined, SolveFailure> {
    let grid = Grid { symmetry: Parities::of_rows(row.problem, &[stack.copies]), ..row.grid };
    let first = request.fixing(grid.holding([grid.harmonics as f64 - 1.0, (stack.copies * grid.degree) as f64]));
    let build = |grid, _| if interrupted() { Err(Breakdown::Interrupted.into()) } else { Ok(stack.build(row, grid)) };
    until_resolved(request, strength, first, build)
}

/// A resolved flow, side by side with itself `cells` times.
pub fn side_by_side(request: &Request, cell: &Flow, cells: usize, strength: Strength) -> Result<Refined, SolveFailure> {
    let flow = cell.repeated(cells);
    until_resolved(request, strength, request.fixing(flow.grid), |grid, _| Ok(flow.on(grid)))
}
