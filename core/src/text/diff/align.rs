//! Aligning two texts by their nodes, from the top down.
//!
//! ```text
//! align(old range, new range, level):
//!     drop their common prefix and suffix
//!     diff their rows of nodes at the level; align each gap between equal nodes a level lower
//! ```
//!
//! A level is passed over if its equal nodes are few and cover little. They may lie in a block that has moved, and keeping
//! them would make all that it has moved across a change.

use std::ops::Range;

use sigrope_signatures::unstable::Element;

use super::rows::{self, Span};
use super::{Hunk, Pair, len};
use crate::base::error::Result;

/// Hunks this short are left to the diff of lines.
const SHORT: u64 = 256;
/// The limit on nodes examined. Repeated self-concatenation can make a text with too many leaves to list.
const MOST_NODES: usize = 1 << 23;
/// The equal nodes of rows this long are kept however little they cover.
const LONG_ROWS: usize = 1 << 12;

/// Hunks, in order, outside which the texts are equal. Their ends fall anywhere.
pub(super) fn differences(pair: &Pair) -> Result<Vec<Hunk>> {
    let (old, new) = (&pair.old, &pair.new);
    let whole = Hunk { old: 0..old.len(), new: 0..new.len() };
    let (mut hunks, mut budget) = (Vec::new(), MOST_NODES);
    // A stack of hunks to align. A level of `None` means below the leaves.
    let mut pending = vec![(whole, Some(old.height().min(new.height())))];
    while let Some((hunk, level)) = pending.pop() {
        let Some(hunk) = pair.trim(hunk)? else { continue };
        let shorter = len(&hunk.old).min(len(&hunk.new));
        let mut levels = level
            .filter(|_| shorter > SHORT)
            .into_iter()
            .flat_map(|level| (0..=level).rev().step_by(2).chain((level % 2 == 1).then_some(0)));
        let gaps = loop {
            let Some(level) = levels.next() else { break None };
            let rows = old.outline(hunk.old.clone(), level, budget).zip(new.outline(hunk.new.clone(), level, budget));
            let Some((a, b)) = rows else {
                budget = 0;
                break None;
            };
            budget = budget.saturating_sub(a.len() + b.len());
            let is_last_try = level == 0 || a.len() + b.len() >= LONG_ROWS;
            let keeps_much = |gaps: &[Hunk]| {
                let kept = len(&hunk.old) - gaps.iter().map(|gap| len(&gap.old)).sum::<u64>();
                kept >= shorter / 5 * 2
            };
            if let Some(gaps) = gaps(&hunk, &a, &b).filter(|gaps| is_last_try || keeps_much(gaps)) {
                break Some((gaps, level));
            }
        };
        match gaps {
            Some((gaps, level)) => pending.extend(gaps.into_iter().rev().map(|gap| (gap, level.checked_sub(1)))),
            None => hunks.push(hunk),
        }
    }
    Ok(hunks)
}

/// The parts of the hunk between the nodes that its rows have in common, if they have any.
fn gaps(hunk: &Hunk, old: &[Element], new: &[Element]) -> Option<Vec<Hunk>> {
    let [old_ids, new_ids] = [old, new].map(|row| row.iter().map(|element| element.id));
    let end = Span { old: old.len()..old.len(), new: new.len()..new.len() };
    let kept_before = |from: &mut (usize, usize), change: Span| {
        let (old_from, new_from) = std::mem::replace(from, (change.old.end, change.new.end));
        Some(old[old_from..change.old.start].iter().zip(&new[new_from..]))
    };
    let kept = rows::changes(old_ids, new_ids, &rows::myers).into_iter().chain([end]).scan((0, 0), kept_before);

    let (mut gaps, mut done) = (Vec::new(), (hunk.old.start, hunk.new.start));
    let mut add_gap = |old: Range<u64>, new: Range<u64>| {
        gaps.extend((!old.is_empty() || !new.is_empty()).then_some(Hunk { old, new }));
    };
    for (a, b) in kept.flatten() {
        add_gap(done.0..a.range.start, done.1..b.range.start);
        // Two runs of the same node are equal for the length of the shorter.
        let equal = (a.range.end - a.range.start).min(b.range.end - b.range.start);
        done = (a.range.start + equal, b.range.start + equal);
    }
    add_gap(done.0..hunk.old.end, done.1..hunk.new.end);
    (done.0 > hunk.old.start).then_some(gaps)
}
