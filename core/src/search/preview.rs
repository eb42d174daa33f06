//! Looking at any part of a file, and searching it, before it has been read.

use std::fmt;
use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};

use sigrope_signatures::Pool;
use sigrope_signatures::unstable::snap;

use super::Lister;
use crate::base::encoding::Encoding;
use crate::base::error::{Error, Result};
use crate::file::{self, BLOCK, about};
use crate::index::filter::Geometry;
use crate::io::storage::Storage;
use crate::query::Query;
use crate::query::reader::Bytes;
use crate::text::Text;
use crate::text::read::ReadText;

/// How far the start or the end of a line is looked for.
const LONGEST_LINE: u64 = 64 << 10;
/// A search backwards goes in steps that double from the first length to the second.
const STEPS_BACK: [u64; 2] = [64 << 10, 16 << 20];

/// A UTF-8 file as it lies on disk, to show while it is [being read](crate::document::Opener::open_gradually). Its
/// offsets are those that the document will have, if nobody edits that. It knows no line numbers, and checks nothing: it
/// gives what the file has at the time of each call.
///
/// ```
/// use sigrope::Query;
/// use sigrope::search::Preview;
///
/// let file = tempfile::NamedTempFile::new()?;
/// std::fs::write(&file, "one\ntwo\nthree\n")?;
/// let preview = Preview::open(&file, None)?.unwrap();
/// let found = preview.find_before(&Query::literal("w"), preview.len())?.unwrap();
/// assert_eq!(preview.lines_around(found)?, (4, "two\n".into()));
/// # Ok::<(), sigrope::Error>(())
/// ```
pub struct Preview {
    path: PathBuf,
    file: File,
    /// The length of the byte-order mark.
    origin: u64,
    len: u64,
}

impl Preview {
    /// `None` if the file is compressed, or is to be read in another encoding than UTF-8. O(1).
    pub fn open(path: impl AsRef<Path>, encoding: Option<Encoding>) -> Result<Option<Self>> {
        let path = path.as_ref();
        let file = file::regular_file(path).and_then(|_| File::open(path)).map_err(about(path))?;
        let start = file.read_up_to(BLOCK as u64).map_err(about(path))?;
        let Some(origin) = file::utf8_origin(&start, encoding) else { return Ok(None) };
        let len = file.size().map_err(about(path))?.saturating_sub(origin);
        Ok(Some(Self { path: path.into(), file, origin, len }))
    }

    /// The length that the text had when the file was opened. O(1).
    pub fn len(&self) -> u64 {
        self.len
    }

    /// Whether that is 0. O(1).
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The whole lines that a range touches, and the offset of the first. A line is cut 64 KiB from the range, between
    /// two characters. What lies past the end is left out. O(range).
    pub fn lines_around(&self, range: Range<u64>) -> Result<(u64, Text)> {
        let start = self.line_start(range.start.min(self.len))?;
        let end = self.line_end(range.end.max(range.start.saturating_add(1)).min(self.len))?;
        Ok((start, Text::from_bytes(&self.read(start..end)?)))
    }

    /// The first match that starts at `offset` or later. The query's scope does not count. O(distance).
    pub fn find_from(&self, query: &Query, offset: u64) -> Result<Option<Range<u64>>> {
        Ok(lister(query)?.list_in(self, offset.min(self.len)..self.len + 1, 1, query.cancel.flag())?.pop())
    }

    /// The last match that starts before `offset`, as a search from the start of some earlier line finds it. O(distance).
    pub fn find_before(&self, query: &Query, offset: u64) -> Result<Option<Range<u64>>> {
        let mut lister = lister(query)?;
        let mut step = STEPS_BACK[0];
        let mut until = offset.min(self.len + 1);
        while until > 0 {
            let from = self.line_start(until.saturating_sub(step))?;
            if let Some(last) = lister.list_in(self, from..until, usize::MAX, query.cancel.flag())?.pop() {
                return Ok(Some(last));
            }
            until = from;
            step = STEPS_BACK[1].min(2 * step);
        }
        Ok(None)
    }

    fn read(&self, range: Range<u64>) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.append_to(range, &mut bytes).map(|()| bytes)
    }

    fn line_start(&self, offset: u64) -> Result<u64> {
        let from = offset.saturating_sub(LONGEST_LINE);
        match memchr::memrchr(b'\n', &self.read(from..offset)?) {
            Some(feed) => Ok(from + feed as u64 + 1),
            None => self.character_start(from),
        }
    }

    /// The end of the line that has the byte before `offset`.
    fn line_end(&self, offset: u64) -> Result<u64> {
        let near = offset.saturating_sub(1)..self.len.min(offset + LONGEST_LINE);
        match memchr::memchr(b'\n', &self.read(near.clone())?) {
            Some(feed) => Ok(near.start + feed as u64 + 1),
            None => self.character_start(near.end),
        }
    }

    fn character_start(&self, offset: u64) -> Result<u64> {
        if offset == self.len {
            return Ok(offset);
        }
        let from = offset.saturating_sub(3);
        Ok(from + snap(&self.read(from..offset + 1)?, (offset - from) as usize) as u64)
    }
}

fn lister(query: &Query) -> Result<Lister> {
    if query.literal_bytes().is_some_and(|literal| literal.len() > Query::MAX_REGEX_LEN as u64) {
        return Err(Error::invalid_query("the pattern is too long to look for before the file has been read"));
    }
    Lister::new(query, Geometry::of_window(Pool::DEFAULT_WINDOW))
}

impl Bytes for Preview {
    fn len(&self) -> u64 {
        self.len
    }

    fn window(&self) -> u16 {
        Pool::DEFAULT_WINDOW
    }

    fn append_to(&self, range: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        let start = out.len();
        out.resize(start + (range.end - range.start) as usize, 0);
        self.file.read_at(self.origin + range.start, &mut out[start..]).map_err(|error| match error.kind() {
            std::io::ErrorKind::UnexpectedEof => Error::ChangedOnDisk { path: self.path.clone() },
            _ => about(&self.path)(error),
        })
    }
}

impl fmt::Debug for Preview {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Preview").field("path", &self.path).field("len", &self.len).finish()
    }
}
