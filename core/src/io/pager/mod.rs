//! The bytes of leaves, in a cache of bounded size in front of append-only files.
//!
//! A new leaf is written when it is evicted or committed, and never again unless its file is compacted. What is read
//! back is checked against the leaf's hash. If writing fails, the leaves stay in memory. A leaf may instead lie in a
//! [source](sources), and is then never written.

mod compact;
mod location;
mod read_ahead;
mod sources;
mod table;

use std::any::Any;
use std::io;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use sigrope_signatures::unstable::{Pager, Paging, Slot};
use sigrope_signatures::{Chunk, Pool};

pub(crate) use self::location::{LeafFile, Location};
pub(crate) use self::sources::Referrer;
use self::table::{LeafTable, Whereabouts};
pub(crate) use self::table::{PagerUse, Place};
use super::storage::{DataFile, FileId, Holder, Kind, Storage, Volume};
use crate::base::threads::Threads;

const WRITE_AT_ONCE: usize = 256 << 10;
/// A new file is started at this size (less with a small cache), but not before 1/32 of the total, so files stay few.
const PACK_SIZE: u64 = 64 << 20;

pub(crate) struct LeafPager {
    volume: Arc<Volume>,
    threads: Threads,
    pub holder: Holder,
    /// The bytes that the cache may hold.
    limit: u64,
    table: Mutex<LeafTable>,
    /// Held while writing, and locked before `table`. It makes threads that add text wait for the disk.
    write_lock: Mutex<()>,
    this: Weak<Self>,
}

impl LeafPager {
    pub(crate) fn new(volume: Arc<Volume>, limit: u64, threads: Threads) -> Arc<Self> {
        Arc::new_cyclic(|this| Self {
            volume,
            threads,
            holder: Holder::default(),
            limit,
            table: Mutex::default(),
            write_lock: Mutex::new(()),
            this: this.clone(),
        })
    }

    /// A new pool that hands its leaves to this pager once `pinned_bytes` of them are pinned in memory.
    pub(crate) fn pool(self: &Arc<Self>, window: u16, pinned_bytes: u64) -> Pool {
        Pool::with_paging(window, Paging { pager: self.clone(), pinned_bytes })
            .hosted_by(Arc::new(self.threads.clone()), 0)
    }

    /// The pager of a pool that [`pool`](Self::pool) has made.
    pub(crate) fn of(pool: &Pool) -> Arc<Self> {
        let pager = pool.pager().and_then(|pager| (pager.clone() as Arc<dyn Any + Send + Sync>).downcast().ok());
        pager.expect("every pool of the library has this kind of pager")
    }

    pub(crate) fn usage(&self) -> PagerUse {
        self.table.lock().usage
    }

    /// Why text cannot be spilled, if the last attempt failed.
    pub(crate) fn failure(&self) -> Option<String> {
        self.table.lock().failure.as_ref().map(|(cause, _)| cause.to_string())
    }

    /// Takes over a file of leaves from an earlier run. Nothing is added to it.
    pub(crate) fn restore_pack(&self, file: Arc<DataFile>, len: u64) {
        self.table.lock().add_pack(file, len);
    }

    /// Registers a leaf from an earlier run. If `place` is missing or invalid, reading the leaf fails.
    pub(crate) fn restore(&self, hash: u64, len: u32, place: Option<Place>) -> Slot {
        let mut table = self.table.lock();
        let slot = table.add(hash, len);
        place.into_iter().for_each(|place| table.set_place(slot, place));
        slot
    }

    /// Lets go of the files from an earlier run that no restored leaf is in.
    pub(crate) fn drop_empty_packs(&self) {
        let ids: Vec<FileId> = self.table.lock().packs().map(|pack| pack.file.id()).collect();
        ids.into_iter().for_each(|id| drop(self.table.lock().take_if_empty(id)));
    }

    /// Writes those of the leaves that are only in memory, in this order. They stay in the cache.
    pub(crate) fn write_out(&self, slots: &[Slot]) -> io::Result<()> {
        slots.chunks(256).try_for_each(|slots| {
            let _write_lock = self.write_lock.lock();
            let unwritten = self.table.lock().unwritten(slots);
            self.write(&unwritten)
        })
    }

    pub(crate) fn location(&self, slot: Slot) -> Option<Location> {
        self.table.lock().location(slot)
    }

    /// Whether the leaf is neither in memory nor in a file.
    pub(crate) fn is_lost(&self, slot: Slot) -> bool {
        let mut table = self.table.lock();
        table.location(slot).is_none() && table.cached(slot).is_none()
    }

    /// Whether a damaged leaf has been repaired since the last call.
    pub(crate) fn take_repaired(&self) -> bool {
        std::mem::take(&mut self.table.lock().repaired)
    }

    /// The file to append to, and its length. The caller holds the write lock.
    fn tail(&self) -> io::Result<(Arc<DataFile>, u64)> {
        let mut table = self.table.lock();
        let full = PACK_SIZE.min(4 * self.limit).max(table.usage.file_bytes / 32);
        if let Some(tail) = table.tail().filter(|(file, len)| *len < full && !file.is_suspect()) {
            return Ok(tail);
        }
        let retired = table.set_tail(None);
        drop((table, retired));
        let file = self.volume.create(Kind::Text)?;
        let mut table = self.table.lock();
        table.add_pack(file.clone(), 0);
        table.set_tail(Some(file.id()));
        Ok((file, 0))
    }

