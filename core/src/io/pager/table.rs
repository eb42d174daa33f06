//! Where the bytes of each leaf are: in the cache, in a file, or both. Nothing here does I/O, so a
//! file that becomes empty is handed back, to be closed outside the lock.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::sync::Arc;

use ahash::AHashMap;
use sigrope_signatures::unstable::Slot;

use super::{LeafFile, Location};
use crate::io::storage::{DataFile, FileId, SourceFile};

/// What a cached leaf costs beyond its bytes.
const OVERHEAD: u64 = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Place {
    pub pack: FileId,
    pub offset: u64,
}

/// Where a source has a leaf.
#[derive(Clone)]
pub(super) struct Reference {
    pub source: Arc<SourceFile>,
    pub offset: u64,
}

#[derive(Clone, Default)]
pub(super) enum Whereabouts {
    /// In the cache alone, or in a file of a store that is gone.
    #[default]
    Unwritten,
    Pack(Place),
    Source(Reference),
    /// A store says that the file of some document has it.
    AwaitsSource,
    /// Its sources have changed, and another leaf may stand for its bytes. It is never read again.
    Lost,
}

/// The files that a leaf has let go of. Closing one can take long.
#[derive(Default)]
pub(super) struct Vacated {
    pack: Option<Pack>,
    references: Vec<Reference>,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct PagerUse {
    pub cached_bytes: u64,
    /// The bytes of the living leaves that are in files, and of those files.
    pub written_bytes: u64,
    pub file_bytes: u64,
    /// The bytes of the leaves that are in sources.
    pub referred_bytes: u64,
}

/// A file of leaves, one after another.
pub(super) struct Pack {
    pub file: Arc<DataFile>,
    pub len: u64,
    pub live: u64,
}

/// A leaf that is being written to a file. Its slot may be freed and reused meanwhile.
pub(super) struct Leaf {
    pub slot: Slot,
    pub hash: u64,
    pub bytes: Arc<[u8]>,
}

#[derive(Default)]
struct Entry {
    hash: u64,
    /// 0 in a free slot.
    len: u32,
    place: Whereabouts,
    bytes: Option<Arc<[u8]>>,
    was_read: bool,
    is_on_clock: bool,
}

#[derive(Default)]
pub(super) struct LeafTable {
    entries: Vec<Entry>,
    free: Vec<Slot>,
    /// The clock algorithm's queue: every cached leaf and some stale slots, each at most once.
    clock: VecDeque<Slot>,
    packs: BTreeMap<FileId, Pack>,
    tail: Option<FileId>,
    /// The further places of the leaves that several sources have, by slot.
    spares: AHashMap<u32, Vec<Reference>>,
    pub usage: PagerUse,
    /// The last failure to spill, and the size of the cache at which to try again.
    pub failure: Option<(io::Error, u64)>,
    pub repaired: bool,
    pub is_compacting: bool,
    /// Set if that compaction found no thread, and is left to whoever next spills.
    pub is_compaction_overdue: bool,
}

impl LeafTable {
    fn entry(&mut self, slot: Slot) -> &mut Entry {
        &mut self.entries[slot.0 as usize]
    }

    pub(super) fn add(&mut self, hash: u64, len: u32) -> Slot {
        let slot = self.free.pop().unwrap_or_else(|| {
            self.entries.push(Entry::default());
            Slot(self.entries.len() as u32 - 1)
        });
        let entry = self.entry(slot);
        (entry.hash, entry.len, entry.was_read) = (hash, len, false);
        slot
    }

    pub(super) fn remove(&mut self, slot: Slot) -> Vacated {
        self.uncache(slot);
        let emptied = self.unplace(slot);
        self.entry(slot).len = 0;
        self.free.push(slot);
        emptied
    }

    pub(super) fn cached(&mut self, slot: Slot) -> Option<Arc<[u8]>> {
        let entry = self.entry(slot);
        entry.was_read = entry.bytes.is_some();
        entry.bytes.clone()
    }

    pub(super) fn cache(&mut self, slot: Slot, bytes: Arc<[u8]>) {
        self.uncache(slot);
        self.usage.cached_bytes += bytes.len() as u64 + OVERHEAD;
        self.entry(slot).bytes = Some(bytes);
        self.wind(slot);
    }

    fn wind(&mut self, slot: Slot) {
        if !std::mem::replace(&mut self.entry(slot).is_on_clock, true) {
            self.clock.push_back(slot);
        }
    }

    fn uncache(&mut self, slot: Slot) {
        self.usage.cached_bytes -= self.entry(slot).bytes.take().map_or(0, |bytes| bytes.len() as u64 + OVERHEAD);
    }

