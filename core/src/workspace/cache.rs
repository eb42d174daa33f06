//! Keeping the nodes and the index of one file in place for the next time that it is opened.
//!
//! An *entry* is a store without text, with one document: the file as it was last read or written. Nothing in it is synced.
//! It is checked like any store, and at the first fault it is thrown away.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use twox_hash::XxHash3_64;

use super::{Commit, PAGED_WINDOW, Workspace};
use crate::base::codec::Writer;
use crate::base::error::{Error, Result};
use crate::base::ids::DocId;
use crate::base::options::Options;
use crate::base::threads::Priority;
use crate::document::{Document, Remembered, path_from_bytes};
use crate::file::resolved;
use crate::index::StoredIndex;
use crate::io::storage::{Access, Folder, Native, Volume};
use crate::store::{Capture, EntryKey, Frame, Keeping, Opened, Store};
use crate::text::stored::RecordWriter;

/// The file of an entry that says which file the entry is of. It is written at each use.
const LABEL: &str = "path";

pub(super) struct Cache {
    store: Arc<Store>,
    /// The file, with symbolic links resolved.
    path: PathBuf,
    /// The file as the entry has it, or as a document had it that has since been closed.
    known: Option<Document>,
    /// The id under which the index holds the entry's text, until the file has been read again.
    stand_in: Option<DocId>,
    notes: BTreeSet<String>,
}

/// The id of an entry's document. No document that is opened gets it.
const ONLY_DOC: DocId = DocId::MIN;

impl Cache {
    pub(super) fn remembered(&self) -> Option<Arc<Remembered>> {
        Remembered::of(self.known.as_ref()?)
    }

    /// Takes what a document knows of the file, if it is of that file. Says whether it was.
    pub(super) fn note(&mut self, document: &Document) -> bool {
        let is_of_file = document.path().is_some_and(|path| resolved(path) == self.path);
        let in_file = if is_of_file { document.as_in_file() } else { None };
        in_file.map(|in_file| self.known = Some(in_file)).is_some()
    }
}

impl Workspace {
    /// An empty workspace [in place](Options::in_place) that keeps the index of one large file in
    /// [the user's cache](Options::cache_folder). If the cache has that file it takes O(nodes), and opening the file then
    /// takes O(1) unless it has changed. Otherwise the file is read, and the index still serves what has stayed in place.
    ///
    /// The cache is written by [`commit`](Self::commit), and when the workspace is dropped. It gets the
    /// [notes](Self::set_note), but no text and no edits. If it cannot be used, as when another process has that file's
    /// entry open, the workspace goes without, and [`has_cache`](Self::has_cache) is false.
    ///
    /// ```
    /// use sigrope::{Options, Query, Workspace};
    ///
    /// let folder = tempfile::tempdir()?;
    /// let options = Options::new().cache_folder(folder.path());
    /// for _ in 0..2 {
    ///     let mut workspace = Workspace::with_cache("Cargo.toml", &options);
    ///     workspace.open_file("Cargo.toml")?;
    ///     assert_eq!(workspace.count(&Query::literal("[package]"))?, 1);
    /// }
    /// # Ok::<(), sigrope::Error>(())
    /// ```
    pub fn with_cache(path: impl AsRef<Path>, options: &Options) -> Self {
        let options = &options.clone().in_place(true);
        let default = || Some(dirs::cache_dir()?.join("sigrope").join("files"));
        let folder = options.cache_folder.clone().or_else(default).and_then(|folder| std::path::absolute(folder).ok());
        let Some(folder) = folder else { return Self::with_options(options) };
        let path = resolved(path.as_ref());
        let entry = folder.join(format!("{:016x}", XxHash3_64::oneshot(path.as_os_str().as_encoded_bytes())));
        let opened = Self::open_entry(&entry, &path, options).or_else(|error| match error {
            Error::StoreInUse { .. } => Err(error),
            _ => remove(&entry).and_then(|()| Self::open_entry(&entry, &path, options)),
        });
        let limit = options.cache_limit;
        if let Err(prune) = options.make_threads().later(Priority::Low, Box::new(move || prune(&folder, limit, &entry)))
        {
            prune();
        }
        opened.unwrap_or_else(|_| Self::with_options(options))
    }

    /// Makes a workspace that has never had a document, and has no store, into one [in place](Options::in_place), with the
    /// cache of a file if one is given. Its opener stays as it was. Its snapshots and watches are then those of another workspace.
    #[doc(hidden)]
    pub fn start_over_in_place(&mut self, cached: Option<&Path>) {
        if self.last_id == DocId::MIN && self.durable.is_none() && self.cache.is_none() {
            let was_in_place = self.options.in_place;
            let options = self.options.clone().in_place(true);
            *self = cached.map_or_else(|| Self::with_options(&options), |path| Self::with_cache(path, &options));
            self.options.in_place = was_in_place;
        }
    }

    /// Whether the workspace keeps an index in the user's cache. O(1).
    pub fn has_cache(&self) -> bool {
        self.cache.is_some()
    }

