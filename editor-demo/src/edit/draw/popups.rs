//! Dialogs: prompts and questions on the last line, and boxes over the text.

use indicatif::{HumanBytes, HumanCount};
use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};
use ratatui::widgets::{Block, Clear, Padding, Widget};
use sigrope::ReadText;
use unicode_width::UnicodeWidthStr;

use super::{BAR, FAINT, PLAIN, Painter, last_columns};
use crate::edit::commands::completion::Completions;
use crate::edit::commands::dialog::Dialog;
use crate::edit::commands::picker::{Choice, Picker};
use crate::edit::editor::Editor;
use crate::edit::input::keys::HELP;
use crate::edit::view::layout::printable;

/// Draws a box in the middle, and returns its inside.
pub(super) fn open_box(buffer: &mut Buffer, title: &str, width: u16, rows: usize) -> Rect {
    let screen = buffer.area;
    let (width, height) = (width.min(screen.width), (rows + 2).min(screen.height.into()) as u16);
    let area = Rect { x: (screen.width - width) / 2, y: (screen.height - height) / 3, width, height };
    let block = Block::bordered().title(format!(" {title} ")).padding(Padding::horizontal(1));
    let inside = block.inner(area).intersection(area);
    Clear.render(area, buffer);
    block.render(area, buffer);
    inside
}

impl Editor {
    /// Returns where the cursor is, if the dialog has one.
    pub(super) fn draw_dialog(&self, dialog: &Dialog, buffer: &mut Buffer) -> Option<Position> {
        let mut line = Painter::new(buffer, self.regions.remark, 0);
        match dialog {
            Dialog::Prompt(purpose, field) => {
                line.write(purpose.label(), PLAIN.bold());
                let cursor = line.write_field(field);
                self.completions.iter().for_each(|completions| self.draw_completions(completions, buffer));
                cursor
            }
            Dialog::Question(text, question) => {
                let choices = question.choices(self.store.is_some(), self.has_lost_work());
                // What does not fit beside the choices goes over the status line.
                if text.width() + 2 + choices.width() > line.room() {
                    line.write(choices, PLAIN);
                    Clear.render(self.regions.status, buffer);
                    let mut above = Painter::new(buffer, self.regions.status, 0);
                    above.write(text, self.theme.marker.bold());
                } else {
                    line.write(text, self.theme.marker.bold());
                    line.write(format!("  {choices}"), PLAIN);
                }
                None
            }
            Dialog::Picker(picker) => self.draw_picker(picker, buffer),
            Dialog::Past(list) => {
                self.draw_past(list, buffer);
                None
            }
            Dialog::Review(list) => {
                self.draw_review(list, buffer);
                None
            }
            Dialog::Help(first) => {
                let fits = HELP.len() + 2 <= buffer.area.height.into();
                let inside = open_box(buffer, if fits { "Keys" } else { "Keys: ↓ for more" }, 66, HELP.len());
                let first = HELP.len().saturating_sub(inside.height.into()).min(*first);
                for (row, (keys, meaning)) in HELP[first..].iter().enumerate() {
                    let mut painter = Painter::new(buffer, inside, row);
                    painter.write(format!("{keys:<27}"), PLAIN.bold());
                    painter.write(meaning, PLAIN);
                }
                None
            }
        }
    }

    /// They go over the status line, a page at a time.
    fn draw_completions(&self, Completions { names, chosen, .. }: &Completions, buffer: &mut Buffer) {
        if names.len() == 1 {
            return;
        }
        Clear.render(self.regions.status, buffer);
        let mut painter = Painter::new(buffer, self.regions.status, 0);
        painter.write_right(format!(" {} names", HumanCount(names.len() as u64)), FAINT);
        let (mut first, mut used) = (0, 0);
        for (index, name) in names.iter().enumerate().take(chosen.unwrap_or(0) + 1) {
            let width = printable(name).width() + 2;
            (first, used) = if used + width > painter.room() { (index, width) } else { (first, used + width) };
        }
        for (index, name) in names.iter().enumerate().skip(first).take(painter.room()) {
            painter.write(printable(name), if *chosen == Some(index) { BAR } else { PLAIN });
            painter.write("  ", PLAIN);
        }
    }

    fn draw_picker(&self, picker: &Picker, buffer: &mut Buffer) -> Option<Position> {
        let title = match picker.choice {
            Choice::Show => "Documents",
            Choice::Unsaved => "Unsaved: Ctrl-S saves all",
            Choice::Join => "Append to this document",
            Choice::Compare => "Compare with; Alt-Y has the earlier versions",
        };
        let inside = open_box(buffer, title, 90, 17);
        let rows = usize::from(inside.height).saturating_sub(1).max(1);
        let first = picker.chosen / rows * rows;
        for (index, &doc) in picker.passed.iter().enumerate().skip(first).take(rows) {
            let (Ok(document), style) =
                (self.workspace.document(doc), if index == picker.chosen { BAR } else { PLAIN })
            else {
                continue;
            };
            let mut painter = Painter::new(buffer, inside, index - first + 1);
            painter.buffer.set_style(painter.rest, style);
            let (note, len) = match picker.choice {
                Choice::Compare if Some(doc) == self.current => (" as saved", document.saved_text().len()),
                _ if self.is_unsaved(doc) => (" [+]", document.len()),
                _ => ("", document.len()),
            };
            painter.write_right(format!(" {}", HumanBytes(len)), style);
            painter.write(last_columns(&(self.name(doc) + note), painter.room()), style);
        }
        let mut painter = Painter::new(buffer, inside, 0);
        painter.write("> ", PLAIN.bold());
        painter.write_right(format!(" {}", HumanCount(picker.passed.len() as u64)), FAINT);
        painter.write_field(&picker.filter)
    }
}
