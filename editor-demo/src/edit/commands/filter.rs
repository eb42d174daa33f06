//! The filter view: the whole screen has only the lines that match the search, or only those that do not.

use std::path::PathBuf;

use sigrope::{DocId, Keep, ReadText, Result, Slice};

use super::dialog::{Dialog, Purpose};
use super::saving::Then;
use super::tasks::Work;
use crate::edit::editor::{Editor, Focus};
use crate::edit::input::field::Field;
use crate::edit::input::keys::Command;
use crate::edit::view::layout::{self, Along, Format, Row};
use crate::edit::view::{Lines, Motion, View, shown_line, wrap};
use crate::edit::workers::finder::Jump;
use crate::edit::workers::plain;
use crate::edit::workers::sifter::{self, Page};

pub(crate) struct Filter {
    pub keep: Keep,
    /// The lines on the screen. They stay until the finder has found others.
    pub page: Page,
    /// How many columns the user has scrolled to the right.
    pub left: isize,
    /// The screen that Esc goes back to.
    pub start: (DocId, View),
}

impl Filter {
    /// Lays out the page. If its lines are wrapped and do not fit, the first ones give way to the chosen one.
    pub(crate) fn rows(&self, text: Slice<'_>, height: usize, format: Format) -> Result<Vec<Row>> {
        // The text may have changed since the page was found.
        let lines = text.line_count()?;
        let rows_of = |index: usize| match self.page.lines[index].line {
            number if number >= lines || format.width == 0 => Ok(Vec::new()),
            number => self.rows_of_line(text, number, self.page.first_matches[index], height, format),
        };
        let below = self.page.lines.len().min(self.page.chosen + 1);
        let mut rows = Vec::new();
        for index in (0..below).rev() {
            let own = rows_of(index)?;
            if !rows.is_empty() && rows.len() + own.len() > height {
                break;
            }
            rows.splice(..0, own);
        }
        for index in below..self.page.lines.len() {
            if rows.len() < height {
                rows.extend(rows_of(index)?);
            }
        }
        rows.truncate(height);
        Ok(rows)
    }

    /// A line is shown from its start, unless its first match would then be out of sight.
    fn rows_of_line(
        &self,
        text: Slice<'_>,
        number: u64,
        found: u64,
        height: usize,
        format: Format,
    ) -> Result<Vec<Row>> {
        let (start, line) = shown_line(text, number)?;
        let found = text.floor_char_boundary(found.clamp(start, start + line.len()))?;
        if format.wraps {
            let mut rows = wrap::rows(text, start, height, number, format)?;
            if rows.iter().all(|row| row.x_of(found).is_none()) {
                let above = i64::from(height > 2);
                rows = wrap::rows(text, wrap::moved(text, found, -above, format)?, height, number, format)?;
                rows.iter_mut().take(1).for_each(|row| row.is_first = true);
            }
            return Ok(rows);
        }
        let unscrolled = Row::new(number, (start, line), Along::Column(0), format)?;
        let is_in_sight = !unscrolled.goes_on || unscrolled.x_of(found).is_some_and(|x| x <= format.width * 3 / 4);
        if is_in_sight && self.left <= 0 {
            return Ok(vec![unscrolled]);
        }
        let left = match layout::back_from(line, found - start, format.width / 2, format)? {
            Along::Char(index) if !is_in_sight => index.checked_add_signed(self.left as i64).map(Along::Char),
            _ => usize::try_from(self.left).ok().map(Along::Column),
        };
        Ok(vec![Row::new(number, (start, line), left.unwrap_or_default(), format)?])
    }
}

impl Editor {
    /// The filter, if it decides what is on the screen. With no pattern yet, all lines are.
    pub(crate) fn filter(&self) -> Option<&Filter> {
        self.search.filter.as_ref().filter(|_| self.search.is_active() && self.preview.is_none())
    }

