//! The choice of the next grid and phase from the outcome of an outer iteration. It computes nothing itself.

use crate::flows::ascent::control::optimiser::FIRST_STEPS;
use crate::flows::ascent::control::resolution::{MAX_GROWTH, REFINEMENT_THRESHOLD};
use crate::flows::ascent::control::state::{AscentState, GRADIENT_TOL, Phase, Precision, TIGHTENING};
use crate::flows::ascent::discretisation::grid::{Grid, Shells};
use crate::flows::ascent::functional::certificate::{CORNERS, Certificate, OMITTED, TruncationErrors};
use crate::problem::request::Request;

/// Above this relative truncation error the optimiser can exploit under-resolution. The widths are then held, and an
/// iteration that has lowered the true bound is rejected.
pub const UNDER_RESOLVED: f64 = 1e-2;

/// How the steps of an outer iteration have ended.
#[derive(Clone, Copy)]
pub struct Steps {
    pub grid: Grid,
    pub is_converged: bool,
    /// Whether widths that are free were held.
    pub held_widths: bool,
    /// Whether this is the accuracy and the grid of the answer.
    pub is_last: bool,
    /// As the optimiser sees it, with products that may be inexact far from the walls.
    pub squared_gradient: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    /// Go on from the new flow, on this grid.
    Accept(Grid),
    /// Go back to the previous flow, on this finer grid.
    Reject(Grid),
    /// The new flow is the last: the sizes that the request has fixed are too small for it.
    EndUnresolved,
    /// The bracket is not finite.
    EndDiverged,
}

