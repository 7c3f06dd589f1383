//! The numbering of the preconditioner's unknowns.

use crate::runtime::kernels::GRAIN;
use crate::spectral::space::Space;
use std::ops::Range;

/// The unknowns are numbered by field, then column, then node. A high harmonic has them only near the walls.
pub struct UnknownLayout {
    pub spaces: [Space; 3],
    pub nodes: [usize; 3],
    /// Of each field, the leading columns: those that have unknowns.
    pub columns: [Vec<HarmonicUnknowns>; 3],
    pub size: usize,
}

/// The unknowns of one harmonic of one field.
pub struct HarmonicUnknowns {
    pub index: usize,
    pub unknowns: Range<usize>,
    /// The nodes in the bulk that have none.
    gap: Range<usize>,
}

impl HarmonicUnknowns {
    /// Each run of nodes that have unknowns, with the place of its first among the column's.
    pub fn runs(&self) -> impl Iterator<Item = (Range<usize>, usize)> {
        let Self { unknowns, gap, .. } = self;
        let runs = [(0..gap.start, 0), (gap.end..unknowns.len() + gap.len(), gap.start)];
        runs.into_iter().filter(|(nodes, _)| !nodes.is_empty())
    }

    #[inline(always)]
    pub fn unknown(&self, node: usize) -> Option<usize> {
        match node {
            _ if node < self.gap.start => Some(self.unknowns.start + node),
            _ if node < self.gap.end || node >= self.unknowns.len() + self.gap.len() => None,
            _ => Some(self.unknowns.start + node - self.gap.len()),
        }
    }
}

impl UnknownLayout {
    /// A harmonic of a field has unknowns on `depth(field, harmonic)` nodes next to each wall, which falls as it rises.
    pub fn new(spaces: [Space; 3], nodes: [usize; 3], depth: impl Fn(usize, usize) -> usize) -> Self {
        let mut size = 0;
        let columns = std::array::from_fn(|f| {
            let walls = spaces[f].z.stride();
            let depths = spaces[f].x.iter().map(|harmonic| depth(f, harmonic)).take_while(|&depth| depth > 0);
            let column = |(index, depth): (usize, usize)| {
                // The operators reach two nodes, so a narrower gap would part nothing.
                let kept = Some(depth.saturating_mul(walls)).filter(|&kept| kept < nodes[f] - 2).unwrap_or(nodes[f]);
                let below = if kept < nodes[f] { depth } else { kept };
                size += kept;
                HarmonicUnknowns { index, unknowns: size - kept..size, gap: below..below + nodes[f] - kept }
            };
            depths.enumerate().map(column).collect()
        });
        Self { spaces, nodes, columns, size }
    }

    /// The number of unknowns of a field.
    pub fn count(&self, f: usize) -> usize {
        self.columns[f].iter().map(|column| column.unknowns.len()).sum()
    }

    /// Calls `work(field, column, its part of data)` on all threads. `data` has an item for each unknown.
    pub fn for_columns<T: Send>(&self, mut data: &mut [T], work: impl Fn(usize, &HarmonicUnknowns, &mut [T]) + Sync) {
        fn halve<T: Send>(
            columns: &[HarmonicUnknowns],
            data: &mut [T],
            work: &(impl Fn(&HarmonicUnknowns, &mut [T]) + Sync),
        ) {
            let [first, rest @ ..] = columns else { return };
            let part = |column: &HarmonicUnknowns| column.unknowns.start - first.unknowns.start;
            if rest.is_empty() || data.len() <= GRAIN {
                let range = |column: &HarmonicUnknowns| part(column)..part(column) + column.unknowns.len();
                return columns.iter().for_each(|column| work(column, &mut data[range(column)]));
            }
            let (low, high) = columns.split_at(columns.len() / 2);
            let (of_low, of_high) = data.split_at_mut(part(&high[0]));
            rayon::join(|| halve(low, of_low, work), || halve(high, of_high, work));
        }
        for (f, columns) in self.columns.iter().enumerate() {
            let (own, rest) = data.split_at_mut(self.count(f));
            halve(columns, own, &|column, part| work(f, column, part));
            data = rest;
        }
    }
}
