//! Pseudo-arclength continuation (Keller, 1977) of any [`Continuable`] equations, through folds and close to other branches.
//!
//! The steps depend on the start alone, never on the targets. A target is reached from the step that passes it, which changes
//! no later step. So every route to a target ends on the same solution: the first one with that measure along the branch.
//!
//! Let J be the Jacobian of the equations without their closure, and t the tangent: J t = 0. Along a smooth branch, folds
//! included, the determinant of J bordered by t keeps its sign. The sign changes where two branches cross, and so also in a
//! step that jumps the gap between two that nearly do (Allgower & Georg, 1990).

use crate::report::facts::{Breakdown, Obstacle};
use crate::runtime::kernels::dot;
use crate::solver::newton::{self, NewtonSettings};
use crate::solver::tangent::{Measures, Tangent};
use serde::{Deserialize, Serialize};

/// Arclengths: in the change of the unknowns, relative to their sizes.
const FIRST_STEP: f64 = 0.1;
const LONGEST_STEP: f64 = 1.0;
const MIN_STEP: f64 = 1e-7;

/// Two branches that nearly cross lie on a hyperbola x s = δ, with s along them and x across. A step of length h
/// over the gap then misses its guess by 8δ/h or more. Below this product of the miss and the step, where the gap spans
/// about a thousandth of a measure, they are taken to cross, and the step goes straight on.
const MIN_GAP: f64 = 1e-3;

/// The preconditioner's count of positive eigenvalues is approximate, so steps this short ignore it.
const COUNTED_STEP: f64 = 0.02;

/// The turn of the tangent in one step, in radians: the aim, and the most.
const AIMED_TURN: f64 = 0.17;
const MAX_TURN: f64 = 0.3;

/// A branch that has not come back after this many steps, or has gone back by this factor in its first measure, ends at its fold.
const MAX_STEPS_BACK: usize = 1000;
const MAX_RETREAT: f64 = 4.0;

/// A step may raise the truncation error by this factor.
const MAX_TRUNCATION_GROWTH: f64 = 10.0;

/// A step is halved at most this often to find a target within it.
const MAX_HALVINGS: usize = 12;

/// A value of one of the [`Measures`], by its place among them.
pub type Target = (usize, f64);

/// The equation that makes a solution unique.
#[derive(Clone, Copy)]
pub enum Closure<'a> {
    /// It lies on the plane through the guess that has this normal.
    Plane(&'a [f64]),
    At(Target),
}

/// Equations that leave one parameter free, on any of some grids.
pub trait Continuable {
    type State: Clone;
    /// A state that solves them.
    type Point: Clone;
    type Grid: Copy + PartialEq;
    type Failure: From<Breakdown> + From<Obstacle>;

    /// 1 for each measure that grows with the first, and −1 for each that falls.
    const SENSES: Measures;

    fn state(point: &Self::Point) -> &Self::State;
    fn measures(point: &Self::Point) -> Measures;
    /// The numbers that are reported for the furthest point, beside its first measure.
    fn landmarks(point: &Self::Point) -> [f64; 2];
    /// Between two states on one grid, in the norm of the tangents.
    fn distance(from: &Self::State, to: &Self::State) -> f64;
    /// The guess for the state an arclength further on.
    fn predict(tangent: &Tangent<Self::Point>, length: f64) -> Self::State;

    fn grid(point: &Self::Point) -> Self::Grid;
    /// That on which to step on. It should change seldom, since the determinant's sign is compared on one grid.
    fn next_grid(point: &Self::Point) -> Result<Self::Grid, Self::Failure>;
    /// The state and the direction on a grid.
    fn resampled(tangent: &Tangent<Self::Point>, grid: Self::Grid) -> (Self::State, Vec<f64>);
    /// The truncation error over that at which the grid grows, and at least 1.
    fn truncation(point: &Self::Point) -> f64;

