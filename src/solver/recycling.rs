//! The Krylov subspace of one GMRES solve with the matrix A, recycled as a right preconditioner M for the next.
//!
//! Arnoldi's process leaves A V = C R, with orthonormal V and C. Then M = I + (V R⁻¹ − C) Cᵀ inverts A on the span of
//! C, which holds the outlying eigenvalues. A M has the spectrum of the deflated operator of GCRO (Parks et al., 2006),
//! and M stays a valid preconditioner when A changes a little.

use crate::runtime::kernels::{GRAIN, dot_inline, for_pieces, vectorised};
use rayon::prelude::*;

/// M = I + W T Wᵀ, where W spans V and C.
pub struct Recycled {
    /// In single precision, since they are applied at the speed of memory.
    vectors: Vec<f32>,
    /// T, by column.
    core: Vec<f64>,
    partial_sums: Vec<f64>,
    weights: Vec<f64>,
}

impl Recycled {
    /// From `count` vectors W, and T.
    pub fn new(vectors: &[f64], count: usize, core: Vec<f64>) -> Self {
        let pieces = (vectors.len() / count).div_ceil(GRAIN);
        let vectors = vectors.par_iter().with_min_len(4 * GRAIN).map(|&value| value as f32).collect();
        Self { vectors, core, partial_sums: vec![0.0; pieces * count], weights: vec![0.0; count] }
    }

    pub fn count(&self) -> usize {
        self.weights.len()
    }

    /// Replaces `v` by M v.
    pub fn apply(&mut self, v: &mut [f64]) {
        let Self { vectors, core, partial_sums, weights } = self;
        let length = v.len();
        let count = weights.len();
        partial_sums.par_chunks_mut(count).zip(v.par_chunks(GRAIN)).enumerate().for_each(|(piece, (sums, v))| {
            vectorised!({
                for (sum, vector) in sums.iter_mut().zip(vectors.chunks_exact(length)) {
                    *sum = dot_inline(v, &vector[piece * GRAIN..]);
                }
            });
        });
        weights.fill(0.0);
        for (j, column) in core.chunks_exact(count).enumerate() {
            let overlap: f64 = partial_sums[j..].iter().step_by(count).sum();
            weights.iter_mut().zip(column).for_each(|(weight, entry)| *weight += overlap * entry);
        }
        for_pieces(v, |start, v| {
            vectorised!({
                for (vector, weight) in vectors.chunks_exact(length).zip(&*weights) {
                    v.iter_mut().zip(&vector[start..]).for_each(|(v, &entry)| *v += weight * f64::from(entry));
                }
            });
        });
    }
}
