//! The index of a workspace: a vocabulary, a gram filter, and SB-trees where they pay for themselves.
//!
//! Each is a [layer](layer), which the [maintainer](maintainer) keeps in step with the documents at its own pace. A search
//! asks a layer about the nodes that it has mapped and scans the rest, so its answer never depends on how far it has come.

pub(crate) mod filter;
mod layer;
mod maintainer;
pub(crate) mod trees;
pub(crate) mod vocabulary;

use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use parking_lot::Mutex;
use sigrope_sbtree::PageAllowance;
use sigrope_signatures::unstable::IdSet;
use sigrope_signatures::{Pool, SigString};

use self::filter::{Filter, Table};
use self::layer::{Keeper, Layer};
pub(crate) use self::layer::{Lookup, Segment};
use self::maintainer::{Crew, Keepers, Maintainer};
pub(crate) use self::maintainer::{Demand, Part};
use self::trees::{Target, Tree, TreeAnswer, Trees};
use self::vocabulary::{TermTable, Vocabulary};
use crate::base::cancel::CancelToken;
use crate::base::error::Result;
use crate::base::ids::{DocId, Revision};
use crate::base::options::{Indexing, Options, Suffixes};
use crate::base::threads::Threads;
use crate::io::pager::{LeafPager, PagerUse};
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
    /// The size of the vocabulary, in memory and on disk.
    pub vocabulary_bytes: u64,
    /// The number of SB-trees.
    pub trees: usize,
    /// Why indexing has stopped, if it has. Searches then scan whatever is new.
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
    pub suffixes: Suffixes,
}

/// The part of an index that a store keeps.
pub(crate) struct StoredIndex {
    /// What new trees are to have. Those of a store of format 1 have all suffixes, whatever this says.
    pub suffixes: Suffixes,
    pub segments: Vec<Arc<Tree>>,
    /// The documents that may have leaves in no segment.
    pub unindexed: Vec<DocId>,
    pub tables: Vec<Arc<Table>>,
    pub term_tables: Vec<Arc<TermTable>>,
}

/// The size of a workspace's documents.
#[derive(Clone, Copy, Default)]
pub(crate) struct Size {
    pub bytes: u64,
    /// About how many of those a pager has.
    pub paged_bytes: u64,
}

/// The layers, and the facts that decide which of them are built.
pub(crate) struct Layers {
    pool: Pool,
    pager: Arc<LeafPager>,
    pub vocabulary: Arc<Layer<Vocabulary>>,
    pub filter: Arc<Layer<Filter>>,
    pub tokens: Arc<Layer<Filter>>,
    pub trees: Arc<Layer<Trees>>,
    indexing: Indexing,
    is_stored: bool,
    in_place: bool,
    /// Set once a search would have been faster with SB-trees. They then follow the filter.
    has_missed_trees: AtomicBool,
    /// The [`Size`], as the last note gave it.
    bytes: AtomicU64,
    paged_bytes: AtomicU64,
}

impl Layers {
    #[inline]
    pub(crate) fn pool(&self) -> &Pool {
        &self.pool
    }

    pub(crate) fn size(&self) -> u64 {
        self.bytes.load(Ordering::Relaxed)
    }

    /// Whether much of this workspace's own text may have to be read from disk.
    pub(crate) fn has_spilled(&self) -> bool {
        let is_any_on_disk = |usage: PagerUse| usage.written_bytes + usage.referred_bytes > 0;
        self.paged_bytes.load(Ordering::Relaxed) > self.size() / 16 && is_any_on_disk(self.pager.usage())
    }

    /// Whether that text is mostly in the user's own files. Those may be opened only to be looked at.
    pub(crate) fn is_in_place(&self) -> bool {
        let is_referred = |usage: PagerUse| usage.referred_bytes > usage.written_bytes;
        self.in_place || self.has_spilled() && is_referred(self.pager.usage())
    }

    fn works_unasked(&self) -> bool {
        matches!(self.indexing, Indexing::Background | Indexing::Full)
    }
}

impl maintainer::Layers for Layers {
    fn keepers(&self, crew: &Crew) -> Keepers {
        [
            Box::new(Keeper::new(&self.vocabulary, crew)),
            Box::new(Keeper::new(&self.filter, crew)),
            Box::new(Keeper::new(&self.tokens, crew)),
            Box::new(Keeper::new(&self.trees, crew)),
        ]
    }

    /// The filter is ready far sooner than the trees, so it goes first.
    fn after(&self, part: Part) -> Option<Part> {
        let wants_trees = || match self.indexing {
            Indexing::Full => true,
            Indexing::Background if self.is_in_place() => self.has_missed_trees.load(Ordering::Relaxed),
            Indexing::Background => self.is_stored || self.has_spilled(),
            Indexing::OnDemand | Indexing::ForStore => false,
        };
        (part == Part::Filter && wants_trees()).then_some(Part::Trees)
    }
}

