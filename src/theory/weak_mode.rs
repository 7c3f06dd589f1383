//! The weak flow of any layer, from the eigenvalue problem of the ceiling with the profile at rest: 1/Ra_c = λ_k for V = G.

use crate::problem::physics::Problem;
use crate::runtime::cores::{self, held};
use crate::runtime::gate::CACHES;
use crate::spectral::elements::Elements;
use crate::theory::ceiling::forms::{Parity, QuadraticForm};
use crate::theory::ceiling::rolls::{Roll, conduction};
use crate::theory::ceiling::spectrum::Spectrum;
use std::sync::{Arc, Mutex};

/// The best wavenumber is sought from this one, in steps of this size in ln k. The least Biot number has about ten times it.
const FIRST_WAVENUMBER: f64 = 0.05;
const SCAN_STEP: f64 = 0.35;

/// The secant method takes about six steps.
const MAX_SECANT_STEPS: usize = 40;

/// A mode takes milliseconds, and every solve asks for it several times, so the last few are kept.
const KEPT: usize = 16;

/// The problem, the rows, and the wavenumber unless it is the best.
type ModeKey = (Problem, usize, Option<f64>);

pub struct WeakMode {
    pub lambda: f64,
    pub roll: Roll,
    elements: Elements,
    /// The signs of w and ξ under reflection, where the elements span half the layer.
    signs: [f64; 2],
}

impl WeakMode {
    /// The mode with the `rows`-th largest λ. Between like walls w is even for odd `rows`, and each parity counts its own.
    fn at(problem: Problem, rows: usize, k: f64) -> Self {
        let (parity, sign) = if rows % 2 == 1 { (Parity::Even, 1.0) } else { (Parity::Odd, -1.0) };
        let elements = Elements::new((k.log2().ceil() as usize).max(2), 12 + 2 * rows, !problem.is_symmetric());
        let (at_rest, index) =
            (conduction(problem, &elements), if elements.is_whole { rows - 1 } else { (rows - 1) / 2 });
        let mode = Spectrum::new(problem, &elements, &at_rest, parity).mode(k, index);
        let mode = mode.expect("the forms are positive definite within the limits of the width and the Biot number");
        let signs = [sign, if problem.is_heated_within() { -sign } else { sign }];
        Self { lambda: mode.lambda, roll: mode.roll(), elements, signs }
    }

    /// d ln λ/d ln k.
    fn slope(&self, problem: Problem) -> f64 {
        let forms = [(QuadraticForm::cost(problem), &self.roll.w), (QuadraticForm::diffusion(problem), &self.roll.xi)];
        -forms.iter().map(|(form, own)| form.of(&self.elements, &self.elements.jet(own), self.roll.k, 1)).sum::<f64>()
    }

    /// At the highest peak of λ: a scan, and then the Illinois method on the slope.
    fn best(problem: Problem, rows: usize) -> Self {
        let at = |ln_k: f64| Self::at(problem, rows, ln_k.exp());
        let scan = (0..).map(|step| FIRST_WAVENUMBER.ln() + SCAN_STEP * f64::from(step));
        let modes = Vec::from_iter(scan.take_while(|ln_k| ln_k.exp() < 16.0 * rows as f64).map(at));
        let peaks = modes.windows(2).filter(|pair| pair[0].slope(problem) > 0.0 && pair[1].slope(problem) <= 0.0);
        let refined = |pair: &[Self]| {
            let [mut old, mut new] = [&pair[0], &pair[1]].map(|mode| (mode.roll.k.ln(), mode.slope(problem)));
            for _ in 0..MAX_SECANT_STEPS {
                let ln_k = new.0 - new.1 * (new.0 - old.0) / (new.1 - old.1);
                if (ln_k - new.0).abs() < 1e-11 {
                    break;
                }
                let slope = at(ln_k).slope(problem);
                (old, new) = (if slope * new.1 < 0.0 { new } else { (old.0, 0.5 * old.1) }, (ln_k, slope));
            }
            at(new.0)
        };
        peaks.map(refined).max_by(|a, b| a.lambda.total_cmp(&b.lambda)).unwrap_or_else(|| at(FIRST_WAVENUMBER.ln()))
    }

    /// At the wavenumber `k`, or else at the best one.
    pub fn new(problem: Problem, rows: usize, k: Option<f64>) -> Arc<Self> {
        static RECENT: Mutex<Vec<(ModeKey, Arc<WeakMode>)>> = Mutex::new(Vec::new());
        let key = (problem, rows, k);
        let known = CACHES.pass(|| held(&RECENT).iter().find(|(own, _)| *own == key).map(|(_, mode)| mode.clone()));
        known.unwrap_or_else(|| {
            let mode =
                Arc::new(cores::alone(|| k.map_or_else(|| Self::best(problem, rows), |k| Self::at(problem, rows, k))));
            CACHES.pass(|| {
                let mut recent = held(&RECENT);
                recent.insert(0, (key, mode.clone()));
                recent.truncate(KEPT);
            });
            mode
        })
    }

    /// W(z), and the Θ(z) that solves (k² − ∂z²) Θ = G W.
    pub fn profiles(&self, z: f64) -> [f64; 2] {
        let (height, signs) = if self.elements.is_whole || z <= 0.5 { (z, [1.0; 2]) } else { (1.0 - z, self.signs) };
        let [w, xi] = [&self.roll.w, &self.roll.xi].map(|own| self.elements.evaluate(own, height)[0]);
        [signs[0] * w, signs[1] * xi * self.lambda.sqrt()]
    }
}
