//! `wall2wall search`.

use crate::cli::context::Context;
use crate::cli::error::CommandError;
use crate::cli::options::{Case, Output, Physics, Resolution, Running};
use crate::cli::parallel::{refuse, with_workers};
use crate::cli::remedy::explain;
use crate::cli::terminal::{self, columns, outward, row};
use crate::cli::values::{self, List};
use crate::flows::planar::branch::Branch;
use crate::flows::planar::solution::Solution;
use crate::flows::summary::Summary;
use crate::problem::parameters::{Mode, PE_LIMITS, Strength, within};
use crate::problem::request::Request;
use crate::report::fault::Fault;
use crate::report::numbers::rounded;
use crate::runtime::cores;
use crate::runtime::launch::Launch;
use crate::runtime::stop::Stop;
use crate::runtime::task::Assignment;
use crate::runtime::workers::Workers;
use crate::search::rounds::{Findings, RankedFlow};
use crate::search::starts::{HarmonicLevels, SearchPlan};
use crate::search::store::SearchStore;
use crate::search::tasks::{Search, SearchObserver};
use crate::store::ascent::{StartStage, StartStatus};
use crate::store::h5::Attributes;
use crate::store::record::{self, named};
use crate::store::solution::{Content, read_resolved};
use crate::theory::ceiling::path::CeilingPath;
use clap::Args;
use serde_json::{Value, json};
use std::path::PathBuf;

pub const SEARCH_EXAMPLES: &str = "Examples:
  wall2wall search --constraint enstrophy --walls no-slip --pe 1e6 --out best.h5
  wall2wall search --constraint enstrophy --pe 1e3 --gamma 2 --json
  mpirun wall2wall search --from best.h5 --pe 3e6 --starts 30 --out stronger.h5";

#[derive(Args)]
pub struct SearchOptions {
    #[command(flatten)]
    pub physics: Physics,
    #[command(flatten)]
    pub case: Case,
    /// Also climb from this stored flow; what is not given is as in the file
    #[arg(long, value_name = "FILE")]
    pub from: Option<PathBuf>,
    /// The harmonics of each branching start, such as 1-3,1-2-4 [default: those that suit the Pe]
    #[arg(long, value_parser = values::list::<HarmonicLevels>)]
    pub ladders: Option<List<HarmonicLevels>>,
    /// Random starts, beside the ladders
    #[arg(long, value_name = "N", default_value = "2", value_parser = values::count, allow_negative_numbers = true)]
    pub starts: usize,
    /// The seed of the random starts
    #[arg(long, value_name = "N", default_value = "1", value_parser = values::count, allow_negative_numbers = true)]
    pub seed: usize,
    /// How many of the highest flows get their Hessian examined [default: the highest, and more where that is quick]
    #[arg(long, value_name = "N", value_parser = values::count, allow_negative_numbers = true)]
    pub examine: Option<usize>,
    #[command(flatten)]
    pub resolution: Resolution,
    #[command(flatten)]
    pub output: Output,
    /// Keep every listed flow, in the folder PATH.search
    #[arg(long, requires = "out")]
    pub keep: bool,
    #[command(flatten)]
    pub running: Running,
}

/// A start for each rank of a large job, several times over.
const MOST_STARTS: f64 = 10_000.0;

impl SearchObserver for Context {
    fn explain(&self, fault: &Fault) -> String {
        explain(fault)
    }

    fn tell(&self, start: &str, text: String, is_news: bool) {
        let line = format!("{start}: {text}");
        if is_news { self.terminal.note(&line) } else { self.terminal.activity(line, 0.0) }
    }
}

