//! Vector kernels, compiled for each instruction set and chosen at run time, and the split of work over threads.
//!
//! Every sum here is taken in a fixed order, so a result does not depend on the number of threads.

use crate::runtime::cores::held;
#[cfg(target_arch = "x86_64")]
use crate::runtime::instructions::Instructions;
use rayon::prelude::*;

/// Independent partial sums: enough to fill two 256-bit pipelines.
const LANES: usize = 16;

/// Below this many numbers, waking another thread costs more than it saves.
pub const GRAIN: usize = 8192;

/// Evaluates an expression of plain loops, which the compiler vectorises. Only inlined code gains.
macro_rules! vectorised {
    ($work:expr) => {
        $crate::runtime::kernels::dispatch($crate::runtime::instructions::inlined!(|| $work))
    };
}
pub(crate) use vectorised;

/// The bound matters as it does for `InstructionSet::run`.
///
/// These loops wait for memory, so they are not compiled a third time for AVX-512. NEON needs no dispatch.
#[inline(always)]
pub fn dispatch<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = Instructions::chosen().avx2() {
        return simd.vectorize(work);
    }
    work()
}

/// Asks for the cache line `ahead` items from `item`, which may lie outside its allocation.
#[inline(always)]
pub fn prefetch<T>(item: &T, ahead: isize) {
    prefetch_address(std::ptr::from_ref(item).wrapping_offset(ahead));
}

#[inline(always)]
pub fn prefetch_address<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing and never faults, and every x86-64 processor has it.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    let _ = address;
}

/// Σ aᵢ bᵢ, to be inlined into vectorised code.
#[inline(always)]
pub fn dot_inline<T: Copy + Into<f64>>(a: &[f64], b: &[T]) -> f64 {
    let (a_blocks, a_rest) = a.as_chunks::<LANES>();
    let (b_blocks, b_rest) = b[..a.len()].as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        for lane in 0..LANES {
            sums[lane] += a[lane] * b[lane].into();
        }
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, &b)| a * b.into()).sum();
    let quarter: [f64; 4] = std::array::from_fn(|i| (sums[i] + sums[i + 4]) + (sums[i + 8] + sums[i + 12]));
    (quarter[0] + quarter[2]) + (quarter[1] + quarter[3]) + rest
}

/// y += factor · x, to be inlined into vectorised code.
#[inline(always)]
pub fn add_scaled_inline(y: &mut [f64], factor: f64, x: &[f64]) {
    for (y, &x) in y.iter_mut().zip(x) {
        *y += factor * x;
    }
}

/// Σ aᵢ bᵢ over the length of `a`.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    if a.len() > 4 * GRAIN {
        let (first, second) = a.split_at(a.len() / 2);
        let (first, second) = rayon::join(|| dot(first, b), || dot(second, &b[first.len()..]));
        return first + second;
    }
    vectorised!(dot_inline(a, b))
}

/// Σ aᵢ.
pub fn sum(a: &[f64]) -> f64 {
    let (blocks, rest) = a.as_chunks::<LANES>();
    let sums =
        blocks.iter().rev().fold([0.0; LANES], |sums, block| std::array::from_fn(|lane| sums[lane] + block[lane]));
    rest.iter().chain(&sums).sum()
}

/// The Euclidean length.
pub fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

/// y += factor · x.
pub fn add_scaled(y: &mut [f64], factor: f64, x: &[f64]) {
    for_pieces(y, |start, y| {
        vectorised!(add_scaled_inline(y, factor, &x[start..]));
    });
}

/// y *= factor.
pub fn scale(y: &mut [f64], factor: f64) {
    for_pieces(y, |_, y| y.iter_mut().for_each(|y| *y *= factor));
}

/// Calls `work(start, piece)` on pieces that cover `data`, on all threads.
pub fn for_pieces(data: &mut [f64], work: impl Fn(usize, &mut [f64]) + Sync) {
    if data.len() <= GRAIN {
        return work(0, data);
    }
    data.par_chunks_mut(GRAIN).enumerate().for_each(|(i, piece)| work(i * GRAIN, piece));
}

/// `count` copies of `value`, written on all threads: the first touch of fresh memory costs more than most work on it.
pub fn filled<T: Clone + Send>(value: T, count: usize) -> Vec<T> {
    rayon::iter::repeat_n(value, count).with_min_len(4 * GRAIN).collect()
}

/// Calls `work(index, column)` on each run of `length` items of `data`, on all threads. Columns take a transform or a
/// solve each, so far fewer numbers are worth a thread.
pub fn for_columns<T: Send>(data: &mut [T], length: usize, work: impl Fn(usize, &mut [T]) + Sync) {
    let columns = data.par_chunks_mut(length).enumerate();
    columns.with_min_len((GRAIN / 8).div_ceil(length)).for_each(|(i, column)| work(i, column));
}

/// The most of `count` items of unequal cost that a thread takes at once. Rayon's own pieces are so few that the costliest
/// keeps the other threads waiting.
pub fn fair_share(count: usize) -> usize {
    const PIECES_PER_THREAD: usize = 16;
    count.div_ceil(PIECES_PER_THREAD * rayon::current_num_threads()).max(1)
}

/// One scratch area for each thread of the current pool.
pub struct Scratch<S>(Vec<Apart<S>>);

/// It shares no cache line with its neighbours, nor a pair of lines that the processor fetches together.
#[repr(align(128))]
struct Apart<S>(std::sync::Mutex<S>);

impl<S: Send> Scratch<S> {
    pub fn new(make: impl Fn() -> S) -> Self {
        Self((0..rayon::current_num_threads()).map(|_| Apart(make().into())).collect())
    }

    /// Lends this thread's area to `work`, which must not itself wait for other threads.
    pub fn with<R>(&self, work: impl FnOnce(&mut S) -> R) -> R {
        let slot = &self.0[rayon::current_thread_index().unwrap_or(0) % self.0.len()];
        work(&mut held(&slot.0))
    }
}
