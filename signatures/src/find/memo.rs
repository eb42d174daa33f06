//! What a search remembers of nodes, and a view of them for searches outside this crate.

use std::hash::Hash;
use std::sync::{Arc, Weak};

use ahash::AHashMap;

use crate::dag::node::{Node, NodeId};
use crate::string::SigString;

/// A node of a string's tree.
#[derive(Clone, Copy)]
pub struct NodeRef<'a>(pub(crate) &'a Arc<Node>);

impl<'a> NodeRef<'a> {
    /// The root of a string, unless it is empty.
    pub fn root(string: &'a SigString) -> Option<Self> {
        string.root().map(Self)
    }

    /// The node's id.
    pub fn id(self) -> NodeId {
        self.0.id
    }

    /// The length of the node's text.
    pub fn bytes(self) -> u64 {
        self.0.len()
    }

    /// The children in order, each with how many times it stands in a row.
    pub fn children(self) -> impl Iterator<Item = (Self, u64)> {
        self.0.prefetch_children();
        self.0.children().iter().map(move |child| (Self(child), self.0.repeats()))
    }
}

/// Values by node and by a further key. It keeps no text alive, and forgets nodes that are freed.
pub struct Memo<K, V> {
    /// The weak reference keeps the address from being given to another node.
    entries: AHashMap<(usize, K), (Weak<Node>, V)>,
    sweep_at: usize,
}

impl<K, V> Default for Memo<K, V> {
    fn default() -> Self {
        Self { entries: AHashMap::new(), sweep_at: 0 }
    }
}

impl<K: Hash + Eq, V: Copy> Memo<K, V> {
    /// The value for a node and a key.
    #[inline]
    pub fn get(&self, node: NodeRef<'_>, key: K) -> Option<V> {
        self.entries.get(&(Arc::as_ptr(node.0).addr(), key)).map(|&(_, value)| value)
    }

    /// Sets the value for a node and a key. O(1) amortised.
    pub fn insert(&mut self, node: NodeRef<'_>, key: K, value: V) {
        if self.entries.len() >= self.sweep_at {
            self.entries.retain(|_, (node, _)| node.strong_count() > 0);
            self.sweep_at = (4 * self.entries.len()).max(1024);
        }
        self.entries.insert((Arc::as_ptr(node.0).addr(), key), (Arc::downgrade(node.0), value));
    }
}