fn plan(args: &SearchOptions) -> Result<SearchPlan, CommandError> {
    let stored = args.from.as_deref().map(read_resolved).transpose()?;
    let request =
        args.resolution.apply(args.case.shape(None, args.physics.request(stored.as_ref().map(Solution::request))?));
    if let Some(stored) = stored.as_ref().filter(|stored| stored.problem() != request.problem) {
        return Err(CommandError::input(format!(
            "the stored flow is at {}, not {}: leave out those options, or --from",
            stored.problem(),
            request.problem
        )));
    }
    let Some(Strength::Pe(pe)) = args.case.strength().or(stored.as_ref().map(|stored| Strength::Pe(stored.summary.pe)))
    else {
        return Err(CommandError::input("a search compares flows of one Pe: give --pe, not --ra or --mu".into()));
    };
    within("starts", args.starts as f64, 0.0..=MOST_STARTS)?;
    let request = Request { mode: Mode::default(), ..request };
    Branch::from_rest(request.clone())?.admit(Strength::Pe(pe))?;
    if args.output.out.is_none() && Launch::detect().has_others() {
        return Err(CommandError::input("ranks share their work through files beside the result: add --out".into()));
    }
    let levels = args.ladders.as_ref().map(|list| &list.0[..]);
    Ok(SearchPlan::new(request, pe, stored, levels, args.starts, args.seed as u64, args.examine))
}

fn verdict(ranked: &RankedFlow) -> &'static str {
    match (ranked.is_maximum(), ranked.status.eigenvalue) {
        (Some(true), _) => "local maximum",
        (Some(false), _) => "saddle",
        (None, Some(_)) => "undecided",
        (None, None) => "not examined",
    }
}

fn describe(Findings { best, ranked_flows, roll, starts }: &Findings) -> String {
    let line = |ranked: &RankedFlow| {
        let gain = roll.map_or(String::new(), |roll| format!("{:+.3} %", 100.0 * (ranked.summary.nu / roll.nu - 1.0)));
        row([
            &ranked.start,
            &terminal::bracket(&ranked.summary).1,
            &gain,
            &rounded(ranked.summary.gamma, 4),
            &verdict(ranked),
        ])
    };
    let header = row([&"start", &"bracket of Nu", &"over the roll", &"Γ", &""]);
    let failed = starts.iter().filter(|(_, status)| status.stage == StartStage::Failed).count();
    let lost =
        starts[0].1.reason.as_ref().filter(|_| roll.is_none()).map(|reason| format!("the roll is missing: {reason}\n"));
    format!(
        "{}\n{}\n{}the best of {} starts, of which {failed} came to no end\n",
        terminal::describe(best),
        columns(&std::iter::once(header).chain(ranked_flows.iter().map(line)).collect::<Vec<_>>()),
        lost.unwrap_or_default(),
        starts.len()
    )
}

/// What the JSON holds beside the best flow's own numbers. The file's attributes get those that are single values.
fn values(Findings { ranked_flows, roll, starts, .. }: &Findings) -> serde_json::Map<String, Value> {
    let flow = |ranked: &RankedFlow| {
        let at = ranked.summary;
        json!({
            "start": ranked.start, "nu": at.nu, "nu_lower": at.nu_lower, "nu_upper": at.nu_upper, "gamma": at.gamma,
            "cells": ranked.status.cells, "local_maximum": ranked.is_maximum(), "eigenvalue": ranked.status.eigenvalue,
        })
    };
    let start = |(name, status): &(String, StartStatus)| {
        let about = (status.nu_minus_one > 0.0).then(|| rounded(1.0 + status.nu_minus_one, 4).parse::<f64>().ok());
        json!({ "start": name, "stage": status.stage, "about_nu": about, "reason": status.reason })
    };
    let (maxima, others): (Vec<&RankedFlow>, Vec<&RankedFlow>) =
        ranked_flows.iter().partition(|ranked| ranked.is_maximum() == Some(true));
    record::named(&json!({
        "roll_nu": roll.map(|roll| roll.nu),
        "roll_gamma": roll.map(|roll| roll.gamma),
        "start": ranked_flows[0].start,
        "local_maximum": ranked_flows[0].is_maximum(),
        "maxima": maxima.into_iter().map(flow).collect::<Vec<_>>(),
        "other_flows": others.into_iter().map(flow).collect::<Vec<_>>(),
        "starts": starts.iter().map(start).collect::<Vec<_>>(),
    }))
}

