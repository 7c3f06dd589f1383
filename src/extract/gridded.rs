//! The terms of a flow from its gridded fields, which determine its Fourier–Chebyshev series exactly.

use crate::extract::region::StoredCell;
use crate::extract::synthesis::{SUMMED, Synthesis};
use crate::report::facts::Points;
use crate::spectral::sample::{lobatto_weights_at, periodic_weights_at};
use crate::store::h5;
use crate::store::layout::{PERIODIC_FIELDS, SPATIAL_FIELDS};
use crate::store::slabs::read_slab;
use faer::MatRef;
use hdf5::{Dataset, File};

pub struct GriddedSource {
    datasets: Vec<Dataset>,
    cell: StoredCell,
}

impl GriddedSource {
    pub fn open(file: &File, cell: StoredCell) -> hdf5::Result<Self> {
        let Points { nx, ny, nt, nz } = cell.points;
        let (names, shape) = match (ny, nt) {
            (Some(ny), _) => (SPATIAL_FIELDS, vec![nz, ny, nx]),
            (_, Some(nt)) => (PERIODIC_FIELDS, vec![nt, nz, nx]),
            _ => (PERIODIC_FIELDS, vec![nz, nx]),
        };
        let datasets = names[..SUMMED].iter().map(|(name, _)| h5::dataset(file, name, &shape));
        Ok(Self { datasets: datasets.collect::<hdf5::Result<_>>()?, cell })
    }

    pub fn add_terms(&self, sum: &mut Synthesis) -> hdf5::Result<()> {
        let StoredCell { periods, points: points @ Points { nx, ny, nz, .. }, .. } = self.cell;
        let [x, across, heights] = sum.axes;
        let (in_x, in_z) = (periodic_weights_at(nx, periods[0], x), lobatto_weights_at(nz, heights));
        let in_y = periodic_weights_at(points.across().map_or(1, |(_, count)| count), periods[1], across);
        for (field, dataset) in self.datasets.iter().enumerate() {
            for index in 0..in_y.ncols() {
                let values: Vec<f64> = match points.across() {
                    Some(_) => read_slab(dataset, usize::from(ny.is_some()), index)?,
                    None => dataset.read_raw()?,
                };
                let section = &in_x * (MatRef::from_column_major_slice(&values, nx, nz) * in_z.transpose());
                sum.add((field, 1.0), in_y.col_as_slice(index), section.as_ref());
            }
        }
        Ok(())
    }
}
