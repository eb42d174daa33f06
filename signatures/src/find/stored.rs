//! Taking the nodes of strings apart to be stored, and putting them together again.

use std::sync::{Arc, Weak};

use super::{NodeList, NodeRef};
use crate::dag::extent::Extent;
use crate::dag::node::{Node, Shape};
use crate::dag::paging::{Paged, Slot};
use crate::string::SigString;
use crate::string::pool::Pool;

/// The number under which each node is stored. It keeps no node alive.
#[derive(Default)]
pub struct Numbering(Vec<(Weak<Node>, u32)>);

impl Numbering {
    /// The node's number, if it has one.
    pub fn get(&self, node: NodeRef<'_>) -> Option<u32> {
        // The weak reference keeps the address from being given to another node with this id.
        let (known, number) = self.0.get(node.id().index())?;
        std::ptr::eq(known.as_ptr(), Arc::as_ptr(node.0)).then_some(*number)
    }

    /// Gives the node a number.
    pub fn set(&mut self, node: NodeRef<'_>, number: u32) {
        self.0.resize(self.0.len().max(node.id().index() + 1), (Weak::new(), 0));
        self.0[node.id().index()] = (Arc::downgrade(node.0), number);
    }
}

/// Makes nodes from stored ones without reading any text. What is not taken out is freed with it.
pub struct Restorer {
    pool: Pool,
    nodes: Vec<Arc<Node>>,
}

/// A node that a [`Restorer`] has made.
#[derive(Clone, Copy)]
pub struct Restored(u32);

impl Restorer {
    /// A restorer for a pool that has a pager.
    pub fn new(pool: &Pool) -> Self {
        Self { pool: pool.clone(), nodes: Vec::new() }
    }

    fn keep(&mut self, node: Arc<Node>) -> Restored {
        self.nodes.push(node);
        Restored(self.nodes.len() as u32 - 1)
    }

    /// The leaf whose bytes are in `slot`, which it takes over.
    pub fn leaf(&mut self, hash: u64, extent: Extent, slot: Slot) -> Restored {
        let interner = &self.pool.0.interner;
        let pager = interner.paging.as_ref().expect("the store has a pager").pager.clone();
        self.keep(interner.stored_leaf(hash, extent, Paged::new(pager, slot)))
    }

    /// The run or block of these children, unless there can be none.
    pub fn parent(&mut self, level: u8, children: &[Restored], repeats: u64) -> Option<Restored> {
        let mut nodes = children.iter().map(|child| self.nodes[child.0 as usize].clone());
        let shape = match (level % 2, children.len(), repeats) {
            (1, 1, 2..) => Shape::Run([nodes.next()?], repeats),
            (0, size, 1) => Shape::block(size, || nodes.next().expect("there are so many"))?,
            _ => return None,
        };
        let add = |len: u64, child: &Arc<Node>| len.checked_add(child.len()).filter(|_| child.level < level);
        shape.children().iter().try_fold(0, add)?.checked_mul(repeats)?;
        let interner = &self.pool.0.interner;
        let node = interner.parent(interner.expect_parent(level, shape.children(), repeats), level, shape, false);
        Some(self.keep(node))
    }

    /// A view of the node.
    pub fn get(&self, node: Restored) -> NodeRef<'_> {
        NodeRef(&self.nodes[node.0 as usize])
    }

    /// The string whose root the node is.
    pub fn string(&self, node: Restored) -> SigString {
        SigString::new(self.pool.clone(), Some(self.get(node).0.clone()))
    }

    /// Appends a node to a list.
    pub fn push(&self, node: Restored, list: &mut NodeList) {
        list.push(self.get(node).0);
    }
}

impl Drop for Restorer {
    fn drop(&mut self) {
        self.pool.release(self.nodes.drain(..));
    }
}
