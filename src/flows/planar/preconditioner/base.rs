//! The flow about which the preconditioner is built, on the nodes of its mesh.

use crate::flows::planar::preconditioner::mesh::Mesh;
use crate::flows::planar::state::grid::ETA;
use crate::spectral::nodes::Nodes;
use crate::spectral::space::Space;

/// ψ, ξ or H, by column and node.
pub struct BaseField {
    pub space: Space,
    is_staggered: bool,
    nodes: usize,
    values: Vec<f64>,
    /// By column, the values below the first node and above the last.
    beyond: Vec<[f64; 2]>,
}

impl BaseField {
    /// Of field `f`.
    pub fn new(f: usize, space: Space, field: &[f64], nodes: &Nodes, mesh: &Mesh) -> Self {
        let mut values = vec![0.0; nodes.count() * space.x.count];
        nodes.values(field, &mut values);
        // A flow that repeats within its period has empty columns, and the transform's rounding would couple through them.
        for (values, column) in values.chunks_mut(nodes.count()).zip(field.chunks(space.z.count)) {
            if column.iter().all(|&c| c == 0.0) {
                values.fill(0.0);
            }
        }
        let beyond = |(values, harmonic): (&[f64], usize)| {
            let ([bottom, top], last) = (mesh.ties(f, harmonic), values[values.len() - 1]);
            // H goes on across the upper wall or the midplane without a jump, unless it is odd there.
            let above = if f == ETA { f64::from(space.z.first == 0) } else { f64::from(mesh.is_whole) * top };
            [bottom * values[0], above * last]
        };
        let beyond = values.chunks(nodes.count()).zip(space.x.iter()).map(beyond).collect();
        Self { space, is_staggered: f == ETA, nodes: nodes.count(), values, beyond }
    }

    /// The largest size of its first column.
    pub fn largest(&self) -> f64 {
        self.values[..self.nodes].iter().fold(0.0, |largest, value| value.abs().max(largest))
    }

    /// The values at two neighbouring nodes: for ψ and ξ those that bound the cell, for H its own and the next.
    #[inline(always)]
    pub fn ends(&self, column: usize, cell: usize) -> (f64, f64) {
        let values = &self.values[column * self.nodes..][..self.nodes];
        let at = |node: usize| {
            values.get(node).copied().unwrap_or_else(|| self.beyond[column][usize::from(node != usize::MAX)])
        };
        if self.is_staggered { (at(cell), at(cell + 1)) } else { (at(cell.wrapping_sub(1)), at(cell)) }
    }
}
