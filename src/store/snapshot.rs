//! A long outer iteration of an ascent, stored midway so that a kill costs minutes at most.
//!
//! Only the very same iteration can use such a file. Any other ignores it, and starts from its own beginning.

use crate::flows::ascent::monitor::Snapshot;
use crate::report::fault::Fault;
use crate::runtime::gate::HDF5;
use crate::store::h5::{self, StoredFile};
use crate::store::layout::kind;
use crate::store::slabs;
use hdf5::{Dataset, File};
use pulp::bytemuck::cast_slice;
use std::path::Path;

/// The words of each vector's tail.
fn tail_length(snapshot: &Snapshot) -> usize {
    snapshot.vectors[0].len() - snapshot.rows.held() * snapshot.row_length
}

fn fill(file: &File, snapshot: &Snapshot) -> hdf5::Result<()> {
    let &Snapshot { stamp, ref numbers, ref vectors, rows, row_length } = snapshot;
    h5::set(file, "dim", &3.into())?;
    h5::set(file, "stamp", &stamp.into())?;
    for (index, vector) in vectors.iter().enumerate() {
        slabs::write_rows((file, &index.to_string()), rows, &[rows.count, row_length], |index, values| {
            values.extend_from_slice(&vector[index * row_length..][..row_length])
        })?;
    }
    let tails: Vec<u64> = vectors.iter().flat_map(|vector| &vector[rows.held() * row_length..]).copied().collect();
    file.new_dataset_builder().with_data(&tails).create("tails")?;
    h5::write_array(file, "numbers", &[numbers.len()], numbers).map(drop)
}

/// The numbers, the tails and the datasets of the vectors.
fn find(file: &File, snapshot: &Snapshot) -> hdf5::Result<(Vec<f64>, Vec<u64>, Vec<Dataset>)> {
    let Snapshot { numbers, vectors, rows, row_length, .. } = snapshot;

    let dataset = |index: usize| h5::dataset(file, &index.to_string(), &[rows.count, *row_length]);
    Ok((
        h5::read_array(file, "numbers", &[numbers.len()])?,
        h5::dataset(file, "tails", &[vectors.len() * tail_length(snapshot)])?.read_raw()?,
        (0..vectors.len()).map(dataset).collect::<hdf5::Result<_>>()?,
    ))
}

fn read_vectors(tails: &[u64], datasets: &[Dataset], snapshot: &mut Snapshot) -> hdf5::Result<()> {
    let tails = tails.chunks(tail_length(snapshot));
    let Snapshot { vectors, rows, row_length, .. } = snapshot;
    for ((vector, tail), dataset) in vectors.iter_mut().zip(tails).zip(datasets) {
        let (own, rest) = vector.split_at_mut(rows.held() * *row_length);
        rest.copy_from_slice(tail);
        for (row, n) in own.chunks_mut(*row_length).zip(rows.own()) {
            row.copy_from_slice(&slabs::read_slab(dataset, 0, n)?);
        }
    }
    Ok(())
}

pub fn write(path: &Path, snapshot: &Snapshot) -> Result<(), Fault> {
    slabs::create(path, kind::SNAPSHOT, snapshot.rows.team, |file| fill(file, snapshot))
}

/// Overwrites the snapshot if the file has one of the same iteration, and says whether it has.
pub fn read(stored: &StoredFile, snapshot: &mut Snapshot) -> Result<bool, Fault> {
    if stored.attributes.get("stamp").is_none_or(|stamp| stamp != snapshot.stamp) {
        return Ok(false);
    }
    let (numbers, tails, datasets) = stored.read(|file, _| find(file, snapshot))?;
    if stored.team.first_to_differ(cast_slice::<f64, u64>(&numbers)).is_some() {
        return Ok(false);
    }
    snapshot.numbers = numbers;
    // The snapshot is overwritten in part by now, so the whole solve ends.
    let spoilt = |error| Fault::write(&stored.path, format!("it cannot be read back ({error}), and must be removed"));
    stored.team.agree(HDF5.pass(|| read_vectors(&tails, &{ datasets }, snapshot).map_err(spoilt))).map(|()| true)
}
