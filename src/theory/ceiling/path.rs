//! From the weak flow to the best profile: raise Pe, and add rolls and elements as they are needed.

use crate::problem::parameters::{PE_LIMITS, Strength, Width};
use crate::problem::physics::Problem;
use crate::report::facts::{Breakdown, Obstacle};
use crate::report::fault::Fault;
use crate::spectral::elements::Elements;
use crate::theory::ceiling::bound::{Ceiling, Proof};
use crate::theory::ceiling::forms::Parity;
use crate::theory::ceiling::profile::{Profile, ROUNDING};
use crate::theory::ceiling::rolls::{MIN_WAVENUMBER, Roll, Rolls, SAME_WAVENUMBER, Transport, conduction};
use crate::theory::ceiling::scan::{around, highest, modes_at};
use crate::theory::ceiling::spectrum::Spectrum;
use crate::theory::onset::Onset;
use crate::theory::scaling;
use std::f64::consts::PI;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// The degree of the elements on the way, and the first and the last that are tried for an answer.
const COARSE_DEGREE: usize = 6;
const FIRST_DEGREE: usize = 10;
const LAST_DEGREE: usize = 22;

/// The degree is raised by this much at a time. Above this Pe the first one is never enough.
const MORE_DEGREES: usize = 4;
const STRONG_PE: f64 = 1e7;

/// Above this Pe, V is so small away from the walls that the way needs a higher degree too.
const VERY_STRONG_PE: f64 = 1.5e9;

/// The factor on Pe in one step, and twice the steps that span every Pe.
const STEP: f64 = 2.0;
const MAX_STEPS: usize = 120;

/// Newton's method ends with a step this short, on the way and for an answer.
const COARSE_TOLERANCE: f64 = 1e-5;
const FINAL_TOLERANCE: f64 = 1e-9;

/// The two values of the profile must agree to this fraction of Nu. At the first degree, which is quickly raised, they
/// must agree to a fraction of Nu − 1 that is small enough to show whether a flow reaches the ceiling.
const FIRST_GAP: f64 = 6e-9;
const WIDEST_GAP: f64 = 3e-8;

/// In the other layers λ has a margin of its own, which is wider for the longest waves. The first gap ends the search, and where
/// no profile reaches that, the best one within the second is reported.
const OTHER_GAPS: [f64; 2] = [1e-6, 1e-3];

/// The best rolls at the last strength that was asked for, from which the next is reached.
#[derive(Clone)]
pub struct CeilingPath {
    rolls: Rolls,
    transport: Transport,
    /// The Ra of the onset.
    onset: f64,
    interrupt: Arc<AtomicBool>,
}

/// The rolls at their best for `strength`, from the state `near`. For Ra, Newton's method adjusts Pe.
fn converge(rolls: &mut Rolls, near: &Transport, strength: Strength) -> Result<Transport, Breakdown> {
    const MAX_ADJUSTMENTS: usize = 30;
    let Strength::Ra(ra) = strength else { return rolls.maximise(strength.value(), near, FINAL_TOLERANCE) };
    let mut transport = rolls.maximise(near.pe, near, FINAL_TOLERANCE)?;
    for _ in 0..MAX_ADJUSTMENTS {
        let miss = (ra * transport.nu_minus_one / transport.pe.powi(2)).ln();
        if miss.abs() < 1e-14 + FINAL_TOLERANCE * transport.rise_of_ra() {
            break;
        }
        let pe = transport.pe * (miss / transport.rise_of_ra()).clamp(-STEP.ln(), STEP.ln()).exp();
        transport = rolls.maximise(pe, &transport, FINAL_TOLERANCE)?;
    }
    Ok(transport)
}

/// Whether a peak of λ is one that no roll stands on.
fn is_new(rolls: &Rolls, peak: &Roll) -> bool {
    rolls.rolls.iter().all(|roll| !rolls.are_alike(roll, peak, 2.0 * SAME_WAVENUMBER))
}

