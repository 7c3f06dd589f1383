//! Why a branch, or an ascent, went no further.

use crate::problem::parameters::PE_LIMITS;
use crate::report::facts::{Breakdown, Obstacle};
use crate::report::fault::Fault;

#[derive(Debug)]
pub enum SolveFailure {
    /// Shorter steps or tighter solves may get past this.
    Newton(Breakdown),
    Obstacle(Obstacle),
    /// A fault that is passed on as it is, such as that of a checkpoint that could not be written.
    Caller(Fault),
}

impl From<Breakdown> for SolveFailure {
    fn from(failure: Breakdown) -> Self {
        Self::Newton(failure)
    }
}

impl From<Obstacle> for SolveFailure {
    fn from(obstacle: Obstacle) -> Self {
        Self::Obstacle(obstacle)
    }
}

impl SolveFailure {
    /// Refuses a step to a Pe well outside the limits.
    pub fn check_pe(pe: f64) -> Result<(), Self> {
        let (low, high) = PE_LIMITS.into_inner();
        let is_inside = (low / 100.0..2.0 * high).contains(&pe);
        if is_inside { Ok(()) } else { Err(Self::Caller(Fault::BeyondPeLimits { low, high })) }
    }

    /// Whether Newton's method has failed, and was not interrupted.
    pub fn is_numerical(&self) -> bool {
        matches!(self, Self::Newton(failure) if *failure != Breakdown::Interrupted)
    }

    /// The fault, with `describe` saying what has met an obstacle.
    pub fn into_fault(self, describe: impl FnOnce(Obstacle) -> Fault) -> Fault {
        match self {
            Self::Caller(fault) => fault,
            Self::Newton(Breakdown::Interrupted) => Fault::Stopped,
            Self::Newton(failure) => describe(Obstacle::Solver(failure)),
            Self::Obstacle(obstacle) => describe(obstacle),
        }
    }

    /// The fault for `what`, which follows no branch.
    pub fn of(self, what: &'static str) -> Fault {
        self.into_fault(|obstacle| Fault::Unfinished { what, obstacle })
    }
}
