//! Tracing the branches of a plan into a folder.

use crate::api::error::Error;
use crate::flows::planar::branch::{Branch, Observer};
use crate::flows::planar::solution::Solution;
use crate::flows::summary::{Family, Progress};
use crate::problem::parameters::Strength;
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
    fn stepped(&self, line: &BranchSpec, progress: &Progress);
    fn stored(&self, line: &BranchSpec, solution: &Solution);
}

pub struct Sweep<'a> {
    pub plan: &'a SweepPlan,
    pub folder: &'a Folder,
    /// Whether files get the gridded fields as well as the state.
    pub gridded: bool,
    pub command: &'a str,
    pub watcher: &'a dyn SweepObserver,
}

struct BranchObserver<'a> {
    sweep: &'a Sweep<'a>,
    line: &'a BranchSpec,
    checkpointer: Checkpointer<'a>,
}

impl Observer for BranchObserver<'_> {
    fn stepped(&self, progress: &Progress, branch: &Branch) -> Result<(), Error> {
        self.sweep.watcher.stepped(self.line, progress);
        self.checkpointer.stepped(progress, branch)
    }

    fn should_stop(&self) -> bool {
        self.checkpointer.should_stop()
    }
}

/// Stops on a signal alone: for work that is never stored.
struct OnSignal<'a>(&'a Stop);

impl Observer for OnSignal<'_> {
    fn should_stop(&self) -> bool {
        self.0.is_raised()
    }
}

