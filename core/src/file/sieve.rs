//! Picking the lines that may match out of a file's raw bytes, which is several times quicker than making a text of it.
//!
//! Only LF ends a picked line. So a piece of the file splits no character or CRLF, and a regex's assertions hold in it as
//! they would in the whole. Whatever would need decoding is left to the caller.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use memchr::{memchr, memrchr};
use wide::u8x16;

use super::detect::{self, Utf8Evidence};
use super::stream::{Guess, Sample};
use super::{BLOCK, about, regular_file};
use crate::base::cancel::CancelToken;
use crate::base::encoding::Encoding;
use crate::base::error::Result;
use crate::base::threads::Threads;
use crate::text::picking::Breaks;

/// Less than this is not worth a thread.
const SMALLEST_PART: usize = 4 << 20;

/// A line that may match.
pub struct PickedLine {
    /// From 0.
    pub number: u64,
    /// With its break.
    pub bytes: Vec<u8>,
}

/// What has been picked from some consecutive pieces of a file.
pub(crate) struct Sieve {
    /// The breaks by which the lines are numbered.
    numbering: Breaks,
    pub lines: Vec<PickedLine>,
    /// How much more memory the lines may take.
    room: usize,
    breaks_seen: u64,
    bytes_seen: u64,
    pub first_nul: Option<u64>,
    evidence: Utf8Evidence,
}

impl Sieve {
    fn new(numbering: Breaks, room: usize) -> Self {
        let evidence = Utf8Evidence::default();
        Self { numbering, lines: Vec::new(), room, breaks_seen: 0, bytes_seen: 0, first_nul: None, evidence }
    }

    /// Takes some whole lines, and says whether they are all neutral. `None` if the picked ones need too much room.
    /// `find` gives the first offset from that of a line on at which a match may start.
    fn take(&mut self, piece: &[u8], find: &impl Fn(&[u8], usize) -> Option<usize>) -> Option<bool> {
        let mut number = self.breaks_seen;
        let mut numbered = 0;
        for line in Breaks::Lf.pick(piece, |from| find(piece, from)) {
            self.room = self.room.checked_sub(line.len() + size_of::<PickedLine>())?;
            number += self.numbering.count(&piece[numbered..line.start]);
            numbered = line.start;
            self.lines.push(PickedLine { number, bytes: piece[line].into() });
        }
        let (feeds, is_all_neutral) = census(piece);
        self.breaks_seen += if self.numbering == Breaks::Lf { feeds } else { self.numbering.count(piece) };
        if !is_all_neutral && self.first_nul.is_none() {
            self.first_nul = memchr(0, piece).map(|at| self.bytes_seen + at as u64);
            self.evidence.add(piece);
        }
        self.bytes_seen += piece.len() as u64;
        Some(is_all_neutral)
    }

    /// Reads a file block by block. `None` if it may need decoding, or a line or all picked lines have over `room` bytes.
    pub(crate) fn of_file(
        path: &Path,
        find: impl Fn(&[u8], usize) -> Option<usize>,
        room: usize,
        cancel: &CancelToken,
    ) -> Result<Option<Self>> {
        regular_file(path).map_err(about(path))?;
        let mut file = File::open(path).map_err(about(path))?;
        let mut sieve = Self::new(Breaks::Any, room);
        let mut bytes = Vec::new();
        loop {
            cancel.check()?;
            let old_len = bytes.len();
            let is_last = (&mut file).take(BLOCK as u64).read_to_end(&mut bytes).map_err(about(path))? < BLOCK;
            let is_first = sieve.bytes_seen == 0 && old_len == 0;
            let whole =
                if is_last { bytes.len() } else { memrchr(b'\n', &bytes[old_len..]).map_or(0, |at| old_len + at + 1) };
            if is_first && detect::from_start(&bytes).is_some()
                || bytes.len() > room
                || sieve.take(&bytes[..whole], &find).is_none()
            {
                return Ok(None);
            }
            if is_last {
                let may_be_legacy = sieve.evidence.invalid > 0 && sieve.first_nul.is_none();
                return Ok((!may_be_legacy).then_some(sieve));
            }
            bytes.drain(..whole);
        }
    }
}

