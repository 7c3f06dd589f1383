//! The scheduling of a steady 2D search, which the first rank decides from the stored records, and its results.

use crate::flows::any::{AnySolution, Computed};
use crate::flows::planar::branch::Branch;
use crate::flows::planar::solution::Solution;
use crate::flows::summary::{Family, Summary};
use crate::report::fault::Fault;
use crate::runtime::cores;
use crate::runtime::workers::{Threads, Workers};
use crate::search::findings::{Candidates, ListedFlow, StartOutcome};
use crate::search::tasks::{LARGE_UNKNOWNS, PlanarSearch, Step};
use crate::store::start::{StartOutline, StartStage, StartStatus};
use serde_json::json;

/// Two flows count as the same if their Nu − 1 and their Γ agree this well, which is the error of their coarse grids.
const SAME_FLOW: [f64; 2] = [2e-4, 1.5e-2];

/// Of each generation's distinct stationary flows, this many of the highest get a bracket: if any is large, and if not.
const MEASURED_IF_LARGE: usize = 2;
const MEASURED_IF_SMALL: usize = 8;

/// The best flow and the roll get the second-order test, and so do the next best up to this many unknowns together.
const TEST_BUDGET: usize = 20_000;

/// A flow this close to the highest gets a partial check, since it may be a saddle that leads higher. A large flow that
/// is further below gets a bracket only if the highest gets none.
const CONTENDER_RATIO: f64 = 0.995;

/// The part of a start's record that the scheduling needs.
struct StartSummary {
    index: usize,
    name: String,
    status: StartStatus,
    /// The Γ of all its copies side by side, or 0 if it has no flow.
    gamma: f64,
    /// On how many sides its saddle is left. A disturbance that breaks a symmetry gives the same flow on both.
    sides: usize,
    /// The unknowns of its coarse grid.
    size: usize,
}

impl StartSummary {
    fn is_like(&self, other: &Self) -> bool {
        let ratios = [self.status.nu_minus_one / other.status.nu_minus_one, self.gamma / other.gamma];
        ratios.iter().zip(SAME_FLOW).all(|(ratio, same)| (ratio - 1.0).abs() < same)
    }
}

/// The stationary flows from `first` on that are like no known one, from the highest down.
///
/// Likeness is not transitive, so a flow that was itself dropped as a duplicate hides no other. Nor does a saddle: just
/// past a bifurcation it is like the maximum that it leads to, and only their brackets distinguish the two.
fn distinct(all: &[StartSummary], first: usize) -> Vec<&StartSummary> {
    let known = || all[..first].iter().filter(|known| known.status.stage != StartStage::Stationary && known.sides == 0);
    let mut new: Vec<&StartSummary> = Vec::new();
    for start in all[first..].iter().filter(|start| start.status.nu_minus_one > 0.0) {
        if !known().chain(new.iter().copied()).any(|other| other.is_like(start)) {
            new.push(start);
        }
    }
    new.sort_by(|a, b| b.status.nu_minus_one.total_cmp(&a.status.nu_minus_one));
    new
}

