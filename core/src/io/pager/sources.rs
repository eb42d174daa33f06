//! Leaves that lie in the user's own files, and taking them out of there.
//!
//! Equal bytes are one leaf, so a leaf may stand in several texts. Each must survive a change to the others' files:
//!
//! | the leaf is in | its bytes come again from | then |
//! |---|---|---|
//! | a source | a copy, or typing | the pager takes a copy |
//! | a source | another source | it refers to both |
//! | a source that has changed | anywhere | it is given up, and the bytes become a new leaf |
//! | the pager's own memory or files | a source | it stays there |

use std::ops::ControlFlow;
use std::sync::Arc;
use std::{fmt, io};

use ahash::AHashSet;
use sigrope_signatures::unstable::{NodeId, NodeRef, Pager, Slot, Source};

use super::table::{Leaf, Place, Reference, Whereabouts};
use super::{LeafFile, LeafPager, WRITE_AT_ONCE};
use crate::base::cancel::CancelToken;
use crate::base::error::Result;
use crate::io::storage::{SourceFile, Storage, damaged};

/// A source, and the pager whose leaves refer to it.
#[derive(Clone)]
pub(crate) struct Referrer {
    pub pager: Arc<LeafPager>,
    pub source: Arc<SourceFile>,
}

impl fmt::Debug for Referrer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.source.path.fmt(f)
    }
}

/// The error for a leaf that is in no file.
pub(super) fn nowhere(whereabouts: &Whereabouts) -> io::Error {
    match whereabouts {
        Whereabouts::Lost | Whereabouts::AwaitsSource => {
            io::Error::new(io::ErrorKind::InvalidData, "the file that this text was read from has changed")
        }
        _ => damaged("the record of the text"),
    }
}

/// Shows `visit` each paged leaf under a node with an offset at which it stands. It leaves out the nodes in `seen`.
fn for_each_leaf(
    node: NodeRef<'_>,
    mut at: u64,
    seen: &mut AHashSet<NodeId>,
    visit: &mut impl FnMut(Slot, u64) -> ControlFlow<()>,
) -> ControlFlow<()> {
    if let Some(slot) = node.slot() {
        return visit(slot, at);
    }
    if node.level() > 0 && seen.insert(node.id()) {
        for (child, _) in node.children() {
            for_each_leaf(child, at, seen, visit)?;
            at += child.bytes();
        }
    }
    ControlFlow::Continue(())
}

impl Referrer {
    fn at(&self, offset: u64) -> Reference {
        Reference { source: self.source.clone(), offset }
    }

    /// Whether a reference is to a file that has lost its name to this one, and so cannot be reached.
    fn has_replaced(&self, old: &Reference) -> bool {
        !old.source.is_held() && old.source.path == self.source.path
    }

    /// Has a leaf refer to this source too, unless the pager owns it. Returns false if it has been given up.
    fn add(&self, slot: Slot, offset: u64, is_kept: impl Fn(&Reference) -> bool) -> bool {
        let mut table = self.pager.table.lock();
        let vacated = match table.whereabouts(slot) {
            Whereabouts::Lost => return false,
            Whereabouts::Unwritten | Whereabouts::Pack(_) => return true,
            Whereabouts::Source(_) | Whereabouts::AwaitsSource => table.set_reference(slot, self.at(offset), is_kept),
        };
        drop((table, vacated));
        true
    }

    /// Says that the source has the text of `root` from `origin` on. Those of its leaves that are in sources then refer
    /// to this one, and no longer to the `outdated` ones. O(leaves).
    pub(crate) fn point_at(&self, root: NodeRef<'_>, origin: u64, outdated: &[Arc<SourceFile>]) {
        let is_kept = |old: &Reference| !outdated.iter().any(|source| Arc::ptr_eq(source, &old.source));
        _ = for_each_leaf(root, origin, &mut AHashSet::new(), &mut |slot, offset| {
            self.add(slot, offset, is_kept);
            ControlFlow::Continue(())
        });
    }

