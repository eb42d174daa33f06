//! A workspace that is kept in a store.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::path::Path;
use std::sync::Arc;

use ahash::AHashMap;
use sigrope_signatures::unstable::{IdSet, NodeRef};

use super::Workspace;
use crate::base::codec::Writer;
use crate::base::error::{Error, Result};
use crate::base::ids::{DocId, Revision};
use crate::base::options::Options;
use crate::document::StoredId;
use crate::index::{Index, Setting};
use crate::io::storage::{Native, Volume};
use crate::store::{Capture, Contents, EntryKey, Frame, Keeping, Opened, Store};
use crate::text::stored::RecordWriter;

pub(super) struct Durable {
    pub store: Arc<Store>,
    /// The documents and notes that may differ from those last captured.
    pub changed: BTreeSet<DocId>,
    changed_notes: BTreeSet<String>,
    stored_ids: AHashMap<DocId, StoredId>,
}

/// A commit that has been captured and is yet to be written. See [`Workspace::begin_commit`].
#[must_use = "nothing is durable until `finish` returns"]
pub struct Commit {
    /// `None` if there is nothing to write.
    queued: Option<(Arc<Store>, u64)>,
}

impl Commit {
    pub(super) fn of(store: &Arc<Store>, capture: Option<Capture>) -> Self {
        Self { queued: capture.map(|capture| (store.clone(), store.enqueue(capture))) }
    }

    /// Writes and syncs the commit, on any thread. It writes O(what has changed), amortised.
    ///
    /// After an error the store has this commit or the one before, and the workspace has lost nothing.
    pub fn finish(self) -> Result<()> {
        self.queued.map_or(Ok(()), |(store, ticket)| store.write(ticket))
    }
}

impl fmt::Debug for Commit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Commit").finish_non_exhaustive()
    }
}

impl Workspace {
    /// Opens the store in a folder, or makes one if the folder is empty or missing. The workspace has the
    /// documents, ids, unsaved edits, undo trees and index of the last [`commit`](Self::commit); marks are
    /// not kept. It reads no text: O(nodes + steps).
    ///
    /// A document whose text is damaged is there all the same, and reading it is an [`Error::Damaged`].
    /// Dropping the workspace does not commit. A store of an older format stays as it is until the first commit.
    ///
    /// ```
    /// use sigrope::{Options, Workspace};
    ///
    /// let folder = tempfile::tempdir()?;
    /// let mut workspace = Workspace::open_store(&folder, &Options::new())?;
    /// let doc = workspace.open("one")?;
    /// workspace.insert(doc, 3, ", two")?;
    /// workspace.commit()?;
    /// drop(workspace);
    ///
    /// let mut workspace = Workspace::open_store(&folder, &Options::new())?;
    /// assert_eq!(workspace.text(doc)?, "one, two");
    /// workspace.document_mut(doc)?.undo()?;
    /// assert_eq!(workspace.text(doc)?, "one");
    /// # Ok::<(), sigrope::Error>(())
    /// ```
    pub fn open_store(folder: impl AsRef<Path>, options: &Options) -> Result<Self> {
        let path = crate::file::absolute(folder.as_ref())?;
        Native::make(&path).map_err(|source| Error::File { path: folder.as_ref().into(), source })?;
        Self::open_store_on(Volume::new(Native::new(Some(path))), folder.as_ref(), options)
    }

    pub(crate) fn open_store_on(volume: Arc<Volume>, path: &Path, options: &Options) -> Result<Self> {
        let opened = Opened::new(volume.clone(), path, Some(options.leaf_window.unwrap_or(super::PAGED_WINDOW)))?;
        let in_place = options.in_place || opened.is_in_place();
        Self::from_store(opened, volume, &options.clone().in_place(in_place))
    }

    pub(super) fn from_store(opened: Opened, volume: Arc<Volume>, options: &Options) -> Result<Self> {
        let (store, contents) = Store::open(opened, options)?;
        let Contents { pool, pager, allowance, mut documents, last_doc, notes, index: stored, .. } = contents;
        documents.values_mut().filter(|_| options.in_place).for_each(|document| document.stay_in_place());
        let suffixes = options.suffixes.unwrap_or(stored.suffixes);
        let index =
            Index::new(Setting { pool: &pool, pager: &pager, volume, allowance, is_stored: true, suffixes }, options);
        let texts = documents.iter().map(|(&doc, document)| Ok((doc, Some(document.text().string()?.clone()))));
        let revision = documents.keys().fold(Revision::default(), |revision, _| revision.next());
        index.restore(stored, revision, texts.collect::<Result<_>>()?);

        let mut workspace = Self::assemble(index, pager, options);
        for (&doc, document) in &documents {
            workspace.published.get_mut().snapshot.set(doc, Some(document.text()));
            workspace.memory.history += document.history_resident();
        }
        let stored_ids = documents.iter().filter_map(|(&doc, document)| Some((doc, document.stored_id()?))).collect();
        workspace.durable =
            Some(Durable { store, changed: BTreeSet::new(), changed_notes: BTreeSet::new(), stored_ids });
        (workspace.docs, workspace.last_id, workspace.notes) = (documents, last_doc, notes);
        Ok(workspace)
    }

