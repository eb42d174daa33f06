//! SB-trees over the leaves of the documents, with seams and anchors for what lies across their boundaries.
//!
//! They take many times as long to build as the filter, so they follow the documents only once something has called for
//! them. The anchors are made only once an exact literal has been looked for, or someone waits for the whole index.

pub(crate) mod fragments;
mod lookup;
pub(crate) mod seams;
mod tree;

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use sigrope_sbtree::{BuildMemory, SbTree, TreeBuilder};
use sigrope_signatures::Pool;
use sigrope_signatures::unstable::{IdSet, NodeIndex, NodeRef};

pub(crate) use self::lookup::{Target, TreeAnswer};
use self::seams::Seams;
pub(crate) use self::tree::{Leaves, Tree};
use super::Setting;
use super::layer::{Job, Kind, Layer, Load, Occasion, Segment, Sizes};
use crate::base::budget::{ANCHOR_BYTES_PER_NODE, BYTES_PER_NODE, Budget, unspillable};
use crate::base::ids::{DocId, Revision};
use crate::base::options::{Options, Suffixes};
use crate::base::threads::Threads;
use crate::io::storage::{TreeHost, Volume};

/// Less memory than this for each thread would make too many trees.
const LEAST_MEMORY: u64 = 32 << 20;
const LARGEST_TREE: u64 = 256 << 20;

pub(crate) struct Trees {
    pool: Pool,
    builder: TreeBuilder,
    volume: Arc<Volume>,
    suffixes: Suffixes,
    budget: Budget,
    threads: Threads,
    /// The budget limits the threads only if their number was not chosen.
    most_threads: u64,
    chosen_tree_len: Option<u64>,
    wants_anchors: AtomicBool,
    has_anchors: AtomicBool,
}

impl Trees {
    pub(super) fn new(setting: &Setting<'_>, options: &Options) -> Self {
        let Setting { pool, volume, allowance, suffixes, .. } = setting;
        let budget = options.budget();
        let host = Arc::new(TreeHost { volume: volume.clone(), threads: Threads::of(pool) });
        Self {
            pool: (*pool).clone(),
            builder: TreeBuilder::new(host, *suffixes, options.page_size, allowance.clone()),
            volume: volume.clone(),
            suffixes: *suffixes,
            budget,
            threads: Threads::of(pool),
            most_threads: options.threads.map_or((budget.construction(0) / LEAST_MEMORY).max(1), |_| u64::MAX),
            chosen_tree_len: options.batch_bytes,
            wants_anchors: AtomicBool::new(false),
            has_anchors: AtomicBool::new(false),
        }
    }

    /// The memory for building. It shrinks as the nodes grow, which cannot be spilled.
    fn memory(&self, load: Load) -> BuildMemory {
        let resident = unspillable(self.pool.usage().nodes, self.has_anchors.load(Ordering::Relaxed), load.documents);
        // A tree of all suffixes is merged in memory. Past the budget, that grows with the text to keep the trees few.
        let least = if self.suffixes == Suffixes::All { resident / 2 } else { 0 };
        let threads = self.most_threads.min(self.threads.most() as u64);
        BuildMemory { bytes: self.budget.construction(resident).max(least), threads }
    }

    /// Trees of all suffixes cannot do without anchors, so they get them whatever the budget.
    fn affords_anchors(&self) -> bool {
        let needed = || self.pool.usage().nodes * (BYTES_PER_NODE + ANCHOR_BYTES_PER_NODE);
        self.suffixes == Suffixes::All || needed() <= self.budget.0 / 2
    }

    /// The new tree, made from the old ones. `None` if they are of no use.
    fn reuse(&self, job: &Job<Tree>, memory: BuildMemory) -> Option<io::Result<SbTree>> {
        let leaves = Leaves::of(&job.nodes);
        if job.replaces.is_empty() || job.replaces.iter().any(|(old, _)| old.is_damaged()) {
            return None;
        }
        if let [(old, keeps)] = &job.replaces[..] {
            let dead: Vec<usize> = (0..keeps.len()).filter(|&leaf| !keeps[leaf]).collect();
            if job.nodes.ids().len() > keeps.len() {
                return Some(old.tree.update(&leaves, &[]));
            } else if !dead.is_empty() && old.can_update(old.text_bytes() - job.bytes) {
                return Some(old.tree.update(&Leaves::of(&old.leaves), &dead));
            }
        }
        let trees: Vec<&SbTree> = job.replaces.iter().map(|(old, _)| &*old.tree).collect();
        Some(self.builder.merge(&trees, |tree, leaf| job.replaces[tree].1[leaf], &leaves, memory))
    }
}

