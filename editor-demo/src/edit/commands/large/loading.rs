//! A document that has only the start of its file, and the keys that have to wait for the rest.

use std::path::PathBuf;
use std::sync::Arc;

use sigrope::document::{Follower, Grown};
use sigrope::search::Preview;
use sigrope::{DocId, Error, ReadText, Result};

use crate::edit::commands::places::Place;
use crate::edit::commands::saving::Then;
use crate::edit::editor::{Editor, Focus};
use crate::edit::input::keys::Command;
use crate::edit::view::Motion;

pub(super) struct Partial {
    /// `None` once the file has turned out to have changed, or not to be UTF-8.
    pub file: Option<Arc<Preview>>,
    file_len: u64,
    /// The bytes of the file that the document has been given.
    pub read: u64,
    /// Whether the reading goes on with what the file gains.
    follows: bool,
}

pub(crate) enum Wish {
    Go(Place),
    Save(Option<PathBuf>, Then),
}

impl Editor {
    pub(crate) fn begin_loading(
        &mut self,
        doc: DocId,
        file: Arc<Preview>,
        follower: Follower,
        follows: bool,
    ) -> Result<()> {
        let read = self.workspace.document(doc)?.len();
        self.feed(doc, follower)?;
        self.large.partial.insert(doc, Partial { file_len: file.len(), file: Some(file), read, follows });
        Ok(())
    }

    pub(crate) fn is_loading(&self, doc: DocId) -> bool {
        self.large.partial.contains_key(&doc)
    }

    pub(crate) fn is_any_loading(&self) -> bool {
        !self.large.partial.is_empty()
    }

    /// Whether its feeder ends with the loading.
    pub(crate) fn is_only_loading(&self, doc: DocId) -> bool {
        self.large.partial.get(&doc).is_some_and(|partial| !partial.follows)
    }

    pub(crate) fn percent_loaded(&self, doc: DocId) -> Option<u64> {
        self.large.partial.get(&doc).map(|partial| (100 * partial.read / partial.file_len.max(1)).min(99))
    }

    /// The length that the document will have, as far as that is known.
    pub(crate) fn final_len(&self, doc: DocId) -> Result<u64> {
        let unread = |partial: &Partial| Some(partial.file.as_ref()?.len().saturating_sub(partial.read));
        Ok(self.workspace.document(doc)?.len() + self.large.partial.get(&doc).and_then(unread).unwrap_or(0))
    }

    /// Takes note of one step of the loading.
    pub(crate) fn note_loaded(&mut self, doc: DocId, grown: Grown, old_len: u64) -> Result<()> {
        let document = self.workspace.document(doc)?;
        let len = document.len();
        let is_whole = !document.is_loading();
        if grown != Grown::Appended {
            self.stop_looking_ahead(doc);
        }
        let Some(partial) = self.large.partial.get_mut(&doc) else { return Ok(()) };
        partial.read = if grown == Grown::Appended { partial.read + len - old_len } else { len };
        let follows = partial.follows;
        let has_lost_its_place = partial.file.is_none();
        if grown == Grown::Replaced {
            self.say(format!("{} has changed, and is read again", self.name(doc)));
        }
        if follows && has_lost_its_place {
            self.views.entry(doc).or_default().go(len, false);
        }
        // This needs the document's share of the file, so it comes before that is forgotten.
        let kept = self.keep_place();
        if is_whole {
            self.large.partial.remove(&doc);
            self.large.scouting = None;
            if !follows {
                self.following.feeders.remove(&doc);
            }
        }
        kept.unwrap_or_else(|error| self.fail(error));
        // What the watcher reports during the loading is passed over, and the last steps may be older than that.
        if is_whole && !follows { self.check_file_in_place(doc) } else { Ok(()) }
    }

    pub(super) fn stop_loading(&mut self, doc: DocId) {
        self.stop_looking_ahead(doc);
        self.large.wish.take_if(|(of, _)| *of == doc);
        if self.large.partial.remove(&doc).is_some() {
            self.following.feeders.remove(&doc);
        }
    }