pub(crate) struct Index {
    layers: Arc<Layers>,
    maintainer: Arc<Maintainer>,
    pub search_threads: Threads,
    /// Whether the workspace is to have a thread for each core only from the first wait on.
    is_held_back: bool,
    worth_indexing: u64,
    wants_tokens: AtomicBool,
    /// The cost of the scanning that each layer would have spared.
    wasted: maintainer::ByPart<AtomicU64>,
    search_costs: Mutex<SearchCost>,
}

impl Deref for Index {
    type Target = Layers;

    #[inline]
    fn deref(&self) -> &Layers {
        &self.layers
    }
}

impl Index {
    pub(crate) fn new(setting: Setting<'_>, options: &Options) -> Self {
        let Setting { pool, pager, is_stored, suffixes, .. } = setting;
        let layers = Arc::new(Layers {
            pool: pool.clone(),
            pager: pager.clone(),
            vocabulary: Layer::new(Vocabulary::new(&setting, options), pool),
            filter: Layer::new(Filter::of_bytes(&setting, options), pool),
            tokens: Layer::new(Filter::of_tokens(&setting, options), pool),
            trees: Layer::new(Trees::new(&setting, options), pool),
            indexing: options.indexing,
            is_stored,
            in_place: options.in_place,
            has_missed_trees: AtomicBool::new(false),
            bytes: AtomicU64::new(0),
            paged_bytes: AtomicU64::new(0),
        });
        if suffixes == Suffixes::All && options.indexing != Indexing::ForStore {
            layers.trees.want_anchors();
        }
        let builds_all = options.indexing == Indexing::Full;
        Self {
            maintainer: Maintainer::new(layers.clone(), Threads::of(pool), builds_all),
            layers,
            search_threads: options.search_threads.map_or_else(|| Threads::of(pool), Threads::new),
            is_held_back: options.indexing == Indexing::OnDemand && options.threads.is_none(),
            worth_indexing: if builds_all || options.leaf_window.is_some() { 0 } else { WORTH_INDEXING },
            wants_tokens: AtomicBool::new(false),
            wasted: Default::default(),
            search_costs: Mutex::default(),
        }
    }

    fn is_large(&self) -> bool {
        self.size() >= self.worth_indexing
    }

    /// Has a layer follow the documents, if the options allow work that nobody asks for.
    #[inline]
    fn follow(&self, part: Part) {
        if self.works_unasked() {
            self.maintainer.follow(part);
        }
    }

    /// Takes over the index of a store, before the documents are noted. They have these texts, and `revision` will be
    /// that of the last. Trees of the wrong kind are dropped.
    pub(crate) fn restore(&self, stored: StoredIndex, revision: Revision, texts: Vec<(DocId, Option<SigString>)>) {
        let StoredIndex { mut segments, mut unindexed, tables, term_tables, .. } = stored;
        let had_trees = !segments.is_empty();
        let last_doc = texts.last().map(|&(doc, _)| doc);
        if segments.iter().any(|segment| segment.tree.suffixes() != self.trees.suffixes()) {
            segments.clear();
            unindexed = texts.iter().map(|&(doc, _)| doc).collect();
        }
        self.trees.restore(segments, revision, unindexed);
        if !term_tables.is_empty() {
            self.vocabulary.restore(term_tables, revision, texts.clone());
        }
        if !tables.is_empty() {
            self.filter.restore(tables, revision, texts);
        }
        self.maintainer.restore(last_doc);
        had_trees.then(|| self.follow(Part::Trees));
        (!self.vocabulary.is_empty()).then(|| self.follow(Part::Vocabulary));
        (!self.filter.is_empty()).then(|| self.follow(Part::Filter));
    }

    /// What a commit of the latest snapshot keeps.
    pub(crate) fn to_store<I: Iterator<Item = DocId>>(&self, changed_since: impl FnOnce(Revision) -> I) -> StoredIndex {
        let (segments, unindexed) = self.trees.coverage(changed_since);
        StoredIndex {
            suffixes: self.trees.suffixes(),
            segments,
            unindexed,
            tables: self.filter.segments().to_vec(),
            term_tables: self.vocabulary.segments().to_vec(),
        }
    }

    /// Notes that a document changed, and what size all have now. This never waits for indexing work.
    pub(crate) fn note(&self, revision: Revision, doc: DocId, text: Option<&Text>, size: Size) {
        self.bytes.store(size.bytes, Ordering::Relaxed);
        self.paged_bytes.store(size.paged_bytes, Ordering::Relaxed);
        self.maintainer.note(revision, doc, text.cloned());
        if self.is_large() {
            self.follow(Part::Vocabulary);
            self.follow(Part::Filter);
        }
    }

    pub(crate) fn account(&self, cost: SearchCost) {
        *self.search_costs.lock() += cost;
    }

    pub(crate) fn search_costs(&self) -> SearchCost {
        *self.search_costs.lock()
    }

