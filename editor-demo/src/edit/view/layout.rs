//! From the bytes of a line to cells of the screen. The cost is that of the cells, however long the line.

use std::borrow::Cow;
use std::fmt::Write;
use std::ops::Range;

use sigrope::{ReadText, Result, Slice};
use unicode_segmentation::UnicodeSegmentation;
use unicode_width::UnicodeWidthStr;

const TAB: usize = 4;
/// Columns are counted from the start of the line up to here.
const COUNTED: usize = 1024;
/// A longer cluster is drawn as several.
const LONGEST_CLUSTER: usize = 128;
const BYTES_PER_COLUMN: usize = 8;

/// A position within a line: a column near the start, and further on a character index, because counting columns
/// takes O(line length).
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Along {
    Column(usize),
    Char(u64),
}

impl Default for Along {
    fn default() -> Self {
        Self::Column(0)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Text,
    Tab,
    /// Replaces a character that would be invisible, or that the terminal would take as a control code.
    Placeholder,
}

/// A grapheme cluster or an invalid part.
#[derive(Clone)]
pub(crate) struct Glyph {
    pub bytes: Range<usize>,
    pub columns: Range<usize>,
    pub kind: Kind,
}

fn placeholder(bytes: &[u8]) -> String {
    match (bytes, str::from_utf8(bytes).ok().and_then(|text| text.chars().next())) {
        ([control @ (..0x20 | 0x7f), ..], _) => format!("^{}", char::from(control ^ 0x40)),
        (_, Some(character)) => format!("<U+{:04X}>", u32::from(character)),
        _ => {
            bytes
                .iter()
                .fold(String::from("<"), |mut hex, byte| write!(hex, "{byte:02X}").map(|()| hex).unwrap_or_default())
                + ">"
        }
    }
}

/// The length, width and kind of the first glyph.
#[inline]
fn measure(bytes: &[u8], column: usize) -> Option<(usize, usize, Kind)> {
    let len = match bytes {
        [b' '..=b'~'] | [b' '..=b'~', ..=0x7f, ..] => return Some((1, 1, Kind::Text)),
        [b'\t', ..] => return Some((1, TAB - column % TAB, Kind::Tab)),
        [..0x20 | 0x7f, ..] => 1,
        _ => {
            let start = bytes[..bytes.len().min(LONGEST_CLUSTER)].utf8_chunks().next()?;
            match start.valid().graphemes(true).next() {
                Some(cluster)
                    if cluster.width() > 0
                        && !cluster
                            .contains(|part: char| part.is_control() || matches!(part, '\u{2028}' | '\u{2029}')) =>
                {
                    return Some((cluster.len(), cluster.width(), Kind::Text));
                }
                cluster => cluster.map_or(start.invalid().len(), str::len),
            }
        }
    };
    Some((len, placeholder(&bytes[..len]).len(), Kind::Placeholder))
}

/// The glyphs of some bytes that start at column 0.
pub(crate) fn glyphs(bytes: &[u8]) -> impl Iterator<Item = Glyph> {
    let (mut at, mut column) = (0, 0);
    std::iter::from_fn(move || {
        let (len, width, kind) = measure(&bytes[at..], column)?;
        let glyph = Glyph { bytes: at..at + len, columns: column..column + width, kind };
        (at, column) = (at + len, column + width);
        Some(glyph)
    })
}

impl Glyph {
    /// What is drawn, given the bytes that the glyph is from.
    pub(crate) fn look<'a>(&self, bytes: &'a [u8]) -> Cow<'a, str> {
        match self.kind {
            Kind::Text => String::from_utf8_lossy(&bytes[self.bytes.clone()]),
            Kind::Tab => "    "[..self.columns.len()].into(),
            Kind::Placeholder => placeholder(&bytes[self.bytes.clone()]).into(),
        }
    }
}

/// Any bytes, such as a file's name, as text that is safe to draw.
pub(crate) fn printable(bytes: impl AsRef<[u8]>) -> String {
    glyphs(bytes.as_ref()).map(|glyph| glyph.look(bytes.as_ref())).collect()
}

/// Enough bytes from `start` on to fill `columns` columns.
fn bytes_for_columns(line: Slice<'_>, start: u64, columns: usize) -> Result<Vec<u8>> {
    let end = line.len().min(start.saturating_add((BYTES_PER_COLUMN * columns + LONGEST_CLUSTER) as u64));
    line.slice(start..line.floor_char_boundary(end)?)?.to_vec()
}

/// How far along a line an offset is.
pub(crate) fn along(line: Slice<'_>, offset: u64) -> Result<Along> {
    if offset <= (BYTES_PER_COLUMN * COUNTED) as u64 {
        let before = line.slice(..offset)?.to_vec()?;
        let column =
            glyphs(&before).map(|glyph| glyph.columns.end).take_while(|&end| end <= 2 * COUNTED).last().unwrap_or(0);
        if column <= COUNTED {
            return Ok(Along::Column(column));
        }
    }
    line.byte_to_char(offset).map(Along::Char)
}

