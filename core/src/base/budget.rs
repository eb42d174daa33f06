//! How one memory setting is shared out.

use std::sync::LazyLock;

/// A node with its places in the table, the node index and a tree's list, as measured on source code.
pub(crate) const BYTES_PER_NODE: u64 = 320;
/// An empty document, with its places in the workspace and the index.
pub(crate) const BYTES_PER_DOCUMENT: u64 = 1200;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget(pub u64);

/// The memory of the machine or of the container, where the system tells, and otherwise a modest guess.
fn machine_memory() -> u64 {
    static BYTES: LazyLock<u64> = LazyLock::new(|| {
        let number =
            |path, word: usize| std::fs::read_to_string(path).ok()?.split_whitespace().nth(word)?.parse::<u64>().ok();
        let machine = number("/proc/meminfo", 1).map_or(8 << 30, |kib| kib << 10);
        let limits = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"];
        limits.into_iter().filter_map(|path| number(path, 0)).fold(machine, u64::min)
    });
    *BYTES
}

impl Default for Budget {
    fn default() -> Self {
        Self(machine_memory() / 2)
    }
}

impl Budget {
    /// For text. What is spilled is mostly still in the system's cache, so a small budget does more
    /// good elsewhere.
    pub(crate) fn leaves(self) -> u64 {
        self.0 / 8 + self.0.saturating_sub(1 << 30) / 4
    }

    /// For the steps of all undo trees, without the text that they keep, which can be spilled.
    pub(crate) fn history(self) -> u64 {
        self.0 / 16
    }

    /// For the inner pages of the SB-trees.
    pub(crate) fn pages(self) -> u64 {
        self.0 / 20
    }

    /// For building SB-trees: what the others and the `resident` structures leave. If those are too
    /// many for the budget, this grows with them, or the trees would be countless.
    pub(crate) fn construction(self, resident: u64) -> u64 {
        let left = (self.0 - self.leaves() - self.history() - self.pages()).saturating_sub(resident);
        left.max(self.0 / 8).max(resident / 2)
    }
}
