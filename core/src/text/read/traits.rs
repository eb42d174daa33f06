//! The standard traits of texts and slices.
//!
//! The comparisons cannot return an error. Text that cannot be read is unequal to any other and is
//! ordered by its length; [`ReadText::compare`] reports the failure instead.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};

use super::{ReadText, Slice};
use crate::text::{Text, common_pool};

/// `Debug` shows no more bytes than this.
const SHOWN: u64 = 200;

/// U+FFFD stands for what is not UTF-8.
impl fmt::Display for Slice<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if f.width().is_some() || f.precision().is_some() {
            return f.pad(&String::from_utf8_lossy(&self.to_vec().map_err(|_| fmt::Error)?));
        }
        self.chunks().try_for_each(|chunk| f.write_str(&chunk.map_err(|_| fmt::Error)?.to_str_lossy()))
    }
}

impl fmt::Debug for Slice<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown = self.floor_char_boundary(self.len().min(SHOWN)).and_then(|end| self.part(0..end).to_vec());
        let shown = shown.unwrap_or_default();
        f.write_str("\"")?;
        shown
            .utf8_chunks()
            .try_for_each(|part| write!(f, "{}{}", part.valid().escape_debug(), part.invalid().escape_ascii()))?;
        f.write_str("\"")?;
        if (shown.len() as u64) < self.len() { write!(f, "… ({} bytes)", self.len()) } else { Ok(()) }
    }
}

impl PartialEq for Slice<'_> {
    fn eq(&self, other: &Self) -> bool {
        equal(*self, *other)
    }
}

pub(crate) fn equal(a: Slice<'_>, b: Slice<'_>) -> bool {
    a.len() == b.len() && a.common_prefix(b).is_ok_and(|common| common == a.len())
}

impl Eq for Slice<'_> {}

impl Ord for Slice<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.compare(*other).unwrap_or_else(|_| self.len().cmp(&other.len()))
    }
}

impl PartialOrd for Slice<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// O(log n).
impl Hash for Slice<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.to_text().ok().hash(state);
    }
}

/// O(log n).
impl Ord for Text {
    fn cmp(&self, other: &Self) -> Ordering {
        self.as_slice().cmp(&other.as_slice())
    }
}

impl PartialOrd for Text {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// O(1), but O(n) for a text of a workspace with a budget or a store.
impl Hash for Text {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.in_pool(common_pool()).map_or(0, |text| text.string().content_hash()).hash(state);
    }
}

impl fmt::Debug for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_slice().fmt(f)
    }
}

macro_rules! display_as_slice {
    ($($type:ty),*) => {$(
        /// U+FFFD stands for what is not UTF-8.
        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(&self.as_slice(), f)
            }
        }
    )*};
}
pub(crate) use display_as_slice;
display_as_slice!(Text);

/// Equality, both ways round, of each of `$ours` with a type that `$as_slice` turns into a slice.
macro_rules! equal_to {
    ($theirs:ty, $as_slice:expr; $($ours:ty),*) => {$(
        impl PartialEq<$theirs> for $ours {
            fn eq(&self, other: &$theirs) -> bool {
                let as_slice: for<'a> fn(&'a $theirs) -> Slice<'a> = $as_slice;
                equal(self.as_slice(), as_slice(other))
            }
        }

        impl PartialEq<$ours> for $theirs {
            fn eq(&self, other: &$ours) -> bool {
                other == self
            }
        }
    )*};
}
pub(crate) use equal_to;
equal_to!(str, |text| text.into(); Text, Slice<'_>);
equal_to!(&str, |text| (*text).into(); Text, Slice<'_>);
equal_to!(String, |text| text.as_str().into(); Text, Slice<'_>);
equal_to!([u8], |bytes| bytes.into(); Text, Slice<'_>);
equal_to!(Text, |text| text.as_slice(); Slice<'_>);
