//! The starts of a three-dimensional or time-periodic solve or search, stored so that they go on exactly as they would
//! have.

use crate::flows::ascent::iteration::Ascent;
use crate::flows::ascent::monitor::Snapshot;
use crate::flows::ascent::tiling::MOST_COPIES;
use crate::flows::multistart::plan::Plan;
use crate::flows::multistart::records::{Entries, Entry, Position, Records, StartHistory};
use crate::problem::parameters::Strength;
use crate::problem::request::Request;
use crate::report::fault::Fault;
use crate::runtime::stop::Stop;
use crate::runtime::team::Team;
use crate::store::ascent::{check_state, read_state, write_state};
use crate::store::atomic;
use crate::store::checkpoint::INTERVAL;
use crate::store::h5::{self, StoredFile};
use crate::store::layout::kind;
use crate::store::record::{self, named};
use crate::store::slabs;
use crate::store::snapshot::Rounds;
use hdf5::Group;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

fn write_entry(group: &Group, Entry { status, ascent }: &Entry) -> hdf5::Result<()> {
    h5::set(group, "status", &serde_json::to_string(status).map_err(|error| error.to_string())?.into())?;
    let Some(ascent) = ascent else { return Ok(()) };
    let state = write_state(group, "climb", &ascent.flow)?;
    h5::set_all(&state, &named(&ascent.state))
}

fn status_in(group: &Group) -> hdf5::Result<StartHistory> {
    let text = h5::attributes(group)?.remove("status").unwrap_or_default();
    serde_json::from_str(text.as_str().unwrap_or_default()).map_err(|error| error.to_string().into())
}

fn entry_in(group: &Group, request: &Request, team: Team) -> hdf5::Result<Entry> {
    let read = |state: Group| -> hdf5::Result<_> {
        let ascent = Ascent { flow: read_state(&state, request, team)?, state: h5::parse(&h5::attributes(&state)?)? };
        Strength::Pe(ascent.state.pe).check().map_err(|error| error.to_string())?;
        let has_copies = ascent.state.tiling.copies().iter().all(|copies| (1..=MOST_COPIES).contains(copies));
        let is_sound = ascent.state.level > 0.0 && has_copies;
        if is_sound { Ok(ascent.into()) } else { Err("its accuracy or its number of copies is impossible".into()) }
    };
    Ok(Entry { status: status_in(group)?, ascent: group.group("climb").ok().map(read).transpose()? })
}

fn check_entry(entry: &Entry) -> hdf5::Result<()> {
    entry.ascent.iter().try_for_each(|ascent| check_state(&ascent.flow))
}

/// Stores one start in a file of its own.
pub fn write_one(path: &Path, request: &Request, entry: &Entry) -> Result<(), Fault> {
    slabs::create(path, kind::ASCENT, Team::ALONE, |file| {
        h5::set_all(file, &record::of_request(request)).and_then(|()| write_entry(file, entry))
    })
}

pub fn read_one(path: &Path) -> Result<Entry, Fault> {
    StoredFile::open(path)?.read(|file, attributes| {
        let entry = entry_in(file, &record::request(attributes)?, Team::ALONE)?;
        check_entry(&entry).map(|()| entry)
    })
}

pub fn read_status(path: &Path) -> Result<StartHistory, Fault> {
    StoredFile::open(path)?.read(|file, _| status_in(file))
}

/// All the starts of one solve.
pub struct Checkpoint {
    pub request: Request,
    /// That of its plan, as text.
    pub signature: String,
    pub entries: Entries,
}

impl Checkpoint {
    pub fn read(stored: &StoredFile) -> Result<Self, Fault> {
        let checkpoint = stored.read(|file, attributes| {
            let request = record::request(attributes)?;
            let entries = Entries::default();
            for name in file.member_names()? {
                let start = name.parse().map_err(|_| format!("{name} is not a start"))?;
                entries.held().insert(start, entry_in(&file.group(&name)?, &request, stored.team)?);
            }
            let signature = attributes.get("signature").and_then(|text| text.as_str()).unwrap_or_default().into();
            Ok(Self { request, signature, entries })
        })?;
        // A node may still be shown the checkpoint before this one.
        let outline =
            |entry: &Entry| format!("{:?}", (&entry.status, entry.ascent.as_ref().map(|ascent| ascent.state)));
        stored.team.check_same(checkpoint.entries.held().values().map(outline).collect::<Vec<_>>())?;
        stored.read(|_, _| checkpoint.entries.held().values().try_for_each(check_entry))?;
        Ok(checkpoint)
    }

    /// The Pe that the solve of a checkpoint was asked for.
    pub fn target(path: &Path) -> Option<f64> {
        let stored = StoredFile::open(path).ok()?;
        serde_json::from_str::<serde_json::Value>(stored.attributes.get("signature")?.as_str()?).ok()?["pe"].as_f64()
    }

