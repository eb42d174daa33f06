//! Clicks, drags and the wheel.

use std::time::{Duration, Instant};

use crossterm::event::{KeyModifiers, MouseButton, MouseEvent, MouseEventKind};
use ratatui::layout::Position;
use sigrope::{ReadText, Result};

use crate::edit::editor::{Editor, Focus};
use crate::edit::view::Lines;
use crate::edit::view::regions::Regions;
use crate::edit::view::{Motion, View};
use crate::edit::workers::finder::Jump;

const DOUBLE_CLICK: Duration = Duration::from_millis(400);

impl Editor {
    /// Whether the last line of a followed document is on the screen, and nothing is selected.
    fn shows_growing_end(&self) -> bool {
        let lines = self.text().and_then(Lines::line_count).unwrap_or(0);
        self.current.is_some_and(|doc| self.is_followed(doc) && !self.is_loading(doc))
            && self.view().selection().is_none()
            && self.rows.last().is_some_and(|row| row.line + 1 == lines)
    }

    pub(crate) fn obey_mouse(&mut self, MouseEvent { kind, column, row, modifiers }: MouseEvent) -> Result<()> {
        let (at, Regions { text, strip, list, pattern, replacement, .. }) = (Position::new(column, row), self.regions);
        let (is_click, is_drag) =
            (kind == MouseEventKind::Down(MouseButton::Left), kind == MouseEventKind::Drag(MouseButton::Left));
        let began_on_strip = self.last_click.is_some_and(|(_, start)| strip.contains(start));
        let is_double = is_click
            && self
                .last_click
                .replace((Instant::now(), at))
                .is_some_and(|(then, there)| there == at && then.elapsed() < DOUBLE_CLICK);
        match kind {
            MouseEventKind::ScrollUp if self.filter().is_some() => self.move_in_filter(-3),
            MouseEventKind::ScrollDown if self.filter().is_some() => self.move_in_filter(3),
            MouseEventKind::ScrollUp if self.comparison().is_some() => self.scroll_comparison(-3)?,
            MouseEventKind::ScrollDown if self.comparison().is_some() => self.scroll_comparison(3)?,
            MouseEventKind::ScrollUp => self.view_mut().scroll(-3),
            MouseEventKind::ScrollDown if self.shows_growing_end() => self.place_cursor(self.text()?.len()),
            MouseEventKind::ScrollDown => self.view_mut().scroll(3),
            _ if is_click && strip.contains(at) || is_drag && began_on_strip => {
                self.go_to_fraction((f64::from(row) / f64::from(strip.height.max(2) - 1)).min(1.0))?;
            }
            _ if is_click && list.contains(at) => {
                let rank = self.search.list.get(usize::from(row - list.y)).map(|entry| entry.rank);
                self.focus = Focus::List;
                self.jump(rank.map(Jump::Nth));
            }
            _ if is_click && pattern.contains(at) => self.focus = Focus::Pattern,
            _ if is_click && replacement.contains(at) => self.focus = Focus::Replacement,
            _ if is_click && row < text.bottom() || is_drag => {
                // Keys in the same burst may have changed the text since it was laid out.
                self.rows = self.visible_rows()?;
                let (above, below) = self.rows.split_at(self.rows.len().min(usize::from(row) + 1));
                let clicked = above.iter().rev().chain(below).find(|row| !row.is_gap());
                let Some(offset) = clicked.map(|row| row.offset_at(column.saturating_sub(text.x).into())) else {
                    return Ok(());
                };
                let offset = View::outside_hole(self.text()?, offset)?;
                self.focus = Focus::Text;
                if self.filter().is_some() {
                    self.place_cursor(offset);
                    self.jump(is_double.then_some(Jump::InPlace));
                    return Ok(());
                }
                if self.ahead().is_some() {
                    // Text can be selected only once its document has it.
                    self.place_cursor(offset);
                    return Ok(());
                }
                self.view_mut().go(offset, is_drag || modifiers.contains(KeyModifiers::SHIFT));
                let past_edge = [(row == 0, Motion::Up), (row >= text.bottom(), Motion::Down)];
                match past_edge
                    .into_iter()
                    .find(|&(is_past, _)| is_past && is_drag && self.view().top + u64::from(row) > 0)
                {
                    Some((_, motion)) => self.with_view(|view, text| view.make(text, motion, true, 1))?,
                    None if is_double => self.with_view(View::select_word)?,
                    None => {}
                }
            }
            _ => {}
        }
        Ok(())
    }
}
