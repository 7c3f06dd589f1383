//! The outer iteration that takes one flow to a local maximum: continuation in Pe, then ever finer levels of accuracy.
//!
//! Each outer iteration takes some steps on one grid, computes the bracket, and lets [`decide`] choose what
//! follows. An [`Ascent`] holds all that passes from one to the next, so a stored one continues exactly as it would have.

use crate::flows::ascent::control::convergence::{MAX_ERROR, finer_grid, is_small, missed_error, try_finer_grid};
use crate::flows::ascent::control::decision::{Action, REFINEMENT_THRESHOLD, Steps, UNDER_RESOLVED, decide};
use crate::flows::ascent::control::monitor::{Activity, AscentMonitor};
use crate::flows::ascent::control::optimiser::Optimiser;
use crate::flows::ascent::control::second_order::{FLAT, Verdict};
use crate::flows::ascent::control::state::{AscentState, COARSE_ACCURACY, Phase, Precision};
use crate::flows::ascent::control::strategy::{AscentStrategy, FLAT_RIDGE};
use crate::flows::ascent::discretisation::flow::Flow;
use crate::flows::ascent::discretisation::grid::{Grid, Shells};
use crate::flows::ascent::functional::certificate::Certificate;
use crate::flows::ascent::preconditioner::balance::Scaling;
use crate::flows::ascent::starts::periodic::frequency;
use crate::flows::ascent::starts::tiling::Tiling;
use crate::problem::parameters::Width;
use crate::problem::request::Request;
use crate::problem::symmetry::Symmetry;
use crate::report::facts::{Breakdown, Obstacle, Shortage};
use crate::report::fault::Fault;
use crate::runtime::lanes::Real;

/// The ratio of the accuracies of successive levels.
const TIGHTENING: f64 = 10.0;

/// The largest factor on Pe in one step of continuation.
const PE_STEP: f64 = 1.6;

/// From this Nu − 1 on, a step of continuation narrows the free widths of a 3D cell by this power of its factor on Pe.
/// Nu hardly depends on them and the cost grows with the area, so the best cell is approached from the narrow side.
const NARROWING_FROM: f64 = 10.0;
const NARROWING: f64 = 0.15;

/// Time-periodic branches end at a fold, which lies below this Nu − 1. Toward it the steps are shorter, or they would
/// land in the roll's basin, and more accurate, since the truncation error of a rough grid moves the fold.
const NEAR_FOLD: f64 = 10.0;
const PE_STEP_NEAR_FOLD: f64 = 1.04;
const ACCURACY_NEAR_FOLD: f64 = 3e-5;

/// The L-BFGS steps in the first outer iteration at a level, and in the longest.
const FIRST_STEPS: usize = 75;
const MAX_STEPS: usize = 400;

/// The heavy-ball method begins each outer iteration from rest, so its steps double from one to the next, up to this many.
const MAX_STEPS_WITH_MOMENTUM: usize = 1200;

/// The weight of the proximal term, relative to the curvature that the second-order test tolerates. A maximum with that
/// term passes the test with a margin. The steps reach it at an accuracy of 1e-4, as measured at Pe = 1500.
const PROXIMAL_WEIGHT: f64 = 0.5;
const PROXIMAL_STEPS: usize = 600;

