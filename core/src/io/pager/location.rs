//! Reading one leaf from a file, and checking that it is what was meant.

use std::sync::Arc;
use std::{fmt, io};

use twox_hash::XxHash3_64;

use crate::io::storage::{DataFile, Serial, SourceFile, Storage, damaged};

#[derive(Clone)]
pub(crate) enum LeafFile {
    /// A file of the library's own, and its length.
    Pack(Arc<DataFile>, u64),
    Source(Arc<SourceFile>),
}

/// A stored leaf, with all that it takes to read it.
pub(crate) struct Location {
    pub file: LeafFile,
    pub offset: u64,
    pub len: u32,
    pub hash: u64,
}

impl LeafFile {
    pub(super) fn serial(&self) -> Serial {
        match self {
            Self::Pack(file, _) => file.serial,
            Self::Source(source) => source.serial,
        }
    }
}

impl Location {
    /// Reads just this leaf, without reading ahead.
    pub(crate) fn read(&self) -> io::Result<Arc<[u8]>> {
        let mut bytes = Arc::default();
        self.fetch(self.len as usize, &mut bytes)?;
        if self.is_it(&bytes) { Ok(bytes) } else { Err(self.mismatch()) }
    }

    /// The most bytes that can be read from the start of the leaf on, as far as is known.
    pub(super) fn most(&self) -> u64 {
        match &self.file {
            LeafFile::Pack(_, len) => len - self.offset,
            LeafFile::Source(_) => u64::MAX,
        }
    }

    /// Reads into `bytes` if that has the length and no other owner, and else replaces it.
    pub(super) fn fetch(&self, len: usize, bytes: &mut Arc<[u8]>) -> io::Result<()> {
        if Arc::get_mut(bytes).is_none_or(|bytes| bytes.len() != len) {
            *bytes = std::iter::repeat_n(0, len).collect();
        }
        let read = match &self.file {
            LeafFile::Pack(file, _) => file.read_at(self.offset, Arc::make_mut(bytes)),
            LeafFile::Source(source) => source.read_at(self.offset, Arc::make_mut(bytes)),
        };
        read.map_err(|error| match (error.kind(), &self.file) {
            (io::ErrorKind::UnexpectedEof, _) | (io::ErrorKind::NotFound, LeafFile::Source(_)) => self.mismatch(),
            (kind, _) => io::Error::new(kind, format!("{self} cannot be read: {error}")),
        })
    }

    pub(super) fn is_it(&self, bytes: &[u8]) -> bool {
        XxHash3_64::oneshot(bytes) == self.hash
    }

    /// The error for a file that has other bytes there. It is the only one of the kind `InvalidData`.
    pub(super) fn mismatch(&self) -> io::Error {
        let LeafFile::Source(source) = &self.file else { return damaged(self) };
        let path = source.path.display();
        let message = format!("{path} has changed, and no longer has the text that was at offset {}", self.offset);
        io::Error::new(io::ErrorKind::InvalidData, message)
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the text at offset {} of ", self.offset)?;
        match &self.file {
            LeafFile::Pack(file, _) => file.name.fmt(f),
            LeafFile::Source(source) => source.path.display().fmt(f),
        }
    }
}
