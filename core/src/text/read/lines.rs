//! Iteration by lines. A short line is found by scanning, a long one by its number.

use std::iter::FusedIterator;
use std::ops::Range;

use sigrope_signatures::Chunk;
use sigrope_signatures::unstable::Measure;

use super::chunks::iterator;
use super::measure::{first_break_end, is_inside_crlf};
use super::{ReadText, Slice, Source};
use crate::base::error::{Result, Unit};

/// The lines of a text, from either end. See [`ReadText::lines`].
#[derive(Clone)]
#[must_use]
pub struct Lines<'a> {
    unread: Slice<'a>,
    /// Whether the last line, which has no break and may be empty, is still to come.
    has_last: bool,
    /// Some bytes at the start and at the end of `unread`, as far as they are known.
    front: Chunk<'a>,
    back: Chunk<'a>,
}

impl<'a> Lines<'a> {
    pub(super) fn new(slice: Slice<'a>) -> Self {
        Self { unread: slice, has_last: true, front: Chunk::default(), back: Chunk::default() }
    }

    #[inline]
    fn step(&mut self, backwards: bool) -> Option<Result<Slice<'a>>> {
        if self.unread.is_empty() {
            return std::mem::take(&mut self.has_last).then_some(Ok(self.unread));
        }
        let line = if backwards { self.take_last() } else { self.take_first() };
        Some(line.inspect_err(|_| (self.has_last, self.unread.end) = (false, self.unread.start)))
    }

    /// The bytes from `offset` of the unread part to the end of their chunk, or of that part.
    fn bytes_from(&self, offset: u64) -> Result<Chunk<'a>> {
        let (chunk, at) = self.unread.source.chunk_at(self.unread.start + offset)?;
        let len = ((chunk.len() - at) as u64).min(self.unread.len() - offset) as usize;
        Ok(chunk.narrow(at..at + len))
    }

    #[inline]
    fn take_first(&mut self) -> Result<Slice<'a>> {
        let (unread, mut front) = (self.unread, std::mem::take(&mut self.front));
        if front.is_empty() {
            front = self.bytes_from(0)?;
        }
        let known = unread.len().min(front.len() as u64) as usize;
        if let Some(end) = first_break_end(&front[..known]) {
            let line = line_in(&front, 0..end, unread.part(0..end as u64));
            (self.front, self.unread.start) = (front.narrow(end..known), unread.start + end as u64);
            return Ok(line);
        }
        // Most lines that leave a chunk end in the next one.
        let next = if (known as u64) < unread.len() { self.bytes_from(known as u64)? } else { Chunk::default() };
        let end = match (first_break_end(&next), next.len()) {
            (Some(end), len) => {
                self.front = next.narrow(end..len);
                (known + end) as u64
            }
            _ if unread.count_to(Measure::Breaks, unread.len())? > 0 => unread.offset_of(Unit::Line, 1)?,
            _ => {
                self.has_last = false;
                unread.len()
            }
        };
        self.unread.start += end;
        Ok(unread.part(0..end))
    }

    fn take_last(&mut self) -> Result<Slice<'a>> {
        let (unread, mut back) = (self.unread, std::mem::take(&mut self.back));
        if back.is_empty() {
            back = unread.source.chunk_at(unread.end - 1).map(|(chunk, at)| chunk.narrow(0..at + 1))?;
        }
        let (first, len) = (back.len() - unread.len().min(back.len() as u64) as usize, back.len());
        // Any line but the last ends in a break of its own, which is passed over.
        let has_break = !std::mem::take(&mut self.has_last);
        let own_break = if has_break { 1 + usize::from(is_inside_crlf(&back[first..], len - first - 1)) } else { 0 };
        if let Some(start) = memchr::memrchr2(b'\n', b'\r', &back[first..len - own_break]).map(|at| first + at + 1) {
            let rest = unread.len() - (len - start) as u64;
            let line = line_in(&back, start..len, unread.part(rest..unread.len()));
            (self.back, self.unread.end) = (back.narrow(first..start), unread.start + rest);
            return Ok(line);
        }
        let start = unread.line_to_byte(unread.byte_to_line(unread.len())? - u64::from(has_break))?;
        self.unread.end = unread.start + start;
        Ok(unread.part(start..unread.len()))
    }
}

/// A line inside one chunk. The slice borrows the bytes directly, unless the chunk could be evicted.
#[inline]
fn line_in<'a>(chunk: &Chunk<'a>, range: Range<usize>, in_source: Slice<'a>) -> Slice<'a> {
    chunk.as_borrowed().map_or(in_source, |bytes| Slice::whole(Source::Flat(&bytes[range])))
}

iterator!(Lines, Slice<'a>);
