//! λ_k for one profile, as the square of the largest eigenvalue ρ of
//!
//! ```text
//! V ξ = ρ A_k w        V w = ρ D_k ξ
//! ```
//!
//! where A_k and D_k are the operators of the forms a_k and d_k. Inverse iteration finds it. A Cholesky factorisation
//! just above it, which exists only if every eigenvalue is lower, shows that it is the largest.

use crate::problem::physics::Problem;
use crate::report::facts::Breakdown;
use crate::runtime::kernels::scale;
use crate::solver::skyline::Skyline;
use crate::spectral::elements::Elements;
use crate::theory::ceiling::forms::{Numbering, Parity, QuadraticForm};
use crate::theory::ceiling::rolls::Roll;
use faer::{Mat, Side};
use std::sync::Arc;

/// The factorisation is at most this far above ρ, relatively. Its own rounding is well below that.
const CERTIFICATE_MARGIN: f64 = 1e-6;

/// In a layer that is not a standard one a second eigenvalue may lie within that margin, with its roll at the other wall. There
/// the factorisation itself gives ρ: to this margin, or to its rounding if that is larger.
const NARROW_MARGIN: f64 = 1e-9;

/// Each at least halves the interval that holds ρ, or widens a trial by a factor of 8.
const MAX_FACTORISATIONS: usize = 100;

const ONE_ROLL: Numbering = Numbering { rolls: 1 };

/// The largest eigenvalue at one wavenumber, with its w and ξ.
#[derive(Clone)]
pub struct Eigenmode {
    pub k: f64,
    pub lambda: f64,
    vector: Arc<Vec<f64>>,
}

impl Eigenmode {
    pub fn roll(&self) -> Roll {
        let [w, xi] = ONE_ROLL.gather(&self.vector, 0);
        Roll { k: self.k, w, xi }
    }
}

pub struct Spectrum<'a> {
    problem: Problem,
    elements: &'a Elements,
    profile: &'a [f64],
    cost: QuadraticForm,
    /// The matrices of ⟨w V ξ⟩, and of the mean square of each derivative of w and of ξ.
    coupling: Skyline,
    squares_of_w: [Skyline; 3],
    squares_of_xi: [Skyline; 3],
    fixed: Vec<usize>,
}

impl<'a> Spectrum<'a> {
    /// `profile` is V at the Gauss points.
    pub fn new(problem: Problem, elements: &'a Elements, profile: &'a [f64], parity: Parity) -> Self {
        let fixed = ONE_ROLL.fixed(elements, problem, parity);
        let ones = vec![1.0; profile.len()];
        let assemble = |values: &[f64], order: usize, place: &dyn Fn(usize, usize) -> Option<[usize; 2]>| {
            let mut matrix = ONE_ROLL.matrix(elements);
            elements.for_products(values, order, |a, b, mean| {
                if let Some([row, column]) = place(a, b) {
                    *matrix.at(row.max(column), row.min(column)) += mean;
                }
            });
            fixed.iter().for_each(|&index| matrix.isolate(index, 0.0));
            matrix
        };
        let squares = |index: fn(Numbering, usize, usize) -> usize| {
            [0, 1, 2]
                .map(|order| assemble(&ones, order, &|a, b| (b <= a).then(|| [a, b].map(|at| index(ONE_ROLL, 0, at)))))
        };
        Self {
            coupling: assemble(profile, 0, &|a, b| Some([ONE_ROLL.w(0, a), ONE_ROLL.xi(0, b)])),
            squares_of_w: squares(Numbering::w),
            squares_of_xi: squares(Numbering::xi),
            cost: QuadraticForm::cost(problem),
            problem,
            elements,
            profile,
            fixed,
        }
    }

    /// A_k and D_k.
    fn metric(&self, k: f64) -> Skyline {
        let mut metric = ONE_ROLL.matrix(self.elements);
        for (form, squares) in
            [(self.cost, &self.squares_of_w), (QuadraticForm::diffusion(self.problem), &self.squares_of_xi)]
        {
            for (weight, matrix) in form.weights(k, 0).into_iter().zip(squares).filter(|&(weight, _)| weight != 0.0) {
                metric.add_scaled(weight, matrix);
            }
        }
        let of_w = self.cost.wall_terms(self.elements, k, 0).map(|(at, _, weight)| (ONE_ROLL.w(0, at), weight));
        let of_xi = QuadraticForm::diffusion(self.problem).wall_terms(self.elements, k, 0);
        for (index, weight) in of_w.chain(of_xi.map(|(at, _, weight)| (ONE_ROLL.xi(0, at), weight))) {
            *metric.at(index, index) += weight;
        }
        self.fixed.iter().for_each(|&index| *metric.at(index, index) = 1.0);
        metric
    }

