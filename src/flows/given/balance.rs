//! The check of a reading against the heat equation.
//!
//! With the temperature in units of the difference between the walls, the mean flux of a statistically steady flow is the same
//! at every height, and equals the thermal dissipation. So the advected flux a(z), which is the mean of wT, equals
//!
//! ```text
//! e(z) = ⟨|∇θ|²⟩ + ∂θ̄/∂z
//! ```
//!
//! Only a depends on the unit of the velocity. A wrong diffusivity gives a = r e, and r times that diffusivity is the right
//! one. Whatever else is wrong, or unsteady, also leaves a residual a − r e.

use crate::flows::given::budget::{Budget, LEVELS, STENCILS, ThermalMeans};
use crate::flows::given::statistics::{MeanWithError, weights};
use crate::import::conventions::Conventions;
use crate::report::misfit::{DiffusivityFit, Misfit};
use std::array::from_fn;
use std::f64::consts::PI;

/// The temperature on a wall may vary by this fraction of ΔT. With a fixed heat flux it varies by more.
const MAX_VARIATION: f64 = 0.1;

/// A ΔT below this fraction of the root mean square of ∇θ is taken for zero.
const MIN_DIFFERENCE: f64 = 1e-3;

/// A flux below this fraction of the conducted one is lost in the rounding of the temperature.
const MIN_FLUX: f64 = 1e-6;

/// The scatter of a time mean is this many standard errors, and that of one snapshot this many times its residual.
const STANDARD_ERRORS: f64 = 4.0;
const RESIDUALS: f64 = 10.0;

/// However unsteady a run is, its heat flux is within a factor of ten above its dissipation.
const MAX_SCATTER: f64 = std::f64::consts::LN_10;

/// The errors of the samples excuse no more than this fraction of Nu − 1, or in a weak flow this much of Nu.
const MAX_EXCUSES: [f64; 2] = [0.25, 1e-3];

/// The root mean square over the layer.
fn norm(profile: impl Fn(usize) -> f64) -> f64 {
    let step = PI / (LEVELS - 1) as f64;
    (0..LEVELS).map(|level| 0.5 * step * (step * level as f64).sin() * profile(level).powi(2)).sum::<f64>().sqrt()
}

/// A relative departure from the balance, with what chance and the errors of the samples can each explain.
#[derive(Clone, Copy, Debug)]
pub struct Departure {
    pub size: f64,
    pub scatter: f64,
    error: f64,
}

impl Departure {
    fn is_within(&self, limit: f64) -> bool {
        self.size <= self.scatter + self.error + limit
    }
}

/// The heat flux of a simulation, by both measures.
#[derive(Clone, Debug)]
pub struct Balance {
    /// Of 1 + ⟨wT⟩/ΔT.
    pub nu: MeanWithError,
    /// The mean of 1 + ⟨|∇θ|²⟩/ΔT².
    pub nu_dissipation: f64,
    pub temperature_difference: f64,
    /// The relative error of `nu` that the samples of the temperature may cause.
    pub sampling: f64,
    /// That of r from 1, and that of the residual from 0.
    pub departures: [Departure; 2],
    /// r, and the logarithm of the factor by which it is uncertain.
    ratio: [f64; 2],
    has_difference: bool,
    /// Whether the temperature is that of conduction, although the flow is strong enough to change it.
    is_inert: bool,
    variation: f64,
}

