//! Natural-parameter continuation: steps in ln Pe or ln k on coarse grids. They suit a branch with no other near it.

use crate::flows::planar::continuation::failure::SolveFailure;
use crate::flows::planar::continuation::history::History;
use crate::flows::planar::equations::point::Point;
use crate::flows::planar::newton::corrector::Corrector;
use crate::flows::planar::newton::step_control::StepControl;
use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::footprint;
use crate::flows::planar::state::grid::Grid;
use crate::flows::planar::state::resolution::Spectra;
use crate::problem::parameters::{Strength, Width};
use crate::report::facts::{Breakdown, Obstacle};
use crate::report::fault::Fault;
use std::f64::consts::PI;

/// Ten times the careful steps from the weakest flow to the strongest.
const MAX_STEPS: usize = 1000;

/// Closer to a strength than this, in ln Pe, the refinement finishes the job.
pub const ARRIVAL_DISTANCE: f64 = 2e-3;

/// Where a series of steps ends.
#[derive(Clone, Copy)]
pub enum Endpoint {
    Strength(Strength),
    /// The steps hold that strength.
    Width(Width, Strength),
}

impl Endpoint {
    /// The coordinate that the steps change.
    fn coordinate(self, point: &Point) -> f64 {
        match self {
            Self::Strength(_) => point.pe.ln(),
            Self::Width(..) => point.flow.k.ln(),
        }
    }

    /// A roll that ends at a fold needs shorter ones near it, and changes there many times faster than its width.
    pub fn shortest_step(self, control: StepControl, History { current, .. }: &History) -> f64 {
        let share = match (self, current.flow.problem.laws().roll.fold.is_finite()) {
            (Self::Width(..), true) => 1e-3,
            (Self::Strength(_), true) => 0.1,
            (_, false) => 1.0,
        };
        share * control.shortest_step()
    }

    /// How far the goal is in that coordinate, as the local slope has it.
    pub fn distance(self, history: &History) -> f64 {
        let now = &history.current;
        match self {
            Self::Strength(strength) => {
                let rise_of_ra = (2.0 - now.exponent()).max(f64::MIN_POSITIVE);
                let slope = match strength {
                    Strength::Pe(_) => 1.0,
                    Strength::Ra(_) => rise_of_ra,
                    // Near onset ln μ falls twice as fast as ln Ra rises, and in a strong flow as fast.
                    Strength::Mu(_) => -rise_of_ra * now.exponent().max(1.0),
                };
                (strength.value() / now.strength(strength)).ln() / slope
            }
            Self::Width(Width::Fixed(gamma), _) => (PI / gamma / now.flow.k).ln(),
            Self::Width(Width::Optimal, _) => {
                let secant = |old: &Point| (now.width_residual - old.width_residual) / (now.flow.k / old.flow.k).ln();
                let slope = history.previous.as_ref().map(secant);
                -now.width_residual / slope.filter(|slope| *slope < 0.0).unwrap_or(-1.0)
            }
        }
    }
}

/// A corrector, and the observer of each new point.
pub struct NaturalContinuation<'a, 'b> {
    pub corrector: &'a mut Corrector<'b>,
    pub record: &'a mut dyn FnMut(&History, &Corrector) -> Result<(), Fault>,
}

impl NaturalContinuation<'_, '_> {
    /// Steps until the last point is at the goal.
    pub fn step_to(&mut self, history: &mut History, goal: Endpoint) -> Result<(), SolveFailure> {
        let control = self.corrector.control;
        for _ in 0..MAX_STEPS {
            let distance = goal.distance(history);
            let lands = distance.abs() <= 1.2 * history.step;
            let length = if lands { distance } else { distance.signum() * history.step.min(0.5 * distance.abs()) };
            if let Endpoint::Strength(strength) = goal {
                let has_landed = history.landed == Some(strength.value());
                if distance.abs() < ARRIVAL_DISTANCE || (has_landed && distance.abs() < control.shortest_step()) {
                    return Ok(());
                }
                SolveFailure::check_pe(history.current.pe * length.exp())?;
            }
            if self.try_step(history, goal, length, lands)? && lands {
                return Ok(());
            }
        }
        Err(Breakdown::Stagnated.into())
    }

    /// Tries a step of `length`, sizes the next, and returns whether it was taken.
    pub fn try_step(
        &mut self,
        history: &mut History,
        goal: Endpoint,
        length: f64,
        lands: bool,
    ) -> Result<bool, SolveFailure> {
        let control = self.corrector.control;
        let shortest = goal.shortest_step(control, history);
        match self.step(history, goal, length, lands) {
            Ok((point, guess_error)) => {
                let next = length.abs() * growth(control.aimed_error(&point.flow), guess_error);
                history.step =
                    if lands { history.step.max(next) } else { next }.clamp(shortest, control.longest_step());
                history.advance(point);
                if let (Endpoint::Strength(strength), true) = (goal, lands) {
                    history.landed = Some(strength.value());
                }
                (self.record)(history, self.corrector).map_err(SolveFailure::Caller).map(|()| true)
            }
            Err(SolveFailure::Newton(failure)) if failure != Breakdown::Interrupted => {
                history.step = 0.5 * length.abs();
                if history.step < shortest { Err(failure.into()) } else { Ok(false) }
            }
            Err(failure) => Err(failure),
        }
    }

