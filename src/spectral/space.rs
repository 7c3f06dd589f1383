//! Which harmonics and degrees a field holds, and the operations that need no transform.

use crate::runtime::kernels::{for_columns, sum};

/// The integers `first`, `first + step`, …; a step of 2 keeps one parity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Modes {
    pub first: usize,
    pub step: usize,
    pub count: usize,
}

impl Modes {
    /// Every mode from `first` to `last` at the given step.
    pub fn up_to(first: usize, step: usize, last: usize) -> Self {
        Self { first, step, count: (last - first) / step + 1 }
    }

    pub fn at(self, index: usize) -> usize {
        self.first + index * self.step
    }

    pub fn last(self) -> usize {
        self.at(self.count - 1)
    }

    pub fn index_of(self, mode: usize) -> Option<usize> {
        let distance = mode.checked_sub(self.first)?;
        (distance % self.step == 0 && mode <= self.last()).then_some(distance / self.step)
    }

    pub fn iter(self) -> impl DoubleEndedIterator<Item = usize> + ExactSizeIterator + Clone {
        (0..self.count).map(move |index| self.at(index))
    }

    /// The distance, in storage, between two modes of the same parity.
    pub fn stride(self) -> usize {
        2 / self.step
    }
}

/// The form of a field's harmonics in x.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wave {
    Sine,
    Cosine,
}

impl Wave {
    /// The form of the derivative in x.
    pub fn other(self) -> Self {
        if self == Self::Sine { Self::Cosine } else { Self::Sine }
    }
}

/// The basis of one field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Space {
    pub wave: Wave,
    pub x: Modes,
    pub z: Modes,
}

impl Space {
    pub fn size(self) -> usize {
        self.x.count * self.z.count
    }

    /// The wavenumber of a column.
    pub fn wavenumber(self, column: usize, k: f64) -> f64 {
        k * self.x.at(column) as f64
    }

    /// The mean over x of the square of a column's wave.
    pub fn mean_square(self, column: usize) -> f64 {
        if self.x.at(column) == 0 { 1.0 } else { 0.5 }
    }

    /// Copies the coefficients that both spaces hold, and zeroes the rest of `to`.
    pub fn resample(self, from: &[f64], target: Space, to: &mut [f64]) {
        for_columns(to, target.z.count, |column, to| {
            to.fill(0.0);
            let Some(source) = self.x.index_of(target.x.at(column)) else { return };
            let from = &from[source * self.z.count..][..self.z.count];
            if (self.z.first, self.z.step) == (target.z.first, target.z.step) {
                let shared = from.len().min(to.len());
                return to[..shared].copy_from_slice(&from[..shared]);
            }
            for (to, degree) in to.iter_mut().zip(target.z.iter()) {
                *to = self.z.index_of(degree).map_or(0.0, |index| from[index]);
            }
        });
    }

    /// As [`Space::resample`], for the field moved left by a quarter period. That swaps the waves of odd harmonics only.
    pub fn resample_shifted(self, from: &[f64], target: Space, to: &mut [f64]) {
        self.resample(from, target, to);
        for_columns(to, target.z.count, |column, to| {
            let n = target.x.at(column);
            if (n + usize::from(self.wave == Wave::Cosine)) % 4 >= 2 {
                to.iter_mut().for_each(|c| *c = -*c);
            }
        });
    }

    /// Replaces a field f by −Δf.
    pub fn diffuse(self, k: f64, field: &mut [f64]) {
        for_columns(field, self.z.count, |index, column| {
            let (mut slope, mut curvature) = (column.to_vec(), column.to_vec());
            differentiate(self.z, column, &mut slope);
            differentiate(self.z.derived(), &slope, &mut curvature);
            let square = self.wavenumber(index, k).powi(2);
            column.iter_mut().zip(curvature).for_each(|(c, curvature)| *c = square * *c - curvature);
        });
    }

