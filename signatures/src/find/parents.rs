//! Links from nodes up to their parents. Most nodes have one, which takes one word to follow.

use std::collections::BTreeSet;

use super::id_set::IdSet;
use crate::base::prefetch::prefetch;
use crate::dag::node::NodeId;

const NONE: NodeId = NodeId(u32::MAX);

#[derive(Default)]
pub(super) struct Parents {
    /// By child. Set whenever the child has any parent.
    first: Vec<NodeId>,
    /// (child, parent) for the other parents.
    others: BTreeSet<(NodeId, NodeId)>,
    has_others: IdSet,
}

impl Parents {
    fn first(&self, child: NodeId) -> Option<NodeId> {
        self.first.get(child.index()).copied().filter(|&parent| parent != NONE)
    }

    fn others(&self, child: NodeId) -> impl Iterator<Item = NodeId> {
        self.others.range((child, NodeId(0))..(child, NONE)).map(|&(_, parent)| parent)
    }

    #[inline]
    pub(super) fn prefetch(&self, child: NodeId) {
        prefetch(self.first.as_ptr().wrapping_add(child.index()));
    }

    pub(super) fn has_any(&self, child: NodeId) -> bool {
        self.first(child).is_some()
    }

    #[inline]
    pub(super) fn for_each(&self, child: NodeId, mut visit: impl FnMut(NodeId)) {
        self.first(child).map(&mut visit);
        if self.has_others.contains(child) {
            self.others(child).for_each(visit);
        }
    }

    /// Adds a link unless it is there.
    pub(super) fn link(&mut self, child: NodeId, parent: NodeId) {
        match self.first(child) {
            None => {
                self.first.resize(self.first.len().max(child.index() + 1), NONE);
                self.first[child.index()] = parent;
            }
            Some(first) if first == parent => {}
            Some(_) => {
                self.others.insert((child, parent));
                self.has_others.insert(child);
            }
        }
    }

    /// Removes a link if it is there.
    pub(super) fn unlink(&mut self, child: NodeId, mut parent: NodeId) {
        if self.first(child) == Some(parent) {
            parent = self.has_others.contains(child).then(|| self.others(child).next()).flatten().unwrap_or(NONE);
            self.first[child.index()] = parent;
        }
        if self.has_others.contains(child)
            && self.others.remove(&(child, parent))
            && self.others(child).next().is_none()
        {
            self.has_others.remove(child);
        }
    }
}
