//! From values at any heights to a Legendre series.
//!
//! The points of Gauss and of Lobatto have one polynomial through them all. Through others that polynomial would
//! oscillate, so each gap takes the one through its nearest points.

use crate::spectral::general::series::Series;
use crate::spectral::legendre::{gauss_rule, legendre};
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use pulp::bytemuck::cast_slice_mut;
use rayon::prelude::*;
use std::f64::consts::PI;
use std::sync::OnceLock;

/// The points of a local polynomial. More would magnify the noise next to a wall.
const STENCIL: usize = 8;

/// The rows of a matrix product that one thread takes at a time. They do not depend on the threads, so neither do the digits.
const BLOCK: usize = 48;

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
    let width = 2 * series.harmonics.count();
    cast_slice_mut(&mut product.values).par_chunks_mut(BLOCK * width).enumerate().for_each(|(index, rows)| {
        let count = rows.len() / width;
        let rows = MatMut::from_row_major_slice_mut(rows, count, width);
        matmul(rows, Accum::Replace, matrix.subrows(index * BLOCK, count), series.matrix(), 1.0, Par::Seq);
    });
    product
}

fn in_turn(matrices: &[Mat<f64>], series: &Series) -> Series {
    let first = combine_rows(matrices[0].as_ref(), series);
    matrices[1..].iter().fold(first, |series, matrix| combine_rows(matrix.as_ref(), &series))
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
    /// The matrices that lead from the values to the series, with all heights and with two of every three. They are made when
    /// they are first needed.
    factors: [OnceLock<Vec<Mat<f64>>>; 2],
}

impl Heights {
    pub fn of_rule(rule: Rule, count: usize) -> Self {
        Self { rule: Some(rule), ..Self::of_points(rule.points(count)) }
    }

    pub fn of_points(points: Vec<f64>) -> Self {
        Self { points, rule: None, factors: Default::default() }
    }

    /// The rows of the series: enough for the finest gap, and at most three for each point.
    pub fn rows(&self) -> usize {
        let count = self.points.len();
        let finest = self.points.windows(2).map(|pair| pair[0].acos() - pair[1].acos()).fold(PI, f64::min);
        if self.rule.is_some() { count } else { ((PI / finest) as usize).clamp(count, 3 * count) }
    }

    /// The series of a field that has a row for each height.
    pub fn fit(&self, planes: &Series) -> Series {
        in_turn(self.factors[0].get_or_init(|| self.matrices(|_| true)), planes)
    }

    /// That `fit` from less of the data. The two differ by more than the better one errs, unless the points miss a layer.
    pub fn rough_fit(&self, planes: &Series, fit: &Series) -> Series {
        match self.rule {
            Some(_) => fit.resized(planes.harmonics, self.rows() - self.rows() / 6),
            None => in_turn(self.factors[1].get_or_init(|| self.matrices(|from_wall| from_wall % 3 != 2)), planes),
        }
    }

    /// From the heights that are used, by their count from the nearer wall.
    fn matrices(&self, is_used: impl Fn(usize) -> bool) -> Vec<Mat<f64>> {
        let count = self.points.len();
        let used: Vec<usize> = (0..count).filter(|&index| is_used(index.min(count - 1 - index))).collect();
        let points: Vec<f64> = used.iter().map(|&index| self.points[index]).collect();
        let rows = self.rows();
        let rule = gauss_rule(if self.rule.is_some() { rows } else { 2 * rows });
        let size = if self.rule.is_some() { count } else { STENCIL.min(points.len()) };
        // One polynomial keeps the interpolation apart from the projection, since their product would cost more than most fits.
        let mut interpolation = self.rule.map(|_| Mat::zeros(rule.len(), count));
        let mut projection = Mat::zeros(rows, count);
        let mut stencil = (usize::MAX, Vec::new());
        for (at, &(y, weight)) in rule.iter().enumerate() {
            let first = points.partition_point(|&point| point < y).saturating_sub(size / 2).min(points.len() - size);
            let near = &points[first..first + size];
            if stencil.0 != first {
                stencil = (first, barycentric_weights(near));
            }
            let terms = Vec::from_iter(
                legendre(rows, y).iter().zip(0..rows).map(|(value, j)| (j as f64 + 0.5) * weight * value),
            );
            let mut add = |column: usize, factor: f64| {
                projection
                    .col_as_slice_mut(column)
                    .iter_mut()
                    .zip(&terms)
                    .for_each(|(entry, term)| *entry += factor * term)
            };
            let factors = used[first..].iter().zip(lagrange(near, &stencil.1, y));
            match &mut interpolation {
                Some(interpolation) => {
                    factors.for_each(|(&index, factor)| interpolation[(at, index)] = factor);
                    add(at, 1.0);
                }
                None => factors.for_each(|(&index, factor)| add(index, factor)),
            }
        }
        interpolation.into_iter().chain([projection]).collect()
    }
}
