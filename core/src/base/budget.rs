//! How the memory budget is divided among its uses.

use super::machine;

/// The memory of a node and its entries in the interning table, the node index and an SB-tree's list of leaves, as
/// measured on source code.
pub(crate) const BYTES_PER_NODE: u64 = 320;
/// The memory of an empty document and its entries in the workspace and the index.
pub(crate) const BYTES_PER_DOCUMENT: u64 = 1200;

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

    /// The share for the inner pages of the SB-trees.
    pub(crate) fn pages(self) -> u64 {
        self.0 / 20
    }

    /// The share for building SB-trees: what the other shares and the `resident` bytes leave. If `resident` exceeds
    /// the budget, the share grows with it, to limit the number of trees.
    pub(crate) fn construction(self, resident: u64) -> u64 {
        let left = (self.0 - self.leaves() - self.history() - self.filter() - self.pages()).saturating_sub(resident);
        left.max(self.0 / 8).max(resident / 2)
    }
}
