//! Taking the starts through their stages, and the highest to the end.

use crate::flows::ascent::iteration::{Ascent, AscentState, Goal, Halt, ROUGH};
use crate::flows::ascent::monitor::{AscentMonitor, Snapshot};
use crate::flows::ascent::pattern::Pattern;
use crate::flows::ascent::periodic::starts::frequency;
use crate::flows::ascent::solution::Solution;
use crate::flows::ascent::starts::CeilingRolls;
use crate::flows::ascent::tiling::Tiling;
use crate::flows::extrusion::extrude;
use crate::flows::multistart::plan::{Plan, ROLL, STRONGER, Seed, Start};
use crate::flows::multistart::records::{Entry, Position, Records, StageResult, StartHistory};
use crate::flows::planar::branch::{Branch, Monitor};
use crate::flows::planar::solution::Solution as PlanarSolution;
use crate::flows::summary::Family;
use crate::problem::parameters::{Strength, Width};
use crate::problem::request::Request;
use crate::report::facts::{Breakdown, Obstacle, Points, Underresolution};
use crate::report::fault::Fault;
use crate::runtime::cores;
use rayon::prelude::*;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

/// In a wider cell the starts hold three rolls or more, and one alone would take longer than all of them.
const WIDEST_ROLL: f64 = 4.0;

/// A random start is given up once its rough grid has this many harmonics times degrees. Cells several times as large as
/// the usual ones gain a few hundredths of a percent, in many times the time.
const LARGEST_RANDOM: usize = 220_000;

/// The end of the highest ascent.
pub struct Finish {
    pub solution: Solution,
    /// Why that is no result, if it is not.
    pub underresolution: Option<Underresolution>,
    /// The roll of the same Γ, or why it is missing.
    pub roll: Result<StageResult, String>,
}

/// Has each of these starts taken through a stage, with [`Plan::work`].
pub type Dispatch<'a> = &'a dyn Fn(usize, &[usize]) -> Result<(), Fault>;

struct RollMonitor<'a>(&'a dyn Records);

impl Monitor for RollMonitor<'_> {
    fn should_stop(&self) -> bool {
        self.0.should_stop()
    }
}

/// Passes on what one start's ascent says.
struct StartMonitor<'a> {
    records: &'a dyn Records,
    start: usize,
    name: &'a str,
    share: f64,
}

impl AscentMonitor for StartMonitor<'_> {
    fn stepped(&self, pe: f64, points: Points, nu_minus_one: f64) -> Result<(), Fault> {
        self.records.stepped(&Position { start: self.name, pe, nu: 1.0 + nu_minus_one, points, share: self.share })
    }

    fn offer(&self, snapshot: &Snapshot) -> Result<(), Fault> {
        self.records.offer(self.start, snapshot)
    }

    fn recall(&self, snapshot: &mut Snapshot) -> Result<bool, Fault> {
        self.records.recall(self.start, snapshot)
    }
}

impl From<Halt> for Fault {
    fn from(halt: Halt) -> Self {
        let obstacle = match halt {
            Halt::Fault(fault) => return fault,
            Halt::Memory(shortage) => Obstacle::Memory(shortage),
            Halt::Coarse | Halt::NotConverged => Obstacle::Solver(Breakdown::Stagnated),
        };
        Self::Unfinished { what: "the ascent", obstacle }
    }
}

impl Plan {
    /// The steady roll of a start, from the two-dimensional solver. Only the leader solves for it and has the flow.
    fn roll(&self, records: &dyn Records, start: usize) -> Result<(StageResult, Option<PlanarSolution>), Fault> {
        let Start { name, tiling, .. } = &self.starts[start];
        let width = tiling.cell(&self.request).width;
        if matches!(width, Width::Fixed(gamma) if gamma > WIDEST_ROLL) && self.breadth.patterns {
            return Err(Fault::Reported(
                "one roll in so wide a cell carries far less than several, and is not computed".into(),
            ));
        }
        let request = Request { width, tol: self.request.tol.min(1e-4), ..Request::new(self.request.problem) };
        let strength = Strength::Pe(self.pe);
        let [nx, nz] = request.points(request.forecast(strength));
        let position = Position { start: name, pe: self.pe, nu: f64::NAN, points: Points::planar(nx, nz), share: 0.0 };
        records.stepped(&position)?;
        let solve = || Branch::from_rest(request)?.advance(strength, &RollMonitor(records))?.resolved();
        let team = self.request.team();
        let roll = team.leads().then(solve).transpose();
        // The failure is None for a stop.
        let failure = |fault: &Fault| (!fault.ends_all()).then(|| fault.to_string());
        let mark = |roll: &PlanarSolution| StageResult {
            pe: self.pe,
            nu_minus_one: roll.summary.nu_minus_one,
            gamma: self.whole_widths(*tiling, [roll.summary.gamma, 0.0]),
            sectors: 0,
            wavenumbers: [0.0; 2],
        };
        match team.shared(|| roll.as_ref().map(|roll| roll.as_ref().map(mark)).map_err(failure))? {
            Ok(mark) => Ok((mark.ok_or(Fault::Lost("the roll"))?, roll?)),
            Err(failure) => Err(failure.map_or(Fault::Stopped, Fault::Reported)),
        }
    }

