//! The places at which a pattern can meet the first boundary of the lowest node that covers it.
//!
//! On each level the pattern has a core, in which every occurrence has the pattern's own boundaries,
//! and two margins, in which the surroundings have a say. The first boundary on an occurrence's
//! highest level is either the first of that level's core or one that dropped into a margin on the
//! way up. That gives O(log m) splits above the leaves.
//!
//! This covers long periodic patterns, which the paper omits. A run in the core has no boundary on
//! the next level whatever surrounds it, so only its two ends are splits; the anchor of a run then
//! stands for the whole progression of occurrences.

use std::ops::Range;

use crate::base::error::Result;
use crate::dag::node::{Level, Node};
use crate::parse::coin::{LOOK_AHEAD, LOOK_BEHIND};
use crate::parse::cuts::{MAX_SNAP, Window, snap};
use crate::parse::height::{RANK_SPAN, Scale};

/// Every position inside `bytes` at which some surroundings could put a leaf cut.
pub(super) fn possible_cuts(window: Window, bytes: &[u8]) -> Vec<usize> {
    // The rank of an early position depends on the bytes before the pattern.
    let mut cuts: Vec<usize> = (1..bytes.len().min(RANK_SPAN)).collect();
    window.peaks(bytes, RANK_SPAN, Scale::RankOnly, |peaks| {
        cuts.extend(peaks.positions().filter(|&peak| peak < bytes.len()).map(|peak| snap(bytes, peak)));
    });
    // A peak beyond the end can move back to the start of an unfinished character or CRLF.
    let last_few = bytes.len().saturating_sub(MAX_SNAP).max(1)..bytes.len();
    cuts.extend(last_few.filter(|&position| bytes[position] >= 0xc0 || bytes[position] == b'\r'));
    cuts.sort_unstable();
    cuts.dedup();
    cuts
}

/// A string with the boundaries of one level of its parse.
#[derive(Clone, Copy)]
struct Row<'a>(&'a Node, Level);

impl Row<'_> {
    fn at_or_before(self, offset: u64) -> u64 {
        self.0.element_at(self.1, offset).1
    }

    fn after(self, offset: u64) -> u64 {
        let (element, start) = self.0.element_at(self.1, offset);
        start + element.len()
    }
}

/// The first and the last of the pattern's leaf cuts that every occurrence has too.
pub(super) fn leaf_core(window: Window, root: &Node) -> Option<(u64, u64)> {
    let (low, high) = (window.behind() as u64, root.len().checked_sub(window.ahead() as u64)?);
    let leaves = Row(root, 0);
    (low <= high).then(|| (leaves.after(low - 1), leaves.at_or_before(high))).filter(|(first, last)| first <= last)
}

/// The splits of a pattern whose leaf core is `first..=last`, in ascending order.
pub(super) fn splits(window: Window, root: &Node, (mut first, mut last): (u64, u64)) -> Result<Vec<u64>> {
    let mut splits = Vec::new();
    let (behind, ahead) = (window.behind() as u64, window.ahead() as u64);
    let mut add_margin = |margin: Range<u64>| -> Result<()> {
        let around = margin.start.saturating_sub(behind)..margin.end.saturating_add(ahead).min(root.len());
        let mut bytes = Vec::new();
        crate::dag::read::append_range(root, around.clone(), &mut bytes)?;
        let cuts = possible_cuts(window, &bytes).into_iter().map(|cut| around.start + cut as u64);
        splits.extend(cuts.filter(|cut| margin.contains(cut)));
        Ok(())
    };
    add_margin(0..behind)?;
    add_margin(root.len() - ahead..root.len())?;

    for level in 1.. {
        // A run can go on past either end of the core; a block start needs its whole neighbourhood.
        let (unsure_left, unsure_right) = if level % 2 == 1 { (1, 1) } else { (LOOK_BEHIND, LOOK_AHEAD + 1) };
        let (below, above) = (Row(root, level - 1), Row(root, level));
        for _ in 0..unsure_left {
            if first <= last {
                splits.push(first);
                first = below.after(first);
            }
        }
        for _ in 0..unsure_right {
            if first <= last {
                splits.push(last);
                last = below.at_or_before(last - 1);
            }
        }
        if first <= last {
            (first, last) = (above.after(first - 1), above.at_or_before(last));
        }
        if first > last {
            break;
        }
    }
    splits.sort_unstable();
    splits.dedup();
    Ok(splits)
}
