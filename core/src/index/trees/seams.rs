//! The boundaries that a folded fragment may lie across. Anchors compare exact bytes, and cannot tell.
//!
//! Each boundary keeps four bits of each of the 32 folded bytes on either side, and a tag for each side. A lookup is one
//! pass over the tags, which take about half a megabyte for each gibibyte of text on disk. It can give a boundary that
//! has no occurrence, but misses none.

use sigrope_signatures::Error;
use sigrope_signatures::unstable::{Companion, Hit, NodeId, NodeRef};

use sigrope_sbtree::fold::fold;
use sigrope_sbtree::sampling::WINDOW;

/// The folded bytes that are kept of each side.
pub(super) const REACH: usize = 32;
/// So many more bytes are read, to complete the last character.
pub(crate) const SLACK: usize = 3;
/// The bytes that a tag is made of. A fragment has that many on at least one side of any boundary.
const TAGGED: usize = WINDOW / 2;
const TAGS: usize = 1 << 12;
/// The tag of a seam that folding has shortened, which passes every test, and that of a free place.
const UNKNOWN: u16 = TAGS as u16;
const FREE: u16 = UNKNOWN + 1;
const NONE: u32 = u32::MAX;

/// The bytes of one side, from the boundary outwards.
fn pack<'a>(bytes: impl Iterator<Item = &'a u8>) -> u128 {
    bytes.take(REACH).enumerate().fold(0, |side, (at, byte)| side | u128::from((byte ^ byte >> 4) & 15) << (4 * at))
}

fn tag(side: u128) -> u16 {
    ((side as u32).wrapping_mul(0x9e37_79b1) >> (32 - TAGS.ilog2())) as u16
}

/// The text before and after a boundary, unless folding makes it shorter.
pub(crate) fn sides(before: &[u8], after: &[u8]) -> Option<[u128; 2]> {
    if before.is_ascii() && after.is_ascii() {
        let lower =
            |side: &[u8]| smallvec::SmallVec::<[u8; 2 * REACH]>::from_iter(side.iter().map(u8::to_ascii_lowercase));
        return Some([pack(lower(before).iter().rev()), pack(lower(after).iter())]);
    }
    let (left, right) = (fold(before), fold(after));
    (left.len() + right.len() == before.len() + after.len()).then(|| [pack(left.iter().rev()), pack(right.iter())])
}

/// Some fragments, split in every way.
pub(crate) struct Splits {
    /// The two sides of each, and the bits of those that count.
    splits: Vec<([u128; 2], [u128; 2])>,
    /// For each side, the tags that some split has there.
    wanted: [Vec<bool>; 2],
}

impl Splits {
    /// For seams of which `reach` bytes are known on each side.
    pub(crate) fn new<'a>(fragments: impl Iterator<Item = &'a [u8]>, reach: usize) -> Self {
        let (mut splits, mut wanted) = (Vec::new(), [(); 2].map(|()| vec![false; usize::from(FREE) + 1]));
        wanted[0][usize::from(UNKNOWN)] = true;
        for (before, after) in fragments.flat_map(|fragment| (1..fragment.len()).map(|at| fragment.split_at(at))) {
            let (sides, longer) =
                ([pack(before.iter().rev()), pack(after.iter())], usize::from(after.len() > before.len()));
            debug_assert!(before.len().max(after.len()).min(reach) >= TAGGED);
            wanted[longer][usize::from(tag(sides[longer]))] = true;
            splits.push((sides, [before, after].map(|side| u128::MAX >> (4 * (REACH - side.len().min(reach))))));
        }
        Self { splits, wanted }
    }

    #[inline]
    fn wants(&self, tags: [u16; 2]) -> bool {
        self.wanted[0][usize::from(tags[0])] | self.wanted[1][usize::from(tags[1])]
    }

    /// Whether a fragment may lie across a boundary with these [`sides`].
    pub(crate) fn may_cross(&self, sides: Option<[u128; 2]>) -> bool {
        sides.is_none_or(|[left, right]| {
            let agrees = |(sides, masks): &([u128; 2], [u128; 2])| {
                (left ^ sides[0]) & masks[0] | (right ^ sides[1]) & masks[1] == 0
            };
            self.wants([left, right].map(tag)) && self.splits.iter().any(agrees)
        })
    }
}

struct Seam {
    sides: [u128; 2],
    offset: u64,
    node: NodeId,
    /// The next place of the same node, or the next free one.
    next: u32,
}

/// The seams of the mapped nodes.
pub(crate) struct Seams {
    /// Trees of all suffixes have no use for them.
    is_wanted: bool,
    seams: Vec<Seam>,
    tags: Vec<[u16; 2]>,
    /// The first place of each node.
    firsts: Vec<u32>,
    free: u32,
    bytes: Vec<u8>,
}

impl Seams {
    pub(super) fn new(is_wanted: bool) -> Self {
        Self { is_wanted, seams: Vec::new(), tags: Vec::new(), firsts: Vec::new(), free: NONE, bytes: Vec::new() }
    }

    /// Appends a hit at each boundary that a fragment may lie across.
    pub(super) fn find(&self, splits: &Splits, hits: &mut Vec<Hit>) {
        let tagged = self.tags.iter().zip(&self.seams).filter(|&(&tags, _)| splits.wants(tags));
        let crossed = tagged.filter(|(tags, seam)| splits.may_cross(Some(seam.sides).filter(|_| tags[0] != UNKNOWN)));
        hits.extend(crossed.map(|(_, seam)| Hit { node: seam.node, offset: seam.offset }));
    }

    fn add_one(&mut self, node: NodeRef<'_>, offset: u64) -> Result<(), Error> {
        let (reach, index) = ((REACH + SLACK) as u64, node.id().index());
        self.bytes.clear();
        node.read(offset.saturating_sub(reach)..node.bytes().min(offset.saturating_add(reach)), &mut self.bytes)?;
        let (before, after) = self.bytes.split_at(offset.min(reach) as usize);
        let sides = sides(before, after);
        self.firsts.resize(self.firsts.len().max(index + 1), NONE);
        let seam = Seam { sides: sides.unwrap_or_default(), offset, node: node.id(), next: self.firsts[index] };
        let tags = sides.map_or([UNKNOWN; 2], |sides| sides.map(tag));
        if let Some(place) = self.seams.get_mut(self.free as usize) {
            (self.firsts[index], self.tags[self.free as usize]) = (self.free, tags);
            self.free = std::mem::replace(place, seam).next;
        } else {
            self.firsts[index] = self.seams.len() as u32;
            self.seams.push(seam);
            self.tags.push(tags);
        }
        Ok(())
    }
}

impl Companion for Seams {
    fn add(&mut self, node: NodeRef<'_>) -> Result<(), Error> {
        if !self.is_wanted {
            return Ok(());
        }
        node.boundaries().try_for_each(|offset| self.add_one(node, offset)).inspect_err(|_| self.remove(node.id()))
    }

    fn remove(&mut self, node: NodeId) {
        let mut place = self.firsts.get_mut(node.index()).map_or(NONE, |first| std::mem::replace(first, NONE));
        while let Some(seam) = self.seams.get_mut(place as usize) {
            self.tags[place as usize] = [FREE; 2];
            (place, self.free) = (std::mem::replace(&mut seam.next, self.free), place);
        }
    }
}
