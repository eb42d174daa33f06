//! One SB-tree with the leaves that it indexes.

use std::io;
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use sigrope_signatures::unstable::NodeList;

use crate::index::layer::Segment;

use sigrope_sbtree::{SbTree, Strings};

/// An update writes a page for each suffix, or all the leaf pages if those are fewer. It is made only if that is at most
/// this many; a keystroke in a large tree would write thousands.
const MOST_TOUCHED: u64 = 48;
/// Sorting is quicker than inserting more than this.
const LARGEST_INSERTION: u64 = 32 << 10;

/// Some leaves, as the strings of a tree.
#[derive(Clone, Copy)]
pub(crate) struct Leaves<'a>(&'a NodeList);

impl<'a> Leaves<'a> {
    pub(crate) fn of(leaves: &'a NodeList) -> Self {
        Self(leaves)
    }
}

impl Strings for Leaves<'_> {
    fn count(&self) -> usize {
        self.0.ids().len()
    }

    fn get(&self, number: usize) -> io::Result<impl Deref<Target = [u8]>> {
        self.0.bytes(number).map_err(io::Error::other)
    }

    fn read_uncached(&self, number: usize) -> io::Result<impl Deref<Target = [u8]>> {
        self.0.read_uncached(number).map_err(io::Error::other)
    }

    fn len_of(&self, number: usize) -> u64 {
        self.0.len_of(number)
    }

    #[inline]
    fn prefetch(&self, number: usize, offset: usize) {
        self.0.prefetch(number, offset);
    }
}

pub(crate) struct Tree {
    /// Shared with the last commit, which needs its pages but not its leaves.
    pub tree: Arc<SbTree>,
    /// Those that no document has any more stay until they are deleted from the tree: its keys point into them.
    pub leaves: NodeList,
    damaged: AtomicBool,
}

impl Tree {
    pub(crate) fn new(tree: SbTree, leaves: NodeList) -> Self {
        tree.expect_much_use();
        Self { tree: Arc::new(tree), leaves, damaged: AtomicBool::new(false) }
    }

    /// An update needs room beside the tree before it, and beside that of the last commit.
    pub(super) fn is_wasteful(&self) -> bool {
        self.tree.is_wasteful(3 * MOST_TOUCHED.min(self.tree.pages()))
    }

    /// Whether inserting or deleting so many suffixes is cheaper than building the tree again.
    pub(super) fn can_update(&self, suffixes: u64) -> bool {
        let touches_few = suffixes.min(self.tree.pages()) <= MOST_TOUCHED;
        touches_few && suffixes <= LARGEST_INSERTION && !self.is_wasteful() && !self.is_damaged()
    }
}

impl Segment for Tree {
    fn nodes(&self) -> &NodeList {
        &self.leaves
    }

    fn weights(&self) -> impl Iterator<Item = u64> {
        self.tree.lens().iter().map(|&len| len.into())
    }

    fn text_bytes(&self) -> u64 {
        self.tree.text_bytes()
    }

    fn bytes(&self) -> u64 {
        self.tree.bytes()
    }

    /// Its cached pages have an allowance of their own.
    fn resident_bytes(&self) -> u64 {
        0
    }

    fn is_damaged(&self) -> bool {
        self.damaged.load(Ordering::Relaxed)
    }

    fn mark_damaged(&self) {
        self.damaged.store(true, Ordering::Relaxed);
    }
}
