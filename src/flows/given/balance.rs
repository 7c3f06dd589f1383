//! The check of a reading against the heat equation.
//!
//! In a statistically steady run the advected flux a(z) equals the e(z) of `thermal_units.rs`.
//! Only a depends on the unit of the velocity. A wrong diffusivity gives a = r e, and r times that diffusivity is the right
//! one. Whatever else is wrong, or unsteady, also leaves a residual a − r e.

use crate::flows::given::budget::{Budget, LEVELS, STENCILS, ThermalMeans};
use crate::flows::given::statistics::{MeanWithError, weights};
use crate::flows::given::thermal_units::ThermalUnits;
use crate::import::conventions::Conventions;
use crate::problem::physics::Problem;
use crate::report::misfit::{DiffusivityFit, Misfit};
use crate::runtime::kernels::dot;
use std::f64::consts::PI;

/// The temperature on an isothermal wall may vary by this fraction of ΔT. With a fixed heat flux it varies by more.
const MAX_VARIATION: f64 = 0.1;

/// A ΔT below this fraction of the root mean square of ∇θ is taken for zero.
const MIN_DIFFERENCE: f64 = 1e-3;

/// The whole temperature passes at least as much heat through the walls as at rest. With less than this share, it is a deviation.
const MIN_WALL_FLUX: f64 = 0.25;

/// The step towards a snapshot's budget by which a function of the mean budget is linearised.
const NUDGE: f64 = 1e-4;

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
    pub nu: MeanWithError,
    /// By the advected flux, and by the dissipation.
    pub nu_by_both: [f64; 2],
    /// The unit of the temperature: ΔT, or under internal heating Q.
    pub temperature_difference: f64,
    /// ⟨wT⟩ in that unit.
    pub upward_flux: f64,
    /// The relative error of `nu` that the samples of the temperature may cause.
    pub sampling: f64,
    /// That of r from 1, and that of the residual from 0.
    pub departures: [Departure; 2],
    /// r, and the logarithm of the factor by which it is uncertain.
    ratio: [f64; 2],
    has_difference: bool,
    is_whole: bool,
    /// Whether the temperature is that of conduction, although the flow is strong enough to change it.
    is_inert: bool,
    variation: f64,
}

/// The budgets of a run, with the unit of their temperature.
struct RunBudgets<'a> {
    times: &'a [f64],
    units: ThermalUnits,
    all: Vec<Budget>,
    /// The time means: from all of the samples, without their finest scales, and with the least like extrapolation to the walls.
    fine: Budget,
    rough: Budget,
    shifted: Budget,
    has_difference: bool,
}

/// The time mean over the snapshots that are not at rest.
fn mean_while_moving(times: &[f64], all: &[Option<ThermalMeans>], term: impl Fn(&ThermalMeans) -> f64) -> f64 {
    let moving =
        all.iter().zip(weights(times)).filter_map(|(own, weight)| Some([weight * term(own.as_ref()?), weight]));
    let [sum, weight] = moving.fold([0.0; 2], |sums, terms| [sums[0] + terms[0], sums[1] + terms[1]]);
    sum / weight
}

impl<'a> RunBudgets<'a> {
    fn new(times: &'a [f64], thermal: &[Option<ThermalMeans>], problem: Problem, given: Option<f64>) -> Self {
        let moving = |term: &dyn Fn(&ThermalMeans) -> f64| mean_while_moving(times, thermal, term);
        let [difference, dissipation] =
            [moving(&|own| own.budgets[0].difference), moving(&|own| own.budgets[0].dissipation)];
        let own_unit = ThermalUnits { problem, fixed_unit: given }.unit(&Budget {
            difference,
            dissipation,
            ..Budget::combined(&[])
        });
        let rest = Budget::of_rest(problem, own_unit);
        let [all, roughs] =
            [0, 1].map(|kind| Vec::from_iter(thermal.iter().map(|own| own.map_or(rest, |own| own.budgets[kind]))));
        let [fine, rough] =
            [&all, &roughs].map(|all| Budget::combined(&Vec::from_iter(weights(times).into_iter().zip(all))));
        let spread = (0..STENCILS.len()).map(|at| moving(&|own| own.shifts[at]).abs()).fold(0.0, f64::max);
        let has_difference =
            given.is_some() || difference.abs() > (MIN_DIFFERENCE * fine.dissipation.sqrt()).max(2.0 * spread);
        // A deviation from conduction still shows its scale, since e vanishes on the walls.
        let [below, above] = [fine.conducted[0], fine.conducted[LEVELS - 1]];
        let implied = if below * above > 0.0 && !problem.is_heated_within() {
            2.0 * fine.dissipation / (below + above)
        } else {
            f64::NAN
        };
        let fixed_unit = given.or((!has_difference).then_some(implied));
        let shifted = Budget { difference: fine.difference + spread, ..fine };
        Self { times, units: ThermalUnits { problem, fixed_unit }, all, fine, rough, shifted, has_difference }
    }

