//! The edit window: plain copies of the stretches being edited, laid over a stored text.
//!
//! A patch starts as a copy of the leaves around an edit, and is then changed in place. Its edges are
//! never inside a character or a CRLF: they start at leaf cuts, and no edit comes within [`MARGIN`]
//! of one. An edit in the patch edited last costs O(1); going to another costs O(patches between).

use std::ops::Range;

use sigrope_signatures::layout::{Extent, Located, Measure, snap};
use sigrope_signatures::{Chunk, SigString};

use crate::error::Result;

/// The longest character.
const MARGIN: u64 = 4;

struct Patch {
    /// The extent of the edited text before the patch; for one after the active patch, less `owed`.
    before: Extent,
    extent: Extent,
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
    /// The growth of the active patch, which the later ones have not been told of.
    owed: Extent,
    total: Extent,
    /// While someone types, the active patch's bytes from the cursor on are kept here, so that a
    /// keystroke is a push or a pop. The patch's extent still counts them.
    tail: Vec<u8>,
    /// Where the last edit ended, if it was a plain one, and whether the patch is parted there.
    cursor: Option<u64>,
    parted: bool,
    /// A long patch is divided into pieces of about this length, so that an edit moves few bytes.
    piece: usize,
}

impl Patches {
    pub(super) fn new(base: &SigString) -> Self {
        let piece = usize::from(base.store().window() / 2).max(16);
        Self {
            patches: Vec::new(),
            active: 0,
            owed: Extent::default(),
            total: base.extent(),
            tail: Vec::new(),
            cursor: None,
            parted: false,
            piece,
        }
    }

    #[inline]
    pub(super) fn count(&self) -> usize {
        self.patches.len()
    }

    #[inline]
    pub(super) fn extent(&self) -> Extent {
        self.total
    }

    #[inline]
    fn before(&self, index: usize) -> Extent {
        let before = self.patches[index].before;
        if index > self.active { before + self.owed } else { before }
    }

    #[inline]
    fn range(&self, index: usize) -> Range<u64> {
        let start = self.before(index).bytes();
        start..start + self.patches[index].extent.bytes()
    }

    fn bytes(&self, index: usize) -> [&[u8]; 2] {
        [&self.patches[index].bytes, if index == self.active { &self.tail } else { &[] }]
    }

    /// How many patches start at or before item `index`.
    #[inline]
    fn rank(&self, measure: Measure, index: u64) -> usize {
        let (earlier, later) = self.patches.split_at(self.patches.len().min(self.active + 1));
        let starts_by = |patch: &Patch| patch.before[measure].wrapping_add(self.owed[measure]) <= index;
        match later.first() {
            Some(next) if starts_by(next) => earlier.len() + later.partition_point(starts_by),
            _ => earlier.partition_point(|patch| patch.before[measure] <= index),
        }
    }

    /// How much further on the stored text after the first `rank` patches is in the edited text.
    fn shift(&self, rank: usize) -> Extent {
        rank.checked_sub(1).map_or(Extent::default(), |last| {
            self.before(last) + self.patches[last].extent - self.patches[last].base_end
        })
    }