    /// Where a target occurs, if the SB-trees have it in at most `most_hits` places.
    pub(crate) fn ask_trees(&self, target: Target<'_>, most_hits: usize, pages_read: &mut u64) -> Result<TreeAnswer> {
        let answer = self.trees.look_up(target, most_hits, pages_read);
        // Making anchors reads all the text, and the seams serve a short pattern as well.
        let calls_for_anchors = match target {
            Target::Pattern(pattern) => pattern.within_leaf().is_none() || !self.is_in_place(),
            _ => false,
        };
        let needs_anchors = calls_for_anchors && self.trees.want_anchors();
        if needs_anchors || self.trees.segments().iter().any(|tree| tree.is_damaged()) {
            self.maintainer.prompt(Part::Trees);
        }
        answer
    }

    /// Has the token filter built with the gram filter, if there is one and the budget has room for both.
    pub(crate) fn want_tokens(&self) {
        let has_filter = self.maintainer.follows(Part::Filter) || !self.filter.is_empty();
        if has_filter && self.filter.kind.affords_tokens(self.size()) {
            self.wants_tokens.store(true, Ordering::Relaxed);
            self.follow(Part::Tokens);
        }
    }

    /// Adds to the cost of the scanning that a layer would have spared. Once that comes to its `price`, the layer is
    /// built: in the background, or else here and now.
    pub(crate) fn add_waste(&self, part: Part, cost: u64, price: u64) {
        let wasted = &self.wasted[part as usize];
        if wasted.fetch_add(cost, Ordering::Relaxed).saturating_add(cost) >= price
            && self.works_unasked()
            && self.is_large()
        {
            wasted.store(0, Ordering::Relaxed);
            self.follow(part);
            if !self.maintainer.has_thread() {
                // The status tells of a failure, and the search does not depend on it.
                _ = self.maintainer.wait_for(part, Demand::Unasked, &CancelToken::new());
            }
        }
    }

    /// Has the SB-trees built in the background as soon as the filter has caught up.
    pub(crate) fn miss_trees(&self) {
        if self.is_large() && !self.has_missed_trees.swap(true, Ordering::Relaxed) {
            self.maintainer.prompt(Part::Filter);
        }
    }

    /// Reads all of the index that is on disk, and has its damaged parts built again.
    pub(crate) fn verify(&self, sound: &mut IdSet) {
        self.trees.verify(sound);
        self.filter.verify();
        self.vocabulary.verify();
        self.maintainer.prompt(Part::Trees);
    }

    pub(crate) fn resident_bytes(&self) -> u64 {
        self.vocabulary.resident_bytes() + self.filter.resident_bytes() + self.tokens.resident_bytes()
    }

    pub(crate) fn status(&self) -> IndexStatus {
        let reports = self.maintainer.reports();
        let [(vocabulary, _), (filter, _), (tokens, _), (trees, _)] = &reports;
        let has_trees = self.maintainer.follows(Part::Trees) || trees.segments > 0 || trees.pending_bytes > 0;
        let shown = if has_trees { trees } else { filter };
        IndexStatus {
            caught_up: reports.iter().all(|&(_, has_caught_up)| has_caught_up),
            indexed_bytes: shown.text_bytes,
            pending_bytes: shown.pending_bytes,
            index_bytes: trees.bytes,
            filter_bytes: filter.bytes + tokens.bytes,
            vocabulary_bytes: vocabulary.bytes,
            trees: trees.segments,
            failure: reports.iter().find_map(|(report, _)| report.failure.clone()),
        }
    }

    /// Waits until one layer has all that has been noted so far.
    pub(crate) fn build(&self, part: Part, cancel: &CancelToken) -> Result<()> {
        if self.is_held_back {
            Threads::of(self.pool()).use_all_cores();
        }
        self.maintainer.wait_for(part, Demand::Everything, cancel)
    }

    /// Waits for the gram filter, and for what is built along with it.
    pub(crate) fn build_filters(&self, cancel: &CancelToken) -> Result<()> {
        self.build(Part::Filter, cancel)?;
        if self.wants_tokens.load(Ordering::Relaxed) { self.build(Part::Tokens, cancel) } else { Ok(()) }
    }

    /// Waits until everything noted so far is in the SB-trees, and in the vocabulary and the filter if there is text enough.
    pub(crate) fn build_all(&self, cancel: &CancelToken) -> Result<()> {
        let has_filter =
            self.is_large() || self.in_place || self.maintainer.follows(Part::Filter) || !self.filter.is_empty();
        let filters = match has_filter {
            true => self.build(Part::Vocabulary, cancel).and(self.build_filters(cancel)),
            false => Ok(()),
        };
        cancel.check()?;
        if self.indexing != Indexing::ForStore {
            self.trees.want_anchors();
        } else if self.in_place {
            return filters;
        }
        self.follow(Part::Trees);
        self.build(Part::Trees, cancel).and(filters)
    }

    /// Waits for the layers that follow the documents anyway.
    pub(crate) fn catch_up(&self) -> Result<()> {
        let mut following = Part::ALL.into_iter().filter(|&part| self.maintainer.follows(part));
        following.try_for_each(|part| self.maintainer.wait_for(part, Demand::Unasked, &CancelToken::new()))
    }

    /// Tells the threads to end, without waiting. What is indexed stays for the snapshots that are left.
    pub(crate) fn close(&self) {
        self.maintainer.close();
    }
}
