//! Finding a leaf by any measure of text.

use std::ops::Range;

use super::SigString;
use crate::base::error::Result;
use crate::dag::extent::{Extent, Measure};
use crate::dag::node::Node;
use crate::dag::read::Chunk;

/// A chunk that splits no character or CRLF, and its place in its text.
pub struct Located<'a> {
    /// The bytes.
    pub chunk: Chunk<'a>,
    /// The extent of everything before them.
    pub before: Extent,
    /// Their own extent.
    pub extent: Extent,
}

#[doc(hidden)]
impl SigString {
    /// The extent of the whole string. O(1).
    #[inline]
    pub fn extent(&self) -> Extent {
        self.root().map_or_else(Extent::default, |root| root.extent)
    }

    /// The leaf with item `index` of the measure, which must be less than their count. O(log n).
    #[inline]
    pub fn locate(&self, measure: Measure, index: u64) -> Result<Located<'_>> {
        let (leaf, before) = self.descend(measure, index);
        Ok(Located { chunk: leaf.bytes()?, before, extent: leaf.extent })
    }

    /// A number that no other live leaf of any pool has, and the range of the leaf with the byte at `offset`, which
    /// must exist. The leaf is not read. O(log n).
    pub fn leaf_at(&self, offset: u64) -> (usize, Range<u64>) {
        let (leaf, before) = self.descend(Measure::Bytes, offset);
        (std::ptr::from_ref(leaf).addr(), before.bytes()..before.bytes() + leaf.len())
    }

    #[inline(always)]
    fn descend(&self, measure: Measure, index: u64) -> (&Node, Extent) {
        let mut node = self.root().filter(|root| index < root.extent[measure]).expect("the string has the item");
        let (mut before, mut index) = (Extent::default(), index);
        while let Some((last, others)) = node.children().split_last() {
            node.prefetch_children();
            if node.is_run() {
                before += last.extent.times(index / last.extent[measure]);
                index %= last.extent[measure];
            }
            node = last;
            for child in others {
                if index < child.extent[measure] {
                    node = child;
                    break;
                }
                index -= child.extent[measure];
                before += child.extent;
            }
        }
        (node, before)
    }
}