    /// Makes every document and its history durable, with the index as far as it has come. It is atomic,
    /// writes O(what has changed), amortised, and ends the current undo step of each document edited. In a workspace
    /// [with the cache](Self::with_cache), it writes that instead.
    pub fn commit(&mut self) -> Result<()> {
        self.index.pool().reclaim();
        self.begin_commit()?.finish()?;
        // Drop new garbage now, since there may be no later commit. This is best effort.
        self.index.pool().reclaim();
        if self.durable.as_ref().is_some_and(|durable| durable.store.wants_whole()) {
            _ = self.begin_commit().and_then(Commit::finish);
        }
        Ok(())
    }

    /// Like [`commit`](Self::commit), but leaves the writing to [`Commit::finish`], so that editing can go
    /// on meanwhile. O(documents and steps that have changed), amortised.
    pub fn begin_commit(&mut self) -> Result<Commit> {
        if let Some(commit) = self.begin_commit_of_cache() {
            return commit;
        }
        let store = self.durable.as_ref().ok_or(Error::NoStore)?.store.clone();
        // A failed capture has already cleared the record of changes, so the next commit must be whole.
        let capture = self.capture(store.wants_whole()).inspect_err(|_| store.distrust())?;
        Ok(Commit::of(&store, Some(capture)))
    }

    fn capture(&mut self, is_whole: bool) -> Result<Capture> {
        let snapshot = self.snapshot()?;
        let Durable { changed, changed_notes, stored_ids, .. } = self.durable.as_mut().ok_or(Error::NoStore)?;
        let (mut changed, mut changed_notes, mut frame) =
            (std::mem::take(changed), std::mem::take(changed_notes), Frame::new());
        if is_whole {
            stored_ids.clear();
            (changed, changed_notes) = (self.docs.keys().copied().collect(), self.notes.keys().cloned().collect());
        }
        for doc in changed {
            let (stored_id, mut document) = (stored_ids.remove(&doc), self.docs.get_mut(&doc));
            if stored_id.is_none() || stored_id != document.as_ref().and_then(|document| document.stored_id()) {
                (!is_whole).then(|| frame.put(EntryKey::Document(doc), RecordWriter::default()));
                document.iter_mut().for_each(|document| document.forget_stored_id());
            }
            if let Some(document) = document {
                document.move_to(self.index.pool())?;
                let record = document.record_of_itself()?;
                let keeping = if document.is_just_its_file() { Keeping::Reference } else { Keeping::Copy };
                frame.put_with(EntryKey::Document(doc), record, keeping);
                stored_ids
                    .insert(doc, document.record_steps(|version, step| frame.put(EntryKey::Step(doc, version), step)));
            }
        }
        for name in changed_notes {
            let out = Writer(self.notes.get(&name).cloned().unwrap_or_default());
            frame.put(EntryKey::Note(&name), RecordWriter { out, texts: Vec::new() });
        }
        let index = self.index.to_store(|revision| snapshot.changed_since(revision));
        Ok(Capture { frame, is_whole, last_doc: self.last_id, index })
    }

    /// Sets a note: a few bytes of the embedder's own, such as the places of its cursors, that are
    /// committed with the documents. An empty note is none. O(bytes).
    pub fn set_note(&mut self, name: &str, bytes: impl Into<Vec<u8>>) {
        let bytes = bytes.into();
        if self.note(name).unwrap_or_default() != bytes {
            self.durable.iter_mut().for_each(|durable| _ = durable.changed_notes.insert(name.into()));
            _ = if bytes.is_empty() { self.notes.remove(name) } else { self.notes.insert(name.into(), bytes) };
        }
    }

    /// The note with this name. O(log notes).
    pub fn note(&self, name: &str) -> Option<&[u8]> {
        self.notes.get(name).map(Vec::as_slice)
    }

    /// Reads all the text and every page of the index that are on disk, and has its damaged parts rebuilt.
    /// Returns the documents that cannot be read, each with its error. Reading the same text from a file
    /// again repairs it. O(n).
    pub fn verify(&self) -> Result<BTreeMap<DocId, Error>> {
        let (snapshot, mut sound, mut damaged) = (self.snapshot()?, IdSet::default(), BTreeMap::new());
        for (doc, text) in snapshot.documents() {
            if let Some(Err(error)) = NodeRef::root(text.string()?).map(|root| root.verify(&mut sound)) {
                damaged.insert(doc, Error::from(error).in_document(doc, self.document(doc)?.path()));
            }
        }
        self.index.verify(&mut sound);
        Ok(damaged)
    }
}
