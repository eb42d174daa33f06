//! Pairing the lines that hunks remove with equal lines that hunks insert.
//!
//! ```text
//! for each level of nodes from the top down, and last for lines:
//!     wherever a removed one equals an inserted one, and neither is in a move yet:
//!         extend the two as far as they are equal, and cut them to whole lines
//! ```
//!
//! So a long block is found by one of its nodes, and is never read.

use std::collections::BTreeMap;
use std::hash::Hash;
use std::ops::Range;

use ahash::AHashMap;
use sigrope_signatures::SigString;
use sigrope_signatures::unstable::NodeId;
use smallvec::SmallVec;

use super::{Hunk, Pair, equal_around, len};
use crate::base::error::Result;

/// Shorter stretches are left to their lines.
const SHORT: u64 = 8 << 10;
/// The most nodes of one level, and the most lines, that are listed in each text.
const MOST_LISTED: usize = 500_000;
/// The most bytes of each text that are read for their lines.
const MOST_READ: u64 = 32 << 20;
/// Of a node or a line that was removed in many places, so many are tried.
const MOST_TRIED: usize = 4;
/// Fewer bytes than this, besides white space, are often equal by chance.
const LEAST_TELLING: usize = 16;

/// The changed ranges of one text that are in no move yet: the end of each by its start.
struct Unpaired(BTreeMap<u64, u64>);

impl Unpaired {
    fn new<'a>(ranges: impl Iterator<Item = &'a Range<u64>>) -> Self {
        Self(ranges.filter(|range| !range.is_empty()).map(|range| (range.start, range.end)).collect())
    }

    fn ranges(&self) -> impl Iterator<Item = Range<u64>> {
        self.0.iter().map(|(&start, &end)| start..end)
    }

    fn around(&self, offset: u64) -> Option<Range<u64>> {
        let (&start, &end) = self.0.range(..=offset).next_back()?;
        (offset < end).then_some(start..end)
    }

    fn remove(&mut self, part: &Range<u64>) {
        let Some(whole) = self.around(part.start) else { return };
        self.0.remove(&whole.start);
        let rests = [(whole.start, part.start), (part.end, whole.end)];
        self.0.extend(rests.into_iter().filter(|(start, end)| start < end));
    }

    /// The nodes of a level, with their offsets.
    fn nodes(&self, text: &SigString, level: u8) -> Vec<(NodeId, u64)> {
        let mut nodes = Vec::new();
        for range in self.ranges().filter(|range| len(range) >= SHORT) {
            let row = text.outline(range, level, MOST_LISTED.saturating_sub(nodes.len())).unwrap_or_default();
            // The ends of a row have lower nodes, which could pair off a scrap of a longer move before its turn.
            let longest = row.iter().map(|node| len(&node.range)).max().unwrap_or(0);
            let high = row.iter().filter(|node| level == 0 || len(&node.range) >= longest / 4);
            nodes.extend(high.map(|node| (node.id, node.range.start)));
        }
        nodes
    }

    /// The hashes of the lines that are not blank, with their offsets. Short ranges come first.
    fn lines(&self, pair: &Pair, text: &SigString) -> Result<Vec<(u64, u64)>> {
        let mut ranges: Vec<_> = self.ranges().collect();
        ranges.sort_by_key(len);
        let mut lines = Vec::new();
        let mut left = MOST_READ;
        for range in ranges {
            pair.go_on()?;
            let mut bytes = Vec::new();
            text.read(range.start..range.start + len(&range).min(left), &mut bytes)?;
            left -= bytes.len() as u64;
            let telling = pair.breaks.lines(&bytes).filter(|line| !bytes[line.clone()].trim_ascii().is_empty());
            let hashed = telling.map(|line| {
                let offset = range.start + line.start as u64;
                (twox_hash::XxHash3_64::oneshot(&bytes[line]), offset)
            });
            lines.extend(hashed.take(MOST_LISTED - lines.len()));
        }
        lines.sort_unstable_by_key(|&(_, offset)| offset);
        Ok(lines)
    }
}

