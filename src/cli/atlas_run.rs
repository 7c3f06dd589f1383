//! `wall2wall atlas`: the ceilings, a search for each flow, and then the carrying between neighbours.

use crate::atlas::ceilings;
use crate::atlas::continuation::{Carrier, CarryObserver, SeriesState};
use crate::atlas::series::{AtlasSeries, name_of};
use crate::atlas::table;
use crate::cli::atlas::{Atlas, AtlasOptions};
use crate::cli::atlas_report::describe;
use crate::cli::context::Context;
use crate::cli::error::CommandError;
use crate::cli::parallel::{refuse, with_workers};
use crate::cli::remedy::explain;
use crate::cli::search::AnySearch;
use crate::cli::search_leader::Leader;
use crate::flows::multistart::records::Position;
use crate::problem::physics::Problem;
use crate::report::fault::{Fault, FaultKind};
use crate::report::numbers::short;
use crate::runtime::cores;
use crate::runtime::stop::Stop;
use crate::runtime::task::{Assignment, TaskOutcome, failures_among};
use crate::runtime::workers::{Threads, Workers};
use crate::store::failure;
use crate::store::h5::Attributes;
use crate::store::visibility::wait_for;
use crate::theory::ceiling::path::CeilingPath;
use serde_json::Value;
use std::time::{Duration, Instant};

/// The table is made from all the files, so it is not written after each short search.
const TABLE_INTERVAL: Duration = Duration::from_secs(20);

impl CarryObserver for Context {
    fn stepped(&self, series: &str, position: &Position) {
        self.terminal.position(&format!("{series}: "), position, position.fraction_done());
    }

    fn ended(&self, series: &str, news: String) {
        self.terminal.note(&format!("{series}: {news}"));
    }

    fn explain(&self, fault: &Fault) -> String {
        explain(fault)
    }
}

struct Run<'a> {
    context: &'a Context,
    args: &'a AtlasOptions,
    atlas: &'a Atlas,
    searches: Vec<AnySearch<'a>>,
}

