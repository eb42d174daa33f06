//! The SB-tree of Ferragina and Grossi: a B+-tree over the suffixes of a set of strings.
//!
//! A tree has either all suffixes, in the order of their bytes, or a [sample](sampling) of them, in the order of their
//! first bytes with case folded.
//!
//! Each page holds pointers to suffixes and a succinct blind trie over them. A search reads one page
//! and one string on each level and gives the ranks of the first and last occurrence, so their number
//! is known before any is listed. A tree never changes: an update makes a new one that shares the
//! pages it did not touch. A tree knows its file and its [`Strings`], nothing else.

mod alphabet;
mod bits;
mod blind_trie;
mod build;
mod check;
mod header;
#[cfg(any(test, not(feature = "libsais")))]
mod induced;
mod loader;
mod memory;
mod merge;
mod open_page;
mod page;
mod page_file;
mod pointers;
mod sampled_sort;
pub(crate) mod sampling;
mod scan;
mod search;
mod suffixes;
mod update;

use std::io;
use std::ops::Deref;
use std::sync::{Arc, OnceLock};

pub(crate) use self::build::TreeBuilder;
pub(crate) use self::memory::BuildMemory;
use self::page::PageNumber;
pub(crate) use self::page_file::PageAllowance;
use self::page_file::{PageFile, PageSet};
use self::pointers::Pointers;
pub(crate) use self::search::{Search, search_all};
use crate::base::options::Suffixes;
use crate::io::storage::DataFile;

/// The strings that a tree indexes, by number. None is empty.
pub(crate) trait Strings {
    fn count(&self) -> usize;
    fn get(&self, number: usize) -> io::Result<impl Deref<Target = [u8]>>;
    /// Like [`get`](Self::get), for a string that is unlikely to be wanted again.
    fn read_uncached(&self, number: usize) -> io::Result<impl Deref<Target = [u8]>> {
        self.get(number)
    }
    fn len_of(&self, number: usize) -> u64;
    /// A hint that the string will soon be read at `offset`.
    fn prefetch(&self, _number: usize, _offset: usize) {}
}

/// Some of the strings, numbered afresh.
struct Picked<'a, S>(&'a S, Vec<usize>);

impl<S: Strings> Strings for Picked<'_, S> {
    fn count(&self) -> usize {
        self.1.len()
    }

    fn get(&self, number: usize) -> io::Result<impl Deref<Target = [u8]>> {
        self.0.get(self.1[number])
    }

    fn len_of(&self, number: usize) -> u64 {
        self.0.len_of(self.1[number])
    }
}

pub(crate) struct SbTree {
    file: Arc<PageFile>,
    pointers: Pointers,
    root: PageNumber,
    /// The levels of pages above the leaf pages.
    height: u8,
    pages: u32,
    /// The tree's pages and bytes of text when it was last bulk-loaded.
    packed: (u32, u32),
    /// The set of the tree's pages, computed by the first update.
    page_set: OnceLock<Arc<PageSet>>,
}

impl SbTree {
    pub(crate) fn file(&self) -> &Arc<DataFile> {
        &self.file.storage
    }

    pub(crate) fn suffixes(&self) -> Suffixes {
        self.file.suffixes
    }

    /// The length of all the strings.
    pub(crate) fn text_bytes(&self) -> u64 {
        self.pointers.text_bytes().into()
    }

    /// Builds a lookup table, in O(strings), that speeds up later searches and scans.
    pub(crate) fn expect_much_use(&self) {
        self.pointers.build_lookup();
    }

    /// The length of each string.
    pub(crate) fn lens(&self) -> &[u32] {
        self.pointers.lens()
    }

    pub(crate) fn pages(&self) -> u64 {
        self.pages.into()
    }

    #[cfg(feature = "internals")]
    pub(crate) fn levels(&self) -> u8 {
        self.height + 1
    }

    /// The size of the tree's pages.
    pub(crate) fn bytes(&self) -> u64 {
        self.pages() * self.file.page_size as u64
    }

    /// Whether updates have wasted enough space in the file, the pages or the pointer range to justify rewriting the
    /// tree. `slack` is in pages.
    pub(crate) fn is_wasteful(&self, slack: u64) -> bool {
        let if_packed = u64::from(self.packed.0) * self.text_bytes() / u64::from(self.packed.1.max(1));
        u64::from(self.file.len()) > if_packed + if_packed / 8 + slack
            || u64::from(self.pointers.end()) > 2 * self.text_bytes() + (16 << 20)
    }
}
