//! A real field as f = Σ c(j, m, n) P_j(2z − 1) e^{i(mX + nY)}, where Y is the phase in y or in time.
//!
//! Only m ≥ 0 is kept, since c(j, −m, −n) is the conjugate. A *row* is all that has one j, and a *column* one harmonic.

use crate::problem::geometry::Geometry;
use faer::{MatMut, MatRef};
use pulp::bytemuck::{cast_slice, cast_slice_mut};
use rustfft::num_complex::Complex64;

/// The periods of a field.
#[derive(Clone, Copy, Debug)]
pub struct Cell {
    /// 2π over the period in x, and in y or in time.
    pub k: [f64; 2],
    pub geometry: Geometry,
}

impl Cell {
    /// The wavenumbers in x and in y of a harmonic.
    pub fn wavevector(&self, [m, n]: [isize; 2]) -> [f64; 2] {
        [m as f64 * self.k[0], if self.geometry.has_y() { n as f64 * self.k[1] } else { 0.0 }]
    }

    pub fn wavenumber_squared(&self, harmonic: [isize; 2]) -> f64 {
        self.wavevector(harmonic).iter().map(|k| k * k).sum()
    }

    pub fn frequency(&self, [_, n]: [isize; 2]) -> f64 {
        if self.geometry.has_time() { n as f64 * self.k[1] } else { 0.0 }
    }
}

/// m and |n| lie below these.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Harmonics(pub [usize; 2]);

impl Harmonics {
    pub fn count(self) -> usize {
        self.0[0] * (2 * self.0[1] - 1)
    }

    /// (m, n) of each column.
    pub fn iter(self) -> impl Iterator<Item = [isize; 2]> + Clone {
        let [in_x, across] = self.0.map(|count| count as isize);
        (1 - across..across).flat_map(move |n| (0..in_x).map(move |m| [m, n]))
    }

    pub fn column(self, [m, n]: [isize; 2]) -> Option<usize> {
        let [in_x, across] = self.0.map(|count| count as isize);
        ((0..in_x).contains(&m) && n.abs() < across).then(|| ((n + across - 1) * in_x + m) as usize)
    }

    /// The mean of the product of two rows' fields.
    pub fn dot(self, first: &[Complex64], second: &[Complex64]) -> f64 {
        let product = |(a, b): (&Complex64, &Complex64)| a.re * b.re + a.im * b.im;
        let pairs = || first.iter().zip(second);
        2.0 * pairs().map(product).sum::<f64>() - pairs().step_by(self.0[0]).map(product).sum::<f64>()
    }
}

#[derive(Clone, Debug)]
pub struct Series {
    pub harmonics: Harmonics,
    pub values: Vec<Complex64>,
}

impl Series {
    pub fn zero(harmonics: Harmonics, rows: usize) -> Self {
        Self { harmonics, values: vec![Complex64::ZERO; rows * harmonics.count()] }
    }

    pub fn rows(&self) -> usize {
        self.values.len() / self.harmonics.count()
    }

    pub fn row(&self, j: usize) -> &[Complex64] {
        &self.values[j * self.harmonics.count()..][..self.harmonics.count()]
    }

