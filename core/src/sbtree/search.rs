//! Searching a tree, and listing what was found.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::alphabet::Probe;
use super::page::{Page, PageNumber};
use super::pointers::Pointer;
use super::{SbTree, Strings};

/// One pattern looked up in one tree.
pub(crate) struct Search<'a, S> {
    tree: &'a SbTree,
    strings: &'a S,
    pattern: &'a [u8],
    ranks: Range<u32>,
    /// The leaf page read last, which listing is likely to want again.
    leaf_page: Option<(PageNumber, Arc<Vec<u8>>)>,
    /// The pages and strings asked for, cached or not.
    pub reads: u64,
}

#[derive(Clone, Copy, PartialEq)]
enum Wanted {
    Start,
    End,
    Both,
}

impl SbTree {
    /// Finds the suffixes that start with `pattern`, which is not empty. Reads one page and one
    /// string a level, or two where the occurrences straddle pages.
    pub(crate) fn search<'a, S: Strings>(&'a self, strings: &'a S, pattern: &'a [u8]) -> io::Result<Search<'a, S>> {
        let mut search = Search { tree: self, strings, pattern, ranks: 0..0, leaf_page: None, reads: 0 };
        search.ranks = search.ranks_under(self.root, self.height, Wanted::Both)?;
        Ok(search)
    }

    fn read(&self, number: PageNumber) -> io::Result<Arc<Vec<u8>>> {
        let mut bytes = vec![0; self.layout.size];
        self.storage.read_at(self.layout.offset(number), &mut bytes)?;
        number.verify(&bytes)?;
        Ok(Arc::new(bytes))
    }
}

impl<S: Strings> Search<'_, S> {
    /// The number of occurrences, or a little more if they have to be checked against the text.
    pub(crate) fn at_most(&self) -> usize {
        self.ranks.len()
    }

    /// Reports each occurrence as a string's number and an offset, in the order of the suffixes.
    pub(crate) fn list(&mut self, mut visit: impl FnMut(usize, usize)) -> io::Result<()> {
        let (tree, strings, pattern) = (self.tree, self.strings, self.pattern);
        let exact = Probe::new(pattern).is_exactly(pattern);
        let mut checked = 0;
        self.list_under(tree.root, tree.height, self.ranks.clone(), &mut |(number, offset)| {
            checked += u64::from(!exact);
            if exact || strings.get(number)?.get(offset..).is_some_and(|suffix| suffix.starts_with(pattern)) {
                visit(number, offset);
            }
            Ok(())
        })?;
        self.reads += checked;
        Ok(())
    }

    fn page(&mut self, number: PageNumber, height: u8) -> io::Result<Arc<Vec<u8>>> {
        self.reads += 1;
        if height == 0 {
            let kept = self.leaf_page.take().filter(|(kept, _)| *kept == number);
            let bytes = kept.map_or_else(|| self.tree.read(number), |(_, bytes)| Ok(bytes))?;
            return Ok(self.leaf_page.insert((number, bytes)).1.clone());
        }
        if let Some(bytes) = self.tree.inner_pages.read().get(&number) {
            return Ok(bytes.clone());
        }
        let bytes = self.tree.read(number)?;
        self.tree.inner_pages.write().insert(number, bytes.clone());
        Ok(bytes)
    }

    /// The ranks of the occurrences among the suffixes under a page. An end not wanted is arbitrary.
    fn ranks_under(&mut self, number: PageNumber, height: u8, wanted: Wanted) -> io::Result<Range<u32>> {
        let (bytes, probe) = (self.page(number, height)?, Probe::new(self.pattern));
        let damaged = || number.damaged();
        let page = Page::new(&bytes, self.tree.layout, height).ok_or_else(damaged)?;
        let descent = page.trie.descend(probe).ok_or_else(damaged)?;
        let witness = page.trie.witness(&descent).and_then(|key| self.resolve(page.pointer(key)));
        let (string, offset) = witness.ok_or_else(damaged)?;
        self.reads += 1;
        let fork = probe.fork_from(self.strings.get(string)?.get(offset..).ok_or_else(damaged)?);
        let keys = page.trie.range(&descent, probe, fork).ok_or_else(damaged)?;
        if height == 0 {
            return Ok(keys.start as u32..keys.end as u32);
        }

        // A key is the last suffix of its child, so each end of the range lies under the key at that end.
        let mut under = |key: usize, wanted| -> io::Result<Range<u32>> {
            let before = page.suffixes_before(key).ok_or_else(damaged)?;
            let ranks = page.child(key).map_or(Ok(0..0), |child| self.ranks_under(child, height - 1, wanted))?;
            Ok(before.saturating_add(ranks.start)..before.saturating_add(ranks.end))
        };
        match wanted {
            Wanted::Both if !keys.is_empty() => {
                Ok(under(keys.start, Wanted::Start)?.start..under(keys.end, Wanted::End)?.end)
            }
            Wanted::End => under(keys.end, wanted),
            Wanted::Start | Wanted::Both => under(keys.start, wanted),
        }
    }

    #[inline]
    fn resolve(&self, pointer: Option<Pointer>) -> Option<(usize, usize)> {
        self.tree.pointers.resolve(pointer?)
    }

    fn list_under(
        &mut self,
        number: PageNumber,
        height: u8,
        ranks: Range<u32>,
        visit: &mut impl FnMut((usize, usize)) -> io::Result<()>,
    ) -> io::Result<()> {
        if ranks.is_empty() {
            return Ok(());
        }
        let bytes = self.page(number, height)?;
        let damaged = || number.damaged();
        let page = Page::new(&bytes, self.tree.layout, height).ok_or_else(damaged)?;
        if height == 0 {
            return ranks
                .map(|key| self.resolve(page.pointer(key as usize)).ok_or_else(damaged))
                .try_for_each(|at| visit(at?));
        }
        let before = |key| page.suffixes_before(key).ok_or_else(damaged);
        let (mut key, mut past) = (0, page.keys);
        while past - key > 1 {
            let middle = key.midpoint(past);
            if before(middle)? <= ranks.start { key = middle } else { past = middle }
        }
        while before(key)? < ranks.end {
            let (start, end) = (before(key)?, before(key + 1)?);
            let inside = ranks.start.saturating_sub(start)..ranks.end.min(end).saturating_sub(start);
            self.list_under(page.child(key).ok_or_else(damaged)?, height - 1, inside, visit)?;
            key += 1;
        }
        Ok(())
    }
}
