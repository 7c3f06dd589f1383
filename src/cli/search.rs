//! `wall2wall search`.

use super::terminal::{self, columns, row};
use super::workers::{refuse, with_crew};
use super::{Context, args};
use crate::problem::{rounded, within};
use crate::search::{Findings, Ledger, Peak, Plan, Search, Watcher};
use crate::store::climb::{Mark, Stage};
use crate::store::record;
use crate::store::solution::Content;
use crate::sweep::crew::{Assignment, Crew};
use crate::sweep::launch::Launch;
use crate::sweep::stop::Stop;
use crate::{Branch, Error, Mode, Request, Solution, Strength};
use serde_json::{Value, json};

/// A start for each rank of a large job, several times over.
const MOST_STARTS: f64 = 10_000.0;

impl Watcher for Context {
    fn tell(&self, start: &str, text: String, is_news: bool) {
        let line = format!("{start}: {text}");
        if is_news { self.terminal.note(&line) } else { self.terminal.activity(line, 0.0) }
    }
}

fn plan(args: &args::Search) -> Result<Plan, Error> {
    let stored = args.from.as_ref().map(Solution::read).transpose()?;
    let request =
        args.resolution.apply(args.case.shape(None, args.physics.request(stored.as_ref().map(Solution::request))?));
    if let Some(stored) = stored.as_ref().filter(|stored| stored.problem() != request.problem) {
        return Err(Error::Input(format!(
            "the stored flow is at {}, not {}: leave out those options, or --from",
            stored.problem(),
            request.problem
        )));
    }
    let Some(Strength::Pe(pe)) = args.case.strength().or(stored.as_ref().map(|stored| Strength::Pe(stored.summary.pe)))
    else {
        return Err(Error::Input("a search compares flows of one Pe: give --pe, not --ra or --mu".into()));
    };
    within("starts", args.starts as f64, 0.0..=MOST_STARTS)?;
    let request = Request { mode: Mode::default(), ..request };
    Branch::new(request.clone())?.admit(Strength::Pe(pe))?;
    if args.output.out.is_none() && Launch::detect().has_others() {
        return Err(Error::Input("ranks share their work through files beside the result: add --out".into()));
    }
    let mut plan =
        Plan::new(request, pe, stored, args.ladders.as_ref().map(|list| &list.0[..]), args.starts, args.seed as u64);
    plan.examined = args.examine;
    Ok(plan)
}

fn verdict(peak: &Peak) -> &'static str {
    match (peak.is_maximum(), peak.mark.eigenvalue) {
        (Some(true), _) => "local maximum",
        (Some(false), _) => "saddle",
        (None, Some(_)) => "undecided",
        (None, None) => "not examined",
    }
}

fn describe(Findings { best, peaks, roll, starts }: &Findings) -> String {
    let line = |peak: &Peak| {
        let gain = roll.map_or(String::new(), |roll| format!("{:+.3} %", 100.0 * (peak.summary.nu / roll.nu - 1.0)));
        row([&peak.start, &terminal::bracket(&peak.summary).1, &gain, &rounded(peak.summary.gamma, 4), &verdict(peak)])
    };
    let header = row([&"start", &"bracket of Nu", &"over the roll", &"Γ", &""]);
    let failed = starts.iter().filter(|(_, mark)| mark.stage == Stage::Failed).count();
    let lost =
        starts[0].1.reason.as_ref().filter(|_| roll.is_none()).map(|reason| format!("the roll is missing: {reason}\n"));
    format!(
        "{}\n{}\n{}the best of {} starts, of which {failed} came to no end: a better flow may exist\n",
        terminal::describe(best),
        columns(&std::iter::once(header).chain(peaks.iter().map(line)).collect::<Vec<_>>()),
        lost.unwrap_or_default(),
        starts.len()
    )
}

/// What the JSON holds beside the best flow's own numbers. The file's attributes get those that are single values.
fn values(Findings { peaks, roll, starts, .. }: &Findings) -> serde_json::Map<String, Value> {
    let flow = |peak: &Peak| {
        let at = peak.summary;
        json!({
            "start": peak.start, "nu": at.nu, "nu_lower": at.nu_lower, "nu_upper": at.nu_upper, "gamma": at.gamma,
            "cells": peak.mark.cells, "local_maximum": peak.is_maximum(), "eigenvalue": peak.mark.eigenvalue,
        })
    };
    let start = |(name, mark): &(String, Mark)| {
        let about = (mark.excess > 0.0).then(|| rounded(1.0 + mark.excess, 4).parse::<f64>().ok());
        json!({ "start": name, "stage": mark.stage, "about_nu": about, "reason": mark.reason })
    };
    let (maxima, others): (Vec<&Peak>, Vec<&Peak>) = peaks.iter().partition(|peak| peak.is_maximum() == Some(true));
    record::named(&json!({
        "roll_nu": roll.map(|roll| roll.nu),
        "roll_gamma": roll.map(|roll| roll.gamma),
        "start": peaks[0].start,
        "local_maximum": peaks[0].is_maximum(),
        "maxima": maxima.into_iter().map(flow).collect::<Vec<_>>(),
        "other_flows": others.into_iter().map(flow).collect::<Vec<_>>(),
        "starts": starts.iter().map(start).collect::<Vec<_>>(),
    }))
}

fn lead(context: &Context, args: &args::Search, search: &Search, stop: &Stop, crew: &Crew) -> Result<(), Error> {
    args.output.file()?;
    let (lock, resumes) = search.ledger.claim(search.plan, args.output.force, stop)?;
    let folder = search.ledger.folder.as_ref().map(|folder| folder.display());
    if let (Some(folder), true) = (&folder, resumes) {
        context.terminal.note(&format!("resuming from {folder}"));
    }
    let findings = search.lead(crew, stop).inspect_err(|error| match (error, &folder) {
        (Error::Stopped, Some(folder)) => {
            context.terminal.say(&format!("the work so far is kept in {folder}: the same command resumes"))
        }
        (Error::Stopped, None) => context.terminal.say("nothing is kept: with --out, a stopped search can be resumed"),
        (_, Some(folder)) => context.terminal.say(&format!("what did converge is kept in {folder}")),
        (_, None) => {}
    })?;
    let (mut text, found) = (describe(&findings), values(&findings));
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
    search.ledger.close(lock, args.keep)?;
    let mut values = record::of_solution(&findings.best);
    values.extend(found);
    values.extend([("seconds".into(), context.start.elapsed().as_secs_f64().into()), ("status".into(), "ok".into())]);

    context.terminal.result(values, &text)
}

pub fn run(context: &Context, args: &args::Search) -> u8 {
    let plan = match plan(args) {
        Ok(plan) => plan,
        Err(error) => return refuse(context, error),
    };
    let ledger = Ledger::new(plan.request.problem, args.output.out.as_deref());
    let search = Search { plan: &plan, ledger: &ledger, command: &context.command, watcher: context };
    let assignment =
        Assignment { out: args.output.out.clone(), signature: plan.signature().to_string(), memory: plan.memory() };
    with_crew(context, &assignment, args.running.time_limit, &|stop, task| search.work(stop, task), &|stop, crew| {
        lead(context, args, &search, stop, crew)
    })
}
