//! The size of some bytes in each unit: bytes, characters, UTF-16 units and line breaks.
//!
//! No leaf cut parts a UTF-8 sequence or a CRLF, so a node's extent is the sum of its children's.

use std::ops::{Add, AddAssign, Index, Sub};

use wide::{CmpEq, i8x16};

/// Something that text is counted in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Measure {
    /// Bytes.
    Bytes,
    /// Characters. Each maximal invalid part of the UTF-8 is one, as in [`String::from_utf8_lossy`].
    Chars,
    /// The UTF-16 code units of those characters.
    Utf16,
    /// LFs, CRLFs and lone CRs.
    Breaks,
}

impl Measure {
    /// The count in `bytes`, taken as a whole text. O(n).
    #[inline]
    pub fn of(self, bytes: &[u8]) -> u64 {
        match self {
            Self::Bytes => bytes.len() as u64,
            Self::Chars => chars_and_utf16(bytes).0,
            Self::Utf16 => chars_and_utf16(bytes).1,
            Self::Breaks => breaks(bytes),
        }
    }
}

fn chars_and_utf16(bytes: &[u8]) -> (u64, u64) {
    if bytes.is_ascii() {
        return (bytes.len() as u64, bytes.len() as u64);
    }
    let add = |(chars, utf16): (u64, u64), valid: &str, invalid: &[u8]| {
        let more = str_indices::chars::count(valid) as u64 + u64::from(!invalid.is_empty());
        (chars + more, utf16 + more + str_indices::utf16::count_surrogates(valid) as u64)
    };
    match simdutf8::basic::from_utf8(bytes) {
        Ok(valid) => add((0, 0), valid, &[]),
        Err(_) => bytes.utf8_chunks().fold((0, 0), |sum, chunk| add(sum, chunk.valid(), chunk.invalid())),
    }
}

/// The number of LFs, if the bytes are ASCII with no CR. It takes one pass.
fn feeds_if_plain(bytes: &[u8]) -> Option<u64> {
    let (vectors, rest) = bytes.as_chunks::<16>();
    let (mut feeds, mut odd) = (rest.iter().filter(|&&byte| byte == b'\n').count() as u64, i8x16::ZERO);
    // An 8-bit lane overflows past 127.
    for block in vectors.chunks(127) {
        let mut lanes = i8x16::ZERO;
        for vector in block.iter().map(|&vector| bytemuck::cast::<_, i8x16>(vector)) {
            lanes -= vector.cmp_eq(i8x16::splat(b'\n' as i8));
            odd |= vector | vector.cmp_eq(i8x16::splat(b'\r' as i8));
        }
        feeds += u64::from(lanes.to_array().iter().map(|&lane| u16::from(lane as u8)).sum::<u16>());
    }
    (odd.move_mask() == 0 && rest.iter().all(|&byte| byte < 0x80 && byte != b'\r')).then_some(feeds)
}

fn breaks(bytes: &[u8]) -> u64 {
    let feeds = memchr::memchr_iter(b'\n', bytes).count();
    let lone_returns = memchr::memchr_iter(b'\r', bytes).filter(|&at| bytes.get(at + 1) != Some(&b'\n')).count();
    (feeds + lone_returns) as u64
}

/// A count in each measure. The arithmetic wraps, so an extent can also be a difference.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Extent([u64; 4]);

impl Extent {
    /// The extent of `bytes`, taken as a whole text. O(n).
    pub fn of(bytes: &[u8]) -> Self {
        if let Some(feeds) = feeds_if_plain(bytes) {
            return Self::ascii(bytes.len() as u64, feeds);
        }
        let (chars, utf16) = chars_and_utf16(bytes);
        Self([bytes.len() as u64, chars, utf16, breaks(bytes)])
    }

    /// The extent of `len` ASCII bytes with this many line breaks.
    #[inline]
    pub fn ascii(len: u64, breaks: u64) -> Self {
        Self([len, len, len, breaks])
    }

    /// The extent with these counts, in the order of [`Measure`].
    pub fn from_counts(counts: [u64; 4]) -> Self {
        Self(counts)
    }

    /// The counts, in the order of [`Measure`].
    pub fn counts(self) -> [u64; 4] {
        self.0
    }

    /// The count in bytes.
    #[inline]
    pub fn bytes(&self) -> u64 {
        self.0[0]
    }

    #[inline]
    pub(crate) fn times(self, factor: u64) -> Self {
        Self([self.0[0] * factor, self.0[1] * factor, self.0[2] * factor, self.0[3] * factor])
    }

    #[inline(always)]
    fn zip(self, Self(b): Self, op: impl Fn(u64, u64) -> u64) -> Self {
        let Self(a) = self;
        Self([op(a[0], b[0]), op(a[1], b[1]), op(a[2], b[2]), op(a[3], b[3])])
    }
}

impl Index<Measure> for Extent {
    type Output = u64;

    #[inline]
    fn index(&self, measure: Measure) -> &u64 {
        &self.0[measure as usize]
    }
}

impl Add for Extent {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        self.zip(other, u64::wrapping_add)
    }
}

impl AddAssign for Extent {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Extent {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        self.zip(other, u64::wrapping_sub)
    }
}
