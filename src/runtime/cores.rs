//! How many cores this process may use.

use crate::report::fault::Fault;
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Barrier, Mutex, MutexGuard, PoisonError};

/// Locks a mutex. A panic on another thread is reported by that thread.
pub fn held<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn variable(name: &str) -> Option<usize> {
    std::env::var(name).ok()?.trim().parse().ok()
}

/// The cores of the affinity mask, the control group and the SLURM job, whichever are fewest.
pub fn allowed() -> usize {
    let own = std::thread::available_parallelism().map_or(1, usize::from);
    let is_task = variable("SLURM_STEP_NUM_TASKS").is_some_and(|tasks| tasks > 1);
    let slurm = variable("SLURM_CPUS_PER_TASK").filter(|_| is_task).or(variable("SLURM_CPUS_ON_NODE"));
    own.min(slurm.unwrap_or(own)).max(1)
}

pub fn pool(threads: usize) -> Result<ThreadPool, Fault> {
    build(ThreadPoolBuilder::new(), threads)
}

/// A pool that permanently includes the calling thread, so that work on it may call MPI.
#[cfg(feature = "mpi")]
pub fn pool_with_this_thread(threads: usize) -> Result<ThreadPool, Fault> {
    build(ThreadPoolBuilder::new().use_current_thread(), threads)
}

fn build(builder: ThreadPoolBuilder, threads: usize) -> Result<ThreadPool, Fault> {
    let pool = builder.num_threads(threads).build();
    pool.map_err(|error| Fault::Threads { count: threads, reason: error.to_string() })
}

/// Runs `work` on `count` threads of the current pool. Idle threads steal jobs from the others.
pub fn on_each<R: Send>(count: usize, work: impl Fn() -> R + Sync) -> Vec<R> {
    // A thread that helped before it began would begin in the middle of another's job, and hold that up to the end.
    let all = Barrier::new(rayon::current_num_threads());
    let results = rayon::broadcast(|context| {
        all.wait();
        (context.index() < count).then(&work)
    });
    results.into_iter().flatten().collect()
}

/// Runs `work` on one thread. faer splits its sums by the number of threads, which would show in the last digits.
pub fn alone<R: Send>(work: impl FnOnce() -> R + Send) -> R {
    match pool(1) {
        Ok(pool) => pool.install(work),
        Err(_) => work(),
    }
}

/// Runs `work` while the pool's other threads look for its jobs without going to sleep. Waking one takes as long as a
/// small job, and on a virtual machine far longer. Nothing else may be running on the pool.
pub fn awake<R>(work: impl FnOnce() -> R) -> R {
    struct Release(Arc<AtomicBool>);
    impl Drop for Release {
        fn drop(&mut self) {
            self.0.store(true, Ordering::Relaxed);
        }
    }
    let release = Release(Arc::default());
    if let Some(own) = rayon::current_thread_index() {
        let is_done = release.0.clone();
        let absent = Arc::new(AtomicUsize::new(rayon::current_num_threads() - 1));
        let counter = absent.clone();
        rayon::spawn_broadcast(move |context| {
            if context.index() == own {
                return;
            }
            counter.fetch_sub(1, Ordering::Relaxed);
            while !is_done.load(Ordering::Relaxed) {
                if rayon::yield_now() != Some(rayon::Yield::Executed) {
                    std::thread::yield_now();
                }
            }
        });
        // A thread that began to look in the middle of a job would never finish that job.
        while absent.load(Ordering::Relaxed) > 0 {
            std::thread::yield_now();
        }
    }
    work()
}
