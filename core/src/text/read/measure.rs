//! Counting and finding characters and line breaks inside one chunk.

use sigrope_signatures::unstable::{Located, Measure, is_continuation, prefetch, snap};

/// Below this length, stepping through the items is quicker than counting them in bulk.
const STEP_BELOW: usize = 160;

/// The first character of `bytes` and its length. An invalid part reads as U+FFFD.
#[inline]
pub(super) fn first_char(bytes: &[u8]) -> Option<(char, usize)> {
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

/// How many of the `total` items of `bytes` end at or before `at`. Counts the shorter side.
#[inline]
fn count_to(bytes: &[u8], total: u64, measure: Measure, at: usize) -> u64 {
    let from_end = at > bytes.len() / 2;
    // Prefetch, because the hardware prefetcher takes about a microsecond to detect a sequential read.
    if from_end { &bytes[at..] } else { &bytes[..at] }.chunks(64).for_each(|line| prefetch(line.as_ptr()));
    if from_end {
        return total - measure.of(&bytes[at..]);
    }
    measure.of(&bytes[..at]) - u64::from(measure == Measure::Breaks && is_inside_crlf(bytes, at))
}

/// Whether each item is one byte.
fn is_bytewise(place: &Located<'_>, measure: Measure) -> bool {
    measure != Measure::Breaks && place.extent[measure] == place.extent.bytes()
}

/// How many items of the chunk end at or before `at`, which is not inside a character.
#[inline]
pub(super) fn count_in(place: &Located<'_>, measure: Measure, at: usize) -> u64 {
    if is_bytewise(place, measure) { at as u64 } else { count_to(&place.chunk, place.extent[measure], measure, at) }
}

/// Where item `index` of the chunk starts, or for a line break, where it ends. `None` for the
/// second half of a surrogate pair.
#[inline]
pub(super) fn find_in(place: &Located<'_>, measure: Measure, mut index: u64) -> Option<usize> {
    if is_bytewise(place, measure) {
        return Some(index as usize);
    }
    // Items are spread about evenly, so interpolation search converges after counting few bytes.
    let (mut bytes, mut total, mut offset) = (&place.chunk[..], place.extent[measure], 0);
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
    if measure == Measure::Breaks {
        return (0..=index).try_fold(0, |at, _| Some(at + first_break_end(&bytes[at..])?)).map(|at| offset + at);
    }
    let mut at = 0;
    while index > 0 {
        let (character, len) = first_char(&bytes[at..])?;
        index = index.checked_sub(if measure == Measure::Utf16 { character.len_utf16() as u64 } else { 1 })?;
        at += len;
    }
    Some(offset + at)
}
