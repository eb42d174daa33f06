//! What the methods that start with `try_` return.

use std::fmt;
use std::ops::{Bound, RangeBounds};

/// A result with this module's error.
pub type Result<T> = std::result::Result<T, Error>;

/// An index or a range that does not fit the rope or slice. In a range, `None` is an open end.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Error {
    /// The index, and the length in bytes.
    ByteIndexOutOfBounds(usize, usize),
    /// The index, and the length in characters.
    CharIndexOutOfBounds(usize, usize),
    /// The index, and the number of lines.
    LineIndexOutOfBounds(usize, usize),
    /// The index, and the length in UTF-16 code units.
    Utf16IndexOutOfBounds(usize, usize),
    /// A byte index inside a character.
    ByteIndexNotCharBoundary(usize),
    /// A range of bytes with an end inside a character.
    ByteRangeNotCharBoundary(Option<usize>, Option<usize>),
    /// A range of bytes that ends before it starts.
    ByteRangeInvalid(usize, usize),
    /// A range of characters that ends before it starts.
    CharRangeInvalid(usize, usize),
    /// The range, and the length in bytes.
    ByteRangeOutOfBounds(Option<usize>, Option<usize>, usize),
    /// The range, and the length in characters.
    CharRangeOutOfBounds(Option<usize>, Option<usize>, usize),
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let range = |start: Option<usize>, end: Option<usize>| {
            [start, end].map(|bound| bound.map_or(String::new(), |bound| bound.to_string())).join("..")
        };
        let (unit, what, len) = match *self {
            Self::ByteIndexOutOfBounds(index, len) => ("byte", index.to_string(), len),
            Self::CharIndexOutOfBounds(index, len) => ("char", index.to_string(), len),
            Self::LineIndexOutOfBounds(index, len) => ("line", index.to_string(), len),
            Self::Utf16IndexOutOfBounds(index, len) => ("UTF-16 unit", index.to_string(), len),
            Self::ByteRangeOutOfBounds(start, end, len) => ("byte", format!("range {}", range(start, end)), len),
            Self::CharRangeOutOfBounds(start, end, len) => ("char", format!("range {}", range(start, end)), len),
            Self::ByteIndexNotCharBoundary(index) => return write!(f, "byte {index} is inside a character"),
            Self::ByteRangeNotCharBoundary(start, end) => {
                return write!(f, "byte range {} has an end inside a character", range(start, end));
            }
            Self::ByteRangeInvalid(start, end) => return write!(f, "byte range {start}..{end} ends before it starts"),
            Self::CharRangeInvalid(start, end) => return write!(f, "char range {start}..{end} ends before it starts"),
        };
        write!(f, "{unit} {what} is out of bounds: the text has {len} {unit}s")
    }
}

impl std::error::Error for Error {}

#[inline]
#[track_caller]
pub(super) fn or_panic<T>(result: Result<T>) -> T {
    match result {
        Ok(value) => value,
        Err(error) => panic!("{error}"),
    }
}

/// The start and the end of a range, where it has them.
#[inline]
pub(super) fn ends(range: impl RangeBounds<usize>) -> [Option<usize>; 2] {
    let end = |bound: Bound<&usize>, is_end: bool| match bound {
        Bound::Included(index) => Some(index.saturating_add(is_end.into())),
        Bound::Excluded(index) => Some(index.saturating_add((!is_end).into())),
        Bound::Unbounded => None,
    };
    [end(range.start_bound(), false), end(range.end_bound(), true)]
}

/// The ends of a range of `len` characters, or with `in_bytes` of so many bytes.
#[inline]
pub(super) fn within([start, end]: [Option<usize>; 2], len: usize, in_bytes: bool) -> Result<[usize; 2]> {
    match ([start.unwrap_or(0), end.unwrap_or(len)], in_bytes) {
        (ends @ [from, to], _) if from <= to && to <= len => Ok(ends),
        ([from, to], true) if to < from && from <= len => Err(Error::ByteRangeInvalid(from, to)),
        ([from, to], false) if to < from && from <= len => Err(Error::CharRangeInvalid(from, to)),
        (_, true) => Err(Error::ByteRangeOutOfBounds(start, end, len)),
        (_, false) => Err(Error::CharRangeOutOfBounds(start, end, len)),
    }
}
