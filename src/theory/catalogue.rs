//! All the closed forms that exist for one request.

use crate::problem::parameters::Strength;
use crate::problem::request::Request;
use crate::report::fault::Fault;
use crate::theory::composite;
use crate::theory::exact;
use crate::theory::prediction::Prediction;
use crate::theory::scaling;
use crate::theory::weak;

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
    /// The law for large Pe. Only the paper's two problems have one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scaling: Option<Prediction>,
    /// What no flow can exceed. It needs isothermal walls that do the heating, and has no form in μ.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bound: Option<Prediction>,
}

/// The predictions for a request's problem, width and mode. Its resolution plays no part.
pub fn predict(request: &Request, strength: Strength) -> Result<Theory, Fault> {
    request.check_optimisable()?;
    request.problem.refuse_convection().and(request.problem.check_strength(strength))?;
    let (problem, width, &[rows]) = (request.problem, request.width, request.mode.terms()) else {
        return Err(Fault::NoClosedForm { mode: request.mode.to_string() });
    };
    let exact = problem.has_exact_roll().then(|| exact::predict(rows, width, strength));
    Ok(Theory {
        weak: weak::predict(problem, rows, width, strength),
        composite: exact.as_ref().and_then(|exact| Some(composite::predict(rows, exact.gamma?, strength))),
        exact,
        scaling: scaling::predict(problem, rows, width, strength),
        bound: scaling::bound(problem, strength),
    })
}
