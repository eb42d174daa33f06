//! A stretch of a string as a row of nodes, which is what a diff aligns.

use std::ops::Range;

use super::SigString;
use crate::base::error::{Result, check_range};
use crate::dag::cursor::{Direction, TreeCursor};
use crate::dag::node::NodeId;

const LONG_RUN: u64 = 16;

/// One or more copies of a node, and the bytes that they cover.
#[derive(Clone, Debug)]
pub struct Element {
    /// The node. Equal ids in one pool mean equal bytes.
    pub id: NodeId,
    /// The bytes of all the copies.
    pub range: Range<u64>,
    /// How many copies there are.
    pub copies: u64,
}

#[doc(hidden)]
impl SigString {
    /// The level of the root: 0 for a single leaf. O(1).
    pub fn height(&self) -> u8 {
        self.root().map_or(0, |root| root.level)
    }

    /// Depends only on the bytes and the pool's window. O(1).
    pub fn content_hash(&self) -> u64 {
        self.root().map_or(0, |root| root.hash)
    }

    /// The highest nodes not above `level` that lie wholly in `range`, or `None` if there are more
    /// than `most`. A long run of higher nodes is divided only at its start.
    pub fn outline(&self, range: Range<u64>, level: u8, most: usize) -> Option<Vec<Element>> {
        let (mut cursor, mut elements) = (TreeCursor::new(Direction::Forward), Vec::new());
        let partial = self.root().and_then(|root| cursor.open(root, range.start));
        let mut offset = range.start + partial.map_or(0, |(leaf, at)| leaf.len() - at as u64);
        while let Some(top) = cursor.top().filter(|_| offset < range.end) {
            let copies = top.count.min((range.end - offset) / top.node.len());
            // Dividing every copy of a long run would never end.
            let fits = top.node.level <= level && !top.node.is_run();
            if copies > 0 && (fits || copies > LONG_RUN && top.joint == top.node.level + 1 && !elements.is_empty()) {
                let end = offset + copies * top.node.len();
                elements.push(Element { id: top.node.id, range: std::mem::replace(&mut offset, end)..end, copies });
                cursor.take(copies);
            } else if top.node.is_leaf() {
                break;
            } else {
                cursor.expand();
            }
            if elements.len() > most {
                return None;
            }
        }
        Some(elements)
    }

    /// The length of the common prefix of a range of this string and one of `other`. O(log n).
    pub fn common_prefix_in(&self, range: Range<u64>, other: &SigString, other_range: Range<u64>) -> Result<u64> {
        self.common_in(range, other, other_range, Direction::Forward)
    }

    /// The length of their common suffix. O(log n).
    pub fn common_suffix_in(&self, range: Range<u64>, other: &SigString, other_range: Range<u64>) -> Result<u64> {
        self.common_in(range, other, other_range, Direction::Backward)
    }

    fn common_in(&self, ours: Range<u64>, other: &SigString, theirs: Range<u64>, direction: Direction) -> Result<u64> {
        check_range(&ours, self.len())?;
        check_range(&theirs, other.len())?;
        self.directed(ours, direction)?.common(&other.directed(theirs, direction)?)
    }
}
