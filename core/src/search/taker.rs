//! Deciding which occurrences are matches, and counting or listing those.

use std::ops::Range;
use std::sync::atomic::AtomicBool;

use crate::query::literal::Occurrences;

/// Which of a text's matches are wanted.
#[derive(Clone, Copy)]
pub(super) struct Request<'a> {
    /// Where the search begins, and whether a match has just ended there.
    pub from: u64,
    pub after_match: bool,
    /// Matches start before `until`, which is at most one past `end`, and end by `end`.
    pub until: u64,
    pub end: u64,
    /// How many matches to pass over, and how many to list after those.
    pub skip: u64,
    pub limit: usize,
    pub cancelled: &'a AtomicBool,
}

/// Which of 64 equal parts of a node have a byte of some match.
#[derive(Clone, Copy)]
pub(super) struct Coverage {
    base: u64,
    shift: u32,
    pub parts: u64,
}

impl Coverage {
    pub(super) fn new(base: u64, len: u64, parts: u64) -> Self {
        Self { base, shift: len.div_ceil(64).next_power_of_two().ilog2(), parts }
    }

    #[inline]
    fn add(&mut self, range: Range<u64>) {
        let part = |offset: u64| (offset.saturating_sub(self.base) >> self.shift).min(63);
        self.parts |= u64::MAX << part(range.start) & u64::MAX >> (63 - part(range.start.max(range.end.max(1) - 1)));
    }

    /// The ranges of those parts, in order.
    pub(super) fn ranges(self) -> impl Iterator<Item = Range<u64>> {
        let offset = move |part: u32| self.base.saturating_add(u64::from(part) << self.shift);
        let rests = std::iter::successors(Some(self.parts), |rest| Some(rest & rest.wrapping_sub(1)));
        rests.take_while(|&rest| rest != 0).map(u64::trailing_zeros).map(move |part| offset(part)..offset(part + 1))
    }
}

pub(super) struct Taker<'a> {
    pub request: &'a Request<'a>,
    pub overlap: bool,
    /// Whether every occurrence is a match.
    pub is_memoryless: bool,
    /// Where the search goes on after the last match.
    pub resume: Option<u64>,
    pub seen: u64,
    pub coverage: Option<Coverage>,
    pub found: &'a mut Vec<Range<u64>>,
}

impl Taker<'_> {
    #[inline]
    pub(super) fn is_finished(&self) -> bool {
        self.seen >= self.request.skip.saturating_add(self.request.limit as u64)
    }

    /// Whether so many more matches would all be passed over.
    #[inline]
    pub(super) fn only_counts(&self, matches: u64) -> bool {
        matches <= self.request.skip.saturating_sub(self.seen)
    }

    /// Counts some matches that lie in `extent` and are passed over.
    #[inline]
    pub(super) fn count(&mut self, matches: u64, extent: Range<u64>) {
        self.seen += matches;
        self.coverage.iter_mut().filter(|_| matches > 0).for_each(|coverage| coverage.add(extent.clone()));
    }

    /// Takes a match, unless it is empty and inside a character or at the end of the one before, as in
    /// the regex crate. Returns where to search next.
    #[inline]
    pub(super) fn offer(&mut self, range: Range<u64>, in_character: bool) -> u64 {
        let after_start = range.start.saturating_add(1);
        if range.is_empty() && (in_character || self.resume == Some(range.end)) {
            return after_start;
        }
        let resume = if self.overlap { after_start } else { range.end };
        self.resume = Some(resume);
        self.found.extend((!self.only_counts(1)).then(|| range.clone()));
        self.count(1, range);
        resume.max(after_start)
    }

    #[inline]
    fn offer_occurrence(&mut self, start: u64, len: u64) {
        if start >= self.resume.unwrap_or(0) && !self.is_finished() {
            self.offer(start..start + len, false);
        }
    }

    /// Takes those of some occurrences, in order and counted from `origin`, that start in `wanted`.
    pub(super) fn take_starts(&mut self, starts: &[u64], origin: u64, wanted: Range<u64>, len: u64) {
        let until = wanted.end.min(self.request.end.checked_sub(len).map_or(0, |last| last.saturating_add(1)));
        let [first, end] = [wanted.start, until].map(|at| starts.partition_point(|&it| it < at.saturating_sub(origin)));
        for &start in &starts[first..end.max(first)] {
            self.offer_occurrence(origin + start, len);
            if self.is_finished() {
                break;
            }
        }
    }

    #[inline]
    pub(super) fn take_occurrences(&mut self, found: &Occurrences<'_>, origin: u64) {
        let (len, extent) = (found.len as u64, found.extent());
        let (extent, is_counted) =
            (origin + extent.start as u64..origin + extent.end as u64, self.only_counts(found.count));
        if is_counted && self.is_memoryless {
            return self.count(found.count, extent);
        }
        if !is_counted {
            return found.for_each_start(|start| self.offer_occurrence(origin + start as u64, len));
        }
        let (mut resume, mut matches) = (self.resume.unwrap_or(0), 0);
        found.for_each_start(|start| {
            if origin + start as u64 >= resume {
                (resume, matches) = (origin + start as u64 + len, matches + 1);
            }
        });
        if matches > 0 {
            self.resume = Some(resume);
            self.count(matches, extent);
        }
    }
}
