//! Iteration by bytes and by characters.

use std::iter::FusedIterator;
use std::ops::Range;

use sigrope_signatures::Chunk;

use super::chunks::iterator;
use super::measure::{char_start, first_char};
use super::{Chunks, Slice};
use crate::base::error::Result;

/// Chunks that are taken apart from both ends.
#[derive(Clone)]
struct Items<'a> {
    chunks: Chunks<'a>,
    /// The chunk at the front and the one at the back, each with its unread part.
    ends: [(Chunk<'a>, Range<usize>); 2],
}

impl<'a> Items<'a> {
    fn new(slice: Slice<'a>) -> Self {
        Self { chunks: Chunks::new(slice), ends: Default::default() }
    }

    /// Takes an item from one end. `read` gives it and its length, from some unread bytes.
    #[inline]
    fn take<T>(&mut self, backwards: bool, read: impl Fn(&[u8]) -> Option<(T, usize)>) -> Option<Result<T>> {
        let side = usize::from(backwards);
        if self.ends[side].1.is_empty()
            && let Err(error) = self.refill(backwards)
        {
            return Some(Err(error));
        }
        let (chunk, unread) = &mut self.ends[side];
        let (item, len) = read(&chunk[unread.clone()])?;
        if backwards {
            unread.end -= len
        } else {
            unread.start += len
        }
        Some(Ok(item))
    }

    #[inline(never)]
    fn refill(&mut self, backwards: bool) -> Result<()> {
        match self.chunks.step(backwards).transpose().inspect_err(|_| self.ends = Default::default())? {
            Some(chunk) => {
                let unread = 0..chunk.len();
                self.ends[usize::from(backwards)] = (chunk, unread);
            }
            // What is left, if anything, is in the other end's chunk.
            None => self.ends.swap(0, 1),
        }
        Ok(())
    }
}

/// The bytes of a text, from either end. See [`ReadText::bytes`](crate::ReadText::bytes).
#[derive(Clone)]
#[must_use]
pub struct Bytes<'a>(Items<'a>);

impl<'a> Bytes<'a> {
    pub(super) fn new(slice: Slice<'a>) -> Self {
        Self(Items::new(slice))
    }

    #[inline]
    fn step(&mut self, backwards: bool) -> Option<Result<u8>> {
        self.0.take(backwards, |bytes| Some((*if backwards { bytes.last() } else { bytes.first() }?, 1)))
    }
}

iterator!(Bytes, u8);

/// The characters of a text, from either end. See [`ReadText::chars`](crate::ReadText::chars).
#[derive(Clone)]
#[must_use]
pub struct Chars<'a>(Items<'a>);

impl<'a> Chars<'a> {
    pub(super) fn new(slice: Slice<'a>) -> Self {
        Self(Items::new(slice))
    }

    #[inline]
    fn step(&mut self, backwards: bool) -> Option<Result<char>> {
        self.0.take(backwards, |bytes| {
            first_char(if backwards { &bytes[char_start(bytes, bytes.len().checked_sub(1)?)..] } else { bytes })
        })
    }
}

iterator!(Chars, char);
