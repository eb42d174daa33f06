//! What a workspace takes of memory, and keeping its undo trees within their share.

use std::sync::Arc;

use super::Workspace;
use crate::base::budget::{Budget, unspillable};
use crate::base::options::Options;
use crate::io::pager::LeafPager;

pub(super) struct MemoryAccount {
    budget: Budget,
    /// Whether the budget is only what a workspace in place aims at, and nobody has asked for it.
    is_only_an_aim: bool,
    /// The budget, if the workspace has its own pool and a first file may choose the size of its leaves.
    pub for_first_file: Option<Budget>,
    pager: Arc<LeafPager>,
    /// The memory of the steps of all undo trees, and how much they may have.
    pub history: u64,
    pub history_limit: u64,
}

impl MemoryAccount {
    pub(super) fn new(pager: Arc<LeafPager>, options: &Options) -> Self {
        let history_limit = options.memory.map_or(u64::MAX, Budget::history);
        let for_first_file = options.own_budget().filter(|_| options.leaf_window.is_none());
        let is_only_an_aim = options.in_place && options.memory.is_none();
        Self { budget: options.budget(), is_only_an_aim, for_first_file, pager, history: 0, history_limit }
    }
}

/// The memory that texts take. Texts share equal parts, so unless the workspace has a budget or a store
/// this counts every text of the process. Old versions count too, and garbage until it is freed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MemoryUse {
    /// The nodes of all trees.
    pub nodes: u64,
    /// The bytes of text in the leaves, in memory or not.
    pub leaf_bytes: u64,
    /// The bytes of text that have been written to disk.
    pub spilled_bytes: u64,
    /// The bytes of text that lie [in place](crate::document::Opener::in_place) in the user's files.
    pub in_place_bytes: u64,
    /// An estimate of the memory in use for text, nodes, anchors, the filter and history.
    pub resident_bytes: u64,
    /// The [budget](crate::Options::memory).
    pub budget_bytes: u64,
}

impl Workspace {
    /// What the workspace holds. O(1).
    pub fn memory(&self) -> MemoryUse {
        let (usage, paged) = (self.index.pool().usage(), self.memory.pager.usage());
        MemoryUse {
            nodes: usage.nodes,
            leaf_bytes: usage.leaf_bytes,
            spilled_bytes: paged.written_bytes,
            in_place_bytes: paged.referred_bytes,
            resident_bytes: usage.pinned_bytes
                + paged.cached_bytes
                + self.unspillable()
                + self.index.resident_bytes()
                + self.memory.history,
            budget_bytes: self.memory.budget.0,
        }
    }

    /// Why text cannot be spilled, if that is so now. Edits then stay in memory, over the budget, and
    /// a large file is refused. O(1).
    pub fn spill_failure(&self) -> Option<String> {
        self.memory.pager.failure()
    }

    /// Why the budget is not being kept, if that is so now: the [`spill_failure`](Self::spill_failure), or more text than
    /// the budget has room for the nodes of. The workspace goes on working. O(1).
    pub fn budget_failure(&self) -> Option<String> {
        let (needed, budget) = (self.unspillable() + self.memory.budget.caches(), self.memory.budget.0);
        let mib = |bytes: u64| bytes as f64 / f64::from(1 << 20);
        let too_small =
            || format!("this much text needs about {:.1} MiB, and the budget is {:.1} MiB", mib(needed), mib(budget));
        self.spill_failure().or_else(|| (needed > budget && !self.memory.is_only_an_aim).then(too_small))
    }

    fn unspillable(&self) -> u64 {
        unspillable(self.index.pool().usage().nodes, self.index.trees.has_anchors(), self.docs.len())
    }

    /// Forgets the oldest steps of the largest histories.
    #[cold]
    pub(super) fn trim_histories(&mut self) {
        let mut sizes: Vec<_> = self.docs.iter().map(|(&doc, document)| (document.history_resident(), doc)).collect();
        sizes.sort_unstable();
        // Each history may keep an equal share of the budget that the smaller ones leave.
        let (mut room, count) = (self.memory.budget.history() / 8 * 7, sizes.len() as u64);
        self.memory.history = 0;
        for (done, (size, doc)) in (0..).zip(sizes) {
            let Some(document) = self.docs.get_mut(&doc) else { continue };
            if size > room / (count - done) {
                document.shrink_history(room / (count - done));
                self.durable.iter_mut().for_each(|durable| _ = durable.changed.insert(doc));
            }
            room = room.saturating_sub(document.history_resident());
            self.memory.history += document.history_resident();
        }
        // The latest steps always stay. If they alone are too much, trying again at once would not help.
        self.memory.history_limit =
            self.memory.budget.history().max(self.memory.history + self.memory.budget.history() / 8);
    }
}
