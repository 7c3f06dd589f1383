//! The first flow of each start.

use crate::flows::ascent::control::iteration::{Ascent, Halt};
use crate::flows::ascent::control::monitor::Activity;
use crate::flows::ascent::control::state::{COARSE_ACCURACY, Phase};
use crate::flows::ascent::starts::periodic::frequency;
use crate::flows::ascent::starts::tiling::Tiling;
use crate::flows::extrusion::extrude;
use crate::flows::multistart::plan::{Plan, Seed, Start};
use crate::flows::multistart::records::{Position, Records, StageResult};
use crate::flows::planar::branch::Branch;
use crate::flows::planar::solution::Solution as PlanarSolution;
use crate::problem::parameters::{Strength, Width};
use crate::problem::request::Request;
use crate::report::facts::Points;
use crate::report::fault::Fault;
use std::sync::Arc;

/// In a wider cell the starts hold three rolls or more, and one alone would take longer than all of them.
const WIDEST_ROLL: f64 = 4.0;

impl Plan {
    /// The steady roll of a start, from the two-dimensional solver. Only the leader solves for it and has the flow.
    pub fn roll(&self, records: &dyn Records, start: usize) -> Result<(StageResult, Option<PlanarSolution>), Fault> {
        let Start { name, tiling, .. } = &self.starts[start];
        let width = tiling.cell(&self.request).width;
        if matches!(width, Width::Fixed(gamma) if gamma > WIDEST_ROLL) && self.breadth.patterns {
            let reason = "one roll in so wide a cell carries far less than several, and is not computed";
            return Err(Fault::Reported(reason.into()));
        }
        let request = Request { width, tol: self.request.tol.min(1e-4), ..Request::new(self.request.problem) };
        let strength = Strength::Pe(self.pe);
        let [nx, nz] = request.points(request.forecast(strength));
        let (stage, points) = ([self.arrival(), self.stages.len() + 1], Points::planar(nx, nz));
        records.stepped(&Position { start: name, stage, pe: self.pe, points, activity: Activity::Roll })?;
        let solve = || Branch::from_rest(request)?.advance(strength, &|| records.should_stop())?.resolved();
        let Self { team, .. } = *self;
        let roll = team.leads().then(solve).transpose();
        // The failure is None for a stop.
        let failure = |fault: &Fault| (!fault.ends_all()).then(|| fault.to_string());
        let result = |roll: &PlanarSolution| StageResult {
            pe: self.pe,
            nu_minus_one: roll.summary.nu_minus_one,
            gamma: self.whole_widths(*tiling, [roll.summary.gamma, 0.0]),
            sectors: 0,
            wavenumbers: [0.0; 2],
        };
        match team.shared(|| roll.as_ref().map(|roll| roll.as_ref().map(result)).map_err(failure))? {
            Ok(result) => Ok((result.ok_or(Fault::Lost("the roll"))?, roll?)),
            Err(failure) => Err(failure.map_or(Fault::Stopped, Fault::Reported)),
        }
    }

    /// The half periods in the cell that was asked for, from those of a subcell. The period in time stays the least.
    pub fn whole_widths(&self, tiling: Tiling, gamma: [f64; 2]) -> [f64; 2] {
        let [in_x, across] = tiling.oriented(gamma);
        let copies_across = if self.request.axis().facts().is_length { tiling.copies_y } else { 1 };
        [in_x * tiling.copies_x as f64, across * copies_across as f64]
    }

    pub fn begin(&self, records: &dyn Records, start: usize) -> Result<Ascent, Halt> {
        let tiling = self.starts[start].tiling;
        let cell = &tiling.cell(&self.request);
        let mut ascent = match (self.starts[start].seed, &self.origin) {
            (seed @ (Seed::Pattern(pattern) | Seed::Stronger(pattern)), _) => {
                let rolls = self.ceiling_rolls(seed)?;
                Ascent::new(rolls.start(cell, self.team, pattern)?, rolls.pe)
            }
            (Seed::Roll, _) => {
                let (_, roll) = self.roll(records, start)?;
                Ascent::new(extrude(roll.as_ref().map(|roll| &roll.flow), cell, self.team)?, self.pe)
            }
            (Seed::Stored(ratio), Some(origin)) => {
                let mut ascent = origin.ascent.clone();
                ratio.inspect(|ratio| ascent.flow.k[1] = ratio * ascent.flow.k[0]);
                ascent.keep(self.request.class_of(ascent.flow.grid.symmetry))?;
                ascent
            }
            (Seed::Stored(_), None) => return Err(Fault::Lost("the stored flow").into()),
            (Seed::Freed(parent), _) => {
                let parent = records.entry(parent).ascent.ok_or(Fault::Lost("the symmetric flow"))?;
                let mut ascent = Arc::unwrap_or_clone(parent).assembled();
                ascent.keep(self.request.axis().least_symmetry())?;
                ascent.state.phase = Phase::Stationary;
                (ascent.state.evaluations, ascent.state.hessian_products) = (0, 0);
                return Ok(ascent);
            }
        };
        ascent.state.tiling = tiling;
        // Ranks on different processors may differ in the last digits.
        ascent.flow.k = self.team.leader_value(ascent.flow.k);
        let before = ascent.flow.k;
        let has_rate = self.request.axis().facts().has_rate;
        if has_rate && self.is_roll(start) {
            ascent.flow.k[1] = frequency(self.request.problem, self.pe);
        }
        // During continuation in Pe a flow keeps the frequency that suits its own Pe.
        let [k, across] = cell.allowed(ascent.flow.k);
        ascent.flow.k = [k, if has_rate && ascent.state.pe != self.pe { ascent.flow.k[1] } else { across }];
        // A finished flow that only needs more accuracy keeps its level, and with that its grid.
        let finest = self.stages.last().map_or(COARSE_ACCURACY, |stage| stage.accuracy);
        let is_changed = ascent.flow.k != before || ascent.state.pe != self.pe;
        ascent.state.level = if is_changed { COARSE_ACCURACY } else { ascent.state.level.max(finest) };
        Ok(ascent)
    }
}
