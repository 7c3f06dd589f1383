//! One flow that was solved for.

use crate::api::advice;
use crate::api::solve::Solved;
use crate::flows::any::{Description, RollComparison, Solution, roll_numbers};
use crate::flows::summary::{Family, Summary};
use crate::job::text::layout::{Described, bracket, columns, outward, row};
use crate::problem::geometry::Geometry;
use crate::problem::parameters::Width;
use crate::report::numbers::{rounded, short};
use crate::report::spelling::Spelling;
use crate::run::comparison::CeilingComparison;
use crate::store::any;
use crate::store::record::named;
use serde_json::json;

/// Where a flow of the solver comes from, and what it was found to be.
fn origin(Description { request, summary, rolls, .. }: &Description, family: Family) -> String {
    let class = format!("in the symmetry class \"{}\"", request.span.symmetry);
    let name = |kind: &str| match rolls.map_or(1, |rolls| rolls.count) {
        count @ 2.. => format!("{count} {kind} rolls side by side"),
        _ => format!("a {kind} roll"),
    };
    let none_better = |kind: &str| format!("no {kind} flow that was tried carries more");
    match (request.geometry, family) {
        (_, Family::Convection) => "steady convection, continued from its onset".into(),
        (Geometry::Steady2d, Family::Roll) if request.problem.has_two_unlike_sides() => {
            format!("the roll of mode {}", request.mode)
        }
        (Geometry::Steady2d, Family::Roll) => {
            format!("the roll, continued from the weak flow of mode {}", request.mode)
        }
        (Geometry::Steady2d, Family::Found) => "found by a search, or continued from one that was".into(),
        (Geometry::Periodic2d, _) if request.span.points == Some(1) => format!("steady, as asked, {class}"),
        (Geometry::Periodic2d, Family::Roll) => format!("{}: {}", name("steady"), none_better("unsteady")),
        (Geometry::Periodic2d, Family::Found) if summary.time_period.is_some() => format!("time-periodic, {class}"),
        (Geometry::Periodic2d, Family::Found) => format!("steady, {class}: {}", none_better("unsteady")),
        (Geometry::Steady3d, Family::Roll) => {
            let across = if rolls.is_some_and(|rolls| rolls.axis == 1) { "x" } else { "y" };
            format!("{}, uniform in {across}: {}", name("two-dimensional"), none_better("three-dimensional"))
        }
        (Geometry::Steady3d, Family::Found) => format!("three-dimensional, {class}"),
    }
}

/// The table of a flow's numbers.
pub fn numbers(flow @ Description { request, summary, family, .. }: &Description) -> String {
    // An ascent finds the widths and the slope to about the root of the bracket's width.
    let (kind, digits) = match request.geometry {
        Geometry::Steady2d if request.problem.is_buoyant() => ("steady 2D".into(), 4),
        Geometry::Steady2d => (family.map_or("2D".into(), |_| format!("mode {}", request.mode)), 6),
        Geometry::Periodic2d => ("time-periodic 2D".into(), 4),
        Geometry::Steady3d => ("3D".into(), 4),
    };
    let width = |axis: usize, gamma: f64| match request.widths()[axis] {
        _ if flow.has_any_width(axis) => "any: the flow does not vary along this axis".into(),
        Width::Optimal if family.is_some() => format!("{} (optimal)", rounded(gamma, digits)),
        _ => rounded(gamma, 6),
    };
    let (nu, bounds) = bracket(summary);
    let Summary { folds, crossings, .. } = *summary;
    let passed = |count: usize, text: &str| (count > 0).then(|| format!("{count} {text}"));
    let rows = [
        ("problem", Some(format!("{}, {kind}", request.problem))),
        ("Nu", Some(nu)),
        ("Nu − 1", (summary.nu_minus_one < 1e-3).then(|| rounded(summary.nu_minus_one, 9))),
        ("error", summary.nu_error.map(|error| rounded(error, 2))),
        ("bracket", Some(bounds)),
        ("Γ", Some(width(0, summary.gamma))),
        ("Γy", summary.gamma_y.map(|gamma_y| width(1, gamma_y))),
        ("period", summary.time_period.map(|period| width(1, period))),
        ("Pe", Some(rounded(summary.pe, 10))),
        ("Ra", family.filter(|_| summary.mean_temperature.is_none()).map(|_| rounded(summary.ra, 9))),
        ("mean T", summary.mean_temperature.map(|mean| rounded(mean, 9))),
        ("heat out below", summary.bottom_fraction.map(|share| rounded(share, 4))),
        ("Re", summary.reynolds.map(|reynolds| rounded(reynolds, 6))),
        ("μ", family.filter(|&family| family != Family::Convection).map(|_| short(summary.mu))),
        ("exponent", family.map(|_| rounded(summary.exponent, digits))),
        ("grid", Some(summary.points().to_string())),
        ("flow", family.map(|family| origin(flow, family))),
        ("converged to", (request.mode.terms().len() > 1).then(|| format!("mode {}", summary.rows))),
        ("folds", passed(folds, "passed: the branch is multivalued over some range of Pe")),
        ("crossings", passed(crossings, "passed straight through: other branches intersect this one")),
    ];
    columns(&rows.into_iter().filter_map(|(name, value)| Some(row([&name, &value?]))).collect::<Vec<_>>())
}

