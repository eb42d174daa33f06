//! Saving one document or all, and the questions that come up on the way.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use indicatif::HumanBytes;
use sigrope::{DocId, Error, FileIdentity, ReadText, Result};

use super::dialog::{Dialog, Purpose, Question};
use super::large::Wish;
use super::tasks::Work;
use crate::edit::editor::Editor;
use crate::edit::input::field::Field;
use crate::edit::view::layout::printable;
use crate::edit::workers::reserve;

const MOST_LISTED: usize = 5;

/// What to do once a save has succeeded.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Then {
    GoOn,
    Close,
    /// Save the other unsaved documents.
    SaveNext,
    /// The same, and then quit.
    Quit,
}

impl Then {
    pub(crate) fn saves_all(self) -> bool {
        matches!(self, Self::SaveNext | Self::Quit)
    }
}

pub(crate) fn listed(names: &[String]) -> String {
    match names.split_at_checked(MOST_LISTED) {
        Some((first, rest)) if !rest.is_empty() => format!("{} and {} more", first.join(", "), rest.len()),
        _ => names.join(", "),
    }
}

impl Editor {
    pub(crate) fn save(&mut self, doc: DocId, then: Then) -> Result<()> {
        let document = self.workspace.document(doc)?;
        if self.looks_back(doc) {
            self.say("Nothing to save: these lines are from before a rotation. F2 saves a copy");
            return Ok(());
        } else if document.path().is_some() && !document.is_modified() && self.is_followed(doc) {
            self.say("Nothing to save");
            return Ok(());
        } else if document.path().is_some() {
            return self.write(doc, None, then);
        }
        match self.names.get(&doc).filter(|name| name.is_absolute()).cloned() {
            Some(path) => self.save_as(doc, path, then),
            None => {
                self.show(doc);
                self.dialog = Some(Dialog::Prompt(Purpose::SaveAs(then), Field::default()));
                Ok(())
            }
        }
    }

    /// The documents that have this file, or are to make it, by whatever path.
    fn documents_at(&self, path: &Path) -> impl Iterator<Item = DocId> {
        let wanted = FileIdentity::of(path);
        let unwritten =
            self.names.iter().filter(move |(_, name)| name.is_absolute() && FileIdentity::of(name) == wanted);
        self.workspace.documents_of(path).chain(unwritten.map(|(&doc, _)| doc))
    }

    pub(crate) fn document_at(&self, path: &Path) -> Option<DocId> {
        self.by_path.get(path).copied().or_else(|| self.documents_at(path).next())
    }

    pub(crate) fn save_as(&mut self, doc: DocId, path: PathBuf, then: Then) -> Result<()> {
        let path = sigrope_find::absolute(&path).unwrap_or(path);
        let (document, other) = (self.workspace.document(doc)?, self.documents_at(&path).find(|&other| other != doc));
        let state = match other {
            _ if document.path() == Some(&path) && self.is_unsaved(doc) => return self.write(doc, None, then),
            Some(other) if self.is_unsaved(other) => "is open, with unsaved changes",
            _ if path.exists() => "exists",
            _ => return self.write(doc, Some(path), then),
        };
        let text = format!("{} {state}.", self.shown(&path));
        self.dialog = Some(Dialog::Question(text, Question::Overwrite(doc, path, then)));
        Ok(())
    }

    /// With a path, whatever is there is overwritten.
    pub(crate) fn write(&mut self, doc: DocId, path: Option<PathBuf>, then: Then) -> Result<()> {
        if self.is_loading(doc) {
            self.wish(doc, Wish::Save(path, then));
            return Ok(());
        }
        let begun = self.workspace.document_mut(doc)?.begin_save(path.as_deref());
        let save = match begun {
            Ok(save) => save,
            Err(error) => return self.not_saved(doc, path, then, error),
        };
        // A compressed file takes no edit until its plain copy is written.
        self.holds_keys = then != Then::GoOn || self.archives.contains(&doc);
        self.begin(Work::Saving, move |cancel| {
            let written = reserve::lend(|| save.write(cancel));
            Box::new(move |editor| match written {
                Ok(written) => {
                    editor.workspace.document_mut(doc)?.finish_save(written);
                    editor.note_file(doc)?;
                    editor.saved(doc, then)
                }
                Err(error) => editor.not_saved(doc, path, then, error),
            })
        })
    }

    /// Notes that a document has been written. Any other that had the same file is closed.
    fn note_file(&mut self, doc: DocId) -> Result<()> {
        let path = self.workspace.document(doc)?.path().map(PathBuf::from).unwrap_or_default();
        self.names.remove(&doc);
        self.archives.remove(&doc);
        self.following.rotations.remove(&doc);
        self.following.missing.remove(&doc);
        self.writability = None;
        self.outside.changed.remove(&doc);
        self.note_file_is_current(doc);
        self.session.touch();
        if self.by_path.get(&path) != Some(&doc) {
            if !self.pipes.contains(&doc) {
                self.following.feeders.remove(&doc);
            }
            let others: Vec<DocId> = self.documents_at(&path).filter(|&other| other != doc).collect();
            others.into_iter().try_for_each(|other| self.close(other))?;
            self.by_path.retain(|_, other| *other != doc);
            self.by_path.insert(path, doc);
        }
        Ok(())
    }

