//! The scheduling of a sweep: its branches in parallel, and the points of each in turn.

use crate::flows::any::{AnySolution, Computed};
use crate::flows::multistart::plan::{Breadth, Origin, Plan, highest_start};
use crate::flows::planar::branch::Branch;
use crate::problem::geometry::Method;
use crate::problem::parameters::Strength;
use crate::report::fault::Fault;
use crate::report::numbers::{rounded, short};
use crate::run::ascent_task::AscentTask;
use crate::run::branch_task::BranchTask;
use crate::run::checkpointer::{Checkpointer, Task};
use crate::run::folder::Failures;
use crate::run::output::Output;
use crate::run::runner::Runner;
use crate::runtime::cores::held;
use crate::runtime::task::{TaskOutcome, failures_among};
use crate::runtime::team::Team;
use crate::runtime::workers::{Threads, Workers};
use crate::store::any;
use crate::store::atomic;
use crate::store::content::Header;
use crate::store::entries::Checkpoint;
use crate::store::migration;
use crate::store::notes::{self, FAILURE};
use crate::sweep::folder::{BranchFailure, MANIFEST, SweepFolder};
use crate::sweep::plan::{BranchSpec, SweepPlan};
use crate::sweep::summary::SummaryTable;
use std::time::{Duration, Instant};

/// How stale the summary of a running sweep may be.
const REFRESH: Duration = Duration::from_secs(5);

pub struct SweepRun<'a> {
    pub runner: &'a Runner<'a>,
    pub plan: &'a SweepPlan,
    pub folder: &'a SweepFolder,
    pub output: &'a Output,
}

