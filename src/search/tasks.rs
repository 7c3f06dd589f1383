//! What a worker does with one start: climb from it, then measure, examine or finish its summit.

use super::starts::Seed;
use super::{Ledger, Plan, Start};
use crate::store::checkpoint::INTERVAL;
use crate::store::climb::{Entry, Mark, Stage};
use crate::store::examination;
use crate::sweep::stop::Stop;
use crate::transport::{
    Care, Class, Climb, Corrector, Curvature, Examiner, Flow, Grid, Leading, Point, Scope, Wanted, estimate,
};
use crate::{Branch, Error, Observer, Request, Strength, Width};
use std::cell::Cell;
use std::time::Instant;

/// Every listed flow is resolved to these tails at least, which gives it a bracket narrower than 1e-5.
const LISTED_TOL: f64 = 1e-3;

/// Tall cells bend at a cost of about Γ²/50. Tails of this times Γ² keep the grid's error well below that.
const BENDING_TOL: f64 = 0.2;

/// A flow with more coarse unknowns than this takes minutes to climb or to examine.
pub(super) const LARGE: usize = 60_000;

/// Copies that stand side by side are examined together, and not at all beyond this many unknowns.
const MOST_EXAMINED: usize = 150_000;

/// Hears how a search goes.
pub trait Watcher: Sync {
    fn tell(&self, start: &str, text: String, is_news: bool);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Job {
    Climb,
    Measure,
    /// Looks for a way uphill, and says nothing if it sees none.
    Glance,
    Examine,
    Finish,
}

impl Job {
    const ALL: [Self; 5] = [Self::Climb, Self::Measure, Self::Glance, Self::Examine, Self::Finish];

    /// The number of the task that does this to a start.
    pub(super) fn task(self, start: usize) -> usize {
        Self::ALL.len() * start + self as usize
    }
}

pub struct Search<'a> {
    pub plan: &'a Plan,
    pub ledger: &'a Ledger,
    pub command: &'a str,
    pub watcher: &'a dyn Watcher,
}

impl Observer for Stop {
    fn should_stop(&self) -> bool {
        self.is_due()
    }
}

/// One examination of a start's Hessian, which keeps each class that it has finished.
struct Examination<'a> {
    search: &'a Search<'a>,
    stop: &'a Stop,
    start: &'a str,
    /// Tells it from the start's other examinations.
    name: String,
}

impl Examiner for Examination<'_> {
    fn should_stop(&self) -> bool {
        self.stop.is_due()
    }

    fn begun(&self, _: Class, _: f64) {
        self.search.watcher.tell(self.start, "examining the Hessian".into(), false);
    }

    fn recall(&self, grid: Grid, class: Class) -> Option<Leading> {
        examination::read(&self.search.ledger.class_file(&self.name, grid, class)?, grid, class).ok()
    }

    fn keep(&self, leading: &Leading) -> Result<(), Error> {
        let path = self.search.ledger.class_file(&self.name, leading.direction.grid, leading.direction.class);
        path.map_or(Ok(()), |path| examination::write(&path, leading)).map(|()| self.stop.note_gain())
    }
}

