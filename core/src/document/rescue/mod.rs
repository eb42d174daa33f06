//! Keeping unsaved work in files of its own, so that it outlives a process that has no store.
//!
//! A rescue file is a log. Its first frame is a delta from the document's own file, and each later one a delta from
//! the frame before, so a write costs what has changed since the last. If the document's file is short, or is seen to
//! have changed, the first frame has the whole text.

mod format;
mod owner;
mod restore;
mod salvage;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{BufWriter, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{fmt, io};

use self::format::{Header, write_frame};
use self::owner::Owner;
pub use self::restore::{Rescued, Restoration, Restored};
use super::Document;
use crate::base::error::{Error, Result};
use crate::base::ids::DocId;
use crate::file::{self, Fingerprint, Stamp, about};
use crate::io::storage::{sync_folder, unless_unsupported};
use crate::text::Text;
use crate::text::read::ReadText;

/// Work on a file up to this long is kept whole, so that it survives any later change to the file.
const SHORT_FILE: u64 = 256 << 10;
/// A log is written anew when it is this much longer than twice what it was then.
const SLACK: u64 = 1 << 20;
const SLOW_CHECK: Duration = Duration::from_millis(500);

/// A document at one moment, for a [`Rescuer`]. See [`Document::unsaved_work`].
#[derive(Clone)]
pub struct UnsavedWork {
    header: Header,
    saved: Text,
    text: Text,
}

impl Document {
    /// What a [`Rescuer`] needs of the document, to take to another thread. It costs a snapshot. `name` is used if the
    /// document has no file: it is the file to be made if it is absolute, and otherwise a label.
    pub fn unsaved_work(&self, name: impl AsRef<Path>) -> Result<UnsavedWork> {
        let (name, saved) = (self.path().unwrap_or(name.as_ref()).into(), self.saved.text.clone());
        let header = Header { name, origin: self.saved.origin.clone(), saved_len: saved.len() };
        Ok(UnsavedWork { header, saved, text: self.snapshot()? })
    }
}

/// Writes unsaved work to private files in a folder, which any number of processes may share. Once the rescuer is
/// dropped or its process has died, [`Rescued::list`] finds what it has not been told to forget.
///
/// ```
/// use sigrope::{Rescued, Rescuer, Workspace};
///
/// let (folder, mut workspace) = (tempfile::tempdir()?, Workspace::new());
/// let doc = workspace.open("a thought")?;
/// Rescuer::new(folder.path()).keep(doc, &workspace.document(doc)?.unsaved_work("untitled")?)?;
///
/// let rescued = Rescued::list(folder.path())?.remove(0);
/// assert!(rescued.restore(&workspace.opener())?.document == "a thought");
/// rescued.discard()?;
/// # Ok::<(), sigrope::Error>(())
/// ```
pub struct Rescuer {
    folder: PathBuf,
    /// `None` while there are no files.
    owner: Option<Owner>,
    files: BTreeMap<DocId, (PathBuf, Option<Log>)>,
}

/// What a rescue file is known to hold.
struct Log {
    /// The header as the document gave it.
    header: Vec<u8>,
    text: Text,
    frames: u64,
    len: u64,
    first_len: u64,
    /// Whether the first frame is a delta from the document's file.
    needs_file: bool,
    check: FileCheck,
    /// The text that the file has only the passages of, because the rest could not be read.
    salvaged: Option<Text>,
}

#[derive(Clone, Copy)]
struct FileCheck {
    /// The stamp with which the document's file was last seen to have the saved bytes.
    stamp: Option<Stamp>,
    not_before: Instant,
}

impl Rescuer {
    /// A rescuer that makes `folder` when it first needs it. O(1).
    pub fn new(folder: impl Into<PathBuf>) -> Self {
        Self { folder: folder.into(), owner: None, files: BTreeMap::new() }
    }

    /// Writes and syncs a document's work. It costs what has changed since the last call, or since the last save.
    ///
    /// Work on a long file refers to that file. Each call checks that the file still starts with the same bytes, which
    /// is O(1) if it has not been touched, and otherwise writes the whole text once. So call this now and then even
    /// without edits. After an error, what was kept before is still there. If the text cannot be read, as when its file
    /// was in place and has been overwritten, the [edited passages](Restoration::Passages) are kept.
    pub fn keep(&mut self, doc: DocId, work: &UnsavedWork) -> Result<()> {
        let (path, log) = match self.files.remove(&doc) {
            Some(file) => file,
            None => (self.new_path()?, None),
        };
        let kept = match log {
            Some(log) if log.salvaged.as_ref().is_some_and(|text| text.is_same_as(&work.text)) => Ok(log),
            log => match update(&path, log.filter(|log| log.salvaged.is_none()), work) {
                Err(Error::Damaged { .. }) => salvage(&path, work),
                log => log,
            },
        };
        let kept = kept.map_err(about(&path));
        let (log, outcome) = kept.map_or_else(|error| (None, Err(error)), |log| (Some(log), Ok(())));
        self.files.insert(doc, (path, log));
        outcome
    }

