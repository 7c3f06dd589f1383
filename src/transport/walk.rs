//! Steps along a branch on coarse grids: to a width, or to a strength. They suit branches with no other near.

use super::care::Care;
use super::corrector::Corrector;
use super::resolution::Spectra;
use super::{Flow, Grid, Point, Trail, memory};
use crate::problem::PE_LIMITS;
use crate::solver::Failure;
use crate::{Error, Problem, Strength, Width};
use std::f64::consts::PI;

/// Ten times the careful steps from the weakest flow to the strongest.
const MOST_STEPS: usize = 1000;

/// Closer to a strength than this, in ln Pe, the refinement finishes the job.
pub const ARRIVED: f64 = 2e-3;

/// Where one leg of the walk ends.
#[derive(Clone, Copy)]
pub enum Goal {
    Strength(Strength),
    Width(Width),
}

/// Why the walk went no further.
#[derive(Debug)]
pub enum Halt {
    Newton(Failure),
    /// The branch turns back, and was not seen to return.
    Fold,
    /// Another branch comes so close that the two cannot be told apart.
    Singular,
    /// The strength lies outside the limits of Pe.
    OutOfRange,
    /// The grid that the user fixed cannot hold the flow at all; this is the remedy.
    Coarse(String),
    /// The next grid does not fit, for this reason.
    Memory(String),
    /// The caller's own error.
    Caller(Error),
}

impl From<Failure> for Halt {
    fn from(failure: Failure) -> Self {
        Self::Newton(failure)
    }
}

impl Halt {
    /// The error for a halt of `what`, which follows no branch.
    pub fn of(self, what: &str) -> Error {
        match self {
            Self::Caller(error) => error,
            Self::Newton(Failure::Interrupted) => Error::Stopped,
            Self::Newton(Failure::Stagnated) => Error::NotConverged(format!("{what} did not settle")),
            Self::Newton(failure) => Error::NotConverged(format!("{what} failed: {failure}")),
            Self::Memory(reason) | Self::Coarse(reason) => Error::NotConverged(format!("{what} failed: {reason}")),
            Self::Fold | Self::Singular | Self::OutOfRange => Error::NotConverged(format!("{what} failed")),
        }
    }
}

impl Goal {
    /// The coordinate that the leg moves.
    fn coordinate(self, point: &Point) -> f64 {
        match self {
            Self::Strength(_) => point.pe.ln(),
            Self::Width(_) => point.flow.k.ln(),
        }
    }

    /// How far the goal is in that coordinate, as the local slope has it.
    pub fn distance(self, trail: &Trail) -> f64 {
        let now = &trail.current;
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
            Self::Width(Width::Fixed(gamma)) => (PI / gamma / now.flow.k).ln(),
            Self::Width(Width::Optimal) => {
                let slope = trail.previous.as_ref().map(|old| (now.tilt - old.tilt) / (now.flow.k / old.flow.k).ln());
                -now.tilt / slope.filter(|slope| *slope < 0.0).unwrap_or(-1.0)
            }
        }
    }
}

/// A corrector, and whom to tell of each new point.
pub struct Walk<'a, 'b> {
    pub corrector: &'a mut Corrector<'b>,
    pub record: &'a mut dyn FnMut(&Trail, &Corrector) -> Result<(), Error>,
}

impl Walk<'_, '_> {
    /// Steps until the trail ends on the goal.
    pub fn leg(&mut self, trail: &mut Trail, goal: Goal) -> Result<(), Halt> {
        let care = self.corrector.care;
        for _ in 0..MOST_STEPS {
            let distance = goal.distance(trail);
            let lands = distance.abs() <= 1.2 * trail.step;
            let length = if lands { distance } else { distance.signum() * trail.step.min(0.5 * distance.abs()) };
            if let Goal::Strength(strength) = goal {
                if distance.abs() < ARRIVED
                    || (trail.landed == Some(strength.value()) && distance.abs() < care.shortest_step())
                {
                    return Ok(());
                }
                if !(PE_LIMITS.start() / 100.0..2.0 * PE_LIMITS.end()).contains(&(trail.current.pe * length.exp())) {
                    return Err(Halt::OutOfRange);
                }
            }
            match self.step(trail, goal, length, lands) {
                Ok((point, guess_error)) => {
                    let next = length.abs() * growth(care, guess_error);
                    trail.step = if lands { trail.step.max(next) } else { next }
                        .clamp(care.shortest_step(), care.longest_step());
                    trail.advance(point);
                    if let (Goal::Strength(strength), true) = (goal, lands) {
                        trail.landed = Some(strength.value());
                    }
                    (self.record)(trail, self.corrector).map_err(Halt::Caller)?;
                    if lands {
                        return Ok(());
                    }
                }
                Err(Halt::Newton(failure)) if failure != Failure::Interrupted => {
                    trail.step = 0.5 * length.abs();
                    if trail.step < care.shortest_step() {
                        return Err(failure.into());
                    }
                }
                Err(halt) => return Err(halt),
            }
        }
        Err(Failure::Stagnated.into())
    }

