//! The API of ropey 1.6 on a [`Text`]. The repository's `ropey-shim` puts it in the place of that crate, for a program
//! and all its dependencies.
//!
//! ```
//! use sigrope::rope::Rope;
//!
//! let mut rope = Rope::from_str("héllo\nworld\n");
//! rope.insert(5, ",");
//! assert_eq!((rope.len_lines(), rope.line(0).to_string()), (3, "héllo,\n".into()));
//!
//! // Beyond ropey: it can be searched, alone or in a `TextIndex`.
//! assert_eq!(rope.find(&sigrope::Query::literal("l"))?.total()?, 3);
//! # Ok::<(), sigrope::Error>(())
//! ```
//!
//! Offsets are `usize` characters unless a name says otherwise, and an index out of bounds panics unless the method
//! starts with `try_` or `get_`. A rope holds only UTF-8, and is never spilled to disk, so no read can fail.
//!
//! | cargo feature | what ends a line in this module |
//! |---|---|
//! | neither | LF, with a CR before it or not |
//! | `cr_lines` | also a lone CR |
//! | `unicode_lines`, a default | also VT, FF, NEL, U+2028 and U+2029 |
//!
//! With the feature `regex-cursor`, that crate can search a `&Rope` or a `RopeSlice`.

mod builder;
mod chunks;
#[cfg(feature = "regex-cursor")]
mod cursor;
mod editing;
mod error;
pub mod iter;
mod queries;
mod slice;
pub mod str_utils;
mod traits;

use std::io;
use std::sync::LazyLock;

use sigrope_signatures::unstable::Measure;
use sigrope_signatures::{Pool, SigString};

pub use self::builder::RopeBuilder;
#[cfg(feature = "regex-cursor")]
pub use self::cursor::RopeCursor;
pub use self::error::{Error, Result};
pub use self::slice::RopeSlice;
use crate::base::threads::Threads;
use crate::text::{Text, common_pool};

/// What ends a line.
pub(crate) const LINES: Measure = match (cfg!(feature = "unicode_lines"), cfg!(feature = "cr_lines")) {
    (true, _) => Measure::UnicodeBreaks,
    (false, true) => Measure::Breaks,
    (false, false) => Measure::Feeds,
};

/// The handle to the common pool through which no leaf is ever paged.
fn pool() -> &'static Pool {
    empty().pool()
}

fn empty() -> &'static SigString {
    static EMPTY: LazyLock<SigString> =
        LazyLock::new(|| common_pool().hosted_by(std::sync::Arc::new(Threads::shared()), u64::MAX).empty());
    &EMPTY
}

/// Takes the result of an operation whose offsets have been checked. In memory, only its length can make it fail.
#[inline]
#[track_caller]
fn certain<T>(result: crate::base::error::Result<T>) -> T {
    result.unwrap_or_else(|error| panic!("{error}"))
}

/// Some bytes of a rope, from one character boundary to another, as a string. Checking them would read them all, so
/// that finding a chunk would cost its length. The `editing` benchmark has the gain.
#[inline]
#[allow(unsafe_code)]
fn as_str(bytes: &[u8]) -> &str {
    debug_assert!(str::from_utf8(bytes).is_ok());
    // SAFETY: A rope's text is private to this module. It is made only from `str`s or from checked bytes, and is edited
    // only at character boundaries. No chunk of a text splits a character, and every caller cuts at boundaries.
    unsafe { str::from_utf8_unchecked(bytes) }
}

/// A UTF-8 text that is edited and indexed in O(log n), and cloned in O(1).
#[derive(Clone)]
pub struct Rope(Text);

impl Rope {
    /// The empty rope. O(1).
    pub fn new() -> Self {
        Self::from_str("")
    }

    /// The rope with this text. O(n).
    #[allow(clippy::should_implement_trait)]
    pub fn from_str(text: &str) -> Self {
        Self(certain(Text::of_str(empty(), text)))
    }

    /// The rope with these bytes, and U+FFFD for each part that is not UTF-8, as in [`String::from_utf8_lossy`]. O(n).
    pub fn from_utf8_lossy(bytes: &[u8]) -> Self {
        if let Ok(text) = simdutf8::basic::from_utf8(bytes) {
            return Self::from_str(text);
        }
        let parts = bytes.utf8_chunks();
        parts.flat_map(|part| [part.valid(), if part.invalid().is_empty() { "" } else { "\u{fffd}" }]).collect()
    }

    /// The rope with all that `reader` has. O(n). Anything but UTF-8 is an error of the kind `InvalidData`.
    pub fn from_reader<T: io::Read>(reader: T) -> io::Result<Self> {
        RopeBuilder::read(reader)
    }

    /// Writes the text, a chunk at a time. O(n).
    pub fn write_to<T: io::Write>(&self, mut writer: T) -> io::Result<()> {
        self.chunks().try_for_each(|chunk| writer.write_all(chunk.as_bytes()))
    }

    /// The rope as a [`Text`], to diff or to open in a workspace. Its offsets are bytes. `Rope::try_from` is the way
    /// back. O(1).
    pub fn text(&self) -> &Text {
        &self.0
    }

    /// The bytes that the rope has room for, those in use included. O(n) at most.
    pub fn capacity(&self) -> usize {
        self.len_bytes() + self.0.spare_bytes() as usize
    }

    /// Gives up the room that is not in use. O(n) at most.
    pub fn shrink_to_fit(&mut self) {
        self.0 = certain(self.0.in_pool(pool()));
    }

    /// Whether one is a clone of the other, and neither has changed since. O(1).
    pub fn is_instance(&self, other: &Rope) -> bool {
        self.0.is_clone_of(&other.0)
    }

    #[inline(always)]
    fn view(&self) -> RopeSlice<'_> {
        RopeSlice::of(&self.0)
    }
}
