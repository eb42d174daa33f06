//! A borrowed node, for code outside this crate that walks the DAG.

use std::sync::Arc;

use super::id_set::IdSet;
use crate::base::error::Result;
use crate::dag::extent::Extent;
use crate::dag::node::{Node, NodeId, Shape};
use crate::dag::paging::Slot;
use crate::dag::read::append_range;
use crate::string::SigString;

/// A node of a string's tree.
#[derive(Clone, Copy)]
pub struct NodeRef<'a>(pub(crate) &'a Arc<Node>);

impl<'a> NodeRef<'a> {
    /// The root of a string, unless it is empty.
    #[inline]
    pub fn root(string: &'a SigString) -> Option<Self> {
        string.root().map(Self)
    }

    /// The node's id.
    #[inline]
    pub fn id(self) -> NodeId {
        self.0.id
    }

    /// The length of the node's text.
    #[inline]
    pub fn bytes(self) -> u64 {
        self.0.len()
    }

    /// The children in order, each with how many times it stands in a row.
    #[inline]
    pub fn children(self) -> impl Iterator<Item = (Self, u64)> {
        self.0.prefetch_children();
        self.0.children().iter().map(move |child| (Self(child), self.0.repeats()))
    }

    /// The child of a run, which stands at least twice in a row.
    #[inline]
    pub fn run_unit(self) -> Option<Self> {
        self.0.is_run().then(|| Self(&self.0.children()[0]))
    }

    /// 0 for a leaf, odd for a run and even for a block.
    pub fn level(self) -> u8 {
        self.0.level
    }

    /// What the node's text amounts to.
    pub fn extent(self) -> Extent {
        self.0.extent
    }

    /// Depends on the content alone. For a leaf it is the XXH3 of its bytes.
    pub fn content_hash(self) -> u64 {
        self.0.hash
    }

    /// The slot of a leaf that a pager keeps.
    pub fn slot(self) -> Option<Slot> {
        if let Shape::Paged(paged) = &self.0.shape { Some(paged.slot) } else { None }
    }

    /// The offset of each boundary between children; of a run, only the first.
    pub fn boundaries(self) -> impl Iterator<Item = u64> {
        self.0.boundaries().map(|boundary| boundary.offset)
    }

    /// Appends the bytes in a range of the node.
    pub fn read(self, range: std::ops::Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        append_range(self.0, range, out)
    }

    /// Reads every leaf under the node that is not in `sound`, and adds the nodes that can be read whole.
    pub fn verify(self, sound: &mut IdSet) -> Result<()> {
        if !sound.contains(self.id()) {
            self.0.is_leaf().then(|| self.0.bytes()).transpose()?;
            self.children().try_for_each(|(child, _)| child.verify(sound))?;
            sound.insert(self.id());
        }
        Ok(())
    }
}