impl Balance {
    /// A snapshot at rest has no means. `of_velocity` is the relative error of the samples of the velocity.
    pub fn of(times: &[f64], all: &[Option<ThermalMeans>], given: Option<f64>, of_velocity: f64) -> Self {
        let weights = weights(times);
        let moving = || all.iter().zip(&weights).filter_map(|(own, weight)| Some((own.as_ref()?, weight)));
        let sum = |term: &dyn Fn(&ThermalMeans) -> f64| moving().map(|(own, weight)| weight * term(own)).sum::<f64>();
        let mean_while_moving = |term: &dyn Fn(&ThermalMeans) -> f64| sum(term) / sum(&|_| 1.0);
        let [fine, rough] = [0, 1].map(|kind| Budget {
            flux: sum(&|own| own.budgets[kind].flux),
            dissipation: sum(&|own| own.budgets[kind].dissipation),
            advected: from_fn(|level| sum(&|own| own.budgets[kind].advected[level])),
            conducted: from_fn(|level| sum(&|own| own.budgets[kind].conducted[level])),
        });
        let differences: [f64; STENCILS.len()] = from_fn(|at| mean_while_moving(&|own| own.differences[at]));
        let spread = differences.iter().map(|other| (other - differences[0]).abs()).fold(0.0, f64::max);
        let has_difference =
            given.is_some() || differences[0].abs() > (MIN_DIFFERENCE * fine.dissipation.sqrt()).max(2.0 * spread);
        // A deviation from conduction still shows its scale, since e vanishes on the walls.
        let [below, above] = [fine.conducted[0], fine.conducted[LEVELS - 1]];
        let implied = if below * above > 0.0 { 2.0 * fine.dissipation / (below + above) } else { f64::NAN };
        let difference = given.unwrap_or(if has_difference { differences[0] } else { implied });
        let of_difference = if given.is_none() && has_difference { spread / difference.abs() } else { 0.0 };

        let [advected, dissipated] = [fine.flux / difference, fine.dissipation / difference.powi(2)];
        let (ratio, scale) = (advected / dissipated.max(f64::MIN_POSITIVE), advected.max(dissipated).max(MIN_FLUX));
        let excess = |own: &Budget| (own.flux - ratio * own.dissipation / difference) / difference;
        let residual = |own: &Budget, level: usize| {
            (own.advected[level] - ratio * (own.dissipation / difference - own.conducted[level])) / difference
        };
        let statistics = |term: &dyn Fn(&Budget) -> f64| {
            let values = all.iter().map(|own| term(own.as_ref().map_or(&Budget::OF_REST, |own| &own.budgets[0])));
            MeanWithError::of(times, &Vec::from_iter(values))
        };
        let unevenness = norm(|level| residual(&fine, level));
        let scatter = |term: &dyn Fn(&Budget) -> f64| {
            statistics(term).error.map_or(RESIDUALS * unevenness, |error| STANDARD_ERRORS * error)
        };
        let error = |of_samples: f64| {
            (of_velocity + of_difference + 2.0 * of_samples).min(MAX_EXCUSES[0].max(MAX_EXCUSES[1] / scale))
        };
        let of_samples = (excess(&rough) - excess(&fine)).abs() / advected.abs().max(f64::MIN_POSITIVE);
        let scatter_of_excess = scatter(&excess);
        let of_ratio = Departure {
            size: if advected > dissipated {
                (scale / dissipated.max(MIN_FLUX)).ln()
            } else {
                (dissipated - advected - MIN_FLUX).max(0.0) / scale
            },
            scatter: (scatter_of_excess / scale).min(MAX_SCATTER),
            error: error(of_samples),
        };
        let amplitude =
            norm(|level| fine.advected[level] / difference).max(MIN_FLUX * ratio.abs()).max(f64::MIN_POSITIVE);
        let of_residual = Departure {
            size: unevenness / amplitude,
            scatter: norm(|level| scatter(&|own| residual(own, level))) / amplitude,
            error: error(norm(|level| residual(&rough, level) - residual(&fine, level)) / amplitude),
        };
        Self {
            nu: statistics(&|own| 1.0 + own.flux / difference),
            nu_dissipation: 1.0 + dissipated,
            temperature_difference: difference,
            sampling: of_difference + (rough.flux - fine.flux).abs() / (difference.abs() + fine.flux.abs()),
            departures: [of_ratio, if scale > MIN_FLUX { of_residual } else { of_ratio }],
            ratio: [ratio, scatter_of_excess / advected.abs() + of_ratio.error],
            has_difference,
            is_inert: scale <= MIN_FLUX && sum(&|own| own.forcing) > 1.0,
            variation: mean_while_moving(&|own| own.variation) / difference.abs(),
        }
    }

    /// Checks that the temperature, which has this name, has a balance at all.
    pub fn check_meaning(&self, name: &str) -> Result<(), Misfit> {
        match self.temperature_difference.is_normal() {
            false => Err(Misfit::NoTemperatureDifference { name: name.into() }),
            true if self.is_inert => Err(Misfit::Conductive { name: name.into() }),
            true => Ok(()),
        }
    }

    /// The larger departure, beyond its scatter if that is `excused`.
    pub fn imbalance(&self, excused: bool) -> f64 {
        self.departures.iter().map(|own| own.size - if excused { own.scatter } else { 0.0 }).fold(0.0, f64::max)
    }

    /// Checks that the temperature agrees with the velocity as it was read.
    pub fn check(&self, conventions: &Conventions) -> Result<(), Misfit> {
        let [is_equal, is_even] = self.departures.map(|own| own.is_within(conventions.limit));
        let [ratio, uncertainty] = self.ratio;
        let fit = match is_even && ratio.ln().abs() > uncertainty {
            true => DiffusivityFit::Diffusivity { value: ratio * conventions.diffusivity, factor: uncertainty.exp() },
            false => DiffusivityFit::Impossible { unevenness: (!is_even).then_some(self.departures[1].size) },
        };
        let diffusivity = conventions.described_diffusivity.clone();
        let unbalanced = Misfit::Unbalanced { diffusivity, nu: [self.nu.mean, self.nu_dissipation], fit };
        if is_equal && is_even { Ok(()) } else { Err(unbalanced) }
    }

    /// Checks that the temperature, which has this name, can give a Nu.
    pub fn check_samples(&self, name: &str, limit: f64) -> Result<(), Misfit> {
        self.check_meaning(name)?;
        let name = name.to_string();
        match self.has_difference {
            false => Err(Misfit::NoTemperatureDifference { name }),
            _ if self.sampling > limit => Err(Misfit::RoughTemperature { name, share: self.sampling }),
            _ if self.variation > MAX_VARIATION => Err(Misfit::NotIsothermal { name, share: self.variation }),
            _ => Ok(()),
        }
    }
}
