//! One side of a place in a string, as a stack of whole subtrees with the nearest on top.
//!
//! A cursor has O(log n) entries and opens in O(log n). The splice reads its left and right context from two cursors;
//! comparisons and reads walk along one.

use std::sync::Arc;

use smallvec::SmallVec;

use super::node::{Level, Node};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Forward,
    Backward,
}

/// `count` copies of a node.
#[derive(Clone, Copy)]
pub(crate) struct Piece<'a> {
    pub node: &'a Arc<Node>,
    pub count: u64,
    /// The level of the lowest node that spans the piece's near edge. That edge is a boundary between elements at
    /// every lower level.
    pub joint: Level,
}

#[derive(Clone)]
pub(crate) struct TreeCursor<'a> {
    pieces: SmallVec<[Piece<'a>; 40]>,
    direction: Direction,
}

/// A leaf and an offset strictly inside it.
pub(crate) type InsideLeaf<'a> = (&'a Arc<Node>, usize);

impl<'a> TreeCursor<'a> {
    pub(crate) fn new(direction: Direction) -> Self {
        Self { pieces: SmallVec::new(), direction }
    }

    /// Fills the cursor with the whole leaves on its side of `offset`. Returns the leaf that
    /// `offset` is inside, if it is not at a cut.
    pub(crate) fn open(&mut self, root: &'a Arc<Node>, mut offset: u64) -> Option<InsideLeaf<'a>> {
        let forward = self.direction == Direction::Forward;
        self.pieces.clear();
        if offset == 0 || offset == root.len() {
            self.push(root, u64::from(forward == (offset == 0)), Level::MAX);
            return None;
        }
        let mut node = root;
        while !node.is_leaf() {
            let (child, start) = node.child_at(offset);
            offset -= start;
            // Going forwards, a child that starts at the offset belongs to the cursor.
            let passed = u64::from(offset > 0);
            if node.is_run() {
                let before = start / child.len();
                self.push(child, if forward { node.repeats() - before - passed } else { before }, node.level);
            } else {
                let children = node.children();
                let index = children.iter().position(|other| std::ptr::eq(other, child)).expect("it is a child");
                if forward {
                    children[index + passed as usize..].iter().rev().for_each(|next| self.push(next, 1, node.level));
                } else {
                    children[..index].iter().for_each(|earlier| self.push(earlier, 1, node.level));
                }
            }
            if offset == 0 {
                return None;
            }
            node = child;
        }
        Some((node, offset as usize))
    }

    #[inline]
    fn push(&mut self, node: &'a Arc<Node>, count: u64, joint: Level) {
        if count > 0 {
            self.pieces.push(Piece { node, count, joint });
        }
    }

    #[inline]
    pub(crate) fn direction(&self) -> Direction {
        self.direction
    }

    #[inline]
    pub(crate) fn top(&self) -> Option<Piece<'a>> {
        self.pieces.last().copied()
    }

    /// Removes `count` copies from the top piece.
    #[inline]
    pub(crate) fn take(&mut self, count: u64) {
        let top = self.pieces.last_mut().expect("the cursor is not empty");
        top.count -= count;
        // Repeated copies occur only inside a run, which is one level above them.
        top.joint = top.node.level + 1;
        if top.count == 0 {
            self.pieces.pop();
        }
    }

    /// Replaces the nearest node by its children.
    #[inline]
    pub(crate) fn expand(&mut self) {
        let Piece { node, joint, .. } = self.top().expect("the cursor is not empty");
        self.take(1);
        let (direction, count) = (self.direction, node.repeats());
        let push = |child| self.pieces.push(Piece { node: child, count, joint: node.level });
        match direction {
            Direction::Forward => node.children().iter().rev().for_each(push),
            Direction::Backward => node.children().iter().for_each(push),
        }
        self.pieces.last_mut().expect("a parent has children").joint = joint;
    }

    /// Replaces the nearest block by the leaves and runs under it. It is for reading only, because `joint` is not
    /// kept up. It goes a level at a time, so that the cache misses of a level overlap.
    pub(crate) fn unfold(&mut self) {
        let (mut row, mut below) = (Vec::with_capacity(256), Vec::with_capacity(256));
        row.extend(self.top().map(|top| top.node));
        self.take(1);
        while below.len() != row.len() {
            below.clear();
            for &node in &row {
                node.prefetch_children();
                node.prefetch_bytes(0..1);
                if node.is_leaf() || node.is_run() { below.push(node) } else { below.extend(node.children()) }
            }
            std::mem::swap(&mut row, &mut below);
        }
        if self.direction == Direction::Forward {
            row.reverse();
        }
        self.pieces.extend(row.into_iter().map(|node| Piece { node, count: 1, joint: 0 }));
    }

    /// Removes the nearest element of the sequence at `level`.
    #[inline]
    pub(crate) fn pop(&mut self, level: Level) -> Option<&'a Arc<Node>> {
        loop {
            let node = self.top()?.node;
            if node.level <= level {
                self.take(1);
                return Some(node);
            }
            self.expand();
        }
    }

    /// The cursor's pieces, nearest first.
    #[inline]
    pub(crate) fn pieces(&self) -> impl Iterator<Item = Piece<'a>> {
        self.pieces.iter().rev().copied()
    }
}
