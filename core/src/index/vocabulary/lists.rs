//! Terms with their *lists*, as they lie in memory and on disk. A list says which nodes have its term, and how often.
//!
//! ```text
//! n | where each term starts, and the last ends | the same for the lists | the terms | the lists
//! ```
//!
//! Those numbers have 4 bytes. A list has a number for each node: 4 times its column's distance from the last, plus its
//! count less 1 up to 3. With 3, the rest of the count follows.

use crate::base::codec::{Reader, Writer};
use crate::query::terms::TermQuery;

/// A node's number in its table.
pub(super) type Column = u32;

/// A table has three sets of lists, which few queries need together.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Topic {
    /// The terms of the next kind left out.
    Words,
    /// The terms that have only hexadecimal letters. In a log, they are most of all.
    Hex,
    /// A list for each word of one or two letters, which is in too many terms to add those up.
    ShortWords,
}

impl Topic {
    pub(super) const ALL: [Self; 3] = [Self::Words, Self::Hex, Self::ShortWords];

    pub(super) fn for_query(query: &TermQuery) -> &'static [Self] {
        match query.short_word() {
            Some(_) => &[Self::ShortWords],
            None if query.may_be_hex => &[Self::Words, Self::Hex],
            None => &[Self::Words],
        }
    }
}

/// The list for one or two ASCII letters.
#[inline]
pub(super) fn short_word_number(letters: &[u8]) -> usize {
    letters.iter().fold(0, |number, letter| 26 * number + usize::from((letter | 0x20) - b'a') + 1) - 1
}

#[derive(Clone, Copy)]
pub(super) struct Posting {
    pub list: u32,
    pub column: Column,
    pub count: u32,
}

/// Leaves out the terms that are `None`. The postings are in the order of their columns.
pub(super) fn encode(terms: &[Option<&[u8]>], postings: &[Posting]) -> Vec<u8> {
    // A counting sort by list.
    let is_kept = |posting: &&Posting| terms[posting.list as usize].is_some();
    let mut ends = vec![0_u32; terms.len()];
    postings.iter().filter(is_kept).for_each(|posting| ends[posting.list as usize] += 1);
    let total = ends.iter_mut().fold(0, |sum, count| sum + std::mem::replace(count, sum));
    let mut sorted = vec![(0, 0); total as usize];
    for &Posting { list, column, count } in postings.iter().filter(is_kept) {
        sorted[ends[list as usize] as usize] = (column, count);
        ends[list as usize] += 1;
    }

    let (mut term_bytes, mut lists) = (Vec::new(), Writer::default());
    let (mut term_bounds, mut list_bounds) = (vec![0], vec![0]);
    let mut start = 0;
    for (term, end) in terms.iter().zip(ends).filter_map(|(term, end)| Some(((*term)?, end as usize))) {
        let mut last = 0;
        for &(column, count) in &sorted[std::mem::replace(&mut start, end)..end] {
            lists.number((column - std::mem::replace(&mut last, column)) << 2 | (count - 1).min(3));
            lists.numbers(count.checked_sub(4));
        }
        term_bytes.extend_from_slice(term);
        term_bounds.push(term_bytes.len() as u32);
        list_bounds.push(lists.0.len() as u32);
    }
    let numbers = [term_bounds.len() as u32 - 1].into_iter().chain(term_bounds).chain(list_bounds);
    [numbers.flat_map(u32::to_le_bytes).collect(), term_bytes, lists.0].concat()
}

pub(super) struct Lists<'a> {
    term_bounds: &'a [[u8; 4]],
    list_bounds: &'a [[u8; 4]],
    pub terms: &'a [u8],
    lists: &'a [u8],
}

#[inline]
fn offset(bound: &[u8; 4]) -> usize {
    u32::from_le_bytes(*bound) as usize
}

/// Each method gives `None` if the bytes are not what [`encode`] makes.
impl<'a> Lists<'a> {
    pub(super) fn parse(mut bytes: &'a [u8]) -> Option<Self> {
        let bounds = offset(bytes.split_off(..4)?.first_chunk()?).checked_add(1)?.checked_mul(4)?;
        let term_bounds = bytes.split_off(..bounds)?.as_chunks().0;
        let list_bounds = bytes.split_off(..bounds)?.as_chunks().0;
        let terms = bytes.split_off(..offset(term_bounds.last()?))?;
        Some(Self { term_bounds, list_bounds, terms, lists: bytes })
    }

    /// Adds the matches of a query to the counts, which are by column.
    pub(super) fn count(&self, query: &TermQuery, counts: &mut [u64]) -> Option<()> {
        if let Some(letters) = query.short_word() {
            return self.add(short_word_number(letters), 1, counts);
        }
        // Each term with a match, and how many it has.
        let mut matched: Vec<(u32, u32)> = Vec::new();
        let mut term = 0;
        query.for_each_start(self.terms, |start| {
            term = self.term_at(start, term);
            match matched.last_mut().filter(|(last, _)| *last as usize == term) {
                Some((_, times)) => *times += 1,
                None => matched.push((term as u32, 1)),
            }
        });
        matched.into_iter().try_for_each(|(term, times)| self.add(term as usize, times.into(), counts))
    }

    /// The term with the byte at `at`, which is `least` or a later one.
    #[inline]
    fn term_at(&self, at: usize, least: usize) -> usize {
        let ends = self.term_bounds.get(least + 1..).unwrap_or_default();
        let mut reach = 1;
        while ends.get(reach).is_some_and(|end| offset(end) <= at) {
            reach *= 4;
        }
        least + ends[..reach.min(ends.len())].partition_point(|end| offset(end) <= at)
    }

    #[inline]
    fn add(&self, list: usize, times: u64, counts: &mut [u64]) -> Option<()> {
        let bounds = self.list_bounds.get(list..list + 2)?;
        let mut list = Reader(self.lists.get(offset(&bounds[0])..offset(&bounds[1]))?);
        let mut column = 0_usize;
        while !list.0.is_empty() {
            let number: u32 = list.number()?;
            let more: u32 = if number & 3 == 3 { list.number()? } else { 0 };
            column += (number >> 2) as usize;
            let count = counts.get_mut(column)?;
            *count = count.saturating_add(times.saturating_mul(u64::from(number & 3) + 1 + u64::from(more)));
        }
        Some(())
    }
}
