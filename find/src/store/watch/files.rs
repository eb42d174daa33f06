//! A watch on each file. A folder's watch misses a write through a hard link in another folder, and the making of one.

use std::collections::{BTreeSet, HashSet};
use std::ops::Bound;
use std::path::{Path, PathBuf};

use super::events::Events;
use crate::base::limits::number_in;

/// The limits of the system and of the user namespace.
const LIMITS: [&str; 2] = ["/proc/sys/fs/inotify/max_user_watches", "/proc/sys/user/max_inotify_watches"];

#[derive(Default)]
pub(super) struct FileWatches {
    watched: BTreeSet<PathBuf>,
}

impl FileWatches {
    /// Watches the `files`, in place of all those at and under the `dirty` paths. Returns those that got no watch.
    pub(super) fn replace<'a>(
        &mut self,
        events: &Events,
        dirty: &[PathBuf],
        files: &[&'a Path],
        folder_count: usize,
    ) -> HashSet<&'a Path> {
        let mut old = BTreeSet::new();
        for top in dirty {
            let from = self.watched.range::<Path, _>((Bound::Included(top.as_path()), Bound::Unbounded));
            old.extend(from.take_while(|path| path.starts_with(top)).cloned());
        }
        old.iter().for_each(|path| _ = self.watched.remove(path));

        // A quarter of the user's watches is left for new folders and for other programs.
        let most = LIMITS.iter().filter_map(number_in).min().unwrap_or(0) as usize / 4 * 3;
        let room = most.saturating_sub(folder_count + self.watched.len());
        let (wanted, surplus) = files.split_at(room.min(files.len()));
        wanted.iter().for_each(|path| _ = old.remove(*path));
        // A folder that has taken a file's place has its watch by now.
        events.unwatch_all(old.iter().map(PathBuf::as_path).filter(|path| !path.is_dir()));
        let refused = events.watch_all(wanted);
        self.watched.extend(wanted.iter().filter(|path| !refused.contains(**path)).map(PathBuf::from));
        wanted.iter().filter(|path| refused.contains(**path)).chain(surplus).copied().collect()
    }
}
