//! Drawing a frame from the editor's state.

mod bars;
mod comparison;
mod lists;
mod popups;
mod text;

use std::ops::Range;

use ratatui::Frame;
use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};
use ratatui::style::{Color, Style};
use unicode_width::UnicodeWidthStr;

use super::commands::highlights::COLOURS;
use super::editor::Editor;
use super::input::field::Field;
use super::view::layout::{Kind, Row, glyphs, printable};
use super::view::regions::Regions;
use super::view::{Lines, Token, ansi};

impl Regions {
    pub(super) fn new(area: Rect, editor: &Editor) -> Self {
        let (search, mut height) = (&editor.search, area.height);
        // From the bottom up, as long as a line is left for the text.
        let mut take = |rows: u16| {
            let rows = rows.min(height.saturating_sub(1));
            height -= rows;
            Rect { y: height, height: rows, ..area }
        };
        let (remark, status) = (take(1), take(1));
        let (replacement, pattern) = (take(search.has_replacement.into()), take(search.is_open.into()));
        let (list, list_title) =
            (take(u16::from(search.has_list) * (area.height / 3).max(1)), take(search.has_list.into()));
        let comparison = editor.comparison();
        let sides = take(comparison.is_some().into());

        // A window has no line numbers, and its gutter must not change as it moves.
        let lines = if editor.ahead().is_some() { Ok(1) } else { editor.text().and_then(Lines::line_count) };
        let old_lines = comparison.and_then(|comparison| comparison.old_text().line_count().ok());
        let digits = lines.unwrap_or(1).max(old_lines.unwrap_or(1)).ilog10() as u16 + 1;
        let strip = u16::from(area.width >= 10);
        let left = if comparison.is_some() { (area.width - strip) / 2 } else { 0 };
        let right = area.width - strip - left;
        let gutter = if area.width >= 40 { (digits.max(3) + 1).min(right - 1) } else { 0 };
        let old_gutter = gutter.min(left);
        let column = |x, width| Rect { x, width, height, ..area };
        Self {
            old_gutter: column(0, old_gutter),
            old_text: column(old_gutter, left - old_gutter),
            sides,
            gutter: column(left, gutter),
            text: column(left + gutter, right - gutter),
            strip: column(area.width - strip, strip),
            list_title,
            list,
            pattern,
            replacement,
            status,
            remark,
        }
    }
}

/// Every style has a form without colour.
#[derive(Clone, Copy)]
pub(super) struct Theme {
    pub has_colour: bool,
    selection: Style,
    found: Style,
    current: Style,
    placeholder: Style,
    marker: Style,
    error: Style,
    kept: [Style; COLOURS],
    /// The lines that the old and the new text of a comparison have alone, and the words in them that differ.
    changed: [Style; 2],
    changed_word: [Style; 2],
    moved: Style,
}

const PLAIN: Style = Style::new();
const FAINT: Style = Style::new().dim();
const BAR: Style = Style::new().reversed();

impl Theme {
    pub(super) fn from_environment() -> Self {
        Self::new(std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty()))
    }

    pub(super) fn new(has_colour: bool) -> Self {
        let choose = |coloured: Style, plain: Style| if has_colour { coloured } else { plain };
        Self {
            has_colour,
            selection: BAR,
            found: choose(PLAIN.fg(Color::Black).bg(Color::Yellow), PLAIN.bold().underlined()),
            current: choose(PLAIN.fg(Color::Black).bg(Color::LightCyan), BAR.bold().underlined()),
            placeholder: choose(PLAIN.fg(Color::Magenta), PLAIN.italic().dim()),
            marker: choose(PLAIN.fg(Color::Yellow), PLAIN.bold()),
            error: choose(PLAIN.fg(Color::Red).bold(), PLAIN.bold()),
            kept: [Color::LightGreen, Color::LightMagenta, Color::LightBlue, Color::LightRed]
                .map(|colour| choose(PLAIN.fg(Color::Black).bg(colour), PLAIN.underlined())),
            changed: [Color::Red, Color::Green].map(|colour| choose(PLAIN.fg(colour), PLAIN.bold())),
            changed_word: [Color::LightRed, Color::LightGreen]
                .map(|colour| choose(PLAIN.fg(Color::Black).bg(colour), BAR.bold())),
            moved: choose(PLAIN.fg(Color::Cyan), PLAIN.italic()),
        }
    }

    /// The terminal's own palette, so that it suits a light or a dark background.
    fn token(&self, token: Token) -> Style {
        self.allowed(PLAIN.fg(match token {
            Token::Comment => Color::DarkGray,
            Token::Keyword => Color::Magenta,
            Token::String => Color::Green,
            Token::Constant => Color::Red,
            Token::Type => Color::Cyan,
            Token::Name => Color::LightBlue,
        }))
    }

    fn allowed(&self, style: Style) -> Style {
        if self.has_colour { style } else { Style { fg: None, bg: None, ..style } }
    }
}

