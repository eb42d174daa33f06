//! Persistent text: building it, reading it by bytes, characters and lines, and comparing its versions.
//!
//! # Coming from ropey
//!
//! [`rope`](crate::rope) has ropey's own API. Here its methods have these names:
//!
//! | ropey | sigrope |
//! |---|---|
//! | `Rope::from_str`, `from_reader`, `RopeBuilder` | `Text::from`, `Text::from_reader`, `TextBuilder`; `Document::open` for a file |
//! | `insert(char, s)`, `remove(chars)` | `insert(byte, s)`, `remove(bytes)`, `replace`; `apply` for many edits at once |
//! | `len_bytes`, `len_chars`, `len_utf16_cu`, `len_lines` | `len`, `len_chars`, `len_utf16`, `len_lines` |
//! | `char_to_byte`, `byte_to_line`, … | the same names for conversions to and from bytes; `convert` for `char_to_line` and any other pair of units; `byte_to_position` for LSP |
//! | `byte_slice(bytes)`, `line`, `byte`, `char(char)` | `slice(bytes)`, `line`, `byte`, `char_at(byte)` |
//! | `chars_at(char)`, `.reversed()` | `slice(byte..)?.chars()`, `slice(..byte)?.chars().rev()`; also `bytes`, `chunks`, `lines`, `graphemes` |
//! | `clone` | `Text::clone`, `Document::snapshot` |
//! | `split_off(char)`, `append(rope)`, `write_to` | `split_off(byte)`, `append(&text)`, `write_to`; also `move_block` and `replace_with_text` |
//! | `==`, `cmp`, `Hash` | the same, in O(1), O(log n) and O(1) once the edits are parsed; `Hash` is O(n) with a budget or a store |
//!
//! Some names are the same and mean something else:
//!
//! | | ropey | sigrope |
//! |---|---|---|
//! | `insert`, `remove`, `slice`, `split_off` | take character indices | take byte offsets; convert with `char_to_byte` |
//! | an offset inside a character | `byte_to_char` and `byte_to_line` round down | an error; `floor_char_boundary` rounds |
//! | an index out of range | a panic | an error |
//! | `line_to_byte(len_lines())` | the end of the text | an error |
//! | line breaks | by default also VT, FF, NEL, U+2028 and U+2029 | only LF, CRLF and CR |
//! | iterators | give items, and chunks are `&str` | give `Result`s, and chunks are bytes |
//! | `from_reader` on invalid UTF-8 | an error | keeps the bytes |

mod builder;
pub(crate) mod diff;
mod draft;
pub(crate) mod edit;
mod editing;
pub(crate) mod picking;
mod pipe;
pub(crate) mod read;
#[cfg(feature = "ropey")]
mod ropey;
mod short;
pub(crate) mod stored;

use std::io;
use std::sync::{Arc, LazyLock};

pub use sigrope_signatures::Chunk;
use sigrope_signatures::unstable::Extent;
use sigrope_signatures::{Key, Pool, SigString};

pub(crate) use self::builder::InFile;
pub use self::builder::TextBuilder;
pub use self::diff::{Change, ChangeFeed, Comparison, DiffOptions, Hunk, Point};
use self::draft::Draft;
pub(crate) use self::draft::Part;
pub use self::edit::Edit;
pub(crate) use self::editing::LARGEST_EDIT;
use self::read::Source;
pub use self::read::{Bytes, Chars, Chunks, Graphemes, LfPosition, LineEnding, Lines, Position, ReadText, Slice};
use self::short::Short;
use crate::base::budget::Budget;
pub use crate::base::error::Unit;
use crate::base::error::{Error, Result};
use crate::base::threads::Threads;
use crate::io::pager::LeafPager;
use crate::io::storage::{Native, Volume};

