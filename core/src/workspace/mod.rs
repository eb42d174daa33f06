//! A set of documents that are edited and searched together.

mod blocks;
mod snapshot;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::ops::{Deref, DerefMut, RangeBounds};

use parking_lot::Mutex;
use sigrope_signatures::Store;

pub use self::snapshot::Snapshot;
use crate::document::Document;
use crate::error::{Error, Result};
use crate::index::{Index, IndexStatus};
use crate::options::Options;
use crate::search::{Matches, Query, SearchCost, Watch, replace};
use crate::storage::{Scratch, Volume};
use crate::text::{Text, common_store};
use crate::threads;

/// Names a document of a workspace. Ids rise in the order of opening and are never used again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct DocId(u64);

impl DocId {
    pub(crate) const MIN: Self = Self(0);
    pub(crate) const MAX: Self = Self(u64::MAX);

    pub(crate) fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

impl From<DocId> for u64 {
    fn from(doc: DocId) -> Self {
        doc.0
    }
}

impl From<u64> for DocId {
    fn from(number: u64) -> Self {
        Self(number)
    }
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
///
/// The index is built in the background and survives edits and block moves. Searches are exact whatever
/// its state, and edits never wait for it.
///
/// ```
/// use sigrope::{Query, Workspace};
///
/// let mut workspace = Workspace::new();
/// let (a, b) = (workspace.open("one nee")?, workspace.open("dle, two needles")?);
/// assert_eq!(workspace.count(&Query::literal("needle"))?, 1);
/// workspace.move_block(b, 0..3, a, 7)?;
/// let found = workspace.find(&Query::literal("needle"))?.page(0, 10)?;
/// assert_eq!((found[0].doc, found[0].range.start, found[1].doc), (a, 4, b));
/// # Ok::<(), sigrope::Error>(())
/// ```
pub struct Workspace {
    docs: BTreeMap<DocId, Box<Document>>,
    last_id: DocId,
    ledger: Mutex<Ledger>,
    index: Index,
}

struct Ledger {
    /// The documents as last committed, which is how the index knows them.
    committed: Snapshot,
    /// The documents that may differ from that.
    unsettled: BTreeSet<DocId>,
}

/// A document of a workspace, borrowed for editing. It dereferences to [`Document`].
pub struct DocumentMut<'a> {
    doc: DocId,
    document: &'a mut Document,
    committed: &'a mut Snapshot,
}

impl Deref for DocumentMut<'_> {
    type Target = Document;

    #[inline]
    fn deref(&self) -> &Document {
        self.document
    }
}

impl DerefMut for DocumentMut<'_> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Document {
        self.document
    }
}

/// Whatever has been committed is indexed without delay. The rest waits for the next search.
impl Drop for DocumentMut<'_> {
    #[inline]
    fn drop(&mut self) {
        let stored = self.document.buffer().stored();
        if self.committed.index().store() == stored.string().store() {
            self.committed.set(self.doc, Some(stored));
        }
    }
}

impl fmt::Debug for DocumentMut<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.document.fmt(f)
    }
}

impl Workspace {
    /// An empty workspace that indexes in the background.
    pub fn new() -> Self {
        Self::with_options(&Options::default())
    }

    /// An empty workspace with these settings.
    pub fn with_options(options: &Options) -> Self {
        Self::on_volume(options, Box::new(Scratch { folder: options.scratch_folder.clone() }))
    }

    pub(crate) fn on_volume(options: &Options, volume: Box<dyn Volume>) -> Self {
        let own_store = options.leaf_window.map(|window| Store::with_janitor(window, threads::janitor));
        let store = own_store.unwrap_or_else(|| common_store().clone());
        let index = Index::new(&store, options, volume);
        let ledger = Mutex::new(Ledger { committed: Snapshot::empty(index.clone()), unsettled: BTreeSet::new() });
        Self { docs: BTreeMap::new(), last_id: DocId::MIN, ledger, index }
    }

    /// Adds a [`Document`], or one made from a [`Text`] or a `&str`. It can be searched at once. O(1).
    pub fn open(&mut self, document: impl Into<Document>) -> Result<DocId> {
        let mut document = document.into();
        document.move_to(self.index.store())?;
        let text = document.snapshot()?;
        self.last_id = self.last_id.next();
        self.ledger.get_mut().committed.set(self.last_id, Some(&text));
        self.docs.insert(self.last_id, Box::new(document));
        Ok(self.last_id)
    }

