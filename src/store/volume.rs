//! The gridded fields of a three-dimensional solution, written and checked one plane at a time.

use crate::flows::check::{Check, Deviation};
use crate::flows::spatial::fields::{Fields, Plane};
use crate::flows::spatial::solution::Solution;
use crate::report::fault::Fault;
use crate::store::content::create_gridded;
use crate::store::h5::{self, StoredFile};
use crate::store::layout::{SPATIAL_FIELDS, VELOCITY};
use crate::store::slabs;
use hdf5::File;
use std::path::Path;

/// The six fields of a plane, and then the velocity as one array.
fn arrays(plane: Plane) -> impl Iterator<Item = Vec<f64>> {
    let [u, v, w, ..] = &plane;
    let velocity: Vec<[f64; 3]> = u.iter().zip(v).zip(w).map(|((&u, &v), &w)| [u, v, w]).collect();
    plane.into_iter().chain([velocity.into_flattened()])
}

pub fn fields(solution: &Solution) -> Result<Fields<'_>, Fault> {
    solution.flow.grid.admit_evaluation(solution.summary.points())?;
    Fields::new(&solution.flow, solution.summary.pe, solution.summary.points())
}

pub fn write(file: &File, fields: &Fields) -> hdf5::Result<()> {
    let team = fields.flow.grid.team;
    let [x, y, z] = &fields.axes;
    let axes =
        [(("z", "height"), &z[..]), (("y", "distance across x"), &y[..]), (("x", "distance along the walls"), &x[..])];
    let datasets = team.on_leader::<_, hdf5::Error>(|| {
        let mut datasets = create_gridded(file, &axes, SPATIAL_FIELDS)?;
        datasets.push(file.new_dataset::<f64>().shape([z.len(), y.len(), x.len(), 3]).create(VELOCITY)?);
        Ok(datasets)
    })?;
    fields.for_planes(|index, plane| {
        let mut arrays = datasets.iter().zip(plane.into_iter().flat_map(arrays));
        team.agree(arrays.try_for_each(|(dataset, values)| slabs::write_slab(dataset, index..index + 1, &values)))
    })
}

/// Adds the gridded fields to the file of `solution`.
pub fn add(path: &Path, solution: &Solution) -> Result<(), Fault> {
    let fields = fields(solution)?;
    slabs::amend(path, solution.flow.grid.team, |file| write(file, &fields))
}

/// Compares a file's gridded fields with those of its coefficients.
pub fn check(stored: &StoredFile, solution: &Solution) -> Result<Vec<Check>, Fault> {
    let team = stored.team;
    let fields = fields(solution)?;
    let [nx, ny, nz] = fields.axes.each_ref().map(Vec::len);
    let names = || SPATIAL_FIELDS.into_iter().map(|(name, _)| name).chain([VELOCITY]);
    let (mut checks, datasets) = stored.read(|file, _| {
        let of_axis = |(name, axis): (&str, &Vec<f64>)| {
            Ok(Check::of_arrays(name, &h5::read_array(file, name, &[axis.len()])?, axis))
        };
        let checks = ["x", "y", "z"].into_iter().zip(&fields.axes).map(of_axis).collect::<hdf5::Result<Vec<_>>>()?;
        let dataset = |name| h5::dataset(file, name, &[nz, ny, nx, 3][..3 + usize::from(name == VELOCITY)]);
        Ok((checks, names().map(dataset).collect::<hdf5::Result<Vec<_>>>()?))
    })?;
    let mut deviations = vec![Deviation::default(); datasets.len()];
    fields.for_planes(|index, plane| {
        stored.read(|_, _| {
            let mut arrays = datasets.iter().zip(plane.into_iter().flat_map(arrays)).zip(&mut deviations);
            arrays.try_for_each(|((dataset, expected), deviation)| {
                slabs::read_slab(dataset, index).map(|found| deviation.add(&found, &expected))
            })
        })
    })?;
    // One component of the velocity may be zero.
    let speed = deviations[SPATIAL_FIELDS.len()].size;
    deviations[..3].iter_mut().for_each(|deviation| deviation.size = speed);
    checks.extend(names().zip(deviations).map(|(name, Deviation { difference, size })| {
        let [difference, size] = team.leaders([difference, size]);
        Deviation { difference, size }.check(name)
    }));
    Ok(checks)
}
