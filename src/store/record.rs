//! An answer as named values: the keys of the JSON output, the root attributes, and the columns of a sweep's table.

use crate::flows::planar::solution::Solution;
use crate::flows::spatial::solution::Solution as SpatialSolution;
use crate::flows::summary::{Family, Summary};
use crate::problem::parameters::{Mode, Width};
use crate::problem::physics::Problem;
use crate::problem::request::{Request, Span};
use crate::problem::symmetry::Symmetry;
use crate::report::fault::Fault;
use crate::solver::work::Work;
use crate::store::h5::{self, Attributes};
use serde::{Deserialize, Serialize};

/// A struct's fields as named values.
pub fn named(value: &impl Serialize) -> Attributes {
    match serde_json::to_value(value) {
        Ok(serde_json::Value::Object(map)) => map,
        _ => Attributes::new(),
    }
}

pub fn of_problem(problem: Problem) -> Attributes {
    Attributes::from_iter([
        ("constraint".into(), problem.constraint().into()),
        ("walls".into(), problem.walls().into()),
    ])
}

/// The problem that a record names.
pub fn problem(record: &Attributes) -> hdf5::Result<Problem> {
    let text = |name: &str| record.get(name).and_then(|value| value.as_str());
    let is_named =
        |problem: &Problem| (Some(problem.constraint()), problem.walls()) == (text("constraint"), text("walls"));
    Problem::ALL.into_iter().find(is_named).ok_or_else(|| "its constraint or walls are unknown".into())
}

/// What a record holds of the request, beside the problem and Γ.
#[derive(Serialize, Deserialize)]
struct Asked {
    mode: String,
    width: String,
    tol: f64,
}

/// What a request for a three-dimensional flow adds.
#[derive(Serialize, Deserialize)]
struct AskedSpan {
    dim: usize,
    width_y: String,
    symmetry: String,
}

pub fn of_request(request: &Request) -> Attributes {
    let span = request.span.map(|span| AskedSpan {
        dim: 3,
        width_y: span.width.to_string(),
        symmetry: span.symmetry.to_string(),
    });
    let asked = Asked { mode: request.mode.to_string(), width: request.width.to_string(), tol: request.tol };
    of_problem(request.problem).into_iter().chain(named(&asked)).chain(named(&span)).collect()
}

/// The request that a record answers, with its grid free.
pub fn request(record: &Attributes) -> hdf5::Result<Request> {
    let asked: Asked = h5::parse(record)?;
    let is_spatial = record.get("dim") == Some(&3.into());
    let span: Option<AskedSpan> = is_spatial.then(|| h5::parse(record)).transpose()?;
    let parse = || {
        let span = span.map(|span| {
            Ok::<_, Fault>(Span {
                width: Width::parse(&span.width_y)?,
                symmetry: Symmetry::parse(&span.symmetry)?,
                ..Span::default()
            })
        });
        let width = Width::parse(&asked.width)?;
        let mode = Mode::parse(&asked.mode)?;
        let request = Request { width, mode, tol: asked.tol, span: span.transpose()?, ..Request::new(Problem::Energy) };
        request.check().map(|()| request)
    };
    Ok(Request { problem: problem(record)?, ..parse().map_err(|error| error.to_string())? })
}

/// Files without this attribute hold rolls.
#[derive(Serialize, Deserialize)]
pub struct FamilyAttribute {
    #[serde(default)]
    pub flow: Family,
}

fn of_answer(request: &Request, summary: &Summary, work: Attributes, family: Family) -> Attributes {
    let parts = [
        of_problem(request.problem),
        named(summary),
        named(&serde_json::json!({ "dim": request.dim(), "time_period": null, "nt": null })),
        of_request(request),
        work,
        named(&FamilyAttribute { flow: family }),
    ];
    parts.into_iter().flatten().collect()
}

pub fn of_solution(solution: &Solution) -> Attributes {
    of_answer(&solution.request, &solution.summary, named(&solution.work), solution.family)
}

pub fn of_spatial(solution: &SpatialSolution) -> Attributes {
    // An ascent takes no steps of Newton's method.
    let work = named(&Work::default()).into_iter().chain(named(&solution.provenance));
    of_answer(&solution.request, &solution.summary, work.collect(), solution.family)
}
