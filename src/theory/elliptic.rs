//! Jacobi's elliptic functions at the parameter m = 1 − e^(−t), by the arithmetic–geometric mean.
//!
//! Libraries take m, which rounds to 1 from a Pe of a few hundred on. Taking t keeps every digit for any Pe.

/// Past this t the functions are hyperbolic to 1e-13, and their means to rounding from twice as far.
const HYPERBOLIC: f64 = 30.0;

#[derive(Clone, Debug)]
pub struct Jacobi {
    t: f64,
    pub m: f64,
    /// The quarter period K.
    pub quarter: f64,
    /// The means of sn² and of cn² over a period.
    pub sn2: f64,
    pub cn2: f64,
    /// The means aₙ and half-differences cₙ, from n = 1.
    steps: Vec<(f64, f64)>,
}

impl Jacobi {
    pub fn new(t: f64) -> Self {
        let m = -(-t).exp_m1();
        if t > 2.0 * HYPERBOLIC {
            let quarter = 0.5 * t + 4_f64.ln();
            return Self { t, m, quarter, sn2: 1.0 - 1.0 / quarter, cn2: 1.0 / quarter, steps: Vec::new() };
        }
        // 1 − E/K = Σ 2ⁿ⁻¹ cₙ², and that is m ⟨sn²⟩. Convergence is quadratic, and twelve steps reach any t here.
        let mut a = 1.0;
        let mut b = (-0.5 * t).exp();
        let mut c = m.sqrt();
        let mut sum = 0.5 * m;
        let mut steps = Vec::new();
        while steps.len() < 12 && (steps.is_empty() || c > f64::EPSILON * a) {
            (a, b) = (0.5 * (a + b), (a * b).sqrt());
            c = c * c / (4.0 * a);
            sum += f64::from(1 << steps.len()) * c * c;
            steps.push((a, c));
        }
        Self { t, m, quarter: std::f64::consts::FRAC_PI_2 / a, sn2: sum / m, cn2: 1.0 - sum / m, steps }
    }

    /// 1 − m.
    pub fn complement(&self) -> f64 {
        (-self.t).exp()
    }

    /// sn u and the zeta function Z(u), for u from 0 to K.
    pub fn sn_and_zeta(&self, u: f64) -> (f64, f64) {
        let Some(&(last, _)) = self.steps.last().filter(|_| self.t <= HYPERBOLIC) else {
            return (u.tanh(), u.tanh() - u / self.quarter);
        };
        let mut amplitude = f64::from(1 << self.steps.len()) * last * u;
        let mut zeta = 0.0;
        for (a, c) in self.steps.iter().rev() {
            zeta += c * amplitude.sin();
            amplitude = 0.5 * (amplitude + (c / a * amplitude.sin()).asin());
        }
        (amplitude.sin(), zeta)
    }
}
