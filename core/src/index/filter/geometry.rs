//! The sizes of the filter's parts. They follow the size of the leaves, so tests with tiny leaves get tiny filters.
//! They and the hash are part of the store's format.

use sigrope_signatures::Pool;

use crate::query::grams::SHORTEST_GRAM;
use sigrope_sbtree::fold::MOST_SHRINKAGE;

/// The lengths of the grams that are hashed. A single byte has a row of its own.
pub(super) const GRAMS: [usize; 2] = [5, SHORTEST_GRAM];
pub(super) const BYTE_ROWS: usize = 256;
pub(super) const MOST_HASHED_ROWS: usize = 8192;

/// What a filter's grams are made of.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Unit {
    Byte,
    /// See [`Tokens`](crate::query::tokens::Tokens). Such a filter is never stored.
    Token,
}

#[derive(Clone, Copy)]
pub(crate) struct Geometry {
    pub(super) unit: Unit,
    /// The bytes of text in a column.
    pub column: usize,
    /// A node of at most this length is a *zone*, and so is any leaf.
    pub zone: u64,
    /// The most units that can be looked up together. A column also has the grams of so many after it.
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
        Self { unit: Unit::Byte, column, zone, longest: column.min(64), hashed_rows: (2 * column).max(256) }
    }

    /// For token grams, with the same columns and zones.
    pub(super) fn for_tokens(self) -> Self {
        let (longest, hashed_rows) = ((self.column / 100).max(12), (self.column / 2).max(256));
        Self { unit: Unit::Token, longest, hashed_rows, ..self }
    }

    /// The most bytes of text that a lookup can stand for. Tokens have no bound, so a column in which they take more passes
    /// every lookup.
    pub(crate) fn margin(self) -> u64 {
        match self.unit {
            Unit::Byte => (MOST_SHRINKAGE * self.longest) as u64,
            Unit::Token => (self.column / 2).max(48) as u64,
        }
    }

    /// About the size of the bits for so much text.
    pub(super) fn bit_bytes(self, text_bytes: u64) -> u64 {
        text_bytes / if self.unit == Unit::Byte { 4 } else { 16 }
    }

    pub(crate) fn rows(self) -> usize {
        self.hashed_rows + if self.unit == Unit::Byte { BYTE_ROWS } else { 0 }
    }

    /// Which of the hashed rows has the gram in the lowest `len` bytes of `word`.
    #[inline(always)]
    pub(super) fn hash(self, word: u64, len: usize) -> usize {
        let product = (word << (64 - 8 * len) | len as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (product >> (64 - MOST_HASHED_ROWS.ilog2())) as usize & (self.hashed_rows - 1)
    }
}
