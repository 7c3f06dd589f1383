//! The equations as Newton's method sees them: F = u − L⁻¹N(u), bordered by the strength and the best Γ.
//!
//! ```text
//! F_ψ = ψ + A⁻¹J(ξ, H)/2μ        F_ξ = ξ − D⁻¹J(ψ, H)        F_η = η − D⁻¹J(ψ, ξ)
//! ```
//!
//! A state vector holds the coefficients, ln μ and, where Γ is free, ln k.

use crate::flows::planar::equations::fixed_point::{FixedPointMap, Stiffening};
use crate::flows::planar::equations::integrals::{Integrals, Logs};
use crate::flows::planar::equations::point::{Point, WIDTH_RESIDUAL, width_residual};
use crate::flows::planar::newton::condition::{Condition, smooth_load, strength_slopes};
use crate::flows::planar::newton::step_control::StepControl;
use crate::flows::planar::preconditioner::finite_difference::{Assembled, FiniteDifferencePreconditioner};
use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::grid::{ETA, Grid, PSI};
use crate::flows::planar::state::scales::state_sizes;
use crate::problem::physics::Problem;
use crate::runtime::kernels::for_pieces;
use crate::solver::border::{Border, Schur};
use crate::solver::krylov::Operator;
use crate::solver::newton::System;
use crate::solver::tangent::{Measures, Parametrised};
use crate::spectral::advection::Dealiasing;
use crate::spectral::space::{split, split_mut};

/// The bordered system on one grid.
pub struct Equations {
    problem: Problem,
    grid: Grid,
    dealiasing: Dealiasing,
    pub response: FixedPointMap,
    integrals: Integrals,
    preconditioner: FiniteDifferencePreconditioner,
    border: Border,
    schur: Schur,
    pub condition: Condition,
    /// With this, a Newton step is an implicit step of length 1/damping up the bracket's lower bound.
    pub damping: f64,
    /// The wavenumber, where it is not an unknown.
    pub k: f64,
    logs: Logs,
}

impl Equations {
    pub fn new(flow: &Flow, free_k: bool, condition: Condition, control: StepControl, dealiasing: Dealiasing) -> Self {
        let problem = flow.problem;
        let grid = flow.grid;
        Self {
            problem,
            grid,
            dealiasing,
            response: FixedPointMap::new(problem, grid, grid, dealiasing),
            integrals: Integrals::new(problem, grid),
            preconditioner: FiniteDifferencePreconditioner::new(problem, grid, grid.spaces(), control.neglect()),
            border: Border::new(grid.size(), 1 + usize::from(free_k)),
            schur: Schur::default(),
            condition,
            damping: 0.0,
            k: flow.k,
            logs: [0.0; 4],
        }
    }

    /// Whether these are the equations for such a flow.
    pub fn suits(&self, flow: &Flow, free_k: bool, dealiasing: Dealiasing) -> bool {
        (self.problem, self.grid, self.border.rows.len() == 2, self.dealiasing)
            == (flow.problem, flow.grid, free_k, dealiasing)
    }

    /// The state vector of a flow.
    pub fn pack(&self, flow: &Flow) -> Vec<f64> {
        flow.state(self.border.rows.len() == 2)
    }

    /// The matrix that preconditions the equations at `x`.
    pub fn sparse_matrix(&mut self, x: &[f64]) -> Assembled {
        let (u, mu, k) = self.unpack(x);
        self.preconditioner.assemble(u, mu, k, self.response.stiffer)
    }

    /// The coefficients, μ and k of a state vector.
    fn unpack<'a>(&self, x: &'a [f64]) -> (&'a [f64], f64, f64) {
        let (u, extra) = x.split_at(self.grid.size());
        (u, extra[0].exp(), extra.get(1).map_or(self.k, |ln_k| ln_k.exp()))
    }

    /// Whether, as far as the preconditioner can tell, the damping outweighs every upward curvature of Nu.
    pub fn is_concave(&self) -> bool {
        self.preconditioner.rising_directions() == 0
            && (self.border.rows.len() == 1 || self.schur.last_of_inverse() < 0.0)
    }

    /// `flow` with the state `x`, and the integrals of the last [`System::linearise`].
    pub fn point(&self, flow: Flow, x: &[f64]) -> Point {
        Point::with_logs(flow.with_state(x), self.logs)
    }
}

