//! Pseudo-arclength continuation (Keller, 1977), for branches that fold or pass close to others.
//!
//! The steps depend on the start alone, never on the strengths that are asked for. A strength is reached from the step
//! that passes it, which changes no later step. So every route to a strength ends on the same flow: the first one with
//! that strength along the branch.

use crate::flows::planar::continuation::failure::SolveFailure;
use crate::flows::planar::continuation::history::Passed;
use crate::flows::planar::continuation::tangent::{Tangent, distance, plane};
use crate::flows::planar::continuation::weak_flow::LAST_RESONANT;
use crate::flows::planar::equations::point::Point;
use crate::flows::planar::newton::corrector::Corrector;
use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::footprint;
use crate::flows::planar::state::grid::Grid;
use crate::flows::planar::state::resolution::{Spectra, Tolerance};
use crate::problem::parameters::Strength;
use crate::report::facts::{Breakdown, Obstacle};
use crate::report::fault::Fault;
use crate::runtime::kernels::dot;
use crate::solver::newton::{self, NewtonSettings};
use serde::{Deserialize, Serialize};

/// Arclengths: in the change of the fields' gradients, relative to their sizes. A unit is about a factor of 1.6 in Pe.
const FIRST_STEP: f64 = 0.1;
const LONGEST_STEP: f64 = 1.0;
const SHORTEST_STEP: f64 = 1e-7;

/// Two branches that nearly cross lie on a hyperbola x s = δ, with s along them and x across. A step of length h
/// over the gap then misses its guess by 8δ/h or more. Below this product of the miss and the step, where the gap spans
/// about a thousandth in Pe, they are taken to cross, and the step goes straight on.
const NARROWEST_GAP: f64 = 1e-3;

/// The preconditioner's count of positive eigenvalues is approximate, so steps this short ignore it.
const COUNTED_STEP: f64 = 0.02;

/// The turn of the tangent in one step, in radians: the aim, and the most.
const AIMED_TURN: f64 = 0.17;
const SHARPEST_TURN: f64 = 0.3;

/// A branch that has not come back after this many steps, or has gone back by this factor in Pe, ends at its fold.
const MOST_STEPS_BACK: usize = 1000;
const FURTHEST_RETREAT: f64 = 4.0;

/// A step may raise the spectral tails by this factor.
const OUTGROWN: f64 = 10.0;

/// A step is halved at most this often to find a strength within it.
const MOST_HALVINGS: usize = 12;

/// The tails at which the grid grows.
const TAILS: Tolerance = Tolerance { field: 4e-4, gradient: 4e-3 };

/// One end of a step.
#[derive(Clone, Debug, PartialEq)]
pub struct Node {
    pub tangent: Tangent,
    pub passed: Passed,
}

/// The numbers that steer the continuation.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct ArclengthControl {
    /// 1 if the branch was begun toward stronger flows, and −1 if toward weaker ones.
    pub heading: f64,
    /// The length of the next step.
    step: f64,
    /// The furthest Pe so far with its Γ and Nu − 1, and the steps since.
    pub furthest_pe: f64,
    pub furthest_gamma: f64,
    pub furthest_nu: f64,
    steps_back: usize,
    /// No [level](ArclengthControl::level) of Pe, Ra or μ before the last step was higher than these.
    level_of_pe: f64,
    level_of_ra: f64,
    level_of_mu: f64,
}

/// A branch, followed as far as its last step.
#[derive(Clone, Debug, PartialEq)]
pub struct Arclength {
    /// The ends of that step, on one grid.
    pub behind: Node,
    pub ahead: Node,
    pub control: ArclengthControl,
}

/// Newton's method for a step of this length. Next to a crossing the Jacobian has an eigenvalue about as small.
fn settings(length: f64) -> NewtonSettings {
    let tolerance = (1e-3 * length * length).clamp(1e-13, 1e-4);
    let acceptable = (30.0 * tolerance).max(1e-11);
    NewtonSettings { tolerance, acceptable, forcing: 1e-2, stale: 15, longest: newton::LONGEST_STEP, damped: false }
}

