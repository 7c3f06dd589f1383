//! Polynomials across the layer that meet the conditions of a quadratic form on the walls:
//!
//! ```text
//! order 1:   ⟨f′²⟩ + Σ weight · f²            weight · f = f_n
//! order 2:   ⟨f″²⟩ + Σ weight · f_n²          f = 0,  weight · f_n = f_nn
//! ```
//!
//! n points into the fluid. Function j is P_j(2z − 1) plus as many of the next Legendre polynomials of its parity as its
//! conditions need (Shen, 1994). It does not depend on the highest degree, so a field changes its grid by padding or
//! truncation. The conditions of a finite weight are natural ones. They are imposed nonetheless, so that a large weight
//! multiplies a small value.

use crate::runtime::cores;
use crate::spectral::legendre::{derivative, means};
use faer::Mat;
use faer::linalg::solvers::Solve;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Polynomials {
    pub order: usize,
    /// Of the lower and the upper wall. None if there are no conditions.
    pub weights: Option<[f64; 2]>,
    /// About the midplane, which needs equal weights.
    pub parity: Option<usize>,
    pub degree: usize,
}

impl Polynomials {
    /// The Legendre polynomials themselves.
    pub fn all(degree: usize) -> Self {
        Self { order: 1, weights: None, parity: None, degree }
    }

    /// The step between the degrees of successive functions.
    pub fn step(self) -> usize {
        1 + usize::from(self.parity.is_some())
    }

    /// On both walls together.
    fn conditions(self) -> usize {
        self.weights.map_or(0, |_| 2 * self.order)
    }

    pub fn count(self) -> usize {
        (self.degree + self.step() - self.conditions() - self.parity.unwrap_or(0)) / self.step()
    }

    /// Each condition, applied to the Legendre polynomials of these degrees. With a parity, the upper wall serves for both.
    fn rows(self, degrees: &[usize]) -> Vec<Vec<f64>> {
        // The derivative of this order on the upper wall, times its factorial.
        let on_top =
            |order: usize, n: usize| (0..order).map(|k| (n as f64 - k as f64) * (n + k + 1) as f64).product::<f64>();
        let mut rows = Vec::new();
        for (wall, weight) in self.weights.into_iter().flatten().enumerate().skip(self.step() - 1) {
            let sign = |n: usize| if wall == 0 && n % 2 == 1 { -1.0 } else { 1.0 };
            let balance = |n: usize| match on_top(self.order - 1, n) {
                trace if weight.is_infinite() => trace,
                trace => weight * self.order as f64 * trace + on_top(self.order, n),
            };
            rows.extend((self.order == 2).then(|| degrees.iter().map(|&n| sign(n)).collect()));
            rows.push(degrees.iter().map(|&n| sign(n) * balance(n)).collect());
        }
        rows
    }

    /// The factors of all but the first of these Legendre polynomials in a function.
    fn stencil(self, degrees: &[usize]) -> Vec<f64> {
        match &self.rows(degrees)[..] {
            [] => Vec::new(),
            [a] => vec![-a[0] / a[1]],
            [a, b] => {
                let determinant = a[1] * b[2] - a[2] * b[1];
                vec![(a[2] * b[0] - a[0] * b[2]) / determinant, (a[0] * b[1] - a[1] * b[0]) / determinant]
            }
            rows => {
                let scaled = Mat::from_fn(rows.len(), degrees.len(), |i, j| rows[i][j] / rows[i][rows.len()]);
                scaled.subcols(1, rows.len()).partial_piv_lu().solve(-scaled.col(0)).iter().copied().collect()
            }
        }
    }

    /// The Legendre series of the functions, a column for each.
    pub fn series(self) -> Mat<f64> {
        let mut series = Mat::zeros(self.degree + 1, self.count());
        for column in 0..series.ncols() {
            let first = self.step() * column + self.parity.unwrap_or(0);
            let degrees = Vec::from_iter((first..=first + self.conditions()).step_by(self.step()));
            let factors = [1.0].into_iter().chain(self.stencil(&degrees));
            degrees.iter().zip(factors).for_each(|(&n, factor)| series[(n, column)] = factor);
        }
        series
    }

    /// For each wall that has a term in the form, a row whose squares are the terms of these series.
    pub fn traces(self, series: &Mat<f64>) -> Mat<f64> {
        let walls =
            Vec::from_iter(self.weights.into_iter().flatten().enumerate().filter(|(_, weight)| weight.is_normal()));
        let trace = if self.order == 2 && !walls.is_empty() { &derivative(series) } else { series };
        Mat::from_fn(walls.len(), series.ncols(), |row, column| {
            let (wall, weight) = walls[row];
            let term = |n: usize| if wall == 0 && n % 2 == 1 { -trace[(n, column)] } else { trace[(n, column)] };
            weight.sqrt() * (0..trace.nrows()).rev().map(term).sum::<f64>()
        })
    }

    /// The form between each two of these series.
    pub fn form(self, series: &Mat<f64>) -> Mat<f64> {
        let (highest, traces) = ((0..self.order).fold(series.clone(), |own, _| derivative(&own)), self.traces(series));
        means(&highest, &highest) + traces.transpose() * &traces
    }
}

/// The matrices between spaces of polynomials, each computed when it is first needed.
#[derive(Default)]
pub struct Fits(Vec<([Polynomials; 2], Mat<f64>)>);

impl Fits {
    /// From amplitudes in the first space to those in the second that are nearest in value and in slope.
    pub fn between(&mut self, from: Polynomials, to: Polynomials) -> &Mat<f64> {
        let index = self.0.iter().position(|(spaces, _)| *spaces == [from, to]).unwrap_or(self.0.len());
        if index == self.0.len() {
            let functions = to.series();
            let products = |own: &Mat<f64>| means(&functions, own) + means(&derivative(&functions), &derivative(own));
            let fit = cores::alone(|| products(&functions).partial_piv_lu().solve(products(&from.series())));
            self.0.push(([from, to], fit));
        }
        &self.0[index].1
    }
}
