//! A linear system A x = b, solved as P A x = P b by GMRES, with each unknown measured relative to its size.

use crate::report::facts::Failure;
use crate::runtime::kernels::{filled, for_pieces, norm};
use crate::solver::gmres::{Gmres, GmresOutcome};
use crate::solver::work::Work;

/// Several times what a sound preconditioner needs, and the size of the Krylov workspace.
const MOST_ITERATIONS: usize = 120;

/// A matrix A, and a preconditioner P ≈ A⁻¹.
pub trait Operator {
    /// Writes A v.
    fn apply(&mut self, v: &[f64], out: &mut [f64]);
    /// Replaces v by P v.
    fn precondition(&mut self, v: &mut [f64]);
}

/// A workspace for systems of one size. A solve is [`KrylovSolver::estimate`], [`KrylovSolver::solve`] and
/// [`KrylovSolver::add_to`].
pub struct KrylovSolver {
    gmres: Gmres,
    /// The size of each unknown.
    pub sizes: Vec<f64>,
    /// b, and later x relative to the sizes.
    pub vector: Vec<f64>,
    unscaled: Vec<f64>,
}

fn divide(v: &mut [f64], sizes: &[f64]) {
    for_pieces(v, |start, v| v.iter_mut().zip(&sizes[start..]).for_each(|(v, size)| *v /= size));
}

impl KrylovSolver {
    pub fn new(length: usize) -> Self {
        let zeros = || filled(0.0, length);
        Self { gmres: Gmres::new(length, MOST_ITERATIONS), sizes: zeros(), vector: zeros(), unscaled: zeros() }
    }

    /// Replaces b by P b, and returns its relative length.
    pub fn estimate(&mut self, operator: &mut impl Operator) -> f64 {
        operator.precondition(&mut self.vector);
        divide(&mut self.vector, &self.sizes);
        norm(&self.vector)
    }

    /// Replaces P b by x, to the residual `target(|x|)` if the workspace allows.
    pub fn solve(
        &mut self,
        operator: &mut impl Operator,
        target: impl Fn(f64) -> f64,
        work: &mut Work,
        interrupted: &dyn Fn() -> bool,
    ) -> Result<GmresOutcome, Failure> {
        let Self { gmres, sizes, vector, unscaled } = self;
        let product = |v: &[f64], out: &mut [f64]| {
            for_pieces(unscaled, |start, u| {
                u.iter_mut().zip(&v[start..]).zip(&sizes[start..]).for_each(|((u, v), size)| *u = v * size)
            });
            operator.apply(unscaled, out);
            operator.precondition(out);
            divide(out, sizes);
            !interrupted()
        };
        let outcome = gmres.solve(product, vector, target);
        work.newton_iterations += 1;
        work.gmres_iterations += outcome.iterations;
        work.gmres_longest = work.gmres_longest.max(outcome.iterations);
        if interrupted() { Err(Failure::Interrupted) } else { Ok(outcome) }
    }

    /// y += factor · x.
    pub fn add_to(&self, y: &mut [f64], factor: f64) {
        for_pieces(y, |start, y| {
            let terms = self.vector[start..].iter().zip(&self.sizes[start..]);
            y.iter_mut().zip(terms).for_each(|(y, (x, size))| *y += factor * x * size);
        });
    }
}