/// The place that is up to `columns` before an offset.
pub(crate) fn back_from(line: Slice<'_>, offset: u64, columns: usize) -> Result<Along> {
    let start = line.floor_char_boundary(offset.saturating_sub((BYTES_PER_COLUMN * columns) as u64))?;
    let (bytes, mut room) = (line.slice(start..offset)?.to_vec()?, columns);
    // Where a tab ends depends on where the row starts, so each is taken at its widest.
    let fits = |glyph: &Glyph| {
        let width = if glyph.kind == Kind::Tab { TAB } else { glyph.columns.len() };
        room.checked_sub(width).map(|left| room = left).is_some()
    };
    let first = glyphs(&bytes).collect::<Vec<_>>().into_iter().rev().take_while(fits).last();
    line.byte_to_char(first.map_or(offset, |glyph| start + glyph.bytes.start as u64)).map(Along::Char)
}

/// The start of the cluster at or before an offset. Looking only nearby bounds the cost.
pub(crate) fn floor_cluster(text: Slice<'_>, offset: u64) -> Result<u64> {
    if offset == text.len() { Ok(offset) } else { step(text, step(text, offset, true)?, false) }
}

/// The next or the previous boundary of clusters.
pub(crate) fn step(text: Slice<'_>, offset: u64, forwards: bool) -> Result<u64> {
    const NEARBY: u64 = 1024;
    let start = text.floor_char_boundary(offset.saturating_sub(NEARBY))?;
    let near = text.slice(start..text.floor_char_boundary(text.len().min(offset.saturating_add(NEARBY)))?)?;
    Ok(start
        + if forwards {
            near.next_grapheme_boundary(offset - start)
        } else {
            near.previous_grapheme_boundary(offset - start)
        }?)
}

/// The part of one line that is on the screen.
pub(crate) struct Row {
    /// The offset of the bytes in their text.
    origin: u64,
    pub bytes: Vec<u8>,
    pub glyphs: Vec<Glyph>,
    /// The column at the screen's left edge. The first glyph may start before it.
    pub left: usize,
    /// The column of the line's end, unless that is out of sight.
    pub end: Option<usize>,
}

impl Row {
    /// `line` has no break, and starts at `start` in its text.
    pub(crate) fn new(line: Slice<'_>, start: u64, left: Along, width: usize) -> Result<Self> {
        let (from, left) = match left {
            Along::Column(left) => (0, left),
            Along::Char(index) if index > line.len_chars()? => {
                return Ok(Self {
                    origin: start + line.len(),
                    bytes: Vec::new(),
                    glyphs: Vec::new(),
                    left: 0,
                    end: None,
                });
            }
            Along::Char(index) => (floor_cluster(line, line.char_to_byte(index)?)?, 0),
        };
        let (bytes, mut reached) = (bytes_for_columns(line, from, left + width)?, (0, 0));
        let passed = glyphs(&bytes).take_while(|glyph| glyph.columns.start < left + width);
        let passed = passed.inspect(|glyph| reached = (glyph.bytes.end, glyph.columns.end));
        let glyphs = passed.filter(|glyph| glyph.columns.end > left).collect();
        let end =
            (from + reached.0 as u64 == line.len() && (left..left + width).contains(&reached.1)).then_some(reached.1);
        Ok(Self { origin: start + from, bytes, glyphs, left, end })
    }

    pub(crate) fn offset_of(&self, glyph: &Glyph) -> u64 {
        self.origin + glyph.bytes.start as u64
    }

    /// The bytes that are in sight.
    pub(crate) fn range(&self) -> Range<u64> {
        let end = self.origin + self.glyphs.last().map_or(self.bytes.len(), |last| last.bytes.end) as u64;
        self.glyphs.first().map_or(end, |first| self.offset_of(first))..end
    }

    /// Where on the screen a cursor at this offset is.
    pub(crate) fn x_of(&self, offset: u64) -> Option<usize> {
        let at = usize::try_from(offset.checked_sub(self.origin)?).ok()?;
        let glyph = self.glyphs.iter().find(|glyph| glyph.bytes.contains(&at));
        glyph.map(|glyph| glyph.columns.start).or(self.end.filter(|_| at == self.bytes.len()))?.checked_sub(self.left)
    }

    /// The offset that a click at `x` means.
    pub(crate) fn offset_at(&self, x: usize) -> u64 {
        let glyph = self.glyphs.iter().find(|glyph| glyph.columns.end > self.left + x);
        glyph.map_or(self.range().end, |glyph| self.offset_of(glyph))
    }
}
