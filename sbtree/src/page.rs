//! The bytes of a page.
//!
//! ```text
//! keys u16, long skips u16, field width u8, blind trie, fields, symbols, zeros, checksum u64
//! ```
//!
//! A leaf page has one field a key: the pointer to its suffix. An inner page has two keys for each
//! child, its first suffix and its last, and four fields: their pointers, the child's page number, and
//! the suffixes under it and the children before it. In a sampled tree it also has the symbols of each key, like
//! the SPat array of Baeza-Yates, Barbosa and Ziviani, so a descent reads no text until the leaf page. The checksum is
//! XXH3 seeded with the page number, so a page in the wrong place fails it too.

use std::io;

use twox_hash::XxHash3_64;

use crate::alphabet::{Depth, EQUAL};
use crate::bits;
use crate::blind_trie::{Trie, TrieWriter};
use crate::pointers::Pointer;
use crate::sampling::{KEY, Key};
use crate::{PAGE_SIZES, Suffixes};

const HEADER: usize = 5;
const CHECKSUM: usize = 8;

/// An inner page must have room for two children.
pub(crate) fn least_page_size(suffixes: Suffixes) -> usize {
    if suffixes == Suffixes::Sampled { 256 } else { *PAGE_SIZES.start() }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct PageNumber(pub u32);

impl PageNumber {
    fn checksum(self, body: &[u8]) -> [u8; CHECKSUM] {
        XxHash3_64::oneshot_with_seed(self.0.into(), body).to_le_bytes()
    }

    pub(crate) fn is_intact(self, page: &[u8]) -> bool {
        page.split_last_chunk().is_some_and(|(body, checksum)| self.checksum(body) == *checksum)
    }
}

/// A child of an inner page, or a suffix in a leaf page, which is its own first and last.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Item {
    pub first: Pointer,
    pub last: Pointer,
    /// The fork of the first suffix from its predecessor. A page does not store this for its first item.
    pub entry: Depth,
    /// The fork of the last suffix from the first.
    pub span: Depth,
    pub page: PageNumber,
    pub suffixes: u32,
}

impl Item {
    #[inline]
    pub(crate) fn suffix(pointer: Pointer, fork: Depth) -> Self {
        Self { first: pointer, last: pointer, entry: fork, span: EQUAL, page: PageNumber(0), suffixes: 1 }
    }
}

pub(crate) struct PageWriter {
    page_size: usize,
    field_bits: u32,
    is_leaf: bool,
    /// The bytes of symbols for each item.
    symbols: usize,
    trie: TrieWriter,
    fields: Vec<u32>,
    /// The page so far, as its parent will list it.
    summary: Item,
}

impl PageWriter {
    /// A writer of pages whose fields are all at most `largest`.
    pub(crate) fn new(suffixes: Suffixes, page_size: usize, height: u8, largest: u32) -> Self {
        let (field_bits, summary) = (largest.max(1).ilog2() + 1, Item::suffix(Pointer(0), 0));
        let symbols = if suffixes == Suffixes::Sampled && height > 0 { 2 * KEY } else { 0 };
        Self {
            page_size,
            field_bits,
            is_leaf: height == 0,
            symbols,
            trie: TrieWriter::default(),
            fields: Vec::new(),
            summary,
        }
    }

    /// About how many items a page holds.
    pub(crate) fn capacity(&self) -> usize {
        let bits = if self.is_leaf { self.field_bits + 12 } else { 4 * self.field_bits + 32 };
        8 * (self.page_size - HEADER - CHECKSUM) / (bits as usize + 8 * self.symbols)
    }

    /// How many more items are sure to fit.
    #[inline]
    pub(crate) fn room(&self) -> usize {
        let (keys, fields) = if self.is_leaf { (1, 1) } else { (2, 4) };
        let field_bits = (self.fields.len() + fields) * self.field_bits as usize;
        let symbols = (self.fields.len() / 4 + 1) * self.symbols;
        let with_one_more = HEADER + self.trie.bound(keys) + field_bits.div_ceil(8) + symbols + CHECKSUM;
        // A key takes at most four bytes of the trie, and a field four.
        self.page_size.checked_sub(with_one_more).map_or(0, |spare| 1 + spare / (4 * (keys + fields) + self.symbols))
    }

    #[inline(always)]
    pub(crate) fn push_suffix(&mut self, pointer: Pointer, fork: Depth) {
        debug_assert!(self.is_leaf);
        if self.fields.is_empty() {
            self.summary = Item::suffix(pointer, fork);
        } else {
            let summary = &mut self.summary;
            (summary.last, summary.span, summary.suffixes) = (pointer, summary.span.min(fork), summary.suffixes + 1);
        }
        self.trie.push(fork);
        self.fields.push(pointer.0);
    }

