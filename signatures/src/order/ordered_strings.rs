//! A sorted set of strings with an order key for each: collapsed tries in the nodes of a B-tree.
//!
//! Placing a string or finding the range with a prefix takes one string comparison a level, so
//! O(log n / log fan-out) in all, however much the strings share: prefixes of one text, which turn
//! a single trie into a chain, are no worse than any others. Removal reads no string.

use std::ops::{Range, RangeInclusive};

use super::list::{Entry, OrderList, Tag};
use super::trie::{Branch, locate, settle, witness};
use crate::base::error::Result;
use crate::base::prefetch::prefetch;
use crate::dag::directed_slice::{DirectedSlice, Symbol};

const FAN_OUT: usize = if cfg!(test) { 8 } else { 40 };

#[derive(Default)]
pub(crate) struct OrderedStrings {
    root: Page,
    order: OrderList,
}

/// An inner page's trie holds the last string of each child. The first fork of a trie is from the
/// last string of the page before it on the same level, so a parent's forks follow from its children's.
#[derive(Default)]
struct Page {
    trie: Vec<Branch>,
    children: Vec<Page>,
}

impl OrderedStrings {
    #[inline]
    pub(crate) fn tag(&self, entry: Entry) -> Tag {
        self.order.tag(entry)
    }

    /// Adds `entry`, whose string is `directed`. Equal strings may stand side by side.
    pub(crate) fn insert<'a>(
        &mut self,
        entry: Entry,
        directed: &DirectedSlice<'_>,
        slice_of: impl Fn(Entry) -> DirectedSlice<'a>,
    ) -> Result<()> {
        let mut page = &self.root;
        let after = loop {
            let place = locate(&page.trie, directed, &slice_of)?.start;
            match page.children.get(place) {
                Some(child) => page = child,
                None => break page.trie.get(place).map(|branch| branch.entry),
            }
        };
        let before = after.map_or(self.root.trie.last().map(|last| last.entry), |after| self.order.before(after));

        let mut branch = Branch { depth: 0, symbol: Symbol::END, entry };
        if let Some(before) = before {
            let fork = directed.diverge(&slice_of(before))?;
            (branch.depth, branch.symbol) = (fork.depth, fork.ours);
        }
        let next = after.map(|entry| {
            directed.diverge(&slice_of(entry)).map(|fork| Branch { depth: fork.depth, symbol: fork.theirs, entry })
        });
        let next = next.transpose()?;

        self.order.insert(entry, before, after);
        self.root.insert(branch, next, &self.order);
        if self.root.trie.len() > FAN_OUT {
            let old = std::mem::take(&mut self.root);
            self.root = Page { trie: vec![old.summary()], children: vec![old] };
            self.root.rebalance(0);
        }
        Ok(())
    }

    pub(crate) fn remove(&mut self, entry: Entry) {
        self.root.remove(self.order.tag(entry), &self.order);
        self.order.remove(entry);
        while self.root.children.len() == 1 {
            self.root = self.root.children.remove(0);
        }
    }

    /// The tags of the first and the last string that start with `prefix`.
    pub(crate) fn with_prefix<'a>(
        &self,
        prefix: &DirectedSlice<'_>,
        slice_of: impl Fn(Entry) -> DirectedSlice<'a>,
    ) -> Result<Option<RangeInclusive<Tag>>> {
        Ok(Self::with_prefixes([(self, prefix)].into_iter(), |entry, _| slice_of(entry), |_| {})?.pop().flatten())
    }

    /// Like [`with_prefix`](Self::with_prefix), for many lookups. They descend in lockstep, so that their cache
    /// misses overlap. `expect` is called for each entry before `slice_of`, so that it can prefetch.
    pub(crate) fn with_prefixes<'a, 'p>(
        lookups: impl Iterator<Item = (&'p Self, &'p DirectedSlice<'p>)>,
        slice_of: impl Fn(Entry, &DirectedSlice<'_>) -> DirectedSlice<'a>,
        expect: impl Fn(Entry),
    ) -> Result<Vec<Option<RangeInclusive<Tag>>>> {
        let start = |(index, (strings, prefix)): (usize, (&'p Self, _))| (index, strings, prefix, &strings.root, 0);
        let mut descents: Vec<_> = lookups.enumerate().map(start).collect();
        let mut ranges = vec![None; descents.len()];
        descents.retain(|(.., page, _)| !page.trie.is_empty());
        while !descents.is_empty() {
            descents.iter().flat_map(|(.., page, _)| page.trie.chunks(4)).for_each(|line| prefetch(line.as_ptr()));
            for (_, _, prefix, page, found) in &mut descents {
                *found = witness(&page.trie, prefix)?;
                expect(page.trie[*found].entry);
                prefetch(page.children.as_ptr().wrapping_add(*found));
            }
            // One descent serves both ends of a range until they lie in different children.
            for (index, strings, prefix, page, found) in std::mem::take(&mut descents) {
                let range = settle(&page.trie, found, prefix, &|entry| slice_of(entry, prefix))?;
                match page.children.get(range.start) {
                    _ if !range.is_empty() => ranges[index] = Some(strings.widen(page, range, prefix)),
                    child => descents.extend(child.map(|child| (index, strings, prefix, child, 0))),
                }
            }
        }
        Ok(ranges)
    }

    /// The tags of all the strings with a prefix, given the branches of one page that have it.
    fn widen(&self, page: &Page, range: Range<usize>, prefix: &DirectedSlice<'_>) -> RangeInclusive<Tag> {
        let (mut first, mut below) = (page.trie[range.start].entry, page.children.get(range.start));
        while let Some(page) = below {
            // The page's last string has the prefix, so the forks alone tell which others do.
            let index = page.trie.iter().rposition(|branch| branch.depth < prefix.len).unwrap_or(0);
            (first, below) = (page.trie[index].entry, page.children.get(index));
        }
        let (mut last, mut below) = (page.trie[range.end - 1].entry, page.children.get(range.end));
        while let Some(page) = below {
            // The string just before the page has the prefix too.
            let count = page.trie.iter().take_while(|branch| branch.depth >= prefix.len).count();
            last = page.trie[..count].last().map_or(last, |branch| branch.entry);
            below = page.children.get(count);
        }
        self.tag(first)..=self.tag(last)
    }
}

impl Page {
    fn summary(&self) -> Branch {
        self.trie.iter().copied().reduce(Branch::then).expect("only the root is ever empty")
    }

    fn index_of(&self, tag: Tag, order: &OrderList) -> usize {
        self.trie.partition_point(|branch| order.tag(branch.entry) < tag)
    }

    /// Puts `branch` in, and gives its successor the fork `next`.
    fn insert(&mut self, branch: Branch, next: Option<Branch>, order: &OrderList) {
        let index = self.index_of(order.tag(branch.entry), order);
        if self.children.is_empty() {
            if let Some(next) = next {
                self.trie[index] = next;
            }
            self.trie.insert(index, branch);
        } else {
            let index = index.min(self.children.len() - 1);
            self.children[index].insert(branch, next, order);
            self.rebalance(index);
        }
    }

    /// Returns the removed branch if it was the page's last, for its successor elsewhere to absorb.
    fn remove(&mut self, tag: Tag, order: &OrderList) -> Option<Branch> {
        let index = self.index_of(tag, order);
        if self.children.is_empty() {
            let removed = self.trie.remove(index);
            return self.absorb(index, removed);
        }
        let unabsorbed = self.children[index].remove(tag, order).and_then(|removed| self.absorb(index + 1, removed));
        self.rebalance(index);
        unabsorbed
    }

    /// Updates the first fork under `index` for the loss of its predecessor, or gives `removed` back.
    fn absorb(&mut self, index: usize, removed: Branch) -> Option<Branch> {
        let Some(branch) = self.trie.get_mut(index) else { return Some(removed) };
        *branch = removed.then(*branch);
        self.children.get_mut(index).and_then(|child| child.absorb(0, removed))
    }

    /// Brings a changed child back within its size limits and renews its summary.
    fn rebalance(&mut self, mut index: usize) {
        if self.children[index].trie.len() < FAN_OUT / 4 {
            index = index.saturating_sub(1);
            self.trie.remove(index + 1);
            let right = self.children.remove(index + 1);
            self.children[index].trie.extend(right.trie);
            self.children[index].children.extend(right.children);
        }
        let child = &mut self.children[index];
        if child.trie.len() > FAN_OUT {
            let half = child.trie.len() / 2;
            let children = child.children.split_off(half.min(child.children.len()));
            let right = Page { trie: child.trie.split_off(half), children };
            child.trie.shrink_to(FAN_OUT + 1);
            self.trie.insert(index + 1, right.summary());
            self.children.insert(index + 1, right);
        }
        self.trie[index] = self.children[index].summary();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dag::cursor::Direction;
    use crate::dag::directed_slice::Source;

    fn directed(bytes: &[u8]) -> DirectedSlice<'_> {
        DirectedSlice::new(Source::Bytes(bytes), 0..bytes.len() as u64, Direction::Forward).unwrap()
    }

    #[test]
    fn agrees_with_a_sorted_list() {
        let mut rng = fastrand::Rng::with_seed(4);
        for (letters, longest) in [(1, 40), (2, 6), (2, 24), (4, 5), (255, 3)] {
            let mut word = || (0..rng.usize(..longest)).map(|_| rng.u8(..letters)).collect::<Vec<u8>>();
            let words: Vec<Vec<u8>> = (0..600).map(|_| word()).collect();
            let slice_of = |entry: Entry| directed(&words[entry.index()]);
            let (mut strings, mut members) = (OrderedStrings::default(), Vec::new());
            for step in 0..6000 {
                let entry = Entry(rng.u32(..600));
                // The set grows and shrinks in waves, so that pages both split and merge.
                let growing = step / 1500 % 2 == 0;
                match members.iter().position(|&member| member == entry) {
                    Some(index) if !growing || rng.u8(..4) == 0 => strings.remove(members.swap_remove(index)),
                    None if growing => {
                        strings.insert(entry, &slice_of(entry), slice_of).unwrap();
                        members.push(entry);
                    }
                    _ => {}
                }
                members.sort_by_key(|&member| strings.tag(member));
                assert!(members.is_sorted_by_key(|member| &words[member.index()]));

                let probe = &words[rng.usize(..600)];
                let probe = &probe[..rng.usize(..=probe.len())];
                let mut tags = members.iter().filter(|m| words[m.index()].starts_with(probe)).map(|&m| strings.tag(m));
                let expected = tags.next().map(|first| first..=tags.next_back().unwrap_or(first));
                assert_eq!(strings.with_prefix(&directed(probe), slice_of).unwrap(), expected);
            }
        }
    }
}
