//! The memory that the threads making trees share. A large merge has most of it, while others sort small batches.

use parking_lot::{Condvar, Mutex};

/// How much there is for making trees, and among how many threads.
#[derive(Clone, Copy)]
pub(crate) struct Memory {
    pub bytes: u64,
    pub threads: u64,
}

impl Memory {
    /// The most text that one merge should hold.
    pub(crate) fn for_merging(self) -> u64 {
        if self.threads > 1 { self.bytes / 4 * 3 } else { self.bytes - self.bytes / 16 }
    }

    /// What one thread may sort in, while another merges so much text.
    pub(super) fn for_sorting(self, merged: u64) -> u64 {
        let left = self.bytes - merged.min(self.for_merging());
        (self.bytes / self.threads).min(left.checked_div(self.threads - 1).unwrap_or(u64::MAX))
    }
}

#[derive(Default)]
pub(crate) struct Reservations {
    bytes: Mutex<u64>,
    returned: Condvar,
}

pub(super) struct Reservation<'a>(&'a Reservations, u64);

impl Reservations {
    /// Waits until there is room for `bytes`, or nothing else is reserved.
    pub(super) fn take(&self, bytes: u64, memory: Memory) -> Reservation<'_> {
        let mut taken = self.bytes.lock();
        self.returned.wait_while(&mut taken, |taken| *taken > 0 && *taken + bytes > memory.bytes);
        *taken += bytes;
        Reservation(self, bytes)
    }
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        *self.0.bytes.lock() -= self.1;
        self.0.returned.notify_all();
    }
}
