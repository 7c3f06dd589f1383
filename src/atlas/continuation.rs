//! Carrying the flows of a series to the neighbouring Pe, up and down, until none leads to a higher one.
//!
//! In three dimensions and in time there are many local maxima, and a search may miss one that it finds at the next Pe.
//! To *carry* a flow is to ascend from it at another Pe, as a solve from its file does.

use crate::atlas::folder::{AtlasFolder, CARRIED};
use crate::atlas::series::AtlasSeries;
use crate::flows::multistart::finish::Finish;
use crate::flows::multistart::plan::{Breadth, Origin, Plan};
use crate::flows::multistart::records::Position;
use crate::problem::parameters::Strength;
use crate::report::fault::Fault;
use crate::report::numbers::{rounded, short};
use crate::runtime::stop::Stop;
use crate::runtime::team::Team;
use crate::store::any;
use crate::store::atomic;
use crate::store::content::{Content, Header};
use crate::store::entries::{Checkpoint, Checkpointer};
use crate::store::record::named;
use crate::store::snapshot;
use crate::sweep::summary::write_csv;
use serde::{Deserialize, Serialize};
use serde_json::json;
use std::time::Instant;

/// A row of carried.csv: where one flow has led.
#[derive(Serialize, Deserialize)]
struct Carried {
    from_pe: f64,
    /// It tells that flow from any that has since replaced it.
    from_nu_lower: f64,
    pe: f64,
    nu_lower: f64,
    nu_upper: f64,
    /// Whether it replaced the flow at this Pe.
    kept: bool,
}

/// From one place in a series to the next, or to the one before.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Continuation {
    pub from: usize,
    pub to: usize,
}

/// What the files say of a series.
pub struct SeriesState {
    /// For each Pe.
    pub flows: Vec<Option<Header>>,
    /// The steps that the present flows have yet to take: those of the weakest flows first, which cost the least.
    pub untaken: Vec<Continuation>,
    carried: Vec<Carried>,
}

impl SeriesState {
    pub fn read(folder: &AtlasFolder, series: &AtlasSeries) -> Result<Self, Fault> {
        let flows = series.pes.iter().map(|&pe| folder.header(series, pe)).collect::<Result<Vec<_>, _>>()?;
        // A row that is lost only has its step taken again.
        let reader = csv::Reader::from_path(folder.of(series).join(CARRIED));
        let carried: Vec<Carried> = reader.into_iter().flat_map(csv::Reader::into_deserialize).flatten().collect();
        let is_untaken = |&Continuation { from, to }: &Continuation| {
            let Some(flow) = &flows[from] else { return false };
            let is_this = |row: &&Carried| {
                [row.from_pe, row.pe, row.from_nu_lower] == [series.pes[from], series.pes[to], flow.number("nu_lower")]
            };
            // The file at the step's end may have been removed since, and computed anew.
            let stands = |row: &Carried| flows[to].as_ref().is_some_and(|own| !is_higher(row.nu_lower, own));
            !carried.iter().filter(is_this).any(stands)
        };
        let uppers = (1..series.pes.len()).filter(|_| series.is_continued());
        let steps = uppers.flat_map(|upper| {
            [Continuation { from: upper, to: upper - 1 }, Continuation { from: upper - 1, to: upper }]
        });
        let untaken = steps.filter(is_untaken).collect();
        Ok(Self { flows, untaken, carried })
    }

    /// Whether both neighbours of a flow are finished, and have been carried to it.
    pub fn is_settled(&self, place: usize) -> bool {
        let neighbours = &self.flows[place.saturating_sub(1)..self.flows.len().min(place + 2)];
        neighbours.iter().all(Option::is_some) && self.untaken.iter().all(|step| step.to != place)
    }
}

/// Whether a flow beats a stored one by more than that one's accuracy. A smaller gain is the same maximum once more.
fn is_higher(nu_lower: f64, stored: &Header) -> bool {
    nu_lower - stored.number("nu_lower") > stored.number("tol") / 100.0 * stored.number("nu_minus_one")
}

/// Hears how the carrying goes.
pub trait CarryObserver: Sync {
    fn stepped(&self, series: &str, position: &Position);
    fn ended(&self, series: &str, news: String);
    /// The words in which a failure is reported.
    fn explain(&self, fault: &Fault) -> String;
}

pub struct Carrier<'a> {
    pub folder: &'a AtlasFolder,
    pub series: &'a AtlasSeries,
    pub gridded: bool,
    pub command: &'a str,
    pub stop: &'a Stop,
    pub observer: &'a dyn CarryObserver,
}

