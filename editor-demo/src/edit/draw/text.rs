//! The text, its line numbers, the strip beside it and the list of matches.

use std::ops::Range;

use indicatif::HumanCount;
use ratatui::buffer::Buffer;
use ratatui::layout::Position;

use super::{BAR, FAINT, PLAIN, Painter, last_columns};
use crate::edit::editor::{Editor, Focus};
use crate::edit::view::Lines;
use crate::edit::view::alignment::NEW;
use crate::edit::view::layout::Glyph;

impl Editor {
    /// Returns where the cursor is, if it is in sight.
    pub(super) fn draw_text(&self, buffer: &mut Buffer) -> Option<Position> {
        let (view, area, theme) = (self.view(), self.regions.text, &self.theme);
        let (selection, mut found) = (view.selection().unwrap_or(0..0), &self.search.highlights[..]);
        let mut style_of = |bytes: Range<u64>| {
            found = &found[found.iter().take_while(|range| range.end <= bytes.start).count()..];
            match found.first().filter(|range| range.start < bytes.end && !range.is_empty()) {
                _ if selection.contains(&bytes.start) => Some(theme.selection),
                Some(range) => Some(if range.start == view.cursor { theme.current } else { theme.found }),
                None => None,
            }
        };
        let mut spans = &self.colourer.spans[..];
        let mut token_at = |offset: u64| {
            spans = &spans[spans.iter().take_while(|span| span.range.end <= offset).count()..];
            spans.first().filter(|span| span.range.start <= offset).map(|span| theme.token(span.token))
        };
        let (mut cursor, chosen) = (None, self.filter().map(|filter| filter.page.chosen().map(|line| line.line)));
        let own_line = self.text().and_then(|text| text.line_at(view.cursor)).ok();
        let shown_cursor = self.text().and_then(|text| view.shown_cursor(text)).unwrap_or(view.cursor);
        let context = self.filter().map_or(&[][..], |filter| &filter.page.lines);
        let marks = self.comparison().map(|comparison| &comparison.marks[NEW]);
        for (y, row) in self.rows.iter().enumerate().filter(|(_, row)| !row.is_gap()) {
            let (x, number_style) = match chosen {
                Some(line) if line == Some(row.line) => (row.is_first.then_some(0), BAR),
                Some(_) => (None, FAINT),
                None => (row.x_of(shown_cursor), if own_line == Some(row.line) { PLAIN } else { FAINT }),
            };
            let x = x.map(|x| x.min(usize::from(area.width) - 1) as u16);
            cursor = cursor.or(x.map(|x| Position::new(area.x + x, area.y + y as u16)));
            let mut gutter = Painter::new(buffer, self.regions.gutter, y);
            if row.is_scrolled {
                gutter.write_right("‹", theme.marker)
            } else {
                gutter.write_right(" ", PLAIN)
            }
            (row.is_first && self.knows_line_numbers())
                .then(|| gutter.write_right((row.line + 1).to_string(), number_style));

            let mut painter = Painter::new(buffer, area, y);
            let is_context = context.iter().any(|line| line.is_context && line.line == row.line);
            painter.write_row(row, theme, |bytes, own| {
                let own = token_at(bytes.start).unwrap_or(if is_context { FAINT } else { PLAIN }).patch(own);
                let kept = self.highlights.colour_at(bytes.start).map(|colour| theme.kept[colour]);
                let compared = marks.and_then(|marks| theme.compared(marks, NEW, y, bytes.start));
                style_of(bytes).or(kept).or(compared).unwrap_or(own)
            });
            // The line break shows as a cell when it is selected or found.
            let end = row.range().end;
            row.end.and_then(|_| style_of(end..end + 1)).into_iter().for_each(|style| painter.write(" ", style));
        }
        cursor
    }

    pub(super) fn knows_line_numbers(&self) -> bool {
        self.ahead().is_none_or(|ahead| ahead.doc.is_none() && ahead.in_document(0) == 0)
    }

    pub(super) fn draw_strip(&self, buffer: &mut Buffer) {
        let (area, len) = (self.regions.strip, self.reachable_len().unwrap_or(0));
        let row_of = |offset: u64| {
            let offset = self.ahead().map_or(offset, |ahead| ahead.in_document(offset));
            (u128::from(offset) * u128::from(area.height) / u128::from(len.max(1))) as usize
        };
        // The finder divides only what has been read into rows.
        let has_marks = self.preview.is_none() && !self.current.is_some_and(|doc| self.is_loading(doc));
        let first = self
            .lines_on_screen()
            .next()
            .map_or(0, |row| row_of(row.range().start))
            .min(usize::from(area.height).saturating_sub(1));
        let thumb = first..=self.lines_on_screen().next_back().map_or(0, |row| row_of(row.range().end));
        for y in 0..area.height.into() {
            let (look, style) = match (self.search.strip.get(y) == Some(&true) && has_marks, thumb.contains(&y)) {
                (true, true) => ("╋", self.theme.marker),
                (true, false) => ("━", self.theme.marker),
                (false, true) => ("┃", PLAIN),
                (false, false) => ("│", FAINT),
            };
            Painter::new(buffer, area, y).write(look, style);
        }
    }

    pub(super) fn draw_list(&self, buffer: &mut Buffer) {
        let (area, search) = (self.regions.list, &self.search);
        let mut title = Painter::new(buffer, self.regions.list_title, 0);
        let range = search.list.first().zip(search.list.last());
        let range =
            range.map(|(first, last)| format!("{} to {} ", HumanCount(first.rank + 1), HumanCount(last.rank + 1)));
        title.write(format!("── Matches {}{}", range.unwrap_or_default(), "─".repeat(area.width.into())), FAINT);

        let chosen = search.tally.as_ref().filter(|tally| tally.current.is_some()).map(|tally| tally.before);
        for (y, entry) in search.list.iter().enumerate() {
            let mut painter = Painter::new(buffer, area, y);
            let style = match chosen == Some(entry.rank) {
                true if self.focus == Focus::List => BAR,
                true => PLAIN.bold(),
                false => FAINT,
            };
            painter.write(
                last_columns(&format!("{}:{}", self.name(entry.doc), entry.line + 1), painter.room() * 2 / 5),
                style,
            );
            painter.write(" ", PLAIN);
            let is_indent = |glyph: &Glyph| {
                entry.bytes[glyph.bytes.start].is_ascii_whitespace() && glyph.bytes.start < entry.matched.start
            };
            for glyph in self.format.glyphs(&entry.bytes).skip_while(is_indent).take(area.width.into()) {
                painter.write(
                    glyph.look(&entry.bytes),
                    if entry.matched.contains(&glyph.bytes.start) { self.theme.found } else { PLAIN },
                );
            }
        }
    }
}
