//! The paper's `Sig` function: one node for each content.
//!
//! A lookup compares content, never a hash alone, so equal text has equal signatures exactly.
//! The table is sharded so that growing it never rehashes more than a small part at once.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use ahash::AHashSet;
use crossbeam_queue::SegQueue;
use parking_lot::{Mutex, MutexGuard};
use smallvec::SmallVec;
use twox_hash::XxHash3_64;

use super::extent::Extent;
use super::node::{Level, Node, NodeId, Shape};
use super::paging::{Home, InSource, LeafCopy, Paged, PagedShare, Paging};
use super::pinned::{SLAB_BYTES, Slabs};
use super::table::Table;

const SHARDS: usize = 256;
/// The leaves of an edit. They are soon replaced one by one, so they share no slab.
pub(crate) const FEW_LEAVES: usize = 4;

#[derive(Default)]
struct Shard {
    nodes: Table,
    free_ids: Vec<NodeId>,
    leaf_bytes: u64,
    nodes_made: u64,
}

/// What a pool holds and has done. Garbage counts until it is reclaimed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Usage {
    /// The nodes in memory, leaves included.
    pub nodes: u64,
    /// The bytes in those leaves, in memory or not.
    pub leaf_bytes: u64,
    /// The nodes ever made.
    pub nodes_made: u64,
    /// The bytes that leaves keep for themselves, and not in a pager.
    #[doc(hidden)]
    pub pinned_bytes: u64,
}

pub(crate) struct Interner {
    shards: Box<[Mutex<Shard>]>,
    next_id: AtomicU32,
    /// All ones, except in tests that force collisions.
    hash_mask: u64,
    pub paging: Option<Paging>,
    slabs: Slabs,
    /// References that are yet to be given to [`release`](Self::release).
    pub released: SegQueue<Arc<Node>>,
}

/// The hash of a node that is about to be looked up. Creating it prefetches its slot, so the cache misses of several
/// lookups overlap.
#[derive(Clone, Copy)]
pub(crate) struct Hash(u64);

