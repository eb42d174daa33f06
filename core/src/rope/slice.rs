//! A borrowed range of a rope, and the lookups that every reading method is made of.

use std::ops::Range;

use sigrope_signatures::Chunk;
use sigrope_signatures::unstable::{Extent, Located, Measure, is_continuation};

use super::{Error, LINES, Result, as_str, certain};
use crate::text::Text;
use crate::text::read::{Slice, Source, char_start, count_in, find_in};

/// A borrowed range of a [`Rope`](super::Rope), or a `&str`, read as a text of its own.
#[derive(Clone, Copy)]
pub struct RopeSlice<'a> {
    /// It is flat whenever the slice was cut from one chunk, unless it is the whole rope.
    pub(super) source: Source<'a>,
    /// The extent of the source before the slice.
    pub(super) start: Extent,
    /// A CR at its end is a lone CR, whatever follows in the source.
    pub(super) extent: Extent,
}

/// A chunk of a slice, and its place there.
#[derive(Clone, Copy, Default)]
pub(super) struct Place<'a> {
    pub bytes: &'a [u8],
    pub before: Extent,
    pub extent: Extent,
}

impl<'a> Place<'a> {
    #[inline(always)]
    fn located(self) -> Located<'a> {
        Located { chunk: Chunk::borrowed(self.bytes), before: self.before, extent: self.extent }
    }

    /// Where an item of the slice starts in the chunk, or for a line break, where it ends.
    #[inline(always)]
    pub(super) fn find(self, measure: Measure, index: usize) -> usize {
        // The second half of a surrogate pair stands for its character.
        let index = index as u64 - self.before[measure];
        let found = find_in(&self.located(), measure, index);
        found.or_else(|| find_in(&self.located(), measure, index - 1)).expect("the chunk has the item")
    }

    /// How many items of the slice end at or before a character boundary of the chunk.
    #[inline(always)]
    fn count(self, measure: Measure, at: usize) -> usize {
        (self.before[measure] + count_in(&self.located(), measure, at)) as usize
    }

    /// The extent of the slice up to a character boundary of the chunk. The CR of a CRLF that this parts is left out.
    fn extent_to(self, at: usize) -> Extent {
        let (head, tail) = self.bytes.split_at(at);
        let parts_crlf = head.ends_with(b"\r") && tail.starts_with(b"\n");
        self.before
            + if head.len() < tail.len() && !parts_crlf { Extent::of(head) } else { self.extent - Extent::of(tail) }
    }

    /// The chunk as ropey gives it, with the bytes, characters and line breaks before it.
    #[inline]
    pub(super) fn numbered(self) -> (&'a str, usize, usize, usize) {
        let before = |measure: Measure| self.before[measure] as usize;
        (as_str(self.bytes), before(Measure::Bytes), before(Measure::Chars), before(LINES))
    }
}

impl<'a> RopeSlice<'a> {
    #[inline(always)]
    pub(super) fn of(text: &'a Text) -> Self {
        Self { source: text.source(), start: Extent::default(), extent: text.extent() }
    }

    #[inline]
    pub(super) fn flat(bytes: &'a [u8], extent: Extent) -> Self {
        Self { source: Source::Flat(bytes), start: Extent::default(), extent }
    }

