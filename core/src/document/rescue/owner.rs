//! Telling the rescue files of a running process from those that were left behind.
//!
//! The files of one rescuer are `OWNER-N.rescue`, and it holds a lock on `OWNER.lock`, which ends with its process.
//! One lock serves them all, because a replace-all can change more documents than a process may have open files.

use std::collections::HashMap;
use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use tempfile::{Builder, NamedTempFile};

use crate::io::storage::Native;

pub(super) struct Owner {
    lock: NamedTempFile,
    files_made: u64,
}

impl Owner {
    pub(super) fn new(folder: &Path) -> io::Result<Self> {
        Native::make(folder)?;
        let lock = Builder::new().prefix("").rand_bytes(12).suffix(".lock").tempfile_in(folder)?;
        // Without locks, the work is offered to others while it is in use, which is better than not keeping it.
        _ = lock.as_file().lock();
        Ok(Self { lock, files_made: 0 })
    }

    pub(super) fn new_path(&mut self) -> PathBuf {
        self.files_made += 1;
        self.lock.path().with_file_name(format!("{}-{}.rescue", owner_of(self.lock.path()), self.files_made))
    }
}

pub(super) fn owner_of(file: &Path) -> &str {
    file.file_name().and_then(|name| name.to_str()?.split(['-', '.']).next()).unwrap_or_default()
}

/// A private file that is to be renamed to `path`. The folder is made again if it has been cleared away.
pub(super) fn unfinished(path: &Path) -> io::Result<NamedTempFile> {
    let folder = path.parent().unwrap_or(path);
    Native::make(folder)?;
    Builder::new().prefix(&format!("{}-", owner_of(path))).suffix(".new").tempfile_in(folder)
}

/// The rescue files whose owners have gone. The other files that those left are removed.
pub(super) fn abandoned(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let files = match fs::read_dir(folder) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
        entries => entries?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?,
    };
    let (mut is_running, mut abandoned) = (HashMap::new(), Vec::new());
    for file in files.iter().filter(|file| file.extension().is_some_and(|kind| kind == "rescue" || kind == "new")) {
        let lock = folder.join(format!("{}.lock", owner_of(file)));
        if !*is_running.entry(owner_of(file)).or_insert_with(|| is_held(&lock)) {
            _ = fs::remove_file(lock);
            if file.extension().is_some_and(|kind| kind == "new") {
                _ = fs::remove_file(file);
            } else {
                abandoned.push(file.clone());
            }
        }
    }
    Ok(abandoned)
}

fn is_held(lock: &Path) -> bool {
    match File::open(lock) {
        Ok(file) => matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)),
        Err(error) => error.kind() != io::ErrorKind::NotFound,
    }
}
