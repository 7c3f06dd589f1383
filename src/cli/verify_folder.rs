//! `wall2wall verify` on a folder: every flow below it, and its table.

use crate::cli::context::Context;
use crate::cli::error::CommandError;
use crate::cli::terminal::{columns, row};
use crate::cli::verify::{VerifyOptions, audit};
use crate::report::facts::Defect;
use crate::report::fault::{Fault, FaultKind};
use crate::report::numbers::rounded;
use crate::runtime::team::Team;
use crate::store::content::Header;
use crate::store::h5::{Attributes, StoredFile};
use crate::store::layout::kind;
use crate::store::record::named;
use crate::store::xdmf::has_hdf5_ending;
use crate::sweep::folder::SUMMARY;
use serde_json::{Value, json};
use std::collections::HashMap;
use std::path::{Path, PathBuf};

/// Adds the HDF5 files and the summaries below a folder. Links to folders are not followed.
fn collect(folder: &Path, found: &mut Vec<PathBuf>) -> Result<(), Fault> {
    let refuse = |error: std::io::Error| Fault::Unreadable {
        path: folder.into(),
        defect: Defect::Inaccessible(error.to_string()),
    };
    for entry in std::fs::read_dir(folder).map_err(refuse)? {
        let entry = entry.map_err(refuse)?;
        let path = entry.path();
        match entry.file_type().map_err(refuse)?.is_dir() {
            _ if entry.file_name().to_string_lossy().starts_with('.') => {}
            true => collect(&path, found)?,
            false if has_hdf5_ending(&path) || entry.file_name() == SUMMARY => found.push(path),
            false => {}
        }
    }
    Ok(())
}

/// Whether a file is whole, and no flow with a bracket.
fn is_other(path: &Path) -> bool {
    match StoredFile::open(path) {
        Ok(stored) => ![kind::SOLUTION, kind::EVALUATED].contains(&stored.kind()),
        Err(fault) => matches!(fault, Fault::Unreadable { defect: Defect::Foreign, .. }),
    }
}

/// A line for each row of a summary that its file does not bear out. None for a table of another program.
fn contradicted_rows(path: &Path) -> Option<String> {
    const COMPARED: [&str; 5] = ["pe", "gamma", "nu", "nu_lower", "nu_upper"];
    let mut reader = csv::Reader::from_path(path).ok()?;
    let names = reader.headers().ok()?;
    ["file", "nu_lower"].iter().all(|name| names.iter().any(|own| own == *name)).then_some(())?;
    let line = |(index, row): (usize, csv::Result<HashMap<String, String>>)| {
        let row = row.unwrap_or_default();
        let header = row.get("file").and_then(|file| Header::read(&path.with_file_name(file)).ok());
        let agrees = |header: Header| {
            COMPARED.iter().all(|name| row.get(*name).and_then(|text| text.parse().ok()) == Some(header.number(name)))
        };
        (!header.is_some_and(agrees)).then(|| format!("\n  not so: line {} has the numbers of its file", index + 2))
    };
    Some(reader.deserialize().enumerate().filter_map(line).collect())
}

pub fn run(context: &Context, args: &VerifyOptions) -> Result<(), CommandError> {
    if args.hessian.out.is_some() {
        return Err(CommandError::input("--out holds the direction of one flow: give a file, not a folder".into()));
    }
    let mut paths = Vec::new();
    collect(&args.file, &mut paths)?;
    paths.sort();
    let (tables, files): (Vec<PathBuf>, Vec<PathBuf>) = paths.into_iter().partition(|path| path.ends_with(SUMMARY));
    let (skipped, flows): (Vec<PathBuf>, Vec<PathBuf>) = files.into_iter().partition(|path| is_other(path));
    if flows.is_empty() {
        return Err(CommandError::input(format!(
            "{} holds no flow: give the --out of a sweep or a search",
            args.file.display()
        )));
    }
    let mut rows = vec![row([&"file", &"Pe", &"Nu", &""])];
    let mut listed = Vec::new();
    let mut failures = Vec::new();
    for (index, path) in flows.iter().enumerate() {
        context.go_on()?;
        let file = path.display().to_string();
        context.terminal.activity(file.clone(), index as f64 / flows.len() as f64);
        let (mut values, status, failure) = match audit(context, args, path, Team::ALONE) {
            Ok((values, _, failed)) => (values, if failed.is_empty() { "ok" } else { "contradicted" }, failed),
            Err(error) if error.kind == FaultKind::Stopped => return Err(error),
            Err(error) => (Attributes::new(), "not verified", format!("\n  {error}")),
        };
        let number =
            |name: &str| values.get(name).and_then(Value::as_f64).map_or(String::new(), |value| rounded(value, 7));
        let verdict = match values.get("local_maximum").and_then(Value::as_bool) {
            Some(is_maximum) => format!("{status}, {}", if is_maximum { "a local maximum" } else { "a saddle" }),
            None => status.into(),
        };
        rows.push(row([&file, &number("pe"), &number("nu"), &verdict]));
        failures.extend((!failure.is_empty()).then(|| format!("\n{file}:{failure}")));
        values.extend(named(&json!({ "file": file, "status": status })));
        listed.push(values);
    }
    let passed = flows.len() - failures.len();
    let of_table = |path: &PathBuf| {
        Some(format!("\n{}:{}", path.display(), contradicted_rows(path).filter(|lines| !lines.is_empty())?))
    };
    failures.extend(tables.iter().filter_map(of_table));
    let skipped: Vec<String> = skipped.iter().map(|path| path.display().to_string()).collect();
    let others = if skipped.is_empty() { String::new() } else { format!("; {} other files hold none", skipped.len()) };
    let text = format!("{}{passed} of {} flows passed{others}\n", columns(&rows), flows.len());
    let values = named(&json!({ "passed": passed, "files": listed, "skipped": skipped }));
    context.answer(values, if failures.is_empty() { "ok" } else { "contradicted" }, &text)?;
    match failures.is_empty() {
        true => Ok(()),
        false => Err(CommandError::not_converged(format!(
            "these cannot be trusted. Compute them again:{}",
            failures.concat()
        ))),
    }
}
