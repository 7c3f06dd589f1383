//! The factors of one front of `solver::ldl`, and the solves with them.
//!
//! L is kept in f32, because a solve runs at the speed of memory, and in 4 × 4 tiles padded with zeros, so that the
//! many small fronts need no scalar remainder loops.

use crate::runtime::kernels::{GRAIN, prefetch, vectorised};
use crate::solver::entries::flush;

pub const TILE: usize = 4;

/// Subtrees with fewer unknowns stay on one thread.
const MIN_PARALLEL_SIZE: usize = GRAIN / 4;

/// Fronts are too short for the processor to notice the stream, so tiles are asked for this far ahead.
const PREFETCH_DISTANCE: usize = 24;

/// A tile of L, by column and row.
type Tile = [[f32; TILE]; TILE];

pub struct Front {
    pivots: usize,
    /// The unknowns of the subtree.
    size: usize,
    pub children: Option<Box<[Front; 2]>>,
    /// Each panel of pivots: its diagonal tile, then the tiles below.
    tiles: Vec<Tile>,
    inverse_pivots: Vec<[f64; TILE]>,
    /// Where this front's boundary lies in its parent's `work`.
    pub in_parent: Vec<u32>,
    /// The solve's vector on this front: the pivots, and from the next whole tile the boundary.
    work: Vec<[f64; TILE]>,
}

pub fn fork<A: Send, B: Send>(
    size: usize,
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    if size > MIN_PARALLEL_SIZE { rayon::join(first, second) } else { (first(), second()) }
}

impl Front {
    /// From L's columns, each of `rows` entries laid out as `work` is, and the inverse pivots.
    pub fn new(
        lower: &[f64],
        rows: usize,
        inverse_pivots: &[f64],
        size: usize,
        children: Option<Box<[Front; 2]>>,
    ) -> Self {
        let pivots = inverse_pivots.len();
        let blocks = rows / TILE;
        let panels = pivots.div_ceil(TILE);
        let mut tiles = vec![Tile::default(); panels * blocks - panels * panels.saturating_sub(1) / 2];
        vectorised!({
            let mut start = 0;
            for (panel, columns) in lower[..pivots * rows].chunks((TILE * rows).max(1)).enumerate() {
                for (c, column) in columns.chunks(rows).enumerate() {
                    for (tile, values) in tiles[start..].iter_mut().zip(&column.as_chunks::<TILE>().0[panel..]) {
                        tile[c] = values.map(|value| flush(value) as f32);
                    }
                }
                start += blocks - panel;
            }
        });
        let mut padded = vec![[0.0; TILE]; panels];
        padded.as_flattened_mut()[..pivots].copy_from_slice(inverse_pivots);
        let work = vec![[0.0; TILE]; blocks];
        Self { pivots, size, children, tiles, inverse_pivots: padded, in_parent: Vec::new(), work }
    }

    /// The negative pivots of the subtree.
    pub fn negatives(&self) -> usize {
        let own = self.inverse_pivots.as_flattened().iter().filter(|&&inverse| inverse < 0.0).count();
        own + self.children.iter().flat_map(|children| children.iter()).map(Self::negatives).sum::<usize>()
    }

    /// Solves with L and D on the subtree's part `b`, leaving the result and the boundary's update in `work`.
    pub fn forward(&mut self, b: &[f64]) {
        self.tiles.iter().take(PREFETCH_DISTANCE).for_each(|tile| prefetch(tile, 0));
        let (below, own) = b.split_at(self.size - self.pivots);
        let work = self.work.as_flattened_mut();
        work[..self.pivots].copy_from_slice(own);
        work[self.pivots..].fill(0.0);
        if let Some([first, second]) = self.children.as_deref_mut() {
            let (b_first, b_second) = below.split_at(first.size);
            fork(self.size, || first.forward(b_first), || second.forward(b_second));
            for child in [first, second] {
                let update = child.work[child.inverse_pivots.len()..].as_flattened();
                child.in_parent.iter().zip(update).for_each(|(&at, value)| work[at as usize] += value);
            }
        }
        vectorised!({
            let mut tiles = &self.tiles[..];
            for (panel, inverse) in self.inverse_pivots.iter().enumerate() {
                let (done, below) = self.work.split_at_mut(panel + 1);
                let mut y = done[panel];
                for c in 0..TILE {
                    (c + 1..TILE).for_each(|r| y[r] -= f64::from(tiles[0][c][r]) * y[c]);
                }
                for (values, tile) in below.iter_mut().zip(&tiles[1..]) {
                    // Left to itself, the compiler vectorises across tiles, with gathers, at a third of the speed.
                    let tile = std::hint::black_box(tile);
                    prefetch(tile, PREFETCH_DISTANCE as isize);
                    let term = |c: usize, r: usize| f64::from(tile[c][r]) * y[c];
                    *values =
                        std::array::from_fn(|r| values[r] - ((term(0, r) + term(1, r)) + (term(2, r) + term(3, r))));
                }
                done[panel] = std::array::from_fn(|r| y[r] * inverse[r]);
                tiles = &tiles[1 + below.len()..];
            }
        });
    }

    /// Solves with Lᵀ, given the solution on the parent's front, and writes the subtree's part `x`.
    pub fn backward(&mut self, parent: &[f64], x: &mut [f64]) {
        self.tiles.iter().rev().take(PREFETCH_DISTANCE).for_each(|tile| prefetch(tile, 0));
        let boundary = self.work[self.inverse_pivots.len()..].as_flattened_mut();
        boundary.iter_mut().zip(&self.in_parent).for_each(|(value, &at)| *value = parent[at as usize]);
        vectorised!({
            let mut tiles = &self.tiles[..];
            for panel in (0..self.inverse_pivots.len()).rev() {
                let (above, below) = self.work.split_at_mut(panel + 1);
                let (earlier, own) = tiles.split_at(tiles.len() - 1 - below.len());
                let mut sums = [[0.0; TILE]; TILE];
                for (values, tile) in below.iter().zip(&own[1..]).rev() {
                    prefetch(tile, -(PREFETCH_DISTANCE as isize));
                    sums = std::array::from_fn(|c| {
                        std::array::from_fn(|r| sums[c][r] + f64::from(tile[c][r]) * values[r])
                    });
                }
                let x = &mut above[panel];
                for (c, sums) in std::hint::black_box(sums).iter().enumerate().rev() {
                    let inside: f64 = (c + 1..TILE).map(|r| f64::from(own[0][c][r]) * x[r]).sum();
                    x[c] -= (sums[0] + sums[1]) + (sums[2] + sums[3]) + inside;
                }
                tiles = earlier;
            }
        });
        let work = self.work.as_flattened();
        let (below, own) = x.split_at_mut(self.size - self.pivots);
        own.copy_from_slice(&work[..self.pivots]);
        if let Some([first, second]) = self.children.as_deref_mut() {
            let (x_first, x_second) = below.split_at_mut(first.size);
            fork(self.size, || second.backward(work, x_second), || first.backward(work, x_first));
        }
    }
}
