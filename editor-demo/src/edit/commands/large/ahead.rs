//! Showing and searching the part of a file that its document does not have yet.
//!
//! ```text
//! document   [ edits may be anywhere here ......| last screen ]
//! file                                          | [ window ] ..................... ]
//!                                              edge
//! ```
//!
//! From the edge on, the screen shows a window of the file. A place there has the offset that it will have in the
//! document, so the cursor, a jump and a remembered view mean the same before and after the loading has passed them.

use std::path::PathBuf;
use std::sync::Arc;

use sigrope::search::Preview as File;
use sigrope::{DocId, Indexing, Options, ReadText, Result, Text, Workspace};

use super::Errand;
use crate::edit::commands::files::Preview;
use crate::edit::editor::Editor;
use crate::edit::view::{Lines, View};
use crate::edit::workers::finder::{Answer, Jump};
use crate::edit::workers::scout::Scout;

/// A window reaches at least the first number of bytes to each side. For long lines that doubles, up to the second.
const REACH: [u64; 2] = [32 << 10, 2 << 20];
/// The edge is at most this far from the document's end, however long the lines are.
const LONGEST_SCREEN: u64 = 256 << 10;

/// What a [`Preview`] is a window of.
#[derive(Clone)]
pub(crate) struct Ahead {
    file: Arc<File>,
    /// `None` until the file has a document.
    pub doc: Option<DocId>,
    /// What the document's edits add to an offset in the file.
    shift: i64,
    /// The window's offset in the file.
    start: u64,
    /// The window as a document of `Large::windows`.
    window: DocId,
}

impl Ahead {
    /// The document's offset for one in the window.
    pub(crate) fn in_document(&self, offset: u64) -> u64 {
        (self.start + offset).saturating_add_signed(self.shift)
    }

    fn in_file(&self, offset: u64) -> u64 {
        offset.saturating_add_signed(-self.shift)
    }

    fn final_len(&self) -> u64 {
        self.file.len().saturating_add_signed(self.shift)
    }
}

/// Where a document that is loading gives way to its file.
struct Edge {
    file: Arc<File>,
    offset: u64,
    shift: i64,
}

/// A search for the next or the previous match, with the query's serial number.
pub(super) struct Scouting {
    of: (u64, Jump),
    _errand: Errand,
}

/// The lines around an offset, and where they start. There are `lines` of them to each side, unless they are very long.
fn read_window(file: &File, offset: u64, lines: u64) -> Result<(u64, Text)> {
    let mut reach = REACH[0];
    loop {
        let (start, text) = file.lines_around(offset.saturating_sub(reach)..offset + reach)?;
        if reach >= REACH[1] || has_margins(file, start, &text, offset - start, lines)? {
            return Ok((start, text));
        }
        reach *= 2;
    }
}

/// Whether a window has so many lines, or all that can be expected, on each side of an offset in it.
fn has_margins(file: &File, start: u64, text: &Text, offset: u64, lines: u64) -> Result<bool> {
    let offset = text.floor_char_boundary(offset.min(text.len()))?;
    let line = text.line_at(offset)?;
    let has_before = start == 0 || line >= lines || offset >= REACH[1] / 2;
    let is_last = start + text.len() == file.len();
    let has_after = is_last || text.line_count()? - line > lines || text.len() - offset >= REACH[1] / 2;
    Ok(has_before && has_after)
}

impl Editor {
    pub(crate) fn ahead(&self) -> Option<&Ahead> {
        self.preview.as_ref()?.ahead.as_ref()
    }

    /// The document whose text is on the screen, or will be once it has been read.
    pub(crate) fn shown_document(&self) -> Option<DocId> {
        if self.preview.is_some() { self.ahead()?.doc } else { self.current }
    }

    /// The cursor's offset in the document.
    pub(crate) fn cursor(&self) -> u64 {
        let cursor = self.view().cursor;
        self.ahead().map_or(cursor, |ahead| ahead.in_document(cursor))
    }

    /// The view in terms of the document, to come back to.
    pub(crate) fn lasting_view(&self) -> View {
        if self.ahead().is_some() { View::at(self.cursor(), 0) } else { self.view() }
    }

    /// The length of all the text that the cursor can go to.
    pub(crate) fn reachable_len(&self) -> Result<u64> {
        match (self.ahead(), self.shown_document()) {
            (Some(ahead), _) => Ok(ahead.final_len()),
            (None, Some(doc)) if self.search.filter.is_none() => self.final_len(doc),
            _ => Ok(self.text()?.len()),
        }
    }

    /// Whether the finder is to look at the window. A jump of its own is among the matches that have been read.
    pub(crate) fn searches_window(&self) -> bool {
        self.ahead().is_some() && self.finder_jump().is_none()
    }

    /// The workspace and the document in which the finder sees the text on the screen.
    pub(crate) fn searched(&self) -> (&Workspace, Option<DocId>) {
        match self.ahead().zip(self.large.windows.as_ref()).filter(|_| self.searches_window()) {
            Some((ahead, windows)) => (windows, Some(ahead.window)),
            None => (&self.workspace, self.current),
        }
    }

