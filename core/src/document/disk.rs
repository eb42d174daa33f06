//! A document and its file.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use sigrope_signatures::Pool;

use super::follow::FollowerId;
use super::history::{Content, Version};
use super::{Document, Opener};
use crate::base::cancel::CancelToken;
use crate::base::encoding::Encoding;
use crate::base::error::{Error, Result};
use crate::file::{self, Converted, Expected, FileState, Fingerprint, Observer, Reading, Replaced, Source};
use crate::text::Text;

/// What was last read from the file or written to it.
pub(super) struct Saved {
    pub text: Text,
    pub origin: Origin,
    unsynced: Option<Unsynced>,
    /// The only follower whose reading of the file the document takes.
    pub follower: Option<FollowerId>,
    pub is_streamed: bool,
    pub archive: Option<file::Archive>,
    /// Whether the file is referred to, and not copied, when it is read again.
    pub in_place: bool,
    /// Whether the text is only the start of the file.
    pub is_partial: bool,
}

/// Where a save leaves word that it has replaced the file, although it returned an error.
type Unsynced = Arc<Mutex<Option<Written>>>;

#[derive(Clone)]
pub(crate) struct Origin {
    pub file: Option<(PathBuf, Fingerprint)>,
    /// `None` after a save, and if the file was too new when it was read.
    pub file_state: Option<FileState>,
    /// The encoding for the next save.
    pub encoding: Encoding,
    pub saved_encoding: Encoding,
    /// The encoding that the file is read in, if that is not left to detection.
    pub chosen: Option<Encoding>,
}

impl Saved {
    pub(super) fn new(text: Text, origin: Origin) -> Self {
        Self {
            text,
            origin,
            unsynced: None,
            follower: None,
            is_streamed: false,
            archive: None,
            in_place: false,
            is_partial: false,
        }
    }

    pub(super) fn nowhere(text: Text) -> Self {
        let encoding = Encoding::UTF_8;
        Self::new(text, Origin { file: None, file_state: None, encoding, saved_encoding: encoding, chosen: None })
    }

    pub(super) fn streamed(text: Text, encoding: Encoding) -> Self {
        let origin = Origin { file: None, file_state: None, encoding, saved_encoding: encoding, chosen: None };
        Self { is_streamed: true, ..Self::new(text, origin) }
    }

    pub(super) fn read(pool: &Pool, path: &Path, reading: Reading, observe: &mut Observer<'_>) -> Result<Self> {
        let (text, encoding, fingerprint, file_state) = file::read(pool, path, reading, observe)?;
        let file = Some((file::absolute(path)?, fingerprint));
        let origin = Origin { file, file_state, encoding, saved_encoding: encoding, chosen: reading.encoding };
        Ok(Self { in_place: reading.in_place, ..Self::new(text, origin) })
    }

    /// How the file is read again.
    pub(super) fn reading(&self) -> Reading {
        Reading { encoding: self.origin.chosen, in_place: self.in_place }
    }

    /// What the file should have. A file in place is too large to read for each question, so its stamp is trusted.
    fn expected(&self) -> Option<Expected> {
        let trusted = self.origin.file_state.filter(|_| self.in_place).map(|state| state.stamp);
        self.origin.file.as_ref().map(|&(_, bytes)| Expected { bytes, trusted })
    }
}

/// A text that is to be written to a file. See [`Document::begin_save`].
#[derive(Debug)]
#[must_use = "nothing is saved until `write` returns"]
pub struct Save {
    text: Text,
    path: PathBuf,
    expected: Option<Expected>,
    encoding: Encoding,
    is_chosen: bool,
    source: Option<Source>,
    /// The text before the conversion, if that has turned escaped codes into characters.
    unconverted: Option<Text>,
    /// The bytes that the save would write, if they are known because the document is unmodified.
    unmodified: Option<Expected>,
    unsynced: Weak<Mutex<Option<Written>>>,
}

/// A save that has succeeded, for [`Document::finish_save`].
#[derive(Debug)]
#[must_use = "without it the document takes its own save for another program's"]
pub struct Written(Save, Fingerprint);

