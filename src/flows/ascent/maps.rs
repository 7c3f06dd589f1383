//! The linear parts of the lower side, a row of harmonics at a time: u and v from W and ζ, the quadratic forms, and
//! Poisson's equation. In the modes of z all but the derivative of W are diagonal.

use crate::flows::ascent::flow::{shares, wavenumber_squared};
use crate::flows::ascent::grid::{FIELDS, FieldKind, Grid, W, XI, ZETA, mean_square};
use crate::flows::ascent::space::{ModalSpace, product};
use crate::problem::physics::Problem;
use crate::runtime::lanes::{Lanes, Real};
use crate::runtime::matrix::Matrix;
use crate::spectral::legendre::derivative;
use faer::Mat;
use pulp::bytemuck::cast_slice_mut;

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
pub fn squares<T: Real>(column: &[Lanes<T>], slopes: &[Lanes<T>]) -> [f64; 2] {
    let mut sums = [Lanes::zero(); 2];
    for (&c, &slope) in column.iter().zip(slopes) {
        sums[0] += c * c;
        sums[1] += c * c * slope;
    }
    [sums[0].sum(), sums[1].sum()]
}

/// The linear maps between a point and a state.
pub struct Maps<T: Real> {
    pub grid: Grid,
    /// The wavenumbers at which α and β are taken.
    pub k: [f64; 2],
    /// By sector: W′ in the horizontal modes from W, and the transpose.
    pub slope: Vec<Matrix<T>>,
    pub slope_transposed: Vec<Matrix<T>>,
    /// By sector: ⟨f′²⟩ of the horizontal modes, of ξ's and of η's.
    pub horizontal: Vec<Vec<Lanes<T>>>,
    pub scalar: Vec<Vec<Lanes<T>>>,
    pub response: Vec<Vec<Lanes<T>>>,
}

/// A row of a state, as its four fields, each of which is a run of columns.
#[inline(always)]
fn quarters<T>(row: &mut [T]) -> [&mut [T]; 4] {
    let (first, second) = row.split_at_mut(row.len() / 2);
    let ((u, v), (w, xi)) = (first.split_at_mut(first.len() / 2), second.split_at_mut(second.len() / 2));
    [u, v, w, xi]
}

impl<T: Real> Maps<T> {
    pub fn new(space: &ModalSpace, k: [f64; 2]) -> Self {
        Self {
            grid: space.grid,
            k,
            slope: space.square(|sector| slope_matrix(space, sector)),
            slope_transposed: space.square(|sector| slope_matrix(space, sector).transpose().to_owned()),
            horizontal: space.slopes(FieldKind::Horizontal),
            scalar: space.slopes(FieldKind::Scalar),
            response: space.slopes(FieldKind::Response),
        }
    }

    /// Calls `work` with the sector's index, the harmonic and the place in a field of each column in row n.
    #[inline(always)]
    pub fn for_columns(
        &self,
        profile: FieldKind,
        n: usize,
        mut work: impl FnMut(usize, [usize; 2], std::ops::Range<usize>),
    ) {
        let depth = self.grid.depth();
        let mut start = 0;
        for (index, sector) in self.grid.sectors_of(n).iter().enumerate() {
            for column in 0..self.grid.columns() {
                work(index, [2 * column + sector.first(profile, n), n], start..start + depth);
                start += depth;
            }
        }
    }

