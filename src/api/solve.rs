//! One flow.

use crate::api::choices::checked;
use crate::api::error::Error;
use crate::api::forecast::Forecast;
use crate::api::observer::{Observer, observed};
use crate::api::source::Source;
use crate::api::specifications::Solve;
use crate::flows::any::{Computed, RollComparison, Solution, roll_numbers};
use crate::flows::ascent::starts::pattern::{Pattern, TiledPattern};
use crate::flows::summary::Summary;
use crate::problem::geometry::Method;
use crate::problem::parameters::{Strength, Width};
use crate::problem::physics::Problem;
use crate::problem::request::Request;
use crate::report::fault::Fault;
use crate::run::ascent_task::{AscentTask, remove_checkpoint};
use crate::run::checkpointer::{Checkpointer, Task};
use crate::run::launch::{Unconnected, is_shared_by_ranks};
use crate::run::runner::{Conclude, Runner};
use crate::runtime::team::Team;
use crate::store::atomic;
use crate::store::h5::{Attributes, StoredFile};
use crate::store::lock::Lock;
use crate::store::record;
use crate::sweep::plan::BranchSpec;
use serde_json::Value;
use std::path::PathBuf;

/// A file of this many points takes so long to write that a run whose time is up leaves it to the next.
const LARGE_FILE: f64 = 3e7;

/// No file system takes the name of a checkpoint that has been continued more often than this.
const MAX_CONTINUATIONS: usize = 25;

/// The result of a [`Solve`]: a flow that is converged and resolved.
pub struct Solved {
    pub(crate) solution: Solution,
    pub(crate) roll: Option<RollComparison>,
}

impl Solved {
    /// Nu, its bracket and the other numbers.
    pub fn summary(&self) -> &Summary {
        self.solution.summary()
    }

    /// The flow with its fields. Every geometry has one.
    pub fn solution(&self) -> Option<&Solution> {
        Some(&self.solution)
    }

    /// The Nu of the two-dimensional roll that a flow of another geometry was compared with.
    pub fn roll_nu(&self) -> Option<f64> {
        roll_numbers(&self.roll).0
    }
}

impl Solve {
    /// The steady two-dimensional roll of the best width.
    pub fn new(problem: Problem, strength: Strength) -> Self {
        Self { problem: problem.into(), strength: Some(strength), ..Self::unset() }
    }

    /// Computes the flow. With `out`, a solve that was stopped resumes.
    pub fn run(&self, observer: &dyn Observer) -> Result<Solved, Error> {
        observed(("Solve", self.threads), observer, |runner, conclude| self.launch(runner, conclude))
    }

    /// Estimates the memory, the disk space and the time, without computing the flow.
    pub fn forecast(&self) -> Result<Forecast, Error> {
        self.estimate().map_err(Error::of)
    }

    pub(crate) fn estimate(&self) -> Result<Forecast, Fault> {
        // A large flow is not read for this.
        let stored = match self.from.as_deref().map(StoredFile::open).transpose()? {
            Some(stored) if stored.has_third_axis() => {
                let pe = stored.attributes.get("pe").and_then(Value::as_f64).ok_or_else(|| Source::empty(&stored))?;
                Some((stored.read(|_, attributes| record::request(attributes))?, pe))
            }
            _ => Source::read(self.from.as_deref(), Team::ALONE)?.stored(),
        };
        let (request, strength, _) = self.asked(stored)?;
        request.check_optimisable().and(request.problem.check_strength(strength))?;
        Forecast::of_solve(BranchSpec { request, points: vec![strength], origin: None }, &self.output)
    }

    /// The request, the strength and the start, completed from the request and the Pe of a stored flow.
    fn asked(&self, stored: Option<(Request, f64)>) -> Result<(Request, Strength, Option<TiledPattern>), Fault> {
        let (stored, stored_pe) = stored.unzip();
        let request = self.flow.request(self.problem, stored)?;
        let strength = checked(self.strength.or(stored_pe.map(Strength::Pe)).as_slice())?;
        let start = self.start.as_deref().map(TiledPattern::parse).transpose()?;
        let divides_free_width = |start: TiledPattern| {
            (0..2).any(|axis| start.tiling.copies()[axis] > 1 && request.widths()[axis] == Width::Optimal)
        };
        let for_ascents =
            "is for three-dimensional or time-periodic flows: add `dim=3` or `time-period`, or leave it out";
        let refusal = match (request.geometry.method(), start) {
            (Method::Newton, Some(_)) => format!("`start` {for_ascents}"),
            (Method::Newton, None) if self.checkpoint_every.is_some() => format!("`checkpoint-every` {for_ascents}"),
            (Method::Ascent, Some(_)) if self.from.is_some() => "`start` cannot be used with `from`: keep one".into(),
            (Method::Ascent, Some(start)) if !start.suits(request.axis()) => {
                "that start is for the other kind of flow: give crossed, crossed-y, square or two-rows in 3D, and antiphase or in-phase for a time-periodic flow".into()
            }
            (Method::Ascent, Some(start)) if start.pattern == Pattern::TwoRows && request.span.symmetry.has_midplane() => {
                "that start has no place in this symmetry class: add `symmetry=alternation`".into()
            }
            (Method::Ascent, Some(start)) if divides_free_width(start) => {
                "that start subdivides a cell of fixed size: give its `gamma`, `gamma-y` or `time-period` as a number".into()
            }
            (Method::Newton | Method::Ascent, _) => return Ok((request, strength, start)),
        };
        Err(Fault::invalid(refusal))
    }