impl Parametrised for Equations {
    fn closure_row(&self) -> usize {
        self.grid.size()
    }

    fn slopes(&self, change: &[f64]) -> Measures {
        strength_slopes(&self.integrals, self.grid, change)
    }

    fn generic_load(&self, load: &mut [f64]) {
        smooth_load(self.grid, load);
    }

    fn preconditioner_is_reversing(&self) -> bool {
        (self.rising_directions() % 2 == 1) != self.schur.has_negative_determinant()
    }

    /// The directions in which Nu − μPe²/2 curves upward, according to the preconditioner.
    fn rising_directions(&self) -> usize {
        self.preconditioner.rising_directions()
    }
}

impl System for Equations {
    fn sizes(&self, x: &[f64], sizes: &mut [f64]) {
        state_sizes(self.grid, x, sizes);
    }

    fn linearise(&mut self, x: &[f64], residual: &mut [f64]) {
        let (u, mu, k) = self.unpack(x);
        let spaces = self.grid.spaces();
        let (response, extra) = residual.split_at_mut(u.len());
        // The equations of ψ and ξ are divided by 1 + damping, which leaves the Jacobian that of stiffer operators.
        self.response.stiffer = Stiffening { psi: 1.0 + self.damping, xi: 1.0 + self.damping };
        self.response.evaluate(u, mu, k, response);
        self.logs = self.integrals.evaluate(u, k);

        extra[0] = self.condition.linearise((&self.integrals, self.logs), mu, x, &mut self.border);
        let Border { columns, rows, corner } = &mut self.border;
        columns[0][..spaces[PSI].size()].copy_from_slice(&response[..spaces[PSI].size()]);
        if let Some(column) = columns.get_mut(1) {
            // N is proportional to k, and L depends on it.
            column.copy_from_slice(response);
            for (inverse, field) in self.response.inverses.iter().zip(split_mut(&spaces, column)) {
                inverse.wavenumber_derivative(k, field);
            }
            for_pieces(column, |start, column| {
                column.iter_mut().zip(&response[start..]).for_each(|(c, y)| *c = -*c - y)
            });
            // The third field of the layer at rest does not depend on k.
            self.problem.add_rest(1.0, spaces[ETA], split_mut(&spaces, column)[ETA]);
            extra[1] = width_residual(self.logs, mu);
            // Until the fields have nearly converged, the residual of the width has the wrong sign. So k is damped
            // more.
            let damping = self.damping * (1.0 + 3.0 * self.damping);
            corner[1] = [-1.0, self.integrals.gradient(WIDTH_RESIDUAL, &mut rows[1]) - damping];
        }
        let shares = [1.0 / (1.0 + self.damping), 1.0 / (1.0 + self.damping), 1.0];
        for ((response, u), share) in split_mut(&spaces, response).into_iter().zip(split(&spaces, u)).zip(shares) {
            for_pieces(response, |start, response| {
                response.iter_mut().zip(&u[start..]).for_each(|(y, u)| *y = share * u - *y)
            });
        }
    }

    fn prepare(&mut self, x: &[f64]) -> bool {
        let (u, mu, k) = self.unpack(x);
        let regular = self.preconditioner.factor(u, mu, k, self.response.stiffer);
        self.schur = Schur::new(&self.border, |column| self.preconditioner.apply(column));
        regular
    }
}

impl Operator for Equations {
    fn apply(&mut self, v: &[f64], out: &mut [f64]) {
        self.response.jacobian(v, out);
        self.border.apply(v, out);
    }

    fn precondition(&mut self, v: &mut [f64]) {
        self.preconditioner.apply(v);
        self.schur.complete(&self.border, v);
    }
}
