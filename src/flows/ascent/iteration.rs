//! One flow on its way to a summit: steps in Pe, then ever finer grids, a round at a time.
//!
//! A round is some steps of L-BFGS and then the bracket, from which the next grid is chosen. An [`Ascent`] holds all that
//! passes from one round to the next, so a stored one goes on exactly as it would have.

use crate::flows::ascent::certificate::Certificate;
use crate::flows::ascent::flow::Flow;
use crate::flows::ascent::grid::Grid;
use crate::flows::ascent::monitor::AscentMonitor;
use crate::flows::ascent::optimiser::{Optimiser, Verdict};
use crate::flows::ascent::periodic::starts::frequency;
use crate::flows::ascent::tiling::Tiling;
use crate::problem::parameters::Width;
use crate::problem::request::Request;
use crate::problem::symmetry::Symmetry;
use crate::report::facts::Shortage;
use crate::report::fault::Fault;
use crate::runtime::lanes::Real;
use serde::{Deserialize, Serialize};

/// The accuracy, as a share of Nu − 1, on the way in Pe and at first.
pub const ROUGH: f64 = 3e-3;

/// Each level is this much more accurate than the last.
const TIGHTENING: f64 = 10.0;

/// The largest factor on Pe in one step.
const PE_STEP: f64 = 1.6;

/// The same toward the fold at which waves end, which lies below this Nu − 1. A longer step lands in the roll's basin.
const PE_STEP_NEAR_FOLD: f64 = 1.04;
const NEAR_FOLD: f64 = 10.0;

/// The accuracy on that way. A rough grid lowers the waves by more than they gain there, and moves the fold.
const ACCURACY_NEAR_FOLD: f64 = 3e-5;

/// The steps in the first round at a level, and in the longest.
const FIRST_ROUND: usize = 75;
const LONGEST_ROUND: usize = 400;

/// A flow has settled once a window of steps gains less than this share of the accuracy, which a long ascent
/// divides by up to the second number.
const CALM: f64 = 0.03;
const MOST_STRICTNESS: usize = 8;

/// A grid is too coarse if it lacks more than this share of the accuracy.
const COARSE: f64 = 0.7;

/// The most that ξ may be unsettled, over the accuracy, for the upper side to say which tones it lacks.
const CLEAR: f64 = 10.0;

/// The widths are held while the grid lacks more than this share of Nu − 1: they would move to hide losses.
const MOST_LACKING: f64 = 1e-2;

/// A grid that cannot grow is given up once it lacks this many times the accuracy.
const HOPELESS: f64 = 10.0;

/// After this many rounds at one level the second-order test allows for flat directions, in double precision.
const FLAT_RIDGE: usize = 40;

/// The rounds at one level after which an ascent has failed.
const MOST_ROUNDS: usize = 150;

/// Below this Pe its powers would underflow in single precision. In a narrow cell the same holds for a weaker measure of
/// the flow, [`Flow::weakening`] times Pe.
const LEAST_SINGLE_PE: f64 = 3.0;

/// The least accuracy for steps in single precision, and for a bracket in it: in any case, and over Nu⁴. The stiffest
/// directions multiply the rounding in the gradient by about Nu².
const SINGLE_STEPS: [f64; 2] = [3e-7, 4e-13];
const SINGLE_BRACKET: [f64; 2] = [2e-5, 1e-12];

/// What an ascent is to reach.
#[derive(Clone, Copy)]
pub struct Goal<'a> {
    pub request: &'a Request,
    pub pe: f64,
    /// A share of Nu − 1.
    pub accuracy: f64,
    /// Whether it ends with the test for a summit.
    pub tests_second_order: bool,
}

/// Where an ascent stands.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct AscentState {
    pub pe: f64,
    /// The accuracy that is being worked for, and the rounds spent on it.
    pub level: f64,
    pub rounds: usize,
    /// 1 once the flow has settled at that level, and 2 once it has passed the test for a summit.
    pub reached: u8,
    /// 1 if single precision has stalled.
    pub double: u8,
    /// 1 while ξ alone is solved for, to close the bracket of a time-periodic flow.
    #[serde(default)]
    pub frozen: u8,
    /// The middle of the last bracket of Nu − 1, and its lower side.
    pub nu_minus_one: f64,
    pub lower: f64,
    /// The shares of Nu − 1 that the last grid lacked.
    pub lack_x: f64,
    pub lack_y: f64,
    pub lack_z: f64,
    /// What Newton's step would gain at the summit, over Nu − 1.
    pub gain: f64,
    pub evaluations: usize,
    pub hessian_products: usize,
    pub saddles_left: usize,
    /// How the flow fills the cell that was asked for.
    #[serde(flatten)]
    pub tiling: Tiling,
}

