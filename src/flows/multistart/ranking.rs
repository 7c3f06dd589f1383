//! How the flows are ranked after a stage, and which of them go on.

use crate::flows::multistart::plan::{Plan, ROLL, Seed, Stage};
use crate::flows::multistart::records::{Mark, Status};
use crate::flows::spatial::grid::Grid;
use crate::problem::parameters::Width;

/// Flows count as the same if their widths agree this well, and their Nu to the accuracy in hand.
const SAME_WIDTHS: f64 = 0.02;

/// A flow costs in proportion to its cell's area times Nu². Up to this much that is negligible.
const CHEAP: f64 = 50.0;

/// What each doubling of Pe that lies ahead of a flow, up to three, adds to the breadth's `thrift`.
const THRIFT_PER_DOUBLING: f64 = 1e-3;

/// Only half as many flows are carried up by more than this factor in Pe.
const FAR: f64 = 2.0;

impl Plan {
    /// What a flow is ranked by after a stage.
    fn merit(&self, stage: usize, (start, mark): (usize, Mark)) -> f64 {
        let Stage { pe, accuracy, .. } = self.stages[stage];
        // A flow must beat the roll by more than its own error.
        let bonus = if start == ROLL { 0.5 * accuracy } else { 0.0 };
        let thrift = self.breadth.thrift + THRIFT_PER_DOUBLING * (self.pe / pe).log2().min(3.0);
        let has_choice = self.request.widths().contains(&Width::Optimal);
        let cost = match (self.request.is_periodic(), has_choice) {
            (true, _) => 0.5 * mark.sectors as f64,
            (false, true) => mark.gamma[0] * mark.gamma[1] * (1.0 + mark.nu_minus_one).powi(2) / CHEAP,
            (false, false) => 0.0,
        };
        mark.nu_minus_one * (1.0 + bonus - thrift * cost.max(1.0).ln())
    }

    /// The distinct flows after a stage, from the best down. Of two that are the same, the earlier start stands.
    pub fn ranking(&self, statuses: &[Status], stage: usize) -> Vec<(usize, Mark)> {
        let accuracy = self.stages[stage].accuracy;
        let mut ranking: Vec<(usize, Mark)> = Vec::new();
        for (start, mark) in
            statuses.iter().enumerate().filter_map(|(start, status)| Some((start, *status.marks.get(&stage)?)))
        {
            let is_near = |a: f64, b: f64, share: f64| (a - b).abs() <= share * a.abs();
            let is_same = |(_, known): &(usize, Mark)| {
                is_near(known.nu_minus_one, mark.nu_minus_one, 0.5 * accuracy)
                    && (0..2).all(|axis| is_near(known.gamma[axis], mark.gamma[axis], SAME_WIDTHS))
            };
            if !ranking.iter().any(is_same) {
                ranking.push((start, mark));
            }
        }
        ranking.sort_by(|&a, &b| self.merit(stage, b).total_cmp(&self.merit(stage, a)));
        ranking
    }

    /// The starts that take part in a stage.
    pub fn entrants(&self, statuses: &[Status], stage: usize) -> Vec<usize> {
        let mut entrants = Vec::new();
        if let Some(before) = stage.checked_sub(1) {
            let ranking = self.ranking(statuses, before);
            let least = ranking.first().map_or(0.0, |&best| self.merit(before, best))
                * (1.0 - 2.0 * self.stages[before].accuracy);
            let is_close = |&(rank, &flow): &(usize, &(usize, Mark))| {
                rank < self.breadth.broken.max(1) || self.merit(before, flow) >= least
            };
            let most = match self.stages[stage].pe / self.stages[before].pe {
                ratio if ratio > FAR => self.breadth.kept / 2,
                _ => (self.breadth.kept >> before).max(2),
            };
            let most = most.max(self.breadth.broken);
            entrants.extend(ranking.iter().enumerate().filter(is_close).take(most).map(|(_, &(start, _))| start));
        }
        let symmetry = Grid::empty(&self.request).symmetry;
        if self.stages[stage].breaks && symmetry != symmetry.least() {
            let freed = entrants.iter().take(self.breadth.broken).map(|parent| parent + self.starts.len() / 2);
            entrants.splice(0..0, freed.collect::<Vec<_>>());
        }
        entrants.extend((0..self.starts.len()).filter(|&start| self.enters(stage, start)));
        entrants
    }

    /// Whether a start that needs no other begins at this stage.
    pub fn enters(&self, stage: usize, start: usize) -> bool {
        match self.starts[start].seed {
            Seed::Roll | Seed::Stored(_) => stage == self.arrival(),
            Seed::Pattern(_) => stage == 0,
            Seed::Freed(_) => false,
        }
    }

    /// The starts of the distinct flows at the Pe that was asked for: those that came furthest first.
    pub fn standings(&self, statuses: &[Status]) -> Vec<usize> {
        let last_stage = |start: usize| statuses[start].marks.last_key_value().map(|(&stage, _)| stage);
        let left_at = |stage: usize| {
            self.ranking(statuses, stage)
                .into_iter()
                .map(|(start, _)| start)
                .filter(move |&start| last_stage(start) == Some(stage))
        };
        (self.arrival()..self.stages.len()).rev().flat_map(left_at).collect()
    }

    /// Whether any flow rose when it gave up its symmetries. None if none came through that.
    pub fn breaking_gains(&self, statuses: &[Status]) -> Option<bool> {
        let stage = self.stages.iter().position(|stage| stage.breaks)?;
        let height = |start: usize| statuses[start].marks.get(&stage).map(|mark| mark.nu_minus_one);
        let gains = self.starts.iter().enumerate().filter_map(|(start, own)| match own.seed {
            Seed::Freed(parent) => Some(height(start)? > height(parent)? * (1.0 + 0.5 * self.stages[stage].accuracy)),
            _ => None,
        });
        gains.max()
    }
}
