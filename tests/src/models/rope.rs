//! `sigrope::rope` beside the ropey crate: every method, on generated texts, edits and slices.
//!
//! It uses nothing else of this crate, so that `scripts/check-rope` can build it with each kind of line break.

use std::borrow::Cow;
use std::hash::{BuildHasher, RandomState};
use std::ops::Bound;

use fastrand::Rng;
use sigrope::rope::{Rope, RopeBuilder, RopeSlice, str_utils};

/// Asserts that an expression gives the same for both crates' values, by how it prints.
macro_rules! same {
    ($pair:expr, |$it:ident| $body:expr) => {{
        let (ours, theirs) = (
            {
                let $it = &$pair.0;
                $body
            },
            {
                let $it = &$pair.1;
                $body
            },
        );
        assert_eq!(format!("{ours:?}"), format!("{theirs:?}"), "{}", stringify!($body));
    }};
}

/// A result with the variant and the fields of its error, which the two crates print in their own words.
macro_rules! fields {
    ($result:expr) => {
        $result.map_err(|error| error.fields())
    };
}

trait Fields {
    fn fields(self) -> (u8, [Option<usize>; 3]);
}

macro_rules! impl_fields {
    ($($error:ty),*) => {$(
        impl Fields for $error {
            fn fields(self) -> (u8, [Option<usize>; 3]) {
                match self {
                    Self::ByteIndexOutOfBounds(a, b) => (0, [Some(a), Some(b), None]),
                    Self::CharIndexOutOfBounds(a, b) => (1, [Some(a), Some(b), None]),
                    Self::LineIndexOutOfBounds(a, b) => (2, [Some(a), Some(b), None]),
                    Self::Utf16IndexOutOfBounds(a, b) => (3, [Some(a), Some(b), None]),
                    Self::CharRangeInvalid(a, b) => (4, [Some(a), Some(b), None]),
                    Self::CharRangeOutOfBounds(a, b, len) => (5, [a, b, Some(len)]),
                    other => panic!("no method returns {other:?}"),
                }
            }
        }
    )*};
}
impl_fields!(sigrope::rope::Error, ropey::Error);

const PARTS: [&str; 14] =
    ["a", "word ", "\n", "\r\n", "\r", "é", "世界", "😀", "\u{b}", "\u{c}", "\u{85}", "\u{2028}", "\u{2029}", "\n\n"];

fn text(rng: &mut Rng) -> String {
    let (kinds, longest) = (rng.usize(1..=PARTS.len()), [2, 2, 12, 300, 3000][rng.usize(..5)]);
    let (is_periodic, count) = (rng.u8(..8) == 0, rng.usize(..longest));
    let mut part = || if rng.bool() { PARTS[rng.usize(..kinds)].into() } else { rng.alphanumeric().to_string() };
    if is_periodic { (part() + &part()).repeat(2 * count) } else { (0..count).map(|_| part()).collect() }
}

/// Mostly inside, often at an end, sometimes past it.
fn index(rng: &mut Rng, len: usize) -> usize {
    match rng.u8(..10) {
        0 => 0,
        1 | 2 => (len + rng.usize(..4)).saturating_sub(1),
        _ => rng.usize(..=len),
    }
}

fn range(rng: &mut Rng, len: usize) -> (Bound<usize>, Bound<usize>) {
    let start = index(rng, len);
    let end = match rng.u8(..8) {
        0 => index(rng, len),
        1..4 => start + rng.usize(..12),
        _ => start + rng.usize(..=len.saturating_sub(start)),
    };
    let mut bound = |index, usual: fn(usize) -> Bound<usize>, other: fn(usize) -> Bound<usize>| match rng.u8(..12) {
        0 => Bound::Unbounded,
        1 => other(index),
        _ => usual(index),
    };
    (bound(start, Bound::Included, Bound::Excluded), bound(end, Bound::Excluded, Bound::Included))
}

/// What is compared of a slice.
macro_rules! summary {
    ($slice:expr) => {
        $slice.map(|it| (it.to_string(), it.len_bytes(), it.len_chars(), it.len_lines(), it.len_utf16_cu()))
    };
}

/// The items and lengths that a random sequence of steps gives.
macro_rules! walk {
    ($iterator:expr, $seed:expr, $show:expr) => {
        $iterator.map(|mut iterator| {
            let (mut rng, mut seen) = (Rng::with_seed($seed), Vec::new());
            for _ in 0..6 {
                let (step, count) = (rng.u8(..4), [1, 3, 60][rng.usize(..3)]);
                match step {
                    0 => iterator.reverse(),
                    1 => (0..count).for_each(|_| seen.push((iterator.prev().map($show), iterator.len()))),
                    _ => (0..count).for_each(|_| seen.push((iterator.next().map($show), iterator.len()))),
                }
            }
            seen
        })
    };
}

