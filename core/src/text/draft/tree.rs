//! A persistent B-tree of pieces, with every measure in the parents.
//!
//! A node that no other version shares is changed in place. Nodes split when they are full and go when they are empty,
//! but never merge, so the height is logarithmic in the number of pieces ever inserted.

use std::ops::Range;

use arrayvec::ArrayVec;
use sigrope_signatures::unstable::{Extent, Measure, prefetch};
use triomphe::Arc;

/// With its reference count and the allocator's header, a plain piece takes 1 KiB.
pub(super) const PIECE_BYTES: usize = 1008;
/// A version that is kept copies one node on each level, which costs more than the levels that wider nodes save.
const FANOUT: usize = 12;

/// How large pieces and nodes may grow. Tests with tiny leaves get tiny ones.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub piece: u16,
    fanout: u8,
}

impl Limits {
    #[inline]
    pub(super) fn of(window: u16) -> Self {
        let piece = window.saturating_mul(2).clamp(32, PIECE_BYTES as u16);
        Self { piece, fanout: if usize::from(piece) < PIECE_BYTES { 4 } else { FANOUT as u8 } }
    }
}

/// A piece or a subtree. It is not empty, and its ends part no character or CRLF.
#[derive(Clone)]
pub(super) struct Entry {
    pub extent: Extent,
    pub content: Content,
}

#[derive(Clone)]
pub(super) enum Content {
    Node(Arc<Node>),
    /// The piece is the start of the array.
    Plain(Arc<[u8; PIECE_BYTES]>),
    /// A range of the base, which starts after this extent of it.
    Base(Arc<Extent>),
}

impl Entry {
    /// A piece of the first `len` bytes. Copying more of them is quicker than clearing the rest of the array.
    pub(super) fn plain(bytes: &[u8], len: usize) -> Self {
        let array = bytes.first_chunk().map_or_else(|| array_of([&bytes[..len], &[]]), |&array| Arc::new(array));
        Self { extent: Extent::of(&bytes[..len]), content: Content::Plain(array) }
    }

    pub(super) fn base(start: Extent, extent: Extent) -> Self {
        Self { extent, content: Content::Base(Arc::new(start)) }
    }

    fn node(entries: impl Iterator<Item = Entry>) -> Self {
        let node = Arc::new(Node(entries.collect()));
        Self { extent: node.extent(), content: Content::Node(node) }
    }

    #[inline]
    pub(super) fn len(&self) -> u64 {
        self.extent.bytes()
    }
}

/// An array that starts with the two parts.
#[inline]
pub(super) fn array_of([head, tail]: [&[u8]; 2]) -> Arc<[u8; PIECE_BYTES]> {
    let mut array = triomphe::UniqueArc::new([0; PIECE_BYTES]);
    array[..head.len()].copy_from_slice(head);
    array[head.len()..][..tail.len()].copy_from_slice(tail);
    array.shareable()
}

#[derive(Clone, Default)]
pub(super) struct Node(pub ArrayVec<Entry, FANOUT>);

/// Starts loading all of a node, so that the search through it waits for memory only once.
#[inline(always)]
fn prefetch_node(node: &Node) {
    let start = std::ptr::from_ref(node).cast::<u8>();
    (0..size_of::<Node>()).step_by(64).for_each(|offset| prefetch(start.wrapping_add(offset)));
}

/// The entries in the fewest nodes that hold them, about equally many in each.
fn gather(entries: Vec<Entry>, Limits { fanout, .. }: Limits) -> Vec<Entry> {
    let (nodes, mut entries) = (entries.len().div_ceil(fanout.into()), entries.into_iter());
    let node = |left: usize| {
        let count = entries.len() / left;
        Entry::node(entries.by_ref().take(count))
    };
    (1..=nodes).rev().map(node).collect()
}

impl Node {
    fn extent(&self) -> Extent {
        self.0.iter().fold(Extent::default(), |sum, entry| sum + entry.extent)
    }

    /// The bytes that the pieces under the node have room for.
    pub(super) fn capacity(&self) -> u64 {
        let capacity = |entry: &Entry| match &entry.content {
            Content::Node(child) => child.capacity(),
            Content::Plain(bytes) => bytes.len() as u64,
            Content::Base(_) => entry.len(),
        };
        self.0.iter().map(capacity).sum()
    }

    /// The entry with the byte at `offset`, and where it starts.
    #[inline]
    fn find(&self, offset: u64) -> (usize, u64) {
        let (mut at, mut start) = (0, 0);
        while offset - start >= self.0[at].len() {
            (at, start) = (at + 1, start + self.0[at].len());
        }
        (at, start)
    }

