//! How new text gets into the trees, and when trees are merged or rid of dead leaves.

use crate::base::budget::{ANCHOR_BYTES_PER_NODE, BYTES_PER_NODE, Budget};
use crate::base::options::{Indexing, Options, Suffixes};
use crate::index::sbtree::BuildMemory;

/// Less text than this is not worth a thread of its own.
const SMALLEST_SHARE: u64 = 1 << 20;
/// Less memory than this for each thread would make too many trees.
const LEAST_MEMORY: u64 = 32 << 20;
const LARGEST_TREE: u64 = 256 << 20;
/// An update writes a page for each suffix, or all the leaf pages if those are fewer. It is made only
/// if that is at most this many; a keystroke in a large tree would write thousands.
pub(super) const MOST_TOUCHED: u64 = 48;
/// Sorting is quicker than inserting more than this.
const LARGEST_INSERTION: u64 = 32 << 10;

#[derive(Clone, Copy)]
pub(super) struct Policy {
    pub threads: usize,
    /// Whether the options ask for every tree, whatever room that leaves on the disk.
    pub is_asked_for: bool,
    budget: Budget,
    suffixes: Suffixes,
    chosen_tree_size: Option<u64>,
}

/// The policy at one moment: it has less memory as the text grows.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub memory: BuildMemory,
    tree_size: u64,
}

#[derive(Clone, Copy)]
pub(super) struct Weight {
    /// A tree's bytes: those that some document still has, and all.
    pub live: u64,
    pub total: u64,
    pub pages: u64,
    pub wasteful: bool,
    pub damaged: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Method {
    Sort,
    Insert,
    Delete,
    Merge,
}

impl Weight {
    fn can_update(&self, suffixes: u64) -> bool {
        suffixes.min(self.pages) <= MOST_TOUCHED && suffixes <= LARGEST_INSERTION && !self.wasteful && !self.damaged
    }
}

impl Policy {
    pub(super) fn new(options: &Options, suffixes: Suffixes) -> Self {
        let budget = options.budget();
        let affordable = (budget.construction(0) / LEAST_MEMORY).max(1) as usize;
        let threads = options.threads.unwrap_or(crate::base::threads::available().min(affordable));
        let is_asked_for = options.indexing == Indexing::Full;
        Self { threads, is_asked_for, budget, suffixes, chosen_tree_size: options.batch_bytes }
    }

    /// The disk that trees of `bytes` take while each thread builds one, temporary files included.
    pub(super) fn disk_for(self, bytes: u64) -> u64 {
        bytes.saturating_mul(self.threads as u64 * if self.suffixes == Suffixes::All { 10 } else { 4 })
    }

    /// Whether the budget has room for anchors beside so many nodes. Trees of all suffixes cannot do without them.
    pub(super) fn affords_anchors(self, nodes: u64) -> bool {
        self.suffixes == Suffixes::All || nodes * (BYTES_PER_NODE + ANCHOR_BYTES_PER_NODE) <= self.budget.0 / 2
    }

    /// `resident` is the memory that cannot be spilled.
    pub(super) fn limits(self, resident: u64) -> Limits {
        // A tree of all suffixes is merged in memory. Past the budget, that grows with the text to keep the trees few.
        let least = if self.suffixes == Suffixes::All { resident / 2 } else { 0 };
        let memory = BuildMemory { bytes: self.budget.construction(resident).max(least), threads: self.threads as u64 };
        let affordable = if self.suffixes == Suffixes::All { memory.for_merging() } else { memory.for_sampling() };
        Limits { memory, tree_size: self.chosen_tree_size.unwrap_or(LARGEST_TREE).min(affordable).max(1) }
    }
}

impl Limits {
    /// The size of the trees for `bytes` of text: equal, and so many that no thread idles.
    pub(super) fn share(self, bytes: u64) -> u64 {
        let threads = self.memory.threads.min(bytes / SMALLEST_SHARE).max(1);
        bytes.div_ceil(bytes.div_ceil(self.tree_size).max(1).next_multiple_of(threads))
    }

