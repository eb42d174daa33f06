//! Marks: places in a document that follow its changes.
//!
//! The marks are kept in order in a treap whose offsets are relative to their parents', so all the
//! marks under a node move in O(1). The treap stays split where the last edit was: an edit there moves
//! the root of the second half and nothing else, however many marks there are.

use std::sync::atomic::{AtomicU64, Ordering};

use super::change::{Span, StepChange};
use crate::base::error::{Error, Result};

/// A place in a document that follows edits, undo and block moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Mark {
    slot: u32,
    /// Unique in the process, so a removed or foreign mark is never taken for another.
    serial: u64,
}

/// The side that a mark sticks to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Bias {
    /// The character before it: text inserted at the mark comes after it. For the end of a diagnostic.
    Left,
    /// The character after it: text inserted at the mark pushes it on. For a cursor.
    Right,
}

type Key = (u64, Bias);
type Link = Option<u32>;

/// A mark that a change took out of removed text, and where it was.
pub(super) struct Displaced {
    slot: u32,
    stamp: u64,
    pub offset: u64,
}

struct Node {
    /// From the parent's offset, wrapping; a root's is absolute.
    offset: u64,
    bias: Bias,
    serial: u64,
    /// Changes when the mark is set or removed, so that an undo does not restore an outdated offset.
    stamp: u64,
    parent: Link,
    children: [Link; 2],
}

#[derive(Default)]
pub(super) struct Marks {
    nodes: Vec<Node>,
    free: Vec<u32>,
    halves: [Link; 2],
    /// The last key of the first half and the first key of the second.
    inner: [Option<Key>; 2],
    #[cfg(test)]
    splits: u64,
}

fn unique() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

impl Marks {
    fn node(&self, slot: u32) -> &Node {
        &self.nodes[slot as usize]
    }

    fn node_mut(&mut self, slot: u32) -> &mut Node {
        &mut self.nodes[slot as usize]
    }

    fn priority(&self, slot: u32) -> u64 {
        let mixed = self.node(slot).serial.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (mixed ^ mixed >> 32).wrapping_mul(0xbf58_476d_1ce4_e5b9)
    }

    #[inline]
    fn shift(&mut self, root: Link, by: u64) {
        if let Some(node) = root.map(|root| self.node_mut(root)) {
            node.offset = node.offset.wrapping_add(by);
        }
    }

    /// Makes a child of `root` a root of its own.
    fn detach(&mut self, root: u32, side: usize) -> Link {
        let child = self.node_mut(root).children[side].take()?;
        self.node_mut(child).parent = None;
        self.shift(Some(child), self.node(root).offset);
        Some(child)
    }

    fn attach(&mut self, root: u32, side: usize, child: Link) {
        self.node_mut(root).children[side] = child;
        self.shift(child, self.node(root).offset.wrapping_neg());
        child.inspect(|&child| self.nodes[child as usize].parent = Some(root));
    }

    /// The marks below `key`, and the rest.
    fn split(&mut self, root: Link, key: Key) -> [Link; 2] {
        let Some(root) = root else { return [None, None] };
        #[cfg(test)]
        {
            self.splits += 1;
        }
        let side = usize::from((self.node(root).offset, self.node(root).bias) < key);
        let child = self.detach(root, side);
        let mut parts = self.split(child, key);
        self.attach(root, side, parts[1 - side].replace(root));
        parts
    }

    fn join(&mut self, first: Link, second: Link) -> Link {
        let (Some(a), Some(b)) = (first, second) else { return first.or(second) };
        let (root, side) = if self.priority(a) > self.priority(b) { (a, 1) } else { (b, 0) };
        let child = self.detach(root, side);
        let joined = if side == 1 { self.join(child, second) } else { self.join(first, child) };
        self.attach(root, side, joined);
        Some(root)
    }

    fn set_halves(&mut self, halves: [Link; 2]) {
        self.halves = halves;
        for (half, root) in halves.into_iter().enumerate() {
            let path = std::iter::successors(root, |&slot| self.node(slot).children[1 - half]);
            let step = |key: Option<Key>, slot| {
                Some((key.map_or(0, |key| key.0).wrapping_add(self.node(slot).offset), self.node(slot).bias))
            };
            self.inner[half] = path.fold(None, step);
        }
    }

