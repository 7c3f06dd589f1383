//! The numbering of the preconditioner's unknowns.

use crate::spectral::space::Space;

/// How the unknowns are numbered: by field, then column, then node.
#[derive(Clone, Copy)]
pub struct Layout {
    pub spaces: [Space; 3],
    pub nodes: [usize; 3],
    /// The higher harmonics of ψ respond so little that the preconditioner leaves them alone.
    pub columns: [usize; 3],
}

impl Layout {
    pub fn start(&self, f: usize) -> usize {
        (0..f).map(|f| self.nodes[f] * self.columns[f]).sum()
    }

    pub fn range(&self, f: usize) -> std::ops::Range<usize> {
        self.start(f)..self.start(f + 1)
    }
}
