//! A flow that the user has brought, and the time means of a simulation.

use crate::api::evaluate::Evaluated;
use crate::api::time_means::TimeMeans;
use crate::flows::any::Description;
use crate::flows::given::reading::Changes;
use crate::job::text::flows::{beside_ceiling, numbers};
use crate::job::text::layout::{Described, columns, outward, row};
use crate::problem::physics::Problem;
use crate::report::numbers::{rounded, short};
use crate::store::record::{self, named};
use serde_json::json;
use std::f64::consts::PI;

fn account(problem: Problem, reading: &[String], changes: Changes) -> String {
    let Changes { moved, pe_change, divergence, wall_flux, slip, sampling, imbalance, .. } = changes;
    let [moved, pe_change, divergence, wall_flux, slip, sampling] =
        [moved, pe_change, divergence, wall_flux, slip, sampling].map(|share| rounded(share, 2));
    let imbalance =
        imbalance.map_or(String::new(), |share| format!("the imbalance of the heat budget is {}\n", rounded(share, 2)));
    let slip = if problem.is_clamped().contains(&true) {
        format!("; the slip velocity was {slip} of it")
    } else {
        String::new()
    };
    format!(
        "{}\n\
         the projection onto divergence-free fields that satisfy the wall conditions changed the velocity by {moved} and Pe by {pe_change}\n\
         before it, the divergence was {divergence} of the velocity gradient, and the wall-normal velocity {wall_flux} of the r.m.s. speed{slip}\n\
         the sampling error, estimated from the finest scales of the samples, is {sampling}\n{imbalance}",
        reading.join("\n")
    )
}

pub fn of_flow(Evaluated { summary, reading, request, changes, comparison, values, .. }: Evaluated) -> Described {
    let account = account(request.problem, &reading, changes);
    let text = format!(
        "{}{}\n{account}\
         the bracket is that of the projected flow; the sampled flow may differ by about the largest of these relative errors\n",
        numbers(&Description { request, summary, family: None, rolls: None }),
        beside_ceiling(&comparison),
    );
    (values, text)
}

/// A mean to the second digit of its error, and to no more than eight digits.
fn with_error(mean: f64, error: Option<f64>) -> String {
    let Some(error) = error else { return short(mean) };
    let digits = mean.abs().log10().floor() - error.log10().floor() + 2.0;
    format!("{} ± {}", rounded(mean, (digits as usize).clamp(2, 8)), rounded(error, 2))
}

fn beside_limits(result: &TimeMeans) -> String {
    let Some(ceiling) = result.ceiling else { return format!("the ceiling is missing: {}\n", result.why_no_ceiling) };
    let share = |limit: f64| {
        result
            .nu_simulated
            .map_or(String::new(), |nu| format!(": the simulation carries {:.1} % of that", 100.0 * nu / limit))
    };
    let lack = if result.problem.is_standard() { "reach this Pe" } else { "have this layer" };
    let best = result.best_known.map_or(format!("the atlas of the best known flows does not {lack}"), |best| {
        format!("the best known flow has about Nu = {}{}", rounded(best, 4), share(best))
    });
    format!("no flow of any kind exceeds Nu = {}{}\n{best}\n", outward(ceiling, f64::ceil), share(ceiling))
}

pub fn of_time_means(result: TimeMeans) -> Described {
    let TimeMeans { snapshots, pe, pe_error, ceiling, best_known, warnings, reading, problem, means, .. } = &result;
    let [gamma, gamma_y] = means.cell.k.map(|k| PI / k);
    let (dim, gamma_y) = (means.cell.geometry.dim(), means.cell.geometry.has_y().then_some(gamma_y));
    let [first, last] = [means.times[means.transient], means.times[means.times.len() - 1]];
    let mut values = record::of_problem(*problem);
    values.extend(named(&json!({
        "dim": dim, "gamma": gamma, "gamma_y": gamma_y, "snapshots": snapshots, "first_time": first, "last_time": last,
        "pe": pe, "pe_error": pe_error, "ceiling": ceiling, "best_known": best_known,
    })));
    let mut history = json!({ "t": means.times, "pe": means.pe_history });
    let mut rows = vec![
        row([&"problem", &format!("{problem}, {dim}D")]),
        row([&"snapshots", &format!("{snapshots}, from t = {} to {}", short(first), short(last))]),
        row([&"Pe", &with_error(*pe, *pe_error)]),
    ];
    let verdict = match &means.balance {
        Some((_, flux)) => {
            let share = |limit: &Option<f64>| limit.map(|limit| flux.nu.mean / limit);
            values.extend(named(&json!({
                "nu_simulated": flux.nu.mean, "nu_simulated_error": flux.nu.error, "independent_samples": flux.nu.independent,
                "nu_dissipation": flux.nu_by_both[1], "temperature_difference": flux.temperature_difference,
                "ceiling_share": share(ceiling), "best_known_share": share(best_known),
            })));
            history["nu"] = json!(means.nu_history);
            rows.push(row([&"simulated Nu", &with_error(flux.nu.mean, flux.nu.error)]));
            let (unit, [by_flux, by_dissipation]) =
                (short(flux.temperature_difference), flux.nu_by_both.map(|nu| rounded(nu, 4)));
            match result.mean_temperature.zip(result.bottom_fraction) {
                Some((mean, share)) => {
                    values.extend(named(
                        &json!({ "mean_temperature": mean, "bottom_fraction": share, "nu_flux": flux.nu_by_both[0] }),
                    ));
                    rows.extend([row([&"mean T", &rounded(mean, 4)]), row([&"heat out below", &rounded(share, 3)])]);
                    format!(
                        "Nu is the mean temperature at rest over its time mean, with T divided by the source {unit}; the advected flux gives {by_flux}\n"
                    )
                }
                None => format!(
                    "Nu is the time mean of 1 + ⟨wT⟩, with T divided by the difference {unit} between the walls; the thermal dissipation gives {by_dissipation}\n"
                ),
            }
        }
        None => "there is no temperature, so the simulation's Nu is unknown\n".into(),
    };
    values.extend(named(&means.changes));
    values.extend(named(&json!({ "reading": reading.join("; "), "warnings": warnings, "history": history })));
    let text = format!(
        "{}{}{}\n{verdict}{}each ± is one standard error of a time mean; the sampling adds about the largest of these relative errors\n",
        columns(&rows),
        beside_limits(&result),
        String::from_iter(warnings.iter().map(|warning| format!("warning: {warning}\n"))),
        account(*problem, reading, means.changes),
    );
    (values, text)
}