/// The JSON's values and the text that compare a flow with the ceiling. The flow stands even if that is not found.
fn beside_ceiling(context: &Context, best: &Solution, threads: usize) -> (Attributes, String) {
    let Summary { pe, nu, nu_minus_one, .. } = best.summary;
    context.terminal.activity("the ceiling".into(), 1.0);
    let compute = || CeilingPath::new(best.problem())?.at(Strength::Pe(pe.max(*PE_LIMITS.start())));
    match cores::pool(threads).and_then(|pool| pool.install(compute)) {
        Ok(ceiling) => {
            let share = nu / ceiling.ceiling;
            let is_best = ceiling.is_met_by(nu_minus_one);
            let verdict = match is_best {
                true => "this flow reaches it, and so is the best of all flows".into(),
                false => format!("this flow carries {:.2} % of that, and a better one may exist", 100.0 * share),
            };
            let values = json!({ "ceiling": ceiling.ceiling, "ceiling_share": share, "attained": is_best });
            let ceiling = outward(ceiling.ceiling, f64::ceil);
            (named(&values), format!("no flow of any kind exceeds Nu = {ceiling}: {verdict}\n"))
        }
        Err(fault) => {
            let values = json!({ "ceiling": null, "ceiling_share": null, "attained": null });
            (named(&values), format!("the ceiling is missing: {fault}\n"))
        }
    }
}

fn lead(
    context: &Context,
    args: &SearchOptions,
    search: &Search,
    stop: &Stop,
    workers: &Workers,
) -> Result<(), CommandError> {
    args.output.file()?;
    let (lock, resumes) = search.store.claim(search.plan, args.output.force, stop)?;
    let folder = search.store.folder.as_ref().map(|folder| folder.display());
    if let (Some(folder), true) = (&folder, resumes) {
        context.terminal.note(&format!("resuming from {folder}"));
    }
    let findings = search.lead(workers, stop).inspect_err(|error| match (error, &folder) {
        (Fault::Stopped, Some(folder)) => {
            context.terminal.say(&format!("the work so far is kept in {folder}: the same command resumes"))
        }
        (Fault::Stopped, None) => context.terminal.say("nothing is kept: with --out, a stopped search can be resumed"),
        (_, Some(folder)) => context.terminal.say(&format!("what did converge is kept in {folder}")),
        (_, None) => {}
    })?;
    let mut text = describe(&findings);
    let mut found = values(&findings);
    let (ceiling_values, ceiling_text) = beside_ceiling(context, &findings.best, workers.threads);
    found.extend(ceiling_values);
    text += &ceiling_text;
    // Again, in case another run has taken the name meanwhile.
    if let Some(out) = args.output.file()? {
        let mut content = Content::of(
            &findings.best,
            !args.running.state_only,
            &context.command,
            context.start.elapsed().as_secs_f64(),
        );
        content.attributes.extend(found.clone());
        content.overwrite(out)?;
        text += &format!("stored in {}\n", out.display());
    }
    search.store.close(lock, args.keep)?;
    let mut values = record::of_solution(&findings.best);
    values.extend(found);
    context.answer(values, "ok", &text)
}

pub fn run(context: &Context, args: &SearchOptions) -> u8 {
    let plan = match plan(args) {
        Ok(plan) => plan,
        Err(error) => return refuse(context, error),
    };
    let store = SearchStore::new(plan.request.problem, args.output.out.as_deref());
    let search = Search { plan: &plan, store: &store, command: &context.command, observer: context };
    let assignment =
        Assignment { out: args.output.out.clone(), signature: plan.signature().to_string(), memory: plan.memory() };
    with_workers(
        context,
        &assignment,
        args.running.time_limit,
        &|stop, task| search.work(stop, task),
        &|stop, workers| lead(context, args, &search, stop, workers),
    )
}
