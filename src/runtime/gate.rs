//! Gates in front of the state that a whole process shares, for a host that must keep the solver's threads out of it.
//!
//! A child of `fork` inherits every lock as it was, so a host closes both gates before it forks. One that calls a
//! shared HDF5 library itself keeps [`HDF5`] closed during those calls. The program never closes either.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

/// In front of every call of the HDF5 library. Work behind it may pass [`CACHES`], so this one is closed first.
pub static HDF5: Gate = Gate::new();

/// In front of every static value that has a lock, or that is computed on first use.
pub static CACHES: Gate = Gate::new();

const CLOSED: usize = usize::MAX;

/// A waiting thread polls, since a queue of waiters would itself be state that a fork copies.
const POLL: Duration = Duration::from_micros(200);

/// Admits any number of threads at once, and the same one repeatedly, unless it is closed.
pub struct Gate {
    /// The number of passes in progress, or [`CLOSED`].
    passes: AtomicUsize,
    is_awaited: AtomicBool,
}

impl Gate {
    const fn new() -> Self {
        Self { passes: AtomicUsize::new(0), is_awaited: AtomicBool::new(false) }
    }

    /// Runs `work` once the gate is open. It cannot be closed meanwhile.
    pub(crate) fn pass<R>(&self, work: impl FnOnce() -> R) -> R {
        struct Leave<'a>(&'a AtomicUsize);
        impl Drop for Leave<'_> {
            fn drop(&mut self) {
                self.0.fetch_sub(1, Ordering::Release);
            }
        }
        while self.passes.fetch_update(Ordering::Acquire, Ordering::Relaxed, |passes| passes.checked_add(1)).is_err() {
            self.is_awaited.store(true, Ordering::Relaxed);
            std::thread::sleep(POLL);
        }
        let _leave = Leave(&self.passes);
        work()
    }

    /// Closes it unless a thread is passing. Returns whether it is closed now.
    pub fn try_close(&self) -> bool {
        matches!(self.passes.compare_exchange(0, CLOSED, Ordering::Acquire, Ordering::Acquire), Ok(_) | Err(CLOSED))
    }

    /// Opens it, if it is closed.
    pub fn open(&self) {
        self.is_awaited.store(false, Ordering::Relaxed);
        self.passes.compare_exchange(CLOSED, 0, Ordering::Release, Ordering::Relaxed).ok();
    }

    /// Whether a thread has found it closed since it was last opened.
    pub fn is_awaited(&self) -> bool {
        self.is_awaited.load(Ordering::Relaxed)
    }
}

#[cfg(test)]
mod tests {
    use super::Gate;
    use std::sync::atomic::{AtomicBool, Ordering};

    #[test]
    fn a_gate_closes_only_between_passes_and_then_holds_threads_back() {
        let gate = Gate::new();
        assert!(!gate.pass(|| gate.pass(|| gate.try_close())));
        assert!(gate.try_close());
        let has_passed = AtomicBool::new(false);
        std::thread::scope(|scope| {
            scope.spawn(|| gate.pass(|| has_passed.store(true, Ordering::SeqCst)));
            while !gate.is_awaited() {
                std::thread::yield_now();
            }
            assert!(!has_passed.load(Ordering::SeqCst));
            gate.open();
        });
        assert!(has_passed.load(Ordering::SeqCst));
    }
}
