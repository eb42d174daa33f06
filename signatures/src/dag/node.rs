//! The nodes of the signature DAG. A node is immutable, and equal content means the same node.

use std::ops::Range;
use std::sync::Arc;

use super::extent::Extent;
use super::paging::{Paged, PagedShare};
use super::pinned::Pinned;
use super::read::Chunk;
use crate::base::error::Result;
use crate::base::prefetch::prefetch;

/// Names a node among those alive in its pool. Ids are small and are used again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(pub(crate) u32);

impl NodeId {
    /// A small number, for tables by node.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// The step of the parse that made a node: 0 for leaves, then odd for runs and even for blocks.
/// A run or block of one has no node, so the sequence at a level is the highest nodes not above it.
pub(crate) type Level = u8;

/// The input to deterministic coin tossing. Neighbours must have different labels.
pub(crate) type Label = u128;

pub(crate) struct Node {
    pub extent: Extent,
    /// Depends on the content alone, so a text has the same shape in every pool and process.
    pub hash: u64,
    pub id: NodeId,
    pub level: Level,
    /// Whether its bytes are known to lie side by side in one slab. Only the speed of a search depends on it.
    pub is_flat: bool,
    /// Whether its bytes are in memory and were checked to be UTF-8. Unsafe code relies on it.
    pub is_utf8: bool,
    pub paged: PagedShare,
    pub shape: Shape,
}

pub(crate) enum Shape {
    Leaf(Pinned),
    Paged(Paged),
    Run([Arc<Node>; 1], u64),
    Two(Faces, [Arc<Node>; 2]),
    Three(Faces, [Arc<Node>; 3]),
    Four(Faces, [Arc<Node>; 4]),
}

/// The [low byte of the label](Node::face) of each child, stored in what would be padding. Coin tossing mostly needs
/// only these, so a splice need not load the children in its context.
type Faces = [u8; 4];

impl Shape {
    /// The block of the next `size` nodes, if that is a block's size.
    #[inline]
    pub(crate) fn block(size: usize, mut next: impl FnMut() -> Arc<Node>) -> Option<Self> {
        fn gather<const N: usize>(next: impl FnMut(usize) -> Arc<Node>) -> (Faces, [Arc<Node>; N]) {
            let children: [_; N] = std::array::from_fn(next);
            (std::array::from_fn(|index| children.get(index).map_or(0, |child| child.face())), children)
        }
        Some(match size {
            2 => {
                let (faces, children) = gather(|_| next());
                Self::Two(faces, children)
            }
            3 => {
                let (faces, children) = gather(|_| next());
                Self::Three(faces, children)
            }
            4 => {
                let (faces, children) = gather(|_| next());
                Self::Four(faces, children)
            }
            _ => return None,
        })
    }

    /// The faces of a block's children.
    #[inline]
    pub(crate) fn faces(&self) -> Faces {
        if let Self::Two(faces, _) | Self::Three(faces, _) | Self::Four(faces, _) = self { *faces } else { [0; 4] }
    }

    /// The children. A run's repeated child is listed once.
    #[inline]
    pub(crate) fn children(&self) -> &[Arc<Node>] {
        match self {
            Self::Leaf(_) | Self::Paged(_) => &[],
            Self::Run(child, _) => child,
            Self::Two(_, children) => children,
            Self::Three(_, children) => children,
            Self::Four(_, children) => children,
        }
    }

    /// How many times each of the children stands in a row.
    #[inline]
    pub(crate) fn repeats(&self) -> u64 {
        if let Self::Run(_, repeats) = self { *repeats } else { 1 }
    }

    /// Whether the children are flat, and each follows the one before in a slab. O(their depth).
    pub(crate) fn has_flat_children(&self) -> bool {
        let follows = |pair: &[Arc<Node>]| {
            pair[0].flat_start().zip(pair[1].flat_start()).is_some_and(|(a, b)| a.is_followed_by(b, pair[0].len()))
        };
        self.children().len() > 1 && self.children().windows(2).all(follows)
    }

