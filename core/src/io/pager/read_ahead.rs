//! Reading many leaves in one call, for a thread that goes through a file in order.

use std::cell::RefCell;
use std::sync::Arc;

use sigrope_signatures::Chunk;

use super::Location;
use crate::io::storage::Serial;

const FIRST_READ: usize = 32 << 10;
const LARGEST_READ: usize = 256 << 10;

/// A buffer of bytes read ahead from a file. It does not keep the file open.
#[derive(Default)]
struct ReadAhead {
    file: Serial,
    offset: u64,
    bytes: Arc<[u8]>,
}

impl ReadAhead {
    /// The leaf's offset from the start of the buffer. It may lie past the end.
    fn distance_to(&self, leaf: &Location) -> Option<usize> {
        let is_same_file = self.file == leaf.file.serial();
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
    buffer: ReadAhead,
    /// The end of the last leaf read without read-ahead, and how many consecutive leaves preceded it.
    last_end: u64,
    streak: u32,
}

thread_local!(static READING: RefCell<Reading> = RefCell::default());

/// The leaf's bytes, unverified and perhaps outdated, or `None` if the access is not sequential enough to read ahead.
pub(super) fn read(leaf: &Location) -> Option<Chunk<'static>> {
    let read = |Reading { buffer, last_end, streak }: &mut Reading| {
        if let Some(chunk) = buffer.get(leaf) {
            return Some(chunk);
        }
        // Repeated text makes a scan jump back for a leaf or two, and then go on where it was.
        let len = if buffer.distance_to(leaf).is_some_and(|distance| distance <= buffer.bytes.len() + FIRST_READ) {
            (2 * buffer.bytes.len()).clamp(FIRST_READ, LARGEST_READ)
        } else {
            *streak = if *last_end == leaf.offset { *streak + 1 } else { 0 };
            *last_end = leaf.offset + u64::from(leaf.len);
            // An edit reads three leaves in a row, and those belong in the cache.
            (*streak > 3).then_some(FIRST_READ)?
        };
        let mut bytes = std::mem::take(buffer).bytes;
        leaf.fetch((len as u64).max(2 * u64::from(leaf.len)).min(leaf.most()) as usize, &mut bytes).ok()?;
        *buffer = ReadAhead { file: leaf.file.serial(), offset: leaf.offset, bytes };
        buffer.get(leaf)
    };
    READING.try_with(|reading| read(&mut reading.borrow_mut())).ok()?
}
