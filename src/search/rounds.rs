//! The leader's part: decide from the ledger what is to be done next, and at the end what was found.

use super::Search;
use super::tasks::{Job, LARGE};
use crate::store::climb::{Entry, Mark, Stage};
use crate::sweep::crew::{self, Crew};
use crate::sweep::stop::Stop;
use crate::transport::Family;
use crate::{Branch, Error, Solution, Summary};

/// Summits are taken for one if their Nu − 1 and their Γ agree this well, which is the error of their coarse grids.
const SAME_SUMMIT: [f64; 2] = [2e-4, 1.5e-2];

/// Of each generation's distinct summits, this many of the highest get a bracket: if any is large, and if not.
const MEASURED: [usize; 2] = [2, 8];

/// The highest flow and the roll are examined, and so are the next highest up to this many unknowns together.
const QUICK: usize = 20_000;

/// A flow this close to the highest gets a glance, since a way uphill may take it past.
const CLOSE: f64 = 0.995;

/// A distinct stationary flow, with its bracket.
pub struct Peak {
    pub start: String,
    /// Of one copy, with the Γ of all that stand side by side.
    pub summary: Summary,
    pub mark: Mark,
}

impl Peak {
    pub fn is_maximum(&self) -> Option<bool> {
        (self.mark.sign != 0).then_some(self.mark.sign < 0)
    }
}

pub struct Findings {
    pub best: Solution,
    /// From the highest down; the best is first.
    pub peaks: Vec<Peak>,
    /// None if the roll could not be followed to this Pe.
    pub roll: Option<Summary>,
    /// Every start, by name.
    pub starts: Vec<(String, Mark)>,
}

/// What the leader keeps of an entry.
struct Standing {
    index: usize,
    name: String,
    mark: Mark,
    /// Γ over the copies, or 0 for no flow.
    gamma: f64,
    /// How many sides its saddle is to be left on: a change that breaks a symmetry is the same on both.
    sides: usize,
    /// The unknowns of its coarse grid.
    size: usize,
}

impl Standing {
    fn is_like(&self, other: &Self) -> bool {
        let ratios = [self.mark.excess / other.mark.excess, self.gamma / other.gamma];
        ratios.iter().zip(SAME_SUMMIT).all(|(ratio, same)| (ratio - 1.0).abs() < same)
    }
}

/// The summits from `first` on that are like none before them, from the highest down.
fn distinct(all: &[Standing], first: usize) -> Vec<&Standing> {
    let is_new = |&(at, standing): &(usize, &Standing)| {
        standing.mark.excess > 0.0 && !all[..at].iter().any(|known| known.is_like(standing))
    };
    let mut new: Vec<&Standing> =
        all.iter().enumerate().skip(first).filter(is_new).map(|(_, standing)| standing).collect();
    new.sort_by(|a, b| b.mark.excess.total_cmp(&a.mark.excess));
    new
}

