//! The outer iteration that takes one flow to a local maximum: continuation in Pe, then ever finer levels of accuracy.
//!
//! Each outer iteration takes some steps on one grid, computes the bracket, and lets [`decide`] choose what
//! follows. An [`Ascent`] holds all that passes from one to the next, so a stored one continues exactly as it would have.

use crate::flows::ascent::control::decision::{Action, Steps, UNDER_RESOLVED, decide};
use crate::flows::ascent::control::monitor::{Activity, AscentMonitor};
use crate::flows::ascent::control::optimiser::{FIRST_STEPS, Optimiser, Stopping};
use crate::flows::ascent::control::resolution::REFINEMENT_THRESHOLD;
use crate::flows::ascent::control::state::{
    AscentState, COARSE_ACCURACY, GRADIENT_TOL, Phase, Precision, STAGNATION_TOL, TIGHTENING,
};
use crate::flows::ascent::discretisation::flow::Flow;
use crate::flows::ascent::discretisation::grid::Grid;
use crate::flows::ascent::functional::certificate::Certificate;
use crate::flows::ascent::preconditioner::balance::Scaling;
use crate::flows::ascent::starts::tiling::Tiling;
use crate::problem::parameters::Width;
use crate::problem::request::Request;
use crate::problem::symmetry::Symmetry;
use crate::report::facts::{Breakdown, Obstacle, Shortage};
use crate::report::fault::Fault;
use crate::runtime::lanes::Real;

/// Each outer iteration at a level has twice the steps of the one before, up to this many, since conjugate gradients begin
/// again after each.
const MAX_STEPS: usize = 1200;

/// The outer iterations at one level after which an ascent has failed.
const MAX_ITERATIONS: usize = 150;

/// What an ascent is to reach.
#[derive(Clone, Copy)]
pub struct Goal<'a> {
    pub request: &'a Request,
    pub pe: f64,
    /// Relative to Nu − 1.
    pub accuracy: f64,
    pub tests_second_order: bool,
    /// Whether the flow is one of many starts, most of which will be dropped.
    pub is_screening: bool,
}

#[derive(Clone, Debug)]
pub struct Ascent {
    pub flow: Flow,
    pub state: AscentState,
}

/// Why an ascent cannot go on.
pub enum Halt {
    /// The sizes that the request has fixed are too small.
    Coarse,
    Memory(Shortage),
    NotConverged,
    Fault(Fault),
}

impl From<Fault> for Halt {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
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

impl Ascent {
    /// From a flow whose ξ suits this Pe. Its truncation error is unknown, so its widths are held at first.
    pub fn new(flow: Flow, pe: f64) -> Self {
        Self {
            flow,
            state: AscentState { pe, level: COARSE_ACCURACY, truncation_error_x: 1.0, ..AscentState::default() },
        }
    }

    pub fn has_reached(&self, goal: Goal) -> bool {
        let AscentState { pe, level, phase, .. } = self.state;
        let has_grid =
            goal.accuracy > goal.request.widest_bracket() || self.flow.grid.fixed(goal.request) == self.flow.grid;
        let has_phase = if goal.tests_second_order { phase == Phase::LocalMaximum } else { phase.is_stationary() };
        pe == goal.pe && level <= goal.accuracy && has_grid && has_phase
    }

    pub fn is_exhausted(&self) -> bool {
        self.state.iterations >= MAX_ITERATIONS
    }

    /// The same ascent in the cell that was asked for, where it has yet to be tested.
    pub fn assembled(self) -> Self {
        let Self { flow, mut state } = self;
        let tiling = std::mem::take(&mut state.tiling);
        if tiling == Tiling::WHOLE {
            return Self { flow, state };
        }
        [state.truncation_error_x, state.truncation_error_y] =
            tiling.oriented([state.truncation_error_x, state.truncation_error_y]);
        Self { flow: tiling.assemble(&flow), state: state.restarted() }
    }

