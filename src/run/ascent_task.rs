//! The task of ascending from each start of a plan, and the storage of their progress.

use crate::flows::any::Computed;
use crate::flows::ascent::control::monitor::{Activity, Snapshot};
use crate::flows::multistart::plan::Plan;
use crate::flows::multistart::records::{Entries, Entry, Position, Records, StartHistory};
use crate::report::fault::Fault;
use crate::run::checkpointer::{Checkpointer, STEP_INTERVAL, Task, WORK_PER_WRITE};
use crate::run::folder::files_in;
use crate::runtime::cores::held;
use crate::store::atomic;
use crate::store::entries::{self, Checkpoint};
use crate::store::h5::StoredFile;
use crate::store::snapshot;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// The usual time between two snapshots. One is up to three times the size of the flow.
const SNAPSHOT_INTERVAL: Duration = Duration::from_secs(120);

/// A run that is out of time, and has yet to store new work, stores an outer iteration once it has run this long.
const MIN_WORK: Duration = Duration::from_secs(3);

/// A stop waits for the next snapshot of an ascent if they are offered at most this far apart.
const MAX_STOP_DELAY: Duration = Duration::from_secs(5);

/// The extensions of a start's record and of its snapshot.
pub const RECORD: &str = "climb";
pub const SNAPSHOT: &str = "round";

/// Removes a solve's checkpoint and its snapshots.
pub fn remove_checkpoint(path: &Path) -> Result<(), Fault> {
    let is_own = |snapshot: &PathBuf| snapshot.with_extension("").file_stem() == path.file_name();
    files_in(atomic::folder_of(path), &[SNAPSHOT]).filter(is_own).try_for_each(|snapshot| atomic::remove(&snapshot))?;
    atomic::remove(path)
}

pub struct AscentTask {
    pub plan: Plan,
    pub entries: Entries,
    pub snapshot_interval: Option<Duration>,
}

impl AscentTask {
    pub fn new(plan: Plan) -> Self {
        Self { plan, entries: Entries::default(), snapshot_interval: None }
    }

    pub fn ledger<'a>(&'a self, checkpointer: &'a Checkpointer<'a>, storage: Storage<'a>) -> AscentRecords<'a> {
        AscentRecords { task: self, checkpointer, storage, is_dirty: false.into(), open: Mutex::default() }
    }

    fn snapshot_beside(&self, checkpoint: &Path, start: usize) -> PathBuf {
        atomic::suffixed(checkpoint, &format!(".{}.{SNAPSHOT}", self.plan.starts[start].name))
    }
}

impl Task for AscentTask {
    fn resume(&mut self, stored: &StoredFile) -> Result<bool, Fault> {
        let saved = stored.has_third_axis().then(|| Checkpoint::read(stored)).transpose()?;
        let signature = self.plan.signature().to_string();
        let saved = saved.filter(|saved| saved.signature == signature);
        Ok(saved.map(|saved| self.entries = saved.entries_for(&self.plan)).is_some())
    }

    fn advance(&mut self, checkpointer: &Checkpointer) -> Result<Computed, Fault> {
        self.plan.run(&self.ledger(checkpointer, Storage::Checkpoint))
    }

    fn store(&self, path: &Path) -> Result<(), Fault> {
        Checkpoint::write(path, &self.plan, &self.entries)
    }

    fn has_begun(&self) -> bool {
        !self.entries.held().is_empty()
    }

    fn companions(&self, path: &Path) -> Vec<PathBuf> {
        (0..self.plan.starts.len()).map(|start| self.snapshot_beside(path, start)).collect()
    }
}

#[derive(Clone, Copy)]
pub enum Storage<'a> {
    /// In memory, and together in one checkpoint. The flows of eliminated starts are dropped.
    Checkpoint,
    /// Each start in its own file in this folder, where ranks can share them, or else in memory. All flows are kept.
    ByStart(Option<&'a Path>),
}

/// An outer iteration that is under way.
#[derive(Clone, Copy)]
struct OpenIteration {
    /// When it began or was last stored, and when it last offered a snapshot.
    stored: Instant,
    offered: Instant,
    has_snapshot: bool,
}

impl OpenIteration {
    fn now(has_snapshot: bool) -> Self {
        Self { stored: Instant::now(), offered: Instant::now(), has_snapshot }
    }
}

pub struct AscentRecords<'a> {
    task: &'a AscentTask,
    checkpointer: &'a Checkpointer<'a>,
    storage: Storage<'a>,
    /// Whether the entries have changed since the checkpoint was stored.
    is_dirty: AtomicBool,
    /// By start.
    open: Mutex<BTreeMap<usize, OpenIteration>>,
}

