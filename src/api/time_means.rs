//! The time means of a simulation, beside the ceiling and the best known flow.

use crate::api::error::Error;
use crate::api::input::GivenInput;
use crate::api::observer::{Observer, observed};
use crate::api::specifications::Evaluate;
use crate::atlas::best_known::share_of_ceiling;
use crate::flows::given::statistics::STEADY;
use crate::flows::given::time_means::{SimulationMeans, chosen};
use crate::import::recording::Recording;
use crate::problem::parameters::Strength;
use crate::problem::physics::Problem;
use crate::report::fault::Fault;
use crate::report::misfit::Misfit;
use crate::report::numbers::rounded;
use crate::run::runner::Runner;

/// A standard error from fewer independent samples than this is itself uncertain by a quarter or more.
const FEW_SAMPLES: f64 = 10.0;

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
    /// The Nu of the time means, if the arrays have a temperature. It has no bracket.
    pub nu_simulated: Option<f64>,
    /// Its statistical error, which allows for correlated snapshots.
    pub nu_simulated_error: Option<f64>,
    /// Under internal heating: the mean temperature, with the source and the depth as the units.
    pub mean_temperature: Option<f64>,
    /// Likewise: the share of the heat that leaves through the lower wall.
    pub bottom_fraction: Option<f64>,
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

fn too_few_samples(means: &SimulationMeans) -> Option<String> {
    let estimates = means.balance.iter().map(|(_, balance)| balance.nu).chain([means.pe_square]);
    let varying = estimates.filter(|own| !own.is_steady());
    let independent = varying.map(|estimate| estimate.independent).fold(f64::MAX, f64::min);
    (independent < FEW_SAMPLES).then(|| {
        format!(
            "too few independent samples, about {}, to trust a statistical error: average over a longer time",
            rounded(independent, 1)
        )
    })
}

impl Evaluate {
    /// The time means over the snapshots of a simulation, which need not be periodic, without its initial transient. No
    /// heat equation is solved, and nothing is stored.
    pub fn series(&self, observer: &dyn Observer) -> Result<TimeMeans, Error> {
        observed(("Evaluate", self.threads), observer, |runner, conclude| {
            runner.alone(conclude, || self.average(runner))
        })
    }

    pub(crate) fn average(&self, runner: &Runner) -> Result<TimeMeans, Fault> {
        let moot = [
            ("out", self.output.out.is_some()),
            ("pe", self.pe.is_some()),
            ("snapshot", self.snapshot.is_some()),
            ("tol", self.tol.is_some()),
        ];
        if let Some((name, _)) = moot.iter().find(|(_, is_set)| *is_set) {
            return Err(Fault::invalid(format!(
                "`{name}` is for a single flow, not for the time means of `series`: leave it out"
            )));
        }
        let input @ GivenInput { files, conventions, .. } = &GivenInput::open(self, true)?;
        runner.stop.arm(runner.start, self.time_limit, false);
        let refuse = |misfit| input.refusal(misfit, runner);
        let recording = &Recording::new(files, conventions).map_err(refuse)?;
        let places = chosen(recording, conventions.since, usize::MAX).map_err(refuse)?;
        let means = SimulationMeans::new(recording, &places, conventions, |done, count| {
            runner.progress(format!("read {done} of {count} snapshots"), done as f64 / count as f64);
            runner.stop.check().map_err(Interruption::Stopped)
        });
        let means = means.map_err(|interruption| match interruption {
            Interruption::Refused(misfit) => refuse(misfit),
            Interruption::Stopped(fault) => fault,
        })?;
        means.check(conventions).map_err(refuse)?;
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
        let nu = means.balance.as_ref().map(|(_, balance)| balance.nu);
        if let Some((nu, [ceiling, minus_one])) = nu.map(|nu| nu.mean).zip(ceiling) {
            // The ceiling grows at most like Pe², and rolls near the onset all but attain it.
            if nu - ceiling > (2.0 * minus_one + nu) * means.changes.of_samples() + STEADY {
                return Err(refuse(Misfit::AboveCeiling {
                    diffusivity: conventions.described_diffusivity.clone(),
                    nu,
                    ceiling,
                }));
            }
        }
        let internal = means.balance.as_ref().filter(|_| problem.is_heated_within());
        Ok(TimeMeans {
            snapshots: means.times.len() - means.transient,
            pe,
            pe_error: means.pe_square.error.map(|error| 0.5 * error / pe),
            nu_simulated: nu.map(|nu| nu.mean),
            nu_simulated_error: nu.and_then(|nu| nu.error),
            mean_temperature: internal.map(|(_, own)| problem.mean_at_rest() / own.nu.mean),
            bottom_fraction: internal.map(|(_, own)| problem.bottom_fraction(own.upward_flux)),
            largest_change: means.changes.largest(),
            ceiling: ceiling.map(|[ceiling, _]| ceiling),
            best_known,
            warnings: too_few_samples(&means).into_iter().collect(),
            reading: means.notes.clone(),
            problem,
            means,
            why_no_ceiling,
        })
    }
}
