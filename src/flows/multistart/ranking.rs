//! How the flows are ranked after a stage, and which of them go on.

use crate::flows::multistart::plan::{Plan, Seed, Stage};
use crate::flows::multistart::records::{StageResult, StartHistory};
use crate::flows::multistart::subcells::is_too_wide;
use crate::problem::geometry::ThirdAxis;
use crate::problem::parameters::Width;

/// Flows count as duplicates if their Nu agrees to the present accuracy, and their widths this well. Along a given width, so
/// must their mean wavenumbers.
const SAME_SIZES: f64 = 0.03;

/// A flow costs in proportion to its cell's area times Nu², and to its sectors. Up to this much that is negligible.
const NEGLIGIBLE_COST: f64 = 50.0;

/// What each doubling of Pe that lies ahead of a flow, up to three, adds to the breadth's `cost_penalty`.
const PENALTY_PER_DOUBLING: f64 = 1e-3;

/// Only half as many flows are continued by more than this factor in Pe, and only then does that penalty apply.
const LONG_PE_RATIO: f64 = 2.0;

impl Plan {
    /// What a flow is ranked by after a stage.
    fn merit(&self, stage: usize, (start, result): (usize, StageResult)) -> f64 {
        let Stage { pe, accuracy, .. } = self.stages[stage];
        // A flow must beat the roll by more than its own error.
        let bonus = if self.is_roll(start) { 0.5 * accuracy } else { 0.0 };
        let doublings = if self.pe > LONG_PE_RATIO * pe { (self.pe / pe).log2().min(3.0) } else { 0.0 };
        let cost_penalty = self.breadth.cost_penalty + PENALTY_PER_DOUBLING * doublings;
        let has_choice = self.request.widths().contains(&Width::Optimal);
        let cost = match (self.request.axis(), has_choice) {
            (ThirdAxis::Time, _) => 0.5 * result.sectors as f64,
            (ThirdAxis::Y, true) => {
                let nu = self.request.problem.equivalent_nu(result.nu_minus_one);
                result.gamma[0] * result.gamma[1] * nu.powi(2) / NEGLIGIBLE_COST * result.sectors.max(1) as f64
            }
            (ThirdAxis::Y, false) => 0.0,
        };
        result.nu_minus_one * (1.0 + bonus - cost_penalty * cost.max(1.0).ln())
    }

    /// Whether two flows cannot be told apart at this accuracy.
    fn is_same(&self, known: &StageResult, result: &StageResult, accuracy: f64) -> bool {
        let is_near = |a: f64, b: f64, share: f64| (a - b).abs() <= share * a.abs();
        let agrees = |axis: usize| {
            let is_given =
                self.request.widths()[axis] != Width::Optimal && (axis == 0 || self.request.axis().facts().is_length);
            // The wavenumbers may be unknown, as for a roll from the 2D solver.
            let has_wavenumber = known.gamma[axis] > 0.0 && known.wavenumbers[axis] > 0.0;
            let has_same_wavenumber = is_near(known.wavenumbers[axis], result.wavenumbers[axis], SAME_SIZES);
            is_near(known.gamma[axis], result.gamma[axis], SAME_SIZES)
                && (has_same_wavenumber || !(is_given && has_wavenumber))
        };
        is_near(known.nu_minus_one, result.nu_minus_one, 0.5 * accuracy) && agrees(0) && agrees(1)
    }

    /// The distinct flows after a stage, best first. Of two duplicates a roll is kept, or else the more symmetric, or
    /// else the earlier start.
    pub fn ranking(&self, statuses: &[StartHistory], stage: usize) -> Vec<(usize, StageResult)> {
        let accuracy = self.stages[stage].accuracy;
        let results =
            statuses.iter().enumerate().filter_map(|(start, status)| Some((start, *status.results.get(&stage)?)));
        let mut results: Vec<_> = results.collect();
        results.sort_by_key(|&(start, result)| (!self.is_roll(start), result.sectors));
        let mut ranking: Vec<(usize, StageResult)> = Vec::new();
        for (start, result) in results {
            if !ranking.iter().any(|(_, known)| self.is_same(known, &result, accuracy)) {
                ranking.push((start, result));
            }
        }
        ranking.sort_by(|&a, &b| self.merit(stage, b).total_cmp(&self.merit(stage, a)));
        ranking
    }

    /// The starts that take part in a stage.
    pub fn entrants(&self, statuses: &[StartHistory], stage: usize) -> Vec<usize> {
        let mut entrants = Vec::new();
        if let Some(before) = stage.checked_sub(1) {
            let ranking = self.ranking(statuses, before);
            let least = ranking.first().map_or(0.0, |&best| self.merit(before, best))
                * (1.0 - 2.0 * self.stages[before].accuracy);
            let is_close = |&(rank, &flow): &(usize, &(usize, StageResult))| {
                rank < self.breadth.broken.max(1) || self.merit(before, flow) >= least
            };
            let most = match self.stages[stage].pe / self.stages[before].pe {
                ratio if ratio > LONG_PE_RATIO => self.breadth.kept / 2,
                // The subcells of a given cell hold more flows that are nearly as good, and each costs less.
                _ if self.starts.iter().any(|start| start.tiling.copies() != [1, 1]) => {
                    ((2 * self.breadth.kept) >> before).max(2)
                }
                _ => (self.breadth.kept >> before).max(2),
            };
            let most = most.max(self.breadth.broken);
            entrants.extend(ranking.iter().enumerate().filter(is_close).take(most).map(|(_, &(start, _))| start));
        }
        if self.stages[stage].breaks && self.request.span.symmetry != self.request.axis().least_symmetry() {
            let freed = entrants.iter().take(self.breadth.broken).map(|parent| parent + self.starts.len() / 2);
            entrants.splice(0..0, freed.collect::<Vec<_>>());
        }
        entrants.extend((0..self.starts.len()).filter(|&start| self.enters(stage, start)));
        entrants
    }

    /// Whether a start that needs no other begins at this stage.
    pub fn enters(&self, stage: usize, start: usize) -> bool {
        let is_omitted =
            || self.breadth.only.is_none() && is_too_wide(&self.request, self.pe, self.starts[start].tiling);
        match self.starts[start].seed {
            Seed::Roll | Seed::Stored(_) => stage == self.arrival(),
            Seed::Pattern(_) | Seed::Stronger(_) => stage == 0 && !is_omitted(),
            Seed::Freed(_) => false,
        }
    }

    /// The starts of the distinct flows at the Pe that was asked for: those that came furthest first.
    pub fn standings(&self, statuses: &[StartHistory]) -> Vec<usize> {
        let last_stage = |start: usize| statuses[start].results.last_key_value().map(|(&stage, _)| stage);
        let left_at = |stage: usize| {
            let starts = self.ranking(statuses, stage).into_iter().map(|(start, _)| start);
            starts.filter(move |&start| last_stage(start) == Some(stage))
        };
        (self.arrival()..self.stages.len()).rev().flat_map(left_at).collect()
    }

    /// Whether breaking the symmetries raised the Nu of any flow. None if no flow completed that stage.
    pub fn breaking_gains(&self, statuses: &[StartHistory]) -> Option<bool> {
        let stage = self.stages.iter().position(|stage| stage.breaks)?;
        let result = |start: usize| statuses[start].results.get(&stage).map(|result| result.nu_minus_one);
        let gains = self.starts.iter().enumerate().filter_map(|(start, own)| match own.seed {
            Seed::Freed(parent) => Some(result(start)? > result(parent)? * (1.0 + 0.5 * self.stages[stage].accuracy)),
            _ => None,
        });
        gains.max()
    }
}
