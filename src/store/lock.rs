//! Keeps two runs out of one folder or one checkpoint, in a way that a dead run cannot block.
//!
//! The system's own lock ends with its holder. But clusters often mount their file systems with locks that are off, are
//! local to a node, or outlive a node that has failed. So the holder also writes a heartbeat counter into the file: a
//! run whose counter stands still loses the folder, and stops if it wakes again.

use crate::report::facts::Conflict;
use crate::report::fault::Fault;
use crate::store::atomic;
use std::fs::{File, TryLockError};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::{Duration, Instant};

pub const NAME: &str = ".lock";
const HEARTBEAT: Duration = Duration::from_millis(500);

/// Long enough for several beats, and for the ranks of a killed job to go.
const TIMEOUT: Duration = Duration::from_secs(2);

/// A holder of the system's lock may be alive on a busy file system, so its count is given longer to move.
const TIMEOUT_IF_LOCKED: Duration = Duration::from_secs(10);

/// The lock is released when this is dropped.
pub struct Lock {
    release: Option<mpsc::Sender<()>>,
    beater: Option<std::thread::JoinHandle<()>>,
}

fn host() -> String {
    sysinfo::System::host_name().unwrap_or_default()
}

/// Whether a live run holds the file at `path`. `lock` tries to take the system's lock on it.
fn is_alive(path: &Path, lock: impl Fn() -> Result<(), TryLockError>) -> bool {
    let read = || std::fs::read_to_string(path).unwrap_or_default();
    let before = read();
    let start = Instant::now();
    loop {
        let locked = lock();
        let now = read();
        let is_blocked = matches!(locked, Err(TryLockError::WouldBlock));
        // A holder that had the system's lock on this node signs with the node's name alone.
        let has_ended = now.is_empty() || (locked.is_ok() && now.split(' ').next() == Some(&host()));
        if !is_blocked && has_ended {
            return false;
        }
        if now != before && !now.is_empty() {
            return true;
        }
        if start.elapsed() > if is_blocked { TIMEOUT_IF_LOCKED } else { TIMEOUT } {
            return false;
        }
        std::thread::sleep(HEARTBEAT / 25);
    }
}

impl Lock {
    /// Locks a folder, creating it if need be. `on_loss` is called if another run takes the lock over.
    pub fn acquire(folder: &Path, on_loss: impl FnOnce() + Send + 'static) -> Result<Self, Fault> {
        if folder.is_file() {
            return Err(Fault::Occupied { path: folder.into(), conflict: Conflict::IsAFile });
        }
        atomic::create_folder(folder)?;
        Self::hold(folder.join(NAME), folder, false, on_loss)
    }

    /// Locks the work on one result, through a hidden file beside it that is removed on release.
    pub fn for_file(file: &Path, on_loss: impl FnOnce() + Send + 'static) -> Result<Self, Fault> {
        Self::hold(atomic::hidden_beside(file, "lock"), file, true, on_loss)
    }

    fn hold(
        path: PathBuf,
        guarded: &Path,
        is_transient: bool,
        on_loss: impl FnOnce() + Send + 'static,
    ) -> Result<Self, Fault> {
        let open = || {
            let file = File::options().read(true).write(true).create(true).truncate(false).open(&path);
            file.map_err(|error| Fault::write(&path, error))
        };
        let mut file = open()?;
        if is_alive(&path, || file.try_lock()) {
            return Err(Fault::Occupied { path: guarded.into(), conflict: Conflict::InUse });
        }
        // A new file is free of the old lock, and shows a run that only slept that it has lost the folder.
        let is_abandoned = file.metadata().is_ok_and(|metadata| metadata.len() > 0);
        if is_abandoned || matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
            atomic::remove(&path)?;
            file = open()?;
        }
        let signature = format!("{}{} {}", host(), if file.try_lock().is_ok() { "" } else { "?" }, std::process::id());
        // A beat that cannot be written leaves the system's lock, and the next write of a result reports the fault.
        let beat = move |file: &File, count: u64| {
            file.write_all_at(format!("{signature} {count}\n").as_bytes(), 0).and_then(|()| file.sync_data()).ok();
        };
        beat(&file, 0);
        let (release, released) = mpsc::channel();
        let keep_beating = move || {
            let is_replaced =
                || path.metadata().is_ok_and(|now| file.metadata().is_ok_and(|own| own.ino() != now.ino()));
            for count in 1.. {
                if released.recv_timeout(HEARTBEAT) != Err(mpsc::RecvTimeoutError::Timeout) {
                    break;
                }
                if is_replaced() {
                    return on_loss();
                }
                beat(&file, count);
            }
            file.set_len(0).ok();
            if is_transient && !is_replaced() {
                atomic::remove(&path).ok();
            }
        };
        let beater = std::thread::Builder::new().spawn(keep_beating).map_err(|error| Fault::write(guarded, error))?;
        Ok(Self { release: Some(release), beater: Some(beater) })
    }

    /// Whether a live run holds the folder.
    pub fn is_held(folder: &Path) -> bool {
        let path = folder.join(NAME);
        File::open(&path).is_ok_and(|file| is_alive(&path, || file.try_lock_shared()))
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        self.release = None;
        self.beater.take().map(std::thread::JoinHandle::join);
    }
}
