//! Having unsaved work rescued as it changes, and offering back what an earlier run has left.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crossbeam_channel::Receiver;
use indicatif::HumanDuration;
use sigrope::{DocId, Document, FileIdentity, ReadText, Rescued, Restoration, Restored, Result, UnsavedWork};

use super::dialog::{Dialog, Question};
use super::tasks::Work;
use crate::edit::editor::{Editor, Message};
use crate::edit::workers::keeper::Keeper;

/// The time from a change to its rescue.
const DELAY: Duration = Duration::from_millis(500);

/// With more restored documents than this, comparing each with every file of a folder would take too long.
const MOST_COMPARED: usize = 16;

pub(crate) struct Rescue {
    folder: PathBuf,
    pub keeper: Keeper,
    /// What the user has yet to be asked about.
    offers: VecDeque<Rescued>,
    /// Whether the answer to all of those is yes.
    takes_all: bool,
    /// The restored documents that a loader may yet read again, by another path.
    restored: Vec<DocId>,
}

impl Editor {
    /// From now on unsaved work is kept in `folder`. What is there for `paths` is offered.
    pub(crate) fn start_rescuing(&mut self, folder: PathBuf, paths: &[PathBuf]) -> Result<()> {
        let messenger = self.messenger();
        let keeper = Keeper::start(folder.clone(), move |failure| _ = messenger.send(Message::Rescuing(failure)))?;
        self.rescue = Some(Rescue { folder, keeper, offers: VecDeque::new(), takes_all: false, restored: Vec::new() });
        self.look_for_rescued(paths);
        self.resume();
        Ok(())
    }

    /// Queues the work on these files and folders, and the untitled documents that were open with it. Without paths,
    /// it queues all untitled documents.
    pub(crate) fn look_for_rescued(&mut self, paths: &[PathBuf]) {
        let all = match self.rescue.as_ref().map(|rescue| Rescued::list(&rescue.folder)) {
            Some(Ok(all)) if !all.is_empty() => all,
            Some(Err(error)) => return self.complain(format!("Cannot look for rescued work: {error}")),
            _ => return,
        };
        let files: Vec<FileIdentity> = paths.iter().map(FileIdentity::of).collect();
        let folders: Vec<PathBuf> = paths.iter().filter_map(|path| path.canonicalize().ok()).collect();
        let is_opened = |file: &Path| {
            folders.iter().any(|folder| file.starts_with(folder)) || files.contains(&FileIdentity::of(file))
        };
        let (on_files, untitled): (Vec<_>, Vec<_>) = all.into_iter().partition(|work| file_of(work).is_some());
        let (mut offers, others): (Vec<_>, Vec<_>) =
            on_files.into_iter().partition(|work| file_of(work).is_some_and(is_opened));
        let belongs = |work: &Rescued| paths.is_empty() || offers.iter().any(|other| other.was_kept_with(work));
        let untitled: Vec<Rescued> = untitled.into_iter().filter(belongs).collect();
        offers.extend(untitled);
        if paths.is_empty() && !others.is_empty() {
            let names: Vec<String> = others.iter().filter_map(file_of).map(|file| self.shown(file)).collect();
            self.say(format!("To get back rescued work, open {}", super::saving::listed(&names)));
        }
        if let Some(rescue) = &mut self.rescue {
            (rescue.offers, rescue.takes_all) = (offers.into(), false);
        }
    }

    /// Asks about the next rescued work, unless something else is under way.
    pub(crate) fn offer_rescued(&mut self) {
        let is_free = self.dialog.is_none() && self.task.is_none() && !self.is_done && !self.awaits_cache();
        let Some(rescue) = self.rescue.as_mut().filter(|_| is_free) else { return };
        let Some(work) = rescue.offers.pop_front() else { return };
        let has_more = !rescue.offers.is_empty();
        if rescue.takes_all {
            return self.restore(work).unwrap_or_else(|error| self.complain(error));
        }
        let name = work.name().map_or("an unknown document".into(), |name| self.shown(name));
        let age = HumanDuration(work.time().elapsed().unwrap_or_default());
        // The keys typed meanwhile were not meant as an answer.
        self.waiting.clear();
        let text = format!("Restore unsaved work on {name}, rescued {age} ago?");
        self.dialog = Some(Dialog::Question(text, Question::Restore { work, has_more }));
    }

    pub(crate) fn take_all_offers(&mut self) {
        self.rescue.iter_mut().for_each(|rescue| rescue.takes_all = true);
    }

    pub(crate) fn put_off_offers(&mut self) {
        self.rescue.iter_mut().for_each(|rescue| rescue.offers.clear());
        self.say("The rescued work is kept, and will be offered again");
    }

    pub(crate) fn restore(&mut self, work: Rescued) -> Result<()> {
        let file = file_of(&work).and_then(|file| file.metadata().ok());
        let opener = self.workspace.opener().in_place(file.is_some_and(|file| self.large.policy.is_large(file.len())));
        self.begin(Work::Reloading, move |cancel| {
            let restored = work.restore(&opener.cancelled_by(cancel));
            Box::new(move |editor| editor.add_restored(restored?, work))
        })
    }

