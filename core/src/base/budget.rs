//! How the memory budget is divided among its uses.

use super::machine;

/// The memory of a node and its entries in the interning table, the pager and the indexes, as measured on a log.
pub(crate) const BYTES_PER_NODE: u64 = 240;
/// What the anchors add to that.
pub(crate) const ANCHOR_BYTES_PER_NODE: u64 = 140;
/// The memory of an empty document and its entries in the workspace and the index.
const BYTES_PER_DOCUMENT: u64 = 1200;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget(pub u64);

impl Default for Budget {
    fn default() -> Self {
        Self(machine::memory() / 2)
    }
}

impl Budget {
    /// The share for text. It is small in a small budget, because spilled text mostly stays in the OS page cache.
    pub(crate) fn leaves(self) -> u64 {
        self.0 / 8 + self.0.saturating_sub(1 << 30) / 4
    }

    /// The share for undo steps. It excludes the text that they keep alive, which can be spilled.
    pub(crate) fn history(self) -> u64 {
        self.0 / 16
    }

    /// For the gram filter. What does not fit goes to disk.
    pub(crate) fn filter(self) -> u64 {
        self.0 / 16 + self.0.saturating_sub(1 << 30) / 16
    }

    /// For the vocabulary. What does not fit goes to disk.
    pub(crate) fn vocabulary(self) -> u64 {
        self.0 / 16
    }

    /// The share for the inner pages of the SB-trees.
    pub(crate) fn pages(self) -> u64 {
        self.0 / 20
    }

    /// The leaf window with which the nodes of so much text take at most about a third of the budget. Larger leaves make
    /// each read and each splice longer, so it grows no further than 32 KiB.
    pub(crate) fn window_for(self, bytes: u64) -> u16 {
        (bytes / (self.0 / 768).max(1)).min(32 << 10).next_power_of_two() as u16
    }

    /// The shares that fill up with as much text as there is.
    pub(crate) fn caches(self) -> u64 {
        self.leaves() + self.filter() + self.vocabulary() + self.pages()
    }

    /// The share for building SB-trees: what the other shares and the `resident` bytes leave.
    pub(crate) fn construction(self, resident: u64) -> u64 {
        let left = (self.0 - self.caches() - self.history()).saturating_sub(resident);
        left.max(self.0 / 8)
    }
}

/// The memory that cannot be spilled.
pub(crate) fn unspillable(nodes: u64, has_anchors: bool, documents: usize) -> u64 {
    nodes * (BYTES_PER_NODE + if has_anchors { ANCHOR_BYTES_PER_NODE } else { 0 })
        + documents as u64 * BYTES_PER_DOCUMENT
}