/// The methods that a rope and a slice have alike.
macro_rules! check_reads {
    ($pair:expr, $rng:expr) => {{
        let (pair, rng) = ($pair, &mut *$rng);
        same!(pair, |it| summary!(Some(it)));
        let lens = [pair.1.len_bytes(), pair.1.len_chars(), pair.1.len_lines(), pair.1.len_utf16_cu()];
        let ([byte, char, line, unit], seed) = (lens.map(|len| index(rng, len)), rng.u64(..));
        same!(pair, |it| (fields!(it.try_byte_to_char(byte)), fields!(it.try_char_to_byte(char))));
        same!(pair, |it| (fields!(it.try_byte_to_line(byte)), fields!(it.try_char_to_line(char))));
        same!(pair, |it| (fields!(it.try_line_to_byte(line)), fields!(it.try_line_to_char(line))));
        same!(pair, |it| (fields!(it.try_char_to_utf16_cu(char)), fields!(it.try_utf16_cu_to_char(unit))));
        same!(pair, |it| (it.get_byte(byte), it.get_char(char), summary!(it.get_line(line))));
        same!(pair, |it| walk!(it.get_bytes_at(byte), seed, |byte| byte));
        same!(pair, |it| walk!(it.get_chars_at(char), seed, |char| char));
        // Going backwards, ropey counts one line too many in a last line that has no break.
        let own_lines = |line: RopeSlice<'_>| line.len_lines() == Rope::from(line.to_string()).len_lines();
        assert!(pair.0.lines_at(lens[2]).reversed().take(3).chain(pair.0.lines().take(3)).all(own_lines));
        same!(pair, |it| walk!(it.get_lines_at(line), seed, |it| (it.to_string(), it.len_chars(), it.len_utf16_cu())));
        same!(pair, |it| (it.bytes().len(), it.chars().len(), it.lines().len(), it.chunks().collect::<String>()));
        same!(pair, |it| [it.get_chunks_at_byte(byte), it.get_chunks_at_char(char)].map(|found| found.is_some()));
        same!(pair, |it| [it.get_chunk_at_char(char), it.get_chunk_at_line_break(line)].map(|found| found.is_some()));

        // Chunks may be cut anywhere, so they are checked against the text.
        let (ours, whole) = (&pair.0, pair.1.to_string());
        let at_line = ours.try_line_to_byte(line).ok().map(|start| start.saturating_sub(1));
        let found = [
            ours.get_chunks_at_byte(byte).map(|chunks| (ours.chunk_at_byte(byte), chunks, byte, byte == lens[0])),
            ours.get_chunks_at_char(char)
                .map(|it| (ours.chunk_at_char(char), it, ours.char_to_byte(char), char == lens[1])),
            at_line.map(|at| (ours.chunk_at_line_break(line), ours.chunks_at_line_break(line), at, line == lens[2])),
        ];
        for ((chunk, bytes, chars, breaks), (mut chunks, start, start_chars, start_breaks), offset, is_end) in
            found.into_iter().flatten()
        {
            assert!(whole[bytes..].starts_with(chunk) && bytes <= offset);
            assert!(offset < bytes + chunk.len() || bytes + chunk.len() == whole.len());
            assert_eq!((chars, breaks), (pair.1.byte_to_char(bytes), pair.1.byte_to_line(bytes)));
            let expected = if is_end { (lens[0], lens[1], lens[2] - 1) } else { (bytes, chars, breaks) };
            assert_eq!((start, start_chars, start_breaks), expected);
            assert_eq!(chunks.clone().collect::<String>(), whole[start..]);
            let mut end = start;
            while let Some(chunk) = chunks.prev() {
                assert!(whole[..end].ends_with(chunk) && !(chunk.ends_with('\r') && whole[end..].starts_with('\n')));
                end -= chunk.len();
            }
            assert_eq!(end, 0);
        }

        let (chars, bytes) = (range(rng, lens[1]), range(rng, lens[0]));
        same!(pair, |it| summary!(it.get_slice(chars)));
        // ropey's `byte_slice`, unlike its `slice`, does not count a last CR that it has parted from an LF.
        let copy = pair.1.get_byte_slice(bytes).map(|it| ropey::Rope::from(it.to_string()));
        assert_eq!(summary!(pair.0.get_byte_slice(bytes)), summary!(copy));
        pair.0.get_slice(chars).zip(pair.1.get_slice(chars))
    }};
}

