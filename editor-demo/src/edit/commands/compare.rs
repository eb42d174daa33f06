//! Comparing the current document, on the right, with another text on the left. It can be edited meanwhile.

use std::ops::Range;
use std::path::PathBuf;

use indicatif::HumanCount;
use sigrope::{DocId, ReadText, Result, Text};

use super::tasks::Errand;
use crate::edit::editor::{Editor, Focus};
use crate::edit::input::keys::Command;
use crate::edit::view::alignment::{Alignment, Both, NEW, OLD, side_of};
use crate::edit::view::layout::Row;
use crate::edit::view::{Lines, Motion, shown_line};

/// If more of a change than this is on the screen, its words are not marked.
const MOST_MARKED: u64 = 64 << 10;

/// What is on the left.
pub(crate) enum Side {
    Saved,
    Document(DocId),
    Fixed { title: String, text: Text },
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mark {
    Same,
    Changed,
    Moved,
    /// The other side has a line here, and this one has none.
    Gap,
}

/// What one side of the screen has besides its rows.
#[derive(Default)]
pub(crate) struct Marks {
    pub rows: Vec<Mark>,
    pub words: Vec<Range<u64>>,
}

pub(crate) struct Comparison {
    doc: DocId,
    side: Side,
    /// Of the texts as they were when the last errand was sent. After an edit it stays until the next one is back.
    alignment: Alignment,
    pending: Option<(Both<Text>, Errand)>,
    is_begun: bool,
    /// The first row on the screen.
    top: u64,
    /// The cursor when the screen last followed it. Scrolling leaves the cursor behind until it moves.
    followed: Option<u64>,
    pub old_rows: Vec<Row>,
    pub marks: Both<Marks>,
}

impl Comparison {
    pub(crate) fn is_current(&self) -> bool {
        self.is_begun && self.pending.is_none()
    }

    pub(crate) fn old_text(&self) -> &Text {
        &self.alignment.texts[OLD]
    }

    fn follow_cursor(&mut self, cursor: u64, line: u64, height: u64) {
        if self.followed.replace(cursor) != Some(cursor) {
            let row = self.alignment.row_of(line);
            let is_jump = row + 1 < self.top || row > self.top + height;
            self.top = if is_jump { row.saturating_sub(height / 2) } else { self.top };
            self.top = self.top.clamp(row.saturating_sub(height - 1), row);
        }
    }

    /// Marks the words that differ in the parts of the changes that are on the screen.
    fn mark_words(&mut self, rows: Range<u64>) -> Result<()> {
        let Alignment { texts, changes, .. } = &self.alignment;
        let later = &changes[changes.partition_point(|change| change.rows.end <= rows.start)..];
        for change in later.iter().take_while(|change| change.rows.start < rows.end) {
            let shown = |side: usize| -> Result<Range<u64>> {
                let start_of = |row: u64| match change.lines[side].start + row.saturating_sub(change.rows.start) {
                    line if line < change.lines[side].end => texts[side].line_start(line),
                    _ => Ok(side_of(&change.hunk, side).end),
                };
                Ok(start_of(rows.start)?..start_of(rows.end)?)
            };
            let mut hunk = change.hunk.clone();
            hunk.old = shown(OLD)?;
            hunk.new = shown(NEW)?;
            if [&hunk.old, &hunk.new].iter().all(|bytes| (1..=MOST_MARKED).contains(&(bytes.end - bytes.start))) {
                for words in texts[OLD].changed_words(&texts[NEW], &hunk)? {
                    self.marks[OLD].words.push(words.old);
                    self.marks[NEW].words.push(words.new);
                }
            }
        }
        Ok(())
    }
}

impl Editor {
    /// The comparison, if it decides what is on the screen.
    pub(crate) fn comparison(&self) -> Option<&Comparison> {
        let is_shown = |it: &&Comparison| Some(it.doc) == self.current && self.preview.is_none();
        self.comparison.as_ref().filter(is_shown).filter(|_| self.filter().is_none())
    }

    pub(super) fn compare_with(&mut self, side: Side) {
        self.search.drop_filter();
        self.comparison = self.current.map(|doc| Comparison {
            doc,
            side,
            alignment: Alignment::default(),
            pending: None,
            is_begun: false,
            top: self.view().top,
            followed: None,
            old_rows: Vec::new(),
            marks: Default::default(),
        });
    }

    /// Has two files compared once they are open.
    pub(crate) fn expect_comparison(&mut self, paths: Both<PathBuf>) {
        self.awaited_comparison = Some(paths);
    }

    fn compared_texts(&self, comparison: &Comparison) -> Result<Both<Text>> {
        let document = self.workspace.document(comparison.doc)?;
        let old = match &comparison.side {
            Side::Saved => document.saved_text(),
            Side::Document(doc) => self.workspace.document(*doc)?.snapshot()?,
            Side::Fixed { text, .. } => text.clone(),
        };
        Ok([old, document.snapshot()?])
    }

