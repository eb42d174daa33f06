//! Keeping a document in step with a growing file or a pipe, at the cost of the new bytes.
//!
//! A follower reads and parses on any thread, and the document takes the result in O(log n). What is appended is no
//! undo step: it becomes the end of every version in the history.

use std::fmt;
use std::io::{self, Read};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use super::change::Span;
use super::disk::{Origin, Saved};
use super::history::Content;
use super::{Document, Loading, Opener, Prepared};
use crate::base::cancel::CancelToken;
use crate::base::encoding::Encoding;
use crate::base::error::{Error, Result};
use crate::file::{self, Archive, Contents, Growing, Provenance, Reading, Tail};
use crate::text::Text;
use crate::text::read::ReadText;

/// The shortest and the longest time between two looks at a file. It doubles while nothing happens.
const PAUSES: [Duration; 2] = [Duration::from_millis(5), Duration::from_millis(40)];
/// The most that is taken from a stream at a time.
const STREAM_STEP: usize = 1 << 20;

/// Reads what a file or a stream gains, for [`Document::grow`]. It borrows nothing, so it can run on any thread.
///
/// A character that a write has cut is held back until the rest of it comes. A file is read from its start again when
/// it has been truncated, or when another file with some bytes has taken its path and the old one is read to its end.
/// So is one that has been rewritten. If it has also grown, noticing that can take two looks for each 256 KiB of it.
///
/// A [compressed](Opener::decompress) file is read whole at each change.
///
/// ```
/// use std::io::Write;
/// use sigrope::{CancelToken, Workspace};
///
/// let (mut log, mut workspace) = (tempfile::NamedTempFile::new()?, Workspace::new());
/// let (document, mut follower) = workspace.opener().follow(log.path(), |_| {})?;
/// let doc = workspace.open(document)?;
/// log.write_all(b"started\n")?;
/// if let Some(growth) = follower.wait(&CancelToken::new())? {
///     workspace.document_mut(doc)?.grow(growth)?;
/// }
/// assert!(*workspace.document(doc)? == "started\n" && !workspace.document(doc)?.can_undo());
/// # Ok::<(), sigrope::Error>(())
/// ```
#[must_use = "nothing is read until `wait` or `read` is called"]
pub struct Follower(Input);

enum Input {
    File(FollowerId, Tail),
    Stream { reader: Box<dyn Read + Send>, buffer: Vec<u8>, growing: Box<Growing> },
    Ended,
}

/// Unique in the process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct FollowerId(u64);

/// What a [`Follower`] has read. Give each to [`Document::grow`], in order.
#[derive(Debug)]
#[must_use = "the document is unchanged until it is given this"]
pub struct Growth(News);

#[derive(Debug)]
enum News {
    /// The whole file.
    File(FollowerId, Contents),
    /// Only the new text.
    Stream(Text, Encoding),
}

/// What [`Document::grow`] has done.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Grown {
    /// The new text is at the end.
    Appended,
    /// The file was truncated, rotated or rewritten, and the document has what the file has now. An undo puts the old
    /// text back before that.
    Replaced,
    /// Nothing, because the document has been saved, reloaded or given another follower since this one was made.
    /// [`Document::follow`] makes a new one.
    Outdated,
    /// The new text has shown that the file is in another encoding, in which the old text reads differently. The
    /// document has been reloaded, as one undo step.
    Reloaded,
}

impl Follower {
    /// Waits until there is more. `None` means that the stream or the [gradual opening](Opener::open_gradually) has ended.
    ///
    /// A file is looked at every 5 to 40 ms. Cancelling does not interrupt a stream's blocked read.
    pub fn wait(&mut self, cancel: &CancelToken) -> Result<Option<Growth>> {
        let mut pause = PAUSES[0];
        loop {
            if matches!(&self.0, Input::File(_, tail) if tail.wants_rest()) {
                cancel.check()?;
            } else if let growth @ Some(_) = self.read(cancel)? {
                return Ok(growth);
            }
            match self.0 {
                Input::Ended => return Ok(None),
                Input::Stream { .. } => {}
                Input::File(..) => std::thread::sleep(pause),
            }
            pause = PAUSES[1].min(2 * pause);
        }
    }

