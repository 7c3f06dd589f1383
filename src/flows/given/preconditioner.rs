//! An approximate inverse of D − C D⁻¹ C for a steady 2D flow, from bilinear finite elements.
//!
//! On a grid of even points in x and Lobatto points in z, with ψ bilinear too, C is the Jacobian of (Arakawa, 1966). It
//! is skew, annihilates ψ, and is of fourth order for a uniform velocity. The inverse is
//!
//! ```text
//! (D + C)⁻¹ D (D + C)⁻ᵀ
//! ```
//!
//! which is positive definite however the factors of D + C are rounded. Only the number of iterations depends on it, and not
//! the bracket.

use crate::flows::given::velocity::Velocity;
use crate::solver::stencil::{Boundaries, Stencil, StencilFactors};
use crate::spectral::general::advection::Size;
use crate::spectral::general::diffusion::ThermalBasis;
use crate::spectral::general::heights::{Rule, combine_rows};
use crate::spectral::general::plane::{PlaneTransform, Room};
use crate::spectral::general::series::{Harmonics, Series};
use crate::spectral::legendre::legendre;
use crate::spectral::transform::fast_size;
use faer::{Col, Mat};
use rayon::prelude::*;
use rustfft::num_complex::Complex64;
use std::f64::consts::TAU;

/// The elements do not advect a wave of two points, so their grid is finer than the series by these factors in x and in
/// z. With the factors exchanged, a prototype took nearly three times as many iterations for a roll at Pe = 1e5.
const OVERSAMPLING: [f64; 2] = [1.1, 1.5];

/// Diffusion alone is the faster preconditioner while ψ varies by less than this.
const MIN_STREAM_FUNCTION: f64 = 40.0;

/// A wall that conducts this many times better than the first element stands for an isothermal one.
const ISOTHERMAL: f64 = 1e3;

/// The peak memory of the factorisation, over the number of nodes times its binary logarithm.
const BYTES_PER_FILL: f64 = 50.0;

pub struct AdvectionPreconditioner {
    factors: StencilFactors,
    elements: BilinearElements,
    basis: ThermalBasis,
    /// From the values at the nodes to the amplitudes.
    projection: Mat<f64>,
    transform: PlaneTransform,
}

/// The nodes in x, and in z with both walls.
fn nodes((harmonics, rows): Size) -> [usize; 2] {
    let at_least = |factor: f64, count: usize| (factor * count as f64).ceil() as usize;
    [fast_size(at_least(OVERSAMPLING[0], 2 * harmonics.0[0])), at_least(OVERSAMPLING[1], rows + 2)]
}

/// The values in x of a series that has a row for each height.
fn on_nodes(transform: &PlaneTransform, planes: &Series) -> Vec<f64> {
    let nx = transform.size();
    let mut values = vec![0.0; nx * planes.rows()];
    let scratch = || (Room::default(), vec![Complex64::ZERO; nx]);
    values.par_chunks_mut(nx).enumerate().for_each_init(scratch, |(room, line), (height, values)| {
        let row = planes.row(height);
        transform.synthesise(planes.harmonics, |column| [row[column], Complex64::ZERO], line, room);
        values.iter_mut().zip(line).for_each(|(value, point)| *value = point.re);
    });
    values
}

/// The projection in the mean square onto `rows` amplitudes, of the polynomial through values at the inner Lobatto
/// points, at which `polynomials` has a row of P_j each.
fn projection(polynomials: &[Vec<f64>], rows: usize) -> Mat<f64> {
    let degree = polynomials.len() - 1;
    let mut matrix = Mat::zeros(rows, degree - 1);
    for (column, values) in polynomials[1..degree].iter().enumerate() {
        let weight = 1.0 / ((degree * (degree + 1)) as f64 * values[degree].powi(2));
        for parity in 0..2 {
            let degrees = || (parity..rows + 2).step_by(2).map(|j| (j, (2 * j + 1) as f64));
            // Taking this multiple of 2j + 1 from each coefficient is the least change that makes the walls' values zero.
            let on_wall =
                degrees().map(|(j, norm)| norm * values[j]).sum::<f64>() / degrees().map(|(_, norm)| norm).sum::<f64>();
            let mut amplitude = 0.0;
            for (j, norm) in degrees().filter(|&(j, _)| j < rows) {
                amplitude += weight * norm * (values[j] - on_wall);
                matrix[(j, column)] = amplitude;
            }
        }
    }
    matrix
}

