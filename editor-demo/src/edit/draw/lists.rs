//! The boxes with a document's versions, and with the matches of a replace-all.

use std::ops::Range;

use indicatif::HumanCount;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use sigrope::{ReadText, Result, Slice};

use super::popups::open_box;
use super::{BAR, FAINT, PLAIN, Painter, last_columns};
use crate::edit::commands::past::PastList;
use crate::edit::commands::review::ReviewList;
use crate::edit::editor::Editor;
use crate::edit::view::layout::{self, Along, Format, Row};
use crate::edit::view::{Lines, shown_line};
use crate::edit::workers::past::{Glimpse, Stop};

/// A match of a review takes a row for its place, one for before and one for after.
const ROWS_PER_MATCH: usize = 3;
/// The lines of a version that are shown above its lost ones.
const LINES_ABOVE: u64 = 2;

fn describe(stop: &Stop, is_current: bool) -> String {
    let mut words = format!("Version {}", u64::from(stop.version));
    if is_current {
        words += ", the present one";
    }
    if let Some(count) = stop.count {
        words += &format!(": {} match{}", HumanCount(count), if count == 1 { "" } else { "es" });
    }
    if let Some((_, lost @ 1..)) = stop.next {
        words += &format!("; the next step lost {}", HumanCount(lost));
    }
    words
}

impl Editor {
    /// A box that leaves only the last line of the screen, where its keys are named.
    fn open_panel(&self, buffer: &mut Buffer, title: &str, keys: &str) -> Rect {
        Painter::new(buffer, self.regions.remark, 0).write(keys, FAINT);
        open_box(buffer, title, u16::MAX, usize::from(buffer.area.height).saturating_sub(3))
    }

    /// Writes a line that starts at `start`, scrolled so that the start of `marked` is in sight.
    fn write_line(
        &self,
        painter: &mut Painter<'_>,
        (start, line): (u64, Slice<'_>),
        marked: &Range<u64>,
        styles: [Style; 2],
    ) -> Result<()> {
        let format = Format { width: painter.room(), wraps: false, ..self.format };
        let mut row = Row::new(0, (start, line), Along::default(), format)?;
        let is_in_line = (start..=start + line.len()).contains(&marked.start);
        if is_in_line && row.goes_on && row.x_of(marked.start).is_none_or(|x| x > format.width * 3 / 4) {
            let left =
                layout::back_from(line, line.floor_char_boundary(marked.start - start)?, format.width / 2, format)?;
            row = Row::new(0, (start, line), left, format)?;
        }
        painter
            .write_row(&row, &self.theme, |bytes, own| styles[usize::from(marked.contains(&bytes.start))].patch(own));
        Ok(())
    }

    pub(super) fn draw_past(&self, list: &PastList, buffer: &mut Buffer) {
        let keys = "↑ ↓ choose  Enter go back to it  ^C copy the marked lines  F9 compare  Esc close";
        let inside = self.open_panel(buffer, &format!("The past of {}", self.title()), keys);
        let rows = list.stops.len().min(usize::from(inside.height) / 3).max(1);
        let first = list.chosen / rows * rows;
        for (index, stop) in list.stops.iter().enumerate().skip(first).take(rows) {
            let style = if index == list.chosen { BAR } else { PLAIN };
            let mut painter = Painter::new(buffer, inside, index - first);
            painter.buffer.set_style(painter.rest, style);
            painter.write(describe(stop, stop.version == list.past.version()), style);
        }
        Painter::new(buffer, inside, rows).write("─".repeat(inside.width.into()), FAINT);
        let taken = inside.height.min(rows as u16 + 1);
        let below = Rect { y: inside.y + taken, height: inside.height - taken, ..inside };
        if let Err(error) = self.draw_glimpse(&list.glimpse, below, buffer) {
            Painter::new(buffer, below, 0).write(layout::printable(error.to_string()), self.theme.error);
        }
    }

    fn draw_glimpse(&self, Glimpse { text, lines, found }: &Glimpse, area: Rect, buffer: &mut Buffer) -> Result<()> {
        let marked = found.clone().unwrap_or(lines.start..lines.start);
        let above = LINES_ABOVE.min(u64::from(area.height) / 2);
        let first = text.line_at(text.floor_char_boundary(marked.start)?)?.saturating_sub(above);
        for (y, number) in (first..text.line_count()?).take(area.height.into()).enumerate() {
            let line = shown_line(text.as_slice(), number)?;
            let (sign, style) = if lines.contains(&line.0) { ("▌", PLAIN) } else { (" ", FAINT) };
            let mut painter = Painter::new(buffer, area, y);
            painter.write(format!("{:>5}", number + 1), FAINT);
            painter.write(sign, self.theme.marker);
            self.write_line(&mut painter, line, &marked, [style, self.theme.found])?;
        }
        Ok(())
    }

    pub(super) fn draw_review(&self, list: &ReviewList, buffer: &mut Buffer) {
        let title = format!("Replace: match {} of {}", HumanCount(list.chosen + 1), HumanCount(list.count));
        let keys = "↑ ↓ choose  Space leave out  F leave out the file  Enter replace  Esc cancel";
        let inside = self.open_panel(buffer, &title, keys);
        let fitting = (usize::from(inside.height) / ROWS_PER_MATCH).max(1) as u64;
        let first = (list.chosen / fitting * fitting).max(list.first);
        for (rank, found) in (list.first..).zip(&list.page).filter(|&(rank, _)| rank >= first).take(fitting as usize) {
            let y = (rank - first) as usize * ROWS_PER_MATCH;
            let style = if rank == list.chosen { BAR } else { PLAIN.bold() };
            let mut painter = Painter::new(buffer, inside, y);
            painter.write(if found.is_left_out { "[ ] " } else { "[x] " }, style);
            painter.write(last_columns(&format!("{}:{}", self.name(found.doc), found.line + 1), painter.room()), style);
            let sides = [("  - ", &found.before, &found.changed.old), ("  + ", &found.after, &found.changed.new)];
            for (side, (sign, text, changed)) in sides.into_iter().enumerate() {
                let styles = if found.is_left_out { [FAINT; 2] } else { [PLAIN, self.theme.changed_word[side]] };
                let mut painter = Painter::new(buffer, inside, y + 1 + side);
                painter.write(sign, FAINT);
                if let Err(error) = self.write_line(&mut painter, (0, text.as_slice()), changed, styles) {
                    painter.write(layout::printable(error.to_string()), self.theme.error);
                }
            }
        }
    }
}
