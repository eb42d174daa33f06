//! Anchors: the occurrences that cross a boundary between the children of a node.
//!
//! Each boundary is a point. Its x is the order key of the child before it, read backwards; its y is
//! that of the rest of the node, read forwards. A split of the pattern selects a range of each, and
//! the points in that rectangle are the occurrences whose first boundary in their lowest covering
//! node falls at that split. Contexts are views into the node, so an anchor makes no new string.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::findings::Hit;
use super::pattern::Pattern;
use super::range_tree::{Axes, Axis, RangeTree, Rectangle};
use crate::base::error::Result;
use crate::dag::cursor::Direction;
use crate::dag::directed_slice::{DirectedSlice, InlinePrefix, Source};
use crate::dag::node::{Boundary, Node, NodeId};
use crate::order::arena::Arena;
use crate::order::list::Entry;
use crate::order::ordered_strings::OrderedStrings;

struct Anchor {
    /// Lives no longer than the root that the node index holds above it.
    node: Arc<Node>,
    id: NodeId,
    /// The anchor before this one in the same node.
    sibling: Option<Entry>,
    offset: u64,
    left: Context,
    right: Context,
}

struct Context {
    len: u64,
    head: InlinePrefix,
}

impl Anchor {
    fn context(&self, direction: Direction) -> DirectedSlice<'_> {
        let Context { len, head } = *if direction == Direction::Backward { &self.left } else { &self.right };
        DirectedSlice { source: Source::Node(&self.node), origin: self.offset, len, direction, head }
    }
}

/// The text on each side of a boundary, read away from it.
pub(super) fn contexts(node: &Arc<Node>, boundary: Boundary) -> Result<[DirectedSlice<'_>; 2]> {
    let Boundary { offset, child_len } = boundary;
    Ok([
        DirectedSlice::new(Source::Node(node), offset - child_len..offset, Direction::Backward)?,
        DirectedSlice::new(Source::Node(node), offset..node.len(), Direction::Forward)?,
    ])
}

#[derive(Default)]
pub(super) struct Anchors {
    anchors: Arena<Anchor>,
    /// The last anchor of each node that has any.
    last_of: ahash::AHashMap<NodeId, Entry>,
    left: OrderedStrings,
    right: OrderedStrings,
    points: RangeTree,
}

fn axes<'a>(left: &'a OrderedStrings, right: &'a OrderedStrings) -> Axes<impl Axis + 'a, impl Axis + 'a> {
    Axes { x: |entry| left.tag(entry), y: |entry| right.tag(entry) }
}

impl Anchors {
    /// Adds all of the node's anchors, or none.
    pub(super) fn add(&mut self, node: &Arc<Node>) -> Result<()> {
        node.boundaries().try_for_each(|boundary| self.add_one(node, boundary)).inspect_err(|_| self.remove(node.id))
    }

    pub(super) fn has(&self, node: NodeId) -> bool {
        self.last_of.contains_key(&node)
    }

    fn add_one(&mut self, node: &Arc<Node>, boundary: Boundary) -> Result<()> {
        let [left, right] = contexts(node, boundary)?;
        let entry = self.anchors.insert(Anchor {
            node: node.clone(),
            id: node.id,
            sibling: self.last_of.get(&node.id).copied(),
            offset: boundary.offset,
            left: Context { len: left.len, head: left.head },
            right: Context { len: right.len, head: right.head },
        });
        let anchors = &self.anchors;
        let placed =
            self.left.insert(entry, &left, |other| anchors[other].context(Direction::Backward)).and_then(|()| {
                let placed = self.right.insert(entry, &right, |other| anchors[other].context(Direction::Forward));
                placed.inspect_err(|_| self.left.remove(entry))
            });
        placed.inspect_err(|_| drop(self.anchors.remove(entry)))?;
        self.points.insert(entry, &axes(&self.left, &self.right));
        self.last_of.insert(node.id, entry);
        Ok(())
    }

    pub(super) fn remove(&mut self, node: NodeId) {
        let mut next = self.last_of.remove(&node);
        while let Some(entry) = next {
            self.points.remove(entry, &axes(&self.left, &self.right));
            self.left.remove(entry);
            self.right.remove(entry);
            next = self.anchors.remove(entry).sibling;
        }
    }

    /// Appends the occurrences across boundaries; in a run, those that start in its first copy.
    /// Gives up once `hits` holds more than `limit`.
    pub(super) fn find(&self, pattern: &Pattern, limit: usize, hits: &mut Vec<Hit>) -> Result<ControlFlow<()>> {
        let strings =
            |half: &DirectedSlice<'_>| if half.direction == Direction::Backward { &self.left } else { &self.right };
        // The longer half is the likelier to have no range at all.
        let splits: Vec<[DirectedSlice<'_>; 2]> = pattern.halves()?.collect();
        let longer = splits.iter().map(|[left, right]| if left.len >= right.len { left } else { right });
        let ranges = OrderedStrings::with_prefixes(
            longer.map(|half| (strings(half), half)),
            |entry, half| self.anchors[entry].context(half.direction),
            |entry| self.anchors.prefetch(entry),
        )?;
        for ([left, right], first) in splits.iter().zip(ranges) {
            let (Some(first), left_first) = (first, left.len >= right.len) else { continue };
            let shorter = if left_first { right } else { left };
            let second =
                strings(shorter).with_prefix(shorter, |entry| self.anchors[entry].context(shorter.direction))?;
            let Some(second) = second else { continue };
            let area = if left_first { Rectangle { x: first, y: second } } else { Rectangle { x: second, y: first } };
            let outcome = self.points.report(&area, &axes(&self.left, &self.right), &mut |entry| {
                let anchor = &self.anchors[entry];
                hits.push(Hit { node: anchor.id, offset: anchor.offset - left.len });
                if hits.len() > limit { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            });
            if outcome.is_break() {
                return Ok(outcome);
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}
