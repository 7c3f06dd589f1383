//! Tracing the branches of a plan into a folder.

use crate::flows::any::AnySolution;
use crate::flows::multistart::finish::Finish;
use crate::flows::multistart::plan::{Breadth, Origin, Plan, highest_start};
use crate::flows::multistart::records::Position;
use crate::flows::planar::branch::{Branch, Monitor};
use crate::flows::planar::solution::Answer;
use crate::flows::summary::{Family, Progress, Summary};
use crate::problem::geometry::Method;
use crate::problem::parameters::Strength;
use crate::report::fault::Fault;
use crate::runtime::stop::Stop;
use crate::runtime::task::{TaskOutcome, failures_among};
use crate::runtime::team::Team;
use crate::runtime::workers::{Threads, Workers};
use crate::store::any;
use crate::store::atomic;
use crate::store::checkpoint::{self, Checkpointer, Identity};
use crate::store::content::{Content, Header};
use crate::store::entries::{self, Checkpoint};
use crate::store::snapshot;
use crate::store::visibility::wait_for;
use crate::sweep::folder::{BranchFailure, MANIFEST, SweepFolder};
use crate::sweep::plan::{BranchSpec, SweepPlan};
use crate::sweep::summary::SummaryTable;
use std::time::{Duration, Instant};

/// How stale the summary of a running sweep may be.
const REFRESH: Duration = Duration::from_secs(5);

/// Hears how a sweep goes.
pub trait SweepObserver: Sync {
    fn stepped(&self, spec: &BranchSpec, progress: &Progress);
    fn climbed(&self, spec: &BranchSpec, position: &Position);
    fn stored(&self, spec: &BranchSpec, summary: &Summary);
    /// The words in which a failure is recorded.
    fn explain(&self, fault: &Fault) -> String;
}

pub struct Sweep<'a> {
    pub plan: &'a SweepPlan,
    pub folder: &'a SweepFolder,
    /// Whether files get the gridded fields as well as the state.
    pub gridded: bool,
    pub command: &'a str,
    pub observer: &'a dyn SweepObserver,
}

struct BranchMonitor<'a> {
    sweep: &'a Sweep<'a>,
    spec: &'a BranchSpec,
    checkpointer: Checkpointer<'a>,
}

impl Monitor for BranchMonitor<'_> {
    fn stepped(&self, progress: &Progress, branch: &Branch) -> Result<(), Fault> {
        self.sweep.observer.stepped(self.spec, progress);
        self.checkpointer.stepped(progress, branch)
    }

    fn should_stop(&self) -> bool {
        self.checkpointer.should_stop()
    }
}

/// Stops on a signal alone: for work that is never stored.
struct OnSignal<'a>(&'a Stop);

impl Monitor for OnSignal<'_> {
    fn should_stop(&self) -> bool {
        self.0.is_raised()
    }
}