    /// Looks at a file once, or reads a stream once, which may block. `None` means that there is nothing new.
    /// O(new bytes + log n). After an error, the next call reads a file from its start.
    pub fn read(&mut self, cancel: &CancelToken) -> Result<Option<Growth>> {
        cancel.check()?;
        match &mut self.0 {
            Input::File(_, tail) if tail.has_ended() => {
                self.0 = Input::Ended;
                Ok(None)
            }
            Input::File(id, tail) => Ok(tail.read_on(cancel)?.map(|it| Growth(News::File(*id, it)))),
            Input::Stream { reader, buffer, growing } => {
                let len = match reader.read(buffer) {
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => return Ok(None),
                    len => len?,
                };
                growing.push(&buffer[..len], len == 0)?;
                let (text, encoding) = (growing.take_text()?, growing.encoding());
                if len == 0 {
                    self.0 = Input::Ended;
                }
                Ok((!text.is_empty()).then_some(Growth(News::Stream(text, encoding))))
            }
            Input::Ended => Ok(None),
        }
    }
}

impl Opener {
    /// Reads a file like [`open_with_progress`](Self::open_with_progress), and gives a follower that goes on from
    /// there. A detected encoding is revised as the file grows. O(n).
    pub fn follow(&self, path: impl AsRef<Path>, progress: impl FnMut(Loading)) -> Result<(Document, Follower)> {
        self.start_reading(self.tail(path.as_ref())?, progress)
    }

    /// Reads the first mebibyte of a file, and gives a follower that brings the rest and then ends. O(1), unless the file
    /// is compressed; `progress` is for that.
    ///
    /// The document can be edited and searched at once. It cannot be saved while it
    /// [is loading](Document::is_loading). A [`Preview`](crate::search::Preview) shows the rest meanwhile.
    ///
    /// ```
    /// use sigrope::{CancelToken, Options, ReadText, Workspace};
    ///
    /// let file = tempfile::NamedTempFile::new()?;
    /// std::fs::write(&file, "a line\n".repeat(500_000))?;
    /// let mut workspace = Workspace::with_options(&Options::new().in_place(true));
    /// let (document, mut follower) = workspace.opener().open_gradually(&file, |_| {})?;
    /// let doc = workspace.open(document)?;
    /// workspace.insert(doc, 0, "typed\n")?;
    /// while let Some(growth) = follower.wait(&CancelToken::new())? {
    ///     workspace.document_mut(doc)?.grow(growth)?;
    /// }
    /// assert_eq!(workspace.document(doc)?.len_lines()?, 500_002);
    /// # Ok::<(), sigrope::Error>(())
    /// ```
    pub fn open_gradually(
        &self,
        path: impl AsRef<Path>,
        progress: impl FnMut(Loading),
    ) -> Result<(Document, Follower)> {
        match self.recall(path.as_ref()) {
            Some(document) => Ok((document, Follower(Input::Ended))),
            None => self.start_reading(self.tail(path.as_ref())?.gradual(false), progress),
        }
    }

    /// Like [`open_gradually`](Self::open_gradually), but the follower goes on with what the file gains.
    pub fn follow_gradually(
        &self,
        path: impl AsRef<Path>,
        progress: impl FnMut(Loading),
    ) -> Result<(Document, Follower)> {
        self.start_reading(self.tail(path.as_ref())?.gradual(true), progress)
    }

    fn tail(&self, path: &Path) -> Result<Tail> {
        self.fit_leaves_to(path);
        Ok(Tail::new(&self.pool, &file::absolute(path)?, self.reading, self.decompresses))
    }

