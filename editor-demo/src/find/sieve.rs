//! Picking the lines that may match out of one large file, mapped into memory, on all cores. The searcher then sees only
//! those. Whatever would need decoding, or the offset of a NUL, is left to an ordinary search.

use std::fs::File;
use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use grep_matcher::{LineMatchKind, Matcher};
use memchr::{memchr, memchr_iter, memrchr};
use memmap2::Mmap;
use sigrope::Encoding;

use super::Search;
use super::arguments::{Binary, Mode};
use super::decode::{BLOCK, Evidence, LineBreaks, add_to_sample, has_sign};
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

/// What the threads share.
struct Sieve<'a> {
    search: &'a Search<'a>,
    file: &'a [u8],
    is_utf8: OnceLock<bool>,
    has_failed: AtomicBool,
}

impl Sieve<'_> {
    /// What an ordinary search would guess, once it had met more invalid sequences than valid ones.
    fn is_utf8(&self) -> bool {
        let guess = || add_to_sample(&mut Vec::new(), self.file, &self.search.pattern.query);
        *self.is_utf8.get_or_init(|| guess().is_ok_and(|encoding| encoding.with_bom(false) == Encoding::UTF_8))
    }

    /// The lines of a part that may match, numbered from its first, and the count of all its lines.
    fn pick(&self, part: &[u8], mut room: usize) -> Option<(Vec<Line>, u64)> {
        let (matcher, is_text) = (self.search.pattern.matcher.clone(), self.search.arguments.binary == Binary::AsText);
        let (mut picked, mut number, mut evidence) = (Vec::new(), 0, Evidence::default());
        // A block stays in the cache through its three passes.
        for mut block in whole_lines(part, BLOCK) {
            let more = Evidence::of(block);
            let passes = evidence.invalid + more.invalid <= evidence.valid || self.is_utf8();
            evidence = Some(evidence + more).filter(|_| passes && !self.has_failed.load(Relaxed))?;
            while let Some(LineMatchKind::Confirmed(at) | LineMatchKind::Candidate(at)) =
                matcher.find_candidate_line(block).ok()?.filter(|_| !block.is_empty())
            {
                let start = memrchr(b'\n', &block[..at]).map_or(0, |at| at + 1);
                let end = memchr(b'\n', &block[at..]).map_or(block.len(), |len| at + len + 1);
                let line = Some(&block[start..end]).filter(|line| is_text || memchr(0, line).is_none())?;
                room = room.checked_sub(line.len() + size_of::<Line>())?;
                number += count_feeds(&block[..start]);
                picked.push(Line { number, bytes: line.into() });
                (number, block) = (number + 1, &block[end..]);
            }
            number += count_feeds(block);
        }
        Some((picked, number))
    }
}

impl Search<'_> {
    /// The only lines of the target that may match, unless it has to be searched whole.
    pub(super) fn sieve(&self, target: &Target) -> Option<Vec<Line>> {
        let arguments = self.arguments;
        let may_stop_early =
            arguments.quiet || arguments.max_count.is_some() || arguments.mode == Mode::FilesWithMatches;
        let is_alone = target.is_named && target.lines.is_none() && !target.is_stdin() && self.paths.len() == 1;
        let is_plain = self.pattern.line_breaks == LineBreaks::CrFileToLf && self.decompression.is_none();
        (is_alone && is_plain && !may_stop_early && !arguments.no_mmap).then_some(())?;
        let file = map(&target.path).filter(|_| self.pattern.lookup(arguments).lines.is_some())?;
        let start = file.get(..BLOCK).filter(|start| !has_sign(start))?;
        (start.contains(&b'\n') && !start.contains(&0)).then_some(())?;

        let threads = (file.len() / SMALLEST_PART).min(arguments.selection.thread_count()).max(1);
        let sieve = Sieve { search: self, file: &file, is_utf8: OnceLock::new(), has_failed: AtomicBool::new(false) };
        let pick = |part| {
            let picked = sieve.pick(part, MOST_PICKED / threads);
            sieve.has_failed.fetch_or(picked.is_none(), Relaxed);
            picked
        };
        thread::scope(|scope| {
            let spawn = |part| thread::Builder::new().spawn_scoped(scope, move || pick(part));
            let parts: Vec<_> = whole_lines(&file, file.len() / threads).map(spawn).collect();
            let (mut lines, mut first) = (Vec::new(), 0);
            for part in parts {
                let (picked, count) = part.ok()?.join().ok()??;
                lines.extend(picked.into_iter().map(|line| Line { number: first + line.number, ..line }));
                first += count;
            }
            Some(lines)
        })
    }
}
