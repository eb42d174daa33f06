//! How bytes are ordered in the tree, and how far keys are told apart.
//!
//! The suffix sorter needs 0 for the end of a string, and a string may hold any byte. So each byte
//! stands as its successor, and 0xFE and 0xFF, which UTF-8 never uses, share a symbol. A pattern with
//! either has its occurrences checked against the text.

/// A position in a key, in bits of symbols.
pub(super) type Depth = u16;

/// Keys that agree on this many symbols count as equal, so that a depth fits in 16 bits.
const DISTINCT_SYMBOLS: usize = 8191;
pub(super) const END: u8 = 0;

#[inline]
pub(super) fn symbol(byte: u8) -> u8 {
    byte.saturating_add(1)
}

/// The depth at which two keys fork that have `common` symbols in common and then `a` and `b`.
#[inline]
pub(super) fn fork(common: usize, a: u8, b: u8) -> Depth {
    (8 * common + (a ^ b).leading_zeros() as usize).min(8 * DISTINCT_SYMBOLS) as Depth
}

/// The part of a pattern that the tree can look for.
#[derive(Clone, Copy)]
pub(super) struct Probe<'a>(&'a [u8]);

impl<'a> Probe<'a> {
    pub(super) fn new(pattern: &'a [u8]) -> Self {
        Self(&pattern[..pattern.len().min(DISTINCT_SYMBOLS - 1)])
    }

    /// Whether every key that starts with the probe starts with `pattern`.
    pub(super) fn is_exactly(self, pattern: &[u8]) -> bool {
        self.0.len() == pattern.len() && pattern.iter().all(|&byte| symbol(byte) < u8::MAX)
    }

    /// The bit at `depth`, or `None` past the end.
    #[inline]
    pub(super) fn bit(self, depth: usize) -> Option<bool> {
        self.0.get(depth / 8).map(|&byte| symbol(byte) << (depth % 8) >= 0x80)
    }

    /// The depth at which `key` leaves the probe, or `None` if it starts with it.
    pub(super) fn fork_from(self, key: &[u8]) -> Option<Depth> {
        let common = self.0.iter().zip(key).take_while(|&(&a, &b)| symbol(a) == symbol(b)).count();
        Some(fork(common, symbol(*self.0.get(common)?), key.get(common).map_or(END, |&byte| symbol(byte))))
    }
}