    /// The document stays a part of its file, which cannot be saved.
    pub(crate) fn fail_loading(&mut self, doc: DocId, error: Error) {
        let is_explained = !self.is_unsaved(doc) && self.is_explained_by_file(&error);
        self.stop_loading(doc);
        match error {
            _ if is_explained => {}
            Error::ChangedOnDisk { .. } | Error::Damaged { .. } if self.is_unsaved(doc) => self.lose_file(doc),
            error => self.complain(format!("Only a part of {} was read; F5 tries again: {error}", self.name(doc))),
        }
    }

    pub(crate) fn wish(&mut self, doc: DocId, wish: Wish) {
        self.large.wish = Some((doc, wish));
    }

    /// Returns whether there was one.
    pub(crate) fn drop_wish(&mut self) -> bool {
        self.large.wish.take().is_some()
    }

    pub(crate) fn grant_wish(&mut self) -> Result<()> {
        let Some((doc, wish)) = self.large.wish.take() else { return Ok(()) };
        match wish {
            Wish::Go(place) => self.go_to_place(doc, place),
            Wish::Save(path, then) if self.task.is_none() => self.write(doc, path, then),
            wish => {
                self.wish(doc, wish);
                Ok(())
            }
        }
    }

    /// What waits for the loading, in words for the user.
    pub(crate) fn awaited_loading(&self) -> Option<&'static str> {
        match self.large.wish {
            Some((_, Wish::Go(_))) => Some("Going there once that line has been read…"),
            Some((_, Wish::Save(..))) => Some("Saving once the whole file has been read…"),
            None if self.waiting.front().is_some_and(|event| self.event_needs_more_text(event)) => {
                Some("Your keys wait until more of the file has been read…")
            }
            None => None,
        }
    }

    /// Whether a command would do something else once more has been read.
    pub(crate) fn needs_more_text(&self, command: Command, is_click: bool) -> bool {
        match self.large.wish {
            Some((_, Wish::Go(_))) => !matches!(command, Command::Quit | Command::Help) && self.dialog.is_none(),
            Some((_, Wish::Save(..))) => !matches!(command, Command::Move { selects: false, .. }),
            None if self.dialog.is_some() || is_click => false,
            None => self.needs_whole_text(command) || self.ahead().is_some() && self.needs_document(command),
        }
    }

    fn needs_whole_text(&self, command: Command) -> bool {
        let Some(partial) = self.current.and_then(|doc| self.large.partial.get(&doc)) else {
            return self.is_any_loading()
                && matches!(command, Command::ReplaceAll { everywhere: true } | Command::Review | Command::Join);
        };
        let is_filtered = self.search.filter.is_some();
        match command {
            Command::Move { motion: Motion::End, selects } => selects || is_filtered || partial.file.is_none(),
            Command::Move { motion: Motion::LineEnd, .. } => is_filtered && self.focus == Focus::Text,
            Command::GoTo => is_filtered || partial.file.is_none(),
            Command::SaveAs => is_filtered,
            Command::SelectAll => matches!(self.focus, Focus::Text | Focus::List),
            Command::Split | Command::Join | Command::Extract | Command::ReplaceAll { .. } => true,
            Command::Review | Command::RemoveLines | Command::Past | Command::Pipe | Command::Compare => true,
            Command::Follow | Command::Reload | Command::Reopen => true,
            _ => false,
        }
    }

    /// Whether the command needs the document to have the text at the cursor.
    fn needs_document(&self, command: Command) -> bool {
        match command {
            Command::Type(_) | Command::Delete(_) | Command::Paste | Command::Tab => self.focus == Focus::Text,
            Command::Enter => matches!(self.focus, Focus::Text | Focus::Replacement),
            Command::Move { selects, .. } => selects,
            Command::Copy | Command::SetMark | Command::Undo | Command::Redo => true,
            Command::FindSelection | Command::FindLike | Command::Filter(_) | Command::List => true,
            command => command.edits(),
        }
    }
}
