//! The reading methods, written once.

use std::cmp::Ordering;
use std::io;
use std::ops::RangeBounds;

use sigrope_signatures::Chunk;
use sigrope_signatures::unstable::Measure;

use super::measure::first_char;
use super::{Bytes, Chars, Chunks, Graphemes, Lines, Slice, Source, graphemes};
use crate::base::error::{Error, Result, Unit};
use crate::text::editing::LONGEST_COPY;
use crate::text::{Text, TextBuilder, common_pool, may_be_paged};

/// A place as the Language Server Protocol gives it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Position {
    /// The line, from 0.
    pub line: u64,
    /// The UTF-16 code units from the start of the line.
    pub character: u64,
}

/// A place as tree-sitter, grep and Vim give it: only LF ends a line, and columns are bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LfPosition {
    /// The number of LFs before it.
    pub line: u64,
    /// The bytes from the start of the line.
    pub column: u64,
}

/// The kinds of line break.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum LineEnding {
    /// `\n`
    Lf,
    /// `\r\n`
    CrLf,
    /// `\r` with no `\n` after it
    Cr,
}

impl LineEnding {
    /// The characters of the line break. O(1).
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Lf => "\n",
            Self::CrLf => "\r\n",
            Self::Cr => "\r",
        }
    }
}

pub(super) mod sealed {
    pub trait Sealed {}
    impl Sealed for &super::Text {}
    impl Sealed for super::Slice<'_> {}
}

impl<'a> ReadText<'a> for Slice<'a> {
    #[inline]
    fn as_slice(self) -> Slice<'a> {
        self
    }
}

impl<'a> ReadText<'a> for &'a Text {
    #[inline]
    fn as_slice(self) -> Slice<'a> {
        Slice::whole(self.source())
    }
}

