//! Lines as grep and compilers count them: a lone CR ends one only in a text without LF.

use std::ops::Range;

use sigrope::{LineEnding, ReadText, Result, Slice};

/// Each method is O(log n), and is for a whole text, since that decides what a line is.
pub(crate) trait Lines<'a>: ReadText<'a> {
    fn has_lf(self) -> Result<bool> {
        Ok(self.len_lf_lines()? > 1)
    }

    fn line_count(self) -> Result<u64> {
        if self.has_lf()? { self.len_lf_lines() } else { self.len_lines() }
    }

    fn line_at(self, offset: u64) -> Result<u64> {
        if self.has_lf()? { self.byte_to_lf_line(offset) } else { self.byte_to_line(offset) }
    }

    fn line_start(self, number: u64) -> Result<u64> {
        if self.has_lf()? { self.lf_line_to_byte(number) } else { self.line_to_byte(number) }
    }

    /// The bytes of a line, with its break.
    fn line_range(self, number: u64) -> Result<Range<u64>> {
        let start = self.line_start(number)?;
        Ok(start..if number + 1 < self.line_count()? { self.line_start(number + 1)? } else { self.len() })
    }
}

impl<'a, T: ReadText<'a>> Lines<'a> for T {}

/// The start of a line, and the line without its break.
pub(crate) fn line(text: Slice<'_>, number: u64) -> Result<(u64, Slice<'_>)> {
    let range = text.line_range(number)?;
    let (start, whole) = (range.start, text.slice(range)?);
    // A CR at the end of the last line is no break.
    Ok((start, if number + 1 < text.line_count()? { whole.without_line_break()? } else { whole }))
}

/// The break for new lines, which is the first line's.
pub(crate) fn line_ending(text: Slice<'_>) -> Result<LineEnding> {
    if !text.has_lf()? {
        return Ok(text.line_ending()?.unwrap_or(LineEnding::Lf));
    }
    let is_paired = text.line_range(0)?.end - line(text, 0)?.1.len() == 2;
    Ok(if is_paired { LineEnding::CrLf } else { LineEnding::Lf })
}
