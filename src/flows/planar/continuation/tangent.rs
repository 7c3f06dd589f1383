//! The tangent of a branch, and the sign of the determinant that tells it from the branches next to it.
//!
//! Let J be the Jacobian of the equations without their condition on the strength, and t the tangent: J t = 0. Along a
//! smooth branch, folds included, the determinant of J bordered by t keeps its sign. The sign changes where two
//! branches cross, and so also in a step that jumps the gap between two that nearly do (Allgower & Georg, 1990).
//!
//! With P the preconditioner, det J = det P⁻¹ · det PJ. The pivots of P give the first sign, and GMRES the second.

use crate::flows::planar::equations::point::Point;
use crate::flows::planar::newton::corrector::Corrector;
use crate::flows::planar::newton::system::{Condition, Equations};
use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::grid::{Grid, PSI};
use crate::flows::planar::state::scales::state_sizes;
use crate::problem::parameters::Strength;
use crate::report::facts::Breakdown;
use crate::runtime::kernels::{add_scaled, dot, for_columns, norm, scale};
use crate::solver::krylov::KrylovSolver;
use crate::solver::newton::System;
use crate::solver::work::Work;
use crate::spectral::space::{split, split_mut};

/// The relative tolerance of GMRES in the solves for the tangent and for the sign.
const GAIN: f64 = 1e-4;

/// A point of a branch with its tangent.
#[derive(Clone, Debug, PartialEq)]
pub struct Tangent {
    pub point: Point,
    /// The change of the state for a unit of arclength, divided by the sizes of the unknowns. Its length is 1.
    pub direction: Vec<f64>,
    /// The slopes of ln Pe, ln Ra and ln μ along the branch.
    pub slopes: [f64; 3],
    pub has_negative_determinant: bool,
    /// The preconditioner's count of the directions in which Nu − μPe²/2 curves upward.
    pub rising_directions: usize,
}

fn sizes_of(grid: Grid, state: &[f64]) -> Vec<f64> {
    let mut sizes = vec![0.0; state.len()];
    state_sizes(grid, state, &mut sizes);
    sizes
}

/// The plane through `flow` at right angles to `direction`, which is relative to the sizes of the unknowns.
pub fn plane(flow: &Flow, direction: &[f64]) -> Condition {
    let state = flow.state(direction.len() > flow.grid.size() + 1);
    let sizes = sizes_of(flow.grid, &state);
    Condition::plane(direction.iter().zip(sizes).map(|(entry, size)| entry / size).collect(), &state)
}

/// The distance between two flows on one grid, relative to the sizes of the first.
pub fn distance(from: &Flow, to: &Flow) -> f64 {
    let start = from.state(true);
    let end = to.state(true);
    let sizes = sizes_of(from.grid, &start);
    start.iter().zip(end).zip(sizes).map(|((start, end), size)| ((end - start) / size).powi(2)).sum::<f64>().sqrt()
}

/// Solves for the right-hand side in `linear`, and returns whether PJ has a negative determinant.
fn solve(
    krylov: &mut KrylovSolver,
    equations: &mut Equations,
    work: &mut Work,
    interrupted: &dyn Fn() -> bool,
) -> Result<bool, Breakdown> {
    let start = krylov.estimate(equations);
    let outcome = krylov.solve(equations, |length| GAIN * length.min(start), work, interrupted)?;
    let is_solved = outcome.residual <= 10.0 * GAIN * start && norm(&krylov.vector).is_normal();
    if is_solved { Ok(outcome.has_negative_determinant) } else { Err(Breakdown::Krylov) }
}

/// A seeded change of ψ that is smooth in z, as the directions are in which the Jacobian can be singular.
fn generic_load(grid: Grid, load: &mut [f64]) {
    let spaces = grid.spaces();
    load.fill(0.0);
    let [psi, ..] = split_mut(&spaces, load);
    for_columns(psi, spaces[PSI].z.count, |harmonic, column| {
        let mut rng = fastrand::Rng::with_seed(harmonic as u64);
        for (degree, entry) in column.iter_mut().enumerate() {
            *entry = (rng.f64() - 0.5) / ((1 + harmonic) * (1 + degree)) as f64;
        }
    });
}

impl Tangent {
    /// At the solution that `corrector` has just found, whose preconditioner it uses. It points to where the left
    /// side of that solve's `condition` grows.
    pub fn at(corrector: &mut Corrector, point: Point, free_k: bool, condition: Condition) -> Result<Self, Breakdown> {
        let interrupted = corrector.interrupted;
        let grid = point.flow.grid;
        let (equations, krylov, work) = corrector.equations(&point.flow, free_k, condition);
        let state = equations.pack(&point.flow);
        equations.sizes(&state, &mut krylov.sizes);
        equations.linearise(&state, &mut krylov.vector);

        krylov.vector.fill(0.0);
        krylov.vector[grid.size()] = 1.0;
        solve(krylov, equations, work, interrupted)?;
        let length = norm(&krylov.vector);
        scale(&mut krylov.vector, 1.0 / length);
        let direction = krylov.vector.clone();
        let mut change = vec![0.0; state.len()];
        krylov.add_to(&mut change, 1.0);
        let slopes = Strength::KINDS.map(|kind| equations.slope(kind, &change));

        generic_load(grid, &mut krylov.vector);
        let is_reversing = solve(krylov, equations, work, interrupted)?;
        Ok(Self {
            point,
            direction,
            slopes,
            has_negative_determinant: is_reversing != equations.preconditioner_is_reversing(),
            rising_directions: equations.rising_directions(),
        })
    }

    pub fn has_free_k(&self) -> bool {
        self.direction.len() > self.point.flow.grid.size() + 1
    }

    /// The cosine of the angle to another tangent on the same grid.
    pub fn cosine(&self, other: &Self) -> f64 {
        dot(&self.direction, &other.direction)
    }

    /// The direction, zero-padded or truncated to another grid.
    pub fn direction_on(&self, grid: Grid) -> Vec<f64> {
        let (fields, logarithms) = self.direction.split_at(self.point.flow.grid.size());
        let fields = Flow { coefficients: fields.to_vec(), ..self.point.flow.clone() };
        [&fields.padded(grid).coefficients, logarithms].concat()
    }

    /// The guess for the flow an arclength further on. Each field's size follows a power law, and its shape a line.
    pub fn predict(&self, length: f64) -> Flow {
        let flow = &self.point.flow;
        let spaces = flow.grid.spaces();
        let mut state = flow.state(self.has_free_k());
        let sizes = sizes_of(flow.grid, &state);
        let relative: Vec<f64> = state.iter().zip(&sizes).map(|(entry, size)| entry / size).collect();
        let mut next = relative.clone();
        add_scaled(&mut next, length, &self.direction);
        let fields = split(&spaces, &relative).into_iter().zip(split(&spaces, &self.direction));
        for ((field, change), next) in fields.zip(split_mut(&spaces, &mut next)) {
            let growth = length * dot(field, change) / dot(field, field);
            add_scaled(next, -growth, field);
            scale(next, growth.exp());
        }
        state.iter_mut().zip(next).zip(sizes).for_each(|((entry, next), size)| *entry = next * size);
        flow.clone().with_state(&state)
    }
}
