//! A three-dimensional flow on a grid of points, as it is shown and stored, one plane at a time.
//!
//! Each rank takes its rows to the height of a plane. The leader gathers them, and makes the values along x and y.

use crate::flows::spatial::advection::PADDING;
use crate::flows::spatial::evaluation::Evaluation;
use crate::flows::spatial::flow::{Flow, shares};
use crate::flows::spatial::grid::{FIELDS, Profile, W, XI, ZETA};
use crate::flows::spatial::space::{padded, product};
use crate::report::facts::Points;
use crate::report::fault::Fault;
use crate::runtime::lanes::{Lanes, WIDTH, vectorised};
use crate::runtime::matrix::Matrix;
use crate::spectral::legendre::{at_heights, derivative};
use crate::spectral::sample::lobatto_points;
use faer::Mat;
use rayon::prelude::*;
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};
use std::f64::consts::TAU;
use std::sync::Arc;

/// The amplitudes of a harmonic: those of u, v, w, θ and φ.
const AMPLITUDES: usize = 5;

/// u, v, w, θ, φ and the temperature, each as `[y, x]`.
pub type Plane = [Vec<f64>; 6];

pub struct Fields<'a> {
    /// x and y are uniform over a period without its end, and z has Chebyshev–Lobatto points.
    pub axes: [Vec<f64>; 3],
    pub flow: &'a Flow,
    eta: Vec<Lanes<f64>>,
    /// By sector: W, ζ, Ξ, W′ and η at the heights.
    tables: Vec<[Matrix<f64>; 5]>,
    transforms: [Arc<dyn Fft<f64>>; 2],
}

impl<'a> Fields<'a> {
    /// The fields of the flow, whose Pe is `pe`.
    pub fn new(flow: &'a Flow, pe: f64, Points { nx, ny, nz }: Points) -> Result<Self, Fault> {
        let grid = flow.grid;
        let mut evaluation = Evaluation::<f64>::new(flow, pe, (grid, PADDING), grid.groups())?;
        let (eta, _) = evaluation.respond(|_, row, kept| kept.copy_from_slice(row));
        let z = lobatto_points(nz);
        let polynomials = at_heights(grid.degree, &z);
        let space = &evaluation.spaces[0];
        let tables = space.by_sector(|index| {
            let [w, zeta, xi] = FIELDS.map(|profile| {
                let degree = profile.degree(grid.problem, grid.degree);
                profile.conditions(grid.problem).series(degree, grid.sectors()[index].parity_of(profile))
            });
            [&w, &zeta, &xi, &derivative(&w), &space.basis(Profile::Response, index).series].map(|series: &Mat<f64>| {
                let values = product(polynomials.subcols(0, series.nrows()), series.as_ref());
                padded(values.as_ref(), nz.div_ceil(WIDTH), grid.depth())
            })
        });
        let counts = [nx, ny.unwrap_or(1)];
        let [x, y] = [0, 1]
            .map(|axis| (0..counts[axis]).map(|at| TAU / flow.k[axis] * at as f64 / counts[axis] as f64).collect());
        let transforms = counts.map(|count| FftPlanner::new().plan_fft_inverse(count));
        Ok(Self { axes: [x, y, z], flow, eta, tables, transforms })
    }

