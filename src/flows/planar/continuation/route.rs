//! The way along a branch, on coarse grids, to the flow that is asked for.
//!
//! | flow | method | why the flow does not depend on the way |
//! |---|---|---|
//! | the roll in a cell that is not wide | long steps in Pe, from wherever the branch stands | no other branch is near |
//! | the roll in a wide cell | pseudo-arclength, from the Pe at which the cell becomes wide | the steps are always the same |
//! | a flow that a search found | pseudo-arclength, from that flow | likewise |

use crate::flows::planar::continuation::arclength::Arclength;
use crate::flows::planar::continuation::failure::SolveFailure;
use crate::flows::planar::continuation::history::{History, Passed};
use crate::flows::planar::continuation::natural::{ARRIVED, Endpoint, NaturalContinuation};
use crate::flows::planar::continuation::weak_flow::first_point;
use crate::flows::planar::newton::corrector::Corrector;
use crate::flows::planar::newton::step_control::StepControl;
use crate::flows::planar::state::forecast::wide_from;
use crate::problem::parameters::{Strength, Width};
use crate::problem::physics::Problem;
use crate::report::fault::Fault;
use crate::solver::work::Work;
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
pub enum RouteStage {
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
    pub origin: Option<History>,
    /// None until the first step.
    pub history: Option<History>,
    pub stage: RouteStage,
    pub arclength: Option<Arclength>,
    pub control: StepControl,
}

/// Hears of each step.
pub type RouteObserver<'a> = &'a mut dyn FnMut(&Route, Work) -> Result<(), Fault>;

impl Destination {
    /// The Pe from which the cell is wide.
    fn wide_from(&self, width: Width) -> f64 {
        wide_from(self.problem, self.rows, width)
    }
}

impl Route {
    pub fn from_rest() -> Self {
        Self { origin: None, history: None, stage: RouteStage::Given, arclength: None, control: StepControl::Fast }
    }

    /// From a stored flow. A roll only shortens the way, where it can, to the flow that grows from the weak one.
    pub fn from_flow(history: History, is_roll: bool) -> Self {
        Self { origin: (!is_roll).then(|| history.clone()), history: Some(history), ..Self::from_rest() }
    }

    /// Goes back to the origin.
    pub fn restart(&mut self) {
        self.history.clone_from(&self.origin);
        self.stage = RouteStage::Given;
        self.arclength = None;
    }

    /// Steps until the last point is the destination.
    pub fn travel(
        &mut self,
        to: Destination,
        corrector: &mut Corrector,
        record: RouteObserver,
    ) -> Result<(), SolveFailure> {
        corrector.set_control(self.control);
        let is_plain = self.origin.is_none() && self.control == StepControl::Fast && to.pe <= to.wide_from(to.width);
        if is_plain { self.step_in_pe(to, corrector, record) } else { self.step_in_arclength(to, corrector, record) }
    }

    /// The history, begun with the weak flow if need be.
    fn started(
        &mut self,
        to: Destination,
        corrector: &mut Corrector,
        record: RouteObserver,
    ) -> Result<History, SolveFailure> {
        if let Some(history) = &self.history {
            return Ok(history.clone());
        }
        let highest = if let Strength::Pe(pe) = to.strength { pe } else { f64::INFINITY };
        let point = first_point(corrector, to.problem, &[to.rows], to.width, highest)?;
        let history = History::starting_at(point, to.width == Width::Optimal);
        self.history = Some(history.clone());
        record(self, corrector.work).map_err(SolveFailure::Caller)?;
        Ok(history)
    }

    /// Takes `history` to a goal by steps in Pe or Γ.
    fn step_to(
        &mut self,
        history: &mut History,
        goal: Endpoint,
        corrector: &mut Corrector,
        record: RouteObserver,
    ) -> Result<(), SolveFailure> {
        let record = &mut |history: &History, corrector: &Corrector| {
            self.history = Some(history.clone());
            record(self, corrector.work)
        };
        NaturalContinuation { corrector, record }.step_to(history, goal)?;
        self.history = Some(history.clone());
        Ok(())
    }

