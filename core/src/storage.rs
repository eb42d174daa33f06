//! The one door through which index pages are read and written, so that tests can make it fail.

use std::fs::File;
use std::io;
use std::path::PathBuf;

/// Bytes that can be read and written at any offset, from any thread.
pub(crate) trait Storage: Send + Sync {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()>;
}

/// Where new storage comes from.
pub(crate) trait Volume: Send + Sync {
    fn create(&self) -> io::Result<Box<dyn Storage>>;
}

/// Private files without names, which vanish when they are closed or the process dies.
pub(crate) struct Scratch {
    pub folder: Option<PathBuf>,
}

impl Volume for Scratch {
    fn create(&self) -> io::Result<Box<dyn Storage>> {
        // The cache folder comes first because the temporary one is often held in memory.
        let in_cache =
            || self.folder.is_none().then(dirs::cache_dir)?.and_then(|cache| tempfile::tempfile_in(cache).ok());
        let elsewhere = || {
            let folder = self.folder.clone().unwrap_or_else(std::env::temp_dir);
            tempfile::tempfile_in(&folder).map_err(|error| {
                io::Error::new(error.kind(), format!("cannot make a file in {}: {error}", folder.display()))
            })
        };
        Ok(Box::new(in_cache().map_or_else(elsewhere, Ok)?))
    }
}

#[cfg(unix)]
impl Storage for File {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        std::os::unix::fs::FileExt::read_exact_at(self, buffer, offset)
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        std::os::unix::fs::FileExt::write_all_at(self, bytes, offset)
    }
}

#[cfg(windows)]
impl Storage for File {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let read = std::os::windows::fs::FileExt::seek_read(self, buffer, offset)?;
        if read == buffer.len() { Ok(()) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let written = std::os::windows::fs::FileExt::seek_write(self, bytes, offset)?;
        if written == bytes.len() { Ok(()) } else { Err(io::ErrorKind::WriteZero.into()) }
    }
}

#[cfg(test)]
pub(crate) mod testing {
    use std::sync::Arc;

    use parking_lot::Mutex;

    use super::*;

    /// Files in memory that a test can damage, fill up or hold still.
    #[derive(Clone, Default)]
    pub(crate) struct Disk(pub Arc<Mutex<DiskState>>);

    #[derive(Default)]
    pub(crate) struct DiskState {
        pub files: Vec<Vec<u8>>,
        pub full: bool,
    }

    struct MemoryFile(Disk, usize);

    impl Volume for Disk {
        fn create(&self) -> io::Result<Box<dyn Storage>> {
            let files = &mut self.0.lock().files;
            files.push(Vec::new());
            Ok(Box::new(MemoryFile(self.clone(), files.len() - 1)))
        }
    }

    impl Storage for MemoryFile {
        fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
            let disk = self.0.0.lock();
            let bytes = disk.files[self.1].get(offset as usize..offset as usize + buffer.len());
            buffer.copy_from_slice(bytes.ok_or(io::ErrorKind::UnexpectedEof)?);
            Ok(())
        }

        fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
            let mut disk = self.0.0.lock();
            if disk.full {
                return Err(io::ErrorKind::StorageFull.into());
            }
            let (file, end) = (&mut disk.files[self.1], offset as usize + bytes.len());
            file.resize(file.len().max(end), 0);
            file[offset as usize..end].copy_from_slice(bytes);
            Ok(())
        }
    }
}
