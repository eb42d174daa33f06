//! How far a match can reach, which decides how much of a node can be searched without its surroundings.

use std::ops::{Range, RangeInclusive};

use regex_syntax::hir::{Class, Hir, HirKind};

use super::classes::ByteClass;

/// How many bytes on each side of an offset decide whether an assertion holds there.
pub(crate) const CONTEXT: u64 = 4;
/// A bound up to this is the best guide even if there are barriers.
const SHORT: usize = 256;
/// A bound past this is no help.
const LONG: usize = 16 << 10;

#[derive(Clone, Copy)]
pub(crate) struct Reach {
    /// The length of the longest match, if that is to be relied on.
    pub longest: Option<u64>,
    pub shortest: u64,
    /// How many bytes on each side of a match can decide whether it is one.
    pub context: u64,
    /// The ASCII bytes that no match contains. For a regex confined to a line, LF is one.
    barriers: ByteClass,
}

impl Reach {
    pub(crate) fn of(hir: &Hir) -> Self {
        let barriers = !matchable(hir);
        let longest = hir.properties().maximum_len().filter(|&len| len <= if barriers == 0 { LONG } else { SHORT });
        let shortest = hir.properties().minimum_len().unwrap_or(0) as u64;
        Self {
            longest: longest.map(|len| len as u64),
            shortest,
            context: CONTEXT,
            barriers: ByteClass::new(barriers, false),
        }
    }

    /// For a literal whose matches have one of these lengths, and no ASCII bytes but those `spelled`.
    pub(super) fn of_literal(lens: RangeInclusive<usize>, spelled: impl Iterator<Item = u8>, context: u64) -> Self {
        let barriers = !spelled.fold(0, |set, byte| set | 1_u128.checked_shl(byte.into()).unwrap_or(0));
        let barriers = ByteClass::new(barriers, false);
        Self { longest: Some(*lens.end() as u64), shortest: *lens.start() as u64, context, barriers }
    }

    /// For a literal of which only the length is known.
    pub(crate) fn of_len(len: u64) -> Self {
        Self { longest: Some(len), shortest: len, context: 0, barriers: ByteClass::EMPTY }
    }

    /// Whether any part of a node can be searched without its surroundings.
    pub(crate) fn has_interiors(self) -> bool {
        self.longest.is_some() || self.has_barriers()
    }

    pub(crate) fn has_barriers(self) -> bool {
        self.barriers != ByteClass::EMPTY
    }

    #[inline]
    pub(crate) fn is_barrier(self, byte: u8) -> bool {
        self.barriers.contains(byte)
    }

    /// The least offset in a range of `bytes` at which a match can start, if it reaches the range's end.
    #[inline]
    pub(super) fn earliest_start(self, bytes: &[u8], range: Range<usize>) -> usize {
        let least = self.longest.map_or(0, |longest| range.end.saturating_sub(longest as usize)).max(range.start);
        // A whole vector is quicker to test than a part of one.
        let origin = least.min(range.end.saturating_sub(64));
        self.find_barrier(&bytes[origin..range.end], true).map_or(least, |at| least.max(origin + at + 1))
    }

    /// The offset of the first barrier in `bytes`, or of the last.
    #[inline]
    pub(super) fn find_barrier(self, bytes: &[u8], last: bool) -> Option<usize> {
        self.barriers.find(bytes, last)
    }
}

/// The ASCII bytes that a match may contain.
pub(crate) fn matchable(hir: &Hir) -> u128 {
    let add = |set: u128, (first, last): (u32, u32)| (first..=last.min(0x7f)).fold(set, |set, byte| set | 1 << byte);
    match hir.kind() {
        HirKind::Literal(literal) => literal.0.iter().map(|&byte| (byte.into(), byte.into())).fold(0, add),
        HirKind::Class(Class::Unicode(class)) => {
            class.iter().map(|range| (range.start().into(), range.end().into())).fold(0, add)
        }
        HirKind::Class(Class::Bytes(class)) => {
            class.iter().map(|range| (range.start().into(), range.end().into())).fold(0, add)
        }
        kind => kind.subs().iter().fold(0, |set, sub| set | matchable(sub)),
    }
}
