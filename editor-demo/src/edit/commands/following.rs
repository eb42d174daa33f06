//! Documents that grow with a file or a pipe.
//!
//! Growth is taken in batches, each of which waits for the search to have answered about the one before. Every change
//! cancels the finder's request, so otherwise a quick writer would keep the count from ever being shown.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, bounded};
use sigrope::{DocId, Error, Follower, Grown, Growth, ReadText, Result, Version};

use crate::edit::editor::Editor;
use crate::edit::view::View;
use crate::edit::workers::feeder::{Feed, Feeder};

/// The time between two batches, and the longest that one waits for a slow search.
const BETWEEN_BATCHES: Duration = Duration::from_millis(25);
const LONGEST_WAIT: Duration = Duration::from_millis(250);
/// A batch is cut short after this long, so that keys are not kept waiting.
const LONGEST_BATCH: Duration = Duration::from_millis(4);
const QUEUE: usize = 256;

pub(crate) struct Rotation {
    before: Version,
    after: Version,
}

pub(crate) struct Following {
    pub feeders: BTreeMap<DocId, Feeder>,
    pub feeds: (Sender<Feed>, Receiver<Feed>),
    /// The states that each log had just before and just after each time that it was truncated or rotated.
    pub rotations: BTreeMap<DocId, Vec<Rotation>>,
    /// The blank documents that stand for files which are to be followed once they exist.
    pub missing: BTreeSet<DocId>,
    last_serial: u64,
    last_batch: Instant,
}

impl Default for Following {
    fn default() -> Self {
        Self {
            feeders: BTreeMap::new(),
            feeds: bounded(QUEUE),
            rotations: BTreeMap::new(),
            missing: BTreeSet::new(),
            last_serial: 0,
            last_batch: Instant::now(),
        }
    }
}

impl Following {
    pub(crate) fn forget(&mut self, doc: DocId) {
        self.feeders.remove(&doc);
        self.rotations.remove(&doc);
        self.missing.remove(&doc);
    }
}

impl Editor {
    /// Whether undo has brought back the lines from before a rotation, and they have not been edited.
    pub(crate) fn looks_back(&self, doc: DocId) -> bool {
        let Some(rotations) = self.following.rotations.get(&doc) else { return false };
        self.workspace
            .document(doc)
            .is_ok_and(|it| it.is_modified() && rotations.iter().any(|rotation| rotation.before == it.version()))
    }

    pub(crate) fn stop_looking_back(&mut self, doc: DocId) -> Result<()> {
        let last = self.following.rotations.get(&doc).and_then(|rotations| rotations.last());
        let present = last.map(|rotation| rotation.after).filter(|_| self.looks_back(doc));
        present.map_or(Ok(()), |version| self.workspace.document_mut(doc)?.go_to(version))
    }

    /// Follows a missing file that has come, in place of its blank document.
    pub(crate) fn look_for_missing(&mut self) -> Result<()> {
        let come = |&doc: &DocId| Some((doc, self.file_of(doc).filter(|path| path.exists())?.to_owned()));
        let is_free = self.task.is_none() && self.dialog.is_none() && self.loaders.is_empty();
        let Some((doc, path)) = self.following.missing.iter().find_map(come).filter(|_| is_free) else { return Ok(()) };
        self.following.missing.remove(&doc);
        if self.is_unsaved(doc) {
            self.complain(format!("Not following {}: it has come, but has unsaved changes", self.name(doc)));
            return Ok(());
        }
        self.by_path.remove(&path);
        self.load(vec![path], true)?;
        self.loaders[0].is_awaited = self.current == Some(doc);
        self.remark = None;
        // Closing a document ends its filter, which is wanted for the file.
        let filter = self.search.filter.take();
        self.close(doc)?;
        self.search.filter = filter;
        Ok(())
    }

    pub(crate) fn is_followed(&self, doc: DocId) -> bool {
        self.following.feeders.contains_key(&doc) && !self.is_only_loading(doc)
    }

    /// Whether the screen stays at the end of the current document as that grows.
    pub(crate) fn is_at_growing_end(&self) -> bool {
        self.current.is_some_and(|doc| self.is_followed(doc))
            && self.text().is_ok_and(|text| self.view().is_at_end(text.len()))
    }

    pub(super) fn feed(&mut self, doc: DocId, follower: Follower) -> Result<()> {
        let following = &mut self.following;
        following.last_serial += 1;
        following.feeders.insert(doc, Feeder::start(follower, following.last_serial, following.feeds.0.clone())?);
        self.outside.changed.remove(&doc);
        Ok(())
    }

    /// Goes to the end of a document and follows its file, unless a follower is at hand.
    pub(crate) fn follow(&mut self, doc: DocId, follower: Option<Follower>) -> Result<()> {
        if self.names.get(&doc).is_some_and(|name| name.is_absolute()) {
            self.following.missing.insert(doc);
            self.say(format!("Waiting for {}, which does not exist yet", self.name(doc)));
            return Ok(());
        }
        let follower = follower.map_or_else(|| self.workspace.document_mut(doc)?.follow(), Ok)?;
        self.views.insert(doc, View::at(self.workspace.document(doc)?.len(), 0));
        self.feed(doc, follower)
    }

