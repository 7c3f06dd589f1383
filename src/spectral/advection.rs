//! The advection terms J(a, b) = aₓ b_z − a_z bₓ among three fields, and their linearisation.
//!
//! From (f₀, f₁, f₂) come J(f₁, f₂), J(f₀, f₂) and J(f₀, f₁), with the aliases removed by padding (Orszag, 1971). A gradient
//! travels as one complex number, so each field costs one FFT a column and one a row, and each term half of that.

use crate::runtime::kernels::{GRAIN, Scratch, filled, for_columns, prefetch, vectorised};
use crate::spectral::space::{Modes, Space, Wave, split, split_mut};
use crate::spectral::transform::{ChebyshevColumn, FftPlan, GAUSS, TrigTransform, fast_size};
use rayon::prelude::*;
use rustfft::num_complex::Complex64;

/// Rows that are transformed together: their values in one column fill a cache line.
const BLOCK: usize = 4;

/// Unused numbers after each column, which keep the columns in different cache sets.
const PADDING: usize = 4;

/// The fields that each term is made of.
const FACTORS: [(usize, usize); 3] = [(1, 2), (0, 2), (0, 1)];

/// Which products are kept free of aliases.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dealiasing {
    /// All, on 3/2 as many points as modes.
    Full,
    /// Those in which one factor lies in the lowest quarter of its spectrum, on 9/8 as many points. Where a spectrum
    /// falls exponentially to a tail t, the aliases are of the size t^(5/4), and so less than the error of truncation.
    OfResolved,
}

/// Plans and workspaces for the terms on one grid.
pub struct Advection {
    transforms: Transforms,
    /// f + i ∂f/∂θ, by column and z point.
    columns: [Vec<Complex64>; 3],
    /// The base fields' gradients, by block, field, row and x point.
    base: Vec<Complex64>,
    waves: [Wave; 3],
    /// The terms, by block, output column and row.
    rows: Vec<f64>,
    k: f64,
}

struct Transforms {
    inputs: [Space; 3],
    outputs: [Space; 3],
    along_x: FftPlan,
    along_z: FftPlan,
    synthesis_x: [TrigTransform; 3],
    synthesis_z: [ChebyshevColumn; 3],
    analysis_x: [TrigTransform; 3],
    analysis_z: [TrigTransform; 3],
    harmonics: [Vec<f64>; 3],
    stretch: Vec<f64>,
    scratch: Scratch<AdvectionScratch>,
}

struct AdvectionScratch {
    fft_x: Vec<Complex64>,
    fft_z: Vec<Complex64>,
    gradients: Vec<Complex64>,
    products: Vec<Complex64>,
    column: Vec<Complex64>,
    /// One field's columns on the rows of a block, by row.
    gathered: Vec<Complex64>,
}

/// Gauss points that keep the aliases of a product of a base field and an input out of the outputs.
fn dealiased([base, inputs, outputs]: [[Modes; 3]; 3], dealiasing: Dealiasing) -> usize {
    // A spectrum of so few modes need not fall exponentially.
    const MIN_RESOLVED_MODES: usize = 24;
    let step = inputs[0].step;
    let part = |modes: Modes| match dealiasing {
        Dealiasing::Full => modes.last(),
        Dealiasing::OfResolved => modes.last().min(MIN_RESOLVED_MODES).max(modes.last() / 4),
    };
    let reach = |(&(a, b), out): (&(usize, usize), Modes)| {
        (part(base[a]) + inputs[b].last()).max(inputs[a].last() + part(base[b])) + out.last()
    };
    let reach = FACTORS.iter().zip(outputs).map(reach).max().unwrap_or(0);
    let highest = [base, inputs, outputs].as_flattened().iter().map(|modes| modes.last()).max().unwrap_or(0);
    fast_size((reach / (2 * step)).max(highest / step) + 1)
}

