//! Sharing a long count among threads.
//!
//! The work is cut into tasks: whole documents, and the nodes of those that are too large for that. Each thread walks
//! its tasks with tallies of its own. The caller's walk then finds all those, and scans only between them.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use ahash::AHashSet;
use sigrope_signatures::SigString;
use sigrope_signatures::unstable::NodeRef;

use super::costs::{DOCUMENT, SHARED_WORK, TASKS_PER_THREAD};
use super::taker::Request;
use super::walk::{Knowledge, Tallies, Walker};
use crate::base::error::Error;
use crate::base::threads::Threads;
use crate::query::SearchCost;

/// A text, and the part of it in which matches are counted.
pub(super) type Part<'a> = (&'a SigString, Range<u64>);

#[derive(Default)]
pub(super) struct Counted {
    /// For each part, its count if it was one task and that succeeded.
    pub counts: Vec<Option<u64>>,
    pub tallies: Tallies,
    pub cost: SearchCost,
}

struct Task<'a> {
    part: usize,
    /// With its offset. `None` stands for the whole part.
    node: Option<(NodeRef<'a>, u64)>,
}

/// Shows `visit` the highest nodes of at most `len` bytes that lie in a range and still have to be searched, until it
/// returns false. Of a run, only one copy is looked at.
fn for_each_new<'a>(
    known: &Knowledge<'_>,
    (node, base): (NodeRef<'a>, u64),
    (range, len): (&Range<u64>, u64),
    seen: &mut AHashSet<sigrope_signatures::unstable::NodeId>,
    visit: &mut impl FnMut(NodeRef<'a>, u64) -> bool,
) -> bool {
    let end = base + node.bytes();
    let is_ruled_out = || {
        let hints = known.hints.filter(|hints| hints.findings.is_mapped(node));
        hints.is_some_and(|hints| hints.columns.is_none() || hints.findings.hits(node).is_none())
    };
    let is_inside = range.start <= base && end <= range.end;
    if end <= range.start
        || range.end <= base
        || is_ruled_out()
        || known.tally(node, 0).is_some()
        || known.left_by_shorter(node) == Some(0)
        || !seen.insert(node.id())
    {
        return true;
    } else if node.bytes() <= len || node.level() == 0 {
        return !is_inside || visit(node, base);
    }
    let mut next = base;
    node.children().all(|(child, _)| {
        let start = next;
        next += child.bytes();
        for_each_new(known, (child, start), (range, len), seen, visit)
    })
}

/// Whether counting in the parts would take long enough to share.
fn is_long(known: &Knowledge<'_>, parts: &[Part<'_>], byte_cost: u64) -> bool {
    let (starting, enough) = (parts.len() as u64 * known.matcher.scaled(DOCUMENT), known.matcher.scaled(SHARED_WORK));
    let (mut work, mut seen) = (starting, AHashSet::new());
    let mut add = |node: NodeRef<'_>, _| {
        let hints = known.hints.filter(|hints| hints.findings.is_mapped(node));
        let zone = hints.and_then(|hints| hints.columns.as_ref()?.zone(*hints.findings.hits(node)?.first()?));
        let passed = zone.map_or(node.bytes(), |(_, passed)| passed.map(|range| range.end - range.start).sum());
        work += byte_cost * passed.min(known.left_by_shorter(node).unwrap_or(passed));
        work < enough
    };
    let mut roots = parts.iter().filter_map(|(text, range)| Some((NodeRef::root(text)?, range)));
    starting >= enough
        || !roots.all(|(root, range)| for_each_new(known, (root, 0), (range, known.grain), &mut seen, &mut add))
}

/// Counts ahead of the caller's walk, unless there is little to do. A task that fails is left for that walk,
/// which reports the error.
pub(super) fn count(
    known: Knowledge<'_>,
    parts: &[Part<'_>],
    (pool, byte_cost): (&Threads, u64),
    cancelled: &AtomicBool,
) -> Option<Counted> {
    let known = Knowledge { grain: known.matcher.geometry.zone, ..known };
    if !is_long(&known, parts, byte_cost) {
        return None;
    }
    let threads = pool.most();
    let bytes = parts.iter().fold(0_u64, |sum, (_, range)| sum.saturating_add(range.end - range.start));
    let share = (bytes / (threads as u64 * TASKS_PER_THREAD)).max(known.grain);
    let (mut tasks, mut seen) = (Vec::new(), AHashSet::new());
    for (part, (text, range)) in parts.iter().enumerate() {
        match NodeRef::root(text).filter(|_| range.end - range.start > share && known.matcher.reach.has_interiors()) {
            None => tasks.push(Task { part, node: None }),
            Some(root) => {
                _ = for_each_new(&known, (root, 0), (range, share), &mut seen, &mut |node, base| {
                    tasks.push(Task { part, node: Some((node, base)) });
                    true
                })
            }
        }
    }

    // Neighbouring tasks mostly lie side by side in memory, so small ones are taken several at a time.
    let (next, stride) = (AtomicUsize::new(0), 1 + tasks.len() / (threads * 8 * TASKS_PER_THREAD as usize));
    let work = |_| {
        let (mut walker, mut counts, mut cost) = (Walker::default(), Vec::new(), SearchCost::default());
        let turns = std::iter::from_fn(|| tasks.chunks(stride).nth(next.fetch_add(1, Ordering::Relaxed)));
        for &Task { part, node } in turns.flatten().take_while(|_| !cancelled.load(Ordering::Relaxed)) {
            let (text, Range { start: from, end }) = parts[part].clone();
            let until = end.saturating_add(1);
            let request = Request { from, after_match: false, until, end, skip: u64::MAX, limit: 0, cancelled };
            let outcome = match node {
                Some((node, base)) => walker.tally(known, (text, node, base), &request, &mut cost),
                None => walker
                    .search(known, known.tree(text), &request, &mut Vec::new(), &mut cost)
                    .map(|count| counts.push((part, Some(count)))),
            };
            // A regex that backtracks too much would take as long to fail in every other task.
            if matches!(outcome, Err(Error::InvalidQuery { .. })) {
                next.store(tasks.len(), Ordering::Relaxed);
                break;
            }
        }
        (walker.tallies, counts, cost)
    };
    let mut counted = Counted { counts: vec![None; parts.len()], ..Counted::default() };
    for (tallies, counts, cost) in pool.map(0..threads.min(tasks.len()), work) {
        counted.tallies.absorb(tallies);
        counts.into_iter().for_each(|(part, count)| counted.counts[part] = count);
        counted.cost += cost;
    }
    Some(counted)
}
