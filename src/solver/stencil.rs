//! A direct solver for a nine-point stencil that need not be symmetric, on a grid that is periodic in x and bounded in z.
//!
//! The grid is cut into ever smaller boxes by nested dissection (George, 1973). The *front* of a box is its cut together
//! with the ring of nodes around the box. Gauss–Jordan elimination of the cut turns the front's dense matrix
//!
//! ```text
//! [A B]   into   [   A⁻¹        A⁻¹B    ]
//! [C D]          [−C A⁻¹   D − C A⁻¹ B]
//! ```
//!
//! whose last block passes to the parent. There is no pivoting, which suits a positive definite symmetric part. The other
//! blocks are kept in f32, because a solve runs at the speed of memory. The same system in the symmetric form that
//! `solver::ldl` needs has two unknowns for each node, and takes three times as long to factor.

use crate::runtime::kernels::vectorised;
use crate::solver::entries::flush;
use crate::solver::front::fork;
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use rayon::prelude::*;

/// A box of this many nodes is not cut: smaller ones cost more in overhead than they save in fill.
const LEAF: usize = 20;

/// The pivots that are eliminated at once, and the columns that one thread then updates at a time.
const PANEL: usize = 64;
const COLUMNS: usize = 256;

/// A node as x and z. Here x runs on to the first node of the next period.
type GridNode = [usize; 2];

/// The entry in the row of a node, for its neighbour at these offsets.
pub type StencilEntry<'a> = &'a (dyn Fn(GridNode, [isize; 2]) -> f64 + Sync);

/// The nodes from `low` up to but not including `high`.
#[derive(Clone, Copy)]
struct NodeBox {
    low: GridNode,
    high: GridNode,
}

impl NodeBox {
    fn length(&self, axis: usize) -> usize {
        self.high[axis] - self.low[axis]
    }

    fn count(&self) -> usize {
        self.length(0) * self.length(1)
    }

    fn with(mut self, axis: usize, low: usize, high: usize) -> Self {
        (self.low[axis], self.high[axis]) = (low, high);
        self
    }

    fn nodes(self) -> impl Iterator<Item = GridNode> {
        (self.low[0]..self.high[0]).flat_map(move |x| (self.low[1]..self.high[1]).map(move |z| [x, z]))
    }

    fn place(&self, [x, z]: GridNode) -> Option<usize> {
        let is_inside = (self.low[0]..self.high[0]).contains(&x) && (self.low[1]..self.high[1]).contains(&z);
        is_inside.then(|| (x - self.low[0]) * self.length(1) + z - self.low[1])
    }

    /// The four sides of the ring around it, on a grid of `nz` heights.
    fn ring(&self, nz: usize) -> [Self; 4] {
        let Self { low: [left, bottom], high: [right, top] } = *self;
        let tall = self.with(1, bottom.saturating_sub(1), nz.min(top + 1));
        let [below, above] = [self.with(1, tall.low[1], bottom), self.with(1, top, tall.high[1])];
        [tall.with(0, left - 1, left), tall.with(0, right, right + 1), below, above]
    }
}

/// Eliminates the first `pivots` unknowns of a square matrix of this `size`, which is stored by column.
fn eliminate(matrix: &mut [f64], size: usize, pivots: usize) {
    for first in (0..pivots).step_by(PANEL) {
        let width = PANEL.min(pivots - first);
        let panel = first..first + width;
        let mut columns = matrix[first * size..][..width * size].to_vec();
        let mut inverse = Vec::with_capacity(width * width);
        for (at, column) in columns.chunks_mut(size).enumerate() {
            inverse.extend_from_slice(&column[panel.clone()]);
            column[panel.clone()].fill(0.0);
            let own = &mut matrix[(first + at) * size..][..size];
            own.fill(0.0);
            own[first + at] = 1.0;
        }
        invert(&mut inverse, width);
        let inverse = MatRef::from_column_major_slice(&inverse, width, width);
        let columns = MatRef::from_column_major_slice(&columns, size, width);
        let update = |part: &mut [f64]| {
            let count = part.len() / size;
            let mut rows = vec![0.0; width * count];
            let old = MatRef::from_column_major_slice(part, size, count).subrows(first, width);
            matmul(
                MatMut::from_column_major_slice_mut(&mut rows, width, count),
                Accum::Replace,
                inverse,
                old,
                1.0,
                Par::Seq,
            );
            rows.iter_mut().for_each(|value| *value = flush(*value));
            let new = MatRef::from_column_major_slice(&rows, width, count);
            matmul(MatMut::from_column_major_slice_mut(part, size, count), Accum::Add, columns, new, -1.0, Par::Seq);
            part.chunks_mut(size)
                .zip(rows.chunks(width))
                .for_each(|(column, new)| column[panel.clone()].copy_from_slice(new));
        };
        if size > COLUMNS { matrix.par_chunks_mut(COLUMNS * size).for_each(update) } else { update(matrix) }
    }
}