    fn add_restored(&mut self, Restored { document, restoration, is_torn, .. }: Restored, work: Rescued) -> Result<()> {
        let name = work.name().unwrap_or(Path::new("untitled")).to_owned();
        let shown = self.shown(&name);
        let same = file_of(&work).and_then(|file| self.document_at(file));
        // Work on a file that was yet to be made must not replace one that has been made since.
        let is_other = |open: &Document| open.path().is_some() && document.path().is_none();
        let is_taken = same.is_some_and(|doc| self.is_unsaved(doc) || self.workspace.document(doc).is_ok_and(is_other));
        let is_apart = is_taken || restoration == Restoration::Passages;
        let doc = match (same, document.path().map(PathBuf::from)) {
            _ if is_apart => self.add_unwritten(document.snapshot()?, format!("rescued from {shown}").into())?,
            (Some(doc), Some(path)) => {
                self.forget_large(doc);
                *self.workspace.document_mut(doc)? = document;
                self.following.rotations.remove(&doc);
                self.by_path.insert(path, doc);
                self.names.remove(&doc);
                doc
            }
            (Some(doc), None) => {
                self.workspace.document_mut(doc)?.replace_with_text(.., &document.snapshot()?).map(|()| doc)?
            }
            (None, Some(path)) => self.workspace.open(document).inspect(|&doc| _ = self.by_path.insert(path, doc))?,
            (None, None) => self.add_unwritten(document.snapshot()?, name)?,
        };
        self.note_if_in_place(doc);
        // Work that gave only passages stays on offer, since the file may be put back as it was.
        let (now, is_whole) = (self.unsaved_work(doc)?, restoration != Restoration::Passages);
        if let Some(rescue) = self.rescue.as_mut().filter(|_| is_whole) {
            rescue.keeper.adopt(doc, work, now);
            rescue.restored.extend((!self.loaders.is_empty()).then_some(doc));
        }
        self.session.touch();
        // The file that is still being read must not take this one's place on the screen.
        self.loaders.iter_mut().for_each(|loader| loader.is_awaited = false);
        self.drop_preview();
        let blank = self.current.filter(|&shown| shown != doc && self.is_blank(shown));
        self.show(doc);
        blank
            .filter(|blank| self.names.get(blank).is_some_and(|name| name.is_relative()))
            .map(|blank| self.close(blank));

        let torn = if is_torn { ", without its last changes" } else { "" };
        match restoration {
            Restoration::Passages => {
                self.complain(format!("{shown} has changed since; here are the passages you edited"))
            }
            _ if is_taken => self.say(format!("Restored as a new document{torn}, since {shown} has other changes")),
            Restoration::Conflicting => self.complain(format!("Restored{torn}, but {shown} has changed on disk since")),
            Restoration::Extended => self.say(format!("Restored {shown}{torn}, with what the file has gained since")),
            _ => self.say(format!("Restored {shown}{torn}")),
        }
        Ok(())
    }

    pub(crate) fn restored_at(&self, path: &Path) -> Option<DocId> {
        let restored =
            &self.rescue.as_ref().filter(|rescue| (1..=MOST_COMPARED).contains(&rescue.restored.len()))?.restored;
        let (wanted, file) =
            (FileIdentity::of(path), |doc| self.workspace.document(doc).ok()?.path().map(FileIdentity::of));
        restored.iter().copied().find(|&doc| file(doc).as_ref() == Some(&wanted))
    }

    /// Whether a document has no file, no text and no past.
    pub(crate) fn is_blank(&self, doc: DocId) -> bool {
        self.workspace.document(doc).is_ok_and(|it| it.path().is_none() && it.is_empty() && !it.can_undo())
    }

    fn unsaved_work(&self, doc: DocId) -> Result<UnsavedWork> {
        self.workspace.document(doc)?.unsaved_work(self.names.get(&doc).map_or(Path::new("untitled"), PathBuf::as_path))
    }

    pub(crate) fn rescue_due(&self) -> Option<Instant> {
        self.session.unrescued_since.filter(|_| self.rescue.is_some()).map(|since| since + DELAY)
    }

    /// Sends off all unsaved work. A store that works needs no rescue files, but those that exist stay until it has
    /// what they have.
    pub(crate) fn rescue_unsaved(&mut self) -> Option<Receiver<Result<()>>> {
        self.session.unrescued_since = None;
        let docs = match (&self.store, self.session.has_failed()) {
            (Some(_), false) if !self.session.is_stored() => return None,
            (Some(_), false) => Vec::new(),
            _ => self.unsaved().collect(),
        };
        let all = docs.into_iter().map(|doc| (doc, self.unsaved_work(doc))).collect();
        Some(self.rescue.as_ref()?.keeper.keep(all))
    }
}

fn file_of(work: &Rescued) -> Option<&Path> {
    work.name().filter(|name| name.is_absolute())
}
