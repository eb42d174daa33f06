//! Parsing a stretch of a UTF-8 file on all cores, without keeping its bytes.
//!
//! ```text
//! thread 1   read, cut, hash block 0 |take| read, cut, hash block 2      |take|
//! thread 2   read, cut, hash block 1      |take| read, cut, hash block 3      |take|
//! ```
//!
//! What has to go in order, such as the file's fingerprint, is done in a short turn, while the block is still in the cache.

use std::fs::File;
use std::io;
use std::ops::Range;

use parking_lot::{Condvar, Mutex};
use sigrope_signatures::{Pool, SigString};

use super::growing::unfinished_len;
use crate::base::encoding::Charset;
use crate::base::error::{Error, Result};
use crate::base::threads::{Threads, guarded};
use crate::io::storage::Storage;
use crate::text::InFile;

/// A block has so many leaf windows. A few leaves are read again where two blocks are joined.
const WINDOWS: u64 = 128;
const SHORTEST: u64 = 4 << 10;
/// The threads are started once for so many blocks each.
const BLOCKS_PER_THREAD: u64 = 16;
/// The most bytes that a character can have before a block's start.
const LOOK_BACK: u64 = 3;

/// Whole characters.
pub(super) struct Block<'a> {
    /// Its offset in the file.
    pub start: u64,
    pub bytes: &'a [u8],
    pub string: SigString,
    pub is_ascii: bool,
    pub first_nul: Option<usize>,
}

fn block_len(pool: &Pool) -> u64 {
    SHORTEST.max(WINDOWS * u64::from(pool.window()))
}

/// How much is best given to [`read`] at a time.
pub(super) fn wave_len(pool: &Pool) -> u64 {
    (block_len(pool) * BLOCKS_PER_THREAD).max(128 * SHORTEST) * Threads::of(pool).most() as u64
}

struct Turns<F> {
    take: F,
    /// The number of the block whose turn it is.
    next: u64,
    outcome: Result<()>,
}

/// Shows `take` the blocks of a range of the file, in order. The range starts with a character, and an unfinished one at
/// its end is left out.
pub(super) fn read(
    pool: &Pool,
    (file, in_file): (&File, &InFile),
    range: Range<u64>,
    take: impl FnMut(Block<'_>) -> Result<()> + Send,
) -> Result<()> {
    let len = block_len(pool);
    let turns = Mutex::new(Turns { take, next: 0, outcome: Ok(()) });
    let turn_has_passed = Condvar::new();
    let buffers = Mutex::new(Vec::<Vec<u8>>::new());
    Threads::of(pool).map(0..(range.end - range.start).div_ceil(len), |number| {
        let start = range.start + number * len;
        let look_back = if number == 0 { 0 } else { LOOK_BACK };
        let mut buffer = buffers.lock().pop().unwrap_or_default();
        buffer.resize((look_back + len.min(range.end - start)) as usize, 0);
        let block = guarded(|| parse(pool, (file, in_file), start - look_back, look_back as usize, &mut buffer));

        let mut turns = turns.lock();
        turn_has_passed.wait_while(&mut turns, |turns| turns.next < number);
        if turns.outcome.is_ok() {
            turns.outcome = block.and_then(|block| guarded(|| (turns.take)(block)));
        }
        turns.next += 1;
        drop(turns);
        turn_has_passed.notify_all();
        buffers.lock().push(buffer);
    });
    turns.into_inner().outcome
}

/// Fills the buffer from `offset` on. Its first `look_back` bytes belong to the block before, but for an unfinished character.
fn parse<'a>(
    pool: &Pool,
    (file, in_file): (&File, &InFile),
    offset: u64,
    look_back: usize,
    buffer: &'a mut [u8],
) -> Result<Block<'a>> {
    file.read_at(offset, buffer).map_err(|error| match error.kind() {
        io::ErrorKind::UnexpectedEof => changed(),
        _ => error.into(),
    })?;
    let skipped = look_back - unfinished_len(&buffer[..look_back], Charset::Utf8);
    let bytes = &buffer[skipped..];
    let bytes = &bytes[..bytes.len() - unfinished_len(bytes, Charset::Utf8)];
    let start = offset + skipped as u64;
    // Nearly all text passes this one test, which becomes vector code.
    let is_usual = |few: &[u8]| few.iter().fold(true, |is_usual, &byte| is_usual & (byte as i8 > 0));
    let is_usual = bytes.chunks(4096).all(is_usual);
    Ok(Block {
        start,
        bytes,
        string: in_file.join(start - in_file.origin, &pool.empty(), bytes, &pool.empty())?,
        is_ascii: is_usual || bytes.is_ascii(),
        first_nul: if is_usual { None } else { memchr::memchr(0, bytes) },
    })
}

pub(super) fn changed() -> Error {
    Error::damaged("the file has changed while it was read")
}
