//! The memory shared by the threads that build trees. A merge that takes several threads' shares also uses their
//! cores.

use std::ops::Range;

use parking_lot::{Condvar, Mutex};

/// The memory for building trees, and the number of threads that share it.
#[derive(Clone, Copy)]
pub struct BuildMemory {
    /// For all threads together.
    pub bytes: u64,
    /// At least 1.
    pub threads: u64,
}

impl BuildMemory {
    /// The most text that one merge should hold.
    pub fn for_merging(self) -> u64 {
        self.bytes - self.bytes / 16
    }

    /// The most text for one sampled tree. More would make too many runs to merge at once.
    pub fn for_sampling(self) -> u64 {
        self.for_sorting().saturating_mul(32)
    }

    /// The memory that one thread may use for sorting.
    pub(crate) fn for_sorting(self) -> u64 {
        (self.bytes / self.threads).max(1)
    }

    /// The number of threads' shares that merging `text` bytes takes.
    pub(crate) fn shares(self, text: u64) -> u64 {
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

pub(crate) struct Reservation<'a>(&'a Reservations, u64);

impl Reservations {
    /// Waits until there is room for `bytes`, or nothing else is reserved.
    pub(crate) fn take(&self, bytes: u64, memory: BuildMemory) -> Reservation<'_> {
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
