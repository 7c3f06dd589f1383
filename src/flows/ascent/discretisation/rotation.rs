//! Coordinates in which each column's own block of the Hessian is nearly diagonal.
//!
//! The advective term is stiff only where u and ∇ξ are large, which is near the walls, but every mode of z spans its whole
//! shell. A scaling of the modes therefore leaves eigenvalues as large as the number of modes over the number of stiff
//! directions among them. Here the scaled amplitudes of a column are y = Q (w ∘ x), where x is its part of the point, the
//! orthogonal matrix Q has the principal axes of JᵀJ over the column's band, and w is a Jacobi scaling along those axes.

use crate::flows::ascent::discretisation::bands::{ColumnBand, ColumnBands};
use crate::flows::ascent::discretisation::space::{padded, product};
use crate::runtime::instructions::{inlined, with_instructions};
use crate::runtime::lanes::{Lanes, Real, WIDTH, numbers};
use crate::runtime::matrix::Matrix;
use crate::runtime::ragged::Ragged;
use crate::runtime::team::Team;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{ComputeEigenvectors, self_adjoint_evd, self_adjoint_evd_scratch};
use faer::{Mat, MatRef, Par};
use rayon::prelude::*;
use std::sync::Arc;

/// A sketch has this many vectors for each mode of a band.
const OVERSAMPLING: usize = 4;

/// A sample is scaled to this length and rounded to whole numbers, so that its sums are exact in any order.
const SAMPLE_LENGTH: f64 = (1 << 24) as f64;

/// The diagonal of a covariance is raised by this fraction. Where a band has too few samples, its remaining axes are
/// then near the modes, and not arbitrary.
const SHRINKAGE: f64 = 1e-3;

/// The bands whose axes are found at one time.
const BANDS_PER_THREAD: usize = 4;

/// For each band, a few vectors that have the covariance of all its samples: each is added to one, with a random sign.
pub struct CovarianceSketch {
    bands: ColumnBands,
    ragged: Ragged,
    /// By band. A vector stays empty until it has a sample, so a rank with few rows holds few of them.
    sums: Vec<Vec<Vec<f64>>>,
}

impl CovarianceSketch {
    /// For points with these rows.
    pub fn new(bands: ColumnBands, ragged: Ragged) -> Self {
        let sums = bands.all.iter().map(|band| vec![Vec::new(); OVERSAMPLING * band.modes]).collect();
        Self { bands, ragged, sums }
    }

    /// Takes each column of `vector` as a sample. All count equally, whatever their length.
    pub fn add<T: Real>(&mut self, seed: usize, vector: &[Lanes<T>]) {
        let Self { bands, ragged, sums } = self;
        for ((runs, place), n) in bands.runs.iter().zip(ragged.places()).zip(ragged.rows.own()) {
            let mut random = fastrand::Rng::with_seed((seed * ragged.rows.count + n) as u64);
            for run in runs {
                let ColumnBand { depth, modes, .. } = bands.all[run.band];
                for column in vector[place.clone()][run.place.clone()].chunks(depth) {
                    let length = numbers(column).map(|value| value * value).sum::<f64>().max(f64::MIN_POSITIVE).sqrt();
                    let factor = if random.bool() { SAMPLE_LENGTH } else { -SAMPLE_LENGTH } / length;
                    let sums = &mut sums[run.band][random.usize(..OVERSAMPLING * modes)];
                    sums.resize(modes, 0.0);
                    sums.iter_mut()
                        .zip(numbers(column))
                        .for_each(|(sum, value)| *sum += f64::from((factor * value) as i32));
                }
            }
        }
    }
}

/// The vectors of a band's sketch, summed over the ranks, one after another.
fn completed(own: Vec<Vec<f64>>, modes: usize, team: Team) -> Vec<f64> {
    let mut sums = vec![0.0; own.len() * modes];
    own.iter().enumerate().for_each(|(index, own)| sums[index * modes..][..own.len()].copy_from_slice(own));
    team.add_exact(&mut sums);
    sums
}

/// The eigenvectors of the covariance of these samples, or else the identity, which is only a worse preconditioner.
fn principal_axes(samples: MatRef<f64>) -> Mat<f64> {
    let count = samples.nrows();
    let mut covariance = product(samples, samples.transpose()) / SAMPLE_LENGTH.powi(2);
    (0..count).for_each(|mode| covariance[(mode, mode)] *= 1.0 + SHRINKAGE);
    let (mut values, mut axes) = (faer::diag::Diag::<f64>::zeros(count), Mat::zeros(count, count));
    let needed = self_adjoint_evd_scratch::<f64>(count, ComputeEigenvectors::Yes, Par::Seq, Default::default());
    let mut memory = MemBuffer::new(needed);
    let stack = MemStack::new(&mut memory);
    let outcome = self_adjoint_evd(
        covariance.as_ref(),
        values.as_mut(),
        Some(axes.as_mut()),
        Par::Seq,
        stack,
        Default::default(),
    );
    if outcome.is_ok() && axes.is_all_finite() { axes } else { Mat::identity(count, count) }
}

