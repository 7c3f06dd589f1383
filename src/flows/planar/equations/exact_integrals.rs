//! A flow's integrals from their definitions, on a grid twice as fine as its own, where they are exact.

use crate::flows::planar::equations::integrals::operator_weights;
use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::grid::{ETA, PSI, XI};
use crate::runtime::kernels::dot;
use crate::spectral::quadrature::Quadrature;
use crate::spectral::space::{Wave, differentiate, split};
use rayon::prelude::*;

pub struct ExactIntegrals {
    /// The flow, padded to the fine grid.
    pub fine: Flow,
    /// The harmonics of ψ that the flow has on its own grid.
    harmonics: usize,
    /// For ψ and ξ, for η, and for the slope of ψ.
    of_psi: Quadrature,
    of_eta: Quadrature,
    of_slope: Quadrature,
}

impl ExactIntegrals {
    pub fn new(flow: &Flow) -> Self {
        let fine = flow.padded(flow.grid.doubled());
        let [psi, _, eta] = fine.grid.spaces();
        let [of_psi, of_eta, of_slope] = [psi.z, eta.z, psi.z.derived()].map(Quadrature::for_padded);
        Self { fine, harmonics: flow.grid.spaces()[PSI].x.count, of_psi, of_eta, of_slope }
    }

    /// ⟨ψ Aψ⟩, ⟨|∇ξ|²⟩ or ⟨|∇η|²⟩, for one `field` of any `coefficients` on the fine grid.
    pub fn energy_of(&self, field: usize, coefficients: &[f64]) -> f64 {
        let spaces = self.fine.grid.spaces();
        let space = spaces[field];
        let order = if field == PSI { self.fine.problem.order() } else { 1 };
        let quadrature = if field == ETA { &self.of_eta } else { &self.of_psi };
        let of_column = |(index, column): (usize, &[f64])| {
            if column.iter().all(|&c| c == 0.0) {
                return 0.0;
            }
            let [value, slope] = quadrature.squares(column);
            let mut curvature = 0.0;
            if order > 1 {
                let mut derivative = vec![0.0; column.len()];
                differentiate(space.z, column, &mut derivative);
                [_, curvature] = self.of_slope.squares(&derivative);
            }
            let weights = operator_weights(order, space.wavenumber(index, self.fine.k));
            space.mean_square(index) * dot(&weights, &[value, slope, curvature])
        };
        let columns = split(&spaces, coefficients)[field].par_chunks(space.z.count);
        columns.enumerate().map(of_column).collect::<Vec<_>>().iter().rev().sum()
    }

    /// The same for a field of the flow itself.
    pub fn energy(&self, field: usize) -> f64 {
        self.energy_of(field, &self.fine.coefficients)
    }

    /// ⟨wξ⟩.
    pub fn w_xi(&self) -> f64 {
        let spaces = self.fine.grid.spaces();
        let count = spaces[PSI].z.count;
        // The series in cosines may start with a mean over x, which has no partner in the other series.
        let [psi, xi] = [PSI, XI].map(|f| &self.fine.fields()[f][if spaces[f].x.first == 0 { count } else { 0 }..]);
        let factor = if spaces[PSI].wave == Wave::Sine { -0.5 * self.fine.k } else { 0.5 * self.fine.k };
        let of_column = |(index, (psi, xi)): (usize, (&[f64], &[f64]))| {
            let mut mass = vec![0.0; count];
            self.of_psi.moments(psi, &mut mass, &mut vec![0.0; count]);
            factor * (1 + index * spaces[PSI].x.step) as f64 * dot(&mass, xi)
        };
        let columns = psi.par_chunks(count).zip(xi.par_chunks(count)).take(self.harmonics);
        columns.enumerate().map(of_column).collect::<Vec<_>>().iter().rev().sum()
    }
}
