//! The ways to change a draft, cheapest first: in the focus, in one plain piece, and by making new pieces.

use std::ops::Range;

use sigrope_signatures::unstable::{Extent, Measure, prefetch, snap};
use smallvec::SmallVec;
use triomphe::Arc;

use super::focus::Focus;
use super::local::Local;
use super::tree::{Content, Entry, Limits, PIECE_BYTES, Tree, array_of};
use super::{Draft, Removed, push_plain};
use crate::base::error::Result;

/// An edit this close to the one before is taken for typing, and gets the focus.
const NEAR: u64 = 16;

/// One end of the stretch that an edit makes into new plain pieces.
struct Edge {
    /// The extent of the text before it.
    before: Extent,
    /// The outer end of the piece that it is in, and what is left of that piece.
    piece_bound: u64,
    remnant: Option<Entry>,
}

impl Draft {
    /// See [`Focus::keystroke`].
    #[inline(always)]
    pub(crate) fn keystroke(&mut self, range: &Range<u64>, with: &[u8]) -> Option<u8> {
        let focus = self.focus.as_mut().filter(|_| self.signature.get().is_none())?;
        let byte = focus.keystroke(range, with, self.limits)?;
        let extent = Extent::plain(1, u64::from(byte == b'\n'));
        self.extent = if with.is_empty() { self.extent - extent } else { self.extent + extent };
        Some(byte)
    }

    /// Makes the edit if it is [local](Local), and so has its ends between characters. Returns whether it did.
    #[inline]
    pub(crate) fn edit_locally(&mut self, range: &Range<u64>, with: &[u8], mut out: Removed<'_>) -> bool {
        let mut growth = self.focus.as_mut().and_then(|focus| focus.edit(range, with, self.limits, out.as_deref_mut()));
        if growth.is_none() && self.extent.bytes() > 0 {
            if let Some(focus) = self.focus.take() {
                Self::put_back(&mut self.tree, &focus, (self.extent, self.limits));
            }
            // Typing at the end of a piece goes on in that piece.
            let offset = if range.is_empty() { range.start.saturating_sub(1) } else { range.start };
            growth = if range.start.abs_diff(self.cursor) <= NEAR {
                self.edit_in_new_focus(offset, range, with, out)
            } else {
                self.edit_in_tree(offset, range, with, out)
            };
        }
        self.cursor = range.start + with.len() as u64;
        growth.map(|growth| self.extent += growth).is_some()
    }

    pub(super) fn put_back(tree: &mut Tree, focus: &Focus, (whole, limits): (Extent, Limits)) {
        tree.change(focus.before.bytes(), |piece, _| {
            let halves @ [head, tail] = focus.halves(limits);
            if let Content::Plain(bytes) = &mut piece.content
                && let Some(bytes) = Arc::get_mut(bytes)
            {
                bytes[..head.len()].copy_from_slice(head);
                bytes[head.len()..][..tail.len()].copy_from_slice(tail);
            } else {
                piece.content = Content::Plain(array_of(halves));
            }
            Some(whole - focus.before - focus.after - focus.replaced)
        });
    }

    fn edit_in_new_focus(&mut self, offset: u64, range: &Range<u64>, with: &[u8], out: Removed<'_>) -> Option<Extent> {
        let (&Entry { extent, content: Content::Plain(ref bytes) }, before) = self.tree.piece(Measure::Bytes, offset)
        else {
            return None;
        };
        let extents = [before, extent, self.extent - before - extent];
        let mut focus = Focus::new(&bytes[..extent.bytes() as usize], extents, self.limits);
        focus.edit(range, with, self.limits, out).inspect(|_| self.focus = Some(focus))
    }

    #[inline]
    fn edit_in_tree(&mut self, offset: u64, range: &Range<u64>, with: &[u8], out: Removed<'_>) -> Option<Extent> {
        let (limits, is_at_ends) = (self.limits, [range.start == 0, range.end == self.extent.bytes()]);
        self.tree.change(offset, |piece, inside| {
            let (len, start) = (piece.len(), inside + (range.start - offset));
            let Content::Plain(array) = &mut piece.content else { return None };
            let end = Some(start + (range.end - range.start)).filter(|&end| end <= len)?;
            let (start, end, len) = (start as usize, end as usize, len as usize);
            let (previous, next) = (array[..start].last().copied(), array[end..len].first().copied());
            let removed = &array[start..end];
            let growth = Local { previous, next, removed, with, is_at_ends }.growth(len, limits)?;
            if let Some(out) = out {
                out.extend_from_slice(removed);
            }
            let array = Arc::make_mut(array);
            array.copy_within(end..len, start + with.len());
            array[start..][..with.len()].copy_from_slice(with);
            Some(growth)
        })
    }