/// Inverts a small matrix in place.
fn invert(matrix: &mut [f64], size: usize) {
    let mut pivot_column = [0.0; PANEL];
    vectorised!({
        for pivot in 0..size {
            let own = &mut matrix[pivot * size..][..size];
            pivot_column[..size].copy_from_slice(own);
            own.fill(0.0);
            own[pivot] = 1.0;
            let inverse = 1.0 / pivot_column[pivot];
            for column in matrix.chunks_exact_mut(size) {
                let factor = flush(column[pivot] * inverse);
                column.iter_mut().zip(&pivot_column).for_each(|(value, entry)| *value -= factor * entry);
                column[pivot] = factor;
            }
        }
    });
}

#[inline(always)]
fn add_column(sum: &mut [f64], factor: f64, column: &[f32]) {
    sum.iter_mut().zip(column).for_each(|(sum, &entry)| *sum += factor * f64::from(entry));
}

#[inline(always)]
fn dot_column(vector: &[f64], column: &[f32]) -> f64 {
    let ((values, last_values), (entries, last_entries)) = (vector.as_chunks::<4>(), column.as_chunks::<4>());
    let (mut sums, mut rest) = ([0.0; 4], 0.0);
    for (values, entries) in values.iter().zip(entries) {
        for at in 0..4 {
            sums[at] += values[at] * f64::from(entries[at]);
        }
    }
    for (value, &entry) in last_values.iter().zip(last_entries) {
        rest += value * f64::from(entry);
    }
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + rest
}

struct StencilFront {
    pivots: usize,
    /// The nodes of its box.
    size: usize,
    children: Vec<StencilFront>,
    /// A⁻¹ above −C A⁻¹, and A⁻¹B, each by column.
    left: Vec<f32>,
    right: Vec<f32>,
    /// Where its ring lies in its parent's front.
    in_parent: Vec<u32>,
    /// The solve's vector on this front.
    work: Vec<f64>,
}

/// Does `work` on the one child or the two, each with its own part of `values`.
fn for_children(
    children: &mut [StencilFront],
    values: &mut [f64],
    work: impl Fn(&mut StencilFront, &mut [f64]) + Sync,
) {
    match children {
        [first, second] => {
            let (of_first, of_second) = values.split_at_mut(first.size);
            fork(first.size + second.size, || work(first, of_first), || work(second, of_second));
        }
        _ => children.iter_mut().for_each(|only| work(only, values)),
    }
}

impl StencilFront {
    /// Factors a box, and returns its front with its eliminated matrix. Writes its nodes into `order`, with the cut last.
    fn of_box(own: NodeBox, grid: GridNode, entry: StencilEntry, order: &mut [u32]) -> (Self, Vec<f64>) {
        let ring = own.ring(grid[1]);
        if own.count() <= LEAF {
            return Self::new(own, &ring, Vec::new(), grid, entry, order);
        }
        let axis = usize::from(own.length(1) > own.length(0));
        let middle = own.low[axis] + own.length(axis) / 2;
        let [first, second] = [own.with(axis, own.low[axis], middle), own.with(axis, middle + 1, own.high[axis])];
        let (of_first, of_second) = order.split_at_mut(first.count());
        let (first_factors, second_factors) = fork(
            own.count(),
            || Self::of_box(first, grid, entry, of_first),
            || Self::of_box(second, grid, entry, &mut of_second[..second.count()]),
        );
        let children = vec![(first, first_factors), (second, second_factors)];
        Self::new(own.with(axis, middle, middle + 1), &ring, children, grid, entry, order)
    }

