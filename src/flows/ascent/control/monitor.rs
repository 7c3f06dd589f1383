//! Progress reports from an ascent, and the snapshots by which a long outer iteration is checkpointed midway.

use crate::report::facts::Points;
use crate::report::fault::Fault;
use crate::report::numbers::rounded;
use crate::runtime::ragged::Ragged;
use std::fmt;

/// What is being done to a flow. `nu` is that on the present grid, and is known only once it exceeds 1.
#[derive(Clone, Copy, Debug)]
pub enum Activity {
    /// Newton's method, for the two-dimensional roll.
    Roll,
    Ascent {
        step: usize,
        most: usize,
        nu: Option<f64>,
        is_frozen: bool,
    },
    Bracket,
    /// The flow is tried on a coarser or a finer grid.
    GridConvergence,
    /// `done` is the fraction of the necessary decades by which the residual has fallen.
    SecondOrderTest {
        iteration: usize,
        done: f64,
    },
}

impl fmt::Display for Activity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Roll => f.write_str("Newton's method"),
            Self::Ascent { step, most, nu, is_frozen } => {
                write!(f, "{}, step {step} of up to {most}", if is_frozen { "temperature" } else { "ascent" })?;
                nu.map_or(Ok(()), |nu| write!(f, "  Nu {}", rounded(nu, 7)))
            }
            Self::Bracket => f.write_str("bracket"),
            Self::GridConvergence => f.write_str("grid convergence"),
            Self::SecondOrderTest { iteration, done } => {
                write!(f, "second-order test, iteration {iteration}, {:.0} % done", 100.0 * done)
            }
        }
    }
}

/// An optimiser or conjugate gradients between two steps. The scaling of its vectors is that of one outer iteration alone.
pub struct Snapshot<'a> {
    /// Identifies that outer iteration. It differs on a processor that rounds differently.
    pub stamp: &'a str,
    pub numbers: Vec<f64>,
    /// Each has this rank's rows, and then one lane that all ranks have.
    pub vectors: Vec<&'a mut [u64]>,
    /// The rows, in lanes.
    pub ragged: Ragged,
}

/// Each call is collective, and must have the same outcome on all ranks.
pub trait AscentMonitor {
    /// Called at every step. A fault ends the work.
    fn stepped(&self, pe: f64, points: Points, activity: Activity) -> Result<(), Fault>;

    /// May store the snapshot. It does so if the work is about to be stopped.
    fn offer(&self, _: &Snapshot) -> Result<(), Fault> {
        Ok(())
    }

    /// Overwrites the snapshot with a stored one of the same stamp. False if there is none.
    fn recall(&self, _: &mut Snapshot) -> Result<bool, Fault> {
        Ok(false)
    }
}

/// For work that is never stored.
impl<F: Fn(Activity) -> Result<(), Fault>> AscentMonitor for F {
    fn stepped(&self, _: f64, _: Points, activity: Activity) -> Result<(), Fault> {
        self(activity)
    }
}
