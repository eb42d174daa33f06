//! A cursor, a selection and a place to scroll to, in one text.

pub(crate) mod layout;
pub(crate) mod regions;

use std::ops::Range;

use sigrope::{LineEnding, ReadText, Result, Slice};

use self::layout::{Along, Row};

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

#[derive(Clone, Default)]
pub(crate) struct View {
    pub cursor: u64,
    /// The other end of the selection, and whether it stays when the cursor moves without Shift.
    anchor: Option<(u64, bool)>,
    /// The column that consecutive moves up or down try to keep.
    goal: Option<Along>,
    /// The first line on the screen.
    pub top: u64,
    left: Along,
    /// Whether the user has scrolled away from the cursor.
    is_scrolled_away: bool,
}

/// The start of a line, and the line without its break.
fn line(text: Slice<'_>, number: u64) -> Result<(u64, Slice<'_>)> {
    Ok((text.line_to_byte(number)?, text.line(number)?.without_line_break()?))
}

/// The break for new lines. A lone CR is that only in a text without LF, which is looked for near both ends.
pub(crate) fn line_ending(text: Slice<'_>) -> Result<LineEnding> {
    const NEAR: u64 = 1 << 20;
    let first = text.line_ending()?.unwrap_or(LineEnding::Lf);
    if first != LineEnding::Cr {
        return Ok(first);
    }
    let [early, late] = [text.len().min(NEAR), text.len().saturating_sub(NEAR)].map(|at| text.floor_char_boundary(at));
    for (mut at, end) in [(0, early?), (late?, text.len())] {
        for chunk in text.slice(at..end)?.chunks() {
            let chunk = chunk?;
            if let Some(index) = memchr::memchr(b'\n', &chunk) {
                let is_paired = text.byte(at + index as u64 - 1)? == b'\r';
                return Ok(if is_paired { LineEnding::CrLf } else { LineEnding::Lf });
            }
            at += chunk.len() as u64;
        }
    }
    Ok(first)
}

fn is_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// The end of the next word, or the start of the previous.
fn past_word(text: Slice<'_>, offset: u64, forwards: bool) -> Result<u64> {
    let (mut at, mut in_word) = (offset, false);
    for _ in 0..LONGEST_WORD {
        let next = layout::step(text, at, forwards)?;
        if next == at || std::mem::replace(&mut in_word, is_word(text.char_at(at.min(next))?)) && !in_word {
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

    pub(crate) fn selection(&self) -> Option<Range<u64>> {
        self.anchor
            .map(|(anchor, _)| anchor.min(self.cursor)..anchor.max(self.cursor))
            .filter(|range| !range.is_empty())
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
            let end = past_word(text, self.cursor, true)?;
            self.select(past_word(text, end, false)?..end);
        }
        Ok(())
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
        let number = text.byte_to_line(self.cursor)?;
        let (start, line) = line(text, number)?;
        Ok((number, layout::along(line, line.len().min(self.cursor - start))?))
    }

    /// Where a motion leads, in a screen of so many lines.
    pub(crate) fn target(&self, text: Slice<'_>, motion: Motion, page: u64) -> Result<u64> {
        let number = text.byte_to_line(self.cursor)?;
        let to_line = |number: u64| {
            let (start, line) = line(text, number.min(text.len_lines()? - 1))?;
            let goal = self.goal.map_or_else(|| self.position(text).map(|position| position.1), Ok)?;
            Row::new(line, start, goal, 1).map(|row| row.offset_at(0))
        };
        match motion {
            Motion::Left | Motion::Right => layout::step(text, self.cursor, motion == Motion::Right),
            Motion::WordLeft | Motion::WordRight => past_word(text, self.cursor, motion == Motion::WordRight),
            Motion::Up | Motion::PageUp if number == 0 => Ok(0),
            Motion::Down | Motion::PageDown if number + 1 == text.len_lines()? => Ok(text.len()),
            Motion::Up => to_line(number - 1),
            Motion::Down => to_line(number + 1),
            Motion::PageUp => to_line(number.saturating_sub(page)),
            Motion::PageDown => to_line(number.saturating_add(page)),
            Motion::LineStart => text.line_to_byte(number),
            Motion::LineEnd => line(text, number).map(|(start, line)| start + line.len()),
            Motion::Start => Ok(0),
            Motion::End => Ok(text.len()),
        }
    }

    pub(crate) fn make(&mut self, text: Slice<'_>, motion: Motion, selects: bool, page: u64) -> Result<()> {
        let is_vertical = matches!(motion, Motion::Up | Motion::Down | Motion::PageUp | Motion::PageDown);
        let goal = is_vertical
            .then(|| self.goal.map_or_else(|| self.position(text).map(|position| position.1), Ok))
            .transpose()?;
        let target = match (motion, self.selection().filter(|_| !selects && !self.has_mark())) {
            (Motion::Left, Some(selection)) => selection.start,
            (Motion::Right, Some(selection)) => selection.end,
            _ => self.target(text, motion, page)?,
        };
        match motion {
            Motion::PageUp => self.scroll(-(page as i64)),
            Motion::PageDown => {
                self.top = self.top.saturating_add(page).min(text.len_lines()?.saturating_sub(page).max(self.top))
            }
            _ => {}
        }
        self.go(target, selects);
        self.goal = goal;
        Ok(())
    }

    pub(crate) fn scroll(&mut self, lines: i64) {
        (self.top, self.is_scrolled_away) = (self.top.saturating_add_signed(lines), true);
    }

    /// Scrolls to the cursor, unless the user has scrolled away, and lays out the lines that are then in sight.
    pub(crate) fn rows(&mut self, text: Slice<'_>, width: usize, height: u64) -> Result<Vec<Row>> {
        if width == 0 || height == 0 {
            return Ok(Vec::new());
        }
        let lines = text.len_lines()?;
        if !self.is_scrolled_away {
            self.follow_cursor(text, width, height, lines)?;
        }
        self.top = self.top.min(lines - 1);
        let mut start = text.line_to_byte(self.top)?;
        let rest = text.slice(start..)?.lines().take(height as usize);
        let row = |line: Result<Slice<'_>>| {
            let line = line?;
            start += line.len();
            Row::new(line.without_line_break()?, start - line.len(), self.left, width)
        };
        rest.map(row).collect()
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

        let ((start, line), margin) = (line(text, number)?, MARGIN.min(width / 4));
        self.left = match (along, self.left) {
            (Along::Column(column), _) if column < width - margin => Along::Column(0),
            (Along::Column(column), Along::Column(left)) => {
                Along::Column(left.clamp(column + margin + 1 - width, column - margin))
            }
            (Along::Column(column), _) => Along::Column(column - width / 2),
            (Along::Char(_), left) => left,
        };
        let x = Row::new(line, start, self.left, width)?.x_of(self.cursor);
        if x.is_none_or(|x| matches!(along, Along::Char(_)) && !(margin..width - margin).contains(&x)) {
            self.left = layout::back_from(line, line.len().min(self.cursor - start), width / 2)?;
        }
        Ok(())
    }
}
