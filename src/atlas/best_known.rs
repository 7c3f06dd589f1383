//! The best flow that is known at a given Pe, from the atlas that is shipped with the manual.

use crate::atlas::series::name_of;
use crate::problem::physics::Problem;
use serde::Deserialize;

const ATLAS: &str = include_str!("../../docs/atlas.csv");

#[derive(Deserialize)]
struct ShippedEntry {
    problem: String,
    kind: String,
    pe: f64,
    nu_minus_one: f64,
    ceiling_minus_one: f64,
}

/// Nu − 1 of the best flow over that of the ceiling. It varies slowly, so it is interpolated linearly in ln Pe. At the
/// first Pe of the table the roll attains the ceiling, as it does below. None beyond the last 3D flow, where the other kinds
/// would understate it.
pub fn share_of_ceiling(problem: Problem, pe: f64) -> Option<f64> {
    problem.is_standard().then_some(())?;
    let entries = csv::Reader::from_reader(ATLAS.as_bytes()).into_deserialize::<ShippedEntry>().flatten();
    let entries = Vec::from_iter(entries.filter(|entry| entry.problem == name_of(problem)));
    let of_kind = |kind: &str| {
        let series = Vec::from_iter(entries.iter().filter(|entry| entry.kind == kind));
        let after = series.iter().position(|entry| entry.pe >= pe)?;
        let [low, high] = [series[after.saturating_sub(1)], series[after]];
        let [first, second] = [low, high].map(|entry| entry.nu_minus_one / entry.ceiling_minus_one);
        Some(if after == 0 { first } else { first + (second - first) * (pe / low.pe).ln() / (high.pe / low.pe).ln() })
    };
    Some(["2d", "periodic"].into_iter().filter_map(of_kind).fold(of_kind("3d")?, f64::max))
}
