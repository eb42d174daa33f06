//! Which suffixes a sampled tree has, and their keys. Both are part of the store's format.
//!
//! The *points* of a string are its start and its minimizers (Grabowski and Raniszewski): with case folded, the 4 bytes
//! of least rank among each 16 in a row. The choice depends on those 16 bytes alone, so a pattern that has them knows
//! where each of its occurrences has a point. About one position in seven is chosen.

use std::borrow::Cow;

use crate::Suffixes;
use crate::alphabet::{Depth, END, EQUAL, fork, symbol};
use crate::fold::{Folded, MOST_SHRINKAGE, fold};

/// The bytes among which a point is chosen.
pub const WINDOW: usize = 16;
/// A sampled tree orders its suffixes by so many folded bytes.
pub const KEY: usize = 32;
const GRAM: usize = 4;
const CHOICES: usize = WINDOW - GRAM + 1;
/// Windows are judged in blocks, so that the low bits of a rank can hold its position and break ties.
const BLOCK: usize = 1 << 10;
const NEVER: i32 = i32::MAX;

/// The symbols that a sampled suffix is ordered by, padded with end marks.
#[derive(Clone, Copy, Default)]
pub(crate) struct Key(pub [u8; KEY]);

impl Key {
    #[inline]
    pub(crate) fn of(folded: &[u8]) -> Self {
        let padded = || std::array::from_fn(|at| folded.get(at).map_or(END, |&byte| symbol(byte)));
        Self(folded.first_chunk().map_or_else(padded, |bytes| bytes.map(symbol)))
    }

    /// The key of the suffix with these bytes.
    pub(crate) fn of_suffix(suffix: &[u8]) -> Self {
        Self::of(&Suffixes::Sampled.key(suffix))
    }

    /// Two numbers that order keys as their symbols do.
    #[inline]
    pub(crate) fn halves(&self) -> (u128, u128) {
        let halves = self.0.as_chunks().0;
        (u128::from_be_bytes(halves[0]), u128::from_be_bytes(halves[1]))
    }

    /// How many symbols two keys have in common.
    #[inline]
    pub(crate) fn common(&self, other: &Self) -> usize {
        let (ours, theirs) = (self.halves(), other.halves());
        let bits = (ours.0 ^ theirs.0).leading_zeros();
        (if bits < u128::BITS { bits } else { bits + (ours.1 ^ theirs.1).leading_zeros() }) as usize / 8
    }

    #[inline]
    pub(crate) fn fork(&self, other: &Self) -> Depth {
        let common = self.common(other);
        if common == KEY { EQUAL } else { fork(common, self.0[common], other.0[common]) }
    }

    /// Bytes that have these symbols.
    pub(crate) fn bytes(&self) -> Vec<u8> {
        self.0.iter().map_while(|symbol| symbol.checked_sub(1)).collect()
    }
}

impl Suffixes {
    /// The bytes that a suffix is ordered by.
    #[inline]
    pub(crate) fn key(self, suffix: &[u8]) -> Cow<'_, [u8]> {
        if self == Self::All {
            return suffix.into();
        }
        // One more character than the key can stand for, since the last may be cut short.
        let mut key = fold(&suffix[..suffix.len().min(MOST_SHRINKAGE * KEY + 4)]);
        key.truncate(KEY);
        key.into()
    }
}

/// No point lies inside a character. Nor does one lie in a run of period 1 or 2, where every position would tie.
#[inline]
fn rank(gram: &[u8]) -> i32 {
    let word = u32::from_le_bytes(gram.try_into().expect("a gram has 4 bytes"));
    let is_barred = (word & 0xc0 == 0x80) | (word >> 16 == word & 0xffff);
    if is_barred { NEVER } else { (word.wrapping_mul(0x9e37_79b1) >> 12 << 10) as i32 }
}

/// The point of the first window of some folded bytes that has one.
pub fn first_point(folded: &[u8]) -> Option<usize> {
    folded.windows(WINDOW).enumerate().find_map(|(start, window)| {
        let (least, at) = window.windows(GRAM).map(rank).zip(start..).min()?;
        (least != NEVER).then_some(at)
    })
}

