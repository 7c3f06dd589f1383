//! Galerkin's method for (σ − ∂²/∂z²) f = g between walls of any Biot numbers.
//!
//! Unless both walls are isothermal, two rows precede the amplitudes of `poisson.rs`: the values on the walls, which
//! multiply 1 − z and z. Their slopes are orthogonal to the others, so they border that system by a 2 × 2 block.

use crate::spectral::general::poisson::{self, Poisson, Shift};
use crate::spectral::general::series::{Harmonics, Series};
use rustfft::num_complex::Complex64;

/// The functions of z in which a temperature is expanded. An isothermal wall's amplitude and load are zero.
#[derive(Clone, Copy, Debug)]
pub struct ThermalBasis {
    pub biot: [f64; 2],
    /// Those of the harmonic (0, 0).
    pub of_mean: [f64; 2],
}

/// The rows of a series from this one on.
fn from_row(series: &Series, first: usize) -> Series {
    Series { harmonics: series.harmonics, values: series.values[first * series.harmonics.count()..].to_vec() }
}

/// The factors of P₀ and P₁ in the line through two values on the walls.
fn line([bottom, top]: [Complex64; 2]) -> [Complex64; 2] {
    [0.5 * (top + bottom), 0.5 * (top - bottom)]
}

/// ⟨g (1 − z)⟩ and ⟨g z⟩, from those factors in g.
fn wall_loads([even, odd]: [Complex64; 2]) -> [Complex64; 2] {
    [even / 2.0 - odd / 6.0, even / 2.0 + odd / 6.0]
}

/// The first two rows of a column.
fn head(series: &Series, column: usize) -> [Complex64; 2] {
    [0, 1].map(|row| series.row(row)[column])
}

/// Adds to the first two rows of each column.
fn add_to_head(series: &mut Series, terms: impl Fn(usize) -> [Complex64; 2]) {
    let (first, rest) = series.values.split_at_mut(series.harmonics.count());
    for (column, (first, second)) in first.iter_mut().zip(rest).enumerate() {
        let terms = terms(column);
        (*first, *second) = (*first + terms[0], *second + terms[1]);
    }
}

impl ThermalBasis {
    pub fn has_wall_values(self) -> bool {
        self.biot != [f64::INFINITY; 2]
    }

    fn of(self, harmonic: [isize; 2]) -> [f64; 2] {
        if harmonic == [0, 0] { self.of_mean } else { self.biot }
    }

    /// Clears the rows of the isothermal walls.
    pub fn mask(self, series: &mut Series) {
        let harmonics = series.harmonics;
        for (wall, row) in series.rows_mut().take(2).enumerate().filter(|_| self.has_wall_values()) {
            let held =
                row.iter_mut().zip(harmonics.iter()).filter(|(_, harmonic)| self.of(*harmonic)[wall].is_infinite());
            held.for_each(|(value, _)| *value = Complex64::ZERO);
        }
    }

    /// Puts the walls' rows before the `inner` ones.
    fn joined(self, on_walls: impl Fn(usize) -> [Complex64; 2], inner: Series) -> Series {
        let mut all = Series::zero(inner.harmonics, 2);
        add_to_head(&mut all, on_walls);
        all.values.extend(inner.values);
        self.mask(&mut all);
        all
    }

    /// The Legendre series of these amplitudes.
    pub fn expand(self, amplitudes: &Series) -> Series {
        if !self.has_wall_values() {
            return poisson::expand(amplitudes);
        }
        let mut series = poisson::expand(&from_row(amplitudes, 2));
        add_to_head(&mut series, |column| line(head(amplitudes, column)));
        series
    }

    /// The inverse of [`ThermalBasis::expand`].
    pub fn amplitudes(self, series: &Series) -> Series {
        if !self.has_wall_values() {
            return poisson::amplitudes(series);
        }
        let ([even, odd], mut inner) = (series.on_wall(), series.clone());
        add_to_head(&mut inner, |column| [-even[column], -odd[column]]);
        self.joined(|column| [even[column] - odd[column], even[column] + odd[column]], poisson::amplitudes(&inner))
    }

