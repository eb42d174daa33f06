//! A document and its file.

use std::path::{Path, PathBuf};

use sigrope_signatures::Store;

use super::Document;
use super::buffer::Buffer;
use super::history::{Content, Version};
use crate::error::{Error, Result};
use crate::file::{self, Encoding, Fingerprint};
use crate::text::Text;
use crate::view::ReadText;

/// What was last read from the file or written to it.
pub(super) struct Saved {
    text: Text,
    file: Option<(PathBuf, Fingerprint)>,
    /// The encoding for the next save.
    encoding: Encoding,
    saved_encoding: Encoding,
    /// The encoding that the file is read in, if that is not left to detection.
    chosen: Option<Encoding>,
}

impl Saved {
    pub(super) fn nowhere(text: Text) -> Self {
        Self { text, file: None, encoding: Encoding::UTF_8, saved_encoding: Encoding::UTF_8, chosen: None }
    }

    fn read(path: &Path, chosen: Option<Encoding>) -> Result<Self> {
        let (text, encoding, fingerprint) = file::read(path, chosen)?;
        let file = Some((file::absolute(path)?, fingerprint));
        Ok(Self { text, file, encoding, saved_encoding: encoding, chosen })
    }
}

impl Document {
    /// Reads a file, and detects its encoding. Saving it unchanged gives the same bytes. O(n).
    ///
    /// The file is read once and closed; nothing that happens to it later can harm the document.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Saved::read(path.as_ref(), None).map(Self::from_saved)
    }

    /// Reads a file in a given encoding. Bytes that are invalid in it read as U+FFFD and are saved as they were.
    pub fn open_as(path: impl AsRef<Path>, encoding: Encoding) -> Result<Self> {
        Saved::read(path.as_ref(), Some(encoding)).map(Self::from_saved)
    }

    fn from_saved(saved: Saved) -> Self {
        let document = Self::from(saved.text.clone());
        Self { saved, ..document }
    }

    /// The absolute path of the document's file, if it has one.
    pub fn path(&self) -> Option<&Path> {
        self.saved.file.as_ref().map(|(path, _)| path.as_path())
    }

    /// The encoding that the document is saved in.
    pub fn encoding(&self) -> Encoding {
        self.saved.encoding
    }

    /// Chooses the encoding for the next save. The text stays as it is.
    pub fn set_encoding(&mut self, encoding: Encoding) {
        self.saved.encoding = encoding;
    }

    /// Whether the text or the encoding differs from what was last opened or saved, however it got
    /// there. It compares signatures: O(1), after a commit if the lengths are equal.
    pub fn is_modified(&self) -> bool {
        self.saved.encoding != self.saved.saved_encoding
            || self.buffer.extent() != self.saved.text.string().extent()
            || !self.buffer.snapshot().is_ok_and(|text| *text == self.saved.text)
    }

    /// Whether the file exists and has other bytes than the document last read or wrote. It compares
    /// contents, not times, so it is O(n) unless the length has changed.
    pub fn changed_on_disk(&self) -> Result<bool> {
        self.saved.file.as_ref().map_or(Ok(false), |(path, fingerprint)| file::differs(path, *fingerprint))
    }

    /// Writes the document to its file, atomically and synced. O(n).
    ///
    /// Links, mode and owner survive. If another program has changed the file, the save is refused with
    /// [`Error::ChangedOnDisk`]; [`save_as`](Self::save_as) overwrites. After any error the file is as it was.
    pub fn save(&mut self) -> Result<()> {
        let (path, expected) = self.saved.file.clone().ok_or(Error::NoPath)?;
        self.write(path, Some(expected))
    }

    /// Writes the document to `path`, whatever is there, and makes that its file. Otherwise like [`save`](Self::save).
    pub fn save_as(&mut self, path: impl AsRef<Path>) -> Result<()> {
        self.write(file::absolute(path.as_ref())?, None)
    }

    fn write(&mut self, path: PathBuf, expected: Option<Fingerprint>) -> Result<()> {
        let (text, encoding) = (self.snapshot()?, self.saved.encoding);
        let fingerprint = file::write(&path, &text, encoding, expected)?;
        // Detection may not find an encoding that was chosen here, so a reload keeps to it.
        let chosen = (self.saved.chosen.is_some() || encoding != self.saved.saved_encoding).then_some(encoding);
        self.saved = Saved { text, file: Some((path, fingerprint)), encoding, saved_encoding: encoding, chosen };
        self.end_step();
        Ok(())
    }

    /// Reads the file again, as one undo step that keeps the marks in unchanged text. Unsaved edits can be
    /// had back by undoing it. O(n).
    pub fn reload(&mut self) -> Result<()> {
        let mut saved = Saved::read(self.path().ok_or(Error::NoPath)?, self.saved.chosen)?;
        saved.text = saved.text.in_store(self.store())?;
        self.set_text(&saved.text)?;
        self.saved = saved;
        self.end_step();
        Ok(())
    }

    /// Moves every text of the document to `store`. O(1) if it is there.
    pub(crate) fn move_to(&mut self, store: &Store) -> Result<()> {
        if self.store() == store {
            return Ok(());
        }
        for version in
            self.versions().filter_map(|(version, parent)| parent.and(Some(version))).collect::<Vec<Version>>()
        {
            if let Content::Texts { before, after } = &mut self.history.step(version).content {
                (*before, *after) = (before.in_store(store)?, after.in_store(store)?);
            }
        }
        self.saved.text = self.saved.text.in_store(store)?;
        self.buffer = Buffer::new(self.to_text()?.in_store(store)?);
        Ok(())
    }
}
