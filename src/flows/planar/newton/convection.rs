//! The equations of a convection roll as Newton's method sees them: F = u − L⁻¹N(u), bordered by the strength.
//!
//! A state vector holds the coefficients and ln μ, with μ = 2/Ra. No functional is stationary, so the slopes of Nu along the
//! branch and over the width each take a linear solve, and the best width is found by the secant method on the latter.

use crate::flows::planar::equations::buoyancy::BuoyantMap;
use crate::flows::planar::equations::integrals::{Integrals, Logs};
use crate::flows::planar::equations::point::Point;
use crate::flows::planar::newton::condition::{Condition, smooth_load, strength_slopes};
use crate::flows::planar::preconditioner::finite_element::{FiniteElementPreconditioner, Responding};
use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::grid::{Grid, PSI};
use crate::flows::planar::state::scales::state_sizes;
use crate::problem::physics::Problem;
use crate::report::facts::Breakdown;
use crate::runtime::kernels::{add_scaled, filled, norm, scale};
use crate::solver::border::{Border, Schur};
use crate::solver::krylov::{KrylovSolver, Operator};
use crate::solver::newton::{NewtonSettings, System};
use crate::solver::tangent::{Measures, Parametrised};
use crate::solver::work::Work;
use crate::spectral::advection::Dealiasing;

/// The step in ln k of the central difference that gives ∂F/∂k. Its error is about the square.
const WIDTH_DIFFERENCE: f64 = 1e-4;

/// A typical −∂² ln(Nu − 1)/∂(ln k)² at a maximum, for the first step of the secant method.
const CURVATURE: f64 = 0.3;

/// The slopes are solved for this much more tightly than a step of Newton's method.
const SLOPE_FORCING: f64 = 0.1;

/// A width counts as the best only below this slope.
const MAX_SLOPE: f64 = 6e-3;

/// The longest step in ln k.
const MAX_WIDTH_STEP: f64 = 0.1;

/// Relative changes of the flow in such a step: the first in a flow that amplifies, the largest of all, and the largest
/// that keeps the factors of the preconditioner.
const FIRST_CHANGE: f64 = 0.02;
const MAX_CHANGE: f64 = 0.2;
const REFACTOR_CHANGE: f64 = 0.05;

const SHORTENINGS: [f64; 4] = [1.0, 1e-1, 1e-2, 1e-3];

/// The steps of the secant method.
const USUAL_WIDTH_STEPS: usize = 5;
const MAX_WIDTH_STEPS: usize = 20;

/// The bordered system on one grid.
pub struct ConvectionEquations {
    suited_to: (Problem, Grid, Dealiasing),
    grid: Grid,
    map: BuoyantMap,
    integrals: Integrals,
    preconditioner: FiniteElementPreconditioner,
    /// Whether the next solve takes the factors of the last.
    keeps_factors: bool,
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
    fn width_load(&mut self, x: &[f64]) -> Vec<f64> {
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

/// Linear solves about a solution, with the preconditioner that led to it.
pub struct Sensitivities<'a> {
    pub equations: &'a mut ConvectionEquations,
    pub krylov: &'a mut KrylovSolver,
    pub work: &'a mut Work,
    pub interrupted: &'a dyn Fn() -> bool,
}

impl Sensitivities<'_> {
    /// J⁻¹ `load` at the state `x`, to a relative `tolerance`. Improves on `change`.
    fn respond(&mut self, x: &[f64], load: &[f64], change: &mut [f64], tolerance: f64) -> Result<(), Breakdown> {
        const MAX_RESTARTS: usize = 3;
        let Self { equations, krylov, work, interrupted } = self;
        equations.linearise(x, &mut krylov.vector);
        for _ in 0..MAX_RESTARTS {
            equations.apply(change, &mut krylov.vector);
            add_scaled(&mut krylov.vector, -1.0, load);
            krylov.estimate(*equations);
            let known = krylov.relative_length(change);
            let outcome = krylov.solve(*equations, |length| tolerance * length.max(known), work, *interrupted)?;
            let length = norm(&krylov.vector).max(known);
            krylov.add_to(change, -1.0);
            krylov.recycle();
            if outcome.residual <= 2.0 * tolerance * length {
                return Ok(());
            }
        }
        Err(Breakdown::Krylov)
    }

