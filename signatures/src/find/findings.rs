//! Which nodes have an occurrence of a pattern, and where in them.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use ahash::AHashMap;

use super::id_set::IdSet;
use super::node_index::Held;
use super::node_ref::NodeRef;
use crate::dag::node::{Node, NodeId};

/// An occurrence, in the lowest node that covers it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Hit {
    /// The node.
    pub node: NodeId,
    /// Where in the node the occurrence starts.
    pub offset: u64,
}

/// What a [`NodeIndex`](super::NodeIndex) knows of some patterns. It stays true whatever happens afterwards,
/// because it keeps the mapped nodes alive.
pub struct Findings {
    pub(super) mapped: Arc<IdSet>,
    pub(super) _held: Arc<Held>,
    /// The mapped nodes with an occurrence in or under them, each with its own part of `hits`.
    pub(super) marked: AHashMap<NodeId, Range<u32>>,
    pub(super) hits: Vec<Hit>,
    pub(super) roots: Vec<NodeId>,
}

impl Findings {
    /// Whether anything is known of the node.
    #[inline]
    pub fn is_mapped(&self, node: NodeRef<'_>) -> bool {
        self.mapped.contains(node.id())
    }

    /// The hits whose lowest covering node is this mapped one, or `None` if there is no hit under it either.
    #[inline]
    pub fn hits(&self, node: NodeRef<'_>) -> Option<&[Hit]> {
        self.hits_of(node.id())
    }

    #[inline]
    fn hits_of(&self, node: NodeId) -> Option<&[Hit]> {
        self.marked.get(&node).map(|hits| &self.hits[hits.start as usize..hits.end as usize])
    }

    /// The signatures of the held strings that have a hit.
    pub fn roots(&self) -> &[NodeId] {
        &self.roots
    }

    /// The starts of all occurrences under a mapped node that leave room for `len` bytes, in order. Each marked
    /// node and each occurrence takes one of `steps`; the answer is `None` if those run out.
    ///
    /// It goes breadth first, so that the cache misses of a level overlap, and then sorts.
    pub fn starts_under<'a>(&self, top: NodeRef<'a>, len: u64, steps: &mut usize) -> Option<Vec<u64>> {
        let mut starts = Vec::new();
        // Marked nodes, with their offsets, whose children are being prefetched.
        let mut queue = VecDeque::new();
        let mut take = |node: &'a Node, base: u64, queue: &mut VecDeque<(&'a Node, u64)>| {
            let Some(hits) = self.hits_of(node.id) else { return Some(()) };
            let cost = node.repeats().saturating_mul(1 + hits.len() as u64);
            let left = usize::try_from(cost).ok().and_then(|cost| steps.checked_sub(cost));
            *steps = left.unwrap_or(0);
            left?;
            node.prefetch_children();
            let mut origin = 0;
            for _ in 0..node.repeats() {
                let inside = hits.iter().map(|hit| origin + hit.offset).filter(|&start| start <= node.len() - len);
                starts.extend(inside.map(|start| base + start));
                queue.extend((!node.is_leaf()).then_some((node, base + origin)));
                origin += if node.is_run() { node.children()[0].len() } else { 0 };
            }
            Some(())
        };
        take(top.0, 0, &mut queue)?;
        while let Some((parent, mut offset)) = queue.pop_front() {
            for child in parent.children() {
                take(child, offset, &mut queue)?;
                offset += child.len();
            }
        }
        starts.sort_unstable();
        Some(starts)
    }
}
