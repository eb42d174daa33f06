//! The occurrences under a marked node, gathered breadth first.
//!
//! A depth-first walk waits for memory at every node. When the occurrences are few it is several
//! times quicker to go down a level at a time, with all of a level's loads in flight, and sort.

use std::collections::VecDeque;

use super::node_index::Findings;
use crate::dag::node::Node;

/// The starts of the occurrences of a pattern of `len` bytes, in order. Each marked node and each
/// occurrence takes a step from `budget`; the answer is `None` if that runs out.
pub(super) fn flatten<'a>(
    findings: &Findings,
    top: &'a Node,
    len: u64,
    budget: &mut usize,
    visited: &mut u64,
) -> Option<Vec<u64>> {
    let mut starts = Vec::new();
    // Marked nodes, with their offsets, whose children have been asked for.
    let mut queue = VecDeque::new();
    let mut take = |node: &'a Node, base: u64, queue: &mut VecDeque<(&'a Node, u64)>| {
        let Some(&mark) = findings.marks.get(&node.id) else { return Some(()) };
        let hits = &findings.hits[findings.marked[mark as usize].hits.clone()];
        let steps = node.repeats().saturating_mul(1 + hits.len() as u64);
        let left = usize::try_from(steps).ok().and_then(|steps| budget.checked_sub(steps));
        *budget = left.unwrap_or(0);
        left?;
        *visited += 1;
        node.prefetch_children();
        let mut origin = 0;
        for _ in 0..node.repeats() {
            let inside = hits.iter().map(|hit| origin + hit.offset).filter(|&start| start <= node.len() - len);
            starts.extend(inside.map(|start| base + start));
            queue.extend((!node.is_leaf()).then_some((node, base + origin)));
            origin += if node.is_run() { node.children()[0].len() } else { 0 };
        }
        Some(())
    };
    take(top, 0, &mut queue)?;
    while let Some((parent, mut offset)) = queue.pop_front() {
        for child in parent.children() {
            take(child, offset, &mut queue)?;
            offset += child.len();
        }
    }
    starts.sort_unstable();
    Some(starts)
}