impl Kind for Trees {
    type Segment = Tree;
    type Companion = Seams;
    const REPRIEVE: Duration = Duration::from_secs(300);
    const MENDS_UNASKED: bool = true;
    const IS_QUICK: bool = false;

    fn empty(&self) -> (NodeIndex, Seams) {
        let mut node_index = NodeIndex::new(&self.pool);
        node_index.drop_anchors();
        (node_index, Seams::new(self.suffixes == Suffixes::Sampled))
    }

    fn weight(&self, leaf: NodeRef<'_>) -> u64 {
        leaf.bytes()
    }

    fn sizes(&self, load: Load) -> Sizes {
        let memory = self.memory(load);
        let affordable = if self.suffixes == Suffixes::All { memory.for_merging() } else { memory.for_sampling() };
        let largest = self.chosen_tree_len.unwrap_or(LARGEST_TREE).min(affordable).max(1);
        Sizes { threads: memory.threads, least_share: 1 << 20, largest, largest_merged: u64::MAX }
    }

    fn can_take(&self, tree: &Tree, bytes: u64) -> bool {
        tree.can_update(bytes)
    }

    /// A tree loses its dead leaves when they are a quarter of it, or at once if that is cheap.
    fn is_worn(&self, tree: &Tree, live: u64) -> bool {
        let dead = tree.text_bytes() - live;
        4 * dead > tree.text_bytes() || dead > 0 && tree.can_update(dead) || tree.is_wasteful()
    }

    fn adjust(&self, node_index: &mut NodeIndex) {
        let has_anchors = self.wants_anchors.load(Ordering::Relaxed) && self.affords_anchors();
        if has_anchors {
            node_index.add_anchors()
        } else {
            node_index.drop_anchors()
        }
        self.has_anchors.store(has_anchors, Ordering::Relaxed);
    }

    fn build(&self, job: Job<Tree>, occasion: Occasion<'_>) -> io::Result<Tree> {
        let memory = self.memory(occasion.load);
        if !occasion.is_asked_for {
            // Each thread needs so many times its text, temporary files included.
            let factor = if self.suffixes == Suffixes::All { 10 } else { 4 };
            self.volume.check_spare(job.bytes.saturating_mul(memory.threads * factor))?;
        }
        // Whatever was wrong with the old trees, sorting does without them.
        let reused = self.reuse(&job, memory).and_then(Result::ok);
        let tree = reused.map_or_else(|| self.builder.build(&Leaves::of(&job.nodes), memory), Ok)?;
        Ok(Tree::new(tree, job.nodes))
    }
}

impl Layer<Trees> {
    /// Takes over the trees of a store. They cover the documents as of `revision`, except `unindexed`.
    pub(super) fn restore(&self, trees: Vec<Arc<Tree>>, revision: Revision, unindexed: Vec<DocId>) {
        let mut state = self.state.write();
        state.is_behind = !trees.is_empty();
        state.segments = trees.into();
        state.covered = (revision, unindexed);
    }

    /// The trees, and the documents of the latest snapshot that may have leaves in none of them.
    pub(super) fn coverage<I: Iterator<Item = DocId>>(
        &self,
        changed_since: impl FnOnce(Revision) -> I,
    ) -> (Vec<Arc<Tree>>, Vec<DocId>) {
        let state = self.state.read();
        let (revision, unindexed) = &state.covered;
        let mut docs: Vec<DocId> = changed_since(*revision).chain(unindexed.iter().copied()).collect();
        docs.sort_unstable();
        docs.dedup();
        (state.segments.to_vec(), docs)
    }

    /// Reads every tree and its leaves, and marks those that are damaged.
    pub(super) fn verify(&self, sound: &mut IdSet) {
        for segment in self.segments().iter() {
            let mut leaves = (0..segment.leaves.ids().len()).map(|leaf| segment.leaves.node(leaf));
            if segment.tree.verify_pages().is_err() || leaves.any(|leaf| leaf.verify(sound).is_err()) {
                segment.mark_damaged();
            }
        }
    }

    /// Has anchors made from now on. Returns false if they were wanted already.
    pub(super) fn want_anchors(&self) -> bool {
        !self.kind.wants_anchors.load(Ordering::Relaxed) && !self.kind.wants_anchors.swap(true, Ordering::Relaxed)
    }

    /// Whether anchors take memory. This never waits for indexing work.
    pub(crate) fn has_anchors(&self) -> bool {
        self.kind.has_anchors.load(Ordering::Relaxed)
    }

    pub(crate) fn suffixes(&self) -> Suffixes {
        self.kind.suffixes
    }
}
