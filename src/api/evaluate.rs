//! The Nu of a flow that the user brings.

use crate::api::array::Array;
use crate::api::error::Error;
use crate::api::input::GivenInput;
use crate::api::observer::{Observer, observed};
use crate::api::specifications::Evaluate;
use crate::flows::given::evaluation::{Evaluation, EvaluationState};
use crate::flows::given::reading::{Changes, Reading};
use crate::flows::given::velocity::Velocity;
use crate::flows::summary::Summary;
use crate::problem::parameters::{Strength, Width};
use crate::problem::physics::Problem;
use crate::problem::request::Request;
use crate::report::fault::Fault;
use crate::report::numbers::rounded;
use crate::run::checkpointer::STEP_INTERVAL;
use crate::run::comparison::CeilingComparison;
use crate::run::runner::Runner;
use crate::runtime::team::Team;
use crate::store::atomic;
use crate::store::content::Content;
use crate::store::evaluated;
use crate::store::h5::Attributes;
use crate::store::heat;
use crate::store::record::named;
use std::f64::consts::PI;
use std::path::{Path, PathBuf};
use std::time::Instant;

/// A template of `report::spelling`.
const FROZEN: &str = "the snapshot is evaluated as a frozen flow, so unless the run is steady this Nu is not the \
                      simulation's: `series` gives that, from its time means";

/// The suffix of the file that holds a stopped evaluation's state.
const SNAPSHOT: &str = ".temperature.round";

/// The result of an [`Evaluate`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Evaluated {
    /// The numbers of the flow, after its projection onto the divergence-free fields that meet the walls.
    pub summary: Summary,
    /// About the relative amount by which the flow that was sampled may differ from that one.
    pub largest_change: f64,
    /// The Nu that no flow of this Pe exceeds, unless that could not be computed.
    pub ceiling: Option<f64>,
    /// How the arrays were read, in words.
    pub reading: Vec<String>,
    pub(crate) request: Request,
    pub(crate) changes: Changes,
    pub(crate) comparison: CeilingComparison,
    pub(crate) values: Attributes,
}

/// Solves for the temperature. A stop stores the iteration in the file `snapshot`, from which the next run goes on.
fn solve_resumably(
    runner: &Runner,
    request: Request,
    velocity: Velocity,
    snapshot: Option<&Path>,
) -> Result<Evaluation, Fault> {
    let (stamp, widest) = (format!("{} {:e}", velocity.fingerprint(), request.tol), request.widest_bracket());
    let recover = |path: &Path| {
        atomic::clear_drafts(path)?;
        runner.recover(path, Team::ALONE, |stored| heat::read(stored, &stamp)).map(Option::flatten)
    };
    let stored = snapshot.map(recover).transpose()?.flatten();
    snapshot.filter(|_| stored.is_some()).inspect(|path| runner.note(format!("resuming from {}", path.display())));
    let mut state = stored.unwrap_or_else(|| EvaluationState::new(&velocity));
    let began = Instant::now();
    let outcome = Evaluation::new(request, velocity, &mut state, &mut |points, error| {
        let text = format!("solving the heat equation: grid {points}  error {}", rounded(error.min(1.0), 1));
        runner.progress(text, error.ln() / widest.ln());
        (began.elapsed() > STEP_INTERVAL).then(|| runner.stop.note_progress());
        runner.stop.check()
    });
    if let (Err(Fault::Stopped), Some(path)) = (&outcome, snapshot) {
        heat::write(path, &stamp, &state)?;
        runner.note_ending(path, &Fault::Stopped)?;
    }
    outcome
}

impl Evaluate {
    /// Of an HDF5 or NetCDF-4 file with x and z, perhaps y or t, and the velocity or ψ.
    pub fn file(problem: Problem, path: impl Into<PathBuf>) -> Self {
        Self::files(problem, [path])
    }

    /// Of several such files. Their arrays are pooled, or joined along time where they are the same ones.
    pub fn files(problem: Problem, paths: impl IntoIterator<Item: Into<PathBuf>>) -> Self {
        Self { problem: problem.into(), inputs: paths.into_iter().map(Into::into).collect(), ..Self::unset() }
    }

    /// Of the same arrays in memory.
    pub fn arrays(problem: Problem, arrays: impl IntoIterator<Item = Array>) -> Self {
        let arrays = Some(arrays.into_iter().map(|Array(variable)| variable).collect());
        Self { problem: problem.into(), arrays, ..Self::unset() }
    }

    /// Solves for the temperature, with a bracket on Nu. With `out`, an evaluation that was stopped resumes.
    pub fn run(&self, observer: &dyn Observer) -> Result<Evaluated, Error> {
        observed(("Evaluate", self.threads), observer, |runner, conclude| {
            runner.alone(conclude, || self.compute(runner))
        })
    }

    pub(crate) fn compute(&self, runner: &Runner) -> Result<Evaluated, Fault> {
        let output = &self.output;
        if self.inputs.iter().any(|input| output.is(input)) {
            return Err(Fault::invalid("`out` names the file that is read: choose another"));
        }
        let out = output.file()?;
        let input = GivenInput::open(self, false)?;
        let (problem, refuse) = (input.conventions.problem, |misfit| input.refusal(misfit, runner));
        let mut reading = Reading::new(&input.files, &input.conventions).map_err(refuse)?;
        // A steady flow that is rescaled does not depend on the diffusivity, and our own temperatures may be approximations.
        if !input.is_own && (self.pe.is_none() || reading.velocity.cell.geometry.has_time()) {
            reading.confirm(&input.files, &input.conventions).map_err(refuse)?;
        }
        self.pe.inspect(|&pe| reading.rescale(problem, pe));
        let Reading { velocity, changes, mut notes, frozen_at } = reading;
        let is_frozen = frozen_at.is_some() && (self.snapshot.is_some() || !input.is_own);
        notes.extend(is_frozen.then(|| runner.spelling.render(FROZEN, "")));
        let request = Request::of(problem, velocity.cell.geometry);
        let request = Request { tol: self.tol.unwrap_or(request.tol), ..request };
        request.check()?;
        let in_range = Strength::Pe(velocity.pe(problem)).check().and(Width::Fixed(PI / velocity.cell.k[0]).check());
        in_range.map_err(|fault| {
            Fault::invalid_about(fault, "for this flow {}: or check its units, or give `diffusivity` or `pe`")
        })?;
        let snapshot = output.beside(SNAPSHOT);
        runner.stop.arm(runner.start, self.time_limit, snapshot.is_some());
        runner.stop.watch_slurm_limit();
        let mut evaluation = solve_resumably(runner, request.clone(), velocity, snapshot.as_deref())?;
        self.pe.inspect(|&pe| evaluation.summary.echo(Strength::Pe(pe), Width::Optimal));
        let comparison = runner.compare_with_ceiling(problem, &evaluation.summary, None)?;
        let mut values = evaluated::values(&evaluation);
        values.extend(named(&comparison).into_iter().chain(named(&changes)));
        values.insert("reading".into(), notes.join("; ").into());
        if let Some(out) = out {
            let content = Content::of_evaluation(&evaluation, values.clone());
            content.made_by(&runner.command, runner.seconds()).store(out)?;
        }
        snapshot.iter().try_for_each(|path| atomic::remove(path))?;
        let (summary, largest_change, ceiling) = (evaluation.summary, changes.largest(), comparison.ceiling);
        Ok(Evaluated { summary, largest_change, ceiling, reading: notes, request, changes, comparison, values })
    }
}
