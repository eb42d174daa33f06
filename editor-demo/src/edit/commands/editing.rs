//! The commands that change a document. Each costs at most O(log n + bytes typed).

use std::ops::Range;
use std::time::Instant;

use indicatif::HumanBytes;
use sigrope::{Bias, DocId, Document, ReadText, Result, Text, Version, Workspace};

use crate::edit::editor::Editor;
use crate::edit::view::{Lines, Motion, layout, line_ending};

/// A longer copy is not offered to the system's clipboard, nor pasted into a field.
const LONGEST_SHARED: u64 = 16 << 10;

/// The text of `source` from `at` on has become the document `rest`, which left `source` at `version`.
pub(crate) struct Split {
    source: DocId,
    version: Version,
    rest: DocId,
    at: u64,
}

impl Editor {
    /// Says so if the text on the screen cannot be edited.
    pub(super) fn refuses_edits(&mut self) -> bool {
        if self.current.is_some_and(|doc| self.archives.contains(&doc)) {
            self.say("A compressed file is read-only; F2 saves a plain copy, which can be edited");
        } else if self.filter().is_some() {
            self.say("Enter goes to this line, where it can be edited; Ctrl-F changes the pattern");
        } else if self.ahead().is_some() {
            self.say("This part of the file has not been read yet");
        } else {
            return false;
        }
        true
    }

    /// Runs and times `change`, which returns the cursor's new offset.
    pub(super) fn change(&mut self, change: impl FnOnce(&mut Document) -> Result<u64>) -> Result<()> {
        let (Some(doc), start) = (self.current, Instant::now()) else { return Ok(()) };
        let cursor = change(&mut *self.workspace.document_mut(doc)?)?;
        self.edit_time = Some(start.elapsed());
        self.place_cursor(cursor);
        self.session.touch();
        Ok(())
    }

    pub(crate) fn place_cursor(&mut self, offset: u64) {
        self.view_mut().deselect();
        self.view_mut().go(offset, false);
    }

    /// Runs a change to any part of the workspace, tracking the cursor with a mark.
    pub(crate) fn keeping_cursor<T>(&mut self, change: impl FnOnce(&mut Workspace) -> Result<T>) -> Result<T> {
        let (Some(doc), cursor) = (self.current.filter(|_| self.ahead().is_none()), self.view().cursor) else {
            return change(&mut self.workspace);
        };
        let mark = self.workspace.document_mut(doc)?.add_mark(cursor, Bias::Left).ok();
        let outcome = change(&mut self.workspace);
        if let Some(mark) = mark {
            self.change(|document| document.mark(mark).and_then(|cursor| document.remove_mark(mark).map(|()| cursor)))?;
        }
        outcome
    }

    fn selection_or_cursor(&self) -> Range<u64> {
        self.view().selection().unwrap_or(self.view().cursor..self.view().cursor)
    }

    pub(crate) fn insert(&mut self, text: &str) -> Result<()> {
        let range = self.selection_or_cursor();
        self.change(|document| document.replace(range.clone(), text).map(|()| range.start + text.len() as u64))
    }

    /// Inserts text with the document's own line breaks, as an undo step of its own.
    pub(crate) fn insert_lines(&mut self, text: &str) -> Result<()> {
        let ending = line_ending(self.text()?)?;
        self.end_step();
        self.insert(&text.replace("\r\n", "\n").replace('\r', "\n").replace('\n', ending.as_str()))?;
        self.end_step();
        Ok(())
    }

    pub(crate) fn end_step(&mut self) {
        if let Some(mut document) = self.current.and_then(|doc| self.workspace.document_mut(doc).ok()) {
            document.end_step();
        }
    }

    pub(crate) fn delete(&mut self, motion: Motion) -> Result<()> {
        let view = self.view();
        let stop = if motion == Motion::Left { self.previous_stop()?.or(self.last_mark()?) } else { None };
        let target = stop.map_or_else(|| view.target(self.text()?, motion, 1), Ok)?;
        let range = view.selection().unwrap_or(target.min(view.cursor)..target.max(view.cursor));
        self.change(|document| document.remove(range.clone()).map(|()| range.start))
    }

    /// Where the mark before the cursor starts, if Backspace takes only that.
    fn last_mark(&self) -> Result<Option<u64>> {
        let text = self.text()?;
        let cursor = self.view().cursor;
        let cluster = text.slice(layout::step(text, cursor, false)?..cursor)?.to_vec()?;
        Ok(str::from_utf8(&cluster).ok().and_then(layout::last_mark).map(|mark| cursor - mark.len_utf8() as u64))
    }

    /// Copies or cuts the selection, or with none the cursor's line. The clipboard shares the text's nodes.
    pub(crate) fn copy(&mut self, cuts: bool) -> Result<()> {
        let (text, view) = (self.text()?, self.view());
        let line = text.line_range(text.line_at(view.cursor)?)?;
        self.copy_range(view.selection().unwrap_or(line), cuts)
    }

