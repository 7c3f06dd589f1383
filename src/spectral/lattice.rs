//! Between two series, one of sines and one of cosines in x, and their values on the nodes of a cell.
//!
//! The nodes include the edges of the cell. They are evenly spaced in x, and are Lobatto points in z. Between the two
//! transforms each harmonic is a *profile*: a complex number for each height, with the sines' part real.

use crate::runtime::kernels::{Scratch, filled, for_columns};
use crate::spectral::transform::FftPlan;
use rustfft::num_complex::Complex64;

/// Rows that are transformed together: their values in one profile fill a cache line.
const BLOCK: usize = 4;

pub struct CellTransform {
    /// In x and in z.
    intervals: [usize; 2],
    /// The rows of nodes that are kept, from the lower wall on.
    rows: usize,
    plans: [FftPlan; 2],
    /// By harmonic and row.
    profiles: Vec<Complex64>,
    /// By block, harmonic and row.
    blocks: Vec<Complex64>,
    scratch: Scratch<[Vec<Complex64>; 2]>,
}

/// Where the two series lie among the values of a node, and how many those are.
#[derive(Clone, Copy)]
pub struct NodeSlots {
    pub sines: Option<usize>,
    pub cosines: usize,
    pub count: usize,
}

impl CellTransform {
    /// For fewer harmonics and degrees than intervals. If the series have only the terms whose harmonic and degree have an odd
    /// sum, the lower half of the rows is enough.
    pub fn new(intervals: [usize; 2], harmonics: usize, is_half: bool) -> Self {
        let rows = intervals[1] / (1 + usize::from(is_half)) + 1;
        let plans = intervals.map(|count| FftPlan::new(2 * count));
        let longest = plans.iter().map(|plan| plan.points().max(plan.scratch().len())).max().unwrap_or(0);
        let scratch = Scratch::new(|| [(); 2].map(|()| vec![Complex64::ZERO; longest]));
        let [profiles, blocks] =
            [rows, rows.next_multiple_of(BLOCK)].map(|rows| filled(Complex64::ZERO, harmonics * rows));
        Self { intervals, rows, plans, profiles, blocks, scratch }
    }

    pub fn nodes(&self) -> usize {
        self.rows * (self.intervals[0] + 1)
    }

    /// Writes values at the nodes, as `[z, x, slot]`. `terms(harmonic, column)` writes the coefficients of a harmonic, and
    /// `change(harmonic, profile, kept)` takes its whole profile to the rows that are kept.
    pub fn synthesise(
        &mut self,
        terms: impl Fn(usize, &mut [Complex64]) + Sync,
        change: impl Fn(usize, &[Complex64], &mut [Complex64]) + Sync,
        slots: NodeSlots,
        values: &mut [f64],
    ) {
        let Self { intervals: [nx, nz], rows, ref plans, ref scratch, .. } = *self;
        for_columns(&mut self.profiles, rows, |harmonic, kept| {
            scratch.with(|[line, scratch]| {
                let line = &mut line[..2 * nz];
                line.fill(Complex64::ZERO);
                terms(harmonic, &mut line[..nz]);
                plans[1].synthesise(line, scratch);
                (1..nz).for_each(|at| line[at] = 0.5 * (line[at] + line[2 * nz - at]));
                change(harmonic, &line[..=nz], kept);
            });
        });
        let (profiles, width) = (&self.profiles, (nx + 1) * slots.count);
        for_columns(values, 2 * width, |pair, values| {
            scratch.with(|[line, scratch]| {
                // Two rows share a transform, as the real and the imaginary part of the sum of both series.
                let (line, second) = (&mut line[..2 * nx], (2 * pair + 1).min(rows - 1));
                line.fill(Complex64::ZERO);
                for (harmonic, profile) in profiles.chunks_exact(rows).enumerate() {
                    let [a, b] = [profile[2 * pair], profile[second]];
                    line[harmonic] += 0.25 * Complex64::new(a.im + b.re, b.im - a.re);
                    line[(2 * nx - harmonic) % (2 * nx)] += 0.25 * Complex64::new(a.im - b.re, b.im + a.re);
                }
                plans[0].synthesise(line, scratch);
                for (row, values) in values.chunks_exact_mut(width).enumerate() {
                    let part = |value: Complex64| if row == 0 { value.re } else { value.im };
                    for (at, node) in values.chunks_exact_mut(slots.count).enumerate() {
                        let [own, mirrored] = [line[at], line[if at == 0 { 0 } else { 2 * nx - at }]].map(part);
                        node.fill(0.0);
                        node[slots.cosines] = own + mirrored;
                        slots.sines.inspect(|&slot| node[slot] = own - mirrored);
                    }
                }
            });
        });
    }

    /// Writes the series through `values`, by harmonic and degree. Each column of `terms` has this many degrees.
    pub fn analyse(&mut self, values: &[f64], slots: NodeSlots, degrees: usize, terms: &mut [Complex64]) {
        let Self { intervals: [nx, nz], rows, ref plans, ref scratch, .. } = *self;
        let (harmonics, width) = (self.profiles.len() / rows, (nx + 1) * slots.count);
        for_columns(&mut self.blocks, BLOCK * harmonics, |block, out| {
            scratch.with(|[line, scratch]| {
                let line = &mut line[..2 * nx];
                for offset in (0..BLOCK).step_by(2) {
                    let [a, b] =
                        [0, 1].map(|row| &values[(BLOCK * block + offset + row).min(rows - 1) * width..][..width]);
                    for (at, (a, b)) in a.chunks_exact(slots.count).zip(b.chunks_exact(slots.count)).enumerate() {
                        let both = |slot: usize| Complex64::new(a[slot], b[slot]);
                        let (even, odd) = (both(slots.cosines), slots.sines.map_or(Complex64::ZERO, both));
                        line[if at == 0 { 0 } else { 2 * nx - at }] = even - odd;
                        line[at] = even + odd;
                    }
                    plans[0].analyse(line, scratch);
                    for (harmonic, out) in out.chunks_exact_mut(BLOCK).enumerate() {
                        let [plus, minus] =
                            [line[harmonic], if harmonic == 0 { Complex64::ZERO } else { line[2 * nx - harmonic] }];
                        let (cosines, sines) = (plus + minus, Complex64::I * (plus - minus));
                        out[offset] = Complex64::new(sines.re, cosines.re);
                        out[offset + 1] = Complex64::new(sines.im, cosines.im);
                    }
                }
            });
        });
        let (blocks, weight) = (&self.blocks, 0.5 / (nx * nz) as f64);
        for_columns(terms, degrees, |harmonic, column| {
            scratch.with(|[line, scratch]| {
                let (line, sign) = (&mut line[..2 * nz], if harmonic % 2 == 1 { 1.0 } else { -1.0 });
                for (values, block) in line.chunks_exact_mut(BLOCK).zip(blocks.chunks_exact(BLOCK * harmonics)) {
                    values.copy_from_slice(&block[BLOCK * harmonic..][..BLOCK]);
                }
                (rows..=nz).for_each(|at| line[at] = sign * line[nz - at]);
                (1..nz).for_each(|at| line[2 * nz - at] = line[at]);
                plans[1].analyse(line, scratch);
                column.iter_mut().zip(&*line).for_each(|(term, sum)| *term = weight * sum);
                column[0] *= 0.5;
            });
        });
    }
}
