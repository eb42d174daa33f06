//! The reading methods, which a rope and a slice have alike. They must be inherent methods, to need no import.

use std::ops::RangeBounds;

use sigrope_signatures::unstable::Measure;

use super::error::{ends, or_panic, within};
use super::iter::{Bytes, Chars, Chunks, Lines};
use super::{Error, LINES, Result, Rope, RopeSlice};
use crate::text::read::first_char;

impl<'a> RopeSlice<'a> {
    #[inline(always)]
    fn view(&self) -> Self {
        *self
    }

    #[inline]
    fn find_byte(&self, index: usize) -> Result<u8> {
        let place = self.place(Measure::Bytes, self.before_end(Measure::Bytes, index)?);
        Ok(place.bytes[index - place.before.bytes() as usize])
    }

    #[inline]
    fn find_char(&self, index: usize) -> Result<char> {
        let place = self.place(Measure::Chars, self.before_end(Measure::Chars, index)?);
        Ok(first_char(&place.bytes[place.find(Measure::Chars, index)..]).expect("the chunk has the character").0)
    }

    pub(super) fn find_line(&self, index: usize) -> Result<Self> {
        Ok(self.part(LINES, self.before_end(LINES, index)?..index + 1).expect("a line is whole characters"))
    }

    #[inline(always)]
    fn find_slice(&self, measure: Measure, ends @ [start, end]: [Option<usize>; 2]) -> Result<Self> {
        if ends == [None, None] {
            return Ok(*self);
        }
        let [from, to] = within(ends, self.len(measure), measure == Measure::Bytes)?;
        self.part(measure, from..to).ok_or(Error::ByteRangeNotCharBoundary(start, end))
    }

    #[inline]
    fn find_chunk(&self, measure: Measure, index: usize) -> Result<(&'a str, usize, usize, usize)> {
        let index = self.up_to_end(measure, index)?;
        Ok(if measure == LINES { self.place_of_break(index) } else { self.place_or_last(measure, index) }.numbered())
    }

    fn find_chunks(&self, measure: Measure, index: usize) -> Result<(Chunks<'a>, usize, usize, usize)> {
        let (_, bytes, chars, breaks) = match self.before_end(measure, index) {
            Ok(index) => self.find_chunk(measure, index)?,
            Err(_) => {
                self.up_to_end(measure, index).map(|_| ("", self.len_bytes(), self.len_chars(), self.len(LINES)))?
            }
        };
        Ok((Chunks::new(*self, bytes), bytes, chars, breaks))
    }

    #[inline]
    fn iterate<I>(&self, measure: Measure, index: usize, new: impl FnOnce(Self, usize) -> I) -> Result<I> {
        Ok(new(*self, self.up_to_end(measure, index)?))
    }

    /// Like [`chunk_at_byte`](Self::chunk_at_byte), with an error for a panic.
    pub fn try_chunk_at_byte(&self, byte_idx: usize) -> Result<(&'a str, usize, usize, usize)> {
        self.find_chunk(Measure::Bytes, byte_idx)
    }
}

impl Rope {
    /// Like [`chunk_at_byte`](Self::chunk_at_byte), with `None` for a panic.
    pub fn get_chunk_at_byte(&self, byte_idx: usize) -> Option<(&str, usize, usize, usize)> {
        self.view().find_chunk(Measure::Bytes, byte_idx).ok()
    }
}

