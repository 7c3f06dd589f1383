//! Tracing the branches of a plan into a folder.

use crate::flows::planar::branch::{Branch, Monitor};
use crate::flows::planar::solution::{Answer, Solution};
use crate::flows::summary::{Family, Progress};
use crate::problem::parameters::Strength;
use crate::report::fault::Fault;
use crate::runtime::stop::Stop;
use crate::runtime::task::{TaskOutcome, failures_among};
use crate::runtime::workers::Workers;
use crate::store::checkpoint::{self, Checkpointer, Identity};
use crate::store::solution::{Content, Header};
use crate::store::visibility::wait_for;
use crate::sweep::folder::{BranchFailure, Folder, MANIFEST};
use crate::sweep::plan::{BranchSpec, SweepPlan};
use crate::sweep::summary::SummaryTable;
use std::time::{Duration, Instant};

/// How stale the summary of a running sweep may be.
const REFRESH: Duration = Duration::from_secs(5);

/// Hears how a sweep goes.
pub trait SweepObserver: Sync {
    fn stepped(&self, spec: &BranchSpec, progress: &Progress);
    fn stored(&self, spec: &BranchSpec, solution: &Solution);
    /// The words in which a failure is recorded.
    fn explain(&self, fault: &Fault) -> String;
}

pub struct Sweep<'a> {
    pub plan: &'a SweepPlan,
    pub folder: &'a Folder,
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
        let outcomes = workers.lead(&order, stop, &|index| self.work(stop, index), &mut refresh)?;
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
            return self.follow(stop, spec, Branch::from_rest(spec.request.clone())?, spec.points.clone(), false);
        };
        // A stored flow's branch may end on either side, so each side is followed outward from it.
        let at = origin.summary;
        let is_weaker = |point: &Strength| match *point {
            Strength::Pe(pe) => pe < at.pe,
            Strength::Ra(ra) => ra < at.ra,
            Strength::Mu(mu) => mu > at.mu,
        };
        let (mut weaker, stronger): (Vec<_>, Vec<_>) = spec.points.iter().copied().partition(is_weaker);
        // A roll in a wide cell is always traced upward from rest.
        if !weaker.last().is_some_and(|&point| origin.family == Family::Roll && spec.request.is_wide(point)) {
            weaker.reverse();
        }
        let fresh = Branch::from_stored(origin, spec.request.clone())?;
        match self.follow(stop, spec, fresh.clone(), stronger, false) {
            Err(error) if error.ends_all() => Err(error),
            first => self.follow(stop, spec, fresh, weaker, true).and(first),
        }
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
        self.check_earlier_points(stop, spec, &fresh).map_err(|error| self.fail(spec, &fresh, first, error))?;
        let path = self.folder.checkpoint(spec, is_weaker);
        let origin = self.plan.stored.iter().map(|stored| stored.flow.fingerprint()).collect();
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
            let solution = reached.map_err(|error| self.fail(spec, &branch, point, error))?;
            Content::of(&solution, self.gridded, self.command, seconds).write(&self.folder.point(spec, point))?;
            stop.note_gain();
            self.observer.stored(spec, &solution);
        }
        Ok(())
    }

    /// Records why a branch ends here, if it does, and passes the error on.
    fn fail(&self, spec: &BranchSpec, branch: &Branch, point: Strength, error: Fault) -> Fault {
        if !error.ends_all() {
            let distance = |other: &&Strength| (other.value() / point.value()).ln().abs();
            let finished = spec.points.iter().filter(|&&other| self.folder.point(spec, other).exists());
            let nearest = finished.min_by(|a, b| distance(a).total_cmp(&distance(b)));
            let last_file = nearest.map(|&point| format!("{}/{}", spec.name(), BranchSpec::file_name(point)));
            let failure = BranchFailure {
                reason: self.observer.explain(&error),
                target: point.value(),
                last_file,
                last_pe: branch.progress().map(|at| at.pe),
            };
            if let Err(unwritable) = self.folder.record_failure(spec, Some(&failure)) {
                return unwritable;
            }
        }
        error
    }
}
