//! The equations of steady convection as a fixed point, with Ω = −Δψ:
//!
//! ```text
//! ψ = A⁻¹(Ra θₓ + J(ψ, Ω)/Pr)        θ = D⁻¹J(ψ, 1 − z + θ)
//! ```

use crate::flows::planar::equations::fixed_point::inverses;
use crate::flows::planar::state::grid::{Grid, PSI};
use crate::problem::physics::Problem;
use crate::runtime::kernels::{add_scaled, filled, for_columns};
use crate::spectral::advection::{Advection, Dealiasing};
use crate::spectral::elliptic::Elliptic;
use crate::spectral::space::{Modes, Space, split, split_mut};

/// The map u → L⁻¹N(u) and its linearisation, on one grid.
pub struct BuoyantMap {
    grid: Grid,
    inertia: f64,
    advection: Advection,
    inverses: [Elliptic; 3],
    /// ψ, Ω and the temperature, and the terms J(Ω, T), J(ψ, T) and J(ψ, Ω), each with their spaces.
    factors: ([Space; 3], Vec<f64>),
    terms: ([Space; 3], Vec<f64>),
    ra: f64,
    k: f64,
}

impl BuoyantMap {
    pub fn new(problem: Problem, grid: Grid, dealiasing: Dealiasing) -> Self {
        let (psi, theta, inertia) = (grid.spaces()[PSI], grid.temperature_space(), problem.inertia());
        // What is not needed gets a space of two terms.
        let least =
            |space: Space| Space { x: Modes { count: 1, ..space.x }, z: Modes { count: 2, ..space.z }, ..space };
        let omega = if inertia > 0.0 { psi } else { least(psi) };
        let [factors, terms] = [[psi, omega, theta], [least(theta), theta, omega]]
            .map(|spaces| (spaces, filled(0.0, spaces.iter().map(|space| space.size()).sum())));
        let (advection, inverses) =
            rayon::join(|| Advection::new(factors.0, terms.0, dealiasing), || inverses(problem, grid.spaces()));
        Self { grid, inertia, advection, inverses, factors, terms, ra: 0.0, k: 0.0 }
    }

    fn load(&mut self, coefficients: &[f64]) {
        let [psi, xi, eta] = split(&self.grid.spaces(), coefficients);
        let [own_psi, omega, theta] = split_mut(&self.factors.0, &mut self.factors.1);
        own_psi.copy_from_slice(psi);
        if self.inertia > 0.0 {
            omega.copy_from_slice(psi);
            self.factors.0[PSI].diffuse(self.k, omega);
        }
        self.grid.join_temperature([xi, eta], theta);
    }

    /// Writes Ra θₓ, for the last fields that were loaded.
    fn buoyancy(&self, source: &mut [f64]) {
        let (spaces, fields) = &self.factors;
        let [.., theta] = split(spaces, fields);
        for_columns(source, spaces[PSI].z.count, |index, column| {
            let factor = -self.ra * spaces[PSI].wavenumber(index, self.k);
            let terms = column.iter_mut().zip(&theta[(index + 1) * spaces[2].z.count..]);
            terms.for_each(|(term, theta)| *term = factor * theta);
        });
    }

    /// Writes `own` less the fields that the terms call for.
    fn miss(&self, own: &[f64], out: &mut [f64]) {
        let (spaces, [_, of_heat, of_momentum]) = (self.grid.spaces(), split(&self.terms.0, &self.terms.1));
        let [psi, xi, eta] = split_mut(&spaces, out);
        self.buoyancy(psi);
        if self.inertia > 0.0 {
            add_scaled(psi, self.inertia, of_momentum);
        }
        self.grid.split_temperature(of_heat, [xi, eta]);
        for ((inverse, field), own) in self.inverses.iter().zip(split_mut(&spaces, out)).zip(split(&spaces, own)) {
            inverse.solve(self.k, field, |index, column| {
                let own = &own[index * column.len()..];
                column.iter_mut().zip(own).for_each(|(term, own)| *term = own - *term);
            });
        }
    }

    /// Writes u − L⁻¹N(u), and makes u the base of the Jacobian.
    pub fn residual(&mut self, coefficients: &[f64], ra: f64, k: f64, out: &mut [f64]) {
        (self.ra, self.k) = (ra, k);
        self.inverses.iter_mut().for_each(|inverse| inverse.prepare(k));
        self.load(coefficients);
        // −z is T₁/2 and a constant.
        split_mut(&self.factors.0, &mut self.factors.1)[2][1] += 0.5;
        self.advection.evaluate(&self.factors.1, k, &mut self.terms.1);
        self.miss(coefficients, out);
    }

    /// Writes Ra A⁻¹θₓ, which is the derivative of the residual of ψ by ln μ. It must follow [`BuoyantMap::residual`].
    pub fn driven(&self, psi: &mut [f64]) {
        self.buoyancy(psi);
        self.inverses[PSI].solve(self.k, psi, |_, _| ());
    }

    /// Writes the Jacobian times `v`.
    pub fn jacobian(&mut self, v: &[f64], out: &mut [f64]) {
        self.load(v);
        self.advection.linearised(&self.factors.1, &mut self.terms.1);
        self.miss(v, out);
    }
}
