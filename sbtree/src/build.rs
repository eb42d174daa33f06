//! Construction, by sorting.
//!
//! Sorting all suffixes of n bytes takes 9n bytes of memory, and merging takes n. So strings that are too many to sort at once are
//! sorted in batches, whose trees are then merged. Sampled suffixes are sorted on disk, in a few megabytes of memory.

use std::io;
use std::sync::Arc;

use crate::Suffixes;
use crate::loader::{BulkLoader, EdgeKeys, Output};
use crate::memory::{BuildMemory, Reservations};
use crate::page::least_page_size;
use crate::page_file::PageAllowance;
use crate::pages::{Host, Pages};
use crate::pointers::Pointers;
use crate::sampling::Key;
use crate::{Picked, SbTree, Strings, sampled_sort, suffixes};

/// The memory that sorting takes for each byte of text.
const SORTING_COST: u64 = 9;
/// Each batch is an open file, and a page in memory while it is merged.
const MOST_BATCHES: u64 = 48;

/// The files, settings and memory that building trees needs.
#[derive(Clone)]
pub struct TreeBuilder {
    pub(crate) host: Arc<dyn Host>,
    pub(crate) suffixes: Suffixes,
    pub(crate) page_size: usize,
    pub(crate) allowance: Arc<PageAllowance>,
    pub(crate) reservations: Arc<Reservations>,
}

impl TreeBuilder {
    /// A builder of trees with these suffixes. A page size that is too small for them is raised.
    pub fn new(host: Arc<dyn Host>, suffixes: Suffixes, page_size: usize, allowance: Arc<PageAllowance>) -> Self {
        let page_size = page_size.max(least_page_size(suffixes));
        Self { host, suffixes, page_size, allowance, reservations: Arc::default() }
    }

    /// Indexes at least one string. It keeps within `memory`, which for all suffixes must hold the text.
    pub fn build(&self, strings: &impl Strings, memory: BuildMemory) -> io::Result<SbTree> {
        if self.suffixes == Suffixes::Sampled {
            return self.sample(strings, memory);
        }
        let size = u64::from(Pointers::new(strings)?.end());
        if SORTING_COST * size <= memory.for_sorting() {
            return self.sort(strings, self.host.create()?, memory);
        }
        // A batch ends with a whole string, and must still fit beside those of the other threads.
        let batches = (SORTING_COST * (size + size / 64)).div_ceil(memory.for_sorting()).min(MOST_BATCHES);
        let (mut runs, mut batch, mut bytes) = (Vec::new(), Vec::new(), 0);
        for number in 0..strings.count() {
            batch.push(number);
            bytes += strings.len_of(number) + 1;
            if bytes * batches >= size * (runs.len() as u64 + 1) {
                runs.push(self.sort(&Picked(strings, std::mem::take(&mut batch)), self.host.temporary()?, memory)?);
            }
        }
        self.merge(&runs.iter().collect::<Vec<_>>(), |_, _| true, strings, memory)
    }

    fn sort(&self, strings: &impl Strings, file: Arc<dyn Pages>, memory: BuildMemory) -> io::Result<SbTree> {
        let pointers = Pointers::new(strings)?;
        let _reserved = self.reservations.take(SORTING_COST * u64::from(pointers.end()), memory);
        let output = Output::new(self, file, pointers.end());
        let mut loader = BulkLoader::new(&output, 0);
        suffixes::in_order(strings, &pointers, |pointer, fork| loader.push(pointer, fork))?;
        let leaf_pages = loader.finish()?;
        output.finish(leaf_pages, pointers, &EdgeKeys::default())
    }

    fn sample(&self, strings: &impl Strings, memory: BuildMemory) -> io::Result<SbTree> {
        let (pointers, memory) = (Pointers::new(strings)?, memory.for_sorting().min(sampled_sort::MOST_MEMORY));
        let output = Output::new(self, self.host.create()?, pointers.end());
        let (mut loader, mut edges, mut last) = (BulkLoader::new(&output, 0), EdgeKeys::default(), None);
        sampled_sort::in_order(strings, &pointers, &*self.host, memory, |key: &Key, pointer| {
            let pages = loader.pages();
            loader.push(pointer, last.as_ref().map_or(0, |(_, last)| key.fork(last)))?;
            if last.is_none() || loader.pages() > pages {
                edges.extend(last.into_iter().chain([(pointer, *key)]));
            }
            last = Some((pointer, *key));
            Ok(())
        })?;
        edges.extend(last);
        let leaf_pages = loader.finish()?;
        output.finish(leaf_pages, pointers, &edges)
    }
}
