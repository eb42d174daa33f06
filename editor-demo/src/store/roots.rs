//! The paths that a store was given. They are kept in a note, as JSON.

use std::ffi::OsString;
use std::io;
use std::path::{Component, Path, PathBuf};

use serde::{Deserialize, Serialize};
use sigrope::StoreReader;

use crate::walk::Filters;

pub(crate) const NOTE: &str = "sigrope/roots";

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Root {
    absolute: OsString,
    /// As the user spelled it.
    given: OsString,
    pub filters: Filters,
}

/// The normalised absolute path that the store uses as a key.
pub(crate) fn absolute(path: &Path) -> io::Result<PathBuf> {
    let climbs = path.components().any(|part| part == Component::ParentDir);
    Ok(if climbs { path.canonicalize()? } else { std::path::absolute(path)?.components().collect() })
}

impl Root {
    pub(crate) fn new(given: &Path, filters: Filters) -> io::Result<Self> {
        Ok(Self { absolute: absolute(given)?.into(), given: given.into(), filters })
    }

    pub(crate) fn path(&self) -> &Path {
        self.absolute.as_ref()
    }

    /// The root as it was given, if that still leads to it from the current folder.
    pub(crate) fn spelling(&self) -> &Path {
        let holds = absolute(self.given.as_ref()).is_ok_and(|path| path == self.path());
        if holds { self.given.as_ref() } else { self.path() }
    }

    pub(crate) fn stored_in(reader: &StoreReader) -> Vec<Self> {
        Self::parse(reader.note(NOTE))
    }

    pub(crate) fn parse(note: Option<&[u8]>) -> Vec<Self> {
        note.and_then(|note| serde_json::from_slice(note).ok()).unwrap_or_default()
    }

    pub(crate) fn is_same_walk(&self, other: &Self) -> bool {
        (self.path(), self.filters) == (other.path(), other.filters)
    }
}
