//! Taking the starts through their stages, in which the best are selected.

use crate::flows::ascent::control::iteration::{Ascent, Goal, Halt};
use crate::flows::ascent::control::monitor::{Activity, AscentMonitor, Snapshot};
use crate::flows::ascent::discretisation::grid::Grid;
use crate::flows::ascent::starts::pattern::Pattern;
use crate::flows::multistart::plan::{Plan, ROLL, Seed};
use crate::flows::multistart::records::{Entry, Position, Records, StageResult, StartHistory};
use crate::problem::request::Request;
use crate::report::facts::Points;
use crate::report::fault::Fault;
use std::sync::Arc;

/// In a free cell, a start with more unknowns than the forecast has proportionally fewer evaluations in the first stage, since
/// large cells gain a few hundredths of a percent in many times the time. A named start may be this many times as large.
const NAMED_SIZE_RATIO: f64 = 4.0;

/// Runs [`Plan::work`] for each of these starts in a stage, on whatever threads or ranks the caller has.
pub type Dispatch<'a> = &'a dyn Fn(usize, &[usize]) -> Result<(), Fault>;

/// Forwards the reports and snapshots of one start's ascent to the records.
struct StartMonitor<'a> {
    records: &'a dyn Records,
    start: usize,
    name: &'a str,
    stage: [usize; 2],
}

impl AscentMonitor for StartMonitor<'_> {
    fn stepped(&self, pe: f64, points: Points, activity: Activity) -> Result<(), Fault> {
        self.records.stepped(&Position { start: self.name, stage: self.stage, pe, points, activity })
    }

    fn offer(&self, snapshot: &Snapshot) -> Result<(), Fault> {
        self.records.offer(self.start, snapshot)
    }

    fn recall(&self, snapshot: &mut Snapshot) -> Result<bool, Fault> {
        self.records.recall(self.start, snapshot)
    }
}

impl Plan {
    /// Takes a start to `goal` in its own cell, or until it `is_spent`, and records each outer iteration.
    pub fn ascend(
        &self,
        records: &dyn Records,
        [stage, start]: [usize; 2],
        goal: Goal,
        is_spent: &dyn Fn(&Ascent) -> bool,
    ) -> Result<Entry, Halt> {
        let Entry { mut status, ascent } = records.entry(start);
        let mut entered = match ascent {
            Some(ascent) => ascent,
            None => Arc::new(self.begin(records, start)?),
        };
        let goal = Goal { request: &entered.state.tiling.cell(goal.request), ..goal };
        while !entered.has_reached(goal) && !is_spent(&entered) {
            let mut ascent = Ascent::clone(&entered);
            let stage = [stage, self.stages.len() + 1];
            let outcome = ascent.iterate(goal, &StartMonitor { records, start, name: &self.starts[start].name, stage });
            if let Err(Halt::Fault(fault)) = outcome {
                return Err(fault.into());
            }
            (status.evaluations, status.hessian_products) = (ascent.state.evaluations, ascent.state.hessian_products);
            entered = Arc::new(ascent);
            records.enter(start, Entry { status: status.clone(), ascent: Some(entered.clone()) })?;
            outcome?;
        }
        Ok(Entry { status, ascent: Some(entered) })
    }