// Each comparison is a trait implementation of its own.
#[allow(clippy::nonminimal_bool, clippy::eq_op, clippy::cmp_owned)]
fn check_slice(pair: (RopeSlice<'_>, ropey::RopeSlice<'_>), rng: &mut Rng) {
    let (ours, string, hasher) = (pair.0, pair.1.to_string(), RandomState::new());
    let (copy, flat) = (Rope::from(ours), RopeSlice::from(string.as_str()));
    assert!(ours == string && string == ours && ours == *string && ours == copy && copy == ours && flat == ours);
    assert!(Cow::from(ours) == copy && String::from(&copy) == ours && ours.as_str().is_none_or(|it| it == string));
    assert!(hasher.hash_one(ours) == hasher.hash_one(flat) && hasher.hash_one(&copy) == hasher.hash_one(flat));
    let byte = index(rng, string.len());
    same!(pair, |it| fields!(it.try_chunk_at_byte(byte)).map(drop));
    if let Some(inner) = check_reads!(&pair, rng) {
        assert_eq!((ours.cmp(&inner.0), ours == inner.0), (pair.1.bytes().cmp(inner.1.bytes()), pair.1 == inner.1));
        check_reads!(&inner, rng);
    }
}

fn check_str_utils(text: &str, rng: &mut Rng) {
    type Conversion = fn(&str, usize) -> usize;
    let pairs: [(Conversion, Conversion); 6] = [
        (str_utils::byte_to_char_idx, ropey::str_utils::byte_to_char_idx),
        (str_utils::byte_to_line_idx, ropey::str_utils::byte_to_line_idx),
        (str_utils::char_to_byte_idx, ropey::str_utils::char_to_byte_idx),
        (str_utils::char_to_line_idx, ropey::str_utils::char_to_line_idx),
        (str_utils::line_to_byte_idx, ropey::str_utils::line_to_byte_idx),
        (str_utils::line_to_char_idx, ropey::str_utils::line_to_char_idx),
    ];
    let at = index(rng, text.len()) >> rng.u8(..4);
    pairs.into_iter().for_each(|(ours, theirs)| assert_eq!(ours(text, at), theirs(text, at)));
}

/// Makes an edit from each seed, and compares reads after it.
pub fn run(seeds: &[u16]) {
    let (mut pair, mut cursor) = ((Rope::new(), ropey::Rope::new()), 0);
    let mut kept = pair.clone();
    for &seed in seeds {
        let rng = &mut Rng::with_seed(seed.into());
        let (at, chars) = (index(rng, pair.1.len_chars()), range(rng, pair.1.len_chars()));
        let new = if pair.1.len_bytes() < 50_000 { text(rng) } else { String::new() };
        check_str_utils(&new, rng);
        match rng.u8(..13) {
            0..3 => {
                assert_eq!(fields!(pair.0.try_insert(at, &new)), fields!(pair.1.try_insert(at, &new)));
                cursor = at;
            }
            3..5 => new.chars().take(40).for_each(|key| {
                assert_eq!(fields!(pair.0.try_insert_char(cursor, key)), fields!(pair.1.try_insert_char(cursor, key)));
                cursor = pair.1.len_chars().min(cursor + 1);
            }),
            5..7 => assert_eq!(fields!(pair.0.try_remove(chars)), fields!(pair.1.try_remove(chars)), "{chars:?}"),
            7 => match (pair.0.try_split_off(at), pair.1.try_split_off(at)) {
                (Ok(mut ours), Ok(mut theirs)) => {
                    ours.append(pair.0);
                    theirs.append(pair.1);
                    pair = (ours, theirs);
                }
                (ours, theirs) => assert_eq!(fields!(ours).err(), fields!(theirs).err()),
            },
            8 | 9 => {
                pair.0.shrink_to_fit();
                assert_eq!(pair.0.capacity(), pair.1.len_bytes());
            }
            10 => {
                let mut builder = RopeBuilder::new();
                new.split_inclusive(['\r', 'a']).for_each(|piece| builder.append(piece));
                pair.0.append(builder.finish());
                pair.1.append(new.as_str().into());
            }
            11 => std::mem::swap(&mut pair, &mut kept),
            _ => kept = pair.clone(),
        }
        // ropey's own order can be wrong where the chunks of two ropes end at different places.
        assert_eq!((pair.0.cmp(&kept.0), pair.0 == kept.0), (pair.1.bytes().cmp(kept.1.bytes()), pair.1 == kept.1));
        assert!(pair.0.capacity() >= pair.0.len_bytes() && (pair.1 == kept.1 || !pair.0.is_instance(&kept.0)));
        let byte = index(rng, pair.1.len_bytes());
        same!(&pair, |it| it.get_chunk_at_byte(byte).is_some());
        if let Some(slices) = check_reads!(&pair, rng) {
            check_slice(slices, rng);
        }
    }
}