    /// The solution near a guess.
    fn solve(&mut self, guess: Self::State, target: Target, settings: NewtonSettings)
    -> Result<Self::Point, Breakdown>;
    /// Likewise, with its tangent and the error of the guess. The tangent points to where the closure's left side grows.
    fn correct(
        &mut self,
        guess: Self::State,
        closure: Closure,
        settings: NewtonSettings,
    ) -> Result<(Tangent<Self::Point>, f64), Breakdown>;
}

/// The singular points that a branch has passed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Passed {
    pub folds: usize,
    /// Points at which another branch crosses it, or comes within about a thousandth of doing so.
    pub crossings: usize,
}

/// One end of a step.
#[derive(Clone, Debug, PartialEq)]
pub struct Node<P> {
    pub tangent: Tangent<P>,
    pub passed: Passed,
}

/// The numbers that steer the continuation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ArclengthControl {
    /// 1 if the branch was begun toward a larger first measure, and −1 if toward a smaller one.
    pub heading: f64,
    /// The length of the next step.
    pub step: f64,
    /// The furthest first measure so far with its landmarks, and the steps since.
    pub furthest: (f64, [f64; 2]),
    pub steps_back: usize,
    /// No [level](ArclengthControl::level) of a measure before the last step was higher than these.
    pub levels: Measures,
}

/// A branch, followed as far as its last step.
#[derive(Clone, Debug, PartialEq)]
pub struct Arclength<P> {
    /// The ends of that step, on one grid.
    pub behind: Node<P>,
    pub ahead: Node<P>,
    pub control: ArclengthControl,
}

/// Is told of each step.
pub type Recorder<'a, F> =
    &'a mut dyn FnMut(&Arclength<<F as Continuable>::Point>, &F) -> Result<(), <F as Continuable>::Failure>;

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

fn length_between<F: Continuable>([from, to]: [&Node<F::Point>; 2]) -> f64 {
    F::distance(F::state(&from.tangent.point), F::state(&to.tangent.point))
}

impl ArclengthControl {
    /// The logarithm of a measure, signed so that it grows in the direction of the heading.
    fn level<F: Continuable>(&self, (measure, value): Target) -> f64 {
        self.heading * F::SENSES[measure] * value.ln()
    }

    /// That level at a node, and its slope.
    fn level_at<F: Continuable>(&self, measure: usize, Node { tangent, .. }: &Node<F::Point>) -> [f64; 2] {
        let level = self.level::<F>((measure, F::measures(&tangent.point)[measure]));
        [level, self.heading * F::SENSES[measure] * tangent.slopes[measure]]
    }

    /// A level that the branch does not exceed between two nodes.
    fn highest<F: Continuable>(&self, measure: usize, ends: [&Node<F::Point>; 2]) -> f64 {
        let [[first, rise], [last, slope]] = ends.map(|node| self.level_at::<F>(measure, node));
        let has_peak = rise > 0.0 && slope < 0.0;
        first.max(last) + if has_peak { length_between::<F>(ends) * rise.max(-slope) } else { 0.0 }
    }

    /// The node one step on from `from`, if it surely lies on the same branch. Sets the length of the next try.
    fn try_step<F: Continuable>(
        &mut self,
        family: &mut F,
        from: &Node<F::Point>,
    ) -> Result<Option<Node<F::Point>>, Breakdown> {
        let length = self.step;
        self.step = 0.5 * length;
        let Some((mut to, guess_error)) = attempted(from.step(family, length))? else { return Ok(None) };
        let [before, after] = [&from.tangent, &to.tangent];
        // On a circle the predictor errs by half the step times the turn. An S-bend between the ends shows only in that
        // error.
        let turn = dot(&before.direction, &after.direction).min(1.0).acos().max(2.0 * guess_error / length);
        let has_crossed = before.has_negative_determinant != after.has_negative_determinant;
        // Two crossings leave the sign as it was.
        let has_crossed_twice = before.rising_directions.abs_diff(after.rising_directions) > 1 && length > COUNTED_STEP;
        let goes_straight = guess_error * length < MIN_GAP;
        if turn > MAX_TURN || has_crossed_twice || (has_crossed && !goes_straight) {
            return Ok(None);
        }
        // The next step has a grid that suits its start, so a shorter one does not outgrow it.
        if F::truncation(&after.point) > MAX_TRUNCATION_GROWTH * F::truncation(&before.point) {
            return Ok(None);
        }
        to.passed.crossings += usize::from(has_crossed);
        self.step = (length * (AIMED_TURN / turn).clamp(0.5, 2.0)).min(LONGEST_STEP);
        Ok(Some(to))
    }
}

