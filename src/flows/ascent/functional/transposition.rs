//! The parallel transpose of values that are harmonics in y or in time, and points in x.
//!
//! A *strip* is one row n on one block of planes, with every x. A *line* is one x on one block, with every n. A rank
//! has the strips of its own rows and an equal share of each block's lines, and one all-to-all takes values from the
//! one to the other. Threads write them where MPI reads them, so nothing is packed. What stays on a rank is not copied
//! at all.

use crate::flows::ascent::functional::products::Quad;
use crate::runtime::instructions::inlined;
use crate::runtime::kernels::{fair_share, prefetch_address};
use crate::runtime::lanes::{Lanes, Real};
use crate::runtime::rows::Rows;
use crate::runtime::team::{Messages, Team};
use crate::spectral::waves::Pair;
use rayon::prelude::*;
use std::marker::PhantomData;
use std::ops::Range;

/// A [`Quad`] in a buffer.
pub type Slot<T> = [Lanes<T>; 4];

/// A thread takes strips or lines with at least this many values together.
const GRAIN: usize = 256;

const CACHE_LINE: usize = 64;

/// The rows and the lines of a block, and the slots that each value takes.
#[derive(Clone, Copy)]
pub struct Shape {
    pub rows: usize,
    pub lines: usize,
    pub parts: usize,
}

/// The places in a buffer of the values of some blocks. The buffer has first the strips and then the lines, each by the
/// other rank, the row, the block and x.
pub struct Transposition {
    rows: Rows,
    pub blocks: Range<usize>,
    /// By block and own row: the runs of slots of a strip, by rising x.
    strips: Vec<Vec<Range<usize>>>,
    /// By block and n: the slot of this rank's first line.
    starts: Vec<Vec<usize>>,
    /// This rank's lines: the block among these, and the place among its own lines there.
    lines: Vec<[usize; 2]>,
    /// By rank: where each own row begins among the strips, and each of that rank's among the lines. The end comes
    /// last.
    bounds: [Vec<Vec<usize>>; 2],
    /// Those positions count values, each of which has this many slots.
    parts: usize,
    /// The slots at which the lines begin and end.
    middle: usize,
    pub length: usize,
}

/// A buffer that threads use together, each through the strips or the lines that it was given.
#[derive(Clone, Copy)]
struct Buffer<'a, T: Real>(*mut Slot<T>, PhantomData<&'a mut [Slot<T>]>);

// SAFETY: it is used only through `Strip` and `Line`. `Transposition::new` gives every slot to one strip and one line
// at most, each of these goes to one thread, and strips and lines are never in use together.
unsafe impl<T: Real> Sync for Buffer<'_, T> {}

impl<T: Real> Buffer<'_, T> {
    /// `at` must belong to the caller's strip or line.
    #[inline(always)]
    unsafe fn get(self, at: usize) -> Quad<T> {
        // SAFETY: the buffer is as long as the transposition, and no other thread has this slot.
        let [a, b, c, d] = unsafe { *self.0.add(at) };
        Quad { vector: Pair { re: a, im: b }, scalars: Pair { re: c, im: d } }
    }

    /// As for [`Buffer::get`].
    #[inline(always)]
    unsafe fn set(self, at: usize, half: usize, Pair { re, im }: Pair<T>) {
        // SAFETY: as above.
        unsafe { (&mut *self.0.add(at))[2 * half..][..2].copy_from_slice(&[re, im]) };
    }
}

pub struct Strip<'a, T: Real> {
    pub block: usize,
    /// The row, and its place among this rank's.
    pub n: usize,
    pub index: usize,
    runs: &'a [Range<usize>],
    parts: usize,
    buffer: Buffer<'a, T>,
}