impl Sweep<'_> {
    /// On the leader: has every unfinished branch traced, the costliest first. Returns the failed ones with their reasons.
    pub fn lead(&self, workers: &Workers, stop: &Stop, replace: bool) -> Result<Vec<(usize, String)>, Error> {
        let (_lock, lines) = self.folder.claim(self.plan, replace, stop)?;
        let mut table = SummaryTable::default();
        table.write(self.folder, &lines)?;
        let cost = |line: &BranchSpec| self.folder.pending(line).into_iter().map(|point| line.cost(point)).sum::<f64>();
        let mut costs: Vec<(usize, f64)> =
            self.plan.lines.iter().map(cost).enumerate().filter(|&(_, cost)| cost > 0.0).collect();
        costs.sort_by(|a, b| b.1.total_cmp(&a.1));
        let order: Vec<usize> = costs.into_iter().map(|(index, _)| index).collect();

        let mut refreshed = Instant::now();
        let mut refresh = || {
            if refreshed.elapsed() > REFRESH {
                // A fault that lasts is reported by the last write, below.
                table.write(self.folder, &lines).ok();
                refreshed = Instant::now();
            }
        };
        let outcomes = workers.lead(&order, stop, &|index| self.trace(stop, index), &mut refresh)?;
        let done = outcomes.iter().filter(|(_, outcome)| matches!(outcome, TaskOutcome::Done));
        let files = done
            .map(|&(index, _)| &self.plan.lines[index])
            .flat_map(|line| self.folder.pending(line).into_iter().map(|point| self.folder.point(line, point)));
        let seen = files.into_iter().try_for_each(|file| wait_for(&file, || file.exists(), || stop.is_raised()));
        table.write(self.folder, &lines)?;
        seen.and_then(|()| failures_among(outcomes))
    }

    /// Computes the missing points of one branch.
    pub fn trace(&self, stop: &Stop, index: usize) -> Result<(), Error> {
        let line = &self.plan.lines[index];
        let manifest = self.folder.path.join(MANIFEST);
        wait_for(&manifest, || manifest.exists(), || stop.is_raised())?;
        let subfolder = self.folder.path.join(line.name());
        std::fs::create_dir_all(&subfolder).map_err(|error| Error::write(&subfolder, error))?;
        self.folder.record_failure(line, None)?;
        let Some(origin) = &self.plan.stored else {
            return self.follow(stop, line, Branch::new(line.request.clone())?, line.points.clone(), false);
        };
        // A stored flow's branch may end on either side, so each side is followed outward from it.
        let at = origin.summary;
        let is_weaker = |point: &Strength| match *point {
            Strength::Pe(pe) => pe < at.pe,
            Strength::Ra(ra) => ra < at.ra,
            Strength::Mu(mu) => mu > at.mu,
        };
        let (mut weaker, stronger): (Vec<_>, Vec<_>) = line.points.iter().copied().partition(is_weaker);
        // A roll in a wide cell is always traced upward from rest.
        if !weaker.last().is_some_and(|&point| origin.family == Family::Roll && line.request.is_wide(point)) {
            weaker.reverse();
        }
        let fresh = Branch::from_solution(origin, line.request.clone())?;
        match self.follow(stop, line, fresh.clone(), stronger, false) {
            Err(error @ (Error::Stopped | Error::Write { .. })) => Err(error),
            first => self.follow(stop, line, fresh, weaker, true).and(first),
        }
    }

    /// Refuses to extend a branch that the first release left on another flow than `branch` leads to. That release
    /// could jump between branches in a wide cell, and did not know its stored flow by content.
    fn check_earlier_points(&self, stop: &Stop, line: &BranchSpec, branch: &Branch) -> Result<(), Error> {
        let known = self.folder.lines()?.into_iter().find(|known| known.name() == line.name());
        let points = known.map(|known| known.points).unwrap_or_default();
        let is_doubtful = |point: &&Strength| line.origin.is_some() || line.request.is_wide(**point);
        let headers = points
            .iter()
            .rev()
            .filter(is_doubtful)
            .filter_map(|&point| Some((point, Header::read(&self.folder.point(line, point)).ok()?)));
        let Some((point, header)) =
            headers.into_iter().find(|(_, header)| !header.attributes.contains_key("crossings"))
        else {
            return Ok(());
        };
        let now = branch.clone().reach(point, &OnSignal(stop))?.summary;
        let room = line.request.tol * now.nu_minus_one.max(1.0) * 10.0;
        if (now.nu - header.number("nu")).abs() <= room {
            return Ok(());
        }
        Err(Error::NotConverged(format!(
            "its point at {point} has Nu = {}, where this branch has {}: an earlier release stored another flow there. Sweep into another folder",
            header.number("nu"),
            now.nu
        )))
    }

    /// Takes a branch to each of `points` in turn, and stores those that are missing.
    fn follow(
        &self,
        stop: &Stop,
        line: &BranchSpec,
        fresh: Branch,
        points: Vec<Strength>,
        is_weaker: bool,
    ) -> Result<(), Error> {
        let missing: Vec<Strength> =
            points.iter().copied().filter(|&point| !self.folder.point(line, point).exists()).collect();
        let Some(&first) = missing.first() else { return Ok(()) };
        self.check_earlier_points(stop, line, &fresh).map_err(|error| self.fail(line, &fresh, first, error))?;
        let path = self.folder.checkpoint(line, is_weaker);
        let origin = self.plan.stored.iter().map(|stored| stored.flow.fingerprint()).collect();
        let identity = Identity { origin, target: None };
        // A checkpoint only saves time, so without a sound one the branch is followed again.
        let mut branch = match checkpoint::read(&path) {
            Ok((saved, own)) if own == identity && saved.request.is_same_branch(&line.request) => fresh.resumed(saved),
            _ => fresh,
        };
        let observer = BranchObserver { sweep: self, line, checkpointer: Checkpointer::new(&path, identity, stop) };
        for point in missing {
            let start = Instant::now();
            let reached = branch.reach(point, &observer);
            let seconds = start.elapsed().as_secs_f64();
            // Before the point's file, so that a resumed branch takes the very steps of an unbroken one.
            observer.checkpointer.store(&branch)?;
            let solution = reached.map_err(|error| self.fail(line, &branch, point, error))?;
            Content::of(&solution, self.gridded, self.command, seconds).write(&self.folder.point(line, point))?;
            stop.note_gain();
            self.watcher.stored(line, &solution);
        }
        Ok(())
    }

    /// Records why a branch ends here, if it does, and passes the error on.
    fn fail(&self, line: &BranchSpec, branch: &Branch, point: Strength, error: Error) -> Error {
        if !matches!(error, Error::Stopped | Error::Write { .. }) {
            let distance = |other: &&Strength| (other.value() / point.value()).ln().abs();
            let finished = line.points.iter().filter(|&&other| self.folder.point(line, other).exists());
            let nearest = finished.min_by(|a, b| distance(a).total_cmp(&distance(b)));
            let last_file = nearest.map(|&point| format!("{}/{}", line.name(), BranchSpec::file_name(point)));
            let failure = BranchFailure {
                reason: error.to_string(),
                target: point.value(),
                last_file,
                last_pe: branch.progress().map(|at| at.pe),
            };
            if let Err(unwritable) = self.folder.record_failure(line, Some(&failure)) {
                return unwritable;
            }
        }
        error
    }
}
