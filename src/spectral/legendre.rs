//! Series of the Legendre polynomials P_j(2z − 1), which are orthogonal in the plain mean ⟨·⟩ across the layer.

use faer::Mat;
use std::f64::consts::PI;

/// P₀ to P_last at x.
pub fn legendre(last: usize, x: f64) -> Vec<f64> {
    let mut values = vec![1.0, x];
    for n in 1..last {
        values.push(((2 * n + 1) as f64 * x * values[n] - n as f64 * values[n - 1]) / (n + 1) as f64);
    }
    values
}

/// The Gauss–Legendre points on −1 < x < 1, each with its weight.
pub fn gauss_rule(count: usize) -> Vec<(f64, f64)> {
    // Newton's method gains all digits in four steps from this guess.
    const STEPS: usize = 6;
    let point = |index: usize| {
        let mut x = -(PI * (index as f64 + 0.75) / (count as f64 + 0.5)).cos();
        let mut slope = 0.0;
        for _ in 0..STEPS {
            let p = legendre(count, x);
            slope = count as f64 * (x * p[count] - p[count - 1]) / (x * x - 1.0);
            x -= p[count] / slope;
        }
        (x, 2.0 / ((1.0 - x * x) * slope * slope))
    };
    (0..count).map(point).collect()
}

/// d/dz of each column's series.
pub fn derivative(series: &Mat<f64>) -> Mat<f64> {
    let mut slopes = Mat::zeros(series.nrows(), series.ncols());
    for column in 0..series.ncols() {
        let mut sums = [0.0; 2];
        for n in (0..series.nrows() - 1).rev() {
            sums[n % 2] += series[(n + 1, column)];
            slopes[(n, column)] = (4 * n + 2) as f64 * sums[n % 2];
        }
    }
    slopes
}

/// The mean of the product of each column of `first` with each of `second`.
pub fn means(first: &Mat<f64>, second: &Mat<f64>) -> Mat<f64> {
    let shared = first.nrows().min(second.nrows());
    let weighted = Mat::from_fn(shared, second.ncols(), |n, column| second[(n, column)] / (2 * n + 1) as f64);
    first.subrows(0, shared).transpose() * weighted
}

/// P₀ to P_degree, in a row for each height.
pub fn at_heights(degree: usize, heights: &[f64]) -> Mat<f64> {
    let rows: Vec<Vec<f64>> = heights.iter().map(|z| legendre(degree, 2.0 * z - 1.0)).collect();
    Mat::from_fn(heights.len(), degree + 1, |row, n| rows[row][n])
}