/// Reading a [`Text`], a [`Document`](crate::Document) or a [`Slice`].
///
/// - Offsets are bytes. One past the end or inside a character is an error that names it.
/// - Bytes that are not UTF-8 are kept. Each maximal invalid part reads as one U+FFFD.
/// - Line breaks are LF, CRLF and lone CR. `"a\n"` has two lines. The methods with `lf` in their names
///   count LF alone.
/// - A method costs O(log n), however long the lines, unless it says otherwise.
/// - Whatever looks at bytes returns a [`Result`], so that it can report a failed read.
///
/// To iterate from an offset, slice there: `text.slice(at..)?.chars()` goes forwards, and
/// `text.slice(..at)?.chars().rev()` goes backwards.
///
/// ```
/// use sigrope::{Position, ReadText, Text};
///
/// let text = Text::from("x😀y\r\nsecond");
/// assert_eq!(text.utf16_to_byte(3)?, 5);
/// assert!(text.utf16_to_byte(2).is_err());
/// assert_eq!(text.byte_to_position(10)?, Position { line: 1, character: 2 });
/// assert_eq!(text.line(0)?.without_line_break()?, "x😀y");
/// assert_eq!(text.slice(..5)?.chars().next_back().transpose()?, Some('😀'));
/// # Ok::<(), sigrope::Error>(())
/// ```
pub trait ReadText<'a>: Copy + sealed::Sealed {
    /// The whole as a slice. O(1).
    fn as_slice(self) -> Slice<'a>;

    /// The length in bytes. O(1).
    #[inline]
    fn len(self) -> u64 {
        let slice = self.as_slice();
        slice.end - slice.start
    }

    /// Whether there are no bytes. O(1).
    fn is_empty(self) -> bool {
        self.len() == 0
    }

    /// The length in characters. O(1) for a text or a document.
    fn len_chars(self) -> Result<u64> {
        self.byte_to_char(self.len())
    }

    /// The length in UTF-16 code units. O(1) for a text or a document.
    fn len_utf16(self) -> Result<u64> {
        self.byte_to_utf16(self.len())
    }

    /// The number of lines, one more than of line breaks. O(1) for a text or a document.
    fn len_lines(self) -> Result<u64> {
        self.byte_to_line(self.len())?.checked_add(1).ok_or(Error::LengthOverflow)
    }

    /// The number of characters before `offset`.
    fn byte_to_char(self, offset: u64) -> Result<u64> {
        self.as_slice().count_to(Measure::Chars, offset)
    }

    /// The offset after `chars` characters.
    fn char_to_byte(self, chars: u64) -> Result<u64> {
        self.as_slice().offset_of(Unit::Char, chars)
    }

    /// The number of UTF-16 code units before `offset`.
    fn byte_to_utf16(self, offset: u64) -> Result<u64> {
        self.as_slice().count_to(Measure::Utf16, offset)
    }

    /// The offset after `units` UTF-16 code units. The middle of a surrogate pair is an error.
    fn utf16_to_byte(self, units: u64) -> Result<u64> {
        self.as_slice().offset_of(Unit::Utf16, units)
    }

    /// The line that `offset` is in. A line includes its break.
    fn byte_to_line(self, offset: u64) -> Result<u64> {
        self.as_slice().count_to(Measure::Breaks, offset)
    }

    /// The offset at which a line starts.
    fn line_to_byte(self, line: u64) -> Result<u64> {
        self.as_slice().offset_of(Unit::Line, line)
    }

    /// The number of lines if only LF ends one. O(1) for a text or a document.
    fn len_lf_lines(self) -> Result<u64> {
        self.byte_to_lf_line(self.len())?.checked_add(1).ok_or(Error::LengthOverflow)
    }

    /// The number of LFs before `offset`.
    fn byte_to_lf_line(self, offset: u64) -> Result<u64> {
        self.as_slice().count_to(Measure::Feeds, offset)
    }

    /// The offset after `line` LFs.
    fn lf_line_to_byte(self, line: u64) -> Result<u64> {
        self.as_slice().offset_of(Unit::LfLine, line)
    }

    /// A line if only LF ends one, with its LF if it has one.
    fn lf_line(self, line: u64) -> Result<Slice<'a>> {
        let (start, is_last) = (self.lf_line_to_byte(line)?, line == self.byte_to_lf_line(self.len())?);
        Ok(self.as_slice().part(start..if is_last { self.len() } else { self.lf_line_to_byte(line + 1)? }))
    }

    /// The line and the byte column of `offset`, if only LF ends a line.
    fn byte_to_lf_position(self, offset: u64) -> Result<LfPosition> {
        let line = self.byte_to_lf_line(offset)?;
        Ok(LfPosition { line, column: offset.saturating_sub(self.lf_line_to_byte(line)?) })
    }

    /// The offset of such a position. A column past the end of its line means the offset of the LF, and a line past
    /// the last means the end of the text.
    fn lf_position_to_byte(self, LfPosition { line, column }: LfPosition) -> Result<u64> {
        let end = match line.cmp(&self.byte_to_lf_line(self.len())?) {
            Ordering::Greater => return Ok(self.len()),
            Ordering::Equal => self.len(),
            Ordering::Less => self.lf_line_to_byte(line + 1)? - 1,
        };
        self.as_slice().offset_of(Unit::Byte, self.lf_line_to_byte(line)?.saturating_add(column).min(end))
    }

    /// Converts between any two units, by way of bytes. A line stands for its start.
    fn convert(self, index: u64, from: Unit, to: Unit) -> Result<u64> {
        let offset = self.as_slice().offset_of(from, index)?;
        match to {
            Unit::Byte => Ok(offset),
            Unit::Char => self.byte_to_char(offset),
            Unit::Utf16 => self.byte_to_utf16(offset),
            Unit::Line => self.byte_to_line(offset),
            Unit::LfLine => self.byte_to_lf_line(offset),
        }
    }

    /// The LSP position of `offset`. The middle of a CRLF gives the end of its line.
    fn byte_to_position(self, offset: u64) -> Result<Position> {
        let (slice, line) = (self.as_slice(), self.byte_to_line(offset)?);
        let in_crlf = 0 < offset && offset < slice.len() && slice.source.is_inside_crlf(slice.start + offset)?;
        let character =
            self.byte_to_utf16(offset - u64::from(in_crlf))? - self.convert(line, Unit::Line, Unit::Utf16)?;
        Ok(Position { line, character })
    }

    /// The offset of an LSP position. A character past the end of its line means that end, and a line past the last
    /// means the end of the text.
    fn position_to_byte(self, position: Position) -> Result<u64> {
        if position.line > self.byte_to_line(self.len())? {
            return Ok(self.len());
        }
        let start = self.line_to_byte(position.line)?;
        let line = self.line(position.line)?.without_line_break()?;
        Ok(start + line.utf16_to_byte(position.character.min(line.len_utf16()?))?)
    }

    /// The start of the character that `offset` is in: `offset` itself if it is a valid one.
    #[inline]
    fn floor_char_boundary(self, offset: u64) -> Result<u64> {
        let slice = self.as_slice();
        Ok(slice.source.char_start(slice.absolute(offset)?)? - slice.start)
    }

    /// The first grapheme boundary after `offset`, or the end.
    fn next_grapheme_boundary(self, offset: u64) -> Result<u64> {
        self.as_slice().check_boundary(offset)?;
        graphemes::Context::default().boundary_after(self.as_slice(), 0, offset)
    }

    /// The last grapheme boundary before `offset`, or 0.
    fn previous_grapheme_boundary(self, offset: u64) -> Result<u64> {
        self.as_slice().check_boundary(offset)?;
        graphemes::Context::default().boundary_before(self.as_slice(), 0, offset)
    }

    /// The byte at `index`.
    fn byte(self, index: u64) -> Result<u8> {
        let slice = self.as_slice();
        slice.source.chunk_at(slice.absolute_byte(index)?).map(|(chunk, at)| chunk[at])
    }

    /// The character that starts at `offset`.
    fn char_at(self, offset: u64) -> Result<char> {
        let slice = self.as_slice();
        let (chunk, at) = slice.source.chunk_at(slice.absolute_byte(offset)?)?;
        slice.check_boundary(offset)?;
        Ok(first_char(&chunk[at..]).map_or(char::REPLACEMENT_CHARACTER, |(character, _)| character))
    }

    /// A range, borrowed.
    fn slice(self, range: impl RangeBounds<u64>) -> Result<Slice<'a>> {
        Ok(self.as_slice().part(self.as_slice().check_range(range)?))
    }

    /// A line, with its break if it has one.
    fn line(self, line: u64) -> Result<Slice<'a>> {
        let rest = self.as_slice().part(self.line_to_byte(line)?..self.len());
        rest.lines().next().unwrap_or(Ok(rest))
    }

    /// Everything but a line break at the end.
    fn without_line_break(self) -> Result<Slice<'a>> {
        let ends_with = |end: u64, byte| Ok::<_, Error>(end > 0 && self.byte(end - 1)? == byte);
        let end = self.len() - u64::from(ends_with(self.len(), b'\n')?);
        Ok(self.as_slice().part(0..end - u64::from(ends_with(end, b'\r')?)))
    }

    /// The kind of the first line break, which is the one to use for new lines.
    fn line_ending(self) -> Result<Option<LineEnding>> {
        let line = self.line(0)?;
        let ending = line.as_slice().part(line.without_line_break()?.len()..line.len());
        Ok([LineEnding::Lf, LineEnding::CrLf, LineEnding::Cr].into_iter().find(|kind| ending == kind.as_str()))
    }

    /// The bytes, a few kilobytes at a time. No chunk is empty or splits a character.
    fn chunks(self) -> Chunks<'a> {
        Chunks::new(self.as_slice())
    }

    /// The bytes from any `offset` to the end of their chunk, which is what tree-sitter's reader asks for. They are
    /// empty only at the end of the text.
    fn chunk_at(self, offset: u64) -> Result<Chunk<'a>> {
        let slice = self.as_slice();
        slice.absolute(offset)?;
        slice.part(offset..slice.len()).chunks().next().unwrap_or_else(|| Ok(Chunk::default()))
    }

    /// The bytes. O(1) each.
    fn bytes(self) -> Bytes<'a> {
        Bytes::new(self.as_slice())
    }

    /// The characters. O(1) each.
    fn chars(self) -> Chars<'a> {
        Chars::new(self.as_slice())
    }

    /// The extended grapheme clusters. An invalid part of the UTF-8 is a cluster of its own.
    fn graphemes(self) -> Graphemes<'a> {
        Graphemes::new(self.as_slice())
    }

    /// The lines, each with its break. The last has none, and may be empty.
    fn lines(self) -> Lines<'a> {
        Lines::new(self.as_slice())
    }

    /// The length of the longest common prefix, in bytes. It may end inside a character.
    fn common_prefix<'b>(self, other: impl ReadText<'b>) -> Result<u64> {
        self.as_slice().common(other.as_slice(), false)
    }

    /// The length of the longest common suffix, in bytes. It may start inside a character.
    fn common_suffix<'b>(self, other: impl ReadText<'b>) -> Result<u64> {
        self.as_slice().common(other.as_slice(), true)
    }

    /// The order by bytes. See [`Text::order_key`] for O(1).
    fn compare<'b>(self, other: impl ReadText<'b>) -> Result<Ordering> {
        self.as_slice().order(other.as_slice())
    }

    /// The same bytes as a persistent text. If they are many, it shares their memory.
    fn to_text(self) -> Result<Text> {
        let slice @ Slice { source, start, end } = self.as_slice();
        let pool = match source {
            Source::Flat(bytes) => return TextBuilder::load(common_pool(), &bytes[start as usize..end as usize]),
            Source::Parsed(string) if slice.len() == string.len() => return Ok(Text::from_string(string.clone())),
            Source::Parsed(string) => string.pool(),
            Source::Draft(draft) if slice.len() == source.len() => return Ok(Text::from_draft(draft)),
            Source::Draft(draft) => draft.base().pool(),
        };
        let string = match source {
            Source::Parsed(string) if slice.len() > LONGEST_COPY || may_be_paged(string) => string,
            Source::Draft(draft) if slice.len() > LONGEST_COPY || may_be_paged(draft.base()) => draft.signature()?,
            _ => return TextBuilder::load(pool, &self.to_vec()?),
        };
        Ok(Text::from_string(string.slice(start..end)?))
    }

    /// A copy of the bytes. O(n). More than memory can hold is an error.
    fn to_vec(self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let reserved = usize::try_from(self.len()).ok().and_then(|len| bytes.try_reserve_exact(len).ok());
        reserved.ok_or(Error::TooLarge { len: self.len() })?;
        self.write_to(&mut bytes)?;
        Ok(bytes)
    }

    /// Writes the bytes as they are, a chunk at a time. O(n). A file is best given a buffer.
    fn write_to(self, mut writer: impl io::Write) -> Result<()> {
        self.chunks().try_for_each(|chunk| Ok(writer.write_all(&chunk?)?))
    }
}
