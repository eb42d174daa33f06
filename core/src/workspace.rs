//! A set of documents that are edited and searched together.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::{Bound, Range};

use sigrope_signatures::Store;

use crate::error::{Error, Result};
use crate::index::{Index, IndexStatus, Revision};
use crate::options::Options;
use crate::search::{Matches, Query};
use crate::storage::{Scratch, Volume};
use crate::text::{Text, common_store};
use crate::threads;

/// Names a document of a workspace. Ids rise in the order of opening and are never used again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct DocId(u64);

impl DocId {
    pub(crate) const MIN: Self = Self(0);
    pub(crate) const MAX: Self = Self(u64::MAX);
}

impl fmt::Display for DocId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The memory that texts take. Texts share equal parts, even between workspaces, so this counts every
/// text of the process, old versions too, and garbage until it is freed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MemoryUse {
    /// The nodes of all trees. Each takes about 150 bytes.
    pub nodes: u64,
    /// The bytes of text in the leaves.
    pub leaf_bytes: u64,
}

/// Documents with one index across them all.
pub struct Workspace {
    store: Store,
    docs: BTreeMap<DocId, (Text, Revision)>,
    /// Each open document under the revision of its last change.
    by_revision: BTreeMap<Revision, DocId>,
    revision: Revision,
    last_id: DocId,
    index: Index,
}

impl Default for Workspace {
    fn default() -> Self {
        Self::with_options(&Options::default())
    }
}

impl Workspace {
    /// An empty workspace that indexes in the background.
    pub fn new() -> Self {
        Self::default()
    }

    /// An empty workspace with these settings.
    pub fn with_options(options: &Options) -> Self {
        Self::on_volume(options, Box::new(Scratch { folder: options.scratch_folder.clone() }))
    }

    pub(crate) fn on_volume(options: &Options, volume: Box<dyn Volume>) -> Self {
        let own_store = options.leaf_window.map(|window| Store::with_janitor(window, threads::janitor));
        let store = own_store.unwrap_or_else(|| common_store().clone());
        let index = Index::new(&store, options, volume);
        let (docs, by_revision) = Default::default();
        Self { store, docs, by_revision, revision: Revision::default(), last_id: DocId::MIN, index }
    }

    fn set(&mut self, doc: DocId, text: Option<Text>) {
        self.revision.0 += 1;
        self.index.note(self.revision, doc, text.as_ref().map(|text| text.string().clone()));
        let old = match text {
            Some(text) => {
                self.by_revision.insert(self.revision, doc);
                self.docs.insert(doc, (text, self.revision))
            }
            None => self.docs.remove(&doc),
        };
        old.map(|(_, revision)| self.by_revision.remove(&revision));
    }

    /// Opens a document with this text. O(1).
    pub fn open(&mut self, text: &Text) -> Result<DocId> {
        let text = text.in_store(&self.store)?;
        self.last_id.0 += 1;
        self.set(self.last_id, Some(text));
        Ok(self.last_id)
    }

    /// Closes a document.
    pub fn close(&mut self, doc: DocId) -> Result<()> {
        self.text(doc)?;
        self.set(doc, None);
        Ok(())
    }

    /// A snapshot of a document.
    pub fn text(&self, doc: DocId) -> Result<Text> {
        self.docs.get(&doc).map(|(text, _)| text.clone()).ok_or(Error::UnknownDocument(doc))
    }

    /// Inserts bytes.
    pub fn insert(&mut self, doc: DocId, at: u64, bytes: impl AsRef<[u8]>) -> Result<()> {
        let mut text = self.text(doc)?;
        text.replace(at..at, bytes)?;
        self.set(doc, Some(text));
        Ok(())
    }

    /// Moves a block.
    pub fn move_block(&mut self, doc: DocId, range: Range<u64>, _to_doc: DocId, to: u64) -> Result<()> {
        let mut text = self.text(doc)?;
        let block = text.extract(range.clone())?;
        text.replace(range.clone(), "")?;
        text.insert_text(if to > range.start { to - block.len() } else { to }, &block)?;
        self.set(doc, Some(text));
        Ok(())
    }

    /// The matches of a query in all the documents.
    pub fn find(&self, query: &Query) -> Result<Matches> {
        let pattern = query.pattern(&self.store)?;
        let entry = |(&doc, (text, _)): (&DocId, &(Text, Revision))| (doc, text.string().clone());
        let Some(mut lookup) = self.index.look_up(&pattern)? else {
            return Ok(Matches::new(
                pattern,
                query.overlap,
                Default::default(),
                self.docs.iter().map(entry).collect(),
                0,
            ));
        };
        let changed_since = self.by_revision.range((Bound::Excluded(lookup.revision), Bound::Unbounded));
        lookup.docs.extend(changed_since.map(|(_, &doc)| doc));
        lookup.docs.sort_unstable();
        lookup.docs.dedup();
        let docs = lookup.docs.iter().filter_map(|doc| self.docs.get_key_value(doc)).map(entry).collect();
        Ok(Matches::new(pattern, query.overlap, lookup.findings, docs, lookup.pages_read))
    }

    /// The number of matches of a query in all the documents.
    pub fn count(&self, query: &Query) -> Result<u64> {
        self.find(query)?.total()
    }

    /// The text in memory. O(1).
    pub fn memory(&self) -> MemoryUse {
        let usage = self.store.usage();
        MemoryUse { nodes: usage.nodes, leaf_bytes: usage.leaf_bytes }
    }

    /// How far the index has come. O(1).
    pub fn index_status(&self) -> IndexStatus {
        self.index.status()
    }

    /// Waits until the index has caught up. Nothing needs this but speed.
    pub fn wait_for_index(&self) -> Result<()> {
        self.index.catch_up()
    }
}
