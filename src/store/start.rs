//! How far one start of a search has come, stored so that it goes on exactly as it would have.

use crate::flows::planar::optimality::ascent::PseudoTransient;
use crate::flows::planar::optimality::disturbance::EscapeDirection;
use crate::flows::planar::state::grid::Grid;
use crate::problem::physics::Problem;
use crate::report::fault::Fault;
use crate::solver::work::Work;
use crate::store::h5::{self, StoredFile};
use crate::store::layout::kind;
use crate::store::record::{self, named};
use crate::store::state;
use serde::{Deserialize, Serialize};
use std::path::Path;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum StartStage {
    #[default]
    #[serde(rename = "climbing")]
    Ascending,
    /// On a stationary flow.
    #[serde(rename = "summit")]
    Stationary,
    /// That flow is stored as a solution, with a bracket.
    Measured,
    /// The second-order test has been run.
    #[serde(rename = "examined")]
    Tested,
    Failed,
}

/// The stage and the results of a start.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct StartStatus {
    pub stage: StartStage,
    /// Nu − 1 on the coarse grid.
    #[serde(rename = "excess")]
    pub nu_minus_one: f64,
    /// The copies of the stored flow that stand side by side in the width asked for.
    pub cells: usize,
    /// The highest eigenvalue seen of the Hessian; and 1 for a saddle, −1 for a maximum, or 0 if neither is shown.
    pub eigenvalue: Option<f64>,
    pub sign: i8,
    /// Why it failed, or why it has no eigenvalue.
    pub reason: Option<String>,
}

#[derive(Clone, Debug, Default)]
pub struct StartRecord {
    pub status: StartStatus,
    pub ascent: Option<PseudoTransient>,
    pub escape: Option<EscapeDirection>,
    pub work: Work,
}

pub fn write(path: &Path, problem: Problem, entry: &StartRecord) -> Result<(), Fault> {
    h5::create(path, kind::ASCENT, |file| {
        let parts = [record::of_problem(problem), named(&entry.status), named(&entry.work)];
        parts.iter().try_for_each(|part| h5::set_all(file, part))?;
        if let Some(PseudoTransient { flow, control }) = &entry.ascent {
            let group = state::write(file, "climb", flow)?;
            h5::set_all(&group, &named(control))?;
        }
        if let Some(EscapeDirection { change, eigenvalue }) = &entry.escape {
            let group = state::write(file, "kick", change)?;
            h5::set(&group, "eigenvalue", &(*eigenvalue).into())?;
        }
        Ok(())
    })
}

pub fn read(stored: &StoredFile) -> Result<StartRecord, Fault> {
    stored.read(|file, attributes| {
        let problem = record::problem(attributes)?;
        let ascent = |group: hdf5::Group| -> hdf5::Result<PseudoTransient> {
            Ok(PseudoTransient { flow: state::read(&group, problem)?, control: h5::parse(&h5::attributes(&group)?)? })
        };
        let escape = |group: hdf5::Group| -> hdf5::Result<EscapeDirection> {
            let eigenvalue = group.attr("eigenvalue")?.read_scalar()?;
            Ok(EscapeDirection { change: state::read(&group, problem)?, eigenvalue })
        };
        Ok(StartRecord {
            status: h5::parse(attributes)?,
            work: h5::parse(attributes)?,
            ascent: file.group("climb").ok().map(ascent).transpose()?,
            escape: file.group("kick").ok().map(escape).transpose()?,
        })
    })
}

/// A record without its coefficients.
#[derive(Default)]
pub struct StartOutline {
    pub status: StartStatus,
    /// The grid and the wavenumber of its flow.
    pub flow: Option<(Grid, f64)>,
    /// The grid of the direction that leads away from it.
    pub escape: Option<Grid>,
}

impl StartRecord {
    pub fn outline(&self) -> StartOutline {
        StartOutline {
            status: self.status.clone(),
            flow: self.ascent.as_ref().map(|ascent| (ascent.flow.grid, ascent.flow.k)),
            escape: self.escape.as_ref().map(|escape| escape.change.grid),
        }
    }
}

pub fn read_outline(path: &Path) -> Result<StartOutline, Fault> {
    StoredFile::open(path)?.read(|file, attributes| {
        let problem = record::problem(attributes)?;
        let shape = |name: &str| file.group(name).ok().map(|group| state::read_shape(&group, problem)).transpose();
        Ok(StartOutline {
            status: h5::parse(attributes)?,
            flow: shape("climb")?.map(|(grid, _, k)| (grid, k)),
            escape: shape("kick")?.map(|(grid, ..)| grid),
        })
    })
}
