//! The equations as a fixed point: each one solved for its own field, given the other two.
//!
//! ```text
//! ψ = −A⁻¹J(ξ, G)/2μ        ξ = D⁻¹J(ψ, G)        η = D⁻¹J(ψ, ξ)
//! ```

use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::grid::{ETA, Grid};
use crate::problem::physics::{Heating, Problem, Thermal, VelocityCondition, Wall};
use crate::spectral::advection::{Advection, Dealiasing};
use crate::spectral::elliptic::{Elliptic, EllipticOperator};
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
    inputs: [Space; 3],
    outputs: [Space; 3],
    pub advection: Advection,
    pub inverses: [Elliptic; 3],
    mu: f64,
    k: f64,
    pub stiffer: Stiffening,
}

/// The operators of ψ, ξ and η, with their wall conditions.
fn inverses(problem: Problem, [psi, xi, eta]: [Space; 3]) -> [Elliptic; 3] {
    let (Wall { velocity, thermal: Thermal::Isothermal }, Heating::Walls) = (problem.wall(), problem.heating);
    let operator = match velocity {
        VelocityCondition::Inviscid => EllipticOperator::Poisson,
        VelocityCondition::StressFree => EllipticOperator::Hinged,
        VelocityCondition::NoSlip => EllipticOperator::Clamped,
    };
    let [of_xi, of_eta] = [xi, eta].map(|space| Elliptic::new(space, EllipticOperator::Poisson));
    [Elliptic::new(psi, operator), of_xi, of_eta]
}

/// The coefficients of ψ, ξ and G: −2z is T₁ and a constant.
pub fn with_conduction(spaces: &[Space; 3], coefficients: &[f64]) -> Vec<f64> {
    let mut fields = coefficients.to_vec();
    split_mut(spaces, &mut fields)[ETA][1 - spaces[ETA].z.first] += 1.0;
    fields
}

impl FixedPointMap {
    pub fn new(problem: Problem, from: Grid, to: Grid, dealiasing: Dealiasing) -> Self {
        let inputs = from.spaces();
        let outputs = to.spaces();
        let (advection, inverses) =
            rayon::join(|| Advection::new(inputs, outputs, dealiasing), || inverses(problem, outputs));
        Self { inputs, outputs, advection, inverses, mu: 1.0, k: 0.0, stiffer: Stiffening::NONE }
    }

    /// For [`FixedPointMap::jacobian`] alone: linearised about `flow`, for changes in `spaces`.
    pub fn about(flow: &Flow, spaces: [Space; 3]) -> Self {
        let base = flow.grid.spaces();
        let advection = Advection::about(base, &with_conduction(&base, &flow.coefficients), flow.k, spaces);
        let inverses = inverses(flow.problem, spaces);
        Self { inputs: spaces, outputs: spaces, advection, inverses, mu: flow.mu, k: flow.k, stiffer: Stiffening::NONE }
    }

    /// Writes the right-hand sides of the three equations.
    pub fn evaluate(&mut self, coefficients: &[f64], mu: f64, k: f64, out: &mut [f64]) {
        self.mu = mu;
        self.k = k;
        self.advection.evaluate(&with_conduction(&self.inputs, coefficients), k, out);
        self.invert(out, |factor, _, column| column.iter_mut().for_each(|c| *c *= factor));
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