    /// The half periods in the cell that was asked for, from those of a subcell. The period in time stays the least.
    fn whole_widths(&self, tiling: Tiling, gamma: [f64; 2]) -> [f64; 2] {
        let [in_x, across] = tiling.oriented(gamma);
        [in_x * tiling.copies_x as f64, across * if self.request.is_periodic() { 1.0 } else { tiling.copies_y as f64 }]
    }

    fn begin(&self, records: &dyn Records, start: usize) -> Result<Ascent, Halt> {
        let tiling = self.starts[start].tiling;
        let cell = &tiling.cell(&self.request);
        let mut ascent = match (self.starts[start].seed, &self.origin) {
            (Seed::Pattern(pattern), _) => Ascent::new(self.ceiling_rolls()?.start(cell, pattern)?, self.stages[0].pe),
            (Seed::Stronger(pattern), _) => {
                let pe = STRONGER * self.pe;
                Ascent::new(CeilingRolls::new(self.request.problem, pe)?.start(cell, pattern)?, pe)
            }
            (Seed::Roll, _) => {
                Ascent::new(extrude(self.roll(records, start)?.1.as_ref().map(|roll| &roll.flow), cell)?, self.pe)
            }
            (Seed::Stored(ratio), Some(origin)) => {
                let mut ascent = origin.ascent.clone();
                ratio.inspect(|ratio| ascent.flow.k[1] = ratio * ascent.flow.k[0]);
                ascent.keep(self.request.class_of(ascent.flow.grid.symmetry))?;
                ascent
            }
            (Seed::Stored(_), None) => return Err(Fault::Lost("the stored flow").into()),
            (Seed::Freed(parent), _) => {
                let mut ascent =
                    Arc::unwrap_or_clone(records.entry(parent).ascent.ok_or(Fault::Lost("the symmetric flow"))?)
                        .assembled();
                ascent.keep(ascent.flow.grid.symmetry.least())?;
                ascent.state.reached = 1;
                (ascent.state.evaluations, ascent.state.hessian_products) = (0, 0);
                return Ok(ascent);
            }
        };
        ascent.state.tiling = tiling;
        // Another kind of processor may have found other last digits.
        ascent.flow.k = self.request.team().leaders(ascent.flow.k);
        let before = ascent.flow.k;
        let is_periodic = self.request.is_periodic();
        if is_periodic && self.is_roll(start) {
            ascent.flow.k[1] = frequency(self.request.problem, self.pe);
        }
        // On its way in Pe a flow keeps the frequency that suits it.
        let [k, across] = cell.allowed(ascent.flow.k);
        ascent.flow.k = [k, if is_periodic && ascent.state.pe != self.pe { ascent.flow.k[1] } else { across }];
        // A finished flow that is only asked for more finely keeps its level, and with that its grid.
        let finest = self.stages.last().map_or(ROUGH, |stage| stage.accuracy);
        let is_changed = ascent.flow.k != before || ascent.state.pe != self.pe;
        ascent.state.level = if is_changed { ROUGH } else { ascent.state.level.max(finest) };
        Ok(ascent)
    }

