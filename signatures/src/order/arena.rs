//! Hands out the entries that the ordered structures know their members by.

use std::ops::{Index, IndexMut};

use super::list::Entry;
use crate::base::prefetch::prefetch;

/// Unlike a library's arena, it can compute a value's address without reading it, which prefetching needs.
pub(crate) struct Arena<T> {
    values: Vec<Option<T>>,
    free: Vec<Entry>,
}

impl<T> Default for Arena<T> {
    fn default() -> Self {
        Self { values: Vec::new(), free: Vec::new() }
    }
}

impl<T> Arena<T> {
    pub(crate) fn insert(&mut self, value: T) -> Entry {
        let entry = self.free.pop().unwrap_or_else(|| {
            self.values.push(None);
            Entry((self.values.len() - 1).try_into().expect("four billion entries take over 400 GB"))
        });
        self.values[entry.index()] = Some(value);
        entry
    }

    /// Starts loading a value.
    #[inline]
    pub(crate) fn prefetch(&self, entry: Entry) {
        let start = self.values.as_ptr().wrapping_add(entry.index()).cast::<u8>();
        prefetch(start);
        prefetch(start.wrapping_add(size_of::<T>() - 1));
    }

    pub(crate) fn remove(&mut self, entry: Entry) -> T {
        self.free.push(entry);
        self.values[entry.index()].take().expect("the entry is in use")
    }
}

impl<T> Index<Entry> for Arena<T> {
    type Output = T;

    #[inline]
    fn index(&self, entry: Entry) -> &T {
        self.values[entry.index()].as_ref().expect("the entry is in use")
    }
}

impl<T> IndexMut<Entry> for Arena<T> {
    fn index_mut(&mut self, entry: Entry) -> &mut T {
        self.values[entry.index()].as_mut().expect("the entry is in use")
    }
}