impl CeilingPath {
    pub fn new(problem: Problem) -> Result<Self, Fault> {
        problem.check()?;
        let width = if problem.has_fixed_fluxes() { Width::Fixed(PI / MIN_WAVENUMBER) } else { Width::Optimal };
        let Onset { k, ra, .. } = Onset::new(problem, 1, width);
        let k = if problem.has_fixed_fluxes() { MIN_WAVENUMBER } else { k };
        // Under internal heating the rolls of both parities compete.
        let elements = Elements::new(2, COARSE_DEGREE, !problem.is_symmetric() || problem.is_heated_within());
        let at_rest = conduction(problem, &elements);
        let weak = Spectrum::new(problem, &elements, &at_rest, Parity::Even).at(k, None).map_err(unfinished)?;
        // This is nearly the weak flow at Pe = 1, whose ξ is 2D⁻¹Gw.
        let mut rolls = Rolls { problem, rolls: vec![weak.roll()], elements: elements.into() };
        rolls.scale(1.0, 2.0 * weak.lambda.sqrt());
        Ok(Self { transport: rolls.transport(), rolls, onset: ra, interrupt: Arc::default() })
    }

    /// Makes it stop between two steps once `interrupt` is set.
    pub fn stopping_on(self, interrupt: Arc<AtomicBool>) -> Self {
        Self { interrupt, ..self }
    }

    fn go_on(&self) -> Result<(), Breakdown> {
        if self.interrupt.load(Ordering::Relaxed) { Err(Breakdown::Interrupted) } else { Ok(()) }
    }

    /// Gives the coarse rolls the elements and the wavenumbers that their profile calls for.
    fn complete(&mut self) -> Result<(), Breakdown> {
        // A lower peak gets its roll at the next step, or with the proof.
        const MIN_PEAK_EXCESS: f64 = 1e-4;
        // A roll that dies out again is not added for ever.
        const MAX_CHANGES: usize = 6;
        for _ in 0..MAX_CHANGES << usize::from(self.rolls.elements.is_whole) {
            self.go_on()?;
            let Rolls { problem, elements, rolls } = &self.rolls;
            let finest = rolls.iter().map(|roll| roll.k).fold(self.transport.sharpness(), f64::max);
            let count = elements.count() + usize::from(elements.edges[1] * finest > 0.5);
            let degree =
                elements.degree.max(COARSE_DEGREE + if self.transport.pe > VERY_STRONG_PE { MORE_DEGREES } else { 0 });
            if count > elements.count() || degree > elements.degree {
                (self.rolls, self.transport) = self.rolls.on(&self.transport, count, degree);
            } else {
                let spectrum = Spectrum::new(*problem, elements, &self.transport.profile, Parity::Even);
                let modes = modes_at(&spectrum, &around(&self.rolls))?;
                let peak = highest(&modes);
                if peak.lambda < 0.5 * self.transport.mu * (1.0 + MIN_PEAK_EXCESS) || !is_new(&self.rolls, &peak.roll())
                {
                    break;
                }
                self.rolls.add(peak.roll(), &self.transport, 0);
            }
            self.transport = self.rolls.maximise(self.transport.pe, &self.transport, COARSE_TOLERANCE)?;
        }
        Ok(())
    }

    /// Takes the coarse rolls to `strength`, or near it. False if that lies past the last Pe that has a profile.
    fn travel(&mut self, strength: Strength) -> Result<bool, Breakdown> {
        let last = self.rolls.problem.laws().last_profile;
        if matches!(strength, Strength::Pe(pe) if pe > last) {
            return Ok(false);
        }
        for _ in 0..MAX_STEPS {
            let transport = &self.transport;
            let distance = match strength {
                // Near the onset the coarse elements' error in Ra would lead astray.
                Strength::Ra(ra) if ra < 1.01 * self.onset => (ra - self.onset).sqrt().ln() - transport.pe.ln(),
                Strength::Ra(ra) => (ra * transport.nu_minus_one / transport.pe.powi(2)).ln() / transport.rise_of_ra(),
                _ => (strength.value() / transport.pe).ln(),
            };
            if distance.abs() < 1e-3 {
                return Ok(true);
            }
            let pe = transport.pe * distance.clamp(-STEP.ln(), STEP.ln()).exp();
            if pe > STEP * last {
                return Ok(false);
            }
            self.transport = self.rolls.maximise(pe, transport, COARSE_TOLERANCE)?;
            self.complete()?;
        }
        Err(Breakdown::Stagnated)
    }

