//! Text that lies in a file which another program may overwrite.
//!
//! An unmodified document is then read again. A modified one is detached beforehand, once its edits have stayed
//! unsaved for some seconds. If that comes too late, the rescue files still get the edited passages.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::Metadata;
use std::path::Path;
use std::time::{Duration, Instant};

use sigrope::unstable::Stamp;
use sigrope::{DocId, Document, Error, ReadText, Result};

use super::Errand;
use crate::edit::editor::Editor;

/// A quick edit and its save are over before this, and so cost no copy.
const DETACH_AFTER: Duration = Duration::from_secs(if cfg!(test) { 3600 } else { 5 });
const RETRY_AFTER: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(super) struct Reliance {
    /// The documents in place, each with what its file was like before it was read, or after it was saved.
    files: BTreeMap<DocId, Metadata>,
    /// The documents that may have text in a file. Asking the document itself can take O(leaves).
    risks: BTreeMap<DocId, Risk>,
    detaching: Option<(DocId, Errand)>,
    /// The documents whose files are being read again.
    rereading: BTreeSet<DocId>,
    /// The documents that have unsaved edits, and whose files were overwritten before they were detached.
    lost: BTreeSet<DocId>,
}

#[derive(Default)]
struct Risk {
    /// Whether some of the text is from another document's file, so that saving does not end the risk.
    is_borrowed: bool,
    /// Whether it has been given such text since the detaching began.
    is_renewed: bool,
    due: Option<Instant>,
    has_failed: bool,
}

impl Reliance {
    pub(super) fn forget(&mut self, doc: DocId) {
        self.files.remove(&doc);
        self.risks.remove(&doc);
        self.detaching.take_if(|(of, _)| *of == doc);
        self.rereading.remove(&doc);
        self.lost.remove(&doc);
    }
}

/// Whether these are of one file, and not of two that have had the same path.
fn is_same_file(then: &Metadata, now: &Metadata) -> bool {
    #[cfg(unix)]
    return std::os::unix::fs::MetadataExt::ino(then) == std::os::unix::fs::MetadataExt::ino(now);
    #[cfg(not(unix))]
    return then.created().ok() == now.created().ok();
}

impl Editor {
    pub(crate) fn note_in_place(&mut self, doc: DocId, file: Metadata) {
        self.large.reliance.files.insert(doc, file);
        self.large.reliance.lost.remove(&doc);
        self.note_more_in_place(doc);
    }

    /// Asks a document that no loader has read whether it is in place.
    pub(crate) fn note_if_in_place(&mut self, doc: DocId) {
        let is_in_place =
            |document: &&Document| self.large.policy.is_large(document.len()) && document.depends_on_file();
        if self.workspace.document(doc).ok().filter(is_in_place).is_some()
            && let Some(file) = self.file_now(doc)
        {
            self.note_in_place(doc, file);
        }
    }

    /// After a save or a reload, a document in place refers to its file as that is now.
    pub(crate) fn note_file_is_current(&mut self, doc: DocId) {
        if let Some(file) = self.is_in_place(doc).then(|| self.file_now(doc)).flatten() {
            self.note_in_place(doc, file);
        }
    }

    /// For a document that has been given more of its own file.
    pub(crate) fn note_more_in_place(&mut self, doc: DocId) {
        if self.is_in_place(doc) {
            self.large.reliance.risks.entry(doc).or_default().is_renewed = true;
            self.large.cache.note_change(doc);
        }
    }

    /// For a document that has been given text from the clipboard or from another document.
    pub(crate) fn note_borrowed_text(&mut self, doc: DocId) {
        let may_depend = self.workspace.memory().in_place_bytes > 0;
        if may_depend && self.workspace.document(doc).is_ok_and(Document::depends_on_file) {
            let is_in_place = self.is_in_place(doc);
            let risk = self.large.reliance.risks.entry(doc).or_default();
            risk.is_borrowed = !is_in_place;
            risk.is_renewed = true;
        }
    }

