//! What can go wrong.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::{fmt, io};

use super::encoding::Encoding;
use super::ids::DocId;

/// Something that a place in a text is counted in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Unit {
    /// Bytes of UTF-8.
    Byte,
    /// Unicode scalar values.
    Char,
    /// UTF-16 code units.
    Utf16,
    /// Lines.
    Line,
    /// Lines, if only LF ends one.
    LfLine,
}

impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Byte => "byte",
            Self::Char => "char",
            Self::Utf16 => "UTF-16 unit",
            Self::Line | Self::LfLine => "line",
        })
    }
}

/// The reason an operation failed. A failed operation has changed nothing.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An offset or index lies past the end of the text.
    #[error("{unit} {index} is out of range: the text has {len} {unit}s")]
    #[non_exhaustive]
    OutOfRange {
        /// The offset or index given.
        index: u64,
        /// What it counts.
        unit: Unit,
        /// The length of the text in that unit.
        len: u64,
    },
    /// An offset lies inside a character.
    #[error("{unit} offset {offset} is inside a character")]
    #[non_exhaustive]
    InsideCharacter {
        /// The offset given.
        offset: u64,
        /// What it counts.
        unit: Unit,
    },
    /// Two edits of one transaction overlap.
    #[error("the edits of {first:?} and {second:?} overlap")]
    #[non_exhaustive]
    OverlappingEdits {
        /// The range that starts first.
        first: Range<u64>,
        /// The other range.
        second: Range<u64>,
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
    /// A query's pattern is wrong or too large, or its options do not go together.
    #[error("{reason}")]
    #[non_exhaustive]
    InvalidQuery {
        /// What is wrong, and where.
        reason: String,
    },
    /// There are too many matches to replace.
    #[error("there are more than {limit} matches to replace")]
    #[non_exhaustive]
    TooManyMatches {
        /// The most that can be replaced at once.
        limit: u64,
    },
    /// This document has changed since the replacement was planned.
    #[error("document {0} has changed since the replacement was planned")]
    Outdated(DocId),
    /// The work was cancelled through a [`CancelToken`](crate::CancelToken).
    #[error("cancelled")]
    Cancelled,
    /// A program that a text was sent through has failed.
    #[error("the command failed ({status}){}{complaint}", if complaint.is_empty() { "" } else { ": " })]
    #[non_exhaustive]
    CommandFailed {
        /// How it ended.
        status: ExitStatus,
        /// The last KiB of its standard error.
        complaint: Box<str>,
    },
    /// A watch was given a snapshot of another workspace.
    #[error("the snapshot is of another workspace")]
    ForeignSnapshot,
    /// A request to a service panicked.
    #[error("the request failed: {cause}")]
    #[non_exhaustive]
    WorkerFailed {
        /// The message of the panic.
        cause: String,
    },
    /// The service has been shut down.
    #[error("the service has stopped")]
    ServiceStopped,
    /// Indexing has stopped. Edits and searches still work. After a full disk, waiting again tries again.
    #[error("indexing has stopped: {cause}")]
    #[non_exhaustive]
    IndexStopped {
        /// Why it stopped.
        cause: String,
    },
    /// A document cannot be saved before all of its file has been read.
    #[error("{} has not been read to its end yet", path.display())]
    #[non_exhaustive]
    StillLoading {
        /// The file.
        path: PathBuf,
    },
    /// The mark has been removed, or belongs to another document.
    #[error("the mark has been removed, or belongs to another document")]
    UnknownMark,
    /// The version is not in the document's history, or no longer.
    #[error("the version is not in the document's history")]
    UnknownVersion,
    /// A text does not fit in memory as one piece.
    #[error("{len} bytes do not fit in memory")]
    #[non_exhaustive]
    TooLarge {
        /// The length of the text.
        len: u64,
    },
    /// A text that has to be UTF-8 is not.
    #[error("the byte at offset {offset} is not valid UTF-8")]
    #[non_exhaustive]
    NotUtf8 {
        /// The offset of the first invalid byte.
        offset: u64,
    },
    /// No encoding has this label.
    #[error("{label:?} is not a supported encoding")]
    #[non_exhaustive]
    UnknownEncoding {
        /// The label given.
        label: String,
    },
    /// The text has a character or byte that the encoding cannot represent.
    #[error("{} cannot hold {} at offset {offset}; save as UTF-8 instead", encoding.strict_name(), describe(*character))]
    #[non_exhaustive]
    Unencodable {
        /// The character, or `None` for bytes that are not UTF-8.
        character: Option<char>,
        /// Where it is in the text.
        offset: u64,
        /// The encoding that lacks it.
        encoding: Encoding,
    },
    /// The text has bytes that were invalid in the encoding that they were read in, so no other can hold them.
    #[error("cannot convert to {}: the bytes at offset {offset}, in line {}, are not a character", encoding.name(), line + 1)]
    #[non_exhaustive]
    Unconvertible {
        /// Where they are in the text.
        offset: u64,
        /// Their line, from 0.
        line: u64,
        /// The encoding that was asked for.
        encoding: Encoding,
    },
    /// The document has no file.
    #[error("the document has no file yet")]
    NoPath,
    /// Another program has changed the file since the document read or wrote it.
    #[error("{}: changed on disk since it was last read or saved", path.display())]
    #[non_exhaustive]
    ChangedOnDisk {
        /// The file.
        path: PathBuf,
    },
    /// Text or a store cannot be read back as it was written.
    #[error("{cause}")]
    #[non_exhaustive]
    Damaged {
        /// The document, where that is known. The message then names it.
        document: Option<DocId>,
        /// What is wrong, and where.
        cause: Box<str>,
    },
    /// The workspace has no store to commit to.
    #[error("there is no store to commit to")]
    NoStore,
    /// A folder holds no store, or holds other files where one was to be made.
    #[error("{}: not a sigrope store; a new one needs an empty folder", path.display())]
    #[non_exhaustive]
    NotAStore {
        /// The folder.
        path: PathBuf,
    },
    /// Another workspace or a reader has the store open.
    #[error("{}: the store is in use by another process", path.display())]
    #[non_exhaustive]
    StoreInUse {
        /// The folder.
        path: PathBuf,
    },
    /// The store was written by a later release. It has not been touched.
    #[error("{}: the store has format {format}, which is newer than this version of sigrope can read", path.display())]
    #[non_exhaustive]
    NewerStore {
        /// The folder.
        path: Box<Path>,
        /// The version of its format.
        format: u64,
    },
    /// A file could not be read or written.
    #[error("{}: {source}", path.display())]
    #[non_exhaustive]
    File {
        /// The file.
        path: PathBuf,
        /// What went wrong.
        source: io::Error,
    },
    /// Other reading or writing failed.
    #[error(transparent)]
    Io(#[from] io::Error),
}

impl Error {
    pub(crate) fn damaged(cause: impl fmt::Display) -> Self {
        Self::Damaged { document: None, cause: cause.to_string().into() }
    }

    /// Names the document in an error about damaged text.
    pub(crate) fn in_document(self, doc: DocId, path: Option<&Path>) -> Self {
        let Self::Damaged { document: None, cause } = self else { return self };
        let path = path.map_or(String::new(), |path| format!(" ({})", path.display()));
        Self::Damaged { document: Some(doc), cause: format!("document {doc}{path}: {cause}").into() }
    }

    /// A copy for a second receiver, of the same kind if it comes from reading text. `io::Error` cannot be cloned.
    pub(crate) fn duplicate(&self) -> Self {
        let copy = |error: &io::Error| io::Error::new(error.kind(), error.to_string());
        match self {
            Self::Damaged { document, cause } => Self::Damaged { document: *document, cause: cause.clone() },
            Self::File { path, source } => Self::File { path: path.clone(), source: copy(source) },
            Self::Io(source) => Self::Io(copy(source)),
            Self::WorkerFailed { cause } => Self::WorkerFailed { cause: cause.clone() },
            other => Self::WorkerFailed { cause: other.to_string() },
        }
    }

    pub(crate) fn invalid_query(reason: impl fmt::Display) -> Self {
        Self::InvalidQuery { reason: reason.to_string() }
    }
}

fn describe(character: Option<char>) -> String {
    character.map_or("the invalid bytes".into(), |character| format!("{character:?} (U+{:04X})", u32::from(character)))
}

/// The result of a fallible operation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

#[doc(hidden)]
impl From<sigrope_signatures::Error> for Error {
    fn from(error: sigrope_signatures::Error) -> Self {
        use sigrope_signatures::Error as Inner;
        match error {
            Inner::OutOfRange { offset, len } => Self::OutOfRange { index: offset, unit: Unit::Byte, len },
            Inner::ReversedRange { start, end } => Self::ReversedRange { start, end },
            Inner::LengthOverflow => Self::LengthOverflow,
            Inner::Cancelled => Self::Cancelled,
            Inner::Unreadable(cause) => Self::damaged(cause),
            other => Self::Io(io::Error::other(other)),
        }
    }
}
