//! What the watcher knows of each path, as of the last time that the path was read.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Bound;
use std::path::{Path, PathBuf};

use sigrope::unstable::{Stamp, Threads};
use sigrope::{DocId, Snapshot};

use super::rules::Rules;
use crate::store::lookup::IndexedFile;
use crate::store::scope::Scope;

/// So many files are worth a thread to look at their stamps.
const SHARE: usize = 1024;

pub(super) enum Entry {
    /// Its entries are watched, and known.
    Folder,
    /// A file whose text the document has.
    File(DocId, IndexedFile),
    /// A folder that the system's limit leaves without a watch.
    Unwatched,
    /// Something that each search has to look at: a file with unsaved edits in the store, what Git's global ignore
    /// file leaves out for some searches only, or anything that could not be read.
    Unsure,
    /// Something that only a search with wider flags may read: it is hidden, ignored, binary or a link.
    LeftOut,
}

pub(super) struct Known {
    pub snapshot: Snapshot,
    pub outer_rules: Rules,
    pub inner_rules: Rules,
    pub global_rules: Option<PathBuf>,
    /// The entries that are folders and files, and apart from them the few others, which each search goes through.
    followed: BTreeMap<PathBuf, Entry>,
    others: BTreeMap<PathBuf, Entry>,
    paths: HashMap<DocId, PathBuf>,
    /// Those of their documents whose encoding is a guess.
    pub guessed: BTreeSet<DocId>,
    /// The files that have no watch of their own, each as it was before it was read.
    pub stamps: BTreeMap<PathBuf, Stamp>,
}

pub(super) fn too_many_folders(unwatched: usize) -> String {
    format!(
        "too many folders to watch, so searches look through {unwatched} of them; raise fs.inotify.max_user_watches"
    )
}

/// Removes the entries at `top` and under it.
fn cut<T>(entries: &mut BTreeMap<PathBuf, T>, top: &Path) -> Vec<(PathBuf, T)> {
    let from = entries.range::<Path, _>((Bound::Included(top), Bound::Unbounded));
    let under: Vec<PathBuf> = from.map(|(path, _)| path).take_while(|path| path.starts_with(top)).cloned().collect();
    under.iter().filter_map(|path| entries.remove_entry(path)).collect()
}

impl Known {
    pub(super) fn new(snapshot: Snapshot) -> Self {
        let (outer_rules, inner_rules, global_rules, followed, others, paths, guessed, stamps) = Default::default();
        Self { snapshot, outer_rules, inner_rules, global_rules, followed, others, paths, guessed, stamps }
    }

    /// Replaces all that is known at and under the `dirty` paths. Returns the folders that are followed no longer.
    pub(super) fn replace(&mut self, dirty: &[PathBuf], entries: Vec<(PathBuf, Entry)>) -> Vec<PathBuf> {
        let mut folders = Vec::new();
        for top in dirty {
            cut(&mut self.others, top);
            cut(&mut self.stamps, top);
            for (path, entry) in cut(&mut self.followed, top) {
                match entry {
                    Entry::File(doc, _) => _ = (self.paths.remove(&doc), self.guessed.remove(&doc)),
                    _ => folders.push(path),
                }
            }
        }
        for (path, entry) in entries {
            if let Entry::File(doc, file) = entry {
                self.guessed.extend(file.is_guessed().then_some(doc));
                self.paths.insert(doc, path.clone());
            }
            let is_followed = matches!(entry, Entry::Folder | Entry::File(..));
            if is_followed { &mut self.followed } else { &mut self.others }.insert(path, entry);
        }
        folders.retain(|folder| !self.is_followed(folder));
        folders
    }

    pub(super) fn is_followed(&self, path: &Path) -> bool {
        self.followed.contains_key(path)
    }

    /// The path of a document that is followed, and what is known of its file.
    pub(super) fn file(&self, doc: DocId) -> Option<(&Path, IndexedFile)> {
        match self.followed.get_key_value(self.paths.get(&doc)?)? {
            (path, Entry::File(_, file)) => Some((path, *file)),
            _ => None,
        }
    }

    /// The paths that a search has to look at, whatever its pattern.
    pub(super) fn unsure(&self, is_wide: bool) -> impl Iterator<Item = &PathBuf> {
        self.others.iter().filter(move |(_, entry)| is_wide || !matches!(entry, Entry::LeftOut)).map(|(path, _)| path)
    }

    /// Those files in the scope that have changed, of the ones that have no watch.
    pub(super) fn changed_without_watch(&self, scope: &Scope) -> Vec<PathBuf> {
        let files: Vec<_> = self.stamps.iter().filter(|(path, _)| scope.covers(path)).collect();
        let changed = |files: &[(&PathBuf, &Stamp)]| -> Vec<PathBuf> {
            let is_same = |path: &Path, stamp| path.metadata().is_ok_and(|metadata| Stamp::of(&metadata) == stamp);
            files.iter().filter(|&&(path, &stamp)| !is_same(path, stamp)).map(|&(path, _)| path.clone()).collect()
        };
        Threads::shared().map(files.chunks(SHARE), changed).concat()
    }

    pub(super) fn count_unwatched(&self) -> usize {
        self.others.values().filter(|entry| matches!(entry, Entry::Unwatched)).count()
    }

    pub(super) fn count_watched(&self) -> usize {
        self.followed.len() - self.paths.len()
    }
}
