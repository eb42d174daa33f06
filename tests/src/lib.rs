//! Naive twins of sigrope on plain bytes, and the inputs to try both on.

pub mod models;
pub mod queries;
pub mod renaming;

use std::ops::Range;

use fastrand::Rng;
use sigrope::{Document, Indexing, Options, Text, Workspace};

/// The leaf windows that models run with. `None` is the default.
pub const WINDOWS: [Option<u16>; 6] = [Some(0), Some(1), Some(2), Some(8), Some(32), None];

/// Settings with tiny leaves, pages and trees, unless `window` is `None`. Nothing is indexed unasked.
pub fn options(window: Option<u16>) -> Options {
    let options = Options::new().indexing(Indexing::OnDemand);
    window.map_or(options.clone(), |window| options.leaf_window(window).page_size(96).batch_bytes(700))
}

/// A length of text that makes a tree of some depth.
pub fn scale(window: Option<u16>) -> usize {
    300 + 12 * usize::from(window.unwrap_or(1024))
}

/// A document whose leaves have this window.
pub fn document(window: Option<u16>, bytes: &[u8]) -> Document {
    let mut workspace = Workspace::with_options(&options(window));
    let doc = workspace.open(Text::from_bytes(bytes)).unwrap();
    workspace.close(doc).unwrap()
}

/// Up to `longest` bytes of one of the kinds of text that are hard on signatures and searches.
pub fn hard_text(rng: &mut Rng, longest: usize) -> Vec<u8> {
    let len = rng.usize(..=longest);
    match rng.u8(..8) {
        kind @ 0..3 => (0..len).map(|_| b'a' + rng.u8(..1 << kind)).collect(),
        3 => (0..len).map(|_| rng.u8(..)).collect(),
        4 => {
            let mut fibonacci = (b"a".to_vec(), b"ab".to_vec());
            while fibonacci.1.len() < len {
                fibonacci = (fibonacci.1.clone(), [fibonacci.1, fibonacci.0].concat());
            }
            fibonacci.1[..len].to_vec()
        }
        5 => (0..len).map(|index| b'a' + (index.count_ones() % 2) as u8).collect(),
        6 => format!("line {} again\n", "ab".repeat(rng.usize(..30))).bytes().cycle().take(len).collect(),
        _ => Vec::new(),
    }
}

/// Up to `longest` pieces of text that is hard on positions, with invalid UTF-8 unless it is to be `valid`.
pub fn unicode_text(rng: &mut Rng, longest: usize, valid: bool) -> Vec<u8> {
    const PIECES: [&str; 14] =
        ["\r", "\n", "\r\n", "a", "word ", "é", "漢", "😀", "\u{301}", "🇫", "\u{200d}", "👩", "\u{c}", "\u{2028}"];
    const BROKEN: [&[u8]; 6] = [b"\x80", b"\xe2\x82", b"\xf0\x9f", b"\xc3", b"\xff", b"\xed\xa0"];
    let count = rng.usize(..=longest);
    // Some texts have long lines, and some are plain enough for the quick paths.
    let pieces = [&PIECES[..], &PIECES[3..], &PIECES[1..5]][rng.usize(..3)];
    let piece = |_| {
        if !valid && rng.u8(..5) == 0 { BROKEN[rng.usize(..6)] } else { pieces[rng.usize(..pieces.len())].as_bytes() }
    };
    (0..count).map(piece).collect::<Vec<_>>().concat()
}

/// At least `len` bytes of lines that all differ, with a character of several bytes in each.
pub fn numbered_lines(seed: u64, len: usize) -> String {
    let mut rng = Rng::with_seed(seed);
    let mut text = String::new();
    while text.len() < len {
        text += &format!("{} é {:016x}{:016x} served\n", text.len(), rng.u64(..), rng.u64(..));
    }
    text
}

/// Writes a file, and waits until it is old enough for its stamp to be trusted.
pub fn write_settled(path: impl AsRef<std::path::Path>, bytes: impl AsRef<[u8]>) {
    std::fs::write(path, bytes).unwrap();
    std::thread::sleep(std::time::Duration::from_millis(40));
}

/// Each character with its offset. An invalid part is one U+FFFD.
pub fn chars(bytes: &[u8]) -> Vec<(u64, char)> {
    let (mut chars, mut offset) = (Vec::new(), 0);
    for part in bytes.utf8_chunks() {
        chars.extend(part.valid().char_indices().map(|(at, character)| ((offset + at) as u64, character)));
        offset += part.valid().len();
        chars.extend((!part.invalid().is_empty()).then_some((offset as u64, char::REPLACEMENT_CHARACTER)));
        offset += part.invalid().len();
    }
    chars
}

/// The offsets that are not inside a character.
pub fn boundaries(bytes: &[u8]) -> Vec<u64> {
    chars(bytes).into_iter().map(|(offset, _)| offset).chain([bytes.len() as u64]).collect()
}

/// A random range of up to `longest` characters.
pub fn random_range(rng: &mut Rng, bytes: &[u8], longest: usize) -> Range<u64> {
    let boundaries = boundaries(bytes);
    let start = rng.usize(..boundaries.len());
    boundaries[start]
        ..boundaries[rng.usize(start..boundaries.len().min(start.saturating_add(longest).saturating_add(1)))]
}

/// The same range for indexing a slice.
pub fn indexes(range: &Range<u64>) -> Range<usize> {
    range.start as usize..range.end as usize
}

/// Where each line starts.
pub fn line_starts(bytes: &[u8]) -> Vec<u64> {
    let ends_line = |at: &usize| bytes[*at] == b'\n' || bytes[*at] == b'\r' && bytes.get(at + 1) != Some(&b'\n');
    std::iter::once(0).chain((0..bytes.len()).filter(ends_line).map(|at| at as u64 + 1)).collect()
}

/// Where `pattern` starts, tried at every offset.
pub fn occurrences(text: &[u8], pattern: &[u8], overlap: bool) -> Vec<u64> {
    let (mut starts, mut at) = (Vec::new(), 0);
    while !pattern.is_empty() && at < text.len() {
        let found = text[at..].starts_with(pattern);
        starts.extend(found.then_some(at as u64));
        at += if found && !overlap { pattern.len() } else { 1 };
    }
    starts
}

/// Moves a block within one buffer.
pub fn move_block<T>(items: &mut [T], block: Range<usize>, to: usize) {
    if to <= block.start {
        items[to..block.end].rotate_right(block.len())
    } else {
        items[block.start..to].rotate_left(block.len())
    }
}

#[cfg(doctest)]
#[doc = include_str!("../../README.md")]
struct Readme;

#[cfg(doctest)]
#[doc = include_str!("../../docs/embedding.md")]
struct Embedding;
