//! Compaction: copying the live leaves out of files with much garbage, so that those files can be deleted.

use std::time::Duration;
use std::{io, thread};

use super::table::{Leaf, Pack};
use super::{LeafPager, PACK_SIZE};
use crate::base::threads::Priority;
use crate::io::storage::FileId;

/// Leaves tend to be freed in bursts. Waiting avoids copying those that are about to be freed.
const DELAY: Duration = Duration::from_secs(1);
/// Each process that commits starts a new file. Small files are merged when there are more than this.
const MOST_SMALL_PACKS: usize = 8;

impl LeafPager {
    pub(super) fn compact_if_sparse(&self) {
        if !self.table.lock().begin_compaction(self.limit.min(PACK_SIZE / 4)) {
            return;
        }
        let this = self.this.clone();
        let job = move || {
            thread::sleep(DELAY);
            this.upgrade().inspect(|this| this.finish_compaction());
        };
        if self.threads.later(Priority::Normal, Box::new(job)).is_err() {
            self.table.lock().is_compaction_overdue = true;
        }
    }

    pub(super) fn compact_if_overdue(&self) {
        if std::mem::take(&mut self.table.lock().is_compaction_overdue) {
            self.finish_compaction();
        }
    }

    fn finish_compaction(&self) {
        let before = self.usage().file_bytes;
        _ = self.compact();
        self.table.lock().is_compacting = false;
        // More leaves may have been freed meanwhile. After a failure, the next leaf to be freed retries.
        if self.usage().file_bytes != before {
            self.compact_if_sparse();
        }
    }

    /// Empties the files that are more than 20% garbage, or whose sync has failed.
    pub(crate) fn compact(&self) -> io::Result<()> {
        let write_lock = self.write_lock.lock();
        let mut table = self.table.lock();
        let is_small = |pack: &Pack| pack.len < PACK_SIZE.min(4 * self.limit) / 16;
        let joins_small = table.packs().filter(|pack| is_small(pack)).count() > MOST_SMALL_PACKS;
        let is_doomed = |pack: &&Pack| {
            pack.live < pack.len - pack.len / 5 || pack.file.is_suspect() || joins_small && is_small(pack)
        };
        let doomed: Vec<FileId> = table.packs().filter(is_doomed).map(|pack| pack.file.id()).collect();
        let retired = table.tail().filter(|(tail, _)| doomed.contains(&tail.id())).map(|_| table.set_tail(None));
        let slots = if doomed.is_empty() { Vec::new() } else { table.slots_in(&doomed) };
        drop((table, retired, write_lock));

        slots.chunks(64).try_for_each(|slots| {
            let read = |&slot| {
                let location = self.location(slot)?;
                // A leaf that cannot be read stays, with its file.
                Some(Leaf { slot, hash: location.hash, bytes: location.read().ok()? })
            };
            let leaves: Vec<Leaf> = slots.iter().filter_map(read).collect();
            let _write_lock = self.write_lock.lock();
            self.write(&leaves)
        })
    }
}
