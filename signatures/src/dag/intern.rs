//! The paper's `Sig` function: one node for each content.
//!
//! A lookup compares content, never a hash alone, so equal text has equal signatures exactly.
//! The table is sharded so that growing it never rehashes more than a small part at once.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};

use parking_lot::{Mutex, MutexGuard};
use twox_hash::XxHash3_64;

use super::extent::Extent;
use super::node::{Level, Node, NodeId, Shape};
use super::paging::{Paged, Paging};
use super::table::Table;

const SHARDS: usize = 256;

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
    pinned_bytes: AtomicU64,
}

/// The hash of a node that is about to be looked up. Creating it prefetches its slot, so the cache misses of several
/// lookups overlap.
#[derive(Clone, Copy)]
pub(crate) struct Hash(u64);

/// A leaf on its way into the table. Hashing, counting and copying happen outside every lock.
pub(crate) enum PendingLeaf {
    Known(Arc<Node>),
    New { hash: u64, extent: Extent, shape: Shape },
}

impl Shard {
    fn leaf(&self, hash: u64, bytes: &[u8]) -> Option<Arc<Node>> {
        let has_them = |node: &&Arc<Node>| match &node.shape {
            Shape::Leaf(ours) => **ours == *bytes,
            Shape::Paged(paged) if node.len() == bytes.len() as u64 => match paged.read() {
                Ok(ours) => *ours == *bytes,
                // The unreadable leaf has the same hash, which is also its checksum, so these bytes can repair it.
                Err(_) => {
                    paged.pager.repair(paged.slot, bytes);
                    true
                }
            },
            _ => false,
        };
        self.nodes.with_hash(hash).find(has_them).cloned()
    }
}

fn mix(hash: u64, word: u64) -> u64 {
    let product = u128::from(hash ^ word) * 0x9e37_79b9_7f4a_7c15;
    (product as u64 ^ (product >> 64) as u64).rotate_left(23)
}

impl Interner {
    pub(crate) fn new(hash_mask: u64, paging: Option<Paging>) -> Self {
        let shards = (0..SHARDS).map(|_| Mutex::default()).collect();
        Self { shards, next_id: AtomicU32::new(0), hash_mask, paging, pinned_bytes: AtomicU64::new(0) }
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

    pub(crate) fn expect_leaf(&self, bytes: &[u8]) -> Hash {
        self.expect(XxHash3_64::oneshot(bytes))
    }

    #[inline]
    pub(crate) fn expect_parent(&self, level: Level, children: &[Arc<Node>], repeats: u64) -> Hash {
        let seed = mix(mix(0x243f_6a88_85a3_08d3, level.into()), repeats);
        self.expect(children.iter().fold(seed, |hash, child| mix(hash, child.hash)))
    }

    /// Whether new leaves go to a pager.
    #[inline]
    pub(crate) fn is_paging(&self) -> bool {
        self.paging.as_ref().is_some_and(|paging| self.pinned_bytes.load(Ordering::Relaxed) >= paging.pinned_bytes)
    }

    /// Copies the bytes only if they are new, which also keeps a text's leaves in a row in memory.
    pub(crate) fn pending_leaf(&self, Hash(hash): Hash, bytes: &[u8]) -> PendingLeaf {
        if let Some(known) = self.shard(hash).leaf(hash, bytes) {
            return PendingLeaf::Known(known);
        }
        let shape = match &self.paging {
            Some(Paging { pager, .. }) if self.is_paging() => {
                Shape::Paged(Paged { pager: pager.clone(), slot: pager.adopt(hash, bytes) })
            }
            _ => Shape::Leaf(bytes.into()),
        };
        PendingLeaf::New { hash, extent: Extent::of(bytes), shape }
    }

    /// Interns a pending leaf that was made from `bytes`.
    pub(crate) fn leaf(&self, pending_leaf: PendingLeaf, bytes: &[u8]) -> Arc<Node> {
        match pending_leaf {
            PendingLeaf::Known(leaf) => leaf,
            PendingLeaf::New { hash, extent, shape } => {
                let mut shard = self.shard(hash);
                shard.leaf(hash, bytes).unwrap_or_else(|| self.add(&mut shard, hash, extent, 0, shape))
            }
        }
    }

    /// The leaf whose bytes a pager has. They are read only if another leaf has the same hash.
    pub(crate) fn stored_leaf(&self, hash: u64, extent: Extent, paged: Paged) -> Arc<Node> {
        let mut shard = self.shard(hash);
        let twin = shard.nodes.with_hash(hash).find(|node| node.is_leaf() && node.extent == extent).cloned();
        let known = twin.and_then(|twin| paged.read().map_or(Some(twin), |bytes| shard.leaf(hash, &bytes)));
        known.unwrap_or_else(|| self.add(&mut shard, hash, extent, 0, Shape::Paged(paged)))
    }

    /// The run or block with this shape. The caller has checked that its length fits.
    pub(crate) fn parent(&self, Hash(hash): Hash, level: Level, shape: Shape) -> Arc<Node> {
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
        self.add(&mut shard, hash, extent, level, shape)
    }

    fn add(&self, shard: &mut Shard, hash: u64, extent: Extent, level: Level, shape: Shape) -> Arc<Node> {
        let id = shard.free_ids.pop().unwrap_or_else(|| NodeId(self.next_id.fetch_add(1, Ordering::Relaxed)));
        assert!(id.0 < u32::MAX, "four billion nodes are alive, which takes over 400 GB");
        shard.leaf_bytes += if level == 0 { extent.bytes() } else { 0 };
        if matches!(shape, Shape::Leaf(_)) {
            self.pinned_bytes.fetch_add(extent.bytes(), Ordering::Relaxed);
        }
        let node = Arc::new(Node { extent, hash, id, level, shape });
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
        if matches!(node.shape, Shape::Leaf(_)) {
            self.pinned_bytes.fetch_sub(node.len(), Ordering::Relaxed);
        }
        Arc::into_inner(node).expect("no other reference is left").shape.release_children(released);
    }

    pub(crate) fn usage(&self) -> Usage {
        self.shards.iter().map(Mutex::lock).fold(Usage::default(), |sum, shard| Usage {
            nodes: sum.nodes + shard.nodes.len() as u64,
            leaf_bytes: sum.leaf_bytes + shard.leaf_bytes,
            nodes_made: sum.nodes_made + shard.nodes_made,
            pinned_bytes: self.pinned_bytes.load(Ordering::Relaxed),
        })
    }
}
