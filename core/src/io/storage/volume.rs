//! The files of one workspace. A file lasts as long as something holds it: a reader, or the last commit.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::{fmt, io};

use parking_lot::RwLock;

use super::{Access, Folder, Serial, Space, Storage};

/// Tells a file from the others of its volume. It is never 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct FileId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Kind {
    Text,
    Tree,
    Nodes,
    Catalog,
    Filter,
    Terms,
}

impl Kind {
    fn extension(self) -> &'static str {
        match self {
            Self::Text => "text",
            Self::Tree => "tree",
            Self::Nodes => "nodes",
            Self::Catalog => "catalog",
            Self::Filter => "filter",
            Self::Terms => "terms",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct FileName(pub FileId, pub Kind);

impl FileName {
    pub(crate) fn parse(name: &str) -> Option<Self> {
        let id = FileId(name.split_once('.')?.0.parse().ok()?);
        let names =
            [Kind::Text, Kind::Tree, Kind::Nodes, Kind::Catalog, Kind::Filter, Kind::Terms].map(|kind| Self(id, kind));
        names.into_iter().find(|candidate| candidate.to_string() == name)
    }
}

impl fmt::Display for FileName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:08}.{}", self.0.0, self.1.extension())
    }
}

#[derive(Debug, thiserror::Error)]
#[error("the index would leave less than a tenth of the disk free")]
pub(crate) struct LowOnDisk;

pub(crate) struct Volume {
    pub folder: Box<dyn Folder>,
    last_id: AtomicU32,
    /// Whether the folder is a store that this volume has locked. If not, new files are nameless, and
    /// those with names are neither written nor removed: they may be another process's by now.
    owned: RwLock<bool>,
}

impl Volume {
    pub(crate) fn new(folder: impl Folder + 'static) -> Arc<Self> {
        Arc::new(Self { folder: Box::new(folder), last_id: AtomicU32::new(0), owned: RwLock::new(false) })
    }

    /// From now on, creates named files, with ids above `last_id`.
    pub(crate) fn own(&self, last_id: FileId) {
        self.last_id.fetch_max(last_id.0, Ordering::Relaxed);
        *self.owned.write() = true;
    }

    /// Returns when no thread can change a named file any more.
    pub(crate) fn disown(&self) {
        *self.owned.write() = false;
    }

    pub(crate) fn create(self: &Arc<Self>, kind: Kind) -> io::Result<Arc<DataFile>> {
        let name = self.next_name(kind)?;
        let owned = self.owned.read();
        let storage = if *owned { self.folder.create(&name.to_string()) } else { self.folder.nameless() }?;
        Ok(self.wrap(storage, name, *owned))
    }

    fn next_name(&self, kind: Kind) -> io::Result<FileName> {
        let last = self.last_id.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |last| last.checked_add(1));
        Ok(FileName(FileId(last.map_err(|_| io::Error::other("the file numbers are used up"))? + 1), kind))
    }

    /// Takes over a nameless file of text that was made elsewhere. A store cannot, since it has to name its text.
    pub(crate) fn adopt(
        self: &Arc<Self>,
        make: impl FnOnce() -> io::Result<std::fs::File>,
    ) -> io::Result<Arc<DataFile>> {
        if *self.owned.read() {
            return Err(io::ErrorKind::Unsupported.into());
        }
        Ok(self.wrap(Box::new(make()?), self.next_name(Kind::Text)?, false))
    }

    /// Fails if writing so much would take some of the last tenth of the disk.
    pub(crate) fn check_spare(&self, bytes: u64) -> io::Result<()> {
        let is_low = |Space { used, available }| available.saturating_sub(bytes) < used.saturating_add(available) / 10;
        match self.folder.space().is_some_and(is_low) {
            true => Err(io::Error::new(io::ErrorKind::StorageFull, LowOnDisk)),
            false => Ok(()),
        }
    }

    /// A temporary file, which is never part of a commit.
    pub(crate) fn temporary(self: &Arc<Self>, kind: Kind) -> io::Result<Arc<DataFile>> {
        Ok(self.wrap(self.folder.nameless()?, FileName(FileId(0), kind), false))
    }

    pub(crate) fn open(self: &Arc<Self>, name: FileName, access: Access) -> io::Result<Arc<DataFile>> {
        let storage = self.folder.open(&name.to_string(), access);
        Ok(self.wrap(storage.map_err(|error| io::Error::new(error.kind(), format!("{name}: {error}")))?, name, true))
    }

    fn wrap(self: &Arc<Self>, storage: Box<dyn Storage>, name: FileName, is_named: bool) -> Arc<DataFile> {
        let (unsynced, suspect) = Default::default();
        Arc::new(DataFile { storage, name, serial: Serial::next(), is_named, volume: self.clone(), unsynced, suspect })
    }
}

pub(crate) struct DataFile {
    storage: Box<dyn Storage>,
    pub name: FileName,
    pub serial: Serial,
    is_named: bool,
    volume: Arc<Volume>,
    unsynced: AtomicBool,
    suspect: AtomicBool,
}

impl DataFile {
    pub(crate) fn id(&self) -> FileId {
        self.name.0
    }

    /// Whether it can be part of a commit.
    pub(crate) fn is_named(&self) -> bool {
        self.is_named
    }

    /// Whether a sync has failed. A system may then drop the writes and report success the next time.
    pub(crate) fn is_suspect(&self) -> bool {
        self.suspect.load(Ordering::SeqCst)
    }
}

impl Storage for DataFile {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.storage.read_at(offset, buffer)
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let owned = self.volume.owned.read();
        if self.is_named && !*owned {
            return Err(io::Error::other("the store is closed"));
        }
        self.storage.write_at(offset, bytes).map(|()| self.unsynced.store(true, Ordering::SeqCst))
    }

    fn sync(&self) -> io::Result<()> {
        if self.is_suspect() {
            return Err(io::Error::other(format!("an earlier sync of {} failed", self.name)));
        }
        let needed = self.unsynced.swap(false, Ordering::SeqCst);
        if needed { self.storage.sync().inspect_err(|_| self.suspect.store(true, Ordering::SeqCst)) } else { Ok(()) }
    }

    fn size(&self) -> io::Result<u64> {
        self.storage.size()
    }
}

impl Drop for DataFile {
    fn drop(&mut self) {
        let owned = self.volume.owned.read();
        if self.is_named && *owned {
            // The next writer to open the store removes what is left.
            _ = self.volume.folder.remove(&self.name.to_string());
        }
    }
}
