//! The offsets of this rank's rows in a vector whose rows differ in length.

use crate::runtime::kernels::fair_share;
use crate::runtime::rows::Rows;
use rayon::iter::plumbing::{Consumer, Producer, ProducerCallback, UnindexedConsumer, bridge};
use rayon::prelude::*;
use std::ops::Range;
use std::sync::Arc;

#[derive(Clone)]
pub struct Ragged {
    pub rows: Rows,
    /// Where each row would begin if one rank held them all, and where each own row does begin. Both have the end last,
    /// and count `unit` items.
    global_starts: Arc<[usize]>,
    starts: Arc<[usize]>,
    unit: usize,
}

impl Ragged {
    pub fn new(rows: Rows, length: impl Fn(usize) -> usize) -> Self {
        let starts = |rows: &mut dyn Iterator<Item = usize>| {
            let ends = rows.scan(0, |end, n| {
                *end += length(n);
                Some(*end)
            });
            [0].into_iter().chain(ends).collect()
        };
        Self { rows, global_starts: starts(&mut (0..rows.count)), starts: starts(&mut rows.own()), unit: 1 }
    }

    /// With every row this many times as long.
    pub fn times(&self, factor: usize) -> Self {
        Self { unit: factor * self.unit, ..self.clone() }
    }

    /// The length of the rows before row n, on all ranks together.
    pub fn length_before(&self, n: usize) -> usize {
        self.unit * self.global_starts[n]
    }

    /// The range of a local row.
    pub fn place(&self, index: usize) -> Range<usize> {
        self.unit * self.starts[index]..self.unit * self.starts[index + 1]
    }

    pub fn places(&self) -> impl Iterator<Item = Range<usize>> {
        (0..self.rows.held()).map(|index| self.place(index))
    }

    /// The length of this rank's rows together.
    pub fn total(&self) -> usize {
        self.unit * self.starts[self.starts.len() - 1]
    }

    /// This rank's rows of `vector`, for a parallel loop.
    pub fn split<'a, V: Send>(&'a self, vector: &'a mut [V]) -> RaggedChunks<'a, V> {
        RaggedChunks { starts: &self.starts, unit: self.unit, vector: &mut vector[..self.total()] }
    }
}

/// Like rayon's chunks of equal length, it allocates nothing.
pub struct RaggedChunks<'a, V> {
    starts: &'a [usize],
    unit: usize,
    vector: &'a mut [V],
}

impl<'a, V: Send> ParallelIterator for RaggedChunks<'a, V> {
    type Item = &'a mut [V];

    fn drive_unindexed<C: UnindexedConsumer<Self::Item>>(self, consumer: C) -> C::Result {
        bridge(self, consumer)
    }
}

impl<V: Send> IndexedParallelIterator for RaggedChunks<'_, V> {
    fn len(&self) -> usize {
        self.starts.len() - 1
    }

    fn drive<C: Consumer<Self::Item>>(self, consumer: C) -> C::Result {
        bridge(self, consumer)
    }

    fn with_producer<C: ProducerCallback<Self::Item>>(self, callback: C) -> C::Output {
        callback.callback(self)
    }
}

impl<'a, V: Send> Producer for RaggedChunks<'a, V> {
    type Item = &'a mut [V];
    type IntoIter = SerialChunks<'a, V>;

    fn into_iter(self) -> Self::IntoIter {
        SerialChunks(self)
    }

    fn max_len(&self) -> usize {
        fair_share(self.starts.len() - 1)
    }

    fn split_at(self, index: usize) -> (Self, Self) {
        let Self { starts, unit, vector } = self;
        let (first, second) = vector.split_at_mut(unit * (starts[index] - starts[0]));
        (
            Self { starts: &starts[..=index], unit, vector: first },
            Self { starts: &starts[index..], unit, vector: second },
        )
    }
}

pub struct SerialChunks<'a, V>(RaggedChunks<'a, V>);

impl<'a, V> Iterator for SerialChunks<'a, V> {
    type Item = &'a mut [V];

    fn next(&mut self) -> Option<Self::Item> {
        let &[start, end, ..] = self.0.starts else { return None };
        self.0.starts = &self.0.starts[1..];
        self.0.vector.split_off_mut(..self.0.unit * (end - start))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.0.starts.len() - 1, Some(self.0.starts.len() - 1))
    }
}

impl<V> DoubleEndedIterator for SerialChunks<'_, V> {
    fn next_back(&mut self) -> Option<Self::Item> {
        let &[.., start, end] = self.0.starts else { return None };
        self.0.starts = &self.0.starts[..self.0.starts.len() - 1];
        self.0.vector.split_off_mut(self.0.vector.len() - self.0.unit * (end - start)..)
    }
}

impl<V> ExactSizeIterator for SerialChunks<'_, V> {}