/// The points in x and in z for these spaces of the base, the inputs and the outputs.
fn points(spaces: [[Space; 3]; 3], dealiasing: Dealiasing) -> [usize; 2] {
    [
        dealiased(spaces.map(|fields| fields.map(|s| s.x)), dealiasing),
        dealiased(spaces.map(|fields| fields.map(|s| s.z)), dealiasing),
    ]
}

impl Advection {
    /// The outputs must have the symmetry that the inputs give their terms.
    pub fn new(inputs: [Space; 3], outputs: [Space; 3], dealiasing: Dealiasing) -> Self {
        Self::on_points(inputs, outputs, points([inputs, inputs, outputs], dealiasing))
    }

    /// Linearised about `fields` in the spaces `base`, for changes that may break its symmetries.
    pub fn about(base: [Space; 3], fields: &[f64], k: f64, changes: [Space; 3]) -> Self {
        let points = points([base, changes, changes], Dealiasing::Full);
        let mut own = Self::on_points(base, base, points);
        own.evaluate(fields, k, &mut fields.to_vec());
        Self { base: own.base, waves: own.waves, k, ..Self::on_points(changes, changes, points) }
    }

    fn on_points(inputs: [Space; 3], outputs: [Space; 3], [nx, nz]: [usize; 2]) -> Self {
        let along_x = FftPlan::new(nx);
        let along_z = FftPlan::new(nz);
        let synthesis_z = inputs.map(|s| ChebyshevColumn::new(s.z, nz));
        let zeros = |count| vec![Complex64::ZERO; count];
        let scratch = Scratch::new(|| AdvectionScratch {
            fft_x: along_x.scratch(),
            fft_z: along_z.scratch(),
            gradients: zeros(3 * BLOCK * nx),
            products: zeros(3 * BLOCK / 2 * nx),
            column: zeros(nz),
            gathered: zeros(BLOCK * nx),
        });
        Self {
            columns: inputs.map(|s| filled(Complex64::ZERO, s.x.count * (nz + PADDING))),
            base: filled(Complex64::ZERO, 3 * nx * nz),
            waves: inputs.map(|s| s.wave),
            rows: filled(0.0, nz * outputs.iter().map(|s| s.x.count).sum::<usize>()),
            k: 0.0,
            transforms: Transforms {
                inputs,
                outputs,
                synthesis_x: inputs.map(|s| TrigTransform::new(s.x, nx, GAUSS)),
                analysis_x: outputs.map(|s| TrigTransform::new(s.x, nx, GAUSS)),
                analysis_z: outputs.map(|s| TrigTransform::new(s.z, nz, GAUSS)),
                harmonics: inputs.map(|s| s.x.iter().map(|n| n as f64).collect()),
                stretch: (0..nz).map(|l| synthesis_z[0].stretch(l)).collect(),
                synthesis_z,
                along_x,
                along_z,
                scratch,
            },
        }
    }

    /// The terms of `fields`, whose gradients stay on the grid as the base of [`Advection::linearised`].
    pub fn evaluate(&mut self, fields: &[f64], k: f64, out: &mut [f64]) {
        self.k = k;
        self.run(fields, true, out);
    }

    /// The change of the terms, to first order, when the base changes by `fields`.
    pub fn linearised(&mut self, fields: &[f64], out: &mut [f64]) {
        self.run(fields, false, out);
    }

