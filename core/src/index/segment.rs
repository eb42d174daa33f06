//! One SB-tree with the leaves that it indexes.

use std::io;
use std::ops::Deref;
use std::sync::atomic::{AtomicBool, Ordering};

use sigrope_signatures::find::{IdSet, Leaves};

use crate::sbtree::{SbTree, Strings};

impl Strings for Leaves {
    fn count(&self) -> usize {
        self.ids().len()
    }

    fn get(&self, number: usize) -> io::Result<impl Deref<Target = [u8]>> {
        self.bytes(number).map_err(io::Error::other)
    }

    fn len_of(&self, number: usize) -> u64 {
        Leaves::len_of(self, number)
    }

    #[inline]
    fn prefetch(&self, number: usize, offset: usize) {
        Leaves::prefetch(self, number, offset);
    }
}

pub(super) struct Segment {
    pub tree: SbTree,
    /// Those that no document has any more stay until the tree is rebuilt: its keys point into them.
    pub leaves: Leaves,
    /// A copy of each length, so that weighing the segment touches no node.
    lens: Vec<u32>,
    damaged: AtomicBool,
}

impl Segment {
    pub(super) fn new(tree: SbTree, leaves: Leaves) -> Self {
        let lens = (0..leaves.count()).map(|number| leaves.len_of(number) as u32).collect();
        Self { tree, leaves, lens, damaged: AtomicBool::new(false) }
    }

    /// The bytes of the leaves that are in `mapped`.
    pub(super) fn live_bytes(&self, mapped: &IdSet) -> u64 {
        let leaves = self.leaves.ids().iter().zip(&self.lens);
        leaves.map(|(&id, &len)| u64::from(len) * u64::from(mapped.contains(id))).sum()
    }

    pub(super) fn is_damaged(&self) -> bool {
        self.damaged.load(Ordering::Relaxed)
    }

    pub(super) fn mark_damaged(&self) {
        self.damaged.store(true, Ordering::Relaxed);
    }
}
