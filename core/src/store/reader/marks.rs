//! The stored nodes that may have a match in them, and where.

use std::ops::Range;

use ahash::AHashMap;
use smallvec::SmallVec;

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

/// Every match has a byte in one of the ranges, or directly after one of the boundaries.
pub(super) struct MarkedNodes {
    marked: RecordSet,
    /// For a leaf or a zone. The nodes under one that has ranges are not marked for it.
    ranges: AHashMap<u32, SmallVec<[Range<u64>; 1]>>,
    /// For a parent, a bit for each of its boundaries.
    crossed: AHashMap<u32, u8>,
}

impl MarkedNodes {
    pub(super) fn new(records: u32) -> Self {
        Self { marked: RecordSet::new(records), ranges: AHashMap::new(), crossed: AHashMap::new() }
    }

    #[inline]
    pub(super) fn contains(&self, number: u32) -> bool {
        self.marked.contains(number)
    }

    pub(super) fn ranges(&self, number: u32) -> &[Range<u64>] {
        self.ranges.get(&number).map_or(&[], |ranges| ranges)
    }

    pub(super) fn is_crossed(&self, number: u32, boundary: u8) -> bool {
        self.crossed.get(&number).is_some_and(|bits| bits >> boundary & 1 == 1)
    }

    pub(super) fn add_range(&mut self, number: u32, range: Range<u64>) {
        self.marked.insert(number);
        self.ranges.entry(number).or_default().push(range);
    }

    pub(super) fn add_parent(&mut self, number: u32, crossed: u8) {
        self.marked.insert(number);
        self.crossed.extend((crossed != 0).then_some((number, crossed)));
    }
}
