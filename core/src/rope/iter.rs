//! Iterators over a rope or a slice.
//!
//! Each is a cursor that stands between two items. `next` steps over one of them and `prev` over the other, and
//! `reverse` swaps the two without moving the cursor. One that starts in the middle can reach both ends.

use std::fmt;

use sigrope_signatures::unstable::{Extent, Measure};

use super::chunks::ChunkWalk;
use super::slice::Place;
use super::{LINES, RopeSlice, as_str};
use crate::text::read::{break_end, char_start, first_char};

/// Makes an iterator of a type with a field `is_reversed` and the methods `forwards` and `backwards`.
macro_rules! cursor {
    ($name:ident, $item:ty, $($exact:ident)?) => {
        impl<'a> $name<'a> {
            /// Swaps what `next` and `prev` do. O(1).
            #[inline]
            pub fn reverse(&mut self) {
                self.is_reversed = !self.is_reversed;
            }

            /// The iterator with `next` and `prev` swapped. O(1).
            #[inline]
            #[must_use]
            pub fn reversed(mut self) -> $name<'a> {
                self.reverse();
                self
            }

            /// Steps the other way than `next`, and gives the item that it passes.
            #[inline]
            pub fn prev(&mut self) -> Option<$item> {
                if self.is_reversed { self.forwards() } else { self.backwards() }
            }
        }

        impl<'a> Iterator for $name<'a> {
            type Item = $item;

            #[inline]
            fn next(&mut self) -> Option<$item> {
                if self.is_reversed { self.backwards() } else { self.forwards() }
            }

            $(#[inline]
            fn size_hint(&self) -> (usize, Option<usize>) {
                let (passed, all) = self.$exact();
                let left = if self.is_reversed { passed } else { all - passed };
                (left, Some(left))
            })?
        }

        impl fmt::Debug for $name<'_> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($name)).field("is_reversed", &self.is_reversed).finish_non_exhaustive()
            }
        }
    };
}

/// The chunks of a rope or a slice. None is empty, and none parts a character or a CRLF. Most cost O(1), and any O(log n).
#[derive(Clone)]
pub struct Chunks<'a> {
    walk: ChunkWalk<'a>,
    is_reversed: bool,
}

impl<'a> Chunks<'a> {
    #[inline]
    pub(super) fn new(slice: RopeSlice<'a>, offset: usize) -> Self {
        Self { walk: ChunkWalk::new(slice, offset), is_reversed: false }
    }

    #[inline]
    fn forwards(&mut self) -> Option<&'a str> {
        self.walk.forwards().map(as_str)
    }

    #[inline]
    fn backwards(&mut self) -> Option<&'a str> {
        self.walk.backwards().map(as_str)
    }
}

cursor!(Chunks, &'a str,);

/// A place in a slice, with the chunk that it is in.
#[derive(Clone)]
struct Position<'a> {
    slice: RopeSlice<'a>,
    chunk: &'a [u8],
    chunk_start: usize,
    at: usize,
}

impl<'a> Position<'a> {
    #[inline(always)]
    fn new(slice: RopeSlice<'a>, measure: Measure, index: usize) -> Self {
        let place = slice.place_or_last(measure, index);
        let at = if index < slice.len(measure) { place.find(measure, index) } else { place.bytes.len() };
        Self { slice, chunk: place.bytes, chunk_start: place.before.bytes() as usize, at }
    }

    /// The chunk with the byte at `offset`, and where it starts. It takes no position, which can so stay in registers.
    #[inline(never)]
    fn chunk_with(slice: &RopeSlice<'a>, offset: usize) -> Option<(&'a [u8], usize)> {
        let place = (offset < slice.len_bytes()).then(|| slice.place(Measure::Bytes, offset))?;
        Some((place.bytes, place.before.bytes() as usize))
    }

    /// Some of the bytes after the place, unless it is the end.
    #[inline(always)]
    fn after(&mut self) -> Option<&'a [u8]> {
        if self.at >= self.chunk.len() {
            (self.chunk, self.chunk_start) = Self::chunk_with(&{ self.slice }, self.chunk_start + self.at)?;
            self.at = 0;
        }
        Some(&self.chunk[self.at..])
    }

    /// Some of the bytes before the place, unless it is the start.
    #[inline(always)]
    fn before(&mut self) -> Option<&'a [u8]> {
        if self.at == 0 {
            (self.chunk, self.chunk_start) = Self::chunk_with(&{ self.slice }, self.chunk_start.checked_sub(1)?)?;
            self.at = self.chunk.len();
        }
        Some(&self.chunk[..self.at])
    }
}

/// The bytes of a rope or a slice. O(1) each, and O(log n) for each chunk.
#[derive(Clone)]
pub struct Bytes<'a> {
    position: Position<'a>,
    is_reversed: bool,
}

impl<'a> Bytes<'a> {
    #[inline]
    pub(super) fn new(slice: RopeSlice<'a>, index: usize) -> Self {
        Self { position: Position::new(slice, Measure::Bytes, index), is_reversed: false }
    }

    #[inline]
    fn forwards(&mut self) -> Option<u8> {
        self.position.after()?.first().copied().inspect(|_| self.position.at += 1)
    }

