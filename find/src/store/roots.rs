//! The paths that a store was given. They are kept in a note, as JSON.

use std::ffi::OsString;
use std::io;
use std::path::{Component, Path, PathBuf};

use serde::{Deserialize, Serialize};
use sigrope::StoreReader;

use crate::base::walk::Filters;

pub(crate) const NOTE: &str = "sigrope/roots";
/// How many of a root's files are looked for, to tell whether it has moved.
const SAMPLE: usize = 64;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Root {
    absolute: OsString,
    /// As the user spelled it.
    given: OsString,
    pub filters: Filters,
    /// Where the store was at the time. The first release did not record it.
    #[serde(default)]
    store: Option<OsString>,
}

/// The normalised absolute path that the store uses as a key.
pub fn absolute(path: &Path) -> io::Result<PathBuf> {
    let climbs = path.components().any(|part| part == Component::ParentDir);
    Ok(if climbs { path.canonicalize()? } else { std::path::absolute(path)?.components().collect() })
}

/// Like [`absolute`], for a store that may be yet to be made.
pub(crate) fn store_path(store: &Path) -> PathBuf {
    let in_parent = || Some(absolute(store.parent()?).ok()?.join(store.file_name()?));
    absolute(store).ok().or_else(in_parent).unwrap_or_else(|| store.into())
}

/// `Path::starts_with`, for normal paths and several times as quick.
pub(crate) fn is_under(path: &Path, root: &Path) -> bool {
    let [path, root] = [path, root].map(|path| path.as_os_str().as_encoded_bytes());
    let is_separator = |&byte: &u8| std::path::is_separator(byte.into());
    path.strip_prefix(root)
        .is_some_and(|rest| rest.first().is_none_or(is_separator) || root.last().is_some_and(is_separator))
}

impl Root {
    pub(crate) fn new(given: &Path, filters: Filters, store: &Path) -> io::Result<Self> {
        Ok(Self { absolute: absolute(given)?.into(), given: given.into(), filters, store: Some(store.into()) })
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

    /// The root in its new place, if it has been moved or copied together with the store.
    pub(crate) fn moved(&self, store: &Path, reader: &StoreReader) -> Option<Self> {
        let is_same = |one: &Path, other: &Path| one == other || same_file::is_same_file(one, other).unwrap_or(false);
        let path = match self.store.as_ref().map(Path::new) {
            Some(old) if is_same(old, store) => return None,
            Some(old) => {
                let (levels, shared) = old.ancestors().enumerate().find(|(_, up)| is_under(self.path(), up))?;
                store.ancestors().nth(levels)?.join(self.path().strip_prefix(shared).ok()?)
            }
            None if self.path().exists() => return None,
            None => store.parent()?.join(&self.given),
        };
        let path = absolute(&path).ok().filter(|path| path.exists() && !is_same(path, self.path()))?;
        // The store may have moved alone, to a place that has nothing to do with the root.
        let files: Vec<&Path> =
            reader.files().iter().filter_map(|file| file.path().strip_prefix(self.path()).ok()).collect();
        let is_there = |rest: &&Path| rest.as_os_str().is_empty() || path.join(rest).is_file();
        let sample: Vec<bool> = files.iter().step_by(files.len() / SAMPLE + 1).map(is_there).collect();
        let has_moved = 2 * sample.iter().filter(|&&is_there| is_there).count() >= sample.len();
        has_moved.then(|| Self { absolute: path.into(), store: Some(store.into()), ..self.clone() })
    }

    /// The root with the store's present place, unless it has that already.
    pub(crate) fn located(&self, store: &Path) -> Option<Self> {
        let is_known = self.store.as_ref().is_some_and(|old| old == store.as_os_str());
        (!is_known).then(|| Self { store: Some(store.into()), ..self.clone() })
    }
}