    pub fn rows_mut(&mut self) -> std::slice::ChunksExactMut<'_, Complex64> {
        self.values.chunks_exact_mut(self.harmonics.count())
    }

    /// The coefficient of any harmonic.
    pub fn at(&self, j: usize, [m, n]: [isize; 2]) -> Complex64 {
        let stored = |harmonic| self.harmonics.column(harmonic).map_or(Complex64::ZERO, |column| self.row(j)[column]);
        if m < 0 { stored([-m, -n]).conj() } else { stored([m, n]) }
    }

    /// With a column for each real and each imaginary part.
    pub fn matrix(&self) -> MatRef<'_, f64> {
        MatRef::from_row_major_slice(cast_slice(&self.values), self.rows(), 2 * self.harmonics.count())
    }

    pub fn matrix_mut(&mut self) -> MatMut<'_, f64> {
        let shape = [self.rows(), 2 * self.harmonics.count()];
        MatMut::from_row_major_slice_mut(cast_slice_mut(&mut self.values), shape[0], shape[1])
    }

    /// Zero-padded or truncated.
    pub fn resized(&self, harmonics: Harmonics, rows: usize) -> Self {
        let mut resized = Self::zero(harmonics, rows);
        let sources: Vec<Option<usize>> = harmonics.iter().map(|harmonic| self.harmonics.column(harmonic)).collect();
        for (row, own) in resized.rows_mut().zip(self.values.chunks(self.harmonics.count())) {
            row.iter_mut().zip(&sources).for_each(|(value, source)| *value = source.map_or(*value, |at| own[at]));
        }
        resized
    }

    /// Adds `factor` times a series of the same harmonics, as far as this one has rows.
    pub fn add(&mut self, factor: f64, other: &Self) {
        self.values.iter_mut().zip(&other.values).for_each(|(value, other)| *value += other * factor);
    }

    pub fn plus(mut self, factor: f64, other: &Self) -> Self {
        self.add(factor, other);
        self
    }

    pub fn scale(&mut self, factor: f64) {
        self.values.iter_mut().for_each(|value| *value *= factor);
    }

    /// Each harmonic times a factor of its own.
    pub fn times(&self, factor: impl Fn([isize; 2]) -> Complex64) -> Self {
        let factors: Vec<Complex64> = self.harmonics.iter().map(factor).collect();
        let mut product = self.clone();
        product.rows_mut().for_each(|row| row.iter_mut().zip(&factors).for_each(|(value, factor)| *value *= factor));
        product
    }

    /// The field whose origin lies at these phases of this one.
    pub fn shifted(&self, phases: [f64; 2]) -> Self {
        self.times(|[m, n]| Complex64::cis(m as f64 * phases[0] + n as f64 * phases[1]))
    }

    /// ∂/∂x or ∂/∂y.
    pub fn along(&self, cell: &Cell, axis: usize) -> Self {
        self.times(|harmonic| Complex64::I * cell.wavevector(harmonic)[axis])
    }

    /// ∂/∂z.
    pub fn slope(&self) -> Self {
        let mut slope = Self::zero(self.harmonics, self.rows());
        let mut sums = [0; 2].map(|_| vec![Complex64::ZERO; self.harmonics.count()]);
        for (j, row) in slope.rows_mut().enumerate().rev().skip(1) {
            for ((value, sum), above) in row.iter_mut().zip(&mut sums[j % 2]).zip(self.row(j + 1)) {
                *sum += above;
                *value = *sum * (4 * j + 2) as f64;
            }
        }
        slope
    }

    /// The integral over z from the lower wall.
    pub fn integral(&self) -> Self {
        let mut integral = Self::zero(self.harmonics, self.rows() + 1);
        for (j, row) in integral.rows_mut().enumerate() {
            let terms = [(j.saturating_sub(1), 1.0), (j + 1, -1.0)];
            for (source, sign) in terms.into_iter().filter(|&(source, _)| source < self.rows()) {
                let factor = sign / (4 * source + 2) as f64;
                row.iter_mut().zip(self.row(source)).for_each(|(value, own)| *value += own * factor);
            }
        }
        integral
    }

    /// The product with `middle` + `slope` (z − ½).
    pub fn times_line(&self, [middle, slope]: [f64; 2]) -> Self {
        let mut product = Self::zero(self.harmonics, self.rows() + 1);
        for (j, row) in product.rows_mut().enumerate() {
            // (2i + 1) y Pᵢ = (i + 1) Pᵢ₊₁ + i Pᵢ₋₁.
            let beside = [j.wrapping_sub(1), j + 1].into_iter().filter(|&i| i < self.rows());
            let terms = beside.map(|i| (i, 0.5 * slope * i.max(j) as f64 / (2 * i + 1) as f64));
            for (source, factor) in terms.chain((j < self.rows()).then_some((j, middle))) {
                row.iter_mut().zip(self.row(source)).for_each(|(value, own)| *value += own * factor);
            }
        }
        product
    }

    /// What the even and the odd degrees add up to on the upper wall. On the lower one the odd part changes its sign.
    pub fn on_wall(&self) -> [Vec<Complex64>; 2] {
        let mut sums = [0; 2].map(|_| vec![Complex64::ZERO; self.harmonics.count()]);
        for j in 0..self.rows() {
            sums[j % 2].iter_mut().zip(self.row(j)).for_each(|(sum, value)| *sum += value);
        }
        sums
    }

    /// The mean square on each wall.
    pub fn wall_squares(&self) -> [f64; 2] {
        let [even, odd] = self.on_wall();
        [-1.0, 1.0].map(|sign| {
            let values = Vec::from_iter(even.iter().zip(&odd).map(|(even, odd)| even + odd * sign));
            self.harmonics.dot(&values, &values)
        })
    }

    /// The sum over the rows of the products, each with a weight.
    fn weighted_dot(&self, other: &Self, weight: impl Fn(usize) -> f64) -> f64 {
        (0..self.rows().min(other.rows())).map(|j| weight(j) * self.harmonics.dot(self.row(j), other.row(j))).sum()
    }

    /// For amplitudes and their loads.
    pub fn dot(&self, other: &Self) -> f64 {
        self.weighted_dot(other, |_| 1.0)
    }

    /// ⟨fg⟩, for the same harmonics.
    pub fn mean_product(&self, other: &Self) -> f64 {
        self.weighted_dot(other, |j| 1.0 / (2 * j + 1) as f64)
    }

    /// ⟨f²⟩.
    pub fn square(&self) -> f64 {
        self.mean_product(self)
    }

    /// ⟨|∇f|²⟩.
    pub fn gradient_square(&self, cell: &Cell) -> f64 {
        self.slope().square() + self.times(|harmonic| cell.wavenumber_squared(harmonic).sqrt().into()).square()
    }

    /// What each m, each |n| and each degree adds to ⟨f²⟩.
    pub fn spectra(&self) -> [Vec<f64>; 3] {
        let mut spectra = [self.harmonics.0[0], self.harmonics.0[1], self.rows()].map(|count| vec![0.0; count]);
        for j in 0..self.rows() {
            for ([m, n], value) in self.harmonics.iter().zip(self.row(j)) {
                let square = value.norm_sqr() * (if m > 0 { 2.0 } else { 1.0 }) / (2 * j + 1) as f64;
                for (spectrum, index) in spectra.iter_mut().zip([m as usize, n.unsigned_abs(), j]) {
                    spectrum[index] += square;
                }
            }
        }
        spectra
    }
}

/// The harmonics along each axis and the rows that hold some fields, to within this fraction of their root mean square.
pub fn extent<'a>(fields: impl IntoIterator<Item = &'a Series>, share: f64) -> [usize; 3] {
    let spectra: Vec<[Vec<f64>; 3]> = fields.into_iter().map(Series::spectra).collect();
    let allowed = share * share * spectra.iter().flat_map(|of_field| &of_field[0]).sum::<f64>();
    let needed = |spectrum: &[f64]| {
        let mut rest = 0.0;
        let last = spectrum.iter().rposition(|square| {
            rest += square;
            rest > allowed
        });
        last.unwrap_or(0) + 1
    };
    [0, 1, 2].map(|axis| spectra.iter().map(|of_field| needed(&of_field[axis])).max().unwrap_or(1))
}
