//! What a stretch of bytes amounts to as text.
//!
//! No leaf cut parts a UTF-8 sequence or a CRLF, so a node's counts are the sums of its children's.

use std::ops::{Add, Sub};

/// The characters and line breaks in some bytes. Each maximal invalid part of the UTF-8 counts as one
/// U+FFFD, as in [`String::from_utf8_lossy`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// The Unicode scalar values.
    pub chars: u64,
    /// The UTF-16 code units.
    pub utf16: u64,
    /// The LFs, CRLFs and lone CRs.
    pub breaks: u64,
}

impl Counts {
    /// The counts of `bytes`, taken as a whole text. O(n).
    pub fn of(bytes: &[u8]) -> Self {
        let mut counts = Self { breaks: Self::breaks_in(bytes), ..Self::default() };
        if bytes.is_ascii() {
            return Self { chars: bytes.len() as u64, utf16: bytes.len() as u64, ..counts };
        }
        let mut add = |valid: &str, invalid: bool| {
            let chars = str_indices::chars::count(valid) as u64 + u64::from(invalid);
            counts.chars += chars;
            counts.utf16 += chars + str_indices::utf16::count_surrogates(valid) as u64;
        };
        match simdutf8::basic::from_utf8(bytes) {
            Ok(valid) => add(valid, false),
            Err(_) => bytes.utf8_chunks().for_each(|chunk| add(chunk.valid(), !chunk.invalid().is_empty())),
        }
        counts
    }

    /// The line breaks in `bytes`, taken as a whole text. O(n).
    pub fn breaks_in(bytes: &[u8]) -> u64 {
        let feeds = memchr::memchr_iter(b'\n', bytes).count();
        let lone_returns = memchr::memchr_iter(b'\r', bytes).filter(|&at| bytes.get(at + 1) != Some(&b'\n')).count();
        (feeds + lone_returns) as u64
    }

    pub(crate) fn times(self, factor: u64) -> Self {
        Self { chars: self.chars * factor, utf16: self.utf16 * factor, breaks: self.breaks * factor }
    }
}

impl Add for Counts {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self { chars: self.chars + other.chars, utf16: self.utf16 + other.utf16, breaks: self.breaks + other.breaks }
    }
}

impl Sub for Counts {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self { chars: self.chars - other.chars, utf16: self.utf16 - other.utf16, breaks: self.breaks - other.breaks }
    }
}
