//! A flow's integrals from their definitions, on a grid twice as fine as its own, where they are exact.

use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::grid::{PSI, XI};
use crate::runtime::kernels::dot;
use crate::spectral::quadrature::Quadrature;
use crate::spectral::space::{Wave, differentiate, split};
use crate::spectral::walls::operator_weights;
use rayon::prelude::*;
use std::sync::Arc;

pub struct ExactIntegrals {
    /// The flow, padded to the fine grid.
    pub fine: Flow,
    /// The harmonics lie below this on the flow's own grid.
    harmonics: usize,
    /// For each field, and for the slope of ψ.
    of_fields: [Arc<Quadrature>; 3],
    of_slope: Quadrature,
}

impl ExactIntegrals {
    pub fn new(flow: &Flow) -> Self {
        let fine = flow.padded(flow.grid.doubled());
        let spaces = fine.grid.spaces();
        let (of_fields, of_slope) = (
            Quadrature::of_fields(spaces.map(|space| space.z), Quadrature::for_padded),
            Quadrature::for_padded(spaces[PSI].z.derived()),
        );
        Self { fine, harmonics: flow.grid.harmonics, of_fields, of_slope }
    }

    /// A(ψ), D(ξ) or D(η), with the walls' terms, for one `field` of any `coefficients` on the fine grid.
    pub fn energy_of(&self, field: usize, coefficients: &[f64]) -> f64 {
        let spaces = self.fine.grid.spaces();
        let (space, walls) = (spaces[field], self.fine.problem.wall_terms()[field]);
        let of_column = |(index, column): (usize, &[f64])| {
            if column.iter().all(|&c| c == 0.0) {
                return 0.0;
            }
            let [value, slope] = self.of_fields[field].squares(column);
            let mut curvature = 0.0;
            if walls.order > 1 {
                let mut derivative = vec![0.0; column.len()];
                differentiate(space.z, column, &mut derivative);
                [_, curvature] = self.of_slope.squares(&derivative);
            }
            let weights = operator_weights(walls.order, space.wavenumber(index, self.fine.k));
            let on_walls = walls.square(space.z, space.x.at(index), column);
            space.mean_square(index) * (dot(&weights, &[value, slope, curvature]) + on_walls)
        };
        let columns = split(&spaces, coefficients)[field].par_chunks(space.z.count);
        columns.enumerate().map(of_column).collect::<Vec<_>>().iter().rev().sum()
    }

    /// The same for a field of the flow itself.
    pub fn energy(&self, field: usize) -> f64 {
        self.energy_of(field, &self.fine.coefficients)
    }

    /// ⟨|u|²⟩.
    pub fn kinetic_energy(&self) -> f64 {
        let space = self.fine.grid.spaces()[PSI];
        let of_column = |(index, column): (usize, &[f64])| {
            let [value, slope] = self.of_fields[PSI].squares(column);
            space.mean_square(index) * (space.wavenumber(index, self.fine.k).powi(2) * value + slope)
        };
        self.fine.fields()[PSI].chunks(space.z.count).enumerate().map(of_column).rev().sum()
    }

    /// ⟨g w f⟩, for the field f and the line g = `middle` + `slope` (z − ½).
    pub fn advected(&self, field: usize, [middle, slope]: [f64; 2]) -> f64 {
        let (spaces, fields) = (self.fine.grid.spaces(), self.fine.fields());
        let (of_psi, space) = (spaces[PSI], spaces[field]);
        let factor = if of_psi.wave == Wave::Sine { -0.5 * self.fine.k } else { 0.5 * self.fine.k };
        let of_column = |(index, psi): (usize, &[f64])| {
            let harmonic = of_psi.x.at(index);
            let partner = space.x.index_of(harmonic).filter(|_| space.wave != of_psi.wave && harmonic < self.harmonics);
            let Some(partner) = partner else { return 0.0 };
            // z − ½ is −T₁/2, and 2 T₁ Tⱼ = Tⱼ₋₁ + Tⱼ₊₁, where T₋₁ = T₁.
            let at = |j: usize| of_psi.z.index_of(j).map_or(0.0, |index| psi[index]);
            let shifted = |j: usize| {
                at(j + 1) + j.checked_sub(1).map_or(0.0, |below| at(below) * if below == 0 { 2.0 } else { 1.0 })
            };
            let product = Vec::from_iter(space.z.iter().map(|j| middle * at(j) - 0.25 * slope * shifted(j)));
            let mut mass = vec![0.0; product.len()];
            self.of_fields[field].moments(&product, &mut mass, &mut vec![0.0; product.len()]);
            factor * harmonic as f64 * dot(&mass, &fields[field][partner * space.z.count..][..space.z.count])
        };
        fields[PSI].par_chunks(of_psi.z.count).enumerate().map(of_column).collect::<Vec<_>>().iter().rev().sum()
    }

    /// ⟨G w ξ⟩.
    pub fn w_xi(&self) -> f64 {
        self.advected(XI, self.fine.problem.conductive_line())
    }

    /// D(f, 2(T − T∞)) for the field f, with T the temperature at rest under internal heating. That is 2⟨f⟩ unless f has a net
    /// flux through the walls.
    pub fn with_rest(&self, field: usize) -> f64 {
        let (problem, space) = (self.fine.problem, self.fine.grid.spaces()[field]);
        let [mut rest, mut mass, mut form] = [(); 3].map(|()| vec![0.0; space.z.count]);
        problem.add_rest(1.0, space, &mut rest);
        self.of_fields[field].moments(&rest, &mut mass, &mut form);
        problem.wall_terms()[field].add_covector(space.z, 0, &rest, &mut form);
        if space.x.first == 0 { dot(&form, &self.fine.fields()[field][..form.len()]) } else { 0.0 }
    }
}