impl Save {
    /// Writes the file. O(n).
    ///
    /// After an error, cancellation included, the file is as it was, with two exceptions that the message spells out.
    /// If only the last sync or the mode has failed, the file is wholly new; see [`Document::finish_failed_save`]. If a write in
    /// place could be neither finished nor undone, the message names a copy of the old content.
    pub fn write(mut self, cancel: &CancelToken) -> Result<Written> {
        if let Some(bytes) = self.unmodified
            && file::already_has(&self.path, bytes)?
        {
            return Ok(Written(self, bytes.bytes));
        }
        let converted = self.convert(cancel)?;
        let Replaced { written, unsynced } = file::write(&self.path, &converted, self.expected, cancel)?;
        let Some(source) = unsynced else { return Ok(Written(self, written)) };
        let error = Error::File { path: self.path.clone(), source };
        if let Some(unsynced) = self.unsynced.upgrade() {
            *unsynced.lock() = Some(Written(self, written));
        }
        Err(error)
    }

    fn convert(&mut self, cancel: &CancelToken) -> Result<Converted> {
        let converted = Converted::new(&self.text, self.source.as_ref(), self.encoding, cancel)?;
        self.unconverted =
            Some(std::mem::replace(&mut self.text, converted.text.clone())).filter(|old| *old != self.text);
        Ok(converted)
    }
}