    /// The entries of a checkpoint of `plan`, or None if the file is that of other work.
    pub fn resume(path: &Path, plan: &Plan) -> Result<Option<Entries>, Fault> {
        let stored = StoredFile::open_on(path, plan.team)?;
        let own = stored.is_spatial().then(|| Self::read(&stored)).transpose()?;
        let signature = plan.signature().to_string();
        Ok(own.filter(|own| own.signature == signature).map(|own| own.entries))
    }
}

/// Keeps the starts of a solve in memory, and stores them as they go if it has a path.
pub struct Checkpointer<'a> {
    plan: &'a Plan,
    entries: Entries,
    path: Option<&'a Path>,
    stop: &'a Stop,
    show: &'a (dyn Fn(&Position) + Sync),
    /// When the entries were last stored, and whether they have changed since.
    last: Mutex<(Instant, bool)>,
    rounds: Rounds,
}

impl<'a> Checkpointer<'a> {
    /// A round is stored midway each time that it has run for `interval`.
    pub fn new(
        plan: &'a Plan,
        entries: Entries,
        (path, interval): (Option<&'a Path>, Duration),
        stop: &'a Stop,
        show: &'a (dyn Fn(&Position) + Sync),
    ) -> Self {
        Self {
            plan,
            entries,
            path,
            stop,
            show,
            last: (Instant::now(), false).into(),
            rounds: Rounds::new(interval, plan.team),
        }
    }

    fn team(&self) -> Team {
        self.plan.team
    }

    fn last(&self) -> MutexGuard<'_, (Instant, bool)> {
        self.last.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn round_file(&self, start: usize) -> Option<PathBuf> {
        self.path.map(|path| atomic::suffixed(path, &format!(".{}.round", self.plan.starts[start].name)))
    }

    /// Every file that this may write.
    pub fn files(&self) -> impl Iterator<Item = PathBuf> {
        (0..self.plan.starts.len()).filter_map(|start| self.round_file(start)).chain(self.path.map(Path::to_path_buf))
    }

    pub fn has_begun(&self) -> bool {
        !self.entries.held().is_empty()
    }

    /// The Pe of the start that has come furthest.
    pub fn pe(&self) -> Option<f64> {
        self.entries.leader().map(|ascent| ascent.state.pe)
    }

    pub fn store(&self) -> Result<(), Fault> {
        let Some(path) = self.path else { return Ok(()) };
        let mut last = self.last();
        let entries = self.entries.held().clone();
        slabs::create(path, kind::CHECKPOINT, self.team(), |file| {
            h5::set_all(file, &record::of_request(&self.plan.request))?;
            h5::set(file, "signature", &self.plan.signature().to_string().into())?;
            h5::set(file, "pe", &self.pe().into())?;
            entries.iter().try_for_each(|(start, entry)| write_entry(&file.create_group(&start.to_string())?, entry))
        })?;
        *last = (Instant::now(), false);
        Ok(())
    }
}

impl Records for Checkpointer<'_> {
    fn entry(&self, start: usize) -> Entry {
        self.entries.entry(start)
    }

    /// Stores the entries, unless that was done a moment ago and there is time left.
    fn enter(&self, start: usize, entry: Entry) -> Result<(), Fault> {
        self.entries.held().insert(start, entry);
        let Some(round) = self.round_file(start) else { return Ok(()) };
        self.last().1 = true;
        let is_due = self.last().0.elapsed() >= INTERVAL || self.stop.is_overdue() || self.rounds.has_file(start);
        if self.team().any(is_due) {
            self.store()?;
            self.stop.note_gain();
        }
        self.rounds.close(start, &round)
    }

    fn release(&self, start: usize) {
        self.entries.release(start);
    }

    fn stepped(&self, position: &Position) -> Result<(), Fault> {
        (self.show)(position);
        if self.team().any(self.should_stop()) { Err(Fault::Stopped) } else { Ok(()) }
    }

    fn should_stop(&self) -> bool {
        self.stop.is_due()
    }

    fn offer(&self, start: usize, snapshot: &Snapshot) -> Result<(), Fault> {
        let Some(path) = self.round_file(start).filter(|_| self.rounds.is_due(start, self.stop)) else { return Ok(()) };
        // The round can go on only from the entry that it began with.
        let has_changed = self.last().1;
        if has_changed {
            self.store()?;
        }
        self.rounds.store(start, &path, snapshot).map(|()| self.stop.note_gain())
    }

    fn recall(&self, start: usize, snapshot: &mut Snapshot) -> Result<bool, Fault> {
        self.round_file(start).map_or(Ok(false), |path| self.rounds.recall(start, &path, snapshot))
    }
}
