//! Writing a tree from its suffixes in order. They fill leaf pages from left to right, and each full page
//! becomes an item of the level above. Every page is written once, at the end of the file.

use std::io;
use std::sync::Arc;

use ahash::AHashMap;
use parking_lot::Mutex;

use crate::SbTree;
use crate::alphabet::Depth;
use crate::build::TreeBuilder;
use crate::page::{Item, PageNumber, PageWriter};
use crate::page_file::PageFile;
use crate::pages::{Pages, damaged};
use crate::pointers::{Pointer, Pointers};
use crate::sampling::Key;

const WRITE_AT_ONCE: usize = 256 << 10;

/// The keys of the first and the last suffix of each leaf page, which the inner pages of a sampled tree have.
pub(crate) type EdgeKeys = AHashMap<Pointer, Key>;

/// The file of a new tree. Several loaders can add pages to it at once.
pub(crate) struct Output {
    file: PageFile,
    largest: u32,
    unwritten: Mutex<Vec<u8>>,
}

impl Output {
    pub(crate) fn new(builder: &TreeBuilder, file: Arc<dyn Pages>, pointers_end: u32) -> Self {
        let file = PageFile::new(file, builder.suffixes, builder.page_size, 0, builder.allowance.clone());
        Self { file, largest: pointers_end, unwritten: Mutex::default() }
    }

    fn add(&self, writer: &mut PageWriter, keys: Option<&EdgeKeys>) -> io::Result<Item> {
        let mut unwritten = self.unwritten.lock();
        let number = PageNumber(self.file.len() + (unwritten.len() / self.file.page_size) as u32);
        let key_at = |pointer| keys.and_then(|keys| keys.get(&pointer)).copied().ok_or_else(|| damaged("a new tree"));
        let item = writer.finish(number, &mut unwritten, key_at)?;
        if unwritten.len() >= WRITE_AT_ONCE {
            self.write_out(&mut unwritten)?;
        }
        Ok(item)
    }

    fn write_out(&self, unwritten: &mut Vec<u8>) -> io::Result<()> {
        self.file.write(PageNumber(self.file.len()), unwritten).map(|()| unwritten.clear())
    }

    /// Builds the inner pages over `level`, which lists at least one leaf page.
    pub(crate) fn finish(self, mut level: Vec<Item>, pointers: Pointers, keys: &EdgeKeys) -> io::Result<SbTree> {
        let mut height = 0;
        while level.len() > 1 {
            height += 1;
            let mut loader = BulkLoader { keys: Some(keys), ..BulkLoader::new(&self, height) };
            for child in level {
                loader.make_room()?;
                loader.writer.push(child);
            }
            level = loader.finish()?;
        }
        self.write_out(&mut self.unwritten.lock())?;
        let (root, pages, packed) = (level[0].page, self.file.len(), (self.file.len(), pointers.text_bytes()));
        Ok(SbTree { file: Arc::new(self.file), pointers, root, height, pages, packed, page_set: Default::default() })
    }
}

/// Writes some consecutive pages of one level.
pub(crate) struct BulkLoader<'a> {
    output: &'a Output,
    writer: PageWriter,
    keys: Option<&'a EdgeKeys>,
    sure_room: usize,
    pages: Vec<Item>,
}

impl<'a> BulkLoader<'a> {
    pub(crate) fn new(output: &'a Output, height: u8) -> Self {
        let writer = PageWriter::new(output.file.suffixes, output.file.page_size, height, output.largest);
        Self { output, writer, keys: None, sure_room: 0, pages: Vec::new() }
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, pointer: Pointer, fork: Depth) -> io::Result<()> {
        // Computing the free space costs as much as adding a key, so it is done only when the last estimate is used
        // up.
        if self.sure_room == 0 {
            self.make_room()?;
        }
        self.sure_room -= 1;
        self.writer.push_suffix(pointer, fork);
        Ok(())
    }

    /// How many pages are written.
    pub(crate) fn pages(&self) -> usize {
        self.pages.len()
    }

    #[inline(never)]
    fn make_room(&mut self) -> io::Result<()> {
        if self.writer.room() == 0 {
            self.pages.push(self.output.add(&mut self.writer, self.keys)?);
        }
        self.sure_room = self.writer.room();
        Ok(())
    }

    /// Returns the pages as items for their parents. At least one item must have been pushed.
    pub(crate) fn finish(mut self) -> io::Result<Vec<Item>> {
        self.pages.push(self.output.add(&mut self.writer, self.keys)?);
        Ok(self.pages)
    }
}