    /// Embeds the flow in another symmetry class, or projects it onto one.
    pub fn keep(&mut self, symmetry: Symmetry) -> Result<(), Halt> {
        self.move_to(Grid { symmetry, ..self.flow.grid })
    }

    pub(super) fn move_to(&mut self, grid: Grid) -> Result<(), Halt> {
        let grid = grid.agreed();
        grid.shortage().map_or(Ok(()), |shortage| Err(Halt::Memory(shortage)))?;
        if grid != self.flow.grid {
            self.flow = self.flow.on(grid);
        }
        Ok(())
    }

    fn tighten(&mut self, goal: Goal) -> Result<(), Halt> {
        // The last level is not left to be a small step.
        let next = self.state.level / TIGHTENING;
        let level = if next < 3.1 * goal.accuracy { goal.accuracy } else { next };

        if self.state.truncation_error() > REFINEMENT_THRESHOLD * level {
            self.move_to(self.flow.grid.adapted(self.state.truncation_errors(), level, false, goal.request))?;
        }
        self.state = AscentState { level, ..self.state.restarted() };
        Ok(())
    }

    /// One outer iteration toward a goal that has not been reached.
    pub fn iterate(&mut self, goal: Goal, monitor: &dyn AscentMonitor) -> Result<(), Halt> {
        match self.state.phase.is_stationary() {
            true if self.state.pe != goal.pe => self.continue_in_pe(goal)?,
            true if self.state.level > goal.accuracy => self.tighten(goal)?,
            _ => {}
        }
        if self.is_exhausted() {
            return Err(Halt::NotConverged);
        }
        self.flow.k = self.flow.grid.team.leader_value(self.flow.k);
        let AscentState { pe, level, .. } = self.state;
        let is_last = pe == goal.pe && level <= goal.request.widest_bracket();
        let grid = if is_last { self.flow.grid.fixed(goal.request) } else { self.flow.grid };
        if grid != self.flow.grid {
            self.state.phase = self.state.phase.reopened();
        }
        self.move_to(grid)?;
        grid.release_memory();
        match self.state.precision {
            Precision::Single => self.work::<f32>(goal, is_last, monitor),
            Precision::Double => self.work::<f64>(goal, is_last, monitor),
        }
    }

    fn work<T: Real>(&mut self, goal: Goal, is_last: bool, monitor: &dyn AscentMonitor) -> Result<(), Halt> {
        match self.state.phase {
            Phase::Stationary if is_last => self.test_grid::<T>(goal.request, monitor),
            phase if phase.is_stationary() => self.test_second_order::<T>(goal.request, is_last, monitor),
            _ => self.ascend::<T>(goal, is_last, monitor),
        }
    }

    /// The accuracy for which the steps converge, which may differ from that of their grid.
    fn accuracy_of_steps(&self, goal: Goal) -> f64 {
        let AscentState { pe, level, .. } = self.state;
        match goal.is_screening {
            false if self.flow.grid.facts().has_rate => level,
            // A chosen 3D flow follows its ridge on the coarser grids already, where a step costs less.
            false => goal.request.widest_bracket().clamp(level / TIGHTENING, level),
            true if !self.state.is_rough() => level,
            // A start need only be ranked, and on its way need only find its basin.
            true if pe < goal.pe => TIGHTENING * level,
            true => 2.0 * level,
        }
    }