    /// Scales w and ξ so that both forms are 1 and ⟨w V ξ⟩ is positive, and returns that mean. It is at most ρ.
    ///
    /// The forms are sums of squares at the Gauss points. Their matrices would lose digits on the shortest elements.
    fn normalise(&self, vector: &mut [f64], k: f64) -> f64 {
        let [mut w, mut xi] = ONE_ROLL.gather(vector, 0);
        let [of_w, of_xi] = [&w, &xi].map(|coefficients| self.elements.jet(coefficients));
        let flux: Vec<f64> = of_w[0].iter().zip(&of_xi[0]).map(|(w, xi)| w * xi).collect();
        let mean = self.elements.mean(&flux, self.profile);
        let size_of_w = self.cost.of(self.elements, &of_w, k, 0).sqrt().copysign(mean);
        let size_of_xi = QuadraticForm::diffusion(self.problem).of(self.elements, &of_xi, k, 0).sqrt();
        scale(&mut w, 1.0 / size_of_w);
        scale(&mut xi, 1.0 / size_of_xi);
        ONE_ROLL.scatter(vector, 0, [&w, &xi]);
        mean / (size_of_w * size_of_xi)
    }

    /// A w and a ξ with a part in every scale.
    fn generic(&self, metric: &Skyline) -> Result<Vec<f64>, Breakdown> {
        let mut load = vec![0.0; self.elements.size()];
        self.elements.add_load(&mut load, 1.0, self.profile, 0);
        let mut vector = vec![0.0; ONE_ROLL.size(self.elements)];
        // Where V changes its sign, so must w ξ.
        let mut of_w = if self.problem.is_heated_within() { vec![0.0; load.len()] } else { load.clone() };
        if self.problem.is_heated_within() {
            self.elements.add_load(&mut of_w, 1.0, &Vec::from_iter(self.profile.iter().map(|value| value.abs())), 0);
        }
        ONE_ROLL.scatter(&mut vector, 0, [&of_w, &load]);
        self.fixed.iter().for_each(|&index| vector[index] = 0.0);
        metric.clone().factor().ok_or(Breakdown::Singular)?.solve(&mut vector);
        Ok(vector)
    }

    /// The largest eigenvalue at `k`. `near`, from this spectrum, only shortens the way.
    pub fn at(&self, k: f64, near: Option<&Eigenmode>) -> Result<Eigenmode, Breakdown> {
        let metric = self.metric(k);
        let mut vector = near.map_or_else(|| self.generic(&metric), |near| Ok(near.vector.to_vec()))?;
        let mut reached = self.normalise(&mut vector, k);
        // ρ lies between `low` and `high`. The next trial lies the fraction `reach` above `low`.
        let mut low = reached;
        let mut high = f64::INFINITY;
        let is_narrow = !self.problem.is_standard();
        let mut margin = CERTIFICATE_MARGIN;
        let mut reach = near.map_or(1.0, |near| (k / near.k).ln().powi(2).max(0.5 * margin));
        for _ in 0..MAX_FACTORISATIONS {
            let shift = (low * (1.0 + reach)).min(0.5 * (low + high).max(low * (2.0 + margin)));
            let mut shifted = metric.clone();
            shifted.add_scaled(-1.0 / shift, &self.coupling);
            let Some(factors) = shifted.factor() else {
                low = shift;
                reach *= 8.0;
                continue;
            };
            high = shift;
            for _ in 0..2 {
                vector = metric.times(&vector);
                factors.solve(&mut vector);
            }
            let before = std::mem::replace(&mut reached, self.normalise(&mut vector, k));
            low = low.max(reached);
            let rounding = if is_narrow { f64::EPSILON * metric.diagonal_form(&vector) } else { 0.0 };
            margin = if is_narrow { NARROW_MARGIN.max(rounding) } else { margin };
            if high < (1.0 + margin) * if is_narrow { low } else { reached } {
                let rho = if is_narrow { high.max(low) * (1.0 + rounding) } else { reached };
                return Ok(Eigenmode { k, lambda: rho * rho, vector: vector.into() });
            }
            reach = (0.01 * (1.0 - before / reached).powi(2)).max(0.5 * margin);
        }
        Err(Breakdown::Stagnated)
    }

    /// The eigenvalue at `k` that has `index` larger ones, from dense matrices. Both forms of its roll are 1.
    pub fn mode(&self, k: f64, index: usize) -> Option<Eigenmode> {
        let (metric, size) = (self.metric(k), self.elements.size());
        let scales = [0, 1]
            .map(|field| Vec::from_iter((0..size).map(|at| metric.entry(2 * at + field, 2 * at + field).powf(-0.5))));
        let block = |matrix: &Skyline, [first, second]: [usize; 2]| {
            Mat::from_fn(size, size, |i, j| {
                scales[first][i] * matrix.entry(2 * i + first, 2 * j + second) * scales[second][j]
            })
        };
        let inverse_root = |field: usize| {
            let mut inverse = Mat::identity(size, size);
            block(&metric, [field; 2]).llt(Side::Lower).ok()?.L().solve_lower_triangular_in_place(&mut inverse);
            Some(inverse)
        };
        let (of_w, of_xi) = (inverse_root(0)?, inverse_root(1)?);
        let singular = (&of_w * block(&self.coupling, [0, 1]) * of_xi.transpose()).svd().ok()?;
        let columns = [of_w.transpose() * singular.U().col(index), of_xi.transpose() * singular.V().col(index)];
        let mut vector = Vec::from_iter((0..2 * size).map(|at| columns[at % 2][at / 2] * scales[at % 2][at / 2]));
        let lambda = self.normalise(&mut vector, k).powi(2);
        Some(Eigenmode { k, lambda, vector: vector.into() })
    }
}
