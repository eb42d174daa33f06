//! The points of some strings in the order of their keys, by an external merge sort.
//!
//! The text is read once, in order, and never held. Batches of keys are sorted in memory and written as runs, each key
//! without the symbols that it shares with the one before. That takes about three bytes of disk for each byte of text.

use std::hint::select_unpredictable;
use std::io;
use std::sync::Arc;

use crate::prefetch::prefetch;
use twox_hash::XxHash3_64;

use crate::Strings;
use crate::pages::{Host, Pages, damaged};
use crate::pointers::{Pointer, Pointers};
use crate::sampling::{KEY, Key, Sampler};

/// The memory for a point while its batch is sorted.
const POINT: u64 = (KEY + 4 + 16) as u64;
/// Larger batches miss the cache more than their fewer runs save.
const MOST_POINTS: u64 = 1 << 19;
pub(crate) const MOST_MEMORY: u64 = POINT * MOST_POINTS;
/// A batch is sorted by so many symbols at a time, which leave room for an index in 128 bits.
const DIGIT: usize = 12;
/// In a run, a point is its pointer, how many symbols it shares, and the others.
const HEADER: usize = 5;
const AHEAD: usize = 16;

/// Some points, unordered.
#[derive(Default)]
pub(crate) struct Batch {
    points: Vec<(Key, Pointer)>,
    order: Vec<u128>,
}

impl Batch {
    pub(crate) fn add(&mut self, points: impl Iterator<Item = (usize, Key)>, Pointer(start): Pointer) {
        self.points.extend(points.map(|(offset, key)| (key, Pointer(start + offset as u32))));
    }

    /// Takes the points out in order.
    pub(crate) fn drain(&mut self, mut visit: impl FnMut(&Key, Pointer) -> io::Result<()>) -> io::Result<()> {
        let Self { points, order } = self;
        order.clear();
        order.extend(0..points.len() as u128);
        sort_by_digit(order, points, 0);
        // Ties are settled just before they are visited, so that each point is fetched from memory once.
        let (mut start, mut fetched) = (0, 0);
        while let Some(&first) = order.get(start) {
            let end = start + order[start..].iter().take_while(|&&entry| are_tied(&first, &entry)).count();
            let ahead = fetched..order.len().min(end + AHEAD);
            fetched = ahead.end;
            order[ahead].iter().for_each(|&later| prefetch(&points[..], later as u32 as usize));
            if end - start > 1 {
                sort(&mut order[start..end], points, DIGIT);
            }
            for &entry in &order[start..end] {
                let (key, pointer) = &points[entry as u32 as usize];
                visit(key, *pointer)?;
            }
            start = end;
        }
        points.clear();
        Ok(())
    }
}

fn are_tied(a: &u128, b: &u128) -> bool {
    a >> 32 == b >> 32
}

/// Sorts points that agree on `depth` symbols.
fn sort(order: &mut [u128], points: &[(Key, Pointer)], depth: usize) {
    sort_by_digit(order, points, depth);
    if depth + DIGIT < KEY {
        order.chunk_by_mut(are_tied).filter(|tied| tied.len() > 1).for_each(|tied| sort(tied, points, depth + DIGIT));
    }
}

/// Sorts by the symbols from `depth` on that fit in an entry, before its point's index.
fn sort_by_digit(order: &mut [u128], points: &[(Key, Pointer)], depth: usize) {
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
}

/// A part of a run, which is read at once.
struct Block {
    offset: u64,
    len: usize,
    checksum: u64,
}

struct Runs {
    file: Arc<dyn Pages>,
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
    file: &'a dyn Pages,
    blocks: std::slice::Iter<'a, Block>,
    /// A block, and room to copy a whole key from its end.
    buffer: Vec<u8>,
    position: usize,
    /// The last key, and room to copy a whole key into its end.
    symbols: [u8; 2 * KEY],
    pointer: Pointer,
    number: u64,
}

impl RunReader<'_> {
    fn key(&self) -> Key {
        Key(*self.symbols.first_chunk().expect("it has room for two"))
    }

    /// Moves to the next point, and returns what it is ordered by. The end of the run is greater than any point.
    #[inline]
    fn advance(&mut self) -> io::Result<Standing> {
        if self.position + KEY >= self.buffer.len() {
            let Some(block) = self.blocks.next() else { return Ok(OVER) };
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
        Ok([self.number, low as u64, (low >> 64) as u64, high as u64, (high >> 64) as u64])
    }
}

/// The number of a run and its next key, as one number whose lowest word is first.
type Standing = [u64; 5];
const OVER: Standing = [u64::MAX; 5];

/// The lesser and the greater. Which is which cannot be predicted, so there is no branch.
#[inline(always)]
fn play(a: Standing, b: Standing) -> (Standing, Standing) {
    let borrows = |borrow: bool, word: usize| {
        let (difference, is_less) = a[word].overflowing_sub(b[word]);
        is_less | difference.overflowing_sub(borrow.into()).1
    };
    let is_less = (0..a.len()).fold(false, borrows);
    let pick = |a: Standing, b: Standing| std::array::from_fn(|word| select_unpredictable(is_less, a[word], b[word]));
    (pick(a, b), pick(b, a))
}

fn merge(Runs { file, runs, .. }: &Runs, mut visit: impl FnMut(&Key, Pointer) -> io::Result<()>) -> io::Result<()> {
    let (symbols, pointer) = ([0; 2 * KEY], Pointer(0));
    let mut readers: Vec<_> = (runs.iter().zip(0..))
        .map(|(run, number)| RunReader {
            file: &**file,
            blocks: run.iter(),
            buffer: vec![],
            position: 0,
            symbols,
            pointer,
            number,
        })
        .collect();
    // Place i keeps the loser of the match between the winners of places 2i and 2i + 1.
    let (count, mut losers) = (runs.len(), vec![OVER; runs.len()]);
    let mut winners = [losers.clone(), readers.iter_mut().map(RunReader::advance).collect::<io::Result<_>>()?].concat();
    for place in (1..count).rev() {
        (winners[place], losers[place]) = play(winners[2 * place], winners[2 * place + 1]);
    }
    let mut winner = winners[1];
    while let Some(reader) = readers.get_mut(winner[0] as usize) {
        visit(&reader.key(), reader.pointer)?;
        let mut place = count + winner[0] as usize;
        winner = reader.advance()?;
        while place > 1 {
            place /= 2;
            (winner, losers[place]) = play(winner, losers[place]);
        }
    }
    Ok(())
}

/// Shows `visit` the points of the strings in order, using about `memory` bytes. O(n log n).
pub(crate) fn in_order(
    strings: &impl Strings,
    pointers: &Pointers,
    host: &dyn Host,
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
                None => runs.insert(Runs { file: host.temporary()?, len: 0, block_size, runs: Vec::new() }),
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
