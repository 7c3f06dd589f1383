//! The starts of a three-dimensional solve or search, stored so that they go on exactly as they would have.

use crate::flows::multistart::plan::Plan;
use crate::flows::multistart::records::{Entries, Entry, Position, Records, Status};
use crate::flows::spatial::ascent::Ascent;
use crate::problem::parameters::Strength;
use crate::problem::physics::Problem;
use crate::problem::request::Request;
use crate::report::fault::Fault;
use crate::runtime::stop::Stop;
use crate::store::checkpoint::INTERVAL;
use crate::store::h5::{self, StoredFile};
use crate::store::layout::kind;
use crate::store::record::{self, named};
use crate::store::spatial::{read_state, write_state};
use hdf5::Group;
use std::path::Path;
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

fn write_entry(group: &Group, Entry { status, ascent }: &Entry) -> hdf5::Result<()> {
    h5::set(group, "status", &serde_json::to_string(status).map_err(|error| error.to_string())?.into())?;
    let Some(ascent) = ascent else { return Ok(()) };
    let state = write_state(group, "climb", &ascent.flow)?;
    h5::set_all(&state, &named(&ascent.standing))
}

fn status_in(group: &Group) -> hdf5::Result<Status> {
    let text = h5::attributes(group)?.remove("status").unwrap_or_default();
    serde_json::from_str(text.as_str().unwrap_or_default()).map_err(|error| error.to_string().into())
}

fn entry_in(group: &Group, problem: Problem) -> hdf5::Result<Entry> {
    let read = |state: Group| -> hdf5::Result<_> {
        let ascent = Ascent { flow: read_state(&state, problem)?, standing: h5::parse(&h5::attributes(&state)?)? };
        Strength::Pe(ascent.standing.pe).check().map_err(|error| error.to_string())?;
        if ascent.standing.level > 0.0 { Ok(ascent.into()) } else { Err("its accuracy is impossible".into()) }
    };
    Ok(Entry { status: status_in(group)?, ascent: group.group("climb").ok().map(read).transpose()? })
}

/// Stores one start in a file of its own.
pub fn write_one(path: &Path, request: &Request, entry: &Entry) -> Result<(), Fault> {
    h5::create(path, kind::ASCENT, |file| {
        h5::set_all(file, &record::of_request(request)).and_then(|()| write_entry(file, entry))
    })
}

pub fn read_one(path: &Path) -> Result<Entry, Fault> {
    StoredFile::open(path)?.read(|file, attributes| entry_in(file, record::problem(attributes)?))
}

pub fn read_status(path: &Path) -> Result<Status, Fault> {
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
        stored.read(|file, attributes| {
            let request = record::request(attributes)?;
            let entries = Entries::default();
            for name in file.member_names()? {
                let start = name.parse().map_err(|_| format!("{name} is not a start"))?;
                entries.held().insert(start, entry_in(&file.group(&name)?, request.problem)?);
            }
            let signature = attributes.get("signature").and_then(|text| text.as_str()).unwrap_or_default().into();
            Ok(Self { request, signature, entries })
        })
    }

    /// The entries of a checkpoint of `plan`, or None if the file is that of other work.
    pub fn resume(path: &Path, plan: &Plan) -> Result<Option<Entries>, Fault> {
        let stored = StoredFile::open(path)?;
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
    last: Mutex<Instant>,
}

impl<'a> Checkpointer<'a> {
    pub fn new(
        plan: &'a Plan,
        entries: Entries,
        path: Option<&'a Path>,
        stop: &'a Stop,
        show: &'a (dyn Fn(&Position) + Sync),
    ) -> Self {
        Self { plan, entries, path, stop, show, last: Instant::now().into() }
    }

    pub fn has_begun(&self) -> bool {
        !self.entries.held().is_empty()
    }

    /// The Pe of the start that has come furthest.
    pub fn pe(&self) -> Option<f64> {
        self.entries.leader().map(|ascent| ascent.standing.pe)
    }

    pub fn store(&self) -> Result<(), Fault> {
        let Some(path) = self.path else { return Ok(()) };
        let mut last = self.last.lock().unwrap_or_else(PoisonError::into_inner);
        let entries = self.entries.held().clone();
        h5::create(path, kind::CHECKPOINT, |file| {
            h5::set_all(file, &record::of_request(&self.plan.request))?;
            h5::set(file, "signature", &self.plan.signature().to_string().into())?;
            h5::set(file, "pe", &self.pe().into())?;
            entries.iter().try_for_each(|(start, entry)| write_entry(&file.create_group(&start.to_string())?, entry))
        })?;
        *last = Instant::now();
        Ok(())
    }
}

impl Records for Checkpointer<'_> {
    fn entry(&self, start: usize) -> Entry {
        self.entries.entry(start)
    }

    /// Stores the entries, unless that was done a moment ago and there is time left.
    fn enter(&self, start: usize, entry: Entry) -> Result<(), Fault> {
        self.entries.enter(start, entry)?;
        if self.last.lock().is_ok_and(|last| last.elapsed() < INTERVAL) && !self.stop.is_overdue() {
            return Ok(());
        }
        self.store().map(|()| self.stop.note_gain())
    }

    fn release(&self, start: usize) {
        self.entries.release(start);
    }

    fn stepped(&self, position: &Position) -> Result<(), Fault> {
        (self.show)(position);
        if self.stop.is_due() { Err(Fault::Stopped) } else { Ok(()) }
    }
}
