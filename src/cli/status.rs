//! `wall2wall status`.

use crate::atlas::folder::AtlasFolder;
use crate::cli::atlas_report;
use crate::cli::context::Context;
use crate::cli::error::CommandError;
use crate::cli::terminal::{columns, row};
use crate::report::numbers::rounded;
use crate::search::status::{self as search, SearchStatus, State};
use crate::store::lock::Lock;
use crate::sweep::folder::{BranchStatus, SweepFolder};
use crate::sweep::plan::BranchSpec;
use clap::Args;
use serde_json::json;
use std::path::PathBuf;

#[derive(Args)]
pub struct StatusOptions {
    /// The --out of a sweep, a search or an atlas
    #[arg(value_name = "PATH")]
    pub dir: PathBuf,
}

/// Prints how far these branches are.
pub fn report(
    context: &Context,
    folder: &SweepFolder,
    specs: &[BranchSpec],
    running: bool,
) -> Result<(), CommandError> {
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

fn describe(search: &SearchStatus) -> String {
    let nu = |nu: Option<f64>| nu.map_or(String::new(), |nu| rounded(nu, 6));
    let starts = search.starts.iter().map(|start| row([&start.start, &start.stage, &nu(start.about_nu)]));
    let table: Vec<_> = std::iter::once(row([&"start", &"stage", &"about Nu"])).chain(starts).collect();
    let file = search.file.display();
    match search.status {
        State::Finished => format!("finished: {file} has Nu = {}\n", nu(search.nu)),
        State::Waiting => format!("not started: {file}\n"),
        State::Running => format!("{}running: {file}\n", columns(&table)),
        State::Failed => {
            format!("{}failed: {file}: {}\n", columns(&table), search.reason.as_deref().unwrap_or_default())
        }
        State::Stopped => format!("{}stopped: {file}; the same command resumes\n", columns(&table)),
    }
}

/// Prints how far the searches at several Pe are.
fn report_searches(context: &Context, searches: &[SearchStatus], is_held: bool) -> Result<(), CommandError> {
    let count = |state: State| searches.iter().filter(|search| search.status == state).count();
    let finished = count(State::Finished);
    let state = match () {
        // Between two searches only the folder itself is held.
        () if is_held || count(State::Running) > 0 => "running",
        () if finished == searches.len() => "finished",
        () if finished + count(State::Failed) == searches.len() => "failed",
        () => "stopped",
    };
    let text = searches.iter().map(describe).collect::<String>();
    let values = json!({ "status": state, "finished": finished, "points": searches.len(), "searches": searches });
    context.terminal.result(values, &format!("{text}{state}: {finished} of {} searches", searches.len()))
}

pub fn run(context: &Context, args: &StatusOptions) -> Result<(), CommandError> {
    let atlas = AtlasFolder { path: args.dir.clone() };
    if let Some(series) = atlas.series() {
        return atlas_report::status(context, &atlas, &series);
    }
    if let Some(searches) = search::of_folder(&args.dir) {
        return report_searches(context, &searches, Lock::is_held(&args.dir));
    }
    let one = SearchStatus::of(&args.dir);
    if one.status != State::Waiting {
        return context.terminal.result(json!(one), &describe(&one));
    }
    let folder = SweepFolder { path: args.dir.clone() };
    report(context, &folder, &folder.specs()?, Lock::is_held(&args.dir))
}
