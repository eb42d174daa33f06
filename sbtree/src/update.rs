//! Inserting and deleting strings, by the batch procedure of Ferragina and Grossi.
//!
//! ```text
//! sort the suffixes of the strings
//! revise(page):  place each suffix among the page's keys, with one string read
//!                a leaf page takes them in, or leaves them out
//!                an inner page revises the children that get any, and writes their items to new pages
//! ```
//!
//! Each page that is touched is read once and written once, to a place that no living tree uses. The items of
//! neighbouring touched pages are collected in one list and divided into pages again, which is how pages split and
//! merge.

use std::io;
use std::ops::{Deref, Range};
use std::sync::{Arc, Weak};

use crate::Suffixes;
use crate::alphabet::{Depth, EQUAL, Probe};
use crate::open_page::{OpenTrie, Placing};
use crate::page::{Item, PageNumber, PageWriter};
use crate::page_file::{PageFile, PageSet};
use crate::pointers::{Pointer, Pointers};
use crate::sampled_sort::Batch;
use crate::sampling::{Key, Sampler};
use crate::{Picked, SbTree, Strings, suffixes};

/// A suffix to insert or delete.
#[derive(Clone, Copy)]
struct Suffix<'a> {
    bytes: &'a [u8],
    pointer: Pointer,
    /// Its fork from the one before it in the batch.
    fork: Depth,
    /// A depth up to which some key of the target page is known to match this suffix.
    known: Depth,
}

struct Update<'a, S> {
    file: &'a PageFile,
    strings: &'a S,
    /// The pointers of all strings: kept, deleted and inserted.
    pointers: &'a Pointers,
    is_removed: &'a [bool],
    /// The pages of the living trees, and of the new one.
    in_use: Vec<Arc<PageSet>>,
    pages: PageSet,
    next_free: PageNumber,
    /// No pointer, count or page number will be greater.
    largest: u32,
}

/// The sorted points of some strings, each with the bytes of its key and its fork from the one before.
fn sample<S: Strings>(picked: &Picked<'_, S>, pointers: &Pointers) -> io::Result<Vec<(Vec<u8>, Pointer, Depth)>> {
    let (mut sampler, mut batch, mut sorted, mut last) = (Sampler::new(), Batch::default(), Vec::new(), Key::default());
    for &number in &picked.1 {
        batch.add(sampler.sample(&picked.0.get(number)?), pointers.to(number, 0));
    }
    batch.drain(|key, pointer| {
        sorted.push((key.bytes(), pointer, key.fork(&std::mem::replace(&mut last, *key))));
        Ok(())
    })?;
    Ok(sorted)
}

/// All suffixes of some strings in order, given their bytes.
fn batch<'a, S: Strings>(
    picked: &Picked<'_, S>,
    bytes: &'a [impl Deref<Target = [u8]>],
    pointers: &Pointers,
) -> io::Result<Vec<Suffix<'a>>> {
    let own = Pointers::new(picked)?;
    own.build_lookup();
    let mut batch = Vec::with_capacity(own.text_bytes() as usize);
    if picked.count() > 0 {
        suffixes::in_order(picked, &own, |pointer, fork| {
            let (string, offset) = own.resolve(pointer).expect("the sorter gives suffixes");
            let pointer = pointers.to(picked.1[string], offset);
            batch.push(Suffix { bytes: &bytes[string][offset..], pointer, fork, known: 0 });
            Ok(())
        })?;
    }
    Ok(batch)
}

