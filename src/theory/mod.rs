//! Closed forms: weak flows, a-priori bounds, and the composite, exact and limiting solutions.
//!
//! They are those of Hassanzadeh, Chini & Doering (2014), with the exact energy solution and no-slip walls added.
//!
//! ```
//! use wall2wall::{Problem, Request, Strength, theory};
//!
//! let theory = theory::predict(&Request::new(Problem::Energy), Strength::Pe(1e6))?;
//! let exact = theory.exact.expect("the energy problem has an exact solution");
//! assert!((exact.nu - (3e6 + 7.0) / 16.0).abs() < 1e-5);
//! # Ok::<(), wall2wall::Error>(())
//! ```

mod composite;
mod elliptic;
mod exact;
pub(crate) mod onset;
mod prediction;
pub(crate) mod rescaling;
pub(crate) mod roots;
mod scaling;
#[cfg(test)]
mod tests;
mod weak;

use crate::{Error, Problem, Request, Strength};
pub use prediction::Prediction;
pub use scaling::{Interior, Law, interior};

/// Every prediction that exists for one problem at one strength, also outside its range.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Theory {
    /// The limit of small Pe.
    pub weak: Prediction,
    /// The elliptic-function solution. Energy only.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exact: Option<Prediction>,
    /// The matched tanh solution. Energy only.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub composite: Option<Prediction>,
    /// The law for large Pe. There is none for no-slip walls.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scaling: Option<Prediction>,
    /// What no flow can exceed. It has no form in μ.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bound: Option<Prediction>,
}

/// The predictions for a request's problem, width and mode. Its resolution plays no part.
pub fn predict(request: &Request, strength: Strength) -> Result<Theory, Error> {
    request.check()?;
    strength.check()?;
    let (problem, width, &[rows]) = (request.problem, request.width, request.mode.terms()) else {
        return Err(Error::Input(format!(
            "the sum {} is a starting guess and has no closed form: give one mode",
            request.mode
        )));
    };
    let exact = (problem == Problem::Energy).then(|| exact::predict(rows, width, strength));
    Ok(Theory {
        weak: weak::predict(problem, rows, width, strength),
        composite: exact.as_ref().and_then(|exact| Some(composite::predict(rows, exact.gamma?, strength))),
        exact,
        scaling: scaling::predict(problem, rows, width, strength),
        bound: scaling::bound(problem, strength),
    })
}
