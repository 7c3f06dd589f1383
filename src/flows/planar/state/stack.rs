//! Several rows of cells as a stack of one, for energy and for stress-free walls.
//!
//! The boundaries between rows slide at an exponentially small cost, which would make Newton's method singular. So one
//! row is solved, stacked by the exact rescaling, and then certified on the whole layer like any other flow.

use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::grid::{Grid, Parities};
use crate::runtime::kernels::for_pieces;
use crate::spectral::sample::{evaluate, interpolate, lobatto_points};
use crate::theory::rescaling::Stack;

impl Stack {
    /// The stack of `row`, on `grid`.
    pub fn build(self, row: &Flow, grid: Grid) -> Flow {
        let m = self.copies as f64;
        remap(row, Flow::at_rest(row.problem, grid, row.mu / self.pe_ratio().powi(2), row.k * m), |z| self.place(z))
    }

    /// The lowest row of a stack.
    pub fn first_row(self, stack: &Flow) -> Flow {
        let m = self.copies as f64;
        // Chebyshev points crowd at the ends of a row, so far fewer do than the layers inside the stack took.
        let degree = (stack.grid.degree as f64).min(16.0 * (stack.grid.degree as f64).sqrt());
        let grid = Grid { symmetry: Parities::ROLL, ..stack.grid }.holding([stack.grid.harmonics as f64 - 1.0, degree]);
        remap(stack, Flow::at_rest(stack.problem, grid, stack.mu * self.pe_ratio().powi(2), stack.k / m), |z| {
            (z / m, [1.0, m, m])
        })
    }
}

/// Fills `to` from `from`, where `place` gives the height to read and the factor on each field.
fn remap(from: &Flow, mut to: Flow, place: impl Fn(f64) -> (f64, [f64; 3]) + Sync) -> Flow {
    let sources = from.grid.spaces();
    let targets = to.grid.spaces();
    for (f, field) in to.fields_mut().into_iter().enumerate() {
        let source = sources[f];
        let target = targets[f];
        let points = lobatto_points(target.z.last() + 1);
        let mut values = vec![0.0; points.len()];
        let lower_half = points.len().div_ceil(2);
        for (column, given) in field.chunks_mut(target.z.count).zip(from.fields()[f].chunks(source.z.count)) {
            for_pieces(&mut values[..lower_half], |start, values| {
                for (value, &z) in values.iter_mut().zip(&points[start..]) {
                    let (height, factors) = place(z);
                    *value = evaluate(source.z, given, height) * factors[f];
                }
            });
            for i in lower_half..points.len() {
                values[i] = values[points.len() - 1 - i] * if target.z.first == 0 { 1.0 } else { -1.0 };
            }
            interpolate(target.z, &values, column);
        }
    }
    to.meet_walls();
    to
}
