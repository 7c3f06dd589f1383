//! The gridded fields of a three-dimensional or time-periodic solution, written and checked one height at a time.

use crate::flows::ascent::fields::{Fields, Plane};
use crate::flows::ascent::functional::response::Response;
use crate::flows::ascent::solution::Solution;
use crate::flows::check::{Check, Deviation};
use crate::report::facts::Points;
use crate::report::fault::Fault;
use crate::store::content::{DatasetNames, create_gridded};
use crate::store::h5::{self, StoredFile};
use crate::store::layout::{PERIODIC_FIELDS, SPATIAL_FIELDS, VELOCITY, at_phase};
use crate::store::slabs;
use hdf5::{Dataset, File};

/// The datasets of a flow's fields. A steady flow that was allowed to depend on time has those of any steady one.
pub struct Layout<'a> {
    is_spatial: bool,
    /// From the slowest to the fastest.
    axes: Vec<(DatasetNames<'static>, &'a [f64])>,
    names: [DatasetNames<'static>; 6],
    /// Of the six fields and of the velocity: the name, the shape, and which axis is z.
    arrays: Vec<(&'static str, Vec<usize>, usize)>,
}

impl<'a> Layout<'a> {
    pub fn of(axes: &'a [Vec<f64>; 3], Points { nx, ny, nt, nz }: Points) -> Self {
        let [x, across, z] = axes.each_ref().map(Vec::as_slice);
        let [x, z] = [(("x", "distance along the walls"), x), (("z", "height"), z)];
        let (axes, names, velocity) = match (ny, nt) {
            (Some(ny), _) => (vec![z, (("y", "distance across x"), across), x], SPATIAL_FIELDS, [nz, ny, nx, 3]),
            (_, Some(nt)) => (vec![(("t", "time"), across), z, x], PERIODIC_FIELDS, [nt, nz, nx, 3]),
            _ => (vec![z, x], PERIODIC_FIELDS, [1, nz, nx, 3]),
        };
        let shape: Vec<usize> = axes.iter().map(|(_, values)| values.len()).collect();
        let arrays = names.iter().map(|&(name, _)| (name, shape.clone(), usize::from(nt.is_some())));
        let arrays = arrays.chain([(VELOCITY, velocity.into(), usize::from(ny.is_none()))]).collect();
        Self { is_spatial: ny.is_some(), axes, names, arrays }
    }

    /// The values of the arrays at one height, each with its axis of z.
    fn values(&self, plane: Option<Plane>) -> impl Iterator<Item = (Vec<f64>, usize)> {
        let with_velocity = |plane: Plane| {
            let [u, v, w, ..] = &plane;
            let vector = |((&u, &v), &w)| if self.is_spatial { [u, v, w] } else { [u, w, 0.0] };
            let velocity: Vec<[f64; 3]> = u.iter().zip(v).zip(w).map(vector).collect();
            plane.into_iter().chain([velocity.into_flattened()])
        };
        plane.into_iter().flat_map(with_velocity).zip(self.arrays.iter().map(|&(.., axis)| axis))
    }

    /// The axes, and the empty datasets of the arrays.
    pub fn create(&self, file: &File) -> hdf5::Result<Vec<Dataset>> {
        let mut datasets = create_gridded(file, &self.axes, self.names)?;
        let (_, shape, _) = &self.arrays[datasets.len()];
        datasets.push(file.new_dataset::<f64>().shape(shape).create(VELOCITY)?);
        let times = self.axes.iter().find(|((name, _), _)| *name == "t").map_or(0, |(_, times)| times.len());
        for phase in 0..times {
            datasets
                .iter()
                .zip(&self.arrays)
                .try_for_each(|(dataset, (name, ..))| slabs::add_view(file, &at_phase(name, phase), dataset, phase))?;
        }
        Ok(datasets)
    }

    pub fn write(&self, datasets: &[Dataset], height: usize, plane: Option<Plane>) -> hdf5::Result<()> {
        let mut arrays = datasets.iter().zip(self.values(plane));
        arrays.try_for_each(|(dataset, (values, axis))| slabs::write_slab(dataset, axis, height..height + 1, &values))
    }

    /// Compares a file's gridded fields with the planes that `for_planes` computes.
    pub fn check(
        &self,
        stored: &StoredFile,
        for_planes: impl FnOnce(&mut dyn FnMut(usize, Option<Plane>) -> Result<(), Fault>) -> Result<(), Fault>,
    ) -> Result<Vec<Check>, Fault> {
        let (mut checks, datasets) = stored.read(|file, _| {
            let of_axis = |&((name, _), axis): &(DatasetNames, &[f64])| {
                Ok(Check::of_arrays(name, &h5::read_array(file, name, &[axis.len()])?, axis))
            };
            let checks = self.axes.iter().rev().map(of_axis).collect::<hdf5::Result<Vec<_>>>()?;
            let datasets = self.arrays.iter().map(|(name, shape, _)| h5::dataset(file, name, shape));
            Ok((checks, datasets.collect::<hdf5::Result<Vec<_>>>()?))
        })?;
        let mut deviations = vec![Deviation::default(); datasets.len()];
        for_planes(&mut |index, plane| {
            stored.read(|_, _| {
                let mut arrays = datasets.iter().zip(self.values(plane)).zip(&mut deviations);
                arrays.try_for_each(|((dataset, (expected, axis)), deviation)| {
                    slabs::read_slab(dataset, axis, index).map(|found| deviation.add(&found, &expected))
                })
            })
        })?;
        let speed = deviations[self.names.len()].size;
        checks.extend(self.arrays.iter().zip(deviations).map(|(&(name, ..), Deviation { difference, size })| {
            // One component of the velocity may be zero.
            let size = if ["u", "v", "w"].contains(&name) { speed } else { size };
            let [difference, size] = stored.team.leader_value([difference, size]);
            Deviation { difference, size }.check(name)
        }));
        Ok(checks)
    }
}

pub fn write(file: &File, solution: &Solution, eta: &Response) -> hdf5::Result<()> {
    let fields = Fields::new(&solution.flow, eta, solution.summary.points());
    let team = solution.flow.grid.team;
    let layout = Layout::of(&fields.axes, solution.summary.points());
    let datasets = team.on_leader::<_, hdf5::Error>(|| layout.create(file))?;
    fields.for_planes(|height, plane| team.agree(layout.write(&datasets, height, plane)))
}

/// Compares a file's gridded fields with those of its coefficients.
pub fn check(stored: &StoredFile, solution: &Solution, eta: &Response) -> Result<Vec<Check>, Fault> {
    let fields = Fields::new(&solution.flow, eta, solution.summary.points());
    let layout = Layout::of(&fields.axes, solution.summary.points());
    layout.check(stored, |take| fields.for_planes(take))
}