    fn saved(&mut self, doc: DocId, then: Then) -> Result<()> {
        self.say(format!("Saved {}, {}", self.name(doc), HumanBytes(self.workspace.document(doc)?.len())));
        match then {
            Then::GoOn => {}
            Then::Close => self.close(doc)?,
            Then::SaveNext | Then::Quit => return self.save_next(then),
        }
        self.rescue_unsaved();
        Ok(())
    }

    fn not_saved(&mut self, doc: DocId, path: Option<PathBuf>, then: Then, error: Error) -> Result<()> {
        if self.workspace.document_mut(doc)?.finish_failed_save() {
            self.note_file(doc)?;
        }
        let (name, document) = (self.name(doc), self.workspace.document(doc)?);
        let target = path.clone().or(document.path().map(PathBuf::from)).unwrap_or_default();
        let missing = target.parent().filter(|folder| !folder.exists());
        let (cause, question) = match (error, missing) {
            (Error::ChangedOnDisk { .. }, _) if !document.is_modified() => {
                self.say(format!("Nothing to save. {name} has changed on disk: F5 reads it, F2 overwrites it"));
                return Ok(());
            }
            (Error::ChangedOnDisk { .. }, _) => {
                (format!("{name} has changed on disk."), Question::Overwrite(doc, target, then))
            }
            (error @ Error::Unencodable { .. }, _) => {
                let whose = if then.saves_all() { format!("{name}: ") } else { String::new() };
                (format!("{whose}{error}?"), Question::UseUtf8(doc, path, then))
            }
            (Error::File { source, .. }, Some(folder)) if source.kind() == ErrorKind::NotFound => {
                let text = format!("The folder {} does not exist.", self.shown(folder));
                (text, Question::MakeFolder(folder.into(), doc, path, then))
            }
            (error, _) if !then.saves_all() || matches!(error, Error::Cancelled) => return Err(error),
            (error, _) => return self.skip(doc, Some(error), then),
        };
        // The keys typed meanwhile were not meant as an answer.
        self.waiting.clear();
        self.dialog = Some(Dialog::Question(printable(cause), question));
        Ok(())
    }

    pub(crate) fn make_folder(&mut self, folder: PathBuf, doc: DocId, path: Option<PathBuf>, then: Then) -> Result<()> {
        match std::fs::create_dir_all(&folder) {
            Ok(()) => self.write(doc, path, then),
            Err(error) => {
                let error = std::io::Error::new(error.kind(), format!("cannot make {}: {error}", folder.display()));
                self.not_saved(doc, path, then, error.into())
            }
        }
    }

    pub(crate) fn ask_to_quit(&mut self) {
        let names: Vec<String> = self.unsaved().map(|doc| self.name(doc)).collect();
        let question = match &names[..] {
            [] => None,
            [only] => Some(format!("Save {only}?")),
            several => Some(format!("Save {} documents? {}", several.len(), listed(several))),
        };
        self.is_done = question.is_none();
        self.dialog = question.map(|text| Dialog::Question(text, Question::Quit));
    }

    pub(crate) fn save_all(&mut self, then: Then) -> Result<()> {
        self.skipped.clear();
        self.save_next(then)
    }

    /// Leaves one document unsaved, and goes on with the rest.
    pub(crate) fn skip(&mut self, doc: DocId, cause: Option<Error>, then: Then) -> Result<()> {
        self.skipped.insert(doc, cause);
        self.save_next(then)
    }

    /// Documents that need a name come last, so that cancelling there leaves no other unsaved.
    fn save_next(&mut self, then: Then) -> Result<()> {
        let left = || self.unsaved().filter(|doc| !self.skipped.contains_key(doc));
        let has_file = |doc: &DocId| self.names.get(doc).is_none_or(|name| name.is_absolute());
        let next = left().find(has_file).or_else(|| left().next());
        if let Some(doc) = next {
            return self.save(doc, then);
        }
        if then == Then::SaveNext {
            self.rescue_unsaved();
        }
        let names: Vec<String> = self.unsaved().map(|doc| self.name(doc)).collect();
        let (names, cause) = (listed(&names), self.skipped.values().flatten().next());
        match cause {
            None if names.is_empty() && then == Then::Quit => self.is_done = true,
            None if names.is_empty() => self.say("Saved all"),
            None => self.complain(format!("Not saved: {names}")),
            Some(cause) if names.is_empty() || self.skipped.len() == 1 => self.complain(cause.to_string()),
            Some(cause) => self.complain(format!("Not saved: {names}. {cause}")),
        }
        Ok(())
    }
}
