//! A document and its file.

use std::path::{Path, PathBuf};

use sigrope_signatures::Pool;

use super::history::{Content, Version};
use super::{Document, Opener};
use crate::base::cancel::CancelToken;
use crate::base::encoding::Encoding;
use crate::base::error::{Error, Result};
use crate::file::{self, Converted, FileState, Fingerprint, Observer, Source};
use crate::text::Text;
use crate::text::buffer::Buffer;
use crate::text::read::ReadText;

/// What was last read from the file or written to it.
pub(super) struct Saved {
    pub text: Text,
    pub origin: Origin,
}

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
    pub(super) fn nowhere(text: Text) -> Self {
        let encoding = Encoding::UTF_8;
        Self { text, origin: Origin { file: None, file_state: None, encoding, saved_encoding: encoding, chosen: None } }
    }

    pub(super) fn read(pool: &Pool, path: &Path, chosen: Option<Encoding>, observe: &mut Observer<'_>) -> Result<Self> {
        let (text, encoding, fingerprint, file_state) = file::read(pool, path, chosen, observe)?;
        let file = Some((file::absolute(path)?, fingerprint));
        Ok(Self { text, origin: Origin { file, file_state, encoding, saved_encoding: encoding, chosen } })
    }
}

/// A text that is to be written to a file. See [`Document::begin_save`].
#[derive(Debug)]
#[must_use = "nothing is saved until `write` returns"]
pub struct Save {
    text: Text,
    path: PathBuf,
    expected: Option<Fingerprint>,
    encoding: Encoding,
    is_chosen: bool,
    source: Option<Source>,
    /// The text before the conversion, if that has turned escaped codes into characters.
    unconverted: Option<Text>,
}

/// A save that has succeeded, for [`Document::finish_save`].
#[derive(Debug)]
#[must_use = "without it the document takes its own save for another program's"]
pub struct Written(Save, Fingerprint);

impl Save {
    /// Writes the file. O(n). After any error, cancellation included, the file is as it was.
    pub fn write(mut self, cancel: &CancelToken) -> Result<Written> {
        let converted = self.convert(cancel)?;
        file::write(&self.path, &converted, self.expected, cancel).map(|written| Written(self, written))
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

    /// The encoding that the document is saved in. O(1).
    pub fn encoding(&self) -> Encoding {
        self.saved.origin.encoding
    }

    /// Chooses the encoding for the next save, which holds the same characters or is refused. The text stays as it
    /// is. UTF-16 and UTF-32 are best given [a byte-order mark](Encoding::with_bom). O(1).
    pub fn set_encoding(&mut self, encoding: Encoding) {
        self.saved.origin.encoding = encoding;
    }

    /// Whether the text or the encoding differs from what was last opened or saved. It compares signatures: O(1),
    /// after a flush of pending keystrokes if the lengths are equal.
    pub fn is_modified(&self) -> bool {
        self.saved.origin.encoding != self.saved.origin.saved_encoding
            || self.buffer.extent() != self.saved.text.string().extent()
            || !self.buffer.snapshot().is_ok_and(|text| *text == self.saved.text)
    }

    /// Whether the file exists and has other bytes than the document last read or wrote. It compares
    /// contents, not times, so it is O(n) unless the length has changed.
    pub fn changed_on_disk(&self) -> Result<bool> {
        self.saved.origin.file.as_ref().map_or(Ok(false), |(path, fingerprint)| file::differs(path, *fingerprint))
    }

    /// Writes the document to its file, atomically and synced. O(n).
    ///
    /// Links, mode and owner survive. If another program has changed the file, the save is refused with
    /// [`Error::ChangedOnDisk`]; [`save_as`](Self::save_as) overwrites. After any error the file is as it was.
    pub fn save(&mut self) -> Result<()> {
        self.begin_save(None)?.write(&CancelToken::new()).map(|written| self.finish_save(written))
    }

    /// Writes the document to `path`, whatever is there, and makes that its file. Otherwise like [`save`](Self::save).
    /// O(n).
    pub fn save_as(&mut self, path: impl AsRef<Path>) -> Result<()> {
        self.begin_save(Some(path.as_ref()))?.write(&CancelToken::new()).map(|written| self.finish_save(written))
    }

    /// Begins a [`save`](Self::save), or with a path a [`save_as`](Self::save_as), of the document as it is
    /// now. Another thread can [write](Save::write) it while editing goes on. It costs a snapshot.
    pub fn begin_save(&mut self, path: Option<&Path>) -> Result<Save> {
        self.end_step();
        let Origin { file, encoding, saved_encoding, chosen, .. } = &self.saved.origin;
        let (path, expected) = match path {
            Some(path) => (file::absolute(path)?, None),
            None => file.clone().map(|(path, fingerprint)| (path, Some(fingerprint))).ok_or(Error::NoPath)?,
        };
        // Detection might not find an encoding that the caller chose, so a reload reuses it.
        let is_chosen = chosen.is_some() || encoding != saved_encoding;
        Ok(Save {
            text: self.snapshot()?,
            path,
            expected,
            encoding: *encoding,
            is_chosen,
            source: self.source(),
            unconverted: None,
        })
    }

    /// Notes what has been written, so that the document is modified only if it differs from that. O(1).
    pub fn finish_save(
        &mut self,
        Written(Save { text, path, encoding, is_chosen, unconverted, .. }, fingerprint): Written,
    ) {
        if unconverted.is_some_and(|old| self.snapshot().is_ok_and(|now| now == old)) {
            // If this fails, the document stays modified.
            _ = self.set_text(&text);
        }
        let (file, chosen) = (Some((path, fingerprint)), is_chosen.then_some(encoding));
        let origin = Origin { file, file_state: None, encoding: self.encoding(), saved_encoding: encoding, chosen };
        self.saved = Saved { text, origin };
    }

    fn source(&self) -> Option<Source> {
        let encoding = self.history.reloaded_encoding().unwrap_or(self.saved.origin.saved_encoding);
        Some(Source { path: self.path()?.into(), encoding, saved: self.saved.text.clone() })
    }

    /// Moves every text of the document to `pool`. O(1) if it is there.
    pub(crate) fn move_to(&mut self, pool: &Pool) -> Result<()> {
        if self.pool() == pool {
            return Ok(());
        }
        for version in
            self.versions().filter_map(|(version, parent)| parent.and(Some(version))).collect::<Vec<Version>>()
        {
            if let Content::Texts { before, after, .. } = &mut self.history.step(version).content {
                (*before, *after) = (before.in_pool(pool)?, after.in_pool(pool)?);
            }
        }
        self.saved.text = self.saved.text.in_pool(pool)?;
        self.buffer = Buffer::new(self.to_text()?.in_pool(pool)?);
        Ok(())
    }
}
