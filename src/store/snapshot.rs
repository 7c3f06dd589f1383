//! A long outer iteration of an ascent, stored midway so that a kill costs minutes at most.
//!
//! Only the very same iteration can use such a file. Any other ignores it, and starts from its own beginning.

use crate::flows::ascent::control::monitor::Snapshot;
use crate::report::fault::Fault;
use crate::runtime::gate::HDF5;
use crate::runtime::ragged::Ragged;
use crate::store::h5::{self, StoredFile};
use crate::store::layout::kind;
use crate::store::slabs;
use hdf5::{Dataset, File};
use pulp::bytemuck::cast_slice;
use std::path::Path;

/// The rows of a vector in words, of which its precision gives each lane four or eight.
fn in_words(lanes: &Ragged, vector: &[u64]) -> Ragged {
    lanes.times(vector.len() / (lanes.total() + 1))
}

fn tails(Snapshot { vectors, ragged, .. }: &Snapshot) -> Vec<u64> {
    vectors.iter().flat_map(|vector| &vector[in_words(ragged, vector).total()..]).copied().collect()
}

fn fill(file: &File, snapshot: &Snapshot) -> hdf5::Result<()> {
    let &Snapshot { stamp, ref numbers, ref vectors, ref ragged } = snapshot;
    h5::set(file, "dim", &3.into())?;
    h5::set(file, "stamp", &stamp.into())?;
    for (index, vector) in vectors.iter().enumerate() {
        slabs::write_ragged((file, &index.to_string()), &in_words(ragged, vector), vector)?;
    }
    file.new_dataset_builder().with_data(&tails(snapshot)).create("tails")?;
    h5::write_array(file, "numbers", &[numbers.len()], numbers).map(drop)
}

/// The numbers, the tails and the datasets of the vectors.
fn find(file: &File, snapshot: &Snapshot) -> hdf5::Result<(Vec<f64>, Vec<u64>, Vec<Dataset>)> {
    let Snapshot { numbers, vectors, ragged, .. } = snapshot;
    let dataset = |index: usize| {
        h5::dataset(file, &index.to_string(), &[in_words(ragged, vectors[index]).length_before(ragged.rows.count)])
    };
    Ok((
        h5::read_array(file, "numbers", &[numbers.len()])?,
        h5::dataset(file, "tails", &[tails(snapshot).len()])?.read_raw()?,
        (0..vectors.len()).map(dataset).collect::<hdf5::Result<_>>()?,
    ))
}

fn read_vectors(mut tails: &[u64], datasets: &[Dataset], snapshot: &mut Snapshot) -> hdf5::Result<()> {
    for (vector, dataset) in snapshot.vectors.iter_mut().zip(datasets) {
        let words = in_words(&snapshot.ragged, vector);
        let (own, rest) = vector.split_at_mut(words.total());
        rest.copy_from_slice(tails.split_off(..rest.len()).ok_or("its tails are too short")?);
        slabs::read_ragged(dataset, &words, own)?;
    }
    Ok(())
}

pub fn write(path: &Path, snapshot: &Snapshot) -> Result<(), Fault> {
    slabs::create(path, kind::SNAPSHOT, snapshot.ragged.rows.team, |file| fill(file, snapshot))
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
