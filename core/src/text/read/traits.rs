//! The standard traits of texts and slices.
//!
//! They cannot return an error. Text that cannot be read prints as U+FFFD, and has a place of its own in the order;
//! [`ReadText::compare`] and [`ReadText::to_vec`] report the failure instead.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};

use super::damaged::Stretch;
use super::{ReadText, Slice};
use crate::text::{Text, common_pool};

/// `Debug` shows no more bytes than this.
const SHOWN: u64 = 200;

/// U+FFFD stands for what is not UTF-8, and for each stretch that cannot be read.
impl fmt::Display for Slice<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if f.width().is_some() || f.precision().is_some() {
            // No character has more than four bytes.
            let enough = f.precision().map_or(self.len(), |chars| self.len().min(4 * (chars as u64 + 1)));
            return f.pad(&self.part(0..enough).to_string());
        }
        let mut done = 0;
        while done < self.len() {
            for chunk in self.part(done..self.len()).chunks().map_while(Result::ok) {
                f.write_str(&chunk.to_str_lossy())?;
                done += chunk.len() as u64;
            }
            if let Some(Stretch::Lost(_, len)) = (done < self.len()).then(|| self.stretch_at(done)) {
                f.write_str("\u{fffd}")?;
                done += len;
            }
        }
        Ok(())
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
    a.len() == b.len() && a.common_prefix(b).map_or_else(|_| a.total_order(b).is_eq(), |common| common == a.len())
}

impl Eq for Slice<'_> {}

impl Ord for Slice<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.total_order(*other)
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

impl PartialEq for Text {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        match self.known_string().zip(other.known_string()) {
            Some((ours, theirs)) => ours == theirs,
            None if self.extent().counts() != other.extent().counts() => false,
            None => self.is_same_as(other) || equal(self.as_slice(), other.as_slice()),
        }
    }
}

impl Eq for Text {}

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

/// O(1) after the parse, but O(n) for a text of a workspace with a budget or a store.
impl Hash for Text {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let in_common_pool = self.string().ok().and_then(|string| string.in_pool(common_pool()).ok());
        in_common_pool.map_or(0, |string| string.content_hash()).hash(state);
    }
}

impl fmt::Debug for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_slice().fmt(f)
    }
}

macro_rules! display_as_slice {
    ($($type:ty),*) => {$(
        /// U+FFFD stands for what is not UTF-8, and for each stretch that cannot be read.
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