    #[inline]
    fn is_parted_at(&self, key: Key) -> bool {
        self.inner[0].is_none_or(|last| last < key) && self.inner[1].is_none_or(|first| first >= key)
    }

    /// Moves the treap's split to `key`: smaller marks go to the first half, and the rest to the second.
    #[inline]
    fn part_at(&mut self, key: Key) {
        if !self.is_parted_at(key) {
            let whole = self.join(self.halves[0], self.halves[1]);
            let halves = self.split(whole, key);
            self.set_halves(halves);
        }
    }

    fn link(&mut self, slot: u32, offset: u64) {
        let node = self.node_mut(slot);
        (node.offset, node.parent, node.children) = (offset, None, [None, None]);
        let key = (offset, node.bias);
        self.part_at(key);
        (self.halves[0], self.inner[0]) = (self.join(self.halves[0], Some(slot)), Some(key));
    }

    fn unlink(&mut self, slot: u32) {
        let (parent, mut halves) = (self.node(slot).parent, self.halves);
        let (first, second) = (self.detach(slot, 0), self.detach(slot, 1));
        // The detached children's offsets are now relative to the removed node's parent, as required.
        let rest = self.join(first, second);
        rest.inspect(|&rest| self.nodes[rest as usize].parent = parent);
        let links = parent.map_or(&mut halves, |parent| &mut self.nodes[parent as usize].children);
        links.iter_mut().filter(|link| **link == Some(slot)).for_each(|link| *link = rest);
        self.set_halves(halves);
    }

    fn slot_of(&self, mark: Mark) -> Result<u32> {
        let known = self.nodes.get(mark.slot as usize).is_some_and(|node| node.serial == mark.serial);
        if known { Ok(mark.slot) } else { Err(Error::UnknownMark) }
    }

    pub(super) fn add(&mut self, offset: u64, bias: Bias) -> Mark {
        let serial = unique();
        let node = Node { offset, bias, serial, stamp: serial, parent: None, children: [None, None] };
        let slot = self.free.pop().unwrap_or(self.nodes.len() as u32);
        if slot as usize == self.nodes.len() {
            self.nodes.push(node)
        } else {
            *self.node_mut(slot) = node
        }
        self.link(slot, offset);
        Mark { slot, serial }
    }

    pub(super) fn offset(&self, mark: Mark) -> Result<u64> {
        let path = std::iter::successors(Some(self.slot_of(mark)?), |&slot| self.node(slot).parent);
        Ok(path.fold(0, |offset, slot| self.node(slot).offset.wrapping_add(offset)))
    }

    pub(super) fn set(&mut self, mark: Mark, offset: u64) -> Result<()> {
        let slot = self.slot_of(mark)?;
        self.node_mut(slot).stamp = unique();
        self.unlink(slot);
        self.link(slot, offset);
        Ok(())
    }

    pub(super) fn remove(&mut self, mark: Mark) -> Result<()> {
        let slot = self.slot_of(mark)?;
        self.unlink(slot);
        (self.node_mut(slot).serial, self.node_mut(slot).stamp) = (0, 0);
        self.free.push(slot);
        Ok(())
    }

    /// The marks at offsets from `low` to `high`, in order.
    pub(super) fn between(&self, low: u64, high: u64) -> Vec<(Mark, u64)> {
        let mut found = Vec::new();
        self.halves.iter().for_each(|&half| self.collect(half, 0, (low, high), &mut found));
        found
    }

    fn collect(&self, root: Link, origin: u64, (low, high): (u64, u64), found: &mut Vec<(Mark, u64)>) {
        let Some((slot, node)) = root.map(|slot| (slot, self.node(slot))) else { return };
        let offset = origin.wrapping_add(node.offset);
        self.collect(node.children[0].filter(|_| offset >= low), offset, (low, high), found);
        found.extend((low..=high).contains(&offset).then_some((Mark { slot, serial: node.serial }, offset)));
        self.collect(node.children[1].filter(|_| offset <= high), offset, (low, high), found);
    }