/// A leaf on its way into the table, with its hash.
enum PendingLeaf<'a> {
    Known(Arc<Node>, &'a [u8]),
    New(u64, &'a [u8]),
    /// It has the hash of a new one before it.
    Repeated(u64, &'a [u8]),
}

type PendingLeaves<'a> = SmallVec<[PendingLeaf<'a>; 1]>;

/// What a new node knows beside its content. See [`Node`].
#[derive(Clone, Copy, Default)]
struct Facts {
    level: Level,
    is_flat: bool,
    is_utf8: bool,
}

fn mix(hash: u64, word: u64) -> u64 {
    let product = u128::from(hash ^ word) * 0x9e37_79b9_7f4a_7c15;
    (product as u64 ^ (product >> 64) as u64).rotate_left(23)
}

impl Interner {
    pub(crate) fn new(hash_mask: u64, paging: Option<Paging>) -> Self {
        let shards = (0..SHARDS).map(|_| Mutex::default()).collect();
        Self {
            shards,
            next_id: AtomicU32::new(0),
            hash_mask,
            paging,
            slabs: Slabs::default(),
            released: SegQueue::new(),
        }
    }

    fn shard(&self, hash: u64) -> MutexGuard<'_, Shard> {
        // The table itself uses the lowest bits.
        self.shards[(hash >> 40) as usize % SHARDS].lock()
    }

    /// Starts loading the slot that a lookup of `hash` will read.
    #[inline]
    fn expect(&self, hash: u64) -> Hash {
        let hash = hash & self.hash_mask;
        self.shard(hash).nodes.prefetch(hash);
        Hash(hash)
    }

    fn expect_leaf(&self, bytes: &[u8]) -> Hash {
        self.expect(XxHash3_64::oneshot(bytes))
    }

    #[inline]
    pub(crate) fn expect_parent(&self, level: Level, children: &[Arc<Node>], repeats: u64) -> Hash {
        let seed = mix(mix(0x243f_6a88_85a3_08d3, level.into()), repeats);
        self.expect(children.iter().fold(seed, |hash, child| mix(hash, child.hash)))
    }

    /// Whether pinned leaves have all the memory that they may.
    #[inline]
    pub(crate) fn is_full(&self) -> bool {
        self.paging.as_ref().is_some_and(|paging| self.slabs.bytes() >= paging.pinned_bytes)
    }

    /// The leaf with these bytes, or else its locked shard. A paged leaf is compared outside the lock, since that may
    /// wait for a disk. `place` is where a source has the bytes, if they are not to be copied.
    #[inline]
    fn find_leaf(
        &self,
        hash: u64,
        bytes: &[u8],
        place: Option<InSource<'_>>,
    ) -> Result<Arc<Node>, MutexGuard<'_, Shard>> {
        let mut others: Vec<Arc<Node>> = Vec::new();
        let found = loop {
            let may_have_them = |node: &&Arc<Node>| match &node.shape {
                Shape::Leaf(ours) => **ours == *bytes,
                Shape::Paged(_) => node.len() == bytes.len() as u64 && !others.iter().any(|it| Arc::ptr_eq(it, node)),
                _ => false,
            };
            let shard = self.shard(hash);
            let Some(twin) = shard.nodes.with_hash(hash).find(may_have_them).cloned() else { break Err(shard) };
            drop(shard);
            let has_them = match (&twin.shape, place) {
                (Shape::Paged(paged), Some(place)) => place.source.has_bytes(paged.slot, bytes, place.offset),
                (Shape::Paged(paged), None) => paged.has_bytes(bytes),
                _ => true,
            };
            if has_them {
                break Ok(twin);
            }
            others.push(twin);
        };
        others.into_iter().for_each(|other| self.released.push(other));
        found
    }

    /// The leaf for bytes that stay in a source.
    pub(crate) fn leaf_in(&self, bytes: &[u8], place: InSource<'_>) -> Arc<Node> {
        let Hash(hash) = self.expect_leaf(bytes);
        let extent = Extent::of(bytes);
        self.find_leaf(hash, bytes, Some(place)).unwrap_or_else(|mut shard| {
            let pager = self.paging.as_ref().expect("a pool with a source has a pager").pager.clone();
            let slot = place.source.refer(hash, bytes, place.offset);
            self.add(&mut shard, hash, extent, Facts::default(), Shape::Paged(Paged::new(pager, slot)))
        })
    }

    /// Shows `take` the leaf for each of some strings, in order. Only new leaves are copied, and hashing, counting and
    /// copying happen outside every lock.
    pub(crate) fn leaves<'a>(
        &self,
        all: impl ExactSizeIterator<Item = &'a [u8]>,
        home: Home<'_>,
        take: &mut impl FnMut(Arc<Node>),
    ) {
        let (is_many, mut all) = (all.len() > FEW_LEAVES, all.peekable());
        let (mut pending, mut new_hashes, mut new_bytes) = (PendingLeaves::new(), AHashSet::new(), 0);
        while all.peek().is_some() {
            let hashed = all.by_ref().take(FEW_LEAVES).map(|bytes| (self.expect_leaf(bytes), bytes));
            for (Hash(hash), bytes) in hashed.collect::<SmallVec<[_; FEW_LEAVES]>>() {
                if !is_many || new_bytes + bytes.len() > SLAB_BYTES {
                    self.add_leaves(&mut pending, home, take);
                    new_hashes.clear();
                    new_bytes = 0;
                }
                pending.push(match self.find_leaf(hash, bytes, None).ok() {
                    Some(known) => PendingLeaf::Known(known, bytes),
                    None if is_many && !new_hashes.insert(hash) => PendingLeaf::Repeated(hash, bytes),
                    None => {
                        new_bytes += bytes.len();
                        PendingLeaf::New(hash, bytes)
                    }
                });
            }
        }
        self.add_leaves(&mut pending, home, take);
    }

    /// Empties the list. The new leaves go to the pager, or together to one slab.
    fn add_leaves(&self, pending: &mut PendingLeaves<'_>, home: Home<'_>, take: &mut impl FnMut(Arc<Node>)) {
        let pager = self.paging.as_ref().filter(|_| matches!(home, Home::Pager)).map(|paging| &paging.pager);
        let new =
            pending.iter().filter_map(|leaf| if let PendingLeaf::New(_, bytes) = leaf { Some(*bytes) } else { None });
        let new: SmallVec<[_; 1]> = new.filter(|_| pager.is_none()).collect();
        let mut pinned = (!new.is_empty()).then(|| self.slabs.pin(&new)).into_iter().flatten();
        let shape = |hash, bytes| match pager {
            Some(pager) => Shape::Paged(Paged::new(pager.clone(), pager.adopt(hash, bytes))),
            None => Shape::Leaf(self.slabs.pin(&[bytes]).remove(0)),
        };
        for leaf in pending.drain(..) {
            let (node, bytes) = match leaf {
                PendingLeaf::Known(known, bytes) => (known, bytes),
                PendingLeaf::New(hash, bytes) => {
                    let shape = pinned.next().map_or_else(|| shape(hash, bytes), Shape::Leaf);
                    (self.add_leaf(hash, bytes, shape), bytes)
                }
                PendingLeaf::Repeated(hash, bytes) => {
                    let known = self.find_leaf(hash, bytes, None).ok();
                    (known.unwrap_or_else(|| self.add_leaf(hash, bytes, shape(hash, bytes))), bytes)
                }
            };
            if let (Home::OnlyMemory, Shape::Paged(paged)) = (home, &node.shape) {
                paged.copy.get_or_init(|| Box::new(LeafCopy(bytes.into())));
            }
            take(node);
        }
    }

    fn add_leaf(&self, hash: u64, bytes: &[u8], shape: Shape) -> Arc<Node> {
        let extent = Extent::of(bytes);
        let is_pinned = matches!(shape, Shape::Leaf(_));
        let is_utf8 = is_pinned && simdutf8::basic::from_utf8(bytes).is_ok();
        // Another thread may have added it meanwhile.
        match self.find_leaf(hash, bytes, None) {
            Ok(known) => {
                self.free(shape, &mut Vec::new());
                known
            }
            Err(mut shard) => {
                self.add(&mut shard, hash, extent, Facts { level: 0, is_flat: is_pinned, is_utf8 }, shape)
            }
        }
    }

    /// The leaf whose bytes a pager has. They are read only if another leaf has the same hash. No other thread uses the
    /// pool yet.
    pub(crate) fn stored_leaf(&self, hash: u64, extent: Extent, paged: Paged) -> Arc<Node> {
        let mut shard = self.shard(hash);
        let is_twin = |node: &&Arc<Node>| node.is_leaf() && node.extent.counts() == extent.counts();
        let twin = shard.nodes.with_hash(hash).find(is_twin).cloned();
        if let Some(twin) = twin {
            drop(shard);
            let Ok(bytes) = paged.read() else { return twin };
            match self.find_leaf(hash, &bytes, None) {
                Ok(known) => return known,
                Err(locked) => shard = locked,
            }
        }
        self.add(&mut shard, hash, extent, Facts::default(), Shape::Paged(paged))
    }

    /// The run or block with this shape. The caller has checked that its length fits.
    pub(crate) fn parent(&self, Hash(hash): Hash, level: Level, shape: Shape, is_flat: bool) -> Arc<Node> {
        let (children, repeats) = (shape.children(), shape.repeats());
        let mut shard = self.shard(hash);
        let same = |node: &&Arc<Node>| {
            node.level == level
                && node.repeats() == repeats
                && node.children().iter().map(Arc::as_ptr).eq(children.iter().map(Arc::as_ptr))
        };
        if let Some(node) = shard.nodes.with_hash(hash).find(same) {
            return node.clone();
        }
        let extent = children.iter().fold(Extent::default(), |sum, child| sum + child.extent).times(repeats);
        let is_utf8 = children.iter().all(|child| child.is_utf8);
        self.add(&mut shard, hash, extent, Facts { level, is_flat, is_utf8 }, shape)
    }

    fn add(
        &self,
        shard: &mut Shard,
        hash: u64,
        extent: Extent,
        Facts { level, is_flat, is_utf8 }: Facts,
        shape: Shape,
    ) -> Arc<Node> {
        let id = shard.free_ids.pop().unwrap_or_else(|| NodeId(self.next_id.fetch_add(1, Ordering::Relaxed)));
        assert!(id.0 < u32::MAX, "four billion nodes are alive, which takes over 400 GB");
        shard.leaf_bytes += if level == 0 { extent.bytes() } else { 0 };
        let node = Arc::new(Node { extent, hash, id, level, is_flat, is_utf8, paged: PagedShare::of(&shape), shape });
        shard.nodes.insert(node.clone());
        shard.nodes_made += 1;
        node
    }

    /// Gives up a reference. If the table's was the only other one, the node is freed and its
    /// children go to `released`. Only one thread may do this at a time.
    pub(crate) fn release(&self, node: Arc<Node>, released: &mut Vec<Arc<Node>>) {
        let is_last = |node| Arc::strong_count(node) == 2;
        if !is_last(&node) {
            return;
        }
        let mut shard = self.shard(node.hash);
        // A lookup may have found the node before the lock was taken.
        if !is_last(&node) {
            return;
        }
        shard.nodes.remove(&node);
        shard.free_ids.push(node.id);
        if node.is_leaf() {
            shard.leaf_bytes -= node.len();
        }
        drop(shard);
        self.free(Arc::into_inner(node).expect("no other reference is left").shape, released);
    }

    fn free(&self, shape: Shape, released: &mut Vec<Arc<Node>>) {
        match shape {
            Shape::Leaf(bytes) => self.slabs.free(bytes),
            other => other.release_children(released),
        }
    }

    pub(crate) fn usage(&self) -> Usage {
        self.shards.iter().map(Mutex::lock).fold(Usage::default(), |sum, shard| Usage {
            nodes: sum.nodes + shard.nodes.len() as u64,
            leaf_bytes: sum.leaf_bytes + shard.leaf_bytes,
            nodes_made: sum.nodes_made + shard.nodes_made,
            pinned_bytes: self.slabs.bytes(),
        })
    }
}
