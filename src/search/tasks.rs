//! A worker's tasks for one start: ascend to a stationary flow, resolve it, test its Hessian, and finish it.

use crate::flows::planar::branch::Branch;
use crate::flows::planar::equations::point::Point;
use crate::flows::planar::newton::corrector::Corrector;
use crate::flows::planar::newton::step_control::StepControl;
use crate::flows::planar::optimality::ascent::PseudoTransient;
use crate::flows::planar::optimality::disturbance::Class;
use crate::flows::planar::optimality::hessian::{Leading, Wanted};
use crate::flows::planar::optimality::second_order::{ClassMonitor, Curvature, Extent, Scope};
use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::forecast::{best_roll_width, estimate};
use crate::flows::planar::state::grid::Grid;
use crate::problem::parameters::Width;
use crate::problem::request::Request;
use crate::report::fault::Fault;
use crate::report::numbers::rounded;
use crate::run::checkpointer::STEP_INTERVAL;
use crate::run::runner::Runner;
use crate::runtime::team::Team;
use crate::search::starts::{InitialFlow, PlanarStart, SearchPlan};
use crate::search::store::SearchStore;
use crate::store::eigenpair;
use crate::store::start::{StartRecord, StartStage, StartStatus};
use std::cell::Cell;
use std::time::Instant;

/// Every listed flow is resolved to at least this tolerance, which gives it a bracket narrower than 1e-5.
const LISTED_TOL: f64 = 1e-3;

/// Bending a tall cell costs about Γ²/50 of Nu. A tolerance of this times Γ² keeps the truncation error below that.
const BENDING_TOL: f64 = 0.2;

/// A flow with more coarse unknowns than this takes minutes to ascend from or to test.
pub(super) const LARGE_UNKNOWNS: usize = 60_000;

/// Copies that stand side by side are tested together, and not at all beyond this many unknowns.
const MAX_TESTED_UNKNOWNS: usize = 150_000;

/// A single roll is ascended from only while it is at most this many times as wide as the best.
const MAX_WIDTH_RATIO: f64 = 12.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Step {
    Ascent,
    Measure,
    /// Looks for positive curvature in a few symmetry classes, on the coarse grid. Finding none proves nothing.
    PartialCheck,
    SecondOrderTest,
    Finish,
}

impl Step {
    const ALL: [Self; 5] = [Self::Ascent, Self::Measure, Self::PartialCheck, Self::SecondOrderTest, Self::Finish];

    /// The number of the task that does this to a start.
    pub(super) fn task(self, start: usize) -> usize {
        Self::ALL.len() * start + self as usize
    }
}

pub struct PlanarSearch<'a> {
    pub runner: &'a Runner<'a>,
    pub plan: &'a SearchPlan,
    pub store: SearchStore<'a>,
}

/// One second-order test of a start, which keeps each class of disturbances that it has finished.
struct StartTest<'a> {
    search: &'a PlanarSearch<'a>,
    start: &'a str,
    /// Distinguishes it from the start's other tests.
    name: String,
}

impl ClassMonitor for StartTest<'_> {
    fn should_stop(&self) -> bool {
        self.search.runner.stop.is_due()
    }

    fn begun(&self, class: Class, done: f64) {
        self.search.runner.progress(format!("{}: {}", self.start, class.progress(done)), done);
    }

    fn recall(&self, grid: Grid, class: Class) -> Option<Leading> {
        let path = self.search.store.class_file(&self.name, grid, class)?;
        self.search.runner.recover(&path, Team::ALONE, |stored| eigenpair::read(stored, grid, class)).ok()?
    }

    fn keep(&self, leading: &Leading) -> Result<(), Fault> {
        let path = self.search.store.class_file(&self.name, leading.direction.grid, leading.direction.class);
        path.map_or(Ok(()), |path| eigenpair::write(&path, leading)).map(|()| self.search.runner.stop.note_progress())
    }
}

