//! Reading many leaves in one call, for a thread that goes through a file in order.

use std::cell::RefCell;
use std::sync::{Arc, Weak};

use sigrope_signatures::Chunk;

use super::Location;
use crate::io::storage::DataFile;

const FIRST_WINDOW: usize = 32 << 10;
const LARGEST_WINDOW: usize = 256 << 10;

/// Some bytes of a file, which it does not keep open.
#[derive(Default)]
struct ReadAhead {
    file: Weak<DataFile>,
    offset: u64,
    bytes: Arc<[u8]>,
}

impl ReadAhead {
    /// How far into the window, or past it, the leaf starts.
    fn distance_to(&self, leaf: &Location) -> Option<usize> {
        let is_same_file = std::ptr::eq(self.file.as_ptr(), Arc::as_ptr(&leaf.file));
        leaf.offset.checked_sub(self.offset).filter(|_| is_same_file)?.try_into().ok()
    }

    fn get(&self, leaf: &Location) -> Option<Chunk<'static>> {
        let start = self.distance_to(leaf)?;
        let end = start.checked_add(leaf.len as usize).filter(|&end| end <= self.bytes.len())?;
        Some(Chunk::shared(self.bytes.clone()).narrow(start..end))
    }
}

#[derive(Default)]
struct Reading {
    window: ReadAhead,
    /// The end of the last leaf that was read alone, and how many before it were in a row.
    last_end: u64,
    streak: u32,
}

thread_local!(static READING: RefCell<Reading> = RefCell::default());

/// The leaf's bytes, unverified, unless it is best read alone.
pub(super) fn read(leaf: &Location, file_len: u64) -> Option<Chunk<'static>> {
    let read = |Reading { window, last_end, streak }: &mut Reading| {
        if let Some(chunk) = window.get(leaf) {
            return Some(chunk);
        }
        // Repeated text makes a scan jump back for a leaf or two, and then go on where it was.
        let len = if window.distance_to(leaf).is_some_and(|distance| distance <= window.bytes.len() + FIRST_WINDOW) {
            (2 * window.bytes.len()).clamp(FIRST_WINDOW, LARGEST_WINDOW)
        } else {
            *streak = if *last_end == leaf.offset { *streak + 1 } else { 0 };
            *last_end = leaf.offset + u64::from(leaf.len);
            // An edit reads three leaves in a row, and those belong in the cache.
            (*streak > 3).then_some(FIRST_WINDOW)?
        };
        let bytes = leaf.fetch((len as u64).max(leaf.len.into()).min(file_len - leaf.offset) as usize).ok()?;
        *window = ReadAhead { file: Arc::downgrade(&leaf.file), offset: leaf.offset, bytes };
        window.get(leaf)
    };
    READING.try_with(|reading| read(&mut reading.borrow_mut())).ok()?
}