    /// Makes any edit, once [`edit_locally`](Self::edit_locally) has declined it. After an error nothing has changed.
    ///
    /// The new pieces reach some way to each side, so that their outer ends stay between characters whatever the edit
    /// joins or parts, and so that the next edit nearby is local.
    pub(crate) fn edit_anywhere(&mut self, range: &Range<u64>, with: &[u8], out: Removed<'_>) -> Result<()> {
        let margin = u64::from(self.limits.piece / 8).max(8);
        let left = self.edge(range.start.saturating_sub(margin), false)?;
        let right = self.edge(range.end.saturating_add(margin), true)?;
        let mut bytes = SmallVec::<[u8; 2 * PIECE_BYTES]>::new();
        self.read(left.before.bytes()..range.start, &mut bytes)?;
        bytes.extend_from_slice(with);
        self.read(range.end..right.before.bytes(), &mut bytes)?;
        out.map_or(Ok(()), |out| self.read(range.clone(), out))?;

        let mut pieces = Vec::with_capacity(4);
        pieces.extend(left.remnant);
        let first_plain = pieces.len();
        push_plain(&bytes, self.limits, &mut pieces);
        self.plain_bytes += ((pieces.len() - first_plain) * PIECE_BYTES) as u64;
        let outside = self.extent - (right.before - left.before);
        self.extent = pieces[first_plain..].iter().fold(outside, |sum, piece| sum + piece.extent);
        pieces.extend(right.remnant);
        self.tree.replace(left.piece_bound..right.piece_bound, pieces, self.limits);
        Ok(())
    }

    /// The edge near `offset`. A plain piece is taken whole, and a range of the base is cut.
    fn edge(&self, offset: u64, is_right: bool) -> Result<Edge> {
        if offset >= self.extent.bytes() {
            return Ok(Edge { before: self.extent, piece_bound: self.extent.bytes(), remnant: None });
        }
        let (piece, start) = self.tree.piece(Measure::Bytes, offset);
        let bound = if is_right { start + piece.extent } else { start };
        let Content::Base(first) = &piece.content else {
            return Ok(Edge { before: bound, piece_bound: bound.bytes(), remnant: None });
        };
        let found = self.locate_in_base(piece, start, Measure::Bytes, offset)?;
        let near = (offset - found.before.bytes()) as usize;
        let counted = if near < found.chunk.len() / 2 { &found.chunk[..near] } else { &found.chunk[near..] };
        counted.chunks(64).for_each(|line| prefetch(line.as_ptr()));
        let before = match found.chunk.split_at(snap(&found.chunk, near)) {
            (head, tail) if head.len() < tail.len() => found.before + Extent::of(head),
            (_, tail) => found.before + found.extent - Extent::of(tail),
        };
        // An edit beside damaged text could never be parsed.
        let (base, cut) = (self.base(), **first + (before - start));
        base.check_splice(if is_right { 0..cut.bytes() } else { cut.bytes()..base.len() })?;
        let remnant = (before.bytes() != bound.bytes()).then(|| match is_right {
            true => Entry::base(cut, bound - before),
            false => Entry { extent: before - bound, content: piece.content.clone() },
        });
        Ok(Edge { before, piece_bound: bound.bytes(), remnant })
    }

    fn read<A: smallvec::Array<Item = u8>>(&self, mut range: Range<u64>, out: &mut SmallVec<A>) -> Result<()> {
        while !range.is_empty() {
            let found = self.locate(Measure::Bytes, range.start)?;
            let bytes = &found.chunk[(range.start - found.before.bytes()) as usize..];
            let len = (range.end - range.start).min(bytes.len() as u64);
            out.extend_from_slice(&bytes[..len as usize]);
            range.start += len;
        }
        Ok(())
    }
}
