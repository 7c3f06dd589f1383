//! The checks of one stored flow, and its second-order test.

use crate::api::specifications::Verify;
use crate::flows::any::{AnySolution, Description};
use crate::flows::ascent::control::monitor::Activity;
use crate::flows::ascent::control::second_order::Verdict;
use crate::flows::ascent::solution::Solution as AscentSolution;
use crate::flows::check::Check;
use crate::flows::planar::optimality::disturbance::Class;
use crate::flows::planar::optimality::hessian::{Eigenvalue, Wanted};
use crate::flows::planar::optimality::second_order::{ClassMonitor, Curvature, Extent, Scope};
use crate::flows::planar::solution::Solution;
use crate::flows::planar::state::footprint;
use crate::flows::summary::{Family, Summary};
use crate::report::fault::Fault;
use crate::report::numbers::rounded;
use crate::run::runner::Runner;
use crate::runtime::team::Team;
use crate::store::any;
use crate::store::ascent;
use crate::store::content::{Content, is_gridded};
use crate::store::evaluated;
use crate::store::h5::{Attributes, StoredFile};
use crate::store::layout::FIELDS;
use crate::store::layout::{VELOCITY, kind};
use crate::store::record::{self, named};
use crate::store::solution;
use serde_json::json;
use std::path::{Path, PathBuf};

/// The relative error aimed at in the eigenvalues, where the grid is small.
const ACCURACY: f64 = 1e-7;

const UNDECIDED: &str = "the flow is neither clearly a maximum nor a saddle";

/// A stored flow whose numbers have been computed again. In the result of a [`Verify`] they agree with its file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verified {
    /// Its HDF5 file.
    pub file: PathBuf,
    /// The numbers that were computed again.
    pub summary: Summary,
    /// The verdict of the second-order test. None without one, or if it could not cover every scale.
    pub local_maximum: Option<bool>,
    /// From that test in steady 2D: the leading eigenvalues of the Hessian, descending.
    pub eigenvalues: Vec<f64>,
    pub(crate) description: Description,
    pub(crate) checks: Vec<Check>,
    /// Those eigenvalues in full, and the points in x and z of their disturbances.
    pub(crate) spectrum: Option<(Vec<Eigenvalue>, [usize; 2])>,
    pub(crate) values: Attributes,
}

impl Verified {
    /// A line for each check that it fails.
    pub(crate) fn contradictions(&self) -> String {
        let line = |Check { name, difference, allowed, .. }: &Check| {
            format!("\n  failed: {name} (error {}, tolerance {})", rounded(*difference, 2), rounded(*allowed, 2))
        };
        self.checks.iter().filter(|check| !check.passed).map(line).collect()
    }
}

impl ClassMonitor for Runner<'_> {
    fn should_stop(&self) -> bool {
        self.stop.is_due()
    }

    fn begun(&self, class: Class, done: f64) {
        self.progress(class.progress(done), done);
    }
}

/// Compares the gridded fields with the coefficients that everything else is computed from.
fn check_fields(file: &StoredFile, solution: &Solution) -> Result<Vec<Check>, Fault> {
    let Summary { nx, nz, .. } = solution.summary;
    footprint::check_points(nx, nz)?;
    let ((found, velocity), expected) = (solution::read_fields(file, nx, nz)?, solution.fields());
    let mut checks = vec![Check::of_arrays("x", &found.x, &expected.x), Check::of_arrays("z", &found.z, &expected.z)];
    let pairs = found.all().into_iter().zip(expected.all());
    checks
        .extend(FIELDS.iter().zip(pairs).map(|((name, _), (found, expected))| Check::of_arrays(name, found, expected)));
    checks.push(Check::of_arrays(VELOCITY, &velocity, &expected.velocity()));
    Ok(checks)
}

fn test_planar(runner: &Runner, verify: &Verify, solution: &Solution, result: &mut Verified) -> Result<(), Fault> {
    let (count, periods) = (verify.eigenvalues.unwrap_or(4), verify.periods.unwrap_or(1));
    let wanted = Wanted { count, floor: f64::NEG_INFINITY, accuracy: ACCURACY, takes_any_rising: false };
    let scope = Scope { periods, nx: verify.nx, wanted, extent: Extent::Complete };
    let found = Curvature::of(&solution.flow, scope, runner)?;
    let (Eigenvalue { value, error, .. }, grid) = (found.eigenvalues[0], found.direction.grid);
    if found.rises().is_none() {
        let cause = format!("{UNDECIDED}: its first eigenvalue is {value:.1e} ± {error:.1e}");
        return Err(Fault::Reported(cause + ". Try a neighbouring Pe or Γ"));
    }
    result.local_maximum = found.is_maximum();
    result.eigenvalues = found.eigenvalues.iter().map(|each| each.value).collect();
    result.values.extend(named(&json!({
         "local_maximum": found.is_maximum(), "eigenvalues": result.eigenvalues,
        "eigenvalue_errors": found.eigenvalues.iter().map(|each| each.error).collect::<Vec<_>>(),
        "eigenvalue_breaks": found.eigenvalues.iter().map(|each| each.class.broken()).collect::<Vec<_>>(),
        "periods": periods, "disturbance_nx": grid.nx(), "disturbance_nz": grid.nz(), "disturbances_resolved": found.is_complete,
    })));
    result.spectrum = Some((found.eigenvalues, [grid.nx(), grid.nz()]));
    if !found.is_complete {
        runner.warn("disturbances of shorter wavelength were omitted to save time: `nx` includes them", "");
    }
    let Some(out) = verify.output.out.as_deref().map(|out| verify.output.target(out)) else { return Ok(()) };
    let [nx, nz] = [grid.nx().max(32), grid.nz()];
    footprint::check_points(nx, nz)?;
    let own = json!({
        "pe": solution.summary.pe, "gamma": solution.summary.gamma * periods as f64, "nx": nx, "nz": nz,
        "eigenvalue": value, "periods": periods, "command": runner.command,
    });
    let attributes = record::of_problem(solution.request.problem).into_iter().chain(named(&own)).collect();
    Content::planar(kind::DISTURBANCE, attributes, Some(found.direction.sample(found.k, [nx, nz])), None).store(out)
}

