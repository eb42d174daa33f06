//! Which files a command reads, by ripgrep's rules.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use ignore::{DirEntry, WalkBuilder};
use serde::{Deserialize, Serialize};
use sigrope::{ReadText, Text};

/// The start of a file that is looked at to tell whether it is binary.
const SNIFFED: u64 = 8 << 10;

#[derive(clap::Args, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Filters {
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
    pub(crate) fn walk(&self, paths: &[PathBuf]) -> WalkBuilder {
        let mut walk = WalkBuilder::new(paths.first().map_or(Path::new("."), PathBuf::as_path));
        paths.iter().skip(1).for_each(|path| _ = walk.add(path));
        walk.standard_filters(!self.no_ignore).hidden(!self.hidden);
        if !self.no_ignore {
            walk.add_custom_ignore_filename(".rgignore");
        }
        walk
    }
}

/// Whether the path was given on the command line. Such a path is never skipped without a message.
pub(crate) fn is_named(entry: &DirEntry) -> bool {
    entry.depth() == 0
}

pub(crate) fn is_to_be_read(entry: &DirEntry) -> bool {
    if is_named(entry) { !entry.path().is_dir() } else { entry.file_type().is_some_and(|kind| kind.is_file()) }
}

/// Whether the start of the file has a NUL that is no part of UTF-16.
pub(crate) fn starts_as_binary(path: &Path) -> bool {
    let mut start = Vec::new();
    let has_zero =
        File::open(path).and_then(|file| file.take(SNIFFED).read_to_end(&mut start)).is_ok() && start.contains(&0);
    has_zero && Text::decode(&start[..], None).is_ok_and(|(text, _)| text.bytes().any(|byte| matches!(byte, Ok(0))))
}

/// A shorter message than the walker's own, which repeats the path and wraps the cause.
pub(crate) fn explain(error: &ignore::Error) -> String {
    let mut cause = error.io_error().map(|error| error as &dyn std::error::Error);
    while let Some(deeper) = cause.and_then(|cause| cause.source()) {
        cause = Some(deeper);
    }
    match (error, cause) {
        (ignore::Error::WithPath { path, .. }, Some(cause)) => format!("{}: {cause}", path.display()),
        _ => error.to_string(),
    }
}
