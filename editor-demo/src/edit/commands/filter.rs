//! The filter view: the whole screen has only the lines that match the search, or only those that do not.

use sigrope::{DocId, Keep, ReadText, Result, Slice};

use super::tasks::Work;
use crate::edit::editor::{Editor, Focus};
use crate::edit::input::keys::Command;
use crate::edit::view::layout::{Along, Format, Row};
use crate::edit::view::{Lines, Motion, View, line, wrap};
use crate::edit::workers::finder::Jump;
use crate::edit::workers::sifter::Page;

pub(crate) struct Filter {
    pub keep: Keep,
    /// The lines on the screen. They stay until the finder has found others.
    pub page: Page,
    /// The column at the screen's left edge.
    pub left: usize,
    /// The screen that Esc goes back to.
    pub start: (DocId, View),
}

impl Filter {
    /// Lays out the page. If its lines are wrapped and do not fit, the first ones give way to the chosen one.
    pub(crate) fn rows(&self, text: Slice<'_>, height: usize, format: Format) -> Result<Vec<Row>> {
        // The text may have changed since the page was found.
        let lines = text.line_count()?;
        let rows_of = |passed: &sigrope::PassedLine, limit| match passed.line {
            number if number >= lines || format.width == 0 => Ok(Vec::new()),
            number if format.wraps => wrap::rows(text, text.line_start(number)?, limit, number, format),
            number => Ok(vec![Row::new(number, line(text, number)?, Along::Column(self.left), format)?]),
        };
        let (upper, lower) = self.page.lines.split_at(self.page.lines.len().min(self.page.chosen + 1));
        let mut rows = Vec::new();
        for passed in upper.iter().rev() {
            let own = rows_of(passed, height)?;
            if !rows.is_empty() && rows.len() + own.len() > height {
                break;
            }
            rows.splice(..0, own);
        }
        for passed in lower {
            rows.extend(rows_of(passed, height.saturating_sub(rows.len()))?);
        }
        rows.truncate(height);
        Ok(rows)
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
        let (keep, left, in_bar) = (filter.keep, filter.left, self.focus == Focus::Pattern);
        let page = filter.page.lines.len().min(self.rows.iter().filter(|row| row.is_first).count()).max(1) as i64;
        let half = usize::from(self.regions.text.width / 2);
        let motion = if let Command::Move { motion, .. } = command { Some(motion) } else { None };
        match (command, motion) {
            (Command::Next, _) | (_, Some(Motion::Down)) => self.move_in_filter(1),
            (Command::Previous, _) | (_, Some(Motion::Up)) => self.move_in_filter(-1),
            (_, Some(Motion::PageDown)) => self.move_in_filter(page),
            (_, Some(Motion::PageUp)) => self.move_in_filter(-page),
            (Command::Extract, _) => self.extract(doc, keep)?,
            (Command::Enter | Command::Escape | Command::Tab, _) if in_bar => self.focus = Focus::Text,
            _ if in_bar => return Ok(false),
            (Command::Enter, _) => self.jump(Some(Jump::InPlace)),
            (Command::Escape, _) => self.leave_filter(),
            (_, Some(Motion::Left | Motion::WordLeft)) => self.scroll_filter_to(left.saturating_sub(half)),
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

    fn scroll_filter_to(&mut self, left: usize) {
        self.search.filter.iter_mut().for_each(|filter| filter.left = left);
    }

    /// Copies all the lines that pass to a new document.
    fn extract(&mut self, doc: DocId, keep: Keep) -> Result<()> {
        let Some(query) = self.search.query.clone() else { return Ok(()) };
        let (snapshot, name) = (self.workspace.snapshot()?, format!("lines of {}", self.name(doc)));
        self.begin(Work::Reloading, move |cancel| {
            let text = snapshot.filter_lines(doc, &query, keep).and_then(|mut filter| {
                filter.set_cancel_token(cancel);
                filter.set_lf_only(snapshot.text(doc)?.has_lf()?);
                filter.to_text()
            });
            Box::new(move |editor| {
                let text = text?;
                editor.say(format!("Copied the lines, {}, to a new document", indicatif::HumanBytes(text.len())));
                editor.leave_filter();
                editor.search.close();
                editor.focus = Focus::Text;
                editor.session.touch();
                editor.add_unwritten(text, name.into()).map(|doc| editor.show(doc))
            })
        })
    }
}