    /// Takes over work that has been restored as `doc`, so that no one else is offered it. The next
    /// [`keep`](Self::keep) or [`forget`](Self::forget) of that document replaces it. O(1).
    pub fn adopt(&mut self, doc: DocId, rescued: Rescued) -> Result<()> {
        let path = self.files.remove(&doc).map_or_else(|| self.new_path(), |(path, _)| Ok(path))?;
        let moved = fs::rename(&rescued.file, &path);
        self.files.insert(doc, (path, None));
        unless_gone(moved).map_err(about(&rescued.file))
    }

    /// Removes a document's work, after a save or a deliberate discard. O(1).
    pub fn forget(&mut self, doc: DocId) -> Result<()> {
        if let Some((path, _)) = self.files.get(&doc) {
            unless_gone(fs::remove_file(path)).map_err(about(path))?;
            self.files.remove(&doc);
        }
        self.owner.take_if(|_| self.files.is_empty());
        Ok(())
    }

    /// The documents that have not been forgotten. O(1) each.
    pub fn documents(&self) -> impl Iterator<Item = DocId> {
        self.files.keys().copied()
    }

    fn new_path(&mut self) -> Result<PathBuf> {
        let owner = self.owner.take().map_or_else(|| Owner::new(&self.folder), Ok).map_err(about(&self.folder))?;
        Ok(self.owner.insert(owner).new_path())
    }
}

fn unless_gone(outcome: io::Result<()>) -> io::Result<()> {
    outcome.or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
}

fn update(path: &Path, log: Option<Log>, work: &UnsavedWork) -> Result<Log> {
    let (origin, header) = (&work.header.origin, work.header.to_bytes());
    let log = log.filter(|log| log.header == header && fs::metadata(path).is_ok_and(|file| file.len() == log.len));
    let mut needs_file = log.as_ref().map_or(work.saved.len() > SHORT_FILE, |log| log.needs_file);
    let mut check = log.as_ref().map_or_else(
        || FileCheck { stamp: origin.file_state.map(|state| state.stamp), not_before: Instant::now() },
        |log| log.check,
    );
    // A check may read the whole file, so the work is appended first.
    let log =
        log.filter(|log| log.len <= 2 * log.first_len + SLACK).map(|log| append(path, log, &work.text)).transpose()?;
    needs_file = needs_file && origin.file.as_ref().is_some_and(|(file, saved)| check.finds(file, *saved));
    if let Some(log) = log.filter(|log| log.needs_file == needs_file) {
        return Ok(Log { check, ..log });
    }
    let len = write_anew(path, work, needs_file)?;
    Ok(Log { header, text: work.text.clone(), frames: 1, len, first_len: len, needs_file, check, salvaged: None })
}

fn salvage(path: &Path, work: &UnsavedWork) -> Result<Log> {
    let len = write_anew(path, &salvage::passages_of(work)?, true)?;
    let check = FileCheck { stamp: None, not_before: Instant::now() };
    let salvaged = Some(work.text.clone());
    Ok(Log { header: Vec::new(), text: Text::new(), frames: 1, len, first_len: len, needs_file: true, check, salvaged })
}

fn append(path: &Path, log: Log, text: &Text) -> Result<Log> {
    if log.text == *text {
        return Ok(log);
    }
    let mut file = File::options().write(true).open(path)?;
    file.seek(SeekFrom::Start(log.len))?;
    write_frame(BufWriter::new(&file), log.frames, &log.text, text)?;
    unless_unsupported(file.sync_data())?;
    Ok(Log { text: text.clone(), frames: log.frames + 1, len: file.stream_position()?, ..log })
}

impl FileCheck {
    /// Whether the file still starts with the saved bytes. A huge log that keeps growing is given the benefit of the
    /// doubt for a while after each reading, or the readings would hold up every write.
    fn finds(&mut self, file: &Path, saved: Fingerprint) -> bool {
        let start = Instant::now();
        if start < self.not_before && fs::metadata(file).is_ok_and(|file| file.len() > saved.len) {
            return true;
        }
        let is_there = file::starts_with(file, saved, &mut self.stamp);
        if start.elapsed() > SLOW_CHECK {
            self.not_before = Instant::now() + 10 * start.elapsed();
        }
        is_there
    }
}

/// Replaces the file atomically by one with a single frame, and returns its length.
fn write_anew(path: &Path, work: &UnsavedWork, needs_file: bool) -> Result<u64> {
    let (folder, mut header) = (path.parent().unwrap_or(path), work.header.clone());
    if header.name.is_absolute() {
        header.name = file::resolved(&header.name);
    }
    let mut new = owner::unfinished(path)?;
    let mut out = BufWriter::with_capacity(64 << 10, new.as_file());
    out.write_all(&header.to_bytes())?;
    write_frame(out, 0, &if needs_file { work.saved.clone() } else { Text::new() }, &work.text)?;
    unless_unsupported(new.as_file().sync_data())?;
    let len = new.stream_position()?;
    new.persist(path).map_err(io::Error::from)?;
    Ok(sync_folder(folder).map(|()| len)?)
}

impl fmt::Debug for UnsavedWork {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("UnsavedWork").field("name", &self.header.name).finish_non_exhaustive()
    }
}

impl fmt::Debug for Rescuer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rescuer").field("folder", &self.folder).finish_non_exhaustive()
    }
}