    /// One step of `length` in the goal's coordinate, and the error of its guess.
    fn step(
        &mut self,
        history: &History,
        goal: Endpoint,
        length: f64,
        lands: bool,
    ) -> Result<(Point, f64), SolveFailure> {
        // A secant much shorter than the step would magnify the errors of its ends.
        const MAX_EXTRAPOLATION: f64 = 20.0;
        // Beyond the fold of a flow that amplifies lie others that look like it, from a ψ that is 4 % larger.
        const AIMED_CHANGE: f64 = 0.02;
        const MAX_EXCESS: f64 = 1.5;
        let (now, control) = (&history.current, self.corrector.control);
        let ahead = if let Endpoint::Strength(_) = goal { length.max(0.0) } else { length.abs() };
        let slack = if lands { 1.0 } else { control.slack(&now.flow) };
        let grid = self.grid(&now.flow, ahead, slack)?;
        let secant = history.previous.as_ref().map(|old| (old, length / (goal.coordinate(now) - goal.coordinate(old))));
        let mut guess = match (secant.filter(|(_, t)| t.abs() < MAX_EXTRAPOLATION), goal) {
            (Some((old, t)), _) => now.extrapolate(old, t, grid),
            (None, Endpoint::Strength(_)) => now.rescale(length.exp(), grid),
            (None, Endpoint::Width(..)) => now.flow.on(grid),
        };
        let (strength, free_k) = match goal {
            Endpoint::Strength(strength) if lands => (strength, history.optimal),
            Endpoint::Strength(_) => (Strength::Pe(now.pe * length.exp()), history.optimal),
            Endpoint::Width(width, held) => (held, lands && width == Width::Optimal),
        };
        match goal {
            Endpoint::Width(Width::Fixed(gamma), _) if lands => guess.k = PI / gamma,
            Endpoint::Width(..) => guess.k = now.flow.k * length.exp(),
            Endpoint::Strength(_) => {}
        }
        let (point, guess_error) =
            self.corrector.correct(guess, free_k, strength.into(), control.travel(&now.flow, slack))?;
        let point = self.resolve(point, free_k, strength, slack)?;
        let excess = (point.flow.amplification() - now.flow.amplification()).abs() / AIMED_CHANGE;
        let has_jumped = self.corrector.has_jumped() || !now.leads_to(&point) || excess > MAX_EXCESS;
        let error = guess_error.max(control.aimed_error(&point.flow) * excess * excess);
        if has_jumped { Err(Breakdown::Jumped.into()) } else { Ok((point, error)) }
    }

    /// `point`, on a finer grid if its tails have outgrown this one.
    fn resolve(&mut self, point: Point, free_k: bool, strength: Strength, slack: f64) -> Result<Point, SolveFailure> {
        const MAX_TAIL_RATIO: f64 = 4.0;
        let control = self.corrector.control;
        if Spectra::of(&point.flow)
            .tail_ratios(control.tails().times(slack))
            .iter()
            .all(|&ratio| ratio <= MAX_TAIL_RATIO)
        {
            return Ok(point);
        }
        let finer = point.flow.on(self.grid(&point.flow, 0.0, slack)?);
        Ok(self.corrector.correct(finer, free_k, strength.into(), control.travel(&point.flow, slack))?.0)
    }

    /// The grid for a step of `ahead` in ln Pe from `flow`, with `slack` times the usual tails.
    fn grid(&self, flow: &Flow, ahead: f64, slack: f64) -> Result<Grid, SolveFailure> {
        let rates = flow.problem.laws().roll.growth;
        let needed = Spectra::of(flow).needed(self.corrector.control.tails().times(slack));
        let wanted = flow.grid.holding([0, 1].map(|d| needed[d] * (rates[d] * ahead).exp()));
        // A grid that is only a little too large keeps its plans.
        let keep = |has: usize, wants: usize| if (wants..=wants * 5 / 4).contains(&has) { has } else { wants };
        let grid = flow.grid.combined(wanted, keep);
        footprint::refusal(flow.problem, grid).map_or(Ok(grid), |refusal| Err(Obstacle::Memory(refusal).into()))
    }
}

/// The factor on a step whose guess had this error. A secant's error grows with the square of the step.
fn growth(aimed_error: f64, guess_error: f64) -> f64 {
    (aimed_error / guess_error).sqrt().clamp(0.5, 2.0)
}