    fn pass(&self, records: &dyn Records, stage: usize, start: usize) -> Result<Entry, Fault> {
        let own = self.stages[stage];
        let seed = self.starts[start].seed;
        // The roll is made three-dimensional only if it goes on.
        if self.is_roll(start) && stage == self.arrival() {
            let results = [(stage, self.roll(records, start)?.0)].into();
            return Ok(Entry { status: StartHistory { results, ..StartHistory::default() }, ascent: None });
        }
        // A roll is a stationary point, which only the second-order test can leave.
        let tests_second_order = own.tests_second_order || matches!(seed, Seed::Stored(Some(_)));
        let is_screening = stage == 0 && self.breadth.patterns && !matches!(seed, Seed::Stored(_));
        let goal =
            Goal { request: &self.request, pe: own.pe, accuracy: own.accuracy, tests_second_order, is_screening };
        let has_budget = stage == 0 && self.breadth.only.is_none() && matches!(seed, Seed::Pattern(_));
        let most_evaluations = if has_budget { self.breadth.most_evaluations } else { usize::MAX };
        let unknowns_of_full_budget = (has_budget && self.request.has_free_area()).then(|| {
            let usual = Grid::forecast(&Request { tol: 100.0 * own.accuracy, ..self.request.unfixed() }, own.pe);
            usual.unknowns_in_shells()
                * if matches!(seed, Seed::Pattern(Pattern::Random(_))) { 1.0 } else { NAMED_SIZE_RATIO }
        });
        let is_spent = |ascent: &Ascent| {
            let weight = unknowns_of_full_budget.map_or(1.0, |full| ascent.flow.grid.unknowns_in_shells() / full);
            weight.max(1.0) * ascent.state.evaluations as f64 >= most_evaluations as f64
        };
        let mut entry = self.ascend(records, [stage, start], goal, &is_spent)?;
        if let Some(ascent) = &mut entry.ascent {
            if ascent.state.pe != own.pe {
                return Err(Fault::Reported("abandoned, since it spent its steps before it reached this Pe".into()));
            }
            if own.breaks && matches!(seed, Seed::Freed(_)) {
                let symmetry = self.request.class_of(ascent.flow.symmetry(0.1 * own.accuracy));
                Arc::make_mut(ascent).keep(symmetry)?;
            }
            let mut gamma = ascent.flow.gamma();
            ascent.flow.uniform_axis(0.1 * own.accuracy).inspect(|&axis| gamma[axis] = 0.0);
            let tiling = ascent.state.tiling;
            let is_sure = ascent.has_reached(Goal { request: &tiling.cell(&self.request), ..goal })
                && ascent.state.truncation_error() < own.accuracy;
            let nu_minus_one = if is_sure { ascent.state.nu_minus_one } else { ascent.state.lower_bound() };
            let result = StageResult {
                pe: own.pe,
                nu_minus_one,
                gamma: self.whole_widths(tiling, gamma),
                sectors: ascent.flow.grid.relative_size(),
                wavenumbers: tiling.oriented(ascent.flow.mean_wavenumbers()),
            };
            entry.status.results.insert(stage, result);
        }
        Ok(entry)
    }

    /// Takes a start through a stage. A failure is recorded, and the others go on.
    pub fn work(&self, records: &dyn Records, stage: usize, start: usize) -> Result<(), Fault> {
        match self.pass(records, stage, start) {
            Ok(entry) => records.enter(start, entry),
            Err(fault) if fault.ends_all() => Err(fault),
            Err(fault) => {
                let status = StartHistory { failure: Some(fault.to_string()), ..records.status(start) };
                records.enter(start, Entry { status, ascent: None })
            }
        }
    }

    pub fn statuses(&self, records: &dyn Records) -> Vec<StartHistory> {
        (0..self.starts.len()).map(|start| records.status(start)).collect()
    }

    /// Runs all the stages. Returns the best start.
    pub fn screen(&self, records: &dyn Records, dispatch: Dispatch) -> Result<usize, Fault> {
        for stage in 0..self.stages.len() {
            let statuses = self.statuses(records);
            let mut entrants = self.entrants(&statuses, stage);
            // A flow without a rival skips the remaining stages.
            let has_more = stage <= self.arrival() || self.stages[stage..].iter().any(|later| later.breaks);
            if let ([alone], false) = (&entrants[..], has_more) {
                return Ok(*alone);
            }
            let is_out =
                |&start: &usize| !entrants.contains(&start) && statuses[start].results.range(..stage).next().is_some();
            (0..self.starts.len()).filter(is_out).for_each(|start| records.release(start));
            entrants.retain(|&start| !statuses[start].is_through(stage));
            dispatch(stage, &entrants)?;
            // If every other start has failed, the roll must not be reported as the best flow.
            let statuses = self.statuses(records);
            let entrants = self.entrants(&statuses, stage);
            let mut failures = entrants.iter().filter(|&&start| !self.is_roll(start)).map(|&start| {
                statuses[start].failure.as_ref().filter(|_| !statuses[start].results.contains_key(&stage))
            });
            if let Some(Some(reason)) = failures.next().filter(|_| failures.all(|failure| failure.is_some())) {
                return Err(Fault::Reported(format!("not converged: no start succeeded, because {reason}")));
            }
        }
        let statuses = self.statuses(records);
        let best = self.ranking(&statuses, self.stages.len() - 1).first().map(|&(start, _)| start);
        best.ok_or_else(|| Fault::Reported(statuses[ROLL].failure.clone().unwrap_or_default()))
    }
}
