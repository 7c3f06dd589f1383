//! GMRES (Saad & Schultz, 1986): the x in the Krylov space of (A, b) with the least |b − A x|.

use crate::runtime::kernels::{GRAIN, add_scaled_inline, dot_inline, for_pieces, norm, scale, vectorised};
use crate::solver::recycling::Recycled;
use rayon::prelude::*;

/// Gram–Schmidt runs again where it has cancelled more than this, so orthogonality holds to about 1e-12.
const CANCELLATION: f64 = 1e-3;

/// A workspace for systems of one size. A solve allocates nothing.
pub struct Gmres {
    length: usize,
    most: usize,
    /// Reserved whole, and filled as it is needed, so only the vectors in use take memory.
    basis: Vec<f64>,
    /// The triangular factor of the Hessenberg matrix, by column.
    triangle: Vec<f64>,
    rotations: Vec<(f64, f64)>,
    rhs: Vec<f64>,
    partial_sums: Vec<f64>,
    overlaps: Vec<f64>,
}

/// How a solve ended.
#[derive(Clone, Copy, Debug)]
pub struct GmresOutcome {
    pub iterations: usize,
    /// The recurrence's estimate of |b − A x|. Callers confirm it with a true residual.
    pub residual: f64,
    /// Whether A has a negative determinant on the Krylov space. After a tight solve from a generic b that space holds
    /// every eigenvector whose eigenvalue is negative, so this is the sign of A's own determinant.
    pub has_negative_determinant: bool,
}

impl Gmres {
    pub fn new(length: usize, most: usize) -> Self {
        Self {
            length,
            most,
            basis: Vec::with_capacity((most + 1) * length),
            triangle: vec![0.0; most * most],
            rotations: vec![(0.0, 0.0); most],
            rhs: vec![0.0; most + 1],
            partial_sums: vec![0.0; length.div_ceil(GRAIN) * most],
            overlaps: vec![0.0; most],
        }
    }

    /// Replaces `b` by x. Stops at the residual `target(|x|)`, at the workspace's limit, or where `apply` returns false.
    pub fn solve(
        &mut self,
        mut apply: impl FnMut(&[f64], &mut [f64]) -> bool,
        b: &mut [f64],
        target: impl Fn(f64) -> f64,
    ) -> GmresOutcome {
        let n = self.length;
        let most = self.most;
        let mut size = norm(b);
        self.rhs[0] = size;
        self.make_room(1);
        self.basis[..n].copy_from_slice(b);
        let mut count = 0;
        while count < most && self.rhs[count].abs() > target(self.weigh(count)) {
            self.make_room(count + 2);
            let (known, rest) = self.basis.split_at_mut((count + 1) * n);
            scale(&mut known[count * n..], 1.0 / size);
            if !apply(&known[count * n..], &mut rest[..n]) {
                break;
            }
            size = self.orthogonalise(count);
            let column = &mut self.triangle[count * most..][..=count];
            self.rotations[..count].iter().enumerate().for_each(|(i, &rotation)| rotate(&mut column[i..], rotation));
            let radius = column[count].hypot(size);
            let cos = column[count] / radius;
            let sin = size / radius;
            column[count] = radius;
            self.rotations[count] = (cos, sin);
            (self.rhs[count], self.rhs[count + 1]) = (cos * self.rhs[count], -sin * self.rhs[count]);
            count += 1;
        }
        self.weigh(count);
        b.fill(0.0);
        add_combination(b, &self.basis, &self.overlaps[..count], 1.0);
        // The rotations keep the Hessenberg matrix's determinant, and leave only its last pivot with a sign.
        let has_negative_determinant = self.rotations[..count].last().is_some_and(|&(cos, _)| cos < 0.0);
        GmresOutcome { iterations: count, residual: self.rhs[count].abs(), has_negative_determinant }
    }

