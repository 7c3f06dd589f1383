//! The linear operators and the scaling that both geometries share. In the modes of z all but d/dz are diagonal.

use crate::flows::ascent::discretisation::flow::wavenumber_squared;
use crate::flows::ascent::discretisation::grid::{Grid, mean_square};
use crate::flows::ascent::discretisation::layout::{Segment, ShellLayout};
use crate::flows::ascent::discretisation::sectors::{FIELDS, FieldKind, W, XI};
use crate::flows::ascent::discretisation::space::{ModalSpace, padded, product};
use crate::problem::physics::Constraint;
use crate::runtime::instructions::InstructionSet;
use crate::runtime::lanes::{Lanes, Real};
use crate::runtime::matrix::Matrix;
use crate::spectral::legendre::derivative;
use std::ops::Range;
use std::sync::Arc;

use faer::Mat;
use pulp::bytemuck::cast_slice_mut;

/// A row's n, and the wavenumbers.
pub type Row = (usize, [f64; 2]);

/// A quadratic form, and its derivatives in ln kₓ and in ln k_y or ln ω.
#[derive(Clone, Copy, Debug, Default)]
pub struct Form {
    pub value: f64,
    pub slopes: [f64; 2],
}

impl Form {
    /// Adds a column's (q² `plain` + `rest`).
    #[inline(always)]
    pub fn add_diffusion(&mut self, k: [f64; 2], [m, n]: [usize; 2], plain: f64, rest: f64) {
        let parts = [wavenumber_squared(k, [m, 0]) * plain, wavenumber_squared(k, [0, n]) * plain];
        *self = self.plus(&Self { value: parts[0] + parts[1] + rest, slopes: [2.0 * parts[0], 2.0 * parts[1]] });
    }

    /// As terms of a sum.
    pub fn numbers(self) -> [f64; 3] {
        [self.value, self.slopes[0], self.slopes[1]]
    }

    pub fn of([value, slopes @ ..]: [f64; 3]) -> Self {
        Self { value, slopes }
    }

    #[inline(always)]
    fn plus(self, other: &Self) -> Self {
        Self {
            value: self.value + other.value,
            slopes: [self.slopes[0] + other.slopes[0], self.slopes[1] + other.slopes[1]],
        }
    }
}

/// Σ c² and Σ λc² over a column.
#[inline(always)]
pub fn squares<T: Real>(simd: impl InstructionSet, column: &[Lanes<T>], slopes: &[Lanes<T>]) -> [f64; 2] {
    let mut sums = [Lanes::zero().on(simd); 2];
    for (&c, &slope) in column.iter().zip(slopes) {
        let square = c.on(simd) * c;
        sums[0] += square;
        sums[1] += square * slope;
    }
    [sums[0].sum(), sums[1].sum()]
}

/// The linear maps between a point and a state.
pub struct Maps<T: Real> {
    pub grid: Grid,
    pub layout: Arc<ShellLayout>,
    /// The wavenumbers at which α and β are taken.
    pub k: [f64; 2],
    /// By the index of the bases: W′ in the horizontal modes from W, and the transpose.
    pub slope: Vec<Matrix<T>>,
    pub slope_transposed: Vec<Matrix<T>>,
    /// Likewise: ⟨f′²⟩ of the horizontal modes, of ξ's and of η's.
    pub horizontal: Vec<Vec<Lanes<T>>>,
    pub scalar: Vec<Vec<Lanes<T>>>,
    pub response: Vec<Vec<Lanes<T>>>,
}

impl<T: Real> Maps<T> {
    pub fn new(space: &ModalSpace, k: [f64; 2]) -> Self {
        let slopes = space.by_bases(|bases, depth| {
            let matrix = slope_matrix(space, bases);
            [matrix.as_ref(), matrix.transpose()].map(|matrix| padded(matrix, depth, depth))
        });
        let (slope, slope_transposed) = slopes.into_iter().map(Into::into).unzip();
        Self {
            grid: space.grid,
            layout: space.layout.clone(),
            k,
            slope,
            slope_transposed,
            horizontal: space.slopes(FieldKind::Horizontal),
            scalar: space.slopes(FieldKind::Scalar),
            response: space.slopes(FieldKind::Response),
        }
    }

