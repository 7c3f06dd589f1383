//! A direct solver for a nine-point stencil that need not be symmetric, with up to three unknowns at each node.
//!
//! The grid is cut into ever smaller boxes by nested dissection (George, 1973). The *front* of a box is its cut together
//! with the ring of nodes around the box. Gauss–Jordan elimination of the cut turns the front's dense matrix
//!
//! ```text
//! [A B]   into   [   A⁻¹        A⁻¹B    ]
//! [C D]          [−C A⁻¹   D − C A⁻¹ B]
//! ```
//!
//! whose last block passes to the parent. There is no pivoting, so the rows should be scaled to a diagonal near 1. The other
//! blocks are kept in f32, because a solve runs at the speed of memory. The same system in the symmetric form that
//! `solver::ldl` needs has two unknowns for each node, and takes three times as long to factor.

use crate::runtime::kernels::{for_columns, scale, vectorised};
use crate::solver::entries::flush;
use crate::solver::front::fork;
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use rayon::prelude::*;

/// A box of this many nodes is not cut, by the unknowns at each: smaller ones cost more in overhead than they save in fill.
const LEAF: [usize; 3] = [20, 20, 13];

/// The pivots that are eliminated at once, and the columns that one thread then updates at a time.
const PANEL: usize = 64;
const COLUMNS: usize = 256;

/// A node as x and z. On a periodic grid x runs on to the first node of the next period.
pub type GridNode = [usize; 2];

/// The entries between two nodes, by equation and unknown.
pub type NodeBlock = [[f64; 3]; 3];

/// How the grid ends.
#[derive(Clone, Copy)]
pub enum Boundaries {
    /// It is periodic in x, with at least three nodes there, and bounded in z.
    Periodic,
    /// It is bounded in both.
    Closed,
    /// Likewise, with odd numbers of nodes. A half turn about the centre multiplies each unknown and each equation by its sign
    /// here, so a vector holds only the rows up to the middle one, and one half is factored.
    HalfTurn([f64; 3]),
}

#[derive(Clone, Copy)]
pub struct Stencil<'a> {
    /// The nodes in x and in z.
    pub grid: GridNode,
    pub unknowns: usize,
    pub boundaries: Boundaries,
    /// The block in the rows of a node, for its neighbour at these offsets.
    pub entry: &'a (dyn Fn(GridNode, [isize; 2]) -> NodeBlock + Sync),
}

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

    /// The four sides of the ring around it, as far as the grid has them.
    fn ring(&self, stencil: Stencil) -> [Self; 4] {
        let (Self { low: [left, bottom], high: [right, top] }, [nx, nz]) = (*self, stencil.grid);
        let end = nx + usize::from(matches!(stencil.boundaries, Boundaries::Periodic));
        let tall = self.with(1, bottom.saturating_sub(1), nz.min(top + 1));
        let [below, above] = [self.with(1, tall.low[1], bottom), self.with(1, top, tall.high[1])];
        [tall.with(0, left.saturating_sub(1), left), tall.with(0, right, end.min(right + 1)), below, above]
    }

    /// The two halves and the cut between them, across its longer side.
    fn bisected(self) -> [Self; 3] {
        let axis = usize::from(self.length(1) > self.length(0));
        let (low, middle, high) = (self.low[axis], self.low[axis] + self.length(axis) / 2, self.high[axis]);
        [self.with(axis, low, middle), self.with(axis, middle + 1, high), self.with(axis, middle, middle + 1)]
    }
}

/// Eliminates the first `pivots` unknowns of a square matrix of this `size`, which is stored by column. Returns whether
/// their determinant is negative.
fn eliminate(matrix: &mut [f64], size: usize, pivots: usize) -> bool {
    let mut is_negative = false;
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
        is_negative ^= invert(&mut inverse, width);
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
    is_negative
}

