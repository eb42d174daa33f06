//! The edit buffer: plain copies of the stretches being edited, laid over a stored text.
//!
//! A patch starts as a copy of the leaves around an edit, and is then changed in place. Its edges are
//! never inside a character or a CRLF: they start at leaf cuts, and no edit comes within [`MARGIN`]
//! of one. An edit in the patch edited last costs O(1); going to another costs O(patches between).

use std::ops::Range;

use sigrope_signatures::unstable::{Extent, Located, Measure, snap};
use sigrope_signatures::{Chunk, SigString};

use super::gap::{Gap, MARGIN};
use crate::base::error::Result;

struct Patch {
    /// The extents of the edited text up to the patch's start and end. Those after the active patch's start are
    /// stored without `pending_delta`.
    start: Extent,
    end: Extent,
    /// Empty while the patch is active.
    bytes: Vec<u8>,
    /// The patch stands in for the stored text from this offset up to that extent.
    base_start: u64,
    base_end: Extent,
}

/// A stretch of the edited text.
pub(crate) enum Part<'a> {
    Bytes(&'a [u8]),
    Stored(&'a SigString, Range<u64>),
}

pub(super) struct Patches {
    patches: Vec<Patch>,
    active: usize,
    /// The bytes of the active patch, and their offset.
    gap: Gap,
    origin: u64,
    /// The growth of the whole text. An edit updates only this, so later offsets need no update.
    pending_delta: Extent,
    base_extent: Extent,
    /// A patch of more than twice this length is divided, which bounds what a read has to count.
    piece: usize,
}

impl Patches {
    pub(super) fn new(base: &SigString) -> Self {
        let (piece, base_extent) = (usize::from(base.pool().window()).max(8) * 2, base.extent());
        Self {
            patches: Vec::new(),
            active: 0,
            gap: Gap::default(),
            origin: 0,
            pending_delta: Extent::default(),
            base_extent,
            piece,
        }
    }

    #[inline]
    pub(super) fn count(&self) -> usize {
        self.patches.len()
    }

    #[inline]
    pub(super) fn extent(&self) -> Extent {
        self.base_extent + self.pending_delta
    }

    #[inline]
    fn start(&self, index: usize) -> Extent {
        if index > self.active { self.patches[index].start + self.pending_delta } else { self.patches[index].start }
    }

    #[inline]
    fn end(&self, index: usize) -> Extent {
        if index >= self.active { self.patches[index].end + self.pending_delta } else { self.patches[index].end }
    }

    #[inline]
    fn range(&self, index: usize) -> Range<u64> {
        self.start(index).bytes()..self.end(index).bytes()
    }

    fn bytes(&self, index: usize) -> [&[u8]; 2] {
        if index == self.active { self.gap.halves() } else { [&self.patches[index].bytes, &[]] }
    }

    /// How many patches start at or before item `index`.
    #[inline]
    fn rank(&self, measure: Measure, index: u64) -> usize {
        let starts_by = |patch: usize| self.start(patch)[measure] <= index;
        // The next patch either way is the likeliest.
        let near = self.active.saturating_sub(1)..self.count().min(self.active + 3);
        let (mut low, mut high) = (0, self.count());
        if let Some(first_beyond) = near.clone().find(|&patch| !starts_by(patch)) {
            high = first_beyond;
            low = if first_beyond > near.start { high } else { 0 };
        }
        while low < high {
            let middle = low.midpoint(high);
            if starts_by(middle) { low = middle + 1 } else { high = middle }
        }
        low
    }

    /// How much further on the stored text after the first `rank` patches is in the edited text.
    fn shift(&self, rank: usize) -> Extent {
        rank.checked_sub(1).map_or(Extent::default(), |last| self.end(last) - self.patches[last].base_end)
    }

    /// The chunk with item `index`, which must exist.
    pub(super) fn locate<'a>(&'a self, base: &'a SigString, measure: Measure, index: u64) -> Result<Located<'a>> {
        let rank = self.rank(measure, index);
        if let Some(last) = rank.checked_sub(1).filter(|&last| index < self.end(last)[measure]) {
            let (start, end, [head, tail]) = (self.start(last), self.end(last), self.bytes(last));
            let middle = if head.len() < tail.len() { start + Extent::of(head) } else { end - Extent::of(tail) };
            let (bytes, start, end) = if index < middle[measure] { (head, start, middle) } else { (tail, middle, end) };
            return Ok(Located { chunk: Chunk::borrowed(bytes), before: start, extent: end - start });
        }
        let shift = self.shift(rank);
        let place = base.locate(measure, index.wrapping_sub(shift[measure]))?;
        Ok(Located { before: place.before + shift, ..place })
    }

    /// The longest stretch at one end of `range`, which is not empty, that is in one place.
    pub(super) fn part<'a>(&'a self, base: &'a SigString, range: Range<u64>, at_end: bool) -> Part<'a> {
        let offset = if at_end { range.end - 1 } else { range.start };
        let rank = self.rank(Measure::Bytes, offset);
        let clip = |other: Range<u64>, shift: u64| {
            range.start.max(other.start).wrapping_sub(shift)..range.end.min(other.end).wrapping_sub(shift)
        };
        let patch = rank.checked_sub(1).map_or(0..0, |last| self.range(last));
        if offset < patch.end {
            let [head, tail] = self.bytes(rank - 1);
            let middle = patch.start + head.len() as u64;
            let (bytes, start) = if offset < middle { (head, patch.start) } else { (tail, middle) };
            let inside = clip(start..start + bytes.len() as u64, start);
            return Part::Bytes(&bytes[inside.start as usize..inside.end as usize]);
        }
        let next = if rank < self.count() { self.start(rank) } else { self.extent() };
        Part::Stored(base, clip(patch.end..next.bytes(), self.shift(rank).bytes()))
    }

    /// The patches as edits of the stored text, in order.
    pub(super) fn edits(&self) -> impl Iterator<Item = (Range<u64>, &[u8])> + Clone {
        self.patches.iter().enumerate().flat_map(|(index, patch)| {
            let ([head, tail], end) = (self.bytes(index), patch.base_end.bytes());
            [(patch.base_start..end, head), (end..end, tail)].into_iter().take(1 + usize::from(!tail.is_empty()))
        })
    }

    /// Moves the gap buffer's bytes back into the active patch, and adjusts offsets so that exactly the patches
    /// before `index` include `pending_delta`. The caller then calls [`lift`](Self::lift).
    fn put_down(&mut self, index: usize) {
        let (pending_delta, back) = (self.pending_delta, Extent::default() - self.pending_delta);
        let Some(active) = self.patches.get_mut(self.active) else { return };
        active.bytes = self.gap.exchange(Vec::new());
        active.start += back;
        let (between, by) =
            if index > self.active { (self.active..index, pending_delta) } else { (index..self.active, back) };
        self.patches[between]
            .iter_mut()
            .for_each(|patch| (patch.start, patch.end) = (patch.start + by, patch.end + by));
    }

    /// Activates patch `index`, which must be the first whose offsets are stored without `pending_delta`.
    fn lift(&mut self, index: usize) {
        let patch = &mut self.patches[index];
        patch.start += self.pending_delta;
        (self.active, self.origin) = (index, patch.start.bytes());
        self.gap.exchange(std::mem::take(&mut patch.bytes));
    }

    #[inline]
    fn with_margins(&self, range: &Range<u64>) -> Range<u64> {
        range.start.saturating_sub(MARGIN as u64)..range.end.saturating_add(MARGIN as u64).min(self.extent().bytes())
    }

    /// The patch that holds `range` and its margins.
    #[inline]
    pub(super) fn holder(&self, range: &Range<u64>) -> Option<usize> {
        let wanted = self.with_margins(range);
        if self.count() > 0 && self.origin <= wanted.start && wanted.end <= self.origin + self.gap.len() as u64 {
            return Some(self.active);
        }
        self.rank(Measure::Bytes, wanted.start).checked_sub(1).filter(|&index| wanted.end <= self.end(index).bytes())
    }

    /// Makes the patch that holds `range` and its margins the active one, if there is such a patch.
    #[inline]
    pub(super) fn enter(&mut self, range: &Range<u64>) -> bool {
        let holder = self.holder(range);
        if let Some(index) = holder.filter(|&index| index != self.active) {
            self.put_down(index);
            self.lift(index);
        }
        holder.is_some()
    }

    /// Makes an active patch that holds `range` and its margins, from the patches and leaves there.
    /// The text stays the same, whether this fails or not.
    pub(super) fn cover(&mut self, base: &SigString, range: &Range<u64>) -> Result<()> {
        let wanted = self.with_margins(range);
        let rank = self.rank(Measure::Bytes, wanted.start);
        let first = rank.checked_sub(1).filter(|&last| wanted.start < self.end(last).bytes()).unwrap_or(rank);
        let (mut next, none) = (first, Extent::default());
        let mut joined = Patch { start: none, end: none, bytes: Vec::new(), base_start: 0, base_end: none };
        let mut offset = if first < rank { self.start(first).bytes() } else { wanted.start };
        while offset < wanted.end {
            let is_first = joined.bytes.is_empty();
            let (start, base_start);
            if next < self.count() && self.start(next).bytes() == offset {
                self.bytes(next).iter().for_each(|bytes| joined.bytes.extend_from_slice(bytes));
                (start, joined.end) = (self.start(next), self.end(next));
                (base_start, joined.base_end) = (self.patches[next].base_start, self.patches[next].base_end);
                next += 1;
            } else {
                let shift = self.shift(next);
                let leaf = base.locate(Measure::Bytes, offset.wrapping_sub(shift.bytes()))?;
                joined.bytes.reserve(leaf.chunk.len() + 64);
                joined.bytes.extend_from_slice(&leaf.chunk);
                (base_start, joined.base_end) = (leaf.before.bytes(), leaf.before + leaf.extent);
                (start, joined.end) = (leaf.before + shift, joined.base_end + shift);
            }
            if is_first {
                (joined.start, joined.base_start) = (start, base_start);
            }
            offset = joined.end.bytes();
        }
        // An edit beside damaged text could never be flushed, and would hold up every snapshot.
        base.check_splice(joined.base_start..joined.base_end.bytes())?;
        (joined.start, joined.end) = (joined.start - self.pending_delta, joined.end - self.pending_delta);
        self.put_down(first);
        self.patches.splice(first..next, [joined]);
        self.lift(first);
        Ok(())
    }

    /// Types or deletes one plain byte where the last edit was, if that is what the edit does.
    /// Returns the byte.
    #[inline]
    pub(super) fn keystroke(&mut self, range: &Range<u64>, with: &[u8]) -> Option<u8> {
        let ends_text = range.end == self.extent().bytes();
        let inside = |offset: u64| usize::try_from(offset.wrapping_sub(self.origin)).ok();
        let range = inside(range.start)?..inside(range.end).filter(|&end| end < 2 * self.piece)?;
        let byte = self.gap.keystroke(range, with, ends_text)?;
        let extent = Extent::ascii(1, u64::from(byte == b'\n'));
        self.pending_delta = if with.is_empty() { self.pending_delta - extent } else { self.pending_delta + extent };
        Some(byte)
    }

    /// Like [`reach`](Self::reach) without the cost of entering, if a patch that is not active holds `range`.
    pub(super) fn peek(&self, range: &Range<u64>) -> Option<(&[u8], Range<usize>)> {
        let index = self.holder(range).filter(|&index| index != self.active)?;
        let start = self.start(index).bytes();
        Some((&self.patches[index].bytes, (range.start - start) as usize..(range.end - start) as usize))
    }

    /// Where `range` is in the active patch, and that patch's bytes up to the character at its end.
    #[inline]
    pub(super) fn reach(&mut self, range: &Range<u64>) -> (&[u8], Range<usize>) {
        let inside = (range.start - self.origin) as usize..(range.end - self.origin) as usize;
        (self.gap.reach(inside.end), inside)
    }

    /// Replaces a range of the active patch that was just reached.
    #[inline]
    pub(super) fn replace(&mut self, range: &Range<u64>, with: &[u8]) {
        let start = (range.start - self.origin) as usize;
        self.pending_delta += self.gap.replace(start..(range.end - self.origin) as usize, with);
        if self.gap.len() > 2 * self.piece {
            self.divide(start + with.len());
        }
    }

    /// Divides the active patch, keeping the edges away from `cursor`.
    #[inline(never)]
    fn divide(&mut self, cursor: usize) {
        let first = self.active;
        self.put_down(first);
        let whole = &self.patches[first];
        let places = (self.piece..whole.bytes.len() - self.piece / 4).step_by(self.piece);
        let ends = places.map(|at| if at.abs_diff(cursor) < self.piece / 4 { at - self.piece / 2 } else { at });
        let (mut done, mut end, mut base_start) = (0, whole.start, whole.base_start);
        let piece = |until: usize| {
            let bytes = whole.bytes[std::mem::replace(&mut done, until)..until].to_vec();
            let start = end;
            end += Extent::of(&bytes);
            // The first piece stands in for all the stored text, and the others for none.
            let base_start = std::mem::replace(&mut base_start, whole.base_end.bytes());
            Patch { start, end, bytes, base_start, base_end: whole.base_end }
        };
        let pieces: Vec<Patch> = ends.map(|at| snap(&whole.bytes, at)).chain([whole.bytes.len()]).map(piece).collect();
        self.patches.splice(first..=first, pieces);
        self.lift(first);
    }
}
