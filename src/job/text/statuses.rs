//! How far a folder is, and the tables that are derived from one.

use crate::api::status::{Parts, SeriesStatus, Status};
use crate::job::text::layout::{Described, row, table};
use crate::report::numbers::rounded;
use crate::report::spelling::Spelling;
use crate::run::folder::RunState;
use crate::run::runner::Runner;
use crate::search::status::SearchStatus;
use crate::store::h5::Attributes;
use crate::store::record::named;
use crate::sweep::analysis::MAX_MISFIT;
use crate::sweep::folder::BranchStatus;
use serde_json::{Value, json};
use std::path::PathBuf;

fn of_search(search: &SearchStatus, resumes: &str) -> String {
    let nu = |nu: Option<f64>| nu.map_or(String::new(), |nu| rounded(nu, 6));
    let rows = search.starts.iter().map(|start| row([&start.start, &start.stage, &nu(start.about_nu)]));
    let starts = table(&["start", "stage", "about Nu"], rows);
    let file = search.file.display();
    match search.status {
        RunState::Finished => format!("finished: {file} has Nu = {}\n", nu(search.nu)),
        RunState::Waiting => format!("not started: {file}\n"),
        RunState::Running => format!("{starts}running: {file}\n"),
        RunState::Failed => format!("{starts}failed: {file}: {}\n", search.reason.as_deref().unwrap_or_default()),
        RunState::Stopped => format!("{starts}stopped: {file}{resumes}\n"),
    }
}

fn of_branch(at: &BranchStatus) -> Vec<String> {
    let state = match (&at.failure, at.at_pe) {
        _ if at.finished == at.points => "finished".into(),
        (Some(failure), _) => format!("failed: {}", failure.reason),
        (None, Some(pe)) => format!("at Pe {}", rounded(pe, 4)),
        (None, None) => "not started".into(),
    };
    row([&at.branch, &format!("{}/{}", at.finished, at.points), &state])
}

pub fn describe(Status { state, finished, points, path, parts }: &Status, spelling: Spelling) -> Described {
    let resumes = &spelling.render("; the same command resumes", "");
    let (path, advice) = (path.display(), if *state == RunState::Stopped { resumes } else { "" });
    let (values, rows, what) = match parts {
        Parts::Search(search) => return (named(search), of_search(search, resumes)),
        Parts::Searches(all) => {
            let rows = all.iter().map(|search| of_search(search, resumes)).collect();
            (json!({ "searches": all }), rows, "searches".into())
        }
        Parts::Branches(all) => {
            let rows = table(&["branch", "points", "state"], all.iter().map(of_branch));
            (json!({ "branches": all }), rows, format!("points in {path}{advice}"))
        }
        Parts::Series(all, reason) => {
            let line = |at: &SeriesStatus| {
                row([&at.series, &format!("{}/{}", at.finished, at.points), &at.continuations_left])
            };
            let advice = reason.as_ref().map_or(advice.into(), |reason| format!("; {reason}"));
            let rows = table(&["series", "flows", "continuations left"], all.iter().map(line));
            (json!({ "series": all, "reason": reason }), rows, format!("flows in {path}{advice}"))
        }
    };
    let whole = named(&json!({ "status": state, "finished": finished, "points": points }));
    let text = format!("{rows}{}: {finished} of {points} {what}", whole["status"].as_str().unwrap_or_default());
    (whole.into_iter().chain(named(&values)).collect(), text)
}

pub fn of_expansion(count: usize) -> Described {
    (named(&json!({ "expanded": count })), format!("files expanded: {count}"))
}

pub fn of_tables(runner: &Runner, tables: Vec<(PathBuf, Value)>) -> Described {
    let cell = |value: &Value| {
        let text = value.as_bool().map(|flag| flag.to_string()).or(value.as_str().map(Into::into));
        value.as_f64().map(|number| rounded(number, 6)).or(text).unwrap_or_default()
    };
    let (mut values, mut text) = (Attributes::new(), String::new());
    for (file, content) in tables {
        let name = file.file_stem().unwrap_or_default().to_string_lossy();
        let rows: Vec<&Attributes> = content.as_array().into_iter().flatten().filter_map(Value::as_object).collect();
        text += &format!("{}: {} rows\n", file.display(), rows.len());
        // The exponents have a row for every point, which is too long to show.
        if let Some(first) = rows.first().filter(|_| name != "exponents") {
            let header = Vec::from_iter(first.keys().map(String::as_str));
            text += &table(&header, rows.iter().map(|row| row.values().map(cell).collect()));
        }
        let poor = rows.iter().filter(|row| row.get("is_power_law") == Some(&false.into())).count();
        if poor > 0 {
            let cause = format!("miss a point by more than {} %, or have only two", rounded(100.0 * MAX_MISFIT, 2));
            let template =
                format!("{{}} are no power laws, since they {cause}: give `fit` a narrower range with more points");
            runner.warn(&template, format!("{poor} of the {} fits", rows.len()));
        }
        text += "\n";
        values.insert(name.into(), content);
    }
    (values, text)
}
