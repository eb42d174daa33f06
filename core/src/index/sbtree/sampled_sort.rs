//! The points of some strings in the order of their keys, by an external merge sort.
//!
//! The text is read once, in order, and never held. Batches of keys are sorted in memory and written as runs, each key
//! without the symbols that it shares with the one before. That takes about three bytes of disk for each byte of text.

use std::io;
use std::sync::Arc;

use sigrope_signatures::unstable::prefetch;
use twox_hash::XxHash3_64;

use super::Strings;
use super::pointers::{Pointer, Pointers};
use super::sampling::{KEY, Key, Sampler};
use crate::io::storage::{DataFile, Kind, Storage, Volume, damaged};

/// The memory for a point while its batch is sorted.
const POINT: u64 = (KEY + 4 + 16) as u64;
/// Larger batches miss the cache more than their fewer runs save.
const MOST_POINTS: u64 = 1 << 19;
pub(super) const MOST_MEMORY: u64 = POINT * MOST_POINTS;
/// A batch is sorted by so many symbols at a time, which leave room for an index in 128 bits.
const DIGIT: usize = 12;
/// In a run, a point is its pointer, how many symbols it shares, and the others.
const HEADER: usize = 5;
const AHEAD: usize = 8;

/// Some points, unordered.
#[derive(Default)]
pub(super) struct Batch {
    points: Vec<(Key, Pointer)>,
    order: Vec<u128>,
}

impl Batch {
    pub(super) fn add(&mut self, points: impl Iterator<Item = (usize, Key)>, Pointer(start): Pointer) {
        self.points.extend(points.map(|(offset, key)| (key, Pointer(start + offset as u32))));
    }

    /// Takes the points out in order.
    pub(super) fn drain(&mut self, mut visit: impl FnMut(&Key, Pointer) -> io::Result<()>) -> io::Result<()> {
        let Self { points, order } = self;
        order.clear();
        order.extend(0..points.len() as u128);
        sort(order, points, 0);
        for (rank, &entry) in order.iter().enumerate() {
            order.get(rank + AHEAD).inspect(|&&later| prefetch(points.as_ptr().wrapping_add(later as u32 as usize)));
            let (key, pointer) = &points[entry as u32 as usize];
            visit(key, *pointer)?;
        }
        points.clear();
        Ok(())
    }
}

/// Sorts points that agree on `depth` symbols. An entry is the next symbols of a point, and then its index.
fn sort(order: &mut [u128], points: &[(Key, Pointer)], depth: usize) {
    for entry in order.iter_mut() {
        let (high, low) = points[*entry as u32 as usize].0.halves();
        let symbols = match depth {
            0 => high,
            DIGIT => high << (8 * DIGIT) | low >> (128 - 8 * DIGIT),
            _ => low << (8 * 2 * DIGIT - 128),
        };
        *entry = symbols >> 32 << 32 | u128::from(*entry as u32);
    }
    order.sort_unstable();
    if depth + DIGIT < KEY {
        let ties = order.chunk_by_mut(|a, b| a >> 32 == b >> 32).filter(|tied| tied.len() > 1);
        ties.for_each(|tied| sort(tied, points, depth + DIGIT));
    }
}

/// A part of a run, which is read at once.
struct Block {
    offset: u64,
    len: usize,
    checksum: u64,
}

struct Runs {
    file: Arc<DataFile>,
    len: u64,
    block_size: usize,
    runs: Vec<Vec<Block>>,
}

impl Runs {
    fn add(&mut self, batch: &mut Batch) -> io::Result<()> {
        let (mut blocks, mut buffer) = (Vec::new(), Vec::with_capacity(self.block_size + 2 * KEY));
        let mut write = |buffer: &mut Vec<u8>| {
            self.file.write_at(self.len, buffer)?;
            blocks.push(Block { offset: self.len, len: buffer.len(), checksum: XxHash3_64::oneshot(buffer) });
            self.len += buffer.len() as u64;
            buffer.clear();
            Ok(())
        };
        let mut last = [0; 2 * KEY];
        batch.drain(|key, Pointer(pointer)| {
            if buffer.len() >= self.block_size {
                write(&mut buffer)?;
            }
            let common = key.common(&Key(*last.first_chunk().expect("it has room for two")));
            last[..KEY].copy_from_slice(&key.0);
            buffer.extend_from_slice(&pointer.to_ne_bytes());
            buffer.push(common as u8);
            // A copy of fixed length is quicker, though part of it is taken back.
            buffer.extend_from_slice(&last[common..common + KEY]);
            buffer.truncate(buffer.len() - common);
            Ok(())
        })?;
        write(&mut buffer).map(|()| self.runs.push(blocks))
    }
}