    /// Very close to the onset the error of λ would hide the flow. The profile of a slightly higher Ra is as good.
    fn aim(&self, strength: Strength) -> Strength {
        if let Strength::Ra(ra) = strength { Strength::Ra(ra.max(self.onset * (1.0 + 5e-9))) } else { strength }
    }

    /// Passes through a strength whose ceiling is known, so that the later ones have the digits that follow from it.
    pub fn pass(&mut self, strength: Strength) -> Result<(), Fault> {
        match strength {
            Strength::Ra(ra) if ra <= self.onset => Ok(()),
            _ => self.travel(self.aim(strength)).map(drop).map_err(unfinished),
        }
    }

    /// The coarse rolls, and what they carry.
    pub fn rolls(&self) -> (&Rolls, &Transport) {
        (&self.rolls, &self.transport)
    }

    /// The best profile, and an Nu − 1 below which none bounds the flows.
    fn best_profile(&mut self, strength: Strength) -> Result<Option<(Profile, f64)>, Breakdown> {
        const MAX_TRIES: usize = 8;
        let aim = self.aim(strength);
        if !self.travel(aim)? {
            return Ok(None);
        }
        let count = self.rolls.elements.count();
        let degree = FIRST_DEGREE + if self.transport.pe > STRONG_PE { MORE_DEGREES } else { 0 };
        let (mut rolls, mut transport) = self.rolls.on(&self.transport, count, degree);
        let (is_standard, mut best) = (rolls.problem.is_standard(), None::<(Profile, f64)>);
        let mut deaths = 0;
        for _ in 0..MAX_TRIES {
            self.go_on()?;
            let before = rolls.rolls.len();
            transport = match converge(&mut rolls, &transport, aim) {
                Err(_) if best.is_some() => break,
                converged => converged?,
            };
            deaths += i32::from(rolls.rolls.len() < before);
            let mut lower = transport.nu_minus_one * (1.0 - ROUNDING);
            if let Strength::Ra(ra) = strength {
                // Rolls of a higher Ra must give up what the difference gains them.
                let above = (transport.pe.powi(2) / (ra * lower)).ln().max(0.0);
                lower *= (1.0 - above * (2.0 - transport.rise_of_ra()) / transport.rise_of_ra() * 1.1).max(0.0);
            }
            let (profile, peak) = Profile::prove(&rolls, &transport)?;
            let widest = match rolls.elements.degree {
                _ if !is_standard => OTHER_GAPS[0] * lower,
                FIRST_DEGREE => FIRST_GAP * lower,
                _ => WIDEST_GAP * (1.0 + lower),
            };
            let upper = profile.bound(strength);
            if (0.0..=widest).contains(&(upper - lower)) {
                return Ok(Some((profile, lower)));
            }
            let is_best = best.as_ref().is_none_or(|(best, _)| upper < best.bound(strength));
            if !is_standard && is_best && (0.0..=OTHER_GAPS[1] * (1.0 + lower)).contains(&(upper - lower)) {
                best = Some((profile, lower));
            }
            if is_new(&rolls, &peak) {
                rolls.add(peak, &transport, deaths);
            } else {
                (rolls, transport) = rolls.on(&transport, count, LAST_DEGREE.min(rolls.elements.degree + MORE_DEGREES));
            }
        }
        best.map(Some).ok_or(Breakdown::Stagnated)
    }

