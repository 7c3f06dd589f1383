//! An iteration that can be stored between two steps, and go on from there exactly.

use crate::runtime::lanes::{Lanes, Real};

pub trait Resumable<T: Real> {
    /// All that the steps have changed.
    fn state(&mut self) -> (Vec<f64>, Vec<&mut [Lanes<T>]>);

    /// Takes up stored numbers, once the vectors have been overwritten too.
    fn restore(&mut self, numbers: &[f64]);
}
