//! The choice of a continuation method to the flow that is asked for, on coarse grids.
//!
//! | flow | method | why the flow does not depend on the way |
//! |---|---|---|
//! | the roll in a cell that is not wide | long steps in Pe, from wherever the branch stands | no other branch is near |
//! | the roll in a wide cell | pseudo-arclength, from the Pe at which the cell becomes wide | the steps are always the same |
//! | the roll whose width has several maxima | a narrow cell, and then a walk over the width | it starts from rest |
//! | convection of the best width, once inertia has decided it | such a walk, and then long steps | the walk is always the same |
//! | the roll that cools through two unlike walls | an ascent, and then long steps | the ascent is always the same |
//! | a flow that a search found | pseudo-arclength, from that flow | likewise |

use crate::flows::planar::continuation::failure::SolveFailure;
use crate::flows::planar::continuation::family::{FlowFamily, grid_for};
use crate::flows::planar::continuation::history::History;
use crate::flows::planar::continuation::natural::{ARRIVAL_DISTANCE, Endpoint, NaturalContinuation};
use crate::flows::planar::continuation::weak_flow::first_point;
use crate::flows::planar::equations::point::Point;
use crate::flows::planar::newton::corrector::Corrector;
use crate::flows::planar::newton::step_control::StepControl;
use crate::flows::planar::routes::destination::Destination;
use crate::flows::planar::routes::widths::{Walk, is_viscous_maximum};
use crate::problem::parameters::{Strength, Width};
use crate::report::facts::Obstacle;
use crate::report::fault::Fault;
use crate::solver::arclength::{Arclength, Passed};
use crate::solver::work::Work;
use serde::{Deserialize, Serialize};

/// Near the onset Ra hardly changes. Its slope over that of Pe is then known to this.
const SLOPE_NOISE: f64 = 1e-2;

/// How the branch came to where it stands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum RouteStage {
    /// It started from a flow whose history is unknown.
    #[default]
    Given,
    /// By steps in Pe and Γ that depend on what was asked for.
    Natural,
    /// Straight from its origin, toward the start of the arclength steps or along them.
    Direct,
    /// On a walk over the width, at the strength that was asked for.
    Walking,
}

/// Where a branch stands, and how it got there.
#[derive(Clone, Debug)]
pub struct Route {
    /// The flow that a search found, for a branch that does not grow from the weak flow.
    pub origin: Option<History>,
    /// None until the first step.
    pub history: Option<History>,
    pub stage: RouteStage,
    pub arclength: Option<Arclength<Point>>,
    /// The highest maximum so far of a walk over the width.
    pub best: Option<Point>,
    pub control: StepControl,
}

/// Is told of each step.
pub type RouteObserver<'a> = &'a mut dyn FnMut(&Route, Work) -> Result<(), Fault>;

impl Route {
    pub fn from_rest() -> Self {
        Self {
            origin: None,
            history: None,
            stage: RouteStage::Given,
            arclength: None,
            best: None,
            control: StepControl::Fast,
        }
    }

    /// From a stored flow. A stored roll is only a shortcut to the branch that grows from the weak flow.
    pub fn from_flow(history: History, is_roll: bool) -> Self {
        Self { origin: (!is_roll).then(|| history.clone()), history: Some(history), ..Self::from_rest() }
    }

    /// Goes back to the origin.
    pub fn restart(&mut self) {
        self.history.clone_from(&self.origin);
        self.stage = RouteStage::Given;
        (self.arclength, self.best) = (None, None);
    }
}

/// The continuation of a route to one destination.
pub struct Journey<'a, 'b> {
    pub route: &'a mut Route,
    pub to: Destination,
    pub corrector: &'a mut Corrector<'b>,
    pub record: RouteObserver<'a>,
}

impl Journey<'_, '_> {
    /// Steps until the last point is the destination.
    pub fn travel(&mut self) -> Result<(), SolveFailure> {
        let (Route { origin, control, .. }, to) = (&*self.route, self.to);
        self.corrector.set_control(*control);
        if origin.is_none() && to.width == Width::Optimal && to.has_several_maxima() {
            return if self.has_settled()? { self.step_in_pe() } else { self.compare_widths() };
        }
        if origin.is_none() && to.has_two_unlike_sides() {
            return self.ascend();
        }
        let is_plain = origin.is_none() && *control == StepControl::Fast && to.pe <= to.wide_from(to.width);
        // The width of a convection roll is no unknown of its arclength steps.
        let is_plain = is_plain || (to.problem.is_buoyant() && to.width == Width::Optimal);
        if is_plain { self.step_in_pe() } else { self.step_in_arclength() }
    }

