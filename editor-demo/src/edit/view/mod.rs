//! A cursor, a selection and a place to scroll to, in one text.

pub(crate) mod alignment;
pub(crate) mod ansi;
mod holes;
pub(crate) mod layout;
mod lines;
pub(crate) mod regions;
pub(crate) mod wrap;

use std::ops::Range;

use serde::{Deserialize, Serialize};
use sigrope::{ReadText, Result, Selection, Slice};

pub(crate) use self::holes::shown_line;
use self::layout::{Along, Format, Row};
pub(crate) use self::lines::{Lines, line, line_ending};

/// Scrolling sideways leaves this many columns beside the cursor.
const MARGIN: usize = 8;
/// A move by words stops after this many characters.
const LONGEST_WORD: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Motion {
    Left,
    Right,
    WordLeft,
    WordRight,
    Up,
    Down,
    PageUp,
    PageDown,
    LineStart,
    LineEnd,
    Start,
    End,
}

/// What a syntax colour stands for.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Token {
    Comment,
    Keyword,
    String,
    Constant,
    Type,
    /// Of a function, an attribute, a label or a key.
    Name,
}

/// Bytes that have a syntax colour.
#[derive(Serialize, Deserialize)]
pub(crate) struct Span {
    pub range: Range<u64>,
    pub token: Token,
}

#[derive(Clone, Default)]
pub(crate) struct View {
    pub cursor: u64,
    /// The other end of the selection, and whether it stays when the cursor moves without Shift.
    anchor: Option<(u64, bool)>,
    /// The column that consecutive moves up or down try to keep.
    goal: Option<Along>,
    /// The first line on the screen.
    pub top: u64,
    /// With wrapping, an offset in that line's first row on the screen, and the rows that are yet to be scrolled.
    top_row: u64,
    rows_to_scroll: i64,
    left: Along,
    format: Format,
    /// Whether the user has scrolled away from the cursor.
    is_scrolled_away: bool,
}

fn is_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// The end of the next word, or the start of the previous.
fn past_word(text: Slice<'_>, offset: u64, forwards: bool, format: Format) -> Result<u64> {
    let (mut at, mut in_word) = (offset, false);
    for _ in 0..LONGEST_WORD {
        let next = format.step(text, at, forwards)?;
        let passed = if forwards { layout::step(text, next, false)? } else { next };
        if next == at || std::mem::replace(&mut in_word, is_word(text.char_at(passed)?)) && !in_word {
            break;
        }
        at = next;
    }
    Ok(at)
}

impl View {
    pub(crate) fn at(cursor: u64, top: u64) -> Self {
        Self { cursor, top, ..Self::default() }
    }

    /// Whether the screen is to stay at the end of a text of this length when that grows.
    pub(crate) fn is_at_end(&self, len: u64) -> bool {
        self.cursor == len && !self.is_scrolled_away && self.selection().is_none() && !self.has_mark()
    }

    pub(crate) fn set_format(&mut self, format: Format) {
        if self.format != format {
            (self.format, self.goal) = (format, None);
            self.left = if format.wraps { Along::default() } else { self.left };
        }
    }

    pub(crate) fn selection(&self) -> Option<Range<u64>> {
        self.anchor
            .map(|(anchor, _)| anchor.min(self.cursor)..anchor.max(self.cursor))
            .filter(|range| !range.is_empty())
    }

    /// The cursor and the other end of what is selected.
    pub(crate) fn ends(&self) -> Selection {
        Selection { anchor: self.anchor.map_or(self.cursor, |(anchor, _)| anchor), head: self.cursor }
    }

    pub(crate) fn set_ends(&mut self, Selection { anchor, head }: Selection) {
        self.go(head, false);
        self.anchor = (anchor != head).then_some((anchor, false));
    }

    pub(crate) fn has_mark(&self) -> bool {
        self.anchor.is_some_and(|(_, stays)| stays)
    }

    pub(crate) fn toggle_mark(&mut self) {
        self.anchor = (!self.has_mark()).then(|| (self.anchor.map_or(self.cursor, |(anchor, _)| anchor), true));
    }

    /// Returns whether there was a selection or a mark.
    pub(crate) fn deselect(&mut self) -> bool {
        self.anchor.take().is_some()
    }

    pub(crate) fn go(&mut self, offset: u64, selects: bool) {
        self.anchor = self.anchor.filter(|&(_, stays)| stays || selects).or(selects.then_some((self.cursor, false)));
        (self.cursor, self.goal, self.is_scrolled_away) = (offset, None, false);
    }

    pub(crate) fn select(&mut self, range: Range<u64>) {
        self.go(range.end, false);
        self.anchor = Some((range.start, false));
    }

    pub(crate) fn select_word(&mut self, text: Slice<'_>) -> Result<()> {
        if self.cursor < text.len() && is_word(text.char_at(self.cursor)?) {
            let end = past_word(text, self.cursor, true, self.format)?;
            self.select(past_word(text, end, false, self.format)?..end);
        }
        Ok(())
    }