/// The pager and the pool shared by all ropes, and all texts outside a workspace with a budget or a store. Most programs have too
/// little text for any leaf to reach the pager.
pub(crate) fn common() -> &'static (Arc<LeafPager>, Pool) {
    static COMMON: LazyLock<(Arc<LeafPager>, Pool)> = LazyLock::new(|| {
        let memory = Budget::default().leaves();
        let pager = LeafPager::new(Volume::new(Native::new(None)), memory / 16, Threads::shared());
        (pager.clone(), pager.pool(Pool::DEFAULT_WINDOW, memory))
    });
    &COMMON
}

pub(crate) fn common_pool() -> &'static Pool {
    &common().1
}

/// Whether a pager has some of the string, or would get what is added to it.
#[inline]
fn may_be_paged(string: &SigString) -> bool {
    string.has_paged() || string.pool().is_paging()
}

/// A persistent text: a value that is cloned in O(1), and can be read on any thread.
///
/// Changing a text changes no clone of it, and costs O(log n) plus the new bytes, whatever is removed
/// or moved. It is read through [`ReadText`](crate::ReadText).
///
/// A small edit changes plain bytes, and leaves their parse for later. Whatever needs the text's signature pays for
/// that, once: O(log n) for each place edited. That is a search, a diff, a hash, an edit of more than 128 KiB, and a
/// comparison that the lengths and the edited bytes do not settle. Two texts with signatures are compared for equality
/// in O(1).
///
/// ```
/// use sigrope::Text;
///
/// let mut text = Text::from("hello world");
/// let old = text.clone();
/// let mut tail = text.split_off(5)?;
/// tail.append(&text)?;
/// assert_eq!((tail, old), (Text::from(" worldhello"), Text::from("hello world")));
/// # Ok::<(), sigrope::Error>(())
/// ```
#[derive(Clone)]
pub struct Text(Form);

#[derive(Clone)]
enum Form {
    Parsed(SigString),
    Draft(triomphe::Arc<Draft>),
    Short(triomphe::Arc<Short>),
}

/// A text's place among all the texts that have keys. Keys compare as their texts' bytes do, in O(1).
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct OrderKey(Key);

impl Text {
    pub(crate) fn from_string(string: SigString) -> Self {
        Self(Form::Parsed(string))
    }

    /// A text that shares all with the draft. O(1).
    fn from_draft(draft: &Draft) -> Self {
        draft.known_signature().cloned().map_or_else(|| Self(Form::Draft(draft.fork().into())), Self::from_string)
    }

    /// The text's signature. Making it fails only if text cannot be read.
    #[inline]
    pub(crate) fn string(&self) -> Result<&SigString> {
        match &self.0 {
            Form::Parsed(string) => Ok(string),
            Form::Draft(draft) => draft.signature(),
            Form::Short(short) => short.signature(),
        }
    }

    /// The signature, if it needs no parse.
    #[inline]
    pub(crate) fn known_string(&self) -> Option<&SigString> {
        if let Form::Short(short) = &self.0 { short.known_signature() } else { self.source().known_string() }
    }