/// What a rope gives borrows from the rope, and what a slice gives from the slice's own source.
macro_rules! queries {
    ($life:lifetime) => {
        /// The length in bytes. O(1).
        #[inline]
        pub fn len_bytes(&self) -> usize {
            self.view().len(Measure::Bytes)
        }

        /// The length in characters. O(1).
        #[inline]
        pub fn len_chars(&self) -> usize {
            self.view().len(Measure::Chars)
        }

        /// The length in UTF-16 code units. O(1).
        #[inline]
        pub fn len_utf16_cu(&self) -> usize {
            self.view().len(Measure::Utf16)
        }

        /// The number of lines, one more than of line breaks. O(1).
        #[inline]
        pub fn len_lines(&self) -> usize {
            self.view().len(LINES) + 1
        }

        /// The character that a byte is in.
        /// O(log n). Panics if the index is greater than the length.
        #[inline]
        #[track_caller]
        pub fn byte_to_char(&self, byte_idx: usize) -> usize {
            or_panic(self.try_byte_to_char(byte_idx))
        }

        /// Like [`byte_to_char`](Self::byte_to_char), with an error for a panic.
        #[inline]
        pub fn try_byte_to_char(&self, byte_idx: usize) -> Result<usize> {
            let view = self.view();
            Ok(view.convert(Measure::Bytes, view.up_to_end(Measure::Bytes, byte_idx)?, Measure::Chars))
        }

        /// The line that a byte is in.
        /// O(log n). Panics if the index is greater than the length.
        #[inline]
        #[track_caller]
        pub fn byte_to_line(&self, byte_idx: usize) -> usize {
            or_panic(self.try_byte_to_line(byte_idx))
        }

        /// Like [`byte_to_line`](Self::byte_to_line), with an error for a panic.
        #[inline]
        pub fn try_byte_to_line(&self, byte_idx: usize) -> Result<usize> {
            let view = self.view();
            Ok(view.convert(Measure::Bytes, view.up_to_end(Measure::Bytes, byte_idx)?, LINES))
        }

        /// The byte at which a character starts.
        /// O(log n). Panics if the index is greater than the length.
        #[inline]
        #[track_caller]
        pub fn char_to_byte(&self, char_idx: usize) -> usize {
            or_panic(self.try_char_to_byte(char_idx))
        }

        /// Like [`char_to_byte`](Self::char_to_byte), with an error for a panic.
        #[inline]
        pub fn try_char_to_byte(&self, char_idx: usize) -> Result<usize> {
            let view = self.view();
            Ok(view.convert(Measure::Chars, view.up_to_end(Measure::Chars, char_idx)?, Measure::Bytes))
        }

        /// The line that a character is in.
        /// O(log n). Panics if the index is greater than the length.
        #[inline]
        #[track_caller]
        pub fn char_to_line(&self, char_idx: usize) -> usize {
            or_panic(self.try_char_to_line(char_idx))
        }

        /// Like [`char_to_line`](Self::char_to_line), with an error for a panic.
        #[inline]
        pub fn try_char_to_line(&self, char_idx: usize) -> Result<usize> {
            let view = self.view();
            Ok(view.convert(Measure::Chars, view.up_to_end(Measure::Chars, char_idx)?, LINES))
        }

        /// The UTF-16 code unit at which a character starts.
        /// O(log n). Panics if the index is greater than the length.
        #[inline]
        #[track_caller]
        pub fn char_to_utf16_cu(&self, char_idx: usize) -> usize {
            or_panic(self.try_char_to_utf16_cu(char_idx))
        }

        /// Like [`char_to_utf16_cu`](Self::char_to_utf16_cu), with an error for a panic.
        #[inline]
        pub fn try_char_to_utf16_cu(&self, char_idx: usize) -> Result<usize> {
            let view = self.view();
            Ok(view.convert(Measure::Chars, view.up_to_end(Measure::Chars, char_idx)?, Measure::Utf16))
        }

        /// The character that a UTF-16 code unit is in.
        /// O(log n). Panics if the index is greater than the length.
        #[inline]
        #[track_caller]
        pub fn utf16_cu_to_char(&self, utf16_cu_idx: usize) -> usize {
            or_panic(self.try_utf16_cu_to_char(utf16_cu_idx))
        }

        /// Like [`utf16_cu_to_char`](Self::utf16_cu_to_char), with an error for a panic.
        #[inline]
        pub fn try_utf16_cu_to_char(&self, utf16_cu_idx: usize) -> Result<usize> {
            let view = self.view();
            Ok(view.convert(Measure::Utf16, view.up_to_end(Measure::Utf16, utf16_cu_idx)?, Measure::Chars))
        }

        /// The byte at which a line starts. The line after the last starts at the end.
        /// O(log n). Panics if the index is greater than the length.
        #[inline]
        #[track_caller]
        pub fn line_to_byte(&self, line_idx: usize) -> usize {
            or_panic(self.try_line_to_byte(line_idx))
        }

        /// Like [`line_to_byte`](Self::line_to_byte), with an error for a panic.
        #[inline]
        pub fn try_line_to_byte(&self, line_idx: usize) -> Result<usize> {
            let view = self.view();
            Ok(view.convert(LINES, view.up_to_end(LINES, line_idx)?, Measure::Bytes))
        }

        /// The character at which a line starts. The line after the last starts at the end.
        /// O(log n). Panics if the index is greater than the length.
        #[inline]
        #[track_caller]
        pub fn line_to_char(&self, line_idx: usize) -> usize {
            or_panic(self.try_line_to_char(line_idx))
        }

        /// Like [`line_to_char`](Self::line_to_char), with an error for a panic.
        #[inline]
        pub fn try_line_to_char(&self, line_idx: usize) -> Result<usize> {
            let view = self.view();
            Ok(view.convert(LINES, view.up_to_end(LINES, line_idx)?, Measure::Chars))
        }

        /// A byte. O(log n). Panics if there is none.
        #[inline]
        #[track_caller]
        pub fn byte(&self, byte_idx: usize) -> u8 {
            or_panic(self.view().find_byte(byte_idx))
        }

        /// Like [`byte`](Self::byte), with `None` for a panic.
        #[inline]
        pub fn get_byte(&self, byte_idx: usize) -> Option<u8> {
            self.view().find_byte(byte_idx).ok()
        }

        /// A character. O(log n). Panics if there is none.
        #[inline]
        #[track_caller]
        pub fn char(&self, char_idx: usize) -> char {
            or_panic(self.view().find_char(char_idx))
        }

        /// Like [`char`](Self::char), with `None` for a panic.
        #[inline]
        pub fn get_char(&self, char_idx: usize) -> Option<char> {
            self.view().find_char(char_idx).ok()
        }

        /// A line, with its break if it has one. O(log n). Panics if there is none.
        #[inline]
        #[track_caller]
        pub fn line(&self, line_idx: usize) -> RopeSlice<$life> {
            or_panic(self.view().find_line(line_idx))
        }

        /// Like [`line`](Self::line), with `None` for a panic.
        #[inline]
        pub fn get_line(&self, line_idx: usize) -> Option<RopeSlice<$life>> {
            self.view().find_line(line_idx).ok()
        }

        /// The chunk with a byte, or the last for the end, and the bytes, characters and line breaks before it.
        /// O(log n). Panics if the index is greater than the length.
        #[inline]
        #[track_caller]
        pub fn chunk_at_byte(&self, byte_idx: usize) -> (&$life str, usize, usize, usize) {
            or_panic(self.view().find_chunk(Measure::Bytes, byte_idx))
        }

        /// The chunk with a character, or the last for the end, and the bytes, characters and line breaks before it.
        /// O(log n). Panics if the index is greater than the length.
        #[inline]
        #[track_caller]
        pub fn chunk_at_char(&self, char_idx: usize) -> (&$life str, usize, usize, usize) {
            or_panic(self.view().find_chunk(Measure::Chars, char_idx))
        }

        /// Like [`chunk_at_char`](Self::chunk_at_char), with `None` for a panic.
        #[inline]
        pub fn get_chunk_at_char(&self, char_idx: usize) -> Option<(&$life str, usize, usize, usize)> {
            self.view().find_chunk(Measure::Chars, char_idx).ok()
        }

        /// The chunk with a line break, and the bytes, characters and line breaks before it. The start of the text
        /// is break 0, and its end the last. O(log n). Panics if the index is greater than the number of lines.
        #[inline]
        #[track_caller]
        pub fn chunk_at_line_break(&self, line_break_idx: usize) -> (&$life str, usize, usize, usize) {
            or_panic(self.view().find_chunk(LINES, line_break_idx))
        }

        /// Like [`chunk_at_line_break`](Self::chunk_at_line_break), with `None` for a panic.
        #[inline]
        pub fn get_chunk_at_line_break(&self, line_break_idx: usize) -> Option<(&$life str, usize, usize, usize)> {
            self.view().find_chunk(LINES, line_break_idx).ok()
        }

        /// A range of characters. O(log n). Panics if the range is reversed or reaches past the end.
        #[inline]
        #[track_caller]
        pub fn slice<R: RangeBounds<usize>>(&self, char_range: R) -> RopeSlice<$life> {
            or_panic(self.view().find_slice(Measure::Chars, ends(char_range)))
        }

        /// Like [`slice`](Self::slice), with `None` for a panic.
        #[inline]
        pub fn get_slice<R: RangeBounds<usize>>(&self, char_range: R) -> Option<RopeSlice<$life>> {
            self.view().find_slice(Measure::Chars, ends(char_range)).ok()
        }

        /// A range of bytes. O(log n). Panics if the range is reversed, reaches past the end, or parts a character.
        #[inline]
        #[track_caller]
        pub fn byte_slice<R: RangeBounds<usize>>(&self, byte_range: R) -> RopeSlice<$life> {
            or_panic(self.view().find_slice(Measure::Bytes, ends(byte_range)))
        }

        /// Like [`byte_slice`](Self::byte_slice), with `None` for a panic.
        #[inline]
        pub fn get_byte_slice<R: RangeBounds<usize>>(&self, byte_range: R) -> Option<RopeSlice<$life>> {
            self.view().find_slice(Measure::Bytes, ends(byte_range)).ok()
        }

        /// The bytes. O(log n) to start.
        #[inline]
        pub fn bytes(&self) -> Bytes<$life> {
            self.bytes_at(0)
        }

        /// The bytes, with the iterator standing before one of them or at the end.
        /// O(log n). Panics if the index is greater than the length.
        #[inline]
        #[track_caller]
        pub fn bytes_at(&self, byte_idx: usize) -> Bytes<$life> {
            or_panic(self.view().iterate(Measure::Bytes, byte_idx, Bytes::new))
        }

        /// Like [`bytes_at`](Self::bytes_at), with `None` for a panic.
        #[inline]
        pub fn get_bytes_at(&self, byte_idx: usize) -> Option<Bytes<$life>> {
            self.view().iterate(Measure::Bytes, byte_idx, Bytes::new).ok()
        }

        /// The characters. O(log n) to start.
        #[inline]
        pub fn chars(&self) -> Chars<$life> {
            self.chars_at(0)
        }

        /// The characters, with the iterator standing before one of them or at the end.
        /// O(log n). Panics if the index is greater than the length.
        #[inline]
        #[track_caller]
        pub fn chars_at(&self, char_idx: usize) -> Chars<$life> {
            or_panic(self.view().iterate(Measure::Chars, char_idx, Chars::new))
        }

        /// Like [`chars_at`](Self::chars_at), with `None` for a panic.
        #[inline]
        pub fn get_chars_at(&self, char_idx: usize) -> Option<Chars<$life>> {
            self.view().iterate(Measure::Chars, char_idx, Chars::new).ok()
        }

        /// The lines. O(log n) to start.
        #[inline]
        pub fn lines(&self) -> Lines<$life> {
            self.lines_at(0)
        }

        /// The lines, with the iterator standing before one of them or at the end.
        /// O(log n). Panics if the index is greater than the length.
        #[inline]
        #[track_caller]
        pub fn lines_at(&self, line_idx: usize) -> Lines<$life> {
            or_panic(self.find_lines(line_idx))
        }

        /// Like [`lines_at`](Self::lines_at), with `None` for a panic.
        #[inline]
        pub fn get_lines_at(&self, line_idx: usize) -> Option<Lines<$life>> {
            self.find_lines(line_idx).ok()
        }

        /// The chunks. None is empty or parts a CRLF. O(log n) each.
        #[inline]
        pub fn chunks(&self) -> Chunks<$life> {
            Chunks::new(self.view(), 0)
        }

        /// The chunks, with the iterator standing before that of [`chunk_at_byte`](Self::chunk_at_byte) or at the
        /// end, and the bytes, characters and line breaks before it. O(log n). It panics likewise.
        #[inline]
        #[track_caller]
        pub fn chunks_at_byte(&self, byte_idx: usize) -> (Chunks<$life>, usize, usize, usize) {
            or_panic(self.view().find_chunks(Measure::Bytes, byte_idx))
        }

        /// Like [`chunks_at_byte`](Self::chunks_at_byte), with `None` for a panic.
        #[inline]
        pub fn get_chunks_at_byte(&self, byte_idx: usize) -> Option<(Chunks<$life>, usize, usize, usize)> {
            self.view().find_chunks(Measure::Bytes, byte_idx).ok()
        }

        /// The chunks, with the iterator standing before that of [`chunk_at_char`](Self::chunk_at_char) or at the
        /// end, and the bytes, characters and line breaks before it. O(log n). It panics likewise.
        #[inline]
        #[track_caller]
        pub fn chunks_at_char(&self, char_idx: usize) -> (Chunks<$life>, usize, usize, usize) {
            or_panic(self.view().find_chunks(Measure::Chars, char_idx))
        }

        /// Like [`chunks_at_char`](Self::chunks_at_char), with `None` for a panic.
        #[inline]
        pub fn get_chunks_at_char(&self, char_idx: usize) -> Option<(Chunks<$life>, usize, usize, usize)> {
            self.view().find_chunks(Measure::Chars, char_idx).ok()
        }

        /// The chunks, with the iterator standing before that of [`chunk_at_line_break`](Self::chunk_at_line_break) or at the
        /// end, and the bytes, characters and line breaks before it. O(log n). It panics likewise.
        #[inline]
        #[track_caller]
        pub fn chunks_at_line_break(&self, line_break_idx: usize) -> (Chunks<$life>, usize, usize, usize) {
            or_panic(self.view().find_chunks(LINES, line_break_idx))
        }

        /// Like [`chunks_at_line_break`](Self::chunks_at_line_break), with `None` for a panic.
        #[inline]
        pub fn get_chunks_at_line_break(&self, line_break_idx: usize) -> Option<(Chunks<$life>, usize, usize, usize)> {
            self.view().find_chunks(LINES, line_break_idx).ok()
        }
    };
}

impl Rope {
    queries!('_);

    fn find_lines(&self, index: usize) -> Result<Lines<'_>> {
        // As in ropey, the iterator of an empty rope, unlike that of an empty slice, starts before the only line.
        self.view().find_lines(if (index, self.len_bytes()) == (1, 0) { 0 } else { index })
    }
}

impl<'a> RopeSlice<'a> {
    queries!('a);

    fn find_lines(&self, index: usize) -> Result<Lines<'a>> {
        self.iterate(LINES, index, Lines::new)
    }
}
