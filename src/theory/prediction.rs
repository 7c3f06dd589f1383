//! What a closed form says of one flow.

use crate::problem::parameters::Strength;
use crate::theory::roots::bisect;
use std::sync::Arc;

/// The amplitudes (a, b, c) at a height, of ψ = a sin kx, ξ = b cos kx and η = c.
#[derive(Clone)]
pub struct Profiles(pub Arc<dyn Fn(f64) -> [f64; 3] + Send + Sync>);

impl std::fmt::Debug for Profiles {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Profiles")
    }
}

/// quantity = prefactor · variable^exponent.
#[derive(Clone, Copy, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Law {
    /// `"nu - 1"` or `"gamma"`.
    pub quantity: &'static str,
    /// `"pe"` or `"ra"`.
    pub variable: &'static str,
    /// None where only the exponent is known.
    pub prefactor: Option<f64>,
    /// The exponent.
    pub exponent: f64,
}

/// The bulk of a narrow cell: ψ = ψ₀ sin kx, ξ = −`xi_over_psi` · ψ₀ cos kx and η = `eta_slope` · (z − ½).
#[derive(Clone, Copy, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Interior {
    /// √(2μ) for energy, and k√(2μ) for enstrophy.
    pub xi_over_psi: f64,
    /// 2 − k · `xi_over_psi`.
    pub eta_slope: f64,
}

/// One prediction. A value that it does not predict is `None`.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Prediction {
    /// The Nusselt number.
    pub nu: f64,
    /// Nu − 1, with the digits that `nu` loses in a weak flow.
    pub nu_minus_one: f64,
    /// The Péclet number. It is zero below the onset.
    pub pe: f64,
    /// Pe²/(Nu − 1). NaN under internal heating.
    pub ra: f64,
    /// The width of one cell.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gamma: Option<f64>,
    /// The multiplier: dNu/dPe = μ Pe.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mu: Option<f64>,
    /// Where it holds, in words.
    pub validity: String,
    /// Whether this case lies there.
    pub valid: bool,
    /// The Ra of the onset.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ra_c: Option<f64>,
    /// Γ/√μ.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sigma: Option<f64>,
    /// The power laws behind it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub laws: Vec<Law>,
    /// The flow in the bulk.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub interior: Option<Interior>,
    #[serde(skip)]
    pub(crate) profiles: Option<Profiles>,
}

impl Prediction {
    pub(super) fn new(pe: f64, nu_minus_one: f64, valid: bool, validity: impl Into<String>) -> Self {
        Self {
            nu: 1.0 + nu_minus_one,
            nu_minus_one,
            pe,
            ra: pe * pe / nu_minus_one,
            gamma: None,
            mu: None,
            validity: validity.into(),
            valid,
            ra_c: None,
            sigma: None,
            laws: Vec::new(),
            interior: None,
            profiles: None,
        }
    }

    /// Takes the strength as it was asked for, instead of as the root finder left it. At rest, Ra has no other source.
    pub(super) fn at(mut self, strength: Strength) -> Self {
        match strength {
            Strength::Pe(pe) => self.pe = pe,
            Strength::Ra(ra) => self.ra = ra,
            Strength::Mu(mu) if self.pe > 0.0 => self.mu = Some(mu),
            Strength::Mu(mu) => (self.mu, self.ra) = (Some(mu), 2.0 / mu),
        }
        self
    }

    /// ψ, θ and φ at a point, where the closed form has fields.
    pub fn fields_at(&self, x: f64, z: f64) -> Option<[f64; 3]> {
        let [a, b, c] = self.profiles.as_ref()?.0(z);
        let (sin, cos) = (std::f64::consts::PI * x / self.gamma?).sin_cos();
        Some([a * sin, 0.5 * (b * cos + c), 0.5 * (b * cos - c)])
    }
}

/// A member of a family of flows.
#[derive(Clone, Copy)]
pub struct Member {
    pub pe: f64,
    pub nu_minus_one: f64,
    pub mu: f64,
}

/// The parameter at which a family, which grows stronger with it, has `strength`. None below the onset.
pub fn parameter_at(strength: Strength, family: impl Fn(f64) -> Member) -> Option<f64> {
    // Far outside the limits of Pe and Γ on both sides, and far inside the range of an f64 in the fourth power.
    const LN_RANGE: f64 = 100.0;
    let miss = |ln_parameter: f64| {
        let Member { pe, nu_minus_one, mu } = family(ln_parameter.exp());
        match strength {
            Strength::Pe(target) => pe - target,
            Strength::Ra(target) => pe * pe / nu_minus_one - target,
            Strength::Mu(target) => target - mu,
        }
    };
    (miss(-LN_RANGE) < 0.0).then(|| bisect(-LN_RANGE, LN_RANGE, miss).exp())
}
