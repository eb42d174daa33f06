//! The left side of a comparison, and the marks of both.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;

use super::{FAINT, PLAIN, Painter, Theme, last_columns};
use crate::edit::commands::compare::{Mark, Marks};
use crate::edit::editor::Editor;
use crate::edit::view::alignment::{NEW, OLD};

impl Theme {
    /// The style of a byte in a row of one side, if it is part of a change.
    pub(super) fn compared(&self, marks: &Marks, side: usize, row: usize, offset: u64) -> Option<Style> {
        let word = marks.words.get(marks.words.partition_point(|word| word.end <= offset));
        match marks.rows.get(row)? {
            Mark::Same | Mark::Gap => None,
            Mark::Moved => Some(self.moved),
            Mark::Changed if word.is_some_and(|word| word.start <= offset) => Some(self.changed_word[side]),
            Mark::Changed => Some(self.changed[side]),
        }
    }
}

impl Editor {
    pub(super) fn draw_comparison(&self, buffer: &mut Buffer) {
        let Some(comparison) = self.comparison() else { return };
        let regions = self.regions;
        let theme = &self.theme;
        for (y, row) in comparison.old_rows.iter().enumerate().filter(|(_, row)| !row.is_gap()) {
            Painter::new(buffer, regions.old_gutter, y).write_right(format!("{} ", row.line + 1), FAINT);
            let style_of = |offset| theme.compared(&comparison.marks[OLD], OLD, y, offset);
            Painter::new(buffer, regions.old_text, y)
                .write_row(row, theme, |bytes, own| style_of(bytes.start).unwrap_or(own));
        }
        for (side, gutter) in [(OLD, regions.old_gutter), (NEW, regions.gutter)] {
            for (y, mark) in comparison.marks[side].rows.iter().enumerate() {
                let (sign, style) = match mark {
                    Mark::Same => continue,
                    Mark::Changed => (["-", "+"][side], theme.changed[side]),
                    Mark::Moved => (["<", ">"][side], theme.moved),
                    Mark::Gap => ("·", FAINT),
                };
                Painter::new(buffer, gutter, y).write_right(sign, style);
            }
        }
        let left = Rect { width: regions.gutter.x, ..regions.sides };
        let right = Rect { x: left.right(), width: regions.sides.width - left.width, ..regions.sides };
        for (area, title) in [left, right].into_iter().zip(self.comparison_titles(comparison)) {
            let mut painter = Painter::new(buffer, area, 0);
            painter.write("── ", FAINT);
            painter.write(last_columns(&title, painter.room().saturating_sub(1)), PLAIN.bold());
            painter.write(format!(" {}", "─".repeat(area.width.into())), FAINT);
        }
    }
}
