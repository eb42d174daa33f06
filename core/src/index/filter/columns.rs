//! Hashing the grams of a text into the columns of a table.

use std::io;

use memmap2::MmapMut;

use super::geometry::{BYTE_ROWS, GRAMS, Geometry, MOST_HASHED_ROWS};
use crate::query::fold::fold_into;

/// Turns text into columns. It notes the grams of one column in bytes, which stay in the first-level cache,
/// and gathers 64 columns before it writes a word of each row.
pub(super) struct ColumnWriter {
    geometry: Geometry,
    pub bits: io::Result<MmapMut>,
    words: usize,
    columns: usize,
    /// The text from the next column on.
    pub text: Vec<u8>,
    folded: Vec<u8>,
    seen: Box<[u8; BYTE_ROWS + MOST_HASHED_ROWS]>,
    /// For each eight columns, a byte of each row.
    gathered: [Vec<u8>; 8],
}

impl ColumnWriter {
    pub(super) fn new(geometry: Geometry, words: usize) -> Self {
        let bits = MmapMut::map_anon(8 * words * geometry.rows());
        // A lookup reads a few rows of each table, and with small pages most of its time goes to finding them.
        #[cfg(target_os = "linux")]
        let bits = bits.inspect(|bits| _ = bits.advise(memmap2::Advice::HugePage));
        let (seen, gathered) = (Box::new([0; _]), [(); 8].map(|()| vec![0; geometry.rows()]));
        Self { geometry, bits, words, columns: 0, text: Vec::new(), folded: Vec::new(), seen, gathered }
    }

    /// Writes the columns whose text is all there, with what follows it.
    pub(super) fn write_columns(&mut self, is_end: bool) {
        let (column, mut done) = (self.geometry.column, 0);
        let needed = if is_end { 1 } else { column + self.geometry.margin() as usize };
        while done + needed <= self.text.len() {
            self.note_grams(done);
            let (gathered, bit) = (&mut self.gathered[self.columns / 8 % 8], 1 << (self.columns % 8));
            gathered.iter_mut().zip(&mut *self.seen).for_each(|(byte, seen)| *byte |= std::mem::take(seen) & bit);
            (self.columns, done) = (self.columns + 1, self.text.len().min(done + column));
            if self.columns.is_multiple_of(64) || is_end && done == self.text.len() {
                self.write_words();
            }
        }
        self.text.drain(..done);
    }

    fn note_grams(&mut self, start: usize) {
        let (geometry, Self { text, folded, seen, .. }) = (self.geometry, self);
        let up_to = |len: usize| text.len().min(start + geometry.column + len);
        // A character belongs to the column that it starts in.
        let end = (up_to(0)..up_to(3)).find(|&at| text[at] & 0xc0 != 0x80).unwrap_or(up_to(3));
        folded.clear();
        fold_into(&text[start..end], folded, |_, _| {});
        let own = folded.len();
        fold_into(&text[end..up_to(geometry.margin() as usize)], folded, |_, _| {});
        let grams = folded.len().min(own + geometry.longest);
        folded.extend([0; 8]);
        let (bytes, hashed) = seen.split_at_mut(BYTE_ROWS);
        folded[..own].iter().for_each(|&byte| bytes[usize::from(byte)] = u8::MAX);
        for word in folded[..grams + 7].array_windows().map(|&word| u64::from_le_bytes(word)) {
            GRAMS.into_iter().for_each(|len| hashed[geometry.hash(word, len) % MOST_HASHED_ROWS] = u8::MAX);
        }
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
