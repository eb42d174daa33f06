//! The memory that the threads making trees share. A merge that leaves no room for others uses their cores.

use std::ops::Range;

use parking_lot::{Condvar, Mutex};

/// How much there is for making trees, and among how many threads.
#[derive(Clone, Copy)]
pub(crate) struct BuildMemory {
    pub bytes: u64,
    pub threads: u64,
}

impl BuildMemory {
    /// The most text that one merge should hold.
    pub(crate) fn for_merging(self) -> u64 {
        self.bytes - self.bytes / 16
    }

    /// What one thread may sort in.
    pub(super) fn for_sorting(self) -> u64 {
        (self.bytes / self.threads).max(1)
    }

    /// How many threads' shares a merge of so much text takes.
    pub(super) fn shares(self, text: u64) -> u64 {
        text.div_ceil(self.for_sorting()).clamp(1, self.threads)
    }
}

#[derive(Default)]
pub(crate) struct Reservations {
    queue: Mutex<Queue>,
    changed: Condvar,
}

#[derive(Default)]
struct Queue {
    bytes: u64,
    /// The tickets that are waiting. They are served in order, or small batches would starve a merge.
    tickets: Range<u64>,
}

pub(super) struct Reservation<'a>(&'a Reservations, u64);

impl Reservations {
    /// Waits until there is room for `bytes`, or nothing else is reserved.
    pub(super) fn take(&self, bytes: u64, memory: BuildMemory) -> Reservation<'_> {
        let mut queue = self.queue.lock();
        let ticket = queue.tickets.end;
        queue.tickets.end += 1;
        let has_room = |queue: &Queue| queue.bytes == 0 || queue.bytes + bytes <= memory.bytes;
        self.changed.wait_while(&mut queue, |queue| queue.tickets.start < ticket || !has_room(queue));
        queue.tickets.start += 1;
        queue.bytes += bytes;
        self.changed.notify_all();
        Reservation(self, bytes)
    }
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        self.0.queue.lock().bytes -= self.1;
        self.0.changed.notify_all();
    }
}
