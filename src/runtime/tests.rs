//! The vector kernels against plain sums, and a count of allocations for the tests of other layers.

use crate::runtime::cores;
use crate::runtime::instructions::{Instructions, with_instructions};
use crate::runtime::lanes::{Lanes, Real, WIDTH, from_fn, numbers, zeros};
use crate::runtime::matrix::Matrix;
use crate::runtime::ragged::Ragged;
use crate::runtime::rows::Rows;
use crate::runtime::team::{Messages, Team};
use crate::runtime::vectors::{Vectors, combine};
use rayon::prelude::*;
use std::alloc::{GlobalAlloc, Layout, System as Heap};
use std::cell::Cell;

thread_local!(pub static ALLOCATIONS: Cell<usize> = const { Cell::new(0) });

struct Counting;

// SAFETY: every call goes unchanged to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        unsafe { Heap.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { Heap.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn lanes_give_the_plain_sums() {
    let entry = |row: usize, column: usize| ((3 * row + 7 * column) % 11) as f64 - 5.0;
    // Whole numbers, so that single precision is exact too.
    for (outer, inner, columns) in [(1, 1, 1), (3, 2, 13), (5, 7, 6)] {
        let mut products = zeros::<f32>(outer * columns);
        let input = from_fn::<f32>(inner * columns, |at| entry(at, 1));
        Matrix::new(outer, inner, entry).apply(&input, &mut products);
        for (at, found) in numbers(&products).enumerate() {
            let [column, row] = [at / (outer * WIDTH), at % (outer * WIDTH)];
            assert_eq!(
                found,
                (0..inner * WIDTH).map(|k| entry(row, k) * entry(column * inner * WIDTH + k, 1)).sum::<f64>()
            );
        }
    }
    for (count, row, tail) in [(1, 1, 0), (3, 5, 1), (2, 4099, 2)] {
        let vectors = Vectors::new(Ragged::new(Rows { team: Team::ALONE, count }, |n| row + count - n - 1));
        let length = vectors.ragged.total() + tail;
        let [mut y, x, other] = [0, 1, 2].map(|column| from_fn::<f64>(length, |at| entry(at, column)));
        let expected: f64 =
            (0..length * WIDTH).map(|at| (2.0 * entry(at, 0) - 3.0 * entry(at, 1)) * entry(at, 2)).sum();
        combine(&mut y, 2.0, -3.0, &x);
        assert_eq!(vectors.dots(&other, [&y, &x]), [expected, vectors.dot(&x, &other)]);
    }
}

#[test]
fn threads_that_are_kept_awake_do_the_work_and_let_go() {
    let pool = cores::pool(3).unwrap();
    for count in 0..300_usize {
        let sum: usize = pool.install(|| cores::awake(|| (0..count + 1).into_par_iter().with_max_len(1).sum()));
        assert_eq!(sum, count * (count + 1) / 2);
    }
    assert_eq!(pool.broadcast(|context| context.index()), [0, 1, 2]);
}

#[test]
fn a_thread_with_no_work_of_its_own_helps_and_no_work_begins_inside_another() {
    thread_local!(static IS_WORKING: Cell<bool> = const { Cell::new(false) });
    let pool = cores::pool(3).unwrap();
    for _ in 0..100 {
        let begun = std::sync::atomic::AtomicUsize::new(0);
        let work = || {
            assert!(!IS_WORKING.replace(true));
            if begun.fetch_add(1, std::sync::atomic::Ordering::Relaxed) == 0 {
                // Neither half ends unless another thread takes the second.
                let both = std::sync::Barrier::new(2);
                rayon::join(|| both.wait(), || both.wait());
            }
            IS_WORKING.set(false);
        };
        pool.install(|| cores::on_each(2, work));
        assert_eq!(begun.into_inner(), 2);
    }
}

#[test]
fn rounded_parts_have_one_sum_in_any_order() {
    let mut random = fastrand::Rng::with_seed(3);
    let mut parts: Vec<[f64; 1]> = (0..500).map(|_| [(random.f64() - 0.5) * 10_f64.powi(random.i32(-6..3))]).collect();
    let plain: f64 = parts.as_flattened().iter().sum();
    let sums = [0; 8].map(|_| {
        random.shuffle(&mut parts);
        let mut sum = [0.0];
        Team::ALONE.add(parts.iter().map(|part| &part[..]), parts.len(), &mut sum);
        sum[0]
    });
    assert!(sums == [sums[0]; 8] && (sums[0] - plain).abs() < 1e-9, "{sums:?} {plain}");
}

#[test]
fn every_row_has_one_rank() {
    for (size, count) in [(1, 4), (3, 7), (5, 3), (4, 8)] {
        let rows = Rows { team: Team { size, ..Team::ALONE }, count };
        let mut all: Vec<usize> = (0..size).flat_map(|rank| rows.of(rank).own()).collect();
        all.sort_unstable();
        assert!(all.into_iter().eq(0..count));
        assert!(
            (0..count)
                .all(|n| rows.of(rows.owner(n)).index(n).is_some_and(|index| rows.of(rows.owner(n)).at(index) == n))
        );
    }
}

/// Compares each operation with the scalar one, to the last bit.
fn check_lanes<T: Real>(name: &str, set: Instructions, fused: fn(T, T, T) -> T) {
    let mut random = fastrand::Rng::with_seed(28);
    let [a, b] = from_fn::<T>(2, |_| random.f64() * 4.0 - 2.0)[..] else { unreachable!() };
    let [factor, opposite] = [T::of(0.3), T::of(-0.3)];
    let found = with_instructions!(set, |simd| {
        let own = a.on(simd);
        [own + b, own - b, own * b, own / b, own * factor, own.plus(factor, b), own.minus(factor, b)].map(Lanes::stored)
    });
    let multiply_add = |x: T, y: T, z: T| if name == "plain" { x * y + z } else { fused(x, y, z) };
    for (lane, (&a, &b)) in a.iter().zip(&*b).enumerate() {
        let sums = [factor, opposite].map(|factor| multiply_add(factor, b, a));
        let expected = [a + b, a - b, a * b, a / b, a * factor, sums[0], sums[1]];
        assert_eq!(found.map(|lanes| lanes[lane].double()), expected.map(T::double), "{name}");
    }
}

#[test]
fn every_instruction_set_computes_each_lane_as_a_scalar_would() {
    let names: Vec<&str> = Instructions::available().map(|(name, _)| name).collect();
    assert!(names.last() == Some(&"plain") && names.contains(&"neon") == cfg!(target_arch = "aarch64"));
    for (name, set) in Instructions::available() {
        check_lanes::<f32>(name, set, f32::mul_add);
        check_lanes::<f64>(name, set, f64::mul_add);
    }
}

#[test]
fn a_rank_with_no_rows_exchanges_empty_buffers_of_singles() {
    let (sent, mut received, none) = (zeros::<f32>(0), zeros::<f32>(0), Messages::default());
    Team::ALONE.exchange((&sent, &none), (&mut received, &none));
    assert!(pulp::bytemuck::try_cast_slice::<_, u64>(&received).is_ok_and(<[u64]>::is_empty));
}
