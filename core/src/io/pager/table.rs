//! Where the bytes of each leaf are: in the cache, in a file, or both. Nothing here does I/O, so a
//! file that becomes empty is handed back, to be closed outside the lock.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::sync::Arc;

use sigrope_signatures::unstable::Slot;

use super::Location;
use crate::io::storage::{DataFile, FileId};

/// What a cached leaf costs beyond its bytes.
const OVERHEAD: u64 = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Place {
    pub pack: FileId,
    pub offset: u64,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct PagerUse {
    pub cached_bytes: u64,
    /// The bytes of the living leaves that are in files, and of those files.
    pub written_bytes: u64,
    pub file_bytes: u64,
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
    place: Option<Place>,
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

    pub(super) fn remove(&mut self, slot: Slot) -> Option<Pack> {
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
        if entry.bytes.is_some() && (std::mem::take(&mut entry.was_read) || entry.place.is_none()) {
            self.wind(slot);
        } else {
            self.uncache(slot);
        }
    }

    fn if_unwritten(&self, slot: Slot) -> Option<Leaf> {
        let Entry { hash, place: None, bytes: Some(bytes), .. } = &self.entries[slot.0 as usize] else { return None };
        Some(Leaf { slot, hash: *hash, bytes: bytes.clone() })
    }

    pub(super) fn unwritten(&self, slots: &[Slot]) -> Vec<Leaf> {
        slots.iter().filter_map(|&slot| self.if_unwritten(slot)).collect()
    }

    pub(super) fn location(&self, slot: Slot) -> Option<(Location, u64)> {
        let Entry { hash, len, place, .. } = self.entries[slot.0 as usize];
        let Place { pack, offset } = place?;
        self.packs.get(&pack).map(|pack| (Location { file: pack.file.clone(), offset, len, hash }, pack.len))
    }

    /// The leaves in some files, in the order in which they are stored.
    pub(super) fn slots_in(&self, packs: &[FileId]) -> Vec<Slot> {
        let places = (0..).zip(&self.entries).filter_map(|(slot, entry)| Some((entry.place?, slot)));
        let mut places: Vec<(Place, u32)> = places.filter(|(place, _)| packs.contains(&place.pack)).collect();
        places.sort_unstable();
        places.into_iter().map(|(_, slot)| Slot(slot)).collect()
    }

    /// Records the file position of a leaf that has none. A position outside every file is ignored.
    pub(super) fn set_place(&mut self, slot: Slot, place: Place) {
        let len = u64::from(self.entry(slot).len);
        if let Some(pack) = self.packs.get_mut(&place.pack).filter(|pack| place.offset.saturating_add(len) <= pack.len)
        {
            pack.live += len;
            self.usage.written_bytes += len;
            self.entry(slot).place = Some(place);
        }
    }

    pub(super) fn unplace(&mut self, slot: Slot) -> Option<Pack> {
        let (place, len) = (self.entry(slot).place.take()?, u64::from(self.entry(slot).len));
        self.packs.get_mut(&place.pack)?.live -= len;
        self.usage.written_bytes -= len;
        self.take_if_empty(place.pack)
    }

    /// Records that the leaves were appended to the current file, from `start` on.
    pub(super) fn appended(&mut self, mut start: Place, leaves: &[Leaf]) {
        for Leaf { slot, hash, bytes } in leaves {
            let len = bytes.len() as u64;
            self.packs.get_mut(&start.pack).expect("the tail is kept even if empty").len += len;
            self.usage.file_bytes += len;
            if (self.entry(*slot).hash, u64::from(self.entry(*slot).len)) == (*hash, len) {
                self.unplace(*slot);
                self.set_place(*slot, start);
            }
            start.offset += len;
        }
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