    /// `point` with its slopes. If k is free, it is first moved to the nearest maximum of Nu over the width.
    pub fn complete(&mut self, point: Point, free_k: bool, settings: NewtonSettings) -> Result<Point, Breakdown> {
        let outcome = self.iterate(point, free_k, settings);
        self.equations.keeps_factors = false;
        self.krylov.forget();
        outcome
    }

    fn iterate(&mut self, point: Point, free_k: bool, settings: NewtonSettings) -> Result<Point, Breakdown> {
        // Nu is quadratic in the error of the best width.
        let aim = settings.tolerance.sqrt().min(MAX_SLOPE);
        let tolerance = aim.min(SLOPE_FORCING * settings.forcing);
        let mut x = self.equations.pack(&point.flow);
        let [mut along, mut across, mut unit] = [(); 3].map(|()| filled(0.0, x.len()));
        unit[x.len() - 1] = 1.0;
        let (mut before, mut curvature) = (None, CURVATURE);
        for count in 0..MAX_WIDTH_STEPS {
            let load = self.equations.width_load(&x);
            self.respond(&x, &load, &mut across, tolerance)?;
            let [of_pe, of_ra, _] = self.equations.slopes(&[&across[..], &[1.0]].concat());
            let (slope, ln_k) = (2.0 * of_pe - of_ra, self.equations.k.ln());
            if let Some((old_ln_k, old_slope)) = before.replace((ln_k, slope)) {
                let secant: f64 = (old_slope - slope) / (ln_k - old_ln_k);
                curvature = if secant > 0.0 { secant } else { 0.3 * curvature };
            }
            // Next to a fold, the flow changes many times faster than the width.
            let response = self.krylov.relative_length(&across).max(1.0);
            let longest = MAX_WIDTH_STEP
                .min(if count == 0 && point.flow.amplifies() { FIRST_CHANGE } else { MAX_CHANGE } / response);
            let step = (slope / curvature).clamp(-longest, longest);
            // At a very sharp maximum the slope is noisy, and only the gain in Nu can be made small.
            let flat = if count < USUAL_WIDTH_STEPS { curvature.min(1.0) } else { curvature.sqrt() };
            // On the way, the loose solves blur the slope by about that much.
            let flat = if aim < MAX_SLOPE { flat } else { flat.max(1.0) };
            if !free_k || slope.abs() < aim * flat {
                self.respond(&x, &unit, &mut along, tolerance)?;
                let [rise_of_pe, rise_of_ra, _] = self.equations.slopes(&along);
                let exponent = 2.0 - rise_of_ra / rise_of_pe;
                return Ok(self.equations.point(point.flow, &x).with_slopes(exponent, slope - exponent * of_pe));
            }
            self.equations.keeps_factors = step.abs() * response < REFACTOR_CHANGE;
            x = self.moved(&x, &across, step, settings)?;
        }
        Err(Breakdown::Stagnated)
    }

    /// The solution at a `step` in ln k along `across`, or at a shorter one if that passes a fold.
    fn moved(&mut self, x: &[f64], across: &[f64], step: f64, settings: NewtonSettings) -> Result<Vec<f64>, Breakdown> {
        let (k, sign) = (self.equations.k, self.equations.preconditioner_is_reversing());
        for step in SHORTENINGS.map(|share| share * step) {
            let mut next = x.to_vec();
            add_scaled(&mut next, step, across);
            self.equations.k = k * step.exp();
            match self.krylov.newton(self.equations, &mut next, settings, self.work, self.interrupted) {
                Ok(_) if self.equations.preconditioner_is_reversing() == sign => return Ok(next),
                Err(Breakdown::Interrupted) => return Err(Breakdown::Interrupted),
                _ => {}
            }
        }
        Err(Breakdown::Diverged)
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