    fn run(&mut self, fields: &[f64], is_base: bool, out: &mut [f64]) {
        let t = &self.transforms;
        let k = self.k;
        let waves = self.waves;
        let nx = t.along_x.points();
        let nz = t.along_z.points();
        let fields = split(&t.inputs, fields);
        for (f, columns) in self.columns.iter_mut().enumerate() {
            for_columns(columns, nz + PADDING, |column, row| {
                let count = t.inputs[f].z.count;
                let column = &fields[f][column * count..][..count];
                t.scratch.with(|work| {
                    vectorised!(t.synthesis_z[f].synthesise(&t.along_z, column, &mut row[..nz], &mut work.fft_z));
                });
            });
        }

        let columns = &self.columns;
        let width = self.rows.len() / nz;
        let blocks = self.rows.par_chunks_mut(BLOCK * width).zip(self.base.par_chunks_mut(3 * BLOCK * nx));
        blocks.enumerate().with_min_len((GRAIN / 2).div_ceil(3 * BLOCK * nx)).for_each(|(block, (rows, base))| {
            t.scratch.with(|work| {
                vectorised!({
                    t.gradients(columns, block * BLOCK, k, work);
                    if is_base {
                        base.copy_from_slice(&work.gradients);
                    }
                    t.multiply(base, waves, if is_base { 0.5 } else { 1.0 }, work);
                    t.analyse_rows(work, rows);
                });
            });
        });

        let mut first = 0;
        for (e, out) in split_mut(&t.outputs, out).into_iter().enumerate() {
            for_columns(out, 2 * t.outputs[e].z.count, |pair, out| {
                t.scratch.with(|work| {
                    vectorised!(t.analyse_columns(e, &self.rows, first + 2 * pair, work, out));
                });
            });
            first += t.outputs[e].x.count;
        }
    }

    /// Runs the FFTs of one call and nothing else, for the benchmark of their share.
    pub fn bare_transforms(&mut self) {
        let t = &self.transforms;
        let count =
            |spaces: &[Space; 3], packed: usize| spaces.iter().map(|s| s.x.count.div_ceil(packed)).sum::<usize>();
        t.scratch.with(|work| {
            work.column.fill(Complex64::ZERO);
            work.gradients.fill(Complex64::ZERO);
            work.products.fill(Complex64::ZERO);
            (0..count(&t.inputs, 1)).for_each(|_| t.along_z.synthesise(&mut work.column, &mut work.fft_z));
            for _ in 0..t.along_z.points() / BLOCK {
                t.along_x.synthesise(&mut work.gradients, &mut work.fft_x);
                t.along_x.analyse(&mut work.products, &mut work.fft_x);
            }
            (0..count(&t.outputs, 2)).for_each(|_| t.along_z.analyse(&mut work.column, &mut work.fft_z));
        });
    }
}

impl Transforms {
    /// On the rows of one block: fₓ + i f_z for a field of sines, and −i times that for one of cosines.
    #[inline(always)]
    fn gradients(&self, columns: &[Vec<Complex64>; 3], first_row: usize, k: f64, work: &mut AdvectionScratch) {
        let nx = self.along_x.points();
        let stride = self.along_z.points() + PADDING;
        for (f, rows) in work.gradients.chunks_exact_mut(BLOCK * nx).enumerate() {
            let space = self.inputs[f];
            let count = space.x.count;
            let gathered = &mut work.gathered[..BLOCK * count];
            for (index, column) in columns[f].chunks_exact(stride).enumerate() {
                prefetch(&column[first_row], 2 * BLOCK as isize);
                (0..BLOCK).for_each(|r| gathered[r * count + index] = column[first_row + r]);
            }
            let harmonics = &self.harmonics[f][..count];
            let sign = if space.wave == Wave::Sine { -1.0 } else { 1.0 };
            for (r, (row, values)) in rows.chunks_exact_mut(nx).zip(gathered.chunks_exact(count)).enumerate() {
                let along_x = 0.5 * k;
                let along_z = 0.5 * self.stretch[first_row + r];
                let amplitude =
                    |i: usize, side: f64| along_z * values[i].im + side * along_x * harmonics[i] * values[i].re;
                self.synthesis_x[f].load(row, |i| amplitude(i, 1.0), |i| sign * amplitude(i, -1.0));
            }
        }
        self.along_x.synthesise(&mut work.gradients, &mut work.fft_x);
        for (index, row) in work.gradients.chunks_exact_mut(nx).enumerate() {
            self.synthesis_x[index / BLOCK].turn(row);
        }
    }

