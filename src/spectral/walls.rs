//! The conditions of a Chebyshev field on the two walls, as the weights of the walls in its quadratic form:
//!
//! ```text
//! order 1:   ⟨|∇f|²⟩ + Σ weight · f²             weight · f = f_n
//! order 2:   ⟨(Δf)²⟩ + Σ weight · f_n²           f = 0,  weight · f_n = f_nn
//! ```
//!
//! n points into the fluid. The quantity that a weight multiplies is the wall's *trace*, which an infinite one holds at zero.

use crate::runtime::kernels::{add_scaled, dot, for_columns, norm, scale};
use crate::spectral::quadrature::Quadrature;
use crate::spectral::space::{Modes, Space, add_transposed_derivative, differentiate};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct WallTerms {
    pub order: i32,
    pub weights: [f64; 2],
    /// Those of harmonic 0.
    pub of_mean: [f64; 2],
}

/// The weights of ⟨f²⟩, ⟨f_z²⟩ and ⟨f_zz²⟩ in ⟨f (−Δ)^order f⟩, for a harmonic of wavenumber q.
pub fn operator_weights(order: i32, q: f64) -> [f64; 3] {
    if order == 1 { [q * q, 1.0, 0.0] } else { [q.powi(4), 2.0 * q * q, 1.0] }
}

/// The inward derivative of this order of Tⱼ(1 − 2z) on a wall.
fn on_wall(wall: usize, order: i32, j: usize) -> f64 {
    let square = (j * j) as f64;
    let on_bottom = [1.0, -2.0 * square, 4.0 * square * (square - 1.0) / 3.0][order as usize];
    if wall == 1 && j % 2 == 1 { -on_bottom } else { on_bottom }
}

impl WallTerms {
    pub const VANISHING: Self = Self { order: 1, weights: [f64::INFINITY; 2], of_mean: [f64::INFINITY; 2] };

    pub fn of(self, harmonic: usize) -> [f64; 2] {
        if harmonic == 0 { self.of_mean } else { self.weights }
    }

    /// Whether the field is zero on both walls.
    pub fn vanishes(self) -> bool {
        self.order == 2 || self == Self::VANISHING
    }

    /// The walls that add a term to the form, each with its weight and the trace of `column`.
    fn terms(self, z: Modes, harmonic: usize, column: &[f64]) -> impl Iterator<Item = (usize, f64, f64)> {
        let walls = self.of(harmonic).into_iter().enumerate().filter(|(_, weight)| weight.is_normal());
        walls.map(move |(wall, weight)| {
            (wall, weight, z.iter().zip(column).rev().map(|(j, c)| c * on_wall(wall, self.order - 1, j)).sum())
        })
    }

    /// The walls' part of the form of one column.
    pub fn square(self, z: Modes, harmonic: usize, column: &[f64]) -> f64 {
        self.terms(z, harmonic, column).map(|(_, weight, trace)| weight * trace * trace).sum()
    }

    /// Adds half the gradient of that part.
    pub fn add_covector(self, z: Modes, harmonic: usize, column: &[f64], covector: &mut [f64]) {
        for (wall, weight, trace) in self.terms(z, harmonic, column) {
            covector
                .iter_mut()
                .zip(z.iter())
                .for_each(|(entry, j)| *entry += weight * trace * on_wall(wall, self.order - 1, j));
        }
    }

    /// Orthonormal vectors to which a column that meets the conditions is orthogonal. A wall without friction adds none:
    /// its condition is not needed to keep a large weight from magnifying an error of the trace.
    fn constraints(self, z: Modes, weights: [f64; 2]) -> Vec<Vec<f64>> {
        let mut all: Vec<Vec<f64>> = Vec::new();
        for (wall, weight) in weights.into_iter().enumerate().take(z.stride()) {
            let row = |order: i32| Vec::from_iter(z.iter().map(|j| on_wall(wall, order, j)));
            let mut balance = row(self.order - 1);
            if weight.is_finite() {
                scale(&mut balance, weight);
                add_scaled(&mut balance, -1.0, &row(self.order));
            }
            let rows = [(self.order == 2).then(|| row(0)), (self.order == 1 || weight > 0.0).then_some(balance)];
            for mut row in rows.into_iter().flatten() {
                (0..2).for_each(|_| project(&all, &mut row));
                let length = norm(&row);
                scale(&mut row, 1.0 / length);
                all.push(row);
            }
        }
        all
    }
}

fn project(constraints: &[Vec<f64>], column: &mut [f64]) {
    constraints.iter().for_each(|constraint| add_scaled(column, -dot(constraint, column), constraint));
}

/// Imposes the conditions by the least change of the coefficients, which lies within a few grid points of the walls.
pub struct WallProjection {
    space: Space,
    walls: WallTerms,
    /// For harmonic 0 and for the others. None where the field only has to vanish, perhaps with its slope.
    constraints: Option<[Vec<Vec<f64>>; 2]>,
}

impl WallProjection {
    pub fn new(space: Space, walls: WallTerms) -> Self {
        let is_plain = walls.vanishes() && [[0.0; 2], [f64::INFINITY; 2]].contains(&walls.weights);
        let constraints =
            (!is_plain).then(|| [walls.of_mean, walls.weights].map(|weights| walls.constraints(space.z, weights)));
        Self { space, walls, constraints }
    }

    pub fn apply_to_column(&self, index: usize, column: &mut [f64]) {
        if let Some(constraints) = &self.constraints {
            return project(&constraints[self.space.x.at(index).min(1)], column);
        }
        self.space.z.vanish_on_walls(column);
        if self.walls.order == 2 && self.walls.weights[0] > 0.0 {
            self.space.z.flatten_at_walls(column);
        }
    }

    pub fn apply(&self, field: &mut [f64]) {
        for_columns(field, self.space.z.count, |index, column| self.apply_to_column(index, column));
    }
}

/// The whole quadratic form of a field, a column at a time.
pub struct ColumnForm {
    z: Modes,
    walls: WallTerms,
    of_field: Quadrature,
    of_slope: Quadrature,
}

impl ColumnForm {
    pub fn new(z: Modes, walls: WallTerms) -> Self {
        Self { z, walls, of_field: Quadrature::new(z), of_slope: Quadrature::new(z.derived()) }
    }

    /// For the column f of a harmonic with the wavenumber q, writes the covectors of ⟨f ·⟩, and of the form times `factor`.
    pub fn weigh(&self, (harmonic, q): (usize, f64), factor: f64, column: &[f64], [mass, out]: [&mut [f64]; 2]) {
        let (z, [plain, slope, curvature]) =
            (self.z, operator_weights(self.walls.order, q).map(|weight| weight * factor));
        let [mut stiffness, mut other, mut unused] = [(); 3].map(|()| vec![0.0; z.count]);
        self.of_field.moments(column, mass, &mut stiffness);
        out.iter_mut().zip(&*mass).zip(&stiffness).for_each(|((out, m), s)| *out = plain * m + slope * s);
        if curvature != 0.0 {
            differentiate(z, column, &mut other);
            self.of_slope.moments(&other, &mut unused, &mut stiffness);
            scale(&mut stiffness, curvature);
            add_transposed_derivative(z, &mut stiffness, out);
        }
        other.fill(0.0);
        self.walls.add_covector(z, harmonic, column, &mut other);
        add_scaled(out, factor, &other);
    }
}
