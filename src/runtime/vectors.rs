//! Long vectors of [`Lanes`], spread over ranks and worked on by threads.
//!
//! A rank holds its own rows of a vector, and after them a short tail that all ranks have. Sums are taken row by row in
//! a fixed order, so they depend neither on the threads nor on the ranks.

use crate::runtime::cores::held;
use crate::runtime::instructions::with_instructions;
use crate::runtime::lanes::{Lanes, Real, dot_inline};
use crate::runtime::ragged::Ragged;
use rayon::prelude::*;
use std::ops::Range;
use std::sync::Mutex;

/// The [`Lanes`] in one thread's piece of a vector.
pub const PIECE: usize = 2048;

/// The most inner products that one pass takes.
const MAX_PRODUCTS: usize = 2;

pub struct Vectors {
    /// The rows, in [`Lanes`].
    pub ragged: Ragged,
    /// The terms of each own row.
    terms: Mutex<Vec<[f64; MAX_PRODUCTS]>>,
}

/// The sum of `terms` over the pieces of a range, on all threads.
fn sum_halves<const K: usize>(range: Range<usize>, terms: &(impl Fn(Range<usize>) -> [f64; K] + Sync)) -> [f64; K] {
    if range.len() <= PIECE {
        return terms(range);
    }
    let middle = range.start.midpoint(range.end);
    let (first, second) =
        rayon::join(|| sum_halves(range.start..middle, terms), || sum_halves(middle..range.end, terms));
    std::array::from_fn(|at| first[at] + second[at])
}

impl Vectors {
    pub fn new(ragged: Ragged) -> Self {
        Self { terms: vec![[0.0; MAX_PRODUCTS]; ragged.rows.held()].into(), ragged }
    }

    fn sum<const K: usize>(&self, terms: impl IndexedParallelIterator<Item = [f64; K]>) -> [f64; K] {
        let mut own = held(&self.terms);
        let least = (PIECE * own.len()).div_ceil(self.ragged.total().max(1)).max(1);
        own.par_iter_mut().zip(terms).with_min_len(least).for_each(|(own, terms)| own[..K].copy_from_slice(&terms));
        self.ragged.rows.sum(own.iter().map(|own| std::array::from_fn(|at| own[at])))
    }

    /// The sums of `terms` over all of a vector of this length.
    pub fn sum_over<const K: usize>(&self, length: usize, terms: impl Fn(Range<usize>) -> [f64; K] + Sync) -> [f64; K] {
        let rows = (0..self.ragged.rows.held()).into_par_iter();
        let sums = self.sum(rows.map(|index| sum_halves(self.ragged.place(index), &terms)));
        let tail = terms(self.ragged.total()..length);
        std::array::from_fn(|at| sums[at] + tail[at])
    }

    /// The products of `vector` with each of `others`, for which it is read from memory once.
    pub fn dots<T: Real, const K: usize>(&self, vector: &[Lanes<T>], others: [&[Lanes<T>]; K]) -> [f64; K] {
        let dot = |a: &[Lanes<T>], b: &[Lanes<T>]| with_instructions!(|simd| dot_inline(simd, a, b));
        self.sum_over(vector.len(), |at| others.map(|other| dot(&vector[at.clone()], &other[at.clone()])))
    }

    pub fn dot<T: Real>(&self, a: &[Lanes<T>], b: &[Lanes<T>]) -> f64 {
        self.dots(a, [b])[0]
    }

    pub fn norm<T: Real>(&self, vector: &[Lanes<T>]) -> f64 {
        self.dot(vector, vector).sqrt()
    }
}

impl Clone for Vectors {
    fn clone(&self) -> Self {
        Self::new(self.ragged.clone())
    }
}

/// y = own · y + factor · x.
pub fn combine<T: Real>(y: &mut [Lanes<T>], own: f64, factor: f64, x: &[Lanes<T>]) {
    y.par_chunks_mut(PIECE).zip(x.par_chunks(PIECE)).for_each(|(y, x)| {
        with_instructions!(|simd| {
            for (y, &x) in y.iter_mut().zip(x) {
                *y = (y.on(simd) * T::of(own) + x.on(simd) * T::of(factor)).stored();
            }
        });
    });
}

pub fn copy<T: Real>(to: &mut [Lanes<T>], from: &[Lanes<T>]) {
    to.par_chunks_mut(PIECE).zip(from.par_chunks(PIECE)).for_each(|(to, from)| to.copy_from_slice(from));
}
