//! The operations that derive files from stored ones: gridded fields, and the tables of a sweep or an atlas.

use crate::api::error::Error;
use crate::api::observer::{Observer, observed};
use crate::api::specifications::{Expand, Tabulate};
use crate::atlas::folder::AtlasFolder;
use crate::atlas::table::analyse;
use crate::report::fault::Fault;
use crate::run::launch::{Unconnected, is_shared_by_ranks};
use crate::run::runner::{Conclude, Runner};
use crate::runtime::team::Team;
use crate::store::any;
use crate::store::lock::Lock;
use crate::store::xdmf;
use crate::sweep::analysis::DerivedTables;
use crate::sweep::folder::{SweepFolder, TABLES};
use crate::sweep::summary::SummaryTable;
use serde_json::Value;
use std::path::{Path, PathBuf};

impl Expand {
    /// Of a flow's file, or of the folder of a sweep or an atlas.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { inputs: vec![path.into()], ..Self::unset() }
    }

    /// Adds the fields, and returns the number of files that lacked them.
    pub fn run(&self, observer: &dyn Observer) -> Result<usize, Error> {
        observed(("Expand", self.threads), observer, |runner, conclude| self.launch(runner, conclude))
    }

    pub(crate) fn launch(&self, runner: &Runner, conclude: Conclude<usize>) -> Result<u8, Fault> {
        let is_shared = self.inputs.iter().all(|path| is_shared_by_ranks(path));
        let sharing = (self.inputs.first().map(PathBuf::as_path), is_shared.then_some(Unconnected::WorkAlone));
        runner.together(conclude, sharing, |team| Ok((self.expand_all(runner, team)?, None)))
    }

    fn expand_all(&self, runner: &Runner, team: Team) -> Result<usize, Fault> {
        team.check_identical(&self.inputs)?;
        let mut expanded = 0;
        let mut expand = |file: &Path| -> Result<(), Fault> {
            expanded += usize::from(any::expand(file, team)?);
            let sidecar = xdmf::beside(file);
            xdmf::is_foreign(&sidecar)
                .then(|| runner.warn("{} is your own file, and is left as it is", sidecar.display()));
            Ok(())
        };
        for path in &self.inputs {
            if !path.is_dir() {
                expand(path)?;
                continue;
            }
            let atlas = AtlasFolder { path: path.clone() };
            if let Some(all) = atlas.series() {
                let _lock = Lock::acquire(path, || {})?;
                let files = all.iter().flat_map(|series| series.pes.iter().map(|&pe| atlas.flow(series, pe)));
                files.filter(|file| file.exists()).try_for_each(|file| expand(&file))?;
                continue;
            }
            let folder = SweepFolder { path: path.clone() };
            let specs = folder.specs()?;
            let _lock = Lock::acquire(path, || {})?;
            let files = specs.iter().flat_map(|spec| spec.points.iter().map(|&point| folder.point(spec, point)));
            files.filter(|file| file.exists()).try_for_each(|file| expand(&file))?;
            SummaryTable::default().write(&folder, &specs)?;
        }
        Ok(expanded)
    }
}

impl Tabulate {
    /// Of the folder of a sweep or an atlas, which is also where the tables go by default.
    pub fn new(folder: impl Into<PathBuf>) -> Self {
        Self { input: folder.into(), ..Self::unset() }
    }

    /// Writes the tables, and returns their files.
    pub fn run(&self) -> Result<Vec<PathBuf>, Error> {
        Ok(self.write().map_err(Error::of)?.into_iter().map(|(file, _)| file).collect())
    }

    /// The file and the rows of each table.
    pub(crate) fn write(&self) -> Result<Vec<(PathBuf, Value)>, Fault> {
        let out = self.output.out.as_deref();
        let folder = out.unwrap_or(&self.input);
        let (path, range) = (self.input.clone(), self.fit.as_ref());
        let tables = match analyse(&AtlasFolder { path: path.clone() }, range)? {
            Some(tables) => tables,
            None => DerivedTables::of_sweep(&SweepFolder { path: path.clone() }, range)?,
        };
        if tables.is_empty() {
            return Err(Fault::EmptySweep { path });
        }
        let tables = tables.write(folder).map_err(|fault| match fault {
            Fault::Unwritable { .. } if out.is_none() => fault.within("`out` takes another folder for the tables", ""),
            fault => fault,
        })?;
        Ok(TABLES.map(|name| folder.join(name)).into_iter().zip(tables).collect())
    }
}
