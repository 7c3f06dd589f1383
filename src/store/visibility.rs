//! Waiting for a file that another node has written. NFS may hide it for as long as it caches a folder.

use crate::report::fault::Fault;
use crate::store::atomic::folder_of;
use std::path::Path;
use std::time::{Duration, Instant};

/// NFS caches a folder for a minute at most, unless it is mounted otherwise.
const TIMEOUT: Duration = Duration::from_secs(90);
const TIMEOUT_VARIABLE: &str = "WALL2WALL_FILE_WAIT";
const POLL: Duration = Duration::from_millis(100);

/// Waits until `is_there` finds in `path` what another rank has put there.
pub fn wait_for(path: &Path, is_there: impl Fn() -> bool, interrupted: impl Fn() -> bool) -> Result<(), Fault> {
    let seconds = std::env::var(TIMEOUT_VARIABLE).ok().and_then(|text| text.trim().parse().ok());
    let patience = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()).unwrap_or(TIMEOUT);
    let start = Instant::now();
    while !is_there() {
        if interrupted() {
            return Err(Fault::Stopped);
        }
        if start.elapsed() > patience {
            return Err(Fault::write(
                path,
                format!(
                    "one rank stored it, and after {} s another still does not see it. All ranks must share this folder; on a slow file system raise {TIMEOUT_VARIABLE}",
                    patience.as_secs_f64()
                ),
            ));
        }
        std::thread::sleep(POLL);
        // Opening a folder makes NFS ask the server whether it has changed.
        path.ancestors().take(2).for_each(|path| drop(std::fs::read_dir(folder_of(path))));
    }
    Ok(())
}
