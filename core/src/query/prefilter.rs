//! A quick test of where a regex with no literal could match.
//!
//! A match has a byte of each class that the regex requires, and no barrier. Looking for a stretch like that
//! takes an OR and an AND a byte, while each step of a DFA has to wait for the load before it.

use regex_syntax::hir::{Hir, HirKind};

use super::reach::{Reach, matchable};

const MOST_CLASSES: usize = 8;

pub(super) struct ClassPrefilter {
    /// For each byte, the required classes that it may belong to, and a mask that is 0 for a barrier.
    table: [[u8; 2]; 256],
    all: u8,
}

impl ClassPrefilter {
    pub(super) fn new(hir: &Hir, reach: Reach) -> Option<Self> {
        let mut classes = Vec::new();
        required(hir, &mut classes);
        classes.sort_unstable_by_key(|&class| (class.count_ones(), class));
        classes.dedup();
        classes.truncate(MOST_CLASSES);
        // Bytes outside ASCII are taken to be in every class.
        let entry = |byte: usize| {
            let classes =
                classes.iter().enumerate().map(|(bit, class)| u8::from(byte >= 0x80 || class >> byte & 1 == 1) << bit);
            [classes.sum(), if reach.is_barrier(byte as u8) { 0 } else { u8::MAX }]
        };
        (reach.has_barriers() && !classes.is_empty())
            .then(|| Self { table: std::array::from_fn(entry), all: entry(0x80)[0] })
    }

    /// Where the first stretch between barriers starts that has every class.
    pub(super) fn first_candidate(&self, bytes: &[u8]) -> Option<usize> {
        let mut seen = 0;
        let complete = bytes.iter().position(|&byte| {
            let [classes, mask] = self.table[usize::from(byte)];
            seen = (seen | classes) & mask;
            seen == self.all
        })?;
        Some(
            bytes[..complete]
                .iter()
                .rposition(|&byte| self.table[usize::from(byte)][1] == 0)
                .map_or(0, |barrier| barrier + 1),
        )
    }
}

/// Appends sets of ASCII bytes, of each of which a match has one unless it has a byte outside ASCII.
fn required(hir: &Hir, classes: &mut Vec<u128>) {
    match hir.kind() {
        HirKind::Literal(literal) => {
            classes.extend(literal.0.iter().map(|&byte| 1_u128.checked_shl(byte.into()).unwrap_or(0)))
        }
        HirKind::Concat(_) | HirKind::Capture(_) => hir.kind().subs().iter().for_each(|sub| required(sub, classes)),
        HirKind::Repetition(repetition) if repetition.min > 0 => required(&repetition.sub, classes),
        _ => classes.extend(hir.properties().minimum_len().is_some_and(|len| len > 0).then(|| matchable(hir))),
    }
}