impl<T: Real> Strip<'_, T> {
    #[inline(always)]
    fn slots(&self, run: &Range<usize>, part: usize) -> impl Iterator<Item = usize> + use<T> {
        let parts = self.parts;
        assert!(part < parts);
        run.clone().map(move |at| at * parts + part)
    }

    #[inline(always)]
    pub fn write(&mut self, part: usize, vector: &[Pair<T>], scalars: &[Pair<T>]) {
        let mut values = vector.iter().zip(scalars);
        for run in self.runs {
            for (at, (&vector, &scalars)) in self.slots(run, part).zip(&mut values) {
                // SAFETY: the slot is this strip's.
                unsafe { (self.buffer.set(at, 0, vector), self.buffer.set(at, 1, scalars)) };
            }
        }
    }

    #[inline(always)]
    pub fn read(&self, part: usize, vector: &mut [Pair<T>], scalars: &mut [Pair<T>]) {
        let mut values = vector.iter_mut().zip(scalars);
        for run in self.runs {
            for (at, (vector, scalars)) in self.slots(run, part).zip(&mut values) {
                // SAFETY: the slot is this strip's.
                Quad { vector: *vector, scalars: *scalars } = unsafe { self.buffer.get(at) };
            }
        }
    }
}

pub struct Line<'a, T: Real> {
    pub block: usize,
    starts: &'a [usize],
    place: usize,
    parts: usize,
    buffer: Buffer<'a, T>,
}

impl<T: Real> Line<'_, T> {
    #[inline(always)]
    fn slot(&self, n: usize, part: usize) -> usize {
        assert!(part < self.parts);
        (self.starts[n] + self.place) * self.parts + part
    }

    #[inline(always)]
    pub fn get(&self, n: usize, part: usize) -> Quad<T> {
        // The rows lie far apart, so the processor does not foresee that the next line's values follow these.
        let next = self.buffer.0.wrapping_add(self.slot(n, part) + self.parts).cast::<u8>();
        (0..size_of::<Slot<T>>()).step_by(CACHE_LINE).for_each(inlined!(|at| prefetch_address(next.wrapping_add(at))));
        // SAFETY: the slot is this line's.
        unsafe { self.buffer.get(self.slot(n, part)) }
    }

    /// Writes the vector for `half` 0, and the scalars for 1.
    #[inline(always)]
    pub fn set(&mut self, n: usize, part: usize, half: usize, pair: Pair<T>) {
        // SAFETY: the slot is this line's.
        unsafe { self.buffer.set(self.slot(n, part), half, pair) };
    }
}

impl Transposition {
    /// For these blocks among those of `shapes`.
    pub fn new(rows: Rows, shapes: &[Shape], blocks: Range<usize>) -> Self {
        let Team { rank: own, size, .. } = rows.team;
        let first = blocks.start;
        let shapes = &shapes[blocks.clone()];
        // Which share of the lines a rank has. It changes with the block, so that no rank always has the larger one.
        let turn = |rank: usize, block: usize| (rank + first + block) % size;
        let count = |rank: usize, block: usize| {
            (turn(rank, block) + 1) * shapes[block].lines / size - turn(rank, block) * shapes[block].lines / size
        };
        let with_row = |n: usize| (0..shapes.len()).filter(move |&block| n < shapes[block].rows);
        let mut strips = vec![vec![0..0; size]; shapes.len() * rows.held()];
        let mut starts: Vec<Vec<usize>> = shapes.iter().map(|shape| vec![0; shape.rows]).collect();
        let mut bounds = [vec![Vec::new(); size], vec![Vec::new(); size]];
        let mut end = 0;
        for (rank, bounds) in bounds[0].iter_mut().enumerate() {
            for (index, n) in rows.own().enumerate() {
                bounds.push(end);
                for block in with_row(n) {
                    strips[block * rows.held() + index][turn(rank, block)] = end..end + count(rank, block);
                    if rank == own {
                        starts[block][n] = end;
                    }
                    end += count(rank, block);
                }
            }
            bounds.push(end);
        }
        let middle = end;
        for (rank, bounds) in bounds[1].iter_mut().enumerate().filter(|&(rank, _)| rank != own) {
            for n in rows.of(rank).own() {
                bounds.push(end - middle);
                for block in with_row(n) {
                    starts[block][n] = end;
                    end += count(own, block);
                }
            }
            bounds.push(end - middle);
        }
        let lines = (0..shapes.len()).flat_map(|block| (0..count(own, block)).map(move |place| [block, place]));
        let (lines, parts) = (lines.collect(), shapes[0].parts);
        Self { rows, lines, blocks, strips, starts, bounds, parts, middle: parts * middle, length: parts * end }
    }