impl Document {
    /// Reads a file, and detects its encoding. Saving it unchanged gives the same bytes. O(n).
    ///
    /// The file is read once and closed; nothing that happens to it later can harm the document.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Opener::common().open(path)
    }

    /// Reads a file in a given encoding. Bytes that are invalid in it read as U+FFFD and are saved as they were.
    /// O(n).
    pub fn open_as(path: impl AsRef<Path>, encoding: Encoding) -> Result<Self> {
        Opener::common().encoding(encoding).open(path)
    }

    pub(super) fn from_saved(saved: Saved) -> Self {
        let document = Self::from(saved.text.clone());
        Self { saved, ..document }
    }

    /// The absolute path of the document's file, if it has one. O(1).
    pub fn path(&self) -> Option<&Path> {
        self.saved.origin.file.as_ref().map(|(path, _)| path.as_path())
    }

    /// Whether the text was [decompressed](Opener::decompress) or read from [a stream](Opener::follow_reader), and has
    /// not been saved since. Such a document has no file. O(1).
    pub fn is_streamed(&self) -> bool {
        self.saved.is_streamed
    }

    /// Whether only the start of the file is there so far. See [`Opener::open_gradually`]. O(1).
    pub fn is_loading(&self) -> bool {
        self.saved.is_partial
    }

    /// The encoding that the document is saved in. O(1).
    pub fn encoding(&self) -> Encoding {
        self.saved.origin.encoding
    }

    /// Chooses the encoding for the next save, which holds the same characters or is refused. The text stays as it
    /// is. UTF-16 and UTF-32 are best given [a byte-order mark](Encoding::with_bom). O(1).
    pub fn set_encoding(&mut self, encoding: Encoding) {
        self.saved.origin.encoding = encoding;
    }

    /// Whether the text or the encoding differs from what was last opened or saved. O(1) if the lengths differ,
    /// and otherwise what comparing two [`Text`]s costs.
    pub fn is_modified(&self) -> bool {
        self.saved.origin.encoding != self.saved.origin.saved_encoding || self.text != self.saved.text
    }

    /// Whether the file exists and has other bytes than the document last read or wrote. It compares
    /// contents, not times, so it is O(n) unless the length has changed or the file is [in place](Opener::in_place) and
    /// untouched. It is false while the document [is loading](Self::is_loading).
    pub fn changed_on_disk(&self) -> Result<bool> {
        let file = self.path().zip(self.saved.expected()).filter(|_| !self.is_loading());
        file.map_or(Ok(false), |(path, expected)| file::differs(path, expected))
    }

    /// Writes the document to its file, atomically and synced. O(n).
    ///
    /// Links, owner, mode and access list survive, and an unmodified document leaves its file untouched. If another
    /// program has changed the file, the save is refused with [`Error::ChangedOnDisk`]; [`save_as`](Self::save_as)
    /// overwrites. [`Save::write`] says what an error leaves.
    pub fn save(&mut self) -> Result<()> {
        self.save_now(None)
    }

    /// Writes the document to `path`, whatever is there, and makes that its file. Otherwise like [`save`](Self::save).
    /// O(n).
    pub fn save_as(&mut self, path: impl AsRef<Path>) -> Result<()> {
        self.save_now(Some(path.as_ref()))
    }

    fn save_now(&mut self, path: Option<&Path>) -> Result<()> {
        let written = self.begin_save(path)?.write(&CancelToken::new());
        written.map(|written| self.finish_save(written)).inspect_err(|_| _ = self.finish_failed_save())
    }

    /// Begins a [`save`](Self::save), or with a path a [`save_as`](Self::save_as), of the document as it is
    /// now. Another thread can [write](Save::write) it while editing goes on. It costs a snapshot.
    pub fn begin_save(&mut self, path: Option<&Path>) -> Result<Save> {
        if let Some(path) = self.path().filter(|_| self.is_loading()) {
            return Err(Error::StillLoading { path: path.into() });
        }
        self.end_step();
        self.finish_failed_save();
        // Text that was appended during the save would be taken for an edit, and then be appended again.
        self.saved.follower = None;
        let unsynced = Arc::downgrade(self.saved.unsynced.get_or_insert_default());
        let Origin { encoding, saved_encoding, chosen, .. } = &self.saved.origin;
        let (path, expected) = match path {
            Some(path) => (file::absolute(path)?, None),
            None => (self.path().ok_or(Error::NoPath)?.into(), self.saved.expected()),
        };
        // Detection might not find an encoding that the caller chose, so a reload reuses it.
        let is_chosen = chosen.is_some() || encoding != saved_encoding;
        let is_same = !self.is_modified() && encoding.subset == saved_encoding.subset;
        let unmodified = self.saved.expected().filter(|_| is_same);
        let (source, unconverted) = (self.source(), None);
        Ok(Save {
            text: self.snapshot()?,
            path,
            expected,
            encoding: *encoding,
            is_chosen,
            source,
            unconverted,
            unmodified,
            unsynced,
        })
    }

    /// Notes what has been written, so that the document is modified only if it differs from that. O(1).
    pub fn finish_save(
        &mut self,
        Written(Save { text, path, encoding, is_chosen, unconverted, .. }, fingerprint): Written,
    ) {
        if unconverted.is_some_and(|old| self.text == old) {
            // If this fails, the document stays modified.
            _ = self.set_text(&text);
        }
        let (file, chosen) = (Some((path, fingerprint)), is_chosen.then_some(encoding));
        let origin = Origin { file, file_state: None, encoding: self.encoding(), saved_encoding: encoding, chosen };
        self.saved = Saved { in_place: self.saved.in_place, ..Saved::new(text, origin) };
    }

    /// Follows an error from [`Save::write`]. Returns whether the file has the new text all the same, and if so notes
    /// that as [`finish_save`](Self::finish_save) does. The next save would note it too. O(1).
    pub fn finish_failed_save(&mut self) -> bool {
        let written = self.saved.unsynced.as_ref().and_then(|unsynced| unsynced.lock().take());
        written.map(|written| self.finish_save(written)).is_some()
    }

    /// The copies of the file's old content that saves in place have left, because they were killed or could not undo
    /// their work. The file may be part new. It lists the file's folder, the temporary folder and the user's cache.
    pub fn recovery_copies(&self) -> Vec<PathBuf> {
        self.path().map(file::recovery_copies).unwrap_or_default()
    }

    fn source(&self) -> Option<Source> {
        let encoding = self.history.reloaded_encoding().unwrap_or(self.saved.origin.saved_encoding);
        Some(Source { path: self.path()?.into(), encoding, saved: self.saved.text.clone() })
    }

    /// Moves every text of the document to `pool`, and parses it. O(1) if that is done.
    pub(crate) fn move_to(&mut self, pool: &Pool) -> Result<()> {
        let (text, saved) = (self.text.in_pool(pool)?, self.saved.text.in_pool(pool)?);
        if self.pool() != pool {
            self.move_history_to(pool)?;
        }
        (self.text, self.saved.text) = (text, saved);
        Ok(())
    }

    fn move_history_to(&mut self, pool: &Pool) -> Result<()> {
        for version in
            self.versions().filter_map(|(version, parent)| parent.and(Some(version))).collect::<Vec<Version>>()
        {
            if let Content::Texts { before, after, .. } = &mut self.history.step(version).content {
                (*before, *after) = (before.in_pool(pool)?, after.in_pool(pool)?);
            }
        }
        Ok(())
    }
}
