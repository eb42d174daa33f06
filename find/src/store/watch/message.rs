//! What a search and the watcher say to each other: one value each way, in the postcard format.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::mounts::Mounts;
use crate::store::lookup::{Excerpts, Lookup};
use crate::store::roots::Root;

/// Both ends must have the same, since a watcher can outlive the installation of a new binary.
pub(crate) const VERSION: u32 = 4;

#[derive(Serialize, Deserialize)]
pub(crate) struct Request {
    pub version: u32,
    /// Absolute. With none, the search is of all that the store was given.
    pub paths: Vec<Name>,
    /// `None` if the index cannot rule any file out.
    pub lookup: Option<Lookup>,
    /// Whether the search may read files that the default flags leave out.
    pub is_wide: bool,
    /// Git's global ignore file, as the search's environment has it.
    pub global_rules: Option<Name>,
    /// As the search sees them. It may be in another mount namespace.
    pub mounts: Mounts,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Answer {
    pub roots: Vec<Root>,
    pub strays: Vec<Name>,
    /// No file can match that is not one of these or under one.
    pub to_read: Vec<Name>,
    /// The large files among them for which these lines will do.
    pub lines: Vec<(Name, Excerpts)>,
    /// Why more is to be read than usual.
    pub notice: Option<String>,
}

/// A path, which need not be UTF-8.
#[derive(Serialize, Deserialize)]
pub(crate) struct Name(OsString);

impl Name {
    pub(crate) fn new(path: impl AsRef<Path>) -> Self {
        Self(path.as_ref().into())
    }

    pub(crate) fn to_path_buf(&self) -> PathBuf {
        self.as_ref().into()
    }
}

impl AsRef<Path> for Name {
    fn as_ref(&self) -> &Path {
        self.0.as_ref()
    }
}
