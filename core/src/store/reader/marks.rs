//! The stored nodes that may have a match in them, and where.

use std::ops::Range;

use ahash::AHashMap;
use smallvec::SmallVec;

use crate::search::walk::{Driver, Verdict};

/// Some record numbers. Those past its size are never in it.
pub(super) struct RecordSet(Vec<u64>);

impl RecordSet {
    pub(super) fn new(records: u32) -> Self {
        Self(vec![0; records.div_ceil(64) as usize])
    }

    #[inline]
    pub(super) fn contains(&self, number: u32) -> bool {
        self.0.get(number as usize / 64).is_some_and(|word| word >> (number % 64) & 1 == 1)
    }

    #[inline]
    pub(super) fn insert(&mut self, number: u32) {
        self.0.get_mut(number as usize / 64).into_iter().for_each(|word| *word |= 1 << (number % 64));
    }
}

/// Each occurrence of the driver has a byte in one of the ranges, or lies across a boundary of a crossed parent.
pub(super) struct MarkedNodes {
    marked: RecordSet,
    crossed: RecordSet,
    /// For a leaf or a zone, in order. The nodes under one that has ranges are not marked for it.
    ranges: AHashMap<u32, SmallVec<[Range<u64>; 1]>>,
    pub driver: Driver,
    /// About how many bytes of distinct text are left to search.
    pub bytes: u64,
}

impl MarkedNodes {
    pub(super) fn new(records: u32, driver: Driver) -> Self {
        let [marked, crossed] = [records; 2].map(RecordSet::new);
        Self { marked, crossed, ranges: AHashMap::new(), driver, bytes: 0 }
    }

    #[inline]
    pub(super) fn contains(&self, number: u32) -> bool {
        self.marked.contains(number)
    }

    pub(super) fn ranges(&self, number: u32) -> Option<&[Range<u64>]> {
        self.ranges.get(&number).map(|ranges| &ranges[..])
    }

    pub(super) fn verdict(&self, number: u32) -> Verdict {
        match self.contains(number) {
            false => Verdict::Absent,
            true if self.crossed.contains(number) => Verdict::InNode,
            true => Verdict::InChildren,
        }
    }

    pub(super) fn add_range(&mut self, number: u32, range: Range<u64>) {
        self.add_parent(number, true);
        self.bytes = self.bytes.saturating_add(range.end - range.start);
        let ranges = self.ranges.entry(number).or_default();
        ranges.insert(ranges.partition_point(|earlier| earlier.start <= range.start), range);
    }

    pub(super) fn add_parent(&mut self, number: u32, is_crossed: bool) {
        self.marked.insert(number);
        if is_crossed {
            self.crossed.insert(number);
        }
    }
}