    /// Shows what comes from a pipe, in place of the blank document that the editor has started with.
    pub(crate) fn follow_pipe(&mut self, pipe: impl Read + Send + 'static, name: &str) -> Result<()> {
        let (document, follower) = self.workspace.opener().follow_reader(pipe);
        let is_untitled = |doc: &DocId| self.file_of(*doc).is_some_and(|name| name.is_relative());
        let blank = self.current.filter(|&doc| self.is_blank(doc) && !self.is_followed(doc)).filter(is_untitled);
        let doc = self.workspace.open(document)?;
        self.names.insert(doc, name.into());
        self.pipes.insert(doc);
        self.show(doc);
        blank.into_iter().try_for_each(|blank| self.close(blank))?;
        self.follow(doc, Some(follower))
    }

    pub(crate) fn toggle_following(&mut self, doc: DocId) -> Result<()> {
        if self.pipes.contains(&doc) {
            self.say("A pipe is read to its end; the screen keeps still once you leave the last line");
        } else if self.following.feeders.remove(&doc).is_some() || self.following.missing.remove(&doc) {
            self.say("No longer following");
        } else {
            self.follow(doc, None)?;
        }
        Ok(())
    }

    /// When the next batch may be taken. Tasks and jumps were worked out for the text as it is, so growth waits for them,
    /// unless they wait for it.
    pub(crate) fn growth_due(&self) -> Option<Instant> {
        let is_jumping = self.search.jump.is_some();
        let is_awaited = self.jump_past_edge().is_some() || !is_jumping && self.awaited_loading().is_some();
        let is_free = self.task.is_none() && (is_awaited || !is_jumping && self.waiting.is_empty());
        let pause = if self.search.is_answered { BETWEEN_BATCHES } else { LONGEST_WAIT };
        (is_free && !self.following.feeders.is_empty()).then(|| self.following.last_batch + pause)
    }

    /// Takes this feed and those that are waiting.
    pub(crate) fn take_feeds(&mut self, first: Feed) {
        let (start, feeds) = (Instant::now(), self.following.feeds.1.clone());
        let waiting = std::iter::from_fn(|| (start.elapsed() < LONGEST_BATCH).then(|| feeds.try_recv().ok())?);
        for (serial, growth) in std::iter::once(first).chain(waiting) {
            let mut feeders = self.following.feeders.iter();
            let Some((&doc, _)) = feeders.find(|(_, feeder)| feeder.serial == serial) else { continue };
            let outcome = growth.and_then(|growth| growth.map(|growth| self.grow(doc, growth)).transpose());
            if self.is_loading(doc)
                && let Err(error) = outcome
            {
                self.fail_loading(doc, error);
                continue;
            }
            if !matches!(outcome, Ok(Some(()))) {
                self.following.feeders.remove(&doc);
                self.pipes.remove(&doc);
            }
            match outcome {
                Err(Error::ChangedOnDisk { .. }) => {
                    self.outside.changed.insert(doc);
                    self.complain(format!(
                        "No longer following {}: it was replaced, and has unsaved changes",
                        self.name(doc)
                    ));
                }
                Err(error) if self.is_explained_by_file(&error) => {}
                Err(error) => self.complain(format!("No longer following {}: {error}", self.name(doc))),
                Ok(_) => {}
            }
        }
        // A batch that was cut short goes on after the frame.
        if feeds.is_empty() || self.search.is_active() {
            self.following.last_batch = Instant::now();
        }
        if self.store.is_some() {
            self.session.touch();
        }
    }

    fn grow(&mut self, doc: DocId, growth: Growth) -> Result<()> {
        // A document in place has no snapshot while its edits lie beside text that has been overwritten.
        let revision = self.workspace.snapshot().map(|snapshot| snapshot.revision());
        let looks_back = self.looks_back(doc);
        let mut document = self.workspace.document_mut(doc)?;
        let old_len = document.len();
        let old_version = document.version();
        let grown = match document.grow(growth) {
            // The log has been rotated again. A new follower reads it from its start.
            Err(Error::ChangedOnDisk { .. }) if looks_back => {
                drop(document);
                self.stop_looking_back(doc)?;
                return self.follow(doc, None);
            }
            grown => grown?,
        };
        let (len, successor) = (document.len(), (grown == Grown::Outdated).then(|| document.follow()).transpose()?);
        drop(document);
        self.note_more_in_place(doc);
        if let (Grown::Appended, Ok(before), Ok(after)) = (grown, revision, self.workspace.snapshot()) {
            self.search.note_append(before, after.revision());
        }
        if self.is_loading(doc) {
            return self.note_loaded(doc, grown, old_len);
        }
        let is_replaced = grown == Grown::Replaced;
        let remembered = self.search.remembered_views().filter(|(of, _)| *of == doc).map(|(_, view)| view);
        for view in self.views.get_mut(&doc).into_iter().chain(remembered) {
            if is_replaced {
                *view = View::at(len, 0);
            } else if view.is_at_end(old_len) {
                view.go(len, false);
            }
        }
        if is_replaced {
            let rotation = Rotation { before: old_version, after: self.workspace.document(doc)?.version() };
            self.following.rotations.entry(doc).or_default().push(rotation);
            // Earlier lines that lay in the file may have gone with it.
            let offer = if self.is_in_place(doc) { "" } else { "; Ctrl-Z brings back the earlier lines" };
            self.say(format!("{} was truncated or rotated{offer}", self.name(doc)));
        }
        successor.into_iter().try_for_each(|follower| self.feed(doc, follower))
    }
}