    pub(super) fn copy_range(&mut self, range: Range<u64>, cuts: bool) -> Result<()> {
        let (text, view) = (self.text()?, self.view());
        if range.is_empty() {
            return Ok(());
        }
        self.offer_copy(text.slice(range.clone())?.to_text()?, if cuts { "Cut" } else { "Copied" })?;
        if cuts {
            self.change(|document| document.replace_with_text(range.clone(), &Text::new()).map(|()| range.start))?;
        } else if view.has_mark() {
            self.view_mut().deselect();
        }
        Ok(())
    }

    /// Puts a text on the clipboard, and says so.
    pub(super) fn offer_copy(&mut self, text: Text, verb: &str) -> Result<()> {
        self.copied = (text.len() <= LONGEST_SHARED).then(|| text.to_vec()).transpose()?;
        let limit = if self.copied.is_some() { "" } else { " for Ctrl-V here; too much for the terminal's clipboard" };
        self.say(format!("{verb} {}{limit}", HumanBytes(text.len())));
        self.clipboard = text;
        Ok(())
    }

    pub(crate) fn paste(&mut self) -> Result<()> {
        let (range, text) = (self.selection_or_cursor(), self.clipboard.clone());
        if text.is_empty() {
            self.say("The clipboard is empty");
            return Ok(());
        }
        self.change(|document| document.replace_with_text(range.clone(), &text).map(|()| range.start + text.len()))?;
        self.current.into_iter().for_each(|doc| self.note_borrowed_text(doc));
        Ok(())
    }

    pub(crate) fn short_clipboard(&self) -> Result<Option<String>> {
        let bytes = (self.clipboard.len() <= LONGEST_SHARED).then(|| self.clipboard.to_vec()).transpose()?;
        Ok(bytes.map(|bytes| String::from_utf8_lossy(&bytes).into()))
    }

    /// Tells the document its selection. Done before each event, that is the one before a step and the one after it.
    pub(super) fn note_selection(&mut self) -> Result<()> {
        let (Some(doc), ends) = (self.current.filter(|_| self.preview.is_none()), self.view().ends()) else {
            return Ok(());
        };
        self.workspace.document_mut(doc)?.select(&[ends])
    }

    /// Undoes or redoes, and brings back the selection that belongs to that state.
    pub(crate) fn travel(&mut self, backwards: bool) -> Result<()> {
        if backwards && self.undo_split()? {
            return Ok(());
        }
        let (cursor, mut effect) = (self.view().cursor, None);
        self.change(|document| {
            effect = if backwards { document.undo_step() } else { document.redo_step() }?;
            Ok(cursor)
        })?;
        match effect.and_then(|effect| effect.selections.first().copied()) {
            Some(ends) => self.view_mut().set_ends(ends),
            None => self.say(if backwards { "Nothing to undo" } else { "Nothing to redo" }),
        }
        Ok(())
    }

    /// Moves the text from the cursor on to a new document.
    pub(crate) fn split(&mut self, doc: DocId) -> Result<()> {
        let (cursor, name) = (self.view().cursor, format!("rest of {}", self.name(doc)));
        let rest = self.text()?.slice(cursor..)?.to_text()?;
        self.change(|document| document.replace_with_text(cursor.., &Text::new()).map(|()| cursor))?;
        self.say(format!("Moved {} to a new document; F7 joins documents", HumanBytes(rest.len())));
        let (is_empty, rest) = (rest.is_empty(), self.add_unwritten(rest, name.into())?);
        let version = self.workspace.document(doc)?.version();
        self.splits.extend((!is_empty).then_some(Split { source: doc, version, rest, at: cursor }));
        self.show(rest);
        Ok(())
    }

    /// Undoes a split that the current document has had a part in, if neither part has changed since.
    fn undo_split(&mut self) -> Result<bool> {
        let is_fresh = |split: &Split| {
            [Some(split.source), Some(split.rest)].contains(&self.current)
                && self.workspace.document(split.source).is_ok_and(|source| source.version() == split.version)
                && self.workspace.document(split.rest).is_ok_and(|rest| !rest.can_undo() && rest.path().is_none())
        };
        let Some(index) = self.splits.iter().position(is_fresh) else { return Ok(false) };
        let Split { source, rest, at, .. } = self.splits.remove(index);
        if self.workspace.document_mut(source)?.undo()? {
            self.show(source);
            self.place_cursor(at);
            self.close(rest)?;
            return Ok(true);
        }
        Ok(false)
    }

    /// Appends another document. One that has no file is then closed, since all of it is here.
    pub(crate) fn join(&mut self, other: DocId) -> Result<()> {
        let (text, name) = (self.workspace.text(other)?, self.name(other));
        self.change(|document| {
            let end = document.len();
            document.replace_with_text(end.., &text).map(|()| end)
        })?;
        self.current.into_iter().for_each(|doc| self.note_borrowed_text(doc));
        self.say(format!("Appended {name}"));
        if self.workspace.document(other)?.path().is_none() { self.close(other) } else { Ok(()) }
    }
}
