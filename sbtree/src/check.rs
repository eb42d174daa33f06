//! Verifying a whole tree.

use std::io;

use crate::prefetch::prefetch;

use crate::Suffixes;
use crate::alphabet::{Depth, EQUAL};
use crate::page::{Item, Page, PageNumber};
use crate::page_file::PageSet;
use crate::pointers::{Pointer, Pointers};
use crate::sampling::{Key, Sampler};
use crate::suffixes::Symbols;
use crate::{SbTree, Strings};

const AHEAD: usize = 16;

/// The strings, each at its pointer.
enum Text {
    All(Symbols),
    Sampled(Vec<u8>),
}

struct Check<'a> {
    tree: &'a SbTree,
    text: Text,
    pages: PageSet,
    /// A bit for each suffix that the tree should have, until it is met.
    unmet: Vec<u64>,
    last: Option<Pointer>,
    last_key: Key,
}

impl Text {
    /// Also shows `visit` each suffix that a tree should have.
    fn load(
        suffixes: Suffixes,
        strings: &impl Strings,
        pointers: &Pointers,
        mut visit: impl FnMut(Pointer),
    ) -> io::Result<Self> {
        if suffixes == Suffixes::All {
            for (number, &len) in pointers.lens().iter().enumerate() {
                (0..len as usize).for_each(|offset| visit(pointers.to(number, offset)));
            }
            return Symbols::load(strings, pointers).map(Self::All);
        }
        let (mut text, mut sampler) = (vec![0; pointers.end() as usize], Sampler::new());
        for number in 0..strings.count() {
            let string = strings.get(number)?;
            text[pointers.to(number, 0).0 as usize..][..string.len()].copy_from_slice(&string);
            sampler.sample(&string).for_each(|(offset, _)| visit(pointers.to(number, offset)));
        }
        Ok(Self::Sampled(text))
    }

    fn bytes(&self) -> &[u8] {
        match self {
            Self::All(symbols) => symbols.bytes(),
            Self::Sampled(bytes) => bytes,
        }
    }
}

impl SbTree {
    /// Reads every page and checks its checksum. O(n).
    pub fn verify_pages(&self) -> io::Result<()> {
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
    pub fn check(&self, strings: &impl Strings) -> io::Result<()> {
        self.expect_much_use();
        let mut unmet = vec![0; self.pointers.end().div_ceil(64) as usize];
        let expect = |Pointer(at)| unmet[at as usize / 64] |= 1 << (at % 64);
        let text = Text::load(self.suffixes(), strings, &self.pointers, expect)?;
        let mut check =
            Check { tree: self, text, pages: PageSet::default(), unmet, last: None, last_key: Key::default() };
        check.page(self.root, self.height, 0)?;
        let is_whole = check.unmet.iter().all(|&word| word == 0) && check.pages.len() == self.pages;
        if is_whole { Ok(()) } else { Err(self.file.damaged(self.root)) }
    }
}

impl Check<'_> {
    /// Returns the item that the page's parent should have for it, given the fork of its first suffix.
    fn page(&mut self, page: PageNumber, height: u8, entry: Depth) -> io::Result<Item> {
        let tree = self.tree;
        let damaged = || tree.file.damaged(page);
        let is_new = !self.pages.contains(page);
        let mut items = Some(self.tree.file.items(page, height)?).filter(|_| is_new).ok_or_else(damaged)?;
        self.pages.set(page, true);
        if height > 0 && self.tree.suffixes() == Suffixes::Sampled && !self.has_true_keys(&self.tree.file.read(page)?) {
            return Err(damaged());
        }
        items[0].entry = entry;
        let mut summary = Item { page, span: EQUAL, suffixes: 0, ..items[0] };
        for (index, item) in items.iter().enumerate() {
            items.get(index + AHEAD).inspect(|later| prefetch(self.text.bytes(), later.first.0 as usize));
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

    /// The key at a pointer of a sampled tree.
    fn key(&self, pointer: Pointer) -> Option<Key> {
        let (Text::Sampled(text), (string, offset)) = (&self.text, self.tree.pointers.resolve(pointer)?) else {
            return None;
        };
        Some(Key::of_suffix(&text[pointer.0 as usize..][..self.tree.lens()[string] as usize - offset]))
    }

    fn has_true_keys(&self, inner_page: &[u8]) -> bool {
        let is_true = |page: &Page<'_>, key| Some(page.key(key)?.0 == self.key(page.pointer(key)?)?.0);
        Page::new(inner_page, 1).is_some_and(|page| (0..page.keys).all(|key| is_true(&page, key) == Some(true)))
    }

    fn suffix(&mut self, item: &Item) -> bool {
        let (word, bit) = (item.first.0 as usize / 64, 1 << (item.first.0 % 64));
        let Some(word) = self.unmet.get_mut(word).filter(|word| **word & bit != 0) else { return false };
        *word &= !bit;
        let before = self.last.replace(item.first);
        if let Text::All(symbols) = &self.text {
            return before.is_none_or(|before| symbols.compare(before, item.first, 0) == (item.entry, true));
        }
        let Some(key) = self.key(item.first) else { return false };
        let last = std::mem::replace(&mut self.last_key, key);
        before.is_none() || last.0 <= key.0 && last.fork(&key) == item.entry
    }
}
