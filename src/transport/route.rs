//! The way along a branch, on coarse grids, to the flow that is asked for.
//!
//! | flow | method | why the flow does not depend on the way |
//! |---|---|---|
//! | the roll in a cell that is not wide | long steps in Pe, from wherever the branch stands | no other branch is near |
//! | the roll in a wide cell | pseudo-arclength, from the Pe at which the cell becomes wide | the steps are always the same |
//! | a flow that a search found | pseudo-arclength, from that flow | likewise |

use super::arclength::Arclength;
use super::corrector::Corrector;
use super::forecast::wide_from;
use super::start::first_point;
use super::walk::{ARRIVED, Goal, Halt, Walk};
use super::{Care, Passed, Trail};
use crate::solver::Work;
use crate::{Error, Problem, Strength, Width};
use serde::{Deserialize, Serialize};

/// The flow that is asked for. Of a stack of rows, one row.
#[derive(Clone, Copy)]
pub struct Destination {
    pub problem: Problem,
    pub rows: usize,
    pub width: Width,
    pub strength: Strength,
    /// About the Pe there.
    pub pe: f64,
}

/// How the branch came to where it stands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Stage {
    /// It was handed a flow, and nothing is known of that flow's way.
    #[default]
    Given,
    /// By steps in Pe and Γ that depend on what was asked for.
    Natural,
    /// Straight from its origin, toward the start of the arclength steps or along them.
    Direct,
}

/// Where a branch stands, and how it got there.
#[derive(Clone, Debug)]
pub struct Route {
    /// The flow that a search found, for a branch that does not grow from the weak flow.
    pub origin: Option<Trail>,
    /// None until the first step.
    pub trail: Option<Trail>,
    pub stage: Stage,
    pub arclength: Option<Arclength>,
    pub care: Care,
}

/// Hears of each step.
pub type Record<'a> = &'a mut dyn FnMut(&Route, Work) -> Result<(), Error>;

impl Destination {
    /// The Pe from which the cell is wide.
    fn wide_from(&self, width: Width) -> f64 {
        wide_from(self.problem, self.rows, width)
    }
}

impl Route {
    pub fn from_rest() -> Self {
        Self { origin: None, trail: None, stage: Stage::Given, arclength: None, care: Care::Brisk }
    }

    /// From a stored flow. A roll only shortens the way, where it can, to the flow that grows from the weak one.
    pub fn from_flow(trail: Trail, is_roll: bool) -> Self {
        Self { origin: (!is_roll).then(|| trail.clone()), trail: Some(trail), ..Self::from_rest() }
    }

    /// Goes back to the origin.
    pub fn restart(&mut self) {
        self.trail.clone_from(&self.origin);
        self.stage = Stage::Given;
        self.arclength = None;
    }

    /// Leaves the trail at the destination.
    pub fn travel(&mut self, to: Destination, corrector: &mut Corrector, record: Record) -> Result<(), Halt> {
        corrector.set_care(self.care);
        let is_plain = self.origin.is_none() && self.care == Care::Brisk && to.pe <= to.wide_from(to.width);
        if is_plain { self.step_in_pe(to, corrector, record) } else { self.step_in_arclength(to, corrector, record) }
    }

    /// The trail, begun with the weak flow if need be.
    fn started(&mut self, to: Destination, corrector: &mut Corrector, record: Record) -> Result<Trail, Halt> {
        if let Some(trail) = &self.trail {
            return Ok(trail.clone());
        }
        let highest = if let Strength::Pe(pe) = to.strength { pe } else { f64::INFINITY };
        let point = first_point(corrector, to.problem, &[to.rows], to.width, highest)?;
        let trail = Trail::starting_at(point, to.width == Width::Optimal);
        self.trail = Some(trail.clone());
        record(self, corrector.work).map_err(Halt::Caller)?;
        Ok(trail)
    }

    /// Takes `trail` to a goal by steps in Pe or Γ.
    fn walk(&mut self, trail: &mut Trail, goal: Goal, corrector: &mut Corrector, record: Record) -> Result<(), Halt> {
        let record = &mut |trail: &Trail, corrector: &Corrector| {
            self.trail = Some(trail.clone());
            record(self, corrector.work)
        };
        Walk { corrector, record }.leg(trail, goal)?;
        self.trail = Some(trail.clone());
        Ok(())
    }