    /// The whole text, if it lies in one piece of memory. Most short slices do. O(log n) at most.
    #[inline]
    pub fn as_str(&self) -> Option<&'a str> {
        if let Source::Flat(bytes) = self.source { Some(as_str(bytes)) } else { self.only_chunk() }
    }

    fn only_chunk(&self) -> Option<&'a str> {
        let is_whole = self.extent.bytes() == self.source.len();
        let first = is_whole.then(|| self.place_or_last(Measure::Bytes, 0))?;
        (first.bytes.len() == self.len_bytes()).then(|| as_str(first.bytes))
    }

    /// The slice in the main API, whose offsets are bytes. O(1).
    pub fn text(&self) -> Slice<'a> {
        Slice::whole(self.source).part(self.start.bytes()..self.start.bytes() + self.extent.bytes())
    }

    #[inline(always)]
    pub(super) fn len(&self, measure: Measure) -> usize {
        self.extent[measure] as usize
    }

    /// The index, if it is at most the count of a measure. Lines count one more than their breaks.
    #[inline(always)]
    pub(super) fn up_to_end(&self, measure: Measure, index: usize) -> Result<usize> {
        if index <= self.len(measure) + usize::from(measure == LINES) {
            Ok(index)
        } else {
            Err(self.error(measure, index))
        }
    }

    /// The index, if there is such a byte, character or line.
    #[inline(always)]
    pub(super) fn before_end(&self, measure: Measure, index: usize) -> Result<usize> {
        if index < self.len(measure) + usize::from(measure == LINES) {
            Ok(index)
        } else {
            Err(self.error(measure, index))
        }
    }

    #[inline(always)]
    fn error(&self, measure: Measure, index: usize) -> Error {
        match (measure, self.len(measure)) {
            (Measure::Bytes, len) => Error::ByteIndexOutOfBounds(index, len),
            (Measure::Chars, len) => Error::CharIndexOutOfBounds(index, len),
            (Measure::Utf16, len) => Error::Utf16IndexOutOfBounds(index, len),
            (_, breaks) => Error::LineIndexOutOfBounds(index, breaks + 1),
        }
    }

    /// The chunk with item `index`, which must exist.
    #[inline(always)]
    pub(super) fn place(&self, measure: Measure, index: usize) -> Place<'a> {
        if let Source::Flat(bytes) = self.source {
            return Place { bytes, before: Extent::default(), extent: self.extent };
        }
        let Located { chunk, before, extent } =
            certain(self.source.locate(measure, self.start[measure] + index as u64));
        let bytes = chunk.as_borrowed().expect("no leaf of a rope is paged");
        let end = self.start + self.extent;
        if self.start.bytes() <= before.bytes() && before.bytes() + extent.bytes() <= end.bytes() {
            return Place { bytes, before: before - self.start, extent };
        }
        let first = std::cmp::max_by_key(self.start, before, Extent::bytes);
        let last = std::cmp::min_by_key(end, before + extent, Extent::bytes);
        let bytes = &bytes[(first - before).bytes() as usize..(last - before).bytes() as usize];
        Place { bytes, before: first - self.start, extent: last - first }
    }

    /// Like [`place`](Self::place), but the last chunk if there is no such item.
    #[inline]
    pub(super) fn place_or_last(&self, measure: Measure, index: usize) -> Place<'a> {
        match self.len(Measure::Bytes) {
            0 => Place::default(),
            _ if index < self.len(measure) => self.place(measure, index),
            len => self.place(Measure::Bytes, len - 1),
        }
    }

    /// The chunk with the end of the break before a line. The start and the end of the slice count as breaks.
    pub(super) fn place_of_break(&self, line: usize) -> Place<'a> {
        line.checked_sub(1).map_or_else(|| self.place_or_last(Measure::Bytes, 0), |it| self.place_or_last(LINES, it))
    }

    /// How many items of one measure lie wholly before item `index` of another. An index past the last item means the
    /// end.
    #[inline(always)]
    pub(super) fn convert(&self, from: Measure, index: usize, to: Measure) -> usize {
        let is_ascii = self.len(Measure::Chars) == self.len(Measure::Bytes);
        if index == 0 || is_ascii && from != LINES && to != LINES {
            return index;
        }
        let item = index - usize::from(from == LINES);
        if item >= self.len(from) {
            return self.len(to);
        }
        let place = self.place(from, item);
        let at = place.find(from, item);
        place.count(to, if from == Measure::Bytes { char_start(place.bytes, at) } else { at })
    }

    /// The part between two characters, bytes or line starts. `None` if an end is inside a character.
    pub(super) fn part(&self, measure: Measure, Range { start, end }: Range<usize>) -> Option<Self> {
        let find = |index: usize, near: Option<Place<'a>>| {
            let Some(item) = index.checked_sub(usize::from(measure == LINES)) else {
                return (self.place_or_last(Measure::Bytes, 0), 0);
            };
            let has_it = |near: &Place<'_>| (item as u64) < near.before[measure] + near.extent[measure];
            let place = near.filter(has_it).unwrap_or_else(|| self.place_or_last(measure, item));
            (place, if item < self.len(measure) { place.find(measure, item) } else { place.bytes.len() })
        };
        let (first, from) = find(start, None);
        let (last, to) = find(end, Some(first));
        let is_inside = |place: Place<'_>, at: usize| place.bytes.get(at).copied().is_some_and(is_continuation);
        if is_inside(first, from) || is_inside(last, to) {
            return None;
        }
        let (offset, end) = (first.before.bytes() + from as u64, last.before.bytes() + to as u64);
        let within = |place: Place<'a>| {
            let start = offset.checked_sub(place.before.bytes())? as usize;
            place.bytes.get(start..start + (end - offset) as usize)
        };
        if let Some(bytes) = within(first).or_else(|| within(last)) {
            let is_all = bytes.len() == self.len(Measure::Bytes);
            return Some(Self::flat(bytes, if is_all { self.extent } else { Extent::of(bytes) }));
        }
        let (before, parts_crlf) = (first.extent_to(from), to > 0 && last.bytes[to - 1..].starts_with(b"\r\n"));
        let end = if parts_crlf { last.extent_to(to - 1) + Extent::of(b"\r") } else { last.extent_to(to) };
        Some(Self { source: self.source, start: self.start + before, extent: end - before })
    }
}
