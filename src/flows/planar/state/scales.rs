//! The sizes against which errors in a flow's unknowns are measured.

use crate::flows::planar::state::grid::Grid;
use crate::runtime::kernels::for_columns;
use crate::spectral::space::{Space, split, split_mut};
use rayon::prelude::*;

/// The size that each unknown of a state on `grid` is measured against.
pub fn state_sizes(grid: Grid, state: &[f64], sizes: &mut [f64]) {
    let spaces = grid.spaces();
    sizes.fill(1.0);
    // The vorticity of a convection roll is advected, so it must be as accurate as the temperature.
    let orders = [if grid.symmetry.is_buoyant { 2 } else { 1 }, 1, 1];
    derivative_sizes(orders, &spaces, state, &spaces, sizes);
}

/// Writes the size that each coefficient's error is measured against, for fields as large as `fields` in the spaces `of`.
///
/// Errors are measured in the gradients: a thin layer, and noise in the tails, hardly show in the fields.
pub fn gradient_sizes(of: &[Space; 3], fields: &[f64], spaces: &[Space; 3], sizes: &mut [f64]) {
    derivative_sizes([1; 3], of, fields, spaces, sizes);
}

/// Likewise, in the derivatives of these orders.
fn derivative_sizes(orders: [i32; 3], of: &[Space; 3], fields: &[f64], spaces: &[Space; 3], sizes: &mut [f64]) {
    for (f, sizes) in split_mut(spaces, sizes).into_iter().enumerate() {
        let square = |space: Space, column: usize, j: usize| {
            ((space.x.at(column) as f64).powi(2) + (j as f64).powi(2)).powi(orders[f])
        };
        let of_column = |(column, values): (usize, &[f64])| {
            values.iter().zip(of[f].z.iter()).map(|(c, j)| c * c * square(of[f], column, j)).sum::<f64>()
        };
        let columns = split(of, fields)[f].par_chunks(of[f].z.count).enumerate();
        let size = columns.map(of_column).collect::<Vec<_>>().iter().sum::<f64>().sqrt();
        for_columns(sizes, spaces[f].z.count, |column, sizes| {
            let degrees = sizes.iter_mut().zip(spaces[f].z.iter());
            degrees.for_each(|(own, j)| *own = size / square(spaces[f], column, j).sqrt().max(1.0));
        });
    }
}