    /// Writes row n of the state and of W′. Returns the row's Pe² and ⟨|∇ξ|²⟩ at the wavenumbers `k`.
    #[inline(always)]
    pub fn expand(
        &self,
        n: usize,
        k: [f64; 2],
        [point, scales]: [&[Lanes<T>]; 2],
        state: &mut [Lanes<T>],
        slope: &mut [Lanes<T>],
    ) -> [Form; 2] {
        let length = slope.len();
        let [u, v, w, xi] = quarters(state);
        for (field, values) in [(W, &mut *w), (ZETA, &mut *v), (XI, &mut *xi)] {
            for (value, (&amplitude, &scale)) in
                values.iter_mut().zip(point[field * length..].iter().zip(&scales[field * length..]))
            {
                *value = amplitude * scale;
            }
        }
        for (sector, matrix) in self.slope.iter().enumerate() {
            matrix.apply(&w[self.grid.part(0, sector)], &mut slope[self.grid.part(0, sector)]);
        }
        let mut cost = Form::default();
        let mut diffusion = Form::default();
        let per_k2 = k.map(|k| 1.0 / (k * k));
        self.for_columns(
            FieldKind::Scalar,
            n,
            #[inline(always)]
            |sector, harmonic @ [m, n], place| {
                let [alpha, beta] = shares(self.k, harmonic);
                let [m, n] = [m as f64, n as f64];
                for at in place.clone() {
                    let zeta = v[at];
                    u[at] = zeta * T::of(n) - slope[at] * T::of(m * alpha);
                    v[at] = zeta * T::of(-m) - slope[at] * T::of(n * beta);
                }
                let mean = mean_square(harmonic[0], harmonic[1]);
                let slopes = &self.horizontal[sector];
                let of_u = squares(&u[place.clone()], slopes);
                let of_v = squares(&v[place.clone()], slopes);
                let along = [mean * of_u[0] * per_k2[0], mean * of_v[0] * per_k2[1]];
                let energy = along[0] + along[1] + mean * squares(&w[place.clone()], slopes)[0];
                let along = if self.grid.problem == Problem::Energy {
                    cost.value += energy;
                    along
                } else {
                    let shear = [mean * of_u[1] * per_k2[0], mean * of_v[1] * per_k2[1]];
                    cost.add_diffusion(
                        k,
                        harmonic,
                        energy,
                        shear[0] + shear[1] + mean * squares(&slope[place.clone()], slopes)[0],
                    );
                    let q2 = wavenumber_squared(k, harmonic);
                    [q2 * along[0] + shear[0], q2 * along[1] + shear[1]]
                };
                cost.slopes = [cost.slopes[0] - 2.0 * along[0], cost.slopes[1] - 2.0 * along[1]];
                let [plain, steep] = squares(&xi[place], &self.scalar[sector]);
                diffusion.add_diffusion(k, harmonic, mean * plain, mean * steep);
            },
        );
        [cost, diffusion]
    }

    /// Replaces row n of the loads of η's source, times `size`, by η. Returns the row's ⟨|∇η|²⟩.
    #[inline(always)]
    pub fn solve(&self, n: usize, k: [f64; 2], size: f64, eta: &mut [Lanes<T>]) -> Form {
        let mut form = Form::default();
        self.for_columns(
            FieldKind::Response,
            n,
            #[inline(always)]
            |sector, harmonic @ [m, n], place| {
                let mean = mean_square(m, n);
                let q2 = T::of(wavenumber_squared(k, harmonic));
                for (value, &slope) in eta[place.clone()].iter_mut().zip(&self.response[sector]) {
                    *value = *value * T::of(size / mean) / (slope + q2);
                }
                let [plain, steep] = squares(&eta[place], &self.response[sector]);
                form.add_diffusion(k, harmonic, mean * plain, mean * steep);
            },
        );
        form
    }

