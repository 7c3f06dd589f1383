//! The scheduling of a 3D or time-periodic search. A task takes one start through one stage of the plan.

use crate::flows::any::{AnySolution, Computed};
use crate::flows::ascent::solution::Solution;
use crate::flows::multistart::plan::{Plan, Seed, Start};
use crate::flows::multistart::records::{Records, StartHistory};
use crate::report::fault::Fault;
use crate::run::ascent_task::{AscentRecords, AscentTask, RECORD, Storage};
use crate::run::runner::Runner;
use crate::runtime::cores;
use crate::runtime::workers::{Threads, Workers};
use crate::search::findings::{Candidates, ListedFlow, StartOutcome};
use crate::search::folder::{SOLUTION, SearchFolder};
use crate::store::any;
use serde_json::{Value, json};
use std::path::PathBuf;
use std::sync::Arc;

/// The flows after the best that are listed with a bracket.
const MAX_LISTED: usize = 7;

pub struct StagedSearch<'a> {
    pub runner: &'a Runner<'a>,
    pub task: &'a AscentTask,
    pub folder: &'a SearchFolder,
}

impl StagedSearch<'_> {
    pub fn signature(plan: &Plan) -> Value {
        json!({ "plan": plan.signature(), "tol": plan.request.tol, "points": plan.request.fixed_points() })
    }

    fn with_records<T>(&self, work: impl FnOnce(&AscentRecords) -> T) -> T {
        work(&self.task.ledger(&self.runner.checkpointer(None, ""), Storage::ByStart(self.folder.path.as_deref())))
    }

    /// Waits until this rank sees that a start is through a stage.
    fn wait_for(&self, records: &AscentRecords, stage: usize, start: usize) -> Result<(), Fault> {
        let wait = |path: PathBuf| self.runner.wait_for(&path, || records.status(start).is_through(stage));
        records.file(start, RECORD).map_or(Ok(()), wait)
    }

    pub fn work(&self, task: usize) -> Result<(), Fault> {
        let plan = &self.task.plan;
        let [stage, start] = [task / plan.starts.len(), task % plan.starts.len()];
        self.with_records(|records| {
            match plan.starts[start].seed {
                Seed::Freed(parent) if plan.stages[stage].breaks => self.wait_for(records, stage - 1, parent)?,
                _ if plan.enters(stage, start) => {}
                _ => self.wait_for(records, stage - 1, start)?,
            }
            cores::awake(|| plan.work(records, stage, start))
        })
    }

    /// On the leader: the whole search. With `keep`, every listed flow is stored in the folder.
    pub fn lead(&self, workers: &Workers, keep: bool) -> Result<Candidates, Fault> {
        let plan = &self.task.plan;
        self.with_records(|records| {
            let highest = plan.screen(records, &|stage, starts| {
                let tasks: Vec<usize> = starts.iter().map(|start| stage * plan.starts.len() + start).collect();
                workers.complete(&tasks, Threads::Divided, &self.runner.stop, &|task| self.work(task))?;
                starts.iter().try_for_each(|&start| self.wait_for(records, stage, start))
            })?;
            cores::pool(workers.threads)?.install(|| self.list(records, plan.finish(records, highest)?, keep))
        })
    }

    fn list(&self, records: &AscentRecords, best: Computed, keep: bool) -> Result<Candidates, Fault> {
        let Self { runner, task: AscentTask { plan, .. }, folder } = *self;
        let listed = |solution: &AnySolution, local_maximum| -> Result<ListedFlow, Fault> {
            let start = solution.start().unwrap_or_default().to_string();
            if let Some(path) = folder.file(&start, SOLUTION).filter(|_| keep) {
                any::content(solution, false, &runner.command, runner.seconds())?.write(&path)?;
            }
            let (summary, description) = (*solution.summary(), Some(solution.description()));
            Ok(ListedFlow { start, summary, local_maximum, eigenvalue: None, cells: None, description })
        };
        let mut flows = vec![listed(&best.solution, Some(true))?];
        let (winner, statuses) = (flows[0].start.clone(), plan.statuses(records));
        let others = plan.standings(&statuses).into_iter().filter(|&start| plan.starts[start].name != winner);
        for start in others.take(MAX_LISTED) {
            let Some(ascent) = records.entry(start).ascent else { continue };
            let origin = (&plan.starts[start].name[..], plan.is_roll(start));
            let (solution, _) = Solution::measure(Arc::unwrap_or_clone(ascent).assembled(), &plan.request, origin)?;
            flows.push(listed(&AnySolution::Ascent(Solution { resolved: false, ..solution }), None)?);
        }
        flows[1..].sort_by(|a, b| b.summary.nu_lower.total_cmp(&a.summary.nu_lower));
        let breaking_gains = plan.breaking_gains(&statuses);
        let outcome = |(start, StartHistory { results, failure, .. }): (&Start, StartHistory)| {
            let stage = match failure {
                Some(_) => "failed",
                None if start.name == winner => "examined",
                None => "screened",
            };
            let last = results.last_key_value().map(|(_, result)| result);
            let (at_pe, nu_minus_one) = last.map(|last| (last.pe, last.nu_minus_one)).unzip();
            let is_begun = last.is_some() || failure.is_some();
            is_begun.then(|| StartOutcome::new(&start.name, stage.into(), at_pe, nu_minus_one, failure))
        };
        let starts = plan.starts.iter().zip(statuses).filter_map(outcome).collect();
        Ok(Candidates { best, flows, starts, breaking_gains })
    }
}