    /// The amplitudes of an own row by m, at eight heights.
    #[inline(always)]
    fn amplitudes(&self, index: usize, block: usize) -> Vec<[Lanes<f64>; AMPLITUDES]> {
        let Flow { grid, k, .. } = *self.flow;
        let n = grid.rows().at(index);
        let (row, eta) = (self.flow.row(index), &self.eta[index * grid.field_length()..]);
        let mut amplitudes = vec![[Lanes::zero(); AMPLITUDES]; grid.harmonics[0]];
        for (at, (sector, tables)) in grid.sectors().iter().zip(&self.tables).enumerate() {
            let of_flow = [W, ZETA, XI, W].map(|field| (&row[grid.part(field, at)], Profile::Scalar));
            let inputs = of_flow.into_iter().chain([(&eta[grid.part(0, at)], Profile::Response)]);
            for (slot, (table, (columns, profile))) in tables.iter().zip(inputs).enumerate() {
                let first = sector.first(profile, n);
                table.rows_times(
                    block,
                    columns,
                    grid.depth(),
                    #[inline(always)]
                    |column, value| amplitudes[first + 2 * column][slot] += value,
                );
            }
        }
        for (m, amplitudes) in amplitudes.iter_mut().enumerate() {
            let [w, zeta, xi, slope, eta] = *amplitudes;
            let [alpha, beta] = shares(k, [m, n]);
            let [m, n] = [m as f64, n as f64];
            let u = (zeta * n - slope * (m * alpha)) / k[0];
            let v = (zeta * -m - slope * (n * beta)) / k[1];
            *amplitudes = [u, v, w, (xi + eta) * 0.5, (xi - eta) * 0.5];
        }
        amplitudes
    }

    /// Writes `count` lines along an axis. `term` gives the amplitude of a line's harmonic, in sines or in cosines.
    fn synthesise(
        &self,
        axis: usize,
        in_sines: bool,
        count: usize,
        term: impl Fn(usize, usize) -> f64 + Sync,
    ) -> Vec<f64> {
        let transform = &self.transforms[axis];
        let points = transform.len();
        let mut values = vec![0.0; count * points];
        let room = || [points, transform.get_inplace_scratch_len()].map(|length| vec![Complex64::ZERO; length]);
        // Two lines are the real and the imaginary part of one transform.
        values.par_chunks_mut(2 * points).enumerate().for_each_init(room, |[line, scratch], (pair, values)| {
            line.fill(Complex64::ZERO);
            for m in 0..self.flow.grid.harmonics[axis] {
                let both = 0.5 * Complex64::new(term(2 * pair, m), term((2 * pair + 1).min(count - 1), m));
                let [rising, falling] = if in_sines { [-both * Complex64::I, both * Complex64::I] } else { [both; 2] };
                line[m] += rising;
                line[(points - m) % points] += falling;
            }
            transform.process_with_scratch(line, scratch);
            let (first, second) = values.split_at_mut(points);
            first.iter_mut().zip(&*line).for_each(|(value, both)| *value = both.re);
            second.iter_mut().zip(&*line).for_each(|(value, both)| *value = both.im);
        });
        values
    }

    /// From the amplitudes by n and m.
    fn plane(&self, z: f64, amplitudes: &[[f64; AMPLITUDES]]) -> Plane {
        let in_x = self.flow.grid.harmonics[0];
        let ny = self.axes[1].len();
        let [u, v, w, theta, phi] = std::array::from_fn(|field| {
            let along_y = self.synthesise(1, field == 1, in_x, |m, n| amplitudes[n * in_x + m][field]);
            self.synthesise(0, field == 0, ny, |y, m| along_y[m * ny + y])
        });
        let temperature = theta.iter().map(|theta| 1.0 - z + theta).collect();
        [u, v, w, theta, phi, temperature]
    }

    /// Calls `take` on all ranks with the index of each height, and on the leader with that plane.
    pub fn for_planes<E>(&self, mut take: impl FnMut(usize, Option<Plane>) -> Result<(), E>) -> Result<(), E> {
        let grid = self.flow.grid;
        let rows = grid.rows();
        for (block, heights) in self.axes[2].chunks(WIDTH).enumerate() {
            let of_row = |index: usize| {
                vectorised(
                    #[inline(always)]
                    || self.amplitudes(index, block),
                )
            };
            let own: Vec<_> = (0..rows.held()).into_par_iter().map(of_row).collect();
            for (lane, &z) in heights.iter().enumerate() {
                let amplitudes = rows.gather(0..rows.count, grid.harmonics[0], |index, parcel| {
                    parcel.extend(own[index].iter().map(|amplitudes| amplitudes.map(|lanes| lanes[lane])));
                });
                take(block * WIDTH + lane, rows.team.leads().then(|| self.plane(z, &amplitudes)))?;
            }
        }
        Ok(())
    }
}
