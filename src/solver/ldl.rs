//! Multifrontal L D Lᵀ (Duff & Reid, 1983) of a sparse symmetric matrix, for use as a preconditioner.
//!
//! There is no pivoting, which suits matrices close to quasi-definite ones. Fronts are factored in f64 by faer.
//! Subtrees are factored and solved on all threads.

use crate::runtime::kernels::{Scratch, filled, for_pieces};
use crate::solver::dissection::{Tree, dissect};
use crate::solver::entries::{Triplets, flush};
use crate::solver::front::{Front, TILE, fork};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::linalg::triangular_solve::solve_unit_lower_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef, Par};

/// The factors. The matrix should be scaled so that its diagonal is near ±1.
pub struct Ldl {
    order: Vec<u32>,
    position: Vec<u32>,
    root: Front,
    ordered: Vec<f64>,
}

/// What a front leaves to its parent: the Schur complement on its boundary, in the lower triangle.
struct SchurUpdate {
    boundary: Vec<u32>,
    matrix: Vec<f64>,
}

/// The lower triangle in the order of elimination, by column. Unlike sprs's compressed form it needs no sorting.
struct Columns {
    starts: Vec<u32>,
    entries: Vec<(u32, f64)>,
    workspaces: Scratch<FrontScratch>,
}

struct FrontScratch {
    /// For each unknown, whether the current front has met it, and its place there.
    places: Vec<(u32, u32)>,
    panel: Vec<f64>,
    scaled: Vec<f64>,
}

impl Ldl {
    /// `places` puts each unknown on a lattice on which neighbours are close. None if a pivot vanishes.
    pub fn new(places: &[[u32; 2]], parts: Vec<Triplets>) -> Option<Self> {
        let (tree, order) = dissect(places, &parts);
        let mut position = vec![0; order.len()];
        (0..).zip(&order).for_each(|(at, &index)| position[index as usize] = at);
        let (root, _) = Columns::new(&position, parts).factor(&tree, 0)?;
        Some(Self { ordered: vec![0.0; order.len()], order, position, root })
    }

    /// The number of negative eigenvalues, which by Sylvester's law is that of the negative pivots.
    pub fn negatives(&self) -> usize {
        self.root.negatives()
    }

    /// Replaces `b` by A⁻¹ b. Allocates nothing.
    pub fn solve(&mut self, b: &mut [f64]) {
        let gather = |to: &mut [f64], from: &[f64], indices: &[u32]| {
            for_pieces(to, |start, to| {
                to.iter_mut().zip(&indices[start..]).for_each(|(to, &i)| *to = from[i as usize])
            });
        };
        gather(&mut self.ordered, b, &self.order);
        self.root.forward(&self.ordered);
        self.root.backward(&[], &mut self.ordered);
        gather(b, &self.ordered, &self.position);
    }
}

impl Columns {
    fn new(position: &[u32], parts: Vec<Triplets>) -> Self {
        let ordered = |(&value, (row, column)): (&f64, (u32, u32))| {
            let a = position[row as usize];
            let b = position[column as usize];
            (a.max(b), a.min(b), value)
        };
        let mut starts = vec![0_u32; position.len() + 2];
        let all = || parts.iter().flat_map(Triplets::triplet_iter).map(ordered);
        all().for_each(|(_, column, _)| starts[column as usize + 2] += 1);
        (2..starts.len()).for_each(|i| starts[i] += starts[i - 1]);
        let mut entries = filled((0, 0.0), starts[position.len() + 1] as usize);
        all().for_each(|(row, column, value)| {
            let next = &mut starts[column as usize + 1];
            entries[*next as usize] = (row, value);
            *next += 1;
        });
        let workspaces = Scratch::new(|| FrontScratch {
            places: vec![(0, 0); position.len()],
            panel: Vec::new(),
            scaled: Vec::new(),
        });
        Self { starts, entries, workspaces }
    }

    fn of(&self, columns: std::ops::Range<usize>) -> &[(u32, f64)] {
        &self.entries[self.starts[columns.start] as usize..self.starts[columns.end] as usize]
    }

