//! What searches have found: one, several, or those of an atlas.

use crate::api::advice;
use crate::atlas::series::{file_name, tidy};
use crate::atlas::table::AtlasEntry;
use crate::flows::summary::Summary;
use crate::job::text::flows::{advise, beside_ceiling, beside_roll, numbers};
use crate::job::text::layout::{Described, bracket, number_in, outward, row, table};
use crate::problem::geometry::Geometry;
use crate::problem::physics::Problem;
use crate::report::numbers::{rounded, short};
use crate::report::spelling::Spelling;
use crate::search::findings::{Findings, ListedFlow};
use crate::store::h5::Attributes;
use crate::store::record::named;
use serde_json::{Value, json};

fn listing(found @ Findings { solution, flows, roll, roll_nu, .. }: &Findings) -> String {
    let description = &solution.0.description();
    let failed = found.starts.iter().filter(|start| start.stage == "failed").count();
    let tally = format!("the best of {} starts, of which {failed} failed to converge\n", found.starts.len());
    let roll = roll.clone().unwrap_or(Err(String::new()));
    let (across, kept) = match description.request.geometry {
        Geometry::Periodic2d => ("period", ""),
        Geometry::Steady3d => ("Γy", " but the mirrors"),
        Geometry::Steady2d => {
            let line = |ListedFlow { start, summary, local_maximum, eigenvalue, .. }: &ListedFlow| {
                let gain = roll_nu.map_or(String::new(), |roll| format!("{:+.3} %", 100.0 * (summary.nu / roll - 1.0)));
                let undecided = eigenvalue.map_or("not tested", |_| "undecided");
                let verdict =
                    local_maximum.map_or(undecided, |is_maximum| if is_maximum { "local maximum" } else { "saddle" });
                row([start, &bracket(summary).1, &gain, &rounded(summary.gamma, 4), &verdict])
            };
            let lost = roll.err().map_or(String::new(), |reason| format!("the roll is missing: {reason}\n"));
            let rows = table(&["start", "bracket of Nu", "gain over the roll", "Γ"], flows.iter().map(line));
            return format!("\n{rows}\n{lost}{tally}");
        }
    };
    let line = |ListedFlow { start, summary: at, local_maximum, description, .. }: &ListedFlow| {
        let flow = description.as_ref()?;
        let width = |axis: usize, width: f64| if flow.has_any_width(axis) { "any".into() } else { rounded(width, 3) };
        let across = at.gamma_y.or(at.time_period).map_or("steady".into(), |across| width(1, across));
        let verdict = local_maximum.map_or("not finished", |_| "local maximum");
        Some(row([start, &bracket(at).1, &width(0, at.gamma), &across, &flow.request.span.symmetry, &verdict]))
    };
    let breaking = found.breaking_gains.map_or(String::new(), |gains| match gains {
        true => format!("breaking all symmetries{kept} increased Nu\n"),
        false => format!("breaking all symmetries{kept} did not increase Nu\n"),
    });
    let rows = table(&["start", "bracket of Nu", "Γ", across, "symmetry"], flows.iter().filter_map(line));
    format!("{}\n{rows}\n{tally}{breaking}", beside_roll(description, &roll))
}

/// Sets the best flow beside the user's.
fn beside_given(best: &Summary, (given, kept): (Summary, f64)) -> String {
    let loss = (kept < 0.9999).then(|| {
        format!(
            "the projection of your flow onto the solver's symmetry class kept {} % of its ⟨w²⟩\n",
            rounded(100.0 * kept, 4)
        )
    });
    let gain = 100.0 * (best.nu / given.nu - 1.0);
    let comparison = match best.nu_lower <= given.nu_upper && given.nu_lower <= best.nu_upper {
        _ if (best.pe / given.pe - 1.0).abs() >= 1e-6 => String::new(),
        true => "it carries as much as your flow, within the two brackets\n".into(),
        false => {
            let side = if gain < 0.0 { "less" } else { "more" };
            let [gain, nu] = [rounded(gain.abs(), 3), rounded(given.nu, 6)];
            format!("it carries {gain} % {side} than your flow, which has Nu = {nu}\n")
        }
    };
    loss.unwrap_or_default() + &comparison
}

pub fn of_search(found: Findings, spelling: Spelling) -> Described {
    let given = found.given.map_or(String::new(), |given| beside_given(&found.best, given));
    let text =
        [numbers(&found.solution.0.description()), listing(&found), beside_ceiling(&found.comparison), given].concat();
    let advice = advice::third_dimension(&found.solution.request(), found.best.pe);
    advise((found.values, text), "advice_3d", advice, spelling)
}

pub fn of_searches(records: Vec<Attributes>) -> Described {
    let line = |values: &Attributes| {
        let numbers = [("pe", 6), ("nu", 7), ("gamma", 4), ("roll_nu", 7), ("ceiling_share", 4)];
        let start = values.get("start").and_then(Value::as_str).unwrap_or_default();
        numbers.map(|(name, digits)| number_in(values, name, digits)).into_iter().chain([start.into()]).collect()
    };
    let text = table(&["Pe", "Nu", "Γ", "the roll's Nu", "Nu / ceiling", "start"], records.iter().map(line));
    (named(&json!({ "searches": records })), text)
}

/// A table for each problem, with a line for each Pe.
pub fn of_atlas(entries: Vec<AtlasEntry>) -> Described {
    let pe = |entry: &AtlasEntry| entry.row["pe"].as_f64().unwrap_or_default();
    let mark = |entry: &AtlasEntry| if entry.row["settled"] == false { "?" } else { "" };
    let of_problem = |problem: Problem| {
        let own = || entries.iter().filter(|entry| entry.problem == problem);
        let line = |at: f64| {
            let here = || own().filter(|entry| file_name(pe(entry)) == file_name(at));
            let of_kind = |kind| {
                here().find(|entry| entry.geometry == kind).map(|entry| rounded(entry.summary.nu, 5) + mark(entry))
            };
            let ceiling = here().find_map(|entry| entry.ceiling);
            let share = here().filter_map(|entry| Some(100.0 * entry.summary.nu / ceiling?)).reduce(f64::max);
            let last = [ceiling.map(|ceiling| outward(ceiling, f64::ceil)), share.map(|share| format!("{share:.1} %"))];
            let cells = [Some(short(at))].into_iter().chain(Geometry::ALL.map(of_kind)).chain(last);
            cells.map(Option::unwrap_or_default).collect()
        };
        let header = ["Pe", "steady 2D", "periodic 2D", "steady 3D", "ceiling", "best / ceiling"];
        own().next().map(|_| {
            format!("{problem}: Nu\n{}\n", table(&header, tidy(own().map(pe).collect()).into_iter().map(line)))
        })
    };
    let mut text: String = Problem::ALL.into_iter().filter_map(of_problem).collect();
    if entries.iter().any(|entry| mark(entry) == "?") {
        text += "? marks a flow to which a neighbour has not been continued\n";
    }
    text += "each flow is the best that was found, and a better one may exist; no flow exceeds the ceiling\n";
    (named(&json!({ "flows": entries.iter().map(|entry| &entry.row).collect::<Vec<_>>() })), text)
}
