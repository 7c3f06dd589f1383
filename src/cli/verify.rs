//! `wall2wall verify`.

use crate::cli::context::Context;
use crate::cli::error::CommandError;
use crate::cli::second_order::{self, SecondOrderOptions};
use crate::cli::terminal;
use crate::flows::check::Check;
use crate::flows::planar::solution::Solution;
use crate::flows::planar::state::footprint;
use crate::report::numbers::rounded;
use crate::store::h5::StoredFile;
use crate::store::layout::{FIELDS, VELOCITY, kind};
use crate::store::record::{self, named};
use crate::store::solution::{self, is_gridded};
use clap::Args;
use std::path::PathBuf;

pub const VERIFY_EXAMPLES: &str = "Examples:
  wall2wall verify flow.h5
  wall2wall verify flow.h5 --second-order --periods 2 --out direction.h5";

#[derive(Args)]
pub struct VerifyOptions {
    /// A solution file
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

pub fn run(context: &Context, args: &VerifyOptions) -> Result<(), CommandError> {
    let file = StoredFile::open(&args.file)?;
    let stored = solution::read(&file, &[kind::SOLUTION, kind::UNRESOLVED])?;
    args.hessian.direction_file(&args.file)?;
    let (summary, mut checks) = stored.audit();
    if is_gridded(&file) {
        checks.extend(check_fields(&file, &stored)?);
    }
    let failed: Vec<&Check> = checks.iter().filter(|check| !check.passed).collect();
    let found = Solution { summary, ..stored };
    let mut text = terminal::describe(&found);
    text += &format!(
        "{} of {} checks passed; the residual is {}\n",
        checks.len() - failed.len(),
        checks.len(),
        rounded(summary.residual, 2)
    );
    let mut values = record::of_solution(&found);
    // The Hessian of a flow that is not stationary says nothing.
    if args.hessian.second_order && failed.is_empty() {
        let (second_values, second_text) = second_order::examine(context, &args.hessian, &args.file, &found)?;
        values.extend(second_values);
        text += &second_text;
    }
    values.insert("checks".into(), checks.iter().map(named).collect());
    context.answer(values, if failed.is_empty() { "ok" } else { "contradicted" }, &text)?;
    if failed.is_empty() {
        return Ok(());
    }
    let line = |check: &&Check| {
        format!(
            "\n  not so: {} (off by {}, with {} allowed)",
            check.name,
            rounded(check.difference, 2),
            rounded(check.allowed, 2)
        )
    };
    let lines: String = failed.iter().map(line).collect();
    Err(CommandError::not_converged(format!(
        "{} cannot be trusted. Compute it again, with --from if it helps:{lines}",
        args.file.display()
    )))
}
