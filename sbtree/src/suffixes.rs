//! All the suffixes of some strings in order, each with its fork from the one before.
//!
//! libsais sorts them, or without that feature its twin in Rust. The forks come from the Φ algorithm of Kärkkäinen,
//! Manzini and Puglisi, extended from bytes to bits. It all costs O(n) time and 9n bytes.

use std::io;
use std::ops::Range;

use crate::prefetch::prefetch;
use bytemuck::{cast_slice_mut, pod_read_unaligned};
use memmap2::MmapMut;
use wide::{CmpEq, i8x16};

use crate::Strings;
use crate::alphabet::{DISTINCT_SYMBOLS, Depth, END, EQUAL, fork, symbol};
use crate::pointers::{Pointer, Pointers};

/// Random accesses are prefetched this many steps ahead.
const AHEAD: usize = 32;
const WORD: usize = 8;
/// Suffixes are compared this many symbols at a time.
pub(crate) const STRIDE: usize = 64;

/// The symbols of some strings, each at its pointer, with end marks everywhere else.
pub(crate) struct Symbols(MmapMut);

impl Symbols {
    pub(crate) fn load(strings: &impl Strings, pointers: &Pointers) -> io::Result<Self> {
        let mut text = zeroed(pointers.end() as usize + STRIDE)?;
        for number in 0..strings.count() {
            let place = &mut text[pointers.to(number, 0).0 as usize..];
            place.iter_mut().zip(strings.get(number)?.iter()).for_each(|(to, &byte)| *to = symbol(byte));
        }
        Ok(Self(text))
    }

    pub(crate) fn none() -> io::Result<Self> {
        zeroed(STRIDE).map(Self)
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.0
    }

    /// How often each symbol occurs between two pointers.
    pub(crate) fn histogram(&self, range: Range<usize>) -> [u32; 256] {
        let mut counts = [0; 256];
        self.0.get(range).unwrap_or_default().iter().for_each(|&symbol| counts[usize::from(symbol)] += 1);
        counts
    }

    /// How many symbols two suffixes have in common before an end mark, given that it is at least
    /// `common` and seldom much more.
    #[inline]
    fn common(&self, a: usize, b: usize, mut common: usize) -> usize {
        let word =
            |at: usize| self.0.get(at..).and_then(<[u8]>::first_chunk).map_or(0, |&word| u64::from_le_bytes(word));
        loop {
            let ours = word(a + common);
            let ends = ours.wrapping_sub(0x0101_0101_0101_0101) & !ours & 0x8080_8080_8080_8080;
            let stops = (ours ^ word(b + common)) | ends;
            if stops != 0 {
                return common + stops.trailing_zeros() as usize / 8;
            }
            common += WORD;
        }
    }

    /// Like [`common`](Self::common), for prefixes that can be thousands of symbols longer, as between two versions
    /// of a file. It stops once the suffixes count as equal.
    #[inline]
    fn far_common(&self, a: usize, b: usize, mut common: usize) -> usize {
        loop {
            let stride = |start: usize| self.0.get(start + common..).and_then(<[u8]>::first_chunk::<STRIDE>);
            let (Some(ours), Some(theirs)) = (stride(a), stride(b)) else { return common };
            let stops_in = |part: usize| {
                let [ours, theirs] = [ours, theirs].map(|bytes| pod_read_unaligned::<i8x16>(&bytes[part..part + 16]));
                ((ours.cmp_eq(theirs) & ours).cmp_eq(i8x16::ZERO).move_mask() as u64) << part
            };
            let stops = stops_in(0) | stops_in(16) | stops_in(32) | stops_in(48);
            if stops != 0 || common >= DISTINCT_SYMBOLS {
                return common + stops.trailing_zeros() as usize;
            }
            common += STRIDE;
        }
    }

    /// The fork of two suffixes that agree up to `known`, and whether the first may stand before the second.
    #[inline]
    pub(crate) fn compare(&self, Pointer(a): Pointer, Pointer(b): Pointer, known: Depth) -> (Depth, bool) {
        if known == EQUAL {
            return (EQUAL, true);
        }
        let common = self.far_common(a as usize, b as usize, usize::from(known / 8));
        let [ours, theirs] = [a, b].map(|start| self.0.get(start as usize + common).copied().unwrap_or(END));
        let fork = fork(common, ours, theirs);
        (fork, (ours < theirs) | (fork == EQUAL))
    }
}

/// `pointers` are those of the strings, with no gaps.
pub(crate) fn in_order(
    strings: &impl Strings,
    pointers: &Pointers,
    mut visit: impl FnMut(Pointer, Depth) -> io::Result<()>,
) -> io::Result<()> {
    let len = pointers.end() as usize;
    let (text, mut order, mut forks) = (Symbols::load(strings, pointers)?, zeroed(4 * len)?, zeroed(4 * len)?);
    let (order, forks): (&mut [i32], &mut [u32]) = (cast_slice_mut(&mut order), cast_slice_mut(&mut forks));
    sort(&text.0[..len], order)?;
    find_forks(&text, order, forks);

    // The end marks sort first, and are no suffixes of the strings.
    for (rank, &position) in order.iter().enumerate().skip(strings.count()) {
        order.get(rank + AHEAD).inspect(|&&later| prefetch(&forks[..], later as usize));
        visit(Pointer(position as u32), forks[position as usize] as Depth)?;
    }
    Ok(())
}

#[cfg(feature = "libsais")]
fn sort(text: &[u8], order: &mut [i32]) -> io::Result<()> {
    let sorter = libsais::SuffixArrayConstruction::for_text(text).in_borrowed_buffer(order).single_threaded();
    let sorted = sorter.generalized_suffix_array().run();
    sorted.map(drop).map_err(|error| io::Error::other(format!("cannot sort suffixes: {error:?}")))
}

/// It compares past the end marks, which only orders the suffixes that are equal up to those.
#[cfg(not(feature = "libsais"))]
fn sort(text: &[u8], order: &mut [i32]) -> io::Result<()> {
    super::induced::sort(text, 256, cast_slice_mut(order));
    Ok(())
}

/// Zeroed memory (0 is the end mark) from an anonymous mapping. Unlike the heap, that is returned to the system at
/// once, fails with an error, and can use huge pages, which speed up random reads.
fn zeroed(len: usize) -> io::Result<MmapMut> {
    let memory = MmapMut::map_anon(len)?;
    #[cfg(target_os = "linux")]
    let _ = memory.advise(memmap2::Advice::HugePage);
    Ok(memory)
}

/// Fills `table` with the fork of the suffix at each position.
fn find_forks(text: &Symbols, order: &[i32], table: &mut [u32]) {
    // First the position of the suffix before each, which is then overwritten by the fork from it.
    for (rank, pair) in order.windows(2).enumerate() {
        order.get(rank + AHEAD).inspect(|&&later| prefetch(&table[..], later as usize));
        table[pair[1] as usize] = pair[0] as u32;
    }
    let mut common = 0_usize;
    for position in 0..table.len() {
        table.get(position + AHEAD).inspect(|&&later| prefetch(text.bytes(), later as usize + common));
        let before = table[position] as usize;
        common = text.common(position, before, common);
        table[position] = fork(common, text.0[position + common], text.0[before + common]).into();
        common = common.saturating_sub(1);
    }
}
