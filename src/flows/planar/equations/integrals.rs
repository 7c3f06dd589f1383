//! Pe, Nu and the condition for the best Γ, with their exact gradients.
//!
//! At a solution:
//!
//! ```text
//! μ Pe² = ⟨|∇ξ|²⟩/2        Nu − 1 = ⟨|∇ξ|² + |∇η|²⟩/4        k ∂Nu/∂k = gain − cost
//! gain = ⟨ξ_z² + ηₓ²⟩/2        cost = (μ/2) k ∂⟨ψ Aψ⟩/∂k
//! ```
//!
//! The walls' terms go with the derivatives in z. Under internal heating the second sum is the excess temperature.
//! For a convection roll, μ Pe² is 2(Nu − 1), and the third line does not hold.
//! These forms take no second derivative, so the roughness of an inexact Newton step does not show in them.
//! The certificate computes Pe and Nu from their definitions.

use crate::flows::planar::state::grid::{ETA, Grid, PSI, XI};
use crate::problem::physics::Problem;
use crate::runtime::kernels::{dot, filled, for_columns};
use crate::spectral::quadrature::Quadrature;
use crate::spectral::space::{Space, split, split_mut};
use std::sync::Arc;

/// ln(μ Pe²), ln(Nu − 1), ln gain and ln(cost/μ); or weights on them.
pub type Logs = [f64; 4];

/// Workspaces for one grid, and the moments of the last state.
pub struct Integrals {
    problem: Problem,
    spaces: [Space; 3],
    quadratures: [Arc<Quadrature>; 3],
    /// By field and column: the covectors of ⟨f ·⟩ and of ⟨f_z ·_z⟩.
    moments: [Vec<f64>; 3],
    k: f64,
    values: [f64; 4],
    /// k ∂/∂k of the values.
    slopes: [f64; 4],
}

impl Integrals {
    pub fn new(problem: Problem, grid: Grid) -> Self {
        let spaces = grid.spaces();
        let quadratures = Quadrature::of_fields(spaces.map(|space| space.z), Quadrature::new);
        let moments = spaces.map(|space| filled(0.0, 2 * space.size()));
        Self { problem, spaces, quadratures, moments, k: 0.0, values: [0.0; 4], slopes: [0.0; 4] }
    }

    /// What one column adds to the four integrals: for ⟨f²⟩ and for ⟨f_z²⟩, its weights and the power of k in them.
    fn weights(&self, f: usize, column: usize) -> [([f64; 4], f64); 2] {
        let q2 = self.spaces[f].wavenumber(column, self.k).powi(2);
        let mean = self.spaces[f].mean_square(column);
        let terms = match f {
            PSI if self.problem.is_viscous() => [([0.0, 0.0, 0.0, 2.0], 2), ([0.0, 0.0, 0.0, 2.0], 1)],
            PSI => [([0.0, 0.0, 0.0, 1.0], 1), ([0.0; 4], 0)],
            XI => [([0.5, 0.25, 0.0, 0.0], 1), ([0.5, 0.25, 0.5, 0.0], 0)],
            _ if self.problem.is_buoyant() => [([0.5, 0.25, 0.5, 0.0], 1), ([0.5, 0.25, 0.0, 0.0], 0)],
            _ => [([0.0, 0.25, 0.5, 0.0], 1), ([0.0, 0.25, 0.0, 0.0], 0)],
        };
        terms.map(|(weights, power)| (weights.map(|weight| mean * weight * q2.powi(power)), f64::from(2 * power)))
    }

    pub fn evaluate(&mut self, coefficients: &[f64], k: f64) -> Logs {
        self.k = k;
        self.values = [0.0; 4];
        self.slopes = [0.0; 4];
        let (walls, mut without_mean) = (self.problem.wall_terms()[XI], 0.0);
        for (f, field) in split(&self.spaces, coefficients).into_iter().enumerate() {
            let count = self.spaces[f].z.count;
            for_columns(&mut self.moments[f], 2 * count, |index, moments| {
                let (mass, stiffness) = moments.split_at_mut(count);
                let (Space { x, z, .. }, column) = (self.spaces[f], &field[index * count..][..count]);
                self.quadratures[f].moments(column, mass, stiffness);
                if f != PSI {
                    walls.add_covector(z, x.at(index), column, stiffness);
                }
            });
            for (index, (column, moments)) in field.chunks(count).zip(self.moments[f].chunks(2 * count)).enumerate() {
                for ((weights, power), moment) in self.weights(f, index).into_iter().zip(moments.chunks(count)) {
                    let square = dot(column, moment);
                    without_mean += if (f, index) == (ETA, 0) { 0.0 } else { weights[1] * square };
                    for (i, weight) in weights.into_iter().enumerate() {
                        self.values[i] += weight * square;
                        self.slopes[i] += power * weight * square;
                    }
                }
            }
        }
        let mut values = self.values;
        if self.problem.is_heated_within() {
            values[1] = self.heated_within(split(&self.spaces, coefficients)[ETA], without_mean);
        }
        values.map(f64::ln)
    }

    /// Nu − 1, from whichever of N and the excess temperature is the smaller. `without_mean` is N less the term of η's mean.
    fn heated_within(&self, third: &[f64], without_mean: f64) -> f64 {
        let (problem, space, excess) = (self.problem, self.spaces[ETA], self.values[1]);
        let mut mean = third[..space.z.count].to_vec();
        problem.add_rest(-1.0, space, &mut mean);
        let of_mean = self.quadratures[ETA].squares(&mean)[1] + problem.wall_terms()[ETA].square(space.z, 0, &mean);
        let (transport, at_rest) = (without_mean + 0.25 * of_mean, problem.excess_at_rest());
        let transport = if transport < excess { transport } else { at_rest - excess };
        problem.nu_minus_one(transport, at_rest - transport)
    }

    /// Writes the gradient of a weighted sum of the logarithms at the last state, and returns its k ∂/∂k.
    pub fn gradient(&self, weights: Logs, row: &mut [f64]) -> f64 {
        let per_value: [f64; 4] = std::array::from_fn(|i| weights[i] / self.values[i]);
        for (f, row) in split_mut(&self.spaces, row).into_iter().enumerate() {
            let count = self.spaces[f].z.count;
            for_columns(row, count, |index, row| {
                let [plain, slope] = self.weights(f, index).map(|(weights, _)| 2.0 * dot(&weights, &per_value));
                let (mass, stiffness) = self.moments[f][2 * index * count..].split_at(count);
                let terms = row.iter_mut().zip(mass).zip(stiffness);
                terms.for_each(|((row, mass), stiffness)| *row = plain * mass + slope * stiffness);
            });
        }
        dot(&per_value, &self.slopes)
    }
}
