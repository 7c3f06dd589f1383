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

/// The mean of W·Θ, and β. Dη = J(ψ, ξ) is solved by differences: good to 1e-6 where the wall layers are resolved.
fn flux_and_saturation(onset: &Onset) -> (f64, f64) {
    const CELLS: usize = 1 << 14;
    let h = 1.0 / CELLS as f64;
    let values: Vec<[f64; 2]> = (0..=CELLS).map(|i| onset.profiles(i as f64 * h)).collect();
    let flux = values.iter().map(|[w, theta]| w * theta).sum::<f64>() * h;
    let mean_part = values[1..].iter().map(|[w, theta]| (w * theta / flux - 1.0).powi(2)).sum::<f64>() * h;
    // Harmonic 2: its source times D⁻¹ of it, summed while the tridiagonal matrix is eliminated.
    let mut pivot = f64::INFINITY;
    let mut load = 0.0;
    let mut wavy_part = 0.0;
    for near in values.windows(3) {
        let source = (near[1][0] * (near[2][1] - near[0][1]) - near[1][1] * (near[2][0] - near[0][0])) / (2.0 * flux);
        load = source + load / pivot;
        pivot = 2.0 + (2.0 * onset.k * h).powi(2) - 1.0 / pivot;
        wavy_part += 0.5 * h * load * load / pivot;
    }
    (flux, mean_part + wavy_part)
}

pub fn predict(problem: Problem, rows: usize, width: Width, strength: Strength) -> Prediction {
    let onset = Onset::new(problem, rows, width);
    let (flux, saturation) = flux_and_saturation(&onset);
    let nu_minus_one = match strength {
        Strength::Pe(pe) => pe * pe / onset.ra,
        Strength::Ra(ra) => (ra / onset.ra - 1.0).max(0.0) / saturation,
        Strength::Mu(mu) => (1.0 - 0.5 * mu * onset.ra).max(0.0) / (2.0 * saturation),
    };
    let limit = VALID_FRACTION * onset.nonlinear_nu_minus_one();
    let [pe, ra] = [(limit * onset.ra).sqrt(), onset.ra * (1.0 + saturation * limit)].map(|value| rounded(value, 3));
    let validity = format!("Pe up to {pe}, or Ra up to {ra}");
    let rest = Prediction::new((nu_minus_one * onset.ra).sqrt(), nu_minus_one, nu_minus_one <= limit, validity);
    // ψ = a W sin kx gives θ = −a k Θ cos kx, and Nu − 1 = (a k)² ⟨WΘ⟩/2.
    let ak = (2.0 * nu_minus_one / flux).sqrt();
    let profiles = Profiles(Arc::new(move |z| {
        let [w, theta] = onset.profiles(z);
        [ak / onset.k * w, -2.0 * ak * theta, 0.0]
    }));
    let gamma = if let Width::Fixed(gamma) = width { gamma } else { std::f64::consts::PI / onset.k };
    let profiles = Some(profiles).filter(|_| nu_minus_one > 0.0);
    Prediction { gamma: Some(gamma), mu: Some(2.0 / onset.ra), ra_c: Some(onset.ra), profiles, ..rest }.at(strength)
}
