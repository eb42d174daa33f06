//! All the documents of a workspace at one moment.

use std::fmt;
use std::ops::Bound;
use std::sync::Arc;

use rpds::RedBlackTreeMapSync as Map;

use super::engine::RecentLiterals;
use super::{Matches, Watch};
use crate::base::cancel::CancelToken;
use crate::base::error::{Error, Result};
use crate::base::ids::{DocId, Revision};
use crate::index::{Index, Size};
use crate::query::Query;
use crate::text::Text;

/// Many tiny documents take longer to search than their bytes would, so each counts as this much more.
const SIZE_OF_DOCUMENT: u128 = 1 << 10;

/// The texts of all the documents of a workspace at one revision. It is cloned in O(1) and searched on
/// any thread, with the workspace's index, while editing goes on.
#[derive(Clone)]
pub struct Snapshot {
    revision: Revision,
    /// The last revision at which a document was opened or closed.
    membership: Revision,
    /// Each text with the revision of its last change, and the other way round.
    texts: Map<DocId, (Text, Revision)>,
    by_revision: Map<Revision, DocId>,
    /// The bytes of all the texts, and some for each document.
    size: u128,
    paged_bytes: u128,
    index: Arc<Index>,
    recent_literals: Arc<RecentLiterals>,
}

impl Snapshot {
    pub(crate) fn empty(index: Arc<Index>) -> Self {
        let revision = Revision::default();
        Self {
            revision,
            membership: revision,
            texts: Map::new_sync(),
            by_revision: Map::new_sync(),
            size: 0,
            paged_bytes: 0,
            index,
            recent_literals: Arc::default(),
        }
    }

    /// Records the text of a document and tells the index, unless it is known to be unchanged; `None` means closed.
    #[inline]
    pub(crate) fn set(&mut self, doc: DocId, text: Option<&Text>) {
        if !self.get(doc).map_or(text.is_none(), |old| text.is_some_and(|text| text.is_same_as(old))) {
            self.change(doc, text);
        }
    }

    fn change(&mut self, doc: DocId, text: Option<&Text>) {
        self.revision = self.revision.next();
        let size = |text: Option<&Text>| text.map_or(0, |text| u128::from(text.extent().bytes()) + SIZE_OF_DOCUMENT);
        let paged = |text: Option<&Text>| text.map_or(0, |text| u128::from(text.base().paged_bytes()));
        let old = self.texts.get(&doc).map(|(text, _)| text);
        self.size = self.size + size(text) - size(old);
        self.paged_bytes = self.paged_bytes + paged(text) - paged(old);
        let [bytes, paged_bytes] = [self.size, self.paged_bytes].map(|bytes| bytes.try_into().unwrap_or(u64::MAX));
        self.index.note(self.revision, doc, text, Size { bytes, paged_bytes });
        let was_open = self.texts.get(&doc).is_some_and(|(_, changed)| self.by_revision.remove_mut(changed));
        if was_open != text.is_some() {
            self.membership = self.revision;
        }
        if let Some(text) = text {
            self.by_revision.insert_mut(self.revision, doc);
            self.texts.insert_mut(doc, (text.clone(), self.revision));
        } else {
            self.texts.remove_mut(&doc);
        }
    }

    /// Leaves a document out without telling the index, which thus keeps what it has of that text.
    pub(crate) fn hide(&mut self, doc: DocId) {
        if let Some((text, revision)) = self.texts.get(&doc).cloned() {
            self.size -= u128::from(text.extent().bytes()) + SIZE_OF_DOCUMENT;
            self.paged_bytes -= u128::from(text.base().paged_bytes());
            self.by_revision.remove_mut(&revision);
            self.texts.remove_mut(&doc);
        }
    }

    /// Tells the index after all.
    pub(crate) fn release_hidden(&mut self, doc: DocId) {
        self.change(doc, None);
    }

    #[inline]
    pub(crate) fn index(&self) -> &Index {
        &self.index
    }

    pub(super) fn recent_literals(&self) -> &Arc<RecentLiterals> {
        &self.recent_literals
    }

    #[inline]
    pub(crate) fn get(&self, doc: DocId) -> Option<&Text> {
        self.texts.get(&doc).map(|(text, _)| text)
    }

    /// The first document within the bound, or going backwards the last.
    pub(crate) fn doc_from(&self, bound: Bound<DocId>, backwards: bool) -> Option<DocId> {
        let entry = if backwards {
            self.texts.range((Bound::Unbounded, bound)).next_back()
        } else {
            self.texts.range((bound, Bound::Unbounded)).next()
        };
        entry.map(|(&doc, _)| doc)
    }

    /// The documents that were opened or changed after `revision`.
    pub(crate) fn changed_since(&self, revision: Revision) -> impl Iterator<Item = DocId> {
        self.by_revision.range((Bound::Excluded(revision), Bound::Unbounded)).map(|(_, &doc)| doc)
    }

    pub(crate) fn has_documents_of(&self, other: &Self) -> bool {
        self.membership == other.membership
    }

    /// The workspace's revision, which rises with every change to its documents. O(1).
    pub fn revision(&self) -> Revision {
        self.revision
    }

    /// The text of a document. O(log documents).
    pub fn text(&self, doc: DocId) -> Result<&Text> {
        self.get(doc).ok_or(Error::UnknownDocument(doc))
    }

    /// The documents, in order. O(1) each.
    pub fn documents(&self) -> impl Iterator<Item = (DocId, &Text)> {
        self.texts.iter().map(|(&doc, (text, _))| (doc, text))
    }

    /// The matches of a query.
    ///
    /// With the gram filter, only the 4 KiB columns that have the query's literals are scanned. With SB-trees, a
    /// query whose literals occur k times costs about O((k + 1) log n). Text that is not indexed yet is scanned. A long
    /// count is shared among [threads](crate::Options::search_threads).
    pub fn find(&self, query: &Query) -> Result<Matches> {
        Matches::new(self, query)
    }

    /// Starts to watch a query. It searches nothing yet. It costs compiling the query.
    pub fn watch(&self, query: &Query) -> Result<Watch> {
        Watch::new(self, query)
    }

    /// Waits until what is built unasked has caught up with this snapshot or a later one. Only speed depends on that.
    /// It takes O(new text), amortised over merges.
    pub fn wait_until_caught_up(&self) -> Result<()> {
        self.index.catch_up()
    }

    /// Like [`wait_until_caught_up`](Self::wait_until_caught_up), but for the whole index. It builds the SB-trees too,
    /// which takes many times as long, and from then on they are kept up to date.
    pub fn wait_for_index(&self) -> Result<()> {
        self.wait_for_index_unless(&CancelToken::new())
    }

    /// Like [`wait_for_index`](Self::wait_for_index), but `cancel` ends the wait. What has been begun in the background
    /// goes on.
    pub fn wait_for_index_unless(&self, cancel: &CancelToken) -> Result<()> {
        self.index.build_all(cancel)
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Snapshot").field("revision", &self.revision).field("documents", &self.texts.size()).finish()
    }
}
