//! Documents that are edited and searched together: their memory, commits, replacements, and a thread for them.

mod blocks;
mod cache;
mod detect;
mod document_mut;
mod durable;
mod files;
mod memory;
#[cfg(feature = "paths")]
mod paths;
mod removal;
mod replace;
mod review;
mod ropes;
mod service;
mod template;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::ops::RangeBounds;
use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;
use sigrope_signatures::Pool;

use self::cache::Cache;
pub use self::document_mut::DocumentMut;
pub use self::durable::Commit;
use self::durable::Durable;
use self::memory::MemoryAccount;
pub use self::memory::MemoryUse;
#[cfg(feature = "paths")]
pub use self::paths::PathFilter;
pub use self::removal::Removal;
pub use self::replace::Replacement;
pub use self::review::{Review, ReviewedMatch};
pub use self::service::{LiveSearch, Pending, Service, Versioned};
use crate::base::error::{Error, Result};
use crate::base::ids::DocId;
use crate::base::options::Options;
pub use crate::base::options::Suffixes;
pub use crate::base::threads::limit_threads;
use crate::document::{Document, Opener};
use crate::index::{Index, IndexStatus, Setting};
use crate::io::pager::LeafPager;
use crate::io::storage::{Native, Volume};
use crate::query::{Query, SearchCost};
use crate::search::{Matches, Snapshot, Watch};
use crate::text::{self, Text, TextBuilder};
use sigrope_sbtree::PageAllowance;

/// The leaf window of a workspace with a budget or a store. Its leaves of about 8 KiB are read from
/// disk as quickly as smaller ones, and need a quarter of the nodes, which cannot be spilled.
const PAGED_WINDOW: u16 = 4096;
/// A workspace that shares its pool keeps so much of its text in memory even if others have filled that.
const GRACE: u64 = 64 << 20;

/// Documents with one index across them all.
///
/// The index is built in the background and survives edits and block moves. Searches are exact whatever
/// its state, and edits never wait for it.
///
/// ```
/// use sigrope::{Query, Workspace};
///
/// let mut workspace = Workspace::new();
/// let (a, b) = (workspace.open_text("one nee")?, workspace.open_text("dle, two needles")?);
/// assert_eq!(workspace.count(&Query::literal("needle"))?, 1);
/// workspace.move_block(b, 0..3, a, 7)?;
/// let found = workspace.find(&Query::literal("needle"))?.page(0, 10)?;
/// assert_eq!((found[0].doc, found[0].range.start, found[1].doc), (a, 4, b));
/// # Ok::<(), sigrope::Error>(())
/// ```
pub struct Workspace {
    /// Declared first, so that the store is closed before any text is freed.
    durable: Option<Durable>,
    cache: Option<Cache>,
    options: Options,
    docs: BTreeMap<DocId, Box<Document>>,
    last_id: DocId,
    published: Mutex<Published>,
    index: Arc<Index>,
    memory: MemoryAccount,
    notes: BTreeMap<String, Vec<u8>>,
}

struct Published {
    /// The documents as of the last snapshot or large change, which is the state that the index sees.
    snapshot: Snapshot,
    /// The documents that may differ from `snapshot`.
    unsettled: BTreeSet<DocId>,
}

impl Workspace {
    /// An empty workspace that indexes in the background. O(1).
    pub fn new() -> Self {
        Self::with_options(&Options::default())
    }

    /// An empty workspace with these settings. O(1).
    pub fn with_options(options: &Options) -> Self {
        Self::on_volume(options, Volume::new(Native::new(options.scratch_folder.clone())))
    }

    pub(crate) fn on_volume(options: &Options, volume: Arc<Volume>) -> Self {
        let own = |window, pinned_bytes| {
            let pager = LeafPager::new(volume.clone(), options.budget().leaves(), options.make_threads());
            (pager.clone(), pager.pool(window, pinned_bytes))
        };
        let (pager, pool) = match (options.own_budget(), options.leaf_window) {
            (Some(_), window) => own(window.unwrap_or(PAGED_WINDOW), 0),
            (None, Some(window)) => own(window, options.budget().leaves()),
            (None, None) => return Self::beside_others(text::common(), options, volume),
        };
        Self::in_pool(pager, pool, options, volume)
    }