    #[inline]
    pub(crate) fn source(&self) -> Source<'_> {
        match &self.0 {
            Form::Parsed(string) => Source::Parsed(string),
            Form::Draft(draft) => Source::Draft(draft),
            Form::Short(short) => Source::Flat(short.bytes()),
        }
    }

    #[inline]
    pub(crate) fn extent(&self) -> Extent {
        match &self.0 {
            Form::Parsed(string) => string.extent(),
            Form::Draft(draft) => draft.extent(),
            Form::Short(short) => short.extent(),
        }
    }

    #[inline]
    pub(crate) fn pool(&self) -> &Pool {
        self.base().pool()
    }

    /// The parsed text itself, or that which a draft was edited from.
    #[inline]
    pub(crate) fn base(&self) -> &SigString {
        match &self.0 {
            Form::Parsed(string) => string,
            Form::Draft(draft) => draft.base(),
            Form::Short(short) => short.base(),
        }
    }

    /// Whether reading or parsing it may involve the disk.
    #[inline]
    pub(crate) fn may_be_paged(&self) -> bool {
        may_be_paged(self.base())
    }

    /// Whether the two are known to be equal without reading or parsing anything.
    #[inline]
    pub(crate) fn is_same_as(&self, other: &Self) -> bool {
        let same_signature = |(a, b): (&SigString, &SigString)| a.pool() == b.pool() && a == b;
        self.is_clone_of(other) || self.known_string().zip(other.known_string()).is_some_and(same_signature)
    }

    #[inline]
    pub(crate) fn is_clone_of(&self, other: &Self) -> bool {
        match (&self.0, &other.0) {
            (Form::Parsed(ours), Form::Parsed(theirs)) => ours.is_clone_of(theirs),
            (Form::Draft(ours), Form::Draft(theirs)) => triomphe::Arc::ptr_eq(ours, theirs),
            (Form::Short(ours), Form::Short(theirs)) => triomphe::Arc::ptr_eq(ours, theirs),
            _ => false,
        }
    }

    /// The bytes that plain pieces have room for and do not use. O(pieces).
    pub(crate) fn spare_bytes(&self) -> u64 {
        if let Form::Draft(draft) = &self.0 { draft.spare_bytes() } else { 0 }
    }

    /// The same text in `pool`, parsed and with no plain pieces. O(n) if it is from another pool.
    pub(crate) fn in_pool(&self, pool: &Pool) -> Result<Self> {
        Ok(Self::from_string(self.string()?.in_pool(pool)?))
    }

    /// The same text for a snapshot in `pool`. If its parse can fail, that is done now, while there is a caller to tell.
    pub(crate) fn for_snapshot(&self, pool: &Pool) -> Result<Self> {
        if self.pool() == pool && !self.may_be_paged() { Ok(self.clone()) } else { self.in_pool(pool) }
    }

    /// An error with the offset of the first byte that is not UTF-8, if there is one. Valid text in memory is not read.
    pub(crate) fn check_utf8(&self) -> Result<()> {
        let is_known = match &self.0 {
            Form::Parsed(string) => string.is_known_utf8(),
            Form::Draft(draft) => draft.is_known_utf8() || draft.signature()?.is_known_utf8(),
            Form::Short(_) => true,
        };
        if is_known {
            return Ok(());
        }
        let check = |offset, chunk: Result<Chunk<'_>>| match simdutf8::compat::from_utf8(&chunk?) {
            Ok(valid) => Ok(offset + valid.len() as u64),
            Err(error) => Err(Error::NotUtf8 { offset: offset + error.valid_up_to() as u64 }),
        };
        self.chunks().try_fold(0, check).map(drop)
    }

    /// The empty text. O(1).
    pub fn new() -> Self {
        Self::from_string(common_pool().empty())
    }

    /// The text with these bytes, UTF-8 or not. O(n), on all cores.
    ///
    /// # Panics
    ///
    /// If the text outgrows memory, and what has just been spilled to disk cannot be read back.
    /// [`from_reader`](Self::from_reader) returns that as an error.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        TextBuilder::load(common_pool(), bytes).expect(builder::UNREADABLE)
    }

    /// The text with all the bytes of `reader`, as they are. O(n). See [`decode`](Self::decode) for other encodings.
    pub fn from_reader(reader: impl io::Read) -> Result<Self> {
        TextBuilder::new().read_all(reader)
    }

    /// Gives the text a key that compares in O(1). Placing it takes O(log k) comparisons among k keys.
    pub fn order_key(&self) -> Result<OrderKey> {
        Ok(OrderKey(self.string()?.key()?))
    }
}

impl Default for Text {
    fn default() -> Self {
        Self::new()
    }
}

impl AsRef<Text> for Text {
    fn as_ref(&self) -> &Text {
        self
    }
}

impl From<&str> for Text {
    fn from(text: &str) -> Self {
        Self::from_bytes(text.as_bytes())
    }
}

impl From<String> for Text {
    fn from(text: String) -> Self {
        Self::from(text.as_str())
    }
}

impl<'a> FromIterator<&'a str> for Text {
    fn from_iter<I: IntoIterator<Item = &'a str>>(pieces: I) -> Self {
        let mut builder = TextBuilder::new();
        pieces.into_iter().for_each(|piece| builder.push(piece));
        builder.finish()
    }
}