    fn new(
        cut: NodeBox,
        ring: &[NodeBox],
        children: Vec<(NodeBox, (Self, Vec<f64>))>,
        [nx, nz]: GridNode,
        entry: StencilEntry,
        order: &mut [u32],
    ) -> (Self, Vec<f64>) {
        let pivots = cut.count();
        let size = pivots + ring.iter().map(NodeBox::count).sum::<usize>();
        let place = |node: GridNode| {
            let mut before = 0;
            let found = [&cut].into_iter().chain(ring).find_map(|side| {
                before += side.count();
                Some(before - side.count() + side.place(node)?)
            });
            // The first cut, at x = 0, meets the box from both sides.
            found.or_else(|| cut.place([node[0] % nx, node[1]]))
        };
        let mut matrix = vec![0.0; size * size];
        let last = order.len() - pivots;
        for (row, node @ [x, z]) in cut.nodes().enumerate() {
            order[last + row] = (z * nx + x) as u32;
            for offsets @ [along, up] in [-1, 0, 1].into_iter().flat_map(|along| [-1, 0, 1].map(|up| [along, up])) {
                let Some(other) = x.checked_add_signed(along).zip(z.checked_add_signed(up)).map(GridNode::from) else {
                    continue;
                };
                let Some(column) = place(other) else { continue };
                matrix[column * size + row] += entry(node, offsets);
                if column >= pivots {
                    matrix[row * size + column] += entry([other[0] % nx, other[1]], [-along, -up]);
                }
            }
        }
        let absorb = |(own, (mut child, eliminated)): (NodeBox, (Self, Vec<f64>))| {
            let ring = own.ring(nz).into_iter().flat_map(NodeBox::nodes);
            child.in_parent = ring.map(|node| place(node).expect("a ring lies in its parent's front") as u32).collect();
            for (&column, update) in child.in_parent.iter().zip(eliminated.chunks(child.work.len()).skip(child.pivots))
            {
                let column = &mut matrix[column as usize * size..][..size];
                child
                    .in_parent
                    .iter()
                    .zip(&update[child.pivots..])
                    .for_each(|(&row, &value)| column[row as usize] += flush(value));
            }
            child
        };
        let children = children.into_iter().map(absorb).collect();
        eliminate(&mut matrix, size, pivots);
        let single = |value: &f64| flush(*value) as f32;
        let left = matrix[..pivots * size].iter().map(single).collect();
        let mut right = Vec::with_capacity(pivots * (size - pivots));
        matrix.chunks(size).skip(pivots).for_each(|column| right.extend(column[..pivots].iter().map(single)));
        (
            Self { pivots, size: order.len(), children, left, right, in_parent: Vec::new(), work: vec![0.0; size] },
            matrix,
        )
    }

    /// Eliminates the box from its part of the right-hand side, and leaves what that adds to the ring in `work`.
    fn forward(&mut self, values: &mut [f64], is_transposed: bool) {
        let Self { pivots, left, right, work, .. } = self;
        let (below, own) = values.split_at_mut(self.size - *pivots);
        for_children(&mut self.children, below, |child, values| child.forward(values, is_transposed));
        work[..*pivots].copy_from_slice(own);
        work[*pivots..].fill(0.0);
        for child in &self.children {
            child.in_parent.iter().zip(&child.work[child.pivots..]).for_each(|(&at, value)| work[at as usize] += value);
        }
        own.copy_from_slice(&work[..*pivots]);
        vectorised!({
            if is_transposed {
                for (sum, column) in work[*pivots..].iter_mut().zip(right.chunks_exact(*pivots)) {
                    *sum -= dot_column(own, column);
                }
            } else {
                work[..*pivots].fill(0.0);
                for (&value, column) in own.iter().zip(left.chunks_exact(work.len())) {
                    add_column(work, value, column);
                }
            }
        });
    }

    /// Writes the solution in the box, given that on the parent's front.
    fn backward(&mut self, parent: &[f64], values: &mut [f64], is_transposed: bool) {
        let Self { pivots, left, right, work, .. } = self;
        let (below, own) = values.split_at_mut(self.size - *pivots);
        work[*pivots..].iter_mut().zip(&self.in_parent).for_each(|(value, &at)| *value = parent[at as usize]);
        vectorised!({
            if is_transposed {
                for (value, column) in own.iter_mut().zip(left.chunks_exact(work.len())) {
                    *value = dot_column(work, column);
                }
            } else {
                own.copy_from_slice(&work[..*pivots]);
                for (&value, column) in work[*pivots..].iter().zip(right.chunks_exact(*pivots)) {
                    add_column(own, -value, column);
                }
            }
        });
        work[..*pivots].copy_from_slice(own);
        for_children(&mut self.children, below, |child, values| child.backward(work, values, is_transposed));
    }
}

pub struct StencilFactors {
    root: StencilFront,
    /// The place of each unknown in a vector, in the order of their elimination.
    order: Vec<u32>,
}

impl StencilFactors {
    /// For at least three nodes in x.
    pub fn new(grid @ [nx, nz]: GridNode, entry: StencilEntry) -> Self {
        let whole = NodeBox { low: [0, 0], high: grid };
        let (cut, rest) = (whole.with(0, 0, 1), whole.with(0, 1, nx));
        let mut order = vec![0; nx * nz];
        let child = (rest, StencilFront::of_box(rest, grid, entry, &mut order[..rest.count()]));
        Self { root: StencilFront::new(cut, &[], vec![child], grid, entry, &mut order).0, order }
    }

    /// Replaces `b`, which is stored as `[z, x]`, by the solution with the matrix or with its transpose.
    pub fn solve(&mut self, b: &mut [f64], is_transposed: bool) {
        let mut ordered: Vec<f64> = self.order.par_iter().map(|&at| b[at as usize]).collect();
        self.root.forward(&mut ordered, is_transposed);
        self.root.backward(&[], &mut ordered, is_transposed);
        self.order.iter().zip(ordered).for_each(|(&at, value)| b[at as usize] = value);
    }
}