    /// Takes a start to `goal` in its own cell, or until it `is_spent`, and enters each round.
    fn ascend(
        &self,
        records: &dyn Records,
        start: usize,
        goal: Goal,
        is_spent: &dyn Fn(&Ascent) -> bool,
        share: f64,
    ) -> Result<Entry, Halt> {
        let Entry { mut status, ascent } = records.entry(start);
        let mut entered = match ascent {
            Some(ascent) => ascent,
            None => Arc::new(self.begin(records, start)?),
        };
        let goal = Goal { request: &entered.state.tiling.cell(goal.request), ..goal };
        while !entered.has_reached(goal) && !is_spent(&entered) {
            let mut ascent = Ascent::clone(&entered);
            let outcome = ascent.round(goal, &StartMonitor { records, start, name: &self.starts[start].name, share });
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
            let marks = [(stage, self.roll(records, start)?.0)].into();
            return Ok(Entry { status: StartHistory { marks, ..StartHistory::default() }, ascent: None });
        }
        // A roll stays one, and only the test for a summit leads away from it.
        let tests_second_order = own.tests_second_order || matches!(seed, Seed::Stored(Some(_)));
        let goal = Goal { request: &self.request, pe: own.pe, accuracy: own.accuracy, tests_second_order };
        let most_evaluations =
            if stage == 0 && matches!(seed, Seed::Pattern(_)) { self.breadth.most_evaluations } else { usize::MAX };
        let may_grow = stage == 0
            && self.breadth.only.is_none()
            && matches!(seed, Seed::Pattern(Pattern::Random(_)))
            && !self.request.is_periodic()
            && self.request.widths().contains(&Width::Optimal);
        let is_too_large =
            |ascent: &Ascent| may_grow && ascent.flow.grid.sizes().iter().product::<usize>() > LARGEST_RANDOM;
        let is_spent = |ascent: &Ascent| ascent.state.evaluations >= most_evaluations || is_too_large(ascent);
        let mut entry = self.ascend(records, start, goal, &is_spent, 0.5 * stage as f64 / self.stages.len() as f64)?;
        if let Some(ascent) = &mut entry.ascent {
            if is_too_large(ascent) {
                return Err(Fault::Reported("its cell grew too large to be worth the time".into()));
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
            let nu_minus_one = if is_sure { ascent.state.nu_minus_one } else { ascent.state.lower };
            let mark = StageResult {
                pe: own.pe,
                nu_minus_one,
                gamma: self.whole_widths(tiling, gamma),
                sectors: ascent.flow.grid.sectors().len(),
                wavenumbers: tiling.oriented(ascent.flow.mean_wavenumbers()),
            };
            entry.status.marks.insert(stage, mark);
        }
        Ok(entry)
    }

    /// Takes a start through a stage. If it fails there, that is entered, and the others go on.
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

    /// All the stages. Returns the highest start.
    pub fn screen(&self, records: &dyn Records, dispatch: Dispatch) -> Result<usize, Fault> {
        for stage in 0..self.stages.len() {
            let statuses = self.statuses(records);
            let mut entrants = self.entrants(&statuses, stage);
            // A flow that is left without a rival need not stop at each level.
            let has_more = stage <= self.arrival() || self.stages[stage..].iter().any(|later| later.breaks);
            if let ([alone], false) = (&entrants[..], has_more) {
                return Ok(*alone);
            }
            let is_out =
                |&start: &usize| !entrants.contains(&start) && statuses[start].marks.range(..stage).next().is_some();
            (0..self.starts.len()).filter(is_out).for_each(|start| records.release(start));
            entrants.retain(|&start| !statuses[start].is_through(stage));
            dispatch(stage, &entrants)?;
            // A roll that is left alone was not found to be the best.
            let statuses = self.statuses(records);
            let entrants = self.entrants(&statuses, stage);
            let mut failures = entrants
                .iter()
                .filter(|&&start| !self.is_roll(start))
                .map(|&start| statuses[start].failure.as_ref().filter(|_| !statuses[start].marks.contains_key(&stage)));
            if let Some(Some(reason)) = failures.next().filter(|_| failures.all(|failure| failure.is_some())) {
                return Err(Fault::Reported(format!("not converged: no start came through, for {reason}")));
            }
        }
        let statuses = self.statuses(records);
        let best = self.ranking(&statuses, self.stages.len() - 1).first().map(|&(start, _)| start);
        best.ok_or_else(|| Fault::Reported(statuses[ROLL].failure.clone().unwrap_or_default()))
    }

    /// Takes the highest start to the accuracy that was asked for, and through the test for a summit.
    pub fn finish(&self, records: &dyn Records, best: usize) -> Result<Finish, Fault> {
        let statuses = self.statuses(records);
        let rolls = (0..self.starts.len()).filter(|&start| self.is_roll(start));
        let rolls = rolls.filter_map(|start| Some((start, statuses[start].marks.get(&self.arrival())?.nu_minus_one)));
        let best_roll = rolls.max_by(|a, b| a.1.total_cmp(&b.1));
        let is_needed = |start: usize| start == best || best_roll.is_some_and(|(roll, _)| roll == start);
        (0..self.starts.len()).filter(|&start| !is_needed(start)).for_each(|start| records.release(start));
        let finish = self.complete(records, best);
        // The roll wins a tie. A start may have decayed to it, and in a narrow cell a flow can vary at no cost and to no
        // gain, on a ridge too flat for the ascent to end.
        let rival = match &finish {
            Ok(Finish { solution, .. }) if solution.resolved && solution.family == Family::Found => {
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

    fn complete(&self, records: &dyn Records, best: usize) -> Result<Finish, Fault> {
        const MOST_RETRIES: usize = 2;
        let goal =
            Goal { request: &self.request, pe: self.pe, accuracy: self.last_accuracy(), tests_second_order: true };
        // An ascent that an earlier run gave up is tried again.
        if let Entry { status, ascent: Some(mut ascent) } = records.entry(best)
            && ascent.is_exhausted()
        {
            Arc::make_mut(&mut ascent).state.rounds = 0;
            records.enter(best, Entry { status, ascent: Some(ascent) })?;
        }
        let mut retries = 0;
        let (mut solution, underresolution, shortage) = loop {
            let (entry, shortage) = match cores::awake(|| self.ascend(records, best, goal, &|_| false, 0.5)) {
                Ok(entry) => (entry, None),
                Err(Halt::Coarse) => (records.entry(best), None),
                Err(Halt::Memory(shortage)) => (records.entry(best), Some(shortage)),
                Err(halt) => return Err(halt.into()),
            };
            let ascent = Arc::unwrap_or_clone(entry.ascent.ok_or(Fault::Lost("the highest flow"))?);
            // Copies of a local maximum need not be one, so the ascent and its test go on in the whole cell.
            if ascent.state.tiling != Tiling::WHOLE {
                records.enter(best, Entry { status: entry.status, ascent: Some(Arc::new(ascent.assembled())) })?;
                continue;
            }
            let (grid, state, has_reached) = (ascent.flow.grid, ascent.state, ascent.has_reached(goal));
            let (solution, underresolution) = Solution::measure(ascent, &self.request, &self.starts[best].name)?;
            // The answer is cut to its least period. What that drops can widen the bracket, which a round then closes.
            if underresolution.is_none() || !has_reached || solution.flow.grid == grid || retries == MOST_RETRIES {
                break (solution, underresolution, shortage);
            }
            retries += 1;
            let ascent = Ascent { flow: solution.flow, state: AscentState { reached: 0, rounds: 0, ..state } };
            records.enter(best, Entry { status: entry.status, ascent: Some(Arc::new(ascent)) })?;
        };
        let statuses = self.statuses(records);
        solution.provenance.evaluations = statuses.iter().map(|status| status.evaluations).sum();
        solution.provenance.hessian_products = statuses.iter().map(|status| status.hessian_products).sum();
        let roll = statuses[ROLL].marks.get(&self.arrival()).copied();
        Ok(Finish {
            solution,
            underresolution: underresolution.map(|underresolution| Underresolution { shortage, ..underresolution }),
            roll: roll.ok_or_else(|| statuses[ROLL].failure.clone().unwrap_or_default()),
        })
    }

    /// The whole work, on the current threads.
    pub fn run(&self, records: &dyn Records) -> Result<Finish, Fault> {
        if self.breadth.patterns {
            self.ceiling_rolls()?;
        }
        // The first grids are small, and keep the threads busier side by side. Ranks must take them in one order.
        let best = self.screen(records, &|stage, starts| match stage {
            0 if self.breadth.patterns && self.request.team().size == 1 => {
                // A waiting thread takes up other jobs on its own stack, so there must be no more of those than threads.
                let next = AtomicUsize::new(0);
                let queue = || std::iter::from_fn(|| starts.get(next.fetch_add(1, Ordering::Relaxed)));
                let threads = (0..rayon::current_num_threads()).into_par_iter().with_max_len(1);
                threads.try_for_each(|_| queue().try_for_each(|&start| self.work(records, stage, start)))
            }
            _ => cores::awake(|| starts.iter().try_for_each(|&start| self.work(records, stage, start))),
        })?;
        self.finish(records, best)
    }
}
