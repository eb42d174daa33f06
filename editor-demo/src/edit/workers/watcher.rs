//! The thread that notices changes to the files and folders that were opened. It compares metadata at intervals, which
//! works on every file system, network ones included, and needs no watch for each folder.

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use crossbeam_channel::{RecvTimeoutError, Sender, unbounded};
use sigrope::unstable::{Stamp, start_thread};

use sigrope_find::absolute;
use sigrope_find::walk::{self, Filters};

const LOOK_EVERY: Duration = Duration::from_millis(if cfg!(test) { 10 } else { 1000 });
/// Looking takes at most one part in this many of the time.
const SHARE: u32 = 50;
/// A larger file is not compared with its document, nor read again unasked.
const LARGEST: u64 = 16 << 20;
/// The coarsest tick of a file system's clock.
const TICK: Duration = Duration::from_secs(2);

/// A file that may have changed, come or gone.
pub(crate) struct Touched {
    pub path: PathBuf,
    /// Whether it was reached through a folder.
    pub is_in_folder: bool,
    pub is_too_long: bool,
}

/// The thread ends when this is dropped.
pub(crate) struct Watcher(Sender<(Vec<PathBuf>, SystemTime)>);

#[derive(Clone, Copy, PartialEq)]
struct Seen {
    stamp: Stamp,
    len: u64,
    changed: Option<SystemTime>,
    is_in_folder: bool,
}

impl Watcher {
    /// Nothing inside `store` is reported.
    pub(crate) fn start(
        filters: Filters,
        store: Option<PathBuf>,
        report: impl Fn(Vec<Touched>) + Send + 'static,
    ) -> io::Result<Self> {
        let (sender, added) = unbounded::<(Vec<PathBuf>, SystemTime)>();
        start_thread("sigrope-watch", move || {
            let (mut roots, mut before, mut pause) = (Vec::new(), HashMap::new(), LOOK_EVERY);
            // Set while there are new roots: a file of theirs that is older than this was read as it is.
            let mut read_since = None;
            loop {
                match added.recv_timeout(pause) {
                    Ok((paths, time)) => {
                        roots.extend(paths.iter().filter_map(|path| absolute(path).ok()));
                        read_since.get_or_insert(time - TICK);
                        continue;
                    }
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => return,
                }
                let (start, now) = (Instant::now(), look(&roots, filters, store.as_deref()));
                let is_touched = |&(path, seen): &(&PathBuf, &Seen)| match before.remove(path) {
                    Some(old) => old != *seen,
                    None => read_since.is_none() || seen.changed >= read_since,
                };
                let mut touched: Vec<_> = now.iter().filter(is_touched).collect();
                touched.extend(&before);
                touched.sort_by_key(|(path, _)| *path);
                let touched = touched.iter().map(|&(path, seen)| Touched {
                    path: path.clone(),
                    is_in_folder: seen.is_in_folder,
                    is_too_long: seen.len > LARGEST,
                });
                Some(touched.collect::<Vec<_>>()).filter(|touched| !touched.is_empty()).map(&report);
                (before, read_since, pause) = (now, None, LOOK_EVERY.max(SHARE * start.elapsed()));
            }
        })?;
        Ok(Self(sender))
    }

    /// Adds files and folders that are being read just now.
    pub(crate) fn add(&self, paths: &[PathBuf]) {
        _ = self.0.send((paths.into(), SystemTime::now()));
    }
}

fn look(roots: &[PathBuf], filters: Filters, store: Option<&Path>) -> HashMap<PathBuf, Seen> {
    let (folders, files): (Vec<_>, Vec<_>) = roots.iter().cloned().partition(|path| path.is_dir());
    let entries = (!folders.is_empty()).then(|| filters.walk(&folders).build()).into_iter().flatten().flatten();
    let in_folders = entries.filter(walk::is_to_be_read).map(|entry| (entry.into_path(), true));
    let seen = |(path, is_in_folder): (PathBuf, bool)| {
        let file = path.metadata().ok().filter(|_| store.is_none_or(|store| !path.starts_with(store)))?;
        Some((
            path,
            Seen { stamp: Stamp::of(&file), len: file.len(), changed: Stamp::last_change(&file), is_in_folder },
        ))
    };
    files.into_iter().map(|path| (path, false)).chain(in_folders).filter_map(seen).collect()
}
