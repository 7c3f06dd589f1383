//! A solution of either kind.

use crate::flows::ascent::solution::{RollRow, Solution as AscentSolution};
use crate::flows::planar::solution::Solution as Planar;
use crate::flows::summary::{Family, Summary};
use crate::problem::parameters::Width;
use crate::problem::request::Request;
use crate::report::facts::Underresolution;
use crate::report::fault::{Fault, UnresolvedFlow};
use std::sync::Arc;

#[derive(Clone, Debug)]
pub enum AnySolution {
    Planar(Planar),
    Ascent(AscentSolution),
}

/// A stationary flow of any geometry, with its error bar.
#[derive(Clone, Debug)]
pub struct Solution(pub(crate) AnySolution);

/// The Nu − 1 and the Γ of the roll that a flow was compared with, or why that is missing.
pub type RollComparison = Result<[f64; 2], String>;

/// The Nu and the Γ of that roll.
pub fn roll_numbers(roll: &Option<RollComparison>) -> (Option<f64>, Option<f64>) {
    roll.clone().and_then(Result::ok).map(|[nu_minus_one, gamma]| (1.0 + nu_minus_one, gamma)).unzip()
}

/// A converged flow, which may be under-resolved.
pub struct Computed {
    pub solution: AnySolution,
    pub underresolution: Option<Underresolution>,
    pub roll: Option<RollComparison>,
}

impl Computed {
    pub fn resolved(self) -> Result<Self, Fault> {
        let Some(underresolution) = self.underresolution else { return Ok(self) };
        Err(Fault::Unresolved(underresolution.into(), Arc::new(self.solution)))
    }
}

/// A flow's request and numbers, without its coefficients.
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
    /// The flow in a [`Fault::Unresolved`].
    pub fn of_estimate(estimate: UnresolvedFlow) -> Option<Self> {
        let planar = |estimate: UnresolvedFlow| estimate.downcast().map(Arc::unwrap_or_clone).map(Self::Planar);
        estimate.downcast().map(Arc::unwrap_or_clone).or_else(planar).ok()
    }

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
