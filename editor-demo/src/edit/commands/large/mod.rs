//! Large files, which are used where they lie.
//!
//! - `loading`: the document has the start of its file at once, and the rest comes as growth.
//! - `ahead`: the part that has not come yet is shown and searched straight from the file.
//! - `reliance`: another program can overwrite text that lies in a file, so unsaved work is detached from it.
//! - `cache`: the index, the place and the pattern of one file are kept for the next start.

mod ahead;
mod cache;
mod loading;
mod reliance;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Instant;

use sigrope::search::Preview;
use sigrope::{DocId, Result, Workspace};

pub(crate) use self::ahead::Ahead;
use self::ahead::Scouting;
use self::cache::Cache;
use self::loading::Partial;
pub(crate) use self::loading::Wish;
use self::reliance::Reliance;
use super::tasks::Errand;
use crate::edit::editor::Editor;

/// A file of at least this length is large.
pub(crate) const LARGE: u64 = 256 << 20;

/// Which files are opened in place, and whether with the cache.
#[derive(Clone)]
pub(crate) struct Policy {
    /// The least length of such a file. `None` if all files are copied.
    pub in_place_from: Option<u64>,
    pub caches: bool,
    /// `None` is the user's own cache.
    pub cache_folder: Option<PathBuf>,
}

impl Default for Policy {
    fn default() -> Self {
        Self { in_place_from: Some(LARGE), caches: false, cache_folder: None }
    }
}

impl Policy {
    pub(crate) fn is_large(&self, len: u64) -> bool {
        self.in_place_from.is_some_and(|least| len >= least)
    }

    /// The longest of these files, if it is large and can stay in place.
    pub(crate) fn largest<'a>(&self, paths: &'a [PathBuf]) -> Option<&'a Path> {
        let files = paths.iter().filter_map(|path| Some((path.metadata().ok().filter(|it| it.is_file())?.len(), path)));
        let large = files.filter(|&(len, path)| self.is_large(len) && matches!(Preview::open(path, None), Ok(Some(_))));
        large.max().map(|(_, path)| path.as_path())
    }
}

#[derive(Default)]
pub(crate) struct Large {
    pub policy: Policy,
    /// The documents that are still being read.
    partial: BTreeMap<DocId, Partial>,
    /// What is to be done once one of them has come far enough.
    wish: Option<(DocId, Wish)>,
    /// Has the text of the [`Ahead`] as a document, so that the finder can highlight it.
    windows: Option<Workspace>,
    scouting: Option<Scouting>,
    reliance: Reliance,
    cache: Cache,
}

impl Large {
    pub(crate) fn new(policy: Policy) -> Self {
        Self { policy, ..Self::default() }
    }
}

impl Editor {
    /// When [`tend_large_files`](Self::tend_large_files) next has something to do.
    pub(crate) fn large_files_due(&self) -> Option<Instant> {
        self.detaching_due().into_iter().chain(self.caching_due()).min()
    }

    pub(crate) fn tend_large_files(&mut self) -> Result<()> {
        self.write_cache_if_due();
        self.detach_if_due()
    }

    /// For a document that is about to be closed, or to get another text than its file's.
    pub(crate) fn forget_large(&mut self, doc: DocId) {
        self.stop_loading(doc);
        self.large.reliance.forget(doc);
    }
}
