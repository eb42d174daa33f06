//! Writing the cache, and the note in it that brings back the place and the pattern.
//!
//! The cache only saves time, so no failure of it is reported.

use std::hash::{DefaultHasher, Hasher};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, bounded};
use serde::{Deserialize, Serialize};
use sigrope::unstable::start_thread;
use sigrope::{DocId, ReadText, Result, Slice, Workspace};

use crate::edit::editor::Editor;
use crate::edit::input::field::Field;
use crate::edit::view::View;
use crate::edit::workers::guarded;

const NOTE: &str = "sigrope/place";
/// A place is recognised by so many bytes before it.
const CONTEXT: u64 = 256;
/// The least time between two writes, for a file that keeps growing.
const BETWEEN_WRITES: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(super) struct Cache {
    /// Whether a loader is yet to bring the workspace that has the cache.
    is_awaited: bool,
    doc: Option<DocId>,
    /// Whether the document has more of its file than the cache has.
    is_behind: bool,
    not_before: Option<Instant>,
}

#[derive(Serialize, Deserialize)]
struct Note {
    cursor: u64,
    top: u64,
    /// A hash of the bytes before the cursor.
    context: u64,
    pattern: String,
    is_open: bool,
    matches_case: bool,
    is_word: bool,
    is_regex: bool,
}

impl Cache {
    pub(super) fn note_change(&mut self, doc: DocId) {
        self.is_behind |= self.doc == Some(doc);
    }
}

fn hash_before(text: Slice<'_>, offset: u64) -> Option<u64> {
    let mut hasher = DefaultHasher::new();
    for index in offset.saturating_sub(CONTEXT)..offset {
        hasher.write_u8(text.byte(index).ok()?);
    }
    Some(hasher.finish())
}

impl Editor {
    pub(crate) fn awaits_cache(&self) -> bool {
        self.large.cache.is_awaited
    }

    pub(crate) fn set_awaits_cache(&mut self, is_awaited: bool) {
        self.large.cache.is_awaited = is_awaited;
    }

    /// `None` if the text has no such offset, or cannot be read.
    fn context_at(&self, doc: DocId, offset: u64) -> Option<u64> {
        let document = self.workspace.document(doc).ok()?;
        if offset <= document.len() {
            return hash_before(document.as_slice(), offset);
        }
        let partial = self.large.partial.get(&doc)?;
        let offset = (offset - document.len()).checked_add(partial.read)?;
        let (start, text) = partial.file.as_ref()?.lines_around(offset.saturating_sub(CONTEXT)..offset).ok()?;
        hash_before(text.as_slice(), offset - start)
    }

    /// For a document that has just been opened. If the cache is its file's, the pattern comes back, and with
    /// `takes_place` the cursor too, provided that the text before it is the same.
    pub(crate) fn recall(&mut self, doc: DocId, takes_place: bool) -> Result<()> {
        let is_cached = self.workspace.document(doc)?.path().is_some_and(|path| self.workspace.caches(path));
        if !is_cached || self.large.cache.doc == Some(doc) {
            return Ok(());
        }
        self.large.cache.doc = Some(doc);
        self.large.cache.is_behind = true;
        let Some(note) = self.workspace.note(NOTE).and_then(|note| serde_json::from_slice::<Note>(note).ok()) else {
            return Ok(());
        };
        if takes_place && self.context_at(doc, note.cursor) == Some(note.context) {
            self.views.insert(doc, View::at(note.cursor, note.top));
        }
        let search = &mut self.search;
        if !search.is_open && search.pattern.text.is_empty() {
            search.pattern = Field::offering(&*note.pattern);
            search.matches_case = note.matches_case;
            search.is_word = note.is_word;
            search.is_regex = note.is_regex;
            search.is_open = note.is_open && !note.pattern.is_empty();
            search.rebuild_query();
        }
        Ok(())
    }

    /// Puts the place and the pattern in the note, as long as the cache's document is open.
    pub(crate) fn note_place(&mut self) {
        let Some(doc) = self.large.cache.doc else { return };
        let view = match self.shown_document() == Some(doc) {
            true => self.lasting_view(),
            false => self.views.get(&doc).cloned().unwrap_or_default(),
        };
        let Some(context) = self.context_at(doc, view.cursor) else { return };
        let search = &self.search;
        let note = Note {
            cursor: view.cursor,
            top: view.top,
            context,
            pattern: search.pattern.text.clone(),
            is_open: search.is_open,
            matches_case: search.matches_case,
            is_word: search.is_word,
            is_regex: search.is_regex,
        };
        self.workspace.set_note(NOTE, serde_json::to_vec(&note).unwrap_or_default());
    }

    pub(super) fn caching_due(&self) -> Option<Instant> {
        let cache = &self.large.cache;
        let is_ready = cache.is_behind && !self.is_any_loading() && self.workspace.index_status().caught_up;
        is_ready.then(|| cache.not_before.unwrap_or_else(Instant::now))
    }

    pub(super) fn write_cache_if_due(&mut self) {
        if self.caching_due().is_none_or(|due| due > Instant::now()) {
            return;
        }
        self.large.cache.is_behind = false;
        self.large.cache.not_before = Some(Instant::now() + BETWEEN_WRITES);
        self.note_place();
        if let Ok(commit) = self.workspace.begin_commit() {
            _ = start_thread("sigrope-cache", move || _ = guarded(|| commit.finish()));
        }
    }

    /// Drops the workspace on another thread, which writes its cache. The channel disconnects when that is done.
    pub(crate) fn write_cache_at_last(&mut self) -> Receiver<()> {
        self.note_place();
        let (is_running, ended) = bounded::<()>(0);
        let workspace = std::mem::replace(&mut self.workspace, Workspace::new());
        _ = start_thread("sigrope-cache", move || {
            drop(workspace);
            drop(is_running);
        });
        ended
    }
}
