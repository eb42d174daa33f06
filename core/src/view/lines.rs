//! Iteration by lines. A short line is found by scanning, a long one by its number.

use std::iter::FusedIterator;

use sigrope_signatures::layout::Measure;

use super::chunks::iterator;
use super::measure::{first_break_end, is_inside_crlf};
use super::{ReadText, Slice, Source};
use crate::error::{Result, Unit};

/// The lines of a text, from either end. See [`ReadText::lines`].
#[derive(Clone)]
#[must_use]
pub struct Lines<'a> {
    unread: Slice<'a>,
    /// Whether the last line, which has no break and may be empty, is still to come.
    has_last: bool,
    /// Some bytes at the start and at the end of `unread`, as far as they are known.
    front: &'a [u8],
    back: &'a [u8],
}

impl<'a> Lines<'a> {
    pub(super) fn new(slice: Slice<'a>) -> Self {
        Self { unread: slice, has_last: true, front: &[], back: &[] }
    }

    #[inline]
    fn step(&mut self, backwards: bool) -> Option<Result<Slice<'a>>> {
        if self.unread.is_empty() {
            return std::mem::take(&mut self.has_last).then_some(Ok(self.unread));
        }
        let line = if backwards { self.take_last() } else { self.take_first() };
        Some(line.inspect_err(|_| (self.has_last, self.unread.end) = (false, self.unread.start)))
    }

    /// The source's bytes from `offset` to the end of their chunk, if they can be borrowed.
    fn bytes_from(&self, offset: u64) -> Result<&'a [u8]> {
        self.unread.source.chunk_at(offset).map(|(chunk, at)| chunk.as_borrowed().map_or(&[][..], |bytes| &bytes[at..]))
    }

    #[inline]
    fn take_first(&mut self) -> Result<Slice<'a>> {
        let unread = self.unread;
        if self.front.is_empty() {
            self.front = self.bytes_from(unread.start)?;
        }
        let front = &self.front[..unread.len().min(self.front.len() as u64) as usize];
        if let Some(end) = first_break_end(front) {
            (self.front, self.unread.start) = (&front[end..], unread.start + end as u64);
            return Ok(Slice::whole(Source::Flat(&front[..end])));
        }
        // Most lines that leave a chunk end in the next one.
        let known = front.len() as u64;
        let next = if known > 0 && known < unread.len() { self.bytes_from(unread.start + known)? } else { &[] };
        let next = &next[..(unread.len() - known).min(next.len() as u64) as usize];
        let (end, front) = match first_break_end(next) {
            Some(end) => (known + end as u64, &next[end..]),
            None if unread.count_to(Measure::Breaks, unread.len())? > 0 => (unread.offset_of(Unit::Line, 1)?, &[][..]),
            None => {
                self.has_last = false;
                (unread.len(), &[][..])
            }
        };
        (self.front, self.unread.start) = (front, unread.start + end);
        Ok(unread.part(0..end))
    }

    fn take_last(&mut self) -> Result<Slice<'a>> {
        let unread = self.unread;
        if self.back.is_empty() {
            let (chunk, at) = unread.source.chunk_at(unread.end - 1)?;
            self.back = chunk.as_borrowed().map_or(&[], |bytes| &bytes[..=at]);
        }
        let back = &self.back[self.back.len() - unread.len().min(self.back.len() as u64) as usize..];
        // Any line but the last ends in a break of its own, which is passed over.
        let has_break = !std::mem::take(&mut self.has_last);
        let own_break =
            if has_break && !back.is_empty() { 1 + usize::from(is_inside_crlf(back, back.len() - 1)) } else { 0 };
        if let Some(at) = memchr::memrchr2(b'\n', b'\r', &back[..back.len() - own_break]) {
            let (before, line) = back.split_at(at + 1);
            (self.back, self.unread.end) = (before, unread.end - line.len() as u64);
            return Ok(Slice::whole(Source::Flat(line)));
        }
        let start = unread.line_to_byte(unread.byte_to_line(unread.len())? - u64::from(has_break))?;
        (self.back, self.unread.end) = (&[], unread.start + start);
        Ok(unread.part(start..unread.len()))
    }
}

iterator!(Lines, Slice<'a>);
