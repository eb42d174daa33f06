//! The context of a splice: the elements on one side that determine every block boundary that the edit can move.

use std::sync::Arc;

use super::coin::{LOOK_AHEAD, LOOK_BEHIND};
use crate::base::prefetch::prefetch;
use crate::dag::cursor::{Direction, Piece, TreeCursor};
use crate::dag::node::{Label, Level, Node, prefetch_node};

const WIDTH: usize = LOOK_BEHIND + LOOK_AHEAD;
/// Blocks are read whole, so up to 4 elements beyond `WIDTH` may be read.
const ROOM: usize = WIDTH + 4;

/// The nearest elements of a cursor, and which of the edges between them were block boundaries.
/// Elements and edges are counted by their distance from the splice point.
pub(crate) struct ParseContext<'a> {
    len: usize,
    boundaries: u32,
    faces: [u8; ROOM],
    nodes: [Option<&'a Arc<Node>>; ROOM],
}

impl<'a> ParseContext<'a> {
    pub(crate) const EMPTY: Self = Self { len: 0, boundaries: 1, faces: [0; ROOM], nodes: [None; ROOM] };

    /// Reads the elements that the blocks of `level` are made of. It loads those blocks, not the elements.
    #[inline]
    pub(crate) fn read(&mut self, cursor: &TreeCursor<'a>, level: Level) {
        (self.len, self.boundaries) = (0, 0);
        match cursor.direction() {
            Direction::Forward => cursor.pieces().all(|piece| self.read_piece::<true>(piece, level)),
            Direction::Backward => cursor.pieces().all(|piece| self.read_piece::<false>(piece, level)),
        };
        // A context shorter than `WIDTH` ends at the end of the string. A full one is never consumed entirely.
        self.len = self.len.min(WIDTH);
        self.boundaries |= 1 << self.len;
    }

    /// Returns whether more is wanted.
    #[inline(always)]
    fn read_piece<const FORWARD: bool>(&mut self, piece: Piece<'a>, level: Level) -> bool {
        let Piece { node, count, mut joint } = piece;
        for _ in 0..count {
            if node.level > level {
                self.read_children::<FORWARD>(node, joint, level);
            } else {
                self.boundaries |= u32::from(joint > level) << self.len;
                if node.level == level {
                    let (children, faces) = (node.children(), node.shape.faces());
                    for step in 0..children.len() {
                        let index = if FORWARD { step } else { children.len() - 1 - step };
                        self.push(&children[index], faces[index]);
                    }
                } else {
                    self.push(node, node.face());
                }
            }
            if self.len >= WIDTH {
                return false;
            }
            joint = node.level + 1;
        }
        true
    }

    fn read_children<const FORWARD: bool>(&mut self, node: &'a Node, mut joint: Level, level: Level) {
        let (children, count) = (node.children(), node.repeats());
        for step in 0..children.len() {
            let child = &children[if FORWARD { step } else { children.len() - 1 - step }];
            if !self.read_piece::<FORWARD>(Piece { node: child, count, joint }, level) {
                return;
            }
            joint = node.level;
        }
    }

    #[inline(always)]
    fn push(&mut self, node: &'a Arc<Node>, face: u8) {
        (self.nodes[self.len % ROOM], self.faces[self.len % ROOM]) = (Some(node), face);
        self.len += 1;
    }

    pub(crate) fn faces(&self) -> &[u8] {
        &self.faces[..self.len]
    }

    pub(crate) fn label(&self, distance: usize) -> Label {
        self.nodes[distance].expect("the context reaches so far").label()
    }

    pub(crate) fn was_boundary(&self, distance: usize) -> bool {
        self.boundaries >> distance & 1 == 1
    }

    /// How many elements must be parsed again, given which of the `reach` nearest edges are now boundaries: those up
    /// to the first old boundary beyond the last edge that changed.
    pub(crate) fn changed(&self, reach: usize, is_boundary: impl Fn(usize) -> bool) -> usize {
        let differs = |&distance: &usize| is_boundary(distance) != self.was_boundary(distance);
        let settled = (0..reach.min(self.len)).rfind(differs).map_or(0, |distance| distance + 1);
        settled + (self.boundaries >> settled).trailing_zeros() as usize
    }
}

/// Starts loading the nodes that the contexts around `offset` will need, a level at a time, so that
/// a splice waits for memory once a level and not once a node.
pub(crate) fn prefetch_contexts(root: &Node, mut offset: u64) {
    /// How many nodes to prefetch on each side: enough that their children cover most of a context.
    const REACH: usize = 6;
    const PARENTS: usize = 3;
    // A small tree is in the cache anyway.
    if root.len() < 1 << 20 {
        return;
    }
    let (mut row, mut row_len, mut centre) = ([root; 2 * PARENTS + 1], 1, 0);
    let mut below = [None; 4 * (2 * PARENTS + 1)];
    while !row[centre].is_leaf() {
        let (child, start) = row[centre].child_at(offset.min(row[centre].len() - 1));
        offset -= start;
        let (mut len, mut place) = (0, 0);
        for (index, node) in row[..row_len].iter().enumerate() {
            for other in node.children() {
                place = if index == centre && std::ptr::eq(other, child) { len } else { place };
                below[len] = Some(other);
                len += 1;
            }
        }
        let near = |reach: usize| below[place.saturating_sub(reach)..len.min(place + reach + 1)].iter().flatten();
        near(REACH).for_each(|node| prefetch_node(node));
        // These may get a new parent, which increments the reference count stored just before the node.
        near(REACH).for_each(|node| prefetch(Arc::as_ptr(node).cast::<usize>().wrapping_sub(2)));
        row_len = row.iter_mut().zip(near(PARENTS)).map(|(to, node)| *to = node).count();
        centre = place.min(PARENTS);
    }
    row[centre.saturating_sub(1)..row_len].iter().take(3).for_each(|leaf| leaf.prefetch_bytes(0..4096));
}
