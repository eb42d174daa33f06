//! The bytes of a page.
//!
//! ```text
//! keys u16, long skips u16, blind trie, fields, zeros, checksum u64
//! ```
//!
//! A leaf page has one field a key: the pointer to its suffix. An inner page has three for each child:
//! the pointer to its last suffix, its page number, and the suffixes under it and the children before it.
//! The checksum is XXH3 seeded with the page number, so a page in the wrong place fails it too.

use std::io;

use twox_hash::XxHash3_64;

use super::alphabet::Depth;
use super::bits;
use super::blind_trie::{Trie, TrieWriter};
use super::pointers::Pointer;

const HEADER: usize = 4;
const CHECKSUM: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct PageNumber(pub u32);

impl PageNumber {
    pub(super) fn damaged(self) -> io::Error {
        io::Error::new(io::ErrorKind::InvalidData, format!("index page {} is damaged", self.0))
    }

    fn checksum(self, body: &[u8]) -> [u8; CHECKSUM] {
        XxHash3_64::oneshot_with_seed(self.0.into(), body).to_le_bytes()
    }

    pub(super) fn verify(self, page: &[u8]) -> io::Result<()> {
        let intact = page.split_last_chunk().is_some_and(|(body, checksum)| self.checksum(body) == *checksum);
        if intact { Ok(()) } else { Err(self.damaged()) }
    }
}

/// What all the pages of a tree have in common.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub size: usize,
    /// Enough for any pointer, page number or count in the tree.
    pub field_bits: u32,
}

impl Layout {
    pub(super) fn offset(self, page: PageNumber) -> u64 {
        u64::from(page.0) * self.size as u64
    }
}

fn fields_per_key(height: u8) -> usize {
    if height == 0 { 1 } else { 3 }
}

/// A key of a page. On the leaf level it has one suffix and no page.
#[derive(Clone, Copy)]
pub(super) struct Item {
    pub pointer: Pointer,
    /// Where the key leaves the one before it on its level.
    pub fork: Depth,
    pub page: PageNumber,
    pub suffixes: u32,
}

pub(super) struct PageWriter {
    layout: Layout,
    height: u8,
    trie: TrieWriter,
    fields: Vec<u32>,
    keys: usize,
    /// The page so far, as its parent will list it.
    summary: Item,
}

impl PageWriter {
    const NOTHING: Item = Item { pointer: Pointer(0), fork: Depth::MAX, page: PageNumber(0), suffixes: 0 };

    pub(super) fn new(layout: Layout, height: u8) -> Self {
        Self { layout, height, trie: TrieWriter::default(), fields: Vec::new(), keys: 0, summary: Self::NOTHING }
    }

    #[inline]
    pub(super) fn has_room(&self) -> bool {
        let field_bits = (self.fields.len() + fields_per_key(self.height)) * self.layout.field_bits as usize;
        HEADER + self.trie.bound(self.keys + 1) + field_bits.div_ceil(8) + CHECKSUM <= self.layout.size
    }

    #[inline]
    pub(super) fn push(&mut self, item: Item) {
        self.trie.push(item.fork);
        self.keys += 1;
        self.summary.pointer = item.pointer;
        self.summary.fork = self.summary.fork.min(item.fork);
        self.summary.suffixes += item.suffixes;
        self.fields.push(item.pointer.0);
        if self.height > 0 {
            self.fields.extend([item.page.0, self.summary.suffixes]);
        }
    }

    /// Appends the page to `out` and starts afresh. Returns the item for its parent.
    pub(super) fn finish(&mut self, page: PageNumber, out: &mut Vec<u8>) -> Item {
        let start = out.len();
        out.extend([0; HEADER]);
        let counts = [std::mem::take(&mut self.keys), self.trie.finish(out)];
        out[start..start + HEADER].copy_from_slice(counts.map(|count| (count as u16).to_le_bytes()).as_flattened());
        bits::pack(self.fields.drain(..), self.layout.field_bits, out);
        out.resize(start + self.layout.size - CHECKSUM, 0);
        out.extend(page.checksum(&out[start..]));
        Item { page, ..std::mem::replace(&mut self.summary, Self::NOTHING) }
    }
}

/// A stored page. Its methods return `None` for a key that it does not have.
pub(super) struct Page<'a> {
    pub keys: usize,
    pub trie: Trie<'a>,
    fields: &'a [u8],
    field_bits: u32,
    fields_per_key: usize,
}

impl<'a> Page<'a> {
    pub(super) fn new(bytes: &'a [u8], layout: Layout, height: u8) -> Option<Self> {
        let (&[a, b, c, d], rest) = bytes.split_first_chunk::<HEADER>()?;
        let [keys, long_skips] = [[a, b], [c, d]].map(|count| usize::from(u16::from_le_bytes(count)));
        Some(Self {
            keys,
            trie: Trie::new(rest, keys, long_skips)?,
            fields: rest.get(Trie::size(keys, long_skips)..)?,
            field_bits: layout.field_bits,
            fields_per_key: fields_per_key(height),
        })
    }

    #[inline]
    fn field(&self, key: usize, field: usize) -> Option<u32> {
        let position = (key * self.fields_per_key + field) * self.field_bits as usize;
        bits::read(self.fields, position, self.field_bits).filter(|_| key < self.keys)
    }

    #[inline]
    pub(super) fn pointer(&self, key: usize) -> Option<Pointer> {
        self.field(key, 0).map(Pointer)
    }

    pub(super) fn child(&self, key: usize) -> Option<PageNumber> {
        self.field(key, 1).map(PageNumber)
    }

    /// The number of suffixes under the children before `key`, which may be one past the last.
    pub(super) fn suffixes_before(&self, key: usize) -> Option<u32> {
        key.checked_sub(1).map_or(Some(0), |previous| self.field(previous, 2))
    }
}
