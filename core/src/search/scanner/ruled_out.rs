//! What the scan may pass over.

use std::collections::VecDeque;
use std::ops::Range;

/// Ranges ahead of the scan, in order, in which something does not start.
#[derive(Default)]
pub(in crate::search) struct RuledOut {
    ranges: VecDeque<Range<u64>>,
    /// The scan goes on for so many bytes into each range.
    lag: u64,
}

impl RuledOut {
    pub(super) fn with_lag(lag: u64) -> Self {
        Self { ranges: VecDeque::new(), lag }
    }

    /// Whatever comes before the end of the last range is ignored.
    #[inline]
    pub(in crate::search) fn add(&mut self, range: Range<u64>) {
        match self.ranges.back_mut() {
            _ if range.is_empty() => {}
            Some(last) if range.start <= last.end => last.end = last.end.max(range.end),
            _ => self.ranges.push_back(range),
        }
    }

    /// Adds all of `whole` but some ranges, which are in order.
    #[inline]
    pub(in crate::search) fn add_all_but(&mut self, whole: Range<u64>, kept: impl Iterator<Item = Range<u64>>) {
        let mut start = whole.start;
        kept.for_each(|kept| self.add(std::mem::replace(&mut start, kept.end)..kept.start.min(whole.end)));
        self.add(start..whole.end);
    }

    /// Drops the ranges that have been reached, and returns the end of the last.
    #[inline]
    pub(super) fn reach(&mut self, position: u64) -> Option<u64> {
        let position = position.checked_sub(self.lag)?;
        let mut end = None;
        while self.ranges.front().is_some_and(|range| range.start <= position) {
            end = self.ranges.pop_front().map(|range| range.end);
        }
        end
    }

    /// `offset`, or the end of the next range if that has it.
    #[inline]
    pub(super) fn first_clear(&self, offset: u64) -> u64 {
        self.ranges.front().filter(|range| range.contains(&offset)).map_or(offset, |range| range.end)
    }

    #[inline]
    pub(super) fn next_start(&self) -> u64 {
        self.ranges.front().map_or(u64::MAX, |range| range.start.saturating_add(self.lag))
    }
}