impl SbTree {
    /// Returns a new tree with strings inserted and deleted. `strings` are this tree's and then the new ones; the
    /// result has those that `removed` does not list, in that order, which must leave at least one.
    ///
    /// m suffixes cost O(m log n) time, and touch at most m pages on each level.
    pub fn update(&self, strings: &impl Strings, removed: &[usize]) -> io::Result<Self> {
        let (added, mut pointers) = (self.lens().len()..strings.count(), self.pointers.clone());
        added.clone().try_for_each(|number| pointers.push(0, strings.len_of(number)))?;
        pointers.build_lookup();
        let mut is_removed = vec![false; strings.count()];
        removed.iter().for_each(|&number| is_removed[number] = true);
        let (coming, going) = (Picked(strings, added.collect()), Picked(strings, removed.to_vec()));
        let read =
            |numbers: &[usize]| numbers.iter().map(|&number| strings.get(number)).collect::<io::Result<Vec<_>>>();
        let (bytes, points);
        let [mut coming, mut going] = if self.suffixes() == Suffixes::All {
            bytes = [read(&coming.1)?, read(&going.1)?];
            [batch(&coming, &bytes[0], &pointers)?, batch(&going, &bytes[1], &pointers)?]
        } else {
            points = [sample(&coming, &pointers)?, sample(&going, &pointers)?];
            points.each_ref().map(|points| {
                points.iter().map(|&(ref bytes, pointer, fork)| Suffix { bytes, pointer, fork, known: 0 }).collect()
            })
        };

        let mut trees = self.file.trees.lock();
        let pages = self.page_set(&mut trees)?;
        trees.retain(|tree| tree.strong_count() > 0);
        let mut update = Update {
            file: &self.file,
            strings,
            pointers: &pointers,
            is_removed: &is_removed,
            in_use: trees.iter().filter_map(Weak::upgrade).collect(),
            pages,
            next_free: PageNumber(0),
            largest: pointers.end().saturating_mul(2).saturating_add(self.file.len()).saturating_add(256),
        };
        let (root, height) = update.revise_root(self.root, self.height, &mut coming, &mut going)?;
        let page_set = Arc::new(update.pages);
        trees.push(Arc::downgrade(&page_set));
        Ok(Self {
            file: self.file.clone(),
            pointers: pointers.retain(|number| !is_removed[number]),
            root,
            height,
            pages: page_set.len(),
            packed: self.packed,
            page_set: page_set.into(),
        })
    }

    /// The tree's pages. The first time, they are found from its inner pages and added to `trees`.
    fn page_set(&self, trees: &mut Vec<Weak<PageSet>>) -> io::Result<PageSet> {
        if let Some(known) = self.page_set.get() {
            return Ok(PageSet::clone(known));
        }
        let mut pages = PageSet::default();
        if self.pages == self.file.len() {
            (0..self.pages).for_each(|page| pages.set(PageNumber(page), true));
        } else {
            let mut unread = vec![(self.root, self.height)];
            while let Some((page, height)) = unread.pop() {
                if pages.contains(page) {
                    return Err(self.file.damaged(page));
                }
                pages.set(page, true);
                if height > 0 {
                    unread.extend(self.file.items(page, height)?.iter().map(|child| (child.page, height - 1)));
                }
            }
        }
        trees.push(Arc::downgrade(self.page_set.get_or_init(|| Arc::new(pages.clone()))));
        Ok(pages)
    }
}

/// Extends a child's range of the batch to include `index`.
fn assign(share: &mut Range<usize>, index: usize) {
    *share = if share.start == share.end { index } else { share.start }..index + 1;
}

