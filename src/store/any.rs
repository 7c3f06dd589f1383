//! The file of a solution of either kind.

use crate::flows::any::AnySolution;
use crate::report::fault::Fault;
use crate::runtime::team::Team;
use crate::store::ascent;
use crate::store::content::{Content, is_gridded};
use crate::store::h5::{Attributes, StoredFile};
use crate::store::layout::kind;
use crate::store::record;
use crate::store::solution;
use crate::store::xdmf;
use std::path::Path;

/// The flow in a file of one of these kinds.
pub fn read(stored: &StoredFile, kinds: &[&str]) -> Result<AnySolution, Fault> {
    match stored.has_third_axis() {
        true => ascent::read(stored, kinds).map(AnySolution::Ascent),
        false => solution::read(stored, kinds).map(AnySolution::Planar),
    }
}

pub fn values(solution: &AnySolution) -> Attributes {
    match solution {
        AnySolution::Planar(solution) => record::of_solution(solution),
        AnySolution::Ascent(solution) => record::of_ascent(solution),
    }
}

pub fn content<'a>(
    solution: &'a AnySolution,
    gridded: bool,
    command: &str,
    seconds: f64,
) -> Result<Content<'a>, Fault> {
    match solution {
        AnySolution::Planar(solution) => Ok(Content::of(solution, gridded, command, seconds)),
        AnySolution::Ascent(solution) => Content::of_ascent(solution, gridded, command, seconds),
    }
}

/// The resolved flow in a file.
pub fn read_resolved(path: &Path) -> Result<AnySolution, Fault> {
    read(&StoredFile::open(path)?, &[kind::SOLUTION])
}

/// Adds the gridded fields to a file that holds only the state. False if it had them.
pub fn expand(path: &Path, team: Team) -> Result<bool, Fault> {
    let stored = StoredFile::open_on(path, team)?;
    let any = read(&stored, &[kind::SOLUTION])?;
    let had_them = is_gridded(&stored);
    match &any {
        _ if had_them => {}
        AnySolution::Planar(flow) => solution::add_fields(&stored, flow)?,
        AnySolution::Ascent(flow) => ascent::add_derived(&stored, flow)?,
    }
    let points = any.summary().points();
    team.on_leader(|| xdmf::write_single(path, points, &xdmf::phases(points, any.summary().time_period)))
        .map(|()| !had_them)
}