/// None where Newton's method failed, unless it was interrupted.
fn attempted<T>(outcome: Result<T, Breakdown>) -> Result<Option<T>, Breakdown> {
    match outcome {
        Err(Breakdown::Interrupted) => Err(Breakdown::Interrupted),
        outcome => Ok(outcome.ok()),
    }
}

impl ArclengthControl {
    /// The sign with which the logarithm of a strength of this kind grows in the direction of the heading.
    fn sign(&self, kind: Strength) -> f64 {
        if let Strength::Mu(_) = kind { -self.heading } else { self.heading }
    }

    /// The logarithm of a strength, signed so that it grows in the direction of the heading.
    fn level(&self, strength: Strength) -> f64 {
        self.sign(strength) * strength.value().ln()
    }

    fn level_at(&self, kind: Strength, node: &Node) -> f64 {
        self.level(kind.with(node.tangent.point.strength(kind)))
    }

    fn slope_at(&self, kind: Strength, node: &Node) -> f64 {
        self.sign(kind) * node.tangent.slopes[kind.index()]
    }

    /// A level of this kind that the branch does not exceed between two nodes.
    fn highest(&self, kind: Strength, from: &Node, to: &Node) -> f64 {
        let [first, last] = [from, to].map(|node| self.level_at(kind, node));
        let [rise, fall] = [self.slope_at(kind, from), -self.slope_at(kind, to)];
        if rise <= 0.0 || fall <= 0.0 {
            return first.max(last);
        }
        let length = distance(&from.tangent.point.flow, &to.tangent.point.flow);
        first.max(last) + length * rise.max(fall)
    }

    fn levels(&mut self) -> [&mut f64; 3] {
        [&mut self.level_of_pe, &mut self.level_of_ra, &mut self.level_of_mu]
    }
}

impl Node {
    /// The solution on the plane through `guess` at right angles to `direction`, and the error of the guess.
    fn corrected(
        &self,
        corrector: &mut Corrector,
        guess: Flow,
        direction: &[f64],
        length: f64,
    ) -> Result<(Self, f64), Breakdown> {
        let free_k = self.tangent.has_free_k();
        let condition = plane(&guess, direction);
        let (point, guess_error) = corrector.correct(guess, free_k, condition.clone(), settings(length))?;
        let tangent = Tangent::at(corrector, point, free_k, condition)?;
        let has_turned = tangent.slopes[0] * self.tangent.slopes[0] < 0.0;
        let passed = Passed { folds: self.passed.folds + usize::from(has_turned), ..self.passed };
        Ok((Self { tangent, passed }, guess_error))
    }

    /// The node an arclength further on, and the error of its guess.
    fn step(&self, corrector: &mut Corrector, length: f64) -> Result<(Self, f64), Breakdown> {
        self.corrected(corrector, self.tangent.predict(length), &self.tangent.direction, length)
    }

    /// This node on `grid`, solved well enough for a step of `length`.
    fn on(&self, corrector: &mut Corrector, grid: Grid, length: f64) -> Result<Self, Breakdown> {
        let guess = self.tangent.point.flow.on(grid);
        Ok(self.corrected(corrector, guess, &self.tangent.direction_on(grid), length)?.0)
    }
}

/// The grid on which to step on from `flow`. It changes seldom, since the determinant's sign is compared on one grid.
fn grid_for(flow: &Flow) -> Result<Grid, SolveFailure> {
    const ROOM: f64 = 1.2;
    const TOO_LARGE: f64 = 1.8;
    let [harmonic, degree] = Spectra::of(flow).needed(TAILS);
    // Harmonics above this one are linearly stable against the mean temperature gradient, and cannot resonate.
    let resonant = ((2.0 / flow.mu).powf(0.25) / flow.k).min(LAST_RESONANT.into());
    let size = |needed: f64, has: usize| match needed / has as f64 {
        share if !(1.0 / TOO_LARGE..=1.0).contains(&share) => ROOM * needed,
        _ => has as f64,
    };
    let Grid { harmonics, degree: own_degree, .. } = flow.grid;
    let grid = flow.grid.holding([size(harmonic.max(resonant), harmonics - 1), size(degree, own_degree)]);
    footprint::refusal(grid).map_or(Ok(grid), |refusal| Err(Obstacle::Memory(refusal).into()))
}

