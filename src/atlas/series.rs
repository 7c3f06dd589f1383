//! What an atlas is asked for: series of flows, each of one problem and one kind.

use crate::problem::geometry::{Geometry, Method};
use crate::problem::names::{parse_thermal, parse_walls};
use crate::problem::parameters::Strength;
use crate::problem::physics::{Heating, Problem, Thermal};
use crate::problem::request::Request;
use crate::report::numbers::short;
use crate::sweep::plan::BranchSpec;
use serde::{Deserialize, Serialize};
use std::ops::RangeInclusive;

/// From where no flow is found above the roll, to where the last point takes up to a minute on two cores.
pub fn default_range(problem: Problem, geometry: Geometry) -> RangeInclusive<f64> {
    let [at_fixed_energy, at_fixed_enstrophy] = match geometry {
        Geometry::Steady2d => [3.0, 6.0],
        Geometry::Periodic2d => [2.0, 4.5],
        Geometry::Steady3d => [2.25, 4.5],
    };
    10.0..=10_f64.powf(if problem.is_viscous() { at_fixed_enstrophy } else { at_fixed_energy })
}

/// What all the flows of an atlas share. Only with the same settings can it be resumed or extended.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct AtlasSettings {
    /// Of the flows in three dimensions or in time. The steady ones have the default, which costs little.
    pub tol: f64,
    /// The random starts of each search, instead of its default number.
    pub starts: Option<usize>,
    pub seed: usize,
}

#[derive(Clone, Debug)]
pub struct AtlasSeries {
    pub problem: Problem,
    pub geometry: Geometry,
    /// Ascending.
    pub pes: Vec<f64>,
}

/// A problem's name in tables and folders, such as `energy`, `no-slip` or `no-slip+stress-free_biot=5_internal`.
pub fn name_of(problem: Problem) -> String {
    let thermal = (problem.thermal != [Thermal::Isothermal; 2]).then(|| problem.thermal_name());
    let heating = problem.is_heated_within().then(|| problem.heating_name().into());
    let parts = [problem.walls_name().or(Some(problem.constraint_name().into())), thermal, heating];
    Vec::from_iter(parts.into_iter().flatten()).join("_").replace('/', "+")
}

/// The problem of that name.
pub fn problem_named(name: &str) -> Option<Problem> {
    let text = name.replace('+', "/");
    let (text, heating) =
        text.strip_suffix("_internal").map_or((&text[..], Heating::Walls), |rest| (rest, Heating::Internal));
    let (walls, thermal) = text.split_once('_').unwrap_or((text, "isothermal"));
    let base = if walls == "energy" {
        Problem::Energy
    } else {
        Problem { walls: parse_walls(walls).ok()?, ..Problem::NO_SLIP }
    };
    Some(Problem { thermal: parse_thermal(thermal).ok()?, heating, ..base }).filter(|&problem| name_of(problem) == name)
}

/// The distinct problems of these series, in their order.
pub fn problems_of(all: &[AtlasSeries]) -> Vec<Problem> {
    let mut problems = Vec::from_iter(all.iter().map(|series| series.problem));
    problems.dedup();
    problems
}

/// The name of the file for a Pe.
pub fn file_name(pe: f64) -> String {
    BranchSpec::file_name(Strength::Pe(pe))
}

/// Sorts values of Pe, and keeps the first of those that share a file name.
pub fn tidy(mut pes: Vec<f64>) -> Vec<f64> {
    let mut names = std::collections::HashSet::new();
    pes.retain(|&pe| names.insert(file_name(pe)));
    pes.sort_by(f64::total_cmp);
    pes
}

impl AtlasSeries {
    /// The name of the series, and of its folder within the atlas.
    pub fn name(&self) -> String {
        format!("{}/{}", name_of(self.problem), self.geometry.names().0)
    }

    pub fn place(&self, pe: f64) -> String {
        format!("{} at Pe = {}", self.name(), short(pe))
    }

    pub fn request(&self, settings: AtlasSettings) -> Request {
        let request = Request::of(self.problem, self.geometry);
        match self.geometry.method() {
            Method::Newton => request,
            Method::Ascent => Request { tol: settings.tol, ..request },
        }
    }

    /// Whether its flows are continued to the neighbouring Pe. The steady 2D search has no need of that.
    pub fn is_continued(&self) -> bool {
        self.geometry.third_axis().is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_layer_has_a_name_of_its_own_that_is_one_folder() {
        for problem in Problem::samples() {
            assert!(problem_named(&name_of(problem)) == Some(problem) && !name_of(problem).contains('/'), "{problem}");
        }
        assert_eq!(Problem::ALL.map(name_of), ["energy", "stress-free", "no-slip"]);
        assert_eq!(["ceiling", "no-slip_isothermal", ".."].map(problem_named), [None; 3]);
    }
}
