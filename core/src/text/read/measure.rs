//! Counting and finding characters and line breaks inside one chunk.

use std::hint::select_unpredictable;

use sigrope_signatures::unstable::{Located, Measure, is_continuation, prefetch, snap};
use wide::{CmpEq, i8x16};

/// Below this length, stepping through the items is quicker than counting them in bulk.
const STEP_BELOW: usize = 160;

/// The first character of `bytes` and its length. An invalid part reads as U+FFFD.
#[inline]
pub(crate) fn first_char(bytes: &[u8]) -> Option<(char, usize)> {
    if let Some(&byte @ 0..0x80) = bytes.first() {
        return Some((byte.into(), 1));
    }
    let part = bytes[..bytes.len().min(4)].utf8_chunks().next()?;
    let valid = part.valid().chars().next();
    Some(valid.map_or((char::REPLACEMENT_CHARACTER, part.invalid().len()), |valid| (valid, valid.len_utf8())))
}

/// The start of the character that holds the byte at `at`.
#[inline]
pub(crate) fn char_start(bytes: &[u8], at: usize) -> usize {
    if !is_continuation(bytes[at]) {
        return at;
    }
    let lead = snap(bytes, at);
    if first_char(&bytes[lead..]).is_some_and(|(_, len)| lead + len > at) { lead } else { at }
}

pub(super) fn is_inside_crlf(bytes: &[u8], at: usize) -> bool {
    at > 0 && bytes[at - 1..].starts_with(b"\r\n")
}

/// The end of the first line break in `bytes`.
#[inline]
pub(crate) fn first_break_end(bytes: &[u8]) -> Option<usize> {
    memchr::memchr2(b'\n', b'\r', bytes).map(|at| at + 1 + usize::from(is_inside_crlf(bytes, at + 1)))
}

/// The end of the line break of some kind that starts at `at`, if there is one.
#[inline]
pub(crate) fn break_end(bytes: &[u8], at: usize, lines: Measure) -> Option<usize> {
    let len = match (&bytes[at..], lines) {
        ([b'\n', ..], _) => 1,
        (_, Measure::Feeds) => return None,
        ([b'\r', b'\n', ..], _) | ([0xc2, 0x85, ..], Measure::UnicodeBreaks) => 2,
        ([b'\r', ..], _) | ([0x0b | 0x0c, ..], Measure::UnicodeBreaks) => 1,
        ([0xe2, 0x80, 0xa8 | 0xa9, ..], Measure::UnicodeBreaks) => 3,
        _ => return None,
    };
    Some(at + len)
}

/// Prefetches, because the hardware prefetcher takes about a microsecond to detect a sequential read.
#[inline]
fn prefetch_all(bytes: &[u8]) {
    // Most calls need no more than a fixed number, whose loop has no exit to mispredict.
    const FIXED: usize = 512;
    let load = |at: usize| prefetch(bytes.as_ptr().wrapping_add(at.min(bytes.len())));
    (0..FIXED).step_by(64).for_each(load);
    (FIXED..bytes.len()).step_by(64).for_each(load);
}

/// How many of the `total` items of `bytes` end at or before `at`. Counts the shorter side.
#[inline(always)]
fn count_to(bytes: &[u8], total: u64, measure: Measure, at: usize) -> u64 {
    let from_end = at > bytes.len() / 2;
    let side = if from_end { &bytes[at..] } else { &bytes[..at] };
    prefetch_all(side);
    let count = measure.of(side);
    let is_cut_short = matches!(measure, Measure::Breaks | Measure::UnicodeBreaks) && is_inside_crlf(bytes, at);
    if from_end { total.saturating_sub(count) } else { count - u64::from(is_cut_short) }
}

/// Whether each item is one byte.
#[inline(always)]
fn is_bytewise(place: &Located<'_>, measure: Measure) -> bool {
    !measure.is_lines() && place.extent[measure] == place.extent.bytes()
}

/// Whether each item is a line break that ends in LF.
#[inline(always)]
fn is_feeds(place: &Located<'_>, measure: Measure) -> bool {
    measure.is_lines() && place.extent[measure] == place.extent[Measure::Feeds]
}

/// How many items of the chunk end at or before `at`, which is not inside a character.
#[inline(always)]
pub(crate) fn count_in(place: &Located<'_>, measure: Measure, at: usize) -> u64 {
    match () {
        () if is_bytewise(place, measure) => at as u64,
        () if is_feeds(place, measure) => feeds_to(&place.chunk, place.extent[measure], at),
        () => count_to(&place.chunk, place.extent[measure], measure, at),
    }
}

/// How many of the `total` LFs of `bytes` are before `at`. It counts the shorter side in whole blocks, and masks the
/// block next to `at`, so that only its loop depends on the offset.
#[inline]
fn feeds_to(bytes: &[u8], total: u64, at: usize) -> u64 {
    /// Each window of 64 selects the start or the end of a block.
    static MASKS: [[u8; 64]; 3] = [[0xff; 64], [0; 64], [0xff; 64]];
    // A lane counts up to four LFs of each block.
    if !(128..2 * 62 * 64).contains(&bytes.len()) {
        return count_to(bytes, total, Measure::Feeds, at);
    }
    let from_end = at > bytes.len() / 2;
    let (start, len) = select_unpredictable(from_end, (at, bytes.len() - at), (0, at));
    prefetch_all(&bytes[start..start + len]);
    let rest = len % 64;
    let (whole, partial, mask) =
        select_unpredictable(from_end, (at + rest, (at + rest).wrapping_sub(64), 64 + rest), (0, at - rest, 64 - rest));
    let vectors = |bytes: &[u8]| bytemuck::pod_read_unaligned::<[i8x16; 4]>(&bytes[..64]);
    let feeds = |block: &[u8]| vectors(block).map(|vector| vector.cmp_eq(i8x16::splat(b'\n' as i8)));
    let masked = feeds(&bytes[partial..]).into_iter().zip(vectors(&MASKS.as_flattened()[mask..]));
    let lanes = masked.fold(i8x16::ZERO, |lanes, (feeds, mask)| lanes - (feeds & mask));
    let blocks = bytes[whole..whole + len - rest].as_chunks::<64>().0.iter();
    let lanes = blocks.fold(lanes, |lanes, block| feeds(block).into_iter().fold(lanes, |lanes, feeds| lanes - feeds));
    let count = u64::from(lanes.to_array().iter().map(|&lane| u16::from(lane as u8)).sum::<u16>());
    select_unpredictable(from_end, total.saturating_sub(count), count)
}

