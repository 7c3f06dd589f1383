//! A linear system A x = b, solved as P A x = P b by GMRES, with each unknown measured relative to its size.

use crate::report::facts::Breakdown;
use crate::runtime::kernels::{filled, for_pieces, norm};
use crate::solver::gmres::{Gmres, GmresOutcome};
use crate::solver::recycling::Recycled;
use crate::solver::work::Work;

/// Several times what a sound preconditioner needs, and the size of the Krylov workspace.
const MAX_ITERATIONS: usize = 120;

/// A shorter solve has met few outlying eigenvalues, and recycling it costs more than it saves.
const MIN_RECYCLED: usize = 20;

/// Each recycled vector adds two passes over the unknowns to every iteration, so no solve is added beyond this many.
const MAX_RECYCLED: usize = 100;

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
    /// Of the last solve, until it is recycled.
    iterations: usize,
    /// From the earliest solve on. Each preconditions the matrix as those before it have left it.
    recycled: Vec<Recycled>,
}

fn divide(v: &mut [f64], sizes: &[f64]) {
    for_pieces(v, |start, v| v.iter_mut().zip(&sizes[start..]).for_each(|(v, size)| *v /= size));
}

impl KrylovSolver {
    pub fn new(length: usize) -> Self {
        let zeros = || filled(0.0, length);
        let gmres = Gmres::new(length, MAX_ITERATIONS);
        Self { gmres, sizes: zeros(), vector: zeros(), unscaled: zeros(), iterations: 0, recycled: Vec::new() }
    }

    /// The length of a change, relative to the sizes.
    pub fn relative_length(&self, change: &[f64]) -> f64 {
        change.iter().zip(&self.sizes).map(|(own, size)| (own / size).powi(2)).sum::<f64>().sqrt()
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
    ) -> Result<GmresOutcome, Breakdown> {
        let Self { gmres, sizes, vector, unscaled, iterations, recycled } = self;
        let is_recycling = !recycled.is_empty();
        let mut recycle = |v: &mut [f64]| recycled.iter_mut().rev().for_each(|recycled| recycled.apply(v));
        // GMRES knows only the length of M⁻¹x, and M P b is the first guess at x.
        let mut guessed = 0.0;
        if is_recycling {
            unscaled.copy_from_slice(vector);
            recycle(unscaled);
            guessed = norm(unscaled);
        }
        let target = |length: f64| target(length.max(guessed));
        let product = |v: &[f64], out: &mut [f64]| {
            if is_recycling {
                for_pieces(out, |start, out| out.copy_from_slice(&v[start..][..out.len()]));
                recycle(out);
            }
            let v = if is_recycling { &*out } else { v };
            for_pieces(unscaled, |start, u| {
                u.iter_mut().zip(v[start..].iter().zip(&sizes[start..])).for_each(|(u, (v, size))| *u = v * size);
            });
            operator.apply(unscaled, out);
            operator.precondition(out);
            divide(out, sizes);
            !interrupted()
        };
        let outcome = gmres.solve(product, vector, target);
        recycle(vector);
        *iterations = outcome.iterations;
        work.newton_iterations += 1;
        work.gmres_iterations += outcome.iterations;
        work.gmres_longest = work.gmres_longest.max(outcome.iterations);
        if interrupted() { Err(Breakdown::Interrupted) } else { Ok(outcome) }
    }

    /// Lets the last solve speed up those that follow, until [`KrylovSolver::forget`]. Their matrix should be nearly the
    /// same. It spoils [`GmresOutcome::has_negative_determinant`].
    pub fn recycle(&mut self) {
        let count = std::mem::take(&mut self.iterations);
        let kept: usize = self.recycled.iter().map(Recycled::count).sum();
        if count >= MIN_RECYCLED && kept < MAX_RECYCLED {
            self.recycled.push(self.gmres.recycled(count));
        }
    }

    /// Drops what was recycled.
    pub fn forget(&mut self) {
        self.recycled.clear();
    }

    /// y += factor · x.
    pub fn add_to(&self, y: &mut [f64], factor: f64) {
        for_pieces(y, |start, y| {
            let terms = self.vector[start..].iter().zip(&self.sizes[start..]);
            y.iter_mut().zip(terms).for_each(|(y, (x, size))| *y += factor * x * size);
        });
    }
}