    /// Takes `history` to a width, at its Pe.
    fn widen(
        &mut self,
        history: &mut History,
        width: Width,
        corrector: &mut Corrector,
        record: RouteObserver,
    ) -> Result<(), SolveFailure> {
        let afresh = |history: &History, optimal| History {
            passed: history.passed,
            ..History::starting_at(history.current.clone(), optimal)
        };
        if !history.has_width(width) {
            *history = afresh(history, false);
            self.step_to(history, Endpoint::Width(width), corrector, record)?;
            *history = afresh(history, false);
        }
        history.optimal = width == Width::Optimal;
        self.history = Some(history.clone());
        Ok(())
    }

    fn step_in_pe(
        &mut self,
        to: Destination,
        corrector: &mut Corrector,
        record: RouteObserver,
    ) -> Result<(), SolveFailure> {
        let goal = Endpoint::Strength(to.strength);
        // A flow in a wide cell need not lead to the roll, even if it is one.
        let is_usable = |history: &History| {
            let is_narrow = history.current.pe <= to.wide_from(Width::Fixed(history.current.flow.gamma()));
            is_narrow || (self.stage == RouteStage::Natural && history.has_width(to.width))
        };
        if self.arclength.is_some() || !self.history.as_ref().is_some_and(is_usable) {
            self.restart();
        }
        self.stage = RouteStage::Natural;
        let mut history = self.started(to, corrector, record)?;
        // The width changes at the lower Pe, where neither cell is wide.
        if !history.has_width(to.width) && history.current.pe > to.pe {
            self.step_to(&mut history, Endpoint::Strength(Strength::Pe(to.pe)), corrector, record)?;
        }
        self.widen(&mut history, to.width, corrector, record)?;
        self.step_to(&mut history, goal, corrector, record)
    }

    fn step_in_arclength(
        &mut self,
        to: Destination,
        corrector: &mut Corrector,
        record: RouteObserver,
    ) -> Result<(), SolveFailure> {
        let is_there = |history: &History| history.has_width(to.width) && history.has_landed(to.strength);
        let mut arclength = match self.arclength.clone() {
            Some(_) if self.history.as_ref().is_some_and(is_there) => {
                corrector.set_control(StepControl::Careful);
                return Ok(());
            }
            Some(arclength) if !arclength.has_passed(to.strength) => arclength,
            _ => match self.approach(to, corrector, record)? {
                Some(arclength) => arclength,
                None => return Ok(()),
            },
        };
        corrector.set_control(StepControl::Careful);
        let optimal = to.width == Width::Optimal;
        let stand = |route: &mut Self, arclength: &Arclength, point, passed: Passed, landed| {
            route.history = Some(History { passed, landed, ..History::starting_at(point, optimal) });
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
        record: RouteObserver,
    ) -> Result<Option<Arclength>, SolveFailure> {
        if self.arclength.is_some() || self.stage != RouteStage::Direct {
            self.restart();
        }
        self.stage = RouteStage::Direct;
        let wide_from = to.wide_from(to.width);
        if self.origin.is_none() && wide_from == 0.0 {
            corrector.set_control(StepControl::Careful);
        }
        let mut history = self.started(to, corrector, record)?;
        self.widen(&mut history, to.width, corrector, record)?;
        let is_roll = self.origin.is_none();
        if is_roll && self.control == StepControl::Fast && history.current.pe < wide_from {
            self.step_to(&mut history, Endpoint::Strength(Strength::Pe(wide_from)), corrector, record)?;
        }
        let goal = Endpoint::Strength(to.strength);
        let distance = goal.distance(&history);
        if distance.abs() < ARRIVED && !is_roll {
            return Ok(None);
        }
        corrector.set_control(StepControl::Careful);
        if distance < ARRIVED && is_roll {
            self.stage = RouteStage::Natural;
            return self.step_to(&mut history, goal, corrector, record).map(|()| None);
        }
        Arclength::new(corrector, &history.current, history.optimal, distance.signum(), history.passed).map(Some)
    }
}
