//! What an atlas is asked for: series of flows, each of one problem and one kind.

use crate::problem::parameters::Strength;
use crate::problem::physics::Problem;
use crate::problem::request::Request;
use crate::sweep::plan::BranchSpec;
use serde::{Deserialize, Serialize};
use std::ops::RangeInclusive;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// In two dimensions.
    Steady,
    Periodic,
    Spatial,
}

impl Kind {
    pub const ALL: [Self; 3] = [Self::Steady, Self::Periodic, Self::Spatial];

    /// In tables, folders and options.
    pub fn name(self) -> &'static str {
        match self {
            Self::Steady => "2d",
            Self::Periodic => "periodic",
            Self::Spatial => "3d",
        }
    }

    /// From where no flow is found above the roll, to where the last point takes up to a minute on two cores.
    pub fn default_range(self, problem: Problem) -> RangeInclusive<f64> {
        let highest = match (problem, self) {
            (Problem::Energy, Self::Steady) => 3.0,
            (Problem::Energy, Self::Periodic) => 2.0,
            (Problem::Energy, Self::Spatial) => 2.25,
            (Problem::Enstrophy(_), Self::Steady) => 6.0,
            (Problem::Enstrophy(_), _) => 4.5,
        };
        10.0..=10_f64.powf(highest)
    }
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
    pub kind: Kind,
    /// Ascending.
    pub pes: Vec<f64>,
}

/// A problem's name in tables and folders.
pub fn name_of(problem: Problem) -> &'static str {
    problem.walls().unwrap_or(problem.constraint())
}

/// The name of the file for a Pe.
pub fn file_name(pe: f64) -> String {
    BranchSpec::file_name(Strength::Pe(pe))
}

/// Puts values of Pe in order, once each. Of two with one name the earlier stands.
pub fn tidy(mut pes: Vec<f64>) -> Vec<f64> {
    let mut names = std::collections::HashSet::new();
    pes.retain(|&pe| names.insert(file_name(pe)));
    pes.sort_by(f64::total_cmp);
    pes
}

impl AtlasSeries {
    /// Also its folder within the atlas.
    pub fn name(&self) -> String {
        format!("{}/{}", name_of(self.problem), self.kind.name())
    }

    pub fn request(&self, settings: AtlasSettings) -> Request {
        match self.kind {
            Kind::Steady => Request::new(self.problem),
            Kind::Periodic => Request { tol: settings.tol, ..Request::periodic(self.problem) },
            Kind::Spatial => Request { tol: settings.tol, ..Request::spatial(self.problem) },
        }
    }
}
