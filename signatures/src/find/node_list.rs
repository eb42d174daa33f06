//! A list of nodes, kept alive for an index of their bytes.

use std::ptr::without_provenance;
use std::sync::Arc;

use super::node_ref::NodeRef;
use crate::base::error::{Error, Result};
use crate::base::prefetch::prefetch;
use crate::dag::node::{Node, NodeId, Shape, prefetch_node};
use crate::dag::read::Chunk;
use crate::string::pool::Pool;

/// A list of nodes. They stay alive, and keep their ids, while it exists.
pub struct NodeList {
    pool: Pool,
    nodes: Vec<Arc<Node>>,
    /// A copy of each id, so that a hit can be named without touching its node.
    ids: Vec<NodeId>,
    /// Where each leaf's bytes are, or 0, so that they can be asked for together with its node.
    addresses: Vec<usize>,
}

impl NodeList {
    /// An empty list for nodes of `pool`.
    pub fn new(pool: &Pool) -> Self {
        Self { pool: pool.clone(), nodes: Vec::new(), ids: Vec::new(), addresses: Vec::new() }
    }

    pub(crate) fn push(&mut self, node: &Arc<Node>) {
        self.ids.push(node.id);
        self.addresses.push(if let Shape::Leaf(bytes) = &node.shape { bytes.as_ptr().addr() } else { 0 });
        self.nodes.push(node.clone());
    }

    /// Appends the node at `index` of another list of the same pool.
    pub fn push_from(&mut self, other: &NodeList, index: usize) {
        assert!(self.pool == other.pool, "the lists belong to different pools");
        self.push(&other.nodes[index]);
    }

    /// The ids of the nodes, in order.
    pub fn ids(&self) -> &[NodeId] {
        &self.ids
    }

    /// The node at `index`.
    pub fn node(&self, index: usize) -> NodeRef<'_> {
        NodeRef(&self.nodes[index])
    }

    /// The length of the node at `index`.
    pub fn len_of(&self, index: usize) -> u64 {
        self.nodes[index].len()
    }

    /// Starts loading the bytes at `offset` of the leaf at `index`.
    #[inline]
    pub fn prefetch(&self, index: usize, offset: usize) {
        prefetch_node(&self.nodes[index]);
        if self.addresses[index] != 0 {
            [0, 64]
                .into_iter()
                .for_each(|more| prefetch(without_provenance::<u8>(self.addresses[index] + offset + more)));
        }
    }

    /// Like [`bytes`](Self::bytes), but a leaf that is on disk is not kept in memory for it.
    #[inline]
    pub fn read_uncached(&self, index: usize) -> Result<Chunk<'_>> {
        match &self.nodes[index].shape {
            Shape::Paged(paged) => paged.pager.read_uncached(paged.slot).map_err(Error::Unreadable),
            _ => self.bytes(index),
        }
    }

    /// The bytes of the leaf at `index`.
    pub fn bytes(&self, index: usize) -> Result<Chunk<'_>> {
        self.nodes[index].bytes()
    }
}

impl Drop for NodeList {
    fn drop(&mut self) {
        self.pool.release(self.nodes.drain(..));
    }
}
