//! Counters of the work that a search does.

use std::ops::AddAssign;

/// The work that searching has done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SearchCost {
    /// The bytes of text that it examined.
    pub bytes_scanned: u64,
    /// The pages and leaves that it asked the index for, cached or not.
    pub pages_read: u64,
    /// The nodes of the documents' trees that it entered.
    pub nodes_visited: u64,
}

impl AddAssign for SearchCost {
    fn add_assign(&mut self, other: Self) {
        self.bytes_scanned += other.bytes_scanned;
        self.pages_read += other.pages_read;
        self.nodes_visited += other.nodes_visited;
    }
}
