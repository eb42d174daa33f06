//! Making a rope from pieces.

use std::io;

use super::{Rope, certain, pool};
use crate::text::TextBuilder;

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
        Rope(certain(self.0.try_finish()))
    }

    pub(super) fn read(mut reader: impl io::Read) -> io::Result<Rope> {
        // The buffer starts with the bytes of a character that the last read left unfinished.
        let (mut builder, mut buffer, mut unfinished, mut done) = (Self::new(), vec![0; 64 << 10], 0, 0);
        let invalid = |at| io::Error::new(io::ErrorKind::InvalidData, format!("byte {at} of the stream is not UTF-8"));
        loop {
            let len = match reader.read(&mut buffer[unfinished..]) {
                Ok(0) => return if unfinished == 0 { Ok(builder.finish()) } else { Err(invalid(done)) },
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                read => unfinished + read?,
            };
            let valid = match simdutf8::compat::from_utf8(&buffer[..len]) {
                Ok(_) => len,
                Err(error) if error.error_len().is_none() => error.valid_up_to(),
                Err(error) => return Err(invalid(done + error.valid_up_to())),
            };
            certain(builder.0.try_push(&buffer[..valid]));
            buffer.copy_within(valid..len, 0);
            (unfinished, done) = (len - valid, done + valid);
        }
    }
}

impl Default for RopeBuilder {
    fn default() -> Self {
        Self::new()
    }
}
