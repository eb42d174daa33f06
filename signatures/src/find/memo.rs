//! What a search remembers of nodes.

use std::hash::Hash;
use std::sync::{Arc, Weak};

use ahash::AHashMap;

use super::node_ref::NodeRef;
use crate::dag::node::Node;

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
        if self.entries.is_empty() {
            return None;
        }
        self.entries.get(&(Arc::as_ptr(node.0).addr(), key)).map(|&(_, value)| value)
    }

    /// Takes over the values of another memo. O(those).
    pub fn absorb(&mut self, other: Self) {
        if self.entries.is_empty() { *self = other } else { self.entries.extend(other.entries) }
    }

    /// Sets the value for a node and a key. O(1) amortised.
    pub fn insert(&mut self, node: NodeRef<'_>, key: K, value: V) {
        if self.entries.len() >= self.sweep_at {
            self.entries.retain(|_, (node, _)| node.strong_count() > 0);
            self.sweep_at = (4 * self.entries.len()).max(16 << 10);
        }
        self.entries.insert((Arc::as_ptr(node.0).addr(), key), (Arc::downgrade(node.0), value));
    }
}