/// Inverts a small matrix in place, and returns whether its determinant is negative.
fn invert(matrix: &mut [f64], size: usize) -> bool {
    let (mut pivot_column, mut is_negative) = ([0.0; PANEL], false);
    vectorised!({
        for pivot in 0..size {
            let own = &mut matrix[pivot * size..][..size];
            pivot_column[..size].copy_from_slice(own);
            own.fill(0.0);
            own[pivot] = 1.0;
            let inverse = 1.0 / pivot_column[pivot];
            is_negative ^= inverse < 0.0;
            for column in matrix.chunks_exact_mut(size) {
                let factor = flush(column[pivot] * inverse);
                column.iter_mut().zip(&pivot_column).for_each(|(value, entry)| *value -= factor * entry);
                column[pivot] = factor;
            }
        }
    });
    is_negative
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
    /// The unknowns of its box, and whether their determinant is negative.
    size: usize,
    has_negative_determinant: bool,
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

/// A factored box, with its eliminated matrix.
type FactoredBox = (NodeBox, StencilFront, Vec<f64>);

impl StencilFront {
    /// Factors a box. Writes its nodes into `order`, with the cut last.
    fn of_box(own: NodeBox, stencil: Stencil, order: &mut [u32]) -> FactoredBox {
        let [first, second, cut] = own.bisected();
        let (cut, children) = if own.count() <= LEAF[stencil.unknowns - 1] || second.count() == 0 {
            (own, Vec::new())
        } else {
            let (of_first, of_second) = order.split_at_mut(first.count());
            let children = fork(
                own.count() * stencil.unknowns.pow(2),
                || Self::of_box(first, stencil, of_first),
                || Self::of_box(second, stencil, &mut of_second[..second.count()]),
            );
            (cut, <[_; 2]>::from(children).into())
        };
        let (mut front, mut matrix) = Self::assembled(cut, &own.ring(stencil), children, stencil, order);
        front.factor(&mut matrix, |_| ());
        (own, front, matrix)
    }

    /// A front without its factors, and its matrix.
    fn assembled(
        cut: NodeBox,
        ring: &[NodeBox],
        children: Vec<FactoredBox>,
        stencil: Stencil,
        order: &mut [u32],
    ) -> (Self, Vec<f64>) {
        let Stencil { grid: [nx, _], unknowns, entry, .. } = stencil;
        let size = unknowns * (cut.count() + ring.iter().map(NodeBox::count).sum::<usize>());
        let place = |node: GridNode| {
            let mut before = 0;
            let found = [&cut].into_iter().chain(ring).find_map(|side| {
                before += side.count();
                Some(before - side.count() + side.place(node)?)
            });
            // The first cut of a periodic grid, at x = 0, meets the box from both sides.
            let is_wrapped = node[0] == nx && matches!(stencil.boundaries, Boundaries::Periodic);
            found.or_else(|| cut.place([0, node[1]]).filter(|_| is_wrapped))
        };
        let mut matrix = vec![0.0; size * size];
        // The other half of a turned grid has as large a share in the first cut.
        let is_shared = ring.is_empty() && matches!(stencil.boundaries, Boundaries::HalfTurn(_));
        let mut add = |row: usize, column: usize, block: NodeBlock| {
            for (unknown, column) in matrix[unknowns * column * size..].chunks_mut(size).take(unknowns).enumerate() {
                let entries = column[unknowns * row..].iter_mut().zip(&block[..unknowns]);
                entries.for_each(|(sum, entries)| *sum += entries[unknown] * if is_shared { 0.5 } else { 1.0 });
            }
        };
        let last = order.len() - cut.count();
        for (row, node @ [x, z]) in cut.nodes().enumerate() {
            order[last + row] = (z * nx + x) as u32;
            for offsets @ [along, up] in [-1, 0, 1].into_iter().flat_map(|along| [-1, 0, 1].map(|up| [along, up])) {
                let Some(other) = x.checked_add_signed(along).zip(z.checked_add_signed(up)).map(GridNode::from) else {
                    continue;
                };
                let Some(column) = place(other) else { continue };
                add(row, column, entry(node, offsets));
                if column >= cut.count() {
                    add(column, row, entry([other[0] % nx, other[1]], [-along, -up]));
                }
            }
        }
        let absorb = |(own, mut child, eliminated): FactoredBox| {
            let ring = own.ring(stencil).into_iter().flat_map(NodeBox::nodes);
            let firsts = ring.map(|node| unknowns * place(node).expect("a ring lies in its parent's front"));
            child.in_parent = firsts.flat_map(|first| first as u32..(first + unknowns) as u32).collect();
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
        let children: Vec<Self> = children.into_iter().map(absorb).collect();
        let front = Self {
            pivots: unknowns * cut.count(),
            size: unknowns * order.len(),
            has_negative_determinant: children.iter().fold(false, |own, child| own ^ child.has_negative_determinant),
            children,
            left: Vec::new(),
            right: Vec::new(),
            in_parent: Vec::new(),
            work: vec![0.0; size],
        };
        (front, matrix)
    }

    /// Eliminates its pivots from its matrix, and keeps the factors as `finish` leaves them.
    fn factor(&mut self, matrix: &mut [f64], finish: impl FnOnce(&mut [f64])) {
        let (size, pivots) = (self.work.len(), self.pivots);
        self.has_negative_determinant ^= eliminate(matrix, size, pivots);
        finish(matrix);
        let single = |value: &f64| flush(*value) as f32;
        self.left = matrix[..pivots * size].iter().map(single).collect();
        self.right.reserve_exact(pivots * (size - pivots));
        matrix.chunks(size).skip(pivots).for_each(|column| self.right.extend(column[..pivots].iter().map(single)));
    }

    /// Factors the first cut of a turned grid on its symmetric vectors alone. With Π as the projection onto those, that inverts
    /// Π A Π + I − Π, so that a singular direction of the other kind does no harm.
    fn factor_symmetric(&mut self, matrix: &mut [f64], signs: &[f64]) {
        let (size, unknowns) = (self.pivots, signs.len());
        let image = |at: usize| (size - unknowns - at / unknowns * unknowns + at % unknowns, signs[at % unknowns]);
        let images: Vec<(usize, f64)> = (0..size).map(image).collect();
        let project = |matrix: &mut [f64]| {
            let old = matrix.to_vec();
            for_columns(matrix, size, |index, column| {
                let (other, sign) = images[index];
                let both = |row: usize| old[index * size + row] + sign * old[other * size + row];
                let rows = column.iter_mut().zip(&images).enumerate();
                rows.for_each(|(row, (value, &(other, sign)))| *value = 0.25 * (both(row) + sign * both(other)));
            });
        };
        project(matrix);
        for (at, &(other, sign)) in images.iter().enumerate() {
            matrix[at * size + at] += 0.5;
            matrix[at * size + other] -= 0.5 * sign;
        }
        self.factor(matrix, project);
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
    /// The nodes in the order of their elimination, by their places in the whole grid.
    order: Vec<u32>,
    unknowns: usize,
    /// Of a turned grid, the signs and the place of the last node.
    turn: Option<([f64; 3], usize)>,
    ordered: Vec<f64>,
}

impl StencilFactors {
    pub fn new(stencil: Stencil) -> Self {
        let Stencil { grid, unknowns, boundaries, .. } = stencil;
        let whole = NodeBox { low: [0, 0], high: grid };
        let ([half, _, middle], mut order) = (whole.bisected(), vec![0; whole.count()]);
        let mut first_cut = |cut: NodeBox, rest: NodeBox| {
            order.truncate(cut.count() + rest.count());
            let child = StencilFront::of_box(rest, stencil, &mut order[..rest.count()]);
            StencilFront::assembled(cut, &[], vec![child], stencil, &mut order)
        };
        let (root, turn) = match boundaries {
            Boundaries::Periodic => {
                let (mut root, mut matrix) = first_cut(whole.with(0, 0, 1), whole.with(0, 1, grid[0]));
                root.factor(&mut matrix, |_| ());
                (root, None)
            }
            Boundaries::Closed => (StencilFront::of_box(whole, stencil, &mut order).1, None),
            Boundaries::HalfTurn(signs) => {
                let (mut root, mut matrix) = first_cut(middle, half);
                root.factor_symmetric(&mut matrix, &signs[..unknowns]);
                (root, Some((signs, whole.count() - 1)))
            }
        };
        Self { ordered: vec![0.0; root.size], root, order, unknowns, turn }
    }

    pub fn has_negative_determinant(&self) -> bool {
        self.root.has_negative_determinant
    }

    /// Replaces `b`, which is stored as `[z, x, unknown]`, by the solution with the matrix or with its transpose.
    pub fn solve(&mut self, b: &mut [f64], is_transposed: bool) {
        let Self { root, order, unknowns, turn, ordered } = self;
        let (unknowns, stored) = (*unknowns, b.len() / *unknowns);
        // The places in `b` that stand for a node, each with the signs of its unknowns.
        let places = |node: u32| {
            let image = turn.map(|(signs, last)| (last - node as usize, signs));
            [(node as usize, [1.0; 3])].into_iter().chain(image).filter(move |&(at, _)| at < stored)
        };
        for (&node, values) in order.iter().zip(ordered.chunks_exact_mut(unknowns)) {
            let Some((at, signs)) = places(node).next() else { continue };
            (0..unknowns).for_each(|own| values[own] = signs[own] * b[at * unknowns + own]);
        }
        if turn.is_some() {
            scale(&mut ordered[root.size - root.pivots..], 0.5);
        }
        root.forward(ordered, is_transposed);
        root.backward(&[], ordered, is_transposed);
        for (&node, values) in order.iter().zip(ordered.chunks_exact(unknowns)) {
            for (at, signs) in places(node) {
                (0..unknowns).for_each(|own| b[at * unknowns + own] = signs[own] * values[own]);
            }
        }
    }
}
