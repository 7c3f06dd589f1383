//! The commands that look at a sweep's folder: `status`, `tables` and `expand`.

use super::Context;
use super::terminal::{columns, row};
use crate::Error;
use crate::problem::rounded;
use crate::store::{solution, xdmf};
use crate::sweep::lock::Lock;
use crate::sweep::{Folder, Line, Standing, Table, tables};
use serde_json::{Map, Value, json};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

/// Prints how far these branches are.
pub fn report(context: &Context, folder: &Folder, lines: &[Line], running: bool) -> Result<(), Error> {
    let standings: Vec<Standing> = lines.iter().map(|line| folder.standing(line)).collect();
    let (finished, points) =
        standings.iter().fold((0, 0), |(finished, points), at| (finished + at.finished, points + at.points));
    let state = match () {
        () if running => "running",
        () if finished == points => "finished",
        () if standings.iter().all(|at| at.finished == at.points || at.failure.is_some()) => "failed",
        () => "stopped",
    };
    let mut rows = vec![row([&"branch", &"points", &"state"])];
    for at in &standings {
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
        .result(json!({ "status": state, "finished": finished, "points": points, "branches": standings }), &text)
}

pub fn status(context: &Context, path: &Path) -> Result<(), Error> {
    let folder = Folder { path: path.into() };
    report(context, &folder, &folder.lines()?, Lock::is_held(path))
}

pub fn tables(
    context: &Context,
    path: &Path,
    out: Option<&Path>,
    fit: Option<&RangeInclusive<f64>>,
) -> Result<(), Error> {
    let (mut all, mut text) = (Map::new(), String::new());
    let cell = |value: &Value| {
        value
            .as_f64()
            .map(|number| rounded(number, 6))
            .or(value.as_bool().map(|flag| flag.to_string()))
            .or(value.as_str().map(Into::into))
    };
    let derived =
        tables::derive(&Folder { path: path.into() }, out.unwrap_or(path), fit).map_err(|error| match error {
            Error::Write { path, reason } if out.is_none() => {
                Error::write(path, format!("{reason}. --out takes another folder"))
            }
            error => error,
        })?;
    for (name, table) in tables::NAMES.into_iter().zip(derived) {
        let rows: Vec<&Map<String, Value>> =
            table.as_array().into_iter().flatten().filter_map(Value::as_object).collect();
        text += &format!("{}: {} rows\n", out.unwrap_or(path).join(name).display(), rows.len());
        // The exponents have a row for every point, which is too long to show.
        if let Some(first) = rows.first().filter(|_| name != "exponents.csv") {
            let cells = rows.iter().map(|row| row.values().map(|value| cell(value).unwrap_or_default()).collect());
            text += &columns(&[first.keys().cloned().collect()].into_iter().chain(cells).collect::<Vec<_>>());
        }
        text += "\n";
        all.insert(name.trim_end_matches(".csv").into(), table);
    }
    context.terminal.result(all, &text)
}

pub fn expand(context: &Context, paths: &[PathBuf]) -> Result<(), Error> {
    let mut expanded = 0;
    let mut expand = |file: &Path| -> Result<(), Error> {
        expanded += usize::from(solution::expand(file)?);
        let sidecar = xdmf::beside(file);
        if xdmf::is_foreign(&sidecar) {
            context.terminal.say(&format!("{} is your own file, and is left as it is", sidecar.display()));
        }
        Ok(())
    };
    for path in paths {
        if !path.is_dir() {
            expand(path)?;
            continue;
        }
        let folder = Folder { path: path.clone() };
        let (lines, _lock) = (folder.lines()?, Lock::acquire(path, || {})?);
        let files = lines.iter().flat_map(|line| line.points.iter().map(|&point| folder.point(line, point)));
        for file in files.filter(|file| file.exists()) {
            expand(&file)?;
        }
        Table::default().write(&folder, &lines)?;
    }
    context.terminal.result(json!({ "expanded": expanded }), &format!("files expanded: {expanded}"))
}
