//! An index over texts that a host program owns and edits.

use std::fmt;
use std::sync::Arc;

use sigrope_sbtree::PageAllowance;
use sigrope_signatures::Pool;

use super::{Matches, Snapshot, Watch};
use crate::base::error::Result;
use crate::base::ids::DocId;
use crate::base::options::Options;
use crate::index::{Index, IndexStatus, Setting};
use crate::io::storage::{Native, Volume};
use crate::query::Query;
use crate::text::{self, Text};

/// A snapshot with no texts, and an index of its own that no workspace has.
pub(super) fn empty_snapshot(pool: &Pool, options: &Options, allowance: Arc<PageAllowance>) -> Snapshot {
    let setting = Setting {
        pool,
        pager: &text::common().0,
        volume: Volume::new(Native::new(options.scratch_folder.clone())),
        allowance,
        is_stored: false,
        suffixes: options.suffixes.unwrap_or_default(),
    };
    Snapshot::empty(Arc::new(Index::new(setting, options)))
}

/// One index across [ropes](crate::rope::Rope) and [texts](Text) that the caller owns. It shares their memory, and keeps no
/// history, marks or files.
///
/// Hand over each new version with [`set`](Self::set). Nobody need say what has changed: versions share all their other
/// nodes, and only new nodes are indexed and searched. Offsets are bytes.
///
/// ```
/// use sigrope::Query;
/// use sigrope::rope::Rope;
/// use sigrope::search::TextIndex;
///
/// let mut rope = Rope::from_str("hit miss hit");
/// let mut index = TextIndex::new();
/// let doc = index.add(&rope)?;
/// index.add(Rope::from_str("another hit"))?;
/// let mut watch = index.watch(&Query::literal("hit"))?;
///
/// rope.insert(0, "hit ");
/// index.set(doc, &rope)?;
/// watch.update(index.snapshot())?;
/// assert_eq!((watch.rank(doc, 13)? + 1, watch.count()?), (3, 4));
/// # Ok::<(), sigrope::Error>(())
/// ```
pub struct TextIndex {
    snapshot: Snapshot,
    last_id: DocId,
}

impl TextIndex {
    /// An index of no texts, which is built in the background. O(1).
    pub fn new() -> Self {
        Self::with_options(&Options::default())
    }

    /// An index with these settings. A memory budget limits the index alone, since the texts are the caller's. O(1).
    pub fn with_options(options: &Options) -> Self {
        let pool = text::common_pool().hosted_by(Arc::new(options.make_threads()), 0);
        let snapshot = empty_snapshot(&pool, options, PageAllowance::new(options.budget().pages()));
        Self { snapshot, last_id: DocId::MIN }
    }

    /// Adds a rope or a text, which can be searched at once. It costs what [`set`](Self::set) does.
    pub fn add(&mut self, text: impl AsRef<Text>) -> Result<DocId> {
        let doc = self.last_id.next();
        self.record(doc, text.as_ref())?;
        self.last_id = doc;
        Ok(doc)
    }

    /// Puts another version, or any other text, in the place of one that was added. O(log texts), but a text from a
    /// workspace with a budget or a store is copied.
    pub fn set(&mut self, doc: DocId, text: impl AsRef<Text>) -> Result<()> {
        self.snapshot.text(doc)?;
        self.record(doc, text.as_ref())
    }

    fn record(&mut self, doc: DocId, text: &Text) -> Result<()> {
        let text = text.for_snapshot(self.snapshot.index().pool())?;
        self.snapshot.set(doc, Some(&text));
        Ok(())
    }

    /// Takes a text out. O(log texts).
    pub fn remove(&mut self, doc: DocId) -> Result<()> {
        self.snapshot.text(doc)?;
        self.snapshot.set(doc, None);
        Ok(())
    }

    /// All the texts as they were last handed over. A clone can be searched on another thread. O(1).
    pub fn snapshot(&self) -> &Snapshot {
        &self.snapshot
    }

    /// The matches of a query. See [`Snapshot::find`], and for ropes [`Query::rope_lines`].
    pub fn find(&self, query: &Query) -> Result<Matches> {
        self.snapshot.find(query)
    }

    /// Starts to watch a query. See [`Watch`], and for ropes [`Query::rope_lines`].
    pub fn watch(&self, query: &Query) -> Result<Watch> {
        self.snapshot.watch(query)
    }

    /// The index's progress. O(1).
    pub fn status(&self) -> IndexStatus {
        self.snapshot.index().status()
    }
}

impl Drop for TextIndex {
    fn drop(&mut self) {
        self.snapshot.index().close();
    }
}

impl Default for TextIndex {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for TextIndex {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TextIndex").field("snapshot", &self.snapshot).field("status", &self.status()).finish()
    }
}
