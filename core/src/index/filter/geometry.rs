//! The sizes of the filter's parts. They follow the size of the leaves, so tests with tiny leaves get tiny filters.
//! They and the hash are part of the store's format.

use sigrope_signatures::Pool;

use crate::query::fold::MOST_SHRINKAGE;
use crate::query::grams::SHORTEST_GRAM;

/// The lengths of the grams that are hashed. A single byte has a row of its own.
pub(super) const GRAMS: [usize; 2] = [5, SHORTEST_GRAM];
pub(super) const BYTE_ROWS: usize = 256;
pub(super) const MOST_HASHED_ROWS: usize = 8192;

#[derive(Clone, Copy)]
pub(crate) struct Geometry {
    /// The bytes of text in a column.
    pub column: usize,
    /// A node of at most this length is a *zone*, and so is any leaf.
    pub zone: u64,
    /// The longest string that can be looked up. A column also has the grams of so many bytes after it.
    pub longest: usize,
    pub(super) hashed_rows: usize,
}

impl Geometry {
    pub(crate) const LARGEST_ZONE: u64 = 256 << 10;

    pub(crate) fn of(pool: &Pool) -> Self {
        Self::of_window(pool.least_window())
    }

    pub(crate) fn of_window(window: u16) -> Self {
        let column = (4 * usize::from(window)).next_power_of_two().clamp(8, 4096);
        let zone = if column == 4096 { Self::LARGEST_ZONE } else { 8 * column as u64 };
        Self { column, zone, longest: column.min(64), hashed_rows: (2 * column).max(256) }
    }

    /// The most bytes of text that a string can stand for.
    pub(crate) fn margin(self) -> u64 {
        (MOST_SHRINKAGE * self.longest) as u64
    }

    pub(crate) fn rows(self) -> usize {
        BYTE_ROWS + self.hashed_rows
    }

    /// Which of the hashed rows has the gram in the lowest `len` bytes of `word`.
    #[inline(always)]
    pub(super) fn hash(self, word: u64, len: usize) -> usize {
        let product = (word << (64 - 8 * len) | len as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (product >> (64 - MOST_HASHED_ROWS.ilog2())) as usize & (self.hashed_rows - 1)
    }
}
