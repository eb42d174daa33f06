//! What has to be stored beside a tree's file to open it again.

use std::sync::Arc;

use super::page::{PageNumber, least_page_size};
use super::page_file::{PageAllowance, PageFile};
use super::{Pointers, SbTree};
use crate::base::codec::{Reader, Writer};
use crate::base::options::{PAGE_SIZES, Suffixes};
use crate::io::storage::{DataFile, Storage};

impl SbTree {
    pub(crate) fn write_header(&self, out: &mut Writer) {
        out.count(self.file.page_size);
        out.numbers([self.root.0, self.height.into(), self.pages, self.packed.0, self.packed.1]);
        out.count(self.lens().len());
        let mut end = 0;
        for (string, &len) in self.lens().iter().enumerate() {
            let start = self.pointers.to(string, 0).0;
            out.number(start - end);
            out.number(len);
            end = start + len + 1;
        }
    }

    /// Opens the tree in `storage`. `None` if the header is invalid.
    pub(crate) fn open(
        header: &mut Reader<'_>,
        suffixes: Suffixes,
        storage: Arc<DataFile>,
        allowance: Arc<PageAllowance>,
    ) -> Option<Self> {
        let page_size =
            header.number().filter(|size| PAGE_SIZES.contains(size) && *size >= least_page_size(suffixes))?;
        let len = u32::try_from(storage.size().ok()? / page_size as u64).ok()?;
        let root = PageNumber(header.number().filter(|&root| root < len)?);
        let (height, pages) = (header.number()?, header.number().filter(|&pages| pages <= len)?);
        let (packed, mut pointers) = ((header.number()?, header.number()?), Pointers::default());
        let strings = header.number().filter(|&strings| strings <= header.0.len())?;
        pointers.reserve(strings);
        for _ in 0..strings {
            pointers.push(header.number()?, header.number().filter(|&len| len > 0)?).ok()?;
        }
        let file = Arc::new(PageFile::new(storage, suffixes, page_size, len, allowance));
        (pointers.text_bytes() > 0).then(|| Self {
            file,
            pointers,
            root,
            height,
            pages,
            packed,
            page_set: Default::default(),
        })
    }
}