    /// The recycled subspace of the last solve, which took `count` iterations.
    pub fn recycled(&mut self, count: usize) -> Recycled {
        let vectors = &mut self.basis[..(count + 1) * self.length];
        let last = &mut vectors[count * self.length..];
        scale(last, 1.0 / norm(last).max(f64::MIN_POSITIVE));
        let mut core = vec![0.0; (count + 1) * (count + 1)];
        for (j, column) in core.chunks_mut(count + 1).enumerate() {
            // The part of vector j that lies along C, in C's coordinates.
            column[j] = 1.0;
            self.rotations[..count].iter().enumerate().for_each(|(i, &rotation)| rotate(&mut column[i..], rotation));
            column[count] = 0.0;
            let mut solved = column.to_vec();
            substitute(&self.triangle, self.most, &mut solved[..count]);
            for (i, &(cos, sin)) in self.rotations[..count].iter().enumerate().rev() {
                rotate(&mut column[i..], (cos, -sin));
            }
            column.iter_mut().zip(solved).for_each(|(entry, solved)| *entry = solved - *entry);
        }
        Recycled::new(vectors, count + 1, core)
    }

    /// Takes the reserved memory into use for this many vectors.
    fn make_room(&mut self, vectors: usize) {
        let missing = (vectors * self.length).saturating_sub(self.basis.len());
        self.basis.par_extend(rayon::iter::repeat_n(0.0, missing).with_min_len(4 * GRAIN));
    }

    /// Leaves in `overlaps` the best weights of the first `count` vectors, and returns the length of their sum.
    fn weigh(&mut self, count: usize) -> f64 {
        let weights = &mut self.overlaps[..count];
        weights.copy_from_slice(&self.rhs[..count]);
        substitute(&self.triangle, self.most, weights);
        norm(weights)
    }

    /// Makes vector `last + 1` orthogonal to those before it, fills the Hessenberg column, and returns the length left.
    fn orthogonalise(&mut self, last: usize) -> f64 {
        let n = self.length;
        let most = self.most;
        let (known, rest) = self.basis.split_at_mut((last + 1) * n);
        let next = &mut rest[..n];
        let overlaps = &mut self.overlaps[..=last];
        let column = &mut self.triangle[last * most..][..=last];
        column.fill(0.0);
        let mut size = 0.0;
        for _ in 0..2 {
            let pieces = self.partial_sums.par_chunks_mut(most).zip(next.par_chunks(GRAIN));
            pieces.enumerate().for_each(|(piece, (sums, next))| {
                vectorised!({
                    for (sum, vector) in sums.iter_mut().zip(known.chunks_exact(n)) {
                        *sum = dot_inline(next, &vector[piece * GRAIN..]);
                    }
                });
            });
            for (i, (overlap, entry)) in overlaps.iter_mut().zip(&mut *column).enumerate() {
                *overlap = self.partial_sums[i..].iter().step_by(most).sum();
                *entry += *overlap;
            }
            add_combination(next, known, overlaps, -1.0);
            size = norm(next);
            if size >= CANCELLATION * norm(overlaps) {
                break;
            }
        }
        size
    }
}

/// Turns the first two entries.
fn rotate(pair: &mut [f64], (cos, sin): (f64, f64)) {
    (pair[0], pair[1]) = (cos * pair[0] + sin * pair[1], cos * pair[1] - sin * pair[0]);
}

/// Solves with the leading block of an upper triangle, whose columns lie `stride` apart.
fn substitute(triangle: &[f64], stride: usize, x: &mut [f64]) {
    for (j, column) in triangle.chunks(stride).enumerate().take(x.len()).rev() {
        x[j] /= column[j];
        (0..j).for_each(|i| x[i] -= column[i] * x[j]);
    }
}

/// y += factor · Σ weightsᵢ vectorsᵢ, a piece of y at a time so that it stays in cache.
pub fn add_combination(y: &mut [f64], vectors: &[f64], weights: &[f64], factor: f64) {
    let n = y.len();
    for_pieces(y, |start, y| {
        vectorised!({
            for (vector, weight) in vectors.chunks_exact(n).zip(weights) {
                add_scaled_inline(y, factor * weight, &vector[start..]);
            }
        });
    });
}
