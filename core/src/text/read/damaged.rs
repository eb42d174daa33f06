//! Printing and ordering text that has leaves which cannot be read, for the traits that cannot return an error.
//!
//! Each byte of such a leaf counts as a symbol of its own, which comes after every real byte and is named by the leaf
//! and its place there. The order of these strings of symbols is total, and is the order by bytes where that is known.

use std::cmp::Ordering;

use sigrope_signatures::Chunk;

use super::{ReadText, Slice};
use crate::text::draft::Part;

pub(super) enum Stretch<'a> {
    Readable(Chunk<'a>),
    /// The rest of a leaf: the symbol of its first byte, and its length.
    Lost((usize, u64), u64),
}

impl<'a> Slice<'a> {
    /// The stretch that starts at `offset`, which is before the end.
    pub(super) fn stretch_at(self, offset: u64) -> Stretch<'a> {
        let rest = self.part(offset..self.len());
        let (string, range) = match (rest.chunks().next(), rest.source.part(rest.start..rest.end, false)) {
            (Some(Ok(chunk)), _) => return Stretch::Readable(chunk),
            (_, Part::Parsed(string, range)) => (string, range),
            (_, Part::Bytes(bytes)) => return Stretch::Readable(Chunk::borrowed(bytes)),
        };
        let (identity, leaf) = string.leaf_at(range.start);
        Stretch::Lost((identity, range.start - leaf.start), leaf.end.min(range.end) - range.start)
    }

    /// The order by symbols. O(log² n) for each unreadable leaf that is met.
    pub(super) fn total_order(self, other: Slice<'_>) -> Ordering {
        let (mut done, len) = (0, self.len().min(other.len()));
        loop {
            if let Ok(order) = self.part(done..self.len()).order(other.part(done..other.len())) {
                return order;
            }
            for step in (0..u64::BITS).rev().map(|bit| 1 << bit) {
                let is_equal = || self.part(done..done + step).common(other.part(done..done + step), false);
                done += if step <= len - done && is_equal().is_ok_and(|common| common == step) { step } else { 0 };
            }
            if done == len {
                return self.len().cmp(&other.len());
            }
            let (order, step) = match (self.stretch_at(done), other.stretch_at(done)) {
                (Stretch::Readable(a), Stretch::Readable(b)) => {
                    let step = a.len().min(b.len());
                    (a[..step].cmp(&b[..step]), step as u64)
                }
                (Stretch::Lost(a, a_len), Stretch::Lost(b, b_len)) => (a.cmp(&b), a_len.min(b_len)),
                (Stretch::Readable(_), Stretch::Lost(..)) => return Ordering::Less,
                (Stretch::Lost(..), Stretch::Readable(_)) => return Ordering::Greater,
            };
            if order.is_ne() {
                return order;
            }
            done += step;
        }
    }
}