    fn screen_lines(&self) -> u64 {
        self.regions.text.height.into()
    }

    /// `None` unless the document is loading and its file can stand in for the rest.
    fn edge(&self, doc: DocId) -> Result<Option<Edge>> {
        let Some(partial) = self.large.partial.get(&doc) else { return Ok(None) };
        let document = self.workspace.document(doc)?;
        let Some(file) = partial.file.clone().filter(|_| document.is_loading()) else { return Ok(None) };
        let last_screen = document.line_start(document.line_count()?.saturating_sub(self.screen_lines() + 1))?;
        let shift = document.len() as i64 - partial.read as i64;
        let offset = last_screen.max(document.len().saturating_sub(LONGEST_SCREEN)).max(shift.max(0) as u64);
        Ok(Some(Edge { file, offset, shift }))
    }

    /// Shows the start of a file that has no document yet.
    pub(crate) fn look_at_file(&mut self, path: PathBuf, file: Arc<File>) -> Result<()> {
        self.leave_window()?;
        let ahead = Ahead { file, doc: None, shift: 0, start: 0, window: DocId::from(0) };
        self.preview = Some(Preview { path, text: Text::new(), percent: 0, view: View::default(), ahead: Some(ahead) });
        self.move_window(0).inspect_err(|_| self.preview = None)
    }

    /// Gives the window, if there is one, to the document that its file has got.
    pub(crate) fn attach_window(&mut self, doc: DocId) {
        if let Some(ahead) = self.preview.as_mut().and_then(|preview| preview.ahead.as_mut()) {
            ahead.doc = Some(doc);
        }
    }

    /// Reads the window around an offset in the file. The screen stays as it is, as far as the new window has it.
    fn move_window(&mut self, offset: u64) -> Result<()> {
        let lines = 4 * self.screen_lines();
        let Some(Preview { text, view, ahead: Some(ahead), .. }) = &mut self.preview else { return Ok(()) };
        let (start, new) = read_window(&ahead.file, offset.min(ahead.file.len()), lines)?;
        let in_new = |old: u64| (ahead.start + old).saturating_sub(start).min(new.len());
        view.take_place_of(&view.clone(), text.as_slice(), new.as_slice(), in_new)?;

        let without_index = || Workspace::with_options(&Options::new().indexing(Indexing::OnDemand));
        let windows = self.large.windows.get_or_insert_with(without_index);
        let old: Vec<DocId> = windows.documents().map(|(doc, _)| doc).collect();
        old.into_iter().try_for_each(|doc| windows.close(doc).map(drop))?;
        ahead.window = windows.open(new.clone())?;
        ahead.start = start;
        *text = new;
        Ok(())
    }

    fn enter_window(&mut self, doc: DocId, Edge { file, shift, .. }: Edge) -> Result<()> {
        let own = self.view();
        let ahead = Ahead { file, doc: Some(doc), shift, start: 0, window: DocId::from(0) };
        let offset = ahead.in_file(own.cursor);
        let path = self.file_of(doc).map(PathBuf::from).unwrap_or_default();
        self.preview = Some(Preview { path, text: Text::new(), percent: 0, view: View::default(), ahead: Some(ahead) });
        self.move_window(offset)?;
        let Some(Preview { text, view, ahead: Some(ahead), .. }) = &mut self.preview else { return Ok(()) };
        let in_window = |offset| ahead.in_file(offset).saturating_sub(ahead.start).min(text.len());
        view.take_place_of(&own, self.workspace.document(doc)?.as_slice(), text.as_slice(), in_window)?;
        self.search.tally = None;
        self.search.list.clear();
        Ok(())
    }

    /// Passes the place to the document's own view. Its cursor may then lie past the document's end.
    pub(crate) fn leave_window(&mut self) -> Result<()> {
        let Some(doc) = self.ahead().and_then(|ahead| ahead.doc) else { return Ok(()) };
        let Some(Preview { text, view, ahead: Some(ahead), .. }) = self.preview.take() else { return Ok(()) };
        let document = self.workspace.document(doc)?;
        let own = self.views.entry(doc).or_default();
        own.take_place_of(&view, text.as_slice(), document.as_slice(), |offset| ahead.in_document(offset))?;
        // The file may have grown since its end was shown.
        if own.is_at_end(ahead.final_len()) && !document.is_loading() {
            own.go(document.len(), false);
        }
        Ok(())
    }

    /// For a file that no longer tells what its document will have.
    pub(super) fn stop_looking_ahead(&mut self, doc: DocId) {
        if self.ahead().is_some_and(|ahead| ahead.doc == Some(doc)) {
            self.preview = None;
            // These keys were meant for a place that the document may never have.
            self.waiting.clear();
        }
        if let Some(partial) = self.large.partial.get_mut(&doc) {
            partial.file = None;
            self.large.scouting = None;
        }
    }

