//! Making a text from bytes that arrive in pieces, or from very many at once.

use std::io;

use sigrope_signatures::Pool;

use super::Text;
use crate::base::error::Result;
use crate::base::threads;

/// Pieces are collected up to at least this size before they are parsed.
const BUFFER: usize = 256 << 10;
/// Less than this is not worth a thread.
const SMALLEST_PART: usize = 4 << 20;
pub(super) const UNREADABLE: &str = "text that was just spilled cannot be read back";

/// Makes a [`Text`] from pieces of any size, in O(total length). A piece may end inside a character.
///
/// Like every constructor of a text that returns no `Result`, it panics if text that it has just spilled cannot be
/// read back. Through [`io::Write`] that is an error.
#[derive(Clone, Debug, Default)]
pub struct TextBuilder {
    parsed: Text,
    unparsed: Vec<u8>,
}

impl TextBuilder {
    /// A builder with no bytes yet. O(1).
    pub fn new() -> Self {
        Self::default()
    }

    pub(crate) fn in_pool(pool: &Pool) -> Self {
        Self { parsed: Text(pool.empty()), unparsed: Vec::new() }
    }

    /// Adds bytes at the end. O(bytes), amortised.
    pub fn push(&mut self, bytes: impl AsRef<[u8]>) {
        self.try_push(bytes.as_ref()).expect(UNREADABLE);
    }

    pub(crate) fn try_push(&mut self, bytes: &[u8]) -> Result<()> {
        let buffer = self.buffer_len();
        if bytes.len() >= buffer {
            let more = Self::parse(self.parse_buffer()?.0.pool(), bytes)?;
            self.parsed.0 = self.parsed.0.concat(&more.0)?;
            return Ok(());
        }
        self.unparsed.extend_from_slice(bytes);
        if self.unparsed.len() >= buffer { self.parse_buffer().map(drop) } else { Ok(()) }
    }

    /// It grows with the text, so that the start is soon there and the rest lies in memory in long stretches.
    pub(crate) fn buffer_len(&self) -> usize {
        let parsed = &self.parsed.0;
        BUFFER.max((parsed.len() / 2).min(parsed.pool().parse_step() as u64) as usize)
    }

    /// The text of all the pieces. O(log n), and up to 8 MiB that are not parsed yet.
    pub fn finish(mut self) -> Text {
        self.parse_buffer().expect(UNREADABLE).clone()
    }

    /// The text of the pieces so far.
    pub(crate) fn parse_buffer(&mut self) -> Result<&Text> {
        if !self.unparsed.is_empty() {
            let parsed = &self.parsed.0;
            self.parsed.0 = parsed.splice(parsed.len(), &self.unparsed, parsed, parsed.len())?;
            self.unparsed.clear();
        }
        Ok(&self.parsed)
    }

    /// The parse is canonical, so parts can be parsed on all cores and joined.
    pub(crate) fn parse(pool: &Pool, bytes: &[u8]) -> Result<Text> {
        if bytes.len() < 2 * SMALLEST_PART {
            return Ok(Text(pool.try_string(bytes)?));
        }
        let part_len = bytes.len().div_ceil(threads::available()).max(SMALLEST_PART);
        let parts = threads::in_parallel(bytes.chunks(part_len).map(|part| || pool.try_string(part)));
        Ok(Text(parts.into_iter().try_fold(pool.empty(), |whole, part| whole.concat(&part?))?))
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
