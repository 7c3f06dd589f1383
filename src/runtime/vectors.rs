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

/// The [`Lanes`] of a vector that stay in the first-level cache while many others are read.
const CACHE_BLOCK: usize = 128;

/// The most inner products that one pass takes.
const MAX_PRODUCTS: usize = 16;

pub struct Vectors {
    /// The rows, in [`Lanes`].
    pub ragged: Ragged,
    /// The terms of each own row.
    terms: Mutex<Vec<[f64; MAX_PRODUCTS]>>,
}

/// y = own · y + factor · x, on one thread. Returns the product of the new y with `other`.
fn combine_piece<T: Real>(y: &mut [Lanes<T>], [own, factor]: [f64; 2], x: &[Lanes<T>], other: &[Lanes<T>]) -> f64 {
    with_instructions!(|simd| {
        for (y, &x) in y.iter_mut().zip(x) {
            *y = (y.on(simd) * T::of(own) + x.on(simd) * T::of(factor)).stored();
        }
        dot_inline(simd, y, other)
    })
}

/// The same on all threads.
fn combine_halves<T: Real>(y: &mut [Lanes<T>], factors: [f64; 2], x: &[Lanes<T>], other: &[Lanes<T>]) -> f64 {
    if y.len() <= PIECE {
        return combine_piece(y, factors, x, other);
    }
    let middle = y.len() / 2;
    let (first, second) = y.split_at_mut(middle);
    let (first, second) = rayon::join(
        || combine_halves(first, factors, x, other),
        || combine_halves(second, factors, &x[middle..], other.get(middle..).unwrap_or_default()),
    );
    first + second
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

    pub fn dot<T: Real>(&self, a: &[Lanes<T>], b: &[Lanes<T>]) -> f64 {
        self.sum_over(a.len(), |at| [with_instructions!(|simd| dot_inline(simd, &a[at.clone()], &b[at]))])[0]
    }

    pub fn norm<T: Real>(&self, vector: &[Lanes<T>]) -> f64 {
        self.dot(vector, vector).sqrt()
    }

    /// The products of `vector` with the first `count` of `many`, which are in single precision, in one pass.
    pub fn dots<'a, T: Real, const K: usize>(
        &self,
        vector: &[Lanes<T>],
        count: usize,
        many: impl Fn(usize) -> &'a [Lanes<f32>] + Sync,
    ) -> [f64; K] {
        self.sum_over(vector.len(), |piece| {
            let mut sums = [0.0; K];
            for start in piece.clone().step_by(CACHE_BLOCK) {
                let run = start..piece.end.min(start + CACHE_BLOCK);
                for (index, sum) in sums[..count].iter_mut().enumerate() {
                    *sum += mixed_dot(&vector[run.clone()], &many(index)[run.clone()]);
                }
            }
            sums
        })
    }

    /// As [`combine`]. Returns the product of the new y with `other`, for which y is not read from memory again.
    pub fn combine_and_dot<T: Real>(
        &self,
        y: &mut [Lanes<T>],
        factors: [f64; 2],
        x: &[Lanes<T>],
        other: &[Lanes<T>],
    ) -> f64 {
        let end = self.ragged.total();
        let (rows, tail) = y.split_at_mut(end);
        let terms = self.ragged.split(rows).enumerate().map(|(index, y)| {
            let place = self.ragged.place(index);
            [combine_halves(y, factors, &x[place.clone()], &other[place])]
        });
        self.sum(terms)[0] + combine_piece(tail, factors, &x[end..], &other[end..])
    }
}

impl Clone for Vectors {
    fn clone(&self) -> Self {
        Self::new(self.ragged.clone())
    }
}

fn mixed_dot<T: Real>(a: &[Lanes<T>], b: &[Lanes<f32>]) -> f64 {
    with_instructions!(|simd| {
        let mut sums = [Lanes::zero().on(simd); 2];
        for (a, b) in a.iter().zip(b) {
            sums = [sums[1], sums[0] + a.on(simd) * b.on(simd).cast::<T>()];
        }
        (sums[0] + sums[1]).sum()
    })
}

/// y = own · y + Σ factors[i] · many(i), in one pass. With `first`, that takes the place of y on the right.
pub fn combine_many<'a, T: Real>(
    y: &mut [Lanes<T>],
    (own, first): (f64, Option<&[Lanes<T>]>),
    factors: &[f64],
    many: impl Fn(usize) -> &'a [Lanes<f32>] + Sync,
) {
    y.par_chunks_mut(CACHE_BLOCK).enumerate().with_min_len(PIECE / CACHE_BLOCK).for_each(|(run, y)| {
        let start = run * CACHE_BLOCK;
        first.inspect(|first| y.copy_from_slice(&first[start..][..y.len()]));
        with_instructions!(|simd| {
            for y in y.iter_mut() {
                *y = (y.on(simd) * T::of(own)).stored();
            }
            for (index, &factor) in factors.iter().enumerate() {
                for (y, x) in y.iter_mut().zip(&many(index)[start..]) {
                    *y = y.on(simd).plus(T::of(factor), x.on(simd).cast::<T>()).stored();
                }
            }
        });
    });
}

/// y = a · first + b · second, rounded to the precision of y.
pub fn write_sum<T: Real, U: Real>(y: &mut [Lanes<U>], [a, b]: [f64; 2], first: &[Lanes<T>], second: &[Lanes<T>]) {
    y.par_chunks_mut(PIECE).zip(first.par_chunks(PIECE).zip(second.par_chunks(PIECE))).for_each(
        |(y, (first, second))| {
            with_instructions!(|simd| {
                for (y, (first, second)) in y.iter_mut().zip(first.iter().zip(second)) {
                    *y = (first.on(simd) * T::of(a) + second.on(simd) * T::of(b)).cast().stored();
                }
            });
        },
    );
}

/// y = own · y + factor · x.
pub fn combine<T: Real>(y: &mut [Lanes<T>], own: f64, factor: f64, x: &[Lanes<T>]) {
    combine_halves(y, [own, factor], x, &[]);
}

pub fn copy<T: Real>(to: &mut [Lanes<T>], from: &[Lanes<T>]) {
    to.par_chunks_mut(PIECE).zip(from.par_chunks(PIECE)).for_each(|(to, from)| to.copy_from_slice(from));
}
