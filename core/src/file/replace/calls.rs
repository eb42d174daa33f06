//! The calls that a save makes to the operating system, so that tests can make any of them fail.

use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::path::Path;
#[cfg(feature = "internals")]
use std::{path::PathBuf, sync::Arc};

use crate::io::storage::{sync_folder, unless_unsupported};

/// A kind of call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(feature = "internals"), allow(unreachable_pub))]
pub enum Call {
    /// Reading a file's metadata, or a link.
    Stat,
    /// Opening a file that exists.
    Open,
    /// Making a file.
    Create,
    /// Reading from a file.
    Read,
    /// Writing to a file.
    Write,
    /// Setting a file's length.
    Truncate,
    /// Setting a file's owner.
    #[cfg(any(unix, feature = "internals"))]
    Chown,
    /// Setting a file's mode.
    Chmod,
    /// Listing, reading, setting or removing an extended attribute.
    #[cfg(any(unix, feature = "internals"))]
    Attribute,
    /// Reading the file to see that no other program has changed it.
    Compare,
    /// Syncing a file.
    Sync,
    /// Renaming a file.
    Rename,
    /// Opening and syncing a folder.
    SyncFolder,
}

#[cfg(feature = "internals")]
type Hook = Arc<dyn Fn(Call) -> io::Result<()> + Send + Sync>;

#[cfg(feature = "internals")]
static HOOKS: parking_lot::Mutex<Vec<(PathBuf, Hook)>> = parking_lot::Mutex::new(Vec::new());

/// Runs a function before each call of every save in a folder, on any thread, until it is dropped.
#[cfg(feature = "internals")]
pub struct Interception(PathBuf);

#[cfg(feature = "internals")]
impl Interception {
    /// If `hook` returns an error, the call fails with it. A write then writes half of its bytes.
    pub fn new(folder: &Path, hook: impl Fn(Call) -> io::Result<()> + Send + Sync + 'static) -> Self {
        HOOKS.lock().push((folder.into(), Arc::new(hook)));
        Self(folder.into())
    }
}

#[cfg(feature = "internals")]
impl Drop for Interception {
    fn drop(&mut self) {
        HOOKS.lock().retain(|(folder, _)| *folder != self.0);
    }
}

#[derive(Default)]
pub(super) struct Calls(#[cfg(feature = "internals")] Option<Hook>);

#[cfg(feature = "internals")]
impl Calls {
    pub(super) fn for_file(path: &Path) -> Self {
        Self(HOOKS.lock().iter().find(|(folder, _)| path.starts_with(folder)).map(|(_, hook)| hook.clone()))
    }

    fn announce(&self, call: Call) -> io::Result<()> {
        self.0.as_ref().map_or(Ok(()), |hook| hook(call))
    }
}

#[cfg(not(feature = "internals"))]
impl Calls {
    pub(super) fn for_file(_: &Path) -> Self {
        Self()
    }

    fn announce(&self, _: Call) -> io::Result<()> {
        Ok(())
    }
}

impl Calls {
    pub(super) fn make<T>(&self, call: Call, make: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
        self.announce(call).and_then(|()| make())
    }

    pub(super) fn sync(&self, file: &File) -> io::Result<()> {
        unless_unsupported(self.make(Call::Sync, || file.sync_all()))
    }

    pub(super) fn sync_folder(&self, folder: &Path) -> io::Result<()> {
        unless_unsupported(self.make(Call::SyncFolder, || sync_folder(folder)))
    }

    pub(super) fn writer<'a>(&'a self, file: &'a File) -> impl Write {
        Writer { calls: self, file, written: 0, handed_on: 0 }
    }
}

/// After so many bytes the disk is set to work, so that the sync at the end has little left to wait for.
const WRITE_BACK: u64 = 16 << 20;

/// It writes from the start of the file.
struct Writer<'a> {
    calls: &'a Calls,
    file: &'a File,
    written: u64,
    handed_on: u64,
}

/// Linux starts to write the changed pages of a range that is said to be unneeded.
#[cfg(target_os = "linux")]
fn start_write_back(file: &File, range: Range<u64>) {
    let len = std::num::NonZeroU64::new(range.end - range.start);
    _ = rustix::fs::fadvise(file, range.start, len, rustix::fs::Advice::DontNeed);
}

#[cfg(not(target_os = "linux"))]
fn start_write_back(_: &File, _: Range<u64>) {}

impl Write for Writer<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.calls.announce(Call::Write).inspect_err(|_| _ = self.file.write(&bytes[..bytes.len() / 2]))?;
        let len = self.file.write(bytes)?;
        self.written += len as u64;
        if self.written - self.handed_on >= WRITE_BACK {
            start_write_back(self.file, self.handed_on..self.written);
            self.handed_on = self.written;
        }
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
