//! The kernel's events, as a set of dirty paths, and the wait until all earlier events are in it.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use notify::{Config, Event, EventKindMask, INotifyWatcher, PathOp, RecursiveMode, Watcher};
use parking_lot::{Condvar, Mutex};

use super::mounts::Mounts;
use super::{rules, socket};
use crate::store::roots::is_under;
use crate::store::tree::Tree;

const LONGEST_SYNC: Duration = Duration::from_secs(1);
/// Changes that never pause are read after so long all the same.
const LONGEST_DELAY: Duration = Duration::from_secs(1);
/// More dirty paths than this are replaced by the roots.
const MOST_DIRTY: usize = 1 << 16;
/// No event is delivered while a batch of watches is added.
const BATCH: usize = 256;

/// Counts the events.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub(super) struct Moment(u64);

#[derive(Default)]
struct State {
    now: Moment,
    /// Each with its last event.
    dirty: HashMap<PathBuf, Moment>,
    /// When the first and the last event came, of those that the follower has not taken.
    untaken: Option<(Instant, Instant)>,
    /// The last loss of events, and the last moment up to which all has been read.
    lost: Moment,
    read: Moment,
    /// The highest number of a marker file whose event has come.
    marker: u64,
}

struct Inbox {
    roots: Vec<PathBuf>,
    store: PathBuf,
    markers: PathBuf,
    state: Mutex<State>,
    has_synced: Condvar,
}

pub(super) struct Events {
    inbox: Arc<Inbox>,
    watcher: Mutex<INotifyWatcher>,
    last_marker: AtomicU64,
    /// As they were when last looked at.
    mounts: Mutex<Mounts>,
}

/// The paths that are dirty at a moment.
pub(super) struct Dirty {
    pub paths: Vec<PathBuf>,
    pub moment: Moment,
    pub are_events_lost: bool,
}

impl State {
    fn add(&mut self, paths: impl IntoIterator<Item = PathBuf>) {
        self.now.0 += 1;
        self.dirty.extend(paths.into_iter().map(|path| (path, self.now)));
        self.untaken = Some((self.untaken.map_or_else(Instant::now, |(first, _)| first), Instant::now()));
    }

    fn copy(&self) -> Dirty {
        Dirty { paths: self.dirty.keys().cloned().collect(), moment: self.now, are_events_lost: self.lost > self.read }
    }
}

impl Inbox {
    fn take(&self, event: notify::Result<Event>) {
        let mut state = self.state.lock();
        let Some(event) = event.ok().filter(|event| !event.need_rescan() && state.dirty.len() < MOST_DIRTY) else {
            state.dirty.clear();
            state.add(self.roots.clone());
            state.lost = state.now;
            self.has_synced.notify_all();
            return;
        };
        for path in &event.paths {
            if let Ok(name) = path.strip_prefix(&self.markers) {
                state.marker = state.marker.max(name.to_str().and_then(|name| name.parse().ok()).unwrap_or(0));
                self.has_synced.notify_all();
            } else if !is_under(path, &self.store) && self.roots.iter().any(|root| is_under(path, root)) {
                state.add([path.parent().filter(|_| rules::is_rule(path)).unwrap_or(path).into()]);
            }
        }
    }
}

impl Events {
    /// All of the tree starts out dirty.
    pub(super) fn new(tree: &Tree) -> notify::Result<Self> {
        let (roots, markers) =
            (tree.roots.iter().map(|root| root.path().into()).collect(), socket::folder(&tree.store));
        let (state, has_synced) = Default::default();
        let inbox = Arc::new(Inbox { roots, store: tree.store.clone(), markers, state, has_synced });
        // Writes through a memory map have no event of their own, but closing the file has.
        let config = Config::default().with_event_kinds(EventKindMask::CORE | EventKindMask::ACCESS_CLOSE);
        let taker = inbox.clone();
        let watcher = Mutex::new(INotifyWatcher::new(move |event| taker.take(event), config)?);
        let events = Self { inbox, watcher, last_marker: AtomicU64::new(0), mounts: Mounts::now().into() };
        events.watch(&events.inbox.markers)?;
        events.distrust_all();
        Ok(events)
    }

    /// Watches a file, or a folder's own entries.
    pub(super) fn watch(&self, path: &Path) -> notify::Result<()> {
        self.watcher.lock().watch(path, RecursiveMode::NonRecursive)
    }

    /// Returns those that cannot be watched.
    pub(super) fn watch_all(&self, paths: &[&Path]) -> HashSet<PathBuf> {
        let mut refused = HashSet::new();
        for batch in paths.chunks(BATCH) {
            let changes = batch.iter().map(PathOp::watch_non_recursive).collect();
            if self.watcher.lock().update_paths(changes).is_err() {
                refused.extend(batch.iter().filter(|path| self.watch(path).is_err()).map(PathBuf::from));
            }
        }
        refused
    }

    pub(super) fn unwatch_all<'a>(&self, paths: impl IntoIterator<Item = &'a Path>) {
        paths.into_iter().for_each(|path| _ = self.watcher.lock().unwatch(path));
    }

    /// Makes paths dirty that have changed without an event.
    pub(super) fn distrust(&self, paths: Vec<PathBuf>) {
        if !paths.is_empty() {
            self.inbox.state.lock().add(paths);
        }
    }

    pub(super) fn distrust_all(&self) {
        self.distrust(self.inbox.roots.clone());
    }

    /// Makes the places dirty where something has been mounted or unmounted.
    pub(super) fn look_at_mounts(&self) {
        let mut mounts = self.mounts.lock();
        let now = Mounts::now();
        self.distrust(mounts.differences(&now, &self.inbox.roots));
        *mounts = now;
    }

    /// The places where a search with these mounts sees other files than the watcher does.
    pub(super) fn mounted_otherwise(&self, theirs: &Mounts) -> Vec<PathBuf> {
        if *self.mounts.lock() != *theirs {
            self.look_at_mounts();
        }
        self.mounts.lock().differences(theirs, &self.inbox.roots)
    }

    /// Waits until every change made before the call is dirty or has been read. Returns false if that is not certain.
    pub(super) fn synchronise(&self) -> bool {
        let (lost, number) = (self.inbox.state.lock().lost, self.last_marker.fetch_add(1, Ordering::SeqCst) + 1);
        let marker = self.inbox.markers.join(number.to_string());
        if fs::File::create(&marker).is_err() {
            return false;
        }
        // The marker's event may be among the lost ones, but then everything has become dirty.
        let is_behind = |state: &mut State| state.marker < number && state.lost == lost;
        let waited = self.inbox.has_synced.wait_while_for(&mut self.inbox.state.lock(), is_behind, LONGEST_SYNC);
        _ = fs::remove_file(marker);
        !waited.timed_out()
    }

    pub(super) fn dirty(&self) -> Dirty {
        self.inbox.state.lock().copy()
    }

    /// Whether there are changes to read, and none has come for a `pause`.
    pub(super) fn have_settled(&self, pause: Duration) -> bool {
        let untaken = self.inbox.state.lock().untaken;
        untaken.is_some_and(|(first, last)| last.elapsed() >= pause || first.elapsed() >= LONGEST_DELAY)
    }

    /// The paths for the follower to read. They stay dirty until it calls [`mark_read`](Self::mark_read).
    pub(super) fn take(&self) -> Dirty {
        let mut state = self.inbox.state.lock();
        state.untaken = None;
        state.copy()
    }

    pub(super) fn mark_read(&self, moment: Moment) {
        let mut state = self.inbox.state.lock();
        state.dirty.retain(|_, last| *last > moment);
        state.read = moment;
    }
}