    /// The chunk with item `index`, which must exist.
    pub(super) fn locate<'a>(&'a self, base: &'a SigString, measure: Measure, index: u64) -> Result<Located<'a>> {
        let rank = self.rank(measure, index);
        if let Some(last) = rank.checked_sub(1) {
            let (before, extent, [head, tail]) = (self.before(last), self.patches[last].extent, self.bytes(last));
            if index - before[measure] < extent[measure] {
                let head_extent = if tail.is_empty() { extent } else { extent - Extent::of(tail) };
                return Ok(if index - before[measure] < head_extent[measure] {
                    Located { chunk: Chunk::borrowed(head), before, extent: head_extent }
                } else {
                    Located { chunk: Chunk::borrowed(tail), before: before + head_extent, extent: extent - head_extent }
                });
            }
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
        let next = if rank < self.count() { self.range(rank).start } else { self.total.bytes() };
        Part::Stored(base, clip(patch.end..next, self.shift(rank).bytes()))
    }

    /// Each patch as an edit of the stored text, in order.
    pub(super) fn edits(&self) -> impl Iterator<Item = (Range<u64>, &[u8])> {
        self.patches.iter().enumerate().flat_map(|(index, patch)| {
            let ([head, tail], end) = (self.bytes(index), patch.base_end.bytes());
            [(patch.base_start..end, head), (end..end, tail)].into_iter().take(1 + usize::from(!tail.is_empty()))
        })
    }

    fn activate(&mut self, index: usize) {
        let owed = self.owed;
        if index > self.active {
            self.patches[self.active + 1..=index].iter_mut().for_each(|patch| patch.before += owed);
        } else if index < self.active {
            self.patches[index + 1..=self.active].iter_mut().for_each(|patch| patch.before = patch.before - owed);
        }
        self.active = index;
    }

    #[inline]
    fn with_margins(&self, range: &Range<u64>) -> Range<u64> {
        range.start.saturating_sub(MARGIN)..range.end.saturating_add(MARGIN).min(self.total.bytes())
    }

    /// Makes the patch that holds `range` and its margins the active one, if there is such a patch.
    #[inline]
    pub(super) fn enter(&mut self, range: &Range<u64>) -> bool {
        if std::mem::take(&mut self.parted) {
            self.patches[self.active].bytes.append(&mut self.tail);
        }
        self.cursor = None;
        let wanted = self.with_margins(range);
        let holds = |patch: Range<u64>| patch.start <= wanted.start && wanted.end <= patch.end;
        if self.active < self.count() && holds(self.range(self.active)) {
            return true;
        }
        let found = self.rank(Measure::Bytes, wanted.start).checked_sub(1).filter(|&index| holds(self.range(index)));
        found.map(|index| self.activate(index)).is_some()
    }

    /// Makes an active patch that holds `range` and its margins, from the patches and leaves there,
    /// after [`enter`](Self::enter) has found none.
    /// The text stays the same, whether this fails or not.
    pub(super) fn cover(&mut self, base: &SigString, range: &Range<u64>) -> Result<()> {
        let wanted = self.with_margins(range);
        let rank = self.rank(Measure::Bytes, wanted.start);
        // The patch of an empty text is empty too, and holds its only offset.
        let holds_start = |&last: &usize| wanted.start < self.range(last).end || self.patches[last].bytes.is_empty();
        let first = rank.checked_sub(1).filter(holds_start).unwrap_or(rank);
        let (mut next, none) = (first, Extent::default());
        let mut joined = Patch { before: none, extent: none, bytes: Vec::new(), base_start: 0, base_end: none };
        let mut offset = if first < rank { self.range(first).start } else { wanted.start };
        while offset < wanted.end || next < rank {
            let is_first = joined.bytes.is_empty();
            let (place, base_start, base_end) = if next < self.count() && self.range(next).start == offset {
                let Patch { extent, bytes, base_start, base_end, .. } = &self.patches[next];
                next += 1;
                (
                    Located { chunk: Chunk::borrowed(bytes), before: self.before(next - 1), extent: *extent },
                    *base_start,
                    *base_end,
                )
            } else {
                let shift = self.shift(next);
                let leaf = base.locate(Measure::Bytes, offset.wrapping_sub(shift.bytes()))?;
                let (start, end) = (leaf.before.bytes(), leaf.before + leaf.extent);
                (Located { before: leaf.before + shift, ..leaf }, start, end)
            };
            if is_first {
                (joined.before, joined.base_start) = (place.before, base_start);
            }
            joined.bytes.reserve(place.chunk.len() + 64);
            joined.bytes.extend_from_slice(&place.chunk);
            (joined.extent, joined.base_end) = (joined.extent + place.extent, base_end);
            offset = (place.before + place.extent).bytes();
        }

        // The patches that will follow the new one must all be short of `owed`.
        if next > 0 {
            self.activate(next - 1);
        } else if !self.patches.is_empty() {
            self.activate(0);
            self.patches[0].before = self.patches[0].before - self.owed;
        }
        self.patches.splice(first..next, [joined]);
        self.active = first;
        Ok(())
    }

    /// The active patch, and where `range` is in it.
    #[inline]
    pub(super) fn active(&self, range: &Range<u64>) -> (&[u8], Range<usize>) {
        let patch = &self.patches[self.active];
        (&patch.bytes, (range.start - patch.before.bytes()) as usize..(range.end - patch.before.bytes()) as usize)
    }

    /// Types or deletes one plain character at the cursor, if that is what the edit does and nothing
    /// stands in the way. Returns the character.
    #[inline]
    pub(super) fn keystroke(&mut self, range: &Range<u64>, with: &[u8]) -> Option<u8> {
        let patch = self.patches.get_mut(self.active).filter(|_| self.cursor == Some(range.end))?;
        let head = &mut patch.bytes;
        if !self.parted {
            let at = (range.end - patch.before.bytes()) as usize;
            self.tail.extend_from_slice(&head[at..]);
            head.truncate(at);
            self.parted = true;
        }
        let extent = |byte| Extent::ascii(1, u64::from(byte == b'\n'));
        let (byte, growth) = match (range.end - range.start, with, &head[..]) {
            (0, &[byte], _) if is_plain(byte) && head.len() < 8 * self.piece => {
                head.push(byte);
                (byte, extent(byte))
            }
            (1, [], &[.., _, _, _, before, byte]) if is_plain(byte) && before != b'\r' => {
                head.pop();
                (byte, Extent::default() - extent(byte))
            }
            _ => return None,
        };
        patch.extent += growth;
        self.owed += growth;
        self.total += growth;
        self.cursor = Some(range.start + with.len() as u64);
        Some(byte)
    }

    /// Replaces a range of the active patch.
    #[inline]
    pub(super) fn replace(&mut self, Range { start, end }: Range<usize>, with: &[u8]) {
        let patch = &mut self.patches[self.active];
        let bytes = &mut patch.bytes;
        let plain = |bytes: &[u8]| bytes.len() <= 16 && bytes.iter().copied().all(is_plain);
        let is_simple = plain(with)
            && plain(&bytes[start..end])
            && bytes[..start].last() != Some(&b'\r')
            && bytes.get(end).is_none_or(|&byte| byte & 0xc0 != 0x80);
        let growth = if is_simple {
            let extent = |bytes: &[u8]| {
                Extent::ascii(bytes.len() as u64, bytes.iter().filter(|&&byte| byte == b'\n').count() as u64)
            };
            let growth = extent(with) - extent(&bytes[start..end]);
            overwrite(bytes, start..end, with);
            growth
        } else {
            // Four bytes away, the counts of the two sides no longer depend on the edit.
            let from = start.checked_sub(MARGIN as usize).map_or(0, |from| snap(bytes, from));
            let beyond = |bytes: &[u8], end: usize| {
                (end + MARGIN as usize..bytes.len()).find(|&at| snap(bytes, at) == at).unwrap_or(bytes.len())
            };
            let old = Extent::of(&bytes[from..beyond(bytes, end)]);
            overwrite(bytes, start..end, with);
            Extent::of(&bytes[from..beyond(bytes, start + with.len())]) - old
        };
        patch.extent += growth;
        self.owed += growth;
        self.total += growth;
        if patch.bytes.len() > 4 * self.piece {
            self.divide(start + with.len());
        } else if is_simple {
            self.cursor = Some(patch.before.bytes() + (start + with.len()) as u64);
        }
    }

    /// Divides the active patch, keeping the edges away from `cursor`.
    #[inline(never)]
    fn divide(&mut self, cursor: usize) {
        let whole = self.patches.remove(self.active);
        let places = (self.piece..whole.bytes.len() - self.piece / 2).step_by(self.piece);
        let ends = places.filter(|at| at.abs_diff(cursor) > self.piece / 2).map(|at| snap(&whole.bytes, at));
        let (mut before, mut start, mut base_start) = (whole.before, 0, whole.base_start);
        let pieces: Vec<Patch> = ends
            .chain([whole.bytes.len()])
            .map(|end| {
                let bytes = whole.bytes[std::mem::replace(&mut start, end)..end].to_vec();
                let extent = Extent::of(&bytes);
                // The first piece stands in for all the stored text, and the others for none.
                let base_start = std::mem::replace(&mut base_start, whole.base_end.bytes());
                before += extent;
                Patch { before: before - extent, extent, bytes, base_start, base_end: whole.base_end }
            })
            .collect();
        let (first, count) = (self.active, pieces.len());
        self.patches.splice(first..first, pieces);
        self.active = first + count - 1;
    }
}

/// Such a byte joins nothing and parts nothing, unless it follows a CR or precedes a loose continuation byte.
#[inline]
fn is_plain(byte: u8) -> bool {
    byte < 0x80 && byte != b'\r'
}

#[inline]
fn overwrite(bytes: &mut Vec<u8>, Range { start, end }: Range<usize>, with: &[u8]) {
    match (end - start, with) {
        (0, &[byte]) => bytes.insert(start, byte),
        (_, []) => drop(bytes.drain(start..end)),
        (removed, _) => {
            let (old_len, new_len) = (bytes.len(), bytes.len() - removed + with.len());
            bytes.resize(old_len.max(new_len), 0);
            bytes.copy_within(end..old_len, start + with.len());
            bytes.truncate(new_len);
            bytes[start..start + with.len()].copy_from_slice(with);
        }
    }
}