    pub(super) fn is_over(&mut self, limit: u64) -> bool {
        self.failure.take_if(|_| self.usage.cached_bytes <= limit);
        self.usage.cached_bytes > self.failure.as_ref().map_or(limit, |&(_, retry_at)| retry_at)
    }

    /// Drops leaves from the cache towards `goal`, and returns those that have to be written first.
    pub(super) fn evict(&mut self, goal: u64) -> Vec<Leaf> {
        let (mut unwritten, mut leaving) = (Vec::new(), 0);
        while self.usage.cached_bytes - leaving > goal {
            let Some(slot) = self.clock.pop_front() else { break };
            self.entry(slot).is_on_clock = false;
            // Even a recently read leaf is written now, so that a text's leaves stay consecutive in the file.
            match self.if_unwritten(slot) {
                Some(leaf) => {
                    leaving += leaf.bytes.len() as u64 + OVERHEAD;
                    unwritten.push(leaf);
                }
                None => self.evict_written(slot),
            }
        }
        unwritten
    }

    /// Drops a leaf from the cache if it is in a file and has not been read since its last turn.
    pub(super) fn evict_written(&mut self, slot: Slot) {
        let entry = self.entry(slot);
        if entry.bytes.is_some()
            && (std::mem::take(&mut entry.was_read) || matches!(entry.place, Whereabouts::Unwritten))
        {
            self.wind(slot);
        } else {
            self.uncache(slot);
        }
    }

    fn if_unwritten(&self, slot: Slot) -> Option<Leaf> {
        let Entry { hash, place: Whereabouts::Unwritten, bytes: Some(bytes), .. } = &self.entries[slot.0 as usize]
        else {
            return None;
        };
        Some(Leaf { slot, hash: *hash, bytes: bytes.clone() })
    }

    pub(super) fn unwritten(&self, slots: &[Slot]) -> Vec<Leaf> {
        slots.iter().filter_map(|&slot| self.if_unwritten(slot)).collect()
    }

    pub(super) fn whereabouts(&self, slot: Slot) -> &Whereabouts {
        &self.entries[slot.0 as usize].place
    }

    /// Whether a slot that nothing holds has the leaf that it had, and may still be read.
    pub(super) fn is_still(&self, slot: Slot, hash: u64, len: u64) -> bool {
        let entry = &self.entries[slot.0 as usize];
        entry.hash == hash && u64::from(entry.len) == len && !matches!(entry.place, Whereabouts::Lost)
    }

    pub(super) fn location(&self, slot: Slot) -> Option<Location> {
        let (file, offset) = match self.whereabouts(slot) {
            Whereabouts::Pack(place) => {
                let pack = self.packs.get(&place.pack)?;
                (LeafFile::Pack(pack.file.clone(), pack.len), place.offset)
            }
            Whereabouts::Source(reference) => (LeafFile::Source(reference.source.clone()), reference.offset),
            _ => return None,
        };
        Some(self.location_in(slot, file, offset))
    }

    pub(super) fn location_in(&self, slot: Slot, file: LeafFile, offset: u64) -> Location {
        let Entry { hash, len, .. } = self.entries[slot.0 as usize];
        Location { file, offset, len, hash }
    }

    /// The places that a leaf has in sources. The first is the one that is read.
    pub(super) fn references(&self, slot: Slot) -> impl Iterator<Item = &Reference> {
        let first = if let Whereabouts::Source(first) = self.whereabouts(slot) { Some(first) } else { None };
        first.into_iter().chain(self.spares.get(&slot.0).into_iter().flatten())
    }

    /// Has a leaf be read from here first. Of its other references, it keeps those that are `kept`.
    pub(super) fn set_reference(&mut self, slot: Slot, new: Reference, kept: impl Fn(&Reference) -> bool) -> Vacated {
        let mut vacated = self.unplace(slot);
        let is_spare = |old: &mut Reference| !Arc::ptr_eq(&old.source, &new.source) && kept(old);
        let spares: Vec<Reference> = vacated.references.extract_if(.., is_spare).collect();
        if !spares.is_empty() {
            self.spares.insert(slot.0, spares);
        }
        self.usage.referred_bytes += u64::from(self.entry(slot).len);
        self.entry(slot).place = Whereabouts::Source(new);
        vacated
    }

    /// Gives a leaf whereabouts that are no file.
    pub(super) fn set_nowhere(&mut self, slot: Slot, nowhere: Whereabouts) -> Vacated {
        let vacated = self.unplace(slot);
        self.entry(slot).place = nowhere;
        vacated
    }

    pub(super) fn lose(&mut self, slot: Slot) -> Vacated {
        self.uncache(slot);
        self.set_nowhere(slot, Whereabouts::Lost)
    }

    pub(super) fn lose_awaiting(&mut self) {
        let awaiting = self.entries.iter_mut().filter(|entry| matches!(entry.place, Whereabouts::AwaitsSource));
        awaiting.for_each(|entry| entry.place = Whereabouts::Lost);
    }

