//! The layer in terms of the three fields: their wall conditions, and the part that conduction has in the third.
//!
//! The equations involve η only through H = η + 2T, with T the temperature at rest and any constant added. Under internal
//! heating η nearly cancels 2T in a strong flow. There the third field is H = η + 2(T − T∞) itself, which tends to zero,
//! so that its errors and its tails are measured against what matters. `problem::conduction` defines T∞.

use crate::flows::planar::state::grid::ETA;
use crate::problem::physics::Problem;
use crate::spectral::space::{Space, split_mut};
use crate::spectral::walls::WallTerms;

impl Problem {
    /// The conditions on ψ, ξ and η.
    pub(crate) fn wall_terms(self) -> [WallTerms; 3] {
        let of_psi = WallTerms { order: 2, weights: self.friction(), of_mean: self.friction() };
        let thermal = WallTerms { order: 1, weights: self.biot(), of_mean: self.biot_of_mean() };
        [if self.is_viscous() { of_psi } else { WallTerms::VANISHING }, thermal, thermal]
    }

    /// Adds `factor` times the third field of the layer at rest to the mean over x of a third field.
    pub(crate) fn add_rest(self, factor: f64, space: Space, field: &mut [f64]) {
        if !self.is_heated_within() {
            return;
        }
        let [first, second] = [self.conductive_flux(0.5), -0.125];
        let constant = 2.0 * (self.conductive_temperature(0.0) - self.mixed_temperature()) - first - second;
        for (degree, term) in [constant, first, second].into_iter().enumerate() {
            space.z.index_of(degree).inspect(|&at| field[at] += factor * term);
        }
    }

    /// The coefficients of ψ, ξ and η.
    pub(crate) fn with_eta(self, spaces: &[Space; 3], coefficients: &[f64]) -> Vec<f64> {
        let mut fields = coefficients.to_vec();
        self.add_rest(-1.0, spaces[ETA], split_mut(spaces, &mut fields)[ETA]);
        fields
    }

    /// The coefficients of ψ, ξ and H. Where the walls do the heating, −2z is T₁ and a constant.
    pub(crate) fn with_conduction(self, spaces: &[Space; 3], coefficients: &[f64]) -> Vec<f64> {
        let mut fields = coefficients.to_vec();
        if !self.is_heated_within() {
            split_mut(spaces, &mut fields)[ETA][1 - spaces[ETA].z.first] += 1.0;
        }
        fields
    }
}
