//! The memory that this process may use.

use crate::report::facts::{Points, Shortage};
use crate::runtime::gate::CACHES;
use std::path::Path;
use std::sync::LazyLock;

/// Address space: for each byte in use, since GMRES reserves its whole basis; for the heaps; and for each thread.
const ADDRESSES_PER_BYTE: f64 = 2.3;
const ADDRESSES_AT_REST: f64 = 4e7;
const ADDRESSES_PER_THREAD: f64 = 5e6;

static SHARED: LazyLock<f64> = LazyLock::new(read_shared);
static AVAILABLE: LazyLock<f64> = LazyLock::new(|| read_own().map_or(*SHARED, |own| own.min(*SHARED)));

fn read(path: &Path) -> String {
    std::fs::read_to_string(path).unwrap_or_default()
}

/// The number after a label.
fn after(text: &str, label: &str) -> Option<f64> {
    text.split_once(label)?.1.split_whitespace().next()?.parse().ok()
}

/// The bytes that this process's limit on its address space, as from `ulimit -v`, leaves room for.
fn read_own() -> Option<f64> {
    let limit = after(&read("/proc/self/limits".as_ref()), "Max address space")?;
    let libraries = 1024.0 * after(&read("/proc/self/status".as_ref()), "VmLib:").unwrap_or(0.0);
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
    let mut limits = vec![after(&read("/proc/meminfo".as_ref()), "MemTotal:").map(|kibibytes| 1024.0 * kibibytes)];
    for line in read("/proc/self/cgroup".as_ref()).lines() {
        let (root, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("/sys/fs/cgroup", "memory.max", group),
            [_, "memory", group] => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => continue,
        };
        let groups = Path::new(group.trim_start_matches('/')).ancestors();
        limits.extend(groups.map(|group| read(&Path::new(root).join(group).join(file)).trim().parse().ok()));
    }
    // Where the system does not say, nothing is refused below a tebibyte.
    limits.into_iter().flatten().reduce(f64::min).unwrap_or(2_f64.powi(40))
}
