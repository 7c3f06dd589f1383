//! The equations as Newton's method sees them: F = u − L⁻¹N(u), bordered by the strength and the best Γ.
//!
//! ```text
//! F_ψ = ψ + A⁻¹J(ξ, G)/2μ        F_ξ = ξ − D⁻¹J(ψ, G)        F_η = η − D⁻¹J(ψ, ξ)
//! ```
//!
//! A state vector holds the coefficients, ln μ and, where Γ is free, ln k.

use super::integrals::{Integrals, Logs};
use super::twin::Twin;
use super::{Care, Flow, Grid, Point};
use crate::kernel::{dot, for_columns, for_pieces};
use crate::solver::{Border, Failure, Newton, Schur, Settings, System, Work};
use crate::spectral::{Brackets, Elliptic, Operator, Space, split, split_mut};
use crate::{Problem, Strength};

/// The weights that give ln(gain/cost) + ln μ.
const TILT: Logs = [0.0, 0.0, 1.0, -1.0];

/// ln(gain/cost): positive where a narrower cell carries more, and zero at the best Γ.
fn tilt(logs: Logs, mu: f64) -> f64 {
    dot(&TILT, &logs) - mu.ln()
}

/// The equation that fixes the strength: a sum of logarithms, and perhaps a linear form, has a given value.
#[derive(Clone)]
pub struct Condition {
    pub logs: Logs,
    pub ln_mu: f64,
    /// Weights on the state vector, for pseudo-arclength.
    pub along: Vec<f64>,
    pub target: f64,
}

impl From<Strength> for Condition {
    fn from(strength: Strength) -> Self {
        let (logs, ln_mu) = match strength {
            Strength::Pe(_) => ([0.5, 0.0, 0.0, 0.0], -0.5),
            Strength::Ra(_) => ([1.0, -1.0, 0.0, 0.0], -1.0),
            Strength::Mu(_) => ([0.0; 4], 1.0),
        };
        Self { logs, ln_mu, along: Vec::new(), target: strength.value().ln() }
    }
}

/// The map u → L⁻¹N(u) and its linearisation, from one grid to the same or a finer one.
pub struct Response {
    inputs: [Space; 3],
    outputs: [Space; 3],
    pub brackets: Brackets,
    pub inverses: [Elliptic; 3],
    mu: f64,
}

/// The operators of ψ, ξ and η, with their wall conditions.
fn inverses(problem: Problem, [psi, xi, eta]: [Space; 3]) -> [Elliptic; 3] {
    let operator = match problem {
        Problem::Energy => Operator::Poisson,
        Problem::STRESS_FREE => Operator::Hinged,
        Problem::NO_SLIP => Operator::Clamped,
    };
    let (psi, [xi, eta]) =
        rayon::join(|| Elliptic::new(psi, operator), || [xi, eta].map(|space| Elliptic::new(space, Operator::Poisson)));
    [psi, xi, eta]
}

/// The coefficients of ψ, ξ and G: −2z is T₁ and a constant.
pub fn with_conduction(spaces: &[Space; 3], coefficients: &[f64]) -> Vec<f64> {
    let mut fields = coefficients.to_vec();
    split_mut(spaces, &mut fields)[2][1 - spaces[2].z.first] += 1.0;
    fields
}

impl Response {
    pub fn new(problem: Problem, from: Grid, to: Grid) -> Self {
        let (inputs, outputs) = (from.spaces(), to.spaces());
        let (brackets, inverses) = rayon::join(|| Brackets::new(inputs, outputs), || inverses(problem, outputs));
        Self { inputs, outputs, brackets, inverses, mu: 1.0 }
    }

    /// Writes the ψ, ξ and η that the other two fields call for.
    pub fn evaluate(&mut self, coefficients: &[f64], mu: f64, k: f64, out: &mut [f64]) {
        self.mu = mu;
        self.inverses.iter_mut().for_each(|inverse| inverse.set_wavenumber(k));
        self.brackets.evaluate(&with_conduction(&self.inputs, coefficients), k, out);
        self.invert(out, |factor, _, column| column.iter_mut().for_each(|c| *c *= factor));
    }