struct RunReader<'a> {
    file: &'a DataFile,
    blocks: std::slice::Iter<'a, Block>,
    /// A block, and room to copy a whole key from its end.
    buffer: Vec<u8>,
    position: usize,
    /// The last key, and room to copy a whole key into its end.
    symbols: [u8; 2 * KEY],
    pointer: Pointer,
}

impl RunReader<'_> {
    fn key(&self) -> Key {
        Key(*self.symbols.first_chunk().expect("it has room for two"))
    }

    /// Moves to the next point, and returns what it is ordered by. The end of the run is greater than any point.
    #[inline]
    fn advance(&mut self) -> io::Result<Standing> {
        if self.position + KEY >= self.buffer.len() {
            let Some(block) = self.blocks.next() else { return Ok((u128::MAX, u128::MAX, true)) };
            self.buffer.resize(block.len + KEY, 0);
            self.file.read_at(block.offset, &mut self.buffer[..block.len])?;
            if XxHash3_64::oneshot(&self.buffer[..block.len]) != block.checksum {
                return Err(damaged("a temporary file of the index"));
            }
            self.position = 0;
        }
        let (&[a, b, c, d, common], rest) = self.buffer[self.position..].split_first_chunk().expect("it is padded");
        let common = usize::from(common);
        self.symbols[common..common + KEY].copy_from_slice(&rest[..KEY]);
        (self.pointer, self.position) =
            (Pointer(u32::from_ne_bytes([a, b, c, d])), self.position + HEADER + KEY - common);
        let (high, low) = self.key().halves();
        Ok((high, low, false))
    }
}

/// The halves of a run's next key, and whether the run is over.
type Standing = (u128, u128, bool);

fn merge(Runs { file, runs, .. }: &Runs, mut visit: impl FnMut(&Key, Pointer) -> io::Result<()>) -> io::Result<()> {
    let (buffer, symbols, pointer) = (Vec::new(), [0; 2 * KEY], Pointer(0));
    let mut readers: Vec<_> = (runs.iter())
        .map(|run| RunReader { file, blocks: run.iter(), buffer: buffer.clone(), position: 0, symbols, pointer })
        .collect();
    let mut standings = readers.iter_mut().map(RunReader::advance).collect::<io::Result<Vec<_>>>()?;
    let play = |standings: &[Standing], a: usize, b: usize| {
        let (ours, theirs) = (&standings[a], &standings[b]);
        let is_less =
            (ours.0 < theirs.0) | (ours.0 == theirs.0) & ((ours.1 < theirs.1) | (ours.1 == theirs.1) & theirs.2);
        std::hint::select_unpredictable(is_less, (a, b), (b, a))
    };
    // Place i keeps the loser of the match between the winners of places 2i and 2i + 1.
    let (count, mut losers) = (runs.len(), vec![0; runs.len()]);
    let mut winners: Vec<usize> = (0..count).chain(0..count).collect();
    for place in (1..count).rev() {
        (winners[place], losers[place]) = play(&standings, winners[2 * place], winners[2 * place + 1]);
    }
    let mut winner = winners[1];
    while !standings[winner].2 {
        visit(&readers[winner].key(), readers[winner].pointer)?;
        standings[winner] = readers[winner].advance()?;
        let mut place = count + winner;
        while place > 1 {
            place /= 2;
            (winner, losers[place]) = play(&standings, winner, losers[place]);
        }
    }
    Ok(())
}

/// Shows `visit` the points of the strings in order, using about `memory` bytes. O(n log n).
pub(super) fn in_order(
    strings: &impl Strings,
    pointers: &Pointers,
    volume: &Arc<Volume>,
    memory: u64,
    visit: impl FnMut(&Key, Pointer) -> io::Result<()>,
) -> io::Result<()> {
    let (most, expected) = ((memory / POINT).clamp(1, MOST_POINTS) as usize, pointers.end() as usize / 6);
    // The merge holds a block of each run.
    let block_size = (memory / (expected / most + 1) as u64).clamp(256, 64 << 10) as usize;
    let (mut sampler, mut batch, mut runs) = (Sampler::new(), Batch::default(), None);
    batch.points.reserve(expected.min(most + most / 8));
    for number in 0..strings.count() {
        if batch.points.len() >= most {
            let runs = match &mut runs {
                Some(runs) => runs,
                None => runs.insert(Runs { file: volume.temporary(Kind::Tree)?, len: 0, block_size, runs: Vec::new() }),
            };
            runs.add(&mut batch)?;
        }
        batch.add(sampler.sample(&strings.get(number)?), pointers.to(number, 0));
    }
    let Some(mut runs) = runs else { return batch.drain(visit) };
    runs.add(&mut batch)?;
    drop(batch);
    merge(&runs, visit)
}
