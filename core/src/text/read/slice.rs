//! A borrowed range of a text or a document.

use std::cmp::Ordering;
use std::ops::{Bound, Range, RangeBounds};

use sigrope_signatures::unstable::Measure;

use super::read_text::ReadText;
use super::source::Source;
use crate::base::error::{Error, Result, Unit};

/// A borrowed range of a [`Text`](crate::Text) or a [`Document`](crate::Document), read through
/// [`ReadText`] as a text of its own: its offsets and lines start at 0.
#[derive(Clone, Copy)]
pub struct Slice<'a> {
    pub(super) source: Source<'a>,
    /// Neither end is inside a character.
    pub(super) start: u64,
    pub(super) end: u64,
}

/// The bounds as a range that lies within `len` bytes.
#[inline]
pub(crate) fn resolve(bounds: impl RangeBounds<u64>, len: u64) -> Result<Range<u64>> {
    let offset = |bound: Bound<&u64>, after: bool, unbounded: u64| match bound {
        Bound::Included(&offset) | Bound::Excluded(&offset) => offset
            .checked_add(after.into())
            .filter(|&offset| offset <= len)
            .ok_or_else(|| Error::OutOfRange { index: offset.saturating_add(after.into()), unit: Unit::Byte, len }),
        Bound::Unbounded => Ok(unbounded),
    };
    let (start, end) = (bounds.start_bound(), bounds.end_bound());
    let start = offset(start, matches!(start, Bound::Excluded(_)), 0)?;
    let end = offset(end, matches!(end, Bound::Included(_)), len)?;
    if start <= end { Ok(start..end) } else { Err(Error::ReversedRange { start, end }) }
}

impl<'a> Slice<'a> {
    #[inline]
    pub(crate) fn whole(source: Source<'a>) -> Self {
        Self { source, start: 0, end: source.len() }
    }

    /// The caller knows that the range is valid.
    #[inline]
    pub(crate) fn part(self, range: Range<u64>) -> Self {
        Self { source: self.source, start: self.start + range.start, end: self.start + range.end }
    }

    /// The source's offset for one of the slice's.
    #[inline]
    pub(super) fn absolute(self, offset: u64) -> Result<u64> {
        Ok(self.start + resolve(offset.., self.len())?.start)
    }

    /// Like [`absolute`](Self::absolute), for an offset that must have a byte after it.
    pub(super) fn absolute_byte(self, index: u64) -> Result<u64> {
        let len = self.len();
        if index < len { Ok(self.start + index) } else { Err(Error::OutOfRange { index, unit: Unit::Byte, len }) }
    }

    #[inline]
    pub(crate) fn check_boundary(self, offset: u64) -> Result<()> {
        let on_boundary = self.floor_char_boundary(offset)? == offset;
        if on_boundary { Ok(()) } else { Err(Error::InsideCharacter { offset, unit: Unit::Byte }) }
    }

    /// The bounds as a range whose ends are both valid.
    #[inline]
    pub(crate) fn check_range(self, bounds: impl RangeBounds<u64>) -> Result<Range<u64>> {
        let range = resolve(bounds, self.len())?;
        self.check_boundary(range.start)?;
        if !range.is_empty() {
            self.check_boundary(range.end)?;
        }
        Ok(range)
    }

    #[inline]
    fn count_in_source(self, measure: Measure, offset: u64) -> Result<u64> {
        match self.source.count_to(measure, self.absolute(offset)?)? {
            Some(count) => Ok(count),
            None => Err(Error::InsideCharacter { offset, unit: Unit::Byte }),
        }
    }

    /// A CR at the end is a line break of the slice even if an LF follows in the source.
    fn cuts_crlf(self) -> Result<bool> {
        Ok(!self.is_empty() && self.source.is_inside_crlf(self.end)?)
    }

    /// How many items end at or before `offset`.
    #[inline]
    pub(super) fn count_to(self, measure: Measure, offset: u64) -> Result<u64> {
        let count = self.count_in_source(measure, offset)? - self.count_in_source(measure, 0)?;
        Ok(count + u64::from(measure == Measure::Breaks && offset == self.len() && self.cuts_crlf()?))
    }

    /// The offset of the character, code unit or line with this index. For characters and code units, the index may
    /// equal their count.
    #[inline]
    pub(super) fn offset_of(self, unit: Unit, index: u64) -> Result<u64> {
        let (measure, item) = match unit {
            Unit::Byte => return self.check_boundary(index).map(|()| index),
            _ if index == 0 => return Ok(0),
            Unit::Char => (Measure::Chars, index),
            Unit::Utf16 => (Measure::Utf16, index),
            Unit::Line => (Measure::Breaks, index - 1),
        };
        let item = self.count_in_source(measure, 0)?.checked_add(item);
        if let Some(item) = item.filter(|&item| item < self.source.extent()[measure]) {
            match self.source.find(measure, item)? {
                Some(offset) if offset <= self.end => return Ok(offset - self.start),
                None if index < self.count_to(measure, self.len())? => {
                    return Err(Error::InsideCharacter { offset: index, unit });
                }
                _ => {}
            }
        }
        match self.count_to(measure, self.len())? {
            count if count == index => Ok(self.len()),
            count => Err(Error::OutOfRange { index, unit, len: count.saturating_add((unit == Unit::Line).into()) }),
        }
    }

    /// The length of the common prefix, or of the common suffix.
    pub(super) fn common(self, other: Slice<'_>, suffix: bool) -> Result<u64> {
        if let (Source::Stored(ours), Source::Stored(theirs)) = (self.source, other.source) {
            let (a, b) = (self.start..self.end, other.start..other.end);
            return Ok(if suffix { ours.common_suffix_in(a, theirs, b) } else { ours.common_prefix_in(a, theirs, b) }?);
        }
        if let Source::Edited(buffer) = self.source {
            return Self { source: Source::Stored(buffer.snapshot()?.string()), ..self }.common(other, suffix);
        }
        let Source::Flat(bytes) = other.source else { return other.common(self, suffix) };
        let (mut rest, mut chunks) = (&bytes[other.start as usize..other.end as usize], self.chunks());
        while let Some(chunk) = if suffix { chunks.next_back() } else { chunks.next() }.transpose()? {
            let Some(after) = (if suffix { rest.strip_suffix(&*chunk) } else { rest.strip_prefix(&*chunk) }) else {
                let same = |(a, b): &(&u8, &u8)| a == b;
                let equal = match suffix {
                    true => chunk.iter().rev().zip(rest.iter().rev()).take_while(same).count(),
                    false => chunk.iter().zip(rest).take_while(same).count(),
                };
                return Ok(other.len() - (rest.len() - equal) as u64);
            };
            rest = after;
        }
        Ok(self.len())
    }

    pub(super) fn order(self, other: Slice<'_>) -> Result<Ordering> {
        let common = self.common(other, false)?;
        let next = |slice: Slice<'_>| (common < slice.len()).then(|| slice.byte(common)).transpose();
        Ok(next(self)?.cmp(&next(other)?))
    }
}

impl<'a> From<&'a str> for Slice<'a> {
    fn from(text: &'a str) -> Self {
        Self::whole(Source::Flat(text.as_bytes()))
    }
}

impl<'a> From<&'a [u8]> for Slice<'a> {
    fn from(bytes: &'a [u8]) -> Self {
        Self::whole(Source::Flat(bytes))
    }
}
