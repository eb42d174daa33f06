//! The index of a workspace: a gram filter, and SB-trees where they pay for themselves.
//!
//! Both follow the documents at their own pace. An edit only leaves a note for each. A search asks them about the
//! nodes that they have mapped and scans the rest, so its answer never depends on how far they have come.

mod documents;
pub(crate) mod filter;
pub(crate) mod sbtree;
pub(crate) mod trees;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::Mutex;
use sigrope_signatures::Pool;

pub(crate) use self::documents::Lookup;
use self::filter::Filter;
use self::sbtree::PageAllowance;
pub(crate) use self::trees::Segment;
use self::trees::Trees;
use crate::base::error::Result;
use crate::base::ids::{DocId, Revision};
use crate::base::options::{Indexing, Options};
use crate::base::threads;
use crate::io::pager::LeafPager;
use crate::io::storage::Volume;
use crate::query::SearchCost;
use crate::text::Text;

/// Documents smaller than this together are scanned in under a millisecond, so nothing is built for them unasked.
const WORTH_INDEXING: u64 = 8 << 20;

/// How far the index has come.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct IndexStatus {
    /// Whether no work is left that would be done without being asked for.
    pub caught_up: bool,
    /// The bytes of text in the SB-trees, or in the filter while there are no trees.
    /// Text that occurs twice mostly counts once.
    pub indexed_bytes: u64,
    /// The bytes of new text that are being indexed now.
    pub pending_bytes: u64,
    /// The size of the SB-trees' pages on disk.
    pub index_bytes: u64,
    /// The size of the gram filter, in memory and on disk.
    pub filter_bytes: u64,
    /// The number of SB-trees.
    pub trees: usize,
    /// Why indexing has stopped, if it has. Searches then scan whatever is new. After a full disk,
    /// [`Workspace::wait_for_index`](crate::Workspace::wait_for_index) tries again.
    pub failure: Option<String>,
}

/// What an index is for, and where its files go.
pub(crate) struct Setting<'a> {
    pub pool: &'a Pool,
    pub pager: &'a Arc<LeafPager>,
    pub volume: Arc<Volume>,
    pub allowance: Arc<PageAllowance>,
    pub is_stored: bool,
}

pub(crate) struct Index {
    pool: Pool,
    pager: Arc<LeafPager>,
    pub filter: Filter,
    pub trees: Trees,
    pub search_threads: usize,
    indexing: Indexing,
    worth_indexing: u64,
    /// The size of the documents, as the last note gave it.
    size: AtomicU64,
    /// The bytes that searches have scanned and SB-trees would have spared them.
    wasted: AtomicU64,
    search_costs: Mutex<SearchCost>,
}

impl Index {
    pub(crate) fn new(Setting { pool, pager, volume, allowance, is_stored }: Setting<'_>, options: &Options) -> Self {
        let trees = Trees::new(pool, options, volume.clone(), allowance);
        // The filter is ready far sooner, so it goes first.
        let (later, watched, indexing) = (trees.clone(), pager.clone(), options.indexing);
        let after_round = move || {
            let is_on_disk = is_stored || watched.usage().written_bytes > 0;
            if indexing == Indexing::Full || indexing == Indexing::Background && is_on_disk {
                later.follow();
            }
        };
        let is_eager = options.leaf_window.is_some() || indexing == Indexing::Full;
        Self {
            pool: pool.clone(),
            pager: pager.clone(),
            filter: Filter::new(pool, options, volume, Box::new(after_round)),
            trees,
            search_threads: options.search_threads.unwrap_or_else(threads::available),
            indexing,
            worth_indexing: if is_eager { 0 } else { WORTH_INDEXING },
            size: AtomicU64::new(0),
            wasted: AtomicU64::new(0),
            search_costs: Mutex::default(),
        }
    }

    pub(crate) fn has_spilled(&self) -> bool {
        self.pager.usage().written_bytes > 0
    }

    #[inline]
    pub(crate) fn pool(&self) -> &Pool {
        &self.pool
    }

    fn works_unasked(&self) -> bool {
        self.indexing != Indexing::OnDemand
    }

    pub(crate) fn size(&self) -> u64 {
        self.size.load(Ordering::Relaxed)
    }

    fn is_large(&self) -> bool {
        self.size() >= self.worth_indexing
    }

    /// Takes over the trees of a store. They cover the documents as of `revision`, except `unindexed`.
    pub(crate) fn restore(&self, segments: Vec<Arc<Segment>>, revision: Revision, unindexed: Vec<DocId>) {
        self.trees.restore(segments, revision, unindexed);
        if self.works_unasked() && !self.trees.is_empty() {
            self.trees.follow();
        }
    }

    /// Notes that a document changed, and what size all have now. This never waits for indexing work.
    pub(crate) fn note(&self, revision: Revision, doc: DocId, text: Option<&Text>, size: u64) {
        self.size.store(size, Ordering::Relaxed);
        self.trees.note(revision, doc, text.cloned());
        self.filter.note(revision, doc, text.cloned());
        if self.works_unasked() && self.is_large() {
            self.filter.follow();
        }
    }

    pub(crate) fn account(&self, cost: SearchCost) {
        *self.search_costs.lock() += cost;
    }

    pub(crate) fn search_costs(&self) -> SearchCost {
        *self.search_costs.lock()
    }

    /// Adds to the scanning that SB-trees would have spared, and starts them once that comes to `price`.
    pub(crate) fn add_waste(&self, bytes: u64, price: u64) {
        let wasted = self.wasted.fetch_add(bytes, Ordering::Relaxed).saturating_add(bytes);
        if wasted >= price && self.works_unasked() && self.is_large() {
            self.trees.follow();
        }
    }

    pub(crate) fn status(&self) -> IndexStatus {
        // In this order, because the filter may start the trees just before it catches up.
        let filter = self.filter.status();
        let (is_following, trees) = (self.trees.is_following(), self.trees.status());
        let caught_up = filter.caught_up && (trees.caught_up || !is_following && trees.pending_bytes == 0);
        if is_following || trees.trees > 0 || trees.pending_bytes > 0 || trees.failure.is_some() {
            IndexStatus { caught_up, filter_bytes: filter.filter_bytes, ..trees }
        } else {
            filter
        }
    }

    /// Waits until everything noted so far is in the SB-trees, and in the filter if there is text enough for one.
    pub(crate) fn catch_up(&self) -> Result<()> {
        if self.is_large() || self.filter.is_started() {
            self.filter.catch_up();
        }
        if self.works_unasked() {
            self.trees.follow();
        }
        self.trees.catch_up()
    }

    /// Tells the threads to end, without waiting. What is indexed stays for the snapshots that are left.
    pub(crate) fn close(&self) {
        self.filter.close();
        self.trees.close();
    }
}
