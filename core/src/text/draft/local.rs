//! Edits whose effect on the measures shows in the bytes that they remove and insert.

use sigrope_signatures::unstable::{Extent, is_continuation};

use super::tree::Limits;

/// An edit within one plain piece.
pub(super) struct Local<'a> {
    /// The bytes next to the edit, if the piece has them.
    pub previous: Option<u8>,
    pub next: Option<u8>,
    pub removed: &'a [u8],
    pub with: &'a [u8],
    /// Whether the edit is at the start of the whole text, and at its end.
    pub is_at_ends: [bool; 2],
}

/// Whether nothing is joined across the offset between two bytes. The second may be unknown.
#[inline(always)]
fn are_apart(first: u8, second: Option<u8>) -> bool {
    second.map_or(first.is_ascii() && first != b'\r', |second| {
        !is_continuation(second) && (first, second) != (b'\r', b'\n')
    })
}

#[inline(always)]
fn stands_alone(previous: u8, bytes: &[u8], next: Option<u8>) -> bool {
    match (bytes.first(), bytes.last()) {
        (Some(&first), Some(&last)) => are_apart(previous, Some(first)) && are_apart(last, next),
        _ => are_apart(previous, next),
    }
}

impl Local<'_> {
    /// The growth of a piece of `len` bytes. `None` if the edit may part or join a character or a CRLF, or if it leaves
    /// the piece too long or too short.
    #[inline(always)]
    pub(super) fn growth(&self, len: usize, limits: Limits) -> Option<Extent> {
        let previous = self.previous.unwrap_or(if self.is_at_ends[0] { b' ' } else { b'\r' });
        let next = self.next.or(self.is_at_ends[1].then_some(b' '));
        let (new_len, most) = (len - self.removed.len() + self.with.len(), usize::from(limits.piece));
        let fits = (len.min(most / 8)..=most).contains(&new_len);
        if fits && stands_alone(previous, self.removed, next) && stands_alone(previous, self.with, next) {
            Some(Extent::of(self.with) - Extent::of(self.removed))
        } else {
            None
        }
    }
}