    fn start_reading(&self, mut tail: Tail, progress: impl FnMut(Loading)) -> Result<(Document, Follower)> {
        let Contents { text, encoding, provenance, is_partial, file_state, .. } =
            tail.read_anew(&mut self.observer(progress))?;
        let Reading { encoding: chosen, in_place } = self.reading;
        let origin = Origin { file: None, file_state, encoding, saved_encoding: encoding, chosen };
        let mut document = Document::from_saved(Saved::new(text, origin));
        document.saved.in_place = in_place;
        document.saved.is_partial = is_partial;
        document.saved.set_provenance(provenance);
        let follower = document.followed_by(tail);
        Ok((document, follower))
    }

    /// An empty document, and a follower that reads a stream, such as a pipe, for it. The stream is UTF-8 unless it
    /// starts as UTF-16 or with a byte-order mark, or an [encoding](Self::encoding) is given. O(1).
    pub fn follow_reader(&self, reader: impl Read + Send + 'static) -> (Document, Follower) {
        let growing = Box::new(Growing::new(&self.pool, self.reading.encoding));
        let document = Document::from_saved(Saved::streamed(Text::from_string(self.pool.empty()), growing.encoding()));
        (document, Follower(Input::Stream { reader: Box::new(reader), buffer: vec![0; STREAM_STEP], growing }))
    }
}

impl Document {
    /// A follower of the document's file, or of the one that it was decompressed from, in place of any earlier one. O(1),
    /// but its first read takes the whole file.
    pub fn follow(&mut self) -> Result<Follower> {
        let tail = match &self.saved.archive {
            Some(Archive { path, chosen, .. }) => {
                Tail::new(self.pool(), path, Reading { encoding: *chosen, in_place: false }, true)
            }
            None => Tail::new(self.pool(), self.path().ok_or(Error::NoPath)?, self.saved.reading(), false),
        };
        Ok(self.followed_by(tail))
    }

    /// Why the text may be only a part of the [compressed](Opener::decompress) file that it was read from, such as that
    /// the file is cut short. It is for the user to see. O(1).
    pub fn read_warning(&self) -> Option<&str> {
        self.saved.archive.as_ref()?.warning.as_deref()
    }

    fn followed_by(&mut self, tail: Tail) -> Follower {
        static LAST: AtomicU64 = AtomicU64::new(0);
        let id = FollowerId(LAST.fetch_add(1, Ordering::Relaxed));
        self.saved.follower = Some(id);
        Follower(Input::File(id, tail))
    }

    /// Takes what a follower has read. O(log n), and that again for each large step in the history.
    ///
    /// New text goes to the end, after any unsaved edits. It is no undo step, stays through undo and redo, and does not
    /// make the document modified. If the file no longer starts with what was read of it and the document is
    /// modified, the error is [`Error::ChangedOnDisk`].
    pub fn grow(&mut self, Growth(news): Growth) -> Result<Grown> {
        match news {
            News::File(id, contents) if self.saved.follower == Some(id) => {
                let Contents { is_partial, file_state, .. } = contents;
                let grown = self.take_contents(contents)?;
                self.saved.is_partial = is_partial;
                self.saved.origin.file_state = file_state;
                Ok(grown)
            }
            News::File(..) => Ok(Grown::Outdated),
            News::Stream(more, encoding) => {
                let more = more.in_pool(self.pool())?;
                let grown = joined(&self.snapshot()?, &more)?;
                // Once the document has been saved, its file lacks the new text.
                let saved = match self.path() {
                    Some(_) => None,
                    None => Some(if self.is_modified() { joined(&self.saved.text, &more)? } else { grown.clone() }),
                };
                self.append_to_every_version(&more, grown)?;
                saved.into_iter().for_each(|saved| self.note_read(saved, encoding));
                Ok(Grown::Appended)
            }
        }
    }

