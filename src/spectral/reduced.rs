//! Reduced bases: the polynomials of a space that are concentrated nearest to the walls.
//!
//! With y = 2z − 1, the stationary points of ⟨y²f²⟩/⟨f²⟩ over a space of polynomials are each concentrated about one
//! of its Gauss points and that point's mirror image. Sorted by falling ⟨y²f²⟩, the first r of them represent any
//! resolved profile that is negligible beyond the r-th point. These subspaces are nested.

use crate::spectral::basis::{Basis, metric_shift};
use crate::spectral::legendre::{derivative, means};
use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, MatRef, Side};

/// y times each column's series.
fn times_y(series: &Mat<f64>) -> Mat<f64> {
    let mut product = Mat::zeros(series.nrows() + 1, series.ncols());
    for column in 0..series.ncols() {
        for n in 0..series.nrows() {
            let share = series[(n, column)] / (2 * n + 1) as f64;
            product[(n + 1, column)] += (n + 1) as f64 * share;
            product[(n.saturating_sub(1), column)] += n as f64 * share;
        }
    }
    product
}

impl Basis {
    /// Combinations of the modes, from the one nearest to the walls to the one nearest to the midplane. With `by_slope`
    /// it is their derivatives that are concentrated.
    pub fn sorted_from_the_wall(&self, by_slope: bool) -> Option<Mat<f64>> {
        let count = self.series.ncols();
        let series = if by_slope { derivative(&self.series) } else { self.series.clone() };
        let size = |j: usize| if by_slope { self.slopes[j].sqrt() } else { 1.0 };
        let series = Mat::from_fn(series.nrows(), count, |n, j| series[(n, j)] / size(j));
        let inverse = means(&series, &series).llt(Side::Lower).ok()?.L().partial_piv_lu().inverse();
        let weighted = times_y(&(series * inverse.transpose()));
        let sorted = inverse.transpose() * means(&weighted, &weighted).self_adjoint_eigen(Side::Lower).ok()?.U();
        Some(Mat::from_fn(count, count, |j, i| sorted[(j, count - 1 - i)] / size(j)))
    }

    /// The basis of the span of these combinations of the modes.
    pub fn reduced(&self, combinations: MatRef<f64>) -> Option<Self> {
        self.spanned_by(combinations).or_else(|| self.spanned_by(self.orthogonalised(combinations).as_ref()))
    }

    /// Combinations with the same span that are orthonormal in the metric of [`Basis::spanning`]. It needs that where they
    /// are nearly dependent, as the slopes of w and the polynomial nearest to a stress-free wall are.
    fn orthogonalised(&self, combinations: MatRef<f64>) -> Mat<f64> {
        let shift = metric_shift(self.polynomials.degree, self.polynomials.order);
        let size = |mode: usize| (self.stiffness()[mode] + shift).sqrt();
        let [modes, count] = [combinations.nrows(), combinations.ncols()];
        let orthonormal = Mat::from_fn(modes, count, |j, i| combinations[(j, i)] * size(j)).qr().compute_thin_Q();
        Mat::from_fn(modes, count, |j, i| orthonormal[(j, i)] / size(j))
    }

    fn spanned_by(&self, combinations: MatRef<f64>) -> Option<Self> {
        let Self { series, to_functions: rotation, slopes, curvatures, .. } =
            Self::spanning(&self.series * combinations, self.polynomials)?;
        let in_modes = combinations * rotation;
        let stiffness = self.stiffness();
        let stiff = Mat::from_fn(in_modes.ncols(), in_modes.nrows(), |i, j| in_modes[(j, i)] * stiffness[j]);
        let remainder = (&stiff - &stiff * &in_modes * in_modes.transpose()) * &self.to_modes;
        Some(Self {
            polynomials: self.polynomials,
            series,
            to_functions: &self.to_functions * &in_modes,
            to_modes: in_modes.transpose() * &self.to_modes,
            slopes,
            curvatures,
            remainder: Some(remainder),
        })
    }
}
