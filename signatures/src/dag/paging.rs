//! Leaves whose bytes are held by a pager, which may write them to disk.

use std::io;
use std::sync::Arc;

use super::read::Chunk;
use crate::base::error::{Error, Result};

/// A pager's name for the bytes of one leaf.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot(pub u32);

/// Keeps the bytes of leaves. It must not call back into the pool.
pub trait Pager: Send + Sync {
    /// Takes the bytes of a new leaf, whose XXH3 is `hash`.
    fn adopt(&self, hash: u64, bytes: &[u8]) -> Slot;
    /// Exactly the bytes that were adopted, or an error.
    fn read(&self, slot: Slot) -> io::Result<Chunk<'static>>;
    /// The same, for a leaf that is unlikely to be wanted again.
    fn read_uncached(&self, slot: Slot) -> io::Result<Chunk<'static>>;
    /// Takes the bytes of a leaf that could not be read.
    fn repair(&self, slot: Slot, bytes: &[u8]);
    /// The leaf is gone, and its slot may be used again.
    fn free(&self, slot: Slot);
    /// An error if the pager is far over its memory limit and cannot spill.
    fn check_room(&self) -> io::Result<()>;
}

/// Which leaves of a pool go to a pager.
#[derive(Clone)]
pub struct Paging {
    /// The pager.
    pub pager: Arc<dyn Pager>,
    /// New leaves hold their own bytes until such pinned leaves total this many bytes. They are read without a lock
    /// or a reference count, and are never paged out.
    pub pinned_bytes: u64,
}

/// Owns a slot, and frees it when dropped.
pub(crate) struct Paged {
    pub pager: Arc<dyn Pager>,
    pub slot: Slot,
}

impl Paged {
    #[inline(never)]
    pub(crate) fn read(&self) -> Result<Chunk<'static>> {
        self.pager.read(self.slot).map_err(Error::Unreadable)
    }
}

impl Drop for Paged {
    fn drop(&mut self) {
        self.pager.free(self.slot);
    }
}
