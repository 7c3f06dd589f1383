//! Scaling a point by the diagonal that ⟨|∇η|²⟩/4 adds to the Hessian, apart from the mean heat flux.
//!
//! That term is JᵀJ, where J takes a change of the point to that of ∇η/√2. So Jᵀ times random signs has the covariance
//! JᵀJ, and its mean square estimates the diagonal (Bekas, Kokiopoulou & Saad, 2007).

use crate::flows::ascent::discretisation::bands::ColumnBands;
use crate::flows::ascent::discretisation::flow::wavenumber_squared;
use crate::flows::ascent::discretisation::grid::{FieldKind, mean_square};
use crate::flows::ascent::discretisation::rotation::{CovarianceSketch, Rotations};
use crate::flows::ascent::functional::lower_bound::LowerBound;
use crate::flows::ascent::functional::periodic_maps::stiffness_of_frequency;
use crate::flows::ascent::functional::products::Input;
use crate::runtime::instructions::{inlined, with_instructions};
use crate::runtime::lanes::{Lanes, Real, zeros};
use rayon::prelude::*;

/// The random vectors for the diagonal. Four times as many save a tenth of the steps.
const PROBES: usize = 16;

/// Those for the axes of the rotations, to which every column of a band contributes.
const PROBES_OF_AXES: usize = 8;

/// The directions in each column along which the Hessian's diagonal is taken.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scaling {
    Modes,
    /// Those of [`Rotations`].
    PrincipalAxes,
}

impl<T: Real> LowerBound<T> {
    /// Writes Jᵀ times the random signs of this seed, over the root of [`PROBES`].
    fn probe(&mut self, seed: usize, image: &mut [Lanes<T>]) {
        let Self { maps, eta, integrals, .. } = self;
        maps.layout.field.split(eta).enumerate().for_each(|(index, eta)| {
            let n = maps.grid.rows().at(index);
            let mut random = fastrand::Rng::with_seed((seed * maps.grid.harmonics[1] + n) as u64);
            maps.for_columns(FieldKind::Response, n, |segment, harmonic @ [m, n], place| {
                let q2 = wavenumber_squared(maps.grid.in_space(integrals.k), harmonic);
                let share = if m + n > 0 { 0.5 / (PROBES as f64 * mean_square(m, n)) } else { 0.0 };
                for (values, slopes) in eta[place].iter_mut().zip(&maps.response[segment.bases]) {
                    let signs = random.u8(..);
                    let size = |lane: usize| (share / (q2 + slopes[lane].double())).sqrt();
                    *values = Lanes::new(std::array::from_fn(|lane| {
                        T::of(size(lane) * (f64::from(signs >> lane & 1) * 2.0 - 1.0))
                    }));
                }
            });
        });
        self.collect(Some(Input::Probe), [1.0, 0.0, 0.0], image);
    }

    /// Scales a frequency by the stiffness that ∂ξ/∂t gives it.
    fn balance_frequency(&mut self) {
        let grid = self.space.grid;
        let of_state = self.space.ragged(grid.components());
        let rows = grid.rows().own().zip(of_state.places());
        let terms =
            rows.map(|(n, place)| [stiffness_of_frequency(&self.maps, (n, self.integrals.k), &self.state[place])]);
        let [stiffness] = grid.rows().sum(terms);
        self.width_scales[1] /= (1.0 + stiffness * self.width_scales[1].powi(2)).sqrt();
    }

    /// Changes the coordinates of the functional, and `point` with them. Returns the factor of the Jacobi scaling on
    /// each coordinate.
    pub fn balance(&mut self, point: &mut [Lanes<T>], scaling: Scaling) -> Vec<Lanes<T>> {
        self.value(point, None);
        if self.space.grid.facts().has_rate {
            self.balance_frequency();
        }
        let mut image = zeros(point.len());
        if scaling == Scaling::PrincipalAxes {
            let mut sketch = CovarianceSketch::new(ColumnBands::new(&self.space), self.vectors.ragged.clone());
            for seed in PROBES..PROBES + PROBES_OF_AXES {
                self.probe(seed, &mut image);
                sketch.add(seed, &image);
            }
            self.rotations = Some(Rotations::new(sketch));
        }
        let mut factors = zeros::<T>(self.scales.len());
        for seed in 0..PROBES {
            self.probe(seed, &mut image);
            with_instructions!(|simd| factors
                .iter_mut()
                .zip(&image)
                .for_each(inlined!(|(sum, &value)| *sum += value.on(simd) * value)));
        }
        for squares in &mut factors {
            *squares = Lanes::new(squares.map(|square| T::of((1.0 + square.double()).sqrt())));
        }
        let Some(rotations) = &mut self.rotations else {
            for ((amplitudes, scales), &factors) in point.iter_mut().zip(&mut self.scales).zip(&factors) {
                *amplitudes = *amplitudes * factors;
                *scales = *scales / factors;
            }
            return factors;
        };
        for (place, coupling) in rotations.coupled_runs() {
            factors[place].iter_mut().for_each(|factors| *factors = *factors * T::of(coupling.sqrt()));
        }
        rotations.weights.iter_mut().zip(&factors).for_each(|(weights, &factors)| *weights = *weights / factors);
        rotations.to_point(point);
        factors
    }
}