/// The steps have converged once a window of them gains less than this fraction of the accuracy. Many outer iterations at
/// one level indicate a flat ridge, and divide the fraction by up to the second number.
const STAGNATION_TOL: f64 = 0.03;
const MAX_STRICTNESS: usize = 8;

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

    fn move_to(&mut self, grid: Grid) -> Result<(), Halt> {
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

    /// Predicts the flow at the next Pe by the scaling laws.
    fn continue_in_pe(&mut self, Goal { request, pe: target, .. }: Goal) -> Result<(), Halt> {
        let AscentState { pe, level, nu_minus_one, .. } = self.state;
        let distance = (target / pe).ln();
        let has_rate = self.flow.grid.facts().has_rate;
        let is_weak_wave = has_rate && nu_minus_one < NEAR_FOLD && self.flow.uniform_axis(level).is_none();
        let (longest, level) = match is_weak_wave && distance < 0.0 {
            true => (PE_STEP_NEAR_FOLD, ACCURACY_NEAR_FOLD.max(request.widest_bracket())),
            false => (PE_STEP, COARSE_ACCURACY),
        };
        let steps = (distance.abs() / longest.ln()).ceil();
        let next = if steps > 1.0 { pe * (distance / steps).exp() } else { target };
        let next = self.flow.grid.team.leader_value(next);
        let narrowing = if has_rate || nu_minus_one < NARROWING_FROM { 1.0 } else { (next / pe).powf(NARROWING) };
        let narrowing = request.widths().map(|width| if width == Width::Optimal { narrowing } else { 1.0 });
        // A stored flow, or one from the 2D solver, may have no shells yet.
        let Grid { shells, .. } = self.flow.grid;
        let shells = if shells == Shells::FULL { Shells::for_start(1.0 + nu_minus_one) } else { shells };
        self.move_to(Grid { shells, ..self.flow.grid }.strengthened(next / pe, request))?;
        self.flow.k = [0, 1].map(|axis| self.flow.k[axis] * narrowing[axis]);
        // ξ grows like Pe in a weak flow, and hardly at all in a strong one.
        self.flow.scale(next / pe, (next / pe).powf(1.0 / (1.0 + nu_minus_one).powi(2)));
        if has_rate {
            self.flow.k[1] *= frequency(request.problem, next) / frequency(request.problem, pe);
            // The widths are held until ξ suits the new Pe.
            self.state.truncation_error_x = 1.0;
            self.flow.k = if next == target { request.allowed(self.flow.k) } else { self.flow.k };
        }
        self.state =
            AscentState { pe: next, level, lower: None, least_precision: Precision::Single, ..self.state.restarted() };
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
        let strategy = AscentStrategy::new(&self.state, &self.flow.grid, pe * self.flow.weakening());
        if is_last && self.state.phase == Phase::Stationary {
            return match (strategy.steps, strategy.estimate) {
                (Precision::Single, Precision::Single) => self.test_grid::<f32>(goal.request, strategy, monitor),
                _ => self.test_grid::<f64>(goal.request, strategy, monitor),
            };
        }
        match (self.state.phase.is_stationary(), strategy.test, strategy.steps) {
            (true, Precision::Double, _) => self.test_second_order::<f64>(goal.request, strategy.scaling, monitor),
            (true, Precision::Single, _) => self.test_second_order::<f32>(goal.request, strategy.scaling, monitor),
            (false, _, Precision::Double) => self.ascend::<f64>(goal.request, is_last, strategy, monitor),
            (false, _, Precision::Single) => self.ascend::<f32>(goal.request, is_last, strategy, monitor),
        }
    }

    fn ascend<T: Real>(
        &mut self,
        request: &Request,
        is_last: bool,
        strategy: AscentStrategy,
        monitor: &dyn AscentMonitor,
    ) -> Result<(), Halt> {
        let AscentStrategy { scaling, has_momentum, least_gain, estimate, is_noisy, .. } = strategy;
        let AscentState { pe, level, iterations, phase, .. } = self.state;
        let is_free = self.flow.free_widths(request, level);
        let held_widths = self.state.truncation_error() > UNDER_RESOLVED && is_free != [false; 2];

        let mut optimiser =
            Optimiser::<T>::new(&self.flow, pe, if held_widths { [false; 2] } else { is_free }, scaling)?;

        if phase == Phase::SolvingTemperature {
            optimiser.freeze();
        }
        let stagnation = STAGNATION_TOL * level / (1 + iterations / 2).min(MAX_STRICTNESS) as f64;

        let most = if held_widths { FIRST_STEPS } else { (FIRST_STEPS * (iterations + 1)).min(MAX_STEPS) };
        if !held_widths && is_free != [false; 2] && self.state.lower.is_none() {
            optimiser.relax(monitor)?;
        }

        let is_converged = if has_momentum && phase == Phase::Proximal {
            let penalty = Some(PROXIMAL_WEIGHT * FLAT * level);
            optimiser.ascend_with_momentum(PROXIMAL_STEPS, 0.0, penalty, monitor)?;
            !optimiser.is_stretched(&optimiser.point)
        } else if has_momentum {
            let most = if held_widths { most } else { (FIRST_STEPS << iterations.min(8)).min(MAX_STEPS_WITH_MOMENTUM) };
            optimiser.ascend_with_momentum(most, stagnation.max(least_gain), None, monitor)?
        } else {
            let stagnation = if phase == Phase::Polishing { f64::INFINITY } else { stagnation };
            optimiser.ascend(most, [stagnation, if is_noisy { f64::INFINITY } else { 0.1 * level }], monitor)?
        };
        let value = optimiser.function.integrals.value();
        let (flow, squared_gradient) = (optimiser.flow(), optimiser.squared_gradient);
        self.state.evaluations += optimiser.evaluations;
        self.state.iterations += 1;

        drop(optimiser);
        flow.grid.release_memory();
        monitor.stepped(pe, flow.grid.points(), Activity::Bracket)?;

        let certificate = match is_last {
            true if self.state.exact_brackets => Certificate::new(&flow, pe)?,
            false if estimate == Precision::Single => Certificate::estimate::<T>(&flow, pe)?,
            _ => Certificate::estimate::<f64>(&flow, pe)?,
        };

        let steps = Steps {
            grid: flow.grid,
            is_converged,
            held_widths,
            is_last,
            is_noisy,
            had_momentum: has_momentum,
            value,
            squared_gradient,
        };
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

    /// Refines the grid if other grids show a larger truncation error than the accuracy allows. A fixed grid that cannot
    /// grow passes, and the answer is then judged by that error.
    fn test_grid<T: Real>(
        &mut self,
        request: &Request,
        strategy: AscentStrategy,
        monitor: &dyn AscentMonitor,
    ) -> Result<(), Halt> {
        let Self { flow, state } = self;
        let missed = missed_error::<T>(flow, state, strategy.scaling, monitor)?;
        state.truncation_error_missed = missed.unwrap_or(0.0);
        let errors = state.corrected(state.truncation_errors());
        let is_coarse = errors.iter().sum::<f64>() > MAX_ERROR * state.level;
        let next = if is_coarse { flow.grid.adapted(errors, state.level, false, request) } else { flow.grid }.agreed();
        if next != flow.grid {
            state.phase = Phase::Ascending;
            return self.move_to(next);
        }
        let (mut measured, is_unknown) = (None, is_coarse || missed.is_none() || is_small(&flow.grid));
        if let Some(grid) = finer_grid(flow, state.level, missed == Some(0.0) && !is_unknown) {
            let mut trial = Self { flow: flow.clone(), state: *state };
            trial.move_to(grid)?;
            measured = match strategy.test {
                Precision::Single => try_finer_grid::<f32>(&trial.flow, state, is_unknown, monitor)?,
                Precision::Double => try_finer_grid::<f64>(&trial.flow, state, is_unknown, monitor)?,
            };
        }
        state.phase = Phase::Resolved;
        let Some(finer) = measured else { return Ok(()) };
        // What the coarser grid shows is an upper bound, which need not condemn a fixed grid.
        let least = if is_coarse { 0.0 } else { state.truncation_error_missed };
        state.truncation_error_missed = least.max(finer.error - state.truncation_error());
        let next = finer.grid(&flow.grid, state.level, request);
        if finer.error > REFINEMENT_THRESHOLD * state.level && next.harmonics != flow.grid.harmonics {
            (*flow, state.phase) = (finer.flow, Phase::Ascending);
            return self.move_to(next);
        }
        Ok(())
    }

    fn test_second_order<T: Real>(
        &mut self,
        request: &Request,
        scaling: Scaling,
        monitor: &dyn AscentMonitor,
    ) -> Result<(), Halt> {
        let AscentState { pe, level, iterations, .. } = self.state;
        let mut optimiser = Optimiser::<T>::new(&self.flow, pe, self.flow.free_widths(request, level), scaling)?;

        let verdict = optimiser.test_second_order(level, iterations >= FLAT_RIDGE, monitor)?;

        self.state.hessian_products += optimiser.products;
        match verdict {
            Verdict::Maximum(gain) => self.state = AscentState { phase: Phase::LocalMaximum, gain, ..self.state },
            Verdict::Undecided => return Err(Halt::NotConverged),
            Verdict::Saddle | Verdict::NotStationary => {
                self.flow = optimiser.flow();
                self.state.saddles_left += usize::from(verdict == Verdict::Saddle);
                let phase = if scaling == Scaling::PrincipalAxes { Phase::Proximal } else { Phase::Ascending };
                self.state = AscentState { phase, iterations: iterations + 2, ..self.state };
            }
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