    /// Factors the subtree whose unknowns begin at `start`.
    fn factor(&self, tree: &Tree, start: usize) -> Option<(Front, SchurUpdate)> {
        let mut children = None;
        let mut updates = Vec::new();
        if let Some([first, second]) = tree.children.as_deref() {
            let (first, second) =
                fork(tree.size, || self.factor(first, start), || self.factor(second, start + first.size));
            let first = first?;
            let second = second?;
            children = Some(Box::new([first.0, second.0]));
            updates = vec![first.1, second.1];
        }
        let pivots = tree.pivots;
        let end = start + tree.size;
        self.workspaces.with(|workspace| {
            let boundary = self.boundary(end - pivots..end, &updates, &mut workspace.places);
            let gap = pivots.next_multiple_of(TILE);
            let rest = boundary.len();
            let rows = gap + rest.next_multiple_of(TILE);
            let FrontScratch { places, panel, scaled } = workspace;
            panel.clear();
            panel.resize(rows * pivots, 0.0);
            let mut matrix = vec![0.0; rest * rest];
            for (column, panel) in (end - pivots..end).zip(panel.chunks_exact_mut(rows.max(1))) {
                self.of(column..column + 1)
                    .iter()
                    .for_each(|&(row, value)| panel[places[row as usize].1 as usize] += value);
            }
            for (child, update) in children.iter_mut().flat_map(|children| children.iter_mut()).zip(updates) {
                child.in_parent = update.boundary.iter().map(|&row| places[row as usize].1).collect();
                let count = child.in_parent.len();
                for (j, &column) in child.in_parent.iter().enumerate() {
                    let (target, offset) = match (column as usize).checked_sub(gap) {
                        None => (&mut panel[column as usize * rows..][..rows], 0),
                        Some(column) => (&mut matrix[column * rest..][..rest], gap),
                    };
                    for (&row, &value) in child.in_parent[j..].iter().zip(&update.matrix[j * count + j..]) {
                        target[row as usize - offset] += flush(value);
                    }
                }
            }
            let inverse_pivots = eliminate(panel, scaled, &mut matrix, pivots, rest)?;
            Some((Front::new(panel, rows, &inverse_pivots, tree.size, children), SchurUpdate { boundary, matrix }))
        })
    }

    /// The later unknowns that a front touches, in order. Leaves the place of each, and of each pivot, in `places`.
    fn boundary(&self, pivots: std::ops::Range<usize>, updates: &[SchurUpdate], places: &mut [(u32, u32)]) -> Vec<u32> {
        let inherited = updates.iter().flat_map(|update| update.boundary.iter().copied());
        let mut boundary = Vec::new();
        for row in inherited.chain(self.of(pivots.clone()).iter().map(|entry| entry.0)) {
            if row as usize >= pivots.end && places[row as usize].0 == 0 {
                places[row as usize].0 = 1;
                boundary.push(row);
            }
        }
        boundary.sort_unstable();
        (pivots.len().next_multiple_of(TILE) as u32..)
            .zip(&boundary)
            .for_each(|(place, &row)| places[row as usize] = (0, place));
        (0..).zip(pivots).for_each(|(place, row)| places[row] = (0, place));
        boundary
    }
}

/// Turns the columns in `panel` into those of L, subtracts their product from `update`, and returns the inverse pivots.
fn eliminate(
    panel: &mut [f64],
    unscaled: &mut Vec<f64>,
    update: &mut [f64],
    pivots: usize,
    rest: usize,
) -> Option<Vec<f64>> {
    let gap = pivots.next_multiple_of(TILE);
    let rows = gap + rest.next_multiple_of(TILE);
    let (top, below) = MatMut::from_column_major_slice_mut(panel, rows, pivots).split_at_row_mut(gap);
    let mut top = top.subrows_mut(0, pivots);
    let below = below.subrows_mut(0, rest);
    let mut memory = MemBuffer::new(cholesky_in_place_scratch::<f64>(pivots, Par::Seq, Default::default()));
    cholesky_in_place(top.rb_mut(), Default::default(), Par::Seq, MemStack::new(&mut memory), Default::default())
        .ok()?;
    solve_unit_lower_triangular_in_place(top.rb(), below.transpose_mut(), Par::Seq);

    let inverse_pivots: Vec<f64> = (0..pivots).map(|j| 1.0 / panel[j * rows + j]).collect();
    unscaled.clear();
    for (j, inverse) in inverse_pivots.iter().enumerate() {
        let column = &mut panel[j * rows + gap..][..rest];
        unscaled.extend_from_slice(column);
        column.iter_mut().for_each(|value| *value = flush(*value * inverse));
    }
    matmul(
        MatMut::from_column_major_slice_mut(update, rest, rest),
        BlockStructure::TriangularLower,
        Accum::Add,
        MatRef::from_column_major_slice(panel, rows, pivots).subrows(gap, rest),
        BlockStructure::Rectangular,
        MatRef::from_column_major_slice(unscaled, rest, pivots).transpose(),
        BlockStructure::Rectangular,
        -1.0,
        Par::Seq,
    );
    Some(inverse_pivots)
}