    /// Writes row n of the gradient of a ⟨ξ u·∇G⟩ + b Pe²/2 + c ⟨|∇ξ|²⟩/2, where `loads` is that of the first term.
    #[inline(always)]
    pub fn collect(
        &self,
        n: usize,
        k: [f64; 2],
        [a, b, c]: [f64; 3],
        [state, slope, scales]: [&[Lanes<T>]; 3],
        loads: &mut [Lanes<T>],
        gradient: &mut [Lanes<T>],
    ) {
        let length = slope.len();
        let [of_u, of_v, of_w, of_xi] = quarters(loads);
        let [u, v, w, xi] = std::array::from_fn(|field| &state[field * length..][..length]);
        let is_energy = self.grid.problem == Problem::Energy;
        let shear = T::of(if is_energy { 0.0 } else { 1.0 });
        let per_k2 = k.map(|k| 1.0 / (k * k));
        let a = T::of(a);
        self.for_columns(
            FieldKind::Scalar,
            n,
            #[inline(always)]
            |sector, harmonic @ [m, n], place| {
                let [alpha, beta] = shares(self.k, harmonic);
                let mean = mean_square(m, n);
                let [m, n] = [m as f64, n as f64];
                let q2 = T::of(wavenumber_squared(k, harmonic));
                let plain = if is_energy { T::of(1.0) } else { q2 };
                let b = b * mean;
                for (at, (&horizontal, &scalar)) in place.zip(self.horizontal[sector].iter().zip(&self.scalar[sector]))
                {
                    let weight = horizontal * shear + plain;
                    let along_x = of_u[at] * a + u[at] * weight * T::of(b * per_k2[0]);
                    let along_y = of_v[at] * a + v[at] * weight * T::of(b * per_k2[1]);
                    of_u[at] = slope[at] * (shear * T::of(b)) - along_x * T::of(m * alpha) - along_y * T::of(n * beta);
                    of_v[at] = along_x * T::of(n) - along_y * T::of(m);
                    of_w[at] = of_w[at] * a + w[at] * (plain * T::of(b));
                    of_xi[at] = of_xi[at] * a + xi[at] * (scalar + q2) * T::of(c * mean);
                }
            },
        );
        for (sector, matrix) in self.slope_transposed.iter().enumerate() {
            matrix.add_products(
                &of_u[self.grid.part(0, sector)],
                self.grid.depth(),
                &mut of_w[self.grid.part(0, sector)],
            );
        }
        for (field, loads) in [(W, of_w), (ZETA, of_v), (XI, of_xi)] {
            for (slot, (&load, &scale)) in
                gradient[field * length..].iter_mut().zip(loads.iter().zip(&scales[field * length..]))
            {
                *slot = load * scale;
            }
        }
    }
}

/// Writes row n of the amplitude of each mode for a unit of a point. It is zero where a field has no mode, and from the
/// harmonics `free` on.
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
    for (index, (column, (field, sector, harmonic @ [m, _]))) in
        row.chunks_mut(grid.depth()).zip(grid.columns_of(n)).enumerate()
    {
        if !(sector.has(field, harmonic) && m < free[0] && n < free[1]) {
            continue;
        }
        let basis = space.basis(FIELDS[field], index / grid.columns() % grid.sectors().len());
        let q2 = wavenumber_squared(grid.in_space(k), harmonic);
        let of_zeta = mu * q2 / (k[0] * k[1]).powi(2);
        // The stiffness, as the factors of 1, ⟨f′²⟩ and ⟨f″²⟩.
        let [a, b, c] = match (field, grid.problem) {
            (XI, _) => [0.5 * q2, 0.5, 0.0],
            (W, Problem::Energy) if q2 == 0.0 => [0.0, mu / (k[0] * k[0]), 0.0],
            (W, _) if q2 == 0.0 => [0.0, 0.0, mu / (k[0] * k[0])],
            (W, Problem::Energy) => [mu, mu / q2, 0.0],
            (W, _) => [mu * q2, 2.0 * mu, mu / q2],
            (_, Problem::Energy) => [of_zeta, 0.0, 0.0],
            _ => [of_zeta * q2, of_zeta, 0.0],
        }
        .map(|factor| factor * mean_square(m, n));
        let modes = basis.slopes.iter().zip(&basis.curvatures);
        for (scale, (slope, curvature)) in cast_slice_mut::<_, T>(column).iter_mut().zip(modes) {
            *scale = T::of(1.0 / (a + b * slope + c * curvature).sqrt());
        }
    }
}

/// W′ in the horizontal modes from W, for the sector with this index.
fn slope_matrix(space: &ModalSpace, sector: usize) -> Mat<f64> {
    let horizontal = &space.basis(FieldKind::Horizontal, sector).series;
    let slope = derivative(&space.basis(FieldKind::Vertical, sector).series);
    let weighted = Mat::from_fn(horizontal.nrows(), slope.ncols(), |n, mode| slope[(n, mode)] / (2 * n + 1) as f64);
    product(horizontal.transpose(), weighted.as_ref())
}
