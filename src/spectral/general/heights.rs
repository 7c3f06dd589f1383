//! From values at any heights to a Legendre series.
//!
//! The points of Gauss and of Lobatto have one polynomial through them all. Through others that polynomial would
//! oscillate, so each gap takes the one through its nearest points.

use crate::spectral::general::series::Series;
use crate::spectral::legendre::{gauss_rule, legendre};
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};
use std::f64::consts::PI;

/// The points of a local polynomial. More would magnify the noise next to a wall.
const STENCIL: usize = 8;

/// Sets of points through which one polynomial is safe.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    ChebyshevLobatto,
    ChebyshevGauss,
    LegendreLobatto,
    LegendreGauss,
}

impl Rule {
    pub const ALL: [Self; 4] =
        [Self::ChebyshevLobatto, Self::ChebyshevGauss, Self::LegendreLobatto, Self::LegendreGauss];

    pub fn name(self) -> &'static str {
        ["Chebyshev–Lobatto", "Chebyshev–Gauss", "Legendre–Lobatto", "Legendre–Gauss"][self as usize]
    }

    /// Ascending, from −1 to 1.
    pub fn points(self, count: usize) -> Vec<f64> {
        let last = count - 1;
        let extremum = |index: usize| -(PI * index as f64 / last as f64).cos();
        let newton = |y: f64, _| {
            let p = legendre(last, y);
            y - (y * p[last] - p[last - 1]) / (count as f64 * p[last])
        };
        match self {
            Self::ChebyshevLobatto => (0..count).map(extremum).collect(),
            Self::ChebyshevGauss => (0..count).map(|index| -(PI * (index as f64 + 0.5) / count as f64).cos()).collect(),
            Self::LegendreLobatto => (0..count).map(|index| (0..7).fold(extremum(index), newton)).collect(),
            Self::LegendreGauss => gauss_rule(count).into_iter().map(|(y, _)| y).collect(),
        }
    }
}

/// `matrix` times the rows of `series`.
pub fn combine_rows(matrix: MatRef<f64>, series: &Series) -> Series {
    let mut product = Series::zero(series.harmonics, matrix.nrows());
    matmul(product.matrix_mut(), Accum::Replace, matrix, series.matrix(), 1.0, Par::Seq);
    product
}

/// The barycentric weights of some points, the largest of which is ±1.
fn barycentric_weights(points: &[f64]) -> Vec<f64> {
    let logarithm = |own: &f64| -points.iter().filter(|y| *y != own).map(|y| (y - own).abs().ln()).sum::<f64>();
    let logarithms: Vec<f64> = points.iter().map(logarithm).collect();
    let largest = logarithms.iter().copied().fold(f64::MIN, f64::max);
    let signed = logarithms.iter().zip([1.0, -1.0].iter().cycle());
    signed.map(|(logarithm, sign)| sign * (logarithm - largest).exp()).collect()
}

/// The factor of each value in the polynomial through them, at `y`.
fn lagrange(points: &[f64], weights: &[f64], y: f64) -> Vec<f64> {
    // At one of the points its term outweighs all others.
    let term = |(point, weight): (&f64, &f64)| weight / if y == *point { 1e-100 } else { y - point };
    let terms: Vec<f64> = points.iter().zip(weights).map(term).collect();
    let sum: f64 = terms.iter().sum();
    terms.iter().map(|term| term / sum).collect()
}

/// Heights between the walls, as y = 2z − 1, ascending.
#[derive(Clone, Debug)]
pub struct Heights {
    pub points: Vec<f64>,
    pub rule: Option<Rule>,
}

impl Heights {
    pub fn of_rule(rule: Rule, count: usize) -> Self {
        Self { points: rule.points(count), rule: Some(rule) }
    }

    /// The rows of the series: enough for the finest gap, and at most three for each point.
    pub fn rows(&self) -> usize {
        let count = self.points.len();
        let finest = self.points.windows(2).map(|pair| pair[0].acos() - pair[1].acos()).fold(PI, f64::min);
        if self.rule.is_some() { count } else { ((PI / finest) as usize).clamp(count, 3 * count) }
    }

    /// The series of a field that has a row for each height.
    pub fn fit(&self, planes: &Series) -> Series {
        self.fit_some(planes, |_| true)
    }

    /// That `fit` from less of the data. The two differ by more than the better one errs, unless the points miss a layer.
    pub fn rough_fit(&self, planes: &Series, fit: &Series) -> Series {
        match self.rule {
            Some(_) => fit.resized(planes.harmonics, self.rows() - self.rows() / 6),
            None => self.fit_some(planes, |from_wall| from_wall % 3 != 2),
        }
    }

    /// From the heights that are used, by their count from the nearer wall.
    fn fit_some(&self, planes: &Series, is_used: impl Fn(usize) -> bool) -> Series {
        let count = self.points.len();
        let used: Vec<usize> = (0..count).filter(|&index| is_used(index.min(count - 1 - index))).collect();
        let points: Vec<f64> = used.iter().map(|&index| self.points[index]).collect();
        let rows = self.rows();
        let rule = gauss_rule(if self.rule.is_some() { rows } else { 2 * rows });
        let size = if self.rule.is_some() { count } else { STENCIL.min(points.len()) };
        let mut interpolation = Mat::zeros(count, rule.len());
        let mut projection = Mat::zeros(rows, rule.len());
        let mut stencil = (usize::MAX, Vec::new());
        for (at, &(y, weight)) in rule.iter().enumerate() {
            let first = points.partition_point(|&point| point < y).saturating_sub(size / 2).min(points.len() - size);
            let near = &points[first..first + size];
            if stencil.0 != first {
                stencil = (first, barycentric_weights(near));
            }
            for (&index, factor) in used[first..].iter().zip(lagrange(near, &stencil.1, y)) {
                interpolation[(index, at)] = factor;
            }
            for (j, value) in legendre(rows, y).into_iter().enumerate().take(rows) {
                projection[(j, at)] = (j as f64 + 0.5) * weight * value;
            }
        }
        combine_rows(projection.as_ref(), &combine_rows(interpolation.transpose(), planes))
    }
}
