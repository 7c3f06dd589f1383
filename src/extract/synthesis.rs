//! The sum of a flow's separable terms on a box: each is a function of y or the time, times a function of x and z.

use crate::flows::ascent::fields::Plane;
use crate::problem::physics::Problem;
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use rayon::prelude::*;

/// The fields that are summed, in the order of a [`Plane`]. A two-dimensional flow has ψ for v.
pub const U: usize = 0;
pub const V_OR_PSI: usize = 1;
pub const VERTICAL: usize = 2;
pub const THETA: usize = 3;
pub const PHI: usize = 4;
pub const SUMMED: usize = 5;

/// The terms of a field that are added in one matrix product.
pub const BATCH: usize = 32;

/// cos θ or sin θ, by the phases θ = `harmonic` · `k` · x, with a row for each point.
pub fn waves(points: &[f64], k: f64, harmonics: &[usize], is_sine: bool) -> Mat<f64> {
    Mat::from_fn(points.len(), harmonics.len(), |point, column| {
        let phase = harmonics[column] as f64 * k * points[point];
        if is_sine { phase.sin() } else { phase.cos() }
    })
}

/// Terms that wait to be added, each as a column of both matrices.
#[derive(Default)]
struct PendingTerms {
    across: Vec<f64>,
    sections: Vec<f64>,
}

pub struct Synthesis<'a> {
    /// x, y or the time, and the heights.
    pub axes: [&'a [f64]; 3],
    /// Each as `[z, y, x]`.
    fields: [Vec<f64>; SUMMED],
    pending: [PendingTerms; SUMMED],
}

impl<'a> Synthesis<'a> {
    pub fn new(axes: [&'a [f64]; 3]) -> Self {
        let size = axes.iter().map(|axis| axis.len()).product();
        Self { axes, fields: std::array::from_fn(|_| vec![0.0; size]), pending: Default::default() }
    }

    /// Adds `factor` times the product of `across`, which is given at each y or time, and `section`, as `[x, z]`.
    pub fn add(&mut self, (field, factor): (usize, f64), across: &[f64], section: MatRef<f64>) {
        let pending = &mut self.pending[field];
        let values = section.col_iter().flat_map(|column| column.iter()).map(|value| factor * value);
        if pending.across.ends_with(across) {
            let start = pending.sections.len() - section.nrows() * section.ncols();
            return pending.sections[start..].iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
        }
        pending.across.extend(across);
        pending.sections.extend(values);
        if pending.across.len() == BATCH * across.len() {
            self.flush(field);
        }
    }

    fn flush(&mut self, field: usize) {
        let [nx, ny, nz] = self.axes.map(<[f64]>::len);
        let PendingTerms { across, sections } = &mut self.pending[field];
        let count = across.len() / ny;
        let in_y = MatRef::from_column_major_slice(across, ny, count);
        let in_x = MatRef::from_column_major_slice(sections, nx * nz, count);
        self.fields[field].par_chunks_mut(nx * ny).enumerate().for_each(|(height, plane)| {
            let plane = MatMut::from_column_major_slice_mut(plane, nx, ny);
            matmul(plane, Accum::Add, in_x.subrows(height * nx, nx), in_y.transpose(), 1.0, Par::Seq);
        });
        across.clear();
        sections.clear();
    }

    /// The sums at each height. The temperature is θ plus the conduction profile of `layer`, if one is given.
    pub fn planes(mut self, layer: Option<Problem>) -> impl Iterator<Item = Plane> {
        (0..SUMMED).for_each(|field| self.flush(field));
        let [x, across, heights] = self.axes;
        let size = x.len() * across.len();
        heights.iter().enumerate().map(move |(height, z)| {
            let [u, v, w, theta, phi] = self.fields.each_ref().map(|field| field[height * size..][..size].to_vec());
            let at_rest = layer.map_or(0.0, |problem| problem.conductive_temperature(*z));
            let temperature = theta.iter().map(|theta| at_rest + theta).collect();
            [u, v, w, theta, phi, temperature]
        })
    }
}
