//! An answer as named values: the keys of the JSON output, the root attributes, and the columns of a sweep's table.

use crate::flows::planar::solution::Solution;
use crate::flows::summary::Family;
use crate::problem::parameters::{Mode, Width};
use crate::problem::physics::Problem;
use crate::problem::request::Request;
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

pub fn of_request(request: &Request) -> Attributes {
    let asked = Asked { mode: request.mode.to_string(), width: request.width.to_string(), tol: request.tol };
    of_problem(request.problem).into_iter().chain(named(&asked)).collect()
}

/// The request that a record answers, with its grid free.
pub fn request(record: &Attributes) -> hdf5::Result<Request> {
    let asked: Asked = h5::parse(record)?;
    let parse = || {
        let width = Width::parse(&asked.width)?;
        let mode = Mode::parse(&asked.mode)?;
        let request = Request { width, mode, tol: asked.tol, ..Request::new(Problem::Energy) };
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

pub fn of_solution(solution: &Solution) -> Attributes {
    let parts = [
        of_problem(solution.problem()),
        named(&solution.summary),
        of_request(&solution.request),
        named(&solution.work),
        named(&FamilyAttribute { flow: solution.family }),
    ];
    parts.into_iter().flatten().collect()
}
