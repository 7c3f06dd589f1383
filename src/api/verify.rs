//! The verification of one file, or of every flow and table below a folder.

use crate::api::audit::{Verified, audit};
use crate::api::error::Error;
use crate::api::observer::{Observer, observed};
use crate::api::specifications::Verify;
use crate::problem::parameters::within;
use crate::problem::request::MAX_POINTS;
use crate::report::facts::Defect;
use crate::report::fault::Fault;
use crate::run::launch::{Unconnected, is_shared_by_ranks};
use crate::run::runner::{Conclude, Outcome, Runner};
use crate::runtime::team::Team;
use crate::store::content::Header;
use crate::store::h5::StoredFile;
use crate::store::layout::kind;
use crate::store::xdmf::has_hdf5_ending;
use crate::sweep::folder::SUMMARY;
use std::collections::HashMap;
use std::path::{Path, PathBuf};

/// Adds the HDF5 files and the summaries below a folder. Links to folders are not followed.
fn collect(folder: &Path, found: &mut Vec<PathBuf>) -> Result<(), Fault> {
    let unreadable = |defect| Fault::Unreadable { path: folder.into(), defect };
    let refuse = |error: std::io::Error| unreadable(Defect::Inaccessible(error.to_string()));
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

/// Whether a file is readable but holds no flow with a bracket.
fn is_other(path: &Path) -> bool {
    match StoredFile::open(path) {
        Ok(stored) => ![kind::SOLUTION, kind::EVALUATED].contains(&stored.kind()),
        Err(fault) => matches!(fault, Fault::Unreadable { defect: Defect::Foreign, .. }),
    }
}

/// A line for each row of a summary that disagrees with its file. None for another program's table.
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
        (!header.is_some_and(agrees))
            .then(|| format!("\n  failed: line {} does not match the numbers of its file", index + 2))
    };
    Some(reader.deserialize().enumerate().filter_map(line).collect())
}

/// Each flow of a folder, or why it could not be verified; and the files that hold none.
pub struct FolderAudit {
    pub flows: Vec<(PathBuf, Result<Verified, String>)>,
    pub skipped: Vec<PathBuf>,
}

impl Verify {
    /// Of a file, or of every flow below a folder.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { input: path.into(), ..Self::unset() }
    }

    /// Runs the checks. It is an error if any of them fails.
    pub fn run(&self, observer: &dyn Observer) -> Result<Vec<Verified>, Error> {
        if !self.input.is_dir() {
            return observed(("Verify", self.threads), observer, |runner, conclude| self.launch(runner, conclude))
                .map(|one| vec![one]);
        }
        let all =
            observed(("Verify", self.threads), observer, |runner, conclude| self.launch_on_folder(runner, conclude))?;
        Ok(all.flows.into_iter().flat_map(|(_, verified)| verified).collect())
    }

    fn check_limits(&self) -> Result<(), Fault> {
        let Self { periods, eigenvalues, nx, .. } = *self;
        let limits = [("periods", periods, 64), ("eigenvalues", eigenvalues, 24), ("nx", nx, MAX_POINTS)];
        limits.iter().try_for_each(|&(name, count, most)| within(name, count.unwrap_or(1) as f64, 1.0..=most as f64))
    }

    pub(crate) fn launch(&self, runner: &Runner, conclude: Conclude<Verified>) -> Result<u8, Fault> {
        let path = self.check_limits().map(|()| &self.input)?;
        runner.together(conclude, (None, is_shared_by_ranks(path).then_some(Unconnected::WorkAlone)), |team| {
            let verified = audit(runner, self, path, team)?;
            let advice = "{} cannot be trusted. Compute it again, with `from` if it helps:";
            let (advice, lines) = (runner.spelling.render(advice, path.display()), verified.contradictions());
            Ok((verified, (!lines.is_empty()).then(|| Fault::Reported(advice + &lines))))
        })
    }

    pub(crate) fn launch_on_folder(&self, runner: &Runner, conclude: Conclude<FolderAudit>) -> Result<u8, Fault> {
        self.check_limits()?;
        runner.together(conclude, (None, None), |_| self.audit_folder(runner))
    }

    fn audit_folder(&self, runner: &Runner) -> Result<Outcome<FolderAudit>, Fault> {
        if self.output.out.is_some() {
            return Err(Fault::invalid("`out` stores the eigenvector of one flow: give a file, not a folder"));
        }
        let mut paths = Vec::new();
        collect(&self.input, &mut paths)?;
        paths.sort();
        let (tables, files): (Vec<PathBuf>, Vec<PathBuf>) = paths.into_iter().partition(|path| path.ends_with(SUMMARY));
        let (skipped, files): (Vec<PathBuf>, Vec<PathBuf>) = files.into_iter().partition(|path| is_other(path));
        if files.is_empty() {
            let template = "{} holds no flow: give the `out` of a sweep or a search";
            return Err(Fault::invalid_about(self.input.display(), template));
        }
        let mut flows = Vec::new();
        for path in &files {
            runner.progress(path.display(), flows.len() as f64 / files.len() as f64);
            match runner.stop.check().and_then(|()| audit(runner, self, path, Team::ALONE)) {
                Err(Fault::Stopped) => return Err(Fault::Stopped),
                outcome => flows.push((path.clone(), outcome.map_err(|fault| runner.explain(&fault)))),
            }
        }
        let of_flows = flows.iter().map(|(path, outcome)| {
            (path, outcome.as_ref().map_or_else(|reason| format!("\n  {reason}"), Verified::contradictions))
        });
        let all = of_flows.chain(tables.iter().map(|path| (path, contradicted_rows(path).unwrap_or_default())));
        let failed = all.filter(|(_, lines)| !lines.is_empty());
        let lines: String = failed.map(|(path, lines)| format!("\n{}:{lines}", path.display())).collect();
        let fault = (!lines.is_empty())
            .then(|| Fault::Reported(format!("these cannot be trusted. Compute them again:{lines}")));
        Ok((FolderAudit { flows, skipped }, fault))
    }
}
