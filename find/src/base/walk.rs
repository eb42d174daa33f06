//! Which files a command reads, by ripgrep's rules.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use ignore::{DirEntry, WalkBuilder, WalkState};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use sigrope::unstable::Threads;
use sigrope::{ReadText, Text};

use super::limits;
use super::selection::Selection;

/// The start of a file that is looked at to tell whether it is binary.
const SNIFFED: u64 = 8 << 10;

/// The flags that widen a walk.
#[derive(clap::Args, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[command(about = None, long_about = None)]
pub struct Filters {
    /// Also read hidden files and folders
    #[arg(long)]
    pub hidden: bool,
    /// Also read what .gitignore, .ignore and .rgignore files exclude
    #[arg(long)]
    pub no_ignore: bool,
}

impl Filters {
    /// Whether these filters let in every kind of file that the others do.
    pub(crate) fn include(self, other: Self) -> bool {
        (self.hidden || !other.hidden) && (self.no_ignore || !other.no_ignore)
    }

    /// A walk of `paths`, or of the current folder if there are none.
    pub fn walk(&self, paths: &[PathBuf]) -> WalkBuilder {
        let selection = Selection::default().widened(*self);
        if paths.is_empty() { selection.plain_walk(&["."]) } else { selection.plain_walk(paths) }
    }
}

/// Walks on up to so many threads. Each gets a visitor of its own, which returns whether to go on.
pub(crate) fn run<V>(walk: &WalkBuilder, threads: usize, visitor: impl Fn() -> V + Sync)
where
    V: FnMut(Result<DirEntry, ignore::Error>) -> bool + Send,
{
    if threads > 1 && limits::can_surely_start(threads) {
        return walk.build_parallel().run(|| {
            let mut visit = visitor();
            Box::new(move |step| if visit(step) { WalkState::Continue } else { WalkState::Quit })
        });
    }
    // The parallel walk hangs if one of its threads is refused. Here, those that do start share a plain walk.
    let steps = Mutex::new(Some(walk.build().fuse()));
    Threads::new(threads).map(0..threads, |_| {
        if !std::iter::from_fn(|| steps.lock().as_mut()?.next()).all(visitor()) {
            *steps.lock() = None;
        }
    });
}

/// Whether the path was given on the command line. Such a path is never skipped without a message.
pub fn is_named(entry: &DirEntry) -> bool {
    entry.depth() == 0
}

/// Whether the entry is a file, or was named and is no folder.
pub fn is_to_be_read(entry: &DirEntry) -> bool {
    if is_named(entry) { !entry.path().is_dir() } else { entry.file_type().is_some_and(|kind| kind.is_file()) }
}

/// Whether the start of the file has a NUL that is no part of UTF-16.
pub fn starts_as_binary(path: &Path) -> bool {
    let mut start = Vec::new();
    let has_zero =
        File::open(path).and_then(|file| file.take(SNIFFED).read_to_end(&mut start)).is_ok() && start.contains(&0);
    has_zero && Text::decode(&start[..], None).is_ok_and(|(text, _)| text.bytes().any(|byte| matches!(byte, Ok(0))))
}

/// A shorter message than the walker's own, which repeats the path and wraps the cause.
pub fn explain(error: &ignore::Error) -> String {
    let mut cause = error.io_error().map(|error| error as &dyn std::error::Error);
    while let Some(deeper) = cause.and_then(|cause| cause.source()) {
        cause = Some(deeper);
    }
    match (error, cause) {
        (ignore::Error::WithPath { path, .. }, Some(cause)) => format!("{}: {cause}", path.display()),
        _ => error.to_string(),
    }
}