    /// Calls `work` with the segment, the harmonic and the place in a field of each column in row n.
    #[inline(always)]
    pub fn for_columns(&self, profile: FieldKind, n: usize, mut work: impl FnMut(&Segment, [usize; 2], Range<usize>)) {
        for segment in self.layout.segments(n) {
            for (harmonic, place) in segment.harmonics(profile, n) {
                work(segment, harmonic, place);
            }
        }
    }

    /// Writes row n of W′.
    pub fn differentiate(&self, n: usize, w: &[Lanes<T>], slope: &mut [Lanes<T>]) {
        for segment in self.layout.segments(n) {
            self.slope[segment.bases].apply(&w[segment.place()], &mut slope[segment.place()]);
        }
    }

    /// The transpose: adds the loads on W′ to those on W.
    pub fn add_loads_of_slope(&self, n: usize, of_slope: &[Lanes<T>], of_w: &mut [Lanes<T>]) {
        for segment in self.layout.segments(n) {
            let matrix = &self.slope_transposed[segment.bases];
            matrix.add_products(&of_slope[segment.place()], segment.depth, &mut of_w[segment.place()]);
        }
    }
}

/// Writes row n of the scale factors from a point to amplitudes. They are zero for absent modes and outside the
/// disc of `free` harmonics.
pub fn write_scales<T: Real>(
    space: &ModalSpace,
    free: [usize; 2],
    k: [f64; 2],
    mu: f64,
    n: usize,
    row: &mut [Lanes<T>],
) {
    let grid = space.grid;
    row.fill(Lanes::zero());
    let length = space.layout.length(n);
    let fields = grid.fields().iter().enumerate();
    let segments = fields.flat_map(|field| space.layout.segments(n).iter().map(move |segment| (field, segment)));
    let columns = segments
        .flat_map(|own @ (_, segment)| segment.harmonics(FieldKind::Scalar, n).map(move |column| (own, column)));
    for (((slot, &field), segment), (harmonic @ [m, _], place)) in columns {
        if !(segment.sector.has(field, harmonic) && grid.is_in_disc(free, harmonic)) {
            continue;
        }
        let (basis, column) = (space.basis(FIELDS[field], segment.bases), &mut row[slot * length..][place]);
        let q2 = wavenumber_squared(grid.in_space(k), harmonic);
        let of_zeta = mu * q2 / (k[0] * k[1]).powi(2);
        // The stiffness, as the factors of 1, ⟨f′²⟩ and ⟨f″²⟩.
        let [a, b, c] = match (field, grid.problem.constraint) {
            (XI, _) => [0.5 * q2, 0.5, 0.0],
            (W, Constraint::Energy) if q2 == 0.0 => [0.0, mu / (k[0] * k[0]), 0.0],
            (W, _) if q2 == 0.0 => [0.0, 0.0, mu / (k[0] * k[0])],
            (W, Constraint::Energy) => [mu, mu / q2, 0.0],
            (W, _) => [mu * q2, 2.0 * mu, mu / q2],
            (_, Constraint::Energy) => [of_zeta, 0.0, 0.0],
            _ => [of_zeta * q2, of_zeta, 0.0],
        }
        .map(|factor| factor * mean_square(m, n));
        let modes = basis.slopes.iter().zip(&basis.curvatures);
        for (scale, (slope, curvature)) in cast_slice_mut::<_, T>(column).iter_mut().zip(modes) {
            *scale = T::of(1.0 / (a + b * slope + c * curvature).sqrt());
        }
    }
}

/// W′ in the horizontal modes from W, for the bases with this index.
fn slope_matrix(space: &ModalSpace, bases: usize) -> Mat<f64> {
    let horizontal = &space.basis(FieldKind::Horizontal, bases).series;
    let slope = derivative(&space.basis(FieldKind::Vertical, bases).series);
    let weighted = Mat::from_fn(horizontal.nrows(), slope.ncols(), |n, mode| slope[(n, mode)] / (2 * n + 1) as f64);
    product(horizontal.transpose(), weighted.as_ref())
}