    /// The block of each of this rank's lines.
    pub fn line_blocks(&self) -> impl ExactSizeIterator<Item = usize> {
        self.lines.iter().map(|[block, _]| self.blocks.start + block)
    }

    fn lend<'a, T: Real>(&self, buffer: &'a mut [Slot<T>]) -> Buffer<'a, T> {
        Buffer(buffer[..self.length].as_mut_ptr(), PhantomData)
    }

    /// Calls `work` on all threads with each strip in the rows `wanted`, and with its item. `items` has as many for
    /// each of these blocks, from the first row wanted on.
    pub fn for_strips<T: Real, I: Send>(
        &self,
        buffer: &mut [Slot<T>],
        wanted: &Range<usize>,
        items: &mut [I],
        work: impl Fn(Strip<T>, &mut I) + Sync,
    ) {
        let buffer = &self.lend(buffer);
        let width = items.len() / self.blocks.len();
        let least = (GRAIN * self.strips.len()).div_ceil(self.middle.max(1)).max(1);
        let most = fair_share(items.len());
        items.par_iter_mut().enumerate().with_min_len(least).with_max_len(most).for_each(|(at, item)| {
            let [block, index] = [at / width, self.rows.before(wanted.start) + at % width];
            let n = self.rows.at(index);
            if n < wanted.end.min(self.starts[block].len()) {
                let runs = &self.strips[block * self.rows.held() + index];
                let block = self.blocks.start + block;
                work(Strip { block, n, index, runs, parts: self.parts, buffer: *buffer }, item);
            }
        });
    }

    /// Calls `work` on all threads with each line and its item.
    pub fn for_lines<T: Real, I: Send>(
        &self,
        buffer: &mut [Slot<T>],
        items: &mut [I],
        work: impl Fn(Line<T>, &mut I) + Sync,
    ) {
        let buffer = &self.lend(buffer);
        let lines = self.lines.par_iter().zip(items).with_min_len(GRAIN.div_ceil(self.parts * self.starts[0].len()));
        lines.with_max_len(fair_share(self.lines.len())).for_each(|(&[block, place], item)| {
            let (starts, block) = (&self.starts[block], self.blocks.start + block);
            work(Line { block, starts, place, parts: self.parts, buffer: *buffer }, item)
        });
    }

    /// Takes the rows `wanted` from the strips to the lines, or back.
    pub fn exchange<T: Real>(&self, buffer: &mut [Slot<T>], wanted: &Range<usize>, is_back: bool) {
        let team = self.rows.team;
        if team.size == 1 || wanted.is_empty() {
            return;
        }
        let [of_strips, of_lines] = [0, 1].map(|side| {
            Messages::of::<Slot<T>>(self.bounds[side].iter().enumerate().map(|(rank, bounds)| {
                let rows = if side == 0 { self.rows } else { self.rows.of(rank) };
                let slot = |n: usize| self.parts * bounds[rows.before(n)];
                if rank == team.rank { 0..0 } else { slot(wanted.start)..slot(wanted.end) }
            }))
        });
        let (strips, lines) = buffer[..self.length].split_at_mut(self.middle);
        match is_back {
            false => team.exchange((strips, &of_strips), (lines, &of_lines)),
            true => team.exchange((lines, &of_lines), (strips, &of_strips)),
        }
    }
}
