//! Lines and columns as the user names them: `FILE:LINE:COLUMN`, `+LINE FILE`, and what is typed after Ctrl-G.

use std::path::{Path, PathBuf};

use sigrope::{DocId, ReadText, Result, Slice};

use super::large::Wish;
use crate::edit::editor::Editor;
use crate::edit::view::{Lines, line};
use sigrope_find::absolute;

/// Both count from 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Place {
    line: u64,
    column: u64,
    /// Whether the column is as a program has printed it, and not as the status line counts.
    is_printed: bool,
}

/// Digits, however many.
fn number(digits: &[u8]) -> Option<u64> {
    let add = |sum: u64, digit: &u8| sum.saturating_mul(10).saturating_add(u64::from(digit - b'0'));
    (!digits.is_empty() && digits.iter().all(u8::is_ascii_digit)).then(|| digits.iter().fold(0, add))
}

impl Place {
    /// `LINE` or `LINE:COLUMN`.
    pub(crate) fn parse(typed: &str) -> Option<Self> {
        let (line, column) = typed.split_once(':').unwrap_or((typed, "1"));
        Some(Self { line: number(line.as_bytes())?, column: number(column.as_bytes())?, is_printed: false })
    }

    /// The same numbers, as a program has printed them.
    pub(crate) fn printed(self) -> Self {
        Self { is_printed: true, ..self }
    }

    /// The column counts characters. A place past the end of its line or of the text means that end.
    fn offset_in(self, text: Slice<'_>) -> Result<u64> {
        let number = self.line.clamp(1, text.line_count()?) - 1;
        let (start, line) = line(text, number)?;
        Ok(start + line.char_to_byte(self.column.saturating_sub(1).min(line.len_chars()?))?)
    }

    /// The column counts bytes, as `find` and ripgrep print it, unless it would then be inside a character.
    fn printed_offset_in(self, text: Slice<'_>) -> Result<u64> {
        let (start, line) = line(text, self.line.clamp(1, text.line_count()?) - 1)?;
        let bytes = self.column.saturating_sub(1).min(line.len());
        if line.floor_char_boundary(bytes)? == bytes { Ok(start + bytes) } else { self.offset_in(text) }
    }
}

fn exists(path: &Path) -> bool {
    path.symlink_metadata().is_ok()
}

/// The path before its last colon, and what comes after that.
fn split_at_colon(path: &Path) -> Option<(&Path, &[u8])> {
    let bytes = path.as_os_str().as_encoded_bytes();
    let follows_name = |&at: &usize| at > 0 && !std::path::is_separator(bytes[at - 1].into());
    let is_of_drive = |&at: &usize| cfg!(windows) && at == 1;
    let at = memchr::memrchr(b':', bytes).filter(follows_name).filter(|at| !is_of_drive(at))?;
    #[cfg(unix)]
    let start = <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(&bytes[..at]);
    #[cfg(not(unix))]
    let start = str::from_utf8(&bytes[..at]).ok()?;
    Some((Path::new(start), &bytes[at + 1..]))
}

/// Takes `:LINE` or `:LINE:COLUMN` off a path, unless a file has that very name. Compilers put a colon after them.
pub(crate) fn split(word: &Path) -> (PathBuf, Option<Place>) {
    fn numbered(path: &Path) -> Option<(&Path, u64)> {
        split_at_colon(path).filter(|_| !exists(path)).and_then(|(path, digits)| Some((path, number(digits)?)))
    }
    let bare = split_at_colon(word).filter(|(_, rest)| rest.is_empty() && !exists(word)).map_or(word, |it| it.0);
    match numbered(bare).map(|(path, last)| (numbered(path), path, last)) {
        Some((Some((path, line)), _, column)) => (path.into(), Some(Place { line, column, is_printed: true })),
        Some((None, path, line)) => (path.into(), Some(Place { line, column: 1, is_printed: true })),
        None => (word.into(), None),
    }
}

/// The paths of a command line, each with its place. `+LINE` is for the next path, or else the last; `+` is the end.
pub(crate) fn targets(words: &[PathBuf]) -> Vec<(PathBuf, Option<Place>)> {
    let (mut targets, mut pending) = (Vec::new(), None);
    for word in words {
        let place = |typed: &str| {
            Place::parse(typed).or(typed.is_empty().then_some(Place { line: u64::MAX, column: 1, is_printed: true }))
        };
        match word.to_str().and_then(|word| word.strip_prefix('+')).filter(|_| !exists(word)).and_then(place) {
            Some(place) => pending = Some(place.printed()),
            None => {
                let (path, own) = split(word);
                targets.push((path, own.or(pending.take())));
            }
        }
    }
    targets.last_mut().into_iter().for_each(|(_, place)| *place = pending.or(*place));
    targets
}

impl Editor {
    /// Has the cursor put at a place once a file that is being opened is there.
    pub(crate) fn expect_place(&mut self, path: &Path, place: Option<Place>) {
        self.places.extend(absolute(path).ok().zip(place));
    }

    pub(crate) fn go_to_expected_place(&mut self, path: &Path, doc: DocId) -> Result<()> {
        let Some(place) = self.places.remove(path) else { return Ok(()) };
        self.views.entry(doc).or_default().deselect();
        self.go_to_place(doc, place)
    }

    pub(crate) fn go_to_typed_place(&mut self, place: Place) -> Result<()> {
        match (self.shown_document(), &self.preview) {
            (Some(doc), _) => return self.go_to_place(doc, place),
            (None, Some(preview)) => _ = self.places.insert(preview.path.clone(), place),
            (None, None) => {}
        }
        Ok(())
    }

    /// If the line has not been read yet, the cursor goes there once it has. The end needs no waiting.
    pub(crate) fn go_to_place(&mut self, doc: DocId, place: Place) -> Result<()> {
        let text = self.workspace.document(doc)?.as_slice();
        let is_unread = self.is_loading(doc) && place.line >= text.line_count()?;
        let offset = match place {
            Place { line: u64::MAX, .. } if is_unread && self.final_len(doc)? > text.len() => self.final_len(doc)?,
            _ if is_unread => {
                self.wish(doc, Wish::Go(place));
                return Ok(());
            }
            Place { is_printed: true, .. } => place.printed_offset_in(text)?,
            _ => place.offset_in(text)?,
        };
        if self.shown_document() == Some(doc) {
            return self.go_anywhere(offset);
        }
        self.views.entry(doc).or_default().go(offset, false);
        Ok(())
    }
}

#[cfg(windows)]
#[test]
fn the_colon_of_a_drive_starts_no_place() {
    let place = |line, column| Some(Place { line, column, is_printed: true });
    assert_eq!(split(Path::new(r"Q:\src\a.rs:12:5")), (r"Q:\src\a.rs".into(), place(12, 5)));
    assert_eq!(split(Path::new("Q:12:5")), ("Q:12".into(), place(5, 1)));
    assert_eq!(split(Path::new("Q:")), ("Q:".into(), None));
}
