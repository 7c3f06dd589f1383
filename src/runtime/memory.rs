//! The memory that this process may use.

use crate::report::facts::{Points, Shortage};
use crate::runtime::cgroup::ControlGroups;
use crate::runtime::gate::CACHES;
use rustix::process::{Resource, getrlimit};
use std::sync::LazyLock;
use sysinfo::{MemoryRefreshKind, RefreshKind, System};

/// Address space: for each byte in use, since GMRES reserves its whole basis; for the heaps; and for each thread.
const ADDRESSES_PER_BYTE: f64 = 2.3;
const ADDRESSES_AT_REST: f64 = 4e7;
const ADDRESSES_PER_THREAD: f64 = 5e6;

static SHARED: LazyLock<f64> = LazyLock::new(read_shared);
static AVAILABLE: LazyLock<f64> = LazyLock::new(|| read_own().map_or(*SHARED, |own| own.min(*SHARED)));

/// The bytes of the shared libraries that are mapped.
fn libraries() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    status.split_once("VmLib:")?.1.split_whitespace().next()?.parse().ok().map(|kibibytes: f64| 1024.0 * kibibytes)
}

/// The bytes that this process's limit on its address space, as from `ulimit -v`, leaves room for. Only Linux
/// enforces such a limit.
fn read_own() -> Option<f64> {
    let limit = getrlimit(Resource::As).current.filter(|_| cfg!(target_os = "linux"))? as f64;
    let libraries = libraries().unwrap_or(0.0);
    let threads = std::thread::available_parallelism().map_or(1, usize::from) as f64;
    Some(((limit - libraries - ADDRESSES_AT_REST - threads * ADDRESSES_PER_THREAD) / ADDRESSES_PER_BYTE).max(0.0))
}

/// The bytes that this process shares with the others on its node.
#[cfg(feature = "mpi")]
pub fn shared() -> f64 {
    CACHES.pass(|| *SHARED)
}

/// The bytes that this process may use.
pub fn available() -> f64 {
    CACHES.pass(|| *AVAILABLE)
}

pub fn fits(bytes: f64) -> bool {
    bytes <= available()
}

/// The shortage, if `needed` bytes cannot be had for a grid of these points.
pub fn shortage(needed: f64, points: Points) -> Option<Shortage> {
    Shortage::of(points, needed, available())
}

/// The least of the machine's memory and the limits of this process's control groups.
fn read_shared() -> f64 {
    let system =
        System::new_with_specifics(RefreshKind::nothing().with_memory(MemoryRefreshKind::nothing().with_ram()));
    let installed = Some(system.total_memory() as f64).filter(|&bytes| bytes > 0.0);
    // Where the system does not say, nothing is refused below a tebibyte.
    installed.into_iter().chain(ControlGroups::own().memory()).reduce(f64::min).unwrap_or(2_f64.powi(40))
}

/// Hands freed memory back to the system, which the allocator would do only after a delay.
pub fn release() {
    // The Python extension of macOS must not link mimalloc: see its manifest.
    #[cfg(not(target_os = "macos"))]
    // SAFETY: the call has no precondition, and touches no block that is in use.
    unsafe {
        libmimalloc_sys::mi_collect(true);
    }
}
