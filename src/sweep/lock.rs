//! Keeps two runs out of one folder, in a way that a dead run cannot block.
//!
//! The system's own lock ends with its holder. But clusters often mount their file systems with locks that are off or
//! local to a node, so the holder also counts in the file, and a run on another node watches whether the count moves.

use crate::Error;
use std::fs::{File, TryLockError};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::mpsc;
use std::time::{Duration, Instant};

pub const NAME: &str = ".lock";
const BEAT: Duration = Duration::from_millis(500);

/// Long enough for several beats, and for the ranks of a killed job to go.
const WATCH: Duration = Duration::from_secs(2);

/// Held for as long as it lives.
pub struct Lock {
    release: Option<mpsc::Sender<()>>,
    beater: Option<std::thread::JoinHandle<()>>,
}

fn host() -> String {
    std::fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_default().trim().to_string()
}

/// Whether a run whose lock cannot be seen from here is counting in the file.
fn is_beating(path: &Path, locks_work: bool) -> bool {
    let read = || std::fs::read_to_string(path).unwrap_or_default();
    let before = read();
    if before.is_empty() || (locks_work && before.split(' ').next() == Some(&host())) {
        return false;
    }
    std::thread::sleep(WATCH);
    let after = read();
    !after.is_empty() && after != before
}

impl Lock {
    pub fn acquire(folder: &Path) -> Result<Self, Error> {
        let path = folder.join(NAME);
        let file = File::options()
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .open(&path)
            .map_err(|error| Error::write(&path, error))?;
        let start = Instant::now();
        let mut locked = file.try_lock();
        while matches!(locked, Err(TryLockError::WouldBlock)) && start.elapsed() < WATCH {
            std::thread::sleep(BEAT / 25);
            locked = file.try_lock();
        }
        if matches!(locked, Err(TryLockError::WouldBlock)) || is_beating(&path, locked.is_ok()) {
            return Err(Error::Input(format!(
                "another run is using {}: wait for it, stop it, or choose another --out",
                folder.display()
            )));
        }
        let (release, released) = mpsc::channel();
        let beater = std::thread::spawn(move || {
            // A beat that cannot be written leaves the system's lock, and the next write of a result reports the fault.
            for count in 0_u64.. {
                let text = format!("{} {} {count}\n", host(), std::process::id());
                file.write_all_at(text.as_bytes(), 0).and_then(|()| file.sync_data()).ok();
                if released.recv_timeout(BEAT) != Err(mpsc::RecvTimeoutError::Timeout) {
                    break;
                }
            }
            file.set_len(0).ok();
        });
        Ok(Self { release: Some(release), beater: Some(beater) })
    }

    /// Whether a live run holds the folder.
    pub fn is_held(folder: &Path) -> bool {
        let path = folder.join(NAME);
        match File::open(&path).map(|file| file.try_lock_shared()) {
            Err(_) => false,
            Ok(Err(TryLockError::WouldBlock)) => true,
            Ok(locked) => is_beating(&path, locked.is_ok()),
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        self.release = None;
        self.beater.take().map(std::thread::JoinHandle::join);
    }
}