    fn ascend<T: Real>(&mut self, goal: Goal, is_last: bool, monitor: &dyn AscentMonitor) -> Result<(), Halt> {
        let request = goal.request;
        let AscentState { pe, level, iterations, phase, least_steps, .. } = self.state;
        let scaling = Scaling::of(&self.flow.grid, self.state.is_rough());
        let is_free = self.flow.free_widths(request, level);
        let held_widths = self.state.truncation_error() > UNDER_RESOLVED && is_free != [false; 2];

        let mut optimiser =
            Optimiser::<T>::new(&self.flow, pe, if held_widths { [false; 2] } else { is_free }, scaling)?;

        if self.state.precision == Precision::Single && (iterations == 0 || is_last) && !optimiser.can_resolve(level) {
            self.state.precision = Precision::Double;
            return Ok(());
        }
        if phase == Phase::SolvingTemperature {
            optimiser.freeze();
        }
        if least_steps > 0 {
            optimiser.hold_near(level);
        }
        if !held_widths && is_free != [false; 2] && self.state.lower.is_none() {
            optimiser.relax(monitor)?;
        }
        let most =
            if held_widths { FIRST_STEPS / 2 } else { FIRST_STEPS << iterations.min(MAX_STEPS.ilog2() as usize) };
        let stopping = Stopping {
            least: least_steps.min(MAX_STEPS),
            most: most.max(least_steps).min(MAX_STEPS),
            gain: STAGNATION_TOL * self.accuracy_of_steps(goal),
            squared_gradient: if is_last { GRADIENT_TOL * level } else { f64::INFINITY },
        };
        let is_converged = optimiser.ascend(stopping, monitor)?;
        let (flow, squared_gradient) = (optimiser.flow(), optimiser.squared_gradient);
        self.state.evaluations += optimiser.evaluations;
        (self.state.iterations, self.state.least_steps) = (iterations + 1, 0);

        drop(optimiser);
        flow.grid.release_memory();
        monitor.stepped(pe, flow.grid.points(), Activity::Bracket)?;

        let certificate = match is_last {
            true if self.state.exact_brackets => Certificate::new(&flow, pe)?,
            false if self.state.is_rough() => Certificate::estimate::<T>(&flow, pe)?,
            _ => Certificate::estimate::<f64>(&flow, pe)?,
        };

        // A flow that gains this much in spite of a proximal term has further to go.
        let is_converged =
            is_converged && (least_steps == 0 || certificate.lower < (1.0 + level) * self.state.lower_bound());
        let steps = Steps { grid: flow.grid, is_converged, held_widths, is_last, squared_gradient };
        let action;
        (action, self.state) = decide(self.state, steps, &certificate, request);
        // Ranks on different processors may differ in the last digits.
        self.state = self.state.with_truncation_errors(flow.grid.team.leader_value(self.state.truncation_errors()));
        if matches!(action, Action::Accept(_) | Action::EndUnresolved) {
            self.flow = flow;
        }
        match action {
            Action::Accept(next) | Action::Reject(next) => self.move_to(next)?,
            Action::EndUnresolved => return Err(Halt::Coarse),
            Action::EndDiverged => return Err(Halt::NotConverged),
        }
        if self.state.phase.is_stationary() && !is_last {
            self.simplify_cell(request);
        }
        Ok(())
    }

    /// Reduces a flow that repeats itself in time or along a free width to one copy, and lays the longer side along x.
    fn simplify_cell(&mut self, request: &Request) {
        // The relative content of the harmonics that vanish at the exact maximum, at one of rough accuracy.
        const RESIDUAL_CONTENT: f64 = 1e-4;
        let is_free = request.widths().map(|width| width == Width::Optimal);
        let is_length = self.flow.grid.facts().is_length;
        for axis in (0..2).filter(|&axis| is_free[axis] || (!is_length && axis == 1)) {
            // A steady flow has no period.
            let is_steady = !is_length && self.flow.uniform_axis(RESIDUAL_CONTENT) == Some(axis);
            if let Some(copy) = self.flow.one_copy(axis, RESIDUAL_CONTENT).filter(|_| !is_steady) {
                self.flow = copy;
                self.state.phase = Phase::Ascending;
            }
        }
        let is_turned =
            self.flow.uniform_axis(self.state.level).map_or(self.flow.k[0] > self.flow.k[1], |axis| axis == 0);
        if is_turned && is_length && is_free == [true; 2] && request.fixed_points()[..2] == [None; 2] {
            self.flow = self.flow.turned();
            std::mem::swap(&mut self.state.truncation_error_x, &mut self.state.truncation_error_y);
        }
    }
}
