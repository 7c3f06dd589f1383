//! A long round of an ascent, stored midway so that a kill costs minutes at most.
//!
//! Only the very same round can use such a file. Any other ignores it, and starts from its own beginning.

use crate::flows::ascent::monitor::Snapshot;
use crate::report::fault::Fault;
use crate::runtime::stop::Stop;
use crate::runtime::team::Team;
use crate::store::atomic;
use crate::store::h5::{self, Attributes, StoredFile};
use crate::store::layout::kind;
use crate::store::slabs;
use hdf5::{Dataset, File};
use pulp::bytemuck::cast_slice;
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// The usual time between two snapshots. One is up to twenty times the size of the flow.
pub const INTERVAL: Duration = Duration::from_secs(120);

/// Once the time is up, a round that has run this long is stored at once.
const LEAST_WORK: Duration = Duration::from_secs(3);

/// The rounds in hand.
pub struct Rounds {
    interval: Duration,
    team: Team,
    /// By start: when its round began or was last stored, and whether it has a file.
    open: Mutex<BTreeMap<usize, (Instant, bool)>>,
}

/// The words of each vector's tail.
fn tail_length(snapshot: &Snapshot) -> usize {
    snapshot.vectors[0].len() - snapshot.rows.held() * snapshot.row_length
}

fn write(file: &File, snapshot: &Snapshot) -> hdf5::Result<()> {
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

/// The numbers, the tails and the datasets of the vectors, if the file holds this snapshot's round.
fn find(file: &File, attributes: &Attributes, snapshot: &Snapshot) -> hdf5::Result<(Vec<f64>, Vec<u64>, Vec<Dataset>)> {
    let Snapshot { stamp, numbers, vectors, rows, row_length } = snapshot;
    attributes.get("stamp").filter(|own| own == stamp).ok_or("it is of another round")?;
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

impl Rounds {
    pub fn new(interval: Duration, team: Team) -> Self {
        Self { interval, team, open: Mutex::default() }
    }

    fn open(&self) -> MutexGuard<'_, BTreeMap<usize, (Instant, bool)>> {
        self.open.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Begins a round. Overwrites the snapshot if `path` has one of that round, and says whether it has.
    pub fn recall(&self, start: usize, path: &Path, snapshot: &mut Snapshot) -> Result<bool, Fault> {
        let team = self.team;
        let find = || {
            let stored = StoredFile::open_on(path, team)?;
            let found = stored.read(|file, attributes| find(file, attributes, snapshot))?;
            team.check_same(cast_slice::<f64, u64>(&found.0)).map(|()| (stored, found))
        };
        let found = team.sees(path).then(find).and_then(Result::ok);
        self.open().insert(start, (Instant::now(), found.is_some()));
        let Some((_open, (numbers, tails, datasets))) = found else { return Ok(false) };
        snapshot.numbers = numbers;
        // The snapshot is spoilt by now, so the whole solve ends.
        let spoilt = |error| Fault::write(path, format!("it cannot be read back ({error}), and must be removed"));
        team.agree(read_vectors(&tails, &datasets, snapshot).map_err(spoilt)).map(|()| true)
    }

    /// Whether a start's round should be stored now.
    pub fn is_due(&self, start: usize, stop: &Stop) -> bool {
        let interval = if stop.is_overdue() { self.interval.min(LEAST_WORK) } else { self.interval };
        let is_due = self.open().get(&start).is_some_and(|(last, _)| last.elapsed() >= interval);
        self.team.any(is_due)
    }

    pub fn store(&self, start: usize, path: &Path, snapshot: &Snapshot) -> Result<(), Fault> {
        slabs::create(path, kind::ROUND, self.team, |file| write(file, snapshot))?;
        self.open().insert(start, (Instant::now(), true));
        Ok(())
    }

    pub fn has_file(&self, start: usize) -> bool {
        self.open().get(&start).is_some_and(|&(_, has_file)| has_file)
    }

    /// Removes the file of a round whose end has been stored.
    pub fn close(&self, start: usize, path: &Path) -> Result<(), Fault> {
        let has_file = self.open().remove(&start).is_some_and(|(_, has_file)| has_file);
        if has_file { self.team.on_leader(|| atomic::remove(path)) } else { Ok(()) }
    }
}