    /// Has the texts compared again if they have changed. The comparison ends if one of them is closed.
    pub(crate) fn keep_comparing(&mut self) -> Result<()> {
        if let Some(paths) = self.awaited_comparison.take_if(|_| self.loaders.is_empty())
            && let [Some(old), Some(new)] = paths.map(|path| self.document_at(&path))
        {
            self.show(new);
            self.compare_with(Side::Document(old));
        }
        let Some(mut comparison) = self.comparison.take() else { return Ok(()) };
        let Ok(texts) = self.compared_texts(&comparison) else { return Ok(()) };
        let known = comparison.pending.as_ref().map_or(&comparison.alignment.texts, |(texts, _)| texts);
        if (!comparison.is_begun || *known != texts) && !self.is_any_loading() {
            let sent = texts.clone();
            let errand = self.send_errand(move |cancel| Alignment::new(sent, cancel), Self::take_alignment)?;
            comparison.pending = Some((texts, errand));
        }
        self.comparison = Some(comparison);
        Ok(())
    }

    fn take_alignment(&mut self, alignment: Result<Alignment>) -> Result<()> {
        let Some(mut comparison) = self.comparison.take() else { return Ok(()) };
        comparison.alignment = alignment?;
        comparison.pending = None;
        comparison.followed = None;
        let is_first = !std::mem::replace(&mut comparison.is_begun, true);
        let has_changes = !comparison.alignment.changes.is_empty();
        self.comparison = Some(comparison);
        if is_first && has_changes && self.comparison().is_some() && self.view().cursor == 0 {
            self.go_to_change(0)?;
        }
        Ok(())
    }

    /// Whether a command has to wait until the changes are known.
    pub(super) fn needs_changes(&self, command: Command) -> bool {
        let is_outdated =
            |it: &Comparison| !it.is_current() || self.compared_texts(it).is_ok_and(|now| now != it.alignment.texts);
        (self.change_step(command).is_some() || matches!(command, Command::TakeChange { .. }))
            && self.comparison().is_some_and(is_outdated)
    }

    /// Whether a command goes to the next change, or to the previous.
    fn change_step(&self, command: Command) -> Option<bool> {
        match command {
            _ if self.focus != Focus::Text || self.dialog.is_some() => None,
            Command::Step { forwards } => Some(forwards),
            Command::Next | Command::Previous if !self.search.is_active() => Some(command == Command::Next),
            _ => None,
        }
    }

