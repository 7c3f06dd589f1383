//! The Cholesky factors of a symmetric matrix whose rows each begin at a known column, such as a band matrix.
//!
//! The factors fill in nothing to the left of those columns. They exist exactly when the matrix is positive definite, so
//! they also serve as a test of that.

use crate::runtime::kernels::{add_scaled_inline, dot_inline, vectorised};

/// The lower triangle, by row.
#[derive(Clone)]
pub struct Skyline {
    /// Where each row begins in `entries`, with the end of the last.
    offsets: Vec<usize>,
    entries: Vec<f64>,
}

/// L, where the matrix is L Lᵀ.
pub struct Cholesky(Skyline);

impl Skyline {
    /// Zeros, from the first column of each row. Those columns must not decrease.
    pub fn new(first_columns: impl Iterator<Item = usize>) -> Self {
        let mut offsets = vec![0];
        for (row, first) in first_columns.enumerate() {
            offsets.push(offsets[row] + row + 1 - first);
        }
        Self { entries: vec![0.0; offsets[offsets.len() - 1]], offsets }
    }

    fn size(&self) -> usize {
        self.offsets.len() - 1
    }

    /// A row, as far as the diagonal.
    fn row(&self, row: usize) -> &[f64] {
        &self.entries[self.offsets[row]..self.offsets[row + 1]]
    }

    /// An entry on or below the diagonal.
    pub fn at(&mut self, row: usize, column: usize) -> &mut f64 {
        debug_assert!(row - column < self.row(row).len());
        &mut self.entries[self.offsets[row + 1] - 1 - (row - column)]
    }

    /// Any entry.
    pub fn entry(&self, row: usize, column: usize) -> f64 {
        self.row(row.max(column)).iter().rev().nth(row.abs_diff(column)).copied().unwrap_or(0.0)
    }

    /// The form of a vector in the diagonal alone, in proportion to which the factors round its true form.
    pub fn diagonal_form(&self, vector: &[f64]) -> f64 {
        vector.iter().enumerate().map(|(index, value)| self.entry(index, index) * value * value).sum()
    }

    /// Adds `factor` times a matrix of the same shape.
    pub fn add_scaled(&mut self, factor: f64, other: &Self) {
        self.entries.iter_mut().zip(&other.entries).for_each(|(entry, other)| *entry += factor * other);
    }

    /// Makes the row and the column of one unknown those of `diagonal` times the identity.
    pub fn isolate(&mut self, index: usize, diagonal: f64) {
        self.entries[self.offsets[index]..self.offsets[index + 1]].fill(0.0);
        for row in index + 1..self.size() {
            if row - index >= self.row(row).len() {
                break;
            }
            *self.at(row, index) = 0.0;
        }
        *self.at(index, index) = diagonal;
    }

    pub fn times(&self, vector: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; vector.len()];
        for index in 0..self.size() {
            let row = self.row(index);
            let first = index + 1 - row.len();
            add_scaled_inline(&mut product[first..index], vector[index], row);
            product[index] += dot_inline(row, &vector[first..]);
        }
        product
    }

    /// None unless the matrix is positive definite.
    pub fn factor(mut self) -> Option<Cholesky> {
        vectorised!({
            for index in 0..self.size() {
                let (done, rest) = self.entries.split_at_mut(self.offsets[index]);
                let row = &mut rest[..self.offsets[index + 1] - self.offsets[index]];
                let left = row.len() - 1;
                for place in 0..left {
                    let end = self.offsets[index - left + place + 1] - 1;
                    row[place] = (row[place] - dot_inline(&row[..place], &done[end - place..])) / done[end];
                }
                let pivot = row[left] - dot_inline(&row[..left], row);
                (pivot > 0.0).then_some(())?;
                row[left] = pivot.sqrt();
            }
            Some(())
        })?;
        Some(Cholesky(self))
    }
}

impl Cholesky {
    /// Replaces `b` by the solution.
    pub fn solve(&self, b: &mut [f64]) {
        let lower = &self.0;
        for index in 0..lower.size() {
            let (left, diagonal) = lower.row(index).split_at(lower.row(index).len() - 1);
            b[index] = (b[index] - dot_inline(left, &b[index - left.len()..])) / diagonal[0];
        }
        for index in (0..lower.size()).rev() {
            let (left, diagonal) = lower.row(index).split_at(lower.row(index).len() - 1);
            b[index] /= diagonal[0];
            let solved = b[index];
            add_scaled_inline(&mut b[index - left.len()..index], -solved, left);
        }
    }
}
