//! Taking the best start to the accuracy that was asked for, and through the second-order test.

use crate::flows::any::{AnySolution, Computed};
use crate::flows::ascent::control::iteration::{Ascent, Goal, Halt};
use crate::flows::ascent::control::state::AscentState;
use crate::flows::ascent::solution::Solution;
use crate::flows::ascent::starts::tiling::Tiling;
use crate::flows::multistart::plan::{Plan, ROLL};
use crate::flows::multistart::records::{Entry, Records};
use crate::flows::summary::Family;
use crate::report::facts::{Obstacle, Underresolution};
use crate::report::fault::Fault;
use crate::runtime::cores;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

impl Plan {
    /// Takes the best start to the requested accuracy, and through the second-order test.
    pub fn finish(&self, records: &dyn Records, best: usize) -> Result<Computed, Fault> {
        let statuses = self.statuses(records);
        let rolls = (0..self.starts.len()).filter(|&start| self.is_roll(start));
        let rolls = rolls.filter_map(|start| Some((start, statuses[start].results.get(&self.arrival())?.nu_minus_one)));
        let best_roll = rolls.max_by(|a, b| a.1.total_cmp(&b.1));
        let is_needed = |start: usize| start == best || best_roll.is_some_and(|(roll, _)| roll == start);
        (0..self.starts.len()).filter(|&start| !is_needed(start)).for_each(|start| records.release(start));
        let finish = self.complete(records, best);
        // The roll wins a tie. A start may have decayed to it, and in a narrow cell a flow can vary along a ridge that
        // is too flat for the ascent to converge.
        let rival = match &finish {
            Ok(Computed { solution: AnySolution::Ascent(solution), .. })
                if solution.resolved && solution.family == Family::Found =>
            {
                Some(solution.summary.nu_minus_one)
            }
            Err(Fault::Unfinished { obstacle: Obstacle::Solver(_), .. }) => {
                records.entry(best).ascent.map(|ascent| ascent.state.nu_minus_one)
            }
            _ => None,
        };
        match best_roll.zip(rival) {
            Some(((roll, own), rival)) if roll != best && rival < own * (1.0 + 0.5 * self.request.widest_bracket()) => {
                self.complete(records, roll)
            }
            _ => finish,
        }
    }

    fn complete(&self, records: &dyn Records, best: usize) -> Result<Computed, Fault> {
        const MAX_RETRIES: usize = 2;
        let goal = Goal {
            request: &self.request,
            pe: self.pe,
            accuracy: self.last_accuracy(),
            tests_second_order: true,
            is_screening: false,
        };
        // An ascent that an earlier run gave up is tried again.
        if let Entry { status, ascent: Some(mut ascent) } = records.entry(best)
            && ascent.is_exhausted()
        {
            Arc::make_mut(&mut ascent).state.iterations = 0;
            records.enter(best, Entry { status, ascent: Some(ascent) })?;
        }
        let mut retries = 0;
        let (mut solution, underresolution, shortage) = loop {
            let (entry, shortage) =
                match cores::awake(|| self.ascend(records, [self.stages.len(), best], goal, &|_| false)) {
                    Ok(entry) => (entry, None),
                    Err(Halt::Coarse) => (records.entry(best), None),
                    Err(Halt::Memory(shortage)) => (records.entry(best), Some(shortage)),
                    Err(halt) => return Err(halt.into()),
                };
            let ascent = Arc::unwrap_or_clone(entry.ascent.ok_or(Fault::Lost("the best flow"))?);
            // Copies of a local maximum need not be one, so the ascent and its test go on in the whole cell.
            if ascent.state.tiling != Tiling::WHOLE {
                records.enter(best, Entry { status: entry.status, ascent: Some(Arc::new(ascent.assembled())) })?;
                continue;
            }
            let (grid, state, has_reached) = (ascent.flow.grid, ascent.state, ascent.has_reached(goal));
            let (solution, underresolution) =
                Solution::measure(ascent, &self.request, (&self.starts[best].name, self.is_roll(best)))?;
            // The exact bracket may be wider than the estimate, above all once the answer is reduced to its least period.
            // Further outer iterations then close it.
            let is_futile = solution.flow.grid == grid && state.exact_brackets;
            if underresolution.is_none() || !has_reached || is_futile || retries == MAX_RETRIES {
                break (solution, underresolution, shortage);
            }
            retries += 1;
            let ascent =
                Ascent { flow: solution.flow, state: AscentState { exact_brackets: true, ..state.restarted() } };
            records.enter(best, Entry { status: entry.status, ascent: Some(Arc::new(ascent)) })?;
        };
        let statuses = self.statuses(records);
        solution.provenance.evaluations = statuses.iter().map(|status| status.evaluations).sum();
        solution.provenance.hessian_products = statuses.iter().map(|status| status.hessian_products).sum();
        let roll = statuses[ROLL].results.get(&self.arrival()).map(|roll| [roll.nu_minus_one, roll.gamma[0]]);
        Ok(Computed {
            solution: AnySolution::Ascent(solution),
            underresolution: underresolution.map(|underresolution| Underresolution { shortage, ..underresolution }),
            roll: Some(roll.ok_or_else(|| statuses[ROLL].failure.clone().unwrap_or_default())),
        })
    }

    /// The whole work, on the current threads.
    pub fn run(&self, records: &dyn Records) -> Result<Computed, Fault> {
        // The first grids are small, so starts run concurrently, unless ranks have to take them in the same order.
        let best = self.screen(records, &|stage, starts| match stage {
            0 if self.breadth.patterns && self.team.size == 1 => {
                let next = AtomicUsize::new(0);
                let queue = || std::iter::from_fn(|| starts.get(next.fetch_add(1, Ordering::Relaxed)));
                let work = || queue().try_for_each(|&start| self.work(records, stage, start));
                cores::on_each(starts.len(), work).into_iter().collect()
            }
            _ => cores::awake(|| starts.iter().try_for_each(|&start| self.work(records, stage, start))),
        })?;
        self.finish(records, best)
    }
}