/// A bit for each LF.
#[inline(always)]
fn feed_bits(block: &[u8; 64]) -> u64 {
    let bits = |bytes: &[u8; 16]| bytemuck::cast::<_, i8x16>(*bytes).cmp_eq(i8x16::splat(b'\n' as i8)).move_mask();
    block.as_chunks().0.iter().rev().fold(0, |all, bytes| all << 16 | bits(bytes) as u64)
}

/// The end of LF number `index` among the `total` of `bytes`, searched for from the nearer end.
fn feed_end(bytes: &[u8], total: u64, index: u64) -> Option<usize> {
    let from_end = index >= total / 2;
    let mut skipped = if from_end { total - 1 - index } else { index } as u32;
    let likely = bytes.len().min(64 + (bytes.len() as f32 * skipped as f32 / total as u32 as f32) as usize);
    prefetch_all(if from_end { &bytes[bytes.len() - likely..] } else { &bytes[..likely] });
    let mut pick = |bits: u64| match bits.count_ones() {
        count if skipped < count => {
            let lower = if from_end { count - 1 - skipped } else { skipped };
            // Few blocks have more LFs than these first steps pass, and they need no branch.
            let bits = (0..3).fold(bits, |bits, step| bits & (bits - u64::from(step < lower)));
            Some((3..lower).fold(bits, |bits, _| bits & (bits - 1)).trailing_zeros() as usize + 1)
        }
        count => {
            skipped -= count;
            None
        }
    };
    let few_bits = |rest: &[u8]| rest.iter().rev().fold(0, |bits, &byte| bits << 1 | u64::from(byte == b'\n'));
    if from_end {
        let (rest, blocks) = bytes.as_rchunks();
        let mut blocks = blocks.iter().enumerate().rev();
        let found = blocks.find_map(|(number, block)| Some(rest.len() + 64 * number + pick(feed_bits(block))?));
        found.or_else(|| pick(few_bits(rest)))
    } else {
        let (blocks, rest) = bytes.as_chunks();
        let found = blocks.iter().enumerate().find_map(|(number, block)| Some(64 * number + pick(feed_bits(block))?));
        found.or_else(|| Some(64 * blocks.len() + pick(few_bits(rest))?))
    }
}

/// Where item `index` of the chunk starts, or for a line break, where it ends. `None` for the
/// second half of a surrogate pair.
#[inline(always)]
pub(crate) fn find_in(place: &Located<'_>, measure: Measure, index: u64) -> Option<usize> {
    match () {
        () if is_bytewise(place, measure) => Some(index as usize),
        () if is_feeds(place, measure) => feed_end(&place.chunk, place.extent[measure], index),
        () => interpolate(&place.chunk, place.extent[measure], measure, index),
    }
}

fn interpolate(mut bytes: &[u8], mut total: u64, measure: Measure, mut index: u64) -> Option<usize> {
    // Items are spread about evenly, so interpolation search converges after counting few bytes.
    let mut offset = 0;
    while bytes.len() > STEP_BELOW {
        let guess = (bytes.len() as f64 * (index as f64 + 0.5) / total as f64) as usize;
        // Bias the guess towards the middle, so that the item falls in the shorter part.
        let guess = if guess < bytes.len() / 2 { guess + STEP_BELOW / 2 } else { guess - STEP_BELOW / 2 };
        let middle = snap(bytes, guess.clamp(8, bytes.len() - 8));
        let before = count_to(bytes, total, measure, middle);
        if index < before {
            (bytes, total) = (&bytes[..middle], before);
        } else {
            (bytes, total, offset, index) = (&bytes[middle..], total - before, offset + middle, index - before);
        }
    }
    if measure.is_lines() {
        let next_end = |from: usize, _| (from..bytes.len()).find_map(|at| break_end(bytes, at, measure));
        return (0..=index).try_fold(0, next_end).map(|at| offset + at);
    }
    let mut at = 0;
    while index > 0 {
        let (character, len) = first_char(&bytes[at..])?;
        index = index.checked_sub(if measure == Measure::Utf16 { character.len_utf16() as u64 } else { 1 })?;
        at += len;
    }
    Some(offset + at)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn feeds_are_counted_and_found_at_every_offset() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (len, one_in) in
            [0, 1, 63, 127, 128, 129, 200, 1008, 7935, 7936].into_iter().flat_map(|len| [(len, 1), (len, 30)])
        {
            let bytes: Vec<u8> = (0..len).map(|_| if rng.u8(..one_in) == 0 { b'\n' } else { b'a' }).collect();
            let ends: Vec<usize> = (1..=len).filter(|&end| bytes[end - 1] == b'\n').collect();
            let total = ends.len() as u64;
            (0..=len)
                .for_each(|at| assert_eq!(feeds_to(&bytes, total, at), ends.partition_point(|&end| end <= at) as u64));
            (0..).zip(&ends).for_each(|(index, &end)| assert_eq!(feed_end(&bytes, total, index), Some(end)));
        }
    }
}
