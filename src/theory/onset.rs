//! The linear problem that weak flows solve: ψ = W(z) sin kx, with Nu − 1 = Pe²/Ra_c and μ = 2/Ra_c.
//!
//! It is that of the onset of convection, (k² − ∂z²)^(order + 1) W = Ra_c k² W. Between no-slip walls W is a sum of
//! three cosines or sines of rₙ (z − ½), with rₙ² + k² = λ ωⁿ, λ³ = Ra_c k² and ω³ = 1. The conditions on W and on the
//! temperature fix the weights as ω²ⁿ, and W′ = 0 is then one equation for r₀. The other layers have no closed form,
//! and take a [`WeakMode`]. Under internal heating Pe²/Ra_c is N.

use crate::problem::parameters::Width;
use crate::problem::physics::Problem;
use crate::runtime::gate::CACHES;
use crate::theory::roots::{bisect, peak};
use crate::theory::weak_mode::WeakMode;
use rustfft::num_complex::Complex64;
use std::f64::consts::PI;
use std::sync::{Arc, LazyLock};

/// The weak flow with some rows of cells at one wavenumber.
#[derive(Clone)]
pub struct Onset {
    pub k: f64,
    pub ra: f64,
    problem: Problem,
    rows: usize,
    /// The wavenumber in z.
    r: f64,
    mode: Option<Arc<WeakMode>>,
}

impl Onset {
    pub fn new(problem: Problem, rows: usize, width: Width) -> Self {
        // It takes a millisecond, and every solve asks for it several times.
        static ONE_ROW: LazyLock<f64> = LazyLock::new(|| Onset::best_no_slip(1));
        let (problem, least) = (problem.layer(), PI * rows as f64);
        let k = match width {
            Width::Fixed(gamma) => PI / gamma,
            Width::Optimal if !problem.is_standard() => return Self::computed(problem, rows, None),
            Width::Optimal if !problem.is_viscous() => least,
            Width::Optimal if problem.has_mirror_walls() => least / 2_f64.sqrt(),
            Width::Optimal if rows == 1 => CACHES.pass(|| *ONE_ROW),
            Width::Optimal => Self::best_no_slip(rows),
        };
        Self::at(problem, rows, k)
    }

    fn computed(problem: Problem, rows: usize, k: Option<f64>) -> Self {
        let mode = WeakMode::new(problem, rows, k);
        Self { k: mode.roll.k, ra: 1.0 / mode.lambda, problem, rows, r: PI * rows as f64, mode: Some(mode) }
    }

    /// The best wavenumber between no-slip walls.
    fn best_no_slip(rows: usize) -> f64 {
        let least = PI * rows as f64;
        least * peak(0.5, 1.5, |ratio| -Self::at(Problem::NO_SLIP, rows, least * ratio).ra.ln())
    }

    pub fn at(problem: Problem, rows: usize, k: f64) -> Self {
        let problem = problem.layer();
        let with =
            |r: f64| Self { k, ra: (r * r + k * k).powi(problem.order() + 1) / (k * k), problem, rows, r, mode: None };
        let least = PI * rows as f64;
        if problem.has_mirror_walls() {
            return with(least);
        } else if !problem.is_standard() {
            return Self::computed(problem, rows, Some(k));
        }
        // Between two poles of its tangent, the slope at the wall z = 0 rises through zero once.
        with(bisect(least, least + PI, |r| {
            let wave = if rows % 2 == 1 { r * (r / 2.0).tan() } else { -r / (r / 2.0).tan() };
            let (omega, decay) = with(r).layer();
            let far = (-decay).exp() * if rows % 2 == 1 { 1.0 } else { -1.0 };
            wave - 2.0 * (omega * omega * decay * (1.0 - far) / (1.0 + far)).re
        }))
    }

    /// ω, and the complex rate at which the wall layer decays.
    fn layer(&self) -> (Complex64, Complex64) {
        let omega = Complex64::cis(2.0 * PI / 3.0);
        (omega, (self.k * self.k - (self.r * self.r + self.k * self.k) * omega).sqrt())
    }

    /// W(z), and the Θ(z) that solves (k² − ∂z²) Θ = G W.
    pub fn profiles(&self, z: f64) -> [f64; 2] {
        if let Some(mode) = &self.mode {
            return mode.profiles(z);
        }
        let lambda = self.r * self.r + self.k * self.k;
        if self.problem.has_mirror_walls() {
            return [1.0, lambda].map(|divisor| (self.r * z).sin() / divisor);
        }
        let (omega, decay) = self.layer();
        let even = self.rows % 2 == 1;
        let wave = |z: f64| if even { (self.r * (z - 0.5)).cos() } else { (self.r * (z - 0.5)).sin() };
        let layer = |z: f64| (-decay * z).exp() + (-decay * (1.0 - z)).exp() * if even { 1.0 } else { -1.0 };
        let sum =
            |weight: Complex64| -wave(0.0).signum() * (wave(z) + 2.0 * wave(0.0) * (weight * layer(z) / layer(0.0)).re);
        [sum(omega * omega), sum(omega) / lambda]
    }

    /// The N at which nonlinearity takes over. In narrow cells the modes in z lie close together, and it comes early.
    pub fn nonlinear_transport(&self) -> f64 {
        let scale = if self.problem.is_heated_within() { self.problem.excess_at_rest() } else { 1.0 };
        scale * self.r * self.r / (self.r * self.r + self.k * self.k)
    }
}
