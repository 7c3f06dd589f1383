//! The leader's part: decide from the ledger what is to be done next, and at the end what was found.

use super::Search;
use super::tasks::Job;
use crate::store::climb::{Entry, Mark, Stage};
use crate::sweep::crew::{self, Crew};
use crate::sweep::stop::Stop;
use crate::transport::Family;
use crate::{Branch, Error, Solution, Summary, Work};

/// Summits are taken for one if their Nu − 1 and their Γ agree this well, which is the error of their coarse grids.
const SAME_SUMMIT: [f64; 2] = [2e-4, 5e-3];

/// Of each generation's new summits, this many of the highest are examined, and the roll.
const EXAMINED: usize = 4;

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
    work: Work,
}

impl Standing {
    fn is_like(&self, other: &Self) -> bool {
        let ratios = [self.mark.excess / other.mark.excess, self.gamma / other.gamma];
        ratios.iter().zip(SAME_SUMMIT).all(|(ratio, same)| (ratio - 1.0).abs() < same)
    }
}

impl Search<'_> {
    fn standing(&self, index: usize) -> Standing {
        let name = self.plan.start(index).name;
        let Entry { mark, climb, kick, work } = self.ledger.entry(&name).unwrap_or_default();
        let gamma = climb.as_ref().map_or(0.0, |climb| climb.flow.gamma() * mark.cells as f64);
        let sides = kick
            .zip(climb)
            .map_or(0, |(kick, climb)| 1 + usize::from(kick.change.grid.symmetry == climb.flow.grid.symmetry));
        Standing { index, name, mark, gamma, sides, work }
    }

    /// Has `job` done to those of `starts` that `need` it.
    fn round(&self, crew: &Crew, stop: &Stop, job: Job, starts: impl Iterator<Item = usize>) -> Result<(), Error> {
        let tasks: Vec<usize> = starts.map(|start| job.task(start)).collect();
        let failures = crew::failures(crew.lead(&tasks, stop, &|task| self.work(stop, task), &mut || {})?)?;
        failures.into_iter().next().map_or(Ok(()), |(_, reason)| Err(Error::NotConverged(reason)))
    }

    /// Climbs and examines, a generation at a time, until no saddle is left to start from.
    fn explore(&self, crew: &Crew, stop: &Stop) -> Result<Vec<Standing>, Error> {
        let (mut all, mut generation) = (Vec::<Standing>::new(), self.plan.roots().collect::<Vec<_>>());
        let is_at = |index: &usize, stage: Stage| self.standing(*index).mark.stage == stage;
        while !generation.is_empty() {
            // The later starts have the least symmetry, and cost the most.
            self.round(
                crew,
                stop,
                Job::Climb,
                generation.iter().rev().copied().filter(|index| is_at(index, Stage::Climbing)),
            )?;
            let standings: Vec<Standing> = generation.iter().map(|&index| self.standing(index)).collect();
            let mut new: Vec<&Standing> = Vec::new();
            for standing in standings.iter().filter(|standing| standing.mark.excess > 0.0) {
                if !all.iter().chain(new.iter().copied()).any(|known| known.is_like(standing)) {
                    new.push(standing);
                }
            }
            new.sort_by(|a, b| b.mark.excess.total_cmp(&a.mark.excess));
            let chosen = new.iter().enumerate().filter(|(rank, standing)| *rank < EXAMINED || standing.index == 0);
            let chosen = chosen.map(|(_, standing)| standing.index);
            self.round(crew, stop, Job::Examine, chosen.filter(|index| is_at(index, Stage::Summit)))?;
            let standings: Vec<Standing> = generation.iter().map(|&index| self.standing(index)).collect();
            let children =
                |standing: &Standing| self.plan.children(standing.index).into_iter().flatten().take(standing.sides);
            generation = standings.iter().flat_map(children).collect();
            all.extend(standings);
        }
        Ok(all)
    }

    /// The examined flows from the highest down. Where brackets overlap, the earlier start stands for both.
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
            self.round(crew, stop, Job::Finish, std::iter::once(first.index)).map_err(|error| match error {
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
        let _ = all[0].work;
        Ok(Findings {
            best,
            peaks: ranking.iter().map(peak).collect(),
            roll,
            starts: all.iter().map(|standing| (standing.name.clone(), standing.mark.clone())).collect(),
        })
    }
}
