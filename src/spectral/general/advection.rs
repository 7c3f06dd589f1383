//! The loads of C f = f_t + ∇·(u f), with no aliasing. C is then skew for an incompressible u.
//!
//! Products are taken at Gauss points in z. Each point goes with its mirror image in z = ½, which halves the matrices
//! and fills both parts of a complex FFT.

use crate::spectral::general::diffusion::ThermalBasis;
use crate::spectral::general::plane::{PlaneTransform, Room};
use crate::spectral::general::series::{Cell, Harmonics, Series};
use crate::spectral::legendre::{gauss_rule, legendre};
use crate::spectral::transform::fast_size;
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use pulp::bytemuck::{cast_slice, cast_slice_mut};
use rayon::prelude::*;
use rustfft::num_complex::Complex64;

/// The harmonics and the rows of some amplitudes or loads.
pub type Size = (Harmonics, usize);

/// The rows of a matrix product that one thread takes at a time: a sixth of them, within these. The number does not
/// depend on the threads, so neither do the digits.
fn block(rows: usize) -> usize {
    rows.div_ceil(6).clamp(4, 96)
}

pub struct Advection {
    cell: Cell,
    to: Size,
    transform: PlaneTransform,
    /// Of the points in the upper half, and the Legendre polynomials there by parity, a row for each point.
    weights: Vec<f64>,
    polynomials: [Mat<f64>; 2],
    /// u, v if there is one, and w, a pair of planes after another.
    velocity: Vec<Vec<Complex64>>,
}

/// The rows of one parity.
fn of_parity(series: &Series, parity: usize) -> MatRef<'_, f64> {
    let width = 2 * series.harmonics.count();
    let values = &cast_slice(&series.values)[parity * width..];
    MatRef::from_row_major_slice_with_stride(values, (series.rows() + 1 - parity) / 2, width, 2 * width)
}

impl Advection {
    /// The points along the two axes and across the layer, for a velocity of the size `of_flow`.
    pub fn points(of_flow: Size, from: Size, to: Size) -> [usize; 3] {
        let (harmonics, rows) = Self::felt(of_flow, from, to);
        let along = |axis: usize| match harmonics.0[axis] + from.0.0[axis] + to.0.0[axis] - 2 {
            1 => 1,
            least => fast_size(least),
        };
        [along(0), along(1), (rows + from.1 + to.1 + 2).div_ceil(4) * 2]
    }

    /// The part of a velocity that joins the two sizes.
    fn felt((harmonics, rows): Size, from: Size, to: Size) -> Size {
        let joined = [0, 1].map(|axis| harmonics.0[axis].min(from.0.0[axis] + to.0.0[axis] - 1));
        (Harmonics(joined), rows.min(from.1 + to.1 + 3))
    }

    /// For amplitudes of the size `from`, and loads of the size `to`, which is no smaller.
    pub fn new(cell: Cell, velocity: &[Series], from: Size, to: Size) -> Self {
        let of_flow = (velocity[0].harmonics, velocity[0].rows());
        let [nx, across, nz] = Self::points(of_flow, from, to);
        let (harmonics, rows) = Self::felt(of_flow, from, to);
        let rule = gauss_rule(nz).split_off(nz / 2);
        let count = rows.max(to.1 + 2);
        let values: Vec<Vec<f64>> = rule.par_iter().map(|&(y, _)| legendre(count, y)).collect();
        let table = |parity| Mat::from_fn(nz / 2, (count + 1 - parity) / 2, |at, j| values[at][2 * j + parity]);
        let mut advection = Self {
            cell,
            to,
            transform: PlaneTransform::new([nx, across]),
            weights: rule.iter().map(|(_, weight)| 0.5 * weight).collect(),
            polynomials: [0, 1].map(table),
            velocity: Vec::new(),
        };
        drop(values);
        let on_points = |component: &Series| {
            let mut planes = vec![Complex64::ZERO; nz / 2 * nx * across];
            advection.for_planes(&component.resized(harmonics, rows), &mut planes, |_, values, plane, _, _| {
                plane.copy_from_slice(values)
            });
            planes
        };
        advection.velocity = velocity.iter().map(on_points).collect();
        advection
    }