    pub(crate) fn is_in_place(&self, doc: DocId) -> bool {
        self.large.reliance.files.contains_key(&doc)
    }

    /// Whether some document has only a part of its file, so that a count may be too low.
    pub(crate) fn lacks_text(&self) -> bool {
        let is_part = |doc: &DocId| self.workspace.document(*doc).is_ok_and(Document::is_loading);
        self.is_any_loading() || self.large.reliance.files.keys().any(is_part)
    }

    pub(crate) fn has_lost_work(&self) -> bool {
        self.large.reliance.lost.iter().any(|&doc| self.is_unsaved(doc))
    }

    pub(crate) fn is_rereading(&self, doc: DocId) -> bool {
        self.large.reliance.rereading.contains(&doc)
    }

    fn file_now(&self, doc: DocId) -> Option<Metadata> {
        self.workspace.document(doc).ok()?.path()?.metadata().ok()
    }

    /// Whether overwriting a file would now harm the document, in a way that reading its own file again does not mend.
    fn is_at_risk(&self, doc: DocId) -> bool {
        let reliance = &self.large.reliance;
        !reliance.lost.contains(&doc)
            && reliance.risks.get(&doc).is_some_and(|it| it.is_borrowed || self.is_unsaved(doc))
    }

    /// What the status line says about it.
    pub(crate) fn reliance_mark(&self, doc: DocId) -> &'static str {
        match self.large.reliance.risks.get(&doc) {
            _ if self.large.reliance.lost.contains(&doc) => " [overwritten]",
            _ if !self.is_at_risk(doc) => "",
            Some(Risk { has_failed: true, .. }) => " [relies on a file; cannot copy]",
            _ => " [relies on a file]",
        }
    }

    /// The document that is to be detached next, and when.
    fn next_to_detach(&self) -> Option<(Instant, DocId)> {
        let reliance = &self.large.reliance;
        let risks = reliance.risks.iter().filter(|&(&doc, _)| !self.is_loading(doc));
        let next = risks.filter_map(|(&doc, risk)| Some((risk.due?, doc))).min();
        next.filter(|_| reliance.detaching.is_none() && self.task.is_none())
    }

    pub(super) fn detaching_due(&self) -> Option<Instant> {
        self.next_to_detach().map(|(due, _)| due)
    }

    pub(super) fn detach_if_due(&mut self) -> Result<()> {
        let at_risk: Vec<DocId> =
            self.large.reliance.risks.keys().copied().filter(|&doc| self.is_at_risk(doc)).collect();
        let reliance = &mut self.large.reliance;
        reliance.detaching.take_if(|(doc, _)| !at_risk.contains(doc));
        for (doc, risk) in &mut reliance.risks {
            risk.due = at_risk.contains(doc).then(|| risk.due.unwrap_or_else(|| Instant::now() + DETACH_AFTER));
        }
        let Some((_, doc)) = self.next_to_detach().filter(|&(due, _)| due <= Instant::now()) else { return Ok(()) };
        self.large.reliance.risks.entry(doc).and_modify(|risk| {
            risk.is_renewed = false;
            risk.due = Some(Instant::now() + RETRY_AFTER);
        });
        let detach = self.workspace.document(doc)?.begin_detach();
        let finish = move |editor: &mut Editor, outcome| {
            editor.finish_detaching(doc, outcome);
            Ok(())
        };
        let errand = self.send_errand(move |cancel| detach.run(cancel), finish)?;
        self.large.reliance.detaching = Some((doc, errand));
        Ok(())
    }

    /// Has the document detached without the usual delay, if it is at risk.
    pub(crate) fn hurry_detaching(&mut self, doc: DocId) {
        self.large.reliance.risks.entry(doc).and_modify(|risk| risk.due = Some(Instant::now()));
    }

    pub(crate) fn finish_detaching(&mut self, doc: DocId, outcome: Result<()>) {
        let reliance = &mut self.large.reliance;
        reliance.detaching = None;
        let Some(risk) = reliance.risks.get_mut(&doc) else { return };
        let had_failed = std::mem::replace(&mut risk.has_failed, outcome.is_err());
        match outcome {
            Ok(()) if risk.is_renewed => risk.due = None,
            Ok(()) => _ = reliance.risks.remove(&doc),
            Err(Error::Damaged { .. }) => self.lose_file(doc),
            Err(_) if had_failed => {}
            Err(error) => {
                self.complain(format!("Save soon: {} cannot be copied out of its file: {error}", self.name(doc)))
            }
        }
    }

    /// Tells the user that a part of the document's text is gone.
    pub(super) fn lose_file(&mut self, doc: DocId) {
        let name = self.name(doc);
        if self.large.reliance.lost.insert(doc) {
            self.session.touch();
        }
        if self.is_unsaved(doc) {
            self.complain(format!("Overwritten: to get your edits, press Ctrl-Q and K, then open {name} again"));
        } else {
            self.complain(format!("{name} has text from a file that was overwritten; F5 reads it again"));
        }
    }

    /// Handles an error of a command, of a search or of drawing.
    pub(crate) fn fail(&mut self, error: Error) {
        if !self.is_explained_by_file(&error) {
            self.complain(error);
        }
    }

    /// If the error comes from a file in place that has been overwritten, this deals with it and returns true.
    pub(crate) fn is_explained_by_file(&mut self, error: &Error) -> bool {
        let Error::Damaged { document, .. } = error else { return false };
        let Some(doc) = document.or(self.current) else { return false };
        let Some(then) = self.large.reliance.files.get(&doc) else { return false };
        // Reading an unchanged file again would only lead to the same error.
        if self.file_now(doc).is_none_or(|now| Stamp::of(&now) == Stamp::of(then)) {
            return self.is_rereading(doc);
        }
        if self.is_unsaved(doc) {
            self.lose_file(doc);
        } else {
            self.read_again(doc).unwrap_or_else(|error| self.complain(error));
        }
        true
    }

    /// Goes by the file's length and time, because comparing its bytes would take O(n). A file that has grown is taken
    /// to have been appended to, until reading its text shows otherwise.
    pub(crate) fn check_file_in_place(&mut self, doc: DocId) -> Result<()> {
        let Some((then, now)) = self.large.reliance.files.get(&doc).zip(self.file_now(doc)) else { return Ok(()) };
        let is_same_file = is_same_file(then, &now);
        if is_same_file && now.len() == then.len() && now.modified().ok() == then.modified().ok() {
            return Ok(());
        }
        let is_overwritten = is_same_file && now.len() <= then.len();
        if is_overwritten && !self.is_unsaved(doc) {
            return self.read_again(doc);
        } else if is_overwritten {
            self.hurry_detaching(doc);
        }
        if !self.large.reliance.lost.contains(&doc) {
            self.note_changed_on_disk(doc);
        }
        Ok(())
    }

    /// Has a loader replace the document, history and all: the earlier versions lay in the file too.
    fn read_again(&mut self, doc: DocId) -> Result<()> {
        let Some(path) = self.workspace.document(doc)?.path().map(Path::to_owned) else { return Ok(()) };
        let Some(now) = self.file_now(doc).filter(|_| !self.is_rereading(doc)) else { return Ok(()) };
        let follows = self.is_followed(doc);
        _ = self.leave_window();
        self.stop_loading(doc);
        self.following.forget(doc);
        self.large.reliance.files.insert(doc, now);
        self.large.reliance.rereading.insert(doc);
        self.say(format!("{} was overwritten, and is read again", self.name(doc)));
        self.load_again(path, follows, self.current == Some(doc))
    }

    /// For when no loader is left, in case one has failed or was cancelled.
    pub(crate) fn end_rereading(&mut self) {
        self.large.reliance.rereading.clear();
    }
}