    fn change(&mut self, offset: u64, change: impl FnOnce(&mut Entry, u64) -> Option<Extent>) -> Option<Extent> {
        let (at, start) = self.find(offset);
        let entry = &mut self.0[at];
        let growth = match &mut entry.content {
            Content::Node(child) => {
                prefetch_node(child);
                Arc::make_mut(child).change(offset - start, change)
            }
            _ => change(entry, offset - start),
        }?;
        entry.extent += growth;
        Some(growth)
    }

    /// Like [`Tree::replace`]. Returns the new siblings that follow this node.
    fn replace(&mut self, range: Range<u64>, pieces: Vec<Entry>, limits: Limits) -> Vec<Entry> {
        let ((first, first_start), (last, last_start)) = (self.find(range.start), self.find(range.end - 1));
        if !matches!(self.0[first].content, Content::Node(_)) {
            return self.put(first..last + 1, pieces, limits);
        }
        let mut replace_in = |at: usize, range: Range<u64>, pieces: Vec<Entry>| {
            let Entry { extent, content: Content::Node(child) } = &mut self.0[at] else { unreachable!() };
            let child = Arc::make_mut(child);
            let siblings = child.replace(range.start..range.end.min(extent.bytes()), pieces, limits);
            *extent = child.extent();
            (siblings, child.0.is_empty())
        };
        let is_last_gone = first == last || replace_in(last, 0..range.end - last_start, Vec::new()).1;
        let (siblings, is_first_gone) = replace_in(first, range.start - first_start..range.end - first_start, pieces);
        self.put(first + usize::from(!is_first_gone)..last + usize::from(is_last_gone), siblings, limits)
    }

    fn put(&mut self, place: Range<usize>, entries: Vec<Entry>, limits: Limits) -> Vec<Entry> {
        self.0.drain(place.clone());
        if self.0.len() + entries.len() <= limits.fanout.into() {
            let count = entries.len();
            self.0.extend(entries);
            self.0[place.start..].rotate_right(count);
            return Vec::new();
        }
        let mut all = Vec::with_capacity(self.0.len() + entries.len());
        all.extend(self.0.drain(..place.start).chain(entries));
        all.extend(self.0.drain(..));
        self.0.extend(all.drain(..all.len() / all.len().div_ceil(limits.fanout.into())));
        gather(all, limits)
    }
}

#[derive(Clone)]
pub(super) struct Tree {
    pub root: Arc<Node>,
    /// The levels of nodes. All pieces are equally deep.
    pub height: u8,
}

impl Tree {
    pub(super) fn new(entries: Vec<Entry>, limits: Limits) -> Self {
        Self::above(entries, 1, limits)
    }

    fn above(mut entries: Vec<Entry>, mut height: u8, limits: Limits) -> Self {
        while entries.len() > limits.fanout.into() {
            (entries, height) = (gather(entries, limits), height + 1);
        }
        Self { root: Arc::new(Node(entries.into_iter().collect())), height }
    }

    /// The piece with item `index`, which must exist, and the extent before it.
    #[inline(always)]
    pub(super) fn piece(&self, measure: Measure, mut index: u64) -> (&Entry, Extent) {
        let (mut entries, mut before) = (self.root.0.iter(), Extent::default());
        loop {
            let entry = entries.next().expect("the tree has the item");
            if index >= entry.extent[measure] {
                (index, before) = (index - entry.extent[measure], before + entry.extent);
            } else if let Content::Node(child) = &entry.content {
                if self.height > 2 {
                    prefetch_node(child);
                }
                entries = child.0.iter();
            } else {
                return (entry, before);
            }
        }
    }

    /// Gives `change` the piece with the byte at `offset`, and the byte's place there. If it changes the piece's
    /// content, it returns the growth, and so does this.
    #[inline]
    pub(super) fn change(
        &mut self,
        offset: u64,
        change: impl FnOnce(&mut Entry, u64) -> Option<Extent>,
    ) -> Option<Extent> {
        Arc::make_mut(&mut self.root).change(offset, change)
    }

    /// Puts other pieces in place of those that make up `range`, which is empty only if the tree is.
    pub(super) fn replace(&mut self, range: Range<u64>, pieces: Vec<Entry>, limits: Limits) {
        if range.is_empty() {
            return *self = Self::new(pieces, limits);
        }
        let mut siblings = Arc::make_mut(&mut self.root).replace(range, pieces, limits);
        if !siblings.is_empty() {
            siblings.insert(0, Entry { extent: self.root.extent(), content: Content::Node(self.root.clone()) });
            *self = Self::above(siblings, self.height + 1, limits);
        }
        while let [Entry { content: Content::Node(only), .. }] = &self.root.0[..] {
            *self = Self { root: only.clone(), height: self.height - 1 };
        }
        if self.root.0.is_empty() {
            self.height = 1;
        }
    }
}
