//! The conversions, comparisons and other standard traits of ropes and slices.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::panic::{RefUnwindSafe, UnwindSafe};

use sigrope_signatures::unstable::Extent;

use super::iter::Chunks;
use super::{Rope, RopeBuilder, RopeSlice, certain, pool};
use crate::base::error::Error;
use crate::text::Text;
use crate::text::read::{ReadText, Slice};

// What a rope shares behind locks is caches and tables, which no panic of its caller can leave half changed.
impl UnwindSafe for Rope {}
impl RefUnwindSafe for Rope {}
impl UnwindSafe for RopeBuilder {}
impl RefUnwindSafe for RopeBuilder {}
impl UnwindSafe for RopeSlice<'_> {}
impl RefUnwindSafe for RopeSlice<'_> {}
impl UnwindSafe for Chunks<'_> {}
impl RefUnwindSafe for Chunks<'_> {}

impl Default for Rope {
    fn default() -> Self {
        Self::new()
    }
}

impl From<&str> for Rope {
    fn from(text: &str) -> Self {
        Self::from_str(text)
    }
}

impl From<Cow<'_, str>> for Rope {
    fn from(text: Cow<'_, str>) -> Self {
        Self::from_str(&text)
    }
}

impl From<String> for Rope {
    fn from(text: String) -> Self {
        Self::from_str(&text)
    }
}

/// O(log n). A long slice shares its rope's memory.
impl From<RopeSlice<'_>> for Rope {
    fn from(slice: RopeSlice<'_>) -> Self {
        slice.as_str().map_or_else(|| Self(certain(slice.text().to_text())), Self::from_str)
    }
}

impl AsRef<Text> for Rope {
    fn as_ref(&self) -> &Text {
        &self.0
    }
}

/// O(1).
impl From<Rope> for Text {
    fn from(rope: Rope) -> Self {
        rope.0
    }
}

/// O(1) after the parse of the text's edits. A text that has spilled, or is from a workspace with a budget or a store, is
/// copied. A rope holds only UTF-8, so any other byte is an error that gives its offset.
impl TryFrom<&Text> for Rope {
    type Error = Error;

    fn try_from(text: &Text) -> Result<Self, Error> {
        text.check_utf8()?;
        Ok(Self(if text.pool().is_same_handle(pool()) { text.clone() } else { text.in_pool(pool())? }))
    }
}

/// O(n).
impl<'a> From<&'a str> for RopeSlice<'a> {
    fn from(text: &'a str) -> Self {
        Self::flat(text.as_bytes(), Extent::of(text.as_bytes()))
    }
}

impl From<RopeSlice<'_>> for String {
    fn from(slice: RopeSlice<'_>) -> Self {
        let mut text = String::with_capacity(slice.len_bytes());
        text.extend(slice.chunks());
        text
    }
}

impl From<&Rope> for String {
    fn from(rope: &Rope) -> Self {
        rope.view().into()
    }
}

impl From<Rope> for String {
    fn from(rope: Rope) -> Self {
        rope.view().into()
    }
}

/// It borrows if the text lies in one piece of memory.
impl<'a> From<RopeSlice<'a>> for Cow<'a, str> {
    fn from(slice: RopeSlice<'a>) -> Self {
        slice.as_str().map_or_else(|| Cow::Owned(slice.into()), Cow::Borrowed)
    }
}

/// It borrows if the text lies in one piece of memory.
impl<'a> From<&'a Rope> for Cow<'a, str> {
    fn from(rope: &'a Rope) -> Self {
        rope.slice(..).into()
    }
}

impl From<Rope> for Cow<'_, str> {
    fn from(rope: Rope) -> Self {
        Cow::Owned(rope.into())
    }
}

fn collect(pieces: impl IntoIterator<Item = impl AsRef<str>>) -> Rope {
    let mut builder = RopeBuilder::new();
    pieces.into_iter().for_each(|piece| builder.append(piece.as_ref()));
    builder.finish()
}

impl<'a> FromIterator<&'a str> for Rope {
    fn from_iter<I: IntoIterator<Item = &'a str>>(pieces: I) -> Self {
        collect(pieces)
    }
}

impl<'a> FromIterator<Cow<'a, str>> for Rope {
    fn from_iter<I: IntoIterator<Item = Cow<'a, str>>>(pieces: I) -> Self {
        collect(pieces)
    }
}

impl FromIterator<String> for Rope {
    fn from_iter<I: IntoIterator<Item = String>>(pieces: I) -> Self {
        collect(pieces)
    }
}

impl fmt::Display for RopeSlice<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.chunks().try_for_each(|chunk| f.write_str(chunk))
    }
}

impl fmt::Display for Rope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.view(), f)
    }
}

impl fmt::Debug for RopeSlice<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.chunks()).finish()
    }
}

impl fmt::Debug for Rope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.view(), f)
    }
}

/// O(n). A hasher may depend on how its input is divided, so it gets blocks of one size and not the chunks.
impl Hash for RopeSlice<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let (mut block, mut len) = ([0; 256], 0);
        for mut rest in self.chunks().map(str::as_bytes) {
            while let Some(part) = rest.split_off(..rest.len().min(block.len() - len)).filter(|it| !it.is_empty()) {
                block[len..][..part.len()].copy_from_slice(part);
                len = (len + part.len()) % block.len();
                if len == 0 {
                    state.write(&block);
                }
            }
        }
        state.write(&block[..len]);
        // No UTF-8 has this byte, so no text's input is the start of another's.
        state.write_u8(0xff);
    }
}

impl Hash for Rope {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.view().hash(state);
    }
}

/// Whatever a rope or a slice can be compared with.
trait Comparable {
    fn bytes_to_compare(&self) -> Slice<'_>;
}

macro_rules! comparable {
    ($($type:ty, $this:ident => $slice:expr;)*) => {$(
        impl Comparable for $type {
            fn bytes_to_compare(&self) -> Slice<'_> {
                let $this = self;
                $slice
            }
        }
    )*};
}

comparable! {
    Rope, rope => rope.0.as_slice();
    RopeSlice<'_>, slice => slice.text();
    str, text => text.into();
    &str, text => (*text).into();
    String, text => text.as_str().into();
    Cow<'_, str>, text => (&**text).into();
}

macro_rules! equal {
    ($($left:ty => [$($right:ty),*];)*) => {$($(
        impl PartialEq<$right> for $left {
            fn eq(&self, other: &$right) -> bool {
                self.bytes_to_compare() == other.bytes_to_compare()
            }
        }
    )*)*};
}

equal! {
    Rope => [RopeSlice<'_>, str, &str, String, Cow<'_, str>];
    RopeSlice<'_> => [Rope, RopeSlice<'_>, str, &str, String, Cow<'_, str>];
    str => [Rope, RopeSlice<'_>];
    &str => [Rope, RopeSlice<'_>];
    String => [Rope, RopeSlice<'_>];
    Cow<'_, str> => [Rope, RopeSlice<'_>];
}

impl PartialEq for Rope {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl Eq for Rope {}
impl Eq for RopeSlice<'_> {}

impl Ord for Rope {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.cmp(&other.0)
    }
}

impl PartialOrd for Rope {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for RopeSlice<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.text().cmp(&other.text())
    }
}

impl<'b> PartialOrd<RopeSlice<'b>> for RopeSlice<'_> {
    fn partial_cmp(&self, other: &RopeSlice<'b>) -> Option<Ordering> {
        Some(self.text().cmp(&other.text()))
    }
}