impl AscentState {
    fn truncation_errors(&self) -> [f64; 3] {
        [self.lack_x, self.lack_y, self.lack_z]
    }

    pub fn truncation_error(&self) -> f64 {
        self.truncation_errors().iter().sum()
    }

    fn allows(&self, [least, factor]: [f64; 2]) -> bool {
        self.level >= least.max(factor * (1.0 + self.nu_minus_one).powi(4))
    }
}

#[derive(Clone, Debug)]
pub struct Ascent {
    pub flow: Flow,
    pub state: AscentState,
}

/// Where the steps of a round have led.
struct Round {
    flow: Flow,
    is_converged: bool,
    /// Whether widths that are free were held.
    is_held: bool,
    /// Whether this is the level and the grid of the answer.
    is_last: bool,
    /// As [`Optimiser::squared_gradient`].
    squared_gradient: f64,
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

impl Ascent {
    /// From a flow whose ξ suits this Pe.
    pub fn new(flow: Flow, pe: f64) -> Self {
        Self { flow, state: AscentState { pe, level: ROUGH, lack_x: 1.0, ..AscentState::default() } }
    }

    pub fn has_reached(&self, goal: Goal) -> bool {
        let AscentState { pe, level, reached, .. } = self.state;
        let has_grid =
            goal.accuracy > goal.request.widest_bracket() || self.flow.grid.fixed(goal.request) == self.flow.grid;
        pe == goal.pe && level <= goal.accuracy && has_grid && reached > u8::from(goal.tests_second_order)
    }

    pub fn is_exhausted(&self) -> bool {
        self.state.rounds >= MOST_ROUNDS
    }

    /// The same ascent in the cell that was asked for, where it has yet to be tested.
    pub fn assembled(self) -> Self {
        let tiling = self.state.tiling;
        if tiling == Tiling::WHOLE {
            return self;
        }
        let [lack_x, lack_y] = tiling.oriented([self.state.lack_x, self.state.lack_y]);
        let state = AscentState { tiling: Tiling::WHOLE, rounds: 0, reached: 0, lack_x, lack_y, ..self.state };
        Self { flow: tiling.assemble(&self.flow), state }
    }

    /// Gives the flow fewer symmetries, or more.
    pub fn keep(&mut self, symmetry: Symmetry) -> Result<(), Halt> {
        self.move_to(Grid { symmetry, ..self.flow.grid })
    }

    fn move_to(&mut self, grid: Grid) -> Result<(), Halt> {
        if let Some(shortage) = grid.shortage() {
            return Err(Halt::Memory(shortage));
        }
        if grid != self.flow.grid {
            self.flow = self.flow.on(grid);
        }
        Ok(())
    }

    /// Takes the next step in Pe, or else in accuracy.
    fn begin_level(&mut self, goal: Goal) -> Result<(), Halt> {
        let AscentState { pe, level, nu_minus_one, .. } = self.state;
        if pe == goal.pe {
            // The last level is not left to be a small step.
            let next = level / TIGHTENING;
            let level = if next < 3.1 * goal.accuracy { goal.accuracy } else { next };
            if self.state.truncation_error() > COARSE * level {
                self.move_to(self.flow.grid.adapted(self.state.truncation_errors(), level, false, goal.request))?;
            }
            self.state.level = level;
        } else {
            let distance = (goal.pe / pe).ln();
            let is_weak_wave =
                self.flow.grid.is_periodic() && nu_minus_one < NEAR_FOLD && self.flow.uniform_axis(level).is_none();
            let (longest, level) = if is_weak_wave && distance < 0.0 {
                (PE_STEP_NEAR_FOLD, ACCURACY_NEAR_FOLD.max(goal.request.widest_bracket()))
            } else {
                (PE_STEP, ROUGH)
            };
            let steps = (distance.abs() / longest.ln()).ceil();
            let next = if steps > 1.0 { pe * (distance / steps).exp() } else { goal.pe };
            self.move_to(self.flow.grid.strengthened(next / pe, goal.request))?;
            // ξ grows like Pe in a weak flow, and hardly at all in a strong one.
            self.flow.scale(next / pe, (next / pe).powf(1.0 / (1.0 + nu_minus_one).powi(2)));
            if self.flow.grid.is_periodic() {
                self.flow.k[1] *= frequency(goal.request.problem, next) / frequency(goal.request.problem, pe);
                // The widths are held until ξ suits the new Pe.
                self.state.lack_x = 1.0;
                self.flow.k = if next == goal.pe { goal.request.allowed(self.flow.k) } else { self.flow.k };
            }
            self.state = AscentState { pe: next, level, double: 0, ..self.state };
        }
        self.state = AscentState { rounds: 0, reached: 0, ..self.state };
        Ok(())
    }

