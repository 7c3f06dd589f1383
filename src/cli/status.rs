//! `wall2wall status`.

use crate::cli::context::Context;
use crate::cli::error::CommandError;
use crate::cli::terminal::{columns, row};
use crate::report::numbers::rounded;
use crate::store::lock::Lock;
use crate::sweep::folder::{BranchStatus, Folder};
use crate::sweep::plan::BranchSpec;
use clap::Args;
use serde_json::json;
use std::path::PathBuf;

#[derive(Args)]
pub struct StatusOptions {
    /// The sweep's folder
    pub dir: PathBuf,
}

/// Prints how far these branches are.
pub fn report(context: &Context, folder: &Folder, specs: &[BranchSpec], running: bool) -> Result<(), CommandError> {
    let statuses: Vec<BranchStatus> = specs.iter().map(|spec| folder.status(spec)).collect();
    let (finished, points) =
        statuses.iter().fold((0, 0), |(finished, points), at| (finished + at.finished, points + at.points));
    let state = match () {
        () if running => "running",
        () if finished == points => "finished",
        () if statuses.iter().all(|at| at.finished == at.points || at.failure.is_some()) => "failed",
        () => "stopped",
    };
    let mut rows = vec![row([&"branch", &"points", &"state"])];
    for at in &statuses {
        let state = match (&at.failure, at.at_pe) {
            _ if at.finished == at.points => "finished".into(),
            (Some(failure), _) => format!("failed: {}", failure.reason),
            (None, Some(pe)) => format!("at Pe {}", rounded(pe, 4)),
            (None, None) => "not started".into(),
        };
        rows.push(row([&at.branch, &format!("{}/{}", at.finished, at.points), &state]));
    }
    let advice = if state == "stopped" { "; the same command resumes" } else { "" };
    let text = format!("{}{state}: {finished} of {points} points in {}{advice}", columns(&rows), folder.path.display());
    context
        .terminal
        .result(json!({ "status": state, "finished": finished, "points": points, "branches": statuses }), &text)
}

pub fn run(context: &Context, args: &StatusOptions) -> Result<(), CommandError> {
    let folder = Folder { path: args.dir.clone() };
    report(context, &folder, &folder.specs()?, Lock::is_held(&args.dir))
}
