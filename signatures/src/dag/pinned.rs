//! The bytes of leaves that stay in memory.
//!
//! Leaves that are made together share one allocation, a *slab*, in the order of their text. So a file that has been
//! loaded is searched where it lies, in long stretches. A slab is freed with the last of its leaves.

use std::ops::{Deref, Range};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use memmap2::MmapMut;
use parking_lot::Mutex;
use smallvec::SmallVec;

/// The most bytes in a slab of several leaves, and so what one leaf can keep from being freed. It is the size of a
/// huge page, which spares a scan the walks of page tables.
pub(crate) const SLAB_BYTES: usize = 2 << 20;
/// A slab of at least this size gets a huge page.
const NEARLY_FULL: usize = SLAB_BYTES - SLAB_BYTES / 32;

#[derive(Clone)]
enum Slab {
    Heap(Arc<[u8]>),
    /// Twice the size of a huge page, so that one lies inside it. The rest is never touched.
    Mapped(Arc<MmapMut>),
}

impl Slab {
    /// The slab with these parts in a row, and where they start.
    fn new(parts: &[&[u8]], len: usize) -> (Self, usize) {
        let is_huge = cfg!(target_os = "linux") && (NEARLY_FULL..=SLAB_BYTES).contains(&len);
        let Some(mut map) = is_huge.then(|| MmapMut::map_anon(2 * SLAB_BYTES).ok()).flatten() else {
            return (Self::Heap(if let [only] = parts { (*only).into() } else { parts.concat().into() }), 0);
        };
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        let start = map.as_ptr().addr().wrapping_neg() % SLAB_BYTES;
        parts.iter().fold(start, |at, part| {
            map[at..][..part.len()].copy_from_slice(part);
            at + part.len()
        });
        (Self::Mapped(Arc::new(map)), start)
    }

    #[inline]
    fn bytes(&self) -> &[u8] {
        match self {
            Self::Heap(bytes) => bytes,
            Self::Mapped(map) => map,
        }
    }

    /// The memory that it takes, and the number of its leaves that are left.
    fn size_and_leaves(&self) -> (usize, usize) {
        match self {
            Self::Heap(bytes) => (bytes.len(), Arc::strong_count(bytes)),
            Self::Mapped(map) => (SLAB_BYTES, Arc::strong_count(map)),
        }
    }
}

/// The bytes of one leaf.
pub(crate) struct Pinned {
    slab: Slab,
    range: Range<usize>,
}

impl Pinned {
    /// Whether `next` lies in the same slab, `distance` bytes after the start of this leaf.
    #[inline]
    pub(crate) fn is_followed_by(&self, next: &Self, distance: u64) -> bool {
        std::ptr::eq(self.slab.bytes(), next.slab.bytes())
            && self.range.start as u64 + distance == next.range.start as u64
    }

    /// The bytes of this leaf, and those after it in its slab.
    #[inline]
    pub(crate) fn onwards(&self) -> &[u8] {
        &self.slab.bytes()[self.range.start..]
    }
}

impl Deref for Pinned {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.slab.bytes()[self.range.clone()]
    }
}

/// Makes and frees the slabs of a pool, and counts their bytes.
#[derive(Default)]
pub(crate) struct Slabs {
    bytes: AtomicU64,
    /// Held while a leaf lets go of a shared slab, so that exactly one sees that it is the last.
    freeing: Mutex<()>,
}

impl Slabs {
    #[inline]
    pub(crate) fn bytes(&self) -> u64 {
        self.bytes.load(Ordering::Relaxed)
    }

    /// Copies some leaves to a new slab. Each must come back to [`free`](Self::free).
    pub(crate) fn pin(&self, leaves: &[&[u8]]) -> SmallVec<[Pinned; 1]> {
        let (slab, mut end) = Slab::new(leaves, leaves.iter().map(|leaf| leaf.len()).sum());
        self.bytes.fetch_add(slab.size_and_leaves().0 as u64, Ordering::Relaxed);
        let pinned = |leaf: &&[u8]| {
            end += leaf.len();
            Pinned { slab: slab.clone(), range: end - leaf.len()..end }
        };
        leaves.iter().map(pinned).collect()
    }

    pub(crate) fn free(&self, leaf: Pinned) {
        let _freeing = (leaf.len() < leaf.slab.bytes().len()).then(|| self.freeing.lock());
        if let (size, 1) = leaf.slab.size_and_leaves() {
            self.bytes.fetch_sub(size as u64, Ordering::Relaxed);
        }
        drop(leaf);
    }
}
