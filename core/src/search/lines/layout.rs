//! Where the lines of a text start and end, and its entries.
//!
//! An *entry* is what a filter tests: one line, or with [`LineOptions::entries`](super::LineOptions::entries) a line
//! and the indented ones after it.

use std::ops::Range;

use crate::base::cancel::CancelToken;
use crate::base::error::Result;
use crate::text::Text;
use crate::text::picking::Breaks;
use crate::text::read::ReadText;

/// The end of an entry is looked for in steps that double from the first length to the second.
const STEPS: [u64; 2] = [256, 256 << 10];

pub(super) struct Layout {
    pub text: Text,
    pub breaks: Breaks,
    joins_indented: bool,
    pub cancel: CancelToken,
    /// The longest entry that has been met. Finding its ends again would mean reading it again.
    longest: Range<u64>,
}

fn is_indent(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t')
}

impl Layout {
    pub(super) fn new(text: Text, joins_indented: bool, cancel: CancelToken) -> Self {
        Self { text, breaks: Breaks::Any, joins_indented, cancel, longest: 0..0 }
    }

    pub(super) fn reset(&mut self, text: Text, breaks: Breaks) {
        *self = Self { breaks, ..Self::new(text, self.joins_indented, self.cancel.clone()) };
    }

    pub(super) fn len(&self) -> u64 {
        self.text.len()
    }

    pub(super) fn line_at(&self, offset: u64) -> Result<u64> {
        let offset = self.text.floor_char_boundary(offset)?;
        if self.breaks == Breaks::Lf { self.text.byte_to_lf_line(offset) } else { self.text.byte_to_line(offset) }
    }

    /// A line past the last starts at the end of the text.
    pub(super) fn start_of_line(&self, line: u64) -> Result<u64> {
        match self.breaks {
            Breaks::Lf if line < self.text.len_lf_lines()? => self.text.lf_line_to_byte(line),
            Breaks::Any if line < self.text.len_lines()? => self.text.line_to_byte(line),
            _ => Ok(self.len()),
        }
    }

    pub(super) fn line_start(&self, offset: u64) -> Result<u64> {
        self.start_of_line(self.line_at(offset)?)
    }

    /// The lines that end at or before the start of a line or the end of the text.
    pub(super) fn lines_before(&self, offset: u64) -> Result<u64> {
        let line = self.line_at(offset)?;
        Ok(line + u64::from(offset == self.len() && self.start_of_line(line)? < offset))
    }

    /// The numbers of some whole lines.
    pub(super) fn lines_of(&self, range: &Range<u64>) -> Result<Range<u64>> {
        Ok(self.lines_before(range.start)?..self.lines_before(range.end)?)
    }

    pub(super) fn count_lines(&self, range: &Range<u64>) -> Result<u64> {
        self.lines_of(range).map(|lines| lines.end - lines.start)
    }

    pub(super) fn entry_start(&mut self, offset: u64) -> Result<u64> {
        if self.joins_indented { Ok(self.entry_around(offset)?.start) } else { self.line_start(offset) }
    }

    pub(super) fn entry_end(&mut self, offset: u64) -> Result<u64> {
        if self.joins_indented {
            Ok(self.entry_around(offset)?.end)
        } else {
            self.start_of_line(self.line_at(offset)? + 1)
        }
    }

    fn entry_around(&mut self, offset: u64) -> Result<Range<u64>> {
        if self.longest.contains(&offset) {
            return Ok(self.longest.clone());
        }
        let line = self.line_at(offset)?;
        let entry = self.start_up_to(self.start_of_line(line)?)?..self.start_from(self.start_of_line(line + 1)?)?;
        if entry.end - entry.start > self.longest.end - self.longest.start {
            self.longest = entry.clone();
        }
        Ok(entry)
    }

    /// Whether an entry starts between two bytes.
    fn parts_entries(&self, pair: &[u8]) -> bool {
        let ends_line = pair[0] == b'\n' || self.breaks == Breaks::Any && pair[0] == b'\r' && pair[1] != b'\n';
        ends_line && !is_indent(pair[1])
    }

    fn read(&self, range: Range<u64>) -> Result<Vec<u8>> {
        self.cancel.check()?;
        let mut bytes = Vec::new();
        self.text.string()?.read(range, &mut bytes)?;
        Ok(bytes)
    }

    /// The last start of an entry at or before the start of a line.
    fn start_up_to(&self, mut at: u64) -> Result<u64> {
        let mut step = STEPS[0];
        while at > 0 && at < self.len() {
            let from = at.saturating_sub(step);
            if let Some(found) = self.read(from..at + 1)?.windows(2).rposition(|pair| self.parts_entries(pair)) {
                return Ok(from + found as u64 + 1);
            }
            at = from;
            step = STEPS[1].min(2 * step);
        }
        Ok(at)
    }

    /// The first start of an entry at or after the end of a line, or else the end of the text.
    fn start_from(&self, mut at: u64) -> Result<u64> {
        let mut step = STEPS[0];
        while at < self.len() {
            let until = self.len().min(at.saturating_add(step));
            if let Some(found) = self.read(at - 1..until)?.windows(2).position(|pair| self.parts_entries(pair)) {
                return Ok(at + found as u64);
            }
            at = until;
            step = STEPS[1].min(2 * step);
        }
        Ok(at)
    }

    /// The entry of a line, among some whole entries in memory.
    pub(super) fn entry_in(&self, bytes: &[u8], Range { mut start, mut end }: Range<usize>) -> Range<usize> {
        if self.joins_indented && is_indent(bytes[start]) {
            start = bytes[..start].windows(2).rposition(|pair| self.parts_entries(pair)).map_or(0, |at| at + 1);
        }
        while self.joins_indented && bytes.get(end).copied().is_some_and(is_indent) {
            end = self.breaks.first_end(&bytes[end..]).map_or(bytes.len(), |len| end + len);
        }
        start..end
    }
}
