//! The bracket on Nu, the residual and the identities of a flow, from its coefficients alone.
//!
//! For this ψ and any ξ and η that meet the isothermal walls' conditions, with ξ* = D⁻¹J(ψ, H) and η* = D⁻¹J(ψ, ξ):
//!
//! ```text
//! ⟨Gwξ⟩ − D(ξ)/4 − D(η*)/4  ≤  N  ≤  D(η)/4 + D(ξ*)/4
//! ```
//!
//! The two bounds differ by D(ξ − ξ*)/4 + D(η − η*)/4. Under internal heating the same bounds hold for the excess
//! temperature, in a form without cancellation. With R = H − η, the third field at rest:
//!
//! ```text
//! D(H, R)/2 − D(H)/4 − D(ξ*)/4  ≤  E  ≤  D(ξ)/4 + D(H*)/4
//! ```
//!
//! The bounds on a convection roll are moved out by three measures of how far ψ misses the momentum equation: the difference
//! of N from D(θ), that of A(ψ)/Ra from D(θ), and the square of its residual. Those are estimates.
//!
//! Everything is taken on a grid twice as fine, where the products and the means are exact.

use crate::flows::planar::equations::buoyancy::BuoyantMap;
use crate::flows::planar::equations::exact_integrals::ExactIntegrals;
use crate::flows::planar::equations::fixed_point::FixedPointMap;
use crate::flows::planar::equations::point::Point;
use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::grid::{ETA, PSI, XI};
use crate::problem::physics::Problem;
use crate::runtime::kernels::{add_scaled, filled};
use crate::spectral::advection::Dealiasing;

/// Rounding, relative to Nu − 1: at the least, and for each degree in z. Against the exact energy solution the
/// largest seen is 2e-11, at a degree of 1e5, which is under half of this.
const MIN_ROUNDING: f64 = 2e-13;
const ROUNDING_PER_DEGREE: f64 = 2.0 * f64::EPSILON;

#[derive(Clone, Copy, Debug)]
pub struct Certificate {
    pub pe: f64,
    /// Nu − 1: its stationary estimate, and the two bounds.
    pub nu_minus_one: f64,
    pub lower: f64,
    pub upper: f64,
    /// The largest residual of the three equations, each in the norm of its operator and relative to its field.
    pub residual: f64,
    /// Nu − 1 again, by each of the [`identities`].
    pub fluxes: [f64; 4],
    /// μ again: (⟨wξ⟩ − ⟨|∇η|²⟩/2)/Pe².
    pub mu: f64,
    problem: Problem,
    /// d ln Ra/d ln Pe = 2 − exponent, as 2⟨|∇η|²⟩/⟨|∇ξ|² + |∇η|²⟩, which keeps its digits near the onset.
    pub rise_of_ra: f64,
}