    /// Shows in the text `to` what another view shows in `from`. A mark stays where it is.
    pub(crate) fn take_place_of(
        &mut self,
        other: &View,
        from: Slice<'_>,
        to: Slice<'_>,
        translate: impl Fn(u64) -> u64,
    ) -> Result<()> {
        let top = to.floor_char_boundary(translate(other.top_offset(from)?).min(to.len()))?;
        let line = to.line_at(top)?;
        let anchor = self.anchor.filter(|_| self.has_mark());
        *self =
            View { cursor: translate(other.cursor), anchor, top: line, top_row: top - to.line_start(line)?, ..*other };
        Ok(())
    }

    fn top_offset(&self, text: Slice<'_>) -> Result<u64> {
        Ok(text.line_start(self.top.min(text.line_count()? - 1))? + self.top_row)
    }

    /// An offset that is on the screen: the cursor, unless the user has scrolled away from it.
    pub(crate) fn place_in_sight(&self, text: Slice<'_>) -> Result<u64> {
        if self.is_scrolled_away { self.top_offset(text) } else { Ok(self.cursor) }
    }

    /// Makes the offsets valid in a text that may have changed in any way.
    pub(crate) fn fit(&mut self, text: Slice<'_>) -> Result<()> {
        let fit = |offset: u64| -> Result<u64> {
            let offset = text.floor_char_boundary(offset.min(text.len()))?;
            let parts_break =
                offset > 0 && offset < text.len() && (text.byte(offset - 1)?, text.byte(offset)?) == (b'\r', b'\n');
            Ok(offset - u64::from(parts_break))
        };
        self.cursor = fit(self.cursor)?;
        self.anchor = self.anchor.map(|(anchor, stays)| fit(anchor).map(|anchor| (anchor, stays))).transpose()?;
        Ok(())
    }

    /// The cursor's line, and how far along it the cursor is.
    pub(crate) fn position(&self, text: Slice<'_>) -> Result<(u64, Along)> {
        let number = text.line_at(self.cursor)?;
        let (start, line) = shown_line(text, number)?;
        Ok((number, layout::along(line, line.len().min(self.cursor.saturating_sub(start)), self.format)?))
    }

    /// Where the cursor is drawn. In a hole that is on the mark.
    pub(crate) fn shown_cursor(&self, text: Slice<'_>) -> Result<u64> {
        Ok(self.cursor.max(shown_line(text, text.line_at(self.cursor)?)?.0))
    }

    /// The column that a move up or down tries to keep. With wrapping, it is a column of the screen.
    fn goal(&self, text: Slice<'_>) -> Result<Along> {
        match self.goal {
            Some(goal) => Ok(goal),
            None if self.format.wraps => {
                let row = wrap::rows(text, self.cursor, 1, u64::MAX, self.format)?.pop();
                Ok(Along::Column(row.and_then(|row| row.x_of(self.cursor)).unwrap_or(0)))
            }
            None => Ok(self.position(text)?.1),
        }
    }

    /// The offset so many rows up or down. From the first or the last row, it is the start or the end.
    fn vertical_target(&self, text: Slice<'_>, rows: i64) -> Result<u64> {
        let (goal, edge) = (self.goal(text)?, if rows < 0 { 0 } else { text.len() });
        if let (true, Along::Column(x)) = (self.format.wraps, goal) {
            let [here, there] = [0, rows].map(|by| wrap::moved(text, self.cursor, by, self.format));
            let (here, there) = (here?, there?);
            let row = wrap::rows(text, there, 1, u64::MAX, self.format)?.pop().filter(|_| here != there);
            return View::outside_hole(text, row.map_or(edge, |row| row.offset_at(x)));
        }
        let here = text.line_at(self.cursor)?;
        let there = here.saturating_add_signed(rows).min(text.line_count()? - 1);
        let row = || Row::new(there, shown_line(text, there)?, goal, Format { width: 1, ..self.format });
        if here == there { Ok(edge) } else { View::outside_hole(text, row()?.offset_at(0)) }
    }

    /// The offset of a mark is inside its hole, where nothing is to be typed. This gives the start of that hole.
    pub(crate) fn outside_hole(text: Slice<'_>, offset: u64) -> Result<u64> {
        let Some(end) = holes::past(text, offset, true)? else { return Ok(offset) };
        Ok(holes::past(text, end, false)?.unwrap_or(offset))
    }

    /// Where a motion leads, in a screen of so many rows.
    pub(crate) fn target(&self, text: Slice<'_>, motion: Motion, page: u64) -> Result<u64> {
        let number = text.line_at(self.cursor)?;
        match motion {
            Motion::Left | Motion::Right => self.format.step(text, self.cursor, motion == Motion::Right),
            Motion::WordLeft | Motion::WordRight => {
                past_word(text, self.cursor, motion == Motion::WordRight, self.format)
            }
            Motion::Up => self.vertical_target(text, -1),
            Motion::Down => self.vertical_target(text, 1),
            Motion::PageUp => self.vertical_target(text, -(page as i64)),
            Motion::PageDown => self.vertical_target(text, page as i64),
            Motion::LineStart => text.line_start(number),
            Motion::LineEnd => line(text, number).map(|(start, line)| start + line.len()),
            Motion::Start => Ok(0),
            Motion::End => Ok(text.len()),
        }
    }

