//! Picking the lines that may match out of one large file, mapped into memory, on all cores. The searcher then sees only
//! those. Whatever would need decoding, or the offset of a NUL, is left to an ordinary search.

use std::fs::File;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use grep_matcher::{LineMatchKind, Matcher};
use memmap2::Mmap;
use sigrope::unstable::{BLOCK, PickedLine, Threads, pick_lines};

use super::Search;
use super::arguments::Mode;
use super::haystack::Target;
use super::line_breaks::LineBreaks;
use crate::store::lookup::Line;

/// Less than this is not worth a map.
const SMALLEST_FILE: u64 = 4 << 20;
/// With more bytes of picked lines, the file is searched as it streams by.
const MOST_PICKED: usize = 64 << 20;
/// A file that has changed more recently may be a log, which rotation truncates.
const SETTLED: Duration = Duration::from_secs(60);

/// Reading a file copies it, which takes as long as all the rest of a search for a name.
fn map_if_worthwhile(path: &Path) -> Option<Mmap> {
    let metadata = path.metadata().ok()?;
    let is_settled = metadata.modified().ok()?.elapsed().is_ok_and(|age| age > SETTLED);
    (metadata.is_file() && metadata.len() >= SMALLEST_FILE && is_settled).then_some(())?;
    map(&File::open(path).ok()?)
}

#[allow(unsafe_code)]
pub(super) fn map(file: &File) -> Option<Mmap> {
    // SAFETY: The bytes are only searched, counted and copied, and never decoded in place, so a write to the file can change only
    // which lines are picked. Truncating it ends the process by a signal, as it does ripgrep; `find` has nothing to lose.
    unsafe { Mmap::map(file) }.ok()
}

impl Search<'_> {
    /// The only lines of the target that may match, unless it has to be searched whole.
    pub(super) fn sieve(&self, target: &Target) -> Option<Vec<Line>> {
        let arguments = self.arguments;
        let may_stop_early =
            arguments.quiet || arguments.max_count.is_some() || arguments.mode == Mode::FilesWithMatches;
        let is_alone = target.is_named && target.lines.is_none() && !target.is_stdin() && self.paths.len() == 1;
        let is_as_it_is = self.pattern.line_breaks == LineBreaks::CrFileToLf && self.converter.is_none();
        let wants_lines = self.pattern.lookup.as_ref().is_some_and(|lookup| lookup.wants_lines);
        if !is_alone || !is_as_it_is || !wants_lines || may_stop_early || arguments.mmap == Some(false) {
            return None;
        }
        let file = map_if_worthwhile(&target.path)?;
        file.get(..BLOCK).filter(|start| start.contains(&b'\n') && !start.contains(&0))?;

        // If backtracking gives up, the ordinary search reports that.
        let has_failed = &AtomicBool::new(false);
        let finder = || {
            let matcher = self.pattern.matcher.clone();
            move |lines: &[u8], from: usize| {
                if has_failed.load(Ordering::Relaxed) {
                    return None;
                }
                let found = matcher.find_candidate_line(&lines[from..]);
                match found.inspect_err(|_| has_failed.store(true, Ordering::Relaxed)).ok()?? {
                    LineMatchKind::Confirmed(at) | LineMatchKind::Candidate(at) => Some(from + at),
                }
            }
        };
        let threads = Threads::new(arguments.selection.thread_count());
        let picked = pick_lines(&file, finder, &self.pattern, MOST_PICKED, &threads).ok()??;
        let lines: Vec<Line> = picked.into_iter().map(|PickedLine { number, bytes }| Line { number, bytes }).collect();
        (!has_failed.load(Ordering::Relaxed) && self.are_enough(&lines)).then_some(lines)
    }
}