/// The same with the walls among the nodes. Their values come first, and the line through them is taken from the others.
fn with_wall_values(inner: &Mat<f64>, points: &[f64]) -> Mat<f64> {
    let mut matrix = Mat::zeros(inner.nrows() + 2, points.len());
    matrix.submatrix_mut(2, 1, inner.nrows(), inner.ncols()).copy_from(inner);
    for (wall, node) in [0, points.len() - 1].into_iter().enumerate() {
        let line = Col::from_fn(inner.ncols(), |at| -0.5 * (1.0 + points[node] * points[at + 1]));
        matrix.col_mut(node).subrows_mut(2, inner.nrows()).copy_from(inner * line);
        matrix[(wall, node)] = 1.0;
    }
    matrix
}

/// The finite elements, with every integral divided by the step in x.
struct BilinearElements {
    nx: usize,
    step: f64,
    /// Between each height and the next.
    gaps: Vec<f64>,
    /// As `[z, x]`, with both walls.
    psi: Vec<f64>,
    /// The height of the first unknown, which is 0 if the walls have values, and their weights then.
    first: usize,
    biot: [f64; 2],
}

impl BilinearElements {
    /// The entry of D between a node at this height and its neighbour at these offsets in x and in z.
    fn diffusion(&self, height: usize, [along, up]: [isize; 2]) -> f64 {
        let side = |gap: usize, wall: usize| self.gaps.get(gap).map_or([self.biot[wall], 0.0], |&gap| [1.0 / gap, gap]);
        let [[stiff_below, below], [stiff_above, above]] = [side(height.wrapping_sub(1), 0), side(height, 1)];
        let [stiffness_z, mass_z] = match up {
            0 => [stiff_below + stiff_above, (below + above) / 3.0],
            1 => [-stiff_above, above / 6.0],
            _ => [-stiff_below, below / 6.0],
        };
        let [stiffness_x, mass_x] = if along == 0 { [2.0, 2.0 / 3.0] } else { [-1.0, 1.0 / 6.0] };
        stiffness_z * mass_x + mass_z * stiffness_x / self.step.powi(2)
    }

    /// Likewise of C.
    fn advection(&self, [x, height]: [usize; 2], offsets: [isize; 2]) -> f64 {
        // Beyond the walls the fluid is at rest.
        let psi = |along: isize, up: isize| {
            self.psi[height.saturating_add_signed(up).min(self.gaps.len()) * self.nx + self.beside(x, along)]
        };
        let flux = match offsets {
            [0, 0] => 0.0,
            [along, 0] => along as f64 * (psi(0, 1) + psi(along, 1) - psi(0, -1) - psi(along, -1)),
            [0, up] => up as f64 * (psi(-1, 0) + psi(-1, up) - psi(1, 0) - psi(1, up)),
            [along, up] => (along * up) as f64 * (psi(0, up) - psi(along, 0)),
        };
        flux / (12.0 * self.step)
    }

    fn beside(&self, x: usize, along: isize) -> usize {
        let next = x.checked_add_signed(along).unwrap_or(self.nx - 1);
        if next == self.nx { 0 } else { next }
    }