    pub(crate) fn make(&mut self, text: Slice<'_>, motion: Motion, selects: bool, page: u64) -> Result<()> {
        let is_vertical = matches!(motion, Motion::Up | Motion::Down | Motion::PageUp | Motion::PageDown);
        let goal = is_vertical.then(|| self.goal(text)).transpose()?;
        let target = match (motion, self.selection().filter(|_| !selects && !self.has_mark())) {
            (Motion::Left, Some(selection)) => selection.start,
            (Motion::Right, Some(selection)) => selection.end,
            _ => self.target(text, motion, page)?,
        };
        match motion {
            Motion::PageUp => self.scroll(-(page as i64)),
            Motion::PageDown if self.format.wraps => self.scroll(page as i64),
            Motion::PageDown => {
                self.top = self.top.saturating_add(page).min(text.line_count()?.saturating_sub(page).max(self.top))
            }
            _ => {}
        }
        self.go(target, selects);
        self.goal = goal;
        Ok(())
    }

    pub(crate) fn scroll(&mut self, rows: i64) {
        self.is_scrolled_away = true;
        match self.format.wraps {
            true => self.rows_to_scroll += rows,
            false => self.top = self.top.saturating_add_signed(rows),
        }
    }

    /// Scrolls to the cursor, unless the user has scrolled away, and lays out the rows that are then in sight.
    pub(crate) fn rows(&mut self, text: Slice<'_>, height: u64) -> Result<Vec<Row>> {
        if self.format.width == 0 || height == 0 {
            return Ok(Vec::new());
        }
        let lines = text.line_count()?;
        if self.format.wraps {
            return self.wrapped_rows(text, height as i64, lines);
        } else if !self.is_scrolled_away {
            self.follow_cursor(text, self.format.width, height, lines)?;
        }
        (self.top, self.top_row) = (self.top.min(lines - 1), 0);
        (self.top..lines).take(height as usize).map(|number| self.row(number, shown_line(text, number)?)).collect()
    }

    /// Lays out a line that is not wrapped, as far to the right as the view is scrolled.
    pub(crate) fn row(&self, number: u64, line: (u64, Slice<'_>)) -> Result<Row> {
        Row::new(number, line, self.left, self.format)
    }

    fn wrapped_rows(&mut self, text: Slice<'_>, height: i64, lines: u64) -> Result<Vec<Row>> {
        let (format, (start, first)) = (self.format, shown_line(text, self.top.min(lines - 1))?);
        let moved = |offset, by| wrap::moved(text, offset, by, format);
        let mut top = moved(start + self.top_row.min(first.len()), std::mem::take(&mut self.rows_to_scroll))?;
        if !self.is_scrolled_away {
            let (highest, lowest) = (moved(self.cursor, 1 - height)?, moved(self.cursor, 0)?);
            // A jump puts the cursor in the middle; a step scrolls as little as it can.
            top = match (moved(highest, -1)?..=moved(lowest, 1)?).contains(&top) {
                true => top.clamp(highest, lowest),
                false => moved(self.cursor, -height / 2)?.min(moved(text.len(), 1 - height)?),
            };
        }
        self.top = text.line_at(top)?;
        self.top_row = top.saturating_sub(shown_line(text, self.top)?.0);
        wrap::rows(text, top, height as usize, u64::MAX, format)
    }

    fn follow_cursor(&mut self, text: Slice<'_>, width: usize, height: u64, lines: u64) -> Result<()> {
        let (number, along) = self.position(text)?;
        // A jump puts the cursor in the middle; a step scrolls as little as it can.
        self.top = match number {
            _ if number + 1 < self.top || number > self.top.saturating_add(height) => {
                number.saturating_sub(height / 2).min(lines.saturating_sub(height))
            }
            _ => self.top.clamp(number.saturating_sub(height - 1), number),
        };

        let ((start, line), margin) = (shown_line(text, number)?, MARGIN.min(width / 4));
        let cursor = self.cursor.max(start);
        self.left = match (along, self.left) {
            (Along::Column(column), _) if column < width - margin => Along::Column(0),
            (Along::Column(column), Along::Column(left)) => {
                Along::Column(left.clamp(column + margin + 1 - width, column - margin))
            }
            (Along::Column(column), _) => Along::Column(column - width / 2),
            (Along::Char(_), left) => left,
        };
        let x = Row::new(number, (start, line), self.left, self.format)?.x_of(cursor);
        if x.is_none_or(|x| matches!(along, Along::Char(_)) && !(margin..width - margin).contains(&x)) {
            self.left = layout::back_from(line, line.len().min(cursor - start), width / 2, self.format)?;
        }
        Ok(())
    }
}
