//! The starts of a three-dimensional or time-periodic solve or search, stored so that they go on exactly as they would
//! have.

use crate::flows::ascent::control::iteration::Ascent;
use crate::flows::ascent::control::state::{AscentState, Phase};
use crate::flows::ascent::starts::tiling::MAX_COPIES;
use crate::flows::multistart::plan::Plan;
use crate::flows::multistart::records::{Entries, Entry, StartHistory};
use crate::problem::parameters::Strength;
use crate::problem::request::Request;
use crate::report::fault::Fault;
use crate::runtime::team::Team;
use crate::store::ascent::{check_state, read_state, write_state};
use crate::store::content::Header;
use crate::store::h5::{self, StoredFile};
use crate::store::layout::kind;
use crate::store::migration;
use crate::store::record::{self, named};
use crate::store::slabs;
use hdf5::Group;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::path::Path;

/// A [`Phase`] as the flags that a file has for it.
#[derive(Serialize, Deserialize)]
struct StoredPhase {
    reached: u8,
    frozen: u8,
    resolved: u8,
}

impl From<StoredPhase> for Phase {
    fn from(StoredPhase { reached, frozen, resolved }: StoredPhase) -> Self {
        match (reached, frozen) {
            (0, 0) => Self::Ascending,
            (0, _) => Self::SolvingTemperature,
            _ if resolved == 0 => Self::Stationary,
            (1, _) => Self::Resolved,
            _ => Self::LocalMaximum,
        }
    }
}

impl From<Phase> for StoredPhase {
    fn from(phase: Phase) -> Self {
        let reached = u8::from(phase.is_stationary()) + u8::from(phase == Phase::LocalMaximum);
        let frozen = u8::from(phase == Phase::SolvingTemperature);
        let resolved = u8::from(matches!(phase, Phase::Resolved | Phase::LocalMaximum));
        Self { reached, frozen, resolved }
    }
}

fn write_entry(group: &Group, Entry { status, ascent }: &Entry) -> hdf5::Result<()> {
    h5::set(group, "status", &serde_json::to_string(status).map_err(|error| error.to_string())?.into())?;
    let Some(ascent) = ascent else { return Ok(()) };
    let state = write_state(group, "climb", &ascent.flow)?;
    h5::set_all(&state, &named(&ascent.state))?;
    h5::set_all(&state, &named(&StoredPhase::from(ascent.state.phase)))
}

fn status_in(group: &Group) -> hdf5::Result<StartHistory> {
    let text = h5::attributes(group)?.remove("status").unwrap_or_default();
    let history = serde_json::from_str(text.as_str().unwrap_or_default()).and_then(|mut history| {
        migration::complete_history(&mut history);
        serde_json::from_value(history)
    });
    history.map_err(|error| error.to_string().into())
}

fn entry_in(group: &Group, request: &Request, team: Team) -> hdf5::Result<Entry> {
    let read = |state: Group| -> hdf5::Result<_> {
        let (flow, attributes) = (read_state(&state, request, team)?, h5::attributes(&state)?);
        let phase = h5::parse::<StoredPhase>(&attributes)?.into();
        let ascent = Ascent { flow, state: AscentState { phase, ..h5::parse(&attributes)? } };
        Strength::Pe(ascent.state.pe).check().map_err(|error| error.to_string())?;
        let has_copies = ascent.state.tiling.copies().iter().all(|copies| (1..=MAX_COPIES).contains(copies));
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

pub fn read_one(stored: &StoredFile) -> Result<Entry, Fault> {
    stored.read(|file, attributes| {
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
    /// The signature of its plan, as text.
    pub signature: String,
    pub entries: Entries,
    lacks_further_starts: bool,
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
            Ok(Self { request, signature, entries, lacks_further_starts: migration::lacks_further_starts(attributes) })
        })?;
        // A node's file cache may still hold the previous checkpoint.
        let outline =
            |entry: &Entry| format!("{:?}", (&entry.status, entry.ascent.as_ref().map(|ascent| ascent.state)));
        stored.team.check_identical(checkpoint.entries.held().values().map(outline).collect::<Vec<_>>())?;
        stored.read(|_, _| checkpoint.entries.held().values().try_for_each(check_entry))?;
        Ok(checkpoint)
    }

    /// The entries with which this plan goes on. A start that the checkpoint's release did not have is left out, since it
    /// could displace a flow that is nearly finished.
    pub fn entries_for(self, plan: &Plan) -> Entries {
        let count = if self.lacks_further_starts { plan.breadth.further_at(&plan.request, plan.pe) } else { 0 };
        let failure = Some("left out, since an earlier release began this solve".into());
        let entry = Entry { status: StartHistory { failure, ..StartHistory::default() }, ascent: None };
        self.entries.held().extend((plan.starts.len() - count..plan.starts.len()).map(|start| (start, entry.clone())));
        self.entries
    }

    /// The Pe that the solve of a checkpoint was asked for.
    pub fn target(path: &Path) -> Option<f64> {
        let signature = Header::read(path).ok()?.attributes.remove("signature")?;
        serde_json::from_str::<Value>(signature.as_str()?).ok()?["pe"].as_f64()
    }

    pub fn write(path: &Path, plan: &Plan, entries: &Entries) -> Result<(), Fault> {
        let pe = entries.leader().map(|ascent| ascent.state.pe);
        let entries = entries.held().clone();
        slabs::create(path, kind::CHECKPOINT, plan.team, |file| {
            h5::set_all(file, &record::of_request(&plan.request))?;
            let signature = plan.signature().to_string();
            h5::set_all(file, &named(&json!({ "signature": signature, "pe": pe, "starts": plan.starts.len() })))?;
            entries.iter().try_for_each(|(start, entry)| write_entry(&file.create_group(&start.to_string())?, entry))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::Phase::{Ascending, LocalMaximum, Resolved, SolvingTemperature, Stationary};
    use super::*;

    #[test]
    fn a_phase_is_read_as_it_was_stored_and_an_untested_maximum_is_tested_again() {
        let read = |attributes| Phase::from(h5::parse::<StoredPhase>(&attributes).unwrap());
        for phase in [Ascending, SolvingTemperature, Stationary, Resolved, LocalMaximum] {
            assert_eq!(read(named(&StoredPhase::from(phase))), phase);
        }
        assert_eq!(read(named(&json!({ "reached": 2 }))), Stationary);
    }
}
