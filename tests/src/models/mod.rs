//! Sequences of operations, each checked against plain bytes after every step. The tests draw them from
//! seeds, and the fuzz targets from the fuzzer.

pub mod damage;
pub mod decoding;
pub mod drafts;
pub mod editing;
pub mod following;
pub mod in_place;
pub mod migration;
pub mod protocol;
pub mod rope;
pub mod strings;
pub mod tree;
pub mod workspace;

use std::ops::Range;

use arbitrary::{Arbitrary, Unstructured};
use fastrand::Rng;
use sigrope::Suffixes;

use crate::queries::haystack;
use crate::{boundaries, hard_text, unicode_text};

/// A value drawn from a seed.
pub fn random<T: for<'a> Arbitrary<'a>>(rng: &mut Rng) -> T {
    let bytes: Vec<u8> = std::iter::repeat_with(|| rng.u8(..)).take(256).collect();
    T::arbitrary(&mut Unstructured::new(&bytes)).expect("any bytes will do")
}

/// So many values drawn from a seed.
pub fn randoms<T: for<'a> Arbitrary<'a>>(rng: &mut Rng, count: usize) -> Vec<T> {
    (0..count).map(|_| random(rng)).collect()
}

/// A tiny leaf window.
#[derive(Arbitrary, Clone, Copy, Debug)]
pub struct Window(u8);

impl Window {
    /// The window.
    pub fn get(self) -> u16 {
        [0, 1, 2, 3, 8, 32][usize::from(self.0) % 6]
    }

    /// The kind of tree to go with it.
    pub fn suffixes(self) -> Suffixes {
        if self.0 / 6 % 3 == 2 { Suffixes::All } else { Suffixes::Sampled }
    }
}

/// Some text.
#[derive(Arbitrary, Clone, Debug)]
pub enum Snippet {
    /// These bytes.
    Bytes(Vec<u8>),
    /// Four letters from each byte.
    Letters(Vec<u8>),
    /// Some letters, over and over.
    Repeat(u8, u8, u8),
    /// From [`hard_text`], with a seed and a length.
    Hard(u16, u8),
    /// From [`unicode_text`].
    Unicode(u16, u8),
    /// From [`haystack`].
    Words(u16, u8),
}

impl Snippet {
    /// The bytes: fewer than a thousand.
    pub fn bytes(&self) -> Vec<u8> {
        let letters = |byte: &u8| [0, 2, 4, 6].map(|shift| b"ab\n "[usize::from(byte >> shift & 3)]);
        match *self {
            Self::Bytes(ref bytes) => bytes.iter().copied().take(900).collect(),
            Self::Letters(ref bytes) => bytes.iter().flat_map(letters).take(900).collect(),
            Self::Repeat(unit, period, len) => {
                letters(&unit)[..=usize::from(period % 4)].iter().copied().cycle().take(3 * usize::from(len)).collect()
            }
            Self::Hard(seed, len) => hard_text(&mut Rng::with_seed(seed.into()), 3 * usize::from(len)),
            Self::Unicode(seed, len) => {
                unicode_text(&mut Rng::with_seed(seed.into()), usize::from(len / 2), seed % 2 == 0)
            }
            Self::Words(seed, len) => haystack(&mut Rng::with_seed(seed.into()), len.into()),
        }
    }
}

/// One of some things, or a place in some text.
#[derive(Arbitrary, Clone, Copy, Debug)]
pub struct Pick(u16);

impl Pick {
    /// A number below `count`.
    pub fn below(self, count: usize) -> usize {
        usize::from(self.0) % count
    }

    /// An offset that is not inside a character.
    pub fn offset(self, text: &[u8]) -> u64 {
        Span(self, Pick(0)).range(text).start
    }
}

/// A range of some text.
#[derive(Arbitrary, Clone, Copy, Debug)]
pub struct Span(Pick, Pick);

impl Span {
    /// A range within `0..=len`, as often short as long.
    pub fn within(self, len: usize) -> Range<usize> {
        let (start, reach) = (self.0.below(len + 1), usize::from(self.1.0));
        start..start + reach / 2 % (len - start + 1).min(if reach % 2 == 0 { 12 } else { usize::MAX })
    }

    /// A range whose ends are not inside characters.
    pub fn range(self, text: &[u8]) -> Range<u64> {
        let all = (!text.is_ascii()).then(|| boundaries(text));
        let Range { start, end } = self.within(all.as_ref().map_or(text.len(), |all| all.len() - 1));
        all.map_or(start as u64..end as u64, |all| all[start]..all[end])
    }
}