    /// factor · (J(a, δb) + J(δa, b)), two rows to a complex row.
    #[inline(always)]
    fn multiply(&self, base: &[Complex64], waves: [Wave; 3], factor: f64, work: &mut AdvectionScratch) {
        let nx = self.along_x.points();
        for (index, out) in work.products.chunks_exact_mut(nx).enumerate() {
            let e = index / (BLOCK / 2);
            let pair = index % (BLOCK / 2);
            let (a, b) = FACTORS[e];
            let [base_a, base_b, change_a, change_b] =
                [(base, a), (base, b), (&work.gradients, a), (&work.gradients, b)]
                    .map(|(rows, f)| rows[(f * BLOCK + 2 * pair) * nx..][..2 * nx].split_at(nx));
            let rows = [[base_a.0, change_b.0, change_a.0, base_b.0], [base_a.1, change_b.1, change_a.1, base_b.1]];
            // J(a, b) = Im(conj(∇a) ∇b), which becomes ±Re where just one of them carries the factor −i.
            if waves[a] == self.inputs[b].wave {
                combine(out, rows, [factor; 2], |a, b| a.re * b.im - a.im * b.re);
            } else {
                let factors =
                    [waves[a], self.inputs[a].wave].map(|wave| if wave == Wave::Sine { factor } else { -factor });
                combine(out, rows, factors, |a, b| a.re * b.re + a.im * b.im);
            }
            self.analysis_x[e].turn_back(out);
        }
    }

    #[inline(always)]
    fn analyse_rows(&self, work: &mut AdvectionScratch, rows: &mut [f64]) {
        self.along_x.analyse(&mut work.products, &mut work.fft_x);
        let mut rows = rows.as_chunks_mut::<BLOCK>().0;
        let nx = self.along_x.points();
        for (e, products) in work.products.chunks_exact(BLOCK / 2 * nx).enumerate() {
            let (out, rest) = rows.split_at_mut(self.outputs[e].x.count);
            let transform = &self.analysis_x[e];
            for (pair, row) in products.chunks_exact(nx).enumerate().take(BLOCK / 2) {
                let mut store = |i: usize, sum: Complex64| {
                    let value = sum * transform.weight(i);
                    out[i][2 * pair..][..2].copy_from_slice(&[value.re, value.im]);
                };
                match self.outputs[e].wave {
                    Wave::Cosine => transform.unload(row, |i, cosine, _| store(i, cosine)),
                    Wave::Sine => transform.unload(row, |i, _, sine| store(i, sine)),
                }
            }
            rows = rest;
        }
    }

    /// Transforms the one or two columns of `out`, which start at column `first` of the blocks.
    #[inline(always)]
    fn analyse_columns(&self, e: usize, rows: &[f64], first: usize, work: &mut AdvectionScratch, out: &mut [f64]) {
        let count = self.outputs[e].z.count;
        let transform = &self.analysis_z[e];
        let width = rows.len() / self.along_z.points();
        let second = first + out.len() / count - 1;
        let blocks = rows.as_chunks::<BLOCK>().0.chunks_exact(width);
        for (values, block) in work.column.as_chunks_mut::<BLOCK>().0.iter_mut().zip(blocks) {
            *values = std::array::from_fn(|r| Complex64::new(block[first][r], block[second][r]));
        }
        transform.turn_back(&mut work.column);
        self.along_z.analyse(&mut work.column, &mut work.fft_z);
        transform.unload_pair(&work.column, out);
    }
}

#[inline(always)]
fn combine(
    out: &mut [Complex64],
    rows: [[&[Complex64]; 4]; 2],
    [first, second]: [f64; 2],
    bracket: impl Fn(Complex64, Complex64) -> f64,
) {
    let [[a, b, c, d], [e, f, g, h]] = rows;
    let n = out.len();
    let a = &a[..n];
    let b = &b[..n];
    let c = &c[..n];
    let d = &d[..n];
    let e = &e[..n];
    let f = &f[..n];
    let g = &g[..n];
    let h = &h[..n];
    for i in 0..n {
        out[i] = first * Complex64::new(bracket(a[i], b[i]), bracket(e[i], f[i]))
            + second * Complex64::new(bracket(c[i], d[i]), bracket(g[i], h[i]));
    }
}
