//! A sweep's `summary.csv` and its XDMF series, made from the finished files.

use crate::problem::parameters::Strength;
use crate::report::fault::Fault;
use crate::store::atomic;
use crate::store::content::Header;
use crate::store::migration;
use crate::store::record::named;
use crate::store::xdmf;
use crate::sweep::folder::{SERIES, SUMMARY, SweepFolder};
use crate::sweep::plan::BranchSpec;
use serde::Serialize;
use serde_json::Value;
use std::collections::HashMap;
use std::path::{Path, PathBuf};

/// Users' scripts rely on their order, so new ones go last.
const COLUMNS: &str = "branch,mode,constraint,walls,pe,gamma,nu,nu_lower,nu_upper,mu,ra,exponent,nx,nz,seconds,\
                       newton_iterations,gmres_iterations,nu_minus_one,residual,tail,rows,folds,file,flow,crossings,dim,\
                       gamma_y,time_period,ny,nt,thermal,heating,mean_temperature,bottom_fraction,prandtl,nu_error,reynolds,\
                       ceiling_share,roll_share";

/// The headers of the files read so far.
#[derive(Default)]
pub struct SummaryTable(HashMap<PathBuf, Header>);

/// Writes rows of values as CSV. Numbers keep every digit, and a null is an empty cell.
pub fn write_csv<'a>(path: &Path, names: impl Iterator<Item = &'a str>, rows: &[Vec<Value>]) -> Result<(), Fault> {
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

/// Writes a table whose columns are the fields of `T`, and returns its rows.
pub fn write_table<T: Serialize + Default>(path: &Path, rows: impl IntoIterator<Item = T>) -> Result<Value, Fault> {
    let rows: Vec<_> = rows.into_iter().map(|row| named(&row)).collect();
    let cells: Vec<Vec<Value>> = rows.iter().map(|row| row.values().cloned().collect()).collect();
    write_csv(path, named(&T::default()).keys().map(String::as_str), &cells).map(|()| rows.into())
}

/// The row of a finished file.
pub fn row(branch: &str, file: &str, header: &Header) -> Vec<Value> {
    let mut values = migration::completed(header.attributes.clone());
    values.extend([("branch".into(), branch.into()), ("file".into(), file.into())]);
    COLUMNS.split(',').map(|column| values.remove(column).unwrap_or_default()).collect()
}

/// Writes a folder's `summary.csv`.
pub fn write_rows(folder: &Path, rows: &[Vec<Value>]) -> Result<(), Fault> {
    write_csv(&folder.join(SUMMARY), COLUMNS.split(','), rows)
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
                let (points, time) = (header.points(), Some(header.number("pe")));
                frames.extend(header.gridded.then_some(xdmf::Frame { file, points, time, phase: 0 }));
            }
            if !frames.is_empty() {
                xdmf::write_series(&folder.file(spec, SERIES), &frames)?;
            }
        }
        write_rows(&folder.path, &rows)
    }
}
