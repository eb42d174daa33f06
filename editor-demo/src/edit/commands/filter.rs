//! The filter view: the whole screen has only the lines that match the search, or only those that do not.

use std::path::PathBuf;

use indicatif::HumanCount;
use sigrope::{DocId, Keep, Query, ReadText, Result, Slice};

use super::dialog::{Dialog, Purpose};
use super::pattern::Pattern;
use super::saving::Then;
use super::search::Search;
use super::tasks::Work;
use crate::edit::editor::{Editor, Focus};
use crate::edit::input::field::Field;
use crate::edit::input::keys::Command;
use crate::edit::view::layout::{self, Along, Format, Row};
use crate::edit::view::{Lines, Motion, View, shown_line, wrap};
use crate::edit::workers::finder::Jump;
use crate::edit::workers::plain;
use crate::edit::workers::sifter::{self, Page, Rules, Test};

const MOST_CONTEXT: u64 = 99;

pub(crate) struct Filter {
    pub keep: Keep,
    /// The filters that a line must pass too, the oldest first.
    pub kept: Vec<(Pattern, Test)>,
    pub context: u64,
    pub entries: bool,
    /// The lines on the screen. They stay until the finder has found others.
    pub page: Page,
    /// How many columns the user has scrolled to the right.
    pub left: isize,
    /// The screen that Esc goes back to.
    pub start: (DocId, View),
}

impl Search {
    /// While nothing is typed on top of the kept filters, the last of those is the search's query.
    fn shows_last_kept(&self) -> bool {
        self.pattern.text.is_empty() && self.selection.is_none()
    }

    pub(super) fn rules(&self) -> Option<Rules> {
        let Filter { keep, kept, context, entries, .. } = self.filter.as_ref()?;
        let mut also: Vec<Test> = kept.iter().map(|(_, test)| test.clone()).collect();
        let keep = also.pop_if(|_| self.shows_last_kept()).map_or(*keep, |test| test.keep);
        Some(Rules { keep, also, context: *context, entries: *entries })
    }

    /// Takes the last kept filter back into the bar, if that is empty. Returns whether it did.
    fn unstack(&mut self) -> bool {
        let is_empty = self.shows_last_kept();
        let Some(filter) = self.filter.as_mut().filter(|_| is_empty) else { return false };
        let Some((pattern, test)) = filter.kept.pop() else { return false };
        filter.keep = test.keep;
        self.set_pattern(pattern);
        true
    }

    /// The search goes on with the last pattern.
    pub(crate) fn drop_filter(&mut self) {
        self.unstack();
        if self.filter.take().is_some() {
            self.tally = None;
        }
    }
}

impl Filter {
    pub(super) fn last_kept_query(&self) -> Option<Query> {
        self.kept.last().map(|(_, test)| Query::clone(&test.query))
    }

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
            Command::Replace | Command::List | Command::FindSelection => self.search.drop_filter(),
            Command::Extract | Command::RemoveLines | Command::Stack | Command::Context { .. } | Command::Entries
                if self.filter().is_none() =>
            {
                self.say("Alt-L first, to choose the lines");
                return Ok(true);
            }
            Command::Delete(Motion::Left) if self.focus == Focus::Pattern && self.search.unstack() => {
                self.search.rebuild_query();
                return Ok(true);
            }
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
            (Command::RemoveLines, _) => self.remove_lines(doc)?,
            (Command::Stack, _) => self.stack_filter(),
            (Command::Context { .. } | Command::Entries, _) => self.change_surroundings(command),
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
            Some(filter) if filter.keep == keep && (filter.kept.is_empty() || self.focus == Focus::Text) => {
                self.leave_filter()
            }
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
                let page = Page::default();
                search.filter =
                    Some(Filter { keep, kept: Vec::new(), context: 0, entries: false, page, left: 0, start });
                (search.has_replacement, search.has_list, search.start) = (false, false, None);
                self.focus = if self.focus == Focus::Pattern { Focus::Pattern } else { Focus::Text };
            }
        }
        (self.search.tally, self.search.error) = (None, None);
        Ok(())
    }

    fn stack_filter(&mut self) {
        self.focus = Focus::Pattern;
        let search = &mut self.search;
        if search.error.is_some() || search.pattern.text.is_empty() {
            return self.say("Type a pattern first");
        }
        search.remember_pattern();
        let pattern = search.typed_pattern();
        let Some((filter, query)) = search.filter.as_mut().zip(search.query.clone()) else { return };
        filter.kept.push((pattern, Test { query, keep: filter.keep }));
        filter.keep = Keep::Matching;
        search.pattern = Field::default();
        search.rebuild_query();
    }

    fn change_surroundings(&mut self, command: Command) {
        let Some(filter) = &mut self.search.filter else { return };
        match command {
            Command::Context { more: true } => filter.context = MOST_CONTEXT.min(filter.context + 1),
            Command::Context { more: false } => filter.context = filter.context.saturating_sub(1),
            _ => filter.entries ^= true,
        }
        let remark = match (command, filter.entries) {
            (Command::Entries, true) => "Indented lines stay with the line before them".into(),
            (Command::Entries, false) => "Each line passes by itself".into(),
            _ => format!("Lines of context: {}", filter.context),
        };
        self.say(remark);
    }

    fn remove_lines(&mut self, doc: DocId) -> Result<()> {
        let Some((rules, query)) = self.search.rules().zip(self.search.query.clone()) else { return Ok(()) };
        if self.archives.contains(&doc) {
            self.refuses_edits();
            return Ok(());
        }
        self.begin_on_matches(Some(doc), move |snapshot, cancel| {
            let removal = sifter::lines(&snapshot, doc, &query, &rules, cancel).and_then(|mut it| it.plan_removal());
            Box::new(move |editor| {
                let removal = removal?;
                editor.leave_filter();
                editor.search.close();
                editor.focus = Focus::Text;
                let count = editor.keeping_cursor(|workspace| workspace.apply_removal(removal))?;
                editor.session.touch();
                let lines = if count == 1 { "line" } else { "lines" };
                editor.say(format!("Removed {} {lines}; Ctrl-Z takes that back", HumanCount(count)));
                Ok(())
            })
        })
    }

    fn leave_filter(&mut self) {
        let start = self.search.filter.as_ref().map(|filter| filter.start.clone());
        self.search.drop_filter();
        if let Some((_, view)) = start.filter(|(doc, _)| self.current == Some(*doc)) {
            *self.view_mut() = view;
        }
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
        let Some(rules) = self.search.rules() else { return Ok(()) };
        let is_plain = self.searches_plain_text();
        let memory = self.finder.memory;
        let (snapshot, name) = (self.workspace.snapshot()?, format!("lines of {}", self.name(doc)));
        self.begin(Work::Reloading, move |cancel| {
            let text = match is_plain {
                true => plain::passing_lines(&snapshot, doc, &query, &rules, memory, cancel),
                false => sifter::lines(&snapshot, doc, &query, &rules, cancel).and_then(|mut filter| filter.to_text()),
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
