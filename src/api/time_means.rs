//! The time means of a simulation, beside the ceiling and the best known flow.

use crate::api::error::Error;
use crate::api::input::GivenInput;
use crate::api::observer::{Observer, observed};
use crate::api::settings::Settings;
use crate::api::specifications::Evaluate;
use crate::atlas::best_known::share_of_ceiling;
use crate::flows::given::time_means::SimulationMeans;
use crate::problem::parameters::Strength;
use crate::problem::physics::Problem;
use crate::report::fault::Fault;
use crate::report::misfit::Misfit;
use crate::report::numbers::rounded;
use crate::run::runner::Runner;

/// A standard error from fewer independent samples than this is itself uncertain by a quarter or more.
const FEW_SAMPLES: f64 = 10.0;

/// A signal whose relative error is below this is steady, and needs no more samples.
const STEADY: f64 = 1e-6;

/// The two measures of Nu − 1 disagree if they differ by this fraction, beyond this many standard errors. A simulation
/// that is resolved only just differs by a few per cent.
const DISAGREEMENT: f64 = 0.1;
const STANDARD_ERRORS: f64 = 3.0;

/// The result of [`Evaluate::series`]. An error is one standard error, and needs two snapshots.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TimeMeans {
    /// The number of snapshots in the means.
    pub snapshots: usize,
    /// The root of the time mean of Pe².
    pub pe: f64,
    /// Its statistical error.
    pub pe_error: Option<f64>,
    /// The time mean of 1 + ⟨wT⟩, if the arrays have a temperature. It has no bracket.
    pub nu_simulated: Option<f64>,
    /// Its statistical error, which allows for correlated snapshots.
    pub nu_simulated_error: Option<f64>,
    /// About the relative amount by which the flow that was sampled may differ from the one that was averaged.
    pub largest_change: f64,
    /// The Nu that no flow of this Pe exceeds, unless that could not be computed.
    pub ceiling: Option<f64>,
    /// The Nu of the best flow of the atlas at this Pe, if the atlas reaches it.
    pub best_known: Option<f64>,
    /// Reasons to doubt the means, in words.
    pub warnings: Vec<String>,
    /// How the arrays were read, in words.
    pub reading: Vec<String>,
    pub(crate) problem: Problem,
    pub(crate) means: SimulationMeans,
    pub(crate) why_no_ceiling: String,
}

/// Why reading a simulation has ended early.
enum Interruption {
    Refused(Misfit),
    Stopped(Fault),
}

impl From<Misfit> for Interruption {
    fn from(misfit: Misfit) -> Self {
        Self::Refused(misfit)
    }
}

/// As templates of `report::spelling`.
fn doubts(means: &SimulationMeans, ceiling: Option<f64>, diffusivity: f64) -> Vec<String> {
    let mut doubts = Vec::new();
    let estimates = means.flux.iter().map(|flux| flux.nu).chain([means.pe_square]);
    let varying = estimates.filter(|own| own.error.is_none_or(|error| error > STEADY * own.mean.abs()));
    let independent = varying.map(|estimate| estimate.independent).fold(f64::MAX, f64::min);
    if independent < FEW_SAMPLES {
        doubts.push(format!(
            "too few independent samples, about {}, to trust a statistical error: average over a longer time, and leave out \
             the initial transient with `since`",
            rounded(independent, 1)
        ));
    }
    let Some(flux) = &means.flux else { return doubts };
    let (advected, dissipated) = (flux.nu.mean - 1.0, flux.nu_dissipation - 1.0);
    let noise = STANDARD_ERRORS * flux.nu.error.unwrap_or(0.0);
    if (advected - dissipated).abs() > DISAGREEMENT * dissipated + noise + 1e-6 {
        let reconciling = (advected > 0.0 && dissipated > 0.0).then(|| rounded(diffusivity * advected / dissipated, 2));
        doubts.push(format!(
            "the heat flux and the thermal dissipation give different Nu, so the run is transient or under-resolved, or \
             `diffusivity` is wrong{}",
            reconciling.map_or(String::new(), |value| format!(": they would agree with about {value}"))
        ));
    }
    if ceiling.is_some_and(|ceiling| flux.nu.mean > ceiling) {
        doubts.push("Nu exceeds the ceiling, which no long-time mean can do: check the units and the walls".into());
    }
    doubts
}

impl Evaluate {
    /// The time means over the snapshots of a simulation, which need not be periodic. No heat equation is solved, and
    /// nothing is stored.
    pub fn series(&self, observer: &dyn Observer) -> Result<TimeMeans, Error> {
        let series = Self(Settings { series: true, ..self.0.clone() });
        observed(("Evaluate", &self.0), observer, |runner, conclude| runner.alone(conclude, || series.average(runner)))
    }

    pub(crate) fn average(&self, runner: &Runner) -> Result<TimeMeans, Fault> {
        let Self(settings) = self;
        let moot = [
            ("out", settings.output.out.is_some()),
            ("pe", !settings.strengths.is_empty()),
            ("snapshot", settings.snapshot.is_some()),
            ("tol", settings.tol.is_some()),
        ];
        if let Some((name, _)) = moot.iter().find(|(_, is_set)| *is_set) {
            return Err(Fault::invalid(format!(
                "`{name}` is for a single flow, not for the time means of `series`: leave it out"
            )));
        }
        let input @ GivenInput { files, conventions, .. } = &GivenInput::open(settings)?;
        runner.stop.arm(runner.start, settings.time_limit, false);
        let means = SimulationMeans::new(files, conventions, usize::MAX, |done, count| {
            runner.progress(format!("read {done} of {count} snapshots"), done as f64 / count as f64);
            runner.stop.check().map_err(Interruption::Stopped)
        });
        let means = means.map_err(|interruption| match interruption {
            Interruption::Refused(misfit) => input.refusal(misfit, runner),
            Interruption::Stopped(fault) => fault,
        })?;
        let (problem, pe) = (conventions.problem, means.pe_square.mean.sqrt());
        Strength::Pe(pe)
            .check()
            .map_err(|fault| Fault::invalid_about(fault, "for this flow {}: or check its units and `diffusivity`"))?;
        let (ceiling, why_no_ceiling) = match runner.ceiling_at(problem, pe) {
            Ok(ceiling) => (Some(ceiling), String::new()),
            Err(Fault::Stopped) => return Err(Fault::Stopped),
            Err(fault) => (None, fault.to_string()),
        };
        let best_known =
            ceiling.zip(share_of_ceiling(problem, pe)).map(|([_, minus_one], share)| 1.0 + share * minus_one);
        let ceiling = ceiling.map(|[ceiling, _]| ceiling);
        let doubts = doubts(&means, ceiling, conventions.diffusivity);
        Ok(TimeMeans {
            snapshots: means.times.len(),
            pe,
            pe_error: means.pe_square.error.map(|error| 0.5 * error / pe),
            nu_simulated: means.flux.as_ref().map(|flux| flux.nu.mean),
            nu_simulated_error: means.flux.as_ref().and_then(|flux| flux.nu.error),
            largest_change: means.changes.largest(),
            ceiling,
            best_known,
            warnings: doubts.iter().map(|doubt| runner.spelling.render(doubt, "")).collect(),
            reading: means.notes.clone(),
            problem,
            means,
            why_no_ceiling,
        })
    }
}