    /// Has the document or the file show the cursor's place, whichever has it, and keeps the window around that place.
    pub(crate) fn keep_place(&mut self) -> Result<()> {
        self.choose_source(false)
    }

    /// The same after a move. Only a move takes a cursor that the document has into the window, and never an edit.
    pub(crate) fn keep_place_after_move(&mut self) -> Result<()> {
        self.choose_source(true)
    }

    fn choose_source(&mut self, has_moved: bool) -> Result<()> {
        let outcome = match self.preview {
            Some(_) => self.keep_or_leave_window(),
            None => self.enter_window_if_past_edge(has_moved),
        };
        if outcome.is_err() && self.ahead().is_some() {
            self.shown_document().into_iter().for_each(|doc| self.stop_looking_ahead(doc));
            self.preview = None;
        }
        outcome
    }

    fn enter_window_if_past_edge(&mut self, has_moved: bool) -> Result<()> {
        let Some(doc) = self.current.filter(|&doc| self.is_loading(doc) && self.search.filter.is_none()) else {
            return Ok(());
        };
        let view = self.view();
        let is_outside = view.cursor > self.workspace.document(doc)?.len();
        let is_free = has_moved && view.selection().is_none();
        if !is_outside && !is_free {
            return Ok(());
        }
        match self.edge(doc)? {
            Some(edge) if view.cursor >= edge.offset => self.enter_window(doc, edge),
            _ => Ok(()),
        }
    }

    fn keep_or_leave_window(&mut self) -> Result<()> {
        let Some(Preview { text, view, ahead: Some(ahead), .. }) = &self.preview else { return Ok(()) };
        let place = view.place_in_sight(text.as_slice())?;
        if let Some(doc) = ahead.doc {
            let furthest = ahead.in_document(place.max(view.cursor));
            let is_at_end = furthest == ahead.final_len();
            if self.edge(doc)?.is_none_or(|edge| furthest < edge.offset && !is_at_end) {
                return self.leave_window();
            }
        }
        match has_margins(&ahead.file, ahead.start, text, place, 2 * self.screen_lines())? {
            true => Ok(()),
            false => self.move_window(ahead.start + place),
        }
    }

    /// Puts the cursor at an offset of the document, whether or not that has been read.
    pub(crate) fn go_anywhere(&mut self, offset: u64) -> Result<()> {
        if let Some(ahead) = self.ahead().cloned() {
            let window = ahead.in_document(0)..=ahead.in_document(self.text()?.len());
            if ahead.doc.is_some() && !window.contains(&offset) {
                self.leave_window()?;
            } else if !window.contains(&offset) {
                self.move_window(offset)?;
            }
        }
        let start = self.ahead().map_or(0, |ahead| ahead.start);
        let offset = self.ahead().map_or(offset, |ahead| ahead.in_file(offset)).saturating_sub(start);
        self.view_mut().go(offset, false);
        self.keep_place_after_move()
    }

    /// The jump that is under way, if it has to look past what has been read. The finder makes any other.
    pub(crate) fn jump_past_edge(&self) -> Option<(DocId, Jump)> {
        match self.search.jump? {
            jump @ (Jump::From(doc, _) | Jump::After(doc, _) | Jump::Before(doc, _)) if self.is_loading(doc) => {
                Some((doc, jump))
            }
            _ => None,
        }
    }

    /// Starts to search for that jump's match. If the file cannot tell, the jump waits for the end of the loading.
    pub(crate) fn scout(&mut self) -> Result<()> {
        let wanted = self.jump_past_edge();
        let of = wanted.map(|(_, jump)| (self.search.queries, jump));
        if self.large.scouting.as_ref().map(|scouting| scouting.of) == of {
            return Ok(());
        }
        self.large.scouting = None;
        let (Some((doc, jump)), Some(of), Some(query)) = (wanted, of, self.search.query.clone()) else { return Ok(()) };
        let Some(Edge { file, offset: edge, shift }) = self.edge(doc)?.filter(|_| !self.searches_plain_text()) else {
            return Ok(());
        };
        let scout = Scout { snapshot: self.workspace.snapshot()?, doc, file, edge, shift };
        let finish = move |editor: &mut Editor, found: Result<Option<u64>>| {
            editor.large.scouting = None;
            if editor.search.jump == Some(jump) && editor.search.queries == of.0 {
                if matches!(found, Ok(None)) && editor.remark.is_none() {
                    editor.say(format!("No match in all of {}", editor.name(doc)));
                }
                let jumped = |found: Option<u64>| Answer::Jumped(found.map(|offset| (doc, offset)));
                editor.use_answer(found.map_or_else(Answer::Failed, jumped));
            }
            Ok(())
        };
        let errand = self.send_errand(move |cancel| scout.jump(&query, jump, cancel), finish)?;
        self.large.scouting = Some(Scouting { of, _errand: errand });
        Ok(())
    }
}
