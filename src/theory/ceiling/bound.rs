//! The ceiling at one strength, as it is reported.

use crate::report::numbers::undefined;
use crate::theory::ceiling::profile::Profile;
use serde::{Deserialize, Serialize};

/// The argument that gives a ceiling.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Proof {
    /// The background method, with the best profile.
    #[serde(rename = "profile")]
    Profile,
    /// The temperature lies between those of the walls, so Nu − 1 ≤ Pe/2 at fixed energy.
    #[serde(rename = "maximum principle")]
    MaximumPrinciple,
}

/// A Nusselt number that no flow of one strength exceeds, steady or not, in two dimensions or three.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Ceiling {
    /// The Péclet number. At a given Ra it is that of a flow on the ceiling.
    pub pe: f64,
    /// Pe²/(Nu − 1) on the ceiling. NaN under internal heating.
    #[serde(default = "undefined")]
    pub ra: f64,
    /// The least Nu that is proved for all flows.
    pub ceiling: f64,
    /// The ceiling less 1, with the digits that it loses in a weak flow.
    pub ceiling_minus_one: f64,
    /// The argument that gives it.
    pub proved_by: Proof,
    /// No profile proves a lower Nu than this. None at fixed energy above Pe = 2000.
    pub profile_lower: Option<f64>,
    /// The profile that was found proves this Nu.
    pub profile_upper: Option<f64>,
    /// The wavenumbers of the rolls that attain that bound, ascending.
    pub wavenumbers: Vec<f64>,
    #[serde(skip)]
    pub(crate) profile: Option<Profile>,
}

/// Whether a flow reaches a ceiling, to the ceiling's accuracy. Then no flow is better. Both are given less 1.
pub(crate) fn attains(nu_minus_one: f64, ceiling_minus_one: f64) -> bool {
    ceiling_minus_one <= nu_minus_one * (1.0 + 1e-8)
}
