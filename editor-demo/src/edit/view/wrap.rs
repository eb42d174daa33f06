//! Soft wrap: a line takes as many rows as it needs, and breaks after a space where it can.
//!
//! Wrapping starts afresh every 8 KiB of a line, so that finding a row costs no more than that, however long the line.

use std::ops::Range;

use sigrope::{ReadText, Result, Slice};

use super::Lines;
use super::layout::{self, Format, Kind, Row};

const STRETCH: u64 = 8 << 10;

/// The rows of a part of one line.
struct Stretch<'a> {
    number: u64,
    /// The line without its break, and where it starts.
    line: (u64, Slice<'a>),
    /// As offsets in the line. There is at least one.
    rows: Vec<Range<u64>>,
}

impl<'a> Stretch<'a> {
    /// The stretch that an offset of the text is in, and the index of its row.
    fn at(text: Slice<'a>, offset: u64, format: Format) -> Result<(Self, usize)> {
        let number = text.line_at(text.floor_char_boundary(offset.min(text.len()))?)?;
        let (start, line) = super::shown_line(text, number)?;
        let offset = line.len().min(offset.saturating_sub(start));
        let bound = |index: u64| match index * STRETCH {
            0 => Ok(0),
            at if at >= line.len() => Ok(line.len()),
            at => layout::floor_glyph(line, line.floor_char_boundary(at)?, format),
        };
        let mut index = offset.min(line.len().saturating_sub(1)) / STRETCH;
        index += u64::from(bound(index + 1)? <= offset && (index + 1) * STRETCH < line.len());
        let from = bound(index)?;
        let rows = breaks(&line.slice(from..bound(index + 1)?)?.to_vec()?, format);
        let rows: Vec<_> = rows.into_iter().map(|row| from + row.start as u64..from + row.end as u64).collect();
        let index = rows.partition_point(|row| row.start <= offset) - 1;
        Ok((Self { number, line: (start, line), rows }, index))
    }

    fn start_of(&self, row: usize) -> u64 {
        self.line.0 + self.rows[row].start
    }

    /// An offset in the previous stretch, if there is one.
    fn previous(&self, text: Slice<'_>) -> Result<Option<u64>> {
        let start = if self.rows[0].start == 0 { text.line_start(self.number)? } else { self.start_of(0) };
        Ok(start.checked_sub(1))
    }

    /// An offset in the next stretch, if there is one.
    fn next(&self, text: Slice<'_>) -> Result<Option<u64>> {
        match self.rows[self.rows.len() - 1].end {
            end if end < self.line.1.len() => Ok(Some(self.line.0 + end)),
            _ => (self.number + 1 < text.line_count()?).then(|| text.line_start(self.number + 1)).transpose(),
        }
    }
}

/// The bytes of each row. The last column is left for the cursor.
fn breaks(bytes: &[u8], format: Format) -> Vec<Range<usize>> {
    let (width, mut rows, mut start) = (format.width.saturating_sub(1).max(1), Vec::new(), 0);
    loop {
        let mut after_space = None;
        let overflow = format.glyphs(&bytes[start..]).find(|glyph| {
            let is_space = glyph.kind == Kind::Tab || bytes[start + glyph.bytes.start] == b' ';
            let overflows = glyph.columns.end > width && glyph.columns.start > 0 && glyph.kind != Kind::Hidden;
            after_space =
                after_space.max((is_space && !overflows && 2 * glyph.columns.end > width).then_some(glyph.bytes.end));
            overflows
        });
        let end = overflow.map_or(bytes.len(), |glyph| start + after_space.unwrap_or(glyph.bytes.start));
        rows.push(start..end);
        if end == bytes.len() {
            return rows;
        }
        start = end;
    }
}

/// The start of the row that is so many rows from an offset's, or of the first or the last row.
pub(crate) fn moved(text: Slice<'_>, offset: u64, by: i64, format: Format) -> Result<u64> {
    let (mut stretch, index) = Stretch::at(text, offset, format)?;
    let mut index = index as i64 + by;
    while index < 0
        && let Some(previous) = stretch.previous(text)?
    {
        stretch = Stretch::at(text, previous, format)?.0;
        index += stretch.rows.len() as i64;
    }
    while index >= stretch.rows.len() as i64
        && let Some(next) = stretch.next(text)?
    {
        index -= stretch.rows.len() as i64;
        stretch = Stretch::at(text, next, format)?.0;
    }
    Ok(stretch.start_of(index.clamp(0, stretch.rows.len() as i64 - 1) as usize))
}

/// Up to `limit` rows from an offset's on, in lines up to `last_line`.
pub(crate) fn rows(text: Slice<'_>, offset: u64, limit: usize, last_line: u64, format: Format) -> Result<Vec<Row>> {
    let (mut rows, mut next) = (Vec::new(), Some(offset));
    while let Some(offset) = next.filter(|_| rows.len() < limit) {
        let (stretch, first) = Stretch::at(text, offset, format)?;
        if stretch.number > last_line {
            break;
        }
        for range in stretch.rows[first..].iter().take(limit - rows.len()) {
            rows.push(Row::wrapped(stretch.number, stretch.line, range.clone(), format)?);
        }
        next = stretch.next(text)?;
    }
    Ok(rows)
}
