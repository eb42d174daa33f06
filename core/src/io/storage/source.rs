//! A user's file that leaves refer to. It is read and never written.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::{Serial, Storage};

/// So many sources of a pool stay open, and so many if they are large. The others are opened for each read, so that a tree
/// of files takes no descriptors.
const MOST_HELD: usize = 8;
const MOST_HELD_IF_LARGE: usize = 24;
const LARGE: u64 = 16 << 20;

/// Counts the sources that are open, by its clones.
#[derive(Clone, Default)]
pub(crate) struct Holder(Arc<()>);

impl Holder {
    /// Whether one more file of this length may stay open.
    pub(crate) fn has_room_for(&self, len: u64) -> bool {
        Arc::strong_count(&self.0) <= if len >= LARGE { MOST_HELD_IF_LARGE } else { MOST_HELD }
    }
}

pub(crate) struct SourceFile {
    pub path: PathBuf,
    pub serial: Serial,
    /// With this, the text outlasts the file's name.
    handle: OnceLock<(File, Holder)>,
}

impl SourceFile {
    pub(crate) fn new(path: &Path) -> Arc<Self> {
        Arc::new(Self { path: path.into(), serial: Serial::next(), handle: OnceLock::new() })
    }

    pub(crate) fn is_held(&self) -> bool {
        self.handle.get().is_some()
    }

    /// Reads through this handle from now on, unless it has one.
    pub(crate) fn hold(&self, file: File, holder: &Holder) {
        _ = self.handle.set((file, holder.clone()));
    }

    pub(crate) fn with_file<T>(&self, work: impl FnOnce(&File) -> io::Result<T>) -> io::Result<T> {
        match self.handle.get() {
            Some((file, _)) => work(file),
            None => work(&self.open()?),
        }
    }

    pub(crate) fn open(&self) -> io::Result<File> {
        // Opening a pipe that has taken the name would wait for a writer.
        if self.path.metadata()?.is_file() { File::open(&self.path) } else { Err(io::ErrorKind::NotFound.into()) }
    }

    /// A nameless file that shares all the blocks of this one, if its file system can do that.
    pub(crate) fn clone_blocks(&self) -> io::Result<File> {
        #[cfg(target_os = "linux")]
        if let Some(folder) = self.path.parent() {
            let clone = tempfile::tempfile_in(folder)?;
            return self.with_file(|file| Ok(rustix::fs::ioctl_ficlone(&clone, file)?)).map(|()| clone);
        }
        Err(io::ErrorKind::Unsupported.into())
    }

    pub(crate) fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.with_file(|file| file.read_at(offset, buffer))
    }
}
