//! The file of a flow that the user brought. It has no `/spectral`: its gridded fields lose nothing, and are its state.

use crate::flows::check::Check;
use crate::flows::given::evaluation::{Evaluation, REPRODUCTION_TOL};
use crate::flows::given::fields::{Fields, harmonics_of};
use crate::flows::given::heat::Temperatures;
use crate::flows::given::velocity::Velocity;
use crate::import::variables::Variable;
use crate::problem::geometry::Geometry;
use crate::problem::physics::Problem;
use crate::problem::request::Request;
use crate::report::facts::{Defect, Points, Purpose};
use crate::report::fault::Fault;
use crate::report::misfit::Misfit;
use crate::runtime::memory;
use crate::runtime::team::Team;
use crate::spectral::general::heights::{Heights, Rule};
use crate::spectral::general::series::Cell;
use crate::store::content::{Content, is_gridded};
use crate::store::foreign;
use crate::store::h5::{self, Attributes, StoredFile};
use crate::store::layout::kind;
use crate::store::record::{self, named};
use crate::store::volume::Layout;
use hdf5::File;
use ndarray::Array3;
use serde_json::json;
use std::f64::consts::{PI, TAU};
use std::path::Path;

/// The memory per grid point for reading a stored flow and computing its bracket.
const BYTES_PER_POINT: f64 = 1000.0;

/// The arrays of any file, and the problem that it names if it is one of ours.
pub fn open_any(path: &Path) -> Result<(Vec<Variable>, Option<Problem>), Fault> {
    let unusable = |misfit| Fault::Unusable {
        source_name: path.display().to_string(),
        misfit: Box::new(misfit),
        suggestions: Vec::new(),
    };
    match StoredFile::open(path) {
        Ok(stored) if !is_gridded(&stored) && stored.kind() == kind::SOLUTION => Err(unusable(Misfit::StateOnly)),
        Ok(stored) => {
            stored.read(|file, attributes| Ok((foreign::listing(file, [path; 2], 0), record::problem(attributes).ok())))
        }
        Err(Fault::Unreadable { defect: Defect::NotHdf5, .. }) => Err(unusable(Misfit::NotHdf5)),
        Err(Fault::Unreadable { defect: Defect::Foreign, .. }) => Ok((foreign::variables(path)?, None)),
        Err(fault) => Err(fault),
    }
}

/// The attributes of an evaluated flow. A third axis is marked as in a solution's file.
pub fn values(Evaluation { request, summary, .. }: &Evaluation) -> Attributes {
    let mut values = record::of_problem(request.problem);
    let of_branches = ["rows", "folds", "crossings", "widening"];
    values.extend(named(summary).into_iter().filter(|(name, _)| !of_branches.contains(&name.as_str())));
    values.extend(named(&json!({ "dim": request.geometry.dim(), "tol": request.tol, "flow": "given" })));
    values.extend(request.geometry.third_axis().map(|_| ("symmetry".into(), "none".into())));
    values.extend(summary.time_period.map(|period| ("period".into(), period.to_string().into())));
    values
}

impl<'a> Content<'a> {
    pub fn of_evaluation(evaluation: &'a Evaluation, attributes: Attributes) -> Self {
        let points = evaluation.summary.points();
        let fill = move |file: &File| {
            let fields = Fields::new(evaluation);
            let layout = Layout::of(&fields.axes, points);
            let datasets = layout.create(file)?;
            (0..points.nz).try_for_each(|height| layout.write(&datasets, height, Some(fields.plane(height))))
        };
        Self { kind: kind::EVALUATED, attributes, points: Some(points), fill: Box::new(fill), team: Some(Team::ALONE) }
    }
}

pub fn read(stored: &StoredFile) -> Result<Evaluation, Fault> {
    stored.check_kind(&[kind::EVALUATED])?;
    let summary = stored.read(|_, attributes| record::summary(attributes))?;
    let points @ Points { nx, ny, nt, nz } = summary.points();
    if let Some(shortage) = memory::shortage(BYTES_PER_POINT * points.count(), points) {
        return Err(Fault::Memory { shortage, purpose: Purpose::GriddedFields });
    }
    stored.read(|file, attributes| {
        let (geometry, across, shape) = match (ny.zip(summary.gamma_y), nt.zip(summary.time_period)) {
            (Some((ny, gamma_y)), _) => (Geometry::Steady3d, PI / gamma_y, vec![nz, ny, nx]),
            (_, Some((nt, period))) => (Geometry::Periodic2d, TAU / period, vec![nt, nz, nx]),
            _ => (Geometry::Steady2d, 1.0, vec![nz, nx]),
        };
        let cell = Cell { k: [PI / summary.gamma, across], geometry };
        if shape.iter().any(|&count| count < 4) || !cell.k.iter().all(|k| k.is_normal() && *k > 0.0) {
            return Err("it has an impossible size or period".into());
        }
        let heights = Heights::of_rule(Rule::ChebyshevLobatto, nz);
        let series = |name: &str| -> hdf5::Result<_> {
            let values = h5::read_array(file, name, &shape)?;
            if !values.iter().all(|value| value.is_finite()) {
                return Err(format!("{name} is not finite").into());
            }
            let array = match nt {
                Some(nt) => Array3::from_shape_vec([nt, nz, nx], values)?.permuted_axes([1, 2, 0]),
                None => Array3::from_shape_vec([nz, ny.unwrap_or(1), nx], values)?.permuted_axes([0, 2, 1]),
            };
            Ok(heights.fit(&harmonics_of(array.view())))
        };
        let names: &[&str] = if geometry.has_y() { &["u", "v", "w"] } else { &["u", "w"] };
        let velocity = Velocity { cell, components: names.iter().map(|name| series(name)).collect::<Result<_, _>>()? };
        let problem = record::problem(attributes)?;
        let [theta, phi] = [series("theta")?, series("phi")?].map(|series| problem.thermal_basis().amplitudes(&series));
        let temperatures = Temperatures { xi: theta.clone().plus(1.0, &phi), eta: theta.plus(-1.0, &phi) };
        let tol = attributes.get("tol").and_then(|tol| tol.as_f64()).ok_or("its tol is missing")?;
        let request = Request { tol, ..Request::of(problem, geometry) };
        Ok(Evaluation { request, velocity, temperatures, summary })
    })
}

/// Compares all of a file's gridded fields with those of the flow that was read from some of them.
pub fn check(stored: &StoredFile, evaluation: &Evaluation) -> Result<Vec<Check>, Fault> {
    let fields = Fields::new(evaluation);
    let points = evaluation.summary.points();
    let checks = Layout::of(&fields.axes, points)
        .check(stored, |take| (0..points.nz).try_for_each(|height| take(height, Some(fields.plane(height)))))?;
    let loosened =
        |check: Check| Check::new(check.name.replace("/spectral", "the flow"), check.difference, REPRODUCTION_TOL);
    Ok(checks.into_iter().map(loosened).collect())
}