    /// Takes every leaf out of the source, which is about to be overwritten.
    pub(crate) fn detach_all(&self, cancel: &CancelToken) -> Result<()> {
        let slots = self.pager.table.lock().slots_referring_to(&self.source);
        // What the source has lost already, overwriting it cannot harm.
        let failure = self.pager.take_in(&slots, cancel)?.filter(|error| error.kind() != io::ErrorKind::InvalidData);
        failure.map_or(Ok(()), |error| Err(error.into()))
    }
}

impl Source for Referrer {
    fn refer(&self, hash: u64, bytes: &[u8], offset: u64) -> Slot {
        let mut table = self.pager.table.lock();
        let slot = table.add(hash, bytes.len() as u32);
        table.set_reference(slot, self.at(offset), |_| false);
        slot
    }

    fn has_bytes(&self, slot: Slot, bytes: &[u8], offset: u64) -> bool {
        let is_here = |old: &Reference| Arc::ptr_eq(&old.source, &self.source) && old.offset == offset;
        // A read of the leaf would give these very bytes, and check them against this very hash.
        if self.pager.table.lock().references(slot).any(is_here) {
            return true;
        }
        match self.pager.read(slot) {
            Ok(ours) => *ours == *bytes && self.add(slot, offset, |old| !self.has_replaced(old)),
            Err(error) => self.pager.repair(slot, bytes, &error),
        }
    }
}

impl LeafPager {
    pub(crate) fn has_sources(&self) -> bool {
        self.usage().referred_bytes > 0
    }

    /// Whether a change to a user's file could make the leaf unreadable, or has.
    pub(crate) fn is_referred(&self, slot: Slot) -> bool {
        !matches!(self.table.lock().whereabouts(slot), Whereabouts::Unwritten | Whereabouts::Pack(_))
    }

    /// Registers a leaf of a store that is in the file of a document. See [`Referrer::point_at`].
    pub(crate) fn restore_referred(&self, hash: u64, len: u32) -> Slot {
        let mut table = self.table.lock();
        let slot = table.add(hash, len);
        table.set_nowhere(slot, Whereabouts::AwaitsSource);
        slot
    }

