//! The modes of a space of polynomials: the combinations of its functions in which ⟨f²⟩ and its form are both diagonal.

use crate::spectral::legendre::{derivative, means};
use crate::spectral::polynomials::Polynomials;
use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Side};

/// Whether a matrix of products is as diagonal as the bracket needs. A mode that vanishes counts as having length 1.
fn is_diagonal(means: &Mat<f64>) -> bool {
    const MAX_COSINE: f64 = 1e-7;
    let length = |i: usize| means[(i, i)].max(1.0).sqrt();
    (0..means.nrows()).all(|i| (0..i).all(|j| means[(i, j)].abs() < MAX_COSINE * length(i) * length(j)))
}

/// The weight of ⟨f²⟩ beside the squared derivative of this order, in the metric in which modes are computed. It lies in
/// the middle of the spectrum, so that rounding spares both of its ends.
pub fn metric_shift(degree: usize, order: usize) -> f64 {
    (degree as f64 / 2.0).powi(2 * order as i32)
}

/// The modes are orthonormal in ⟨f g⟩.
pub struct Basis {
    /// The space that holds them.
    pub polynomials: Polynomials,
    /// The Legendre series of each mode.
    pub series: Mat<f64>,
    /// From amplitudes of the modes to those of the functions that do not depend on the degree, and back.
    pub to_functions: Mat<f64>,
    pub to_modes: Mat<f64>,
    /// ⟨f′²⟩ and ⟨f″²⟩ of each mode. The one that is its form includes the walls' terms.
    pub slopes: Vec<f64>,
    pub curvatures: Vec<f64>,
    /// For modes that span only a part of the functions: from a function f to the form between each mode
    /// and f − g, where g is the projection of f that `to_modes` gives.
    pub remainder: Option<Mat<f64>>,
}

impl Basis {
    /// None if rounding has spoilt their orthogonality.
    pub fn new(polynomials: Polynomials) -> Option<Self> {
        Self::spanning(polynomials.series(), polynomials)
    }

    /// The modes in the span of these Legendre series, which take the place of the functions.
    pub fn spanning(functions: Mat<f64>, polynomials @ Polynomials { order, degree, .. }: Polynomials) -> Option<Self> {
        let (count, shift) = (functions.ncols(), metric_shift(degree, order));
        let mass = means(&functions, &functions);
        let metric = polynomials.form(&functions) + &mass * shift;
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
        (is_diagonal(&means(&series, &series)) && (order == 2 || is_diagonal(&polynomials.form(&series))))
            .then_some(())?;
        let (slope, traces) = (derivative(&series), polynomials.traces(&series));
        let mut squares = [squares(&slope), squares(&derivative(&slope))];
        squares[order - 1].iter_mut().zip(traces.col_iter()).for_each(|(square, own)| *square += own.squared_norm_l2());
        let [slopes, curvatures] = squares;
        Some(Self { polynomials, slopes, curvatures, series, to_functions, to_modes, remainder: None })
    }

    /// The form of each mode.
    pub fn stiffness(&self) -> &[f64] {
        if self.polynomials.order == 2 { &self.curvatures } else { &self.slopes }
    }
}
