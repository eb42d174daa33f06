//! What can go wrong with a string operation.

use std::ops::Range;

/// The reason an operation was refused. Nothing has changed when one is returned.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An offset lies past the end of the string.
    #[error("offset {offset} is past the end of the text ({len} bytes)")]
    OutOfRange {
        /// The offset asked for.
        offset: u64,
        /// The length of the string.
        len: u64,
    },
    /// A range ends before it starts.
    #[error("range {start}..{end} ends before it starts")]
    ReversedRange {
        /// The start of the range.
        start: u64,
        /// The end of the range.
        end: u64,
    },
    /// The result would be longer than `u64::MAX` bytes.
    #[error("the text would be longer than {} bytes", u64::MAX)]
    LengthOverflow,
    /// A search was told to stop.
    #[error("the search was cancelled")]
    Cancelled,
    /// Text that was put on a disk cannot be read back.
    #[error(transparent)]
    Unreadable(std::io::Error),
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

pub(crate) fn check_range(range: &Range<u64>, len: u64) -> Result<()> {
    let Range { start, end } = *range;
    if start > len || end > len {
        let offset = if start > len { start } else { end };
        Err(Error::OutOfRange { offset, len })
    } else if start > end {
        Err(Error::ReversedRange { start, end })
    } else {
        Ok(())
    }
}
