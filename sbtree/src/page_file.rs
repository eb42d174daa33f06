//! The file that a tree shares with its updates: its cache, and which of its pages are free.

use std::cell::RefCell;
use std::io;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};
use std::sync::{Arc, Weak};

use crate::prefetch::prefetch;
use ahash::AHashMap;
use parking_lot::{Mutex, RwLock};

use crate::Suffixes;
use crate::page::{Item, Page, PageNumber};
use crate::pages::{Pages, damaged};

/// Enough for the leaf pages of one search in all trees.
const SPARE_PAGES: usize = 16;

/// The bytes that some trees may still use to cache their inner pages. Leaf pages are never cached:
/// two searches seldom want the same.
pub struct PageAllowance(AtomicU64);

impl PageAllowance {
    /// An allowance of so many bytes.
    pub fn new(bytes: u64) -> Arc<Self> {
        Arc::new(Self(AtomicU64::new(bytes)))
    }

    fn take(&self, bytes: usize) -> bool {
        self.0.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| left.checked_sub(bytes as u64)).is_ok()
    }
}

/// The pages of one tree, as a bit set.
#[derive(Clone, Default)]
pub(crate) struct PageSet(Vec<u64>);

impl PageSet {
    pub(crate) fn contains(&self, PageNumber(page): PageNumber) -> bool {
        self.0.get(page as usize / 64).is_some_and(|word| word >> (page % 64) & 1 == 1)
    }

    pub(crate) fn set(&mut self, PageNumber(page): PageNumber, present: bool) {
        self.0.resize(self.0.len().max(page as usize / 64 + 1), 0);
        let word = &mut self.0[page as usize / 64];
        *word = *word & !(1 << (page % 64)) | u64::from(present) << (page % 64);
    }

    pub(crate) fn len(&self) -> u32 {
        self.0.iter().map(|word| word.count_ones()).sum()
    }
}

pub(crate) struct PageFile {
    pub storage: Arc<dyn Pages>,
    pub suffixes: Suffixes,
    pub page_size: usize,
    len: AtomicU32,
    /// The pages of each tree that has been updated or is an update. No other page is in use, and an
    /// update holds this lock throughout.
    pub trees: Mutex<Vec<Weak<PageSet>>>,
    inner_pages: RwLock<AHashMap<PageNumber, Arc<[u8]>>>,
    allowance: Arc<PageAllowance>,
}

impl PageFile {
    pub(crate) fn new(
        storage: Arc<dyn Pages>,
        suffixes: Suffixes,
        page_size: usize,
        len: u32,
        allowance: Arc<PageAllowance>,
    ) -> Self {
        let (trees, inner_pages) = Default::default();
        Self { storage, suffixes, page_size, len: AtomicU32::new(len), trees, inner_pages, allowance }
    }

    /// The pages in the file, in use or not.
    pub(crate) fn len(&self) -> u32 {
        self.len.load(Ordering::Relaxed)
    }

    pub(crate) fn damaged(&self, page: PageNumber) -> io::Error {
        damaged(format_args!("page {} of {}", page.0, self.storage.name()))
    }

    fn offset(&self, page: PageNumber) -> u64 {
        u64::from(page.0) * self.page_size as u64
    }

    /// Writes one or more pages in a row.
    pub(crate) fn write(&self, first: PageNumber, bytes: &[u8]) -> io::Result<()> {
        let end = first.0 + (bytes.len() / self.page_size) as u32;
        (first.0..end.min(self.len())).for_each(|page| self.forget(PageNumber(page)));
        self.storage.write_at(self.offset(first), bytes)?;
        self.len.fetch_max(end, Ordering::Relaxed);
        Ok(())
    }

    fn forget(&self, page: PageNumber) {
        if self.inner_pages.write().remove(&page).is_some() {
            self.allowance.0.fetch_add(self.page_size as u64, Ordering::Relaxed);
        }
    }

    /// A page straight from the file, verified.
    pub(crate) fn read(&self, page: PageNumber) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; self.page_size];
        self.read_into(page, &mut bytes).map(|()| bytes)
    }

    /// Like [`read`](Self::read), for a page that is soon dropped. It reuses one of this thread's buffers, which is
    /// more likely to be in the CPU cache than a new allocation.
    pub(crate) fn read_briefly(&self, page: PageNumber) -> io::Result<Arc<[u8]>> {
        thread_local!(static SPARE: RefCell<Vec<Arc<[u8]>>> = const { RefCell::new(Vec::new()) });
        let is_free = |bytes: &Arc<[u8]>| Arc::strong_count(bytes) == 1 && bytes.len() == self.page_size;
        let take = |spare: &mut Vec<_>| spare.iter().rposition(is_free).map(|index| spare.remove(index));
        let spare = SPARE.try_with(|spare| take(&mut spare.borrow_mut())).ok().flatten();
        let mut bytes = spare.unwrap_or_else(|| vec![0; self.page_size].into());
        self.read_into(page, Arc::make_mut(&mut bytes))?;
        _ = SPARE.try_with(|spare| {
            let mut spare = spare.borrow_mut();
            spare.push(bytes.clone());
            (spare.len() > SPARE_PAGES).then(|| spare.remove(0))
        });
        Ok(bytes)
    }

    fn read_into(&self, page: PageNumber, bytes: &mut [u8]) -> io::Result<()> {
        match self.storage.read_at(self.offset(page), bytes) {
            Ok(()) if page.is_intact(bytes) => Ok(()),
            Err(error) if error.kind() != io::ErrorKind::UnexpectedEof => Err(error),
            _ => Err(self.damaged(page)),
        }
    }

    pub(crate) fn items(&self, page: PageNumber, height: u8) -> io::Result<Vec<Item>> {
        let items = Page::new(&self.read(page)?, height).and_then(|page| page.items());
        let is_in_file = |items: &Vec<Item>| height == 0 || items.iter().all(|item| item.page.0 < self.len());
        items.filter(is_in_file).ok_or_else(|| self.damaged(page))
    }

    /// An inner page, through the cache.
    pub(crate) fn read_inner(&self, page: PageNumber) -> io::Result<Arc<[u8]>> {
        if let Some(bytes) = self.inner_pages.read().get(&page) {
            // The trie is in about the first fifth. Prefetch it before cloning the `Arc`, which stalls on a cache
            // miss.
            (0..bytes.len() / 5).step_by(64).for_each(|at| prefetch(bytes, at));
            return Ok(bytes.clone());
        }
        let bytes: Arc<[u8]> = self.read(page)?.into();
        let mut cache = self.inner_pages.write();
        // Random eviction: the hash table's order is random.
        let victim = |cache: &mut AHashMap<_, _>| cache.keys().next().copied().and_then(|old| cache.remove(&old));
        if !cache.contains_key(&page) && (self.allowance.take(self.page_size) || victim(&mut cache).is_some()) {
            cache.insert(page, bytes.clone());
        }
        Ok(bytes)
    }
}

impl Drop for PageFile {
    fn drop(&mut self) {
        self.allowance.0.fetch_add((self.inner_pages.get_mut().len() * self.page_size) as u64, Ordering::Relaxed);
    }
}
