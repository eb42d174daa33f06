//! A part of a tree: some paths, with all that is under them.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use ahash::AHashSet;

/// The paths must be absolute and normalised.
#[derive(Default)]
pub(crate) struct Scope {
    paths: AHashSet<OsString>,
    /// The folders above them.
    above: AHashSet<OsString>,
}

impl<P: AsRef<Path>> FromIterator<P> for Scope {
    fn from_iter<I: IntoIterator<Item = P>>(paths: I) -> Self {
        let mut scope = Self::default();
        for path in paths {
            path.as_ref().ancestors().skip(1).all(|folder| scope.above.insert(folder.into()));
            scope.paths.insert(path.as_ref().into());
        }
        scope
    }
}

impl Scope {
    pub(crate) fn lists(&self, path: &Path) -> bool {
        self.paths.contains(path.as_os_str())
    }

    pub(crate) fn covers(&self, path: &Path) -> bool {
        // Cutting bytes is several times quicker than `Path::ancestors`.
        let bytes = path.as_os_str().as_bytes();
        let folders = memchr::memrchr_iter(b'/', bytes).map(|end| &bytes[..end.max(1)]);
        self.lists(path) || folders.map(OsStr::from_bytes).any(|folder| self.paths.contains(folder))
    }

    /// Whether a walk has to visit `path` in order to see all of the scope.
    pub(crate) fn touches(&self, path: &Path) -> bool {
        self.above.contains(path.as_os_str()) || self.covers(path)
    }
}