    fn take_contents(&mut self, contents: Contents) -> Result<Grown> {
        let Contents { text, encoding, provenance, is_guessed_anew, .. } = contents;
        let (text, is_modified) = (text.in_pool(self.pool())?, self.is_modified());
        let is_appended = match self.saved.text.common_prefix(&text) {
            // Text in place is unreadable just where its file has changed.
            Err(Error::Damaged { .. }) if self.saved.in_place => false,
            common => common? == self.saved.text.len(),
        };
        if !is_appended && is_modified {
            let (Provenance::Plain(path, _) | Provenance::Compressed(Archive { path, .. })) = provenance;
            return Err(Error::ChangedOnDisk { path });
        } else if !is_appended && is_guessed_anew {
            let reload = Prepared::by_diff(self.snapshot()?, text.clone(), &CancelToken::new())?;
            self.install_with_encodings(reload, Some([self.encoding(), encoding]));
            self.note_read(text, encoding);
            self.saved.set_provenance(provenance);
            return Ok(Grown::Reloaded);
        } else if !is_appended {
            let emptied = self.prepare_replace(.., &text.slice(..0)?.to_text()?)?;
            self.install_with_encodings(emptied, (self.encoding() != encoding).then_some([self.encoding(), encoding]));
        }
        // The old text can end inside a character if it was not read by a follower.
        let more = text.as_slice().part(if is_appended { self.saved.text.len() } else { 0 }..text.len()).to_text()?;
        let grown = if is_modified { joined(&self.snapshot()?, &more)? } else { text.clone() };
        match self.append_to_every_version(&more, grown.clone()) {
            // The earlier versions were in the part of the file that is gone.
            Err(Error::Damaged { .. }) if !is_appended => {
                self.history.clear();
                self.append_to_every_version(&more, grown)?;
            }
            appended => appended?,
        }
        self.note_read(text, encoding);
        self.saved.set_provenance(provenance);
        Ok(if is_appended { Grown::Appended } else { Grown::Replaced })
    }

    /// `grown` is the current text with `more` after it. Small steps need no change, since their offsets stay true.
    fn append_to_every_version(&mut self, more: &Text, grown: Text) -> Result<()> {
        if more.is_empty() {
            return Ok(());
        }
        let versions: Vec<_> = self.versions().filter_map(|(version, parent)| parent.and(Some(version))).collect();
        let mut longer = Vec::new();
        for version in versions {
            if let Content::Texts { before, after, .. } = &self.history.step(version).content {
                longer.push((version, (before.concat(more.string()?)?, after.concat(more.string()?)?)));
            }
        }
        for (version, texts) in longer {
            if let Content::Texts { before, after, .. } = &mut self.history.step(version).content {
                (*before, *after) = texts;
            }
            // A store has the step with its old texts.
            self.history.forget_stored_id();
        }
        self.marks.follow_span(Span { start: self.len(), removed: 0, inserted: more.len() });
        (self.text, self.splices) = (grown, self.splices.wrapping_add(1));
        Ok(())
    }

    fn note_read(&mut self, text: Text, encoding: Encoding) {
        let origin = &mut self.saved.origin;
        if origin.encoding == origin.saved_encoding {
            origin.encoding = encoding;
        }
        (origin.saved_encoding, origin.file_state, self.saved.text) = (encoding, None, text);
    }
}

impl Saved {
    pub(super) fn decompressed((text, encoding, archive): (Text, Encoding, Archive)) -> Self {
        let mut saved = Self::streamed(text, encoding);
        saved.archive = Some(archive);
        saved
    }

    /// A compressed file is never the document's own, so that no save can put plain text in its place.
    fn set_provenance(&mut self, provenance: Provenance) {
        (self.origin.file, self.archive) = match provenance {
            Provenance::Plain(path, fingerprint) => (Some((path, fingerprint)), None),
            Provenance::Compressed(archive) => (None, Some(archive)),
        };
        self.is_streamed = self.archive.is_some();
    }
}

fn joined(text: &Text, more: &Text) -> Result<Text> {
    let mut joined = text.clone();
    joined.append(more).map(|()| joined)
}

impl fmt::Debug for Follower {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Follower").finish_non_exhaustive()
    }
}