    /// A workspace in a pool that it shares.
    pub(crate) fn beside_others(
        (pager, pool): &(Arc<LeafPager>, Pool),
        options: &Options,
        volume: Arc<Volume>,
    ) -> Self {
        Self::in_pool(pager.clone(), pool.hosted_by(Arc::new(options.make_threads()), GRACE), options, volume)
    }

    fn in_pool(pager: Arc<LeafPager>, pool: Pool, options: &Options, volume: Arc<Volume>) -> Self {
        let allowance = PageAllowance::new(options.budget().pages());
        let suffixes = options.suffixes.unwrap_or_default();
        let index =
            Index::new(Setting { pool: &pool, pager: &pager, volume, allowance, is_stored: false, suffixes }, options);
        Self::assemble(index, pager, options)
    }

    fn assemble(index: Index, pager: Arc<LeafPager>, options: &Options) -> Self {
        let index = Arc::new(index);
        let published = Mutex::new(Published { snapshot: Snapshot::empty(index.clone()), unsettled: BTreeSet::new() });
        let (docs, notes, memory) = (BTreeMap::new(), BTreeMap::new(), MemoryAccount::new(pager, options));
        Self {
            durable: None,
            cache: None,
            options: options.clone(),
            docs,
            last_id: DocId::MIN,
            published,
            index,
            memory,
            notes,
        }
    }

    /// An [`Opener`] that reads files into this workspace's pool. O(1).
    pub fn opener(&self) -> Opener {
        let opener = Opener::new(self.index.pool(), self.memory.for_first_file).in_place(self.options.in_place);
        opener.remembering(self.cache.as_ref().and_then(Cache::remembered))
    }

    /// Whether its opener opens files [in place](Options::in_place). O(1).
    pub fn is_in_place(&self) -> bool {
        self.options.in_place
    }

    /// Reads a file into a new document, within the workspace's budget. See [`Document::open`]. O(n).
    pub fn open_file(&mut self, path: impl AsRef<Path>) -> Result<DocId> {
        self.open(self.opener().open(path)?)
    }

    /// Adds a document that has this text or these bytes, and no file. O(n).
    pub fn open_text(&mut self, text: impl AsRef<[u8]>) -> Result<DocId> {
        self.open(TextBuilder::load(self.index.pool(), text.as_ref())?)
    }

    /// Adds a [`Document`], or one made from a [`Text`]. A `&str` is taken as text, never as a path:
    /// [`open_text`](Self::open_text) and [`open_file`](Self::open_file) say which is meant. It can be searched at once.
    /// O(1) after the text's parse, but a workspace with a budget or a store copies in what is not from its
    /// [`opener`](Self::opener) or its own texts. An error drops the document, unlike one of [`try_open`](Self::try_open).
    pub fn open(&mut self, document: impl Into<Document>) -> Result<DocId> {
        self.try_open(document.into()).map_err(|(error, _)| error)
    }

    /// Like [`open`](Self::open), but an error comes with the document, which still has its edits and its history.
    pub fn try_open(&mut self, mut document: Document) -> Result<DocId, (Error, Box<Document>)> {
        let text = match document.move_to(self.index.pool()).and_then(|()| document.snapshot()) {
            Ok(text) => text,
            Err(error) => return Err((error, Box::new(document))),
        };
        self.last_id = self.last_id.next();
        self.published.get_mut().snapshot.set(self.last_id, Some(&text));
        self.memory.history += document.history_resident();
        self.durable.iter_mut().for_each(|durable| _ = durable.changed.insert(self.last_id));
        self.docs.insert(self.last_id, Box::new(document));
        Ok(self.last_id)
    }

    /// Takes a document out of the workspace, saved or not, and gives it back. O(1).
    pub fn close(&mut self, doc: DocId) -> Result<Document> {
        let mut document = self.docs.remove(&doc).ok_or(Error::UnknownDocument(doc))?;
        document.forget_stored_id();
        self.cache.iter_mut().for_each(|cache| _ = cache.note(&document));
        self.memory.history = self.memory.history.saturating_sub(document.history_resident());
        self.durable.iter_mut().for_each(|durable| _ = durable.changed.insert(doc));
        let published = self.published.get_mut();
        published.unsettled.remove(&doc);
        published.snapshot.set(doc, None);
        Ok(*document)
    }