/// What the bracket of an iteration says of its grid.
#[derive(Clone, Copy)]
struct Adaptation {
    next: Grid,
    errors: TruncationErrors,
    resolution: Resolution,
    /// Whether the estimates have left the grid as it was.
    is_unchanged: bool,
    /// Whether the inexact products in the bulk matter, and will be more exact on the next grid.
    extends_reach: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Resolution {
    Sufficient,
    /// The grid is too coarse, and the next one is finer.
    Refined,
    /// The grid is too coarse, and cannot grow.
    Exhausted,
    /// The iteration has exploited under-resolution, and must be repeated on the next grid.
    Exploited,
}

fn adapt(state: &AscentState, steps: &Steps, certificate: &Certificate, request: &Request) -> Adaptation {
    let (Steps { grid, .. }, Certificate { squared_gradient, .. }, level) = (*steps, *certificate, state.level);
    // Until its gradient is small, the algebraic error of ξ dominates the upper bound of a time-periodic flow.
    let trusts_upper_bound = !grid.facts().has_rate || (steps.is_last && squared_gradient < TIGHTENING * level);
    let errors = if trusts_upper_bound { certificate.truncation_errors } else { certificate.lower_truncation_errors };
    let error: f64 = errors.iter().sum();
    let is_coarse = error > REFINEMENT_THRESHOLD * level;
    // The first steps of a start make errors that soon decay, and a rough grid gives back what it took for those.
    let may_shrink = state.is_rough() && error < UNDER_RESOLVED;
    let mut next = if is_coarse || may_shrink { grid.adapted(errors, level, may_shrink, request) } else { grid };
    // The true gradient exceeds the optimiser's own where the inexact products in the bulk matter.
    // Once ξ has been solved for, no further steps reduce their own part, so any excess counts.
    let has_solved = state.phase == Phase::SolvingTemperature && steps.is_converged;
    let allowed = if has_solved { 1.0 } else { 2.0 } * steps.squared_gradient + GRADIENT_TOL * level;
    let is_inexact = squared_gradient > allowed && error < UNDER_RESOLVED;
    let extends_reach = is_inexact && grid.reach < Grid::EXACT;
    if extends_reach {
        next.reach = (MAX_GROWTH * grid.reach).min(Grid::EXACT);
    }
    let min_lower = match state.lower {
        // After a change of Pe there is no earlier bound, and a flow that was resolved must stay so.
        None if state.truncation_error() <= UNDER_RESOLVED => f64::INFINITY,
        _ => state.lower_bound(),
    };
    // Exploiting one axis pollutes the estimates of the others, so only the dominant axes are refined then.
    let dominant = grid.adapted(errors.map(|own| if own > 0.25 * error { own } else { 0.0 }), level, false, request);
    if dominant != grid && error > UNDER_RESOLVED && certificate.lower < min_lower {
        let next = Grid { reach: next.reach, ..dominant };
        return Adaptation { next, errors, resolution: Resolution::Exploited, is_unchanged: false, extends_reach };
    }
    let is_unchanged = next == grid;
    // A fixed grid is not given up while it would do with all of its functions.
    if is_coarse && is_unchanged && error - errors[CORNERS] - errors[OMITTED] < REFINEMENT_THRESHOLD * level {
        next.shells = Shells::FULL;
    }
    // The first steps toward a new goal make errors in z that soon decay, and a degree is seldom given back.
    if state.iterations == 1 && !steps.is_converged && error < UNDER_RESOLVED.min(TIGHTENING * level) {
        next.degree = next.degree.min(grid.degree);
    }
    let has_larger_shells = next.shells.radius > grid.shells.radius || next.shells.extent > grid.shells.extent;
    let grows = has_larger_shells || next.sizes().iter().zip(grid.sizes()).any(|(&next, own)| next > own);
    let resolution = match (is_coarse, grows) {
        (false, _) => Resolution::Sufficient,
        (true, true) => Resolution::Refined,
        (true, false) => Resolution::Exhausted,
    };
    Adaptation { next, errors, resolution, is_unchanged, extends_reach }
}

/// The state after an accepted iteration, with its phase and its precision. Also whether it ends unresolved.
fn advance(
    before: AscentState,
    steps: &Steps,
    certificate: &Certificate,
    adaptation: &Adaptation,
) -> (AscentState, bool) {
    let (AscentState { level, iterations, phase, .. }, Certificate { lower, .. }) = (before, *certificate);
    let mut state = before.with_truncation_errors(adaptation.errors);
    let (has_rate, is_converged) = (steps.grid.facts().has_rate, steps.is_converged);
    let stays_frozen = phase == Phase::SolvingTemperature && adaptation.is_unchanged && !is_converged;
    state.phase = if stays_frozen { phase } else { Phase::Ascending };
    // A narrow bracket takes more steps, and a time-periodic flow more harmonics. Only the answer needs one.
    let is_narrow = certificate.squared_gradient < 3.0 * GRADIENT_TOL * level && certificate.width() < level;
    // Flows on different grids are ranked by this, and the estimate of what a finer one would add errs on the high side.
    let is_resolved = adaptation.resolution == Resolution::Sufficient;
    state.nu_minus_one = lower * (1.0 + if is_resolved { 0.5 * state.truncation_error() } else { 0.0 });
    state.lower = Some(lower);

    let has_settled = is_converged && !adaptation.extends_reach;
    // A grid that cannot grow is abandoned if it misses even the level before.
    let is_abandoned = iterations > 2 && state.truncation_error() > TIGHTENING * level;
    match adaptation.resolution {
        Resolution::Exhausted if has_settled || is_abandoned => match steps.is_last {
            true => return (state, true),
            false => state.phase = Phase::Stationary,
        },
        Resolution::Sufficient if has_settled => match is_narrow || !steps.is_last {
            true if steps.held_widths => {}
            true => state.phase = Phase::Stationary,
            false if has_rate && phase != Phase::SolvingTemperature => state.phase = Phase::SolvingTemperature,
            // Solving for ξ has shown that the velocity has further to go, which a few steps at a time would take long over.
            false if has_rate => {
                state.precision = if before.wide_brackets > 0 { Precision::Double } else { before.precision };
                state.wide_brackets += 1;
                state.least_steps = 2 * state.wide_brackets * FIRST_STEPS;
            }
            false => state.precision = Precision::Double,
        },
        _ => {}
    }
    (state, false)
}

pub fn decide(state: AscentState, steps: Steps, certificate: &Certificate, request: &Request) -> (Action, AscentState) {
    if !(certificate.lower.is_finite() && certificate.upper.is_finite()) {
        return (Action::EndDiverged, state);
    }
    let adaptation @ Adaptation { next, errors, .. } = adapt(&state, &steps, certificate, request);
    if adaptation.resolution == Resolution::Exploited {
        return (Action::Reject(next), state.with_truncation_errors(errors));
    }
    match advance(state, &steps, certificate, &adaptation) {
        (state, true) => (Action::EndUnresolved, state),
        // The next level chooses its grid from these errors, so they must be those of the grid that it finds.
        (state, false) if state.phase.is_stationary() => {
            (Action::Accept(next), state.with_truncation_errors(steps.grid.errors_expected_on(&next, errors)))
        }
        (state, false) => (Action::Accept(next), state),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::{geometry::Geometry, physics::Problem};
    use crate::runtime::team::Team;

    /// After `change` to a last iteration at the accuracy 1e-6 that is converged and resolved: the growth of the sizes
    /// if it goes on, the action, and the state.
    fn after(
        geometry: Geometry,
        change: impl FnOnce(&mut AscentState, &mut Steps, &mut Certificate, &mut Request),
    ) -> ([bool; 3], Action, AscentState) {
        let mut request = Request::of(Problem::NO_SLIP, geometry);
        let grid = Grid { harmonics: [20, 20], degree: 33, ..Grid::empty(&request, Team::ALONE) };
        let mut state = AscentState { pe: 1e3, level: 1e-6, iterations: 1, lower: Some(7.0), ..AscentState::default() };
        let mut steps = Steps { grid, is_converged: true, held_widths: false, is_last: true, squared_gradient: 0.0 };
        let mut certificate = Certificate { lower: 8.0, upper: 8.000001, ..Certificate::default() };
        change(&mut state, &mut steps, &mut certificate, &mut request);
        let (action, state) = decide(state, steps, &certificate, &request);
        let next = if let Action::Accept(next) | Action::Reject(next) = action { next } else { grid };
        (std::array::from_fn(|axis| next.sizes()[axis] > grid.sizes()[axis]), action, state)
    }

    #[test]
    fn a_flow_is_stationary_only_if_converged_and_resolved_with_its_widths_free() {
        let (grown, _, state) = after(Geometry::Steady3d, |_, _, _, _| {});
        assert_eq!((grown, state.phase, state.lower), ([false; 3], Phase::Stationary, Some(8.0)));
        for (grown, _, state) in [
            after(Geometry::Steady3d, |_, steps, _, _| steps.is_converged = false),
            after(Geometry::Steady3d, |_, steps, _, _| steps.held_widths = true),
        ] {
            assert_eq!((grown, state.phase), ([false; 3], Phase::Ascending));
        }
        let (grown, _, state) =
            after(Geometry::Steady3d, |_, _, found, _| found.truncation_errors = [0.0, 1e-4, 0.0, 0.0, 0.0]);
        assert_eq!((grown, state.phase), ([false, true, false], Phase::Ascending));
    }

    #[test]
    fn the_degree_waits_for_the_first_steps_to_converge_unless_it_is_far_too_low() {
        let grows = |iterations, is_converged, error| {
            let (grown, _, state) = after(Geometry::Steady3d, |state, steps, found, _| {
                (state.iterations, steps.is_converged) = (iterations, is_converged);
                found.truncation_errors = [0.0, 0.0, error, 0.0, 0.0];
            });
            assert_eq!(state.phase, Phase::Ascending);
            grown[2]
        };
        assert!(!grows(1, false, 2e-6));
        assert!(grows(2, false, 2e-6) && grows(1, true, 2e-6) && grows(1, false, 2e-5));
    }

    #[test]
    fn a_wide_bracket_freezes_a_periodic_flow_then_takes_more_steps_and_then_doubles_the_precision() {
        let wide = |geometry, phase, wide_brackets| {
            let (.., state) = after(geometry, |state, _, found, _| {
                (state.phase, state.wide_brackets, found.upper) = (phase, wide_brackets, 8.1);
            });
            (state.phase, state.precision, state.least_steps)
        };
        let (ascending, frozen) = (Phase::Ascending, Phase::SolvingTemperature);
        assert_eq!(wide(Geometry::Periodic2d, ascending, 0), (frozen, Precision::Single, 0));
        assert_eq!(wide(Geometry::Periodic2d, frozen, 0), (ascending, Precision::Single, 200));
        assert_eq!(wide(Geometry::Periodic2d, frozen, 1), (ascending, Precision::Double, 400));
        assert_eq!(wide(Geometry::Steady3d, ascending, 0), (ascending, Precision::Double, 0));
    }

    #[test]
    fn a_bracket_that_inexact_products_keep_wide_extends_their_reach() {
        let (_, action, state) = after(Geometry::Periodic2d, |state, steps, found, _| {
            (state.phase, steps.grid.reach) = (Phase::SolvingTemperature, 0.01);
            (steps.squared_gradient, found.squared_gradient) = (0.2e-6, 0.4e-6);
        });
        assert!(matches!(action, Action::Accept(next) if next.reach > 0.01) && state.precision == Precision::Single);
    }

    #[test]
    fn an_iteration_that_exploits_under_resolution_is_rejected() {
        let (grown, action, state) = after(Geometry::Steady3d, |_, _, found, _| {
            (found.lower, found.truncation_errors) = (6.0, [0.1, 0.01, 0.01, 0.0, 0.0]);
        });
        assert!(matches!(action, Action::Reject(_)) && grown == [true, false, false] && state.lower == Some(7.0));
    }

    #[test]
    fn so_is_the_first_at_a_new_pe_unless_it_began_from_a_start() {
        let is_rejected = |error_before: f64| {
            let (_, action, _) = after(Geometry::Steady3d, |state, _, found, _| {
                (state.lower, state.truncation_error_x) = (None, error_before);
                (found.lower, found.truncation_errors) = (6.0, [0.1, 0.01, 0.01, 0.0, 0.0]);
            });
            matches!(action, Action::Reject(_))
        };
        assert!(is_rejected(1e-3) && !is_rejected(1.0));
    }

    #[test]
    fn a_fixed_grid_that_is_too_coarse_or_a_bracket_that_is_not_finite_ends_the_ascent() {
        let coarse = after(Geometry::Steady3d, |_, _, found, request| {
            (found.truncation_errors, request.nx) = ([1e-4, 0.0, 0.0, 0.0, 0.0], Some(40));
        });
        assert_eq!((coarse.1, coarse.2.phase), (Action::EndUnresolved, Phase::Ascending));
        assert_eq!(after(Geometry::Steady3d, |_, _, found, _| found.upper = f64::NAN).1, Action::EndDiverged);
    }
}
