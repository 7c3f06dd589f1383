//! Continuing the flows of a series to the neighbouring Pe, up and down, until none leads to a higher one.
//!
//! In three dimensions and in time there are many local maxima, and a search may miss one that it finds at the next Pe.

use crate::atlas::folder::{AtlasFolder, CONTINUATIONS};
use crate::atlas::series::AtlasSeries;
use crate::flows::any::{Computed, roll_numbers};
use crate::flows::multistart::plan::{Breadth, Origin, Plan};
use crate::flows::summary::Summary;
use crate::problem::parameters::Strength;
use crate::report::fault::Fault;
use crate::report::numbers::{rounded, short};
use crate::run::ascent_task::AscentTask;
use crate::run::runner::Runner;
use crate::runtime::team::Team;
use crate::store::any;
use crate::store::atomic;
use crate::store::content::Header;
use crate::store::record::named;
use crate::sweep::summary::write_table;
use serde::{Deserialize, Serialize};
use serde_json::json;
use std::time::Instant;

/// A row of carried.csv: where one flow has led.
#[derive(Default, Serialize, Deserialize)]
struct ContinuationRow {
    from_pe: f64,
    /// Distinguishes that flow from any that has since replaced it.
    from_nu_lower: f64,
    pe: f64,
    nu_lower: f64,
    nu_upper: f64,
    /// Whether it replaced the flow at this Pe.
    kept: bool,
}

/// A step between neighbouring Pe of a series, by their indices.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Continuation {
    pub from: usize,
    pub to: usize,
}

/// The state of a series, as read from its files.
pub struct SeriesState {
    /// For each Pe.
    pub flows: Vec<Option<Header>>,
    /// The steps that the present flows have yet to take: those of the weakest flows first, which cost the least.
    pub untaken: Vec<Continuation>,
    rows_taken: Vec<ContinuationRow>,
}

impl SeriesState {
    pub fn read(folder: &AtlasFolder, series: &AtlasSeries) -> Result<Self, Fault> {
        let flows = series.pes.iter().map(|&pe| folder.header(series, pe)).collect::<Result<Vec<_>, _>>()?;
        // A row that is lost only has its step taken again.
        let reader = csv::Reader::from_path(folder.of(series).join(CONTINUATIONS));
        let rows_taken: Vec<ContinuationRow> =
            reader.into_iter().flat_map(csv::Reader::into_deserialize).flatten().collect();
        let is_untaken = |&Continuation { from, to }: &Continuation| {
            let Some(flow) = &flows[from] else { return false };
            let is_this = |row: &&ContinuationRow| {
                [row.from_pe, row.pe, row.from_nu_lower] == [series.pes[from], series.pes[to], flow.number("nu_lower")]
            };
            // The file at the step's end may have been removed since, and computed again.
            let stands = |row: &ContinuationRow| flows[to].as_ref().is_some_and(|own| !is_higher(row.nu_lower, own));
            !rows_taken.iter().filter(is_this).any(stands)
        };
        let uppers = (1..series.pes.len()).filter(|_| series.is_continued());
        let steps = uppers.flat_map(|upper| {
            [Continuation { from: upper, to: upper - 1 }, Continuation { from: upper - 1, to: upper }]
        });
        let untaken = steps.filter(is_untaken).collect();
        Ok(Self { flows, untaken, rows_taken })
    }

    /// Whether both neighbours of a flow are finished, and have been continued to it.
    pub fn is_settled(&self, place: usize) -> bool {
        let neighbours = &self.flows[place.saturating_sub(1)..self.flows.len().min(place + 2)];
        neighbours.iter().all(Option::is_some) && self.untaken.iter().all(|step| step.to != place)
    }
}

/// Whether a flow beats a stored one by more than that one's accuracy. A smaller gain is the same maximum once more.
fn is_higher(nu_lower: f64, stored: &Header) -> bool {
    nu_lower - stored.number("nu_lower") > stored.number("tol") / 100.0 * stored.number("nu_minus_one")
}

