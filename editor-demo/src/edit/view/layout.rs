//! From the bytes of a line to cells of the screen. The cost is that of the cells, however long the line.

use std::borrow::Cow;
use std::fmt::Write;
use std::ops::Range;

use ratatui::style::Style;
use sigrope::{ReadText, Result, Slice};
use unicode_segmentation::UnicodeSegmentation;
use unicode_width::UnicodeWidthStr;

use super::{ansi, holes};

const TAB: usize = 4;
/// Columns are counted from the start of the line up to here.
const COUNTED: usize = 1024;
/// A longer cluster is drawn as several.
const LONGEST_CLUSTER: usize = 128;
const BYTES_PER_COLUMN: usize = 8;
/// Where colours are shown, each character may have a sequence of its own.
const COLOURED_BYTES_PER_COLUMN: usize = 48;
/// A colour is looked for this far before the start of a row.
const COLOUR_REACH: u64 = 4 << 10;

/// One step of the cursor passes at most so many hidden sequences.
const MOST_SKIPPED: usize = 64;

/// How lines are laid out.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Format {
    /// The columns of the screen.
    pub width: usize,
    pub wraps: bool,
    /// Whether ANSI colour sequences take effect, instead of showing as text.
    pub has_colours: bool,
}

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
    /// A colour sequence, which takes no column.
    Hidden,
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
        ([0, 0, ..], _) => "<NULs>".into(),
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
        [0, ..] if bytes.starts_with(&holes::SHORTEST) => bytes.iter().take_while(|&&byte| byte == 0).count(),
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

/// The glyphs of some bytes that start at column 0, with no colours.
pub(crate) fn glyphs(bytes: &[u8]) -> impl Iterator<Item = Glyph> {
    Format::default().glyphs(bytes)
}

impl Format {
    pub(crate) fn glyphs(self, bytes: &[u8]) -> impl Iterator<Item = Glyph> {
        let (mut at, mut column) = (0, 0);
        std::iter::from_fn(move || {
            let hidden = self.has_colours.then(|| ansi::sequence_len(&bytes[at..])).flatten();
            let (len, width, kind) =
                hidden.map(|len| (len, 0, Kind::Hidden)).or_else(|| measure(&bytes[at..], column))?;
            let glyph = Glyph { bytes: at..at + len, columns: column..column + width, kind };
            (at, column) = (at + len, column + width);
            Some(glyph)
        })
    }

    fn bytes_for(self, columns: usize) -> u64 {
        (columns * if self.has_colours { COLOURED_BYTES_PER_COLUMN } else { BYTES_PER_COLUMN }) as u64
    }

    /// The hidden sequence that the byte at `index` is a part of.
    fn hidden_around(self, text: Slice<'_>, index: u64) -> Result<Option<Range<u64>>> {
        if !self.has_colours || index >= text.len() {
            return Ok(None);
        }
        let start = text.floor_char_boundary(index.saturating_sub(ansi::LONGEST as u64))?;
        let end = text.floor_char_boundary(text.len().min(index.saturating_add(ansi::LONGEST as u64)))?;
        let bytes = text.slice(start..end)?.to_vec()?;
        let mut hidden = ansi::hidden(&bytes).map(|range| start + range.start as u64..start + range.end as u64);
        Ok(hidden.find(|range| range.contains(&index)))
    }

    /// Like [`step`], but it first passes over what is hidden, and a hole is one step.
    pub(crate) fn step(self, text: Slice<'_>, mut offset: u64, forwards: bool) -> Result<u64> {
        for _ in 0..MOST_SKIPPED {
            let Some(hidden) = self.hidden_around(text, offset.wrapping_sub((!forwards).into()))? else { break };
            offset = if forwards { hidden.end } else { hidden.start };
        }
        holes::past(text, offset, forwards)?.map_or_else(|| step(text, offset, forwards), Ok)
    }
}

impl Glyph {
    /// What is drawn, given the bytes that the glyph is from.
    pub(crate) fn look<'a>(&self, bytes: &'a [u8]) -> Cow<'a, str> {
        match self.kind {
            Kind::Text => String::from_utf8_lossy(&bytes[self.bytes.clone()]),
            Kind::Tab => "    "[..self.columns.len()].into(),
            Kind::Placeholder => placeholder(&bytes[self.bytes.clone()]).into(),
            Kind::Hidden => "".into(),
        }
    }
}

/// Any bytes, such as a file's name, as text that is safe to draw.
pub(crate) fn printable(bytes: impl AsRef<[u8]>) -> String {
    glyphs(bytes.as_ref()).map(|glyph| glyph.look(bytes.as_ref())).collect()
}

/// How far along a line an offset is.
pub(crate) fn along(line: Slice<'_>, offset: u64, format: Format) -> Result<Along> {
    if offset <= format.bytes_for(COUNTED) {
        let before = line.slice(..floor_hidden(line, offset, format)?)?.to_vec()?;
        let ends = format.glyphs(&before).map(|glyph| glyph.columns.end);
        let column = ends.take_while(|&end| end <= 2 * COUNTED).last().unwrap_or(0);
        if column <= COUNTED {
            return Ok(Along::Column(column));
        }
    }
    line.byte_to_char(offset).map(Along::Char)
}

