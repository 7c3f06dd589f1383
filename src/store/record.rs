//! An answer as named values: the keys of the JSON output, the root attributes, and the columns of a sweep's table.

use crate::flows::ascent::solution::Solution as AscentSolution;
use crate::flows::planar::solution::Solution;
use crate::flows::summary::{Family, Summary};
use crate::problem::parameters::{Mode, Period, Width};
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

/// What a request for a three-dimensional or a time-periodic flow adds.
#[derive(Serialize, Deserialize)]
struct AskedSpan {
    dim: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    width_y: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    period: Option<String>,
    symmetry: String,
}

pub fn of_request(request: &Request) -> Attributes {
    let span = request.span.map(|span| {
        let width = Some(span.width.to_string());
        let (width_y, period) = if request.is_periodic() { (None, width) } else { (width, None) };
        AskedSpan { dim: request.dim(), width_y, period, symmetry: span.symmetry.to_string() }
    });
    let asked = Asked { mode: request.mode.to_string(), width: request.width.to_string(), tol: request.tol };
    of_problem(request.problem).into_iter().chain(named(&asked)).chain(named(&span)).collect()
}

/// From the texts of its width or period, and of its symmetry.
pub fn span(width: &str, symmetry: &str) -> Result<Span, Fault> {
    let symmetry = Symmetry::parse(symmetry)?;
    let width = if symmetry.is_periodic() { width.parse::<Period>()?.0 } else { Width::parse(width)? };
    Ok(Span { width, symmetry, ..Span::default() })
}

/// The request that a record answers, with its grid free.
pub fn request(record: &Attributes) -> hdf5::Result<Request> {
    let asked: Asked = h5::parse(record)?;
    let across: Option<AskedSpan> = h5::has_third_axis(record).then(|| h5::parse(record)).transpose()?;
    let dim = across.as_ref().map_or(2, |across| across.dim);
    let parse = || {
        let span = across.map(|across| span(&across.width_y.or(across.period).unwrap_or_default(), &across.symmetry));
        let width = Width::parse(&asked.width)?;
        let mode = Mode::parse(&asked.mode)?;
        let request = Request { width, mode, tol: asked.tol, span: span.transpose()?, ..Request::new(Problem::Energy) };
        request.check().map(|()| request)
    };
    let request = Request { problem: problem(record)?, ..parse().map_err(|error| error.to_string())? };
    if request.dim() == dim { Ok(request) } else { Err("its symmetry is that of another kind of flow".into()) }
}

/// The numbers of a flow of any kind. An evaluated one lies on no branch, and has no Ra if it carries no heat.
pub fn summary(record: &Attributes) -> hdf5::Result<Summary> {
    let absent = named(&serde_json::json!({ "rows": 1, "folds": 0, "ra": f64::MAX, "exponent": 0.0 }));
    h5::parse(&absent.into_iter().chain(record.clone().into_iter().filter(|(_, value)| !value.is_null())).collect())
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
        named(&serde_json::json!({ "dim": request.dim() })),
        of_request(request),
        work,
        named(&FamilyAttribute { flow: family }),
    ];
    parts.into_iter().flatten().collect()
}

pub fn of_solution(solution: &Solution) -> Attributes {
    of_answer(&solution.request, &solution.summary, named(&solution.work), solution.family)
}

pub fn of_ascent(solution: &AscentSolution) -> Attributes {
    // An ascent takes no steps of Newton's method.
    let work = named(&Work::default()).into_iter().chain(named(&solution.provenance));
    let uniform = solution.rolls().filter(|_| solution.request.dim() == 3).map(|rolls| ["y", "x"][rolls.axis]);
    let work = work.chain([("uniform_in".into(), uniform.into())]);
    of_answer(&solution.request, &solution.summary, work.collect(), solution.family)
}