    /// One round toward a goal that it has not reached.
    pub fn round(&mut self, goal: Goal, monitor: &dyn AscentMonitor) -> Result<(), Halt> {
        let AscentState { pe, level, reached, .. } = self.state;
        if reached > 0 && (pe != goal.pe || level > goal.accuracy) {
            self.begin_level(goal)?;
        }
        let AscentState { pe, level, double, .. } = self.state;
        if self.is_exhausted() {
            return Err(Halt::NotConverged);
        }
        let is_last = pe == goal.pe && level <= goal.request.widest_bracket();
        let grid = if is_last { self.flow.grid.fixed(goal.request) } else { self.flow.grid };
        if grid != self.flow.grid {
            self.state.reached = 0;
        }
        self.move_to(grid)?;
        let is_delicate = self.state.reached > 0 && self.is_on_flat_ridge();
        match double > 0
            || is_delicate
            || !self.state.allows(SINGLE_STEPS)
            || pe * self.flow.weakening() < LEAST_SINGLE_PE
        {
            true => self.work::<f64>(goal.request, is_last, monitor),
            false => self.work::<f32>(goal.request, is_last, monitor),
        }
    }

    fn work<T: Real>(&mut self, request: &Request, is_last: bool, monitor: &dyn AscentMonitor) -> Result<(), Halt> {
        let AscentState { pe, level, rounds, reached, .. } = self.state;
        let is_optimal = self.flow.free_widths(request, level);
        // The peak comes on the last grids.
        let team = self.flow.grid.team;
        let release = || is_last.then(|| team.release_memory());
        release();
        if reached > 0 {
            return self.test_second_order(Optimiser::<T>::new(&self.flow, pe, is_optimal)?, monitor);
        }
        let is_held = self.state.truncation_error() > MOST_LACKING && is_optimal != [false; 2];
        let mut optimiser = Optimiser::<T>::new(&self.flow, pe, if is_held { [false; 2] } else { is_optimal })?;
        if self.state.frozen > 0 {
            optimiser.freeze();
        }
        // An ascent that has been long at one level is on a flat ridge, and is judged more strictly.
        let stagnation = CALM * level / (1 + rounds / 2).min(MOST_STRICTNESS) as f64;
        let steps = if is_held { FIRST_ROUND } else { (FIRST_ROUND * (rounds + 1)).min(LONGEST_ROUND) };
        let is_converged = optimiser.ascend(steps, [stagnation, 0.1 * level], monitor)?;
        let round = Round {
            flow: optimiser.flow(),
            is_converged,
            is_held,
            is_last,
            squared_gradient: optimiser.squared_gradient,
        };
        self.state.evaluations += optimiser.evaluations;
        self.state.rounds += 1;
        drop(optimiser);
        release();
        let certificate = match is_last || !self.state.allows(SINGLE_BRACKET) {
            true => Certificate::new::<f64>(&round.flow, pe)?,
            false => Certificate::new::<T>(&round.flow, pe)?,
        };
        self.conclude(round, &certificate, request)
    }

    fn is_on_flat_ridge(&self) -> bool {
        self.state.rounds >= FLAT_RIDGE
    }

    fn test_second_order<T: Real>(
        &mut self,
        mut optimiser: Optimiser<T>,
        monitor: &dyn AscentMonitor,
    ) -> Result<(), Halt> {
        let verdict = optimiser.test_second_order(self.state.level, self.is_on_flat_ridge(), monitor)?;
        self.state.hessian_products += optimiser.products;
        match verdict {
            Verdict::Maximum(gain) => self.state = AscentState { reached: 2, gain, ..self.state },
            Verdict::Undecided => return Err(Halt::NotConverged),
            Verdict::Saddle | Verdict::Slope(_) => {
                self.flow = optimiser.flow();
                self.state.saddles_left += usize::from(verdict == Verdict::Saddle);
                self.state = AscentState { reached: 0, rounds: self.state.rounds + 2, ..self.state };
            }
        }
        Ok(())
    }