    fn task(&self, team: Team) -> Result<Box<dyn Task>, Fault> {
        let Self { from, output, checkpoint_every, .. } = self;
        team.check_identical(from.is_some())?;
        let source = Source::read(from.as_deref(), team)?;
        let (request, strength, start) = team.agree(self.asked(source.stored()))?;
        match request.geometry.method() {
            Method::Newton => Ok(Box::new(source.branch_task(request, strength)?)),
            Method::Ascent => {
                let plan = source.plan(request, team, strength, start)?;
                let running = (output.state_only, output.force, checkpoint_every);
                team.check_identical((
                    plan.signature(),
                    plan.request.tol.to_bits(),
                    plan.request.fixed_points(),
                    running,
                ))?;
                Ok(Box::new(AscentTask { snapshot_interval: *checkpoint_every, ..AscentTask::new(plan) }))
            }
        }
    }

    /// The chain of checkpoints beside `out` up to this solve's own. One that is the starting flow must not be overwritten,
    /// or a repeated command would be another solve.
    fn checkpoints(&self) -> Vec<PathBuf> {
        let Self { from, output, .. } = self;
        let chain =
            std::iter::successors(output.beside(".checkpoint"), |path| Some(atomic::suffixed(path, ".continued")));
        let is_source = |path: PathBuf| from.as_ref().is_some_and(|from| atomic::is_same_file(from, &path));
        let source = chain.clone().take(MAX_CONTINUATIONS).position(is_source);
        chain.take(source.map_or(1, |source| source + 2)).collect()
    }

    fn compute(&self, runner: &Runner, team: Team) -> Result<Solved, Fault> {
        let output = &self.output;
        let task = &mut *self.task(team)?;
        team.on_leader(|| output.file())?;
        let lock = |out: &PathBuf| Lock::for_file(out, runner.stop.raiser());
        let _lock = team.on_leader(|| output.out.as_ref().map(lock).transpose())?;
        // Now, while the command can still be changed at no cost.
        if let Some(forecast) = (team.leads() && output.has_fields()).then(|| self.estimate().ok()).flatten() {
            output.announce_fields(runner, forecast.points);
        }
        let mut checkpoints = self.checkpoints();
        team.check_identical(checkpoints.len())?;
        let checkpointer =
            Checkpointer { team, force: Some(output.force), ..runner.checkpointer(checkpoints.pop(), "") };
        checkpointer.resume(task)?;
        team.on_leader(|| output.beside(".unresolved").map_or(Ok(()), |path| atomic::clear_drafts(&path)))?;
        team.leads().then(|| runner.stop.watch_slurm_limit());
        let computed = checkpointer.run(task)?;
        let is_large = !output.state_only && computed.solution.summary().points().count() > LARGE_FILE;
        if is_large && computed.underresolution.is_none() && task.keeps_last_state() && team.any(runner.stop.is_due()) {
            checkpointer.announce(&Fault::Stopped);
            return Err(Fault::Stopped);
        }
        output.store(runner, team, &computed, Attributes::new())?;
        checkpointer.discard(task)?;
        team.on_leader(|| checkpoints.iter().try_for_each(|path| remove_checkpoint(path)))?;
        computed.resolved().map(|Computed { solution, roll, .. }| Solved { solution: Solution(solution), roll })
    }

    pub(crate) fn launch(&self, runner: &Runner, conclude: Conclude<Solved>) -> Result<u8, Fault> {
        let Self { flow, from, output, time_limit, .. } = self;
        runner.stop.arm(runner.start, *time_limit, output.out.is_some());
        let is_shared = flow.dim == Some(3) || flow.period.is_some() || from.as_deref().is_some_and(is_shared_by_ranks);
        let sharing = (output.out.as_deref(), is_shared.then_some(Unconnected::Refuse));
        runner.together(conclude, sharing, |team| Ok((self.compute(runner, team)?, None)))
    }
}
