//! The piece that is being typed in. It is held beside the tree as a gap buffer, so that a keystroke moves no other
//! byte and touches no node, and the next one after a snapshot copies nothing else.

use std::ops::Range;

use sigrope_signatures::Chunk;
use sigrope_signatures::unstable::{Extent, Located, Measure, is_continuation, is_plain};

use super::Removed;
use super::local::Local;
use super::tree::{Limits, PIECE_BYTES};

#[derive(Clone)]
pub(super) struct Focus {
    /// The extents of the text before and after the piece. Edits of the piece change neither.
    pub before: Extent,
    pub after: Extent,
    /// The extent of the outdated piece that the tree has in its place.
    pub replaced: Extent,
    /// It is never inside a character or a CRLF.
    gap: Range<usize>,
    bytes: [u8; PIECE_BYTES],
}

impl Focus {
    pub(super) fn new(piece: &[u8], [before, replaced, after]: [Extent; 3], limits: Limits) -> Box<Self> {
        // With small limits, the end of the array is not used.
        let gap = piece.len()..usize::from(limits.piece);
        let mut focus = Box::new(Self { before, after, replaced, gap, bytes: [0; PIECE_BYTES] });
        focus.bytes[..piece.len()].copy_from_slice(piece);
        focus
    }

    #[inline]
    pub(super) fn halves(&self, limits: Limits) -> [&[u8]; 2] {
        [&self.bytes[..self.gap.start], &self.bytes[self.gap.end..limits.piece.into()]]
    }

    /// The half with item `index` of a text that has the extent `whole`.
    pub(super) fn locate(&self, (whole, limits): (Extent, Limits), measure: Measure, index: u64) -> Located<'_> {
        let (start, end, [head, tail]) = (self.before, whole - self.after, self.halves(limits));
        let middle = if head.len() < tail.len() { start + Extent::of(head) } else { end - Extent::of(tail) };
        let (bytes, start, end) = if index < middle[measure] { (head, start, middle) } else { (tail, middle, end) };
        Located { chunk: Chunk::borrowed(bytes), before: start, extent: end - start }
    }

    /// Makes an edit that types or deletes one plain byte at the gap, if that is what this is. Returns the byte.
    #[inline(always)]
    pub(super) fn keystroke(&mut self, range: &Range<u64>, with: &[u8], limits: Limits) -> Option<u8> {
        let (at, gap) = (self.before.bytes() + self.gap.start as u64, self.gap.clone());
        let [head, tail] = self.halves(limits);
        let &[.., before_last, last] = head else { return None };
        let (first, second) = match *tail {
            [first, second, ..] => (first, second),
            // This stands for the end of the text: it joins nothing and is never deleted.
            [] if self.after.bytes() == 0 => (b'\r', 0),
            _ => return None,
        };
        match *with {
            [byte] if range.start == at && range.end == at && is_plain(byte) && !gap.is_empty() => {
                (last != b'\r' && !is_continuation(first)).then_some(())?;
                self.bytes[gap.start] = byte;
                self.gap.start += 1;
                Some(byte)
            }
            [] if range.end == at && range.start == at - 1 && is_plain(last) => {
                (before_last != b'\r' && !is_continuation(first)).then_some(())?;
                self.gap.start -= 1;
                Some(last)
            }
            [] if range.start == at && range.end - at == 1 && is_plain(first) => {
                (last != b'\r' && !is_continuation(second)).then_some(())?;
                self.gap.end += 1;
                Some(first)
            }
            _ => None,
        }
    }

    /// Makes a [local](Local) edit of the piece, if that is what this is, and returns the growth. After `None`, the gap
    /// may be anywhere.
    #[inline]
    pub(super) fn edit(&mut self, range: &Range<u64>, with: &[u8], limits: Limits, out: Removed<'_>) -> Option<Extent> {
        let (start, len) = (range.start.checked_sub(self.before.bytes())?, usize::from(limits.piece) - self.gap.len());
        let end = Some(range.end - self.before.bytes()).filter(|&end| end <= len as u64)?;
        self.move_gap(end as usize);
        let [head, tail] = self.halves(limits);
        let (kept, removed) = head.split_at(start as usize);
        let is_at_ends = [range.start == 0, self.after.bytes() == 0];
        let local = Local { previous: kept.last().copied(), next: tail.first().copied(), removed, with, is_at_ends };
        let growth = local.growth(len, limits)?;
        if let Some(out) = out.filter(|_| !removed.is_empty()) {
            out.extend_from_slice(removed);
        }
        self.gap.start = start as usize + with.len();
        self.bytes[start as usize..self.gap.start].copy_from_slice(with);
        Some(growth)
    }

    #[inline]
    fn move_gap(&mut self, to: usize) {
        let Range { start, end } = self.gap;
        self.gap = to..to + (end - start);
        if to < start {
            self.bytes.copy_within(to..start, self.gap.end);
        } else if to > start {
            self.bytes.copy_within(end..self.gap.end, start);
        }
    }
}