impl Certificate {
    pub fn of(flow: &Flow) -> Self {
        let grid = flow.grid.doubled();
        let mut response = filled(0.0, grid.size());
        let mut map = FixedPointMap::new(flow.problem, flow.grid, grid, Dealiasing::Full);
        map.evaluate(&flow.coefficients, flow.mu, flow.k, &mut response);
        let roll = flow.problem.is_buoyant().then(|| Point::measure(flow.without_adjoint()));
        if let Some(Point { flow: roll, .. }) = &roll {
            let fine = roll.padded(roll.grid.doubled());
            let mut miss = fine.clone();
            let mut map = BuoyantMap::new(fine.problem, fine.grid, Dealiasing::OfResolved);
            map.residual(&fine.coefficients, fine.rayleigh(), fine.k, &mut miss.coefficients);
            let terms = response.iter_mut().zip(fine.fields()[PSI]).zip(miss.fields()[PSI]);
            terms.for_each(|((called_for, own), miss)| *called_for = own - miss);
        }
        let integrals = ExactIntegrals::new(flow);
        let (problem, spaces, own) = (flow.problem, grid.spaces(), &integrals.fine.coefficients);
        let of_eta = |coefficients: &[f64]| match problem.is_heated_within() {
            true => [&problem.with_eta(&spaces, coefficients), coefficients].map(|own| integrals.energy_of(ETA, own)),
            false => [integrals.energy_of(ETA, coefficients); 2],
        };
        let [pe2, xi] = [PSI, XI].map(|f| integrals.energy(f));
        let (xi_star, [eta, third], [eta_star, third_star]) =
            (integrals.energy_of(XI, &response), of_eta(own), of_eta(&response));
        add_scaled(&mut response, -1.0, own);
        let [psi_miss, xi_miss, eta_miss] = [PSI, XI, ETA].map(|f| integrals.energy_of(f, &response));
        let w_xi = integrals.w_xi();
        // The two formulas for the gap differ only by rounding and by the truncation error of the Poisson solves.
        let margin = |[lower, upper]: [f64; 2]| {
            (upper - lower - (xi_miss + eta_miss) / 4.0).abs()
                + (MIN_ROUNDING + ROUNDING_PER_DEGREE * flow.grid.degree as f64) * upper
        };
        // The bounds enclose this flow's N, which falls short of the optimum by about μ A(δψ)/2.
        let shortfall = flow.mu * psi_miss;
        let bounds @ [lower, upper] = [w_xi - (xi + eta_star) / 4.0, (eta + xi_star) / 4.0];
        let transport = [lower - margin(bounds), lower + eta_miss / 4.0, upper + margin(bounds) + shortfall];
        let [bottom, top] = wall_fluxes(flow);
        let certificate = |[lower, nu_minus_one, upper]: [f64; 3], fluxes: [f64; 4], mu_pe2: f64| Self {
            pe: pe2.sqrt(),
            nu_minus_one,
            lower,
            upper,
            residual: (psi_miss / pe2).max(xi_miss / xi).max(eta_miss / third).sqrt(),
            fluxes,
            mu: mu_pe2 / pe2,
            problem,
            rise_of_ra: 2.0 * eta / (xi + eta),
        };
        let fluxes = [w_xi / 2.0, (xi + eta) / 4.0, bottom, top];
        if let Some(Point { pe, nu_minus_one: own, .. }) = roll {
            let of_flow = (own - transport[0]).max(transport[2] - own);
            let error = of_flow + (pe2 / flow.rayleigh() - own).abs();
            return Self { pe, ..certificate([own - error, own, own + error], fluxes, 2.0 * own) };
        }
        if !problem.is_heated_within() {
            return certificate(transport, fluxes, w_xi - eta / 2.0);
        }
        let [xi_with_rest, third_with_rest] = [XI, ETA].map(|f| integrals.with_rest(f));
        let bounds @ [lower, upper] = [third_with_rest / 2.0 - (third + xi_star) / 4.0, (xi + third_star) / 4.0];
        let excess = [upper + margin(bounds), upper - eta_miss / 4.0, lower - margin(bounds) - shortfall];
        let all @ [_, nu_minus_one, _] = [0, 1, 2].map(|side| problem.nu_minus_one(transport[side], excess[side]));
        let pairs = [
            (w_xi / 2.0, excess[1]),
            ((xi + eta) / 4.0, excess[1]),
            (transport[1], (xi_with_rest + third_with_rest) / 4.0),
        ];
        let [first, second, third] = pairs.map(|(transport, excess)| problem.nu_minus_one(transport, excess));
        certificate(all, [first, second, third, nu_minus_one * (top - bottom)], xi / 2.0)
    }

    /// dNu/dN.
    pub fn sensitivity(&self) -> f64 {
        self.problem.sensitivity(self.nu_minus_one)
    }

    /// Follows a scaling of ψ by 1 + `change`, for a change far below 1.
    pub fn shift(&mut self, change: f64) {
        // Both bounds are quadratic in ψ's size. Their slopes are μPe² to within the residual, and their curvatures are
        // of the order of Nu − 1.
        let gain = change * self.sensitivity() * self.mu * self.pe * self.pe;
        let doubt = 4.0 * change.abs() * (self.residual + change.abs()) * self.upper;
        self.pe *= 1.0 + change;
        self.nu_minus_one += gain;
        self.lower = self.lower + gain - doubt;
        self.upper = self.upper + gain + doubt;
    }

    pub fn ra(&self) -> f64 {
        self.pe * self.pe / self.nu_minus_one
    }

    /// How far Nu moves along the branch while ln Ra changes by `change`. ln μ changes at least as fast.
    pub fn nu_shift(&self, change: f64) -> f64 {
        change * self.nu_minus_one * (2.0 - self.rise_of_ra) / self.rise_of_ra
    }

    /// The width of the bracket, relative to Nu − 1.
    pub fn width(&self) -> f64 {
        (self.upper - self.lower) / self.nu_minus_one.abs()
    }
}

/// The names of [`Certificate::fluxes`].
pub fn identities(problem: Problem) -> [&'static str; 4] {
    match problem.is_heated_within() {
        true => [
            "that of <G w xi>/2",
            "that of the diffusion",
            "that of the mean temperature",
            "that of the heat that leaves",
        ],
        false => ["-<psi_x xi>/2", "<|grad xi|^2 + |grad eta|^2>/4", "the flux at z = 0", "the flux at z = 1"],
    }
}

/// The mean of −θ_z on the lower and the upper wall, or under internal heating that of −T_z.
fn wall_fluxes(flow: &Flow) -> [f64; 2] {
    let mut fluxes = [0.0; 2];
    for (space, field) in flow.grid.spaces().iter().zip(flow.fields()).skip(1).filter(|(space, _)| space.x.first == 0) {
        for (j, c) in space.z.iter().zip(field) {
            let term = c * (j as f64).powi(2);
            fluxes = [fluxes[0] + term, fluxes[1] + if j % 2 == 1 { term } else { -term }];
        }
    }
    fluxes
}
