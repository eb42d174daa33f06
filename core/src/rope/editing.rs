//! The ways to change a rope.

use std::ops::{Range, RangeBounds};

use super::error::{ends, or_panic, within};
use super::{Result, Rope, certain};

impl Rope {
    /// Inserts text before a character. O(log n + its length). Panics if the index is past the end.
    #[inline]
    #[track_caller]
    pub fn insert(&mut self, char_idx: usize, text: &str) {
        or_panic(self.try_insert(char_idx, text));
    }

    /// Like [`insert`](Self::insert), with an error for a panic.
    #[inline]
    pub fn try_insert(&mut self, char_idx: usize, text: &str) -> Result<()> {
        self.try_char_to_byte(char_idx).map(|at| certain(self.0.insert(at as u64, text)))
    }

    /// Inserts one character. O(log n). Panics if the index is past the end.
    #[inline]
    #[track_caller]
    pub fn insert_char(&mut self, char_idx: usize, ch: char) {
        or_panic(self.try_insert_char(char_idx, ch));
    }

    /// Like [`insert_char`](Self::insert_char), with an error for a panic.
    #[inline]
    pub fn try_insert_char(&mut self, char_idx: usize, ch: char) -> Result<()> {
        self.try_insert(char_idx, ch.encode_utf8(&mut [0; 4]))
    }

    /// Removes a range of characters. O(log n). Panics if the range is reversed or reaches past the end.
    #[track_caller]
    pub fn remove<R: RangeBounds<usize>>(&mut self, char_range: R) {
        or_panic(self.try_remove(char_range));
    }

    /// Like [`remove`](Self::remove), with an error for a panic.
    pub fn try_remove<R: RangeBounds<usize>>(&mut self, char_range: R) -> Result<()> {
        self.bytes_of(ends(char_range)).map(|range| certain(self.0.remove(range)))
    }

    /// Keeps the characters before `char_idx` and returns the rest. O(log n). Panics if the index is past the end.
    #[track_caller]
    pub fn split_off(&mut self, char_idx: usize) -> Self {
        or_panic(self.try_split_off(char_idx))
    }

    /// Like [`split_off`](Self::split_off), with an error for a panic.
    pub fn try_split_off(&mut self, char_idx: usize) -> Result<Self> {
        let at = self.try_char_to_byte(char_idx)?;
        let tail = self.byte_slice(at..).into();
        certain(self.0.remove(at as u64..));
        Ok(tail)
    }

    /// Adds another rope at the end. O(log n).
    pub fn append(&mut self, other: Self) {
        if self.len_bytes() == 0 { *self = other } else { certain(self.0.append(&other.0)) }
    }

    /// Moves a range of characters to `to`, an index before the call, in O(log n). ropey has no such method. Panics if
    /// either is out of bounds, or if `to` is inside the range.
    #[track_caller]
    pub fn move_block<R: RangeBounds<usize>>(&mut self, char_range: R, to: usize) {
        let (block, to) = (or_panic(self.bytes_of(ends(char_range))), self.char_to_byte(to));
        certain(self.0.move_block(block, to as u64));
    }

    fn bytes_of(&self, chars: [Option<usize>; 2]) -> Result<Range<u64>> {
        let [start, end] = within(chars, self.len_chars(), false)?;
        Ok(self.char_to_byte(start) as u64..self.char_to_byte(end) as u64)
    }
}
