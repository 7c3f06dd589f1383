//! Power laws: the a priori bounds, and the limits of large Pe.
//!
//! With Pe² = Ra (Nu − 1), the law Nu − 1 = C Pe^a becomes C^(2/(2 − a)) Ra^(a/(2 − a)). That Ra is the one of
//! convection in a porous layer for energy, and of Rayleigh–Bénard convection for enstrophy.

use crate::problem::laws::KnownRoll;
use crate::problem::parameters::{Strength, Width};
use crate::problem::physics::Problem;
use crate::report::numbers::rounded;
use crate::theory::prediction::{Interior, Law, Prediction};
use crate::theory::rescaling::Stack;
use std::f64::consts::PI;

/// The paper's fit to its stress-free envelope, and the exponents that it conjectures for Nu − 1 and for Γ.
const FIT: (f64, f64) = (0.2175, 0.58);
const CONJECTURE: (f64, f64) = (10.0 / 17.0, -6.0 / 17.0);

/// The flow far from the walls, between walls of either kind.
pub fn interior(problem: Problem, gamma: f64, mu: f64) -> Interior {
    let xi_over_psi = (PI / gamma).powi(problem.order() - 1) * (2.0 * mu).sqrt();
    Interior { xi_over_psi, eta_slope: 2.0 - PI / gamma * xi_over_psi }
}

/// Nu − 1 = c Pe^a.
#[derive(Clone, Copy)]
struct Power {
    c: f64,
    a: f64,
}

impl Power {
    fn pe(self, strength: Strength) -> f64 {
        match strength {
            Strength::Pe(pe) => pe,
            Strength::Ra(ra) => (self.c * ra).powf(1.0 / (2.0 - self.a)),
            Strength::Mu(mu) => (self.a * self.c / mu).powf(1.0 / (2.0 - self.a)),
        }
    }

    /// A law in Pe, and its form in Ra along this one.
    fn laws(self, quantity: &'static str, prefactor: Option<f64>, exponent: f64) -> [Law; 2] {
        let in_ra = exponent / (2.0 - self.a);
        let in_pe = Law { quantity, variable: "pe", prefactor, exponent };
        let prefactor = prefactor.map(|prefactor| prefactor * self.c.powf(in_ra));
        [in_pe, Law { quantity, variable: "ra", prefactor, exponent: in_ra }]
    }

    /// The prediction, which holds for the Pe in `range`.
    fn predict(self, strength: Strength, range: std::ops::Range<f64>, validity: String) -> Prediction {
        let pe = self.pe(strength);
        let rest = Prediction::new(pe, self.c * pe.powf(self.a), range.contains(&pe), validity);
        let laws = self.laws("nu - 1", Some(self.c), self.a).into();
        Prediction { mu: Some(self.a * rest.nu_minus_one / (pe * pe)), laws, ..rest }.at(strength)
    }
}

/// From |T − ½| ≤ ½ and Cauchy–Schwarz, and for enstrophy Poincaré's inequality too. None unless the walls are
/// isothermal and do the heating.
pub fn bound(problem: Problem, strength: Strength) -> Option<Prediction> {
    let power = Power { c: 0.5 / PI.powi(problem.order() - 1), a: 1.0 };
    let prediction = power.predict(strength, 0.0..f64::INFINITY, "every flow, at any Pe and gamma".into());
    (problem.has_maximum_principle() && !matches!(strength, Strength::Mu(_)))
        .then_some(Prediction { mu: None, ..prediction })
}

pub fn predict(problem: Problem, rows: usize, width: Width, strength: Strength) -> Option<Prediction> {
    let stack = Stack::new(problem, rows);
    let m = rows as f64;
    let ratio = stack.pe_ratio();
    let stacked = |c: f64, a: f64| Power { c: c / ratio.powf(a), a };
    let from = |pe: f64| format!("Pe from {}, within 5 %", rounded(pe, 3));
    let mut prediction = match (problem.laws().known_roll?, width) {
        (KnownRoll::Exact, Width::Fixed(gamma)) => {
            let k = PI / (m * gamma);
            let power = stacked(0.25 * (3.0 * (PI / (m * gamma)).powi(2)).cbrt(), 2.0 / 3.0);
            // The corrections are of relative size 1/Nu and k²/Nu.
            let least = ((30.0 + 7.0 * k * k) / power.c).powf(1.5);
            Prediction { gamma: Some(gamma), ..power.predict(strength, least..f64::INFINITY, from(least)) }
        }
        (KnownRoll::Exact, Width::Optimal) => {
            let power = stacked(3.0 / 16.0, 1.0);
            let narrowing = PI * (1.5 / m).sqrt();
            let mut prediction = power.predict(strength, 65.0 * m..f64::INFINITY, from(65.0 * m));
            prediction.laws.extend(power.laws("gamma", Some(narrowing), -0.5));
            let gamma = Some(narrowing / prediction.pe.sqrt());
            Prediction { gamma, sigma: Some(2.0 * 2_f64.sqrt() * PI), ..prediction }
        }
        (KnownRoll::Scaling, _) => {
            // The paper states its law in Pe with the fitted exponent, and its law in Ra with the conjectured one.
            let fit = stacked(FIT.0, FIT.1);
            let conjecture = stacked(FIT.0, CONJECTURE.0);
            let range = if width == Width::Optimal { 1e3 * ratio..1.5e5 * ratio } else { 0.0..0.0 };
            let [low, high] = [1e3, 1.5e5].map(|pe| rounded(pe * ratio, 3));
            let validity = format!(
                "the best gamma only, Pe from {low} to {high}: a fit, up to 8 % low. At a fixed gamma the exponent tends to 1/2"
            );
            let power = if let Strength::Ra(_) = strength { conjecture } else { fit };
            let laws = [
                fit.laws("nu - 1", Some(fit.c), fit.a)[0],
                conjecture.laws("nu - 1", Some(conjecture.c), conjecture.a)[1],
            ];
            Prediction {
                laws: [laws, conjecture.laws("gamma", None, CONJECTURE.1)].concat(),
                ..power.predict(strength, range, validity)
            }
        }
    };
    let gamma = if let Width::Fixed(gamma) = width { Some(gamma) } else { prediction.gamma };
    prediction.interior = gamma.zip(prediction.mu).map(|(gamma, mu)| interior(problem, gamma, mu));
    Some(prediction)
}
