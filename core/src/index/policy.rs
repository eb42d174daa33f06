//! How new text is divided into trees, and when trees are rebuilt.

use std::sync::LazyLock;

use crate::options::Options;

/// Less text than this is not worth a thread of its own.
const SMALLEST_SHARE: u64 = 1 << 20;
/// Sorting takes nine times the text in memory, so all threads together then use under a quarter of it.
const MEMORY_PER_SORTED_BYTE: u64 = 40;
const LARGEST_BATCH: u64 = 256 << 20;
const SMALLEST_BATCH: u64 = 8 << 20;

#[derive(Clone, Copy)]
pub(super) struct Policy {
    pub threads: usize,
    pub page_size: usize,
    batch: u64,
}

/// A tree's bytes: those that some document still has, and all.
#[derive(Clone, Copy)]
pub(super) struct Weight {
    pub live: u64,
    pub total: u64,
    pub damaged: bool,
}

/// The memory of the machine or of the container, where the system tells, and otherwise a modest guess.
fn memory() -> u64 {
    static BYTES: LazyLock<u64> = LazyLock::new(|| {
        let number =
            |path, word: usize| std::fs::read_to_string(path).ok()?.split_whitespace().nth(word)?.parse::<u64>().ok();
        let machine = number("/proc/meminfo", 1).map_or(8 << 30, |kib| kib << 10);
        let limits = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"];
        limits.into_iter().filter_map(|path| number(path, 0)).fold(machine, u64::min)
    });
    *BYTES
}

impl Policy {
    pub(super) fn new(options: &Options) -> Self {
        let threads = options.threads.unwrap_or_else(crate::threads::available);
        let affordable = memory() / MEMORY_PER_SORTED_BYTE / threads as u64;
        let batch = options.batch_bytes.unwrap_or(affordable.clamp(SMALLEST_BATCH, LARGEST_BATCH));
        Self { threads, page_size: options.page_size, batch }
    }

    /// The size of the trees for `bytes` of text: equal, and so many that no thread idles.
    pub(super) fn share(self, bytes: u64) -> u64 {
        let threads = (self.threads as u64).min(bytes / SMALLEST_SHARE).max(1);
        bytes.div_ceil(bytes.div_ceil(self.batch).max(1).next_multiple_of(threads))
    }

    /// The groups of trees to rebuild as one each. Small trees are merged until each is over twice the
    /// size of all smaller ones together, so they are logarithmically few. A tree that is more than
    /// half dead is rebuilt, so the index stays within twice the size of a fresh one.
    pub(super) fn rebuilds(self, trees: &[Weight]) -> Vec<Vec<usize>> {
        let full = self.share(trees.iter().map(|tree| tree.live).sum()) / 2;
        let mut order: Vec<usize> = (0..trees.len()).collect();
        order.sort_by_key(|&index| trees[index].live);
        let (mut merged, mut smaller) = (0, 0);
        for (rank, live) in order.iter().map(|&index| trees[index].live).enumerate() {
            if live > full || smaller + live > self.batch {
                break;
            }
            if rank > 0 && live <= 2 * smaller {
                merged = rank + 1;
            }
            smaller += live;
        }
        let alone = order.split_off(merged).into_iter();
        let alone = alone.filter(|&index| trees[index].damaged || 2 * trees[index].live < trees[index].total);
        alone.map(|index| vec![index]).chain((merged > 0).then_some(order)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const POLICY: Policy = Policy { threads: 2, page_size: 0, batch: LARGEST_BATCH };

    fn fresh(live: u64) -> Weight {
        Weight { live, total: live, damaged: false }
    }

    #[test]
    fn a_bulk_load_is_divided_evenly_and_left_alone() {
        for (bytes, trees) in [(1000, 1), (40 << 20, 2), (880 << 20, 4)] {
            assert_eq!(POLICY.share(bytes), bytes / trees);
            assert!(POLICY.rebuilds(&vec![fresh(bytes / trees); trees as usize]).is_empty());
        }
    }

    #[test]
    fn small_additions_keep_trees_few_at_logarithmic_cost() {
        let (mut trees, mut sorted) = (vec![fresh(100 << 20); 2], 0);
        for _ in 0..10_000 {
            trees.push(fresh(3000));
            for group in POLICY.rebuilds(&trees) {
                let live = group.iter().map(|&index| std::mem::take(&mut trees[index].live)).sum();
                trees.push(fresh(live));
                sorted += live;
            }
            trees.retain(|tree| tree.live > 0);
            assert!(trees.len() <= 11, "{} trees", trees.len());
        }
        assert!(sorted < 15 * 30_000_000, "{sorted} bytes sorted");
    }
}
