//! `wall2wall verify`.

use crate::cli::context::Context;
use crate::cli::error::CommandError;
use crate::cli::evaluate;
use crate::cli::second_order::{self, SecondOrderOptions};
use crate::cli::terminal;
use crate::cli::together::{Unconnected, is_spatial, together};
use crate::flows::any::AnySolution;
use crate::flows::ascent::solution::Solution as AscentSolution;
use crate::flows::check::Check;
use crate::flows::planar::solution::Solution;
use crate::flows::planar::state::footprint;
use crate::report::numbers::rounded;
use crate::runtime::team::Team;
use crate::store::any;
use crate::store::content::is_gridded;
use crate::store::evaluated;
use crate::store::h5::{Attributes, StoredFile};
use crate::store::layout::{FIELDS, VELOCITY, kind};
use crate::store::record::{self, named};
use crate::store::solution;
use crate::store::volume;
use clap::Args;
use std::path::{Path, PathBuf};

pub const VERIFY_EXAMPLES: &str = "Examples:
  wall2wall verify flow.h5
  wall2wall verify run
  wall2wall verify flow.h5 --second-order --periods 2 --out direction.h5";

#[derive(Args)]
pub struct VerifyOptions {
    /// A stored flow, or a folder of them
    pub file: PathBuf,
    #[command(flatten)]
    pub hessian: SecondOrderOptions,
}

/// Compares the gridded fields with the coefficients that everything else is computed from.
fn check_fields(file: &StoredFile, solution: &Solution) -> Result<Vec<Check>, CommandError> {
    let nx = solution.summary.nx;
    let nz = solution.summary.nz;
    footprint::check_points(nx, nz)?;
    let (found, velocity) = solution::read_fields(file, nx, nz)?;
    let expected = solution.fields();
    let mut checks = vec![Check::of_arrays("x", &found.x, &expected.x), Check::of_arrays("z", &found.z, &expected.z)];
    checks.extend(
        FIELDS
            .iter()
            .zip(found.all())
            .zip(expected.all())
            .map(|(((name, _), found), expected)| Check::of_arrays(name, found, expected)),
    );
    checks.push(Check::of_arrays(VELOCITY, &velocity, &expected.velocity()));
    Ok(checks)
}

/// The numbers that were computed anew, as the JSON's values and as text, and the checks.
type Audit = (Attributes, String, Vec<Check>);

fn tally(checks: &[Check], residual: f64) -> String {
    let passed = checks.iter().filter(|check| check.passed).count();
    format!("{passed} of {} checks passed; the residual is {}\n", checks.len(), rounded(residual, 2))
}

fn planar(context: &Context, args: &VerifyOptions, file: &StoredFile, stored: Solution) -> Result<Audit, CommandError> {
    args.hessian.direction_file(&file.path)?;
    let (summary, mut checks) = stored.audit();
    if is_gridded(file) {
        checks.extend(check_fields(file, &stored)?);
    }
    let found = Solution { summary, ..stored };
    let mut text = terminal::describe(&found.request, &summary, found.family) + &tally(&checks, summary.residual);
    let mut values = record::of_solution(&found);
    // The Hessian of a flow that is not stationary says nothing.
    if args.hessian.second_order && checks.iter().all(|check| check.passed) {
        let (second_values, second_text) = second_order::examine(context, &args.hessian, &file.path, &found)?;
        values.extend(second_values);
        text += &second_text;
    }
    Ok((values, text, checks))
}

fn spatial(
    context: &Context,
    args: &VerifyOptions,
    file: &StoredFile,
    stored: AscentSolution,
) -> Result<Audit, CommandError> {
    args.hessian.check_spatial()?;
    let (summary, mut checks) = stored.audit()?;
    if is_gridded(file) {
        checks.extend(volume::check(file, &stored)?);
    }
    let found = AscentSolution { summary, ..stored };
    let mut text = terminal::describe_ascended(&found) + &tally(&checks, summary.residual);
    let mut values = record::of_ascent(&found);
    if args.hessian.second_order && checks.iter().all(|check| check.passed) {
        let (second_values, second_text) = second_order::examine_spatial(context, &found)?;
        values.extend(second_values);
        text += &second_text;
    }
    Ok((values, text, checks))
}

fn given(args: &VerifyOptions, file: &StoredFile) -> Result<Audit, CommandError> {
    if args.hessian.second_order && !args.file.is_dir() {
        let text = "an evaluated flow is not stationary, so its Hessian says nothing: leave out --second-order";
        return Err(CommandError::input(text.into()));
    }
    let mut flow = evaluated::read(file)?;
    let (summary, mut checks) = flow.audit();
    checks.extend(evaluated::check(file, &flow)?);
    flow.summary = summary;
    Ok((evaluated::values(&flow), evaluate::describe(&flow) + &tally(&checks, summary.residual), checks))
}

/// One file's numbers and text, and a line for each check that it fails.
pub fn audit(
    context: &Context,
    args: &VerifyOptions,
    path: &Path,
    team: Team,
) -> Result<(Attributes, String, String), CommandError> {
    let file = StoredFile::open_on(path, team)?;
    let (mut values, text, checks) = match file.kind() {
        kind::EVALUATED => given(args, &file)?,
        _ => match any::read(&file, &[kind::SOLUTION, kind::UNRESOLVED])? {
            AnySolution::Planar(stored) => planar(context, args, &file, stored)?,
            AnySolution::Ascent(stored) => spatial(context, args, &file, stored)?,
        },
    };
    values.insert("checks".into(), checks.iter().map(named).collect());
    let line = |check: &Check| {
        format!(
            "\n  not so: {} (off by {}, with {} allowed)",
            check.name,
            rounded(check.difference, 2),
            rounded(check.allowed, 2)
        )
    };
    Ok((values, text, checks.iter().filter(|check| !check.passed).map(line).collect()))
}

fn verify(context: &Context, args: &VerifyOptions, team: Team) -> Result<(), CommandError> {
    let (values, text, failed) = audit(context, args, &args.file, team)?;
    context.answer(values, if failed.is_empty() { "ok" } else { "contradicted" }, &text)?;
    if failed.is_empty() {
        return Ok(());
    }
    Err(CommandError::not_converged(format!(
        "{} cannot be trusted. Compute it again, with --from if it helps:{failed}",
        args.file.display()
    )))
}

pub fn run(context: &Context, args: &VerifyOptions) -> u8 {
    let work = Box::new(|context: &Context, team| verify(context, args, team));
    if is_spatial(&args.file) { together(context, None, Unconnected::WorkAlone, work) } else { context.alone(work) }
}
