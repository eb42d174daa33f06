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

/// Some roots, each with the path that it comes to when links are resolved. A store keeps the name that it was first
/// given for a tree, so that it follows a link that is later made to lead elsewhere.
pub(crate) struct Aliases(Vec<(PathBuf, PathBuf)>);

impl Aliases {
    pub(crate) fn new<'a>(roots: impl IntoIterator<Item = &'a Path>) -> Self {
        Self(roots.into_iter().filter_map(|root| Some((root.into(), root.canonicalize().ok()?))).collect())
    }

    pub(crate) fn pairs(&self) -> impl Iterator<Item = (&Path, &Path)> {
        self.0.iter().map(|(root, real)| (root.as_path(), real.as_path()))
    }

    /// The names that a path without links has under the roots.
    pub(crate) fn names_of(&self, real: &Path) -> impl Iterator<Item = PathBuf> {
        let above = self.pairs().filter(move |(_, top)| is_under(real, top));
        above.filter_map(move |(root, top)| {
            Some(root.components().chain(real.strip_prefix(top).ok()?.components()).collect())
        })
    }

    /// The name under one of the roots of what an absolute path leads to, or else that path.
    pub(crate) fn stored_name(&self, path: &Path) -> PathBuf {
        if self.0.is_empty() || self.pairs().any(|(root, _)| is_under(path, root)) {
            return path.into();
        }
        path.canonicalize().ok().and_then(|real| self.names_of(&real).next()).unwrap_or_else(|| path.into())
    }
}

impl Root {
    pub(crate) fn new(given: &Path, filters: Filters, store: &Path) -> io::Result<Self> {
        Ok(Self { absolute: absolute(given)?.into(), given: given.into(), filters, store: Some(store.into()) })
    }

    /// Gives it another absolute path that leads to the same place.
    pub(crate) fn rename(&mut self, absolute: PathBuf) {
        self.absolute = absolute.into();
    }

    pub(crate) fn path(&self) -> &Path {
        self.absolute.as_ref()
    }

    /// The root as it was given, if that still leads to it from the current folder.
    pub(crate) fn spelling(&self) -> &Path {
        let is_alias =
            |path: &Path| path.canonicalize().is_ok_and(|real| self.path().canonicalize().ok() == Some(real));
        let holds = absolute(self.given.as_ref()).is_ok_and(|path| path == self.path() || is_alias(&path));
        if holds { self.given.as_ref() } else { self.path() }
    }

    pub(crate) fn stored_in(reader: &StoreReader) -> Vec<Self> {
        Self::parse(reader.note(NOTE))
    }

    /// The store's roots, in their new places if they have moved with it.
    pub(crate) fn current(store: &Path, reader: &StoreReader) -> Vec<Self> {
        Self::stored_in(reader).into_iter().map(|root| root.moved(store, reader).unwrap_or(root)).collect()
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
