//! A velocity with no symmetry, and its projection onto the divergence-free fields that meet the wall conditions.
//!
//! With s = −∇ₕ·u and q the size of a harmonic's wavenumber, the nearest flow in the mean square has
//!
//! ```text
//! (q² − ∂²/∂z²) w = q² w₀ − s₀′        w = 0 on the walls        u = u₀ + i q (w′ − s₀)/q²
//! ```
//!
//! On no-slip walls the Stokes flow of the slip that remains is taken away, which has the least enstrophy.

use crate::problem::physics::Problem;
use crate::report::numbers::fingerprint;
use crate::spectral::general::advection::Size;
use crate::spectral::general::poisson::{Poisson, expand, loads};
use crate::spectral::general::series::{Cell, Harmonics, Series, extent};
use rustfft::num_complex::Complex64;

/// A velocity is truncated where the remainder is below this fraction, which is rounding noise.
const NEGLIGIBLE: f64 = 1e-12;

/// The Stokes flow of a slip needs some degrees of its own.
const MIN_ROWS: usize = 8;

#[derive(Clone, Debug)]
pub struct Velocity {
    pub cell: Cell,
    /// u, v if the flow depends on y, and w. They have one size.
    pub components: Vec<Series>,
}

/// Takes from each parity of each column of `field` that of `shape`, times a factor.
fn subtract(field: &mut Series, shape: &Series, factor: impl Fn(usize, usize) -> Complex64) {
    for (j, row) in field.rows_mut().enumerate() {
        for (column, (value, shape)) in row.iter_mut().zip(shape.row(j)).enumerate() {
            *value -= shape * factor(j % 2, column);
        }
    }
}

impl Velocity {
    /// u = ψ_z and w = −ψₓ.
    pub fn of_stream_function(cell: Cell, psi: &Series) -> Self {
        let mut w = psi.along(&cell, 0);
        w.scale(-1.0);
        Self { cell, components: vec![psi.slope(), w] }
    }

    pub fn w(&self) -> &Series {
        &self.components[self.components.len() - 1]
    }

    pub fn horizontal(&self) -> &[Series] {
        &self.components[..self.components.len() - 1]
    }

    pub fn size(&self) -> Size {
        (self.w().harmonics, self.w().rows())
    }

    pub fn map(&self, change: impl Fn(&Series) -> Series) -> Self {
        Self { cell: self.cell, components: self.components.iter().map(change).collect() }
    }

    pub fn resized(&self, (harmonics, rows): Size) -> Self {
        self.map(|component| component.resized(harmonics, rows))
    }

    /// This one plus `factor` times the other, on this one's grid.
    pub fn plus(&self, factor: f64, other: &Self) -> Self {
        let mut sum = other.resized(self.size());
        for (other, own) in sum.components.iter_mut().zip(&self.components) {
            *other = own.clone().plus(factor, other);
        }
        sum
    }

    /// A hash that identifies this flow.
    pub fn fingerprint(&self) -> String {
        let values = self.components.iter().flat_map(|component| &component.values);
        fingerprint(values.flat_map(|value| [value.re, value.im]).chain(self.cell.k))
    }

    /// ⟨|u|²⟩.
    pub fn energy(&self) -> f64 {
        self.components.iter().map(Series::square).sum()
    }

    /// ⟨|∇u|²⟩.
    pub fn enstrophy(&self) -> f64 {
        self.components.iter().map(|component| component.gradient_square(&self.cell)).sum()
    }

    pub fn pe(&self, problem: Problem) -> f64 {
        if problem.is_viscous() { self.enstrophy() + self.friction(problem) } else { self.energy() }.sqrt()
    }

    /// What the walls with a slip length add to Pe².
    pub fn friction(&self, problem: Problem) -> f64 {
        let walls = problem.friction().into_iter().enumerate().filter(|(_, friction)| friction.is_normal());
        walls.map(|(wall, friction)| friction * self.slip_squares()[wall]).sum()
    }