    /// A function of the mean budget, with the error that the fluctuations of all its terms cause.
    fn statistics(&self, function: impl Fn(&Budget) -> f64) -> MeanWithError {
        let at_mean = function(&self.fine);
        let linearised = |own: &Budget| {
            let [ahead, behind] =
                [NUDGE, -NUDGE].map(|step| function(&Budget::combined(&[(1.0 - step, &self.fine), (step, own)])));
            at_mean + (ahead - behind) / (2.0 * NUDGE)
        };
        MeanWithError {
            mean: at_mean,
            ..MeanWithError::of(self.times, &Vec::from_iter(self.all.iter().map(linearised)))
        }
    }
}

impl Balance {
    /// A snapshot at rest has no means. `of_velocity` is the relative error of the samples of the velocity.
    pub fn of(times: &[f64], all: &[Option<ThermalMeans>], conventions: &Conventions, of_velocity: f64) -> Self {
        let problem = conventions.problem;
        let run @ &RunBudgets { units, ref fine, ref rough, ref shifted, has_difference, .. } =
            &RunBudgets::new(times, all, problem, conventions.temperature_difference);
        let [advected, required] = [units.advected(fine), units.required(fine)];
        let (ratio, scale) = (advected / required.max(f64::MIN_POSITIVE), advected.max(required).max(MIN_FLUX));
        let excess = |own: &Budget| units.advected(own) - ratio * units.required(own);
        let residual = |own: &Budget, level: usize| dot(&units.profiles(own, level), &[1.0, -ratio]);
        let unevenness = norm(|level| residual(fine, level));
        let scatter = |term: &dyn Fn(&Budget) -> f64| {
            run.statistics(term).error.map_or(RESIDUALS * unevenness, |error| STANDARD_ERRORS * error)
        };
        let change = |term: &dyn Fn(&Budget) -> f64, other: &Budget| (term(other) - term(fine)).abs();
        let size = advected.abs().max(f64::MIN_POSITIVE);
        let error = |of_samples: f64| {
            let of_walls = change(&excess, shifted) / size;
            (of_velocity + of_walls + 2.0 * of_samples).min(MAX_EXCUSES[0].max(MAX_EXCUSES[1] / scale))
        };
        let scatter_of_excess = scatter(&excess);
        let of_ratio = Departure {
            size: if advected > required {
                (scale / required.max(MIN_FLUX)).ln()
            } else {
                (required - advected - MIN_FLUX).max(0.0) / scale
            },
            scatter: (scatter_of_excess / scale).min(MAX_SCATTER),
            error: error(change(&excess, rough) / size),
        };
        let amplitude = norm(|level| units.profiles(fine, level)[0]).max(MIN_FLUX * ratio.abs()).max(f64::MIN_POSITIVE);
        let of_residual = Departure {
            size: unevenness / amplitude,
            scatter: norm(|level| scatter(&|own| residual(own, level))) / amplitude,
            error: error(norm(|level| residual(rough, level) - residual(fine, level)) / amplitude),
        };
        let (nu, unit) = (|own: &Budget| units.nu(own), units.unit(fine));
        let has_any_wall_flux =
            problem.has_maximum_principle() || (units.fixed_unit.is_some() && !problem.is_heated_within());
        let difference = if problem.is_heated_within() { fine.difference } else { unit };
        Self {
            nu: run.statistics(nu),
            nu_by_both: units.nu_by_both(fine),
            temperature_difference: unit,
            upward_flux: fine.upward_flux / unit,
            sampling: (change(&nu, shifted) + change(&nu, rough)) / nu(fine).abs().max(1.0),
            departures: [of_ratio, if scale > MIN_FLUX { of_residual } else { of_ratio }],
            ratio: [ratio, scatter_of_excess / advected.abs() + of_ratio.error],
            has_difference,
            is_whole: has_any_wall_flux || units.wall_flux(fine) > MIN_WALL_FLUX,
            is_inert: scale <= MIN_FLUX && mean_while_moving(times, all, |own| own.forcing) > 1.0,
            variation: mean_while_moving(times, all, |own| own.variation) / difference.abs(),
        }
    }

    /// Checks that the temperature, which has this name, has a balance at all.
    pub fn check_meaning(&self, name: &str) -> Result<(), Misfit> {
        match self.temperature_difference.is_normal() {
            _ if !self.is_whole => Err(Misfit::NotWhole { name: name.into() }),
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
        let unbalanced = Misfit::Unbalanced { diffusivity, nu: self.nu_by_both, fit };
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
