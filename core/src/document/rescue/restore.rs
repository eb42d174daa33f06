//! Finding rescued work, and making a document of it again.

use std::fmt;
use std::fs::{self, File};
use std::io::{self, BufReader};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::format::{Header, Replayed, repeated, replay};
use super::{owner, unless_gone};
use crate::base::cancel::CancelToken;
use crate::base::error::{Error, Result};
use crate::document::disk::Origin;
use crate::document::{Document, Opener};
use crate::file::{self, Fingerprint, about};
use crate::text::read::ReadText;
use crate::text::{Text, TextBuilder};

/// Stands for each byte of a saved text that can no longer be had. UTF-8 has no such byte.
pub(super) const UNKNOWN: u8 = 0xff;

/// Unsaved work that a [`Rescuer`](super::Rescuer) has left behind.
#[derive(Clone)]
pub struct Rescued {
    pub(super) file: PathBuf,
    /// `None` if the header is damaged, or of a later format.
    name: Option<PathBuf>,
    time: SystemTime,
}

/// A document made from rescued work.
#[derive(Debug)]
#[non_exhaustive]
pub struct Restored {
    /// If it has a file, one undo gives the text of that file.
    pub document: Document,
    /// How the work relates to the file as it is now.
    pub restoration: Restoration,
    /// Whether the end of the rescue file was unreadable, so that the last changes are missing.
    pub is_torn: bool,
}

/// How rescued work relates to its file as that is now.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Restoration {
    /// The text is as it was. The file is unchanged, or there is none.
    Exact,
    /// The file has grown, and its new end follows the text.
    Extended,
    /// The text is as it was, but the file has changed, so a save reports [`Error::ChangedOnDisk`].
    Conflicting,
    /// A long file has changed, and the work refers to its old content. The document has no file, and lists the
    /// changed passages, each under its offset and with a little of the text around it.
    Passages,
}

impl Rescued {
    /// The work in a folder whose rescuers have gone, newest first. It reads the start of each file.
    pub fn list(folder: impl AsRef<Path>) -> Result<Vec<Self>> {
        let describe = |file: PathBuf| {
            let time = fs::metadata(&file).and_then(|file| file.modified()).ok()?;
            Some(Self { name: open(&file).ok().map(|(header, _)| header.name), time, file })
        };
        let files = owner::abandoned(folder.as_ref()).map_err(about(folder.as_ref()))?;
        let mut all: Vec<Self> = files.into_iter().filter_map(describe).collect();
        all.sort_by(|a, b| (b.time, &a.file).cmp(&(a.time, &b.file)));
        Ok(all)
    }

    /// The absolute path of the document's file, with symbolic links resolved, or else its label. `None` if the rescue
    /// file cannot be read; [`restore`](Self::restore) then says why. O(1).
    pub fn name(&self) -> Option<&Path> {
        self.name.as_deref()
    }

    /// When the work was last written. O(1).
    pub fn time(&self) -> SystemTime {
        self.time
    }

    /// Whether one rescuer kept both. O(1).
    pub fn was_kept_with(&self, other: &Self) -> bool {
        owner::owner_of(&self.file) == owner::owner_of(&other.file)
    }

    /// Removes the work for good. O(1).
    pub fn discard(self) -> Result<()> {
        unless_gone(fs::remove_file(&self.file)).map_err(about(&self.file))
    }

