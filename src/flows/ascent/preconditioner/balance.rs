//! Scaling a point by the diagonal that ⟨|∇η|²⟩/4 adds to the Hessian, apart from the mean heat flux.
//!
//! That term is JᵀJ, where J takes a change of the point to that of ∇η/√2. So Jᵀ times random signs has the covariance
//! JᵀJ, and its mean square estimates the diagonal (Bekas, Kokiopoulou & Saad, 2007).

use crate::flows::ascent::discretisation::bands::ColumnBands;
use crate::flows::ascent::discretisation::flow::wavenumber_squared;
use crate::flows::ascent::discretisation::grid::{Grid, mean_square};
use crate::flows::ascent::discretisation::rotation::{CovarianceSketch, Rotations};
use crate::flows::ascent::discretisation::sectors::FieldKind;
use crate::flows::ascent::functional::lower_bound::LowerBound;
use crate::flows::ascent::functional::periodic_maps::stiffness_of_frequency;
use crate::flows::ascent::functional::products::Input;
use crate::runtime::instructions::{inlined, with_instructions};
use crate::runtime::lanes::{Lanes, Real, zeros};
use rayon::prelude::*;

/// The random vectors for the diagonal. Four times as many save a tenth of the steps.
const PROBES: usize = 16;

/// The lowest harmonics are strongly coupled to each other, which doubles their largest eigenvalue. The coupling has fallen by
/// half at the edge of about this many.
const COUPLED_HARMONICS: f64 = 128.0;

/// The directions in each column along which the Hessian's diagonal is taken.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scaling {
    /// The modes, with half as many random vectors, for short runs of steps.
    Rough,
    Modes,
    /// Those of [`Rotations`].
    PrincipalAxes,
}

impl Scaling {
    /// For a flow on this grid. Without viscosity the stiff part of a harmonic lies much nearer to the wall
    /// than the rest, and the rotations shorten the second-order test by two fifths.
    /// A rough grid does without them, since the optimiser
    /// would be quicker to exploit under-resolution, and so does a time-periodic flow, whose ∂ξ/∂t is diagonal in the modes.
    pub fn of(grid: &Grid, is_rough: bool) -> Self {
        match grid.facts().is_length && !grid.problem.is_viscous() {
            _ if is_rough => Self::Rough,
            true => Self::PrincipalAxes,
            false => Self::Modes,
        }
    }
}

impl<T: Real> LowerBound<T> {
    /// Writes Jᵀ times the random signs of this seed.
    fn probe(&mut self, seed: usize, image: &mut [Lanes<T>]) {
        let Self { maps, eta, integrals, .. } = self;
        maps.layout.field.split(eta).enumerate().for_each(|(index, eta)| {
            let n = maps.grid.rows().at(index);
            let mut random = fastrand::Rng::with_seed((seed * maps.grid.harmonics[1] + n) as u64);
            maps.for_columns(FieldKind::Response, n, |segment, harmonic @ [m, n], place| {
                let q2 = wavenumber_squared(maps.grid.in_space(integrals.k), harmonic);
                let share = if m + n > 0 { 0.5 / mean_square(m, n) } else { 0.0 };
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

    /// For each entry of a point but the widths, the factor by which the scaling overstates the Hessian's diagonal.
    pub fn couplings(&self) -> Vec<f64> {
        let (grid, mut couplings) = (self.space.grid, vec![1.0; self.scales.len()]);
        self.vectors.ragged.split(&mut couplings).enumerate().for_each(|(index, row)| {
            let n = grid.rows().at(index);
            for field in row.chunks_mut(self.space.layout.length(n)) {
                self.maps.for_columns(FieldKind::Scalar, n, |_, harmonic, place| {
                    let area =
                        grid.relative_square(grid.harmonics, harmonic) * (grid.harmonics[0] * grid.harmonics[1]) as f64;
                    field[place].fill(1.0 + 1.0 / (1.0 + area / COUPLED_HARMONICS));
                });
            }
        });
        couplings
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
            // Every column of a band contributes to its axes, so they need fewer vectors.
            for seed in PROBES..PROBES + PROBES / 2 {
                self.probe(seed, &mut image);
                sketch.add(seed, &image);
            }
            self.rotations = Some(Rotations::new(sketch));
        }
        let mut factors = zeros::<T>(self.scales.len());
        let probes = if scaling == Scaling::Rough { PROBES / 2 } else { PROBES };
        for seed in 0..probes {
            self.probe(seed, &mut image);
            with_instructions!(|simd| factors
                .iter_mut()
                .zip(&image)
                .for_each(inlined!(|(sum, &value)| *sum += value.on(simd) * value)));
        }
        for (factors, coupling) in factors.iter_mut().zip(self.couplings()) {
            *factors =
                Lanes::new(factors.map(|square| T::of((coupling * (1.0 + square.double() / probes as f64)).sqrt())));
        }
        let Some(rotations) = &mut self.rotations else {
            for ((amplitudes, scales), &factors) in point.iter_mut().zip(&mut self.scales).zip(&factors) {
                *amplitudes = *amplitudes * factors;
                *scales = *scales / factors;
            }
            return factors;
        };
        rotations.weights.iter_mut().zip(&factors).for_each(|(weights, &factors)| *weights = *weights / factors);
        rotations.to_point(point);
        factors
    }
}
