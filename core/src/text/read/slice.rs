//! A borrowed range of a text or a document.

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

    /// How many items of the source come before the slice.
    #[inline(always)]
    fn count_before(self, measure: Measure) -> Result<u64> {
        #[inline(never)]
        fn count(slice: Slice<'_>, measure: Measure) -> Result<u64> {
            slice.count_in_source(measure, 0)
        }
        if self.start == 0 { Ok(0) } else { count(self, measure) }
    }

    #[inline(always)]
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
    #[inline(always)]
    pub(super) fn count_to(self, measure: Measure, offset: u64) -> Result<u64> {
        let count = self.count_in_source(measure, offset)?.saturating_sub(self.count_before(measure)?);
        Ok(count + u64::from(measure == Measure::Breaks && offset == self.len() && self.cuts_crlf()?))
    }

    /// The offset of the character, code unit or line with this index. For characters and code units, the index may
    /// equal their count.
    #[inline(always)]
    pub(super) fn offset_of(self, unit: Unit, index: u64) -> Result<u64> {
        let (measure, item) = match unit {
            Unit::Byte => return self.check_boundary(index).map(|()| index),
            _ if index == 0 => return Ok(0),
            Unit::Char => (Measure::Chars, index),
            Unit::Utf16 => (Measure::Utf16, index),
            Unit::Line => (Measure::Breaks, index - 1),
            Unit::LfLine => (Measure::Feeds, index - 1),
        };
        let item = self.count_before(measure)?.checked_add(item);
        let found = item.filter(|&item| item < self.source.extent()[measure]).map(|it| self.source.find(measure, it));
        match found.transpose()? {
            Some(Some(offset)) if (self.start..=self.end).contains(&offset) => Ok(offset - self.start),
            found => self.offset_at_end((unit, measure), index, found == Some(None)),
        }
    }

    /// The end, if that is where an index leads that is not inside the slice.
    #[inline(never)]
    fn offset_at_end(self, (unit, measure): (Unit, Measure), index: u64, is_in_character: bool) -> Result<u64> {
        match self.count_to(measure, self.len())? {
            count if is_in_character && index < count => Err(Error::InsideCharacter { offset: index, unit }),
            count if count == index => Ok(self.len()),
            count => Err(Error::OutOfRange { index, unit, len: count.saturating_add(measure.is_lines().into()) }),
        }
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
