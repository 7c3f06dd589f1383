//! Galerkin's method for (σ − ∂²/∂z²) f = g with f = 0 on the walls, in the functions φ_j = P_j − P_{j+2} (Shen, 1994).
//!
//! Their slopes are orthogonal, and φ_j meets only φ_{j±2} in the mean, so each parity is tridiagonal. *Amplitudes* are
//! the factors of the φ_j, and *loads* the means ⟨g φ_j⟩. Both have two rows fewer than the Legendre series.

use crate::spectral::general::series::{Harmonics, Series};
use rustfft::num_complex::Complex64;
use rustfft::num_traits::NumOps;
use std::ops::Mul;

/// ⟨φ_j′²⟩, ⟨φ_j²⟩ and ⟨φ_j φ_{j+2}⟩.
fn means(j: usize) -> [f64; 3] {
    let j = j as f64;
    [4.0 * (2.0 * j + 3.0), 1.0 / (2.0 * j + 1.0) + 1.0 / (2.0 * j + 5.0), -1.0 / (2.0 * j + 5.0)]
}

/// The Legendre series of these amplitudes.
pub fn expand(amplitudes: &Series) -> Series {
    let mut series = amplitudes.resized(amplitudes.harmonics, amplitudes.rows() + 2);
    let later = &mut series.values[2 * amplitudes.harmonics.count()..];
    later.iter_mut().zip(&amplitudes.values).for_each(|(value, amplitude)| *value -= amplitude);
    series
}

/// The inverse of [`expand`], for a field that vanishes on the walls.
pub fn amplitudes(series: &Series) -> Series {
    let mut amplitudes = series.resized(series.harmonics, series.rows() - 2);
    let lag = 2 * series.harmonics.count();
    for at in lag..amplitudes.values.len() {
        amplitudes.values[at] = amplitudes.values[at] + amplitudes.values[at - lag];
    }
    amplitudes
}

/// ⟨g φ_j⟩ + `sign` ⟨h φ_j′⟩ for this many j, from the Legendre series of g and h.
pub fn loads(plain: &Series, of_slope: Option<(f64, &Series)>, rows: usize) -> Series {
    let mut loads = Series::zero(plain.harmonics, rows);
    for (j, row) in loads.rows_mut().enumerate() {
        let own = [(plain, j, 1.0 / (2 * j + 1) as f64), (plain, j + 2, means(j)[2])];
        let terms = own.into_iter().chain(of_slope.map(|(sign, series)| (series, j + 1, -2.0 * sign)));
        for (series, source, factor) in terms.filter(|(series, source, _)| *source < series.rows()) {
            row.iter_mut().zip(series.row(source)).for_each(|(load, value)| *load += value * factor);
        }
    }
    loads
}

/// σ, which is real or complex.
pub trait Shift:
    Copy + From<f64> + Into<Complex64> + NumOps + Mul<f64, Output = Self> + Mul<Complex64, Output = Complex64>
{
}
impl Shift for f64 {}
impl Shift for Complex64 {}

/// The operator, factored.
pub struct Poisson<T> {
    /// σ, by column.
    shifts: Vec<T>,
    inverse_pivots: Vec<T>,
}

impl<T: Shift> Poisson<T> {
    pub fn new(harmonics: Harmonics, rows: usize, shift: impl Fn([isize; 2]) -> T) -> Self {
        let shifts: Vec<T> = harmonics.iter().map(shift).collect();
        let mut inverse_pivots: Vec<T> = Vec::with_capacity(rows * shifts.len());
        for j in 0..rows {
            let [stiffness, mass, _] = means(j);
            for (column, &shift) in shifts.iter().enumerate() {
                let mut pivot = shift * mass + T::from(stiffness);
                if let Some(before) = j.checked_sub(2) {
                    let coupling = shift * means(before)[2];
                    pivot = pivot - coupling * coupling * inverse_pivots[before * shifts.len() + column];
                }
                inverse_pivots.push(T::from(1.0) / pivot);
            }
        }
        Self { shifts, inverse_pivots }
    }

    /// The loads of these amplitudes.
    pub fn apply(&self, amplitudes: &Series) -> Series {
        let mut loads = amplitudes.clone();
        for (j, row) in loads.rows_mut().enumerate() {
            let [stiffness, mass, _] = means(j);
            row.iter_mut()
                .zip(&self.shifts)
                .for_each(|(load, &shift)| *load = (shift * mass + stiffness.into()) * *load);
            for other in [j.wrapping_sub(2), j + 2].into_iter().filter(|&other| other < amplitudes.rows()) {
                let coupling = means(j.min(other))[2];
                for ((load, &amplitude), &shift) in row.iter_mut().zip(amplitudes.row(other)).zip(&self.shifts) {
                    *load += shift * coupling * amplitude;
                }
            }
        }
        loads
    }

    /// The amplitudes of these loads.
    pub fn solve(&self, mut loads: Series) -> Series {
        let width = self.shifts.len();
        let rows = loads.rows();
        let pivots = |j: usize| &self.inverse_pivots[j * width..][..width];
        for j in 2..rows {
            let (before, row) = loads.values[(j - 2) * width..].split_at_mut(2 * width);
            let coupling = means(j - 2)[2];
            for (((value, &before), &shift), &pivot) in
                row.iter_mut().zip(&*before).zip(&self.shifts).zip(pivots(j - 2))
            {
                *value -= shift * pivot * coupling * before;
            }
        }
        for j in (0..rows).rev() {
            let (row, later) = loads.values[j * width..].split_at_mut(width);
            let coupling = means(j)[2];
            for ((value, &later), &shift) in row.iter_mut().zip(later.iter().skip(width)).zip(&self.shifts) {
                *value -= shift * coupling * later;
            }
            row.iter_mut().zip(pivots(j)).for_each(|(value, &pivot)| *value = pivot * *value);
        }
        loads
    }
}
