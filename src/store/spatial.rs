//! The file of a three-dimensional solution: root attributes, the fields on a grid, and the solver's state.

use crate::flows::check::Check;
use crate::flows::spatial::fields::Fields;
use crate::flows::spatial::flow::Flow;
use crate::flows::spatial::forecast::check_points;
use crate::flows::spatial::grid::Grid;
use crate::flows::spatial::solution::Solution;
use crate::flows::summary::Summary;
use crate::problem::parameters::Strength;
use crate::problem::physics::Problem;
use crate::problem::request::MOST_POINTS;
use crate::problem::symmetry::Symmetry;
use crate::report::fault::Fault;
use crate::runtime::lanes::{self, numbers};
use crate::store::content::{Content, write_gridded};
use crate::store::h5::{self, StoredFile};
use crate::store::layout::{SPATIAL_FIELDS, VELOCITY, kind};
use crate::store::record::{self, named};
use hdf5::{File, Group};
use serde::{Deserialize, Serialize};
use std::path::Path;

/// The datasets of a state.
const COEFFICIENTS: [&str; 3] = ["w", "zeta", "xi"];

#[derive(Serialize, Deserialize)]
struct Header {
    symmetry: String,
    harmonics_x: usize,
    harmonics_y: usize,
    degree: usize,
    reach: f64,
    k_x: f64,
    k_y: f64,
}

/// By n, sector, half of m, and function of z.
fn shape(grid: &Grid) -> [usize; 4] {
    [grid.harmonics[1], grid.sectors().len(), grid.columns(), grid.degree.div_ceil(2)]
}

pub fn write_state(parent: &Group, name: &str, flow: &Flow) -> hdf5::Result<Group> {
    let group = parent.create_group(name)?;
    let Grid { symmetry, harmonics: [harmonics_x, harmonics_y], degree, reach, .. } = flow.grid;
    let [k_x, k_y] = flow.k;
    h5::set_all(
        &group,
        &named(&Header { symmetry: symmetry.to_string(), harmonics_x, harmonics_y, degree, reach, k_x, k_y }),
    )?;
    let shape = shape(&flow.grid);
    for (field, name) in COEFFICIENTS.into_iter().enumerate() {
        let columns = flow.columns().filter(|((own, ..), _)| *own == field);
        let values = columns.flat_map(|(_, column)| numbers(column).chain(std::iter::repeat(0.0)).take(shape[3]));
        h5::write_array(&group, name, &shape, &values.collect::<Vec<_>>())?;
    }
    Ok(group)
}

pub fn read_state(group: &Group, problem: Problem) -> hdf5::Result<Flow> {
    let Header { symmetry, harmonics_x, harmonics_y, degree, reach, k_x, k_y } = h5::parse(&h5::attributes(group)?)?;
    let symmetry = Symmetry::parse(&symmetry).map_err(|error| error.to_string())?;
    let grid = Grid { problem, symmetry, harmonics: [harmonics_x, harmonics_y], degree, reach };
    let has_sizes = grid.sizes().iter().all(|size| (4..=MOST_POINTS).contains(size)) && degree >= 7;
    let has_scales = reach > 0.0 && [k_x, k_y].iter().all(|k| (1e-6..1e9).contains(k));
    if !(has_sizes && has_scales && harmonics_x.is_multiple_of(2) && degree % 2 == 1) {
        return Err("its state has an impossible size or wavenumber".into());
    }
    let shape = shape(&grid);
    let [w, zeta, xi] = COEFFICIENTS.map(|name| h5::read_array(group, name, &shape));
    let fields = [w?, zeta?, xi?];
    let mut flow = Flow::at_rest(grid, [k_x, k_y]);
    for (field, values) in fields.iter().enumerate() {
        let size: f64 = values.iter().map(|value| value * value).sum();
        if !size.is_finite() || (size == 0.0 && COEFFICIENTS[field] != "zeta") {
            return Err(format!("the coefficients of {} are zero or not finite", COEFFICIENTS[field]).into());
        }
        for ((_, sector, harmonic), column) in
            grid.all_columns().filter(|(own, ..)| *own == field).zip(values.chunks(shape[3]))
        {
            flow.add(field, sector, harmonic, column.iter().copied());
        }
    }
    Ok(flow)
}

