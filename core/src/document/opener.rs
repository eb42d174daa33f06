//! Reading files into documents, on any thread.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use sigrope_signatures::Pool;

use super::Document;
use super::disk::Saved;
use super::in_place::Remembered;
use crate::base::budget::Budget;
use crate::base::cancel::CancelToken;
use crate::base::encoding::Encoding;
use crate::base::error::{Error, Result};
use crate::file::{self, Reading};
use crate::text::{Text, TextBuilder, common_pool};

/// Reads files for one workspace, within its [memory budget](crate::Options::memory). It borrows nothing,
/// so a large file can be read on another thread; [`Workspace::open`](crate::Workspace::open) then takes O(1).
///
/// ```
/// use sigrope::{Options, ReadText, Workspace};
///
/// let mut workspace = Workspace::with_options(&Options::new().memory(64 << 20));
/// let opener = workspace.opener();
/// let document = std::thread::spawn(move || opener.open("Cargo.toml")).join().unwrap()?;
/// let doc = workspace.open(document)?;
/// assert!(workspace.document(doc)?.len_lines()? > 1);
/// # Ok::<(), sigrope::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Opener {
    pub(super) pool: Pool,
    /// Set if the first file may choose the size of the pool's leaves.
    pub(super) budget: Option<Budget>,
    pub(super) reading: Reading,
    pub(super) remembered: Option<Arc<Remembered>>,
    pub(super) decompresses: bool,
    pub(super) cancel: CancelToken,
}

/// How far the reading of a file has come.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Loading {
    /// The text so far, to show meanwhile. It starts again if the file turns out to have a legacy encoding.
    pub text: Text,
    /// The length of the file.
    pub file_bytes: u64,
    /// How much of the file that text comes from.
    pub read_bytes: u64,
}

impl Opener {
    pub(crate) fn new(pool: &Pool, budget: Option<Budget>) -> Self {
        Self {
            pool: pool.clone(),
            budget,
            reading: Reading::default(),
            remembered: None,
            decompresses: false,
            cancel: CancelToken::new(),
        }
    }

    pub(super) fn common() -> Self {
        Self::new(common_pool(), None)
    }

    /// Reads in this encoding instead of detecting one. See [`Document::open_as`]. O(1).
    pub fn encoding(self, encoding: Encoding) -> Self {
        Self { reading: Reading { encoding: Some(encoding), ..self.reading }, ..self }
    }

    /// Whether the text refers to the file instead of copying it. The default is the workspace's
    /// [option](crate::Options::in_place). A file that has to be decoded or decompressed is copied all the same. O(1).
    ///
    /// Such a text outlasts an append to its file. Up to 8 files, or 24 large ones, stay open and so also outlast being
    /// renamed, deleted or replaced. What another program overwrites reads as [`Error::Damaged`], never as other bytes.
    /// [`Document::detach`] ends that risk.
    pub fn in_place(self, in_place: bool) -> Self {
        Self { reading: Reading { in_place, ..self.reading }, ..self }
    }

    /// Whether a gzip, zstd, xz, bzip2 or lz4 file is decompressed, whatever its name. The default is false. The document
    /// then has [no file](Document::is_streamed), so no save can put plain text in its place. A file that is cut short
    /// gives the text that it has, and [a warning](Document::read_warning). O(1).
    pub fn decompress(self, decompress: bool) -> Self {
        Self { decompresses: decompress, ..self }
    }

    /// Lets `token` cancel the reading. O(1).
    pub fn cancelled_by(self, token: &CancelToken) -> Self {
        Self { cancel: token.clone(), ..self }
    }

    /// Reads a file, like [`Document::open`]. O(n).
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Document> {
        self.open_with_progress(path, |_| {})
    }

    /// Reads a file, and calls `progress` about every 256 KiB. The text that it shows grows in steps of up to
    /// 8 MiB. In place, both steps are up to 64 MiB for each thread. O(n).
    pub fn open_with_progress(&self, path: impl AsRef<Path>, progress: impl FnMut(Loading)) -> Result<Document> {
        let (path, observe) = (path.as_ref(), &mut self.observer(progress));
        if let Some(document) = self.recall(path) {
            return Ok(document);
        }
        self.fit_leaves_to(path);
        if self.decompresses
            && let Some(read) = file::read_compressed(&self.pool, path, self.reading.encoding, observe)?
        {
            return Ok(Document::from_saved(Saved::decompressed(read)));
        }
        Saved::read(&self.pool, path, self.reading, observe).map(Document::from_saved)
    }

    /// Like [`Text::from_reader`], within the workspace's budget.
    pub fn read_text(&self, reader: impl Read) -> Result<Text> {
        TextBuilder::in_pool(&self.pool).read_all(reader)
    }

    /// Nodes cannot be spilled, so a first file of many times the budget gets larger leaves.
    pub(super) fn fit_leaves_to(&self, path: &Path) {
        if let Some(budget) = self.budget {
            self.pool.offer_window(|| budget.window_for(path.metadata().map_or(0, |metadata| metadata.len())));
        }
    }

    pub(super) fn observer(&self, mut progress: impl FnMut(Loading)) -> impl FnMut(&Text, u64, u64) -> Result<()> {
        move |text, read_bytes, file_bytes| {
            progress(Loading { text: text.clone(), file_bytes, read_bytes });
            if self.cancel.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) }
        }
    }
}
