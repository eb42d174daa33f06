//! `sigrope index --watch`: a process that keeps a store open and current, and tells each search what to read.
//!
//! A search always finds what was written before it started:
//!
//! ```text
//! each folder is watched before it is listed, and each file before it is read
//! an event makes its path *dirty*, until the path has been read again after the event
//! for a search:  create a marker file, and wait for its event; the kernel has then delivered all earlier ones
//!                answer with the dirty paths, the paths that events cannot vouch for, and the files that match
//! the search walks down to those paths under its own flags, and reads them
//! ```
//!
//! So no search waits for the store to catch up, and whatever goes wrong only makes it read more.

mod answer;
mod events;
mod files;
mod follower;
mod known;
pub(crate) mod message;
pub(crate) mod mounts;
mod rules;
pub(crate) mod socket;

use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use indicatif::HumanCount;
use parking_lot::RwLock;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use sigrope::Indexing;
use sigrope::store::StoreReader;
use sigrope::unstable::start_thread;

use self::events::Events;
use self::follower::Follower;
use self::known::Known;
use self::socket::Listener;
use super::tree::Tree;
use crate::base::complain;
use crate::base::settings::Settings;

/// Changes are left to settle for so long, and the watcher looks for a signal as often.
const TICK: Duration = Duration::from_millis(50);
/// The longest pause after reading changes.
const LONGEST_REST: Duration = Duration::from_secs(5);
const COMMIT_EVERY: Duration = Duration::from_secs(5);

/// What the follower and the threads that answer share.
struct Shared {
    /// The roots, also those that are gone for now.
    tree: Tree,
    events: Events,
    known: RwLock<Known>,
}

/// Follows the roots of a store that has just been brought up to date, until a signal comes.
pub(super) fn run(folder: &Path, settings: &Settings) -> Result<()> {
    let reader = StoreReader::open(folder)?;
    let (tree, stored) = (Tree::stored(folder, &reader), reader.files().to_vec());
    drop(reader);
    ensure!(!tree.roots.is_empty(), "name the files or folders to watch");
    let workspace = settings.workspace(if settings.in_place { Indexing::Background } else { Indexing::Full })?;

    let is_stopping = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_conditional_default(signal, is_stopping.clone())?;
        signal_hook::flag::register(signal, is_stopping.clone())?;
    }
    if !ignores_hang_ups() {
        signal_hook::flag::register(SIGHUP, is_stopping.clone())?;
    }
    let cannot = |error| anyhow::anyhow!("{}: cannot be watched: {error}", folder.display());
    let listener = Listener::bind(&tree.store).map_err(cannot)?;
    let events = Events::new(&tree).map_err(|error| cannot(io::Error::other(error)))?;
    let shared = Arc::new(Shared { tree, events, known: RwLock::new(Known::new(workspace.snapshot()?)) });
    let mut follower = Follower::new(workspace, stored, shared.clone(), is_stopping.clone());
    let (searches, answering) = (listener.searches()?, shared.clone());
    start_thread("sigrope-listen", move || {
        for search in searches {
            let shared = answering.clone();
            _ = start_thread("sigrope-answer", move || search.serve(|request| answer::answer(&shared, request)));
        }
    })
    .map_err(cannot)?;

    follower.catch_up()?;
    let (folders, unwatched) = (shared.known.read().count_watched(), shared.known.read().count_unwatched());
    if unwatched > 0 {
        complain(&known::too_many_folders(unwatched));
    }
    if let files @ 1.. = shared.known.read().stamps.len() {
        let advice = "raise fs.inotify.max_user_watches";
        complain(&format_args!("too many files to watch, so searches check the times of {files} of them; {advice}"));
    }
    _ = writeln!(io::stdout(), "Watching {} folders.", HumanCount(folders as u64));
    let (mut rest_until, mut committed) = (Instant::now(), Instant::now());
    while !is_stopping.load(Ordering::Relaxed) {
        thread::sleep(TICK);
        ensure!(listener.is_in_place(), "{}: the store has been moved or removed", folder.display());
        let start = Instant::now();
        if start >= rest_until && shared.events.have_settled(TICK) {
            follower.catch_up()?;
            // A file that changes without end must not keep a processor busy.
            rest_until = Instant::now() + (3 * start.elapsed()).min(LONGEST_REST);
        }
        if committed.elapsed() >= COMMIT_EVERY {
            // Searches do not depend on the commit, and the disk may have room again by the next one.
            _ = follower.commit().inspect_err(|error| complain(error));
            committed = Instant::now();
        }
    }
    let outcome = follower.commit().with_context(|| format!("{}: the last changes were not stored", folder.display()));
    drop(listener);
    // The process is about to exit, which frees the workspace faster than dropping it.
    std::mem::forget(follower);
    outcome
}

/// Whether the process was started by `nohup` or the like.
fn ignores_hang_ups() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    ignored.is_some_and(|signals| signals >> (SIGHUP - 1) & 1 == 1)
}