impl SweepRun<'_> {
    /// On the first rank: schedules the unfinished branches, the costliest first, and reads the finished points into
    /// `table`.
    pub fn lead(&self, workers: &Workers, table: &mut SummaryTable) -> Result<Failures, Fault> {
        let Self { runner, plan, folder, output } = *self;
        let (claim, specs) = folder.claim(runner, plan, output.may_replace())?;
        table.write(folder, &specs)?;
        let cost = |spec: &BranchSpec| folder.pending(spec).into_iter().map(|point| spec.cost(point)).sum::<f64>();
        let mut costs: Vec<(usize, f64)> =
            plan.specs.iter().map(cost).enumerate().filter(|&(_, cost)| cost > 0.0).collect();
        costs.sort_by(|a, b| b.1.total_cmp(&a.1));
        let order: Vec<usize> = costs.into_iter().map(|(index, _)| index).collect();
        let pending: usize = plan.specs.iter().map(|spec| folder.pending(spec).len()).sum();
        *held(&runner.overall) = Some(1.0 - pending as f64 / plan.points() as f64);
        let mut refreshed = Instant::now();
        let mut refresh = || {
            if refreshed.elapsed() > REFRESH {
                // A fault that lasts is reported by the last write, below.
                table.write(folder, &specs).ok();
                refreshed = Instant::now();
            }
        };
        let outcomes = workers.lead(&order, Threads::Divided, &runner.stop, &|index| self.work(index), &mut refresh)?;
        let done = outcomes.iter().filter(|(_, outcome)| matches!(outcome, TaskOutcome::Done));
        let done = done.map(|&(index, _)| &plan.specs[index]);
        let mut unseen = done.flat_map(|spec| folder.pending(spec).into_iter().map(|point| folder.point(spec, point)));
        let seen = unseen.try_for_each(|file| runner.wait_for(&file, || file.exists()));
        table.write(folder, &specs)?;
        let failures = seen.and_then(|()| failures_among(outcomes))?;
        failures.is_empty().then(|| claim.finish()).transpose()?;
        Ok(Failures(failures.into_iter().map(|(index, reason)| (plan.specs[index].name(), reason)).collect()))
    }

    /// Computes the missing points of the branch with this index.
    pub fn work(&self, index: usize) -> Result<(), Fault> {
        self.trace(&self.plan.specs[index]).map_err(|fault| self.runner.reported(fault))
    }

    fn trace(&self, spec: &BranchSpec) -> Result<(), Fault> {
        let manifest = self.folder.path.join(MANIFEST);
        self.runner.wait_for(&manifest, || manifest.exists())?;
        atomic::create_folder(&self.folder.path.join(spec.name()))?;
        atomic::remove(&self.folder.file(spec, FAILURE))?;
        let stored = self.plan.stored.as_ref();
        // A stored flow's branch may end on either side, so each side is followed outward from it.
        let is_weaker = |point: &Strength| {
            stored.map(AnySolution::summary).is_some_and(|at| match *point {
                Strength::Pe(pe) => pe < at.pe,
                Strength::Ra(ra) => ra < at.ra,
                Strength::Mu(mu) => mu > at.mu,
            })
        };
        let (mut weaker, stronger): (Vec<_>, Vec<_>) = spec.points.iter().copied().partition(is_weaker);
        let side = |points: &[Strength], is_weaker: bool| {
            let checkpointer = self.runner.checkpointer(Some(self.folder.checkpoint(spec, is_weaker)), &spec.name());
            match spec.request.geometry.method() {
                Method::Newton => self.follow(spec, points, &checkpointer),
                Method::Ascent => self.ascend_each(spec, points, &checkpointer),
            }
        };
        // A steady roll in a wide cell is always continued upward from rest.
        let is_roll = stored.and_then(AnySolution::planar).is_some_and(|origin| origin.family.grows_from_onset());
        let is_roll = is_roll && spec.request.geometry.third_axis().is_none();
        if !weaker.last().is_some_and(|&point| is_roll && spec.request.is_wide(point)) {
            weaker.reverse();
        }
        match side(&stronger, false) {
            Err(fault) if fault.ends_all() => Err(fault),
            first => side(&weaker, true).and(first),
        }
    }

    /// Runs the task of one point, and stores its flow.
    fn compute(
        &self,
        spec: &BranchSpec,
        point: Strength,
        checkpointer: &Checkpointer,
        task: &mut dyn Task,
    ) -> Result<(), Fault> {
        let (runner, begun) = (self.runner, Instant::now());
        let Computed { solution, .. } = checkpointer.run(task)?.resolved()?;
        let content = any::content(&solution, !self.output.state_only, &runner.command, begun.elapsed().as_secs_f64())?;
        content.write(&self.folder.point(spec, point))?;
        runner.stop.note_progress();
        *held(&runner.overall).get_or_insert(0.0) += 1.0 / self.plan.points() as f64;
        let at = solution.summary();
        let (pe, nu) = (short(at.pe), rounded(at.nu, 9));
        runner.note(format!("{}: stored Pe {pe}  Nu {nu}  grid {}", spec.name(), at.points()));
        Ok(())
    }

    /// An ascent does not need the point before it, so a failure does not end the branch. The first is put on record.
    fn ascend_each(&self, spec: &BranchSpec, points: &[Strength], checkpointer: &Checkpointer) -> Result<(), Fault> {
        let mut first_failure = None;
        // The point that has the branch's checkpoint comes first, or a failed one before it would overwrite that.
        let in_hand = checkpointer.path.as_deref().and_then(Checkpoint::target);
        let first = points.iter().position(|point| Some(point.value()) == in_hand).unwrap_or(0);
        for index in (first..points.len()).chain(0..first).filter(|&index| !self.folder.has(spec, points[index])) {
            let before = points[..index].iter().rfind(|&&point| self.folder.has(spec, point));
            let before = before.map(|&before| any::read_resolved(&self.folder.point(spec, before)));
            let before = before.transpose().map_err(|fault| Fault::BadPoint(fault.into()))?;
            let mut last_pe = None;
            let outcome = self.ascent_task(spec, before.as_ref(), points[index]).and_then(|mut task| {
                let resumed = checkpointer.resume(&mut task);
                let outcome = resumed.and_then(|()| self.compute(spec, points[index], checkpointer, &mut task));
                last_pe = task.entries.leader().map(|ascent| ascent.state.pe);
                outcome.and_then(|()| checkpointer.discard(&task))
            });
            match outcome {
                Err(fault) if fault.ends_all() => return Err(fault),
                outcome => first_failure = first_failure.or(outcome.err().map(|fault| (fault, last_pe, points[index]))),
            }
        }
        first_failure.map_or(Ok(()), |(fault, last_pe, point)| Err(self.fail(spec, last_pe, point, fault)))
    }

    fn ascent_task(&self, spec: &BranchSpec, before: Option<&AnySolution>, at: Strength) -> Result<AscentTask, Fault> {
        let before = before.or(self.plan.stored.as_ref());
        // The best cell changes its shape with Pe, so the flow before competes with new starts, as far as they go.
        let is_beyond = |before: &AnySolution| before.summary().pe >= highest_start(&spec.request);
        let is_continued = self.plan.stored.is_some() || before.is_some_and(is_beyond);
        let breadth = if is_continued { Breadth::CONTINUATION } else { Breadth::SOLVE };
        let origin = before.map(|before| Origin::of(before, &spec.request, Team::ALONE)).transpose()?;
        Plan::new(spec.request.clone(), Team::ALONE, at, origin, breadth).map(AscentTask::new)
    }

    /// Before a branch is extended, recomputes its last stored point that may lie on another branch, and compares.
    fn check_earlier_points(&self, spec: &BranchSpec, branch: &Branch) -> Result<(), Fault> {
        let known = self.folder.specs()?.into_iter().find(|known| known.name() == spec.name());
        let points = known.map(|known| known.points).unwrap_or_default();
        let doubtful = points.into_iter().rev().filter(|&point| spec.origin.is_some() || spec.request.is_wide(point));
        let mut headers =
            doubtful.filter_map(|point| Some((point, Header::read(&self.folder.point(spec, point)).ok()?)));
        let Some((point, header)) = headers.find(|(_, header)| migration::may_be_on_another_branch(&header.attributes))
        else {
            return Ok(());
        };
        // This work is never stored, so only a signal stops it.
        let now = branch.clone().advance(point, &|| self.runner.stop.is_raised())?.resolved()?.summary;
        if (now.nu - header.number("nu")).abs() <= spec.request.tol * now.nu_minus_one.max(1.0) * 10.0 {
            return Ok(());
        }
        Err(Fault::OtherFlowStored { file: BranchSpec::file_name(point), stored: header.number("nu"), found: now.nu })
    }

    /// Takes a steady two-dimensional branch to each of `points` that is missing, in turn.
    fn follow(&self, spec: &BranchSpec, points: &[Strength], checkpointer: &Checkpointer) -> Result<(), Fault> {
        let missing: Vec<Strength> = points.iter().copied().filter(|&point| !self.folder.has(spec, point)).collect();
        let Some(&first) = missing.first() else { return Ok(()) };
        let branch = match self.plan.stored.as_ref().and_then(AnySolution::planar) {
            Some(origin) => Branch::from_stored(origin, spec.request.clone())?,
            None => Branch::from_rest(spec.request.clone())?,
        };
        let mut task = BranchTask::new(branch, first, self.plan.stored.iter().map(AnySolution::fingerprint).collect());
        let mut outcome = self.check_earlier_points(spec, &task.branch).and_then(|()| checkpointer.resume(&mut task));
        for point in missing {
            task.strength = point;
            outcome = outcome.and_then(|()| self.compute(spec, point, checkpointer, &mut task));
            outcome.clone().map_err(|fault| self.fail(spec, task.branch.progress().map(|at| at.pe), point, fault))?;
        }
        Ok(())
    }

    /// Writes the branch's failure note, unless the fault ends the whole sweep. Returns the fault.
    fn fail(&self, spec: &BranchSpec, last_pe: Option<f64>, point: Strength, fault: Fault) -> Fault {
        if fault.ends_all() {
            return fault;
        }
        let distance = |other: &&Strength| (other.value() / point.value()).ln().abs();
        let finished = spec.points.iter().filter(|&&other| self.folder.has(spec, other));
        let nearest = finished.min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let last_file = nearest.map(|&point| format!("{}/{}", spec.name(), BranchSpec::file_name(point)));
        let failure = BranchFailure { reason: self.runner.explain(&fault), target: point.value(), last_file, last_pe };
        notes::write(&self.folder.file(spec, FAILURE), &failure).err().unwrap_or(fault)
    }
}