impl Sweep<'_> {
    /// On the leader: has every unfinished branch traced, the costliest first. Returns the failed ones with their reasons.
    pub fn lead(&self, workers: &Workers, stop: &Stop, replace: bool) -> Result<Vec<(usize, String)>, Fault> {
        let (_lock, specs) = self.folder.claim(self.plan, replace, stop)?;
        let mut table = SummaryTable::default();
        table.write(self.folder, &specs)?;
        let cost = |spec: &BranchSpec| self.folder.pending(spec).into_iter().map(|point| spec.cost(point)).sum::<f64>();
        let mut costs: Vec<(usize, f64)> =
            self.plan.specs.iter().map(cost).enumerate().filter(|&(_, cost)| cost > 0.0).collect();
        costs.sort_by(|a, b| b.1.total_cmp(&a.1));
        let order: Vec<usize> = costs.into_iter().map(|(index, _)| index).collect();

        let mut refreshed = Instant::now();
        let mut refresh = || {
            if refreshed.elapsed() > REFRESH {
                // A fault that lasts is reported by the last write, below.
                table.write(self.folder, &specs).ok();
                refreshed = Instant::now();
            }
        };
        let outcomes = workers.lead(&order, Threads::Divided, stop, &|index| self.work(stop, index), &mut refresh)?;
        let done = outcomes.iter().filter(|(_, outcome)| matches!(outcome, TaskOutcome::Done));
        let files = done
            .map(|&(index, _)| &self.plan.specs[index])
            .flat_map(|spec| self.folder.pending(spec).into_iter().map(|point| self.folder.point(spec, point)));
        let seen = files.into_iter().try_for_each(|file| wait_for(&file, || file.exists(), || stop.is_raised()));
        table.write(self.folder, &specs)?;
        seen.and_then(|()| failures_among(outcomes))
    }

    /// Does one task: computes the missing points of the branch with this index.
    pub fn work(&self, stop: &Stop, index: usize) -> Result<(), Fault> {
        self.trace(stop, &self.plan.specs[index]).map_err(|fault| fault.reported(|fault| self.observer.explain(fault)))
    }

    fn trace(&self, stop: &Stop, spec: &BranchSpec) -> Result<(), Fault> {
        let manifest = self.folder.path.join(MANIFEST);
        wait_for(&manifest, || manifest.exists(), || stop.is_raised())?;
        let subfolder = self.folder.path.join(spec.name());
        std::fs::create_dir_all(&subfolder).map_err(|error| Fault::write(&subfolder, error))?;
        self.folder.record_failure(spec, None)?;
        let Some(origin) = &self.plan.stored else {
            return match spec.request.geometry.method() {
                Method::Ascent => self.climb(stop, spec, &spec.points, false),
                Method::Newton => {
                    self.follow(stop, spec, Branch::from_rest(spec.request.clone())?, spec.points.clone(), false)
                }
            };
        };
        // A stored flow's branch may end on either side, so each side is followed outward from it.
        let at = origin.summary();
        let is_weaker = |point: &Strength| match *point {
            Strength::Pe(pe) => pe < at.pe,
            Strength::Ra(ra) => ra < at.ra,
            Strength::Mu(mu) => mu > at.mu,
        };
        let (mut weaker, stronger): (Vec<_>, Vec<_>) = spec.points.iter().copied().partition(is_weaker);
        let planar = origin.planar().filter(|_| spec.request.geometry.third_axis().is_none());
        // A roll in a wide cell is always traced upward from rest.
        let is_roll = planar.is_some_and(|origin| origin.family == Family::Roll);
        if !weaker.last().is_some_and(|&point| is_roll && spec.request.is_wide(point)) {
            weaker.reverse();
        }
        let side = |points: Vec<Strength>, is_weaker: bool| match planar {
            Some(origin) => {
                self.follow(stop, spec, Branch::from_stored(origin, spec.request.clone())?, points, is_weaker)
            }
            None => self.climb(stop, spec, &points, is_weaker),
        };
        match side(stronger, false) {
            Err(error) if error.ends_all() => Err(error),
            first => side(weaker, true).and(first),
        }
    }

    /// Stores the three-dimensional or time-periodic flows at those of `points` that are missing. No point needs the one
    /// before it, so a failure does not end the branch. The first is returned, and is the one on record.
    fn climb(&self, stop: &Stop, spec: &BranchSpec, points: &[Strength], is_weaker: bool) -> Result<(), Fault> {
        let is_finished = |point: &Strength| self.folder.point(spec, *point).exists();
        let mut first_failure = None;
        // The point that has the branch's checkpoint comes first, or a failed one before it would overwrite that.
        let in_hand = Checkpoint::target(&self.folder.checkpoint(spec, is_weaker));
        let first = points.iter().position(|point| Some(point.value()) == in_hand).unwrap_or(0);
        for index in (first..points.len()).chain(0..first).filter(|&index| !is_finished(&points[index])) {
            let point = points[index];
            let before = points[..index].iter().copied().rfind(is_finished);
            let mut last_pe = None;
            match self.climb_to(stop, spec, (before, point), is_weaker, &mut last_pe) {
                Err(fault) if fault.ends_all() || matches!(fault, Fault::BadPoint(_)) => return Err(fault),
                Err(fault) => first_failure = first_failure.or(Some((fault, last_pe, point))),
                Ok(()) => {}
            }
        }
        first_failure.map_or(Ok(()), |(fault, last_pe, point)| Err(self.fail(spec, last_pe, point, fault)))
    }

    /// Stores the flow at one point. It notes the last Pe that it reaches.
    fn climb_to(
        &self,
        stop: &Stop,
        spec: &BranchSpec,
        (before, point): (Option<Strength>, Strength),
        is_weaker: bool,
        last_pe: &mut Option<f64>,
    ) -> Result<(), Fault> {
        let start = Instant::now();
        let before = before.map(|before| any::read_resolved(&self.folder.point(spec, before)));
        let before = before.transpose().map_err(|fault| Fault::BadPoint(fault.into()))?;
        let before = before.as_ref().or(self.plan.stored.as_ref());
        // The best cell changes its shape with Pe, so the flow before competes with new starts, as far as they go.
        let is_beyond = |before: &AnySolution| before.summary().pe >= highest_start(&spec.request);
        let is_continued = self.plan.stored.is_some() || before.is_some_and(is_beyond);
        let breadth = if is_continued { Breadth::CONTINUATION } else { Breadth::SOLVE };
        let origin = before.map(|before| Origin::of(before, &spec.request, Team::ALONE)).transpose();
        let plan = origin.and_then(|origin| Plan::new(spec.request.clone(), Team::ALONE, point, origin, breadth))?;

        let path = self.folder.checkpoint(spec, is_weaker);
        let entries = Checkpoint::resume(&path, &plan).ok().flatten().unwrap_or_default();
        let show = |position: &Position| self.observer.climbed(spec, position);
        let checkpointer = entries::Checkpointer::new(&plan, entries, (Some(&path), snapshot::INTERVAL), stop, &show);
        let finished = plan.run(&checkpointer);
        *last_pe = checkpointer.pe();
        checkpointer.store()?;
        let Finish { solution, underresolution, .. } = finished?;
        underresolution.map_or(Ok(()), |underresolution| Err(Fault::Unresolved(underresolution.into())))?;
        let content = Content::of_ascent(&solution, self.gridded, self.command, start.elapsed().as_secs_f64())?;
        content.write(&self.folder.point(spec, point))?;
        checkpointer.files().try_for_each(|path| atomic::remove(&path))?;
        stop.note_gain();
        self.observer.stored(spec, &solution.summary);
        Ok(())
    }

    /// Refuses to extend a branch that the first release left on another flow than `branch` leads to. That release
    /// could jump between branches in a wide cell, and did not know its stored flow by content.
    fn check_earlier_points(&self, stop: &Stop, spec: &BranchSpec, branch: &Branch) -> Result<(), Fault> {
        let known = self.folder.specs()?.into_iter().find(|known| known.name() == spec.name());
        let points = known.map(|known| known.points).unwrap_or_default();
        let is_doubtful = |point: &&Strength| spec.origin.is_some() || spec.request.is_wide(**point);
        let headers = points
            .iter()
            .rev()
            .filter(is_doubtful)
            .filter_map(|&point| Some((point, Header::read(&self.folder.point(spec, point)).ok()?)));
        let Some((point, header)) =
            headers.into_iter().find(|(_, header)| !header.attributes.contains_key("crossings"))
        else {
            return Ok(());
        };
        let now = branch.clone().advance(point, &OnSignal(stop))?.resolved()?.summary;
        let room = spec.request.tol * now.nu_minus_one.max(1.0) * 10.0;
        if (now.nu - header.number("nu")).abs() <= room {
            return Ok(());
        }
        Err(Fault::OtherFlowStored { file: BranchSpec::file_name(point), stored: header.number("nu"), found: now.nu })
    }

    /// Takes a branch to each of `points` in turn, and stores those that are missing.
    fn follow(
        &self,
        stop: &Stop,
        spec: &BranchSpec,
        fresh: Branch,
        points: Vec<Strength>,
        is_weaker: bool,
    ) -> Result<(), Fault> {
        let missing: Vec<Strength> =
            points.iter().copied().filter(|&point| !self.folder.point(spec, point).exists()).collect();
        let Some(&first) = missing.first() else { return Ok(()) };
        self.check_earlier_points(stop, spec, &fresh)
            .map_err(|error| self.fail(spec, fresh.progress().map(|at| at.pe), first, error))?;
        let path = self.folder.checkpoint(spec, is_weaker);
        let origin = self.plan.stored.iter().map(AnySolution::fingerprint).collect();
        let identity = Identity { origin, target: None };
        // A checkpoint only saves time, so without a sound one the branch is followed again.
        let mut branch = match checkpoint::read(&path) {
            Ok((saved, own)) if own == identity && saved.request.is_same_branch(&spec.request) => fresh.resumed(saved),
            _ => fresh,
        };
        let monitor = BranchMonitor { sweep: self, spec, checkpointer: Checkpointer::new(&path, identity, stop) };
        for point in missing {
            let start = Instant::now();
            let reached = branch.advance(point, &monitor).and_then(Answer::resolved);
            let seconds = start.elapsed().as_secs_f64();
            // Before the point's file, so that a resumed branch takes the very steps of an unbroken one.
            monitor.checkpointer.store(&branch)?;
            let solution = reached.map_err(|error| self.fail(spec, branch.progress().map(|at| at.pe), point, error))?;
            Content::of(&solution, self.gridded, self.command, seconds).write(&self.folder.point(spec, point))?;
            stop.note_gain();
            self.observer.stored(spec, &solution.summary);
        }
        Ok(())
    }

    /// Records why a branch ends here, if it does, and passes the error on.
    fn fail(&self, spec: &BranchSpec, last_pe: Option<f64>, point: Strength, error: Fault) -> Fault {
        if !error.ends_all() {
            let distance = |other: &&Strength| (other.value() / point.value()).ln().abs();
            let finished = spec.points.iter().filter(|&&other| self.folder.point(spec, other).exists());
            let nearest = finished.min_by(|a, b| distance(a).total_cmp(&distance(b)));
            let last_file = nearest.map(|&point| format!("{}/{}", spec.name(), BranchSpec::file_name(point)));
            let failure =
                BranchFailure { reason: self.observer.explain(&error), target: point.value(), last_file, last_pe };
            if let Err(unwritable) = self.folder.record_failure(spec, Some(&failure)) {
                return unwritable;
            }
        }
        error
    }
}
