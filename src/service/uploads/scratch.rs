//! Temporary folders that are cleared away even if their process is killed.
//!
//! Each holds a file that its owner keeps locked. The lock dies with the process, so whoever can take it may delete the
//! folder.

use std::fs::{DirEntry, File};
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tempfile::TempDir;

const PREFIX: &str = ".gaugehouse-part-";
const LOCK: &str = "lock";
/// For where there is no lock to go by.
const ABANDONED_AFTER: Duration = Duration::from_secs(6 * 3_600);

pub struct Scratch {
    // Closed first, because Windows deletes no open file.
    _lock: File,
    folder: TempDir,
}

impl Scratch {
    /// Also clears away the abandoned ones in `parent`.
    pub fn new_in(parent: &Path) -> io::Result<Self> {
        sweep(parent);
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
        let folder = builder.prefix(PREFIX).tempdir_in(parent)?;
        // It gets its name only once it is locked, or another process could sweep the folder in between.
        let unnamed = folder.path().join("new");
        let lock = File::create(&unnamed)?;
        // Some network file systems have no locks.
        if lock.try_lock().is_ok() {
            std::fs::rename(unnamed, folder.path().join(LOCK))?;
        }
        Ok(Self { _lock: lock, folder })
    }

    pub fn join(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// A new file in it, for its owner alone.
    pub fn file(&self) -> io::Result<tempfile::NamedTempFile> {
        tempfile::NamedTempFile::new_in(self.folder.path())
    }
}

/// Removes what killed processes have left in `parent`.
pub fn sweep(parent: &Path) {
    for entry in std::fs::read_dir(parent).into_iter().flatten().flatten() {
        if entry.file_name().to_string_lossy().starts_with(PREFIX) && is_abandoned(&entry) {
            _ = std::fs::remove_dir_all(entry.path()).or_else(|_| std::fs::remove_file(entry.path()));
        }
    }
}

fn is_abandoned(entry: &DirEntry) -> bool {
    let lock = entry.path().join(LOCK);
    if lock.is_file() {
        return File::options().write(true).open(lock).is_ok_and(|file| file.try_lock().is_ok());
    }
    let changed = entry.metadata().and_then(|metadata| metadata.modified());
    changed.is_ok_and(|time| time.elapsed().is_ok_and(|age| age > ABANDONED_AFTER))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn folder_in_use_is_kept() {
        let parent = tempfile::tempdir().unwrap();
        let scratch = Scratch::new_in(parent.path()).unwrap();
        sweep(parent.path());
        assert!(scratch.join(LOCK).exists());
    }

    #[test]
    fn folder_without_an_owner_is_removed() {
        let parent = tempfile::tempdir().unwrap();
        let Scratch { _lock: lock, folder } = Scratch::new_in(parent.path()).unwrap();
        let left = folder.keep();
        lock.unlock().unwrap();
        sweep(parent.path());
        assert!(!left.exists());
    }
}
