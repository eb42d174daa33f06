//! Reading a tree from left to right, a leaf page at a time.

use std::io;
use std::ops::Range;

use crate::SbTree;
use crate::alphabet::Depth;
use crate::page::{Page, PageNumber};

pub(crate) struct Scan<'a> {
    tree: &'a SbTree,
    /// The pages still to be read, next on top, with their heights and the forks of their first suffixes.
    pages: Vec<(PageNumber, u8, Depth)>,
    /// The number of pages that may still be read, in case damage has made a cycle.
    unread: u32,
    /// The suffixes that are wanted, counted from the start of the next page.
    ranks: Range<u32>,
}

impl<'a> Scan<'a> {
    /// A scan of the suffixes with these ranks.
    pub(crate) fn new(tree: &'a SbTree, ranks: Range<u32>) -> Self {
        tree.expect_much_use();
        Self { tree, pages: vec![(tree.root, tree.height, 0)], unread: tree.pages, ranks }
    }

    /// Calls `visit` with each suffix of the next leaf page, as a string and an offset, with its fork from the one
    /// before. Returns false after the last page.
    #[inline]
    pub(crate) fn next_page(&mut self, mut visit: impl FnMut((usize, usize), Depth)) -> io::Result<bool> {
        let SbTree { file, pointers, .. } = self.tree;
        while let Some((number, height, entry)) = self.pages.pop().filter(|_| !self.ranks.is_empty()) {
            let damaged = || file.damaged(number);
            self.unread = self.unread.checked_sub(1).ok_or_else(damaged)?;
            if height > 0 {
                let mut children = file.items(number, height)?;
                children[0].entry = entry;
                let mut passed = 0;
                while let Some(child) = children.get(passed).filter(|child| child.suffixes <= self.ranks.start) {
                    self.pass(child.suffixes);
                    passed += 1;
                }
                self.pages.extend(children[passed..].iter().rev().map(|child| (child.page, height - 1, child.entry)));
                continue;
            }
            let bytes = file.read(number)?;
            let page = Page::new(&bytes, 0).ok_or_else(damaged)?;
            let mut forks = page.trie.forks().ok_or_else(damaged)?;
            forks[0] = entry;
            for (key, fork) in
                forks.into_iter().enumerate().take(self.ranks.end as usize).skip(self.ranks.start as usize)
            {
                let suffix = page.pointer(key).and_then(|pointer| pointers.resolve(pointer));
                visit(suffix.ok_or_else(damaged)?, fork);
            }
            self.pass(page.keys as u32);
            return Ok(true);
        }
        Ok(false)
    }

    fn pass(&mut self, suffixes: u32) {
        self.ranks = self.ranks.start.saturating_sub(suffixes)..self.ranks.end.saturating_sub(suffixes);
    }
}