    pub(crate) fn release_children(self, released: &mut Vec<Arc<Node>>) {
        match self {
            Self::Leaf(_) | Self::Paged(_) => {}
            Self::Run(child, _) => released.extend(child),
            Self::Two(_, children) => released.extend(children),
            Self::Three(_, children) => released.extend(children),
            Self::Four(_, children) => released.extend(children),
        }
    }
}

impl Node {
    #[inline]
    pub(crate) fn len(&self) -> u64 {
        self.extent.bytes()
    }

    #[inline]
    pub(crate) fn is_leaf(&self) -> bool {
        self.level == 0
    }

    #[inline]
    pub(crate) fn is_run(&self) -> bool {
        self.level % 2 == 1
    }

    #[inline]
    pub(crate) fn children(&self) -> &[Arc<Node>] {
        self.shape.children()
    }

    #[inline]
    pub(crate) fn repeats(&self) -> u64 {
        self.shape.repeats()
    }

    /// The id breaks ties between equal hashes, so different nodes always have different labels.
    #[inline]
    pub(crate) fn label(&self) -> Label {
        Label::from(self.hash) | Label::from(self.id.0) << 64
    }

    /// The low byte of the label.
    #[inline]
    pub(crate) fn face(&self) -> u8 {
        self.hash as u8
    }

    /// The bytes of a leaf. Every read of text goes through here.
    #[inline]
    pub(crate) fn bytes(&self) -> Result<Chunk<'_>> {
        match &self.shape {
            Shape::Leaf(bytes) => Ok(Chunk::borrowed(bytes)),
            Shape::Paged(paged) => paged.read(),
            _ => unreachable!("only leaves hold bytes"),
        }
    }

    /// The first leaf of a flat node. O(depth).
    #[inline]
    fn flat_start(&self) -> Option<&Pinned> {
        let first = std::iter::successors(self.is_flat.then_some(self), |node| node.children().first().map(|it| &**it));
        if let Shape::Leaf(bytes) = &first.last()?.shape { Some(bytes) } else { None }
    }

    /// Starts loading the children.
    #[inline]
    pub(crate) fn prefetch_children(&self) {
        self.children().iter().for_each(prefetch_node);
    }

    /// Starts loading the bytes of a leaf.
    #[inline]
    pub(crate) fn prefetch_bytes(&self, range: Range<usize>) {
        if let Shape::Leaf(bytes) = &self.shape {
            (range.start..range.end.min(bytes.len()))
                .step_by(64)
                .for_each(|at| prefetch(bytes.as_ptr().wrapping_add(at)));
        }
    }

    /// The child that holds the byte at `offset`, and where that child starts.
    #[inline]
    pub(crate) fn child_at(&self, offset: u64) -> (&Arc<Node>, u64) {
        if let Shape::Run([child], _) = &self.shape {
            return (child, offset - offset % child.len());
        }
        let (last, others) = self.children().split_last().expect("a block has children");
        let mut start = 0;
        for child in others {
            if offset - start < child.len() {
                return (child, start);
            }
            start += child.len();
        }
        (last, start)
    }

    /// The element of the sequence at `level` that holds the byte at `offset`, and where it starts.
    pub(crate) fn element_at(&self, level: Level, offset: u64) -> (&Node, u64) {
        let (mut node, mut start) = (self, 0);
        while node.level > level {
            let (child, child_start) = node.child_at(offset - start);
            (node, start) = (child, start + child_start);
        }
        (node, start)
    }

    /// Each boundary between children, with the length of the child before it. A run has the same
    /// surroundings at all of its boundaries, so only the first is given.
    pub(crate) fn boundaries(&self) -> impl Iterator<Item = Boundary> {
        let count = if self.is_run() { 1 } else { self.children().len().saturating_sub(1) };
        self.children()[..count].iter().scan(0, |offset, child| {
            *offset += child.len();
            Some(Boundary { offset: *offset, child_len: child.len() })
        })
    }
}

/// Starts loading a node, which lies in two or three cache lines.
#[inline]
pub(crate) fn prefetch_node(node: &Arc<Node>) {
    let start = Arc::as_ptr(node).cast::<u8>();
    [0, 64, size_of::<Node>() - 1].into_iter().for_each(|offset| prefetch(start.wrapping_add(offset)));
}

/// A place inside a node where one child ends and the next starts.
#[derive(Clone, Copy)]
pub(crate) struct Boundary {
    pub offset: u64,
    pub child_len: u64,
}
