//! Telling that two paths lead to one file.

use std::fs::Metadata;
use std::path::{Path, PathBuf};

use super::replace::resolved;

/// The file that a path leads to now. Two paths have equal identities if they differ only by symbolic links or `..`,
/// or on Unix by hard links. A save may give a file a new identity, so compare fresh ones.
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
    #[cfg(unix)]
    Inode {
        device: u64,
        number: u64,
    },
    Path(PathBuf),
}

impl FileIdentity {
    /// The identity of a file, which need not exist. It asks the file system, and reads no content.
    pub fn of(path: impl AsRef<Path>) -> Self {
        Self::with_metadata(path.as_ref(), path.as_ref().metadata().ok())
    }

    #[cfg_attr(not(unix), allow(unused_variables))]
    pub(super) fn with_metadata(path: &Path, metadata: Option<Metadata>) -> Self {
        #[cfg(unix)]
        if let Some(metadata) = metadata {
            use std::os::unix::fs::MetadataExt;
            // Some network file systems give every file the number 0.
            if metadata.ino() != 0 {
                return Self(Identity::Inode { device: metadata.dev(), number: metadata.ino() });
            }
        }
        Self(Identity::Path(path.canonicalize().unwrap_or_else(|_| resolved(path))))
    }
}
