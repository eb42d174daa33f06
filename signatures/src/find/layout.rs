//! Where the leaves of a node lie, as a flat list, so that reading it takes no cache miss on each level.

use std::borrow::Borrow;
use std::mem::replace;
use std::ops::Range;
use std::ptr::without_provenance;
use std::sync::Arc;

use super::node_ref::NodeRef;
use crate::base::error::Result;
use crate::base::prefetch::prefetch;
use crate::dag::node::{Node, Shape, prefetch_node};
use crate::dag::pinned::Pinned;
use crate::dag::read::append_range;
use crate::string::pool::Pool;

/// A run, a leaf on disk, or some leaves that lie side by side in memory.
struct Piece<N> {
    /// The run, or the first leaf.
    node: N,
    /// Where the bytes are in memory, or else 0. It lets them be prefetched together with the node.
    address: usize,
    /// Where the piece ends in its layout.
    end: u64,
}

#[inline]
fn pinned(node: &Node) -> Option<&Pinned> {
    if let Shape::Leaf(bytes) = &node.shape { Some(bytes) } else { None }
}

/// Gathers a level at a time, so that the cache misses of a level overlap.
fn gather(top: &Arc<Node>) -> Vec<Piece<&Arc<Node>>> {
    let is_piece = |node: &Node| node.is_leaf() || node.is_run() || node.is_flat;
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
    let (mut pieces, mut start, mut end) = (Vec::<Piece<&Arc<Node>>>::new(), 0, 0);
    for whole in level {
        let mut node = whole;
        while let Some(first) = node.children().first().filter(|_| whole.is_flat) {
            node = first;
        }
        let follows =
            |last: &Node| pinned(last).zip(pinned(node)).is_some_and(|(a, b)| a.is_followed_by(b, end - start));
        match pieces.last_mut() {
            Some(last) if follows(last.node) => last.end += whole.len(),
            _ => {
                let address = pinned(node).map_or(0, |bytes| bytes.as_ptr().addr());
                pieces.push(Piece { node, address, end: end + whole.len() });
                start = end;
            }
        }
        end += whole.len();
    }
    pieces
}

/// The layouts of many nodes.
pub struct Layouts {
    pool: Pool,
    pieces: Vec<Piece<Arc<Node>>>,
}

impl Layouts {
    /// No layouts yet, for nodes of `pool`.
    pub fn new(pool: &Pool) -> Self {
        Self { pool: pool.clone(), pieces: Vec::new() }
    }

    /// Adds the layout of a node, and returns its place. O(leaves).
    pub fn add(&mut self, node: NodeRef<'_>) -> Range<usize> {
        let start = self.pieces.len();
        let owned = |Piece { node, address, end }: Piece<&Arc<Node>>| Piece { node: node.clone(), address, end };
        self.pieces.extend(gather(node.0).into_iter().map(owned));
        start..self.pieces.len()
    }

    /// The layout at a place that [`add`](Self::add) returned.
    #[inline]
    pub fn get(&self, place: Range<usize>) -> Layout<'_> {
        Layout(Pieces::Kept(&self.pieces[place]))
    }

    /// Gives back spare capacity, and returns the bytes of memory that are left.
    pub fn shrink(&mut self) -> u64 {
        self.pieces.shrink_to_fit();
        size_of_val(&self.pieces[..]) as u64
    }
}

impl Drop for Layouts {
    fn drop(&mut self) {
        self.pool.release(self.pieces.drain(..).map(|piece| piece.node));
    }
}

/// The leaves of one node, in order. The default has none.
pub struct Layout<'a>(Pieces<'a>);

enum Pieces<'a> {
    Kept(&'a [Piece<Arc<Node>>]),
    Gathered(Vec<Piece<&'a Arc<Node>>>),
}

impl Default for Layout<'_> {
    fn default() -> Self {
        Self(Pieces::Kept(&[]))
    }
}

impl<'a> Layout<'a> {
    /// The layout of a node. O(leaves).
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

    /// The first stretch of at least `len` bytes that lies in memory in one piece and has a byte in `range`.
    #[inline]
    pub fn flat_stretch(&self, range: Range<u64>, len: u64) -> Option<Range<u64>> {
        match &self.0 {
            Pieces::Kept(pieces) => flat(pieces, range, len).map(|(_, place)| place),
            Pieces::Gathered(pieces) => flat(pieces, range, len).map(|(_, place)| place),
        }
    }

    /// The bytes of such a stretch that has the byte at `offset`, and where they start.
    #[inline]
    pub fn flat_bytes(&self, offset: u64) -> Option<(&'a [u8], u64)> {
        let range = offset..offset.saturating_add(1);
        match &self.0 {
            Pieces::Kept(pieces) => flat(pieces, range, 0).map(|(piece, place)| bytes_of(&piece.node, place)),
            Pieces::Gathered(pieces) => flat(pieces, range, 0).map(|(piece, place)| bytes_of(piece.node, place)),
        }
    }

    /// Where the byte at `offset` is in memory, for prefetching it.
    #[inline]
    pub fn address(&self, offset: u64) -> Option<usize> {
        match &self.0 {
            Pieces::Kept(pieces) => address(pieces, offset),
            Pieces::Gathered(pieces) => address(pieces, offset),
        }
    }
}

/// The pieces that `range` touches, each with its place in the layout.
#[inline]
fn touched<N>(pieces: &[Piece<N>], range: Range<u64>) -> impl Iterator<Item = (&Piece<N>, Range<u64>)> + Clone {
    let first = pieces.partition_point(|piece| piece.end <= range.start);
    let start = first.checked_sub(1).map_or(0, |before| pieces[before].end);
    let places = pieces[first..].iter().scan(start, |next, piece| Some((piece, replace(next, piece.end)..piece.end)));
    places.take_while(move |(_, place)| place.start < range.end)
}

#[inline]
fn flat<N>(pieces: &[Piece<N>], range: Range<u64>, len: u64) -> Option<(&Piece<N>, Range<u64>)> {
    touched(pieces, range).find(|(piece, place)| piece.address != 0 && place.end - place.start >= len)
}

#[inline]
fn bytes_of(first: &Node, place: Range<u64>) -> (&[u8], u64) {
    (pinned(first).map_or(&[], |bytes| &bytes.onwards()[..(place.end - place.start) as usize]), place.start)
}

#[inline]
fn address<N: Borrow<Arc<Node>>>(pieces: &[Piece<N>], offset: u64) -> Option<usize> {
    let (piece, place) = touched(pieces, offset..offset + 1).next()?;
    prefetch_node(piece.node.borrow());
    (piece.address != 0).then(|| piece.address + (offset - place.start) as usize)
}

#[inline]
fn read<N: Borrow<Arc<Node>>>(pieces: &[Piece<N>], range: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
    let mut parts = touched(pieces, range.clone())
        .map(|(piece, place)| (piece, range.start.saturating_sub(place.start)..range.end.min(place.end) - place.start));
    for (piece, part) in parts.clone() {
        prefetch_node(piece.node.borrow());
        if piece.address != 0 {
            prefetch(without_provenance::<u8>(piece.address + part.start as usize));
        }
    }
    parts.try_for_each(|(piece, part)| match pinned(piece.node.borrow()) {
        Some(bytes) => {
            out.extend_from_slice(&bytes.onwards()[part.start as usize..part.end as usize]);
            Ok(())
        }
        None => append_range(piece.node.borrow(), part, out),
    })
}