/// The lines that may match in a file that lies in memory, numbered by LF. Each thread gets a finder of its own.
///
/// `None` if the lines need more than `room`, or if [`Decoded`](super::Decoded) would not leave the file as it is.
pub fn pick_lines<F: Fn(&[u8], usize) -> Option<usize>>(
    file: &[u8],
    finder: impl Fn() -> F + Sync,
    guess: &dyn Guess,
    room: usize,
    threads: &Threads,
) -> io::Result<Option<Vec<PickedLine>>> {
    if detect::from_mark(file.get(..BLOCK).unwrap_or(file)).is_some() {
        return Ok(None);
    }
    let parts = (file.len() / SMALLEST_PART).clamp(1, threads.most());
    let is_hopeless = AtomicBool::new(false);
    let sift = |part| {
        let sifted = Part::of(part, finder(), room / parts, &is_hopeless);
        is_hopeless.fetch_or(sifted.is_none(), Ordering::Relaxed);
        sifted
    };
    let parts: Option<Vec<Part<'_>>> = threads.map(whole_lines(file, file.len() / parts), sift).into_iter().collect();
    let Some(parts) = parts else { return Ok(None) };
    if parts.iter().any(|part| part.is_doubtful) {
        let mut sample = Sample::new();
        parts.iter().flat_map(|part| &part.telling).try_for_each(|&block| sample.add(block, guess))?;
        if sample.encoding(guess)? != Encoding::UTF_8 {
            return Ok(None);
        }
    }
    let mut lines = Vec::new();
    let mut first = 0;
    for Part { sieve, .. } in parts {
        lines.extend(sieve.lines.into_iter().map(|line| PickedLine { number: first + line.number, ..line }));
        first += sieve.breaks_seen;
    }
    Ok(Some(lines))
}

/// What one thread has made of its part of a file.
struct Part<'a> {
    sieve: Sieve,
    /// The blocks that are not all neutral. Only they bear on the encoding.
    telling: Vec<&'a [u8]>,
    /// Whether at some point the evidence for UTF-8 was not enough.
    is_doubtful: bool,
}

impl<'a> Part<'a> {
    fn of(
        bytes: &'a [u8],
        find: impl Fn(&[u8], usize) -> Option<usize>,
        room: usize,
        stop: &AtomicBool,
    ) -> Option<Self> {
        let mut part = Self { sieve: Sieve::new(Breaks::Lf, room), telling: Vec::new(), is_doubtful: false };
        // A block stays in the cache through its passes.
        for block in whole_lines(bytes, BLOCK) {
            if stop.load(Ordering::Relaxed) {
                return None;
            }
            if !part.sieve.take(block, &find)? {
                part.telling.push(block);
                part.is_doubtful |= part.sieve.first_nul.is_some() || !part.sieve.evidence.is_enough();
            }
        }
        Some(part)
    }
}

/// Whether the byte is ASCII and no NUL, and so says nothing of an encoding.
#[inline]
pub(super) fn is_neutral(byte: u8) -> bool {
    byte as i8 > 0
}

/// Cuts after the first LF that follows each `len` bytes.
fn whole_lines(mut bytes: &[u8], len: usize) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let end = bytes.get(len..).and_then(|rest| memchr(b'\n', rest)).map_or(bytes.len(), |at| len + at + 1);
        bytes.split_off(..end).filter(|lines| !lines.is_empty())
    })
}

/// The count of LFs, and whether all the bytes are neutral, in one pass of vector code.
fn census(bytes: &[u8]) -> (u64, bool) {
    let ((rows, rest), feed, one) = (bytes.as_chunks::<64>(), u8x16::splat(b'\n'), u8x16::splat(1));
    let (mut feeds, mut odd) = (Breaks::Lf.count(rest), u8x16::default());
    // A lane counts to 255.
    for rows in rows.chunks(63) {
        let mut counts = u8x16::default();
        for vector in rows.as_flattened().as_chunks::<16>().0.iter().copied().map(u8x16::from) {
            counts -= vector.cmp_eq(feed);
            odd |= vector | (vector - one);
        }
        feeds += counts.to_array().into_iter().map(u64::from).sum::<u64>();
    }
    (feeds, odd.to_array().is_ascii() && rest.iter().copied().all(is_neutral))
}

#[test]
fn a_census_is_a_count_and_a_test_of_each_byte() {
    let mut rng = fastrand::Rng::with_seed(1);
    for odd in [b'\n', 0, 1, 0x7f, 0x80, 0xff].repeat(20) {
        let kinds = rng.usize(1..=2);
        let mut bytes: Vec<u8> =
            (0..rng.usize(1..1 << 14) >> rng.u8(..10)).map(|_| b"\na"[rng.usize(..kinds)]).collect();
        bytes.insert(rng.usize(..=bytes.len()), odd);
        assert_eq!(census(&bytes), (Breaks::Lf.count(&bytes), bytes.is_ascii() && !bytes.contains(&0)));
    }
}