pub struct Continuer<'a> {
    pub runner: &'a Runner<'a>,
    pub folder: &'a AtlasFolder,
    pub series: &'a AtlasSeries,
    pub gridded: bool,
}

impl Continuer<'_> {
    /// Takes every step, and again those of each flow that is replaced. A step that fails does not stop the others.
    pub fn take_all(&self) -> Result<(), Fault> {
        let mut failed: Vec<(Continuation, String)> = Vec::new();
        loop {
            let state = SeriesState::read(self.folder, self.series)?;
            failed.retain(|(step, _)| state.untaken.contains(step));
            let next = state.untaken.iter().find(|&step| failed.iter().all(|(other, _)| other != step));
            let Some(&step) = next else { break };
            match self.take(step, state) {
                Ok(true) => failed.retain(|(other, _)| other.from != step.to),
                Ok(false) => {}
                Err(fault) if fault.ends_all() => return Err(fault),
                Err(fault) => failed.push((step, self.runner.explain(&fault))),
            }
        }
        let line = |(Continuation { from, to }, reason): &(Continuation, String)| {
            format!("from Pe = {} to {}: {reason}", short(self.series.pes[*from]), short(self.series.pes[*to]))
        };
        let lines: Vec<String> = failed.iter().map(line).collect();
        if lines.is_empty() { Ok(()) } else { Err(Fault::Reported(lines.join("; "))) }
    }

    /// Returns whether the flow that it leads to is kept.
    fn take(&self, Continuation { from, to }: Continuation, state: SeriesState) -> Result<bool, Fault> {
        let SeriesState { flows, mut rows_taken, .. } = state;
        let begun = Instant::now();
        let Self { runner, folder, series, gridded } = *self;
        let name = series.name();
        let [from_pe, pe] = [from, to].map(|place| series.pes[place]);
        let source = any::read_resolved(&folder.flow(series, from_pe))?;
        let request = source.request();
        let origin = Origin::of(&source, &request, Team::ALONE)?;
        let from_nu_lower = flows[from].as_ref().map_or(f64::NAN, |flow| flow.number("nu_lower"));
        drop(source);
        let mut task =
            AscentTask::new(Plan::new(request, Team::ALONE, Strength::Pe(pe), Some(origin), Breadth::CONTINUATION)?);
        let target = folder.flow(series, pe);
        let checkpointer = runner.checkpointer(Some(atomic::suffixed(&target, ".checkpoint")), &name);
        checkpointer.resume(&mut task)?;
        let computed = match checkpointer.run(&mut task).and_then(Computed::resolved) {
            // The next run may have another flow to continue from, so the work of a failed step is of no use.
            Err(fault) if !fault.ends_all() => return checkpointer.discard(&task).and(Err(fault)),
            outcome => outcome?,
        };
        let found = *computed.solution.summary();
        let kept = flows[to].as_ref().is_none_or(|own| is_higher(found.nu_lower, own));
        if kept {
            let mut content =
                any::content(&computed.solution, gridded, &runner.command, begun.elapsed().as_secs_f64())?;
            let more =
                json!({ "carried_from": from_pe, "roll_nu": roll_numbers(&computed.roll).0, "local_maximum": true });
            content.attributes.extend(named(&more));
            content.write(&target)?;
        }
        let Summary { nu_lower, nu_upper, .. } = found;
        rows_taken.push(ContinuationRow { from_pe, from_nu_lower, pe, nu_lower, nu_upper, kept });
        write_table(&folder.of(series).join(CONTINUATIONS), rows_taken)?;
        runner.stop.note_progress();
        let verdict = if kept { "which is kept" } else { "no higher" };
        let [from_pe, pe, nu] = [short(from_pe), short(pe), rounded(found.nu, 6)];
        runner.note(format!("{name}: from Pe = {from_pe} to {pe}: Nu = {nu}, {verdict}"));
        checkpointer.discard(&task).map(|()| kept)
    }
}
