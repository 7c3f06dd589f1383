//! The part of an elliptic solve that the walls of finite weight add.
//!
//! Let hᵢ solve the homogeneous equation, with a unit trace on wall i and none on the other. It is orthogonal, in the
//! operator's form, to every field without traces. So the solution for a source s is that without traces, plus Σ aᵢ hᵢ with
//!
//! ```text
//! Σⱼ form(hᵢ, hⱼ) aⱼ = ⟨s hᵢ⟩
//! ```
//!
//! This imposes the conditions weakly. A condition on a derivative at the wall would magnify the truncation error by nz².

use crate::runtime::kernels::{add_scaled, dot, for_columns};
use crate::spectral::space::{Space, differentiate};
use crate::spectral::walls::{ColumnForm, WallProjection, WallTerms, operator_weights};
use rayon::prelude::*;

pub struct Lifting {
    space: Space,
    walls: WallTerms,
    form: ColumnForm,
    /// Only the temperatures are projected, since Newton's method measures the walls' terms of their forms.
    projection: Option<WallProjection>,
    /// The walls whose traces are free. A field of one parity has a single function for both.
    free: Vec<usize>,
    /// The wavenumber that the rest is for.
    k: f64,
    /// For each of those walls, a field of the hᵢ; and by column, the covectors that give each aᵢ from the source.
    shapes: Vec<Vec<f64>>,
    amplitudes: Vec<Vec<Vec<f64>>>,
}

impl Lifting {
    pub fn new(space: Space, walls: WallTerms) -> Self {
        let free = (0..space.z.stride()).filter(|&wall| walls.weights[wall].is_finite()).collect();
        let projection = (walls.order == 1).then(|| WallProjection::new(space, walls));
        let form = ColumnForm::new(space.z, walls);
        Self { space, walls, form, projection, free, k: 0.0, shapes: Vec::new(), amplitudes: Vec::new() }
    }

    /// The polynomial of least degree with a unit trace on a wall, and unless it has a parity with none on the other.
    fn polynomial(&self, wall: usize) -> Vec<f64> {
        let z = self.space.z;
        let terms = if self.walls.order == 1 { [1.0, 1.0, 0.0, 0.0] } else { [0.125, 0.0625, -0.125, -0.0625] };
        let term = |j: usize| terms.get(j).map_or(0.0, |term| if wall == 1 && j % 2 == 1 { -term } else { *term });
        z.iter().map(|j| term(j) / z.stride() as f64).collect()
    }

    /// Computes the hᵢ at this wavenumber, with the `solve` that leaves no traces.
    pub fn prepare(&mut self, k: f64, solve: impl Fn(&mut [f64])) {
        if k == self.k {
            return;
        }
        let Self { space, walls, ref form, ref free, .. } = *self;
        let (z, count) = (space.z, space.z.count);
        let shape = |&wall: &usize| {
            let (polynomial, mut slope, mut curvature) = (self.polynomial(wall), vec![0.0; count], vec![0.0; count]);
            differentiate(z, &polynomial, &mut slope);
            differentiate(z.derived(), &slope, &mut curvature);
            let mut field = vec![0.0; space.size()];
            for_columns(&mut field, count, |index, column| {
                let [plain, of_slope, _] = operator_weights(walls.order, space.wavenumber(index, k));
                add_scaled(column, -plain, &polynomial);
                add_scaled(column, of_slope, &curvature);
            });
            solve(&mut field);
            for_columns(&mut field, count, |_, column| add_scaled(column, 1.0, &polynomial));
            field
        };
        let shapes: Vec<Vec<f64>> = free.iter().map(shape).collect();
        let of_column = |index: usize| {
            let harmonic = space.x.at(index);
            if free.iter().any(|&wall| walls.of(harmonic)[wall].is_infinite()) {
                return Vec::new();
            }
            let own = Vec::from_iter(shapes.iter().map(|shape| &shape[index * count..][..count]));
            let (mut masses, mut weighed, mut matrix) =
                (Vec::<Vec<f64>>::new(), vec![0.0; count], [[1.0, 0.0], [0.0, 1.0]]);
            for (row, shape) in matrix.iter_mut().zip(&own) {
                let mut mass = vec![0.0; count];
                form.weigh((harmonic, space.wavenumber(index, k)), 1.0, shape, [&mut mass, &mut weighed]);
                row.iter_mut().zip(&own).for_each(|(entry, other)| *entry = dot(&weighed, other));
                masses.push(mass);
            }
            // Here the hᵢ sum to 1. An advected source has no mean, and poor conductors would magnify that of its truncation.
            if harmonic == 0 && free.len() == z.stride() && z.first == 0 {
                let means = Vec::from_iter((0..count).map(|j| masses.iter().map(|mass| mass[j]).sum::<f64>()));
                masses.iter_mut().for_each(|mass| add_scaled(mass, -1.0 / free.len() as f64, &means));
            }
            let [[a, b], [c, d]] = matrix;
            let covector = |row: [f64; 2]| {
                let mut covector = vec![0.0; count];
                row.iter()
                    .zip(&masses)
                    .for_each(|(entry, mass)| add_scaled(&mut covector, entry / (a * d - b * c), mass));
                covector
            };
            [[d, -b], [-c, a]].into_iter().take(own.len()).map(covector).collect()
        };
        self.amplitudes = (0..space.x.count).into_par_iter().map(of_column).collect();
        (self.shapes, self.k) = (shapes, k);
    }

    /// The aᵢ for the source in one column.
    pub fn amplitudes(&self, index: usize, source: &[f64]) -> [f64; 2] {
        [0, 1].map(|wall| self.amplitudes[index].get(wall).map_or(0.0, |covector| dot(covector, source)))
    }

    /// Completes a column of the solution without traces.
    pub fn add(&self, index: usize, amplitudes: [f64; 2], column: &mut [f64]) {
        for (shape, amplitude) in self.shapes.iter().zip(amplitudes) {
            add_scaled(column, amplitude, &shape[index * column.len()..][..column.len()]);
        }
        self.projection.iter().for_each(|projection| projection.apply_to_column(index, column));
    }
}
