//! A solution of either kind.

use crate::flows::ascent::solution::{RollRow, Solution as AscentSolution};
use crate::flows::planar::solution::Solution as Planar;
use crate::flows::summary::{Family, Summary};
use crate::problem::parameters::Width;
use crate::problem::request::Request;
use crate::report::facts::Underresolution;
use crate::report::fault::Fault;

#[derive(Clone, Debug)]
pub enum AnySolution {
    Planar(Planar),
    Ascent(AscentSolution),
}

/// A converged flow of any geometry.
pub struct Computed {
    pub solution: AnySolution,
    /// Why it is no result, if it is not.
    pub underresolution: Option<Underresolution>,
    /// Where it was compared with the roll: that roll's Nu − 1 and Γ, or why it is missing.
    pub roll: Option<Result<[f64; 2], String>>,
}

impl Computed {
    pub fn resolved(self) -> Result<Self, Fault> {
        self.underresolution.map_or(Ok(self), |why| Err(Fault::Unresolved(why.into(), None)))
    }

    /// The Nu and the Γ of the roll.
    pub fn roll_numbers(&self) -> (Option<f64>, Option<f64>) {
        self.roll.clone().and_then(Result::ok).map(|[nu_minus_one, gamma]| (1.0 + nu_minus_one, gamma)).unzip()
    }
}

/// What is said of a flow, without its coefficients.
#[derive(Clone, Debug)]
pub struct Description {
    pub request: Request,
    pub summary: Summary,
    /// None for a flow that the user has brought.
    pub family: Option<Family>,
    pub rolls: Option<RollRow>,
}

impl Description {
    /// Whether the width along an axis is free, and of no consequence because the flow is uniform along it.
    pub fn has_any_width(&self, axis: usize) -> bool {
        self.request.geometry.has_y()
            && self.request.widths()[axis] == Width::Optimal
            && self.rolls.is_some_and(|rolls| rolls.axis != axis)
    }
}

impl AnySolution {
    pub fn description(&self) -> Description {
        let (request, family, rolls) = match self {
            Self::Planar(solution) => (&solution.request, solution.family, None),
            Self::Ascent(solution) => (&solution.request, solution.family, solution.rolls),
        };
        Description { request: request.clone(), summary: *self.summary(), family: Some(family), rolls }
    }

    /// The request that it answers, with the grid free to adapt again.
    pub fn request(&self) -> Request {
        match self {
            Self::Planar(solution) => solution.request(),
            Self::Ascent(solution) => solution.request.unfixed(),
        }
    }

    pub fn summary(&self) -> &Summary {
        match self {
            Self::Planar(solution) => &solution.summary,
            Self::Ascent(solution) => &solution.summary,
        }
    }

    pub fn fingerprint(&self) -> String {
        match self {
            Self::Planar(solution) => solution.flow.fingerprint(),
            Self::Ascent(solution) => solution.flow.fingerprint(),
        }
    }

    /// The start of the ascent that led to it.
    pub fn start(&self) -> Option<&str> {
        if let Self::Ascent(solution) = self { Some(&solution.provenance.start) } else { None }
    }

    pub fn planar(&self) -> Option<&Planar> {
        if let Self::Planar(solution) = self { Some(solution) } else { None }
    }
}