impl Arclength {
    /// Starts near `start`, at its Pe, in the direction of `heading`.
    pub fn new(
        corrector: &mut Corrector,
        start: &Point,
        free_k: bool,
        heading: f64,
        passed: Passed,
    ) -> Result<Self, SolveFailure> {
        let strength = Strength::Pe(start.pe);
        let guess = start.flow.on(grid_for(&start.flow)?);
        let point = corrector.correct(guess, free_k, strength.into(), settings(FIRST_STEP))?.0;
        let mut tangent = Tangent::at(corrector, point, free_k, strength.into())?;
        if heading < 0.0 {
            tangent.direction.iter_mut().chain(&mut tangent.slopes).for_each(|entry| *entry = -*entry);
            tangent.has_negative_determinant ^= true;
        }
        let control = ArclengthControl {
            heading,
            step: FIRST_STEP,
            furthest_pe: start.pe,
            furthest_gamma: start.flow.gamma(),
            furthest_nu: 1.0 + start.nu_minus_one,
            steps_back: 0,
            level_of_pe: f64::MIN,
            level_of_ra: f64::MIN,
            level_of_mu: f64::MIN,
        };
        let node = Node { tangent, passed };
        Ok(Self { behind: node.clone(), ahead: node, control })
    }

    /// Whether the first flow with this strength may lie before the last step, so that only a new start can find it.
    pub fn has_passed(&self, strength: Strength) -> bool {
        let ArclengthControl { level_of_pe, level_of_ra, level_of_mu, .. } = self.control;
        self.control.level(strength) <= [level_of_pe, level_of_ra, level_of_mu][strength.index()]
    }

    /// Continues to the first flow with `strength`, and tells `record` of each step.
    pub fn reach(
        &mut self,
        corrector: &mut Corrector,
        strength: Strength,
        record: &mut dyn FnMut(&Self, &Corrector) -> Result<(), Fault>,
    ) -> Result<(Point, Passed), SolveFailure> {
        loop {
            if let Some(found) = self.locate(corrector, strength, [&self.behind, &self.ahead], MOST_HALVINGS)? {
                return Ok(found);
            }
            let mut control = self.control;
            for (kind, level) in Strength::KINDS.into_iter().zip(control.levels()) {
                let highest = self.control.highest(kind, &self.behind, &self.ahead);
                let is_sought = kind.index() == strength.index();
                *level =
                    level.max(if is_sought { highest.min(self.control.level(strength).next_down()) } else { highest });
            }
            *self = self.advanced(corrector, control)?;
            record(self, corrector).map_err(SolveFailure::Caller)?;
        }
    }

    /// The first flow with `strength` between two nodes, if there is one.
    fn locate(
        &self,
        corrector: &mut Corrector,
        strength: Strength,
        [from, to]: [&Node; 2],
        halvings: usize,
    ) -> Result<Option<(Point, Passed)>, SolveFailure> {
        // A new grid moves a node by about the square of its tails.
        const REGRIDDED: f64 = 1e-4;
        let control = &self.control;
        let target = control.level(strength);
        if control.highest(strength, from, to) < target {
            return Ok(None);
        }
        let [first, last] = [from, to].map(|node| control.level_at(strength, node));
        let length = distance(&from.tangent.point.flow, &to.tangent.point.flow);
        let rises = [from, to].iter().all(|node| control.slope_at(strength, node) > 0.0);
        if last >= target && (rises || halvings == 0) {
            let share = if first < target { (target - first) / (last - first) } else { 0.0 };
            let (nearer, offset) = if share < 0.5 { (from, share) } else { (to, share - 1.0) };
            let (guess, settings) = (nearer.tangent.predict(offset * length), settings(length.min(FIRST_STEP)));
            let found = corrector.correct(guess.clone(), from.tangent.has_free_k(), strength.into(), settings);
            let is_near = |point: &Point| distance(&guess, &point.flow) < 0.1 * length + REGRIDDED;
            if let Some((point, _)) = attempted(found)?.filter(|(point, _)| is_near(point)) {
                return Ok(Some((point, from.passed)));
            }
        }
        if halvings == 0 {
            return if last < target { Ok(None) } else { Err(Breakdown::Diverged.into()) };
        }
        let middle = from.step(corrector, 0.5 * length)?.0;
        match self.locate(corrector, strength, [from, &middle], halvings - 1)? {
            None => self.locate(corrector, strength, [&middle, to], halvings - 1),
            found => Ok(found),
        }
    }

