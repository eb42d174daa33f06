//! Bulk construction: sorted suffixes fill leaf pages from left to right, and each full page becomes
//! a key of the level above. Every page is written once, in order.

use std::io;

use super::page::{Item, Layout, PageNumber, PageWriter};
use super::pointers::Pointers;
use super::{SbTree, Strings, suffixes};
use crate::storage::Storage;

const WRITE_AT_ONCE: usize = 256 << 10;

impl SbTree {
    /// Indexes at least one string, in O(n).
    pub(crate) fn build(strings: &impl Strings, storage: Box<dyn Storage>, page_size: usize) -> io::Result<Self> {
        let pointers = Pointers::new(strings)?;
        let layout = Layout { size: page_size, field_bits: pointers.end().ilog2() + 1 };
        let mut file = PageFile { storage: &*storage, layout, unwritten: Vec::new(), written: 0, pages: 0 };

        let mut leaves = Level::new(layout, 0);
        suffixes::in_order(strings, pointers.end() as usize, |pointer, fork| {
            leaves.push(Item { pointer, fork, page: PageNumber(0), suffixes: 1 }, &mut file)
        })?;
        let (mut pages, mut height) = (leaves.finish(&mut file)?, 0);
        while pages.len() > 1 {
            height += 1;
            let mut level = Level::new(layout, height);
            pages.into_iter().try_for_each(|page| level.push(page, &mut file))?;
            pages = level.finish(&mut file)?;
        }
        file.flush()?;

        let Item { page: root, suffixes, .. } = pages[0];
        Ok(Self { storage, layout, pointers, root, height, suffixes, inner_pages: Default::default() })
    }
}

struct Level {
    writer: PageWriter,
    pages: Vec<Item>,
}

impl Level {
    fn new(layout: Layout, height: u8) -> Self {
        Self { writer: PageWriter::new(layout, height), pages: Vec::new() }
    }

    #[inline]
    fn push(&mut self, item: Item, file: &mut PageFile<'_>) -> io::Result<()> {
        if !self.writer.has_room() {
            self.pages.push(file.append(&mut self.writer)?);
        }
        self.writer.push(item);
        Ok(())
    }

    fn finish(mut self, file: &mut PageFile<'_>) -> io::Result<Vec<Item>> {
        self.pages.push(file.append(&mut self.writer)?);
        Ok(self.pages)
    }
}

struct PageFile<'a> {
    storage: &'a dyn Storage,
    layout: Layout,
    unwritten: Vec<u8>,
    written: u32,
    pages: u32,
}

impl PageFile<'_> {
    fn append(&mut self, writer: &mut PageWriter) -> io::Result<Item> {
        if self.unwritten.len() >= WRITE_AT_ONCE {
            self.flush()?;
        }
        self.pages += 1;
        Ok(writer.finish(PageNumber(self.pages - 1), &mut self.unwritten))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.storage.write_at(self.layout.offset(PageNumber(self.written)), &self.unwritten)?;
        self.written = self.pages;
        self.unwritten.clear();
        Ok(())
    }
}