    #[inline]
    fn backwards(&mut self) -> Option<u8> {
        self.position.before()?.last().copied().inspect(|_| self.position.at -= 1)
    }

    #[inline]
    fn progress(&self) -> (usize, usize) {
        (self.position.chunk_start + self.position.at, self.position.slice.len_bytes())
    }
}

cursor!(Bytes, u8, progress);
impl ExactSizeIterator for Bytes<'_> {}

/// The characters of a rope or a slice. O(1) each, and O(log n) for each chunk.
#[derive(Clone)]
pub struct Chars<'a> {
    position: Position<'a>,
    index: usize,
    is_reversed: bool,
}

impl<'a> Chars<'a> {
    #[inline]
    pub(super) fn new(slice: RopeSlice<'a>, index: usize) -> Self {
        Self { position: Position::new(slice, Measure::Chars, index), index, is_reversed: false }
    }

    #[inline]
    fn forwards(&mut self) -> Option<char> {
        let (character, len) = first_char(self.position.after()?)?;
        (self.position.at, self.index) = (self.position.at + len, self.index + 1);
        Some(character)
    }

    #[inline]
    fn backwards(&mut self) -> Option<char> {
        let bytes = self.position.before()?;
        (self.position.at, self.index) = (char_start(bytes, bytes.len() - 1), self.index - 1);
        first_char(&bytes[self.position.at..]).map(|(character, _)| character)
    }

    #[inline]
    fn progress(&self) -> (usize, usize) {
        (self.index, self.position.slice.len_chars())
    }
}

cursor!(Chars, char, progress);
impl ExactSizeIterator for Chars<'_> {}

/// The lines of a rope or a slice, each with its break. The last has none, and may be empty. A line within a chunk
/// costs its length, and any other O(log n).
#[derive(Clone)]
pub struct Lines<'a> {
    slice: RopeSlice<'a>,
    index: usize,
    /// Where line `index` starts, and a chunk near there.
    offset: usize,
    place: Place<'a>,
    is_reversed: bool,
}

impl<'a> Lines<'a> {
    pub(super) fn new(slice: RopeSlice<'a>, index: usize) -> Self {
        let place = slice.place_of_break(index);
        let at = match index.checked_sub(1) {
            Some(previous) if previous < slice.len(LINES) => place.find(LINES, previous),
            previous => previous.map_or(0, |_| place.bytes.len()),
        };
        Self { slice, index, offset: place.before.bytes() as usize + at, place, is_reversed: false }
    }

    /// Makes the chunk with the byte at `offset` the one at hand, and gives that byte's place in it.
    #[inline]
    fn reach(&mut self, offset: usize) -> usize {
        if offset.wrapping_sub(self.place.before.bytes() as usize) >= self.place.bytes.len() {
            self.place = self.slice.place_or_last(Measure::Bytes, offset);
        }
        offset - self.place.before.bytes() as usize
    }

    #[inline]
    fn has_only_feeds(&self) -> bool {
        self.place.extent[LINES] == self.place.extent[Measure::Feeds]
    }

    /// A line of the chunk at hand that ends in a break.
    #[inline]
    fn line_of(&self, bytes: &'a [u8]) -> RopeSlice<'a> {
        let Place { extent, .. } = self.place;
        let is_simple = extent == Extent::plain(extent.bytes(), extent[Measure::Feeds]);
        RopeSlice::flat(bytes, if is_simple { Extent::plain(bytes.len() as u64, 1) } else { Extent::of(bytes) })
    }

    #[inline]
    fn forwards(&mut self) -> Option<RopeSlice<'a>> {
        (self.index < self.slice.len_lines()).then_some(())?;
        let at = self.reach(self.offset);
        let rest = &self.place.bytes[at..];
        let end = match self.has_only_feeds() {
            true => memchr::memchr(b'\n', rest).map(|feed| feed + 1),
            false => (0..rest.len()).find_map(|at| break_end(rest, at, LINES)),
        };
        let line = end.map_or_else(|| self.slice.find_line(self.index).ok(), |end| Some(self.line_of(&rest[..end])))?;
        (self.index, self.offset) = (self.index + 1, self.offset + line.len_bytes());
        Some(line)
    }

    fn backwards(&mut self) -> Option<RopeSlice<'a>> {
        self.index = self.index.checked_sub(1)?;
        let has_break = self.index < self.slice.len(LINES);
        let last = has_break.then(|| self.reach(self.offset - 1)).filter(|_| self.has_only_feeds());
        let line = match last.and_then(|last| Some(memchr::memrchr(b'\n', &self.place.bytes[..last])? + 1..last + 1)) {
            Some(range) => self.line_of(&self.place.bytes[range]),
            None => self.slice.find_line(self.index).ok()?,
        };
        self.offset -= line.len_bytes();
        Some(line)
    }

    #[inline]
    fn progress(&self) -> (usize, usize) {
        (self.index, self.slice.len_lines())
    }
}

cursor!(Lines, RopeSlice<'a>, progress);
impl ExactSizeIterator for Lines<'_> {}
