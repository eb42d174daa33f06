//! How far a match can reach, which decides how much of a node can be searched without its surroundings.

use regex_syntax::hir::{Class, Hir, HirKind};

/// A bound up to this is the best guide even if there are barriers.
const SHORT: usize = 256;
/// A bound past this is no help.
const LONG: usize = 16 << 10;

#[derive(Clone, Copy)]
pub(crate) struct Reach {
    /// The length of the longest match, if that is to be relied on.
    pub longest: Option<u64>,
    /// The ASCII bytes that no match contains, one bit each. For a regex confined to a line, LF is one.
    barriers: u128,
}

impl Reach {
    pub(crate) fn of(hir: &Hir) -> Self {
        let barriers = !matchable(hir);
        let longest = hir.properties().maximum_len().filter(|&len| len <= if barriers == 0 { LONG } else { SHORT });
        Self { longest: longest.map(|len| len as u64), barriers }
    }

    /// Whether any part of a node can be searched without its surroundings.
    pub(crate) fn has_interiors(self) -> bool {
        self.longest.is_some() || self.has_barriers()
    }

    pub(crate) fn has_barriers(self) -> bool {
        self.barriers != 0
    }

    #[inline]
    pub(crate) fn is_barrier(self, byte: u8) -> bool {
        byte < 0x80 && self.barriers >> byte & 1 == 1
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
