//! The vector kernels against plain sums, and a count of allocations for the tests of other layers.

use crate::runtime::cores;
use crate::runtime::lanes::{WIDTH, from_fn, numbers, zeros};
use crate::runtime::matrix::Matrix;
use crate::runtime::rows::Rows;
use crate::runtime::team::Team;
use crate::runtime::vectors::Vectors;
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
        let length = count * row + tail;
        let vectors = Vectors::new(Rows { team: Team::ALONE, count }, row);
        let [mut y, x, other] = [0, 1, 2].map(|column| from_fn::<f64>(length, |at| entry(at, column)));
        let expected: f64 =
            (0..length * WIDTH).map(|at| (2.0 * entry(at, 0) - 3.0 * entry(at, 1)) * entry(at, 2)).sum();
        assert_eq!(vectors.combine_and_dot(&mut y, [2.0, -3.0], &x, &other), expected);
        assert_eq!(vectors.dot(&y, &other), expected);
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
