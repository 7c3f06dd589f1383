//! A flow with its integrals: one point of a branch.

use crate::flows::planar::equations::integrals::{Integrals, Logs};
use crate::flows::planar::state::flow::Flow;
use crate::problem::parameters::Strength;
use crate::runtime::kernels::dot;

/// The weights that give ln(gain/cost) + ln μ.
pub const WIDTH_RESIDUAL: Logs = [0.0, 0.0, 1.0, -1.0];

/// ln(gain/cost): positive where a narrower cell carries more, and zero at the best Γ.
pub fn width_residual(logs: Logs, mu: f64) -> f64 {
    dot(&WIDTH_RESIDUAL, &logs) - mu.ln()
}

/// A solution on the way, with its integrals.
#[derive(Clone, Debug, PartialEq)]
pub struct Point {
    pub flow: Flow,
    pub pe: f64,
    /// Nu − 1.
    pub nu_minus_one: f64,
    /// The first of the two terms in k ∂Nu/∂k = gain − cost.
    pub gain: f64,
    /// ln(gain/cost), which is zero at the best Γ.
    pub width_residual: f64,
    /// d ln(Nu − 1)/d ln Pe along the branch of a convection roll, which takes a linear solve. Its `gain` and its
    /// `width_residual` then come from one too.
    pub solved_exponent: Option<f64>,
}

impl Point {
    /// d ln(Nu − 1)/d ln Pe, from dNu/dPe = μ Pe in an optimal flow.
    pub fn exponent(&self) -> f64 {
        self.solved_exponent.unwrap_or(self.flow.mu * self.pe * self.pe / self.scale())
    }

    /// With this exponent and this [`Point::width_slope`]. The `width_residual` is then the sine of the slope at fixed Ra, which
    /// keeps its sign where Pe turns back.
    pub fn with_slopes(self, exponent: f64, width_slope: f64) -> Self {
        let width_residual = (2.0 * width_slope / (2.0 - exponent)).atan().sin();
        let gain = self.nu_minus_one * if width_slope == 0.0 { 1.0 } else { -width_slope / (-width_residual).exp_m1() };
        Self { solved_exponent: Some(exponent), gain, width_residual, ..self }
    }

    /// The change of N that would double Nu − 1 at the present rate.
    fn scale(&self) -> f64 {
        self.nu_minus_one / self.flow.problem.sensitivity(self.nu_minus_one)
    }

    /// ∂ ln(Nu − 1)/∂ ln k at fixed Pe.
    pub fn width_slope(&self) -> f64 {
        -self.gain * (-self.width_residual).exp_m1() / self.scale()
    }

    /// This point's value of the same kind as `strength`.
    pub fn strength(&self, strength: Strength) -> f64 {
        match strength {
            Strength::Pe(_) => self.pe,
            Strength::Ra(_) => self.pe * self.pe / self.nu_minus_one,
            Strength::Mu(_) => self.flow.mu,
        }
    }

    /// Whether Nu has changed from `self` to `next` as the slopes at the two say. If not, they lie on different branches.
    pub fn leads_to(&self, next: &Self) -> bool {
        // Room for the error of the coarse grids, and for the trapezoidal rule's, which grows with the slopes' change.
        const GRID_ERROR: f64 = 5e-3;
        const STEP_ERROR: f64 = 0.01;
        const CURVATURE_ERROR: f64 = 0.25;
        let changes = [
            (next.pe / self.pe, self.exponent(), next.exponent()),
            (next.flow.k / self.flow.k, self.width_slope(), next.width_slope()),
        ];
        let mut miss = (next.nu_minus_one / self.nu_minus_one).ln();
        let mut room = GRID_ERROR;
        for (ratio, first, second) in changes {
            miss -= ratio.ln() * 0.5 * (first + second);
            room += ratio.ln().abs() * (STEP_ERROR + CURVATURE_ERROR * (second - first).abs());
        }
        miss.abs() <= room
    }

    pub fn with_logs(flow: Flow, logs: Logs) -> Self {
        let [mu_pe_squared, nu_minus_one, gain, _] = logs.map(f64::exp);
        let pe = (mu_pe_squared / flow.mu).sqrt();
        Self { pe, nu_minus_one, width_residual: width_residual(logs, flow.mu), gain, flow, solved_exponent: None }
    }

    /// A flow with its integrals.
    pub fn measure(flow: Flow) -> Self {
        let logs = Integrals::new(flow.problem, flow.grid).evaluate(&flow.coefficients, flow.k);
        Self::with_logs(flow, logs)
    }
}