impl Search<'_> {
    /// Waits until this rank sees what the rank that did `job` to a start has stored.
    pub(super) fn wait_for(&self, stop: &Stop, job: Job, start: &Start) -> Result<(), Error> {
        let has_solution =
            |tol: f64| self.ledger.solution(&start.name).is_some_and(|solution| solution.request.tol <= tol);
        self.ledger.wait_for(&start.name, stop, |entry| match (entry.mark.stage, job) {
            (_, Job::Finish) => has_solution(self.plan.request.tol),
            (Stage::Failed, _) => true,
            (Stage::Summit, Job::Climb) => !matches!(start.seed, Seed::Roll) || has_solution(f64::MAX),
            (Stage::Measured, Job::Climb | Job::Measure) | (Stage::Examined, _) => has_solution(f64::MAX),
            _ => false,
        })
    }

    /// Does one task. A start that fails is entered as such, and only the failure to finish the best is an error.
    pub fn work(&self, stop: &Stop, task: usize) -> Result<(), Error> {
        let (start, job) = (self.plan.start(task / Job::ALL.len()), Job::ALL[task % Job::ALL.len()]);
        self.ledger.wait_for_claim(self.plan, stop)?;
        match (job, &start.seed) {
            (Job::Climb, Seed::Saddle { parent, .. }) => {
                self.wait_for(stop, Job::Examine, &self.plan.start(*parent))?
            }
            (Job::Climb, _) => {}
            (Job::Measure, _) => self.wait_for(stop, Job::Climb, &start)?,
            _ => self.wait_for(stop, Job::Measure, &start)?,
        }
        let blank = || Entry { mark: Mark { cells: start.cells, ..Mark::default() }, ..Entry::default() };
        let mut entry = self.ledger.entry(&start.name).unwrap_or_else(blank);
        let done = match job {
            Job::Climb => self.climb(stop, &start, &mut entry),
            Job::Measure => self.measure(stop, &start, &mut entry),
            Job::Glance | Job::Examine => self.examine(stop, &start, &mut entry, job == Job::Examine),
            Job::Finish => return self.resolve(stop, &start, &entry, self.plan.request.tol).map(|()| stop.note_gain()),
        };
        match done {
            Err(error @ (Error::Stopped | Error::Write { .. })) => return Err(error),
            Err(error) => (entry.mark.stage, entry.mark.reason) = (Stage::Failed, Some(error.to_string())),
            Ok(()) => {}
        }
        let Mark { stage, excess, eigenvalue, reason, .. } = &entry.mark;
        let news = match (stage, eigenvalue, reason) {
            (.., Some(reason)) => reason.clone(),
            (Stage::Examined, Some(value), _) => format!("the highest eigenvalue seen is {value:.2e}"),
            (Stage::Examined, ..) => "no saddle at a glance".into(),
            (Stage::Measured, ..) => "resolved, with a bracket".into(),
            _ => format!("a stationary flow with Nu ≈ {}", crate::problem::rounded(1.0 + excess, 4)),
        };
        self.watcher.tell(&start.name, news, true);
        self.ledger.enter(&start.name, &entry).map(|()| stop.note_gain())
    }

    fn climb(&self, stop: &Stop, start: &Start, entry: &mut Entry) -> Result<(), Error> {
        let Plan { request, pe, stored, .. } = self.plan;
        let cell = self.plan.of_cell(entry.mark.cells, request.tol);
        let climb = match (entry.climb.take(), &start.seed, stored) {
            (Some(climb), ..) => climb,
            (None, Seed::Roll, _) => return self.follow_roll(stop, start, cell, entry),
            (None, Seed::Cascade(cascade), _) => {
                let best = estimate(request.problem, Width::Optimal, *pe).1;
                let gamma = if let Width::Fixed(gamma) = cell.width { gamma } else { best * cascade.widening() };
                Climb::new(cascade.flow(request.problem, *pe, gamma))
            }
            (None, Seed::Stored, stored) => {
                let stored = stored.as_ref().ok_or(Error::Stopped)?;
                Climb::new(stored.flow.carried(stored.summary.pe, *pe, cell.width))
            }
            (None, Seed::Saddle { parent, side }, _) => match self.ledger.entry(&self.plan.start(*parent).name) {
                Some(Entry { climb: Some(saddle), kick: Some(kick), .. }) => {
                    // The disturbance is as long as all the copies together.
                    let whole = saddle.flow.repeated((saddle.flow.k / kick.change.k).round() as usize);
                    entry.mark.cells = 1;
                    Climb::from_saddle(&whole, &kick, *side)
                }
                _ => return Err(Error::NotConverged("the saddle that it starts from is lost".into())),
            },
        };
        self.ascend(stop, start, climb, entry)
    }

    fn follow_roll(&self, stop: &Stop, start: &Start, cell: Request, entry: &mut Entry) -> Result<(), Error> {
        let (begun, mut branch) = (Instant::now(), Branch::new(cell)?);
        let roll = self.ledger.reach(&start.name, &mut branch, Strength::Pe(self.plan.pe), stop)?;
        self.ledger.store(&start.name, &roll, self.command, begun.elapsed().as_secs_f64())?;
        entry.climb = branch.route.trail.map(|trail| Climb::new(trail.current.flow));
        (entry.mark.stage, entry.mark.excess, entry.work) = (Stage::Summit, roll.summary.nu_minus_one, roll.work);
        Ok(())
    }

    fn ascend(&self, stop: &Stop, start: &Start, mut climb: Climb, entry: &mut Entry) -> Result<(), Error> {
        let (interrupted, last_entered) = (|| stop.is_due(), Cell::new(Instant::now()));
        let mut corrector = Corrector::new(Care::Brisk, entry.work, &interrupted);
        let record = |climb: &Climb, excess: f64, work| {
            let (nu, grid) = (crate::problem::rounded(1.0 + excess, 3), climb.flow.grid);
            self.watcher.tell(
                &start.name,
                format!("step {}  Nu {nu}  grid {} × {}", climb.pace.steps, grid.nx(), grid.nz()),
                false,
            );
            if last_entered.get().elapsed() > INTERVAL || stop.is_overdue() {
                self.ledger.enter(&start.name, &Entry { climb: Some(climb.clone()), work, ..entry.clone() })?;
                last_entered.set(Instant::now());
                stop.note_gain();
            }
            Ok(())
        };
        let summit = climb.finish(&mut corrector, self.plan.request.width == Width::Optimal, self.plan.pe, &record);
        (entry.work, entry.climb) = (corrector.work, Some(climb.clone()));
        let summit = summit.map_err(|halt| halt.of("the climb"))?;
        (entry.mark.stage, entry.mark.excess, entry.climb) =
            (Stage::Summit, summit.excess, Some(Climb { flow: summit.flow, ..climb }));
        Ok(())
    }

    fn listed_tol(&self, flow: &Flow) -> f64 {
        (BENDING_TOL * flow.gamma().powi(2)).min(LISTED_TOL).max(self.plan.request.tol)
    }

    fn measure(&self, stop: &Stop, start: &Start, entry: &mut Entry) -> Result<(), Error> {
        if let (None, Some(climb)) = (self.ledger.solution(&start.name), entry.climb.clone()) {
            let outcome = self.resolve(stop, start, entry, self.listed_tol(&climb.flow));
            // On a flat summit a finer grid can move the top out of Newton's reach, but not out of a climb's.
            if matches!(outcome, Err(Error::NotConverged(_))) && !climb.is_finer() {
                entry.mark.stage = Stage::Climbing;
                self.ascend(stop, start, climb.finer(), entry)?;
                self.ledger.enter(&start.name, entry)?;
                return self.measure(stop, start, entry);
            }
            outcome?;
        }
        entry.mark.stage = Stage::Measured;
        Ok(())
    }

    fn examine(&self, stop: &Stop, start: &Start, entry: &mut Entry, in_full: bool) -> Result<(), Error> {
        let (mark, Some(Climb { flow, .. })) = (&mut entry.mark, &entry.climb) else { return Ok(()) };
        mark.stage = Stage::Examined;
        if mark.cells > 1 && flow.repeated_grid(mark.cells).size() > MOST_EXAMINED {
            mark.reason = Some(format!("{} copies side by side are too many to examine", mark.cells));
            return Ok(());
        }
        let examine = |flow: &Flow, is_glance| {
            let wanted = Wanted { count: 1, floor: 0.0, accuracy: 1e-2 };
            let scope = Scope { periods: mark.cells, nx: None, wanted, is_glance, stops_uphill: true };
            let name = format!("{}-{}{}", start.name, flow.fingerprint(), if is_glance { "-part" } else { "" });
            Curvature::of(flow, scope, &Examination { search: self, stop, start: &start.name, name })
        };
        // A saddle mostly shows at a glance on the coarse grid. Only the resolved flow shows a maximum.
        let request = Request { tol: self.listed_tol(flow), ..self.plan.request.clone() };
        let resolved =
            self.ledger.solution(&start.name).map_or(flow.clone(), |solution| request.trimmed(&solution.flow));
        let is_worth_a_glance =
            !matches!(start.seed, Seed::Roll) && (flow.grid.symmetry.alternating || flow.grid.size() > LARGE);
        let found = match is_worth_a_glance.then(|| examine(flow, true)) {
            Some(Ok(found)) if found.eigenvalues[0].value > Curvature::CLEAR => Ok(found),
            Some(Err(error @ (Error::Stopped | Error::Write { .. }))) => Err(error),
            _ if in_full => examine(&resolved, false),
            // A faint way uphill is worth a climb, and is no verdict.
            glance => {
                entry.kick = glance.and_then(|found| found.ok()?.kick);
                return Ok(());
            }
        };
        match found {
            Ok(found) => {
                mark.eigenvalue = Some(found.eigenvalues[0].value);
                mark.sign = found.is_maximum().map_or(0, |is_maximum| if is_maximum { -1 } else { 1 });
                entry.kick = found.kick;
            }
            Err(error @ (Error::Stopped | Error::Write { .. })) => return Err(error),
            Err(error) => mark.reason = Some(error.to_string()),
        }
        Ok(())
    }

    /// Stores a summit as a solution with the tails `tol`.
    fn resolve(&self, stop: &Stop, start: &Start, entry: &Entry, tol: f64) -> Result<(), Error> {
        let (begun, request) = (Instant::now(), self.plan.of_cell(entry.mark.cells, tol));
        let flow = self
            .ledger
            .solution(&start.name)
            .map(|solution| solution.flow)
            .or(entry.climb.clone().map(|climb| climb.flow));
        let summit = Point::measure(flow.ok_or_else(|| Error::NotConverged("its flow is lost".into()))?);
        self.watcher.tell(&start.name, format!("refining to tails of {tol:.0e}"), false);
        let mut branch = Branch { work: entry.work, ..Branch::from_summit(summit, request)? };
        let solution = self.ledger.reach(&start.name, &mut branch, Strength::Pe(self.plan.pe), stop)?;
        self.ledger.store(&start.name, &solution, self.command, begun.elapsed().as_secs_f64())
    }
}
