//! A three-dimensional search: the stages of its plan are shared among the workers, a start for each task.

use crate::flows::ascent::monitor::Snapshot;
use crate::flows::ascent::solution::Solution;
use crate::flows::multistart::finish::Finish;
use crate::flows::multistart::plan::{Plan, Seed};
use crate::flows::multistart::records::{Entries, Entry, Position, Records, StartHistory};
use crate::report::fault::Fault;
use crate::runtime::cores;
use crate::runtime::stop::Stop;
use crate::runtime::task::failures_among;
use crate::runtime::team::Team;
use crate::runtime::workers::{Threads, Workers};
use crate::search::folder::{ASCENT, ROUND, SearchFolder};
use crate::store::entries;
use crate::store::snapshot::{self, Rounds};
use crate::store::visibility::wait_for;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The flows after the best that are listed with a bracket.
const LISTED: usize = 7;

pub struct StagedSearch<'a> {
    pub plan: &'a Plan,
    pub folder: SearchFolder,
    /// Stands in for the folder of a search that stores nothing.
    entries: Entries,
    rounds: Rounds,
    show: &'a (dyn Fn(&Position) + Sync),
}

pub struct SpatialFindings {
    pub best: Finish,
    /// The next distinct flows from the highest down, each as far as it was taken.
    pub others: Vec<Solution>,
    /// The starts that were begun, by name.
    pub starts: Vec<(String, StartHistory)>,
    /// Whether a flow gained by giving up its symmetries. None if that was not tried, or failed.
    pub breaking_gains: Option<bool>,
}

struct Running<'a> {
    search: &'a StagedSearch<'a>,
    stop: &'a Stop,
}

impl Running<'_> {
    fn file(&self, start: usize) -> Option<PathBuf> {
        self.search.folder.file(&self.search.plan.starts[start].name, ASCENT)
    }

    fn round_file(&self, start: usize) -> Option<PathBuf> {
        self.search.folder.file(&self.search.plan.starts[start].name, ROUND)
    }
}

/// A file that cannot be read counts as work not yet done.
impl Records for Running<'_> {
    fn entry(&self, start: usize) -> Entry {
        self.file(start)
            .map_or_else(|| self.search.entries.entry(start), |path| entries::read_one(&path).unwrap_or_default())
    }

    fn status(&self, start: usize) -> StartHistory {
        self.file(start).map_or_else(
            || self.search.entries.entry(start).status,
            |path| entries::read_status(&path).unwrap_or_default(),
        )
    }

    fn enter(&self, start: usize, entry: Entry) -> Result<(), Fault> {
        let Some((path, round)) = self.file(start).zip(self.round_file(start)) else {
            self.search.entries.held().insert(start, entry);
            return Ok(());
        };
        entries::write_one(&path, &self.search.plan.request, &entry)?;
        self.stop.note_gain();
        self.search.rounds.close(start, &round)
    }

    fn stepped(&self, position: &Position) -> Result<(), Fault> {
        (self.search.show)(position);
        if self.should_stop() { Err(Fault::Stopped) } else { Ok(()) }
    }

    fn should_stop(&self) -> bool {
        self.stop.is_due()
    }

    fn offer(&self, start: usize, snapshot: &Snapshot) -> Result<(), Fault> {
        let rounds = &self.search.rounds;
        let Some(path) = self.round_file(start).filter(|_| rounds.is_due(start, self.stop)) else { return Ok(()) };
        rounds.store(start, &path, snapshot).map(|()| self.stop.note_gain())
    }

    fn recall(&self, start: usize, snapshot: &mut Snapshot) -> Result<bool, Fault> {
        self.round_file(start).map_or(Ok(false), |path| self.search.rounds.recall(start, &path, snapshot))
    }
}

impl<'a> StagedSearch<'a> {
    pub fn new(plan: &'a Plan, out: Option<&Path>, show: &'a (dyn Fn(&Position) + Sync)) -> Self {
        Self {
            plan,
            folder: SearchFolder::new(out, vec![Self::signature(plan)]),
            entries: Entries::default(),
            rounds: Rounds::new(snapshot::INTERVAL, Team::ALONE),
            show,
        }
    }

    pub fn signature(plan: &Plan) -> serde_json::Value {
        serde_json::json!({ "plan": plan.signature(), "tol": plan.request.tol, "points": plan.request.fixed_points() })
    }

    /// Waits until this rank sees that a start is through a stage.
    fn wait_for(&self, stop: &Stop, stage: usize, start: usize) -> Result<(), Fault> {
        let running = Running { search: self, stop };
        let Some(path) = running.file(start) else { return Ok(()) };
        wait_for(&path, || running.status(start).is_through(stage), || stop.is_raised())
    }

    /// Does one task.
    pub fn work(&self, stop: &Stop, task: usize) -> Result<(), Fault> {
        let [stage, start] = [task / self.plan.starts.len(), task % self.plan.starts.len()];
        self.folder.wait_for_claim(stop)?;
        match self.plan.starts[start].seed {
            Seed::Freed(parent) if self.plan.stages[stage].breaks => self.wait_for(stop, stage - 1, parent)?,
            _ if self.plan.enters(stage, start) => {}
            _ => self.wait_for(stop, stage - 1, start)?,
        }
        cores::awake(|| self.plan.work(&Running { search: self, stop }, stage, start))
    }

    /// On the leader: the whole search.
    pub fn lead(&self, workers: &Workers, stop: &Stop) -> Result<SpatialFindings, Fault> {
        let plan = self.plan;
        let running = Running { search: self, stop };
        let highest = plan.screen(&running, &|stage, starts| {
            let tasks: Vec<usize> = starts.iter().map(|start| stage * plan.starts.len() + start).collect();
            let outcomes = workers.lead(&tasks, Threads::Divided, stop, &|task| self.work(stop, task), &mut || {})?;
            match failures_among(outcomes)?.into_iter().next() {
                Some((_, reason)) => Err(Fault::Reported(reason)),
                None => starts.iter().try_for_each(|&start| self.wait_for(stop, stage, start)),
            }
        })?;
        cores::pool(workers.threads)?.install(|| {
            let best = plan.finish(&running, highest)?;
            let statuses = plan.statuses(&running);
            let is_other = |&start: &usize| plan.starts[start].name != best.solution.provenance.start;
            let mut others = Vec::new();
            for start in plan.standings(&statuses).into_iter().filter(is_other).take(LISTED) {
                let Some(ascent) = running.entry(start).ascent else { continue };
                let (solution, _) = Solution::measure(
                    Arc::unwrap_or_clone(ascent).assembled(),
                    &plan.request,
                    (&plan.starts[start].name, plan.is_roll(start)),
                )?;
                others.push(Solution { resolved: false, ..solution });
            }
            others.sort_by(|a, b| b.summary.nu_lower.total_cmp(&a.summary.nu_lower));
            let breaking_gains = plan.breaking_gains(&statuses);
            let starts = plan.starts.iter().map(|start| start.name.clone()).zip(statuses);
            let starts = starts.filter(|(_, status)| !status.results.is_empty() || status.failure.is_some()).collect();
            Ok(SpatialFindings { best, others, starts, breaking_gains })
        })
    }
}
