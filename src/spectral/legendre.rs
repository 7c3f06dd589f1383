//! Polynomials across the layer that meet conditions on the walls, for Galerkin's method with the plain mean ⟨·⟩.
//!
//! With y = 2z − 1, function j of one parity is P_j(y) plus as many of P_{j+2} and P_{j+4} as there are conditions
//! (Shen, 1994). These functions do not depend on the highest degree, so a field changes its grid by padding or
//! truncation. For computing they are combined into the modes in which ⟨f²⟩ and one of ⟨f′²⟩ and ⟨f″²⟩ are both
//! diagonal.

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Side};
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

/// The orders of the derivatives that vanish on both walls: at most two.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Conditions(pub &'static [usize]);

impl Conditions {
    /// The functions of one parity up to `degree`.
    pub fn count(self, degree: usize, parity: usize) -> usize {
        (degree + 2 - 2 * self.0.len() - parity) / 2
    }

    /// The factors of P_j, P_{j+2} and P_{j+4} in function j.
    fn stencil(self, j: usize) -> [f64; 3] {
        // Each derivative at y = 1, but for a factor that does not depend on the degree.
        let at_wall = |order: usize| {
            [j, j + 2, j + 4].map(|n| (0..order).map(|k| (n as f64 - k as f64) * (n + k + 1) as f64).product::<f64>())
        };
        match *self.0 {
            [] => [1.0, 0.0, 0.0],
            [order] => [1.0, -at_wall(order)[0] / at_wall(order)[1], 0.0],
            [first, second, ..] => {
                let [a, b] = [first, second].map(at_wall);
                let determinant = a[1] * b[2] - a[2] * b[1];
                [1.0, (a[2] * b[0] - a[0] * b[2]) / determinant, (a[0] * b[1] - a[1] * b[0]) / determinant]
            }
        }
    }

    /// The Legendre series of the functions, a column for each.
    pub fn series(self, degree: usize, parity: usize) -> Mat<f64> {
        let mut series = Mat::zeros(degree + 1, self.count(degree, parity));
        for column in 0..series.ncols() {
            let j = 2 * column + parity;
            for (term, &factor) in self.stencil(j).iter().enumerate().take(self.0.len() + 1) {
                series[(j + 2 * term, column)] = factor;
            }
        }
        series
    }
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

/// Whether columns are as orthogonal as the bracket needs. One that vanishes counts as having length 1.
fn is_orthogonal(series: &Mat<f64>) -> bool {
    const MAX_COSINE: f64 = 1e-7;
    let means = means(series, series);
    let length = |i: usize| means[(i, i)].max(1.0).sqrt();
    (0..means.nrows()).all(|i| (0..i).all(|j| means[(i, j)].abs() < MAX_COSINE * length(i) * length(j)))
}

/// The weight of ⟨f²⟩ beside the squared derivative of this order, in the metric in which modes are computed. It lies in
/// the middle of the spectrum, so that rounding spares both of its ends.
pub fn metric_shift(degree: usize, order: usize) -> f64 {
    (degree as f64 / 2.0).powi(2 * order as i32)
}

/// The modes of one parity. They are orthonormal in ⟨f g⟩.
pub struct Basis {
    /// The Legendre series of each mode.
    pub series: Mat<f64>,
    /// From amplitudes of the modes to those of the functions that do not depend on the degree, and back.
    pub to_functions: Mat<f64>,
    pub to_modes: Mat<f64>,
    /// ⟨f′²⟩ and ⟨f″²⟩ of each mode.
    pub slopes: Vec<f64>,
    pub curvatures: Vec<f64>,
    /// For modes that span only a part of the functions: from a function f to the product of each mode's highest
    /// derivative with that of f − g, where g is the projection of f that `to_modes` gives.
    pub remainder: Option<Mat<f64>>,
}

impl Basis {
    /// The derivatives of this `order`, 1 or 2, are orthogonal too. None if rounding has spoilt that.
    pub fn new(conditions: Conditions, degree: usize, parity: usize, order: usize) -> Option<Self> {
        Self::spanning(conditions.series(degree, parity), order)
    }

    /// The modes in the span of these Legendre series, which take the place of the functions.
    pub fn spanning(functions: Mat<f64>, order: usize) -> Option<Self> {
        let [degree, count] = [functions.nrows() - 1, functions.ncols()];
        let highest = (0..order).fold(functions.clone(), |series, _| derivative(&series));
        let shift = metric_shift(degree, order);
        let mass = means(&functions, &functions);
        let metric = means(&highest, &highest) + &mass * shift;
        let size: Vec<f64> = (0..count).map(|j| metric[(j, j)].sqrt()).collect();
        let balanced = |matrix: &Mat<f64>| Mat::from_fn(count, count, |i, j| matrix[(i, j)] / (size[i] * size[j]));
        let factor = balanced(&metric).llt(Side::Lower).ok()?.L().to_owned();
        let inverse = factor.partial_piv_lu().inverse();
        // The eigenvalues are brought near 1: beyond 128 rows faer takes those far below it for zero.
        let eigen = (&inverse * balanced(&mass) * inverse.transpose() * shift).self_adjoint_eigen(Side::Lower).ok()?;
        let forward = inverse.transpose() * eigen.U();
        let backward = eigen.U().transpose() * factor.transpose();

        let squares = |series: &Mat<f64>| -> Vec<f64> {
            let square = |j: usize| (0..=degree).map(|n| series[(n, j)].powi(2) / (2 * n + 1) as f64).sum();
            (0..count).map(square).collect()
        };
        let norms = squares(&(&functions * Mat::from_fn(count, count, |i, j| forward[(i, j)] / size[i])));
        // The smoothest mode comes first.
        let source = |j: usize| count - 1 - j;
        let mut to_functions =
            Mat::from_fn(count, count, |i, j| forward[(i, source(j))] / size[i] / norms[source(j)].sqrt());
        let mut to_modes =
            Mat::from_fn(count, count, |j, i| backward[(source(j), i)] * size[i] * norms[source(j)].sqrt());
        let mut series = &functions * &to_functions;
        if order == 2 {
            // Rounding mixes the roughest modes. Only ⟨f g⟩ must be exact, since ⟨f″²⟩ serves as a preconditioner
            // alone.
            let mixing = means(&series, &series).llt(Side::Lower).ok()?.L().transpose().to_owned();
            to_functions = to_functions * mixing.partial_piv_lu().inverse();
            to_modes = mixing * to_modes;
            series = &functions * &to_functions;
        }
        let slope = derivative(&series);
        (is_orthogonal(&series) && (order == 2 || is_orthogonal(&slope))).then_some(())?;
        let [slopes, curvatures] = [squares(&slope), squares(&derivative(&slope))];
        Some(Self { slopes, curvatures, series, to_functions, to_modes, remainder: None })
    }

    /// The mean square of each mode's derivative of this order.
    pub fn stiffness(&self, order: usize) -> &[f64] {
        if order == 2 { &self.curvatures } else { &self.slopes }
    }
}
