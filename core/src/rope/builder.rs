//! Making a rope from pieces.

use std::io::{self, Read};

use super::{Rope, as_str, certain, pool};
use crate::text::TextBuilder;

const FIRST_READ: usize = 1 << 10;
/// So much is read at a time, and checked while it is in the cache.
const STEP: usize = 256 << 10;

/// Makes a [`Rope`] from pieces of any size, in O(total length).
#[derive(Clone, Debug)]
pub struct RopeBuilder(TextBuilder);

impl RopeBuilder {
    /// A builder with no text yet. O(1).
    pub fn new() -> Self {
        Self(TextBuilder::in_pool(pool()))
    }

    /// Adds text at the end. O(its length), amortised.
    pub fn append(&mut self, chunk: &str) {
        certain(self.0.try_push(chunk.as_bytes()));
    }

    /// The rope of all the pieces.
    pub fn finish(self) -> Rope {
        match self.0.as_unparsed() {
            Some(bytes) => Rope::from_str(as_str(bytes)),
            None => Rope(certain(self.0.try_finish())),
        }
    }

    pub(super) fn read(mut reader: impl io::Read) -> io::Result<Rope> {
        let invalid = |at| io::Error::new(io::ErrorKind::InvalidData, format!("byte {at} of the stream is not UTF-8"));
        let mut builder = Self::new();
        let block_len = builder.0.parallel_len();
        let mut block = Vec::with_capacity(FIRST_READ);
        // The bytes that the builder has got, and those of the block that are whole characters.
        let mut done = 0;
        let mut checked = 0;
        loop {
            let len = reader.by_ref().take(STEP as u64).read_to_end(&mut block)?;
            checked += match simdutf8::compat::from_utf8(&block[checked..]) {
                Ok(valid) => valid.len(),
                Err(error) if error.error_len().is_none() => error.valid_up_to(),
                Err(error) => return Err(invalid(done + checked + error.valid_up_to())),
            };
            if len < STEP {
                break;
            }
            if checked >= block_len {
                builder.append(as_str(&block[..checked]));
                block.drain(..checked);
                done += std::mem::take(&mut checked);
            }
        }
        if checked < block.len() {
            return Err(invalid(done + checked));
        }
        if done == 0 {
            return Ok(Rope::from_str(as_str(&block)));
        }
        let mut rope = builder.finish();
        rope.append(Rope::from_str(as_str(&block)));
        Ok(rope)
    }
}

impl Default for RopeBuilder {
    fn default() -> Self {
        Self::new()
    }
}