    /// The leaves under some nodes that are in sources, in order and each once. O(leaves), if any leaf is.
    pub(crate) fn referred_under<'a>(&self, roots: impl IntoIterator<Item = NodeRef<'a>>) -> Vec<Slot> {
        let (mut seen, mut slots) = (AHashSet::new(), Vec::new());
        for root in roots.into_iter().filter(|_| self.has_sources()) {
            _ = for_each_leaf(root, 0, &mut seen, &mut |slot, _| {
                slots.push(slot);
                ControlFlow::Continue(())
            });
        }
        let mut listed = AHashSet::new();
        slots.retain(|&slot| self.is_in_source(slot) && listed.insert(slot.0));
        slots
    }

    /// Whether there is any such leaf. It stops at the first.
    pub(crate) fn has_referred_under<'a>(&self, roots: impl IntoIterator<Item = NodeRef<'a>>) -> bool {
        let seen = &mut AHashSet::new();
        let stop =
            &mut |slot, _| if self.is_in_source(slot) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
        self.has_sources() && roots.into_iter().any(|root| for_each_leaf(root, 0, seen, stop).is_break())
    }

    fn is_in_source(&self, slot: Slot) -> bool {
        matches!(self.table.lock().whereabouts(slot), Whereabouts::Source(_))
    }

    /// Gives up the leaves of a store that no document's file has turned out to have.
    pub(crate) fn give_up_awaiting(&self) {
        self.table.lock().lose_awaiting();
    }

    /// The leaf from another source that has it, which is then the first to be asked.
    pub(super) fn read_spare(&self, slot: Slot) -> Option<Arc<[u8]>> {
        let spares: Vec<Reference> = self.table.lock().references(slot).skip(1).cloned().collect();
        spares.into_iter().find_map(|Reference { source, offset }| {
            let location = self.table.lock().location_in(slot, LeafFile::Source(source.clone()), offset);
            let bytes = location.read().ok()?;
            Referrer { pager: self.this.upgrade()?, source }.add(slot, offset, |_| true);
            Some(bytes)
        })
    }

    /// Gives up a leaf that its sources no longer have. Returns false if it was in none.
    pub(super) fn give_up(&self, slot: Slot) -> bool {
        let mut table = self.table.lock();
        if !matches!(table.whereabouts(slot), Whereabouts::Source(_) | Whereabouts::Lost) {
            return false;
        }
        let vacated = table.lose(slot);
        drop((table, vacated));
        true
    }

    /// Copies leaves from their sources to the pager's own files. It goes on after one that cannot be read, and returns
    /// the first such error.
    pub(crate) fn take_in(&self, slots: &[Slot], cancel: &CancelToken) -> Result<Option<io::Error>> {
        let (mut batch, mut batch_bytes, mut first_error) = (Vec::new(), 0, None);
        for (index, &slot) in slots.iter().enumerate() {
            match self.copy_of(slot) {
                Ok(leaf) => batch.extend(leaf.inspect(|leaf| batch_bytes += leaf.bytes.len())),
                Err(error) => _ = first_error.get_or_insert(error),
            }
            if batch_bytes >= WRITE_AT_ONCE || index + 1 == slots.len() {
                cancel.check()?;
                let _write_lock = self.write_lock.lock();
                self.write(&std::mem::take(&mut batch))?;
                batch_bytes = 0;
            }
        }
        Ok(first_error)
    }

    /// `None` if the leaf is not in a source. Its slot may have been freed meanwhile.
    fn copy_of(&self, slot: Slot) -> io::Result<Option<Leaf>> {
        let mut table = self.table.lock();
        let Some(location) = table.location(slot).filter(|it| matches!(it.file, LeafFile::Source(_))) else {
            return Ok(None);
        };
        let cached = table.cached(slot);
        drop(table);
        let spare = || self.read_spare(slot).filter(|bytes| location.is_it(bytes));
        let bytes = cached.map_or_else(|| location.read().or_else(|error| spare().ok_or(error)), Ok)?;
        Ok(Some(Leaf { slot, hash: location.hash, bytes }))
    }

    /// Takes those of the leaves that a source has out of it without copying them, where the file system can share
    /// blocks between files. `is_unchanged` is asked once the clone is made.
    pub(crate) fn clone_source(&self, source: &Arc<SourceFile>, slots: &[Slot], is_unchanged: impl FnOnce() -> bool) {
        let Ok(clone) = self.volume.adopt(|| source.clone_blocks()) else { return };
        let Some(len) = clone.size().ok().filter(|_| is_unchanged()) else { return };
        let mut table = self.table.lock();
        table.add_pack(clone.clone(), len);
        let mut vacated = Vec::new();
        for &slot in slots {
            let here = table.references(slot).find(|it| Arc::ptr_eq(&it.source, source));
            let Some(place) = here.map(|it| Place { pack: clone.id(), offset: it.offset }) else { continue };
            if table.fits(slot, place) {
                vacated.push(table.unplace(slot));
                table.set_place(slot, place);
            }
        }
        let unused = table.take_if_empty(clone.id());
        drop((table, vacated, unused));
    }

    /// Fails unless the disk has room for a copy of these leaves, and some to spare.
    pub(crate) fn check_room_for(&self, slots: &[Slot]) -> io::Result<()> {
        let bytes = slots.iter().filter_map(|&slot| self.location(slot)).map(|leaf| u64::from(leaf.len)).sum::<u64>();
        match self.volume.folder.space().filter(|space| space.available < bytes + bytes / 8) {
            None => Ok(()),
            Some(_) => {
                let message = format!("the disk has no room for a copy of {} MiB of text", bytes.div_ceil(1 << 20));
                Err(io::Error::new(io::ErrorKind::StorageFull, message))
            }
        }
    }

    /// Has the next commit of a store write every leaf's place afresh.
    pub(crate) fn note_moved(&self) {
        self.table.lock().repaired = true;
    }
}
