//! Leaves whose bytes are held by a pager, which may write them to disk.

use std::any::Any;
use std::io;
use std::sync::{Arc, OnceLock};

use super::node::{Node, Shape};
use super::read::Chunk;
use crate::base::error::{Error, Result};

/// A pager's name for the bytes of one leaf.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot(pub u32);

/// Keeps the bytes of leaves. It must not call back into the pool.
pub trait Pager: Any + Send + Sync {
    /// Takes the bytes of a new leaf, whose XXH3 is `hash`.
    fn adopt(&self, hash: u64, bytes: &[u8]) -> Slot;
    /// Exactly the bytes that were adopted, or an error.
    fn read(&self, slot: Slot) -> io::Result<Chunk<'static>>;
    /// The same, for a leaf that is unlikely to be wanted again.
    fn read_uncached(&self, slot: Slot) -> io::Result<Chunk<'static>>;
    /// Whether a leaf has these bytes, which have its hash and its length. If so, it is about to stand for them, and
    /// must from now on outlast any [`Source`].
    fn has_bytes(&self, slot: Slot, bytes: &[u8]) -> bool;
    /// The leaf is gone, and its slot may be used again.
    fn free(&self, slot: Slot);
    /// An error if the pager is far over its memory limit and cannot spill.
    fn check_room(&self) -> io::Result<()>;
}

/// A file that the pager of a pool can read but does not own. Leaves refer to it instead of copying it.
pub trait Source: Sync {
    /// Like [`Pager::adopt`], for bytes that the file has at `offset`.
    fn refer(&self, hash: u64, bytes: &[u8], offset: u64) -> Slot;
    /// Like [`Pager::has_bytes`]. If the leaf has them, it must from now on outlast any other source.
    fn has_bytes(&self, slot: Slot, bytes: &[u8], offset: u64) -> bool;
}

/// Where a source has some bytes.
#[derive(Clone, Copy)]
pub struct InSource<'a> {
    /// The source.
    pub source: &'a dyn Source,
    /// The offset of the first.
    pub offset: u64,
}

impl InSource<'_> {
    pub(crate) fn after(self, bytes: u64) -> Self {
        Self { offset: self.offset + bytes, ..self }
    }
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

/// Where the new leaves of one splice go.
#[derive(Clone, Copy)]
pub(crate) enum Home<'a> {
    Memory,
    /// Memory, also for a leaf that exists and is paged. Every chunk of the result can then be borrowed.
    OnlyMemory,
    Pager,
    /// They stay in a source, which has the whole result of the splice here.
    Source(InSource<'a>),
}

/// How much of a node's text is in paged leaves, in 255ths. It is 0 only if none is.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct PagedShare(u8);

impl PagedShare {
    pub(crate) const NONE: Self = Self(0);

    #[inline]
    pub(crate) fn of(shape: &Shape) -> Self {
        match shape.children() {
            [] => Self(if matches!(shape, Shape::Paged(_)) { u8::MAX } else { 0 }),
            [first, others @ ..] if others.iter().all(|other| other.paged == first.paged) => first.paged,
            children => Self::average(children),
        }
    }

    fn average(children: &[Arc<Node>]) -> Self {
        let weighted: u128 = children.iter().map(|child| u128::from(child.len()) * u128::from(child.paged.0)).sum();
        let len: u128 = children.iter().map(|child| u128::from(child.len())).sum();
        Self(weighted.div_ceil(len) as u8)
    }

    /// That share of so many bytes, rounded up.
    pub(crate) fn of_bytes(self, len: u64) -> u64 {
        (u128::from(len) * u128::from(self.0)).div_ceil(u8::MAX.into()) as u64
    }
}

/// Owns a slot, and frees it when dropped.
pub(crate) struct Paged {
    pub pager: Arc<dyn Pager>,
    pub slot: Slot,
    /// Set once a string that lives [only in memory](Home::OnlyMemory) has this leaf too.
    pub copy: OnceLock<Box<LeafCopy>>,
}

/// It is boxed again so that a node is no larger for it.
pub(crate) struct LeafCopy(pub Box<[u8]>);

impl Paged {
    pub(crate) fn new(pager: Arc<dyn Pager>, slot: Slot) -> Self {
        Self { pager, slot, copy: OnceLock::new() }
    }

    pub(crate) fn has_bytes(&self, bytes: &[u8]) -> bool {
        self.copy.get().map_or_else(|| self.pager.has_bytes(self.slot, bytes), |copy| *copy.0 == *bytes)
    }

    #[inline(never)]
    pub(crate) fn read(&self) -> Result<Chunk<'_>> {
        match self.copy.get() {
            Some(copy) => Ok(Chunk::borrowed(&copy.0)),
            None => self.pager.read(self.slot).map_err(Error::Unreadable),
        }
    }
}

impl Drop for Paged {
    fn drop(&mut self) {
        self.pager.free(self.slot);
    }
}