impl<P: Clone> Node<P> {
    /// The solution on the plane through `guess` at right angles to `direction`, and the error of the guess.
    fn corrected<F: Continuable<Point = P>>(
        &self,
        family: &mut F,
        guess: F::State,
        direction: &[f64],
        length: f64,
    ) -> Result<(Self, f64), Breakdown> {
        let (tangent, guess_error) = family.correct(guess, Closure::Plane(direction), settings(length))?;
        let has_turned = tangent.slopes[0] * self.tangent.slopes[0] < 0.0;
        let passed = Passed { folds: self.passed.folds + usize::from(has_turned), ..self.passed };
        Ok((Self { tangent, passed }, guess_error))
    }

    /// The node an arclength further on, and the error of its guess.
    fn step<F: Continuable<Point = P>>(&self, family: &mut F, length: f64) -> Result<(Self, f64), Breakdown> {
        self.corrected(family, F::predict(&self.tangent, length), &self.tangent.direction, length)
    }

    /// This node on `grid`, solved well enough for a step of `length`, with the cosine of the angle by which it has turned.
    fn on<F: Continuable<Point = P>>(
        &self,
        family: &mut F,
        grid: F::Grid,
        length: f64,
    ) -> Result<Option<(Self, f64)>, Breakdown> {
        let (guess, direction) = F::resampled(&self.tangent, grid);
        let Some((moved, _)) = attempted(self.corrected(family, guess, &direction, length))? else { return Ok(None) };
        let cosine = dot(&direction, &moved.tangent.direction);
        Ok(Some((moved, cosine)))
    }
}

impl<P: Clone> Arclength<P> {
    /// Starts from a `guess` near the point `start`, at that point's first measure, in the direction of `heading`.
    pub fn new<F: Continuable<Point = P>>(
        family: &mut F,
        start: &P,
        guess: F::State,
        heading: f64,
        passed: Passed,
    ) -> Result<Self, Breakdown> {
        let furthest @ (first, _) = (F::measures(start)[0], F::landmarks(start));
        let (mut tangent, _) = family.correct(guess, Closure::At((0, first)), settings(FIRST_STEP))?;
        if heading < 0.0 {
            tangent.direction.iter_mut().chain(&mut tangent.slopes).for_each(|entry| *entry = -*entry);
            tangent.has_negative_determinant ^= true;
        }
        let control = ArclengthControl { heading, step: FIRST_STEP, furthest, steps_back: 0, levels: [f64::MIN; 3] };
        let node = Node { tangent, passed };
        Ok(Self { behind: node.clone(), ahead: node, control })
    }

    /// Whether the first solution at a target may lie before the last step, so that only a new start can find it.
    pub fn has_passed<F: Continuable>(&self, target: Target) -> bool {
        self.control.level::<F>(target) <= self.control.levels[target.0]
    }

