//! Weak flows: Nu − 1 = Pe²/Ra_c, μ = 2/Ra_c and θ = φ.
//!
//! At this order Ra and μ do not change with Pe. To answer by Ra or by μ takes the next one:
//! Nu − 1 = E − β E², where E = Pe²/Ra_c and β E² = ⟨|∇η|²⟩/4.

use crate::problem::parameters::{Strength, Width};
use crate::problem::physics::Problem;
use crate::report::numbers::rounded;
use crate::theory::onset::Onset;
use crate::theory::prediction::{Prediction, Profiles};
use std::sync::Arc;

/// The fraction of the Nu − 1 at which nonlinearity takes over, up to which the error stays below about 5 %.
const VALID_FRACTION: f64 = 0.1;

/// The mean of G·W·Θ, and β. Dη = J(ψ, ξ) is solved by differences: good to 1e-6 where the wall layers are resolved.
fn flux_and_saturation(problem: Problem, onset: &Onset) -> (f64, f64) {
    const CELLS: usize = 1 << 14;
    let h = 1.0 / CELLS as f64;
    let values: Vec<[f64; 2]> = (0..=CELLS).map(|i| onset.profiles(i as f64 * h)).collect();
    let mean = |term: &dyn Fn(f64, f64) -> f64| {
        values.iter().enumerate().map(|(i, [w, theta])| term(i as f64 * h, w * theta)).sum::<f64>() * h
    };
    let flux = mean(&|z, own| problem.conductive_flux(z) * own);
    let mean_part =
        (mean(&|_, own| own * own) - mean(&|_, own| own).powi(2) / (1.0 + problem.resistance())) / (flux * flux);
    // Harmonic 2: its source times D⁻¹ of it, summed while the tridiagonal matrix is eliminated. The walls have half a cell.
    let (mut pivot, mut load, mut wavy_part) = (f64::INFINITY, 0.0, 0.0);
    for i in 0..=CELLS {
        let [before, own, after] = [i.saturating_sub(1), i, CELLS.min(i + 1)].map(|at| values[at]);
        let source = (own[0] * (after[1] - before[1]) - own[1] * (after[0] - before[0])) / (2.0 * flux);
        let inside = 2.0 + (2.0 * onset.k * h).powi(2);
        let diagonal = if i % CELLS == 0 { 0.5 * inside + h * problem.biot()[i / CELLS] } else { inside };
        load = source + load / pivot;
        pivot = diagonal - 1.0 / pivot;
        wavy_part += 0.5 * h * load * load / pivot;
    }
    (flux, mean_part + wavy_part)
}

pub fn predict(problem: Problem, rows: usize, width: Width, strength: Strength) -> Prediction {
    let onset = Onset::new(problem, rows, width);
    let (flux, saturation) = flux_and_saturation(problem, &onset);
    let nu_minus_one = match strength {
        Strength::Pe(pe) => pe * pe / onset.ra,
        Strength::Ra(ra) => (ra / onset.ra - 1.0).max(0.0) / saturation,
        Strength::Mu(mu) => (1.0 - 0.5 * mu * onset.ra).max(0.0) / (2.0 * saturation),
    };
    // The walls of a standard layer keep β near 1.
    let limit =
        VALID_FRACTION * onset.nonlinear_transport().min(if problem.is_standard() { 1.0 } else { 0.5 / saturation });
    let [pe, ra] = [(limit * onset.ra).sqrt(), onset.ra * (1.0 + saturation * limit)].map(|value| rounded(value, 3));
    let validity = format!("Pe up to {pe}, or Ra up to {ra}");
    let rest = Prediction::new((nu_minus_one * onset.ra).sqrt(), nu_minus_one, nu_minus_one <= limit, validity);
    // ψ = a W sin kx gives θ = −a k Θ cos kx, and Nu − 1 = (a k)² ⟨WΘ⟩/2.
    let ak = (2.0 * nu_minus_one / flux).sqrt();
    let (Onset { k, ra: ra_c, .. }, mode) = (onset.clone(), onset);
    let profiles = Profiles(Arc::new(move |z| {
        let [w, theta] = mode.profiles(z);
        [ak / k * w, -2.0 * ak * theta, 0.0]
    }));
    let gamma = if let Width::Fixed(gamma) = width { gamma } else { std::f64::consts::PI / k };
    let profiles = Some(profiles).filter(|_| nu_minus_one > 0.0);
    let prediction =
        Prediction { gamma: Some(gamma), mu: Some(2.0 / ra_c), ra_c: Some(ra_c), profiles, ..rest }.at(strength);
    if !problem.is_heated_within() {
        return prediction;
    }
    let (slope, validity) = (problem.sensitivity(0.0), format!("Pe up to {pe}"));
    let (nu_minus_one, mu) = (slope * nu_minus_one, Some(slope * 2.0 / ra_c));
    Prediction { nu: 1.0 + nu_minus_one, nu_minus_one, mu, ra: f64::NAN, ra_c: None, validity, ..prediction }
}
