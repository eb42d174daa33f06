//! Telling that two paths lead to one file.

use std::fs::{File, Metadata};
#[cfg(unix)]
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::replace::resolved;
#[cfg(windows)]
use crate::base::windows::Details;

/// A file that is asked about, with its metadata. On Windows that does not say which file it is, or when it last changed.
#[derive(Clone, Copy)]
#[cfg_attr(not(windows), expect(dead_code, reason = "elsewhere the metadata says all"))]
pub(crate) enum Subject<'a> {
    At(&'a Path, &'a Metadata),
    Open(&'a File, &'a Metadata),
}

impl<'a> Subject<'a> {
    pub(super) fn metadata(self) -> &'a Metadata {
        let (Self::At(_, metadata) | Self::Open(_, metadata)) = self;
        metadata
    }

    #[cfg(windows)]
    pub(super) fn details(self) -> Option<Details> {
        match self {
            Self::At(path, _) => Details::at(path).ok(),
            Self::Open(file, _) => Details::of(file).ok(),
        }
    }

    /// The file's device, and its number there.
    fn numbers(self) -> Option<(u64, u64)> {
        #[cfg(unix)]
        return Some(self.metadata()).map(|it| (MetadataExt::dev(it), MetadataExt::ino(it)));
        #[cfg(windows)]
        return self.details().map(|details| (details.volume, details.number));
        #[cfg(not(any(unix, windows)))]
        return None;
    }
}

/// The file that a path leads to now. Two paths have equal identities if they differ only by symbolic links or `..`,
/// or by hard links. A save may give a file a new identity, so compare fresh ones.
///
/// ```
/// use sigrope::FileIdentity;
///
/// assert_eq!(FileIdentity::of("Cargo.toml"), FileIdentity::of("src/../Cargo.toml"));
/// assert_ne!(FileIdentity::of("Cargo.toml"), FileIdentity::of("not yet made"));
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct FileIdentity(Identity);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Identity {
    Inode { device: u64, number: u64 },
    Path(PathBuf),
}

impl FileIdentity {
    /// The identity of a file, which need not exist. It asks the file system, and reads no content.
    pub fn of(path: impl AsRef<Path>) -> Self {
        let path = path.as_ref();
        Self::known_as(path, path.metadata().ok().as_ref().map(|metadata| Subject::At(path, metadata)))
    }

    pub(super) fn known_as(path: &Path, file: Option<Subject<'_>>) -> Self {
        // Some network file systems give every file the number 0.
        match file.and_then(Subject::numbers).filter(|&(_, number)| number != 0) {
            Some((device, number)) => Self(Identity::Inode { device, number }),
            None => Self(Identity::Path(path.canonicalize().unwrap_or_else(|_| resolved(path)))),
        }
    }
}