    /// Appends leaves and notes their new places. The caller holds the write lock.
    fn write(&self, mut leaves: &[table::Leaf]) -> io::Result<()> {
        let mut buffer = Vec::new();
        while !leaves.is_empty() {
            buffer.clear();
            let gather = |leaf: &&table::Leaf| {
                let has_room = buffer.len() < WRITE_AT_ONCE;
                buffer.extend_from_slice(if has_room { &leaf.bytes } else { &[] });
                has_room
            };
            let batch;
            (batch, leaves) = leaves.split_at(leaves.iter().take_while(gather).count());
            let (file, offset) = self.tail()?;
            let written = file.write_at(offset, &buffer);
            let mut table = self.table.lock();
            // The failure may be specific to this file, so the next attempt starts a new one.
            written.inspect_err(|_| drop(table.set_tail(None)))?;
            let vacated = table.appended(Place { pack: file.id(), offset }, batch);
            drop((table, vacated));
        }
        Ok(())
    }

    /// Takes the bytes of a leaf as if it were new, unless it has been given up. Says whether it did.
    fn take_copy(&self, slot: Slot, bytes: &[u8]) -> bool {
        let mut table = self.table.lock();
        if matches!(table.whereabouts(slot), Whereabouts::Lost) {
            return false;
        }
        let vacated = table.unplace(slot);
        table.cache(slot, bytes.into());
        drop((table, vacated));
        self.make_room();
        true
    }

    /// Deals with a leaf that cannot be read and has the hash of these bytes. Says whether it now has them.
    fn repair(&self, slot: Slot, bytes: &[u8], error: &io::Error) -> bool {
        // Users change their files every day, and an equal hash is no proof to rely on so often.
        if error.kind() == io::ErrorKind::InvalidData && self.give_up(slot) {
            return false;
        }
        self.table.lock().repaired = true;
        self.take_copy(slot, bytes)
    }

    /// Evicts the leaves that have not been read for longest, by the clock algorithm.
    fn make_room(&self) {
        if !self.table.lock().is_over(self.limit) {
            return;
        }
        self.compact_if_overdue();
        let _write_lock = self.write_lock.lock();
        let goal = self.limit - (self.limit / 8).min(2 * WRITE_AT_ONCE as u64);
        let mut table = self.table.lock();
        if !table.is_over(self.limit) {
            return;
        }
        let unwritten = table.evict(goal);
        drop(table);
        let outcome = self.write(&unwritten);
        let mut table = self.table.lock();
        unwritten.iter().for_each(|leaf| table.evict_written(leaf.slot));
        // Trying again at every leaf would cost a pass over the cache each time.
        let retry_at = table.usage.cached_bytes + table.usage.cached_bytes / 16;
        table.failure = outcome.err().map(|cause| (cause, retry_at));
    }
}

impl Pager for LeafPager {
    fn adopt(&self, hash: u64, bytes: &[u8]) -> Slot {
        let (len, bytes) = (bytes.len() as u32, Arc::from(bytes));
        let mut table = self.table.lock();
        let slot = table.add(hash, len);
        table.cache(slot, bytes);
        drop(table);
        self.make_room();
        slot
    }

    fn read(&self, slot: Slot) -> io::Result<Chunk<'static>> {
        let mut table = self.table.lock();
        if let Some(bytes) = table.cached(slot) {
            return Ok(Chunk::shared(bytes));
        }
        let location = table.location(slot).ok_or_else(|| sources::nowhere(table.whereabouts(slot)))?;
        drop(table);
        // Sequential reads bypass the cache, so that a scan does not evict the text being edited.
        if let Some(chunk) = read_ahead::read(&location).filter(|chunk| location.is_it(chunk)) {
            return Ok(chunk);
        }
        let bytes = location.read().or_else(|error| self.read_spare(slot).ok_or(error))?;
        self.table.lock().cache(slot, bytes.clone());
        self.make_room();
        Ok(Chunk::shared(bytes))
    }

    fn read_uncached(&self, slot: Slot) -> io::Result<Chunk<'static>> {
        let location = self.location(slot).filter(|_| self.table.lock().cached(slot).is_none());
        let Some(location) = location else { return self.read(slot) };
        location.read().or_else(|error| self.read_spare(slot).ok_or(error)).map(Chunk::shared)
    }

    fn has_bytes(&self, slot: Slot, bytes: &[u8]) -> bool {
        match self.read(slot) {
            Ok(ours) => *ours == *bytes && (!self.is_referred(slot) || self.take_copy(slot, bytes)),
            Err(error) => self.repair(slot, bytes, &error),
        }
    }

    fn free(&self, slot: Slot) {
        let emptied = self.table.lock().remove(slot);
        drop(emptied);
        self.compact_if_sparse();
    }

    fn check_room(&self) -> io::Result<()> {
        let table = self.table.lock();
        match &table.failure {
            Some((cause, _)) if table.usage.cached_bytes > self.limit.saturating_mul(2) => Err(io::Error::new(
                cause.kind(),
                format!("the text does not fit in the memory budget, and cannot be put on disk: {cause}"),
            )),
            _ => Ok(()),
        }
    }
}