    /// The history, begun with the weak flow if need be.
    fn started(&mut self) -> Result<History, SolveFailure> {
        if let Some(history) = &self.route.history {
            return Ok(history.clone());
        }
        let to = self.to;
        let highest = if let Strength::Pe(pe) = to.strength { pe } else { f64::INFINITY };
        let point = first_point(self.corrector, to.problem, &[to.rows], to.width, highest)?;
        let history = History::starting_at(point, to.width == Width::Optimal);
        self.route.history = Some(history.clone());
        (self.record)(self.route, self.corrector.work).map_err(SolveFailure::Caller)?;
        Ok(history)
    }

    /// Takes `history` to a goal by steps in Pe or Γ.
    fn step_to(&mut self, history: &mut History, goal: Endpoint) -> Result<(), SolveFailure> {
        let record = &mut |history: &History, corrector: &Corrector| {
            self.route.history = Some(history.clone());
            (self.record)(self.route, corrector.work)
        };
        NaturalContinuation { corrector: self.corrector, record }.step_to(history, goal)?;
        self.route.history = Some(history.clone());
        Ok(())
    }

    /// Takes `history` to a width, at its Pe.
    fn widen(&mut self, history: &mut History, width: Width) -> Result<(), SolveFailure> {
        let afresh = |history: &History, optimal| History {
            passed: history.passed,
            ..History::starting_at(history.current.clone(), optimal)
        };
        if !history.has_width(width) {
            *history = afresh(history, false);
            self.step_to(history, Endpoint::Width(width, Strength::Pe(history.current.pe)))?;
            *history = afresh(history, false);
        }
        history.optimal = width == Width::Optimal;
        self.route.history = Some(history.clone());
        Ok(())
    }

    fn ascend(&mut self) -> Result<(), SolveFailure> {
        let (to, from) = (self.to, self.to.pe_of_ascent());
        let distance = |history: &History| (history.current.pe / from).ln();
        let is_usable = |history: &History| {
            let is_on_the_way = distance(history).abs() < ARRIVAL_DISTANCE || (distance(history) > 0.0 && to.pe > from);
            self.route.stage == RouteStage::Natural && history.has_width(to.width) && is_on_the_way
        };
        let mut history = match self.route.history.clone().filter(is_usable) {
            Some(history) => history,
            None => History::starting_at(to.ascend(self.corrector)?, to.width == Width::Optimal),
        };
        (self.route.stage, self.route.arclength) = (RouteStage::Natural, None);
        self.step_to(&mut history, Endpoint::Strength(to.strength))
    }

    /// Whether the route stands on a maximum that stays the highest. Takes the last walk first, if that is still to do.
    fn has_settled(&mut self) -> Result<bool, SolveFailure> {
        let (to, Some(last)) = (self.to, self.to.last_walk()) else { return Ok(false) };
        let is_past = |history: &History| match (history.optimal, self.route.stage) {
            (true, _) => history.current.pe > 0.99 * last.pe,
            (false, RouteStage::Walking) => !history.has_landed(last.strength) && history.current.pe > 1.01 * last.pe,
            (false, _) => history.has_width(Width::Fixed(to.first_width())),
        };
        if !self.route.history.as_ref().is_some_and(is_past) {
            Journey { route: self.route, to: last, corrector: self.corrector, record: self.record }.compare_widths()?;
        }
        Ok(self.route.history.as_ref().is_some_and(|history| history.optimal && !is_viscous_maximum(&history.current)))
    }

    fn compare_widths(&mut self) -> Result<(), SolveFailure> {
        let (to, goal) = (self.to, Endpoint::Strength(self.to.strength));
        let narrow = Width::Fixed(to.first_width());
        let is_there =
            |history: &History| history.has_landed(to.strength) || goal.distance(history).abs() < ARRIVAL_DISTANCE;
        match (&self.route.history, self.route.stage) {
            (Some(history), RouteStage::Natural) if history.optimal && is_there(history) => return Ok(()),
            (Some(history), RouteStage::Walking) if is_there(history) => {}
            (history, _) => {
                if !history.as_ref().is_some_and(|history| history.has_width(narrow)) {
                    self.route.restart();
                }
                let first = Destination { width: narrow, ..to };
                Journey { route: self.route, to: first, corrector: self.corrector, record: self.record }.travel()?;
                let history = History::starting_at(self.started()?.current, false);
                *self.route = Route {
                    history: Some(history),
                    stage: RouteStage::Walking,
                    control: self.route.control,
                    ..Route::from_rest()
                };
            }
        }
        let mut walk = Walk { to, history: self.started()?, best: self.route.best.clone() };
        let best = loop {
            if let Some(best) = walk.advance(self.corrector)? {
                break best;
            }
            (self.route.history, self.route.best) = (Some(walk.history.clone()), walk.best.clone());
            (self.record)(self.route, self.corrector.work).map_err(SolveFailure::Caller)?;
        };
        let best = History::starting_at(to.or_long_wave(self.corrector, best)?, true);
        let best = History { landed: Some(to.strength.value()), ..best };
        (self.route.history, self.route.stage, self.route.best) = (Some(best), RouteStage::Natural, None);
        Ok(())
    }

