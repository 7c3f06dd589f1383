//! The unknowns: the coefficients of ψ, ξ and η, with μ and k.

use crate::flows::planar::state::grid::{ETA, Grid, PSI, Parities};
use crate::problem::physics::Problem;
use crate::report::numbers::fingerprint;
use crate::runtime::kernels::{filled, norm, scale};
use crate::spectral::space::{Modes, Space, split, split_mut};
use crate::spectral::walls::WallProjection;

#[derive(Clone, Debug, PartialEq)]
pub struct Flow {
    pub problem: Problem,
    pub grid: Grid,
    /// ψ, ξ and η, one after another. Under internal heating the third is H: see `layer.rs`.
    pub coefficients: Vec<f64>,
    /// dN/dPe over Pe.
    pub mu: f64,
    pub k: f64,
}

impl Flow {
    pub fn at_rest(problem: Problem, grid: Grid, mu: f64, k: f64) -> Self {
        Self { problem, grid, coefficients: filled(0.0, grid.size()), mu, k }
    }

    /// Adds `factor` times the third field of the layer at rest.
    pub fn add_rest(&mut self, factor: f64) {
        let (problem, space) = (self.problem, self.grid.spaces()[ETA]);
        problem.add_rest(factor, space, self.fields_mut()[ETA]);
    }

    pub fn gamma(&self) -> f64 {
        std::f64::consts::PI / self.k
    }

    /// About the size of ψ, which is the Péclet number of one cell.
    pub fn peclet(&self) -> f64 {
        norm(self.fields()[PSI])
    }

    /// How far ln ψ lies above that from which its boundary layers magnify steady disturbances on their way along the walls. In
    /// porous convection they do so by a factor that grows exponentially with ψ.
    pub fn amplification(&self) -> f64 {
        (self.peclet() / self.problem.laws().roll.amplifies_from).max(1.0).ln()
    }

    pub fn amplifies(&self) -> bool {
        self.amplification() > 0.0
    }

    pub fn fields(&self) -> [&[f64]; 3] {
        split(&self.grid.spaces(), &self.coefficients)
    }

    pub fn fields_mut(&mut self) -> [&mut [f64]; 3] {
        split_mut(&self.grid.spaces(), &mut self.coefficients)
    }

    /// Names the flow by what it holds: the FNV-1a hash of its numbers.
    pub fn fingerprint(&self) -> String {
        fingerprint(self.coefficients.iter().copied().chain([self.mu, self.k]))
    }

    /// The coefficients, ln μ and, if it is free, ln k: the unknowns of Newton's method.
    pub fn state(&self, free_k: bool) -> Vec<f64> {
        [&self.coefficients, &[self.mu.ln(), self.k.ln()][..1 + usize::from(free_k)]].concat()
    }

    /// This flow with the unknowns of `state`.
    pub fn with_state(mut self, state: &[f64]) -> Self {
        let (coefficients, logarithms) = state.split_at(self.grid.size());
        self.coefficients.copy_from_slice(coefficients);
        self.mu = logarithms[0].exp();
        self.k = logarithms.get(1).map_or(self.k, |ln_k| ln_k.exp());
        self
    }

    /// The coefficients, padded or cut to another grid. A flow that alternates is also moved to that grid's axis.
    pub fn padded(&self, grid: Grid) -> Self {
        let mut flow = Self::at_rest(self.problem, grid, self.mu, self.k);
        let from = self.grid.spaces();
        let to = grid.spaces();
        let fields = self.fields();
        for (f, field) in flow.fields_mut().into_iter().enumerate() {
            let copy =
                if grid.symmetry.axis == self.grid.symmetry.axis { Space::resample } else { Space::resample_shifted };
            copy(from[f], fields[f], to[f], field);
        }
        flow
    }

    /// The nearest flow on another grid that meets the wall conditions.
    pub fn on(&self, grid: Grid) -> Self {
        let mut flow = self.padded(grid);
        if grid.degree < self.grid.degree {
            flow.meet_walls();
        }
        flow
    }

    /// Multiplies Pe by `ratio`, and the temperatures and μ as Nu − 1 and its local exponent have them follow.
    pub fn strengthen(&mut self, ratio: f64, nu_minus_one: f64, exponent: f64) {
        // Under internal heating the exponent is that of the thinning less 1, and all temperatures fall as the layers thin.
        let thinning = self.problem.thinning(nu_minus_one);
        let exponent = exponent * (thinning / (1.0 + nu_minus_one));
        let cooling = if self.problem.is_heated_within() { exponent * (1.0 - 1.0 / thinning) } else { 0.0 };
        let temperature = (exponent - 1.0).max(0.0);
        let third = if self.problem.is_heated_within() { -cooling } else { 2.0 * temperature };
        for (field, power) in self.fields_mut().into_iter().zip([1.0, temperature - cooling, third]) {
            scale(field, ratio.powf(power));
        }
        self.mu *= ratio.powf(exponent - 2.0 - 2.0 * cooling);
        if self.problem.is_heated_within() {
            self.meet_walls();
        }
    }

    /// Removes what truncation or an inexact solve has left on the walls.
    pub fn meet_walls(&mut self) {
        let (spaces, walls) = (self.grid.spaces(), self.problem.wall_terms());
        self.add_rest(-1.0);
        for (f, field) in self.fields_mut().into_iter().enumerate() {
            WallProjection::new(spaces[f], walls[f]).apply(field);
        }
        self.add_rest(1.0);
    }

    /// The grid of [`Flow::repeated`].
    pub fn repeated_grid(&self, periods: usize) -> Grid {
        let Grid { symmetry, harmonics, degree } = self.grid;
        let symmetry = Parities { alternating: symmetry.alternating && periods % 2 == 1, ..symmetry };
        Grid { symmetry, harmonics: harmonics * periods, degree }
    }

    /// The same flow, seen over this many of its periods.
    pub fn repeated(&self, periods: usize) -> Self {
        let grid = self.repeated_grid(periods);
        let mut flow = Self::at_rest(self.problem, grid, self.mu, self.k / periods as f64);
        for (f, field) in flow.fields_mut().into_iter().enumerate() {
            let space = self.grid.spaces()[f];
            let x = Modes { first: periods * space.x.first, step: periods * space.x.step, ..space.x };
            Space { x, ..space }.resample(self.fields()[f], grid.spaces()[f], field);
        }
        flow
    }
}