    /// Returns false if the command means the same with a filter as without.
    pub(crate) fn obey_filter(&mut self, command: Command) -> Result<bool> {
        let Some(doc) = self.current else { return Ok(false) };
        match command {
            Command::Filter(keep) => return self.toggle_filter(doc, keep).map(|()| true),
            Command::Replace | Command::List | Command::FindSelection => self.search.filter = None,
            Command::Extract if self.filter().is_none() => self.say("Alt-L first, to choose the lines"),
            _ => {}
        }
        let Some(filter) = self.filter() else { return Ok(false) };
        let left = filter.left;
        let in_bar = self.focus == Focus::Pattern;
        let page = filter.page.lines.len().min(self.rows.iter().filter(|row| row.is_first).count()).max(1) as i64;
        let half = (self.regions.text.width / 2) as isize;
        let motion = if let Command::Move { motion, .. } = command { Some(motion) } else { None };
        match (command, motion) {
            (Command::Next, _) | (_, Some(Motion::Down)) => self.move_in_filter(1),
            (Command::Previous, _) | (_, Some(Motion::Up)) => self.move_in_filter(-1),
            (_, Some(Motion::PageDown)) => self.move_in_filter(page),
            (_, Some(Motion::PageUp)) => self.move_in_filter(-page),
            (Command::Extract, _) => self.extract(None)?,
            (Command::SaveAs, _) => self.dialog = Some(Dialog::Prompt(Purpose::SaveLines, Field::default())),
            (Command::Enter | Command::Escape | Command::Tab, _) if in_bar => self.focus = Focus::Text,
            _ if in_bar => return Ok(false),
            (Command::Enter, _) => self.jump(Some(Jump::InPlace)),
            (Command::Escape, _) => self.leave_filter(),
            (_, Some(Motion::Left | Motion::WordLeft)) if self.rows.iter().any(|row| row.is_scrolled) => {
                self.scroll_filter_to(left - half)
            }
            (_, Some(Motion::Right | Motion::WordRight)) if self.rows.iter().any(|row| row.goes_on) => {
                self.scroll_filter_to(left + half)
            }
            (_, Some(Motion::LineStart | Motion::Start)) => {
                self.scroll_filter_to(0);
                self.place_cursor(0);
            }
            (_, Some(Motion::LineEnd | Motion::End)) => self.place_cursor(self.text()?.len()),
            (Command::Copy, _) => {
                let line = filter.page.chosen().map(|line| line.range.clone());
                line.into_iter().try_for_each(|line| self.copy_range(line, false))?;
            }
            (Command::SelectAll | Command::SetMark, _) | (_, Some(_)) => {}
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn toggle_filter(&mut self, doc: DocId, keep: Keep) -> Result<()> {
        match &mut self.search.filter {
            Some(filter) if filter.keep == keep => self.leave_filter(),
            Some(filter) => filter.keep = keep,
            None => {
                // Typing the pattern has moved the cursor, perhaps from the end of a log.
                if self.search.start.as_ref().is_some_and(|(start, _)| *start == doc) {
                    self.return_to_start();
                }
                let start = (doc, self.view());
                if !self.search.is_active() || self.focus == Focus::Text && self.view().selection().is_some() {
                    self.begin_search(Command::Find)?;
                }
                self.view_mut().deselect();
                let search = &mut self.search;
                search.filter = Some(Filter { keep, page: Page::default(), left: 0, start });
                (search.has_replacement, search.has_list, search.start) = (false, false, None);
                self.focus = if self.focus == Focus::Pattern { Focus::Pattern } else { Focus::Text };
            }
        }
        (self.search.tally, self.search.error) = (None, None);
        Ok(())
    }

    fn leave_filter(&mut self) {
        if let Some(Filter { start: (doc, view), .. }) = self.search.filter.take()
            && self.current == Some(doc)
        {
            *self.view_mut() = view;
        }
        self.search.tally = None;
    }

    /// Turns of the wheel add up while the finder is at work.
    pub(crate) fn move_in_filter(&mut self, lines: i64) {
        let pending = if let Some(Jump::Lines(pending)) = self.search.jump { pending } else { 0 };
        self.jump(Some(Jump::Lines(pending + lines)));
    }

    fn scroll_filter_to(&mut self, left: isize) {
        self.search.filter.iter_mut().for_each(|filter| filter.left = left);
    }

    /// Copies all the lines that pass to a new document, and saves that if there is a path.
    pub(super) fn extract(&mut self, path: Option<PathBuf>) -> Result<()> {
        let Some((doc, query)) = self.current.zip(self.search.query.clone()) else { return Ok(()) };
        let Some(keep) = self.filter().map(|filter| filter.keep) else { return Ok(()) };
        let is_plain = self.searches_plain_text();
        let memory = self.finder.memory;
        let (snapshot, name) = (self.workspace.snapshot()?, format!("lines of {}", self.name(doc)));
        self.begin(Work::Reloading, move |cancel| {
            let text = match is_plain {
                true => plain::passing_lines(&snapshot, doc, &query, keep, memory, cancel),
                false => sifter::lines(&snapshot, doc, &query, keep, cancel).and_then(|mut filter| filter.to_text()),
            };
            Box::new(move |editor| {
                let text = text?;
                editor.say(format!("Copied the lines, {}, to a new document", indicatif::HumanBytes(text.len())));
                editor.leave_filter();
                editor.search.close();
                editor.focus = Focus::Text;
                editor.session.touch();
                let lines = editor.add_unwritten(text, name.into())?;
                editor.show(lines);
                path.map_or(Ok(()), |path| editor.save_as(lines, path, Then::GoOn))
            })
        })
    }
}
