//! A three-dimensional flow on a grid of points, as it is shown and stored.

use crate::flows::spatial::flow::{Flow, shares};
use crate::flows::spatial::grid::{FIELDS, Grid, Profile, W, XI, ZETA};
use crate::flows::spatial::lower_side::{LowerSide, Purpose};
use crate::flows::spatial::space::{Space, product};
use crate::report::facts::Points;
use crate::report::fault::Fault;
use crate::runtime::lanes::{Lanes, numbers};
use crate::spectral::legendre::{at_heights, derivative};
use crate::spectral::sample::lobatto_points;
use faer::Mat;
use rayon::prelude::*;
use std::f64::consts::TAU;

/// Each field is stored as `[z, y, x]`.
pub struct Fields {
    /// x and y are uniform over a period without its end, and z has Chebyshev–Lobatto points.
    pub axes: [Vec<f64>; 3],
    /// u, v, w, θ, φ and the temperature.
    pub values: [Vec<f64>; 6],
}

/// Adds to the Legendre series of each harmonic, which is column n × harmonics + m of `series`, those of one sector's
/// columns in row n. `functions` has the series of what their amplitudes multiply.
fn add_row(series: &mut Mat<f64>, grid: &Grid, [first, n]: [usize; 2], functions: &Mat<f64>, columns: &[Lanes<f64>]) {
    let amplitudes: Vec<f64> = numbers(columns).collect();
    let room = amplitudes.len() / grid.columns();
    let amplitudes = Mat::from_fn(functions.ncols(), grid.columns(), |mode, column| amplitudes[column * room + mode]);
    for (column, part) in product(functions.as_ref(), amplitudes.as_ref()).col_iter().enumerate() {
        let whole = series.col_as_slice_mut(n * grid.harmonics[0] + 2 * column + first);
        whole.iter_mut().zip(part.iter()).for_each(|(sum, term)| *sum += term);
    }
}

impl Flow {
    /// The Legendre series of W, ζ, Ξ and η.
    fn series(&self, pe: f64) -> Result<[Mat<f64>; 4], Fault> {
        let grid = Grid { reach: Grid::EXACT, ..self.grid };
        let (mut function, point) = LowerSide::<f64>::new(Space::new(grid)?, self, pe, [false; 2], Purpose::Evaluation);
        function.value(&point, None);
        let mut all = std::array::from_fn(|_| Mat::zeros(grid.degree + 1, grid.harmonics[0] * grid.harmonics[1]));
        for (index, sector) in grid.sectors().iter().enumerate() {
            let functions = FIELDS.map(|profile| {
                profile
                    .conditions(grid.problem)
                    .series(profile.degree(grid.problem, grid.degree), sector.parity_of(profile))
            });
            let modes = &function.space.basis(Profile::Response, index).series;
            let rows = self.coefficients.chunks(FIELDS.len() * grid.field_length());
            for (n, (row, eta)) in rows.zip(function.eta.chunks(grid.field_length())).enumerate() {
                for (field, functions) in functions.iter().enumerate() {
                    add_row(
                        &mut all[field],
                        &grid,
                        [sector.first(Profile::Scalar, n), n],
                        functions,
                        &row[grid.part(field, index)],
                    );
                }
                add_row(
                    &mut all[FIELDS.len()],
                    &grid,
                    [sector.first(Profile::Response, n), n],
                    modes,
                    &eta[grid.part(0, index)],
                );
            }
        }
        Ok(all)
    }

    /// The fields of the flow, whose Pe is `pe`.
    pub fn sample(&self, pe: f64, Points { nx, ny, nz }: Points) -> Result<Fields, Fault> {
        let Self { grid, k, .. } = *self;
        let counts = [nx, ny.unwrap_or(1)];
        let z = lobatto_points(nz);
        let polynomials = at_heights(grid.degree, &z);
        let synthesise = |series: &Mat<f64>, waves: [fn(f64) -> f64; 2]| {
            let [in_x, in_y] = [0, 1].map(|axis| {
                let count = counts[axis];
                Mat::from_fn(count, grid.harmonics[axis], |point, m| {
                    waves[axis](TAU * (point * m % count) as f64 / count as f64)
                })
            });
            let planes = product(series.transpose(), polynomials.transpose());
            let mut values = vec![0.0; nz * counts[0] * counts[1]];
            values.par_chunks_mut(counts[0] * counts[1]).enumerate().for_each(|(plane, values)| {
                let amplitudes = faer::MatRef::from_column_major_slice(
                    planes.col_as_slice(plane),
                    grid.harmonics[0],
                    grid.harmonics[1],
                );
                let plane = product(in_x.as_ref(), product(amplitudes, in_y.transpose()).as_ref());
                values.chunks_mut(nx).enumerate().for_each(|(y, line)| line.copy_from_slice(plane.col_as_slice(y)));
            });
            values
        };

        let series = self.series(pe)?;
        let slope = derivative(&series[W]);
        let horizontal = |axis: usize| {
            Mat::from_fn(slope.nrows(), slope.ncols(), |degree, column| {
                let harmonic @ [m, n] = [column % grid.harmonics[0], column / grid.harmonics[0]];
                let turning = [n as f64, -(m as f64)][axis] * series[ZETA][(degree, column)];
                (turning - harmonic[axis] as f64 * shares(k, harmonic)[axis] * slope[(degree, column)]) / k[axis]
            })
        };
        let u = synthesise(&horizontal(0), [f64::sin, f64::cos]);
        let v = synthesise(&horizontal(1), [f64::cos, f64::sin]);
        let eta = &series[FIELDS.len()];
        let [w, theta, phi] = [&series[W], &(0.5 * (&series[XI] + eta)), &(0.5 * (&series[XI] - eta))]
            .map(|series| synthesise(series, [f64::cos; 2]));
        let planes = theta.chunks(counts[0] * counts[1]).zip(&z);
        let temperature = planes.flat_map(|(plane, z)| plane.iter().map(move |theta| 1.0 - z + theta)).collect();
        let [x, y] =
            [0, 1].map(|axis| (0..counts[axis]).map(|at| TAU / k[axis] * at as f64 / counts[axis] as f64).collect());
        Ok(Fields { axes: [x, y, z], values: [u, v, w, theta, phi, temperature] })
    }
}
