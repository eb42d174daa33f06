//! The SB-tree of Ferragina and Grossi: a B+-tree over the suffixes of a set of strings.
//!
//! A tree has either all suffixes, in the order of their bytes, or a [sample](sampling) of them, in the order of their
//! first bytes with case folded.
//!
//! Each page holds pointers to suffixes and a succinct blind trie over them. A search reads one page
//! and one string on each level and gives the ranks of the first and last occurrence, so their number
//! is known before any is listed. A tree never changes: an update makes a new one that shares the
//! pages it did not touch. A tree knows its [`Pages`] and its [`Strings`], nothing else.
//!
//! This is a part of the `sigrope` crate, which is the one to embed. **It may change in any release.**

mod alphabet;
mod bits;
mod blind_trie;
mod build;
mod check;
pub mod fold;
mod header;
#[cfg(any(test, not(feature = "libsais")))]
mod induced;
mod loader;
mod memory;
mod merge;
mod open_page;
mod page;
mod page_file;
mod pages;
mod pointers;
mod prefetch;
mod sampled_sort;
pub mod sampling;
mod scan;
mod search;
mod suffixes;
mod update;

use std::io;
use std::ops::{Deref, RangeInclusive};
use std::sync::{Arc, OnceLock};

pub use self::build::TreeBuilder;
pub use self::memory::BuildMemory;
use self::page::PageNumber;
pub use self::page_file::PageAllowance;
use self::page_file::{PageFile, PageSet};
pub use self::pages::{Host, Pages};
use self::pointers::Pointers;
pub use self::search::{Search, search_all};

/// The sizes that a page may have.
pub const PAGE_SIZES: RangeInclusive<usize> = 64..=1 << 16;

/// Which suffixes of the text the SB-trees have. Searches give the same answers either way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Suffixes {
    /// About one in seven, with case folded. The trees are smaller than the text, and find literals of 16 bytes or
    /// more in any case. Shorter ones are left to the gram filter.
    #[default]
    Sampled,
    /// Every one. The trees find a literal of any length, but take five times the size of the text, and several times
    /// as long to build.
    All,
}

/// The strings that a tree indexes, by number. None is empty.
pub trait Strings {
    /// How many there are.
    fn count(&self) -> usize;
    /// The bytes of one.
    fn get(&self, number: usize) -> io::Result<impl Deref<Target = [u8]>>;
    /// Like [`get`](Self::get), for a string that is unlikely to be wanted again.
    fn read_uncached(&self, number: usize) -> io::Result<impl Deref<Target = [u8]>> {
        self.get(number)
    }
    /// The length of one, which is known without reading it.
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

/// A tree over the suffixes of some [`Strings`].
pub struct SbTree {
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
    /// The file with its pages.
    pub fn file(&self) -> &Arc<dyn Pages> {
        &self.file.storage
    }

    /// Which suffixes it has.
    pub fn suffixes(&self) -> Suffixes {
        self.file.suffixes
    }

    /// The length of all the strings.
    pub fn text_bytes(&self) -> u64 {
        self.pointers.text_bytes().into()
    }

    /// Builds a lookup table, in O(strings), that speeds up later searches and scans.
    pub fn expect_much_use(&self) {
        self.pointers.build_lookup();
    }

    /// The length of each string.
    pub fn lens(&self) -> &[u32] {
        self.pointers.lens()
    }

    /// The number of its pages.
    pub fn pages(&self) -> u64 {
        self.pages.into()
    }

    /// The number of levels of pages.
    pub fn levels(&self) -> u8 {
        self.height + 1
    }

    /// The size of the tree's pages.
    pub fn bytes(&self) -> u64 {
        self.pages() * self.file.page_size as u64
    }

    /// Whether updates have wasted enough space in the file, the pages or the pointer range to justify rewriting the
    /// tree. `slack` is in pages.
    pub fn is_wasteful(&self, slack: u64) -> bool {
        let if_packed = u64::from(self.packed.0) * self.text_bytes() / u64::from(self.packed.1.max(1));
        u64::from(self.file.len()) > if_packed + if_packed / 8 + slack
            || u64::from(self.pointers.end()) > 2 * self.text_bytes() + (16 << 20)
    }
}
