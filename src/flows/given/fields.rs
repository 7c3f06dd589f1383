//! Between the series of an evaluated flow and its values on a grid, as they are stored.

use crate::flows::given::evaluation::Evaluation;
use crate::problem::physics::Problem;
use crate::report::facts::Points;
use crate::spectral::general::heights::combine_rows;
use crate::spectral::general::plane::{PlaneTransform, Room};
use crate::spectral::general::series::{Harmonics, Series};
use crate::spectral::legendre::at_heights;
use crate::spectral::sample::{lobatto_points, period_points};
use ndarray::ArrayView3;
use rayon::prelude::*;
use rustfft::num_complex::Complex64;

/// The harmonics of values that are `[z, x, y or t]`, with a row for each height. Those at two points a wave are dropped.
pub fn harmonics_of(values: ArrayView3<f64>) -> Series {
    let (nz, nx, across) = values.dim();
    let harmonics = Harmonics([nx, across].map(|count| count.div_ceil(2)));
    let transform = PlaneTransform::new([nx, across]);
    let mut planes = Series::zero(harmonics, nz);
    planes.values.par_chunks_mut(harmonics.count()).enumerate().for_each_init(Room::default, |room, (z, row)| {
        let mut plane: Vec<Complex64> = values.index_axis(ndarray::Axis(0), z).iter().map(Into::into).collect();
        transform.analyse(harmonics, &mut plane, room, |column, [value, _]| row[column] = value);
    });
    planes
}

pub struct Fields {
    /// x, y or t, and z.
    pub axes: [Vec<f64>; 3],
    problem: Problem,
    transform: PlaneTransform,
    /// u, v or ψ, w, θ and φ, with a row for each height.
    planes: [Series; 5],
}

impl Fields {
    pub fn new(Evaluation { velocity, temperatures, summary, request }: &Evaluation) -> Self {
        let Points { nx, ny, nt, nz } = summary.points();
        let counts = [nx, ny.or(nt).unwrap_or(1)];
        let [x, across] = [0, 1].map(|axis| period_points(velocity.cell.k[axis], counts[axis]));
        let z = lobatto_points(nz);
        let polynomials = at_heights(nz, &z);
        let u = &velocity.components[0];
        let second = if velocity.cell.geometry.has_y() { velocity.components[1].clone() } else { u.integral() };
        let [theta, phi] = temperatures.theta_and_phi(request.problem);
        let planes = [u, &second, velocity.w(), &theta, &phi]
            .map(|series| combine_rows(polynomials.subcols(0, series.rows()), series));
        Self { axes: [x, across, z], problem: request.problem, transform: PlaneTransform::new(counts), planes }
    }

    /// The five fields and the temperature at one height, each as `[y or t, x]`.
    pub fn plane(&self, height: usize) -> [Vec<f64>; 6] {
        let [nx, across] = self.transform.points;
        let mut values = vec![Complex64::ZERO; nx * across];
        let mut room = Room::default();
        let [u, second, w, theta, phi] = self.planes.each_ref().map(|series| {
            let row = series.row(height);
            let pair = |column: usize| [row[column], Complex64::ZERO];
            self.transform.synthesise(series.harmonics, pair, &mut values, &mut room);
            (0..nx * across).map(|at| values[at % nx * across + at / nx].re).collect::<Vec<f64>>()
        });
        let at_rest = self.problem.conductive_temperature(self.axes[2][height]);
        let temperature = theta.iter().map(|theta| at_rest + theta).collect();
        [u, second, w, theta, phi, temperature]
    }
}
