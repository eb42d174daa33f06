//! Searching a tree, and listing what was found.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use crate::Suffixes;
use crate::alphabet::{Depth, EQUAL, Probe};
use crate::blind_trie::Descent;
use crate::page::{Page, PageNumber};
use crate::pointers::Pointer;
use crate::sampling::KEY;
use crate::{SbTree, Strings};

/// One pattern looked up in one tree.
pub struct Search<'a, S> {
    tree: &'a SbTree,
    strings: &'a S,
    pattern: &'a [u8],
    ranks: Range<u32>,
    /// The leaf page read last, which listing is likely to want again.
    leaf_page: Option<(PageNumber, Arc<[u8]>)>,
    /// The pages and strings asked for, cached or not.
    pub reads: u64,
}

#[derive(Clone, Copy, PartialEq)]
enum Wanted {
    Start,
    End,
    Both,
}

/// A page that one of the searches has to look at.
#[derive(Clone, Copy)]
struct Visit {
    search: usize,
    page: PageNumber,
    height: u8,
    wanted: Wanted,
    /// The number of suffixes before those under the page.
    rank: u32,
    /// A depth up to which some key of the page is known to match the pattern. Comparisons resume there.
    known: Depth,
}

/// A visit whose trie search is done. It has found the witness: the one key to compare with the pattern.
struct Probed {
    visit: Visit,
    bytes: Arc<[u8]>,
    descent: Descent,
    witness: Pointer,
}

/// Finds the suffixes that start with `pattern`, which is not empty, in each of some trees. A search
/// reads one page and one string a level; where the occurrences straddle pages, two pages and no string.
/// In a sampled tree, the pattern is folded and no longer than a key, and only the last string is read.
/// An error comes with the index of its tree.
///
/// The trees are descended side by side, each step for all of them before the next, so that their cache misses
/// overlap.
pub fn search_all<'a, 'tree: 'a, S: Strings + 'tree>(
    trees: impl Iterator<Item = (&'tree SbTree, &'tree S)>,
    pattern: &'a [u8],
) -> Result<Vec<Search<'a, S>>, (usize, io::Error)> {
    let start = |(tree, strings)| Search { tree, strings, pattern, ranks: 0..0, leaf_page: None, reads: 0 };
    let mut searches: Vec<Search<'a, S>> = trees.map(start).collect();
    let at_root = |(search, Search { tree, .. }): (usize, &Search<'a, S>)| Visit {
        search,
        page: tree.root,
        height: tree.height,
        wanted: Wanted::Both,
        rank: 0,
        known: 0,
    };
    let mut visits: Vec<Visit> = searches.iter().enumerate().map(at_root).collect();
    while !visits.is_empty() {
        let pages: Vec<_> = visits.iter().map(|visit| searches[visit.search].page(visit.page, visit.height)).collect();
        let probe = |(visit, bytes): (Visit, io::Result<_>)| {
            bytes.and_then(|bytes| searches[visit.search].probe(visit, bytes)).map_err(|error| (visit.search, error))
        };
        let probed = visits.drain(..).zip(pages).map(probe).collect::<Result<Vec<Probed>, _>>()?;
        let witnesses: Vec<_> =
            probed.iter().map(|probed| searches[probed.visit.search].resolve(Some(probed.witness))).collect();
        for (probed, witness) in probed.iter().zip(&witnesses) {
            witness.inspect(|&(string, offset)| searches[probed.visit.search].strings.prefetch(string, offset));
        }
        for (probed, witness) in probed.iter().zip(witnesses) {
            let search = probed.visit.search;
            searches[search].place(probed, witness, &mut visits).map_err(|error| (search, error))?;
        }
    }
    Ok(searches)
}