/// Finds the points of strings, one after another.
pub(crate) struct Sampler {
    folded: Folded,
    /// Offsets in the folded string.
    points: Vec<u32>,
    ranks: Box<[[i32; BLOCK]; 2]>,
}

impl Sampler {
    pub(crate) fn new() -> Self {
        Self { folded: Folded::default(), points: Vec::new(), ranks: Box::new([[0; BLOCK]; 2]) }
    }

    /// Each point of a string that is not empty, as an offset and a key, in order. O(n).
    pub(crate) fn sample(&mut self, string: &[u8]) -> impl Iterator<Item = (usize, Key)> {
        let Self { folded, points, ranks } = self;
        folded.set(string);
        let ([least, spare], mut last) = (&mut **ranks, 0);
        points.clear();
        points.push(last);
        for start in (0..(folded.bytes.len() + 1).saturating_sub(WINDOW)).step_by(BLOCK - CHOICES + 1) {
            let bytes = &folded.bytes[start..folded.bytes.len().min(start + BLOCK + GRAM - 1)];
            let grams = bytes.len() - GRAM + 1;
            for ((least, gram), at) in least.iter_mut().zip(bytes.windows(GRAM)).zip(0..) {
                *least = rank(gram) | at;
            }
            // The least of 2, 4, 8 and then 13 ranks in a row, in loops that the compiler makes vectors of.
            let widen = |to: &mut [i32; BLOCK], from: &[i32; BLOCK], by: usize| {
                to.iter_mut().zip(from).zip(&from[by..grams]).for_each(|((to, &a), &b)| *to = a.min(b));
            };
            widen(spare, least, 1);
            widen(least, spare, 2);
            widen(spare, least, 4);
            widen(least, spare, CHOICES - 8);

            // Whether a window has a new point is unpredictable, so each is written and only some are kept.
            let mut kept = points.len();
            points.resize(kept + BLOCK, 0);
            for &rank in &least[..grams - CHOICES + 1] {
                let at = if rank == NEVER { last } else { (start + rank as usize % BLOCK) as u32 };
                points[kept] = at;
                (kept, last) = (kept + usize::from(at != last), at);
            }
            points.truncate(kept);
        }
        points.iter().map(|&at| (folded.unfolded_offset(at as usize), Key::of(&folded.bytes[at as usize..])))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn points(string: &[u8]) -> Vec<usize> {
        Sampler::new().sample(string).map(|(offset, _)| offset).collect()
    }

    #[test]
    fn the_points_are_those_of_each_window_alone_and_have_their_suffixes_keys() {
        let mut rng = fastrand::Rng::with_seed(1);
        let pieces = ["a", "B", " ", "      ", "abababab", "K", "\u{212a}", "Ж", "漢", "\n"].map(str::as_bytes);
        let pieces = [&pieces[..], &[b"\x80", b"\xe2\x84", b"\xff"]].concat();
        for case in 0..400 {
            let (count, kinds) = (rng.usize(1..2 << (case % 12)), rng.usize(1..=pieces.len()));
            let string = (0..count).map(|_| pieces[rng.usize(..kinds)]).collect::<Vec<_>>().concat();
            let mut folded = Folded::default();
            folded.set(&string);
            let chosen = folded.bytes.windows(WINDOW).zip(0..).filter_map(|(bytes, at)| Some(at + first_point(bytes)?));
            let mut expected: Vec<usize> = [0].into_iter().chain(chosen).map(|at| folded.unfolded_offset(at)).collect();
            expected.dedup();
            assert_eq!(points(&string), expected);
            assert!(Sampler::new().sample(&string).all(|(offset, key)| key.0 == Key::of_suffix(&string[offset..]).0));
        }
    }

    #[test]
    fn runs_have_no_points_and_the_choice_stays_that_of_the_format() {
        assert_eq!([" ".repeat(5000), "ab".repeat(5000)].map(|run| points(run.as_bytes())), [[0], [0]]);
        assert_eq!(points(b"The quick brown fox jumps over the lazy dog"), [0, 5, 17, 23, 26, 36]);
    }
}