/// How a flow from an ascent compares with the roll.
pub fn beside_roll(Description { request, summary, .. }: &Description, roll: &RollComparison) -> String {
    let comparison = match roll {
        Ok([roll, _]) if (summary.nu_minus_one / roll - 1.0).abs() < request.widest_bracket() => String::new(),
        Ok([roll, _]) => {
            let which = if request.width == Width::Optimal { "the best roll" } else { "one roll of this Γ" };
            let gain = rounded(100.0 * (summary.nu / (1.0 + roll) - 1.0), 3);
            format!("it carries {gain} % more than {which}, which has Nu = {}\n", rounded(1.0 + roll, 6))
        }
        Err(reason) => format!("the roll is missing: {reason}\n"),
    };
    format!("it is a local maximum in its symmetry class\n{comparison}")
}

pub fn beside_ceiling(comparison: &CeilingComparison) -> String {
    let Some((ceiling, share)) = comparison.ceiling.zip(comparison.ceiling_share) else {
        return format!("the ceiling is missing: {}\n", comparison.why_missing);
    };
    let verdict = match comparison.attained {
        Some(true) => "this flow reaches it, and so is the best of all flows".into(),
        _ => format!("this flow carries {:.2} % of that, and a better one may exist", 100.0 * share),
    };
    format!("no flow of any kind exceeds Nu = {}: {verdict}\n", outward(ceiling, f64::ceil))
}

/// Adds advice to an answer, under `key` in its JSON.
pub fn advise((mut values, mut text): Described, key: &str, advice: Option<String>, spelling: Spelling) -> Described {
    if let Some(advice) = advice.map(|advice| spelling.render(&advice, "")) {
        text += &format!("{advice}\n");
        values.insert(key.into(), advice.into());
    }
    (values, text)
}

pub fn of_solve(Solved { solution: Solution(solution), roll: compared }: &Solved, spelling: Spelling) -> Described {
    let flow = solution.description();
    let (mut values, mut text) = (any::values(solution), numbers(&flow));
    if let Some(roll) = compared {
        let (roll_nu, roll_gamma) = roll_numbers(compared);
        values.extend(named(&json!({ "roll_nu": roll_nu, "roll_gamma": roll_gamma })));
        text += &beside_roll(&flow, roll);
        text += "a search examines more flows, and may find one that carries more\n";
    }
    if flow.request.problem.is_buoyant() {
        let shares = [(flow.summary.roll_share, "the optimal roll"), (flow.summary.ceiling_share, "the ceiling")];
        text.extend(shares.map(|(share, of)| match share {
            Some(share) => format!("its Nu is {:.2} % of that of {of} at this Pe\n", 100.0 * share),
            None => format!("{of} could not be computed at this Pe\n"),
        }));
    }
    let described = advise((values, text), "advice", solution.planar().and_then(advice::better_flow), spelling);
    advise(described, "advice_3d", advice::third_dimension(&flow.request, flow.summary.pe), spelling)
}