    /// The loads of g + ∂h/∂z, for an h that vanishes on the walls.
    pub fn loads(self, g: &Series, h: Option<&Series>, rows: usize) -> Series {
        let inner = |rows: usize| poisson::loads(g, h.map(|h| (-1.0, h)), rows);
        let on_walls = |column: usize| {
            let ([bottom, top], mean) = (wall_loads(head(g, column)), h.map_or(Complex64::ZERO, |h| h.row(0)[column]));
            [bottom + mean, top - mean]
        };
        if self.has_wall_values() { self.joined(on_walls, inner(rows - 2)) } else { inner(rows) }
    }
}

/// The operator, factored.
pub struct Diffusion<T> {
    basis: ThermalBasis,
    inner: Poisson<T>,
    /// σ and the Biot numbers, by column.
    columns: Vec<(Complex64, [f64; 2])>,
    /// The inner amplitudes for the source P₀ + P₁, if the walls have values.
    response: Option<Series>,
}

impl<T: Shift> Diffusion<T> {
    pub fn new(basis: ThermalBasis, harmonics: Harmonics, rows: usize, shift: impl Fn([isize; 2]) -> T) -> Self {
        let columns = harmonics.iter().map(|harmonic| (shift(harmonic).into(), basis.of(harmonic))).collect();
        let rows = if basis.has_wall_values() { rows - 2 } else { rows };
        let inner = Poisson::new(harmonics, rows, shift);
        let source = Series { harmonics, values: vec![Complex64::ONE; 2 * harmonics.count()] };
        let response = basis.has_wall_values().then(|| inner.solve(poisson::loads(&source, None, rows)));
        Self { basis, inner, columns, response }
    }

    /// The loads of these amplitudes.
    pub fn apply(&self, amplitudes: &Series) -> Series {
        if !self.basis.has_wall_values() {
            return self.inner.apply(amplitudes);
        }
        let inner = from_row(amplitudes, 2);
        let of_line = |column: usize| line(head(amplitudes, column)).map(|term| term * self.columns[column].0);
        let mut loads = self.inner.apply(&inner);
        add_to_head(&mut loads, |column| [of_line(column)[0], of_line(column)[1] / 3.0]);
        let on_walls = |column: usize| {
            let ((shift, biot), values) = (self.columns[column], head(amplitudes, column));
            let masses = wall_loads([0, 1].map(|j| of_line(column)[j] + shift * inner.row(j)[column]));
            [0, 1].map(|wall| masses[wall] + values[wall] - values[1 - wall] + biot[wall] * values[wall])
        };
        self.basis.joined(on_walls, loads)
    }

    /// The amplitudes of these loads. Where the operator annihilates a constant, those with no mean over z.
    pub fn solve(&self, loads: Series) -> Series {
        let Some(response) = &self.response else { return self.inner.solve(loads) };
        let mut inner = self.inner.solve(from_row(&loads, 2));
        let on_walls = |(column, &(shift, biot)): (usize, &(Complex64, [f64; 2]))| {
            let masses = wall_loads(head(&inner, column));
            let [bottom, top] = [0, 1].map(|wall| loads.row(wall)[column] - shift * masses[wall]);
            if shift == Complex64::ZERO && biot == [0.0; 2] {
                return [-0.5, 0.5].map(|half| half * top - inner.row(0)[column]);
            }
            let [even, odd] = head(response, column).map(|own| shift * (1.0 - shift * own));
            let (diagonal, coupling) = (even / 4.0 + odd / 12.0 + 1.0, even / 4.0 - odd / 12.0 - 1.0);
            let [first, second] =
                biot.map(|biot| if biot.is_finite() { (diagonal + biot).inv() } else { Complex64::ZERO });
            let determinant = 1.0 - coupling * coupling * first * second;
            [first * (bottom - coupling * second * top), second * (top - coupling * first * bottom)]
                .map(|own| own / determinant)
        };
        let values = Vec::from_iter(self.columns.iter().enumerate().map(on_walls));
        let sources = Vec::from_iter(
            values.iter().zip(&self.columns).map(|(&own, (shift, _))| line(own).map(|term| term * shift)),
        );
        for (j, row) in inner.rows_mut().enumerate() {
            row.iter_mut()
                .zip(response.row(j))
                .zip(&sources)
                .for_each(|((value, response), source)| *value -= response * source[j % 2]);
        }
        self.basis.joined(|column| values[column], inner)
    }
}