/// The place that is up to `columns` before an offset.
pub(crate) fn back_from(line: Slice<'_>, offset: u64, columns: usize, format: Format) -> Result<Along> {
    let start = line.floor_char_boundary(offset.saturating_sub(format.bytes_for(columns)))?;
    let start = floor_hidden(line, start, format)?;
    let (bytes, mut room) = (line.slice(start..offset)?.to_vec()?, columns);
    // Where a tab ends depends on where the row starts, so each is taken at its widest.
    let fits = |glyph: &Glyph| {
        let width = if glyph.kind == Kind::Tab { TAB } else { glyph.columns.len() };
        room.checked_sub(width).map(|left| room = left).is_some()
    };
    let first = format.glyphs(&bytes).collect::<Vec<_>>().into_iter().rev().take_while(fits).last();
    line.byte_to_char(first.map_or(offset, |glyph| start + glyph.bytes.start as u64)).map(Along::Char)
}

fn floor_hidden(text: Slice<'_>, offset: u64, format: Format) -> Result<u64> {
    Ok(format.hidden_around(text, offset)?.map_or(offset, |hidden| hidden.start))
}

/// The start of the glyph at or before an offset. Looking only nearby bounds the cost.
pub(crate) fn floor_glyph(text: Slice<'_>, offset: u64, format: Format) -> Result<u64> {
    if offset == text.len() {
        Ok(offset)
    } else {
        floor_hidden(text, step(text, step(text, offset, true)?, false)?, format)
    }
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

/// The last of several characters that make up a letter, as in Thai or Devanagari, where each is typed by itself. An
/// emoji has none.
pub(crate) fn last_mark(cluster: &str) -> Option<char> {
    let is_selector = |last: &char| matches!(last, '\u{fe00}'..='\u{fe0f}' | '\u{e0100}'..='\u{e01ef}');
    let mut characters = cluster.chars();
    characters.next().filter(|first| first.is_alphabetic())?;
    characters.next_back().filter(|last| !is_selector(last))
}

/// The part of one line that is on one row of the screen.
#[derive(Default)]
pub(crate) struct Row {
    /// The number of the line, and whether no other row has an earlier part of it.
    pub line: u64,
    pub is_first: bool,
    /// The offset of the bytes in their text.
    origin: u64,
    pub bytes: Vec<u8>,
    pub glyphs: Vec<Glyph>,
    /// The column at the screen's left edge. The first glyph may start before it.
    pub left: usize,
    /// The column of the line's end, unless that is out of sight.
    pub end: Option<usize>,
    /// Whether a part of the line is out of sight to the left, and to the right.
    pub is_scrolled: bool,
    pub goes_on: bool,
    /// What the colour sequences before the first glyph have set.
    pub style: Style,
}

impl Row {
    /// `line` has no break, and starts at `start` in its text.
    pub(crate) fn new(number: u64, (start, line): (u64, Slice<'_>), left: Along, format: Format) -> Result<Self> {
        let is_scrolled = left != Along::Column(0) && !line.is_empty();
        let blank = Self { line: number, is_first: true, origin: start + line.len(), is_scrolled, ..Self::default() };
        let (from, left) = match left {
            Along::Column(left) => (0, left),
            Along::Char(index) if index > line.len_chars()? => return Ok(blank),
            Along::Char(index) => (floor_glyph(line, line.char_to_byte(index)?, format)?, 0),
        };
        let right = left + format.width;
        let until = line.len().min(from.saturating_add(format.bytes_for(right) + LONGEST_CLUSTER as u64));
        let (bytes, mut reached) = (line.slice(from..line.floor_char_boundary(until)?)?.to_vec()?, (0, 0));
        let passed =
            format.glyphs(&bytes).take_while(|glyph| glyph.columns.start < right || glyph.kind == Kind::Hidden);
        let passed = passed.inspect(|glyph| reached = (glyph.bytes.end, glyph.columns.end));
        let glyphs = passed.filter(|glyph| glyph.columns.end > left || glyph.columns.start >= left).collect();
        let is_whole = from + reached.0 as u64 == line.len();
        let (end, goes_on) =
            ((is_whole && (left..right).contains(&reached.1)).then_some(reached.1), !is_whole || reached.1 > right);
        Self { origin: start + from, bytes, glyphs, left, end, goes_on, ..blank }.coloured((start, line), format)
    }

    /// A row that has no line.
    pub(crate) fn gap() -> Self {
        Self { line: u64::MAX, ..Self::default() }
    }

    pub(crate) fn is_gap(&self) -> bool {
        self.line == u64::MAX
    }

    /// One of the rows of a wrapped line. `range` is a part of the line.
    pub(super) fn wrapped(
        number: u64,
        (start, line): (u64, Slice<'_>),
        range: Range<u64>,
        format: Format,
    ) -> Result<Self> {
        let bytes = line.slice(range.clone())?.to_vec()?;
        let glyphs: Vec<Glyph> = format.glyphs(&bytes).collect();
        let end = (range.end == line.len()).then(|| glyphs.last().map_or(0, |last| last.columns.end));
        let (is_first, origin) = (range.start == 0, start + range.start);
        Self { line: number, is_first, origin, bytes, glyphs, end, ..Self::default() }.coloured((start, line), format)
    }

    /// Each line starts with no colour, as in `less -R`.
    fn coloured(mut self, (start, line): (u64, Slice<'_>), format: Format) -> Result<Self> {
        let first = self.range().start - start;
        if format.has_colours && first > 0 {
            let before = line.slice(line.floor_char_boundary(first.saturating_sub(COLOUR_REACH))?..first)?;
            self.style = ansi::style_after(&before.to_vec()?, Style::new());
        }
        Ok(self)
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
        // The end of a row that a line goes on from is the start of the next.
        let last = self.glyphs.iter().rfind(|glyph| self.end.is_none() && glyph.kind != Kind::Hidden);
        glyph.or(last).map_or(self.range().end, |glyph| self.offset_of(glyph))
    }
}
