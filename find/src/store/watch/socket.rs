//! The Unix socket between searches and the watcher. It lies in a folder of the store that only its owner can enter.

use std::fs::{self, DirBuilder, File};
use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::message::{Answer, Request, VERSION};

/// How long either end waits for the other.
const PATIENCE: Duration = Duration::from_secs(3);
const LONGEST_REQUEST: u64 = 64 << 20;

pub(super) fn folder(store: &Path) -> PathBuf {
    store.join("watcher")
}

/// The address of the socket in an open folder. A store's own path may be too long for one.
fn address(folder: &File) -> String {
    format!("/proc/self/fd/{}/socket", folder.as_raw_fd())
}

/// Removes what a killed watcher has left. The caller must have the store open, so that none can be running.
pub(crate) fn clear(store: &Path) {
    _ = fs::remove_dir_all(folder(store));
}

/// Asks the store's watcher. `None` means that the store has none, and an error that it had or has one.
pub(crate) fn ask(store: &Path, request: impl FnOnce() -> Request) -> io::Result<Option<Answer>> {
    if !folder(store).is_dir() {
        return Ok(None);
    }
    let folder = File::open(folder(store))?;
    let mut stream = UnixStream::connect(address(&folder))?;
    send(&mut stream, &request())?;
    receive(&mut stream, u64::MAX).map(Some)
}

fn send(stream: &mut UnixStream, message: &impl Serialize) -> io::Result<()> {
    stream.set_write_timeout(Some(PATIENCE))?;
    stream.write_all(&postcard::to_stdvec(message).map_err(io::Error::other)?)?;
    stream.shutdown(Shutdown::Write)
}

fn receive<T: DeserializeOwned>(stream: &mut UnixStream, most_bytes: u64) -> io::Result<T> {
    let mut bytes = Vec::with_capacity(64 << 10);
    stream.set_read_timeout(Some(PATIENCE))?;
    stream.take(most_bytes).read_to_end(&mut bytes)?;
    postcard::from_bytes(&bytes).map_err(|error| io::Error::new(io::ErrorKind::InvalidData, error))
}

/// Dropping it removes the folder.
pub(super) struct Listener {
    listener: UnixListener,
    store: PathBuf,
    folder: File,
}

pub(super) struct Search(UnixStream);

impl Listener {
    /// The caller must have the store open for writing.
    pub(super) fn bind(store: &Path) -> io::Result<Self> {
        clear(store);
        DirBuilder::new().mode(0o700).create(folder(store))?;
        let folder = File::open(folder(store))?;
        // Some file systems ignore the mode.
        let is_private = folder.metadata()?.mode() & 0o077 == 0;
        let refusal = || Err(io::Error::other("its file system cannot keep other users out"));
        let listener = if is_private { UnixListener::bind(address(&folder)) } else { refusal() };
        Ok(Self { listener: listener.inspect_err(|_| clear(store))?, store: store.into(), folder })
    }

    pub(super) fn searches(&self) -> io::Result<impl Iterator<Item = Search> + use<>> {
        let listener = self.listener.try_clone()?;
        // Accepting fails for as long as the process has too many files open.
        let accept = move || listener.accept().inspect_err(|_| std::thread::sleep(super::TICK));
        Ok(std::iter::repeat_with(accept).flatten().map(|(stream, _)| Search(stream)))
    }

    pub(super) fn is_in_place(&self) -> bool {
        let identity = |metadata: fs::Metadata| (metadata.dev(), metadata.ino());
        fs::metadata(folder(&self.store)).ok().map(identity) == self.folder.metadata().ok().map(identity)
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        if self.is_in_place() {
            clear(&self.store);
        }
    }
}

impl Search {
    pub(super) fn serve(mut self, answer: impl FnOnce(&Request) -> Answer) -> io::Result<()> {
        let request: Request = receive(&mut self.0, LONGEST_REQUEST)?;
        if request.version == VERSION { send(&mut self.0, &answer(&request)) } else { Ok(()) }
    }
}