impl<S: Strings> Update<'_, S> {
    fn revise_root(
        &mut self,
        root: PageNumber,
        mut height: u8,
        coming: &mut [Suffix<'_>],
        going: &mut [Suffix<'_>],
    ) -> io::Result<(PageNumber, u8)> {
        let Some(mut items) = self.revise(root, height, coming, going)? else { return Ok((root, height)) };
        while height > 0 && items.len() == 1 {
            let only = items[0].page;
            height -= 1;
            // The leaf page of a tree's last few strings can be under a chain of single children.
            match (height > 0).then(|| self.file.items(only, height)).transpose()? {
                Some(below) if below.len() == 1 => items = below,
                _ => return Ok((only, height)),
            }
            self.pages.set(only, false);
        }
        loop {
            let mut pages = Vec::new();
            self.write(&mut items, 0, height, &mut pages)?;
            match pages[..] {
                [root] => return Ok((root.page, height)),
                [_, _, ..] if height < u8::MAX => (items, height) = (pages, height + 1),
                _ => return Err(self.file.damaged(root)),
            }
        }
    }

    /// Shows `read` the bytes that the suffix at `pointer` is ordered by.
    #[inline]
    fn with_key<T>(&self, pointer: Pointer, page: PageNumber, read: impl FnOnce(&[u8]) -> T) -> io::Result<T> {
        let (string, offset) = self.pointers.resolve(pointer).ok_or_else(|| self.file.damaged(page))?;
        Ok(read(&self.file.suffixes.key(&self.strings.get(string)?[offset..])))
    }

    /// The fork of the key at `pointer` from a probe.
    #[inline]
    fn fork(&self, probe: Probe<'_>, known: Depth, pointer: Pointer, page: PageNumber) -> io::Result<Depth> {
        self.with_key(pointer, page, |key| probe.fork_from(key, known))
    }

    #[inline]
    fn place(
        &self,
        trie: &OpenTrie,
        suffix: &mut Suffix<'_>,
        page: PageNumber,
        pointer: impl Fn(usize) -> Pointer,
    ) -> io::Result<Placing> {
        let (probe, known) = (Probe::key(suffix.bytes), suffix.known);
        let placing = trie
            .place(probe, |key| if known == EQUAL { Ok(EQUAL) } else { self.fork(probe, known, pointer(key), page) })?;
        suffix.known = placing.fork;
        Ok(placing)
    }

    /// The page's items after the update, or `None` if they are unchanged.
    fn revise(
        &mut self,
        page: PageNumber,
        height: u8,
        coming: &mut [Suffix<'_>],
        going: &mut [Suffix<'_>],
    ) -> io::Result<Option<Vec<Item>>> {
        if !self.pages.contains(page) {
            return Err(self.file.damaged(page));
        }
        let items = self.file.items(page, height)?;
        let revised = match height {
            0 => self.revise_leaf(page, items, coming, !going.is_empty())?,
            _ => self.revise_inner(page, height, &items, coming, going)?,
        };
        self.pages.set(page, revised.is_none());
        Ok(revised)
    }

    fn revise_leaf(
        &self,
        page: PageNumber,
        mut old: Vec<Item>,
        coming: &mut [Suffix<'_>],
        may_lose: bool,
    ) -> io::Result<Option<Vec<Item>>> {
        let (mut items, mut done) = (Vec::with_capacity(old.len() + coming.len()), 0);
        if !coming.is_empty() {
            let trie = OpenTrie::new(old.iter().map(|item| item.entry).collect());
            for suffix in coming.iter_mut() {
                let Placing { keys, fork, is_nearer_previous } =
                    self.place(&trie, suffix, page, |key| old[key].first)?;
                let follows_new = keys.start == done && !items.is_empty();
                items.extend_from_slice(old.get(done..keys.start).ok_or_else(|| self.file.damaged(page))?);
                done = keys.start;
                // The fork from the less similar neighbour equals the fork between the two old neighbours.
                let old_fork = old.get(done).map_or(0, |next| next.entry);
                let entry = if follows_new {
                    suffix.fork
                } else if is_nearer_previous {
                    fork
                } else {
                    old_fork
                };
                items.push(Item::suffix(suffix.pointer, entry));
                old.get_mut(done).filter(|_| !is_nearer_previous).into_iter().for_each(|next| next.entry = fork);
            }
        }
        items.extend_from_slice(&old[done..]);

        let mut skipped = EQUAL;
        let keeps = |item: &mut Item| {
            let goes = self.pointers.resolve(item.first).is_some_and(|(string, _)| self.is_removed[string]);
            item.entry = item.entry.min(skipped);
            skipped = if goes { item.entry } else { EQUAL };
            !goes
        };
        if may_lose {
            items.retain_mut(keeps);
        }
        Ok((!coming.is_empty() || items.len() < old.len()).then_some(items))
    }

    fn revise_inner(
        &mut self,
        page: PageNumber,
        height: u8,
        children: &[Item],
        coming: &mut [Suffix<'_>],
        going: &mut [Suffix<'_>],
    ) -> io::Result<Option<Vec<Item>>> {
        let trie = OpenTrie::new(children.iter().flat_map(|child| [child.entry, child.span]).collect());
        let pointer = |key: usize| [children[key / 2].first, children[key / 2].last][key % 2];
        let mut shares = vec![(0..0, 0..0); children.len()];
        for (index, suffix) in coming.iter_mut().enumerate() {
            // A suffix between two children goes to the one with the longer common prefix, so that `known` holds
            // there.
            let Placing { keys, is_nearer_previous, .. } = self.place(&trie, suffix, page, pointer)?;
            assign(&mut shares[(keys.start - usize::from(is_nearer_previous)) / 2].0, index);
        }
        for (index, suffix) in going.iter_mut().enumerate() {
            // Equal keys stand in any order, so it may be in any child that has some.
            let keys = self.place(&trie, suffix, page, pointer)?.keys;
            shares[keys.start / 2..keys.end.div_ceil(2)].iter_mut().for_each(|share| assign(&mut share.1, index));
        }

        let capacity = self.writer(height - 1).capacity();
        let is_too_few = |pending: &[Item]| !pending.is_empty() && 3 * pending.len() <= capacity;
        let (mut items, mut pending, mut changed) = (Vec::<Item>::new(), Vec::<Item>::new(), false);
        for (index, (child, (its_coming, its_going))) in children.iter().zip(shares).enumerate() {
            let is_touched = !(its_coming.is_empty() && its_going.is_empty());
            let revised =
                is_touched.then(|| self.revise(child.page, height - 1, &mut coming[its_coming], &mut going[its_going]));
            let revised = match revised.transpose()?.flatten() {
                None if is_too_few(&pending) => Some(self.dissolve(child, height - 1)?),
                revised => revised,
            };
            changed |= revised.is_some();
            if revised.is_none() {
                self.write(&mut pending, 0, height - 1, &mut items)?;
            }
            let before = pending.last().or(items.last()).map(|item| item.last);
            let (list, mut more) = match revised {
                Some(revised) => (&mut pending, revised),
                None => (&mut items, vec![*child]),
            };
            if let Some((before, first)) = before.zip(more.first_mut()) {
                let is_as_it_was = index > 0 && (before, first.first) == (children[index - 1].last, child.first);
                first.entry = if is_as_it_was { child.entry } else { self.fork_between(before, first.first, page)? };
            }
            list.append(&mut more);
            self.write(&mut pending, 2 * capacity, height - 1, &mut items)?;
        }
        let is_old = |item: &mut Item| children.iter().any(|child| child.page == item.page);
        if let Some(sibling) = items.pop_if(|item| is_too_few(&pending) && is_old(item)) {
            pending.splice(0..0, self.dissolve(&sibling, height - 1)?);
        }
        self.write(&mut pending, 0, height - 1, &mut items)?;
        Ok(changed.then_some(items))
    }

    /// The items of an untouched page that is to be merged with its neighbour.
    fn dissolve(&mut self, child: &Item, height: u8) -> io::Result<Vec<Item>> {
        let mut items = self.file.items(child.page, height)?;
        items[0].entry = child.entry;
        self.pages.set(child.page, false);
        Ok(items)
    }

    fn fork_between(&self, a: Pointer, b: Pointer, page: PageNumber) -> io::Result<Depth> {
        self.with_key(a, page, |key| self.fork(Probe::key(key), 0, b, page))?
    }

    fn writer(&self, height: u8) -> PageWriter {
        PageWriter::new(
            self.file.suffixes,
            self.file.page_size,
            height,
            if height == 0 { self.pointers.end() } else { self.largest },
        )
    }

    /// Writes items from the front of `pending` until at most `keep` are left, and lists the pages in `pages`.
    fn write(&mut self, pending: &mut Vec<Item>, keep: usize, height: u8, pages: &mut Vec<Item>) -> io::Result<()> {
        if pending.len() <= keep {
            return Ok(());
        }
        let (mut writer, mut rest, mut bytes) = (self.writer(height), &pending[..], Vec::new());
        let fill = |writer: &mut PageWriter, items: &[Item]| {
            items.iter().take_while(|&&item| (writer.room() > 0).then(|| writer.push(item)).is_some()).count()
        };
        while rest.len() > keep {
            let mut taken = fill(&mut writer, rest);
            // The last two pages share their items evenly.
            if (1..taken).contains(&(rest.len() - taken)) {
                writer.clear();
                taken = fill(&mut writer, &rest[..rest.len().div_ceil(2)]);
            }
            rest = &rest[taken..];
            while self.in_use.iter().any(|tree| tree.contains(self.next_free)) {
                self.next_free.0 += 1;
            }
            bytes.clear();
            pages.push(writer.finish(self.next_free, &mut bytes, |at| self.with_key(at, self.next_free, Key::of))?);
            self.file.write(self.next_free, &bytes)?;
            self.pages.set(self.next_free, true);
            self.next_free.0 += 1;
        }
        pending.drain(..pending.len() - rest.len());
        Ok(())
    }
}