    #[inline]
    pub(crate) fn push(&mut self, item: Item) {
        if self.is_leaf {
            return self.push_suffix(item.first, item.entry);
        }
        let summary = &mut self.summary;
        if self.fields.is_empty() {
            *summary = item;
        } else {
            (summary.last, summary.span) = (item.last, summary.span.min(item.entry).min(item.span));
            summary.suffixes = summary.suffixes.saturating_add(item.suffixes);
        }
        self.fields.extend([item.first.0, item.last.0, item.page.0, summary.suffixes]);
        [item.entry, item.span].into_iter().for_each(|fork| self.trie.push(fork));
    }

    pub(crate) fn clear(&mut self) {
        (self.trie, self.fields) = Default::default();
    }

    /// Appends the page to `out` and starts afresh. Returns the item for its parent. `key_at` is asked only if the
    /// page has symbols.
    pub(crate) fn finish(
        &mut self,
        page: PageNumber,
        out: &mut Vec<u8>,
        key_at: impl Fn(Pointer) -> io::Result<Key>,
    ) -> io::Result<Item> {
        let start = out.len();
        out.extend([0, 0, 0, 0, self.field_bits as u8]);
        let counts = self.trie.finish(out);
        out[start..start + 4].copy_from_slice(counts.map(|count| (count as u16).to_le_bytes()).as_flattened());
        bits::pack(self.fields.iter().copied(), self.field_bits, out);
        if self.symbols > 0 {
            for &pointer in self.fields.chunks(4).flat_map(|child| &child[..2]) {
                out.extend(key_at(Pointer(pointer))?.0);
            }
        }
        self.fields.clear();
        out.resize(start + self.page_size - CHECKSUM, 0);
        out.extend(page.checksum(&out[start..]));
        Ok(Item { page, ..self.summary })
    }
}

/// A stored page. Its methods return `None` for an index out of range or for damaged bytes.
pub(crate) struct Page<'a> {
    pub keys: usize,
    pub trie: Trie<'a>,
    fields: &'a [u8],
    field_bits: u32,
    is_leaf: bool,
}

impl<'a> Page<'a> {
    pub(crate) fn new(bytes: &'a [u8], height: u8) -> Option<Self> {
        let (&[a, b, c, d, field_bits @ 1..=32], rest) = bytes.split_first_chunk::<HEADER>()? else { return None };
        let [keys, long_skips] = [[a, b], [c, d]].map(|count| usize::from(u16::from_le_bytes(count)));
        Some(Self {
            keys: Some(keys).filter(|keys| height == 0 || keys % 2 == 0)?,
            trie: Trie::new(rest, keys, long_skips)?,
            fields: rest.get(Trie::size(keys, long_skips)..)?,
            field_bits: field_bits.into(),
            is_leaf: height == 0,
        })
    }

    #[inline]
    fn field(&self, index: usize) -> Option<u32> {
        bits::read(self.fields, index * self.field_bits as usize, self.field_bits)
    }

    #[inline]
    pub(crate) fn pointer(&self, key: usize) -> Option<Pointer> {
        self.field(if self.is_leaf { key } else { 2 * key - key % 2 }).filter(|_| key < self.keys).map(Pointer)
    }

    /// A key of an inner page of a sampled tree.
    pub(crate) fn key(&self, key: usize) -> Option<Key> {
        let start = (4 * self.children() * self.field_bits as usize).div_ceil(8) + key * KEY;
        self.fields.get(start..)?.first_chunk().copied().map(Key)
    }

    pub(crate) fn children(&self) -> usize {
        self.keys / 2
    }

    pub(crate) fn child(&self, child: usize) -> Option<PageNumber> {
        self.field(4 * child + 2).filter(|_| child < self.children()).map(PageNumber)
    }

    /// The number of suffixes under the children before `child`, which may be one past the last.
    pub(crate) fn suffixes_before(&self, child: usize) -> Option<u32> {
        if child == 0 { Some(0) } else { self.field(4 * child - 1).filter(|_| child <= self.children()) }
    }

    pub(crate) fn items(&self) -> Option<Vec<Item>> {
        let forks = self.trie.forks()?;
        if self.is_leaf {
            return forks.iter().enumerate().map(|(key, &fork)| Some(Item::suffix(self.pointer(key)?, fork))).collect();
        }
        let item = |child| {
            Some(Item {
                first: self.pointer(2 * child)?,
                last: self.pointer(2 * child + 1)?,
                entry: forks[2 * child],
                span: forks[2 * child + 1],
                page: self.child(child)?,
                suffixes: self
                    .suffixes_before(child + 1)?
                    .checked_sub(self.suffixes_before(child)?)
                    .filter(|&n| n > 0)?,
            })
        };
        (0..self.children()).map(item).collect()
    }
}