    /// Takes `trail` to a width, at its Pe.
    fn widen(
        &mut self,
        trail: &mut Trail,
        width: Width,
        corrector: &mut Corrector,
        record: Record,
    ) -> Result<(), Halt> {
        let afresh = |trail: &Trail, optimal| Trail {
            passed: trail.passed,
            ..Trail::starting_at(trail.current.clone(), optimal)
        };
        if !trail.has_width(width) {
            *trail = afresh(trail, false);
            self.walk(trail, Goal::Width(width), corrector, record)?;
            *trail = afresh(trail, false);
        }
        trail.optimal = width == Width::Optimal;
        self.trail = Some(trail.clone());
        Ok(())
    }

    fn step_in_pe(&mut self, to: Destination, corrector: &mut Corrector, record: Record) -> Result<(), Halt> {
        let goal = Goal::Strength(to.strength);
        // A flow in a wide cell need not lead to the roll, even if it is one.
        let is_usable = |trail: &Trail| {
            let is_narrow = trail.current.pe <= to.wide_from(Width::Fixed(trail.current.flow.gamma()));
            is_narrow || (self.stage == Stage::Natural && trail.has_width(to.width))
        };
        if self.arclength.is_some() || !self.trail.as_ref().is_some_and(is_usable) {
            self.restart();
        }
        self.stage = Stage::Natural;
        let mut trail = self.started(to, corrector, record)?;
        // The width changes at the lower Pe, where neither cell is wide.
        if !trail.has_width(to.width) && trail.current.pe > to.pe {
            self.walk(&mut trail, Goal::Strength(Strength::Pe(to.pe)), corrector, record)?;
        }
        self.widen(&mut trail, to.width, corrector, record)?;
        self.walk(&mut trail, goal, corrector, record)
    }

    fn step_in_arclength(&mut self, to: Destination, corrector: &mut Corrector, record: Record) -> Result<(), Halt> {
        let is_there = |trail: &Trail| trail.has_width(to.width) && trail.has_landed(to.strength);
        let mut arclength = match self.arclength.clone() {
            Some(_) if self.trail.as_ref().is_some_and(is_there) => {
                corrector.set_care(Care::Careful);
                return Ok(());
            }
            Some(arclength) if !arclength.has_passed(to.strength) => arclength,
            _ => match self.approach(to, corrector, record)? {
                Some(arclength) => arclength,
                None => return Ok(()),
            },
        };
        corrector.set_care(Care::Careful);
        let optimal = to.width == Width::Optimal;
        let stand = |route: &mut Self, arclength: &Arclength, point, passed: Passed, landed| {
            route.trail = Some(Trail { passed, landed, ..Trail::starting_at(point, optimal) });
            route.arclength = Some(arclength.clone());
        };
        let (point, passed) = arclength.reach(corrector, to.strength, &mut |arclength, corrector| {
            stand(self, arclength, arclength.ahead.tangent.point.clone(), arclength.ahead.passed, None);
            record(self, corrector.work)
        })?;
        stand(self, &arclength, point, passed, Some(to.strength.value()));
        Ok(())
    }

    /// Goes from the origin to where the arclength steps start. None if the destination is reached without them.
    fn approach(
        &mut self,
        to: Destination,
        corrector: &mut Corrector,
        record: Record,
    ) -> Result<Option<Arclength>, Halt> {
        if self.arclength.is_some() || self.stage != Stage::Direct {
            self.restart();
        }
        self.stage = Stage::Direct;
        let wide_from = to.wide_from(to.width);
        if self.origin.is_none() && wide_from == 0.0 {
            corrector.set_care(Care::Careful);
        }
        let mut trail = self.started(to, corrector, record)?;
        self.widen(&mut trail, to.width, corrector, record)?;
        let is_roll = self.origin.is_none();
        if is_roll && self.care == Care::Brisk && trail.current.pe < wide_from {
            self.walk(&mut trail, Goal::Strength(Strength::Pe(wide_from)), corrector, record)?;
        }
        let goal = Goal::Strength(to.strength);
        let distance = goal.distance(&trail);
        if distance.abs() < ARRIVED && !is_roll {
            return Ok(None);
        }
        corrector.set_care(Care::Careful);
        if distance < ARRIVED && is_roll {
            self.stage = Stage::Natural;
            return self.walk(&mut trail, goal, corrector, record).map(|()| None);
        }
        Arclength::new(corrector, &trail.current, trail.optimal, distance.signum(), trail.passed).map(Some)
    }
}
