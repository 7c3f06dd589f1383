//! The flow about which the preconditioner is built, on the nodes of its mesh.

use crate::flows::planar::state::grid::ETA;
use crate::spectral::nodes::Nodes;
use crate::spectral::space::Space;

/// ψ, ξ or G, by column and node.
pub struct BaseField {
    pub space: Space,
    is_staggered: bool,
    nodes: usize,
    values: Vec<f64>,
}

impl BaseField {
    /// Of field `f`.
    pub fn new(f: usize, space: Space, field: &[f64], nodes: &Nodes) -> Self {
        let mut values = vec![0.0; nodes.count() * space.x.count];
        nodes.values(field, &mut values);
        // A flow that repeats within its period has empty columns, and the transform's rounding would couple through them.
        for (values, column) in values.chunks_mut(nodes.count()).zip(field.chunks(space.z.count)) {
            if column.iter().all(|&c| c == 0.0) {
                values.fill(0.0);
            }
        }
        Self { space, is_staggered: f == ETA, nodes: nodes.count(), values }
    }

    /// The values at two neighbouring nodes: for ψ and ξ those that bound the cell, for G its own and the next.
    #[inline(always)]
    pub fn ends(&self, column: usize, cell: usize) -> (f64, f64) {
        let values = &self.values[column * self.nodes..][..self.nodes];
        let at = |node: usize| values.get(node).copied().unwrap_or(0.0);
        if self.is_staggered { (at(cell), at(cell + 1)) } else { (at(cell.wrapping_sub(1)), at(cell)) }
    }
}
