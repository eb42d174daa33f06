//! What happens when typing pauses: the undo step ends, and the store, if any, is committed with the cursors in a
//! note.

use std::ffi::OsString;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use sigrope::unstable::start_thread;
use sigrope::{DocId, Result};

use crate::edit::editor::{Editor, Message};
use crate::edit::view::View;
use crate::edit::workers::guarded;

const NOTE: &str = "sigrope/editor";
const PAUSE: Duration = Duration::from_millis(600);
/// The longest time between commits during continuous typing.
const LONGEST_WAIT: Duration = Duration::from_secs(5);
/// A commit that has failed is tried again after this long, in case the disk has room by then.
const RETRY_AFTER: Duration = Duration::from_secs(if cfg!(test) { 0 } else { 15 });

#[derive(Default)]
pub(crate) struct Session {
    /// The times of the first and the last uncommitted change.
    changed: Option<(Instant, Instant)>,
    /// The time of the first change that has not been sent to be rescued.
    pub unrescued_since: Option<Instant>,
    is_committing: bool,
    /// When the last commit failed, if it did.
    failed: Option<Instant>,
    /// The size of the index at the last commit.
    index_bytes: u64,
    /// Since when the index has been behind the text.
    pub index_behind_since: Option<Instant>,
}

#[derive(Default, Serialize, Deserialize)]
struct Note {
    current: Option<u64>,
    /// Each document with its cursor and its first line on the screen.
    views: Vec<(u64, u64, u64)>,
    names: Vec<(u64, OsString)>,
}

impl Session {
    pub(crate) fn touch(&mut self) {
        self.changed = Some((self.changed.map_or_else(Instant::now, |(first, _)| first), Instant::now()));
        self.unrescued_since.get_or_insert_with(Instant::now);
    }

    pub(crate) fn has_failed(&self) -> bool {
        self.failed.is_some()
    }

    pub(crate) fn is_stored(&self) -> bool {
        matches!(self, Self { failed: None, changed: None, is_committing: false, .. })
    }

    pub(crate) fn note_last_commit(&mut self, has_succeeded: bool) {
        (self.changed, self.is_committing, self.failed) = (None, false, (!has_succeeded).then(Instant::now));
    }

    pub(crate) fn state(&self) -> &'static str {
        match self {
            Self { failed: Some(_), .. } => "not stored",
            _ if self.is_stored() => "stored",
            _ => "storing",
        }
    }

    pub(crate) fn due(&self) -> Option<Instant> {
        let pause = self.changed.map(|(first, last)| (last + PAUSE).min(first + LONGEST_WAIT));
        pause.or(self.failed.map(|failed| failed + RETRY_AFTER)).filter(|_| !self.is_committing)
    }
}

impl Editor {
    pub(crate) fn restore_session(&mut self) {
        let note: Note =
            self.workspace.note(NOTE).and_then(|note| serde_json::from_slice(note).ok()).unwrap_or_default();
        let open = |doc: u64| Some(DocId::from(doc)).filter(|&doc| self.workspace.document(doc).is_ok());
        self.current = note.current.and_then(open);
        self.views =
            note.views.into_iter().filter_map(|(doc, cursor, top)| Some((open(doc)?, View::at(cursor, top)))).collect();
        self.names = note.names.into_iter().filter_map(|(doc, name)| Some((open(doc)?, name.into()))).collect();
        let files = self.workspace.documents().filter_map(|(doc, document)| Some((document.path()?.into(), doc)));
        let unwritten =
            self.names.iter().filter(|(_, name)| name.is_absolute()).map(|(&doc, name)| (name.clone(), doc));
        self.by_path = unwritten.chain(files).collect();
        self.session.index_bytes = self.workspace.index_status().index_bytes;
        let docs: Vec<DocId> = self.by_path.values().copied().collect();
        docs.into_iter().for_each(|doc| self.note_if_in_place(doc));
    }

    pub(crate) fn note_session(&mut self) {
        let note = Note {
            current: self.current.map(u64::from),
            views: self.views.iter().map(|(&doc, view)| (doc.into(), view.cursor, view.top)).collect(),
            names: self.names.iter().map(|(&doc, name)| (doc.into(), name.into())).collect(),
        };
        self.workspace.set_note(NOTE, serde_json::to_vec(&note).unwrap_or_default());
    }

    pub(crate) fn pause_if_due(&mut self) -> Result<()> {
        if self.rescue_due().is_some_and(|due| due <= Instant::now()) {
            self.rescue_unsaved();
        }
        let index = self.workspace.index_status();
        let since = &mut self.session.index_behind_since;
        *since = (!index.caught_up).then(|| since.unwrap_or_else(Instant::now));
        if self.store.is_some() && self.session.changed.is_none() && index.index_bytes != self.session.index_bytes {
            self.session.touch();
        }
        if self.session.due().is_none_or(|due| due > Instant::now()) {
            return Ok(());
        }
        (self.session.changed, self.session.index_bytes) = (None, index.index_bytes);
        self.end_step();
        if self.store.is_none() {
            // The index learns of edits only when a snapshot is taken.
            return self.workspace.snapshot().map(drop);
        }
        self.note_session();
        let failed = self.session.failed.replace(Instant::now());
        let (commit, messenger) = (self.workspace.begin_commit()?, self.messenger());
        start_thread("sigrope-commit", move || _ = messenger.send(Message::Committed(guarded(|| commit.finish()))))?;
        (self.session.is_committing, self.session.failed) = (true, failed);
        Ok(())
    }

    pub(crate) fn end_commit(&mut self, outcome: Result<()>) {
        let had_failed = self.session.failed.is_some();
        (self.session.is_committing, self.session.failed) = (false, outcome.is_err().then(Instant::now));
        self.rescue_unsaved();
        match outcome {
            Err(error) => self.complain(format!("Not kept in the store: {error}")),
            Ok(()) if had_failed => self.say("Kept in the store"),
            Ok(()) => {}
        }
    }
}
