//! What an ascent tells its caller at each step, and how a long round is stored midway.

use crate::report::facts::Points;
use crate::report::fault::Fault;
use crate::runtime::rows::Rows;

/// An iteration between two steps. Its vectors are in units that only the very same round can read.
pub struct Snapshot<'a> {
    /// Tells that round from any other, and from itself on a processor that rounds otherwise.
    pub stamp: &'a str,
    pub numbers: Vec<f64>,
    /// Each has this rank's rows, of `row_length` words, and then a tail that all ranks have.
    pub vectors: Vec<&'a mut [u64]>,
    pub rows: Rows,
    pub row_length: usize,
}

/// Each call is made on all ranks together, and must end alike on all.
pub trait AscentMonitor {
    /// Is told Pe, the grid and Nu − 1 on it at every step. A fault ends the work.
    fn stepped(&self, pe: f64, points: Points, nu_minus_one: f64) -> Result<(), Fault>;

    /// May store the snapshot.
    fn offer(&self, _: &Snapshot) -> Result<(), Fault> {
        Ok(())
    }

    /// Overwrites the snapshot with a stored one of the same stamp. False if there is none.
    fn recall(&self, _: &mut Snapshot) -> Result<bool, Fault> {
        Ok(false)
    }
}

/// For work that is never stored.
impl<F: Fn() -> Result<(), Fault>> AscentMonitor for F {
    fn stepped(&self, _: f64, _: Points, _: f64) -> Result<(), Fault> {
        self()
    }
}
