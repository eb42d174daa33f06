//! The traits through which all I/O on the library's own files goes, so that tests can make any call fail.

mod arena;
mod native;
mod positioned;
mod reopened;
#[cfg(feature = "internals")]
pub(crate) mod simulated;
mod source;
mod tree_files;
mod volume;

use std::io;
use std::sync::atomic::{AtomicU64, Ordering};

pub(crate) use self::native::{Native, sync_folder, unless_unsupported};
pub(crate) use self::positioned::read_up_to;
pub(crate) use self::source::{Holder, SourceFile};
pub(crate) use self::tree_files::{TreeHost, file_of};
pub(crate) use self::volume::{DataFile, FileId, FileName, Kind, LowOnDisk, Volume};

/// Bytes that can be read and written at any offset, from any thread.
pub(crate) trait Storage: Send + Sync {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()>;
    /// Makes every write so far survive a loss of power.
    fn sync(&self) -> io::Result<()>;
    fn size(&self) -> io::Result<u64>;

    /// The first `len` bytes, or as many as there are.
    fn read_up_to(&self, len: u64) -> io::Result<Vec<u8>> {
        let (len, mut bytes) = (usize::try_from(self.size()?.min(len)).map_err(io::Error::other)?, Vec::new());
        bytes.try_reserve_exact(len).map_err(|_| io::ErrorKind::OutOfMemory)?;
        bytes.resize(len, 0);
        self.read_at(0, &mut bytes).map(|()| bytes)
    }
}

/// Tells a file from every other that the process has had.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Serial(u64);

impl Serial {
    fn next() -> Self {
        static LAST: AtomicU64 = AtomicU64::new(0);
        Self(LAST.fetch_add(1, Ordering::Relaxed) + 1)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Access {
    Read,
    Write,
}

/// Holds a folder's lock until it is dropped, or the process dies.
pub(crate) type Lock = Box<dyn Send + Sync>;

/// A folder of files that only their owner can read.
pub(crate) trait Folder: Send + Sync {
    /// A file that vanishes when it is closed or the process dies.
    fn nameless(&self) -> io::Result<Box<dyn Storage>>;
    /// An empty file, in place of any that has the name.
    fn create(&self, name: &str) -> io::Result<Box<dyn Storage>>;
    fn open(&self, name: &str, access: Access) -> io::Result<Box<dyn Storage>>;
    /// Atomic, even in a crash.
    fn rename(&self, from: &str, to: &str) -> io::Result<()>;
    fn remove(&self, name: &str) -> io::Result<()>;
    fn names(&self) -> io::Result<Vec<String>>;
    /// Makes the folder's entries survive a loss of power.
    fn sync(&self) -> io::Result<()>;
    /// Takes an exclusive lock for a writer or a shared one for a reader. `None` if a conflicting lock is held.
    fn lock(&self, access: Access) -> io::Result<Option<Lock>>;
    /// The state of the disk that new files go to, if the system tells.
    fn space(&self) -> Option<Space>;
}

/// The bytes of a disk that are in use, and those that this user may still write.
#[derive(Clone, Copy)]
pub(crate) struct Space {
    pub used: u64,
    pub available: u64,
}

pub(crate) const LOCK: &str = "lock";

/// The error for stored bytes that are not what was written.
pub(crate) fn damaged(what: impl std::fmt::Display) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("{what} is damaged"))
}
