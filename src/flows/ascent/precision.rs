//! The choice between single and double precision for the steps, the second-order test and the estimated bracket.

use crate::flows::ascent::state::{AscentState, Precision};

/// Below this value of Pe times the flow's weakening, powers of the flow would underflow in single precision.
const LEAST_SINGLE_PE: f64 = 3.0;

/// The finest accuracy that single precision gives the steps, and the estimated bracket.
const SINGLE_STEPS: f64 = 3e-7;
const SINGLE_BRACKET: f64 = 2e-5;

/// Rounding errors in single precision add about this times Nu⁴ to the squared gradient norm, and to the width of the
/// bracket. They lie in the stiffest directions, so they stall the steps only once they exceed the accuracy.
const SINGLE_NOISE: f64 = 4e-14;

/// As multiples of the accuracy: the least such noise that matters to a bracket, the most in a bracket that steers, and the
/// most that the second-order test can bear. About a hundredth of it passes for the gain of a Newton step. Beyond that it
/// does not pay to take only the test's gradient in double precision: its iterations then grow as much as their cost falls.
const LEAST_NOISE: f64 = 0.1;
const MOST_NOISE_IN_ESTIMATE: f64 = 0.04;
const MOST_NOISE_IN_TEST: f64 = 5.0;

/// After this many outer iterations at one level the second-order test allows for flat directions, in double precision.
/// In narrow cells at tight tolerances that saves up to three quarters of the evaluations.
pub const FLAT_RIDGE: usize = 40;

/// The precision of each part of an outer iteration.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Precisions {
    pub steps: Precision,
    pub test: Precision,
    /// Of a bracket that is not the answer's.
    pub estimate: Precision,
    /// Whether the rounding errors of the steps may widen the bracket beyond the accuracy.
    pub is_noisy: bool,
}

impl Precisions {
    /// For a flow in this state, whose Pe times [`Flow::weakening`](super::flow::Flow::weakening) is `strength`.
    pub fn new(state: &AscentState, strength: f64) -> Self {
        let double_if = |is_needed: bool| if is_needed { Precision::Double } else { Precision::Single };
        let noise = SINGLE_NOISE * (1.0 + state.nu_minus_one).powi(4) / state.level;
        let is_beyond_single = state.level < SINGLE_STEPS || strength < LEAST_SINGLE_PE;
        let has_stalled = state.least_precision == Precision::Double;
        let steps = double_if(is_beyond_single || has_stalled || noise > 1.0);
        // Where the noise explains a stall, the test does without double precision.
        let is_flat = (has_stalled && noise < LEAST_NOISE) || state.iterations >= FLAT_RIDGE;
        Self {
            steps,
            test: double_if(is_beyond_single || is_flat || noise > MOST_NOISE_IN_TEST),
            estimate: double_if(state.level < SINGLE_BRACKET || noise > MOST_NOISE_IN_ESTIMATE),
            is_noisy: steps == Precision::Single && noise > LEAST_NOISE,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use Precision::{Double, Single};

    #[test]
    fn strong_weak_and_flat_flows_need_double_precision_and_the_steps_need_it_before_the_test() {
        let usual = AscentState { level: 1e-4, nu_minus_one: 30.0, ..AscentState::default() };
        let choice = |state: AscentState, strength: f64| {
            let Precisions { steps, test, .. } = Precisions::new(&state, strength);
            [steps, test]
        };
        assert_eq!(choice(usual, 1e4), [Single, Single]);
        assert_eq!(choice(AscentState { nu_minus_one: 270.0, ..usual }, 1e5), [Double, Single]);
        assert_eq!(choice(AscentState { nu_minus_one: 800.0, ..usual }, 1e6), [Double, Double]);
        assert_eq!(choice(AscentState { least_precision: Double, ..usual }, 1e4), [Double, Double]);
        assert_eq!(choice(AscentState { level: 1e-8, ..usual }, 1e4), [Double, Double]);
        assert_eq!(choice(usual, 1.0), [Double, Double]);
    }
}
