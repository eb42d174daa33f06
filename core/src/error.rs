//! What can go wrong.

use std::io;

use crate::workspace::DocId;

/// The reason an operation failed. A failed operation has changed nothing.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An offset lies past the end of the text.
    #[error("offset {offset} is past the end of the text ({len} bytes)")]
    #[non_exhaustive]
    OutOfRange {
        /// The offset given.
        offset: u64,
        /// The length of the text.
        len: u64,
    },
    /// An offset lies inside a character.
    #[error("offset {offset} is inside a character")]
    #[non_exhaustive]
    InsideCharacter {
        /// The offset given.
        offset: u64,
    },
    /// A range ends before it starts.
    #[error("range {start}..{end} ends before it starts")]
    #[non_exhaustive]
    ReversedRange {
        /// The start of the range.
        start: u64,
        /// The end of the range.
        end: u64,
    },
    /// A block was to be moved to a place inside itself.
    #[error("cannot move {start}..{end} to offset {to}, which is inside it")]
    #[non_exhaustive]
    MoveIntoItself {
        /// The start of the block.
        start: u64,
        /// The end of the block.
        end: u64,
        /// Where it was to go.
        to: u64,
    },
    /// A text would be longer than `u64::MAX` bytes.
    #[error("the text would be longer than {} bytes", u64::MAX)]
    LengthOverflow,
    /// The documents together have more than `u64::MAX` matches.
    #[error("there are more than {} matches", u64::MAX)]
    CountOverflow,
    /// No open document has this id.
    #[error("there is no document {0}")]
    UnknownDocument(DocId),
    /// Indexing has stopped for good. Edits and searches still work.
    #[error("indexing has stopped: {cause}")]
    #[non_exhaustive]
    IndexStopped {
        /// Why it stopped.
        cause: String,
    },
    /// Reading or writing failed.
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// The result of a fallible operation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

#[doc(hidden)]
impl From<sigrope_signatures::Error> for Error {
    fn from(error: sigrope_signatures::Error) -> Self {
        use sigrope_signatures::Error as Inner;
        match error {
            Inner::OutOfRange { offset, len } => Self::OutOfRange { offset, len },
            Inner::ReversedRange { start, end } => Self::ReversedRange { start, end },
            Inner::LengthOverflow => Self::LengthOverflow,
            other => Self::Io(io::Error::other(other)),
        }
    }
}
