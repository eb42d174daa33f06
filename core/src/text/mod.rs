//! Persistent text.

mod load;

use std::cmp::Ordering;
use std::ops::Range;
use std::sync::LazyLock;

use sigrope_signatures::{Key, SigString, Store};

use crate::error::{Error, Result};
use crate::threads;

/// The store of every text that is not made in a workspace with leaves of its own size.
pub(crate) fn common_store() -> &'static Store {
    static STORE: LazyLock<Store> = LazyLock::new(|| Store::with_janitor(Store::DEFAULT_WINDOW, threads::janitor));
    &STORE
}

/// A persistent text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Text(SigString);

/// An order key.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct OrderKey(Key);

impl Text {
    pub(crate) fn string(&self) -> &SigString {
        &self.0
    }

    pub(crate) fn in_store(&self, store: &Store) -> Result<Self> {
        Ok(Self(self.0.in_store(store)?))
    }

    /// The text with these bytes.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        Self(load::from_bytes(common_store(), bytes))
    }

    /// The length in bytes.
    pub fn len(&self) -> u64 {
        self.0.len()
    }

    /// Whether the length is 0.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The bytes in a range.
    pub fn read(&self, range: Range<u64>) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.0.read(range, &mut bytes)?;
        Ok(bytes)
    }

    fn check(&self, offset: u64) -> Result<()> {
        if offset > self.len() {
            return Err(Error::OutOfRange { offset, len: self.len() });
        }
        let from = offset.saturating_sub(3);
        let near = self.read(from..offset.saturating_add(3).min(self.len()))?;
        let at = (offset - from) as usize;
        let inside = (0..at).any(|start| {
            near[start..]
                .utf8_chunks()
                .next()
                .and_then(|chunk| chunk.valid().chars().next())
                .is_some_and(|c| start + c.len_utf8() > at)
        });
        if inside { Err(Error::InsideCharacter { offset }) } else { Ok(()) }
    }

    fn check_range(&self, range: &Range<u64>) -> Result<()> {
        self.check(range.start)?;
        if range.start > range.end {
            return Err(Error::ReversedRange { start: range.start, end: range.end });
        }
        if range.is_empty() { Ok(()) } else { self.check(range.end) }
    }

    /// Replaces a range.
    pub fn replace(&mut self, range: Range<u64>, with: impl AsRef<[u8]>) -> Result<()> {
        self.check_range(&range)?;
        self.0 = self.0.splice(range.start, with.as_ref(), &self.0, range.end)?;
        Ok(())
    }

    /// Inserts bytes.
    pub fn insert(&mut self, at: u64, bytes: impl AsRef<[u8]>) -> Result<()> {
        self.replace(at..at, bytes)
    }

    /// All the bytes.
    pub fn to_vec(&self) -> Result<Vec<u8>> {
        self.read(0..self.len())
    }

    /// The start of the character that `offset` is in.
    pub fn floor_char_boundary(&self, offset: u64) -> Result<u64> {
        Ok((0..=offset).rev().take(4).find(|&offset| self.check(offset).is_ok()).unwrap_or(offset))
    }

    /// Inserts a text.
    pub fn insert_text(&mut self, at: u64, text: &Text) -> Result<()> {
        self.check(at)?;
        self.0 = self.0.splice(at, &[], &text.0, 0).and_then(|head| head.splice(head.len(), &[], &self.0, at))?;
        Ok(())
    }

    /// A range as a text of its own.
    pub fn extract(&self, range: Range<u64>) -> Result<Text> {
        self.check_range(&range)?;
        Ok(Self(self.0.slice(range)?))
    }

    /// The order by bytes.
    pub fn compare(&self, other: &Text) -> Result<Ordering> {
        Ok(self.0.compare(&other.0)?)
    }

    /// An order key.
    pub fn order_key(&self) -> Result<OrderKey> {
        Ok(OrderKey(self.0.key()?))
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