impl Editor {
    pub(super) fn draw(&self, frame: &mut Frame<'_>) {
        let buffer = frame.buffer_mut();
        let in_text = self.draw_text(buffer);
        self.draw_comparison(buffer);
        self.draw_strip(buffer);
        self.draw_list(buffer);
        let in_search = self.draw_search(buffer);
        self.draw_status(buffer);
        let cursor = match &self.dialog {
            Some(dialog) => self.draw_dialog(dialog, buffer),
            None => {
                self.draw_remark(buffer);
                in_search.or(in_text)
            }
        };
        cursor.into_iter().for_each(|cursor| frame.set_cursor_position(cursor));
    }
}

/// The unwritten part of one line of the screen.
struct Painter<'a> {
    buffer: &'a mut Buffer,
    rest: Rect,
}

impl<'a> Painter<'a> {
    fn new(buffer: &'a mut Buffer, area: Rect, row: usize) -> Self {
        let is_inside = row < usize::from(area.height);
        Self { buffer, rest: if is_inside { Rect { y: area.y + row as u16, height: 1, ..area } } else { Rect::ZERO } }
    }

    fn room(&self) -> usize {
        self.rest.width.into()
    }

    /// Writes as much as fits of text that is safe to draw.
    fn write(&mut self, text: impl AsRef<str>, style: Style) {
        if !self.rest.is_empty() {
            let (x, _) = self.buffer.set_stringn(self.rest.x, self.rest.y, text, self.room(), style);
            (self.rest.width, self.rest.x) = (self.rest.right() - x, x);
        }
    }

    /// Writes one ASCII character, without the cost of finding its width.
    #[inline]
    fn put(&mut self, character: &str, style: Style) {
        if let Some(cell) = self.buffer.cell_mut(self.rest.as_position()).filter(|_| !self.rest.is_empty()) {
            cell.set_symbol(character).set_style(style);
            (self.rest.x, self.rest.width) = (self.rest.x + 1, self.rest.width - 1);
        }
    }

    /// Writes at the right end, and leaves the rest to the left of it.
    fn write_right(&mut self, text: impl AsRef<str>, style: Style) {
        let width = text.as_ref().width().min(self.room()) as u16;
        self.rest.width -= width;
        Painter { buffer: self.buffer, rest: Rect { x: self.rest.right(), width, ..self.rest } }.write(text, style);
    }

    /// Writes a row. `style_of` is given the bytes of each glyph, and the style that the text itself gives it.
    #[inline]
    fn write_row(&mut self, row: &Row, theme: &Theme, mut style_of: impl FnMut(Range<u64>, Style) -> Style) {
        let mut colour = row.style;
        row.goes_on.then(|| self.write_right("›", theme.marker));
        for glyph in &row.glyphs {
            let own = match glyph.kind {
                Kind::Hidden => {
                    colour = ansi::style_after(&row.bytes[glyph.bytes.clone()], colour);
                    continue;
                }
                Kind::Placeholder => theme.placeholder,
                _ => theme.allowed(colour),
            };
            let start = row.offset_of(glyph);
            let style = style_of(start..start + glyph.bytes.len() as u64, own);
            let look = glyph.look(&row.bytes);
            match row.left.saturating_sub(glyph.columns.start) {
                0 if look.len() == 1 => self.put(&look, style),
                0 => self.write(look, style),
                hidden => self.write(" ".repeat(glyph.columns.len() - hidden), style),
            }
        }
    }

    /// Writes a field, scrolled so that its cursor is in sight, and returns where that is.
    fn write_field(&mut self, field: &Field) -> Option<Position> {
        let (before, after) = field.text.split_at(field.cursor);
        let style = if field.is_selected { BAR } else { PLAIN };
        self.write(last_columns(&printable(before), self.room().saturating_sub(1)), style);
        let cursor = (!self.rest.is_empty()).then_some(self.rest.as_position());
        self.write(printable(after), style);
        cursor
    }
}

/// The end of some printable text, with an ellipsis if the rest does not fit.
fn last_columns(text: &str, columns: usize) -> String {
    let excess = text.width().saturating_sub(columns);
    match glyphs(text.as_bytes()).find(|glyph| glyph.columns.start > excess) {
        _ if excess == 0 => text.into(),
        Some(first) => format!("…{}", &text[first.bytes.start..]),
        None => String::new(),
    }
}
