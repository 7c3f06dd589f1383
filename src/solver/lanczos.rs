//! The extreme eigenvalues of an operator S that is symmetric in the product ⟨u, v⟩ = uᵀ M v (Lanczos, 1950).
//!
//! The caller applies S and M. Every vector is kept orthogonal to all before it, so no eigenvalue is found twice.

use crate::runtime::kernels::{add_scaled, dot, scale};
use crate::solver::gmres::add_combination;
use faer::{Mat, Side};

/// An orthonormal basis of the Krylov space, and S projected on it.
pub struct Lanczos {
    length: usize,
    basis: Vec<f64>,
    /// M times each vector of the basis.
    weighted: Vec<f64>,
    diagonal: Vec<f64>,
    /// The length of each vector before it was normalised.
    lengths: Vec<f64>,
}

/// An estimate of an eigenvalue.
#[derive(Clone, Debug)]
pub struct Ritz {
    pub value: f64,
    /// Some eigenvalue lies within this of the value.
    pub residual: f64,
    /// About the value's error: the residual's square over the gap to the other values.
    pub error: f64,
    gap: f64,
    weights: Vec<f64>,
}

impl Ritz {
    fn new(value: f64, residual: f64, gap: f64, weights: Vec<f64>) -> Self {
        Self { value, residual, error: residual * (residual / gap).min(1.0), gap, weights }
    }

    /// This estimate again, from its vector and a more exact S times that.
    pub fn with_image(&self, vector: &[f64], image: &[f64], weigh: impl Fn(&[f64]) -> Vec<f64>) -> Self {
        let value = dot(&weigh(vector), image);
        let mut miss = image.to_vec();
        add_scaled(&mut miss, -value, vector);
        Self::new(value, dot(&weigh(&miss), &miss).abs().sqrt(), self.gap, self.weights.clone())
    }
}

impl Lanczos {
    /// `weigh(v)` is M v.
    pub fn new(start: Vec<f64>, weigh: impl Fn(&[f64]) -> Vec<f64>) -> Self {
        let length = start.len();
        let empty = Vec::new;
        let mut lanczos = Self { length, basis: empty(), weighted: empty(), diagonal: empty(), lengths: empty() };
        lanczos.append(start, weigh);
        lanczos
    }

    fn append(&mut self, mut vector: Vec<f64>, weigh: impl Fn(&[f64]) -> Vec<f64>) {
        let mut weighted = weigh(&vector);
        let length = dot(&vector, &weighted).max(f64::MIN_POSITIVE).sqrt();
        scale(&mut vector, 1.0 / length);
        scale(&mut weighted, 1.0 / length);
        self.basis.append(&mut vector);
        self.weighted.append(&mut weighted);
        self.lengths.push(length);
    }

    /// The vector to apply S to next.
    pub fn last(&self) -> &[f64] {
        &self.basis[self.basis.len() - self.length..]
    }

    /// Takes S times [`Lanczos::last`].
    pub fn extend(&mut self, mut image: Vec<f64>, weigh: impl Fn(&[f64]) -> Vec<f64>) {
        let mut own = 0.0;
        for _ in 0..2 {
            let overlaps: Vec<f64> = self.weighted.chunks(self.length).map(|known| dot(known, &image)).collect();
            add_combination(&mut image, &self.basis, &overlaps, -1.0);
            own += overlaps[overlaps.len() - 1];
        }
        self.diagonal.push(own);
        self.append(image, weigh);
    }

    /// The estimates so far, ascending. None if S gave numbers that are not finite.
    pub fn estimates(&self) -> Option<Vec<Ritz>> {
        let count = self.diagonal.len();
        let entry = |row: usize, column: usize| match row.wrapping_sub(column) {
            0 => self.diagonal[row],
            1 => self.lengths[row],
            _ => 0.0,
        };
        self.diagonal.iter().chain(&self.lengths).all(|entry| entry.is_finite()).then_some(())?;
        let eigen = Mat::from_fn(count, count, entry).self_adjoint_eigen(Side::Lower).ok()?;
        let estimate = |i: usize| {
            let value = eigen.S()[i];
            let weights = eigen.U().col(i).iter().copied().collect::<Vec<_>>();
            let residual = (self.lengths[count] * weights[count - 1]).abs();
            let gaps = (0..count).filter(|&j| j != i).map(|j| (eigen.S()[j] - value).abs());
            let gap = gaps.reduce(f64::min).unwrap_or(0.0);
            Ritz::new(value, residual, gap, weights)
        };
        Some((0..count).map(estimate).collect())
    }

    /// The eigenvector of an estimate, of length 1.
    pub fn vector(&self, estimate: &Ritz) -> Vec<f64> {
        let mut vector = vec![0.0; self.length];
        add_combination(&mut vector, &self.basis, &estimate.weights, 1.0);
        vector
    }
}
