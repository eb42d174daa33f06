//! Persistent text.

pub(crate) mod buffer;
mod builder;
pub(crate) mod diff;
pub(crate) mod edit;
mod gap;
mod patches;
pub(crate) mod read;
#[cfg(feature = "ropey")]
mod ropey;
pub(crate) mod stored;

use std::io;
use std::ops::{Range, RangeBounds};
use std::sync::{Arc, LazyLock};

use sigrope_signatures::{Key, Pool, SigString};

pub use self::builder::TextBuilder;
pub use self::edit::Edit;
use self::read::{ReadText, resolve};
use crate::base::budget::Budget;
use crate::base::error::{Error, Result};
use crate::io::pager::LeafPager;
use crate::io::storage::{Native, Volume};

/// The pager and the pool shared by all texts outside a workspace with a budget or a store. Most programs have too
/// little text for any leaf to reach the pager.
pub(crate) fn common() -> &'static (Arc<LeafPager>, Pool) {
    static COMMON: LazyLock<(Arc<LeafPager>, Pool)> = LazyLock::new(|| {
        let memory = Budget::default().leaves();
        let pager = LeafPager::new(Volume::new(Native(None)), memory / 16);
        (pager.clone(), pager.pool(Pool::DEFAULT_WINDOW, memory))
    });
    &COMMON
}

pub(crate) fn common_pool() -> &'static Pool {
    &common().1
}

/// A persistent text: a value that is cloned and compared for equality in O(1), and can be read on any thread.
///
/// Changing a text changes no clone of it, and costs O(log n) plus the new bytes, whatever is removed
/// or moved. That is some microseconds; for keystrokes, a [`Document`](crate::Document) is far quicker.
/// It is read through [`ReadText`].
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
#[derive(Clone, PartialEq, Eq)]
pub struct Text(SigString);

/// A text's place among all the texts that have keys. Keys compare as their texts' bytes do, in O(1).
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct OrderKey(Key);

impl Text {
    pub(crate) fn from_string(string: SigString) -> Self {
        Self(string)
    }

    #[inline]
    pub(crate) fn string(&self) -> &SigString {
        &self.0
    }

    pub(crate) fn in_pool(&self, pool: &Pool) -> Result<Self> {
        Ok(Self(self.0.in_pool(pool)?))
    }

    /// The empty text. O(1).
    pub fn new() -> Self {
        Self(common_pool().empty())
    }

    /// The text with these bytes, UTF-8 or not. O(n), on all cores.
    ///
    /// # Panics
    ///
    /// If the text outgrows memory, and what has just been spilled to disk cannot be read back.
    /// [`from_reader`](Self::from_reader) returns that as an error.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        TextBuilder::parse(common_pool(), bytes).expect(builder::UNREADABLE)
    }

    /// The text with all the bytes of `reader`, as they are. O(n). See [`decode`](Self::decode) for other encodings.
    pub fn from_reader(reader: impl io::Read) -> Result<Self> {
        let mut builder = TextBuilder::new();
        io::copy(&mut io::BufReader::with_capacity(64 << 10, reader), &mut builder)?;
        builder.parse_buffer().cloned()
    }

    /// Inserts text or bytes at an offset. O(log n + bytes).
    pub fn insert(&mut self, at: u64, text: impl AsRef<[u8]>) -> Result<()> {
        self.replace(at..at, text)
    }

    /// Removes a range. O(log n).
    pub fn remove(&mut self, range: impl RangeBounds<u64>) -> Result<()> {
        self.replace(range, "")
    }

    /// Replaces a range by text or bytes. O(log n + bytes).
    pub fn replace(&mut self, range: impl RangeBounds<u64>, with: impl AsRef<[u8]>) -> Result<()> {
        let range = resolve(range, self.len())?;
        let replaced = self.0.splice(range.start, with.as_ref(), &self.0, range.end)?;
        // The range is checked after the splice, which has loaded the same nodes into the CPU cache.
        self.as_slice().check_range(range)?;
        self.0 = replaced;
        Ok(())
    }

    /// Replaces a range by another text, however long, in O(log n).
    pub fn replace_with_text(&mut self, range: impl RangeBounds<u64>, with: &Text) -> Result<()> {
        let range = self.as_slice().check_range(range)?;
        let head = self.0.splice(range.start, &[], &with.0, 0)?;
        self.0 = head.splice(head.len(), &[], &self.0, range.end)?;
        Ok(())
    }

    /// Makes all of the edits or none. Their ranges refer to the text before the call and may not
    /// overlap. O(log n) for each group of edits within 16 KiB of each other, plus the bytes in it.
    pub fn apply<'a>(&mut self, edits: impl IntoIterator<Item = Edit<'a>>) -> Result<()> {
        self.apply_sorted(&edit::sorted(edits, self.len())?)
    }

    pub(crate) fn apply_sorted(&mut self, edits: &[Edit<'_>]) -> Result<()> {
        edits.iter().try_for_each(|edit| self.as_slice().check_range(edit.range.clone()).map(drop))?;
        self.0 = edit::splice_all(&self.0, edits.iter().map(|edit| (edit.range.clone(), &*edit.with)))?;
        Ok(())
    }

    /// Adds another text at the end, in O(log n).
    pub fn append(&mut self, other: &Text) -> Result<()> {
        // A workspace with a budget or a store has its own pool. Across pools, the shorter text is copied.
        self.0 =
            self.0.in_pool(if self.len() < other.len() { other.0.pool() } else { self.0.pool() })?.concat(&other.0)?;
        Ok(())
    }

    /// Keeps the text before `at` and returns the rest, in O(log n).
    pub fn split_off(&mut self, at: u64) -> Result<Text> {
        self.as_slice().check_boundary(at)?;
        let (head, tail) = self.0.split(at)?;
        self.0 = head;
        Ok(Self(tail))
    }

    /// Moves a block to `to`, an offset in the text before the call, in O(log n).
    pub fn move_block(&mut self, block: impl RangeBounds<u64>, to: u64) -> Result<()> {
        self.swap(self.plan_move(block, to)?)
    }

    /// A move swaps two neighbouring ranges. These are their three bounds.
    pub(crate) fn plan_move(&self, block: impl RangeBounds<u64>, to: u64) -> Result<[u64; 3]> {
        let Range { start, end } = self.as_slice().check_range(block)?;
        self.as_slice().check_boundary(to)?;
        match to {
            _ if to <= start => Ok([to, start, end]),
            _ if to >= end => Ok([start, end, to]),
            _ => Err(Error::MoveIntoItself { start, end, to }),
        }
    }

    pub(crate) fn swap(&mut self, [start, middle, end]: [u64; 3]) -> Result<()> {
        let old = &self.0;
        let head = old.splice(start, &[], old, middle)?;
        let tail = old.splice(middle, &[], old, end)?;
        self.0 = head.splice(start + (end - middle), &[], &tail, start)?;
        Ok(())
    }

    /// Gives the text a key that compares in O(1). Placing it takes O(log k) comparisons among k keys.
    pub fn order_key(&self) -> Result<OrderKey> {
        Ok(OrderKey(self.0.key()?))
    }
}

impl Default for Text {
    fn default() -> Self {
        Self::new()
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