struct Pairing<'a> {
    pair: &'a Pair,
    hunks: &'a [Hunk],
    removed: Unpaired,
    inserted: Unpaired,
    moves: Vec<Hunk>,
}

pub(super) fn among(pair: &Pair, hunks: &[Hunk]) -> Result<Vec<Hunk>> {
    let removed = Unpaired::new(hunks.iter().map(|hunk| &hunk.old));
    let inserted = Unpaired::new(hunks.iter().map(|hunk| &hunk.new));
    let mut pairing = Pairing { pair, hunks, removed, inserted, moves: Vec::new() };
    for level in (0..=pair.old.height().min(pair.new.height())).rev() {
        pairing.pair_off(pairing.removed.nodes(&pair.old, level), &pairing.inserted.nodes(&pair.new, level))?;
    }
    if !pairing.removed.0.is_empty() && !pairing.inserted.0.is_empty() {
        pairing.pair_off(pairing.removed.lines(pair, &pair.old)?, &pairing.inserted.lines(pair, &pair.new)?)?;
    }
    pairing.moves.sort_unstable_by_key(|found| found.old.start);
    Ok(pairing.moves)
}

impl Pairing<'_> {
    /// Adds the moves that equal keys point to. Each key comes with its offset, in order.
    fn pair_off<K: Eq + Hash>(&mut self, removed: Vec<(K, u64)>, inserted: &[(K, u64)]) -> Result<()> {
        // The first place of a key comes last, to be popped once it is in a move.
        let mut places = AHashMap::<K, SmallVec<[u64; 2]>>::new();
        for (key, offset) in removed.into_iter().rev() {
            places.entry(key).or_default().push(offset);
        }
        // A key with one place is the surer sign, so those have their turn first.
        for most_places in [1, usize::MAX] {
            for (key, at) in inserted {
                self.pair.go_on()?;
                let Some(places) = places.get_mut(key).filter(|places| places.len() <= most_places) else { continue };
                while places.last().is_some_and(|&from| self.removed.around(from).is_none()) {
                    places.pop();
                }
                self.add_longest(places.iter().rev().take(MOST_TRIED).copied(), *at)?;
            }
        }
        Ok(())
    }

    fn add_longest(&mut self, places: impl Iterator<Item = u64>, at: u64) -> Result<()> {
        let mut longest: Option<Hunk> = None;
        for from in places {
            let found = self.extend(from, at)?;
            if found.as_ref().map(|found| len(&found.old)) > longest.as_ref().map(|longest| len(&longest.old)) {
                longest = found;
            }
        }
        if let Some(found) = longest
            && self.is_telling(&found)?
        {
            self.removed.remove(&found.old);
            self.inserted.remove(&found.new);
            self.moves.push(found);
        }
        Ok(())
    }

    /// The longest equal lines, in no move yet, in which the old offset `from` lines up with the new offset `at`.
    fn extend(&self, from: u64, at: u64) -> Result<Option<Hunk>> {
        let Some((old, new)) = self.removed.around(from).zip(self.inserted.around(at)) else { return Ok(None) };
        let (before, after) = equal_around((&self.pair.old, old, from), (&self.pair.new, new, at))?;
        self.pair.whole_lines_in(Hunk { old: from - before..from + after, new: at - before..at + after })
    }

    fn is_telling(&self, found: &Hunk) -> Result<bool> {
        let mut start = Vec::new();
        self.pair.old.read(found.old.start..found.old.start + len(&found.old).min(1024), &mut start)?;
        let is_all_of_a_hunk = |side: fn(&Hunk) -> &Range<u64>| {
            let index = self.hunks.partition_point(|hunk| side(hunk).end <= side(found).start);
            self.hunks.get(index).is_some_and(|hunk| side(hunk) == side(found))
        };
        Ok(len(&found.old) > start.len() as u64
            || start.iter().filter(|byte| !byte.is_ascii_whitespace()).count() >= LEAST_TELLING
            || is_all_of_a_hunk(|hunk| &hunk.old) && is_all_of_a_hunk(|hunk| &hunk.new))
    }
}