fn velocity(fields: &Fields) -> Vec<f64> {
    let [u, v, w, ..] = &fields.values;
    u.iter().zip(v).zip(w).flat_map(|((&u, &v), &w)| [u, v, w]).collect()
}

fn write_fields(file: &File, fields: Fields) -> hdf5::Result<()> {
    let [x, y, z] = &fields.axes;
    let axes =
        [(("z", "height"), &z[..]), (("y", "distance across x"), &y[..]), (("x", "distance along the walls"), &x[..])];
    write_gridded(file, &axes, SPATIAL_FIELDS, fields.values.each_ref().map(Vec::as_slice))?;
    h5::write_array(file, VELOCITY, &[z.len(), y.len(), x.len(), 3], &velocity(&fields)).map(drop)
}

fn fields(solution: &Solution) -> Result<Fields, Fault> {
    check_points(solution.summary.points())?;
    solution.flow.sample(solution.summary.pe, solution.summary.points())
}

impl<'a> Content<'a> {
    /// As [`Content::of`], for a three-dimensional solution.
    pub fn of_spatial(solution: &'a Solution, gridded: bool, command: &str, seconds: f64) -> Result<Self, Fault> {
        let fields = gridded.then(|| fields(solution)).transpose()?;
        let fill = move |file: &File| {
            fields.map_or(Ok(()), |fields| write_fields(file, fields))?;
            write_state(file, "spectral", &solution.flow).map(drop)
        };
        let content = Self {
            kind: if solution.resolved { kind::SOLUTION } else { kind::UNRESOLVED },
            attributes: record::of_spatial(solution),
            points: gridded.then(|| solution.summary.points()),
            fill: Box::new(fill),
        };
        Ok(content.made_by(command, seconds))
    }
}

/// The flow in a file of one of these kinds.
pub fn read(stored: &StoredFile, kinds: &[&str]) -> Result<Solution, Fault> {
    stored.check_kind(kinds)?;
    if !lanes::is_supported() {
        return Err(Fault::OldProcessor);
    }
    stored.read(|file, attributes| {
        let request = record::request(attributes)?;
        let flow = read_state(&file.group("spectral").map_err(|_| "/spectral is missing")?, request.problem)?;
        let summary: Summary = h5::parse(attributes)?;
        Strength::Pe(summary.pe).check().map_err(|error| error.to_string())?;
        let [in_x, in_y, degree] = flow.grid.sizes();
        let sizes = [(summary.nx, 2 * in_x), (summary.ny.unwrap_or(0), 2 * in_y), (summary.nz, degree + 1)];
        if !sizes.into_iter().all(|(points, least)| (least..=MOST_POINTS).contains(&points)) {
            return Err("its nx, ny or nz do not fit its state".into());
        }
        Ok(Solution {
            request,
            flow,
            summary,
            provenance: h5::parse(attributes)?,
            resolved: stored.kind() == kind::SOLUTION,
            family: h5::parse::<record::FamilyAttribute>(attributes)?.flow,
        })
    })
}

/// Adds the gridded fields to the file of `solution`.
pub fn add_fields(path: &Path, solution: &Solution) -> Result<(), Fault> {
    let fields = fields(solution)?;
    h5::amend(path, |file| write_fields(file, fields))
}

/// Compares a file's gridded fields with those of its coefficients.
pub fn check_fields(stored: &StoredFile, solution: &Solution) -> Result<Vec<Check>, Fault> {
    let expected = fields(solution)?;
    let [nx, ny, nz] = expected.axes.each_ref().map(Vec::len);
    stored.read(|file, _| {
        let check = |name: &str, shape: &[usize], expected: &[f64], scale: &[f64]| {
            h5::read_array(file, name, shape).map(|found| Check::of_arrays_beside(name, &found, expected, scale))
        };
        let axes =
            ["x", "y", "z"].into_iter().zip(&expected.axes).map(|(name, axis)| check(name, &[axis.len()], axis, axis));
        // One component of the velocity may be zero.
        let velocity = velocity(&expected);
        let gridded = SPATIAL_FIELDS.iter().zip(&expected.values).enumerate().map(|(index, ((name, _), values))| {
            check(name, &[nz, ny, nx], values, if index < 3 { &velocity } else { values })
        });
        axes.chain(gridded).chain([check(VELOCITY, &[nz, ny, nx, 3], &velocity, &velocity)]).collect()
    })
}
