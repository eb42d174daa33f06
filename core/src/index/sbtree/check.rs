//! Verifying a whole tree.

use std::io;

use sigrope_signatures::unstable::prefetch;

use super::alphabet::{Depth, EQUAL};
use super::page::{Item, PageNumber};
use super::page_file::PageSet;
use super::pointers::Pointer;
use super::suffixes::Symbols;
use super::{SbTree, Strings};

const AHEAD: usize = 16;

struct Check<'a> {
    tree: &'a SbTree,
    text: Symbols,
    pages: PageSet,
    /// A bit for each pointer.
    seen: Vec<u64>,
    last: Option<Pointer>,
}

impl SbTree {
    /// Reads every page and checks its checksum. O(n).
    pub(crate) fn verify_pages(&self) -> io::Result<()> {
        let (mut unread, mut left) = (vec![(self.root, self.height)], self.pages);
        while let Some((page, height)) = unread.pop() {
            left = left.checked_sub(1).ok_or_else(|| self.file.damaged(page))?;
            match height.checked_sub(1) {
                Some(below) => {
                    unread.extend(self.file.items(page, height)?.iter().rev().map(|item| (item.page, below)))
                }
                None => _ = self.file.read(page)?,
            }
        }
        Ok(())
    }

    /// Checks that the tree has each suffix once, in order, and that every fork and count is true. It
    /// takes O(n) comparisons, and the text in memory.
    pub(crate) fn check(&self, strings: &impl Strings) -> io::Result<()> {
        self.expect_much_use();
        let (text, seen) =
            (Symbols::load(strings, &self.pointers)?, vec![0; self.pointers.end().div_ceil(64) as usize]);
        let mut check = Check { tree: self, text, pages: PageSet::default(), seen, last: None };
        let root = check.page(self.root, self.height, 0)?;
        let is_whole = u64::from(root.suffixes) == self.suffixes() && check.pages.len() == self.pages;
        if is_whole { Ok(()) } else { Err(self.file.damaged(self.root)) }
    }
}

impl Check<'_> {
    /// Returns the item that the page's parent should have for it, given the fork of its first suffix.
    fn page(&mut self, page: PageNumber, height: u8, entry: Depth) -> io::Result<Item> {
        let damaged = || self.tree.file.damaged(page);
        let is_new = !self.pages.contains(page);
        let mut items = Some(self.tree.file.items(page, height)?).filter(|_| is_new).ok_or_else(damaged)?;
        self.pages.set(page, true);
        items[0].entry = entry;
        let mut summary = Item { page, span: EQUAL, suffixes: 0, ..items[0] };
        for (index, item) in items.iter().enumerate() {
            items.get(index + AHEAD).inspect(|later| prefetch(self.text.as_ptr().wrapping_add(later.first.0 as usize)));
            let is_true =
                if height > 0 { self.page(item.page, height - 1, item.entry)? == *item } else { self.suffix(item) };
            if !is_true {
                return Err(self.tree.file.damaged(page));
            }
            summary.span = summary.span.min(item.span).min(if index > 0 { item.entry } else { EQUAL });
            (summary.last, summary.suffixes) = (item.last, summary.suffixes + item.suffixes);
        }
        Ok(summary)
    }

    fn suffix(&mut self, item: &Item) -> bool {
        let (word, bit) = (item.first.0 as usize / 64, 1 << (item.first.0 % 64));
        if self.tree.pointers.resolve(item.first).is_none() || self.seen[word] & bit != 0 {
            return false;
        }
        self.seen[word] |= bit;
        self.last
            .replace(item.first)
            .is_none_or(|before| self.text.compare(before, item.first, 0) == (item.entry, true))
    }
}
