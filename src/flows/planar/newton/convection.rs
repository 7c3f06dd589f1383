//! The equations of a convection roll as Newton's method sees them: F = u − L⁻¹N(u), bordered by the strength.
//!
//! A state vector holds the coefficients and ln μ, with μ = 2/Ra.

use crate::flows::planar::equations::buoyancy::BuoyantMap;
use crate::flows::planar::equations::integrals::{Integrals, Logs};
use crate::flows::planar::equations::point::Point;
use crate::flows::planar::newton::condition::{Condition, smooth_load, strength_slopes};
use crate::flows::planar::preconditioner::finite_element::{FiniteElementPreconditioner, Responding};
use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::grid::{Grid, PSI};
use crate::flows::planar::state::scales::state_sizes;
use crate::problem::physics::Problem;
use crate::runtime::kernels::{add_scaled, filled, scale};
use crate::solver::border::{Border, Schur};
use crate::solver::krylov::Operator;
use crate::solver::newton::System;
use crate::solver::tangent::{Measures, Parametrised};
use crate::spectral::advection::Dealiasing;

/// The step in ln k of the central difference that gives ∂F/∂k. Its error is about the square.
const WIDTH_DIFFERENCE: f64 = 1e-4;

/// The bordered system on one grid.
pub struct ConvectionEquations {
    suited_to: (Problem, Grid, Dealiasing),
    grid: Grid,
    map: BuoyantMap,
    integrals: Integrals,
    preconditioner: FiniteElementPreconditioner,
    /// Whether the next solve takes the factors of the last.
    pub keeps_factors: bool,
    border: Border,
    schur: Schur,
    pub condition: Condition,
    pub k: f64,
    logs: Logs,
}

impl ConvectionEquations {
    pub fn new(&Flow { problem, grid, k, .. }: &Flow, condition: Condition, dealiasing: Dealiasing) -> Self {
        Self {
            suited_to: (problem, grid, dealiasing),
            grid,
            map: BuoyantMap::new(problem, grid, dealiasing),
            integrals: Integrals::new(problem, grid),
            preconditioner: FiniteElementPreconditioner::new(problem, grid, Responding::All),
            keeps_factors: false,
            border: Border::new(grid.size(), 1),
            schur: Schur::default(),
            condition,
            k,
            logs: [0.0; 4],
        }
    }

    pub fn suits(&self, flow: &Flow, dealiasing: Dealiasing) -> bool {
        self.suited_to == (flow.problem, flow.grid, dealiasing)
    }

    /// The state vector of a flow.
    pub fn pack(&self, flow: &Flow) -> Vec<f64> {
        let mut state = flow.state(false);
        self.grid.impose_half_turn(&mut state[..self.grid.spaces()[PSI].size()]);
        state
    }

    /// `flow` with the state `x`, and the integrals of the last [`System::linearise`].
    pub fn point(&self, flow: Flow, x: &[f64]) -> Point {
        Point::with_logs(Flow { k: self.k, ..flow }.with_state(x), self.logs)
    }

    fn residual(&mut self, x: &[f64], k: f64, out: &mut [f64]) {
        let (u, ln_mu) = x.split_at(self.grid.size());
        self.map.residual(u, 2.0 * (-ln_mu[0]).exp(), k, out);
    }

    /// −∂F/∂ ln k.
    pub fn width_load(&mut self, x: &[f64]) -> Vec<f64> {
        let [mut wider, narrower] = [-WIDTH_DIFFERENCE, WIDTH_DIFFERENCE].map(|step| {
            let mut residual = filled(0.0, x.len());
            self.residual(x, self.k * step.exp(), &mut residual);
            residual
        });
        add_scaled(&mut wider, -1.0, &narrower);
        scale(&mut wider, 0.5 / WIDTH_DIFFERENCE);
        let size = self.grid.size();
        self.logs = self.integrals.evaluate(&x[..size], self.k);
        self.condition.linearise((&self.integrals, self.logs), x[size].exp(), x, &mut self.border);
        wider[size] = -self.border.corner[0][1];
        wider
    }
}

impl Parametrised for ConvectionEquations {
    fn closure_row(&self) -> usize {
        self.grid.size()
    }

    fn slopes(&self, change: &[f64]) -> Measures {
        strength_slopes(&self.integrals, self.grid, change)
    }

    fn generic_load(&self, load: &mut [f64]) {
        smooth_load(self.grid, load);
        self.grid.impose_half_turn(&mut load[..self.grid.spaces()[PSI].size()]);
    }

    fn preconditioner_is_reversing(&self) -> bool {
        self.preconditioner.is_reversing() != self.schur.has_negative_determinant()
    }

    /// The pivots of an unsymmetric matrix count no eigenvalues.
    fn rising_directions(&self) -> usize {
        0
    }
}

impl System for ConvectionEquations {
    fn sizes(&self, x: &[f64], sizes: &mut [f64]) {
        state_sizes(self.grid, x, sizes);
    }

    fn linearise(&mut self, x: &[f64], residual: &mut [f64]) {
        let size = self.grid.size();
        self.residual(x, self.k, residual);
        self.map.driven(&mut self.border.columns[0][..self.grid.spaces()[PSI].size()]);
        self.logs = self.integrals.evaluate(&x[..size], self.k);
        residual[size] = self.condition.linearise((&self.integrals, self.logs), x[size].exp(), x, &mut self.border);
    }

    fn prepare(&mut self, x: &[f64]) -> bool {
        let (u, ln_mu) = x.split_at(self.grid.size());
        if !std::mem::take(&mut self.keeps_factors) {
            self.preconditioner.factor(u, 2.0 * (-ln_mu[0]).exp(), self.k);
        }
        self.schur = Schur::new(&self.border, |column| self.preconditioner.apply(column));
        self.schur.last_of_inverse().is_finite()
    }
}

impl Operator for ConvectionEquations {
    fn apply(&mut self, v: &[f64], out: &mut [f64]) {
        self.map.jacobian(v, out);
        self.border.apply(v, out);
    }

    fn precondition(&mut self, v: &mut [f64]) {
        self.preconditioner.apply(v);
        self.schur.complete(&self.border, v);
    }
}