    /// Whether that is the index of this file. It asks the file system.
    pub fn caches(&self, path: impl AsRef<Path>) -> bool {
        self.cache.as_ref().is_some_and(|cache| cache.path == resolved(path.as_ref()))
    }

    fn open_entry(entry: &Path, path: &Path, options: &Options) -> Result<Self> {
        Native::make(entry)?;
        let volume = Volume::new(Native::disposable(entry.into()));
        let wanted = options.budget().window_for(path.metadata()?.len()).max(PAGED_WINDOW);
        let mut opened = Opened::new(volume.clone(), entry, Some(options.leaf_window.unwrap_or(PAGED_WINDOW)))?;
        opened.scratch = Some(Volume::new(Native::new(options.scratch_folder.clone())));
        fs::write(entry.join(LABEL), path.as_os_str().as_encoded_bytes())?;

        let mut workspace = Self::from_store(opened, volume, options)?;
        let store = workspace.durable.take().ok_or(Error::NoStore)?.store;
        let known = workspace.docs.remove(&ONLY_DOC).map(|document| *document);
        let is_of_use = |known: &Document| {
            let has_outgrown_leaves = options.leaf_window.is_none() && workspace.index.pool().window() < wanted / 2;
            known.path().is_some_and(|its| resolved(its) == path) && !has_outgrown_leaves
        };
        if !workspace.docs.is_empty() || !known.as_ref().is_none_or(is_of_use) || store.is_damaged() {
            return Err(Error::damaged("the entry is of no use"));
        }
        let stand_in = known.as_ref().map(|_| ONLY_DOC);
        stand_in.into_iter().for_each(|doc| workspace.published.get_mut().snapshot.hide(doc));
        let notes = workspace.notes.keys().cloned().collect();
        workspace.cache = Some(Cache { store, path: path.into(), known, stand_in, notes });
        Ok(workspace)
    }

    pub(super) fn begin_commit_of_cache(&mut self) -> Option<Result<Commit>> {
        let store = self.cache.as_ref()?.store.clone();
        Some(self.capture_cache(store.wants_whole()).map(|capture| Commit::of(&store, capture)))
    }

    fn capture_cache(&mut self, is_whole: bool) -> Result<Option<Capture>> {
        let Some(cache) = &mut self.cache else { return Ok(None) };
        if self.docs.values().any(|document| cache.note(document))
            && let Some(doc) = cache.stand_in.take()
        {
            self.published.get_mut().snapshot.release_hidden(doc);
        }
        let Some(document) = &mut cache.known else { return Ok(None) };
        let mut frame = Frame::new();
        frame.put_with(EntryKey::Document(ONLY_DOC), document.record_of_itself()?, Keeping::NoText);
        cache.notes.extend(self.notes.keys().cloned());
        for name in &cache.notes {
            let out = Writer(self.notes.get(name).cloned().unwrap_or_default());
            frame.put(EntryKey::Note(name), RecordWriter { out, texts: Vec::new() });
        }
        let index = StoredIndex { unindexed: vec![ONLY_DOC], ..self.index.to_store(|_| std::iter::empty()) };
        Ok(Some(Capture { frame, is_whole, last_doc: ONLY_DOC, index }))
    }
}

/// Removes an entry, unless a process has it open.
fn remove(entry: &Path) -> Result<()> {
    let lock = Native::disposable(entry.into()).lock(Access::Write)?;
    let lock = lock.ok_or_else(|| Error::StoreInUse { path: entry.into() })?;
    let removed = fs::remove_dir_all(entry);
    // On some file systems of Windows, the lock's file goes only once it is closed.
    drop(lock);
    Ok(removed.or_else(|_| fs::remove_dir(entry))?)
}

/// Removes the entries whose file is gone, and then those that were used least recently until the rest fit the limit.
fn prune(folder: &Path, limit: u64, current: &Path) {
    let is_entry = |path: &PathBuf| {
        let name = path.file_name().and_then(|name| name.to_str()).unwrap_or_default();
        name.len() == 16 && u64::from_str_radix(name, 16).is_ok() && path.join(LABEL).is_file()
    };
    let mut entries: Vec<PathBuf> = list(folder).map(|entry| entry.path()).filter(is_entry).collect();
    entries.sort_by_cached_key(|entry| entry.join(LABEL).metadata().and_then(|label| label.modified()).ok());
    let mut kept_bytes = 0;
    for entry in entries.iter().rev() {
        let bytes: u64 = list(entry).filter_map(|file| file.metadata().ok()).map(|file| file.len()).sum();
        let is_wanted = kept_bytes + bytes <= limit && has_its_file(entry);
        if is_wanted || entry == current || remove(entry).is_err() {
            kept_bytes += bytes;
        }
    }
}

fn has_its_file(entry: &Path) -> bool {
    fs::read(entry.join(LABEL)).is_ok_and(|label| path_from_bytes(&label).exists())
}

fn list(folder: &Path) -> impl Iterator<Item = fs::DirEntry> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten()
}