    /// One step of `length` in the goal's coordinate, and the error of its guess.
    fn step(&mut self, trail: &Trail, goal: Goal, length: f64, lands: bool) -> Result<(Point, f64), Halt> {
        // A secant much shorter than the step would magnify the errors of its ends.
        const FURTHEST_SECANT: f64 = 20.0;
        let now = &trail.current;
        let ahead = if let Goal::Strength(_) = goal { length.max(0.0) } else { length.abs() };
        let grid = self.grid(&now.flow, ahead)?;
        let secant = trail.previous.as_ref().map(|old| (old, length / (goal.coordinate(now) - goal.coordinate(old))));
        let mut guess = match (secant.filter(|(_, t)| t.abs() < FURTHEST_SECANT), goal) {
            (Some((old, t)), _) => now.extrapolate(old, t, grid),
            (None, Goal::Strength(_)) => now.rescale(length.exp(), grid),
            (None, Goal::Width(_)) => now.flow.on(grid),
        };
        let (strength, free_k) = match goal {
            Goal::Strength(strength) if lands => (strength, trail.optimal),
            Goal::Strength(_) => (Strength::Pe(now.pe * length.exp()), trail.optimal),
            Goal::Width(_) => (Strength::Pe(now.pe), lands && matches!(goal, Goal::Width(Width::Optimal))),
        };
        match goal {
            Goal::Width(Width::Fixed(gamma)) if lands => guess.k = PI / gamma,
            Goal::Width(_) => guess.k = now.flow.k * length.exp(),
            Goal::Strength(_) => {}
        }
        let (point, guess_error) =
            self.corrector.correct(guess, free_k, strength.into(), self.corrector.care.travel())?;
        let point = self.resolve(point, free_k, strength)?;
        if now.leads_to(&point) { Ok((point, guess_error)) } else { Err(Failure::Diverged.into()) }
    }

    /// `point`, on a finer grid if its tails have outgrown this one.
    fn resolve(&mut self, point: Point, free_k: bool, strength: Strength) -> Result<Point, Halt> {
        const OUTGROWN: f64 = 4.0;
        let care = self.corrector.care;
        if Spectra::of(&point.flow).excess(care.tails()).iter().all(|&excess| excess <= OUTGROWN) {
            return Ok(point);
        }
        let finer = point.flow.on(self.grid(&point.flow, 0.0)?);
        Ok(self.corrector.correct(finer, free_k, strength.into(), care.travel())?.0)
    }

    /// The grid for a step of `ahead` in ln Pe from `flow`.
    fn grid(&self, flow: &Flow, ahead: f64) -> Result<Grid, Halt> {
        // The modes that a flow needs grow about as Pe^0.25 in x and Pe^0.3 in z; for energy, as Pe^0.5 in z.
        let rates = if flow.problem == Problem::Energy { [0.0, 0.5] } else { [0.25, 0.3] };
        let needed = Spectra::of(flow).needed(self.corrector.care.tails());
        let wanted = flow.grid.holding([0, 1].map(|d| needed[d] * (rates[d] * ahead).exp()));
        // A grid that is only a little too large keeps its plans.
        let keep = |has: usize, wants: usize| if (wants..=wants * 5 / 4).contains(&has) { has } else { wants };
        let grid = Grid {
            harmonics: keep(flow.grid.harmonics, wanted.harmonics),
            degree: keep(flow.grid.degree, wanted.degree),
            ..wanted
        };
        memory::refusal(grid).map_or(Ok(grid), |refusal| Err(Halt::Memory(refusal)))
    }
}

/// The factor on a step whose guess had this error. A secant's error grows with the square of the step.
fn growth(care: Care, guess_error: f64) -> f64 {
    (care.aimed_error() / guess_error).sqrt().clamp(0.5, 2.0)
}
