//! What has to be stored beside a tree's file to open it again.

use std::sync::Arc;

use crate::page::{PageNumber, least_page_size};
use crate::page_file::{PageAllowance, PageFile};
use crate::pages::Pages;
use crate::{PAGE_SIZES, Suffixes};
use crate::{Pointers, SbTree};

impl SbTree {
    /// The numbers that [`open`](Self::open) needs.
    pub fn header(&self) -> Vec<u32> {
        let mut numbers = vec![self.file.page_size as u32, self.root.0, self.height.into(), self.pages];
        numbers.extend([self.packed.0, self.packed.1, self.lens().len() as u32]);
        let mut end = 0;
        for (string, &len) in self.lens().iter().enumerate() {
            let start = self.pointers.to(string, 0).0;
            numbers.extend([start - end, len]);
            end = start + len + 1;
        }
        numbers
    }

    /// Opens the tree in `storage`, and takes just its [`header`](Self::header) from the numbers. `None` if that is
    /// invalid.
    pub fn open(
        mut header: impl Iterator<Item = u32>,
        suffixes: Suffixes,
        storage: Arc<dyn Pages>,
        allowance: Arc<PageAllowance>,
    ) -> Option<Self> {
        let page_size = header.next()? as usize;
        if !PAGE_SIZES.contains(&page_size) || page_size < least_page_size(suffixes) {
            return None;
        }
        let len = u32::try_from(storage.size().ok()? / page_size as u64).ok()?;
        let root = PageNumber(header.next().filter(|&root| root < len)?);
        let height = header.next()?.try_into().ok()?;
        let pages = header.next().filter(|&pages| pages <= len)?;
        let packed = (header.next()?, header.next()?);
        let strings = header.next()? as usize;
        let mut pointers = Pointers::default();
        pointers.reserve(strings.min(LIKELY_STRINGS));
        for _ in 0..strings {
            pointers.push(header.next()?, header.next().filter(|&len| len > 0)?.into()).ok()?;
        }
        let file = Arc::new(PageFile::new(storage, suffixes, page_size, len, allowance));
        let tree = Self { file, pointers, root, height, pages, packed, page_set: Default::default() };
        (tree.text_bytes() > 0).then_some(tree)
    }
}

/// A damaged header can claim any number of strings, so no more room than this is reserved ahead.
const LIKELY_STRINGS: usize = 1 << 18;
