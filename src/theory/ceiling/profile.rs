//! The bound that one profile proves.

use crate::problem::parameters::Strength;
use crate::report::facts::Breakdown;
use crate::runtime::kernels::dot;
use crate::spectral::elements::Elements;
use crate::theory::ceiling::forms::Parity;
use crate::theory::ceiling::rolls::{Roll, Rolls, Transport, conduction};
use crate::theory::ceiling::scan::{around, cover, extended, modes_at};
use crate::theory::ceiling::spectrum::Spectrum;

/// λ is taken at a degree this much above the profile's, and checked at one that is as much higher again.
const EXTRA_DEGREE: usize = 3;

/// λ is raised by this many times the most that the check adds to it.
const SAFETY: f64 = 4.0;

/// Rounding, relative to λ and to N.
pub const ROUNDING: f64 = 1e-11;

/// A profile with its proof: N ≤ `variance` + `lambda` Pe², at every Pe.
#[derive(Clone)]
pub struct Profile {
    pub rolls: Rolls,
    /// V at the Gauss points of the rolls' elements.
    pub values: Vec<f64>,
    /// D(η)/4, and a number that no λ_k exceeds.
    pub variance: f64,
    pub lambda: f64,
    /// Under internal heating, the excess temperature at rest less `variance`, without the cancellation of that difference.
    excess: f64,
}

impl std::fmt::Debug for Profile {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "N <= {} + {} Pe^2", self.variance, self.lambda)
    }
}

impl Profile {
    /// Its bound on Nu − 1.
    pub fn bound(&self, strength: Strength) -> f64 {
        match strength {
            Strength::Ra(ra) if self.lambda * ra < 1.0 => self.variance / (1.0 - self.lambda * ra),
            Strength::Pe(pe) => {
                let stirring = self.lambda * pe * pe;
                self.rolls.problem.nu_minus_one(self.variance + stirring, self.excess - stirring)
            }
            _ => f64::INFINITY,
        }
    }

    /// Proves the bound of `transport`'s profile. Also returns the highest peak of λ, on the rolls' own elements.
    pub fn prove(rolls: &Rolls, transport: &Transport) -> Result<(Self, Roll), Breakdown> {
        let Rolls { problem, elements, .. } = rolls;
        let mean = dot(&transport.profile, &elements.weights);
        let (wanted, conducted) = (rolls.mean_profile(transport.mean_flux), conduction(*problem, elements));
        let corrected = |value: &f64| if problem.is_heated_within() { value + (wanted - mean) } else { value / mean };
        let values: Vec<f64> = transport.profile.iter().map(corrected).collect();
        let departure: Vec<f64> = values.iter().zip(&conducted).map(|(value, conducted)| value - conducted).collect();
        let (share, at_rest) = (rolls.uniform_share(), problem.conductive_flux(0.5));
        let on_walls = 0.25 * share * (1.0 - share) * transport.mean_flux.powi(2);
        let variance = (elements.mean(&departure, &departure) + on_walls) * (1.0 + ROUNDING);
        let excess = 2.0 * elements.mean(&values, &conducted) - elements.mean(&values, &values)
            + problem.over_resistance(wanted * (2.0 * at_rest - wanted));
        let (count, is_whole) = (elements.count(), elements.is_whole);
        let fine = Elements::new(count, elements.degree + EXTRA_DEGREE, is_whole);
        let finest = Elements::new(count + 1, elements.degree + 2 * EXTRA_DEGREE, is_whole);
        let [on_fine, on_finest] = [&fine, &finest].map(|finer| finer.interpolate(elements, &values));
        let floor = 0.5 * transport.mu;
        let wavenumbers = extended(*problem, &values, around(rolls), floor);
        let of_parity = |parity| {
            let spectrum = Spectrum::new(*problem, &fine, &on_fine, parity);
            let modes = modes_at(&spectrum, &wavenumbers)?;
            // A grid makes λ too small. What is still missing on the finest one is far below what that one adds.
            let checks = modes_at(&Spectrum::new(*problem, &finest, &on_finest, parity), &wavenumbers)?;
            let added =
                modes.iter().zip(&checks).map(|(mode, check)| (check.lambda - mode.lambda).abs()).fold(0.0, f64::max);
            let (lambda, peak) = cover(*problem, &spectrum, modes, floor)?;
            Ok((lambda * (1.0 + ROUNDING) + SAFETY * added, peak))
        };
        let (even, odd) =
            rayon::join(|| of_parity(Parity::Even), || (!is_whole).then(|| of_parity(Parity::Odd)).transpose());
        let (of_even, peak) = even?;
        let lambda = odd?.map_or(of_even, |(of_odd, _)| of_even.max(of_odd));
        let Roll { k, w, xi } = peak.roll();
        let peak = Roll { k, w: elements.resample(&fine, &w), xi: elements.resample(&fine, &xi) };
        Ok((Self { rolls: rolls.clone(), values, variance, lambda, excess: excess - ROUNDING * excess.abs() }, peak))
    }
}