    /// D times the unknowns.
    fn diffused(&self, values: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; values.len()];
        product.par_chunks_mut(self.nx).enumerate().for_each(|(row, sums)| {
            for up in [-1, 0, 1] {
                let Some(line) = row.checked_add_signed(up).and_then(|row| values.chunks(self.nx).nth(row)) else {
                    continue;
                };
                let [middle, side] = [0, 1].map(|along| self.diffusion(row + self.first, [along, up]));
                for (x, sum) in sums.iter_mut().enumerate() {
                    *sum += middle * line[x] + side * (line[self.beside(x, -1)] + line[self.beside(x, 1)]);
                }
            }
        });
        product
    }
}

impl AdvectionPreconditioner {
    /// About the peak memory in bytes.
    pub fn bytes(size: Size) -> f64 {
        let count = nodes(size).iter().map(|&count| count as f64).product::<f64>();
        BYTES_PER_FILL * count * count.log2()
    }

    /// None if the flow is not steady and 2D, or too weak to need it.
    pub fn new(basis: ThermalBasis, velocity: &Velocity, size @ (_, rows): Size) -> Option<Self> {
        if velocity.cell.geometry.third_axis().is_some() {
            return None;
        }
        let [nx, nz] = nodes(size);
        let points = Rule::LegendreLobatto.points(nz);
        let transform = PlaneTransform::new([nx, 1]);
        let psi = velocity.components[0].integral();
        let psi = psi.resized(Harmonics([psi.harmonics.0[0].min(nx / 2), 1]), psi.rows());
        let polynomials: Vec<Vec<f64>> = points.par_iter().map(|&y| legendre(nz.max(psi.rows()), y)).collect();
        let table = Mat::from_fn(nz, psi.rows(), |height, j| polynomials[height][j]);
        let psi = on_nodes(&transform, &combine_rows(table.as_ref(), &psi));
        if psi.iter().all(|value| value.abs() < MIN_STREAM_FUNCTION) {
            return None;
        }
        let gaps = Vec::from_iter(points.windows(2).map(|pair| 0.5 * (pair[1] - pair[0])));
        // The mean may have other conditions than the rest, so some conduction keeps it from being a null vector.
        let (k, first) = (velocity.cell.k[0], usize::from(!basis.has_wall_values()));
        let least = (0.25 * k - basis.biot.iter().sum::<f64>()).max(0.0);
        let biot = basis.biot.map(|biot| (biot + least).min(ISOTHERMAL / gaps[0]));
        let elements = BilinearElements { nx, step: TAU / k / nx as f64, gaps, psi, first, biot };
        let entry = &|[x, row]: [usize; 2], offsets| {
            [[elements.diffusion(row + first, offsets) + elements.advection([x, row + first], offsets); 3]; 3]
        };
        let grid = [nx, nz - 2 * first];
        let factors = StencilFactors::new(Stencil { grid, unknowns: 1, boundaries: Boundaries::Periodic, entry });
        let projection = match basis.has_wall_values() {
            true => with_wall_values(&projection(&polynomials, rows - 2), &points),
            false => projection(&polynomials, rows),
        };
        Some(Self { factors, elements, basis, projection, transform })
    }

    /// The amplitudes of ξ for these loads.
    pub fn solve(&mut self, loads: &Series) -> Series {
        let Self { factors, elements, basis, projection, transform } = self;
        let mut planes = combine_rows(projection.transpose(), loads);
        let mut nodal = on_nodes(transform, &planes);
        factors.solve(&mut nodal, true);
        nodal = elements.diffused(&nodal);
        factors.solve(&mut nodal, false);
        let harmonics = planes.harmonics;
        let rows = planes.values.par_chunks_mut(harmonics.count()).zip(nodal.par_chunks(elements.nx));
        rows.for_each_init(Room::default, |room, (row, values)| {
            let mut line: Vec<Complex64> = values.iter().map(Into::into).collect();
            transform.analyse(harmonics, &mut line, room, |column, [value, _]| row[column] = value);
        });
        let mut amplitudes = combine_rows(projection.as_ref(), &planes);
        basis.mask(&mut amplitudes);
        amplitudes
    }
}