impl Carrier<'_> {
    /// Takes every step, and again those of each flow that is replaced. A step that fails does not stop the others.
    pub fn settle(&self) -> Result<(), Fault> {
        let mut failed: Vec<(Continuation, String)> = Vec::new();
        loop {
            let standing = SeriesState::read(self.folder, self.series)?;
            failed.retain(|(step, _)| standing.untaken.contains(step));
            let next = standing.untaken.iter().find(|&step| failed.iter().all(|(other, _)| other != step));
            let Some(&step) = next else { break };
            match self.take(step, standing) {
                Ok(true) => failed.retain(|(other, _)| other.from != step.to),
                Ok(false) => {}
                Err(fault) if fault.ends_all() => return Err(fault),
                Err(fault) => failed.push((step, self.observer.explain(&fault))),
            }
        }
        let line = |(Continuation { from, to }, reason): &(Continuation, String)| {
            format!("from Pe = {} to {}: {reason}", short(self.series.pes[*from]), short(self.series.pes[*to]))
        };
        let lines: Vec<String> = failed.iter().map(line).collect();
        if lines.is_empty() { Ok(()) } else { Err(Fault::Reported(lines.join("; "))) }
    }

    /// Returns whether the flow that it leads to is kept.
    fn take(
        &self,
        Continuation { from, to }: Continuation,
        SeriesState { flows, mut carried, .. }: SeriesState,
    ) -> Result<bool, Fault> {
        let begun = Instant::now();
        let Self { folder, series, stop, observer, .. } = *self;
        let name = series.name();
        let [from_pe, pe] = [from, to].map(|place| series.pes[place]);
        let source = any::read_resolved(&folder.flow(series, from_pe))?;
        let request = source.request();
        let origin = Origin::of(&source, &request, Team::ALONE)?;
        let from_nu_lower = flows[from].as_ref().map_or(f64::NAN, |flow| flow.number("nu_lower"));
        drop(source);
        let plan = Plan::new(request, Team::ALONE, Strength::Pe(pe), Some(origin), Breadth::CONTINUATION)?;

        let target = folder.flow(series, pe);
        let path = atomic::suffixed(&target, ".checkpoint");
        let saved = Checkpoint::resume(&path, &plan).ok().flatten().unwrap_or_default();
        let show = |position: &Position| observer.stepped(&name, position);
        let checkpointer = Checkpointer::new(&plan, saved, (Some(&path), snapshot::INTERVAL), stop, &show);
        let clear = || checkpointer.files().try_for_each(|path| atomic::remove(&path));
        let Finish { solution, roll, .. } = match plan.run(&checkpointer) {
            Ok(Finish { underresolution: Some(underresolution), .. }) => {
                return clear().and(Err(Fault::Unresolved(underresolution.into())));
            }
            Ok(finish) => finish,
            Err(Fault::Stopped) if checkpointer.has_begun() => return checkpointer.store().and(Err(Fault::Stopped)),
            Err(fault) if fault.ends_all() => return Err(fault),
            Err(fault) => return clear().and(Err(fault)),
        };

        let found = solution.summary;
        let kept = flows[to].as_ref().is_none_or(|own| is_higher(found.nu_lower, own));
        if kept {
            let mut content = Content::of_ascent(&solution, self.gridded, self.command, begun.elapsed().as_secs_f64())?;
            let roll_nu = roll.ok().map(|roll| 1.0 + roll.nu_minus_one);
            content
                .attributes
                .extend(named(&json!({ "carried_from": from_pe, "roll_nu": roll_nu, "local_maximum": true })));
            content.write(&target)?;
        }
        carried.push(Carried { from_pe, from_nu_lower, pe, nu_lower: found.nu_lower, nu_upper: found.nu_upper, kept });
        let rows: Vec<_> = carried.iter().map(named).collect();
        let names: Vec<&str> = rows[0].keys().map(String::as_str).collect();
        let cells: Vec<Vec<_>> = rows.iter().map(|row| row.values().cloned().collect()).collect();
        write_csv(&folder.of(series).join(CARRIED), &names, &cells)?;
        stop.note_gain();
        let verdict = if kept { "which is kept" } else { "no higher" };
        let news = format!("from Pe = {} to {}: Nu = {}, {verdict}", short(from_pe), short(pe), rounded(found.nu, 6));
        observer.ended(&name, news);
        clear().map(|()| kept)
    }
}