    /// Takes a document out of the workspace, saved or not, and gives it back. O(1).
    pub fn close(&mut self, doc: DocId) -> Result<Document> {
        let document = self.docs.remove(&doc).ok_or(Error::UnknownDocument(doc))?;
        let ledger = self.ledger.get_mut();
        ledger.unsettled.remove(&doc);
        ledger.committed.set(doc, None);
        Ok(*document)
    }

    /// The open documents, in order.
    pub fn documents(&self) -> impl ExactSizeIterator<Item = (DocId, &Document)> {
        self.docs.iter().map(|(&doc, document)| (doc, &**document))
    }

    /// A document, to read.
    pub fn document(&self, doc: DocId) -> Result<&Document> {
        self.docs.get(&doc).map(|document| &**document).ok_or(Error::UnknownDocument(doc))
    }

    /// A document, to change.
    #[inline]
    pub fn document_mut(&mut self, doc: DocId) -> Result<DocumentMut<'_>> {
        let Some(document) = self.docs.get_mut(&doc) else { return Err(Error::UnknownDocument(doc)) };
        let ledger = self.ledger.get_mut();
        ledger.unsettled.insert(doc);
        Ok(DocumentMut { doc, document, committed: &mut ledger.committed })
    }

    /// A snapshot of a document. See [`Document::snapshot`].
    pub fn text(&self, doc: DocId) -> Result<Text> {
        self.document(doc)?.snapshot()
    }

    /// Inserts text or bytes in a document. See [`Document::insert`].
    pub fn insert(&mut self, doc: DocId, at: u64, text: impl AsRef<[u8]>) -> Result<()> {
        self.document_mut(doc)?.insert(at, text)
    }

    /// Removes a range of a document. See [`Document::remove`].
    pub fn remove(&mut self, doc: DocId, range: impl RangeBounds<u64>) -> Result<()> {
        self.document_mut(doc)?.remove(range)
    }

    /// All the documents as they are now, saved or not. O(1), after a commit of each that was edited.
    pub fn snapshot(&self) -> Result<Snapshot> {
        let mut ledger = self.ledger.lock();
        while let Some(&doc) = ledger.unsettled.first() {
            ledger.committed.set(doc, Some(&self.text(doc)?.in_store(self.index.store())?));
            ledger.unsettled.remove(&doc);
        }
        Ok(ledger.committed.clone())
    }

    /// The matches of a query. See [`Snapshot::find`].
    pub fn find(&self, query: &Query) -> Result<Matches> {
        self.snapshot()?.find(query)
    }

    /// Starts to watch a query. See [`Watch`].
    pub fn watch(&self, query: &Query) -> Result<Watch> {
        self.snapshot()?.watch(query)
    }

    /// Replaces every match of a query, and returns how many there were. If the query is a regex, `$1`
    /// and `${name}` in `with` stand for its groups and `$$` for a dollar sign.
    ///
    /// It is one undo step in each document changed, and takes time linear in the matches and in the text
    /// near them. After an error, such as cancellation or more than 100 million matches, nothing has changed.
    pub fn replace_all(&mut self, query: &Query, with: impl AsRef<[u8]>) -> Result<u64> {
        let (mut prepared, mut count) = (Vec::new(), 0);
        for (doc, replacements) in replace::plan(&self.snapshot()?, query, with.as_ref())? {
            count += replacements.iter().len() as u64;
            prepared.push((doc, self.document(doc)?.prepare_replacements(&replacements, query.cancel_token())?));
        }
        for (doc, change) in prepared {
            self.document_mut(doc)?.install(change);
        }
        Ok(count)
    }

    /// The work of all the searches so far. O(1).
    pub fn search_costs(&self) -> SearchCost {
        self.index.search_costs()
    }

    /// The number of matches of a query. No list of them is built.
    pub fn count(&self, query: &Query) -> Result<u64> {
        self.find(query)?.total()
    }

    /// The text in memory. O(1).
    pub fn memory(&self) -> MemoryUse {
        let usage = self.index.store().usage();
        MemoryUse { nodes: usage.nodes, leaf_bytes: usage.leaf_bytes }
    }

    /// How far the index has come with the edits that are committed. O(1).
    pub fn index_status(&self) -> IndexStatus {
        self.index.status()
    }

    /// Commits every edit and waits until the index has caught up. Only speed depends on that.
    pub fn wait_for_index(&self) -> Result<()> {
        self.snapshot()?.wait_for_index()
    }
}

impl Drop for Workspace {
    fn drop(&mut self) {
        self.index.close();
    }
}

impl Default for Workspace {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Workspace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Workspace").field("documents", &self.docs.len()).field("index", &self.index_status()).finish()
    }
}
