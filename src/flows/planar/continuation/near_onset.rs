//! The flow with a given Ra or μ just past the onset.
//!
//! There Ra and μ hardly change along the branch, so an error of a coarse grid in either would move Nu − 1 by many times
//! its size. The flow is found by Pe instead, from resolved flows, with the secant method on
//!
//! ```text
//! ln d against ln Pe,        d = Ra/Ra_c − 1  or  2/(μ Ra_c) − 1,        d ∝ Pe² in a weak flow.
//! ```

use crate::flows::planar::continuation::solves::Refined;
use crate::problem::parameters::Strength;
use crate::report::fault::Fault;

/// Past this distance d from the onset, steps along the branch find Ra and μ well enough.
const MAX_DISTANCE: f64 = 1e-3;

/// The secant method takes four or five.
const MAX_STEPS: usize = 20;

/// A strength, by its distance from the onset.
pub struct NearOnset {
    strength: Strength,
    onset: f64,
    distance: f64,
}

impl NearOnset {
    /// None for a Pe, or for a strength well past `onset`, the critical Ra.
    pub fn new(strength: Strength, onset: f64) -> Option<Self> {
        let distance = match strength {
            Strength::Pe(_) => return None,
            Strength::Ra(ra) => ra / onset - 1.0,
            Strength::Mu(mu) => 2.0 / (mu * onset) - 1.0,
        };
        (distance < MAX_DISTANCE).then_some(Self { strength, onset, distance })
    }

    /// Tails for which the bracket, and so the error in Ra, is far below the distance.
    pub fn tol(&self) -> f64 {
        (0.1 * self.distance).max(1e-9)
    }

    /// The flow, from `solve`, which gives the resolved flow at a Pe.
    pub fn find(&self, mut solve: impl FnMut(f64) -> Result<Refined, Fault>) -> Result<Refined, Fault> {
        let mut pe = (self.onset * self.distance).sqrt();
        let (mut before, mut slope): (Option<(f64, f64)>, f64) = (None, 2.0);
        for _ in 0..MAX_STEPS {
            let mut refined = solve(pe)?;
            if refined.flow.problem.is_buoyant() {
                // A tangent does not resolve so small a slope.
                refined.certificate.rise_of_ra = slope * self.distance;
            } else {
                // μ = exponent/Ra errs far less than the μ of Newton's method does.
                refined.flow.mu = (2.0 - refined.certificate.rise_of_ra) / refined.certificate.ra();
            }
            let certificate = refined.certificate;
            let width = certificate.width() + refined.widening / certificate.nu_minus_one;
            let (ra, error) = match self.strength {
                Strength::Mu(_) => (2.0 / refined.flow.mu, width + certificate.rise_of_ra * certificate.residual),
                _ => (certificate.ra(), width),
            };
            let distance = ra / self.onset - 1.0;
            let miss = (distance - self.distance).abs();
            let stalls = before.is_some_and(|(_, before)| miss > 0.5 * (before - self.distance).abs());
            if miss < 8.0 * f64::EPSILON || (miss < error && stalls) || refined.underresolution.is_some() {
                refined.widening += certificate.nu_shift(miss + error);
                return Ok(refined);
            }
            let secant = before.map(|(old_pe, old)| (distance / old).ln() / (pe / old_pe).ln());
            slope = secant.filter(|slope| (0.2..=4.0).contains(slope)).unwrap_or(2.0);
            before = Some((pe, distance));
            pe *= (self.distance / distance.max(0.01 * self.distance)).powf(1.0 / slope);
        }
        Err(Fault::TooNearOnset { name: self.strength.name(), value: self.strength.value() })
    }
}
