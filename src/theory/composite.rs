//! The matched solution at fixed energy: a uniform bulk between two tanh layers.
//!
//! ```text
//! ψ = (ξ₀/s) H sin kx,    ξ = −ξ₀ H cos kx,    η = ξ₀ (2z − 1) H,    H = tanh bz · tanh b(1 − z)
//! s = √(2μ),    ξ₀ = 1 − ks/2,    b = ξ₀ k/2s
//! Pe² = ξ₀² ⟨H′² + k²H²⟩/2s²,    Nu − 1 = k ξ₀² ⟨H²⟩/4s
//! ```

use crate::problem::parameters::Strength;
use crate::problem::physics::Problem;
use crate::theory::prediction::{Member, Prediction, Profiles, parameter_at};
use crate::theory::rescaling::Stack;
use std::f64::consts::PI;
use std::sync::Arc;

/// From this b on the two layers do not feel each other in any digit.
const DECOUPLED_B: f64 = 20.0;

/// From this b on, Nu − 1 is within 1 % of the exact one.
const MIN_VALID_B: f64 = 5.0;

/// ⟨H²⟩ and ⟨H′²⟩.
fn means(b: f64) -> [f64; 2] {
    // Boole's rule on this many intervals of the half layer is good to 1e-12 up to `DECOUPLED_B`.
    const INTERVALS: usize = 512;
    if b > DECOUPLED_B {
        return [1.0 - 2.0 / b, 4.0 * b / 3.0];
    }
    (0..=INTERVALS).fold([0.0; 2], |sums, i| {
        let weight = if i % INTERVALS == 0 { 7.0 } else { [14.0, 32.0, 12.0, 32.0][i % 4] } / (22.5 * INTERVALS as f64);
        let z = 0.5 * i as f64 / INTERVALS as f64;
        let near = (b * z).tanh();
        let far = (b * (1.0 - z)).tanh();
        let slope = b * (far - near) * (1.0 + near * far);
        [sums[0] + weight * (near * far).powi(2), sums[1] + weight * slope * slope]
    })
}

/// s and ξ₀.
fn amplitudes(k: f64, b: f64) -> (f64, f64) {
    (2.0 * k / (4.0 * b + k * k), 4.0 * b / (4.0 * b + k * k))
}

fn member(k: f64, b: f64) -> Member {
    let (s, xi) = amplitudes(k, b);
    let [value, slope] = means(b);
    Member {
        pe: xi / s * (0.5 * (slope + k * k * value)).sqrt(),
        nu_minus_one: 0.25 * k * xi * xi * value / s,
        mu: 0.5 * s * s,
    }
}

/// It has no best Γ of its own, and is given the exact solution's.
pub fn predict(rows: usize, gamma: f64, strength: Strength) -> Prediction {
    let stack = Stack::new(Problem::Energy, rows);
    let k = PI / (gamma * rows as f64);
    let validity = format!("thin wall layers: each at most 1/{MIN_VALID_B} of a row");
    let Some(b) = parameter_at(stack.row_strength(strength), |b| member(k, b)) else {
        return Prediction { gamma: Some(gamma), ..Prediction::new(0.0, 0.0, false, validity) }.at(strength);
    };
    let Member { pe, nu_minus_one, mu } = member(k, b);
    let (s, xi) = amplitudes(k, b);
    let profiles = Profiles(Arc::new(move |z| {
        let (z, factors) = stack.place(z);
        let shape = xi * (b * z).tanh() * (b * (1.0 - z)).tanh();
        [factors[0] * shape / s, -factors[1] * shape, factors[2] * (2.0 * z - 1.0) * shape]
    }));
    let mu = mu / stack.pe_ratio().powi(2);
    let rest = Prediction::new(pe * stack.pe_ratio(), nu_minus_one, b >= MIN_VALID_B, validity);
    Prediction { gamma: Some(gamma), mu: Some(mu), sigma: Some(gamma / mu.sqrt()), profiles: Some(profiles), ..rest }
        .at(strength)
}
