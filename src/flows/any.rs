//! A solution of either kind.

use crate::flows::ascent::solution::Solution as AscentSolution;
use crate::flows::planar::solution::Solution as Planar;
use crate::flows::summary::Summary;
use crate::problem::request::Request;

#[derive(Clone, Debug)]
pub enum AnySolution {
    Planar(Planar),
    Ascent(AscentSolution),
}

impl AnySolution {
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

    pub fn planar(&self) -> Option<&Planar> {
        if let Self::Planar(solution) = self { Some(solution) } else { None }
    }
}
