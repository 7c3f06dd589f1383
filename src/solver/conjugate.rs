//! Preconditioned conjugate gradients for (H + σ) x = b, which end early where H + σ is seen not to be positive
//! (Steihaug, 1983).
//!
//! While no such direction is met, the part of the residual along any negative eigenvector can only grow. So does that
//! of any weighted mean of the residuals, and since they are orthogonal, the least mean has the square 1/Σ(1/|rₖ|²). If
//! that falls well below the fraction that one direction has in a random b, H + σ is positive.

use crate::runtime::instructions::with_instructions;
use crate::runtime::lanes::{Lanes, Real, zeros};
use crate::runtime::vectors::{PIECE, Vectors, combine, copy};
use crate::solver::resumable::Resumable;
use pulp::bytemuck::cast_slice_mut;
use rayon::prelude::*;

pub trait Quadratic<T: Real> {
    /// Writes H times `vector`.
    fn multiply(&mut self, vector: &[Lanes<T>], image: &mut [Lanes<T>]);
    fn precondition(&mut self, vector: &mut [Lanes<T>]);
}

pub struct ConjugateGradients<T: Real> {
    pub solution: Vec<Lanes<T>>,
    /// The last direction, and after a failed step the one whose curvature is not positive.
    pub direction: Vec<Lanes<T>>,
    /// b·x − x·(H + σ)x/2.
    pub gain: f64,
    /// σ, for each entry of a vector.
    shifts: Vec<T>,
    vectors: Vectors,
    residual: Vec<Lanes<T>>,
    image: Vec<Lanes<T>>,
    /// The residual's square in the preconditioner's metric.
    pub square: f64,
    /// The square of the least mean of the residuals so far.
    pub least_square: f64,
}

impl<T: Real> ConjugateGradients<T> {
    pub fn new(vectors: Vectors, source: Vec<Lanes<T>>, shifts: Vec<T>, quadratic: &mut impl Quadratic<T>) -> Self {
        let mut direction = source.clone();
        quadratic.precondition(&mut direction);
        let square = vectors.dot(&direction, &source);
        let vector = || zeros(direction.len());
        Self {
            solution: vector(),
            image: vector(),
            direction,
            gain: 0.0,
            shifts,
            vectors,
            residual: source,
            square,
            least_square: square,
        }
    }

    /// One iteration. False if the curvature along the direction is not positive.
    pub fn step(&mut self, quadratic: &mut impl Quadratic<T>) -> bool {
        quadratic.multiply(&self.direction, &mut self.image);
        let Self { image, direction, shifts, .. } = self;
        let pieces = image.par_chunks_mut(PIECE).zip(direction.par_chunks(PIECE).zip(shifts.par_chunks(PIECE)));
        pieces.for_each(|(image, (direction, shifts))| {
            with_instructions!(|simd| {
                for (image, (&direction, &shift)) in image.iter_mut().zip(direction.iter().zip(shifts)) {
                    *image = image.on(simd).plus(shift, direction).stored();
                }
            });
        });
        let curvature = self.vectors.dot(&self.image, &self.direction);
        if curvature <= 0.0 || curvature.is_nan() {
            return false;
        }
        let length = self.square / curvature;
        self.gain += 0.5 * length * self.square;
        combine(&mut self.solution, 1.0, length, &self.direction);
        combine(&mut self.residual, 1.0, -length, &self.image);
        copy(&mut self.image, &self.residual);
        quadratic.precondition(&mut self.image);
        let square = self.vectors.dot(&self.image, &self.residual);
        combine(&mut self.direction, square / self.square, 1.0, &self.image);
        self.square = square;
        self.least_square = 1.0 / (1.0 / self.least_square + 1.0 / square);
        true
    }
}

impl<T: Real> Resumable for ConjugateGradients<T> {
    fn state(&mut self) -> (Vec<f64>, Vec<&mut [u64]>) {
        let vectors = [&mut self.solution, &mut self.direction, &mut self.residual];
        (vec![self.gain, self.square, self.least_square], vectors.map(|vector| cast_slice_mut(vector)).into())
    }

    fn restore(&mut self, numbers: &[f64]) {
        [self.gain, self.square, self.least_square] = [numbers[0], numbers[1], numbers[2]];
    }
}
