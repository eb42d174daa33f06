//! Hashing the grams of a text into the columns of a table.

use super::geometry::{BYTE_ROWS, GRAMS, Geometry, MOST_HASHED_ROWS, Unit};
use super::matrix::set_bits;
use super::memory::Zeroed;
use super::rows::RowWriter;
use crate::query::tokens::{GRAM_TOKENS, Tokens};
use sigrope_sbtree::fold::fold_into;

pub(super) struct ColumnWriter {
    geometry: Geometry,
    rows: RowWriter,
    /// The text that is in no column yet.
    pub text: Vec<u8>,
    folded: Vec<u8>,
    tokens: Tokens,
    /// The bytes whose tokens have been noted.
    tokenised: usize,
}

impl ColumnWriter {
    pub(super) fn new(geometry: Geometry, words: usize) -> Self {
        let (text, folded, tokens) = Default::default();
        Self { geometry, rows: RowWriter::new(geometry, words), text, folded, tokens, tokenised: 0 }
    }

    /// Says that `text` ends with a whole zone or seam. Columns whose grams cannot be told are set in `unknown`.
    pub(super) fn end_part(&mut self, unknown: &mut [u64]) {
        match self.geometry.unit {
            Unit::Byte => self.write_byte_columns(self.geometry.column + self.geometry.margin() as usize),
            Unit::Token => self.write_token_columns(unknown),
        }
    }

    pub(super) fn finish(mut self) -> Option<Zeroed> {
        self.write_byte_columns(1);
        if !self.tokenised.is_multiple_of(self.geometry.column) {
            self.rows.end_column();
        }
        self.rows.finish()
    }

    /// Writes the columns from whose start on there are `needed` bytes.
    fn write_byte_columns(&mut self, needed: usize) {
        let mut done = 0;
        while done + needed <= self.text.len() {
            self.note_byte_grams(done);
            self.rows.end_column();
            done = self.text.len().min(done + self.geometry.column);
        }
        self.text.drain(..done);
    }

    fn note_byte_grams(&mut self, start: usize) {
        let (geometry, Self { text, folded, rows, .. }) = (self.geometry, self);
        let up_to = |len: usize| text.len().min(start + geometry.column + len);
        // A character belongs to the column that it starts in.
        let end = (up_to(0)..up_to(3)).find(|&at| text[at] & 0xc0 != 0x80).unwrap_or(up_to(3));
        folded.clear();
        fold_into(&text[start..end], folded, |_, _| {});
        let own = folded.len();
        fold_into(&text[end..up_to(geometry.margin() as usize)], folded, |_, _| {});
        let grams = folded.len().min(own + geometry.longest);
        folded.extend([0; 8]);
        let (bytes, hashed) = rows.seen.split_at_mut(BYTE_ROWS);
        folded[..own].iter().for_each(|&byte| bytes[usize::from(byte)] = u8::MAX);
        for word in folded[..grams + 7].windows(8).map(|word| u64::from_le(bytemuck::pod_read_unaligned(word))) {
            GRAMS.into_iter().for_each(|len| hashed[geometry.hash(word, len) % MOST_HASHED_ROWS] = u8::MAX);
        }
    }

    /// Each part is tokenised alone, or the last word of one document and the first of the next would be one.
    fn write_token_columns(&mut self, unknown: &mut [u64]) {
        let Self { geometry, rows, text, tokens, tokenised, .. } = self;
        let (Geometry { column, longest, .. }, margin) = (*geometry, geometry.margin() as usize);
        tokens.set(text);
        let (starts, mut first, mut done) = (&tokens.starts, 0, 0);
        while done < text.len() {
            let number = (*tokenised + done) / column;
            done = text.len().min((number + 1) * column - *tokenised);
            let own = starts[first..].partition_point(|&start| start < done);
            let count = if own == 0 { 0 } else { own - 1 + longest };
            // A query may compare identifiers either way, so a column has the grams of both.
            for ignores_case in [false].into_iter().chain(tokens.depend_on_case(first, count).then_some(true)) {
                let hashes = tokens.grams(first, count, ignores_case).map(|gram| geometry.hash(gram, GRAM_TOKENS));
                hashes.for_each(|row| rows.seen[row % MOST_HASHED_ROWS] = u8::MAX);
            }
            let end_of = |token: usize| starts.get(token + longest).copied().unwrap_or(text.len());
            if (first..first + own).any(|token| end_of(token) >= starts[token] + margin) {
                set_bits(unknown, number..number + 1);
            }
            if (*tokenised + done).is_multiple_of(column) {
                rows.end_column();
            }
            first += own;
        }
        *tokenised += text.len();
        text.clear();
    }
}
