//! One finished class of a second-order test, stored so that a search resumes with the next.

use crate::flows::planar::optimality::disturbance::{Class, Disturbance};
use crate::flows::planar::optimality::hessian::{Eigenvalue, Leading};
use crate::flows::planar::state::grid::Grid;
use crate::report::fault::Fault;
use crate::store::h5::{self, StoredFile};
use crate::store::layout::kind;
use std::path::Path;

pub fn write(path: &Path, leading: &Leading) -> Result<(), Fault> {
    let eigenvalues: Vec<f64> = leading.eigenvalues.iter().flat_map(|each| [each.value, each.error]).collect();
    let direction = &leading.direction.coefficients;
    h5::create(path, kind::EIGENPAIR, |file| {
        h5::write_array(file, "eigenvalues", &[leading.eigenvalues.len(), 2], &eigenvalues)?;
        h5::write_array(file, "direction", &[direction.len()], direction).map(drop)
    })
}

/// The first eigenvalue, which is all that a search asks for, with its direction.
pub fn read(stored: &StoredFile, grid: Grid, class: Class) -> Result<Leading, Fault> {
    stored.read(|file, _| {
        let first = h5::read_array(file, "eigenvalues", &[1, 2])?;
        let size = class.spaces(grid).iter().map(|space| space.size()).sum();
        Ok(Leading {
            eigenvalues: vec![Eigenvalue { value: first[0], error: first[1], class }],
            direction: Disturbance { class, grid, coefficients: h5::read_array(file, "direction", &[size])? },
        })
    })
}
