//! Making a text from bytes that arrive in pieces, or from very many at once.

use std::io;

use sigrope_signatures::unstable::InSource;
use sigrope_signatures::{Pool, SigString};

use super::draft::Draft;
use super::{Form, Text, common_pool};
use crate::base::error::Result;
use crate::base::threads::Threads;
use crate::io::pager::Referrer;

/// Pieces are collected up to at least this size before they are parsed.
const BUFFER: usize = 256 << 10;
/// Fewer bytes than this are not worth a second thread.
const SHORTEST_SHARED: usize = 2 << 20;
/// Bytes are cut into more than two parts only if each is this long, and so fills some slabs.
const SMALLEST_PART: usize = 4 << 20;
pub(super) const UNREADABLE: &str = "text that was just spilled cannot be read back";

/// Makes a [`Text`] from pieces of any size, in O(total length). A piece may end inside a character.
///
/// Like every constructor of a text that returns no `Result`, it panics if text that it has just spilled cannot be
/// read back. Through [`io::Write`] that is an error.
#[derive(Clone, Debug)]
pub struct TextBuilder {
    parsed: SigString,
    unparsed: Vec<u8>,
    in_file: Option<InFile>,
}

/// A file that has a text, byte for byte, from `origin` on.
#[derive(Clone, Debug)]
pub(crate) struct InFile {
    pub referrer: Referrer,
    pub origin: u64,
}

impl InFile {
    /// `left + bytes + right`, which stands at `offset` in the text. Its new leaves refer to the file.
    pub(crate) fn join(&self, offset: u64, left: &SigString, bytes: &[u8], right: &SigString) -> Result<SigString> {
        Ok(left.join_in_place(bytes, right, InSource { source: &self.referrer, offset: self.origin + offset })?)
    }
}

impl TextBuilder {
    /// A text no longer than this is left unparsed. Its parse takes about a millisecond, if it is ever needed.
    pub(super) const LONGEST_PLAIN: usize = 1 << 20;

    /// A builder with no bytes yet. O(1).
    pub fn new() -> Self {
        Self::in_pool(common_pool())
    }

    pub(crate) fn in_pool(pool: &Pool) -> Self {
        Self { parsed: pool.empty(), unparsed: Vec::new(), in_file: None }
    }

    /// A builder for the bytes that a file has, which are not copied.
    pub(crate) fn in_file(pool: &Pool, in_file: InFile) -> Self {
        Self { in_file: Some(in_file), ..Self::in_pool(pool) }
    }

    pub(crate) fn file(&self) -> Option<&InFile> {
        self.in_file.as_ref()
    }

    /// Parses the pieces so far, and adds a string after them.
    pub(crate) fn push_string(&mut self, string: &SigString) -> Result<()> {
        let parsed = &self.parsed;
        self.parsed = match &self.in_file {
            Some(in_file) => in_file.join(0, parsed, &self.unparsed, string)?,
            None => parsed.splice(parsed.len(), &self.unparsed, string, 0)?,
        };
        self.unparsed.clear();
        Ok(())
    }

    /// Adds bytes at the end. O(bytes), amortised.
    pub fn push(&mut self, bytes: impl AsRef<[u8]>) {
        self.try_push(bytes.as_ref()).expect(UNREADABLE);
    }

    pub(crate) fn try_push(&mut self, bytes: &[u8]) -> Result<()> {
        let buffer = self.buffer_len();
        if bytes.len() >= buffer && self.in_file.is_none() {
            self.parse_buffer()?;
            self.parsed = self.parsed.concat(&Self::parse(self.parsed.pool(), bytes)?)?;
            return Ok(());
        }
        self.unparsed.extend_from_slice(bytes);
        if self.unparsed.len() >= buffer { self.parse_buffer().map(drop) } else { Ok(()) }
    }

    /// It grows with the text, so that the start is soon there and the rest lies in memory in long stretches.
    pub(crate) fn buffer_len(&self) -> usize {
        let parsed = &self.parsed;
        BUFFER.max((parsed.len() / 2).min(parsed.pool().parse_step() as u64) as usize)
    }

    /// So many bytes at once give every thread a part to parse.
    pub(crate) fn parallel_len(&self) -> usize {
        Threads::of(self.parsed.pool()).most().clamp(2, 16) * SMALLEST_PART
    }

    /// All the bytes so far, unless some have been parsed.
    pub(crate) fn as_unparsed(&self) -> Option<&[u8]> {
        self.parsed.is_empty().then_some(&self.unparsed)
    }

    /// The text of all the pieces. O(log n), and up to 8 MiB that are not parsed yet.
    pub fn finish(self) -> Text {
        self.try_finish().expect(UNREADABLE)
    }

    /// The text of the pieces so far and all the bytes of `reader`.
    pub(crate) fn read_all(mut self, reader: impl io::Read) -> Result<Text> {
        io::copy(&mut io::BufReader::with_capacity(64 << 10, reader), &mut self)?;
        self.try_finish()
    }

    pub(crate) fn try_finish(mut self) -> Result<Text> {
        if self.parsed.is_empty() { Self::load(self.parsed.pool(), &self.unparsed) } else { self.parse_buffer() }
    }

    /// The text of the pieces so far.
    pub(crate) fn parse_buffer(&mut self) -> Result<Text> {
        if !self.unparsed.is_empty() {
            self.push_string(&self.parsed.pool().empty())?;
        }
        Ok(Text::from_string(self.parsed.clone()))
    }

    /// The text with these bytes, which is parsed only if it is long or has to be spillable.
    pub(crate) fn load(pool: &Pool, bytes: &[u8]) -> Result<Text> {
        if bytes.is_empty() || bytes.len() > Self::LONGEST_PLAIN || pool.is_paging() {
            return Self::parse(pool, bytes).map(Text::from_string);
        }
        Ok(Text(Form::Draft(Draft::new(pool.empty(), bytes).into())))
    }

    /// The parse is canonical, so parts can be parsed on all cores and joined.
    fn parse(pool: &Pool, bytes: &[u8]) -> Result<SigString> {
        if bytes.len() < SHORTEST_SHARED {
            return Ok(pool.try_string(bytes)?);
        }
        let threads = Threads::of(pool);
        let part_len = bytes.len().div_ceil(threads.most()).max(SMALLEST_PART.min(bytes.len().div_ceil(2)));
        let parts = threads.map(bytes.chunks(part_len), |part| pool.try_string(part));
        Ok(parts.into_iter().try_fold(pool.empty(), |whole, part| whole.concat(&part?))?)
    }
}

impl Default for TextBuilder {
    fn default() -> Self {
        Self::new()
    }
}

impl io::Write for TextBuilder {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.try_push(bytes).map(|()| bytes.len()).map_err(io::Error::other)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
