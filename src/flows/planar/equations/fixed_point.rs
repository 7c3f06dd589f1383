//! The equations as a fixed point: each one solved for its own field, given the other two.
//!
//! ```text
//! ψ = −A⁻¹J(ξ, H)/2μ        ξ = D⁻¹J(ψ, H)        η = D⁻¹J(ψ, ξ)
//! ```

use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::grid::{ETA, Grid};
use crate::problem::physics::Problem;
use crate::spectral::advection::{Advection, Dealiasing};
use crate::spectral::elliptic::Elliptic;
use crate::spectral::space::{Space, split_mut};

/// Factors on the operators of ψ and of ξ. They damp a step of the ascent, and shift the Hessian.
#[derive(Clone, Copy)]
pub struct Stiffening {
    pub psi: f64,
    pub xi: f64,
}

impl Stiffening {
    const NONE: Self = Self { psi: 1.0, xi: 1.0 };
}

/// The map u → L⁻¹N(u) and its linearisation, from one grid to the same or a finer one.
pub struct FixedPointMap {
    problem: Problem,
    inputs: [Space; 3],
    outputs: [Space; 3],
    pub advection: Advection,
    pub inverses: [Elliptic; 3],
    mu: f64,
    k: f64,
    pub stiffer: Stiffening,
}

/// The operators of ψ, ξ and η, with their wall conditions.
pub fn inverses(problem: Problem, spaces: [Space; 3]) -> [Elliptic; 3] {
    std::array::from_fn(|f| Elliptic::between(spaces[f], problem.wall_terms()[f]))
}

impl FixedPointMap {
    pub fn new(problem: Problem, from: Grid, to: Grid, dealiasing: Dealiasing) -> Self {
        let inputs = from.spaces();
        let outputs = to.spaces();
        let (advection, inverses) =
            rayon::join(|| Advection::new(inputs, outputs, dealiasing), || inverses(problem, outputs));
        Self { problem, inputs, outputs, advection, inverses, mu: 1.0, k: 0.0, stiffer: Stiffening::NONE }
    }

    /// For [`FixedPointMap::jacobian`] alone: linearised about `flow`, for changes in `spaces`.
    pub fn about(flow: &Flow, spaces: [Space; 3]) -> Self {
        let base = flow.grid.spaces();
        let advection =
            Advection::about(base, &flow.problem.with_conduction(&base, &flow.coefficients), flow.k, spaces);
        let mut inverses = inverses(flow.problem, spaces);
        inverses.iter_mut().for_each(|inverse| inverse.prepare(flow.k));
        Self {
            problem: flow.problem,
            inputs: spaces,
            outputs: spaces,
            advection,
            inverses,
            mu: flow.mu,
            k: flow.k,
            stiffer: Stiffening::NONE,
        }
    }

    /// Writes the right-hand sides of the three equations.
    pub fn evaluate(&mut self, coefficients: &[f64], mu: f64, k: f64, out: &mut [f64]) {
        self.mu = mu;
        self.k = k;
        self.inverses.iter_mut().for_each(|inverse| inverse.prepare(k));
        self.advection.evaluate(&self.problem.with_conduction(&self.inputs, coefficients), k, out);
        self.invert(out, |factor, _, column| column.iter_mut().for_each(|c| *c *= factor));
        self.problem.add_rest(1.0, self.outputs[ETA], split_mut(&self.outputs, out)[ETA]);
    }

    /// Writes the Jacobian of F times `v`, on a single grid.
    pub fn jacobian(&mut self, v: &[f64], out: &mut [f64]) {
        self.advection.linearised(v, out);
        self.invert(out, |factor, start, column| {
            column.iter_mut().zip(&v[start..]).for_each(|(c, v)| *c = v - factor * *c)
        });
    }

    /// Solves for each column, and calls `finish(its factor, its place, the column)` while it is in cache.
    fn invert(&self, sources: &mut [f64], finish: impl Fn(f64, usize, &mut [f64]) + Sync) {
        let mut start = 0;
        let factors = [-0.5 / self.mu / self.stiffer.psi, 1.0 / self.stiffer.xi, 1.0];
        for (f, field) in split_mut(&self.outputs, sources).into_iter().enumerate() {
            self.inverses[f].solve(self.k, field, |index, column| {
                finish(factors[f], start + index * column.len(), column);
            });
            start += field.len();
        }
    }
}
