//! A sweep's `summary.csv` and its XDMF series, made from the finished files.

use crate::problem::parameters::Strength;
use crate::report::fault::Fault;
use crate::store::atomic;
use crate::store::content::Header;
use crate::store::xdmf;
use crate::sweep::folder::{SERIES, SUMMARY, SweepFolder};
use crate::sweep::plan::BranchSpec;
use serde_json::Value;
use std::collections::HashMap;
use std::path::{Path, PathBuf};

/// The columns between `branch` and `file`. Users' scripts rely on their order, so new ones go after `file`.
const COLUMNS: [&str; 21] = [
    "mode",
    "constraint",
    "walls",
    "pe",
    "gamma",
    "nu",
    "nu_lower",
    "nu_upper",
    "mu",
    "ra",
    "exponent",
    "nx",
    "nz",
    "seconds",
    "newton_iterations",
    "gmres_iterations",
    "nu_minus_one",
    "residual",
    "tail",
    "rows",
    "folds",
];

/// The columns after `file`, with their value in a file from before they were stored.
const LATER_COLUMNS: [(&str, &str); 7] =
    [("flow", "roll"), ("crossings", "0"), ("dim", "2"), ("gamma_y", ""), ("time_period", ""), ("ny", ""), ("nt", "")];

/// The headers of the files read so far.
#[derive(Default)]
pub struct SummaryTable(HashMap<PathBuf, Header>);

/// Writes rows of values as CSV. Numbers keep every digit, and a null is an empty cell.
pub fn write_csv(path: &Path, names: &[&str], rows: &[Vec<Value>]) -> Result<(), Fault> {
    let cell = |value: &Value| {
        if value.is_null() { String::new() } else { value.as_str().map_or_else(|| value.to_string(), Into::into) }
    };
    let encode = || -> csv::Result<Vec<u8>> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        writer.write_record(names)?;
        rows.iter().try_for_each(|row| writer.write_record(row.iter().map(cell)))?;
        writer.into_inner().map_err(|error| error.into_error().into())
    };
    atomic::update(path, &encode().map_err(|error| Fault::write(path, error))?)
}

/// The row of a finished file.
pub fn row(branch: &str, file: &str, header: &Header) -> Vec<Value> {
    let values = COLUMNS.map(|column| header.attributes.get(column).cloned().unwrap_or_default());
    let later = LATER_COLUMNS.map(|(column, absent)| header.attributes.get(column).cloned().unwrap_or(absent.into()));
    [&[branch.into()], &values[..], &[file.into()], &later[..]].concat()
}

/// Writes such rows as the summary of a folder.
pub fn write_rows(folder: &Path, rows: &[Vec<Value>]) -> Result<(), Fault> {
    let names = [&["branch"], &COLUMNS[..], &["file"], &LATER_COLUMNS.map(|(column, _)| column)].concat();
    write_csv(&folder.join(SUMMARY), &names, rows)
}

impl SummaryTable {
    /// The finished points of a branch, in order, each with its file's header.
    pub fn finished(&mut self, folder: &SweepFolder, spec: &BranchSpec) -> Result<Vec<(Strength, &Header)>, Fault> {
        for path in spec.points.iter().map(|&point| folder.point(spec, point)) {
            if !self.0.contains_key(&path) && path.exists() {
                let header = Header::read(&path).map_err(|error| Fault::BadPoint(error.into()))?;
                self.0.insert(path, header);
            }
        }
        Ok(spec.points.iter().filter_map(|&point| Some((point, self.0.get(&folder.point(spec, point))?))).collect())
    }

    /// Brings the summary and every series up to date.
    pub fn write(&mut self, folder: &SweepFolder, specs: &[BranchSpec]) -> Result<(), Fault> {
        let mut rows = Vec::new();
        for spec in specs {
            let name = spec.name();
            let mut frames = Vec::new();
            for (point, header) in self.finished(folder, spec)? {
                let file = BranchSpec::file_name(point);
                rows.push(row(&name, &format!("{name}/{file}"), header));
                if header.gridded {
                    frames.push(xdmf::Frame {
                        file,
                        points: header.points(),
                        time: Some(header.number("pe")),
                        phase: 0,
                    });
                }
            }
            if !frames.is_empty() {
                xdmf::write_series(&folder.file(spec, SERIES), &frames)?;
            }
        }
        write_rows(&folder.path, &rows)
    }
}
