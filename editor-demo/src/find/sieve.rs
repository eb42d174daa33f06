//! Picking the lines that may match out of one large file, mapped into memory, on all cores. The searcher then sees only
//! those. Whatever would need decoding, or the offset of a NUL, is left to an ordinary search.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, BufRead, Read};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use grep_matcher::{LineMatchKind, Matcher};
use memchr::{memchr, memchr_iter, memrchr};
use memmap2::Mmap;
use sigrope::Encoding;
use wide::u8x16;

use super::Search;
use super::arguments::{Binary, Mode};
use super::decode::{BLOCK, Evidence, LineBreaks, add_to_sample, has_sign, is_neutral};
use super::haystack::Target;
use crate::store::lookup::Line;

/// Less than this is not worth a map or a thread.
const SMALLEST_PART: usize = 4 << 20;
/// With more bytes of picked lines, the file is searched as it streams by.
const MOST_PICKED: usize = 64 << 20;
/// A file that has changed more recently may be a log, which rotation truncates.
const SETTLED: Duration = Duration::from_secs(60);

/// Reading a file copies it, which takes as long as all the rest of a search for a name.
#[allow(unsafe_code)]
fn map(path: &Path) -> Option<Mmap> {
    let metadata = path.metadata().ok()?;
    let is_settled = metadata.modified().ok()?.elapsed().is_ok_and(|age| age > SETTLED);
    (metadata.is_file() && metadata.len() >= SMALLEST_PART as u64 && is_settled).then_some(())?;
    let file = File::open(path).ok()?;
    // SAFETY: The bytes are only searched, counted and copied, and never decoded in place, so a write to the file can change only
    // which lines are picked. Truncating it ends the process by a signal, as it does ripgrep; `find` has nothing to lose.
    unsafe { Mmap::map(&file) }.ok()
}

/// Cuts after the first LF that follows each `len` bytes.
fn whole_lines(mut bytes: &[u8], len: usize) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let end = bytes.get(len..).and_then(|rest| memchr(b'\n', rest)).map_or(bytes.len(), |at| len + at + 1);
        bytes.split_off(..end).filter(|lines| !lines.is_empty())
    })
}

fn count_feeds(bytes: &[u8]) -> u64 {
    memchr_iter(b'\n', bytes).count() as u64
}

/// The count of LFs, and whether all the bytes are neutral, in one pass of vector code.
fn census(bytes: &[u8]) -> (u64, bool) {
    let ((rows, rest), feed, one) = (bytes.as_chunks::<64>(), u8x16::splat(b'\n'), u8x16::splat(1));
    let (mut feeds, mut odd) = (count_feeds(rest), u8x16::default());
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

/// What one thread has made of its part of the file.
#[derive(Default)]
struct Picked<'a> {
    /// Those that may match, numbered from the part's first.
    lines: Vec<Line>,
    feeds: u64,
    /// The blocks that are not all neutral. Only they bear on the encoding.
    telling: Vec<&'a [u8]>,
    /// Whether invalid sequences have outnumbered valid ones, so that an ordinary search would guess the encoding.
    is_doubtful: bool,
}

impl<'a> Picked<'a> {
    /// `None` if the lines need more than `room`, if one has a NUL, or once another thread `has_failed`.
    fn of(part: &'a [u8], search: &Search<'_>, mut room: usize, has_failed: &AtomicBool) -> Option<Self> {
        let (matcher, is_text) = (search.pattern.matcher.clone(), search.arguments.binary == Binary::AsText);
        let (mut picked, mut evidence) = (Self::default(), Evidence::default());
        // A block stays in the cache through its passes.
        for block in whole_lines(part, BLOCK) {
            let (mut rest, mut number) = (Some(block).filter(|_| !has_failed.load(Relaxed))?, picked.feeds);
            while let Some(LineMatchKind::Confirmed(at) | LineMatchKind::Candidate(at)) =
                matcher.find_candidate_line(rest).ok()?.filter(|_| !rest.is_empty())
            {
                let start = memrchr(b'\n', &rest[..at]).map_or(0, |at| at + 1);
                let end = memchr(b'\n', &rest[at..]).map_or(rest.len(), |len| at + len + 1);
                let line = Some(&rest[start..end]).filter(|line| is_text || memchr(0, line).is_none())?;
                room = room.checked_sub(line.len() + size_of::<Line>())?;
                number += count_feeds(&rest[..start]);
                picked.lines.push(Line { number, bytes: line.into() });
                (number, rest) = (number + 1, &rest[end..]);
            }
            let (feeds, is_all_neutral) = census(block);
            picked.feeds += feeds;
            if !is_all_neutral {
                picked.telling.push(block);
                if !picked.is_doubtful {
                    let more = Evidence::of(block);
                    picked.is_doubtful = evidence.invalid + more.invalid > evidence.valid;
                    evidence = evidence + more;
                }
            }
        }
        Some(picked)
    }
}

