//! A solution of either kind.

use crate::flows::planar::solution::Solution as Planar;
use crate::flows::spatial::solution::Solution as Spatial;
use crate::flows::summary::Summary;
use crate::problem::request::Request;

#[derive(Clone, Debug)]
pub enum AnySolution {
    Planar(Planar),
    Spatial(Spatial),
}

impl AnySolution {
    /// The request that it answers, with the grid free to adapt again.
    pub fn request(&self) -> Request {
        match self {
            Self::Planar(solution) => solution.request(),
            Self::Spatial(solution) => solution.request.unfixed(),
        }
    }

    pub fn summary(&self) -> &Summary {
        match self {
            Self::Planar(solution) => &solution.summary,
            Self::Spatial(solution) => &solution.summary,
        }
    }

    pub fn fingerprint(&self) -> String {
        match self {
            Self::Planar(solution) => solution.flow.fingerprint(),
            Self::Spatial(solution) => solution.flow.fingerprint(),
        }
    }

    pub fn planar(&self) -> Option<&Planar> {
        if let Self::Planar(solution) = self { Some(solution) } else { None }
    }
}