impl Run<'_> {
    /// This and the later stages return a line for each failure.
    fn ceilings(&self, stop: &Stop, workers: &Workers) -> Result<Vec<String>, Fault> {
        let Self { context, atlas, .. } = self;
        let mut failures = Vec::new();
        for problem in Problem::ALL.into_iter().filter(|&problem| atlas.series.iter().any(|own| own.problem == problem))
        {
            context.terminal.activity(format!("{}: the ceilings", name_of(problem)), 0.0);
            let pes = ceilings::pes_of(&atlas.series, problem);
            let path = || Ok(CeilingPath::new(problem)?.heeding(context.interrupt.clone()));
            let store = || ceilings::store(&atlas.folder, problem, &pes, &context.command, stop, path);
            for (pe, fault) in cores::pool(workers.threads)?.install(store)? {
                failures.push(format!("{}/ceiling at Pe = {}: {}", name_of(problem), short(pe), explain(&fault)));
            }
        }
        Ok(failures)
    }

    fn searches(&self, stop: &Stop, workers: &Workers) -> Result<Vec<String>, CommandError> {
        let Self { context, atlas, .. } = *self;
        let mut failures = Vec::new();
        let mut written = Instant::now();
        for (part, ((series, planned), search)) in atlas.searches.iter().zip(&self.searches).enumerate() {
            let series = &atlas.series[*series];
            if atlas.folder.flow(series, planned.pe).exists() {
                continue;
            }
            let place = format!("{} at Pe = {}", series.name(), short(planned.pe));
            context.terminal.note(&format!("search {} of {}: {place}", part + 1, self.searches.len()));
            workers.begin_part(part);
            let gridded = !self.args.running.state_only;
            let leader =
                Leader { context, gridded, keep: false, planned, search, stop, workers, results: Attributes::new() };
            match leader.lead() {
                Ok(_) if written.elapsed() < TABLE_INTERVAL => {}
                Ok(_) => written = table::write(&atlas.folder, &atlas.series).map(|_| Instant::now())?,
                Err(error) if matches!(error.kind, FaultKind::NotConverged | FaultKind::Unresolved) => {
                    failures.push(format!("{place}: {error}"));
                }
                Err(error) => return Err(error),
            }
        }
        Ok(failures)
    }

    fn settle(&self, stop: &Stop, series: &AtlasSeries) -> Result<(), Fault> {
        let Self { context, atlas: Atlas { folder, .. }, args, .. } = *self;
        let gridded = !args.running.state_only;
        Carrier { folder, series, gridded, command: &context.command, stop, observer: context }.settle()
    }

    /// As a task, which another rank may do. It must not take a flow that it does not see yet for a missing one.
    fn settle_whole(&self, stop: &Stop, index: usize) -> Result<(), Fault> {
        let series = &self.atlas.series[index];
        for path in series.pes.iter().map(|&pe| self.atlas.folder.flow(series, pe)) {
            wait_for(&path, || path.exists(), || stop.is_raised())?;
        }
        self.settle(stop, series).map_err(|fault| fault.reported(explain))
    }

    fn carrying(&self, stop: &Stop, workers: &Workers) -> Result<Vec<String>, Fault> {
        let Atlas { folder, series: all, searches, .. } = self.atlas;
        let is_whole = |&index: &usize| all[index].pes.iter().all(|&pe| folder.flow(&all[index], pe).exists());
        // The series with the costliest flow comes first.
        let mut order: Vec<usize> = (0..all.len()).filter(|&index| all[index].is_continued()).collect();
        order.sort_by_key(|&index| searches.iter().rev().position(|(series, _)| *series == index));
        let (whole, broken): (Vec<usize>, Vec<usize>) = order.into_iter().partition(is_whole);
        workers.begin_part(searches.len());
        let mut outcomes =
            workers.lead(&whole, Threads::Divided, stop, &|index| self.settle_whole(stop, index), &mut || {})?;
        for index in
            outcomes.iter().filter(|(_, outcome)| matches!(outcome, TaskOutcome::Done)).map(|(index, _)| *index)
        {
            let is_seen = || SeriesState::read(folder, &all[index]).is_ok_and(|standing| standing.untaken.is_empty());
            wait_for(&folder.of(&all[index]), is_seen, || stop.is_raised())?;
        }
        for index in broken {
            let settle = || cores::pool(workers.threads)?.install(|| self.settle(stop, &all[index]));
            outcomes.push((index, TaskOutcome::of(|| settle().map_err(|fault| fault.reported(explain)))));
        }
        let line = |(index, reason): (usize, String)| format!("{}, {reason}", all[index].name());
        Ok(failures_among(outcomes)?.into_iter().map(line).collect())
    }

    fn lead(&self, stop: &Stop, workers: &Workers) -> Result<(), CommandError> {
        let Self { context, atlas: Atlas { folder, settings, series, .. }, args, .. } = *self;
        let _lock = folder.claim(series, *settings, args.output.may_replace(), stop)?;
        // A file that cannot be read is met now, not after the work.
        table::write(folder, series)?;
        let work = || -> Result<Vec<String>, CommandError> {
            Ok([self.ceilings(stop, workers)?, self.searches(stop, workers)?, self.carrying(stop, workers)?].concat())
        };
        let failures = work();
        let rows = table::write(folder, series);
        let failures = failures.inspect_err(|_| {
            context.terminal.say(&format!("what is finished is in {}: the same command resumes", folder.path.display()))
        })?;
        let rows = rows?;
        let text = format!("{}stored in {}\n", describe(&rows), folder.path.display());
        let values = Attributes::from_iter([("flows".into(), rows.into_iter().map(Value::Object).collect())]);
        context.answer(values, if failures.is_empty() { "ok" } else { "not converged" }, &text)?;
        if failures.is_empty() {
            return Ok(());
        }
        let reason = format!("these parts of the atlas failed:\n  {}", failures.join("\n  "));
        failure::record(&folder.path, &reason)?;
        Err(CommandError::not_converged(reason))
    }
}

pub fn run(context: &Context, args: &AtlasOptions) -> u8 {
    let atlas = match context.threaded(|| args.plan()) {
        Ok(atlas) => atlas,
        Err(error) => return refuse(context, error),
    };
    let show = |position: &Position| context.terminal.position("", position, position.fraction_done());
    let plans = || atlas.searches.iter().map(|(_, planned)| planned);
    let run = Run { context, args, atlas: &atlas, searches: plans().map(|planned| planned.open(&show)).collect() };
    let peak = |memory: &Vec<f64>| memory.iter().copied().fold(0.0, f64::max);
    let assignment = Assignment {
        out: args.output.out.clone(),
        signature: plans().map(|planned| planned.signature()).collect(),
        memory: plans().map(|planned| planned.memory()).max_by(|a, b| peak(a).total_cmp(&peak(b))).unwrap_or_default(),
        parts: run.searches.len() + 1,
    };
    let work = |stop: &Stop, part: usize, task: usize| match run.searches.get(part) {
        Some(search) => search.work(context, stop, task),
        None => run.settle_whole(stop, task),
    };
    with_workers(context, &assignment, args.running.time_limit, &work, &|stop, workers| run.lead(stop, workers))
}
