//! Iteration by chunks, which every other iterator is built on.

use std::iter::FusedIterator;
use std::ops::Range;

use sigrope_signatures::Chunk;

use super::{Slice, Source};
use crate::base::error::Result;
use crate::text::draft::Part;

/// So many chunks are looked up one by one before a walk is started, which costs several lookups.
const LOOKUPS: u8 = 4;

type Walk<'a> = Option<Box<sigrope_signatures::Chunks<'a>>>;

/// The chunks of a text, from either end. See [`ReadText::chunks`](crate::ReadText::chunks).
#[derive(Clone)]
#[must_use]
pub struct Chunks<'a> {
    source: Source<'a>,
    unread: Range<u64>,
    lookups_left: u8,
    /// The walks along parsed text, forwards and backwards.
    walks: [Walk<'a>; 2],
}

impl<'a> Chunks<'a> {
    #[inline]
    pub(super) fn new(slice: Slice<'a>) -> Self {
        Self { source: slice.source, unread: slice.start..slice.end, lookups_left: LOOKUPS, walks: [None, None] }
    }

    /// The next bytes from one end. They may overlap those already read from the other end.
    #[inline]
    fn fetch(&mut self, backwards: bool) -> Result<Chunk<'a>> {
        let walk = &mut self.walks[usize::from(backwards)];
        loop {
            if let Some(chunk) = walk.as_mut().and_then(|walk| walk.next()) {
                return Ok(chunk?);
            }
            *walk = Some(Box::new(match self.source.part(self.unread.clone(), backwards) {
                Part::Bytes(bytes) => return Ok(Chunk::borrowed(bytes)),
                Part::Parsed(string, range) if self.lookups_left > 0 => {
                    self.lookups_left -= 1;
                    let offset = if backwards { range.end - 1 } else { range.start };
                    let (chunk, at) = Source::Parsed(string).chunk_at(offset)?;
                    let start = offset - at as u64;
                    let end = (range.end - start).min(chunk.len() as u64);
                    return Ok(chunk.narrow(range.start.saturating_sub(start) as usize..end as usize));
                }
                Part::Parsed(string, range) if backwards => string.chunks_backwards(range)?,
                Part::Parsed(string, range) => string.chunks(range)?,
            }));
        }
    }

    #[inline]
    pub(super) fn step(&mut self, backwards: bool) -> Option<Result<Chunk<'a>>> {
        if self.unread.is_empty() {
            return None;
        }
        let chunk = self.fetch(backwards).inspect_err(|_| self.unread = 0..0);
        Some(chunk.map(|chunk| {
            let (all, len) = (chunk.len(), (self.unread.end - self.unread.start).min(chunk.len() as u64));
            if backwards {
                self.unread.end -= len;
                chunk.narrow(all - len as usize..all)
            } else {
                self.unread.start += len;
                chunk.narrow(0..len as usize)
            }
        }))
    }
}

/// Makes a double-ended iterator of a type with a method `step(backwards)`.
macro_rules! iterator {
    ($name:ident, $item:ty) => {
        impl<'a> Iterator for $name<'a> {
            type Item = Result<$item>;

            #[inline]
            fn next(&mut self) -> Option<Self::Item> {
                self.step(false)
            }
        }

        impl DoubleEndedIterator for $name<'_> {
            #[inline]
            fn next_back(&mut self) -> Option<Self::Item> {
                self.step(true)
            }
        }

        impl FusedIterator for $name<'_> {}

        impl std::fmt::Debug for $name<'_> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}
pub(super) use iterator;

iterator!(Chunks, Chunk<'a>);