    /// Takes up the flow of a round, and chooses the grid and the precision of the next.
    fn conclude(&mut self, round: Round, certificate: &Certificate, request: &Request) -> Result<(), Halt> {
        let Round { flow, is_converged, is_held, is_last, squared_gradient: own } = round;
        let Certificate { lower, upper, squared_gradient, .. } = *certificate;
        // Only the answer needs a narrow bracket, which takes a time-periodic flow more tones and more steps.
        let needs_bracket = is_last || !flow.grid.is_periodic();
        // What the upper side seems to lack is mostly the error of ξ, until that has been solved for.
        let is_clear = !flow.grid.is_periodic() || (is_last && squared_gradient < CLEAR * self.state.level);
        let truncation_errors =
            if is_clear { certificate.truncation_errors } else { certificate.lower_truncation_errors };
        let AscentState { level, rounds, .. } = self.state;
        if !(lower.is_finite() && upper.is_finite()) {
            return Err(Halt::NotConverged);
        }
        let grid = flow.grid;
        let truncation_error: f64 = truncation_errors.iter().sum();
        let is_coarse = truncation_error > COARSE * level;
        let may_shrink = level >= ROUGH && is_converged && !is_held;
        let mut next =
            if is_coarse || may_shrink { grid.adapted(truncation_errors, level, may_shrink, request) } else { grid };
        let is_tapered = squared_gradient > 2.0 * own + 0.1 * level && grid.reach < Grid::EXACT;
        if is_tapered {
            next.reach = (1.5 * grid.reach).min(Grid::EXACT);
        }
        let can_refine = next.sizes().iter().zip(grid.sizes()).any(|(&next, own)| next > own);

        [self.state.lack_x, self.state.lack_y, self.state.lack_z] = truncation_errors;
        // A round that has only learnt to hide losses beyond its grid is taken back. What it lacks along the other axes
        // comes of that too.
        let chief = grid.adapted(
            truncation_errors.map(|error| if error > 0.25 * truncation_error { error } else { 0.0 }),
            level,
            false,
            request,
        );
        if chief != grid && truncation_error > MOST_LACKING && lower < self.state.lower {
            return self.move_to(Grid { reach: next.reach, ..chief });
        }
        let rise = lower - self.state.lower;
        self.flow = flow;
        let was_frozen = self.state.frozen > 0;
        let nu_minus_one = if needs_bracket { 0.5 * (lower + upper) } else { lower };
        let frozen = u8::from(was_frozen && !is_converged && next == grid);
        self.state = AscentState { nu_minus_one, lower, frozen, ..self.state };
        // On a fixed grid that is far too coarse, more steps would only hide more.
        let is_hopeless = !can_refine && rounds > 2 && truncation_error > HOPELESS * level;
        if is_hopeless || (is_converged && !is_tapered && !(is_coarse && can_refine)) {
            match (is_coarse, !needs_bracket || (squared_gradient < 0.3 * level && certificate.width() < level)) {
                (true, _) if is_last => return Err(Halt::Coarse),
                (true, _) => self.state.reached = 1,
                (false, true) => self.state.reached = u8::from(!is_held),
                (false, false) if grid.is_periodic() && !was_frozen => self.state.frozen = 1,
                (false, false) => self.state.double = 1,
            }
        } else if rounds > 4 && !is_converged && rise < 0.3 * level * lower {
            // The steps gain only rounding.
            self.state.double = 1;
        }
        self.move_to(next)?;
        if self.state.reached > 0 && !is_last {
            self.simplify_cell(request);
        }
        Ok(())
    }

    /// Takes one copy of a flow that repeats itself in time or along a free width, and lays the longer side along x.
    fn simplify_cell(&mut self, request: &Request) {
        // What is left of the other harmonics at a summit of rough accuracy.
        const REST: f64 = 1e-4;
        let is_free = request.widths().map(|width| width == Width::Optimal);
        let is_periodic = request.is_periodic();
        for axis in (0..2).filter(|&axis| is_free[axis] || (is_periodic && axis == 1)) {
            // A steady flow has no period.
            let is_steady = is_periodic && self.flow.uniform_axis(REST) == Some(axis);
            if let Some(copy) = self.flow.one_copy(axis, REST).filter(|_| !is_steady) {
                self.flow = copy;
                self.state.reached = 0;
            }
        }
        let is_turned =
            self.flow.uniform_axis(self.state.level).map_or(self.flow.k[0] > self.flow.k[1], |axis| axis == 0);
        if is_turned && !is_periodic && is_free == [true; 2] && request.fixed_points()[..2] == [None; 2] {
            self.flow = self.flow.turned();
            std::mem::swap(&mut self.state.lack_x, &mut self.state.lack_y);
        }
    }
}
