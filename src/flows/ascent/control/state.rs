//! What an ascent remembers between two outer iterations. It is stored in checkpoints, under the names of format 2.

use crate::flows::ascent::functional::certificate::TruncationErrors;
use crate::flows::ascent::starts::tiling::Tiling;
use serde::{Deserialize, Serialize};

/// The relative accuracy of Nu − 1 at the first level, and during continuation in Pe.
pub const COARSE_ACCURACY: f64 = 3e-3;

/// The ratio of the accuracies of successive levels.
pub const TIGHTENING: f64 = 10.0;

/// As fractions of the accuracy: the gain in a window of steps that have converged, and the squared gradient norm of an answer.
pub const STAGNATION_TOL: f64 = 0.03;
pub const GRADIENT_TOL: f64 = 0.1;

/// What the next outer iteration does at the present Pe and accuracy.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Phase {
    /// The lower bound is maximised over the velocity, ξ and the free widths.
    #[default]
    Ascending,
    /// The velocity is frozen and ξ alone is solved for, which closes the bracket of a time-periodic flow.
    SolvingTemperature,
    /// The flow is stationary to this accuracy. Next comes a finer level, another Pe, or the test of grid convergence.
    Stationary,
    /// The flow has passed that test. Next comes the second-order test.
    Resolved,
    /// The flow has passed the second-order test.
    LocalMaximum,
}

impl Phase {
    pub fn is_stationary(self) -> bool {
        matches!(self, Self::Stationary | Self::Resolved | Self::LocalMaximum)
    }

    /// The phase after a change of the grid or the cell, in which the flow may no longer be stationary.
    pub fn reopened(self) -> Self {
        if self.is_stationary() { Self::Ascending } else { self }
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct AscentState {
    pub pe: f64,
    /// The relative accuracy of Nu − 1 that is being worked for, and the outer iterations spent on it.
    pub level: f64,
    #[serde(rename = "rounds")]
    pub iterations: usize,
    /// `store::entries` encodes it.
    #[serde(skip)]
    pub phase: Phase,
    #[serde(rename = "double")]
    pub precision: Precision,
    /// Whether the estimated bracket has proved too narrow, so that the exact one is needed.
    #[serde(with = "as_flag")]
    pub exact_brackets: bool,
    /// The last estimate of Nu − 1, and its lower bound unless Pe has changed since.
    pub nu_minus_one: f64,
    #[serde(with = "none_as_zero")]
    pub lower: Option<f64>,
    /// The estimated truncation errors of the last grid, relative to Nu − 1.
    #[serde(rename = "lack_x")]
    pub truncation_error_x: f64,
    #[serde(rename = "lack_y")]
    pub truncation_error_y: f64,
    #[serde(rename = "lack_z")]
    pub truncation_error_z: f64,
    pub truncation_error_corners: f64,
    pub truncation_error_omitted: f64,
    /// The further truncation error that the last test of grid convergence has found.
    pub truncation_error_missed: f64,
    /// The relative gain in Nu − 1 that a Newton step from the local maximum predicts.
    pub gain: f64,
    pub evaluations: usize,
    pub hessian_products: usize,
    pub saddles_left: usize,
    /// The second-order tests that have failed at this level, and the brackets that solving for ξ has left too wide.
    pub failed_tests: usize,
    pub wide_brackets: usize,
    /// After either in the answer, the next outer iteration takes at least this many steps, with a proximal term.
    pub least_steps: usize,
    /// How the flow fills the cell that was asked for.
    #[serde(flatten)]
    pub tiling: Tiling,
}

/// A truth value as the number that is stored.
mod as_flag {
    pub fn serialize<S: serde::Serializer>(flag: &bool, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_u8((*flag).into())
    }

    pub fn deserialize<'de, D: serde::Deserializer<'de>>(from: D) -> Result<bool, D::Error> {
        serde::Deserialize::deserialize(from).map(|stored: u8| stored > 0)
    }
}

/// An attribute has no null.
mod none_as_zero {
    pub fn serialize<S: serde::Serializer>(value: &Option<f64>, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_f64(value.unwrap_or(0.0))
    }

    pub fn deserialize<'de, D: serde::Deserializer<'de>>(from: D) -> Result<Option<f64>, D::Error> {
        serde::Deserialize::deserialize(from).map(|stored: f64| (stored != 0.0).then_some(stored))
    }
}

/// It becomes double once the rounding errors of single precision have been measured to matter at this Pe.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "u8", into = "u8")]
pub enum Precision {
    #[default]
    Single,
    Double,
}

impl From<u8> for Precision {
    fn from(is_double: u8) -> Self {
        if is_double > 0 { Self::Double } else { Self::Single }
    }
}

impl From<Precision> for u8 {
    fn from(precision: Precision) -> Self {
        precision as u8
    }
}

impl AscentState {
    pub fn is_rough(&self) -> bool {
        self.level >= COARSE_ACCURACY
    }

    /// A lower bound on Nu − 1.
    pub fn lower_bound(&self) -> f64 {
        self.lower.unwrap_or(0.0)
    }

    pub fn truncation_errors(&self) -> TruncationErrors {
        let Self { truncation_error_x: x, truncation_error_y: y, truncation_error_z: z, .. } = *self;
        [x, y, z, self.truncation_error_corners, self.truncation_error_omitted]
    }

    pub fn with_truncation_errors(mut self, errors: TruncationErrors) -> Self {
        [self.truncation_error_x, self.truncation_error_y, self.truncation_error_z, ..] = errors;
        [.., self.truncation_error_corners, self.truncation_error_omitted] = errors;
        self
    }

    pub fn truncation_error(&self) -> f64 {
        self.truncation_errors().iter().sum()
    }

    /// Raises estimates of the truncation errors in proportion, so that their sum includes what they miss.
    pub fn corrected(&self, errors: TruncationErrors) -> TruncationErrors {
        let factor = 1.0 + self.truncation_error_missed / errors.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        errors.map(|error| error * factor)
    }

    /// The state from which the same level is begun again.
    pub fn restarted(self) -> Self {
        Self { iterations: 0, failed_tests: 0, wide_brackets: 0, least_steps: 0, phase: self.phase.reopened(), ..self }
    }
}
