//! What it takes to search a large file through the lines that the index gives, without reading it.
//!
//! The index lets a lone CR end a line, and `find` does not. A file's map therefore holds each of its lines that has
//! one. They are always searched, and they correct the numbers of the others. The maps are kept in a note, as JSON.

use std::collections::HashMap;
use std::ffi::OsString;
use std::fs::Metadata;
use std::path::PathBuf;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};
use sigrope::{Document, Encoding, ReadText, Result};

use super::lookup::Line;

/// The number is the version of the format.
pub(crate) const NOTE: &str = "sigrope/line-maps/1";
/// A smaller file is read about as quickly as its lines are looked up.
pub(crate) const LARGE: u64 = 1 << 20;
/// A file whose lines with a lone CR total more is always read.
const MOST_BYTES: u64 = 64 << 10;
/// A NUL before this offset makes even a named file binary.
const EARLY: u64 = 64 << 10;

/// Tells the versions of a file apart.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Stamp(u64, i64, i64, u64);

impl Stamp {
    pub(crate) fn of(metadata: &Metadata) -> Self {
        let modified = metadata.modified().ok().and_then(|time| time.duration_since(SystemTime::UNIX_EPOCH).ok());
        #[cfg(unix)]
        let (changed, identity) = {
            use std::os::unix::fs::MetadataExt;
            (metadata.ctime().wrapping_mul(1_000_000_000).wrapping_add(metadata.ctime_nsec()), metadata.ino())
        };
        #[cfg(not(unix))]
        let (changed, identity) = (0, 0);
        Self(metadata.len(), modified.map_or(0, |time| time.as_nanos() as i64), changed, identity)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct LineMap {
    /// The lines that have a lone CR, under the index's number for their start. `None` if they are too many.
    joined: Option<Vec<Line>>,
    first_nul: Option<u64>,
    is_utf8: bool,
}

pub(crate) type LineMaps = HashMap<PathBuf, (Stamp, LineMap)>;

pub(crate) fn parse(note: Option<&[u8]>) -> LineMaps {
    let maps: Vec<(OsString, _)> = note.and_then(|note| serde_json::from_slice(note).ok()).unwrap_or_default();
    maps.into_iter().map(|(path, map)| (path.into(), map)).collect()
}

pub(crate) fn note(maps: &LineMaps) -> Vec<u8> {
    let mut maps: Vec<_> = maps.iter().map(|(path, map)| (path.as_os_str(), map)).collect();
    maps.sort_unstable_by_key(|(path, _)| *path);
    if maps.is_empty() { Vec::new() } else { serde_json::to_vec(&maps).unwrap_or_default() }
}

impl LineMap {
    /// O(n).
    pub(crate) fn of(document: &Document) -> Result<Self> {
        let (text, is_utf8) = (document.snapshot()?, document.encoding().with_bom(false) == Encoding::UTF_8);
        let (mut joined, mut first_nul, mut room, mut start, mut done) = (Vec::new(), None, MOST_BYTES, 0, 0);
        for chunk in text.chunks() {
            let chunk = chunk?;
            for at in memchr::memchr2_iter(b'\r', 0, &chunk) {
                let offset = start + at as u64;
                if chunk[at] == 0 {
                    first_nul = first_nul.or(Some(offset));
                } else if offset >= done
                    && chunk.get(at + 1).copied().or_else(|| text.byte(offset + 1).ok()) != Some(b'\n')
                {
                    let (number, mut bytes) = (text.byte_to_line(offset)?, Vec::new());
                    for index in number..text.len_lines()? {
                        let line = text.line(index)?;
                        let Some(left) = room.checked_sub(line.len()) else {
                            return Ok(Self { joined: None, first_nul, is_utf8 });
                        };
                        room = left;
                        line.write_to(&mut bytes)?;
                        if bytes.ends_with(b"\n") {
                            break;
                        }
                    }
                    done = text.line_to_byte(number)? + bytes.len() as u64;
                    joined.push(Line { number, bytes });
                }
            }
            start += chunk.len() as u64;
        }
        Ok(Self { joined: Some(joined), first_nul, is_utf8 })
    }

    /// The lines to search, given those that the index has found, in order. `None` means that the file must be read.
    /// `ignores_late_nuls` says that the search looks for them only in the lines that it prints.
    pub(crate) fn lines(&self, found: Vec<Line>, ignores_late_nuls: bool) -> Option<Vec<Line>> {
        let joined =
            self.joined.as_ref().filter(|_| self.first_nul.is_none_or(|nul| ignores_late_nuls && nul >= EARLY))?;
        let mut all: Vec<Line> = joined.iter().cloned().chain(found).collect();
        all.sort_by_key(|line| line.number);
        let (mut lines, mut lone_crs, mut next) = (Vec::new(), 0, 0);
        for Line { number, bytes } in all {
            if number >= next {
                let own =
                    memchr::memchr_iter(b'\r', &bytes).filter(|&at| bytes.get(at + 1) != Some(&b'\n')).count() as u64;
                let bytes = if self.is_utf8 { bytes } else { String::from_utf8_lossy(&bytes).into_owned().into() };
                lines.push(Line { number: number.checked_sub(lone_crs)?, bytes });
                (lone_crs, next) = (lone_crs + own, number + own + 1);
            }
        }
        Some(lines)
    }
}
