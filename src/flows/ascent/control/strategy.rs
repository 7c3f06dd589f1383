//! The choice of the optimiser and its scaling, and between single and double precision for the steps, the second-order
//! test and the estimated bracket.

use crate::flows::ascent::control::state::{AscentState, COARSE_ACCURACY, Phase, Precision};
use crate::flows::ascent::discretisation::grid::Grid;
use crate::flows::ascent::preconditioner::balance::Scaling;
use crate::problem::geometry::ThirdAxis;

/// A 3D flow at fixed energy is *strong* from this degree and this Nu − 1 on. Below them the rotations save about as much as they cost.
const STRONG_DEGREE: usize = 145;
const STRONG_TRANSPORT: f64 = 100.0;

/// Below this value of Pe times the flow's weakening, powers of the flow would underflow in single precision.
const MIN_SINGLE_PE: f64 = 3.0;

/// The finest accuracy that single precision gives the steps, and the estimated bracket.
const SINGLE_STEPS: f64 = 3e-7;
const SINGLE_BRACKET: f64 = 2e-5;

/// Rounding errors in single precision add about this times Nu⁴ to the squared gradient norm, and to the width of the
/// bracket. They lie in the stiffest directions.
const SINGLE_NOISE: f64 = 4e-14;

/// As multiples of the accuracy: the least such noise that matters to a bracket, the most in a bracket that steers, and the
/// most that the second-order test can bear. About a hundredth of it passes for the gain of a Newton step. Beyond that it
/// does not pay to take only the test's gradient in double precision: its iterations then grow as much as their cost falls.
const MIN_NOISE: f64 = 0.1;
const MAX_NOISE_IN_ESTIMATE: f64 = 0.04;
const MAX_NOISE_IN_TEST: f64 = 5.0;

/// The most that L-BFGS bears on a rough grid. On a finer one it follows flat ridges, where any noise that matters makes
/// single precision take up to three times as many steps.
const MAX_NOISE_IN_ROUGH_STEPS: f64 = 1.0;

/// In the principal axes a fifth of the noise passes for the gain of a Newton step, so the test bears less.
const MAX_NOISE_IN_ROTATED_TEST: f64 = 2.0;

/// The most that the heavy-ball method can bear. The steps follow the noise, and so seem to gain up to this fraction of it
/// in each window.
const MAX_NOISE_IN_MOMENTUM: f64 = 10.0;
const APPARENT_GAIN: f64 = 5e-3;

/// After this many outer iterations at one level the second-order test allows for flat directions, in double precision.
/// In narrow cells at tight tolerances that saves up to three quarters of the evaluations.
pub const FLAT_RIDGE: usize = 40;

/// Whether a strong flow on this grid is rotated to principal axes. A time-periodic one is not, since ∂ξ/∂t is diagonal in
/// the modes.
pub fn may_rotate(grid: &Grid) -> bool {
    match grid.axis {
        ThirdAxis::Y => grid.problem.laws().ascent.may_rotate && grid.degree >= STRONG_DEGREE,
        ThirdAxis::Time => false,
    }
}

/// The scaling for a flow on this grid, at this accuracy. A rough grid keeps the slower one, in which the optimiser is
/// less quick to exploit under-resolution.
pub fn scaling_for(grid: &Grid, nu_minus_one: f64, accuracy: f64) -> Scaling {
    let is_rotated = may_rotate(grid) && nu_minus_one >= STRONG_TRANSPORT && accuracy < COARSE_ACCURACY;
    if is_rotated { Scaling::PrincipalAxes } else { Scaling::Modes }
}

/// How an outer iteration computes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct AscentStrategy {
    pub scaling: Scaling,
    /// Whether the steps are those of the heavy-ball method, and not of L-BFGS.
    pub has_momentum: bool,
    /// The least gain in a window that those steps can tell from their rounding errors, relative to Nu − 1.
    pub least_gain: f64,
    pub steps: Precision,
    pub test: Precision,
    /// Of a bracket that is not the answer's.
    pub estimate: Precision,
    /// Whether the rounding errors of the steps may widen the bracket beyond the accuracy.
    pub is_noisy: bool,
}

