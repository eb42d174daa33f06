//! Order keys for whole strings, given on demand so that edits do not pay for them.

use std::cmp::Ordering;
use std::fmt;
use std::sync::Arc;

use ahash::AHashMap;

use super::SigString;
use crate::base::error::Result;
use crate::dag::cursor::Direction;
use crate::dag::directed_slice::{DirectedSlice, InlinePrefix, Source};
use crate::dag::node::{Node, NodeId};
use crate::order::arena::Arena;
use crate::order::list::Entry;
use crate::order::ordered_strings::OrderedStrings;

/// The keyed strings of a pool.
#[derive(Default)]
pub(crate) struct Keys {
    strings: OrderedStrings,
    keyed: Arena<Keyed>,
    entries: AHashMap<NodeId, Entry>,
    /// The string comparisons made in placing keys.
    #[cfg(test)]
    pub comparisons: std::sync::atomic::AtomicU64,
}

struct Keyed {
    /// Lives no longer than the strings inside the keys that hold it.
    root: Arc<Node>,
    head: InlinePrefix,
    holders: usize,
}

impl Keys {
    fn acquire(&mut self, root: &Arc<Node>) -> Result<Entry> {
        if let Some(&entry) = self.entries.get(&root.id) {
            self.keyed[entry].holders += 1;
            return Ok(entry);
        }
        let directed = DirectedSlice::new(Source::Node(root), 0..root.len(), Direction::Forward)?;
        let entry = self.keyed.insert(Keyed { root: root.clone(), head: directed.head, holders: 1 });
        let slice_of = |other: Entry| {
            #[cfg(test)]
            self.comparisons.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
            let Keyed { root, head, .. } = &self.keyed[other];
            DirectedSlice { source: Source::Node(root), len: root.len(), head: *head, ..directed }
        };
        if let Err(error) = self.strings.insert(entry, &directed, slice_of) {
            self.keyed.remove(entry);
            return Err(error);
        }
        self.entries.insert(root.id, entry);
        Ok(entry)
    }

    fn release(&mut self, entry: Entry) {
        self.keyed[entry].holders -= 1;
        if self.keyed[entry].holders == 0 {
            self.strings.remove(entry);
            self.entries.remove(&self.keyed.remove(entry).root.id);
        }
    }
}

/// A string's place among all keyed strings of its pool. Keys compare as their strings' bytes do, in O(1).
pub struct Key {
    string: SigString,
    /// `None` for the empty string, which comes first.
    entry: Option<Entry>,
}

impl SigString {
    /// Gives the string an order key. O(log k) comparisons of O(log n) each, among k keyed strings.
    pub fn key(&self) -> Result<Key> {
        let entry = self.root().map(|root| self.pool().0.keys.write().acquire(root)).transpose()?;
        Ok(Key { string: self.clone(), entry })
    }
}

impl Key {
    /// The string that the key stands for.
    pub fn string(&self) -> &SigString {
        &self.string
    }
}

impl Clone for Key {
    fn clone(&self) -> Self {
        if let Some(entry) = self.entry {
            self.string.pool().0.keys.write().keyed[entry].holders += 1;
        }
        Self { string: self.string.clone(), entry: self.entry }
    }
}

impl Drop for Key {
    fn drop(&mut self) {
        if let Some(entry) = self.entry {
            self.string.pool().0.keys.write().release(entry);
        }
    }
}

impl Ord for Key {
    fn cmp(&self, other: &Self) -> Ordering {
        let (ours, theirs) = (&self.string, &other.string);
        if ours.pool() != theirs.pool() {
            return ours.compare(theirs).unwrap_or_else(|_| ours.len().cmp(&theirs.len()));
        }
        let keys = ours.pool().0.keys.read();
        let tag = |key: &Self| key.entry.map(|entry| keys.strings.tag(entry));
        tag(self).cmp(&tag(other))
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.string == other.string
    }
}

impl Eq for Key {}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Key").field(&self.string).finish()
    }
}
