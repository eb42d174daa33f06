//! The size of some bytes in each unit: bytes, characters, UTF-16 units and three kinds of line break.
//!
//! No leaf cut parts a UTF-8 sequence or a CRLF, so a node's extent is the sum of its children's.

use std::ops::{Add, AddAssign, Index, Sub};

use wide::{CmpEq, CmpLt, i8x16};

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
    /// LFs.
    Feeds,
    /// The [`Breaks`](Self::Breaks), and VT, FF, NEL, U+2028 and U+2029.
    UnicodeBreaks,
}

impl Measure {
    /// The count in `bytes`, taken as a whole text. O(n).
    #[inline]
    pub fn of(self, bytes: &[u8]) -> u64 {
        match self {
            Self::Bytes => bytes.len() as u64,
            Self::Chars => chars_and_utf16(bytes).0,
            Self::Utf16 => chars_and_utf16(bytes).1,
            Self::Feeds => memchr::memchr_iter(b'\n', bytes).count() as u64,
            Self::Breaks | Self::UnicodeBreaks => Extent::of(bytes)[self],
        }
    }

    /// Whether it counts line breaks of some kind.
    #[inline]
    pub fn is_lines(self) -> bool {
        matches!(self, Self::Breaks | Self::Feeds | Self::UnicodeBreaks)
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

/// Whether the byte is a whole character that is no line break, or is an LF.
#[inline]
pub fn is_plain(byte: u8) -> bool {
    byte < 0x80 && !matches!(byte, 0x0b..=b'\r')
}

#[inline(always)]
fn vector(bytes: [u8; 16]) -> i8x16 {
    bytemuck::cast(bytes)
}

#[inline(always)]
fn equals(bytes: i8x16, byte: u8) -> i8x16 {
    bytes.cmp_eq(i8x16::splat(byte as i8))
}

/// Adding 128 minus `first` moves the range to the bottom of the signed bytes.
#[inline(always)]
fn is_within(bytes: i8x16, first: u8, count: i8) -> i8x16 {
    (bytes + i8x16::splat(0x80_u8.wrapping_sub(first) as i8)).cmp_lt(i8x16::splat(i8::MIN + count))
}

#[inline(always)]
fn sum(lanes: i8x16) -> u64 {
    lanes.to_array().iter().map(|&lane| u16::from(lane as u8)).sum::<u16>().into()
}

/// An 8-bit lane can count this many vectors.
const LANE_LIMIT: usize = 255;

/// The number of LFs, if all the bytes are plain. It takes one pass.
#[inline]
fn feeds_if_plain(bytes: &[u8]) -> Option<u64> {
    let Some(&last) = bytes.last_chunk::<16>() else {
        return bytes.iter().try_fold(0, |feeds, &byte| is_plain(byte).then_some(feeds + u64::from(byte == b'\n')));
    };
    let not_plain = |bytes: i8x16| bytes | is_within(bytes, 0x0b, 3);
    let (vectors, rest) = bytes.as_chunks::<16>();
    let mut feeds = u64::from((equals(vector(last), b'\n').move_mask() >> (16 - rest.len())).count_ones());
    let mut odd = not_plain(vector(last));
    for block in vectors.chunks(LANE_LIMIT) {
        let mut lanes = i8x16::ZERO;
        for &bytes in block {
            lanes -= equals(vector(bytes), b'\n');
            odd |= not_plain(vector(bytes));
        }
        feeds += sum(lanes);
    }
    (odd.move_mask() == 0).then_some(feeds)
}

/// The LFs, the CRs with no LF after them, and the other line breaks of Unicode.
fn line_breaks(bytes: &[u8]) -> [u64; 3] {
    // Each step looks at 16 bytes and the two after them.
    let step = |[feeds, returns, others]: [i8x16; 3], bytes: &[u8]| {
        let [first, second, third] = [0, 1, 2].map(|at| vector(*bytes[at..].first_chunk().expect("there are 18")));
        let next_line = equals(first, 0xc2) & equals(second, 0x85);
        let separator = equals(first, 0xe2) & equals(second, 0x80) & is_within(third, 0xa8, 2);
        [
            feeds - equals(first, b'\n'),
            returns - (equals(first, b'\r') & !equals(second, b'\n')),
            others - (is_within(first, 0x0b, 2) | next_line | separator),
        ]
    };
    let (whole, mut padded) = (bytes.len().saturating_sub(2) / 16 * 16, [0; 34]);
    padded[..bytes.len() - whole].copy_from_slice(&bytes[whole..]);
    let mut counts = step(step([i8x16::ZERO; 3], &padded), &padded[16..]).map(sum);
    for start in (0..whole).step_by(16 * LANE_LIMIT) {
        let starts = (start..whole.min(start + 16 * LANE_LIMIT)).step_by(16);
        let lanes = starts.fold([i8x16::ZERO; 3], |lanes, at| step(lanes, &bytes[at..at + 18]));
        counts = std::array::from_fn(|kind| counts[kind] + sum(lanes[kind]));
    }
    counts
}

/// A count in each measure. The arithmetic wraps, so an extent can also be a difference.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Extent([u64; 6]);

impl Extent {
    /// The extent of `bytes`, taken as a whole text. O(n).
    #[inline]
    pub fn of(bytes: &[u8]) -> Self {
        feeds_if_plain(bytes).map_or_else(|| Self::of_any(bytes), |feeds| Self::plain(bytes.len() as u64, feeds))
    }

    fn of_any(bytes: &[u8]) -> Self {
        let ((chars, utf16), [feeds, lone_returns, others]) = (chars_and_utf16(bytes), line_breaks(bytes));
        Self::from_counts([bytes.len() as u64, chars, utf16, feeds + lone_returns], [lone_returns, others])
    }

    /// The extent of `len` [plain](is_plain) bytes with this many LFs.
    #[inline]
    pub fn plain(len: u64, feeds: u64) -> Self {
        Self([len, len, len, feeds, feeds, feeds])
    }

    /// The extent with these [`counts`](Self::counts) and [`rare_breaks`](Self::rare_breaks).
    pub fn from_counts([bytes, chars, utf16, breaks]: [u64; 4], [lone_returns, others]: [u64; 2]) -> Self {
        Self([bytes, chars, utf16, breaks, breaks - lone_returns, breaks + others])
    }

    /// The bytes, characters, UTF-16 units and [`Breaks`](Measure::Breaks).
    #[inline]
    pub fn counts(self) -> [u64; 4] {
        [self.0[0], self.0[1], self.0[2], self.0[3]]
    }

    /// The lone CRs, and the line breaks that only Unicode has.
    pub fn rare_breaks(self) -> [u64; 2] {
        [self[Measure::Breaks] - self[Measure::Feeds], self[Measure::UnicodeBreaks] - self[Measure::Breaks]]
    }

    /// The count in bytes.
    #[inline]
    pub fn bytes(&self) -> u64 {
        self.0[0]
    }

    #[inline]
    pub(crate) fn times(self, factor: u64) -> Self {
        Self(self.0.map(|count| count * factor))
    }

    #[inline(always)]
    fn zip(self, Self(b): Self, op: impl Fn(u64, u64) -> u64) -> Self {
        let Self(a) = self;
        Self([op(a[0], b[0]), op(a[1], b[1]), op(a[2], b[2]), op(a[3], b[3]), op(a[4], b[4]), op(a[5], b[5])])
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_count_is_that_of_the_lossy_string() {
        let parts = ["\n", "\r", "\r\n", "\x0b", "\x0c", "\u{85}", "\u{2028}", "\u{2029}", "\u{202a}", "é", "😀", "\t"];
        let mut rng = fastrand::Rng::with_seed(1);
        for round in 0..3000 {
            let (mut bytes, kinds) = (Vec::new(), rng.usize(1..=parts.len()));
            for _ in 0..rng.usize(..if round % 100 == 0 { 9000 } else { 40 }) {
                let part = if rng.bool() { "a" } else { parts[rng.usize(..kinds)] }.as_bytes();
                bytes.extend(&part[..if rng.u8(..30) == 0 { rng.usize(..part.len()) } else { part.len() }]);
            }
            let text = String::from_utf8_lossy(&bytes);
            let among = |kinds: &str| text.replace("\r\n", "\n").chars().filter(|&it| kinds.contains(it)).count();
            let breaks = ["\n\r", "\n", "\n\r\x0b\x0c\u{85}\u{2028}\u{2029}"].map(among);
            let expected = [[bytes.len(), text.chars().count(), text.encode_utf16().count()], breaks].concat();
            assert_eq!(Extent::of(&bytes).0.map(|count| count as usize)[..], expected, "{bytes:?}");
        }
    }
}
