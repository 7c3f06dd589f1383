//! An answer as named values: the keys of the JSON output, the root attributes, and the columns of a sweep's table.

use crate::flows::ascent::solution::Solution as AscentSolution;
use crate::flows::planar::solution::Solution;
use crate::flows::summary::{Family, Summary};
use crate::problem::geometry::Geometry;
use crate::problem::names::{HEATINGS, parse_prandtl, parse_thermal, parse_walls};
use crate::problem::parameters::{Mode, Width};
use crate::problem::physics::{Constraint, Convection, Problem};
use crate::problem::request::{Request, Span};
use crate::problem::symmetry::Symmetry;
use crate::report::fault::Fault;
use crate::solver::work::Work;
use crate::store::h5::{self, Attributes};
use crate::store::migration;
use serde::{Deserialize, Serialize};
use serde_json::json;

/// A struct's fields as named values.
pub fn named(value: &impl Serialize) -> Attributes {
    match serde_json::to_value(value) {
        Ok(serde_json::Value::Object(map)) => map,
        _ => Attributes::new(),
    }
}

pub fn of_problem(problem: Problem) -> Attributes {
    let layer = named(&json!({
        "constraint": problem.constraint_name(), "walls": problem.walls_name(),
        "thermal": problem.thermal_name(), "heating": problem.heating_name(),
    }));
    // JSON has no infinite number.
    let prandtl = problem.prandtl().map(|own| if own.is_finite() { json!(own) } else { json!("inf") });
    let convection = problem.is_buoyant().then(|| json!({ "flow": Family::Convection, "prandtl": prandtl }));
    layer.into_iter().chain(named(&convection)).collect()
}

/// The problem that a record names.
pub fn problem(record: &Attributes) -> hdf5::Result<Problem> {
    let record = migration::completed(record.clone());
    let text = |name: &str| record.get(name).and_then(|value| value.as_str());
    let read = || {
        let (constraint, walls) = match (text("constraint")?, text("walls")) {
            ("energy", None) => (Constraint::Energy, Problem::Energy.walls),
            ("enstrophy", Some(walls)) => (Constraint::Enstrophy, parse_walls(walls).ok()?),
            _ => return None,
        };
        let (_, heating) = HEATINGS.into_iter().find(|(name, _)| Some(*name) == text("heating"))?;
        let prandtl = record.get("prandtl").and_then(|own| own.as_f64().or_else(|| parse_prandtl(own.as_str()?).ok()));
        let convection =
            migration::is_convection(&record).then(|| prandtl.map_or(Convection::Darcy, Convection::RayleighBenard));
        Some(Problem { constraint, walls, thermal: parse_thermal(text("thermal")?).ok()?, heating, convection })
    };
    read().filter(|problem| problem.check().is_ok()).ok_or_else(|| "its constraint or walls are unknown".into())
}

/// The stored attributes of a request, other than the problem.
#[derive(Serialize, Deserialize)]
struct Asked {
    mode: String,
    width: String,
    tol: f64,
}

/// The further attributes of a 3D or time-periodic request.
#[derive(Default, Serialize, Deserialize)]
struct AskedSpan {
    dim: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    width_y: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    period: Option<String>,
    symmetry: String,
}

pub fn of_request(request: &Request) -> Attributes {
    let [width_y, period] = request.geometry.in_y_or_time(request.span.width.to_string());
    let span = AskedSpan { dim: request.geometry.dim(), width_y, period, symmetry: request.span.symmetry.to_string() };
    let asked = Asked { mode: request.mode.to_string(), width: request.width.to_string(), tol: request.tol };
    let span = request.geometry.third_axis().map(|_| span);
    of_problem(request.problem).into_iter().chain(named(&asked)).chain(named(&span)).collect()
}

/// A request from the texts of its mode and its width, of its extent in y or in time, and of its symmetry.
pub fn parse_request(
    problem: Problem,
    [mode, width]: [&str; 2],
    extents: [Option<&str>; 2],
    symmetry: &str,
) -> Result<Request, Fault> {
    let (geometry, extent) = match extents {
        [Some(width), _] => (Geometry::Steady3d, Width::parse(width)?),
        [None, Some(period)] => (Geometry::Periodic2d, Width::parse_period(period)?),
        [None, None] => (Geometry::Steady2d, Width::Optimal),
    };
    let mut request =
        Request { width: Width::parse(width)?, mode: Mode::parse(mode)?, ..Request::of(problem, geometry) };
    if let Some(axis) = geometry.third_axis() {
        request.span =
            Span { width: extent, symmetry: Symmetry::parse(symmetry)?, may_keep_more: false, ..request.span };
        if !axis.has_class(request.span.symmetry) {
            return Err(Fault::Misspelt { text: symmetry.into(), expected: "a symmetry of this kind of flow" });
        }
    }
    Ok(request)
}

/// The request that a record answers, with its grid free.
pub fn request(record: &Attributes) -> hdf5::Result<Request> {
    let Asked { mode, width, tol } = h5::parse(record)?;
    let across: Option<AskedSpan> = h5::has_third_axis(record).then(|| h5::parse(record)).transpose()?;
    let AskedSpan { dim, width_y, period, symmetry } = across.unwrap_or(AskedSpan { dim: 2, ..AskedSpan::default() });
    let request = parse_request(problem(record)?, [&mode, &width], [width_y.as_deref(), period.as_deref()], &symmetry);
    let request =
        request.map(|request| Request { tol, ..request }).and_then(|request| request.check().map(|()| request));
    let request = request.map_err(|error| error.to_string())?;
    if request.geometry.dim() == dim { Ok(request) } else { Err("its dim is that of another kind of flow".into()) }
}

/// The numbers of a flow of any kind. An evaluated one lies on no branch.
pub fn summary(record: &Attributes) -> hdf5::Result<Summary> {
    let absent = named(&json!({ "rows": 1, "folds": 0, "exponent": 0.0 }));
    h5::parse(&absent.into_iter().chain(record.clone().into_iter().filter(|(_, value)| !value.is_null())).collect())
}

#[derive(Serialize, Deserialize)]
pub struct FamilyAttribute {
    pub flow: Family,
}

fn of_answer(request: &Request, summary: &Summary, work: Attributes, family: Family) -> Attributes {
    let (dim, family) = (json!({ "dim": request.geometry.dim() }), FamilyAttribute { flow: family });
    let optional =
        request.problem.is_buoyant().then(|| json!({ "reynolds": null, "ceiling_share": null, "roll_share": null }));
    let parts = [of_problem(request.problem), named(summary), named(&dim), of_request(request), work, named(&family)];
    let mut record: Attributes = parts.into_iter().flatten().collect();
    for (name, null) in named(&optional) {
        record.entry(name).or_insert(null);
    }
    record
}

pub fn of_solution(solution: &Solution) -> Attributes {
    of_answer(&solution.request, &solution.summary, named(&solution.work), solution.family)
}

pub fn of_ascent(solution: &AscentSolution) -> Attributes {
    // An ascent takes no steps of Newton's method.
    let work = named(&Work::default()).into_iter().chain(named(&solution.provenance));
    let uniform = solution.rolls.filter(|_| solution.request.geometry.has_y()).map(|rolls| ["y", "x"][rolls.axis]);
    let work = work.chain([("uniform_in".into(), uniform.into())]);
    of_answer(&solution.request, &solution.summary, work.collect(), solution.family)
}