    /// Writes the Jacobian of F times `v`, on a single grid.
    pub fn jacobian(&mut self, v: &[f64], out: &mut [f64]) {
        self.brackets.linearised(v, out);
        self.invert(out, |factor, start, column| {
            column.iter_mut().zip(&v[start..]).for_each(|(c, v)| *c = v - factor * *c)
        });
    }

    /// Solves for each column, and calls `finish(its factor, its place, the column)` while it is in cache.
    fn invert(&self, sources: &mut [f64], finish: impl Fn(f64, usize, &mut [f64]) + Sync) {
        let mut start = 0;
        for (f, field) in split_mut(&self.outputs, sources).into_iter().enumerate() {
            for_columns(field, self.outputs[f].z.count, |index, column| {
                self.inverses[f].solve_column(index, column);
                finish(if f == 0 { -0.5 / self.mu } else { 1.0 }, start + index * column.len(), column);
            });
            start += field.len();
        }
    }
}

/// The bordered system on one grid.
pub struct Equations {
    problem: Problem,
    grid: Grid,
    pub response: Response,
    integrals: Integrals,
    twin: Twin,
    border: Border,
    schur: Schur,
    pub condition: Condition,
    /// The wavenumber, where it is not an unknown.
    k: f64,
    logs: Logs,
}

impl Equations {
    pub fn new(flow: &Flow, free_k: bool, condition: Condition, care: Care) -> Self {
        let (problem, grid) = (flow.problem, flow.grid);
        Self {
            problem,
            grid,
            response: Response::new(problem, grid, grid),
            integrals: Integrals::new(problem, grid),
            twin: Twin::new(problem, grid, care.neglect()),
            border: Border::new(grid.size(), 1 + usize::from(free_k)),
            schur: Schur::default(),
            condition,
            k: flow.k,
            logs: [0.0; 4],
        }
    }

    /// The state vector of a flow.
    pub fn pack(&self, flow: &Flow) -> Vec<f64> {
        [&flow.coefficients, &[flow.mu.ln(), flow.k.ln()][..self.border.rows.len()]].concat()
    }

    /// The coefficients, μ and k of a state vector.
    fn unpack<'a>(&self, x: &'a [f64]) -> (&'a [f64], f64, f64) {
        let (u, extra) = x.split_at(self.grid.size());
        (u, extra[0].exp(), extra.get(1).map_or(self.k, |ln_k| ln_k.exp()))
    }
}

impl System for Equations {
    fn sizes(&self, x: &[f64], sizes: &mut [f64]) {
        let spaces = self.grid.spaces();
        sizes.fill(1.0);
        // Errors are measured in the gradients: a thin layer, and noise in the tails, hardly show in the fields.
        for ((sizes, field), space) in split_mut(&spaces, sizes).into_iter().zip(split(&spaces, x)).zip(spaces) {
            for_columns(sizes, space.z.count, |column, weights| {
                let harmonic = space.x.at(column) as f64;
                weights
                    .iter_mut()
                    .zip(space.z.iter())
                    .for_each(|(weight, j)| *weight = (harmonic * harmonic + (j as f64).powi(2)).sqrt());
            });
            let size = field.iter().zip(&*sizes).map(|(c, weight)| (c * weight).powi(2)).sum::<f64>().sqrt();
            for_pieces(sizes, |_, weights| weights.iter_mut().for_each(|weight| *weight = size / weight.max(1.0)));
        }
    }