    fn step_in_pe(&mut self) -> Result<(), SolveFailure> {
        let (to, goal) = (self.to, Endpoint::Strength(self.to.strength));
        // A flow in a wide cell need not lead to the roll, even if it is one.
        let is_usable = |history: &History| {
            let is_narrow = history.current.pe <= to.wide_from(Width::Fixed(history.current.flow.gamma()));
            is_narrow || (self.route.stage == RouteStage::Natural && history.has_width(to.width))
        };
        if self.route.arclength.is_some() || !self.route.history.as_ref().is_some_and(is_usable) {
            self.route.restart();
        }
        self.route.stage = RouteStage::Natural;
        let mut history = self.started()?;
        // The width changes at the lower Pe, where neither cell is wide.
        if !history.has_width(to.width) && history.current.pe > to.pe {
            self.step_to(&mut history, Endpoint::Strength(Strength::Pe(to.pe)))?;
        }
        self.widen(&mut history, to.width)?;
        self.step_to(&mut history, goal)
    }

    fn step_in_arclength(&mut self) -> Result<(), SolveFailure> {
        let to = self.to;
        let is_there = |history: &History| history.has_width(to.width) && history.has_landed(to.strength);
        let target = (to.strength.index(), to.strength.value());
        let mut arclength = match self.route.arclength.clone() {
            Some(_) if self.route.history.as_ref().is_some_and(is_there) => {
                self.corrector.set_control(StepControl::Careful);
                return Ok(());
            }
            Some(arclength) if !arclength.has_passed::<FlowFamily>(target) => arclength,
            _ => match self.approach()? {
                Some(arclength) => arclength,
                None => return Ok(()),
            },
        };
        self.corrector.set_control(StepControl::Careful);
        let optimal = to.width == Width::Optimal;
        let stand = |route: &mut Route, arclength: &Arclength<Point>, point, passed: Passed, landed| {
            route.history = Some(History { passed, landed, ..History::starting_at(point, optimal) });
            route.arclength = Some(arclength.clone());
        };
        let family = &mut FlowFamily { corrector: self.corrector, free_k: optimal };
        let (point, passed) = arclength.reach(family, target, &mut |arclength, family| {
            // Past a fold a convection roll is another flow, with more plumes.
            let slopes = arclength.behind.tangent.slopes;
            if to.problem.is_buoyant() && slopes[target.0] < -SLOPE_NOISE * slopes[0].abs() {
                return Err(Obstacle::FirstFold.into());
            }
            stand(self.route, arclength, arclength.ahead.tangent.point.clone(), arclength.ahead.passed, None);
            (self.record)(self.route, family.corrector.work).map_err(SolveFailure::Caller)
        })?;
        stand(self.route, &arclength, point, passed, Some(to.strength.value()));
        Ok(())
    }

    /// Goes from the origin to where the arclength steps start. None if the destination is reached without them.
    fn approach(&mut self) -> Result<Option<Arclength<Point>>, SolveFailure> {
        if self.route.arclength.is_some() || self.route.stage != RouteStage::Direct {
            self.route.restart();
        }
        self.route.stage = RouteStage::Direct;
        let (to, wide_from) = (self.to, self.to.wide_from(self.to.width));
        if self.route.origin.is_none() && wide_from == 0.0 {
            self.corrector.set_control(StepControl::Careful);
        }
        let mut history = self.started()?;
        self.widen(&mut history, to.width)?;
        let is_roll = self.route.origin.is_none();
        if is_roll && self.route.control == StepControl::Fast && history.current.pe < wide_from {
            self.step_to(&mut history, Endpoint::Strength(Strength::Pe(wide_from)))?;
        }
        let goal = Endpoint::Strength(to.strength);
        let distance = goal.distance(&history);
        if distance.abs() < ARRIVAL_DISTANCE && !is_roll {
            return Ok(None);
        }
        self.corrector.set_control(StepControl::Careful);
        if distance < ARRIVAL_DISTANCE && is_roll {
            self.route.stage = RouteStage::Natural;
            return self.step_to(&mut history, goal).map(|()| None);
        }
        let (start, family) =
            (&history.current, &mut FlowFamily { corrector: self.corrector, free_k: history.optimal });
        let guess = start.flow.on(grid_for(&start.flow)?);
        Ok(Some(Arclength::new(family, start, guess, distance.signum(), history.passed)?))
    }
}
