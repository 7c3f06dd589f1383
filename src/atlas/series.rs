//! What an atlas is asked for: series of flows, each of one problem and one kind.

use crate::problem::geometry::{Geometry, Method};
use crate::problem::parameters::Strength;
use crate::problem::physics::Problem;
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

/// A problem's name in tables and folders.
pub fn name_of(problem: Problem) -> String {
    problem.walls_name().unwrap_or(problem.constraint_name().into())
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
