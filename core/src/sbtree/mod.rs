//! The SB-tree of Ferragina and Grossi: a B+-tree over all the suffixes of a set of strings.
//!
//! Each page holds pointers to suffixes and a succinct blind trie over them. A search reads one page
//! and one string on each level and gives the ranks of the first and last occurrence, so their number
//! is known before any is listed. The tree knows a [`Storage`] and its [`Strings`], nothing else.

mod alphabet;
mod bits;
mod blind_trie;
mod build;
mod page;
mod pointers;
mod search;
mod suffixes;
#[cfg(test)]
mod tests;

use std::io;
use std::ops::Deref;
use std::sync::Arc;

use ahash::AHashMap;
use parking_lot::RwLock;

use self::page::{Layout, PageNumber};
use self::pointers::Pointers;
pub(crate) use self::search::{Search, search_all};
use crate::storage::Storage;

/// The strings that a tree indexes, by number. None is empty.
pub(crate) trait Strings {
    fn count(&self) -> usize;
    fn get(&self, number: usize) -> io::Result<impl Deref<Target = [u8]>>;
    fn len_of(&self, number: usize) -> u64;
    /// Says that the string is about to be read at `offset`.
    fn prefetch(&self, _number: usize, _offset: usize) {}
}

pub(crate) struct SbTree {
    storage: Box<dyn Storage>,
    layout: Layout,
    pointers: Pointers,
    root: PageNumber,
    /// The levels of pages above the leaf pages.
    height: u8,
    suffixes: u32,
    /// The inner pages that have been read. They are less than 1/500 of the tree.
    inner_pages: RwLock<AHashMap<PageNumber, Arc<Vec<u8>>>>,
}

impl SbTree {
    pub(crate) const DEFAULT_PAGE_SIZE: usize = 8192;
    pub(crate) const PAGE_SIZES: std::ops::RangeInclusive<usize> = 64..=1 << 16;

    pub(crate) fn suffixes(&self) -> u64 {
        self.suffixes.into()
    }

    /// The size of the tree's pages. The root is written last.
    pub(crate) fn bytes(&self) -> u64 {
        self.layout.offset(self.root) + self.layout.size as u64
    }
}
