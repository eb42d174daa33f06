//! Any number of nameless files in one, so that they take one descriptor.
//!
//! Each is a list of blocks of the real file. The blocks of one that is dropped are used again, lowest first.

use std::collections::BTreeSet;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use parking_lot::{Mutex, RwLock};

use super::Storage;

const BLOCK: u64 = 256 << 10;

pub(super) struct Arena {
    file: File,
    blocks: Mutex<Blocks>,
}

#[derive(Default)]
struct Blocks {
    count: u64,
    free: BTreeSet<u64>,
}

pub(super) struct Tenant {
    arena: Arc<Arena>,
    contents: RwLock<Contents>,
}

#[derive(Default)]
struct Contents {
    blocks: Vec<u64>,
    len: u64,
}

impl Arena {
    pub(super) fn new(file: File) -> Arc<Self> {
        Arc::new(Self { file, blocks: Mutex::default() })
    }

    pub(super) fn tenant(self: &Arc<Self>) -> Tenant {
        Tenant { arena: self.clone(), contents: RwLock::default() }
    }

    fn take_block(&self) -> u64 {
        let mut blocks = self.blocks.lock();
        blocks.free.pop_first().unwrap_or_else(|| {
            blocks.count += 1;
            blocks.count - 1
        })
    }

    /// Gives the disk its room back, as far as the system can.
    fn free(&self, freed: &[u64]) {
        #[cfg(target_os = "linux")]
        for row in freed.chunk_by(|block, next| block + 1 == *next) {
            use rustix::fs::{FallocateFlags as Flags, fallocate};
            _ = fallocate(&self.file, Flags::PUNCH_HOLE | Flags::KEEP_SIZE, row[0] * BLOCK, row.len() as u64 * BLOCK);
        }
        let mut blocks = self.blocks.lock();
        blocks.free.extend(freed);
        let before = blocks.count;
        while blocks.free.last().is_some_and(|last| last + 1 == blocks.count) {
            blocks.free.pop_last();
            blocks.count -= 1;
        }
        if blocks.count < before {
            _ = self.file.set_len(blocks.count * BLOCK);
        }
    }
}

impl Contents {
    /// Shows `access` each stretch of the real file that has some of these bytes: its offset, and which of them.
    fn each(
        &self,
        offset: u64,
        len: usize,
        mut access: impl FnMut(u64, Range<usize>) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut done = 0;
        while done < len {
            let at = offset + done as u64;
            let blocks = &self.blocks[(at / BLOCK) as usize..];
            let needed = (at % BLOCK + (len - done) as u64).div_ceil(BLOCK) as usize;
            let in_a_row = 1 + blocks[..needed].windows(2).take_while(|pair| pair[0] + 1 == pair[1]).count() as u64;
            let end = len.min(done + (in_a_row * BLOCK - at % BLOCK) as usize);
            access(blocks[0] * BLOCK + at % BLOCK, done..end)?;
            done = end;
        }
        Ok(())
    }
}

impl Storage for Tenant {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let contents = self.contents.read();
        if offset.saturating_add(buffer.len() as u64) > contents.len {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        contents.each(offset, buffer.len(), |at, part| self.arena.file.read_at(at, &mut buffer[part]))
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let end = offset + bytes.len() as u64;
        let needed = end.div_ceil(BLOCK) as usize;
        if self.contents.read().blocks.len() < needed {
            let blocks = &mut self.contents.write().blocks;
            blocks.resize_with(needed.max(blocks.len()), || self.arena.take_block());
        }
        self.contents.read().each(offset, bytes.len(), |at, part| self.arena.file.write_at(at, &bytes[part]))?;
        if self.contents.read().len < end {
            let len = &mut self.contents.write().len;
            *len = end.max(*len);
        }
        Ok(())
    }

    /// Nothing in it outlasts the process.
    fn sync(&self) -> io::Result<()> {
        Ok(())
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.contents.read().len)
    }
}

impl Drop for Tenant {
    fn drop(&mut self) {
        self.arena.free(&self.contents.get_mut().blocks);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tenants_behave_as_files_of_their_own() {
        let arena = Arena::new(tempfile::tempfile().unwrap());
        let mut rng = fastrand::Rng::with_seed(1);
        let mut files: Vec<(Tenant, Vec<u8>)> = (0..4).map(|_| (arena.tenant(), Vec::new())).collect();
        for step in 0..300 {
            let (tenant, twin) = &mut files[rng.usize(..4)];
            if rng.u8(..10) == 0 {
                (*tenant, *twin) = (arena.tenant(), Vec::new());
            }
            let offset = rng.usize(..=twin.len());
            let bytes: Vec<u8> = (0..rng.usize(..3 * BLOCK as usize)).map(|at| (at % 251 + step) as u8).collect();
            tenant.write_at(offset as u64, &bytes).unwrap();
            twin.resize(twin.len().max(offset + bytes.len()), 0);
            twin[offset..][..bytes.len()].copy_from_slice(&bytes);
            assert!(files.iter().all(|(tenant, twin)| tenant.read_up_to(u64::MAX).unwrap() == *twin));
        }
        assert!(files[0].0.read_at(files[0].1.len() as u64, &mut [0]).is_err());
        drop(files);
        assert_eq!(arena.file.size().unwrap(), 0);
    }
}
