//! Finding a chunk by any measure of text.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::SigString;
use crate::base::error::Result;
use crate::dag::extent::{Extent, Measure};
use crate::dag::node::Node;
use crate::dag::read::Located;
use crate::dag::wide::{Row, Span, is_short_run};

/// Most strings are read in a few places only, which would not repay a wide view.
const NARROW_LOOKUPS: u32 = 64;

self_cell::self_cell!(
    /// A root, and the wide view of the tree under it.
    pub(super) struct WideView {
        owner: Arc<Node>,
        #[not_covariant]
        dependent: Span,
    }
);

#[doc(hidden)]
impl SigString {
    /// The extent of the whole string. O(1).
    #[inline]
    pub fn extent(&self) -> Extent {
        self.root().map_or_else(Extent::default, |root| root.extent)
    }

    /// The chunk with item `index` of the measure, which must be less than their count. It is a leaf, or copies of a
    /// short node, and is the same each time. It is borrowed unless the leaf is paged. O(log n).
    #[inline(always)]
    pub fn locate(&self, measure: Measure, index: u64) -> Result<Located<'_>> {
        match self.0.wide.get() {
            Some(view) => view.with_dependent(
                #[inline(always)]
                |_, root| root.locate(measure, index),
            ),
            None => self.locate_narrowly(measure, index),
        }
    }

    fn locate_narrowly(&self, measure: Measure, index: u64) -> Result<Located<'_>> {
        let (node, before) = self.descend(measure, index, is_short_run);
        // The view would take memory from the budget, and save little beside the pager's own work.
        let is_read_often = !self.has_paged() && self.0.lookups.fetch_add(1, Ordering::Relaxed) >= NARROW_LOOKUPS;
        let Some(root) = self.root().filter(|_| is_read_often || !node.is_leaf()) else {
            return Ok(Located { chunk: node.bytes()?, before, extent: node.extent });
        };
        let view = self.0.wide.get_or_init(|| WideView::new(root.clone(), |root| Span::new(root)));
        view.with_dependent(|_, root| root.locate(measure, index))
    }

    /// The leaves around the byte at `offset`, which must exist, if lookups have made the wide view. O(log n).
    pub fn row_at(&self, offset: u64) -> Option<Row<'_>> {
        self.0.wide.get()?.with_dependent(|_, root| Row::at(root, offset))
    }

    /// A number that no other live leaf of any pool has, and the range of the leaf with the byte at `offset`, which
    /// must exist. The leaf is not read. O(log n).
    pub fn leaf_at(&self, offset: u64) -> (usize, Range<u64>) {
        let (leaf, before) = self.descend(Measure::Bytes, offset, |_| false);
        (std::ptr::from_ref(leaf).addr(), before.bytes()..before.bytes() + leaf.len())
    }

    #[inline(always)]
    fn descend(&self, measure: Measure, index: u64, stops_at: impl Fn(&Node) -> bool) -> (&Node, Extent) {
        let mut node = self.root().filter(|root| index < root.extent[measure]).expect("the string has the item");
        let (mut before, mut index) = (Extent::default(), index);
        while let Some((last, others)) = node.children().split_last().filter(|_| !stops_at(node)) {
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
