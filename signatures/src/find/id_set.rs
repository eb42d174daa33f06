//! A set of nodes, one bit each.

use crate::dag::node::NodeId;

/// A set of node ids.
#[derive(Clone, Debug, Default)]
pub struct IdSet(Vec<u64>);

fn place(id: NodeId) -> (usize, u64) {
    (id.index() / 64, 1 << (id.0 % 64))
}

impl IdSet {
    /// Whether `id` is in the set.
    #[inline]
    pub fn contains(&self, id: NodeId) -> bool {
        let (word, bit) = place(id);
        self.0.get(word).is_some_and(|word| word & bit != 0)
    }

    /// Adds `id`, and says whether it is new.
    pub fn insert(&mut self, id: NodeId) -> bool {
        let (word, bit) = place(id);
        if self.0.len() <= word {
            self.0.resize(word + 1, 0);
        }
        let new = self.0[word] & bit == 0;
        self.0[word] |= bit;
        new
    }

    /// Takes `id` out.
    pub fn remove(&mut self, id: NodeId) {
        let (word, bit) = place(id);
        if let Some(word) = self.0.get_mut(word) {
            *word &= !bit;
        }
    }
}