    /// The open documents, in order. O(1) each.
    pub fn documents(&self) -> impl ExactSizeIterator<Item = (DocId, &Document)> {
        self.docs.iter().map(|(&doc, document)| (doc, &**document))
    }

    /// A document, to read. O(log documents).
    pub fn document(&self, doc: DocId) -> Result<&Document> {
        self.docs.get(&doc).map(|document| &**document).ok_or(Error::UnknownDocument(doc))
    }

    /// A document, to change. O(log documents).
    #[inline]
    pub fn document_mut(&mut self, doc: DocId) -> Result<DocumentMut<'_>> {
        if self.memory.history > self.memory.history_limit {
            self.trim_histories();
        }
        let Some(document) = self.docs.get_mut(&doc) else { return Err(Error::UnknownDocument(doc)) };
        let published = self.published.get_mut();
        published.unsettled.insert(doc);
        self.durable.iter_mut().for_each(|durable| _ = durable.changed.insert(doc));
        self.memory.history = self.memory.history.saturating_sub(document.history_resident());
        let splices = document.splices();
        Ok(DocumentMut { doc, document, splices, snapshot: &mut published.snapshot, history: &mut self.memory.history })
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

    /// All the documents as they are now, saved or not. O(log documents) for each one edited since the last snapshot.
    /// The edits of those that may be on disk are also parsed.
    pub fn snapshot(&self) -> Result<Snapshot> {
        let (mut published, pool) = (self.published.lock(), self.index.pool());
        while let Some(&doc) = published.unsettled.first() {
            let document = self.document(doc)?;
            let text = document.text().for_snapshot(pool).map_err(|error| error.in_document(doc, document.path()))?;
            published.snapshot.set(doc, Some(&text));
            published.unsettled.remove(&doc);
        }
        Ok(published.snapshot.clone())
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
    /// and `${name}` in `with` stand for its groups and `$$` for a dollar sign. A group that the regex lacks is an
    /// error. [`Query::escapes`] adds `\n` and `\t`, and [`Query::case_escapes`] `\U` and the like.
    ///
    /// It is one undo step in each document changed, and takes time linear in the matches and in the text
    /// near them. After an error, such as cancellation or more than 100 million matches, nothing has changed.
    pub fn replace_all(&mut self, query: &Query, with: impl AsRef<[u8]>) -> Result<u64> {
        self.apply_replacement(self.snapshot()?.plan_replacement(query, with)?)
    }

    /// Applies a replace-all that a snapshot has planned, and returns the number of its matches. It is refused if a
    /// document that it changes has changed since. It takes some nanoseconds a match.
    pub fn apply_replacement(&mut self, Replacement { changes, count }: Replacement) -> Result<u64> {
        for (doc, change) in &changes {
            if !change.starts_from(&self.text(*doc)?.in_pool(self.index.pool())?) {
                return Err(Error::Outdated(*doc));
            }
        }
        for (doc, change) in changes {
            self.document_mut(doc)?.install(change);
        }
        Ok(count)
    }

    /// The work of all the searches so far. O(1).
    pub fn search_costs(&self) -> SearchCost {
        self.index.search_costs()
    }

    /// The number of matches of a query. No list of them is built. See [`Matches::total`] for the cost.
    pub fn count(&self, query: &Query) -> Result<u64> {
        self.find(query)?.total()
    }

    /// The index's progress. It does not count keystrokes since the last snapshot. O(1).
    pub fn index_status(&self) -> IndexStatus {
        self.index.status()
    }

    /// Waits until what is built unasked has caught up with every edit. Only speed depends on that. It takes
    /// O(new text), amortised over merges.
    pub fn wait_until_caught_up(&self) -> Result<()> {
        self.snapshot()?.wait_until_caught_up()
    }

    /// Like [`wait_until_caught_up`](Self::wait_until_caught_up), but for the whole index. It builds the SB-trees too,
    /// which takes many times as long, and from then on they are kept up to date.
    pub fn wait_for_index(&self) -> Result<()> {
        self.snapshot()?.wait_for_index()
    }
}

impl Drop for Workspace {
    fn drop(&mut self) {
        self.index.close();
        if self.cache.is_some() && !std::thread::panicking() {
            // The cache only saves time.
            _ = self.begin_commit().and_then(Commit::finish);
        }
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
