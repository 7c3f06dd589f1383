//! The ceilings of an atlas.

use crate::atlas::folder::AtlasFolder;
use crate::atlas::series::{AtlasSeries, tidy};
use crate::problem::parameters::Strength;
use crate::problem::physics::Problem;
use crate::report::fault::Fault;
use crate::runtime::stop::Stop;
use crate::store::content::Header;
use crate::store::profile;
use crate::theory::ceiling::path::CeilingPath;

/// Every Pe at which a problem has a flow of any kind.
pub fn pes_of(all: &[AtlasSeries], problem: Problem) -> Vec<f64> {
    tidy(all.iter().filter(|series| series.problem == problem).flat_map(|series| series.pes.clone()).collect())
}

/// Stores the ceiling at each of these Pe that lacks one. Returns those at which it was not found, and why.
pub fn store(
    folder: &AtlasFolder,
    problem: Problem,
    pes: &[f64],
    command: &str,
    stop: &Stop,
    new_path: impl Fn() -> Result<CeilingPath, Fault>,
) -> Result<Vec<(f64, Fault)>, Fault> {
    let mut failures = Vec::new();
    for &pe in pes.iter().filter(|&&pe| Header::read(&folder.ceiling(problem, pe)).is_err()) {
        if stop.is_due() {
            return Err(Fault::Stopped);
        }
        // Each on a path of its own, so that its last digits do not depend on what else was asked for.
        match new_path()?.at(Strength::Pe(pe)) {
            Ok(ceiling) => profile::write(&folder.ceiling(problem, pe), problem, &ceiling, command)?,
            Err(fault) if fault.ends_all() => return Err(fault),
            Err(fault) => failures.push((pe, fault)),
        }
        stop.note_gain();
    }
    Ok(failures)
}
