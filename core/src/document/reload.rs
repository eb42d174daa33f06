//! Reading a document's file again.

use std::fmt;
use std::path::PathBuf;

use super::disk::Saved;
use super::{Document, Prepared};
use crate::base::cancel::CancelToken;
use crate::base::encoding::Encoding;
use crate::base::error::{Error, Result};
use crate::file::Reading;
use crate::text::Text;

/// A file that is to be read again. See [`Document::begin_reload`].
#[derive(Debug)]
#[must_use = "nothing is read until `read` is called"]
pub struct Reload {
    text: Text,
    path: PathBuf,
    reading: Reading,
}

/// A file that has been read again, for [`Document::finish_reload`].
#[must_use = "the document is unchanged until it is given this"]
pub struct Reloaded {
    saved: Saved,
    /// `None` if the old text is damaged.
    step: Option<Prepared>,
}

impl Reload {
    /// Reads the file in this encoding, now and at later reloads. A byte-order mark overrides it. O(1).
    pub fn encoding(self, encoding: Encoding) -> Self {
        Self { reading: Reading { encoding: Some(encoding), ..self.reading }, ..self }
    }

    /// Reads the file, and finds how it differs from the document. O(n), and what [`Text::diff`] costs.
    pub fn read(self, cancel: &CancelToken) -> Result<Reloaded> {
        let mut observe = |_: &Text, _, _| if cancel.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) };
        let saved = Saved::read(self.text.pool(), &self.path, self.reading, &mut observe)?;
        match Prepared::by_diff(self.text, saved.text.clone(), cancel) {
            Err(Error::Cancelled) => Err(Error::Cancelled),
            step => Ok(Reloaded { saved, step: step.ok() }),
        }
    }
}

impl Document {
    /// Reads the file again, as one undo step that keeps the marks in unchanged text. Undoing it brings back
    /// unsaved edits and the old encoding. O(n).
    pub fn reload(&mut self) -> Result<()> {
        self.finish_reload(self.begin_reload()?.read(&CancelToken::new())?)
    }

    /// Begins a [`reload`](Self::reload), so that another thread can read and diff the file. It costs a
    /// [`snapshot`](Self::snapshot).
    pub fn begin_reload(&self) -> Result<Reload> {
        let path = self.path().ok_or(Error::NoPath)?.into();
        Ok(Reload { text: self.snapshot()?, path, reading: self.saved.reading() })
    }

    /// The end of a reload. O(differences), unless the document has been edited since it began: then the
    /// differences are found again.
    pub fn finish_reload(&mut self, Reloaded { mut saved, step }: Reloaded) -> Result<()> {
        let (now, text) = (self.snapshot()?, saved.text.in_pool(self.pool())?);
        let step = match step.filter(|step| step.starts_from(&now)) {
            Some(step) => step,
            // A diff needs the old text, which may be damaged.
            None => Prepared::by_diff(now, text.clone(), &CancelToken::new())
                .or_else(|_| self.prepare_replace(.., &text))?,
        };
        let encodings = [self.encoding(), saved.origin.encoding];
        let is_new =
            encodings[0] != encodings[1] || self.history.reloaded_encoding().is_some_and(|old| old != encodings[1]);
        self.install_with_encodings(step, is_new.then_some(encodings));
        saved.text = text;
        self.saved = saved;
        self.end_step();
        Ok(())
    }

    /// Reads the file again unless the document is modified, and returns whether it did. It is like
    /// [`reload`](Self::reload), but adds no undo step to an empty history, so that the old text can be freed. O(n).
    pub fn refresh(&mut self) -> Result<bool> {
        if self.is_modified() {
            return Ok(false);
        }
        let had_history = self.can_undo() || self.can_redo();
        self.reload()?;
        if !had_history {
            self.history.clear();
        }
        Ok(true)
    }
}

impl fmt::Debug for Reloaded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reloaded").finish_non_exhaustive()
    }
}
