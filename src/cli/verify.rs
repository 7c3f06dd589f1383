//! `wall2wall verify`.

use crate::api::error::Error;
use crate::cli::context::Context;
use crate::cli::second_order::{self, SecondOrderOptions};
use crate::cli::terminal;
use crate::flows::check::Check;
use crate::flows::planar::solution::Solution;
use crate::flows::planar::state::footprint::{self};
use crate::report::numbers::rounded;
use crate::store::layout::{FIELDS, VELOCITY, kind};
use crate::store::record::{self, named};
use crate::store::solution::{self, Header};
use clap::Args;
use std::path::Path;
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
fn check_fields(path: &Path, solution: &Solution) -> Result<Vec<Check>, Error> {
    let (nx, nz) = (solution.summary.nx, solution.summary.nz);
    if let Some(shortage) = footprint::shortage(footprint::of_points(nx, nz), [nx, nz]) {
        return Err(Error::Input(format!("{shortage}: verify {} where there is more", path.display())));
    }
    let ((found, velocity), expected) = (solution::read_fields(path, nx, nz)?, solution.fields());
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

pub fn run(context: &Context, args: &VerifyOptions) -> Result<(), Error> {
    let stored = solution::read(&args.file, &[kind::SOLUTION, kind::UNRESOLVED])?;
    args.hessian.direction_file(&args.file)?;
    let (summary, mut checks) = stored.audit();
    if Header::read(&args.file)?.gridded {
        checks.extend(check_fields(&args.file, &stored)?);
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
    values.extend([
        ("seconds".into(), context.start.elapsed().as_secs_f64().into()),
        ("status".into(), if failed.is_empty() { "ok" } else { "contradicted" }.into()),
        ("checks".into(), checks.iter().map(named).collect()),
    ]);
    context.terminal.result(values, &text)?;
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
    Err(Error::NotConverged(format!(
        "{} cannot be trusted. Compute it again, with --from if it helps:{lines}",
        args.file.display()
    )))
}