    /// The tree to insert so many new bytes into, if any.
    pub(super) fn host(self, trees: &[Weight], bytes: u64) -> Option<usize> {
        let has_room = |&tree: &usize| trees[tree].can_update(bytes) && trees[tree].total + bytes <= self.tree_size;
        (0..trees.len()).filter(has_room).min_by_key(|&tree| trees[tree].total)
    }

    /// The groups of trees to make one tree each. Small trees are merged until each is over twice the
    /// size of all smaller ones together, so they are logarithmically few. A tree loses its dead leaves
    /// when they are a quarter of it, or at once if that is cheap.
    pub(super) fn upkeep(self, trees: &[Weight]) -> Vec<(Vec<usize>, Method)> {
        let full = self.share(trees.iter().map(|tree| tree.live).sum()) / 2;
        let mut order: Vec<usize> = (0..trees.len()).collect();
        order.sort_by_key(|&index| trees[index].live);
        let (mut merged, mut smaller) = (0, 0);
        for (rank, live) in order.iter().map(|&index| trees[index].live).enumerate() {
            if live > full || smaller + live > self.tree_size {
                break;
            }
            if rank > 0 && live <= 2 * smaller {
                merged = rank + 1;
            }
            smaller += live;
        }
        let alone = order.split_off(merged).into_iter().filter_map(|index| {
            let (tree, dead) = (trees[index], trees[index].total - trees[index].live);
            let method = match () {
                () if tree.damaged => Method::Sort,
                () if dead > 0 && tree.can_update(dead) => Method::Delete,
                () if 4 * dead > tree.total || tree.wasteful => Method::Merge,
                () => return None,
            };
            Some((vec![index], method))
        });
        let method = if order.iter().any(|&index| trees[index].damaged) { Method::Sort } else { Method::Merge };
        alone.chain((merged > 0).then_some((order, method))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LIMITS: Limits = Limits { memory: BuildMemory { bytes: 0, threads: 2 }, tree_size: LARGEST_TREE };

    fn fresh(live: u64) -> Weight {
        Weight { live, total: live, pages: live.div_ceil(1600), wasteful: false, damaged: false }
    }

    #[test]
    fn a_bulk_load_is_divided_evenly_and_left_alone() {
        for (bytes, trees) in [(1000, 1), (40 << 20, 2), (880 << 20, 4)] {
            assert_eq!(LIMITS.share(bytes), bytes / trees);
            assert!(LIMITS.upkeep(&vec![fresh(bytes / trees); trees as usize]).is_empty());
        }
    }

    #[test]
    fn small_additions_keep_trees_few_at_logarithmic_cost() {
        let (mut trees, mut merged, mut inserted) = (vec![fresh(100 << 20); 2], 0, 0);
        for _ in 0..10_000 {
            match LIMITS.host(&trees, 3000) {
                Some(host) => (trees[host], inserted) = (fresh(trees[host].live + 3000), inserted + 1),
                None => trees.push(fresh(3000)),
            }
            for (group, _) in LIMITS.upkeep(&trees) {
                let live = group.iter().map(|&index| std::mem::take(&mut trees[index].live)).sum();
                trees.push(fresh(live));
                merged += live;
            }
            trees.retain(|tree| tree.live > 0);
            assert!(trees.len() <= 9, "{} trees", trees.len());
        }
        assert!(merged < 10 * 30_000_000 && inserted > 9000, "{merged} bytes merged, {inserted} insertions");
    }

    #[test]
    fn dead_leaves_are_deleted_from_a_small_tree_and_merged_out_of_a_large_one() {
        let method =
            |total, dead| LIMITS.upkeep(&[Weight { live: total - dead, ..fresh(total) }]).pop().map(|job| job.1);
        assert_eq!(method(50_000, 2000), Some(Method::Delete));
        assert_eq!(method(50_000_000, 2000), None);
        assert_eq!(method(50_000_000, 13_000_000), Some(Method::Merge));
    }
}