    /// The branch one step further on.
    fn advanced(&self, corrector: &mut Corrector, mut control: ArclengthControl) -> Result<Self, SolveFailure> {
        let pe = self.ahead.tangent.point.pe;
        let retreat = control.heading * (control.furthest_pe / pe).ln();
        if control.steps_back > MOST_STEPS_BACK || retreat > FURTHEST_RETREAT.ln() {
            return Err(Obstacle::Fold.into());
        }
        SolveFailure::check_pe(pe)?;
        let mut behind = self.ahead.clone();
        let grid = grid_for(&behind.tangent.point.flow)?;
        if grid != behind.tangent.point.flow.grid {
            // In a narrow gap another grid may move the branch by more than the gap. The grid then changes after it.
            let moved = attempted(behind.on(corrector, grid, control.step))?;
            let direction = behind.tangent.direction_on(grid);
            let is_same = |moved: &Node| dot(&direction, &moved.tangent.direction) > AIMED_TURN.cos();
            behind = moved.filter(is_same).unwrap_or(behind);
        }
        let mut solved_for = control.step;
        let ahead = loop {
            if let Some(ahead) = control.try_step(corrector, &behind)? {
                break ahead;
            }
            if control.step < SHORTEST_STEP {
                return Err(Obstacle::Singular.into());
            }
            // The error that was left in the node must stay far below the step.
            if control.step < 0.1 * solved_for {
                solved_for = control.step;
                let polished = behind.on(corrector, behind.tangent.point.flow.grid, control.step);
                behind = attempted(polished)?.unwrap_or(behind);
            }
        };
        let Point { pe, nu_minus_one, .. } = ahead.tangent.point;
        control.steps_back += 1;
        if control.heading * (pe - control.furthest_pe) > 0.0 {
            control.furthest_pe = pe;
            control.furthest_gamma = ahead.tangent.point.flow.gamma();
            control.furthest_nu = 1.0 + nu_minus_one;
            control.steps_back = 0;
        }
        Ok(Self { behind, ahead, control })
    }
}

impl ArclengthControl {
    /// The node one step on from `from`, if it surely lies on the same branch. Sets the length of the next try.
    fn try_step(&mut self, corrector: &mut Corrector, from: &Node) -> Result<Option<Node>, Breakdown> {
        let length = self.step;
        self.step = 0.5 * length;
        let Some((mut to, guess_error)) = attempted(from.step(corrector, length))? else { return Ok(None) };
        // On a circle the predictor errs by half the step times the turn. An S-bend between the ends shows only in that
        // error.
        let turn = from.tangent.cosine(&to.tangent).min(1.0).acos().max(2.0 * guess_error / length);
        let has_crossed = from.tangent.has_negative_determinant != to.tangent.has_negative_determinant;
        // Two crossings leave the sign as it was.
        let has_crossed_twice =
            from.tangent.rising_directions.abs_diff(to.tangent.rising_directions) > 1 && length > COUNTED_STEP;
        let goes_straight = guess_error * length < NARROWEST_GAP;
        if turn > SHARPEST_TURN || has_crossed_twice || (has_crossed && !goes_straight) {
            return Ok(None);
        }
        // The next step has a grid that suits its start, so a shorter one does not outgrow it.
        let tail_ratio =
            |node: &Node| Spectra::of(&node.tangent.point.flow).tail_ratios(TAILS).into_iter().fold(1.0, f64::max);
        if tail_ratio(&to) > OUTGROWN * tail_ratio(from) {
            return Ok(None);
        }
        to.passed.crossings += usize::from(has_crossed);
        self.step = (length * (AIMED_TURN / turn).clamp(0.5, 2.0)).min(LONGEST_STEP);
        Ok(Some(to))
    }
}