pub struct Rotations<T: Real> {
    pub bands: ColumnBands,
    /// Q by band, in double precision and filled up with zeros to the depth.
    pub axes: Vec<Arc<Mat<f64>>>,
    /// The same, and its transpose.
    matrices: Vec<[Matrix<T>; 2]>,
    /// w, for each unknown.
    pub weights: Vec<Lanes<T>>,
    ragged: Ragged,
}

impl<T: Real> Rotations<T> {
    /// With all weights 1.
    pub fn new(CovarianceSketch { bands, ragged, sums }: CovarianceSketch) -> Self {
        let of_band = |(&ColumnBand { depth, modes, .. }, sums): (&ColumnBand, Vec<f64>)| {
            let mut axes = principal_axes(MatRef::from_column_major_slice(&sums, modes, OVERSAMPLING * modes));
            axes.resize_with(depth * WIDTH, depth * WIDTH, |_, _| 0.0);
            let matrices = [axes.as_ref(), axes.transpose()].map(|matrix| padded(matrix, depth, depth));
            (Arc::new(axes), matrices)
        };
        // The complete sketches of all bands would take several times the memory of the result.
        let (mut sums, mut found) = (sums.into_iter(), Vec::new());
        for batch in bands.all.chunks(BANDS_PER_THREAD * rayon::current_num_threads()) {
            let complete = |(band, own): (&ColumnBand, _)| completed(own, band.modes, ragged.rows.team);
            let sketches: Vec<_> = batch.iter().zip(&mut sums).map(complete).collect();
            found.par_extend(batch.par_iter().zip(sketches).map(of_band));
        }
        let (axes, matrices) = found.into_iter().unzip();
        Self { bands, axes, matrices, weights: vec![Lanes::new([T::of(1.0); WIDTH]); ragged.total()], ragged }
    }

    /// Writes y of the own row with this index, from its part of a point. `weighted` is scratch space.
    pub fn amplitudes(&self, index: usize, point: &[Lanes<T>], weighted: &mut [Lanes<T>], out: &mut [Lanes<T>]) {
        let weights = &self.weights[self.ragged.place(index)];
        with_instructions!(|simd| {
            for (slot, (&value, &weight)) in weighted.iter_mut().zip(point.iter().zip(weights)) {
                *slot = (value.on(simd) * weight).stored();
            }
            for run in &self.bands.runs[index] {
                let (depth, out) = (self.bands.all[run.band].depth, &mut out[run.place.clone()]);
                for block in 0..depth {
                    self.matrices[run.band][0].rows_times(
                        simd,
                        block,
                        &weighted[run.place.clone()],
                        depth,
                        inlined!(|column, value: Lanes<T, _>| out[column * depth + block] = value.stored()),
                    );
                }
            }
        });
    }

    /// Writes `weights` ∘ Qᵀ `row`.
    fn rotate_back(&self, index: usize, weights: &[Lanes<T>], row: &[Lanes<T>], out: &mut [Lanes<T>]) {
        with_instructions!(|simd| {
            for run in &self.bands.runs[index] {
                let depth = self.bands.all[run.band].depth;
                let (weights, out) = (&weights[run.place.clone()], &mut out[run.place.clone()]);
                for block in 0..depth {
                    self.matrices[run.band][1].rows_times(
                        simd,
                        block,
                        &row[run.place.clone()],
                        depth,
                        inlined!(|column, value: Lanes<T, _>| {
                            out[column * depth + block] = (value * weights[column * depth + block]).stored()
                        }),
                    );
                }
            }
        });
    }

    /// The transpose of [`Rotations::amplitudes`]: writes a row of the gradient in x, from that in y.
    pub fn gradient(&self, index: usize, in_amplitudes: &[Lanes<T>], out: &mut [Lanes<T>]) {
        self.rotate_back(index, &self.weights[self.ragged.place(index)], in_amplitudes, out);
    }

    /// Its inverse: replaces y by x, in all own rows.
    pub fn to_point(&self, vector: &mut [Lanes<T>]) {
        self.ragged.split(vector).enumerate().for_each(|(index, row)| {
            let ones = Lanes::new([T::of(1.0); WIDTH]);
            let factors: Vec<_> = self.weights[self.ragged.place(index)].iter().map(|&weight| ones / weight).collect();
            let amplitudes = row.to_vec();
            self.rotate_back(index, &factors, &amplitudes, row);
        });
    }
}
