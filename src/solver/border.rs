//! A large operator A with one or two extra unknowns and equations:
//!
//! ```text
//! | A  B | |v|
//! | C  D | |b|
//! ```
//!
//! Given P ≈ A⁻¹, the whole is preconditioned by block elimination, with the Schur complement D − C P B.

use crate::runtime::kernels::{add_scaled, dot};

/// B, C and D. A vector holds v and then b.
pub struct Border {
    pub columns: Vec<Vec<f64>>,
    pub rows: Vec<Vec<f64>>,
    pub corner: [[f64; 2]; 2],
}

impl Border {
    pub fn new(length: usize, extra: usize) -> Self {
        Self { columns: vec![vec![0.0; length]; extra], rows: vec![vec![0.0; length]; extra], corner: [[0.0; 2]; 2] }
    }

    /// Completes a product whose first part already holds A v.
    pub fn apply(&self, input: &[f64], out: &mut [f64]) {
        let length = input.len() - self.rows.len();
        let (v, b) = input.split_at(length);
        let (out, extra) = out.split_at_mut(length);
        for (i, (column, row)) in self.columns.iter().zip(&self.rows).enumerate() {
            add_scaled(out, b[i], column);
            extra[i] = dot(row, v) + dot(b, &self.corner[i]);
        }
    }
}

/// P B, and the inverse of the Schur complement.
#[derive(Default)]
pub struct Schur {
    solved: Vec<Vec<f64>>,
    inverse: [[f64; 2]; 2],
}

impl Schur {
    /// `precondition` applies P in place.
    pub fn new(border: &Border, mut precondition: impl FnMut(&mut [f64])) -> Self {
        let mut solved = border.columns.clone();
        solved.iter_mut().for_each(|column| precondition(column));
        let mut matrix = [[1.0, 0.0], [0.0, 1.0]];
        for (i, row) in border.rows.iter().enumerate() {
            for (j, column) in solved.iter().enumerate() {
                matrix[i][j] = border.corner[i][j] - dot(row, column);
            }
        }
        let [[a, b], [c, d]] = matrix;
        Self { solved, inverse: [[d, -b], [-c, a]].map(|row| row.map(|value| value / (a * d - b * c))) }
    }

    /// The last diagonal entry of the inverse of the whole.
    pub fn last_of_inverse(&self) -> f64 {
        self.inverse[self.solved.len() - 1][self.solved.len() - 1]
    }

    pub fn has_negative_determinant(&self) -> bool {
        let [[a, b], [c, d]] = self.inverse;
        a * d < b * c
    }

    /// Completes the preconditioning of a vector whose first part has been through P.
    pub fn complete(&self, border: &Border, vector: &mut [f64]) {
        let (v, b) = vector.split_at_mut(vector.len() - self.solved.len());
        let mut misses = [0.0; 2];
        for (i, row) in border.rows.iter().enumerate() {
            misses[i] = b[i] - dot(row, v);
        }
        for (i, column) in self.solved.iter().enumerate() {
            b[i] = dot(&self.inverse[i], &misses);
            add_scaled(v, -b[i], column);
        }
    }
}
