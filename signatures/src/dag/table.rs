//! Nodes by hash, with linear probing. Unlike a library's table it can prefetch a slot, and a lookup
//! waits for one cache line instead of two.

use std::sync::Arc;

use super::node::Node;
use crate::base::prefetch::prefetch;

/// The hash is kept beside the pointer so that probing and growing read no node.
type Slot = Option<(u64, Arc<Node>)>;

/// Its size is a power of two, and at least a third of it is empty.
pub(crate) struct Table {
    slots: Vec<Slot>,
    len: usize,
}

impl Default for Table {
    fn default() -> Self {
        Self { slots: vec![None], len: 0 }
    }
}

impl Table {
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    fn wrap(&self, index: usize) -> usize {
        index & (self.slots.len() - 1)
    }

    /// The occupied slots from `start` up to the first empty one.
    #[inline]
    fn cluster(&self, start: usize) -> impl Iterator<Item = (usize, &(u64, Arc<Node>))> {
        (0..self.slots.len())
            .map(move |step| self.wrap(start.wrapping_add(step)))
            .map_while(|index| Some((index, self.slots[index].as_ref()?)))
    }

    #[inline]
    pub(crate) fn prefetch(&self, hash: u64) {
        prefetch(&self.slots[self.wrap(hash as usize)]);
    }

    #[inline]
    pub(crate) fn with_hash(&self, hash: u64) -> impl Iterator<Item = &Arc<Node>> {
        self.cluster(hash as usize).filter(move |(_, entry)| entry.0 == hash).map(|(_, entry)| &entry.1)
    }

    pub(crate) fn insert(&mut self, node: Arc<Node>) {
        self.len += 1;
        if 3 * self.len > 2 * self.slots.len() {
            let larger = vec![None; 2 * self.slots.len()];
            std::mem::replace(&mut self.slots, larger).into_iter().flatten().for_each(|entry| self.place(entry));
        }
        self.place((node.hash, node));
    }

    #[inline]
    fn place(&mut self, entry: (u64, Arc<Node>)) {
        let home = self.wrap(entry.0 as usize);
        let free = self.wrap(home + self.cluster(home).count());
        self.slots[free] = Some(entry);
    }

    pub(crate) fn remove(&mut self, node: &Arc<Node>) {
        let found = self.cluster(node.hash as usize).find(|(_, entry)| Arc::ptr_eq(&entry.1, node));
        let mut hole = found.expect("every node is in the table").0;
        (self.slots[hole], self.len) = (None, self.len - 1);
        // Backward-shift deletion: a later entry moves into the hole if its probe sequence passes through it.
        let passes = |table: &Self, hole: usize, (index, entry): &(usize, &(u64, Arc<Node>))| {
            table.wrap(index.wrapping_sub(entry.0 as usize)) >= table.wrap(index.wrapping_sub(hole))
        };
        loop {
            let Some((index, _)) = self.cluster(hole + 1).find(|slot| passes(self, hole, slot)) else { return };
            self.slots.swap(hole, index);
            hole = index;
        }
    }
}
