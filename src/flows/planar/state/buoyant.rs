//! A convection roll in terms of the three fields.
//!
//! Its unknowns are ψ and θ. While it is computed, ξ holds the odd harmonics of 2θ and η the even ones, on an alternating grid.
//! Its weak flow is then that of the optimal roll, with μ = 2/Ra, and the two share their continuation. An answer has the usual
//! ξ = θ + φ and η = θ − φ instead, on a grid with no symmetry but the mirrors.
//!
//! Between like walls a half turn about the centre of a cell keeps ψ and reverses θ. So both have only the terms whose
//! harmonic and degree have an odd sum.

use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::grid::{ETA, Grid, Midplane, PSI, Parities, XI};
use crate::runtime::kernels::{add_scaled, filled, for_columns, scale};
use crate::spectral::space::{Modes, Space, Wave, split_mut};

impl Grid {
    /// The space of θ = (ξ + η)/2.
    pub fn temperature_space(self) -> Space {
        Space { wave: Wave::Cosine, x: Modes::up_to(0, 1, self.harmonics - 1), z: Modes::up_to(0, 1, self.degree + 1) }
    }

    /// Writes θ, from ξ and η on an alternating grid.
    pub fn join_temperature(self, [xi, eta]: [&[f64]; 2], theta: &mut [f64]) {
        let spaces = self.spaces();
        for_columns(theta, self.degree + 2, |harmonic, column| {
            let (z, field) = if harmonic % 2 == 1 { (spaces[XI].z, xi) } else { (spaces[ETA].z, eta) };
            column.fill(0.0);
            let terms = column[z.first..].iter_mut().step_by(z.step).zip(&field[harmonic / 2 * z.count..][..z.count]);
            terms.for_each(|(term, own)| *term = 0.5 * own);
        });
    }

    /// The reverse. It drops the terms that the grid does not hold.
    pub fn split_temperature(self, theta: &[f64], [xi, eta]: [&mut [f64]; 2]) {
        let spaces = self.spaces();
        for (Space { x, z, .. }, field) in [(spaces[XI], xi), (spaces[ETA], eta)] {
            for_columns(field, z.count, |index, column| {
                let terms = theta[x.at(index) * (self.degree + 2) + z.first..].iter().step_by(z.step);
                column.iter_mut().zip(terms).for_each(|(own, term)| *own = 2.0 * term);
            });
        }
    }

    pub fn has_half_turn(self) -> bool {
        self.symmetry.midplane == Midplane::Even
    }

    /// Removes the terms of ψ that the half turn forbids.
    pub fn impose_half_turn(self, psi: &mut [f64]) {
        if self.has_half_turn() {
            for_columns(psi, self.degree + 1, |index, column| {
                column[1 - index % 2..].iter_mut().step_by(2).for_each(|term| *term = 0.0);
            });
        }
    }
}

impl Flow {
    /// The Rayleigh number of a convection roll.
    pub fn rayleigh(&self) -> f64 {
        2.0 / self.mu
    }

    /// θ, for a roll that is being computed.
    pub fn temperature(&self) -> Vec<f64> {
        let [_, xi, eta] = self.fields();
        let mut theta = filled(0.0, self.grid.temperature_space().size());
        self.grid.join_temperature([xi, eta], &mut theta);
        theta
    }

    /// The coefficients, with −Δψ in the place of ψ where the fluid is viscous. That has the thinnest layers.
    pub fn with_vorticity(&self) -> Vec<f64> {
        let (spaces, mut coefficients) = (self.grid.spaces(), self.coefficients.clone());
        if self.problem.is_viscous() {
            spaces[PSI].diffuse(self.k, split_mut(&spaces, &mut coefficients)[PSI]);
        }
        coefficients
    }

    /// The answer for this roll. `reversed` is its reversed flow with its temperature, which is −φ.
    pub fn with_adjoint(&self, reversed: &Self) -> Self {
        let symmetry = Parities { alternating: false, midplane: Midplane::Free, ..self.grid.symmetry };
        let grid = Grid { symmetry, degree: self.grid.degree + 2, ..self.grid };
        let (mut answer, spaces) = (self.padded(grid), grid.spaces());
        for (f, sign) in [(XI, -1.0), (ETA, 1.0)] {
            let mut sum = self.temperature();
            add_scaled(&mut sum, sign, &reversed.temperature());
            self.grid.temperature_space().resample(&sum, spaces[f], answer.fields_mut()[f]);
        }
        // In a weak flow η is a small difference.
        answer.meet_walls();
        answer
    }

    /// The roll of an answer, as it is computed.
    pub fn without_adjoint(&self) -> Self {
        let grid = Grid { symmetry: Parities::new(self.problem, Midplane::Even), ..self.grid };
        let (mut roll, space) = (self.padded(grid), grid.temperature_space());
        let [mut theta, eta] = [XI, ETA].map(|f| {
            let mut padded = filled(0.0, space.size());
            self.grid.spaces()[f].resample(self.fields()[f], space, &mut padded);
            padded
        });
        add_scaled(&mut theta, 1.0, &eta);
        scale(&mut theta, 0.5);
        let [_, xi, eta] = roll.fields_mut();
        grid.split_temperature(&theta, [xi, eta]);
        roll
    }
}