    /// Continues to the first solution at a target.
    pub fn reach<F: Continuable<Point = P>>(
        &mut self,
        family: &mut F,
        target: Target,
        record: Recorder<F>,
    ) -> Result<(P, Passed), F::Failure> {
        loop {
            let ends = [&self.behind, &self.ahead];
            if let Some(found) = self.locate(family, target, ends, MAX_HALVINGS)? {
                return Ok(found);
            }
            let mut control = self.control;
            for (measure, level) in control.levels.iter_mut().enumerate() {
                let limit =
                    if measure == target.0 { self.control.level::<F>(target).next_down() } else { f64::INFINITY };
                *level = level.max(self.control.highest::<F>(measure, ends).min(limit));
            }
            *self = self.advanced(family, control)?;
            record(self, family)?;
        }
    }

    /// The first solution at a target between two nodes, if there is one.
    fn locate<F: Continuable<Point = P>>(
        &self,
        family: &mut F,
        target: Target,
        ends @ [from, to]: [&Node<P>; 2],
        halvings: usize,
    ) -> Result<Option<(P, Passed)>, Breakdown> {
        // A new grid moves a node by about the square of its truncation error.
        const REGRID_ERROR: f64 = 1e-4;
        let (level, length) = (self.control.level::<F>(target), length_between::<F>(ends));
        if self.control.highest::<F>(target.0, ends) < level {
            return Ok(None);
        }
        let [[first, rise], [last, slope]] = ends.map(|node| self.control.level_at::<F>(target.0, node));
        if last >= level && ((rise > 0.0 && slope > 0.0) || halvings == 0) {
            let share = if first < level { (level - first) / (last - first) } else { 0.0 };
            let (nearer, offset) = if share < 0.5 { (from, share) } else { (to, share - 1.0) };
            let guess = F::predict(&nearer.tangent, offset * length);
            let found = family.solve(guess.clone(), target, settings(length.min(FIRST_STEP)));
            let is_near = |point: &P| F::distance(&guess, F::state(point)) < 0.1 * length + REGRID_ERROR;
            if let Some(point) = attempted(found)?.filter(is_near) {
                return Ok(Some((point, from.passed)));
            }
        }
        if halvings == 0 {
            return if last < level { Ok(None) } else { Err(Breakdown::Diverged) };
        }
        let middle = from.step(family, 0.5 * length)?.0;
        match self.locate(family, target, [from, &middle], halvings - 1)? {
            None => self.locate(family, target, [&middle, to], halvings - 1),
            found => Ok(found),
        }
    }

    /// The branch one step further on.
    fn advanced<F: Continuable<Point = P>>(
        &self,
        family: &mut F,
        mut control: ArclengthControl,
    ) -> Result<Self, F::Failure> {
        let retreat = control.heading * (control.furthest.0 / F::measures(&self.ahead.tangent.point)[0]).ln();
        if control.steps_back > MAX_STEPS_BACK || retreat > MAX_RETREAT.ln() {
            return Err(Obstacle::Fold.into());
        }
        let mut behind = self.ahead.clone();
        let grid = F::next_grid(&behind.tangent.point)?;
        if grid != F::grid(&behind.tangent.point) {
            // In a narrow gap another grid may move the branch by more than the gap. The grid then changes after it.
            let moved = behind.on(family, grid, control.step)?.filter(|&(_, cosine)| cosine > AIMED_TURN.cos());
            behind = moved.map_or(behind, |(node, _)| node);
        }
        let mut solved_for = control.step;
        let ahead = loop {
            if let Some(ahead) = control.try_step(family, &behind)? {
                break ahead;
            }
            if control.step < MIN_STEP {
                return Err(Obstacle::Singular.into());
            }
            // The error that was left in the node must stay far below the step.
            if control.step < 0.1 * solved_for {
                solved_for = control.step;
                behind =
                    behind.on(family, F::grid(&behind.tangent.point), control.step)?.map_or(behind, |(node, _)| node);
            }
        };
        let reached = F::measures(&ahead.tangent.point)[0];
        control.steps_back += 1;
        if control.heading * (reached - control.furthest.0) > 0.0 {
            (control.furthest, control.steps_back) = ((reached, F::landmarks(&ahead.tangent.point)), 0);
        }
        Ok(Self { behind, ahead, control })
    }
}
