//! One SB-tree with the leaves that it indexes.

use std::io;
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use sigrope_signatures::unstable::{IdSet, NodeList};

use crate::index::sbtree::{SbTree, Strings};

impl Strings for NodeList {
    fn count(&self) -> usize {
        self.ids().len()
    }

    fn get(&self, number: usize) -> io::Result<impl Deref<Target = [u8]>> {
        self.bytes(number).map_err(io::Error::other)
    }

    fn read_uncached(&self, number: usize) -> io::Result<impl Deref<Target = [u8]>> {
        NodeList::read_uncached(self, number).map_err(io::Error::other)
    }

    fn len_of(&self, number: usize) -> u64 {
        NodeList::len_of(self, number)
    }

    #[inline]
    fn prefetch(&self, number: usize, offset: usize) {
        NodeList::prefetch(self, number, offset);
    }
}

pub(crate) struct Segment {
    /// Shared with the last commit, which needs its pages but not its leaves.
    pub tree: Arc<SbTree>,
    /// Those that no document has any more stay until they are deleted from the tree: its keys point into them.
    pub leaves: NodeList,
    damaged: AtomicBool,
}

impl Segment {
    pub(crate) fn new(tree: SbTree, leaves: NodeList) -> Self {
        tree.expect_much_use();
        Self { tree: Arc::new(tree), leaves, damaged: AtomicBool::new(false) }
    }

    /// The bytes of the leaves that are in `mapped`.
    pub(super) fn live_bytes(&self, mapped: &IdSet) -> u64 {
        let leaves = self.leaves.ids().iter().zip(self.tree.lens());
        leaves.map(|(&id, &len)| u64::from(len) * u64::from(mapped.contains(id))).sum()
    }

    pub(crate) fn is_damaged(&self) -> bool {
        self.damaged.load(Ordering::Relaxed)
    }

    pub(crate) fn mark_damaged(&self) {
        self.damaged.store(true, Ordering::Relaxed);
    }
}
