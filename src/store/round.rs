//! A long round of an ascent, stored midway so that a kill costs minutes at most.
//!
//! Only the very same round can use such a file. Any other ignores it, and starts from its own beginning.

use crate::flows::spatial::watch::Snapshot;
use crate::report::fault::Fault;
use crate::runtime::stop::Stop;
use crate::runtime::team::Team;
use crate::store::atomic;
use crate::store::h5::{self, StoredFile};
use crate::store::layout::kind;
use crate::store::slabs;
use hdf5::File;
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

fn read(file: &File, snapshot: &mut Snapshot) -> hdf5::Result<()> {
    let tail = tail_length(snapshot);
    let Snapshot { numbers, vectors, rows, row_length, .. } = snapshot;
    *numbers = h5::read_array(file, "numbers", &[numbers.len()])?;
    let tails: Vec<u64> = h5::dataset(file, "tails", &[vectors.len() * tail])?.read_raw()?;
    for (index, (vector, tail)) in vectors.iter_mut().zip(tails.chunks(tail)).enumerate() {
        let dataset = h5::dataset(file, &index.to_string(), &[rows.count, *row_length])?;
        let (own, rest) = vector.split_at_mut(rows.held() * *row_length);
        rest.copy_from_slice(tail);
        for (row, n) in own.chunks_mut(*row_length).zip(rows.own()) {
            row.copy_from_slice(&slabs::read_slab(&dataset, n)?);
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
        let has_stamp = |stored: &StoredFile| stored.attributes.get("stamp").is_some_and(|own| own == snapshot.stamp);
        let exists = self.team.any(self.team.leads() && path.exists());
        let stored = exists.then(|| StoredFile::open_on(path, self.team).ok()).flatten();
        let stored = stored.filter(|stored| !self.team.any(!has_stamp(stored)));
        if let Some(stored) = &stored {
            stored.read(|file, _| read(file, snapshot))?;
            self.team.check_same(snapshot.numbers.iter().map(|number| number.to_bits()).collect::<Vec<_>>())?;
        }
        self.open().insert(start, (Instant::now(), stored.is_some()));
        Ok(stored.is_some())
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