/// The second-order test, among the least symmetric flows of the cell.
fn test_ascent(runner: &Runner, solution: &AscentSolution, verified: &mut Verified) -> Result<(), Fault> {
    let report = |activity: Activity| {
        runner.progress(activity, if let Activity::SecondOrderTest { done, .. } = activity { done } else { 0.0 });
        runner.stop.check()
    };
    let verdict = solution.test_second_order(&report)?;
    if let Verdict::NotStationary | Verdict::Undecided = verdict {
        let least = solution.flow.grid.axis.least_symmetry();
        let text = format!("{UNDECIDED}. Continue it with `from` and `symmetry={least}`");
        return Err(Fault::Reported(runner.spelling.render(&text, "")));
    }
    verified.local_maximum = Some(verdict != Verdict::Saddle);
    verified.values.extend(named(&json!({ "local_maximum": verified.local_maximum, "periods": 1 })));
    Ok(())
}

pub fn audit(runner: &Runner, verify: &Verify, path: &Path, team: Team) -> Result<Verified, Fault> {
    let file = StoredFile::open_on(path, team)?;
    let verified = |description: Description, checks: Vec<Check>, mut values: Attributes| {
        values.insert("checks".into(), checks.iter().map(named).collect());
        let (file, summary, eigenvalues) = (path.into(), description.summary, Vec::new());
        Verified { file, summary, local_maximum: None, eigenvalues, description, checks, spectrum: None, values }
    };
    if file.kind() == kind::EVALUATED {
        if verify.second_order && !verify.input.is_dir() {
            let cause = "an evaluated flow is not stationary, so the second-order test does not apply";
            return Err(Fault::invalid(format!("{cause}: leave out `second-order`")));
        }
        let mut flow = evaluated::read(&file)?;
        let (summary, checks) = flow.audit();
        let checks = [checks, evaluated::check(&file, &flow)?].concat();
        flow.summary = summary;
        let description = Description { request: flow.request.clone(), summary, family: None, rolls: None };
        return Ok(verified(description, checks, evaluated::values(&flow)));
    }
    let mut flow = any::read(&file, &[kind::SOLUTION, kind::UNRESOLVED])?;
    let Verify { output, periods, eigenvalues, nx, .. } = verify;
    let has_planar_settings = periods.unwrap_or(1) > 1 || eigenvalues.or(*nx).is_some() || output.out.is_some();
    let (checks, of_fields);
    match &mut flow {
        AnySolution::Planar(stored) if stored.family == Family::Convection && verify.second_order => {
            let cause = "a convection roll is not an optimum, so the second-order test does not apply";
            return Err(Fault::invalid(format!("{cause}: leave out `second-order`")));
        }
        AnySolution::Planar(_) if output.is(path) => {
            return Err(Fault::invalid("`out` names the flow itself: choose another file for the direction"));
        }
        AnySolution::Planar(stored) => {
            output.file()?;
            of_fields = is_gridded(&file).then(|| check_fields(&file, stored)).transpose()?;
            (stored.summary, checks) = stored.audit();
        }
        AnySolution::Ascent(_) if has_planar_settings => {
            let cause = "`periods`, `eigenvalues`, `nx` and `out` are for steady two-dimensional flows";
            return Err(Fault::invalid(format!("{cause}: give `second-order` alone")));
        }
        AnySolution::Ascent(stored) => {
            let audited = stored.audit()?;
            of_fields = Some(ascent::check_derived(&file, stored)?);
            (stored.summary, checks) = audited;
        }
    }
    let mut verified =
        verified(flow.description(), [checks, of_fields.unwrap_or_default()].concat(), any::values(&flow));
    // The Hessian of a flow that is not stationary says nothing.
    match &flow {
        _ if !verify.second_order || !verified.contradictions().is_empty() => {}
        AnySolution::Planar(solution) => test_planar(runner, verify, solution, &mut verified)?,
        AnySolution::Ascent(solution) => test_ascent(runner, solution, &mut verified)?,
    }
    Ok(verified)
}