    /// Reads the work, and its file if it has one. O(n). Nothing on disk changes: follow it with
    /// [`Rescuer::adopt`](super::Rescuer::adopt) or [`discard`](Self::discard).
    pub fn restore(&self, opener: &Opener) -> Result<Restored> {
        let (Header { name, origin, saved_len }, mut frames) = open(&self.file).map_err(about(&self.file))?;
        let empty = Text::from_string(opener.pool.empty());
        let mut replay = |saved: &Text| replay(&mut frames, saved, &opener.cancel).map_err(about(&self.file));
        let Some((path, fingerprint)) = origin.file.clone() else {
            let Replayed { text, is_torn, .. } = replay(&empty)?;
            let mut document = Document::from(text);
            document.set_encoding(origin.encoding);
            return Ok(Restored { document, restoration: Restoration::Exact, is_torn });
        };
        // The path that the file was opened by may have gone since, or lead elsewhere.
        let path = if file::resolved(&path) == name { path } else { name };
        let now = read_again(opener, &path, &origin, fingerprint)?;
        let is_unchanged = |now: &&Document| now.saved.origin.file.as_ref().is_some_and(|file| file.1 == fingerprint);
        let (saved, is_in_file) = match now.as_ref().filter(is_unchanged) {
            Some(now) => (Some(now.saved.text.clone()), true),
            None => saved_text(opener, &path, &origin, fingerprint)?,
        };
        let saved = saved.filter(|saved| saved.len() == saved_len);

        let unknown = Text::from_string(repeated(&opener.pool.string(&[UNKNOWN]), saved_len)?);
        let Replayed { mut text, uses_saved, is_torn } = replay(saved.as_ref().unwrap_or(&unknown))?;
        if saved.is_none() && uses_saved {
            let document = passages(&text, &unknown, &opener.cancel)?.into();
            return Ok(Restored { document, restoration: Restoration::Passages, is_torn });
        }
        let restoration = match (&now, saved.filter(|_| is_in_file)) {
            (Some(now), Some(saved)) if now.len() == saved_len && now.saved.text == saved => Restoration::Exact,
            (Some(now), Some(saved)) if now.common_prefix(&saved)? == saved_len => {
                text =
                    Text::from_string(text.string()?.concat(&now.saved.text.string()?.slice(saved_len..now.len())?)?);
                Restoration::Extended
            }
            (Some(now), _) if now.saved.text == text => Restoration::Exact,
            (Some(_), _) => Restoration::Conflicting,
            (None, _) => Restoration::Exact,
        };
        let is_current = now.is_some() && restoration != Restoration::Conflicting;
        let mut document = now.unwrap_or_else(|| empty.into());
        if !is_current {
            document.saved.origin = Origin { file: Some((path, Fingerprint::OF_NO_FILE)), ..origin.clone() };
        }
        document.set_encoding(origin.encoding);
        if document.saved.text != text {
            document.replace_with_text(.., &text)?;
        }
        Ok(Restored { document, restoration, is_torn })
    }
}

fn open(file: &Path) -> io::Result<(Header, BufReader<File>)> {
    let mut file = BufReader::new(File::open(file)?);
    Ok((Header::read(&mut file)?, file))
}

/// The file as it is now, unless it is gone. If it has only grown, it is read in the encoding that it had.
fn read_again(opener: &Opener, path: &Path, origin: &Origin, saved: Fingerprint) -> Result<Option<Document>> {
    let encoding = file::starts_with(path, saved, &mut None).then_some(origin.saved_encoding).or(origin.chosen);
    match encoding.map_or(opener.clone(), |encoding| opener.clone().encoding(encoding)).open(path) {
        Ok(mut document) => {
            document.saved.origin.chosen = origin.chosen;
            Ok(Some(document))
        }
        Err(Error::File { source, .. }) if source.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error),
    }
}

/// The text last saved, and whether the file itself still starts with it. A save in place that was cut short has left
/// it in a recovery copy.
fn saved_text(opener: &Opener, path: &Path, origin: &Origin, saved: Fingerprint) -> Result<(Option<Text>, bool)> {
    let mut files = [path.into()].into_iter().chain(file::recovery_copies(path));
    let Some(found) = files.find(|file| file::starts_with(file, saved, &mut None)) else { return Ok((None, false)) };
    Ok((file::read_start(&opener.pool, &found, origin.saved_encoding, saved, &opener.cancel)?, found == path))
}

/// The parts of `text` that are not from `unknown`.
fn passages(text: &Text, unknown: &Text, cancel: &CancelToken) -> Result<Text> {
    let (text, unknown, mut at) = (text.string()?, unknown.string()?, 0);
    let mut list = TextBuilder::in_pool(text.pool());
    while at < text.len() {
        let skipped = text.common_prefix_in(at..text.len(), unknown, 0..unknown.len())?;
        at += skipped;
        for (index, chunk) in text.chunks(at..text.len())?.enumerate() {
            let chunk = chunk?;
            let known = &chunk[..memchr::memchr(UNKNOWN, &chunk).unwrap_or(chunk.len())];
            if index == 0 && !known.is_empty() {
                list.try_push(format!("\n@@ at byte {at}\n").as_bytes())?;
            }
            list.try_push(known)?;
            at += known.len() as u64;
            if cancel.is_cancelled() {
                return Err(Error::Cancelled);
            } else if known.len() < chunk.len() {
                break;
            }
        }
    }
    list.parse_buffer()
}

impl fmt::Debug for Rescued {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rescued").field("file", &self.file).field("name", &self.name).finish_non_exhaustive()
    }
}