impl PlanarSearch<'_> {
    /// Waits until this rank sees what the rank that did `step` to a start has stored.
    pub(super) fn wait_for(&self, step: Step, start: &PlanarStart) -> Result<(), Fault> {
        let has_solution =
            |tol: f64| self.store.solution(&start.name).is_some_and(|solution| solution.request.tol <= tol);
        self.store.wait_for(&start.name, |status| match (status.stage, step) {
            (_, Step::Finish) => has_solution(self.plan.request.tol),
            (StartStage::Failed, _) => true,
            (StartStage::Stationary, Step::Ascent) => {
                !matches!(start.seed, InitialFlow::Roll) || has_solution(f64::MAX)
            }
            (StartStage::Measured, Step::Ascent | Step::Measure) | (StartStage::Tested, _) => has_solution(f64::MAX),
            _ => false,
        })
    }

    /// Whether new starts leave the saddle that a start has ended on, which has `size` coarse unknowns. A large flow's
    /// later saddles gain hundredths of a percent for minutes, so they are left only on request. One roll in the
    /// room of many is not left either: it leads, in many minutes, to rolls side by side, which are starts already.
    pub(super) fn leaves_saddle(&self, start: &PlanarStart, size: usize) -> bool {
        let is_too_wide =
            |gamma: f64| gamma > MAX_WIDTH_RATIO * best_roll_width(self.plan.request.problem, self.plan.pe);
        let is_costly = match (&start.seed, self.plan.request.width) {
            (InitialFlow::Saddle { .. }, _) => size > LARGE_UNKNOWNS,
            (InitialFlow::Roll, Width::Fixed(gamma)) => start.cells == 1 && is_too_wide(gamma),
            _ => false,
        };
        !is_costly || self.plan.tested.is_some()
    }

    /// Does one task. A start that fails is recorded as failed, and only the failure to finish the best is an error.
    pub fn work(&self, task: usize) -> Result<(), Fault> {
        let start = self.plan.start(task / Step::ALL.len());
        let step = Step::ALL[task % Step::ALL.len()];

        match (step, &start.seed) {
            (Step::Ascent, InitialFlow::Saddle { parent, .. }) => {
                self.wait_for(Step::SecondOrderTest, &self.plan.start(*parent))?
            }
            (Step::Ascent, _) => {}
            (Step::Measure, _) => self.wait_for(Step::Ascent, &start)?,
            _ => self.wait_for(Step::Measure, &start)?,
        }
        let status = StartStatus { cells: start.cells, ..StartStatus::default() };
        let mut record = self.store.record(&start.name).unwrap_or(StartRecord { status, ..StartRecord::default() });
        let done = match step {
            Step::Ascent => self.begin(&start, &mut record),
            Step::Measure => self.measure(&start, &mut record),
            Step::PartialCheck => self.test_second_order(&start, &mut record, false),
            Step::SecondOrderTest => self.test_second_order(&start, &mut record, true),
            Step::Finish => {
                let finished =
                    self.resolve(&start, &record, self.plan.request.tol).map(|()| self.runner.stop.note_progress());
                return finished.map_err(|fault| self.runner.reported(fault));
            }
        };
        match done {
            Err(error) if error.ends_all() => return Err(error),
            Err(error) => {
                (record.status.stage, record.status.reason) = (StartStage::Failed, Some(self.runner.explain(&error)))
            }
            Ok(()) => {}
        }
        let StartStatus { stage, nu_minus_one, eigenvalue, reason, .. } = &record.status;
        let news = match (stage, eigenvalue, reason) {
            (.., Some(reason)) => reason.clone(),
            (StartStage::Tested, Some(value), _) => format!("the largest eigenvalue found is {value:.2e}"),
            (StartStage::Tested, ..) => "a partial check shows no saddle".into(),
            (StartStage::Measured, ..) => "resolved, with a bracket".into(),
            _ => format!("a stationary flow with Nu ≈ {}", rounded(1.0 + nu_minus_one, 4)),
        };
        self.runner.note(format!("{}: {news}", start.name));
        self.store.enter(&start.name, &record).map(|()| self.runner.stop.note_progress())
    }

    fn begin(&self, start: &PlanarStart, record: &mut StartRecord) -> Result<(), Fault> {
        let SearchPlan { request, pe, stored, .. } = self.plan;
        let cell = self.plan.of_cell(record.status.cells, request.tol);
        let ascent = match (record.ascent.take(), &start.seed, stored) {
            (Some(ascent), ..) => ascent,
            (None, InitialFlow::Roll, _) => return self.follow_roll(start, cell, record),
            (None, InitialFlow::BranchingStart(branching), _) => {
                let best = estimate(request.problem, Width::Optimal, *pe).gamma;
                let gamma = cell.width.fixed().unwrap_or(best * branching.widening());
                PseudoTransient::new(branching.flow(request.problem, *pe, gamma))
            }
            (None, InitialFlow::Stored, stored) => {
                let stored = stored.as_ref().ok_or(Fault::Lost("the stored flow"))?;
                let flow = stored.flow.continued(stored.pe, *pe, cell.width);
                PseudoTransient::new(if flow.problem == request.problem {
                    flow
                } else {
                    flow.between(request.problem, *pe)
                })
            }
            (None, InitialFlow::Saddle { parent, side }, _) => {
                let saddle =
                    self.store.record(&self.plan.start(*parent).name).and_then(|own| own.ascent.zip(own.escape));
                let (saddle, escape) = saddle.ok_or(Fault::Lost("the saddle that it starts from"))?;
                // The disturbance is as long as all the copies together.
                let whole = saddle.flow.repeated((saddle.flow.k / escape.change.k).round() as usize);
                record.status.cells = 1;
                PseudoTransient::from_saddle(&whole, &escape, *side)
            }
        };
        self.ascend(start, ascent, record)
    }

    fn follow_roll(&self, start: &PlanarStart, cell: Request, record: &mut StartRecord) -> Result<(), Fault> {
        let (branch, roll) = self.store.reach(&start.name, Branch::from_rest(cell)?, self.plan.pe)?;
        (record.status.stage, record.status.nu_minus_one, record.work) =
            (StartStage::Stationary, roll.nu_minus_one, branch.work);
        record.ascent = branch.route.history.map(|history| PseudoTransient::new(history.current.flow));
        Ok(())
    }

    fn ascend(&self, start: &PlanarStart, mut ascent: PseudoTransient, record: &mut StartRecord) -> Result<(), Fault> {
        let interrupted = || self.runner.stop.is_due();
        let last_entered = Cell::new(Instant::now());
        let mut corrector = Corrector::new(StepControl::Fast, record.work, &interrupted);
        let stepped = |ascent: &PseudoTransient, nu_minus_one: f64, work| {
            let [nx, nz, step] = [ascent.flow.grid.nx(), ascent.flow.grid.nz(), ascent.control.steps];
            let nu =
                if nu_minus_one > 0.0 { format!("  Nu {}", rounded(1.0 + nu_minus_one, 3)) } else { String::new() };
            self.runner.progress(format!("{}: grid {nx} × {nz}  ascent, step {step}{nu}", start.name), 0.0);
            if last_entered.get().elapsed() > STEP_INTERVAL || self.runner.stop.is_overdue() {
                self.store.enter(&start.name, &StartRecord { ascent: Some(ascent.clone()), work, ..record.clone() })?;
                last_entered.set(Instant::now());
                self.runner.stop.note_progress();
            }
            Ok(())
        };
        let stationary =
            ascent.finish(&mut corrector, self.plan.request.width == Width::Optimal, self.plan.pe, &stepped);
        record.work = corrector.work;
        record.ascent = Some(ascent.clone());
        let stationary = stationary.map_err(|failure| failure.of("the ascent"))?;
        record.status.stage = StartStage::Stationary;
        record.status.nu_minus_one = stationary.nu_minus_one;
        record.ascent = Some(PseudoTransient { flow: stationary.flow, ..ascent });
        Ok(())
    }

    fn listed_tol(&self, flow: &Flow) -> f64 {
        (BENDING_TOL * flow.gamma().powi(2)).min(LISTED_TOL).max(self.plan.request.tol)
    }

    fn measure(&self, start: &PlanarStart, record: &mut StartRecord) -> Result<(), Fault> {
        if let (None, Some(ascent)) = (self.store.solution(&start.name), record.ascent.clone()) {
            let outcome = self.resolve(start, record, self.listed_tol(&ascent.flow));
            // A finer grid can move a flat maximum too far for Newton's method. A second ascent still finds it.
            if matches!(outcome, Err(Fault::BranchEnds { .. })) && !ascent.is_finer() {
                record.status.stage = StartStage::Ascending;
                self.ascend(start, ascent.finer(), record)?;
                self.store.enter(&start.name, record)?;
                return self.measure(start, record);
            }
            outcome?;
        }
        record.status.stage = StartStage::Measured;
        Ok(())
    }

    fn test_second_order(&self, start: &PlanarStart, record: &mut StartRecord, in_full: bool) -> Result<(), Fault> {
        let (status, Some(PseudoTransient { flow, .. })) = (&mut record.status, &record.ascent) else { return Ok(()) };
        status.stage = StartStage::Tested;
        if status.cells > 1 && flow.repeated_grid(status.cells).size() > MAX_TESTED_UNKNOWNS {
            status.reason =
                Some(format!("{} copies side by side are too many for the second-order test", status.cells));
            return Ok(());
        }
        let takes_any_rising = !self.leaves_saddle(start, flow.grid.size());
        let test_second_order = |flow: &Flow, is_partial| {
            let wanted = Wanted { count: 1, floor: 0.0, accuracy: 1e-2, takes_any_rising };
            let extent = if is_partial { Extent::Partial } else { Extent::UntilSaddle };
            let scope = Scope { periods: status.cells, nx: None, wanted, extent };
            let name = format!("{}-{}{}", start.name, flow.fingerprint(), if is_partial { "-part" } else { "" });
            Curvature::of(flow, scope, &StartTest { search: self, start: &start.name, name })
        };
        // A partial check on the coarse grid shows most saddles. A maximum needs the full one, on the resolved flow.
        let request = Request { tol: self.listed_tol(flow), ..self.plan.request.clone() };
        let resolved =
            || self.store.solution(&start.name).map_or(flow.clone(), |solution| request.trimmed(&solution.flow));
        // Without the alternation a partial check has only the ascent's own class, in which a saddle is rare.
        let is_worth_a_check = flow.grid.size() > LARGE_UNKNOWNS && !(in_full && takes_any_rising);
        let starts_partial =
            !matches!(start.seed, InitialFlow::Roll) && (flow.grid.symmetry.alternating || is_worth_a_check);
        let found = match starts_partial.then(|| test_second_order(flow, true)) {
            Some(Ok(found)) if found.eigenvalues[0].value > Curvature::MIN_CLEAR_EIGENVALUE => Ok(found),
            Some(Err(error)) if error.ends_all() => Err(error),
            _ if in_full => test_second_order(&resolved(), false),
            // An eigenvalue that is barely positive proves nothing, but its direction is still worth an ascent.
            partial => {
                record.escape = partial.and_then(|found| found.ok()?.escape);
                return Ok(());
            }
        };
        match found {
            Ok(found) => {
                status.eigenvalue = Some(found.eigenvalues[0].value);
                status.sign = found.is_maximum().map_or(0, |is_maximum| if is_maximum { -1 } else { 1 });
                record.escape = found.escape;
            }
            Err(error) if error.ends_all() => return Err(error),
            Err(error) => status.reason = Some(self.runner.explain(&error)),
        }
        Ok(())
    }

    /// Stores a stationary flow as a solution resolved to `tol`.
    fn resolve(&self, start: &PlanarStart, record: &StartRecord, tol: f64) -> Result<(), Fault> {
        let request = self.plan.of_cell(record.status.cells, tol);
        let resolved = self.store.solution(&start.name).map(|solution| solution.flow);
        let flow = resolved.or(record.ascent.clone().map(|ascent| ascent.flow));
        let stationary = Point::measure(flow.ok_or(Fault::Lost("its flow"))?);
        let branch = Branch { work: record.work, ..Branch::from_stationary(stationary, request)? };
        self.store.reach(&start.name, branch, self.plan.pe).map(drop)
    }
}