    /// Adjusts the marks for one replacement. A mark at an end of the removed text stays at that end of the new text;
    /// one inside goes to the end that its bias names.
    #[inline]
    pub(super) fn follow_span(&mut self, span: Span) -> Vec<Displaced> {
        if self.nodes.is_empty() {
            return Vec::new();
        }
        let end = span.start + span.removed;
        if self.is_parted_at((span.start, Bias::Right)) && self.is_parted_at((end, Bias::Right)) {
            self.shift_second_half(span);
            return Vec::new();
        }
        self.relocate(span)
    }

    #[inline]
    fn shift_second_half(&mut self, span: Span) {
        let growth = span.inserted.wrapping_sub(span.removed);
        self.shift(self.halves[1], growth);
        if let Some((offset, _)) = &mut self.inner[1] {
            *offset = offset.wrapping_add(growth);
        }
    }

    #[inline(never)]
    fn relocate(&mut self, span: Span) -> Vec<Displaced> {
        let (end, mut inside, mut displaced) = (span.start + span.removed, Vec::new(), Vec::new());
        self.part_at((span.start, Bias::Right));
        if !self.is_parted_at((end, Bias::Right)) {
            let [removed, after] = self.split(self.halves[1], (end, Bias::Right));
            self.collect(removed, 0, (0, u64::MAX), &mut inside);
            self.set_halves([self.halves[0], after]);
        }
        self.shift_second_half(span);
        for (Mark { slot, .. }, offset) in inside {
            let to_end = offset == end || offset > span.start && self.node(slot).bias == Bias::Right;
            displaced.push(Displaced { slot, stamp: self.node(slot).stamp, offset });
            self.link(slot, span.start + if to_end { span.inserted } else { 0 });
        }
        displaced
    }

    /// Adjusts the marks for a change. Returns the marks that were in removed text, with their old offsets.
    pub(super) fn follow(&mut self, change: &StepChange) -> Vec<Displaced> {
        match *change {
            // From the last to the first, so that the offsets of each are still the old ones.
            StepChange::Spans(ref spans) => spans.iter().rev().flat_map(|&span| self.follow_span(span)).collect(),
            StepChange::Groups { ref groups, ref packed, is_inverse } => {
                let mut displaced = Vec::new();
                for (index, &group) in groups.iter().enumerate().rev() {
                    let has_marks = !self.between(group.start, group.start + group.removed).is_empty();
                    let spans = has_marks.then(|| packed.group(index, group.start, is_inverse)).flatten();
                    let spans = spans.as_deref().unwrap_or(std::slice::from_ref(&group));
                    displaced.extend(spans.iter().rev().flat_map(|&span| self.follow_span(span)));
                }
                displaced
            }
            StepChange::Swap([start, middle, end]) => {
                self.part_at((start, Bias::Right));
                let [first, rest] = self.split(self.halves[1], (middle, Bias::Right));
                let [second, after] = self.split(rest, (end, Bias::Right));
                self.shift(first, end - middle);
                self.shift(second, start.wrapping_sub(middle));
                let swapped = self.join(second, first);
                let halves = [self.halves[0], self.join(swapped, after)];
                self.set_halves(halves);
                Vec::new()
            }
        }
    }

    /// Puts marks back where they were before they were displaced, unless they have been set since.
    pub(super) fn restore(&mut self, displaced: &[Displaced]) {
        // A mark displaced twice goes back to the first of its places.
        for &Displaced { slot, stamp, offset } in displaced.iter().rev() {
            if self.node(slot).stamp == stamp {
                self.unlink(slot);
                self.link(slot, offset);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn typing_at_a_cursor_touches_no_other_mark() {
        let mut marks = Marks::default();
        let all: Vec<Mark> = (0..100_000).map(|index| marks.add(10 * index, Bias::Left)).collect();
        let cursor = marks.add(500_005, Bias::Right);
        let mut type_at = |start, removed, inserted| {
            marks.follow_span(Span { start, removed, inserted });
            std::mem::take(&mut marks.splits)
        };
        type_at(500_005, 0, 1);
        assert_eq!((1..1000).map(|typed| type_at(500_005 + typed, 0, 1)).sum::<u64>(), 0);
        assert_eq!(type_at(501_004, 1, 0), 0);
        assert!(type_at(7, 0, 1) < 60);
        assert_eq!((marks.offset(cursor).unwrap(), marks.offset(all[99_999]).unwrap()), (501_005, 1_000_990));
    }
}