impl PlanarSearch<'_> {
    fn summary_of(&self, index: usize) -> StartSummary {
        let name = self.plan.start(index).name;
        let StartOutline { status, flow, escape } = self.store.outline(&name).unwrap_or_default();
        let gamma = flow.map_or(0.0, |(_, k)| std::f64::consts::PI / k * status.cells as f64);
        let size = flow.map_or(0, |(grid, _)| grid.size());
        let sides = escape.zip(flow).map_or(0, |(escape, (grid, _))| 1 + usize::from(escape.symmetry == grid.symmetry));
        StartSummary { index, name, status, gamma, sides, size }
    }

    /// Distributes these steps among the workers, and waits for their results.
    fn dispatch(&self, workers: &Workers, tasks: impl Iterator<Item = (Step, usize)>) -> Result<(), Fault> {
        let tasks: Vec<(Step, usize)> = tasks.collect();
        let numbers: Vec<usize> = tasks.iter().map(|&(step, start)| step.task(start)).collect();
        workers.complete(&numbers, Threads::Shared, &self.runner.stop, &|task| self.work(task))?;
        tasks.into_iter().try_for_each(|(step, start)| self.wait_for(step, &self.plan.start(start)))
    }

    /// The starts from `first` on that are to get a bracket, and those that get one only if these fail.
    fn to_measure(&self, all: &[StartSummary], first: usize) -> [Vec<usize>; 2] {
        let is_small = all[first..].iter().all(|start| start.size <= LARGE_UNKNOWNS);
        let count = if is_small { MEASURED_IF_SMALL } else { MEASURED_IF_LARGE }.max(self.plan.tested.unwrap_or(0));
        let new = distinct(all, first);
        let highest = new.iter().find(|start| start.index != 0).map_or(0.0, |start| start.status.nu_minus_one);
        let least = if is_small || self.plan.tested.is_some() { 0.0 } else { CONTENDER_RATIO * highest };
        let mut starts = [Vec::new(), Vec::new()];
        for (_, start) in new.into_iter().enumerate().filter(|(rank, start)| *rank < count || start.index == 0) {
            starts[usize::from(start.index != 0 && start.status.nu_minus_one < least)].push(start.index);
        }
        starts
    }

    /// Ascends, resolves and tests the starts, a generation at a time, until no saddle is left to start from.
    fn explore(&self, workers: &Workers) -> Result<Vec<StartSummary>, Fault> {
        let mut all = Vec::<StartSummary>::new();
        let mut generation = self.plan.roots().collect::<Vec<_>>();
        let advance = |stage: StartStage, tasks: Vec<(Step, usize)>| {
            self.dispatch(workers, tasks.into_iter().filter(|&(_, index)| self.summary_of(index).status.stage == stage))
        };
        while !generation.is_empty() {
            // The later starts cost the most.
            advance(StartStage::Ascending, generation.iter().rev().map(|&index| (Step::Ascent, index)).collect())?;
            let first = all.len();
            let summaries = || generation.iter().map(|&index| self.summary_of(index));
            all.extend(summaries());
            let [leading, reserve] = self.to_measure(&all, first);
            let measure = |starts: &[usize]| {
                advance(StartStage::Stationary, starts.iter().map(|&index| (Step::Measure, index)).collect())
            };
            measure(&leading)?;
            if leading.iter().all(|&index| index == 0 || self.summary_of(index).status.stage == StartStage::Failed) {
                measure(&reserve)?;
            }
            all.splice(first.., summaries());
            let ranking = self.ranking(&all);
            let highest = ranking.first().map_or(0.0, |(start, _)| start.status.nu_minus_one);
            let mut size = 0;
            let new = ranking.iter().map(|(start, _)| *start).filter(|start| generation.contains(&start.index));
            let mut tasks = Vec::new();
            for (rank, start) in new.enumerate() {
                // Copies that stand side by side are tested together.
                let own_size = start.size * start.status.cells;
                size += own_size;
                let is_close = start.status.nu_minus_one > CONTENDER_RATIO * highest
                    && (start.status.cells == 1 || own_size <= TEST_BUDGET);
                let is_first = start.status.nu_minus_one == highest || start.index == 0;
                let step = match self.plan.tested {
                    Some(count) if rank < count || (count > 0 && start.index == 0) => Step::SecondOrderTest,
                    None if is_first || size <= TEST_BUDGET => Step::SecondOrderTest,
                    None if is_close => Step::PartialCheck,
                    _ => continue,
                };
                tasks.push((step, start.index));
            }
            advance(StartStage::Measured, tasks)?;
            all.splice(first.., summaries());
            let children = |at: &StartSummary| self.plan.children(at.index).into_iter().flatten().take(at.sides);
            let is_left = |at: &&StartSummary| self.leaves_saddle(&self.plan.start(at.index), at.size);
            generation = all[first..].iter().filter(is_left).flat_map(children).collect();
        }
        Ok(all)
    }

    /// The resolved flows, best first. Flows whose brackets overlap count as one, under the earlier start's name.
    fn ranking<'a>(&self, all: &'a [StartSummary]) -> Vec<(&'a StartSummary, Solution)> {
        let mut ranking: Vec<(&StartSummary, Solution)> = Vec::new();
        for (start, solution) in all.iter().filter_map(|start| Some((start, self.store.solution(&start.name)?))) {
            let own = solution.summary;
            let overlaps = |known: &Summary| known.nu_lower <= own.nu_upper && own.nu_lower <= known.nu_upper;
            if !ranking.iter().any(|(_, known)| overlaps(&known.summary)) {
                ranking.push((start, solution));
            }
        }
        ranking.sort_by(|a, b| b.1.summary.nu_lower.total_cmp(&a.1.summary.nu_lower));
        ranking
    }

    /// On the leader: the whole search.
    pub fn lead(&self, workers: &Workers) -> Result<Candidates, Fault> {
        let all = self.explore(workers)?;
        let request = &self.plan.request;
        let mut ranking = self.ranking(&all);
        while let Some((first, listed)) = ranking.first().filter(|(_, solution)| solution.request.tol > request.tol) {
            self.dispatch(workers, std::iter::once((Step::Finish, first.index))).map_err(|error| match error {
                Fault::Reported(reason) => {
                    Fault::BestUnfinished { start: first.name.clone(), nu: listed.summary.nu, reason }
                }
                error => error,
            })?;
            ranking = self.ranking(&all);
        }
        let roll = self.store.solution(&all[0].name).map(|roll| [roll.summary.nu_minus_one, roll.summary.gamma]);
        let why = all[0].status.reason.clone().unwrap_or_default();
        let Some((first, solution)) = ranking.first() else { return Err(Fault::Reported(why)) };
        let family = if first.index == 0 { Family::Roll } else { Family::Found };
        let best = match first.status.cells {
            1 => Solution { request: request.clone(), family, ..solution.clone() },
            cells => {
                cores::pool(workers.threads)?.install(|| Branch::side_by_side(solution, cells, request.clone()))?
            }
        };
        let listed = |(StartSummary { name, status, .. }, solution): &(&StartSummary, Solution)| ListedFlow {
            start: name.clone(),
            summary: Summary { gamma: solution.summary.gamma * status.cells as f64, ..solution.summary },
            local_maximum: (status.sign != 0).then_some(status.sign < 0),
            eigenvalue: status.eigenvalue,
            cells: Some(status.cells),
            description: None,
        };
        let outcome = |StartSummary { name, status, .. }: &StartSummary| {
            let nu_minus_one = Some(status.nu_minus_one).filter(|&value| value > 0.0);
            StartOutcome::new(name, json!(status.stage), None, nu_minus_one, status.reason.clone())
        };
        let best = Computed { solution: AnySolution::Planar(best), underresolution: None, roll: Some(roll.ok_or(why)) };
        let (flows, starts) = (ranking.iter().map(listed).collect(), all.iter().map(outcome).collect());
        Ok(Candidates { best, flows, starts, breaking_gains: None })
    }
}
