//! Folders and files of the operating system.

use std::fs::{self, DirBuilder, File, OpenOptions, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::arena::Arena;
use super::positioned::{read_up_to, write_all};
use super::reopened::Reopened;
use super::{Access, FileName, Folder, Kind, LOCK, Lock, Space, Storage};

pub(crate) struct Native {
    /// `None` stands for the user's cache, which is for nameless files only.
    path: Option<PathBuf>,
    is_durable: bool,
    /// It has all the nameless files, and lasts as long as they do.
    arena: Mutex<Weak<Arena>>,
}

/// A file whose syncs do nothing.
struct Unsynced(Box<dyn Storage>);

impl Native {
    pub(crate) fn new(path: Option<PathBuf>) -> Self {
        Self { path, is_durable: true, arena: Mutex::default() }
    }

    /// A folder in which nothing is synced, because all that it holds is checked and can be made again.
    pub(crate) fn disposable(path: PathBuf) -> Self {
        Self { is_durable: false, ..Self::new(Some(path)) }
    }

    /// Makes the folder if it is not there, for its owner alone.
    pub(crate) fn make(folder: &Path) -> io::Result<()> {
        let missing: Vec<&Path> = folder.ancestors().take_while(|ancestor| !ancestor.exists()).collect();
        let mut builder = DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        builder.recursive(true).create(folder)?;
        missing.iter().filter_map(|made| made.parent()).try_for_each(sync_folder)
    }

    fn folder(&self) -> io::Result<&Path> {
        self.path.as_deref().ok_or(io::ErrorKind::Unsupported.into())
    }

    /// Only the files of the index may be closed meanwhile. The others have text, which outlasts their names.
    fn storage(&self, name: &str, access: Access, file: File) -> io::Result<Box<dyn Storage>> {
        let storage: Box<dyn Storage> = match FileName::parse(name) {
            Some(FileName(_, Kind::Tree | Kind::Filter | Kind::Terms)) => {
                Box::new(Reopened::new(self.folder()?.join(name), access, file))
            }
            _ => Box::new(file),
        };
        Ok(if self.is_durable { storage } else { Box::new(Unsynced(storage)) })
    }

    fn file(&self, name: &str, options: &mut OpenOptions) -> io::Result<File> {
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(options, 0o600);
        options.read(true).open(self.folder()?.join(name))
    }
}

impl Folder for Native {
    fn nameless(&self) -> io::Result<Box<dyn Storage>> {
        if cfg!(target_os = "unknown") {
            return Err(io::Error::new(io::ErrorKind::Unsupported, "this platform has no files"));
        }
        let mut known = self.arena.lock();
        if let Some(arena) = known.upgrade() {
            return Ok(Box::new(arena.tenant()));
        }
        // The cache folder comes first because the temporary one is often held in memory.
        let in_cache = || {
            let cache = self.path.is_none().then(dirs::cache_dir)??;
            Self::make(&cache).and_then(|()| tempfile::tempfile_in(cache)).ok()
        };
        let elsewhere = || {
            let folder = self.path.clone().unwrap_or_else(std::env::temp_dir);
            tempfile::tempfile_in(&folder).map_err(|error| {
                io::Error::new(error.kind(), format!("cannot make a file in {}: {error}", folder.display()))
            })
        };
        let arena = Arena::new(in_cache().map_or_else(elsewhere, Ok)?);
        *known = Arc::downgrade(&arena);
        Ok(Box::new(arena.tenant()))
    }

    fn create(&self, name: &str) -> io::Result<Box<dyn Storage>> {
        self.storage(name, Access::Write, self.file(name, OpenOptions::new().write(true).create(true).truncate(true))?)
    }

    fn open(&self, name: &str, access: Access) -> io::Result<Box<dyn Storage>> {
        self.storage(name, access, self.file(name, OpenOptions::new().write(access == Access::Write))?)
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        fs::rename(self.folder()?.join(from), self.folder()?.join(to))
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        fs::remove_file(self.folder()?.join(name))
    }

    fn names(&self) -> io::Result<Vec<String>> {
        fs::read_dir(self.folder()?)?.map(|entry| Ok(entry?.file_name().to_string_lossy().into())).collect()
    }

    fn sync(&self) -> io::Result<()> {
        if self.is_durable { sync_folder(self.folder()?) } else { Ok(()) }
    }

    fn lock(&self, access: Access) -> io::Result<Option<Lock>> {
        let existing = (access == Access::Read).then(|| self.file(LOCK, &mut OpenOptions::new()).ok()).flatten();
        let file = existing.map_or_else(|| self.file(LOCK, OpenOptions::new().write(true).create(true)), Ok)?;
        match if access == Access::Write { file.try_lock() } else { file.try_lock_shared() } {
            Ok(()) => Ok(Some(Box::new(Held(file)))),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }

    #[cfg(not(any(unix, windows)))]
    fn space(&self) -> Option<Space> {
        None
    }

    #[cfg(any(unix, windows))]
    fn space(&self) -> Option<Space> {
        let cache = || dirs::cache_dir().filter(|cache| cache.is_dir()).unwrap_or_else(std::env::temp_dir);
        let disk = fs4::statvfs(self.path.clone().unwrap_or_else(cache)).ok().filter(|disk| disk.total_space() > 0)?;
        Some(Space { used: disk.total_space().saturating_sub(disk.free_space()), available: disk.available_space() })
    }
}

impl Storage for Unsynced {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.0.read_at(offset, buffer)
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.0.write_at(offset, bytes)
    }

    fn sync(&self) -> io::Result<()> {
        Ok(())
    }

    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }
}

struct Held(File);

/// Unlocks explicitly: closing does not, while a child process being spawned has a copy of the descriptor.
impl Drop for Held {
    fn drop(&mut self) {
        _ = self.0.unlock();
    }
}

impl Storage for File {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        if read_up_to(self, offset, buffer)? == buffer.len() {
            Ok(())
        } else {
            Err(io::ErrorKind::UnexpectedEof.into())
        }
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        write_all(self, offset, bytes)
    }

    fn sync(&self) -> io::Result<()> {
        self.sync_data()
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }
}

pub(crate) fn sync_folder(folder: &Path) -> io::Result<()> {
    match File::open(if folder.as_os_str().is_empty() { Path::new(".") } else { folder }) {
        // Windows opens no folder this way, and Unix none that may only be written to.
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => Ok(()),
        folder => unless_unsupported(folder.and_then(|folder| folder.sync_all())),
    }
}

/// Accepts the outcome of a sync on a file system that has no such thing.
pub(crate) fn unless_unsupported(synced: io::Result<()>) -> io::Result<()> {
    match synced {
        Err(error) if matches!(error.kind(), io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported) => Ok(()),
        synced => synced,
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn a_folder_that_cannot_be_opened_is_not_synced() {
        let folder = tempfile::tempdir().unwrap();
        assert!(sync_folder(folder.path()).is_ok() && sync_folder(Path::new("")).is_ok());
        assert_eq!(sync_folder(&folder.path().join("gone")).unwrap_err().kind(), io::ErrorKind::NotFound);
    }
}
