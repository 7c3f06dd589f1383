//! The memory that a grid needs, the memory that there is, and the grid that a request will come to.

use super::Grid;
use std::path::Path;

/// Peak bytes for each coefficient, measured with benches/reach.py, and for each point of the stored fields.
const BYTES_PER_UNKNOWN: f64 = 1500.0;
const BYTES_PER_POINT: f64 = 200.0;
const BYTES_AT_REST: f64 = 3e7;

impl Grid {
    /// About the peak memory of a solve on this grid, in bytes.
    pub fn memory(self) -> f64 {
        BYTES_AT_REST + BYTES_PER_UNKNOWN * self.size() as f64
    }
}

/// About the peak memory of storing fields on this many points, in bytes.
pub fn of_points(nx: usize, nz: usize) -> f64 {
    BYTES_AT_REST + BYTES_PER_POINT * nx as f64 * nz as f64
}

/// What to ask a scheduler for, over the estimate.
pub const MARGIN: f64 = 1.5;

static AVAILABLE: std::sync::LazyLock<f64> = std::sync::LazyLock::new(available);

/// The bytes that this process may use: the least of the machine's, its control groups' and its own limit.
fn available() -> f64 {
    let read = |path: &Path| std::fs::read_to_string(path).unwrap_or_default();
    let after = |text: &str, label: &str| text.split_once(label)?.1.split_whitespace().next()?.parse::<f64>().ok();
    let mut limits = vec![
        after(&read("/proc/meminfo".as_ref()), "MemTotal:").map(|kibibytes| 1024.0 * kibibytes),
        after(&read("/proc/self/limits".as_ref()), "Max address space"),
    ];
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

/// Bytes, for a message.
pub fn gibibytes(bytes: f64) -> String {
    format!("{} GiB", crate::problem::rounded(bytes / 2_f64.powi(30), 3))
}

/// Why `bytes` cannot be had for a grid of `[nx, nz]` points, if they cannot.
pub fn shortage(bytes: f64, [nx, nz]: [usize; 2]) -> Option<String> {
    (bytes > *AVAILABLE).then(|| {
        format!(
            "a grid of {nx} × {nz} needs about {} of memory, and there are {}",
            gibibytes(bytes),
            gibibytes(*AVAILABLE)
        )
    })
}

/// Why a grid cannot be used, if it cannot.
pub fn refusal(grid: Grid) -> Option<String> {
    shortage(grid.memory(), [grid.nx(), grid.nz()])
}