    /// Calls `work` with the index of each pair of planes, the values of `series` there, that pair's share of `out`,
    /// a spare plane, and room for transforms.
    fn for_planes(
        &self,
        series: &Series,
        out: &mut [Complex64],
        work: impl Fn(usize, &[Complex64], &mut [Complex64], &mut [Complex64], &mut Room) + Sync,
    ) {
        let pairs = self.weights.len();
        let [share, width, block] = [out.len() / pairs, series.harmonics.count(), block(pairs)];
        out.par_chunks_mut(block * share).enumerate().for_each(|(index, out)| {
            let count = out.len() / share;
            let [even, odd] = [0, 1].map(|parity| {
                let mut part = Series::zero(series.harmonics, count);
                let rows = of_parity(series, parity);
                let table = self.polynomials[parity].submatrix(index * block, 0, count, rows.nrows());
                matmul(part.matrix_mut(), Accum::Replace, table, rows, 1.0, Par::Seq);
                part.values
            });
            let mut room = Room::default();
            let [mut values, mut spare] = [0; 2].map(|_| vec![Complex64::ZERO; self.transform.size()]);
            for (at, out) in out.chunks_mut(share).enumerate() {
                let [even, odd] = [&even, &odd].map(|part| &part[at * width..][..width]);
                let pair = |column: usize| [even[column] + odd[column], even[column] - odd[column]];
                self.transform.synthesise(series.harmonics, pair, &mut values, &mut room);
                work(index * block + at, &values, out, &mut spare, &mut room);
            }
        });
    }

    /// The Legendre series of a field from its weighted even and odd parts, which begin at `start` in each pair's share.
    fn series(&self, parts: &[Complex64], start: usize) -> Series {
        let (harmonics, rows) = self.to;
        let mut series = Series::zero(harmonics, rows + 2);
        let [pairs, width, block] = [self.weights.len(), 2 * harmonics.count(), block(rows / 2 + 1)];
        let values: &mut [f64] = cast_slice_mut(&mut series.values);
        values.par_chunks_mut(2 * block * width).enumerate().for_each(|(index, values)| {
            for parity in 0..2.min(values.len() / width) {
                let count = (values.len() / width + 1 - parity) / 2;
                let part: &[f64] = &cast_slice(parts)[2 * start + parity * width..];
                let part = MatRef::from_row_major_slice_with_stride(part, pairs, width, 4 * width);
                let out = &mut values[parity * width..];
                let out = MatMut::from_column_major_slice_with_stride_mut(out, width, count, 2 * width);
                let table = self.polynomials[parity].subcols(index * block, count);
                matmul(out, Accum::Replace, part.transpose(), table, 1.0, Par::Seq);
            }
            for (j, row) in (2 * index * block..).zip(values.chunks_mut(width)) {
                row.iter_mut().for_each(|value| *value *= (2 * j + 1) as f64);
            }
        });
        series
    }

    pub fn apply(&self, basis: ThermalBasis, amplitudes: &Series) -> Series {
        let (harmonics, rows) = self.to;
        let width = harmonics.count();
        let field = basis.expand(amplitudes);
        let wavevectors: Vec<[f64; 2]> = harmonics.iter().map(|harmonic| self.cell.wavevector(harmonic)).collect();
        // For each pair: the even and the odd part of the divergence along the walls, and then those of w f.
        let mut parts = vec![Complex64::ZERO; self.weights.len() * 4 * width];
        self.for_planes(&field, &mut parts, |pair, values, out, product, room| {
            let weight = self.weights[pair];
            for (axis, component) in self.velocity.iter().enumerate() {
                for ((product, speed), value) in product.iter_mut().zip(&component[pair * values.len()..]).zip(values) {
                    *product = Complex64::new(speed.re * value.re, speed.im * value.im);
                }
                let is_vertical = axis + 1 == self.velocity.len();
                let (even, odd) = out[if is_vertical { 2 * width } else { 0 }..].split_at_mut(width);
                self.transform.analyse(harmonics, product, room, |column, [upper, lower]| {
                    let factor = match is_vertical {
                        true => Complex64::new(weight, 0.0),
                        false => Complex64::new(0.0, weight * wavevectors[column][axis]),
                    };
                    even[column] += (upper + lower) * factor;
                    odd[column] += (upper - lower) * factor;
                });
            }
        });
        let [mut along, upward] = [0, 2 * width].map(|start| self.series(&parts, start));
        if self.cell.frequency([0, 1]) != 0.0 {
            let rate = field.times(|harmonic| Complex64::I * self.cell.frequency(harmonic));
            along.add(1.0, &rate.resized(harmonics, rate.rows()));
        }
        basis.loads(&along, Some(&upward), rows)
    }
}