    /// Refuses, at once, a strength at which the ceiling is not computed.
    pub fn admit(&self, strength: Strength) -> Result<(), Fault> {
        self.rolls.problem.check_strength(strength)?;
        let (low, high) = PE_LIMITS.into_inner();
        let (last_pe, last_ra) = self.rolls.problem.laws().last_ceiling;
        let high = high.min(last_pe);
        let is_beyond = match strength {
            Strength::Ra(ra) => ra > last_ra(high),
            Strength::Pe(pe) => pe > high,
            Strength::Mu(_) => return Err(Fault::NoCeilingInMu),
        };
        if is_beyond { Err(Fault::BeyondPeLimits { low, high }) } else { Ok(()) }
    }

    /// The ceiling at a Pe or a Ra. Strengths are best asked for in rising order.
    pub fn at(&mut self, strength: Strength) -> Result<Ceiling, Fault> {
        self.admit(strength)?;
        let problem = self.rolls.problem;
        let (profile, lower) = match strength {
            Strength::Ra(ra) if ra <= self.onset => (None, Some(0.0)),
            _ => self.best_profile(strength).map_err(unfinished)?.unzip(),
        };
        // Below the onset the profile V = 1 proves that Nu = 1.
        let upper = profile.as_ref().map(|profile| profile.bound(strength)).or(lower);
        let a_priori = a_priori(problem, strength);
        let (proved_by, least) = match upper.filter(|&upper| upper < a_priori) {
            Some(upper) => (Proof::Profile, upper),
            None if a_priori.is_finite() => (Proof::MaximumPrinciple, a_priori),
            None => return Err(Fault::BeyondPeLimits { low: *PE_LIMITS.start(), high: problem.laws().last_ceiling.0 }),
        };
        let (pe, ra) = match strength {
            Strength::Ra(ra) => ((ra * least).sqrt(), ra),
            _ if problem.is_heated_within() => (strength.value(), f64::NAN),
            _ => (strength.value(), strength.value().powi(2) / least),
        };
        Ok(Ceiling {
            pe,
            ra,
            ceiling: rounded_up(least),
            ceiling_minus_one: least,
            proved_by,
            profile_lower: lower.map(|lower| (1.0 + lower).next_down().max(1.0)),
            profile_upper: upper.map(rounded_up),
            wavenumbers: profile.iter().flat_map(|profile| profile.rolls.wavenumbers()).collect(),
            profile,
        })
    }
}

/// The bound of the maximum principle on Nu − 1. It is infinite where the layer has none.
pub fn a_priori(problem: Problem, strength: Strength) -> f64 {
    scaling::bound(problem, strength).map_or(f64::INFINITY, |bound| bound.nu_minus_one)
}

/// The least Nu that is not below 1 + `nu_minus_one`.
fn rounded_up(nu_minus_one: f64) -> f64 {
    let nu = 1.0 + nu_minus_one;
    if nu - 1.0 >= nu_minus_one { nu } else { nu.next_up() }
}

fn unfinished(failure: Breakdown) -> Fault {
    match failure {
        Breakdown::Interrupted => Fault::Stopped,
        _ => Fault::Unfinished { what: "the search for the best profile", obstacle: Obstacle::Solver(failure) },
    }
}

/// A ceiling on Nu at each of these ascending Péclet numbers, unless it cannot be found.
///
/// A profile bounds the flows of every Pe. So where many lie close together, one profile serves several, at the price of
/// a ceiling that is up to 0.3 % higher than the best.
pub fn ceilings_along(problem: Problem, all: &[f64]) -> Vec<Option<f64>> {
    const MAX_PE_RATIO: f64 = 1.07;
    let mut path = CeilingPath::new(problem).ok();
    let mut last: Option<Ceiling> = None;
    let at = |&pe: &f64| {
        let near = last.as_ref().filter(|last| last.proved_by == Proof::Profile && pe < MAX_PE_RATIO * last.pe);
        if let Some(profile) = near.and_then(|near| near.profile.as_ref()) {
            return Some(rounded_up(profile.bound(Strength::Pe(pe)).min(a_priori(problem, Strength::Pe(pe)))));
        }
        last = path.as_mut()?.at(Strength::Pe(pe.max(*PE_LIMITS.start()))).ok();
        last.as_ref().map(|last| last.ceiling)
    };
    all.iter().map(at).collect()
}