    /// The largest coefficient of each harmonic, and of each degree.
    pub fn spectra(self, field: &[f64]) -> [Vec<f64>; 2] {
        let mut along_z = vec![0.0_f64; self.z.count];
        let along_x = field.chunks(self.z.count).map(|column| {
            along_z.iter_mut().zip(column).for_each(|(largest, c)| *largest = largest.max(c.abs()));
            column.iter().fold(0.0_f64, |largest, c| largest.max(c.abs()))
        });
        [along_x.collect(), along_z]
    }
}

/// The three fields that lie one after another in `data`.
pub fn split<'a>(spaces: &[Space; 3], data: &'a [f64]) -> [&'a [f64]; 3] {
    let (first, rest) = data.split_at(spaces[0].size());
    let (second, rest) = rest.split_at(spaces[1].size());
    [first, second, &rest[..spaces[2].size()]]
}

/// As [`split`], to write.
pub fn split_mut<'a>(spaces: &[Space; 3], data: &'a mut [f64]) -> [&'a mut [f64]; 3] {
    let (first, rest) = data.split_at_mut(spaces[0].size());
    let (second, rest) = rest.split_at_mut(spaces[1].size());
    [first, second, &mut rest[..spaces[2].size()]]
}

impl Modes {
    /// At a wall Tⱼ = ±1, so the condition is Σ cⱼ = 0 in each parity.
    pub(super) fn vanish_on_walls(self, column: &mut [f64]) {
        if self.step == 2 {
            let mean = sum(column) / column.len() as f64;
            return column.iter_mut().for_each(|c| *c -= mean);
        }
        for start in 0..2 {
            let mean = column[start..].iter().step_by(2).rev().sum::<f64>() / (column.len() - start).div_ceil(2) as f64;
            column[start..].iter_mut().step_by(2).for_each(|c| *c -= mean);
        }
    }

    /// At a wall Tⱼ′ = ±j², so the condition is Σ j² cⱼ = 0 in each parity. The change keeps Σ cⱼ.
    pub(super) fn flatten_at_walls(self, column: &mut [f64]) {
        for start in 0..self.stride() {
            let chain = (start..self.count).step_by(self.stride());
            let square = |i: usize| (self.at(i) as f64).powi(2);
            let mean = chain.clone().map(square).sum::<f64>() / chain.len() as f64;
            let slope: f64 = chain.clone().rev().map(|i| square(i) * column[i]).sum();
            let spread: f64 = chain.clone().map(|i| (square(i) - mean).powi(2)).sum();
            chain.for_each(|i| column[i] -= slope / spread * (square(i) - mean));
        }
    }

    /// The degrees of the z-derivative of a series in these degrees: as many, of the other parity.
    pub fn derived(self) -> Self {
        Self { first: (self.first + 1) % self.step, ..self }
    }

    /// Where degree j + 1 of a series lies, counted from where degree j of its derivative lies.
    fn lead(self) -> usize {
        (self.derived().first + 1 - self.first) / self.step
    }
}

/// d/dz of one column, from the degrees `z` to `z.derived()`: dⱼ = dⱼ₊₂ − 4 (j + 1) cⱼ₊₁, with d₀ halved.
pub fn differentiate(z: Modes, column: &[f64], out: &mut [f64]) {
    let derived = z.derived();
    for i in (0..z.count).rev() {
        let source = column.get(i + z.lead()).map_or(0.0, |c| -4.0 * (derived.at(i) + 1) as f64 * c);
        out[i] = source + out.get(i + z.stride()).unwrap_or(&0.0);
    }
    if derived.first == 0 {
        out[0] /= 2.0;
    }
}

/// Adds the transpose of [`differentiate`] times `covector`, which is in the degrees `z.derived()`, to `out`.
pub fn add_transposed_derivative(z: Modes, covector: &mut [f64], out: &mut [f64]) {
    let derived = z.derived();
    if derived.first == 0 {
        covector[0] /= 2.0;
    }
    (z.stride()..z.count).for_each(|i| covector[i] += covector[i - z.stride()]);
    for ((out, sum), j) in out[z.lead()..].iter_mut().zip(covector).zip(derived.iter()) {
        *out -= 4.0 * (j + 1) as f64 * *sum;
    }
}