    /// The leaves that a source has, in its order.
    pub(super) fn slots_referring_to(&self, source: &Arc<SourceFile>) -> Vec<Slot> {
        let offset = |slot| Some(self.references(slot).find(|it| Arc::ptr_eq(&it.source, source))?.offset);
        let slots = (0..self.entries.len() as u32).filter_map(|slot| Some((offset(Slot(slot))?, slot)));
        let mut slots: Vec<(u64, u32)> = slots.collect();
        slots.sort_unstable();
        slots.into_iter().map(|(_, slot)| Slot(slot)).collect()
    }

    /// The leaves in some files, in the order in which they are stored.
    pub(super) fn slots_in(&self, packs: &[FileId]) -> Vec<Slot> {
        let in_pack = |entry: &Entry| if let Whereabouts::Pack(place) = entry.place { Some(place) } else { None };
        let places = (0..).zip(&self.entries).filter_map(|(slot, entry)| Some((in_pack(entry)?, slot)));
        let mut places: Vec<(Place, u32)> = places.filter(|(place, _)| packs.contains(&place.pack)).collect();
        places.sort_unstable();
        places.into_iter().map(|(_, slot)| Slot(slot)).collect()
    }

    /// Whether the leaf would lie inside a file there.
    pub(super) fn fits(&self, slot: Slot, place: Place) -> bool {
        let end = place.offset.saturating_add(self.entries[slot.0 as usize].len.into());
        self.packs.get(&place.pack).is_some_and(|pack| end <= pack.len)
    }

    /// Records the file position of a leaf that has none. A position outside every file is ignored.
    pub(super) fn set_place(&mut self, slot: Slot, place: Place) {
        if self.fits(slot, place) {
            let len = u64::from(self.entry(slot).len);
            self.packs.entry(place.pack).and_modify(|pack| pack.live += len);
            self.usage.written_bytes += len;
            self.entry(slot).place = Whereabouts::Pack(place);
        }
    }

    pub(super) fn unplace(&mut self, slot: Slot) -> Vacated {
        let len = u64::from(self.entry(slot).len);
        let mut vacated = Vacated::default();
        match std::mem::take(&mut self.entry(slot).place) {
            Whereabouts::Pack(place) => {
                self.packs.entry(place.pack).and_modify(|pack| pack.live -= len);
                self.usage.written_bytes -= len;
                vacated.pack = self.take_if_empty(place.pack);
            }
            Whereabouts::Source(first) => {
                self.usage.referred_bytes -= len;
                vacated.references.push(first);
                vacated.references.extend(self.spares.remove(&slot.0).into_iter().flatten());
            }
            _ => {}
        }
        vacated
    }

    /// Records that the leaves were appended to the current file, from `start` on.
    pub(super) fn appended(&mut self, mut start: Place, leaves: &[Leaf]) -> Vec<Vacated> {
        let mut vacated = Vec::new();
        for Leaf { slot, hash, bytes } in leaves {
            let len = bytes.len() as u64;
            self.packs.get_mut(&start.pack).expect("the tail is kept even if empty").len += len;
            self.usage.file_bytes += len;
            if self.is_still(*slot, *hash, len) {
                vacated.push(self.unplace(*slot));
                self.set_place(*slot, start);
            }
            start.offset += len;
        }
        vacated
    }

    pub(super) fn packs(&self) -> impl Iterator<Item = &Pack> {
        self.packs.values()
    }

    pub(super) fn add_pack(&mut self, file: Arc<DataFile>, len: u64) {
        self.usage.file_bytes += len;
        self.packs.insert(file.id(), Pack { file, len, live: 0 });
    }

    pub(super) fn take_if_empty(&mut self, id: FileId) -> Option<Pack> {
        self.packs.get(&id).filter(|pack| pack.live == 0 && self.tail != Some(id))?;
        self.packs.remove(&id).inspect(|pack| self.usage.file_bytes -= pack.len)
    }

    pub(super) fn tail(&self) -> Option<(Arc<DataFile>, u64)> {
        self.packs.get(&self.tail?).map(|pack| (pack.file.clone(), pack.len))
    }

    pub(super) fn set_tail(&mut self, tail: Option<FileId>) -> Option<Pack> {
        std::mem::replace(&mut self.tail, tail).and_then(|old| self.take_if_empty(old))
    }

    /// Whether the files have so much garbage that the caller must start a compaction.
    pub(super) fn begin_compaction(&mut self, slack: u64) -> bool {
        let PagerUse { written_bytes, file_bytes, .. } = self.usage;
        file_bytes > written_bytes + written_bytes / 2 + slack && !std::mem::replace(&mut self.is_compacting, true)
    }
}