    fn linearise(&mut self, x: &[f64], residual: &mut [f64]) {
        let (u, mu, k) = self.unpack(x);
        let spaces = self.grid.spaces();
        let (response, extra) = residual.split_at_mut(u.len());
        self.response.evaluate(u, mu, k, response);
        self.logs = self.integrals.evaluate(u, k);

        let (Border { columns, rows, corner }, condition) = (&mut self.border, &self.condition);
        columns[0][..spaces[0].size()].copy_from_slice(&response[..spaces[0].size()]);
        extra[0] =
            dot(&condition.logs, &self.logs) + condition.ln_mu * mu.ln() + dot(&condition.along, x) - condition.target;
        corner[0] = [condition.ln_mu, self.integrals.gradient(condition.logs, &mut rows[0])];
        rows[0].iter_mut().chain(&mut corner[0]).zip(&condition.along).for_each(|(entry, along)| *entry += along);
        if let Some(column) = columns.get_mut(1) {
            // N is proportional to k, and L depends on it.
            column.copy_from_slice(response);
            for (inverse, field) in self.response.inverses.iter().zip(split_mut(&spaces, column)) {
                inverse.wavenumber_derivative(field);
            }
            for_pieces(column, |start, column| {
                column.iter_mut().zip(&response[start..]).for_each(|(c, y)| *c = -*c - y)
            });
            extra[1] = tilt(self.logs, mu);
            corner[1] = [-1.0, self.integrals.gradient(TILT, &mut rows[1])];
        }
        for_pieces(response, |start, response| response.iter_mut().zip(&u[start..]).for_each(|(y, u)| *y = u - *y));
    }

    fn prepare(&mut self, x: &[f64]) -> bool {
        let (u, mu, k) = self.unpack(x);
        let regular = self.twin.factor(u, mu, k);
        self.schur = Schur::new(&self.border, |column| self.twin.apply(column));
        regular
    }

    fn apply(&mut self, v: &[f64], out: &mut [f64]) {
        self.response.jacobian(v, out);
        self.border.apply(v, out);
    }

    fn precondition(&mut self, v: &mut [f64]) {
        self.twin.apply(v);
        self.schur.complete(&self.border, v);
    }
}

/// Turns guesses into solutions. It keeps the workspaces of the last grid, and of no other.
pub struct Corrector<'a> {
    kept: Option<(Equations, Newton)>,
    pub work: Work,
    pub care: Care,
    interrupted: &'a (dyn Fn() -> bool + Sync),
}

impl<'a> Corrector<'a> {
    pub fn new(care: Care, work: Work, interrupted: &'a (dyn Fn() -> bool + Sync)) -> Self {
        Self { kept: None, work, care, interrupted }
    }

    /// Frees the workspaces.
    pub fn release(&mut self) {
        self.kept = None;
    }

    /// The solution near `guess`, and the relative error that the guess had.
    pub fn correct(
        &mut self,
        mut guess: Flow,
        free_k: bool,
        condition: Condition,
        settings: Settings,
    ) -> Result<(Point, f64), Failure> {
        let extra = 1 + usize::from(free_k);
        self.kept.take_if(|(kept, _)| {
            (kept.problem, kept.grid, kept.border.rows.len()) != (guess.problem, guess.grid, extra)
        });
        let fresh =
            || (Equations::new(&guess, free_k, condition.clone(), self.care), Newton::new(guess.grid.size() + extra));
        let (equations, newton) = self.kept.get_or_insert_with(fresh);
        (equations.condition, equations.k) = (condition, guess.k);
        let mut x = equations.pack(&guess);
        let first_error = newton.solve(equations, &mut x, settings, &mut self.work, self.interrupted)?;
        let (u, mu, k) = equations.unpack(&x);
        guess.coefficients.copy_from_slice(u);
        (guess.mu, guess.k) = (mu, k);
        Ok((Point::with_logs(guess, equations.logs), first_error))
    }
}

impl Point {
    fn with_logs(flow: Flow, logs: Logs) -> Self {
        Self {
            pe: (logs[0].exp() / flow.mu).sqrt(),
            excess: logs[1].exp(),
            tilt: tilt(logs, flow.mu),
            gain: logs[2].exp(),
            flow,
        }
    }

    /// A flow with its integrals.
    pub fn measure(flow: Flow) -> Self {
        let logs = Integrals::new(flow.problem, flow.grid).evaluate(&flow.coefficients, flow.k);
        Self::with_logs(flow, logs)
    }
}
