//! What the editor does when another program changes a file that is open, or adds one to an open folder.

use std::collections::BTreeSet;
use std::path::PathBuf;

use sigrope::{DocId, Result};

use crate::edit::editor::{Editor, Message};
use crate::edit::workers::watcher::{Touched, Watcher};

/// So many files are compared with their documents between two frames.
const MOST_AT_ONCE: usize = 64;

#[derive(Default)]
pub(crate) struct Outside {
    pub watcher: Option<Watcher>,
    pub touched: Vec<Touched>,
    /// The documents whose files are known to have other content than was last read or saved.
    pub changed: BTreeSet<DocId>,
}

impl Editor {
    pub(crate) fn start_watching(&mut self, paths: &[PathBuf]) -> Result<()> {
        let messenger = self.messenger();
        let report = move |touched| _ = messenger.send(Message::Touched(touched));
        self.outside.watcher.insert(Watcher::start(self.filters, self.store_folder(), report)?).add(paths);
        Ok(())
    }

    /// Whether files wait to be looked at, and nothing else is under way.
    pub(crate) fn can_take_touched(&self) -> bool {
        !self.outside.touched.is_empty() && self.task.is_none() && self.loaders.is_empty() && self.dialog.is_none()
    }

    /// A folder's files are read again, unless they have unsaved changes. Of any other, the user is only told.
    pub(crate) fn take_touched(&mut self) -> Result<()> {
        let (mut to_read, mut compared) = (Vec::new(), 0);
        while compared < MOST_AT_ONCE
            && let Some(Touched { path, is_in_folder, is_too_long }) = self.outside.touched.pop()
        {
            let Some(&doc) = self.by_path.get(&path) else {
                to_read.extend((is_in_folder && !is_too_long && path.exists()).then_some(path));
                continue;
            };
            if self.is_followed(doc) || self.is_loading(doc) {
                continue;
            } else if self.is_in_place(doc) {
                self.check_file_in_place(doc)?;
                continue;
            } else if is_too_long {
                continue;
            }
            compared += 1;
            let document = self.workspace.document(doc)?;
            let follows_file = is_in_folder && document.path().is_some() && !document.is_modified();
            if !path.exists() {
                if follows_file && !document.can_undo() && !document.can_redo() && self.current != Some(doc) {
                    self.close(doc)?;
                }
            } else if !document.changed_on_disk().unwrap_or(false) {
                self.outside.changed.remove(&doc);
            } else if follows_file {
                to_read.push(path);
            } else {
                self.note_changed_on_disk(doc);
            }
        }
        to_read.sort();
        if to_read.is_empty() { Ok(()) } else { self.load_unasked(to_read) }
    }

    /// Tells the user, once.
    pub(crate) fn note_changed_on_disk(&mut self, doc: DocId) {
        if !self.outside.changed.insert(doc) {
            return;
        }
        match self.workspace.document(doc).is_ok_and(|document| document.is_modified()) {
            true => self.complain(format!("{} has changed on disk, and has unsaved changes", self.name(doc))),
            false => self.say(format!("{} has changed on disk; F5 there reads it, Alt-T follows it", self.name(doc))),
        }
    }
}
