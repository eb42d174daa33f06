//! The leaves of a node as a flat list, so that reading it takes no cache miss on each level.

use std::borrow::Borrow;
use std::ops::Range;
use std::ptr::without_provenance;
use std::sync::Arc;

use super::node_ref::NodeRef;
use crate::base::error::Result;
use crate::base::prefetch::prefetch;
use crate::dag::node::{Node, Shape};
use crate::dag::read::append_range;
use crate::string::pool::Pool;

/// A leaf, or a run, which may have too many leaves to list.
struct Piece<N> {
    node: N,
    /// Where the bytes of a leaf in memory are, or else 0. It lets them be prefetched together with the node.
    address: usize,
    /// Where the piece ends in its row.
    end: u64,
}

/// Gathers a level at a time, so that the cache misses of a level overlap.
fn gather(top: &Arc<Node>) -> Vec<Piece<&Arc<Node>>> {
    let is_piece = |node: &Node| node.is_leaf() || node.is_run();
    let (mut level, mut below) = (Vec::with_capacity(128), Vec::with_capacity(128));
    level.push(top);
    top.prefetch_children();
    while !level.iter().all(|node| is_piece(node)) {
        for node in level.drain(..) {
            if is_piece(node) {
                below.push(node);
            } else {
                node.prefetch_children();
                below.extend(node.children());
            }
        }
        std::mem::swap(&mut level, &mut below);
    }
    let mut end = 0;
    let pieces = level.into_iter().map(|node| {
        end += node.len();
        Piece { node, end, address: if let Shape::Leaf(bytes) = &node.shape { bytes.as_ptr().addr() } else { 0 } }
    });
    pieces.collect()
}

/// The rows of many nodes. It keeps their leaves alive.
pub struct Rows {
    pool: Pool,
    pieces: Vec<Piece<Arc<Node>>>,
}

impl Rows {
    /// No rows yet, for nodes of `pool`.
    pub fn new(pool: &Pool) -> Self {
        Self { pool: pool.clone(), pieces: Vec::new() }
    }

    /// Adds the row of a node, and returns its place. O(leaves).
    pub fn add(&mut self, node: NodeRef<'_>) -> Range<usize> {
        let start = self.pieces.len();
        let owned = |Piece { node, address, end }: Piece<&Arc<Node>>| Piece { node: node.clone(), address, end };
        self.pieces.extend(gather(node.0).into_iter().map(owned));
        start..self.pieces.len()
    }

    /// The row at a place that [`add`](Self::add) returned.
    #[inline]
    pub fn get(&self, place: Range<usize>) -> Row<'_> {
        Row(Pieces::Kept(&self.pieces[place]))
    }

    /// Gives back spare capacity, and returns the bytes of memory that are left.
    pub fn shrink(&mut self) -> u64 {
        self.pieces.shrink_to_fit();
        size_of_val(&self.pieces[..]) as u64
    }
}

impl Drop for Rows {
    fn drop(&mut self) {
        self.pool.release(self.pieces.drain(..).map(|piece| piece.node));
    }
}

/// The leaves of one node, in order. The default has none.
pub struct Row<'a>(Pieces<'a>);

enum Pieces<'a> {
    Kept(&'a [Piece<Arc<Node>>]),
    Gathered(Vec<Piece<&'a Arc<Node>>>),
}

impl Default for Row<'_> {
    fn default() -> Self {
        Self(Pieces::Kept(&[]))
    }
}

impl<'a> Row<'a> {
    /// The row of a node. O(leaves).
    pub fn of(node: NodeRef<'a>) -> Self {
        Self(Pieces::Gathered(gather(node.0)))
    }

    /// Appends the bytes in `range`, which must lie in the node.
    #[inline]
    pub fn read(&self, range: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        match &self.0 {
            Pieces::Kept(pieces) => read(pieces, range, out),
            Pieces::Gathered(pieces) => read(pieces, range, out),
        }
    }

    /// Starts loading the bytes in `range`, as far as the node has them.
    #[inline]
    pub fn prefetch(&self, range: Range<u64>) {
        match &self.0 {
            Pieces::Kept(pieces) => parts(pieces, range).for_each(prefetch_part),
            Pieces::Gathered(pieces) => parts(pieces, range).for_each(prefetch_part),
        }
    }
}

/// The pieces that `range` touches, each with the part of it that lies in the range.
#[inline]
fn parts<N>(pieces: &[Piece<N>], range: Range<u64>) -> impl Iterator<Item = (&Piece<N>, Range<u64>)> + Clone {
    let first = pieces.partition_point(|piece| piece.end <= range.start);
    let start = first.checked_sub(1).map_or(0, |before| pieces[before].end);
    pieces[first..].iter().scan(start, move |next, piece| {
        let start = std::mem::replace(next, piece.end);
        (start < range.end).then(|| (piece, range.start.saturating_sub(start)..range.end.min(piece.end) - start))
    })
}

#[inline]
fn prefetch_part<N: Borrow<Arc<Node>>>((piece, part): (&Piece<N>, Range<u64>)) {
    crate::dag::node::prefetch_node(piece.node.borrow());
    if piece.address != 0 {
        part.step_by(64).for_each(|at| prefetch(without_provenance::<u8>(piece.address + at as usize)));
    }
}

#[inline]
fn read<N: Borrow<Arc<Node>>>(pieces: &[Piece<N>], range: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
    let mut parts = parts(pieces, range);
    parts.clone().for_each(|(piece, part)| prefetch_part((piece, part.start..part.end.min(part.start + 128))));
    parts.try_for_each(|(piece, part)| append_range(piece.node.borrow(), part, out))
}
