//! A three-dimensional flow with its ξ. With X = kₓx, Y = k_y y and q² = m²kₓ² + n²k_y², harmonic (m, n) is
//!
//! ```text
//! w = W cos mX cos nY        kₓ u = (−m α W′ + n ζ) sin mX cos nY         α = kₓ²/q²
//! ξ = Ξ cos mX cos nY        k_y v = (−n β W′ − m ζ) cos mX sin nY        β = k_y²/q²
//! ```
//!
//! This is incompressible whatever W(z) and ζ(z) are. The vertical vorticity is ζ q²/(kₓ k_y) sin mX sin nY.

use crate::flows::spatial::grid::{Column, FIELDS, Grid, Sector, XI, ZETA};
use crate::problem::symmetry::Symmetry;
use crate::report::numbers::fingerprint;
use crate::runtime::lanes::{Lanes, numbers, zeros};
use std::f64::consts::PI;

#[derive(Clone, Debug)]
pub struct Flow {
    pub grid: Grid,
    /// W, ζ and Ξ, in the functions of z that do not depend on the degree.
    pub coefficients: Vec<Lanes<f64>>,
    /// kₓ and k_y.
    pub k: [f64; 2],
}

/// q² of a harmonic.
#[inline(always)]
pub fn wavenumber_squared(k: [f64; 2], [m, n]: [usize; 2]) -> f64 {
    (m as f64 * k[0]).powi(2) + (n as f64 * k[1]).powi(2)
}

/// α and β of a harmonic.
#[inline(always)]
pub fn shares(k: [f64; 2], harmonic: [usize; 2]) -> [f64; 2] {
    let q2 = wavenumber_squared(k, harmonic);
    if q2 > 0.0 { [k[0] * k[0] / q2, k[1] * k[1] / q2] } else { [0.0; 2] }
}

impl Flow {
    pub fn at_rest(grid: Grid, k: [f64; 2]) -> Self {
        Self { grid, coefficients: zeros(grid.length()), k }
    }

    /// Half the period in x and in y.
    pub fn gamma(&self) -> [f64; 2] {
        self.k.map(|k| PI / k)
    }

    /// Each column with its field, its sector and its harmonic.
    pub fn columns(&self) -> impl Iterator<Item = (Column, &[Lanes<f64>])> {
        self.grid.all_columns().zip(self.coefficients.chunks(self.grid.depth()))
    }

    /// Adds amplitudes to a column, as far as the grid has room for them.
    pub fn add(&mut self, field: usize, sector: Sector, harmonic: [usize; 2], amplitudes: impl Iterator<Item = f64>) {
        let Some(place) = self.grid.column(field, sector, harmonic) else { return };
        let count = self.grid.count(FIELDS[field], sector);
        let slots = self.coefficients[place].iter_mut().flat_map(|lanes| &mut **lanes);
        slots.zip(amplitudes).take(count).for_each(|(slot, amplitude)| *slot += amplitude);
    }

    /// The flow padded or cut to another grid.
    pub fn on(&self, grid: Grid) -> Self {
        let mut flow = Self::at_rest(grid, self.k);
        self.columns()
            .for_each(|((field, sector, harmonic), column)| flow.add(field, sector, harmonic, numbers(column)));
        flow
    }

    /// The same flow with x and y exchanged.
    pub fn turned(&self) -> Self {
        let [in_x, in_y] = self.grid.harmonics;
        let grid = Grid { harmonics: [in_y.next_multiple_of(2), in_x], ..self.grid };
        let mut flow = Self::at_rest(grid, [self.k[1], self.k[0]]);
        for ((field, sector, [m, n]), column) in self.columns() {
            let sign = if field == ZETA { -1.0 } else { 1.0 };
            flow.add(field, sector, [n, m], numbers(column).map(|amplitude| sign * amplitude));
        }
        flow
    }

    /// The sum of the squares of ξ's coefficients, over the harmonics that `counts`.
    pub fn content(&self, counts: impl Fn([usize; 2]) -> bool) -> f64 {
        let columns = self.columns().filter(|&((field, _, harmonic), _)| field == XI && counts(harmonic));
        columns.flat_map(|(_, column)| numbers(column)).map(|amplitude| amplitude * amplitude).sum()
    }

    /// The axis along which the flow does not vary, but for this share of it.
    pub fn uniform_axis(&self, share: f64) -> Option<usize> {
        let whole = self.content(|_| true);
        (0..2).find(|&axis| self.content(|harmonic| harmonic[axis] > 0) < share * whole)
    }

    /// The most symmetries that the flow has, but for this share of it.
    pub fn symmetry(&self, share: f64) -> Symmetry {
        let whole = self.content(|_| true);
        let has =
            |&symmetry: &Symmetry| self.on(Grid { symmetry, ..self.grid }).content(|_| true) > (1.0 - share) * whole;
        Symmetry::NAMED.map(|(_, symmetry)| symmetry).into_iter().find(has).unwrap_or(self.grid.symmetry)
    }

    /// One of the copies of a narrower flow that this one consists of along an axis, if it does. An odd number of
    /// copies has the symmetries of one.
    pub fn one_copy(&self, axis: usize) -> Option<Self> {
        // What is left of the other harmonics at a summit of rough accuracy.
        const REST: f64 = 1e-4;
        let varying = self.content(|harmonic| harmonic[axis] > 0);
        let is_repeated = |copies: &usize| self.content(|harmonic| harmonic[axis] % copies != 0) < REST * varying;
        let copies = (3..self.grid.harmonics[axis].min(16)).step_by(2).rfind(is_repeated)?;
        let mut grid = self.grid;
        grid.harmonics[axis] = grid.harmonics[axis].div_ceil(copies).next_multiple_of(2).max(Grid::LEAST[axis]);
        let mut flow = Self::at_rest(grid, self.k);
        flow.k[axis] *= copies as f64;
        for ((field, sector, mut harmonic), column) in self.columns().filter(|((.., own), _)| own[axis] % copies == 0) {
            harmonic[axis] /= copies;
            let factor = if field == ZETA { copies as f64 } else { 1.0 };
            flow.add(field, sector, harmonic, numbers(column).map(|amplitude| factor * amplitude));
        }
        Some(flow)
    }

    /// Tells this flow from any other.
    pub fn fingerprint(&self) -> String {
        fingerprint(numbers(&self.coefficients).chain(self.k))
    }

    /// Multiplies the velocity and ξ by these factors.
    pub fn scale(&mut self, of_velocity: f64, of_xi: f64) {
        for ((field, ..), column) in self.grid.all_columns().zip(self.coefficients.chunks_mut(self.grid.depth())) {
            column.iter_mut().for_each(|lanes| *lanes = *lanes * if field == XI { of_xi } else { of_velocity });
        }
    }
}
