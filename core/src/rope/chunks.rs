//! Going from chunk to chunk, mostly without a lookup from the root. The chunks are those that a lookup gives.

use std::ops::Range;

use sigrope_signatures::SigString;
use sigrope_signatures::unstable::Row;

use super::{RopeSlice, certain};
use crate::text::Part;
use crate::text::read::Source;

/// A place between two chunks of a slice. Its offsets are those of the slice's source.
#[derive(Clone)]
pub(super) struct ChunkWalk<'a> {
    source: Source<'a>,
    slice: Range<u64>,
    offset: u64,
    stretch: Option<Stretch<'a>>,
    /// The leaves around the last one. All stretches of a source are of one string, so it serves the next too.
    row: Option<Row<'a>>,
}

/// A range of the source that is a range of a parsed string.
#[derive(Clone)]
struct Stretch<'a> {
    in_source: Range<u64>,
    string: &'a SigString,
    start_in_string: u64,
}

impl<'a> ChunkWalk<'a> {
    #[inline]
    pub(super) fn new(slice: RopeSlice<'a>, offset: usize) -> Self {
        let start = slice.start.bytes();
        let end = start + slice.extent.bytes();
        Self { source: slice.source, slice: start..end, offset: start + offset as u64, stretch: None, row: None }
    }

    pub(super) fn forwards(&mut self) -> Option<&'a [u8]> {
        let chunk = self.chunk_at_end_of(self.offset..self.slice.end, false)?;
        self.offset += chunk.len() as u64;
        Some(chunk)
    }

    pub(super) fn backwards(&mut self) -> Option<&'a [u8]> {
        let chunk = self.chunk_at_end_of(self.slice.start..self.offset, true)?;
        self.offset -= chunk.len() as u64;
        Some(chunk)
    }

    /// The first chunk of a range, or the last.
    #[inline(always)]
    fn chunk_at_end_of(&mut self, range: Range<u64>, is_last: bool) -> Option<&'a [u8]> {
        if range.is_empty() {
            return None;
        }
        let wanted = if is_last { range.end - 1 } else { range.start };
        let stretch = match self.stretch.clone().filter(|stretch| stretch.in_source.contains(&wanted)) {
            Some(stretch) => stretch,
            None => match self.source.part(range.clone(), is_last) {
                Part::Bytes(bytes) => return Some(bytes),
                Part::Parsed(string, in_string) => {
                    let len = in_string.end - in_string.start;
                    let start = if is_last { range.end - len } else { range.start };
                    let stretch = Stretch { in_source: start..start + len, string, start_in_string: in_string.start };
                    self.stretch.insert(stretch).clone()
                }
            },
        };
        let to_string = |offset: u64| stretch.start_in_string + (offset - stretch.in_source.start);
        let (leaf, leaf_start) = self.leaf_with(stretch.string, to_string(wanted));
        let start = to_string(stretch.in_source.start).saturating_sub(leaf_start);
        let end = (to_string(stretch.in_source.end) - leaf_start).min(leaf.len() as u64);
        Some(&leaf[start as usize..end as usize])
    }

    /// The chunk of a string with the byte at `offset`, and where it starts.
    #[inline(always)]
    fn leaf_with(&mut self, string: &'a SigString, offset: u64) -> (&'a [u8], u64) {
        self.row.as_mut().and_then(|row| row.leaf_with(offset)).unwrap_or_else(|| self.look_up(string, offset))
    }

    #[inline(never)]
    fn look_up(&mut self, string: &'a SigString, offset: u64) -> (&'a [u8], u64) {
        self.row = string.row_at(offset);
        self.row.as_mut().and_then(|row| row.leaf_with(offset)).unwrap_or_else(|| {
            let (chunk, at) = certain(Source::Parsed(string).chunk_at(offset));
            (chunk.as_borrowed().expect("no leaf of a rope is paged"), offset - at as u64)
        })
    }
}