impl AscentStrategy {
    /// For a flow in this state, whose Pe times [`Flow::weakening`](super::flow::Flow::weakening) is `strength`.
    pub fn new(state: &AscentState, grid: &Grid, strength: f64) -> Self {
        let double_if = |is_needed: bool| if is_needed { Precision::Double } else { Precision::Single };
        let factor = match grid.axis {
            ThirdAxis::Y => grid.problem.laws().ascent.spatial_noise.unwrap_or(SINGLE_NOISE),
            ThirdAxis::Time => SINGLE_NOISE,
        };
        let noise = factor * (1.0 + state.nu_minus_one).powi(4) / state.level;
        let is_beyond_single = state.level < SINGLE_STEPS || strength < MIN_SINGLE_PE;
        let has_stalled = state.least_precision == Precision::Double;
        let scaling = scaling_for(grid, state.nu_minus_one, state.level);
        let is_ascending = matches!(state.phase, Phase::Ascending | Phase::Proximal);
        let has_momentum = scaling == Scaling::PrincipalAxes && is_ascending && !is_beyond_single;
        let most_noise_in_steps = if state.level < COARSE_ACCURACY { MIN_NOISE } else { MAX_NOISE_IN_ROUGH_STEPS };
        let steps = double_if(match state.phase {
            _ if has_momentum => noise > MAX_NOISE_IN_MOMENTUM,
            Phase::Polishing => true,
            _ => is_beyond_single || has_stalled || noise > most_noise_in_steps,
        });
        // Where the noise explains a stall, the test does without double precision.
        let is_flat = (has_stalled && noise < MIN_NOISE) || state.iterations >= FLAT_RIDGE;
        let most_noise_in_test = match scaling {
            Scaling::Modes => MAX_NOISE_IN_TEST,
            Scaling::PrincipalAxes => MAX_NOISE_IN_ROTATED_TEST,
        };
        Self {
            scaling,
            has_momentum,
            least_gain: if steps == Precision::Single { APPARENT_GAIN * noise * state.level } else { 0.0 },
            steps,
            test: double_if(is_beyond_single || is_flat || noise > most_noise_in_test),
            estimate: double_if(state.level < SINGLE_BRACKET || noise > MAX_NOISE_IN_ESTIMATE),
            is_noisy: steps == Precision::Single && noise > MIN_NOISE,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::physics::Problem;
    use crate::problem::{geometry::Geometry, request::Request};
    use crate::runtime::team::Team;
    use Precision::{Double, Single};

    fn grid(problem: Problem, geometry: Geometry, degree: usize) -> Grid {
        Grid { degree, ..Grid::empty(&Request::of(problem, geometry), Team::ALONE) }
    }

    #[test]
    fn strong_weak_and_flat_flows_need_double_precision_and_the_steps_need_it_before_the_test() {
        let usual = AscentState { level: 1e-4, nu_minus_one: 30.0, ..AscentState::default() };
        let choice = |state: AscentState, strength: f64| {
            let AscentStrategy { steps, test, .. } =
                AscentStrategy::new(&state, &grid(Problem::NO_SLIP, Geometry::Steady3d, 323), strength);
            [steps, test]
        };
        assert_eq!(choice(usual, 1e4), [Single, Single]);
        assert_eq!(choice(AscentState { nu_minus_one: 140.0, ..usual }, 7e4), [Double, Single]);
        assert_eq!(choice(AscentState { nu_minus_one: 270.0, ..usual }, 1e5), [Double, Single]);
        assert_eq!(choice(AscentState { nu_minus_one: 400.0, level: COARSE_ACCURACY, ..usual }, 3e5), [Single, Single]);
        assert_eq!(choice(AscentState { nu_minus_one: 800.0, ..usual }, 1e6), [Double, Double]);
        assert_eq!(choice(AscentState { least_precision: Double, ..usual }, 1e4), [Double, Double]);
        assert_eq!(choice(AscentState { level: 1e-8, ..usual }, 1e4), [Double, Double]);
        assert_eq!(choice(usual, 1.0), [Double, Double]);
    }

    #[test]
    fn only_a_strong_steady_flow_on_a_fine_grid_has_momentum_and_it_is_polished_in_double_precision() {
        let strong = AscentState { level: 1e-4, nu_minus_one: 400.0, ..AscentState::default() };
        let choice = |state: AscentState, geometry: Geometry, degree: usize| {
            let AscentStrategy { scaling, has_momentum, steps, .. } =
                AscentStrategy::new(&state, &grid(Problem::Energy, geometry, degree), 1e5);
            (scaling, has_momentum, steps)
        };
        assert_eq!(choice(strong, Geometry::Steady3d, 225), (Scaling::PrincipalAxes, true, Single));
        let polishing = AscentState { phase: Phase::Polishing, ..strong };
        assert_eq!(choice(polishing, Geometry::Steady3d, 225), (Scaling::PrincipalAxes, false, Double));
        for (scaling, has_momentum, _) in [
            choice(strong, Geometry::Periodic2d, 225),
            choice(strong, Geometry::Steady3d, 129),
            choice(AscentState { level: COARSE_ACCURACY, ..strong }, Geometry::Steady3d, 225),
            choice(AscentState { nu_minus_one: 8.0, ..strong }, Geometry::Steady3d, 225),
        ] {
            assert_eq!((scaling, has_momentum), (Scaling::Modes, false));
        }
    }
}
