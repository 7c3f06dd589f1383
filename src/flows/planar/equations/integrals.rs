//! Pe, Nu and the condition for the best Γ, with their exact gradients.
//!
//! At a solution:
//!
//! ```text
//! μ Pe² = ⟨|∇ξ|²⟩/2        Nu − 1 = ⟨|∇ξ|² + |∇η|²⟩/4        k ∂Nu/∂k = gain − cost
//! gain = ⟨ξ_z² + ηₓ²⟩/2        cost = (μ/2) k ∂⟨ψ Aψ⟩/∂k
//! ```
//!
//! These forms take no second derivative, so the roughness of an inexact Newton step does not show in them.
//! The certificate computes Pe and Nu from their definitions.

use crate::flows::planar::state::grid::{ETA, Grid, PSI, XI};
use crate::problem::physics::{Problem, Thermal, VelocityCondition, Wall};
use crate::runtime::kernels::{dot, filled, for_columns};
use crate::spectral::quadrature::Quadrature;
use crate::spectral::space::{Space, split, split_mut};

/// ln(μ Pe²), ln(Nu − 1), ln gain and ln(cost/μ); or weights on them.
pub type Logs = [f64; 4];

/// Workspaces for one grid, and the moments of the last state.
pub struct Integrals {
    problem: Problem,
    spaces: [Space; 3],
    /// For ψ and ξ, and for η.
    quadratures: [Quadrature; 2],
    /// By field and column: the covectors of ⟨f ·⟩ and of ⟨f_z ·_z⟩.
    moments: [Vec<f64>; 3],
    k: f64,
    values: [f64; 4],
    /// k ∂/∂k of the values.
    slopes: [f64; 4],
}

/// The weights of ⟨f²⟩, ⟨f_z²⟩ and ⟨f_zz²⟩ in ⟨f (−Δ)^order f⟩, for a harmonic of wavenumber q.
pub fn operator_weights(order: i32, q: f64) -> [f64; 3] {
    if order == 1 { [q * q, 1.0, 0.0] } else { [q.powi(4), 2.0 * q * q, 1.0] }
}

impl Integrals {
    pub fn new(problem: Problem, grid: Grid) -> Self {
        let spaces = grid.spaces();
        let quadratures = [spaces[PSI].z, spaces[ETA].z].map(Quadrature::new);
        let moments = spaces.map(|space| filled(0.0, 2 * space.size()));
        Self { problem, spaces, quadratures, moments, k: 0.0, values: [0.0; 4], slopes: [0.0; 4] }
    }

    /// What one column adds to the four integrals: for ⟨f²⟩ and for ⟨f_z²⟩, its weights and the power of k in them.
    fn weights(&self, f: usize, column: usize) -> [([f64; 4], f64); 2] {
        let q2 = self.spaces[f].wavenumber(column, self.k).powi(2);
        let mean = self.spaces[f].mean_square(column);
        let Wall { velocity, thermal: Thermal::Isothermal } = self.problem.wall();
        let terms = match f {
            PSI => match velocity {
                VelocityCondition::Inviscid => [([0.0, 0.0, 0.0, 1.0], 1), ([0.0; 4], 0)],
                VelocityCondition::StressFree | VelocityCondition::NoSlip => {
                    [([0.0, 0.0, 0.0, 2.0], 2), ([0.0, 0.0, 0.0, 2.0], 1)]
                }
            },
            XI => [([0.5, 0.25, 0.0, 0.0], 1), ([0.5, 0.25, 0.5, 0.0], 0)],
            _ => [([0.0, 0.25, 0.5, 0.0], 1), ([0.0, 0.25, 0.0, 0.0], 0)],
        };
        terms.map(|(weights, power)| (weights.map(|weight| mean * weight * q2.powi(power)), f64::from(2 * power)))
    }

    pub fn evaluate(&mut self, coefficients: &[f64], k: f64) -> Logs {
        self.k = k;
        self.values = [0.0; 4];
        self.slopes = [0.0; 4];
        for (f, field) in split(&self.spaces, coefficients).into_iter().enumerate() {
            let count = self.spaces[f].z.count;
            for_columns(&mut self.moments[f], 2 * count, |index, moments| {
                let (mass, stiffness) = moments.split_at_mut(count);
                self.quadratures[usize::from(f == ETA)].moments(&field[index * count..][..count], mass, stiffness);
            });
            for (index, (column, moments)) in field.chunks(count).zip(self.moments[f].chunks(2 * count)).enumerate() {
                for ((weights, power), moment) in self.weights(f, index).into_iter().zip(moments.chunks(count)) {
                    let square = dot(column, moment);
                    for (i, weight) in weights.into_iter().enumerate() {
                        self.values[i] += weight * square;
                        self.slopes[i] += power * weight * square;
                    }
                }
            }
        }
        self.values.map(f64::ln)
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
