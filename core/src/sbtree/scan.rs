//! Reading a tree from left to right, a leaf page at a time.

use std::io;

use super::SbTree;
use super::alphabet::Depth;
use super::page::{Page, PageNumber};

pub(super) struct Scan<'a> {
    tree: &'a SbTree,
    /// The pages still to be read, next on top, with their heights and the forks of their first suffixes.
    pages: Vec<(PageNumber, u8, Depth)>,
    /// Bounds the work if damage has made a loop of the pages.
    unread: u32,
}

impl<'a> Scan<'a> {
    pub(super) fn new(tree: &'a SbTree) -> Self {
        Self { tree, pages: vec![(tree.root, tree.height, 0)], unread: tree.pages }
    }

    /// Shows `visit` each suffix of the next leaf page, as a string and an offset, with its fork from
    /// the one before. Returns false after the last page.
    #[inline]
    pub(super) fn next_page(&mut self, mut visit: impl FnMut((usize, usize), Depth)) -> io::Result<bool> {
        let SbTree { file, pointers, .. } = self.tree;
        while let Some((number, height, entry)) = self.pages.pop() {
            let damaged = || file.damaged(number);
            self.unread = self.unread.checked_sub(1).ok_or_else(damaged)?;
            if height > 0 {
                let mut children = file.items(number, height)?;
                children[0].entry = entry;
                self.pages.extend(children.iter().rev().map(|child| (child.page, height - 1, child.entry)));
                continue;
            }
            let bytes = file.read(number)?;
            let page = Page::new(&bytes, 0).ok_or_else(damaged)?;
            let mut forks = page.trie.forks().ok_or_else(damaged)?;
            forks[0] = entry;
            for (key, fork) in forks.into_iter().enumerate() {
                let suffix = page.pointer(key).and_then(|pointer| pointers.resolve(pointer));
                visit(suffix.ok_or_else(damaged)?, fork);
            }
            return Ok(true);
        }
        Ok(false)
    }
}
