//! Lets the regex-cursor crate search a rope.

use regex_cursor::{Cursor, IntoCursor};

use super::{Rope, RopeSlice};

/// regex-cursor's view of a rope or a slice, like its `RopeyCursor`.
#[derive(Clone, Debug)]
pub struct RopeCursor<'a> {
    slice: RopeSlice<'a>,
    chunk: &'a str,
    offset: usize,
}

impl<'a> RopeCursor<'a> {
    /// A cursor on the first chunk. O(log n).
    pub fn new(slice: RopeSlice<'a>) -> Self {
        Self::at(slice, 0)
    }

    /// A cursor on the chunk with a byte, or on the last for the end. O(log n). Panics if the index is past the end.
    #[track_caller]
    pub fn at(slice: RopeSlice<'a>, byte_idx: usize) -> Self {
        let (chunk, offset, ..) = slice.chunk_at_byte(byte_idx);
        Self { slice, chunk, offset }
    }
}

impl Cursor for RopeCursor<'_> {
    #[inline]
    fn chunk(&self) -> &[u8] {
        self.chunk.as_bytes()
    }

    fn utf8_aware(&self) -> bool {
        true
    }

    fn advance(&mut self) -> bool {
        let next = Some(self.offset + self.chunk.len()).filter(|&next| next < self.slice.len_bytes());
        next.map(|next| *self = Self::at(self.slice, next)).is_some()
    }

    fn backtrack(&mut self) -> bool {
        self.offset.checked_sub(1).map(|previous| *self = Self::at(self.slice, previous)).is_some()
    }

    fn total_bytes(&self) -> Option<usize> {
        Some(self.slice.len_bytes())
    }

    #[inline]
    fn offset(&self) -> usize {
        self.offset
    }
}

impl<'a> IntoCursor for RopeSlice<'a> {
    type Cursor = RopeCursor<'a>;

    fn into_cursor(self) -> RopeCursor<'a> {
        RopeCursor::new(self)
    }
}

impl<'a> IntoCursor for &'a Rope {
    type Cursor = RopeCursor<'a>;

    fn into_cursor(self) -> RopeCursor<'a> {
        RopeCursor::new(self.view())
    }
}
