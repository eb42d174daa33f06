//! Construction, by sorting.
//!
//! Sorting n bytes takes 9n bytes of memory, and merging takes n. So strings that are too many to sort at once are
//! sorted in batches, whose trees are then merged.

use std::io;
use std::sync::Arc;

use super::loader::{BulkLoader, Output};
use super::memory::{BuildMemory, Reservations};
use super::page_file::PageAllowance;
use super::pointers::Pointers;
use super::{Picked, SbTree, Strings, suffixes};
use crate::io::storage::{DataFile, Kind, Volume};

/// The memory that sorting takes for each byte of text.
const SORTING_COST: u64 = 9;
/// Each batch is an open file, and a page in memory while it is merged.
const MOST_BATCHES: u64 = 48;

/// The files, settings and memory that building trees needs.
#[derive(Clone)]
pub(crate) struct TreeBuilder {
    pub volume: Arc<Volume>,
    pub page_size: usize,
    pub allowance: Arc<PageAllowance>,
    pub(super) reservations: Arc<Reservations>,
}

impl TreeBuilder {
    pub(crate) fn new(volume: Arc<Volume>, page_size: usize, allowance: Arc<PageAllowance>) -> Self {
        Self { volume, page_size, allowance, reservations: Arc::default() }
    }

    /// Indexes at least one string, in O(n). It keeps within `memory` if that can hold the text.
    pub(crate) fn build(&self, strings: &impl Strings, memory: BuildMemory) -> io::Result<SbTree> {
        let size = u64::from(Pointers::new(strings)?.end());
        if SORTING_COST * size <= memory.for_sorting() {
            return self.sort(strings, self.volume.create(Kind::Tree)?, memory);
        }
        // A batch ends with a whole string, and must still fit beside those of the other threads.
        let batches = (SORTING_COST * (size + size / 64)).div_ceil(memory.for_sorting()).min(MOST_BATCHES);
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

    fn sort(&self, strings: &impl Strings, file: Arc<DataFile>, memory: BuildMemory) -> io::Result<SbTree> {
        let pointers = Pointers::new(strings)?;
        let _reserved = self.reservations.take(SORTING_COST * u64::from(pointers.end()), memory);
        let output = Output::new(self, file, pointers.end());
        let mut loader = BulkLoader::new(&output, 0);
        suffixes::in_order(strings, &pointers, |pointer, fork| loader.push(pointer, fork))?;
        let leaf_pages = loader.finish()?;
        output.finish(leaf_pages, pointers)
    }
}
