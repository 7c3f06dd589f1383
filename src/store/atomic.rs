//! Writing a file whole or not at all.

use crate::report::fault::Fault;
use crate::report::numbers::digest;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use sysinfo::{Pid, ProcessRefreshKind, ProcessStatus, ProcessesToUpdate, System};
use tempfile::{Builder, NamedTempFile, PersistError};

const PREFIX: &str = ".wall2wall-";
const SUFFIX: &str = ".tmp";

/// The folder that holds `path`.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// `path` with `suffix` after its whole name.
pub fn suffixed(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// The file that `path` leads to through any symbolic links. It need not exist.
fn through_links(path: &Path) -> io::Result<PathBuf> {
    // The limit of Linux.
    const MAX_LINKS: usize = 40;
    let mut path = path.to_path_buf();
    for _ in 0..MAX_LINKS {
        let Ok(target) = fs::read_link(&path) else { return Ok(path) };
        path = folder_of(&path).join(target);
    }
    Err(io::Error::other("its symbolic links lead in a circle"))
}

/// Whether two paths lead to one existing file.
pub fn is_same_file(first: &Path, second: &Path) -> bool {
    first.canonicalize().is_ok_and(|first| second.canonicalize().is_ok_and(|second| first == second))
}

/// A hidden file beside `path` that belongs to it, with this ending.
pub fn hidden_beside(path: &Path, ending: &str) -> PathBuf {
    folder_of(path).join(draft_prefix(path) + ending)
}

/// The prefix of the temporary files for `target`. The writer's node and process ID follow it.
fn draft_prefix(target: &Path) -> String {
    format!("{PREFIX}{:x}-", digest(target.file_name()))
}

fn node() -> String {
    format!("{:x}", digest(System::host_name()))
}

/// Where a file is stored, and whether it may replace one that is there by then.
#[derive(Clone, Copy, Debug)]
pub struct FileTarget<'a> {
    pub path: &'a Path,
    pub may_replace: bool,
}

impl<'a, P: AsRef<Path> + ?Sized> From<&'a P> for FileTarget<'a> {
    fn from(path: &'a P) -> Self {
        Self { path: path.as_ref(), may_replace: true }
    }
}

/// A new file that will take the name of another once it is whole. It is removed if it is dropped before that.
pub struct Draft {
    pub file: NamedTempFile,
    target: PathBuf,
}

impl Draft {
    /// Beside `path`, or the file that it links to.
    pub fn new(path: &Path) -> io::Result<Self> {
        let target = through_links(path)?;
        let prefix = format!("{}{}-{}-", draft_prefix(&target), node(), std::process::id());
        let file =
            Builder::new().prefix(&prefix).suffix(SUFFIX).make_in(folder_of(&target), |name| File::create_new(name));
        Ok(Self { file: file?, target })
    }

    pub fn holding(path: &Path, content: &[u8]) -> io::Result<Self> {
        let mut draft = Self::new(path)?;
        draft.file.as_file_mut().write_all(content).map(|()| draft)
    }

    /// Renames the draft to its target. If that exists and may not be replaced, the draft is kept under a name that the
    /// fault reports.
    pub fn commit(self, FileTarget { path, may_replace }: FileTarget) -> Result<(), Fault> {
        let Self { file, target } = self;
        let unwritable = |error: io::Error| Fault::write(path, error);
        file.as_file().sync_all().map_err(unwritable)?;
        let stored = if may_replace { file.persist(&target) } else { persist_new(file, &target) };
        match stored {
            Err(PersistError { error, mut file }) if error.kind() == io::ErrorKind::AlreadyExists => {
                for count in 1.. {
                    let kept = suffixed(&target, &format!(".conflict{count}"));
                    file = match persist_new(file, &kept) {
                        Ok(_) => return Err(Fault::Taken { path: path.into(), kept }),
                        Err(failure) if failure.error.kind() == io::ErrorKind::AlreadyExists => failure.file,
                        Err(failure) => return Err(unwritable(failure.error)),
                    };
                }
            }
            stored => drop(stored.map_err(|failure| unwritable(failure.error))?),
        }
        // This makes the new name outlast a power cut. Some file systems cannot, and the file is whole either way.
        let _ = File::open(folder_of(&target)).and_then(|folder| folder.sync_all());
        Ok(())
    }
}

/// Renames a file unless the name is taken. That is one atomic step, except on a file system without hard links.
fn persist_new(file: NamedTempFile, target: &Path) -> Result<File, PersistError> {
    file.persist_noclobber(target).or_else(|failure| match target.exists() {
        true => Err(PersistError { error: io::ErrorKind::AlreadyExists.into(), ..failure }),
        false => failure.file.persist(target),
    })
}

/// Replaces `path`, or the file that it links to, by `content`.
pub fn write(path: &Path, content: &[u8]) -> Result<(), Fault> {
    Draft::holding(path, content).map_err(|error| Fault::write(path, error))?.commit(path.into())
}

/// As [`write()`], but leaves alone a file that already holds `content`.
pub fn update(path: &Path, content: &[u8]) -> Result<(), Fault> {
    if fs::read(path).is_ok_and(|old| old == content) { Ok(()) } else { write(path, content) }
}

/// Checks that `path` can be written, and removes the drafts of it that killed runs have left.
pub fn probe(path: &Path) -> Result<(), Fault> {
    if path.is_dir() || path.file_name().is_none() || path.as_os_str().as_encoded_bytes().ends_with(b"/") {
        return Err(Fault::write(path, "it is a folder, and a file's name is needed"));
    }
    if let Err(error) = fs::symlink_metadata(path)
        && error.kind() != io::ErrorKind::NotFound
    {
        return Err(Fault::write(path, error));
    }
    if fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
        return Err(Fault::write(path, "it is not a regular file"));
    }
    clear_drafts(path)?;
    Draft::holding(path, &[0])
        .and_then(|draft| draft.file.as_file().sync_all())
        .map_err(|error| Fault::write(path, error))
}

pub fn create_folder(path: &Path) -> Result<(), Fault> {
    fs::create_dir_all(path).map_err(|error| Fault::write(path, error))
}

/// Removes a file, if there is one.
pub fn remove(path: &Path) -> Result<(), Fault> {
    match fs::remove_file(path) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(Fault::write(path, error)),
        _ => Ok(()),
    }
}

/// Removes what killed writers have left in a folder that no one else is writing to.
pub fn clear_temporaries(folder: &Path) -> Result<(), Fault> {
    clear(folder, PREFIX)
}

/// Removes the abandoned drafts of one file, in a folder that others may be writing to.
pub fn clear_drafts(path: &Path) -> Result<(), Fault> {
    through_links(path).map_or(Ok(()), |target| clear(folder_of(&target), &draft_prefix(&target)))
}

/// Whether the writer of this draft is alive. That can be known only on its own node.
fn has_live_writer(name: &str) -> bool {
    let [_, _, writer, process, _] = name.split('-').collect::<Vec<_>>()[..] else { return false };
    let Some(process) = process.parse::<Pid>().ok().filter(|_| writer == node()) else { return false };
    let mut system = System::new();
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[process]), false, ProcessRefreshKind::nothing());
    system.process(process).is_some_and(|process| process.status() != ProcessStatus::Zombie)
}

fn clear(folder: &Path, prefix: &str) -> Result<(), Fault> {
    let is_temporary = |name: &str| name.starts_with(prefix) && name.ends_with(SUFFIX) && !has_live_writer(name);
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let mut drafts = entries.filter(|entry| entry.file_name().to_str().is_some_and(is_temporary));
    drafts.try_for_each(|entry| remove(&entry.path()))
}