impl Search<'_> {
    /// The only lines of the target that may match, unless it has to be searched whole.
    pub(super) fn sieve(&self, target: &Target) -> Option<Vec<Line>> {
        let arguments = self.arguments;
        let may_stop_early =
            arguments.quiet || arguments.max_count.is_some() || arguments.mode == Mode::FilesWithMatches;
        let is_alone = target.is_named && target.lines.is_none() && !target.is_stdin() && self.paths.len() == 1;
        let is_as_it_is = self.pattern.line_breaks == LineBreaks::CrFileToLf && self.decompression.is_none();
        (is_alone && is_as_it_is && !may_stop_early && !arguments.no_mmap).then_some(())?;
        let file = map(&target.path).filter(|_| self.pattern.lookup(arguments).lines.is_some())?;
        let start = file.get(..BLOCK).filter(|start| !has_sign(start))?;
        (start.contains(&b'\n') && !start.contains(&0)).then_some(())?;

        let threads = (file.len() / SMALLEST_PART).min(arguments.selection.thread_count()).max(1);
        let has_failed = AtomicBool::new(false);
        let pick = |part| {
            let picked = Picked::of(part, self, MOST_PICKED / threads, &has_failed);
            has_failed.fetch_or(picked.is_none(), Relaxed);
            picked
        };
        let parts: Vec<Picked<'_>> = thread::scope(|scope| {
            let spawn = |part| thread::Builder::new().spawn_scoped(scope, move || pick(part));
            let parts: Vec<_> = whole_lines(&file, file.len() / threads).map(spawn).collect();
            parts.into_iter().map(|part| part.ok()?.join().ok()?).collect::<Option<_>>()
        })?;
        if parts.iter().any(|part| part.is_doubtful) {
            let telling = Blocks(parts.iter().flat_map(|part| &part.telling).copied().collect());
            let encoding = add_to_sample(&mut Vec::new(), telling, &self.pattern.query).ok()?;
            (encoding.with_bom(false) == Encoding::UTF_8).then_some(())?;
        }
        let (mut lines, mut first) = (Vec::new(), 0);
        for part in parts {
            lines.extend(part.lines.into_iter().map(|line| Line { number: first + line.number, ..line }));
            first += part.feeds;
        }
        Some(lines)
    }
}

/// Reads some blocks, none of them empty, one after another.
struct Blocks<'a>(VecDeque<&'a [u8]>);

impl Read for Blocks<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?.read(buffer).inspect(|&len| self.consume(len))
    }
}

impl BufRead for Blocks<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        Ok(self.0.front().copied().unwrap_or_default())
    }

    fn consume(&mut self, len: usize) {
        self.0.pop_front_if(|block| {
            block.consume(len);
            block.is_empty()
        });
    }
}

#[test]
fn a_census_is_a_count_and_a_test_of_each_byte() {
    let mut rng = fastrand::Rng::with_seed(1);
    for odd in [b'\n', 0, 1, 0x7f, 0x80, 0xff].repeat(20) {
        let kinds = rng.usize(1..=2);
        let mut bytes: Vec<u8> =
            (0..rng.usize(1..1 << 14) >> rng.u8(..10)).map(|_| b"\na"[rng.usize(..kinds)]).collect();
        bytes.insert(rng.usize(..=bytes.len()), odd);
        assert_eq!(census(&bytes), (count_feeds(&bytes), bytes.is_ascii() && !bytes.contains(&0)));
    }
}
