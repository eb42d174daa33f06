//! Hands out the entries that the ordered structures know their members by.

use std::ops::{Index, IndexMut};

use crate::order::Entry;

pub(crate) struct Slab<T>(slab::Slab<T>);

impl<T> Default for Slab<T> {
    fn default() -> Self {
        Self(slab::Slab::new())
    }
}

impl<T> Slab<T> {
    pub(crate) fn insert(&mut self, value: T) -> Entry {
        Entry(self.0.insert(value).try_into().expect("four billion entries take over 400 GB"))
    }

    pub(crate) fn remove(&mut self, entry: Entry) -> T {
        self.0.remove(entry.index())
    }
}

impl<T> Index<Entry> for Slab<T> {
    type Output = T;

    #[inline]
    fn index(&self, entry: Entry) -> &T {
        &self.0[entry.index()]
    }
}

impl<T> IndexMut<Entry> for Slab<T> {
    fn index_mut(&mut self, entry: Entry) -> &mut T {
        &mut self.0[entry.index()]
    }
}