impl AscentRecords<'_> {
    /// The path of a start's file with this extension, if starts have files.
    pub fn file(&self, start: usize, ending: &str) -> Option<PathBuf> {
        let Storage::ByStart(folder) = self.storage else { return None };
        Some(folder?.join(format!("{}.{ending}", self.task.plan.starts[start].name)))
    }

    fn snapshot_file(&self, start: usize) -> Option<PathBuf> {
        self.file(start, SNAPSHOT).or_else(|| Some(self.task.snapshot_beside(self.checkpointer.path.as_ref()?, start)))
    }

    fn update_checkpoint(&self, is_urgent: bool) -> Result<(), Fault> {
        let write = |path: &Path| {
            self.is_dirty.store(false, Ordering::Relaxed);
            self.task.store(path)
        };
        self.checkpointer.offer(is_urgent, write).map(drop)
    }
}

/// A file that is not yet visible to this rank counts as unfinished work.
impl Records for AscentRecords<'_> {
    fn entry(&self, start: usize) -> Entry {
        let read =
            |path: PathBuf| StoredFile::open(&path).and_then(|stored| entries::read_one(&stored)).unwrap_or_default();
        self.file(start, RECORD).map_or_else(|| self.task.entries.entry(start), read)
    }

    fn status(&self, start: usize) -> StartHistory {
        self.file(start, RECORD)
            .map_or_else(|| self.entry(start).status, |path| entries::read_status(&path).unwrap_or_default())
    }

    fn enter(&self, start: usize, entry: Entry) -> Result<(), Fault> {
        let has_snapshot = held(&self.open).remove(&start).is_some_and(|open| open.has_snapshot);
        if let Some(path) = self.file(start, RECORD) {
            let stop = &self.checkpointer.runner.stop;
            stop.timing(|| entries::write_one(&path, &self.task.plan.request, &entry))?;
            stop.note_progress();
        } else {
            self.task.entries.held().insert(start, entry);
            self.is_dirty.store(true, Ordering::Relaxed);
            self.update_checkpoint(has_snapshot)?;
        }
        let spent = self.snapshot_file(start).filter(|_| has_snapshot);
        spent.map_or(Ok(()), |path| self.task.plan.team.on_leader(|| atomic::remove(&path)))
    }

    fn release(&self, start: usize) {
        if let Storage::Checkpoint = self.storage {
            self.task.entries.held().entry(start).and_modify(|entry| entry.ascent = None);
        }
    }

    fn stepped(&self, position: &Position) -> Result<(), Fault> {
        let Checkpointer { runner, label, team, .. } = self.checkpointer;
        runner.progress(format_args!("{label}{position}"), position.fraction_done());
        // An ascent can be stored only between two windows of steps.
        let awaits_snapshot = |start: usize, open: &OpenIteration| {
            self.task.plan.starts[start].name == position.start
                && matches!(position.activity, Activity::Ascent { .. })
                && open.stored.elapsed() >= MIN_WORK
                && open.offered.elapsed() < MAX_STOP_DELAY
        };
        let is_due = self.should_stop() && !held(&self.open).iter().any(|(&start, open)| awaits_snapshot(start, open));
        if team.any(is_due) { Err(Fault::Stopped) } else { Ok(()) }
    }

    fn should_stop(&self) -> bool {
        self.checkpointer.runner.stop.is_due()
    }

    fn offer(&self, start: usize, snapshot: &Snapshot) -> Result<(), Fault> {
        let Checkpointer { runner, team, .. } = self.checkpointer;
        let interval =
            self.task.snapshot_interval.unwrap_or(SNAPSHOT_INTERVAL.max(WORK_PER_WRITE * runner.stop.longest_write()));
        let interval = if runner.stop.is_overdue() { interval.min(MIN_WORK) } else { interval };
        let is_due = held(&self.open).get_mut(&start).is_some_and(|open| {
            let pace = std::mem::replace(&mut open.offered, Instant::now()).elapsed();
            let is_last_offer = runner.stop.is_due_within(pace);
            open.stored.elapsed() >= if is_last_offer { interval.min(STEP_INTERVAL) } else { interval }
        });
        let Some(path) = self.snapshot_file(start).filter(|_| team.any(is_due)) else { return Ok(()) };
        // The iteration can go on only from the entry that it began with.
        if self.is_dirty.load(Ordering::Relaxed) {
            self.update_checkpoint(true)?;
        }
        runner.stop.timing(|| snapshot::write(&path, snapshot))?;
        held(&self.open).insert(start, OpenIteration::now(true));
        runner.stop.note_progress();
        Ok(())
    }

    fn recall(&self, start: usize, snapshot: &mut Snapshot) -> Result<bool, Fault> {
        let Some(path) = self.snapshot_file(start) else { return Ok(false) };
        let Checkpointer { runner, team, .. } = self.checkpointer;
        let is_found = runner.recover(&path, *team, |stored| snapshot::read(stored, snapshot))? == Some(true);
        held(&self.open).insert(start, OpenIteration::now(is_found));
        Ok(is_found)
    }
}
