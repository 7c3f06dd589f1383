//! How far one start of a search has come, stored so that it goes on exactly as it would have.

use super::record::{self, named};
use super::solution::kind;
use super::{h5, state};
use crate::transport::{Climb, Kick};
use crate::{Error, Problem, Work};
use serde::{Deserialize, Serialize};
use std::path::Path;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Stage {
    #[default]
    Climbing,
    /// On a stationary flow.
    Summit,
    /// That flow is stored as a solution, with a bracket.
    Measured,
    /// Its Hessian has been looked at.
    Examined,
    Failed,
}

/// What is known of a start.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Mark {
    pub stage: Stage,
    /// Nu − 1 on the coarse grid.
    pub excess: f64,
    /// The copies of the stored flow that stand side by side in the width asked for.
    pub cells: usize,
    /// The highest eigenvalue seen of the Hessian; and 1 for a saddle, −1 for a maximum, or 0 if neither is shown.
    pub eigenvalue: Option<f64>,
    pub sign: i8,
    /// Why it failed, or why it has no eigenvalue.
    pub reason: Option<String>,
}

#[derive(Clone, Debug, Default)]
pub struct Entry {
    pub mark: Mark,
    pub climb: Option<Climb>,
    pub kick: Option<Kick>,
    pub work: Work,
}

pub fn write(path: &Path, problem: Problem, entry: &Entry) -> Result<(), Error> {
    h5::create(path, kind::CLIMB, |file| {
        [record::of_problem(problem), named(&entry.mark), named(&entry.work)]
            .iter()
            .try_for_each(|part| h5::set_all(file, part))?;
        if let Some(Climb { flow, pace }) = &entry.climb {
            let group = state::write(file, "climb", flow)?;
            h5::set_all(&group, &named(pace))?;
        }
        if let Some(Kick { change, eigenvalue }) = &entry.kick {
            let group = state::write(file, "kick", change)?;
            h5::set(&group, "eigenvalue", &(*eigenvalue).into())?;
        }
        Ok(())
    })
}

pub fn read(path: &Path) -> Result<Entry, Error> {
    h5::open(path, |file, attributes| {
        let problem = record::problem(&attributes)?;
        let climb = |group: hdf5::Group| -> hdf5::Result<Climb> {
            Ok(Climb { flow: state::read(&group, problem)?, pace: h5::parse(&h5::attributes(&group)?)? })
        };
        let kick = |group: hdf5::Group| -> hdf5::Result<Kick> {
            Ok(Kick { change: state::read(&group, problem)?, eigenvalue: group.attr("eigenvalue")?.read_scalar()? })
        };
        Ok(Entry {
            mark: h5::parse(&attributes)?,
            work: h5::parse(&attributes)?,
            climb: file.group("climb").ok().map(climb).transpose()?,
            kick: file.group("kick").ok().map(kick).transpose()?,
        })
    })
}
