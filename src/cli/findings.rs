//! What a search has found, as text and as the values of its JSON.

use crate::cli::context::Context;
use crate::cli::terminal::{self, columns, outward, row};
use crate::flows::ascent::solution::Solution;
use crate::flows::multistart::records::StartHistory;
use crate::flows::summary::Summary;
use crate::problem::parameters::{PE_LIMITS, Strength, Width};
use crate::problem::physics::Problem;
use crate::report::fault::Fault;
use crate::report::numbers::rounded;
use crate::runtime::cores;
use crate::search::generations::{Findings, RankedFlow};
use crate::search::stages::SpatialFindings;
use crate::store::h5::Attributes;
use crate::store::record::{self, named};
use crate::store::start::{StartStage, StartStatus};
use crate::theory::ceiling::path::CeilingPath;
use serde_json::{Value, json};

fn verdict(ranked: &RankedFlow) -> &'static str {
    match (ranked.is_maximum(), ranked.status.eigenvalue) {
        (Some(true), _) => "local maximum",
        (Some(false), _) => "saddle",
        (None, Some(_)) => "undecided",
        (None, None) => "not examined",
    }
}

pub fn describe(Findings { best, ranked_flows, roll, starts }: &Findings) -> String {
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
        terminal::describe(&best.request, &best.summary, best.family),
        columns(&std::iter::once(header).chain(ranked_flows.iter().map(line)).collect::<Vec<_>>()),
        lost.unwrap_or_default(),
        starts.len()
    )
}

/// What the JSON holds beside the best flow's own numbers. The file's attributes get those that are single values.
pub fn values(Findings { ranked_flows, roll, starts, .. }: &Findings) -> serde_json::Map<String, Value> {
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
pub fn beside_ceiling(
    context: &Context,
    problem: Problem,
    best: &Summary,
    threads: usize,
) -> Result<(Attributes, String), Fault> {
    let Summary { pe, nu, nu_minus_one, .. } = *best;
    context.terminal.activity("the ceiling".into(), 1.0);
    let compute =
        || CeilingPath::new(problem)?.heeding(context.interrupt.clone()).at(Strength::Pe(pe.max(*PE_LIMITS.start())));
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
            Ok((named(&values), format!("no flow of any kind exceeds Nu = {ceiling}: {verdict}\n")))
        }
        Err(Fault::Stopped) => Err(Fault::Stopped),
        Err(fault) => {
            let values = json!({ "ceiling": null, "ceiling_share": null, "attained": null });
            Ok((named(&values), format!("the ceiling is missing: {fault}\n")))
        }
    }
}

/// As [`values`] and [`describe`], for three dimensions or time.
pub fn of_ascent(SpatialFindings { best, others, starts, breaking_gains }: &SpatialFindings) -> (Attributes, String) {
    let (mut values, mut text) = terminal::describe_spatial(&best.solution, &best.roll);
    let symmetry = |solution: &Solution| solution.flow.grid.symmetry.to_string();
    let line = |solution: &Solution| {
        let at = solution.summary;
        let is_any = |axis: usize| {
            let is_free = solution.request.widths()[axis] == Width::Optimal;
            is_free && solution.rolls.is_some_and(|rolls| rolls.axis != axis)
        };
        let [gamma, gamma_y] =
            [(0, Some(at.gamma)), (1, at.gamma_y.or(at.time_period))].map(|(axis, width)| match width {
                None => "steady".into(),
                Some(_) if is_any(axis) => "any".into(),
                Some(width) => rounded(width, 3),
            });
        let verdict = if solution.resolved { "local maximum" } else { "not finished" };
        row([
            &solution.provenance.start,
            &terminal::bracket(&solution.summary).1,
            &gamma,
            &gamma_y,
            &symmetry(solution),
            &verdict,
        ])
    };
    let header = row([
        &"start",
        &"bracket of Nu",
        &"Γ",
        &if best.solution.request.geometry.has_time() { "period" } else { "Γy" },
        &"symmetry",
        &"",
    ]);
    let rows: Vec<_> = std::iter::once(header).chain([&best.solution].into_iter().chain(others).map(line)).collect();
    let failed = starts.iter().filter(|(_, status)| status.failure.is_some()).count();
    text += &format!("\n{}\nthe best of {} starts, of which {failed} came to no end\n", columns(&rows), starts.len());
    let kept = if best.solution.request.geometry.has_time() { "" } else { " but the mirrors" };
    text += &match breaking_gains {
        Some(true) => format!("a flow gained by giving up all symmetries{kept}\n"),
        Some(false) => format!("giving up all symmetries{kept} gained nothing\n"),
        None => String::new(),
    };

    let flow = |solution: &Solution| {
        let at = solution.summary;
        json!({
            "start": solution.provenance.start, "nu": at.nu, "nu_lower": at.nu_lower, "nu_upper": at.nu_upper,
            "gamma": at.gamma, "gamma_y": at.gamma_y, "time_period": at.time_period, "symmetry": symmetry(solution),
            "local_maximum": solution.resolved.then_some(true),
        })
    };
    let start = |(name, status): &(String, StartHistory)| {
        let stage = match () {
            () if status.failure.is_some() => "failed",
            () if *name == best.solution.provenance.start => "examined",
            () => "screened",
        };
        let last = status.results.last_key_value().map(|(_, mark)| mark);
        let about = last.and_then(|mark| rounded(1.0 + mark.nu_minus_one, 4).parse::<f64>().ok());
        json!({ "start": name, "stage": stage, "at_pe": last.map(|mark| mark.pe), "about_nu": about, "reason": status.failure })
    };
    values.extend(named(&json!({
        "local_maximum": true,
        "symmetry_breaking_gains": breaking_gains,
        "maxima": [flow(&best.solution)],
        "other_flows": others.iter().map(flow).collect::<Vec<_>>(),
        "starts": starts.iter().map(start).collect::<Vec<_>>(),
    })));
    (values, text)
}