    /// The mean square of the speed along each wall.
    pub fn slip_squares(&self) -> [f64; 2] {
        let all = Vec::from_iter(self.horizontal().iter().map(Series::wall_squares));
        [0, 1].map(|wall| all.iter().map(|squares| squares[wall]).sum())
    }

    /// −∇ₕ·u, which is w′ in an incompressible flow.
    fn convergence(&self) -> Series {
        let (harmonics, rows) = self.size();
        let terms = self.horizontal().iter().enumerate();
        terms.fold(Series::zero(harmonics, rows), |sum, (axis, u)| sum.plus(-1.0, &u.along(&self.cell, axis)))
    }

    /// ⟨(∇·u)²⟩.
    pub fn divergence_square(&self) -> f64 {
        self.w().slope().plus(-1.0, &self.convergence()).square()
    }

    /// Takes this w, and adds the gradient along the walls that makes the flow incompressible.
    fn set_w(&mut self, w: Series) {
        let cell = self.cell;
        let inverse = |q2: f64| if q2 > 0.0 { 1.0 / q2 } else { 0.0 };
        let excess = w.slope().plus(-1.0, &self.convergence());
        let potential = excess.times(|harmonic| inverse(cell.wavenumber_squared(harmonic)).into());
        self.components.pop();
        self.components.iter_mut().enumerate().for_each(|(axis, u)| u.add(1.0, &potential.along(&cell, axis)));
        self.components.push(w);
    }

    /// The nearest flow that is incompressible and meets the walls of `problem`.
    pub fn admissible(&self, problem: Problem) -> Self {
        let [in_x, across, rows] = extent(&self.components, NEGLIGIBLE);
        let (harmonics, rows) = (Harmonics([in_x, across]), (rows + 1).max(MIN_ROWS));
        let mut flow = self.resized((harmonics, rows));
        let q2 = |harmonic| self.cell.wavenumber_squared(harmonic);
        let poisson = Poisson::new(harmonics, rows - 2, q2);
        let solve = |plain: &Series, of_slope| expand(&poisson.solve(loads(plain, of_slope, rows - 2)));
        let convergence = flow.convergence();
        flow.set_w(solve(&flow.w().times(|harmonic| q2(harmonic).into()), Some((1.0, &convergence))));
        let clamped = problem.is_clamped();
        if clamped == [false; 2] {
            return flow;
        }
        // The factor of one parity of a shape that takes away the `slip`, from what each parity has on the upper wall.
        let factor = |parity: usize, slip: [Complex64; 2], unit: [Complex64; 2]| {
            let sign = if clamped[0] { -1.0 } else { 1.0 };
            if clamped == [true; 2] {
                slip[parity] / unit[parity]
            } else {
                (slip[parity] + sign * slip[1 - parity]) / (unit[0] + unit[1])
            }
        };
        let at = |parts: &[Vec<Complex64>; 2], column: usize| [parts[0][column], parts[1][column]];

        // Each parity of the first shape is harmonic and 1 on the upper wall. The second has that as its Laplacian.
        let mut lifted = Series::zero(harmonics, rows);
        lifted.values[..2 * harmonics.count()].fill(Complex64::ONE);
        let harmonic = lifted.clone().plus(-1.0, &solve(&lifted.times(|harmonic| q2(harmonic).into()), None));
        let biharmonic = solve(&harmonic, None);
        let mut w = flow.w().clone();
        let [slip, unit] = [&w, &biharmonic].map(|series| series.slope().on_wall());
        // A slope has the other parity.
        subtract(&mut w, &biharmonic, |parity, column| factor(1 - parity, at(&slip, column), at(&unit, column)));
        flow.set_w(w);
        // What slips now runs across its wavevector, and so has no divergence.
        let count = flow.horizontal().len();
        for u in &mut flow.components[..count] {
            let slip = u.on_wall();
            subtract(u, &harmonic, |parity, column| factor(parity, at(&slip, column), [Complex64::ONE; 2]));
        }
        flow
    }
}
