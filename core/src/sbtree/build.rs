//! Construction. Sorted suffixes fill leaf pages from left to right, and each full page becomes an
//! item of the level above. Every page is written once, in order.
//!
//! Sorting takes nine times the text in memory, and merging only the text. So strings that are too
//! many to sort at once are sorted in batches, whose trees are then merged.

use std::io;
use std::sync::Arc;

use super::alphabet::Depth;
use super::memory::{Memory, Reservations};
use super::page::{Item, PageNumber, PageWriter};
use super::page_file::{PageAllowance, PageFile};
use super::pointers::{Pointer, Pointers};
use super::{Picked, SbTree, Strings, suffixes};
use crate::storage::{DataFile, Kind, Volume};

const WRITE_AT_ONCE: usize = 256 << 10;
/// The memory that sorting takes for each byte of text.
const SORTING_COST: u64 = 9;
/// Each batch is an open file, and a page in memory while it is merged.
const MOST_BATCHES: u64 = 48;

/// What it takes to make trees.
#[derive(Clone)]
pub(crate) struct Workshop {
    pub volume: Arc<Volume>,
    pub page_size: usize,
    pub allowance: Arc<PageAllowance>,
    pub(super) reservations: Arc<Reservations>,
}

impl Workshop {
    pub(crate) fn new(volume: Arc<Volume>, page_size: usize, allowance: Arc<PageAllowance>) -> Self {
        Self { volume, page_size, allowance, reservations: Arc::default() }
    }

    /// Indexes at least one string, in O(n). It keeps within `memory` if that can hold the text.
    pub(crate) fn build(&self, strings: &impl Strings, memory: Memory) -> io::Result<SbTree> {
        let size = u64::from(Pointers::new(strings)?.end());
        if SORTING_COST * size <= memory.for_sorting(0) {
            return self.sort(strings, self.volume.create(Kind::Tree)?, memory);
        }
        let batches = (SORTING_COST * size).div_ceil(memory.for_sorting(size).max(1)).min(MOST_BATCHES);
        let (mut runs, mut batch, mut bytes) = (Vec::new(), Vec::new(), 0);
        for number in 0..strings.count() {
            batch.push(number);
            bytes += strings.len_of(number) + 1;
            if bytes * batches >= size * (runs.len() as u64 + 1) {
                runs.push(self.sort(
                    &Picked(strings, std::mem::take(&mut batch)),
                    self.volume.temporary(Kind::Tree)?,
                    memory,
                )?);
            }
        }
        self.merge(&runs.iter().collect::<Vec<_>>(), |_, _| true, strings, memory)
    }

    fn sort(&self, strings: &impl Strings, file: Arc<DataFile>, memory: Memory) -> io::Result<SbTree> {
        let pointers = Pointers::new(strings)?;
        let _reserved = self.reservations.take(SORTING_COST * u64::from(pointers.end()), memory);
        let mut loader = Loader::new(self, file, pointers.end());
        suffixes::in_order(strings, &pointers, |pointer, fork| loader.push(pointer, fork))?;
        loader.finish(pointers)
    }
}

/// Writes a tree from its suffixes in order.
pub(super) struct Loader {
    file: PageFile,
    largest: u32,
    writer: PageWriter,
    sure_room: usize,
    /// The finished pages of the level being written.
    level: Vec<Item>,
    unwritten: Vec<u8>,
    pages: u32,
}

impl Loader {
    pub(super) fn new(workshop: &Workshop, file: Arc<DataFile>, pointers_end: u32) -> Self {
        let file = PageFile::new(file, workshop.page_size, 0, workshop.allowance.clone());
        let writer = PageWriter::new(workshop.page_size, 0, pointers_end);
        Self { file, largest: pointers_end, writer, sure_room: 0, level: Vec::new(), unwritten: Vec::new(), pages: 0 }
    }

    #[inline(always)]
    pub(super) fn push(&mut self, pointer: Pointer, fork: Depth) -> io::Result<()> {
        // Working out the room takes as long as adding a key, so it is done only when that may be needed.
        if self.sure_room == 0 {
            self.make_room()?;
        }
        self.sure_room -= 1;
        self.writer.push_suffix(pointer, fork);
        Ok(())
    }

    #[inline(never)]
    fn make_room(&mut self) -> io::Result<()> {
        if self.writer.room() == 0 {
            self.end_page()?;
        }
        self.sure_room = self.writer.room();
        Ok(())
    }

    fn end_page(&mut self) -> io::Result<()> {
        self.level.push(self.writer.finish(PageNumber(self.pages), &mut self.unwritten));
        self.pages += 1;
        if self.unwritten.len() >= WRITE_AT_ONCE { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.write(PageNumber(self.file.len()), &self.unwritten).map(|()| self.unwritten.clear())
    }

    pub(super) fn finish(mut self, pointers: Pointers) -> io::Result<SbTree> {
        self.end_page()?;
        let mut height = 0;
        while self.level.len() > 1 {
            height += 1;
            self.writer = PageWriter::new(self.file.page_size, height, self.largest);
            for child in std::mem::take(&mut self.level) {
                self.make_room()?;
                self.writer.push(child);
            }
            self.end_page()?;
        }
        self.flush()?;
        let (root, pages, packed) = (self.level[0].page, self.pages, (self.pages, pointers.suffixes()));
        Ok(SbTree { file: Arc::new(self.file), pointers, root, height, pages, packed, page_set: Default::default() })
    }
}
