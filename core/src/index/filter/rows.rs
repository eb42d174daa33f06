//! Turning the columns of a new table into its rows.

use std::io;

use super::geometry::{BYTE_ROWS, Geometry, MOST_HASHED_ROWS};
use super::memory::{Zeroed, zeroed};

/// The grams of one column are noted in bytes, which stay in the first-level cache. 64 columns are gathered before a word
/// of each row is written.
pub(super) struct RowWriter {
    bits: io::Result<Zeroed>,
    words: usize,
    columns: usize,
    /// All ones for each row that the present column has.
    pub seen: Box<[u8; BYTE_ROWS + MOST_HASHED_ROWS]>,
    /// For each eight columns, a byte of each row.
    gathered: [Vec<u8>; 8],
}

impl RowWriter {
    pub(super) fn new(geometry: Geometry, words: usize) -> Self {
        let bits = zeroed(8 * words * geometry.rows());
        let (seen, gathered) = (Box::new([0; _]), [(); 8].map(|()| vec![0; geometry.rows()]));
        Self { bits, words, columns: 0, seen, gathered }
    }

    pub(super) fn end_column(&mut self) {
        let (gathered, bit) = (&mut self.gathered[self.columns / 8 % 8], 1 << (self.columns % 8));
        gathered.iter_mut().zip(&mut *self.seen).for_each(|(byte, seen)| *byte |= std::mem::take(seen) & bit);
        self.columns += 1;
        if self.columns.is_multiple_of(64) {
            self.write_words();
        }
    }

    /// `None` if there was no memory for the bits.
    pub(super) fn finish(mut self) -> Option<Zeroed> {
        if !self.columns.is_multiple_of(64) {
            self.write_words();
        }
        self.bits.ok()
    }

    fn write_words(&mut self) {
        let Ok(bits) = &mut self.bits else { return };
        let words = bytemuck::cast_slice_mut::<u8, u64>(bits)[(self.columns - 1) / 64..].iter_mut();
        for (row, word) in words.step_by(self.words).enumerate() {
            *word = self.gathered.iter().rfold(0, |word, bytes| word << 8 | u64::from(bytes[row]));
        }
        self.gathered.iter_mut().for_each(|bytes| bytes.fill(0));
    }
}
