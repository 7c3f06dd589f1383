//! Following a branch.

use crate::api::error::Error;
use crate::api::observer::Observer;
use crate::flows::any::{AnySolution, Solution};
use crate::flows::planar::branch::{Branch, Monitor};
use crate::flows::planar::solution::Answer;
use crate::flows::summary::Progress;
use crate::problem::parameters::Strength;
use crate::problem::request::Request;
use crate::report::fault::Fault;
use crate::runtime::cores::held;
use std::sync::Mutex;

/// Passes a branch's steps on to an observer, and keeps the error with which that ends the call.
struct Relay<'a> {
    observer: &'a dyn Observer,
    error: Mutex<Option<Error>>,
}

impl Monitor for Relay<'_> {
    fn stepped(&self, progress: &Progress, branch: &Branch) -> Result<(), Fault> {
        self.observer.stepped(progress, branch).map_err(|error| {
            *held(&self.error) = Some(error);
            Fault::Stopped
        })
    }

    fn should_stop(&self) -> bool {
        self.observer.should_stop()
    }
}

impl Branch {
    /// A branch that starts from the weak flow.
    pub fn new(request: Request) -> Result<Self, Error> {
        Self::from_rest(request).map_err(Error::of)
    }

    /// A branch that goes on from `solution`. The request may change its width and its resolution.
    ///
    /// From a roll it reaches the same flows as [`Branch::new`] does, and sooner unless a cell is wide.
    pub fn from_solution(solution: &Solution, request: Request) -> Result<Self, Error> {
        let spatial =
            || Fault::invalid("a branch is steady and two-dimensional: continue this flow with `solve()` and `from`");
        solution
            .0
            .planar()
            .ok_or_else(spatial)
            .and_then(|solution| Self::from_stored(solution, request))
            .map_err(Error::of)
    }

    /// The flow at `strength`, converged and resolved. The branch stays there, or at its last good point.
    pub fn reach(&mut self, strength: Strength, observer: &dyn Observer) -> Result<Solution, Error> {
        let relay = Relay { observer, error: Mutex::new(None) };
        match self.advance(strength, &relay).and_then(Answer::resolved) {
            Ok(solution) => Ok(Solution(AnySolution::Planar(solution))),
            Err(fault) => Err(relay.error.into_inner().ok().flatten().unwrap_or_else(|| Error::of(fault))),
        }
    }
}

/// One flow, followed from the weak one.
pub fn solve(request: Request, strength: Strength) -> Result<Solution, Error> {
    Branch::new(request)?.reach(strength, &())
}