    /// Returns false if the command means the same with a comparison as without.
    pub(super) fn obey_comparison(&mut self, command: Command) -> Result<bool> {
        if self.comparison().is_none() {
            return Ok(false);
        }
        let page = i64::from(self.regions.text.height);
        match command {
            _ if let Some(forwards) = self.change_step(command) => self.step_to_change(forwards)?,
            Command::Compare => self.comparison = None,
            Command::TakeChange { from_left } => self.take_change(from_left)?,
            Command::Move { motion: Motion::PageUp, selects: false } if self.focus == Focus::Text => {
                self.turn_page(-page)?
            }
            Command::Move { motion: Motion::PageDown, selects: false } if self.focus == Focus::Text => {
                self.turn_page(page)?
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn cursor_line(&self) -> Result<u64> {
        let text = self.text()?;
        text.line_at(text.floor_char_boundary(self.view().cursor.min(text.len()))?)
    }

    fn step_to_change(&mut self, forwards: bool) -> Result<()> {
        let line = self.cursor_line()?;
        let Some(Comparison { alignment: Alignment { changes, .. }, .. }) = self.comparison() else { return Ok(()) };
        let index = match forwards {
            true => Some(changes.partition_point(|change| change.lines[NEW].start <= line)),
            false => changes.partition_point(|change| change.lines[NEW].start < line).checked_sub(1),
        };
        match index.filter(|&index| index < changes.len()) {
            Some(index) => self.go_to_change(index)?,
            None => self.say(if forwards { "No later change" } else { "No earlier change" }),
        }
        Ok(())
    }

    fn go_to_change(&mut self, index: usize) -> Result<()> {
        let height = u64::from(self.regions.text.height);
        let Some(comparison) = &mut self.comparison else { return Ok(()) };
        let change = &comparison.alignment.changes[index];
        let cursor = change.hunk.new.start;
        comparison.top = change.rows.start.saturating_sub(height / 4);
        comparison.followed = Some(cursor);
        self.place_cursor(cursor);
        Ok(())
    }

    /// Scrolls by rows, so that it also goes through lines that only the left side has.
    pub(super) fn scroll_comparison(&mut self, rows: i64) -> Result<()> {
        let last_line = self.text()?.line_count()? - 1;
        let Some(comparison) = &mut self.comparison else { return Ok(()) };
        let last_change = comparison.alignment.changes.last().map_or(0, |change| change.rows.end.saturating_sub(1));
        let last_row = comparison.alignment.row_of(last_line).max(last_change);
        comparison.top = comparison.top.saturating_add_signed(rows).min(last_row);
        Ok(())
    }

    fn turn_page(&mut self, rows: i64) -> Result<()> {
        self.scroll_comparison(rows)?;
        let Some(comparison) = self.comparison() else { return Ok(()) };
        let (lines, change) = comparison.alignment.at(comparison.top);
        let line = lines[NEW].or(change.map(|change| change.lines[NEW].end)).unwrap_or(0);
        let text = self.text()?;
        let cursor = text.line_start(line.min(text.line_count()? - 1))?;
        self.view_mut().go(cursor, false);
        self.comparison.iter_mut().for_each(|comparison| comparison.followed = Some(cursor));
        Ok(())
    }

    fn take_change(&mut self, from_left: bool) -> Result<()> {
        let line = self.cursor_line()?;
        let Some(Comparison { doc, side, alignment, .. }) = self.comparison() else { return Ok(()) };
        let Some(hunk) = alignment.change_at(line).map(|index| alignment.changes[index].hunk.clone()) else {
            self.say("The cursor is in no change; Alt-Down goes to the next");
            return Ok(());
        };
        let (target, from, to) = match side {
            _ if from_left => (Some(*doc), OLD, NEW),
            Side::Document(doc) => (Some(*doc), NEW, OLD),
            _ => (None, NEW, OLD),
        };
        let Some(target) = target.filter(|doc| !self.archives.contains(doc)) else {
            self.say("That side cannot be edited");
            return Ok(());
        };
        let lines = alignment.texts[from].slice(side_of(&hunk, from).clone())?.to_text()?;
        let mut document = self.workspace.document_mut(target)?;
        document.end_step();
        document.replace_with_text(side_of(&hunk, to).clone(), &lines)?;
        document.end_step();
        drop(document);
        self.note_borrowed_text(target);
        self.session.touch();
        self.place_cursor(hunk.new.start);
        if !from_left {
            self.say(format!("Changed {}; Alt-U lists what is unsaved", self.name(target)));
        }
        Ok(())
    }

    /// Lays out both sides, and returns the rows of the right one.
    pub(crate) fn compared_rows(&mut self, height: u64) -> Result<Vec<Row>> {
        let line = self.cursor_line()?;
        let Some(mut comparison) = self.comparison.take() else { return Ok(Vec::new()) };
        comparison.follow_cursor(self.view().cursor, line, height.max(1));
        let rows = self.lay_out_both(&mut comparison, height);
        self.comparison = Some(comparison);
        rows
    }

    fn lay_out_both(&self, comparison: &mut Comparison, height: u64) -> Result<Vec<Row>> {
        let view = self.view();
        let alignment = &comparison.alignment;
        let texts = [alignment.texts[OLD].as_slice(), self.text()?];
        let on_screen = comparison.top..comparison.top + height;
        let mut rows = Both::<Vec<Row>>::default();
        comparison.marks = Default::default();
        for (lines, change) in on_screen.clone().map(|row| alignment.at(row)) {
            for side in [OLD, NEW] {
                let count = texts[side].line_count()?;
                let (row, mark) = match lines[side].filter(|&line| line < count) {
                    Some(line) => {
                        let row = view.row(line, shown_line(texts[side], line)?)?;
                        let is_moved = alignment.move_at(side, texts[side].line_start(line)?).is_some();
                        (row, change.map_or(Mark::Same, |_| if is_moved { Mark::Moved } else { Mark::Changed }))
                    }
                    None => (Row::gap(), change.map_or(Mark::Same, |_| Mark::Gap)),
                };
                rows[side].push(row);
                comparison.marks[side].rows.push(mark);
            }
        }
        if comparison.is_current() {
            comparison.mark_words(on_screen)?;
        }
        let [old_rows, new_rows] = rows;
        comparison.old_rows = old_rows;
        Ok(new_rows)
    }

    /// The names of the two sides, and where the cursor is among the changes.
    pub(crate) fn comparison_titles(&self, comparison: &Comparison) -> Both<String> {
        let Comparison { doc, side, alignment, .. } = comparison;
        let left = match side {
            Side::Saved => format!("{} as saved", self.name(*doc)),
            Side::Document(doc) => self.name(*doc) + if self.is_unsaved(*doc) { " [+]" } else { "" },
            Side::Fixed { title, .. } => title.clone(),
        };
        let count = HumanCount(alignment.changes.len() as u64);
        let moved_from = alignment
            .move_at(NEW, self.view().cursor)
            .and_then(|moved| alignment.texts[OLD].line_at(moved.old.start).ok());
        let moved = moved_from.map_or(String::new(), |line| format!(", moved from line {}", line + 1));
        let state = match self.cursor_line().ok().and_then(|line| alignment.change_at(line)) {
            _ if !comparison.is_begun => "comparing…".into(),
            Some(index) => format!("change {} of {count}{moved}", HumanCount(index as u64 + 1)),
            None if count.0 == 0 => "no differences".into(),
            None if count.0 == 1 => "1 change".into(),
            None => format!("{count} changes"),
        };
        [left, state]
    }
}