impl Search<'_> {
    fn standing(&self, index: usize) -> Standing {
        let name = self.plan.start(index).name;
        let Entry { mark, climb, kick, .. } = self.ledger.entry(&name).unwrap_or_default();
        let gamma = climb.as_ref().map_or(0.0, |climb| climb.flow.gamma() * mark.cells as f64);
        let size = climb.as_ref().map_or(0, |climb| climb.flow.grid.size());
        let sides = kick
            .zip(climb)
            .map_or(0, |(kick, climb)| 1 + usize::from(kick.change.grid.symmetry == climb.flow.grid.symmetry));
        Standing { index, name, mark, gamma, sides, size }
    }

    /// Has each job done to its start.
    fn round(&self, crew: &Crew, stop: &Stop, tasks: impl Iterator<Item = (Job, usize)>) -> Result<(), Error> {
        let tasks: Vec<(Job, usize)> = tasks.collect();
        let numbers: Vec<usize> = tasks.iter().map(|&(job, start)| job.task(start)).collect();
        let failures = crew::failures(crew.lead(&numbers, stop, &|task| self.work(stop, task), &mut || {})?)?;
        if let Some((_, reason)) = failures.into_iter().next() {
            return Err(Error::NotConverged(reason));
        }
        tasks.into_iter().try_for_each(|(job, start)| self.wait_for(stop, job, &self.plan.start(start)))
    }

    /// Climbs, measures and examines, a generation at a time, until no saddle is left to start from.
    fn explore(&self, crew: &Crew, stop: &Stop) -> Result<Vec<Standing>, Error> {
        let (mut all, mut generation) = (Vec::<Standing>::new(), self.plan.roots().collect::<Vec<_>>());
        let advance = |stage: Stage, tasks: Vec<(Job, usize)>| {
            self.round(crew, stop, tasks.into_iter().filter(|&(_, index)| self.standing(index).mark.stage == stage))
        };
        while !generation.is_empty() {
            // The later starts cost the most.
            advance(Stage::Climbing, generation.iter().rev().map(|&index| (Job::Climb, index)).collect())?;
            let (first, standings) = (all.len(), || generation.iter().map(|&index| self.standing(index)));
            all.extend(standings());
            let is_small = all[first..].iter().all(|standing| standing.size <= LARGE);
            let count = MEASURED[usize::from(is_small)].max(self.plan.examined.unwrap_or(0));
            let chosen = distinct(&all, first)
                .into_iter()
                .enumerate()
                .filter(|(rank, standing)| *rank < count || standing.index == 0);
            advance(Stage::Summit, chosen.map(|(_, standing)| (Job::Measure, standing.index)).collect())?;
            all.splice(first.., standings());
            let ranking = self.ranking(&all);
            let (highest, mut size) = (ranking.first().map_or(0.0, |(standing, _)| standing.mark.excess), 0);
            let new =
                ranking.iter().map(|(standing, _)| *standing).filter(|standing| generation.contains(&standing.index));
            let mut tasks = Vec::new();
            for (rank, standing) in new.enumerate() {
                size += standing.size;
                let is_first = standing.mark.excess == highest || standing.index == 0;
                match self.plan.examined {
                    Some(count) if rank < count || (count > 0 && standing.index == 0) => {
                        tasks.push((Job::Examine, standing.index))
                    }
                    None if is_first || size <= QUICK => tasks.push((Job::Examine, standing.index)),
                    None if standing.mark.excess > CLOSE * highest => tasks.push((Job::Glance, standing.index)),
                    _ => {}
                }
            }
            advance(Stage::Measured, tasks)?;
            all.splice(first.., standings());
            let children = |at: &Standing| self.plan.children(at.index).into_iter().flatten().take(at.sides);
            // A large flow's later saddles gain hundredths of a percent for minutes, so they are left only on request.
            let is_left = |at: &&Standing| first == 0 || at.size <= LARGE || self.plan.examined.is_some();
            generation = all[first..].iter().filter(is_left).flat_map(children).collect();
        }
        Ok(all)
    }

    /// The measured flows from the highest down. Where brackets overlap, the earlier start stands for both.
    fn ranking<'a>(&self, all: &'a [Standing]) -> Vec<(&'a Standing, Solution)> {
        let mut ranking: Vec<(&Standing, Solution)> = Vec::new();
        for (standing, solution) in
            all.iter().filter_map(|standing| Some((standing, self.ledger.solution(&standing.name)?)))
        {
            let own = solution.summary;
            if !ranking
                .iter()
                .any(|(_, known)| known.summary.nu_lower <= own.nu_upper && own.nu_lower <= known.summary.nu_upper)
            {
                ranking.push((standing, solution));
            }
        }
        ranking.sort_by(|a, b| b.1.summary.nu_lower.total_cmp(&a.1.summary.nu_lower));
        ranking
    }

    /// On the leader: the whole search.
    pub fn lead(&self, crew: &Crew, stop: &Stop) -> Result<Findings, Error> {
        let (all, request) = (self.explore(crew, stop)?, &self.plan.request);
        let mut ranking = self.ranking(&all);
        while let Some((first, listed)) = ranking.first().filter(|(_, solution)| solution.request.tol > request.tol) {
            self.round(crew, stop, std::iter::once((Job::Finish, first.index))).map_err(|error| match error {
                Error::NotConverged(reason) => Error::NotConverged(format!(
                    "the best flow, from the start {} with Nu ≈ {}, could not be finished: {reason}",
                    first.name,
                    crate::problem::rounded(listed.summary.nu, 6)
                )),
                error => error,
            })?;
            ranking = self.ranking(&all);
        }
        let (roll, why) = (
            self.ledger.solution(&all[0].name).map(|roll| roll.summary),
            all[0].mark.reason.clone().unwrap_or_default(),
        );
        let Some((first, solution)) = ranking.first() else { return Err(Error::NotConverged(why)) };
        let best = match first.mark.cells {
            1 => Solution {
                request: request.clone(),
                family: if first.index == 0 { Family::Roll } else { Family::Found },
                ..solution.clone()
            },
            cells => crate::sweep::cores::pool(crew.threads)?
                .install(|| Branch::side_by_side(solution, cells, request.clone()))?,
        };
        let peak = |(standing, solution): &(&Standing, Solution)| Peak {
            start: standing.name.clone(),
            summary: Summary { gamma: solution.summary.gamma * standing.mark.cells as f64, ..solution.summary },
            mark: standing.mark.clone(),
        };

        Ok(Findings {
            best,
            peaks: ranking.iter().map(peak).collect(),
            roll,
            starts: all.iter().map(|standing| (standing.name.clone(), standing.mark.clone())).collect(),
        })
    }
}