impl<S: Strings> Search<'_, S> {
    /// The number of occurrences. It is an upper bound if they still have to be checked against the text.
    pub fn at_most(&self) -> usize {
        self.ranks.len()
    }

    /// Reports each occurrence as a string's number and an offset, in the order of the suffixes. What a sampled
    /// tree reports has the pattern's symbols, and is not checked against the text.
    pub fn list(&mut self, mut visit: impl FnMut(usize, usize)) -> io::Result<()> {
        let (tree, strings, pattern) = (self.tree, self.strings, self.pattern);
        let exact = tree.suffixes() == Suffixes::Sampled || Probe::prefix(pattern).is_exactly(pattern);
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

    fn page(&mut self, number: PageNumber, height: u8) -> io::Result<Arc<[u8]>> {
        self.reads += 1;
        if height == 0 {
            let kept = self.leaf_page.take().filter(|(kept, _)| *kept == number);
            let bytes = kept.map_or_else(|| self.tree.file.read_briefly(number), |(_, bytes)| Ok(bytes))?;
            return Ok(self.leaf_page.insert((number, bytes)).1.clone());
        }
        self.tree.file.read_inner(number)
    }

    fn probe(&self, visit: Visit, bytes: Arc<[u8]>) -> io::Result<Probed> {
        let found = Page::new(&bytes, visit.height).and_then(|page| {
            let descent = page.trie.descend(Probe::prefix(self.pattern))?;
            Some((page.pointer(page.trie.witness(&descent)?)?, descent))
        });
        let (witness, descent) = found.ok_or_else(|| self.tree.file.damaged(visit.page))?;
        self.tree.pointers.prefetch(witness);
        Ok(Probed { visit, bytes, descent, witness })
    }

    /// Compares the witness with the pattern, which settles ends of the range or gives the pages to visit next.
    fn place(&mut self, probed: &Probed, witness: Option<(usize, usize)>, visits: &mut Vec<Visit>) -> io::Result<()> {
        let (Probed { visit, bytes, descent, .. }, probe) = (probed, Probe::prefix(self.pattern));
        let damaged = || self.tree.file.damaged(visit.page);
        let (string, offset) = witness.ok_or_else(damaged)?;
        let page = Page::new(bytes, visit.height).ok_or_else(damaged)?;
        let known = match self.tree.suffixes() {
            _ if visit.known == EQUAL => EQUAL,
            Suffixes::All => {
                self.reads += 1;
                probe.fork_from(self.strings.read_uncached(string)?.get(offset..).ok_or_else(damaged)?, visit.known)
            }
            Suffixes::Sampled if visit.height > 0 => {
                let key = page.trie.witness(descent).and_then(|witness| page.key(witness)).ok_or_else(damaged)?;
                probe.fork_from(&key.bytes(), visit.known)
            }
            // A hit is checked against the text next, so the string is worth keeping.
            Suffixes::Sampled => {
                debug_assert!(self.pattern.len() <= KEY);
                self.reads += 1;
                let string = self.strings.get(string)?;
                probe.fork_from(&Suffixes::Sampled.key(string.get(offset..).ok_or_else(damaged)?), visit.known)
            }
        };
        let keys = page.trie.range(descent, probe, known).ok_or_else(damaged)?;

        let mut follow = |key: usize, wanted| {
            let before = if visit.height == 0 { Some(key as u32) } else { page.suffixes_before(key / 2) };
            let rank = before.and_then(|before| visit.rank.checked_add(before)).ok_or_else(damaged)?;
            match wanted {
                // The place is between the first and the last suffix of a child.
                _ if visit.height > 0 && key % 2 == 1 => {
                    let page = page.child(key / 2).ok_or_else(damaged)?;
                    visits.push(Visit { page, height: visit.height - 1, wanted, rank, known, ..*visit });
                }
                Wanted::Start => self.ranks.start = rank,
                Wanted::End => self.ranks.end = rank,
                Wanted::Both => self.ranks = rank..rank,
            }
            Ok(())
        };
        match visit.wanted {
            Wanted::Both if !keys.is_empty() => {
                follow(keys.start, Wanted::Start).and_then(|()| follow(keys.end, Wanted::End))
            }
            Wanted::End => follow(keys.end, Wanted::End),
            wanted => follow(keys.start, wanted),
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
        let tree = self.tree;
        let damaged = || tree.file.damaged(number);
        let page = Page::new(&bytes, height).ok_or_else(damaged)?;
        if height == 0 {
            return ranks
                .map(|key| self.resolve(page.pointer(key as usize)).ok_or_else(damaged))
                .try_for_each(|at| visit(at?));
        }
        let before = |child| page.suffixes_before(child).ok_or_else(damaged);
        let (mut child, mut past) = (0, page.children());
        while past - child > 1 {
            let middle = child.midpoint(past);
            if before(middle)? <= ranks.start { child = middle } else { past = middle }
        }
        while before(child)? < ranks.end {
            let (start, end) = (before(child)?, before(child + 1)?);
            let inside = ranks.start.saturating_sub(start)..ranks.end.min(end).saturating_sub(start);
            // In a damaged page the children's ranks can overlap, which would list more than was counted.
            let page = page.child(child).filter(|_| start < end).ok_or_else(damaged)?;
            self.list_under(page, height - 1, inside, visit)?;
            child += 1;
        }
        Ok(())
    }
}
