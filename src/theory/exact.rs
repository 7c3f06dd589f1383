//! The exact solution at fixed energy.
//!
//! With s = √(2μ), the fields ψ = a(z) sin kx, ξ = −s a(z) cos kx and η = c(z) leave one cubic oscillator for a:
//!
//! ```text
//! a = A sn(qz | m),    c = −(2sq/k) Z(qz),    q = 2K · rows,    A² = 4m q²/k²
//! 2k/s = k² + q² (1 + m − 2m⟨sn²⟩)
//! ```
//!
//! At the best Γ the two velocities have the same mean square, so k²⟨sn²⟩ = q²⟨sn′²⟩.

use crate::problem::parameters::{Strength, Width};
use crate::theory::elliptic::Jacobi;
use crate::theory::prediction::{Member, Prediction, Profiles, parameter_at};
use std::f64::consts::PI;
use std::sync::Arc;

struct Exact {
    jacobi: Jacobi,
    k: f64,
    q: f64,
    s: f64,
    amplitude: f64,
    member: Member,
}

impl Exact {
    fn new(rows: usize, width: Width, t: f64) -> Self {
        let jacobi = Jacobi::new(t);
        let Jacobi { m, sn2, cn2, .. } = jacobi.clone();
        let q = 2.0 * jacobi.quarter * rows as f64;
        let slope2 = (jacobi.complement() + (1.0 + m) * cn2) / 3.0;
        let k = if let Width::Fixed(gamma) = width { PI / gamma } else { q * (slope2 / sn2).sqrt() };
        let s = 2.0 * k / (k * k + q * q * (jacobi.complement() + 2.0 * m * cn2));
        let amplitude = 2.0 * m.sqrt() * q / k;
        let pe = amplitude * (0.5 * (q * q * slope2 + k * k * sn2)).sqrt();
        let member = Member { pe, nu_minus_one: 0.25 * k * s * amplitude * amplitude * sn2, mu: 0.5 * s * s };
        Self { jacobi, k, q, s, amplitude, member }
    }
}

pub fn predict(rows: usize, width: Width, strength: Strength) -> Prediction {
    let t = parameter_at(strength, |t| Exact::new(rows, width, t).member);
    let Exact { jacobi, k, q, s, amplitude, member } = Exact::new(rows, width, t.unwrap_or(f64::EPSILON));
    let gamma = Some(if let Width::Fixed(gamma) = width { gamma } else { PI / k });
    let validity = "any Pe and gamma";
    if t.is_none() {
        return Prediction { gamma, ..Prediction::new(0.0, 0.0, true, validity) }.at(strength);
    }
    let profiles = Profiles(Arc::new(move |z| {
        let row = (z * rows as f64).floor();
        let height = (z * rows as f64).fract();
        let (sn, zeta) = jacobi.sn_and_zeta(2.0 * jacobi.quarter * height.min(1.0 - height));
        let a = amplitude * if row % 2.0 == 0.0 { sn } else { -sn };
        [a, -s * a, -2.0 * s * q / k * if height < 0.5 { zeta } else { -zeta }]
    }));
    let sigma = Some(PI / k / member.mu.sqrt());
    let rest = Prediction::new(member.pe, member.nu_minus_one, true, validity);
    Prediction { gamma, mu: Some(member.mu), sigma, profiles: Some(profiles), ..rest }.at(strength)
}
