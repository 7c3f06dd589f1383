//! Tracing the branches of a plan into a folder.

use super::crew::{self, Crew};
use super::folder::Failure;
use super::stop::Stop;
use super::{Folder, Line, Plan, Table};
use crate::store::checkpoint::{self, Keeper};
use crate::store::solution::Content;
use crate::{Branch, Error, Observer, Progress, Solution, Strength};
use std::time::{Duration, Instant};

/// How stale the summary of a running sweep may be.
const REFRESH: Duration = Duration::from_secs(5);

/// A coarse point this close to a Pe, relatively, stands at it.
const ARRIVED: f64 = 1e-2;

/// Hears how a sweep goes.
pub trait Watcher: Sync {
    fn stepped(&self, line: &Line, progress: &Progress);
    fn stored(&self, line: &Line, solution: &Solution);
}

pub struct Sweep<'a> {
    pub plan: &'a Plan,
    pub folder: &'a Folder,
    /// Whether files get the gridded fields as well as the state.
    pub gridded: bool,
    pub command: &'a str,
    pub watcher: &'a dyn Watcher,
}

struct Stepper<'a> {
    sweep: &'a Sweep<'a>,
    stop: &'a Stop,
    line: &'a Line,
    keeper: Keeper<'a>,
}

impl Observer for Stepper<'_> {
    fn stepped(&self, progress: &Progress, branch: &Branch) -> Result<(), Error> {
        self.sweep.watcher.stepped(self.line, progress);
        self.keeper.stepped(branch)
    }

    fn should_stop(&self) -> bool {
        self.stop.is_due()
    }
}

impl Sweep<'_> {
    /// On the leader: has every unfinished branch traced, the costliest first. Returns the failed ones with their reasons.
    pub fn lead(&self, crew: &Crew, stop: &Stop, replace: bool) -> Result<Vec<(usize, String)>, Error> {
        let (_lock, lines) = self.folder.claim(self.plan, replace)?;
        let mut table = Table::default();
        table.write(self.folder, &lines)?;
        let cost = |line: &Line| self.folder.pending(line).into_iter().map(|point| line.cost(point)).sum::<f64>();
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
        let outcomes = crew.lead(&order, stop, &|index| self.trace(stop, index), &mut refresh)?;
        table.write(self.folder, &lines)?;
        crew::failures(outcomes)
    }

    /// Computes the missing points of one branch.
    pub fn trace(&self, stop: &Stop, index: usize) -> Result<(), Error> {
        let line = &self.plan.lines[index];
        let (path, subfolder) = (self.folder.checkpoint(line), self.folder.path.join(line.name()));
        std::fs::create_dir_all(&subfolder).map_err(|error| Error::write(&subfolder, error))?;
        self.folder.record_failure(line, None)?;
        let origin = line.origin.as_ref().map(Solution::read).transpose()?;
        // A checkpoint only saves time, so without a sound one the branch is walked again.
        let saved = checkpoint::read(&path).ok().map(|(branch, _)| Branch { request: line.request.clone(), ..branch });
        let Some(origin) = origin else {
            return self.follow(
                stop,
                line,
                saved.map_or_else(|| Branch::new(line.request.clone()), Ok)?,
                self.folder.pending(line),
            );
        };
        // A stored flow's branch may end on either side, so each side is followed outward from it.
        let at = origin.summary;
        let is_weaker = |point: &Strength| match *point {
            Strength::Pe(pe) => pe < at.pe,
            Strength::Ra(ra) => ra < at.ra,
            Strength::Mu(mu) => mu > at.mu,
        };
        let (mut weaker, stronger): (Vec<_>, Vec<_>) = self.folder.pending(line).into_iter().partition(is_weaker);
        weaker.reverse();
        let side = |points: Vec<Strength>, is_weaker: bool| {
            let is_there =
                |branch: &Branch| branch.progress().is_some_and(|now| (now.pe < (1.0 - ARRIVED) * at.pe) == is_weaker);
            let fresh = || Branch::from_solution(&origin, line.request.clone());
            self.follow(stop, line, saved.clone().filter(is_there).map_or_else(fresh, Ok)?, points)
        };
        match side(stronger, false) {
            Err(error @ (Error::Stopped | Error::Write { .. })) => Err(error),
            first => side(weaker, true).and(first),
        }
    }

    /// Takes a branch to each of `points` in turn, and stores them.
    fn follow(&self, stop: &Stop, line: &Line, mut branch: Branch, points: Vec<Strength>) -> Result<(), Error> {
        let (path, origin) = (
            self.folder.checkpoint(line),
            line.origin.as_ref().map(|origin| origin.display().to_string()).unwrap_or_default(),
        );
        let stepper = Stepper { sweep: self, stop, line, keeper: Keeper::new(&path, &origin) };
        for point in points {
            let start = Instant::now();
            let reached = branch.reach(point, &stepper);
            let seconds = start.elapsed().as_secs_f64();
            // Before the point's file, so that a resumed branch takes the very steps of an unbroken one.
            stepper.keeper.store(&branch)?;
            let solution = reached.or_else(|error| self.fail(line, &branch, point, error))?;
            Content::of(&solution, self.gridded, self.command, seconds).write(&self.folder.point(line, point))?;
            self.watcher.stored(line, &solution);
        }
        Ok(())
    }

    /// Records why a branch ends here, if it does, and passes the error on.
    fn fail(&self, line: &Line, branch: &Branch, point: Strength, error: Error) -> Result<Solution, Error> {
        if !matches!(error, Error::Stopped | Error::Write { .. }) {
            let distance = |other: &&Strength| (other.value() / point.value()).ln().abs();
            let finished = line.points.iter().filter(|&&other| self.folder.point(line, other).exists());
            let nearest = finished.min_by(|a, b| distance(a).total_cmp(&distance(b)));
            let last_file = nearest.map(|&point| format!("{}/{}", line.name(), Line::file_name(point)));
            let failure = Failure {
                reason: error.to_string(),
                target: point.value(),
                last_file,
                last_pe: branch.progress().map(|at| at.pe),
            };
            self.folder.record_failure(line, Some(&failure))?;
        }
        Err(error)
    }
}
