//! The thread that keeps the index state in step with the documents.
//!
//! ```text
//! take the changes from the inbox and have workers insert or sort their new leaves
//! map the new texts, as far as the finished trees allow
//! switch the index state to the new texts, and unmap what only the old ones had
//! have workers merge small trees, delete dead leaves and rebuild what is damaged
//! ```

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, select};
use parking_lot::RwLockWriteGuard;
use sigrope_signatures::SigString;
use sigrope_signatures::unstable::{IdSet, NodeList, Progress};

use super::Shared;
use super::policy::{Limits, MOST_TOUCHED, Method, Weight};
use super::recovery::{quarantine, wait_for_room};
use super::segment::Segment;
use super::state::IndexState;
use super::workers::{self, Built, Job};
use crate::base::budget::{BYTES_PER_DOCUMENT, BYTES_PER_NODE};
use crate::base::ids::{DocId, Revision};
use crate::base::threads;
use crate::index::IndexStatus;
use crate::index::documents::parse_changes;

/// Edits are collected this long, so that a burst of them makes one tree.
const COLLECT_FOR: Duration = Duration::from_millis(50);
/// The nodes mapped before searches get a turn.
const STEPS_PER_TURN: usize = 64;
/// Text that has been cut may be pasted, and a large deletion undone. So when this much of a tree dies, it
/// stays indexed this long, unless someone is waiting for the index.
const WORTH_SPARING: u64 = 1 << 20;
const REPRIEVE: Duration = Duration::from_secs(300);
/// The most restarts after unreadable text, so that a failing disk is not read for ever.
const MOST_QUARANTINES: usize = 8;

pub(super) fn start(shared: Arc<Shared>, wakeup: Receiver<()>) {
    let ours = shared.clone();
    let spawned = threads::spawn("sigrope-index", move || {
        let outcome = catch_unwind(AssertUnwindSafe(|| run(&ours, &wakeup)));
        if let Err(cause) = outcome.unwrap_or_else(|_| Err(io::Error::other("the indexer panicked"))) {
            ours.fail(cause.to_string());
        }
    });
    spawned.unwrap_or_else(|cause| shared.fail(cause.to_string()));
}

fn run(shared: &Arc<Shared>, wakeup: &Receiver<()>) -> io::Result<()> {
    let (mut quarantines, mut due) = (0, None);
    while !shared.closed.load(Ordering::Relaxed) {
        let mut indexer = Indexer::new(shared)?;
        indexer.due = due;
        let Err(cause) = indexer.run(wakeup) else { return Ok(()) };
        let round = indexer.round.take().unwrap_or_default();
        drop(indexer);
        if matches!(cause.kind(), io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded) {
            wait_for_room(shared, round, &cause, wakeup);
        } else {
            quarantines += 1;
            if shared.closed.load(Ordering::Relaxed) || quarantines > MOST_QUARANTINES || !quarantine(shared, round) {
                return Err(cause);
            }
        }
        // Everything is in the inbox again.
        due = Some(Instant::now());
    }
    Ok(())
}

struct Indexer<'a> {
    shared: &'a Shared,
    jobs: Sender<Job>,
    results: Receiver<io::Result<Built>>,
    /// The leaves that are in a segment and will be in whatever replaces it.
    indexed: IdSet,
    /// The changes being mapped, which lead to `revision`.
    round: Option<Vec<(DocId, Option<SigString>)>>,
    revision: Revision,
    /// When the changes in the inbox have been collected for long enough.
    due: Option<Instant>,
    /// Until when dead leaves are being spared.
    reprieve: Option<Instant>,
    being_replaced: Vec<Arc<Segment>>,
    pending_bytes: u64,
}

impl<'a> Indexer<'a> {
    fn new(shared: &'a Arc<Shared>) -> io::Result<Self> {
        let (jobs, results) = workers::start(shared)?;
        let mut indexed = IdSet::default();
        let state = shared.state.read();
        state.segments.iter().flat_map(|segment| segment.leaves.ids()).for_each(|&leaf| _ = indexed.insert(leaf));
        Ok(Self {
            shared,
            jobs,
            results,
            indexed,
            round: None,
            revision: Revision::default(),
            due: None,
            reprieve: None,
            being_replaced: Vec::new(),
            pending_bytes: 0,
        })
    }

    fn run(&mut self, wakeup: &Receiver<()>) -> io::Result<()> {
        while !self.shared.closed.load(Ordering::Relaxed) {
            if self.round.is_none() {
                self.begin_round()?;
            }
            if self.map()? == Progress::Done {
                if let Some(changes) = self.round.take() {
                    self.shared.state.write().adopt(self.revision, changes);
                    self.map()?;
                    self.begin_upkeep();
                    self.report();
                    continue;
                }
                self.begin_upkeep();
            }
            self.report();
            let alarm = self
                .due
                .or(self.reprieve.filter(|_| self.round.is_none()))
                .map_or(crossbeam_channel::never(), crossbeam_channel::at);
            select! {
                recv(self.results) -> built => self.publish(built.map_err(io::Error::other)??),
                recv(wakeup) -> _ => {}
                recv(alarm) -> _ => {}
            }
        }
        Ok(())
    }

    fn begin_round(&mut self) -> io::Result<()> {
        let mut inbox = self.shared.inbox.lock();
        let urgent = inbox.wanted > self.revision;
        let is_news = !inbox.changes.is_empty() || inbox.revision > self.revision;
        if !is_news || !(urgent || self.shared.is_following()) {
            return Ok(());
        }
        if !urgent && *self.due.get_or_insert_with(|| Instant::now() + COLLECT_FOR) > Instant::now() {
            return Ok(());
        }
        let changes = std::mem::take(&mut inbox.changes);
        (self.revision, self.due) = (inbox.revision, None);
        drop(inbox);

        let mut changes = parse_changes(changes).map_err(io::Error::other)?;
        let mut state = self.shared.state.write();
        for (doc, text) in &mut changes {
            if text.is_none() {
                state.skipped.remove(doc);
            }
            text.take_if(|_| state.skipped.contains(doc));
            text.iter().for_each(|text| state.documents.node_index.hold(text.clone()));
        }
        let state = RwLockWriteGuard::downgrade(state);
        let missing = state.documents.node_index.missing(&self.indexed);
        let (limits, count) = (self.limits(state.texts().len().max(changes.len())), missing.ids().len());
        self.pending_bytes = (0..count).map(|leaf| missing.len_of(leaf)).fold(0, u64::saturating_add);
        let (idle, weights) = self.idle_segments(&state);
        drop(state);
        self.round = Some(changes);

        if let Some(host) = limits.host(&weights, self.pending_bytes).filter(|_| count > 0).map(|host| &idle[host]) {
            let (mut leaves, kept) = (NodeList::new(&self.shared.pool), host.leaves.ids().len());
            (0..kept).for_each(|leaf| leaves.push_from(&host.leaves, leaf));
            (0..count).for_each(|leaf| leaves.push_from(&missing, leaf));
            self.submit(leaves, vec![(host.clone(), vec![true; kept])], Method::Insert, limits);
        } else {
            let share = limits.share(self.pending_bytes);
            let (mut batch, mut bytes) = (NodeList::new(&self.shared.pool), 0_u64);
            for leaf in 0..count {
                batch.push_from(&missing, leaf);
                bytes = bytes.saturating_add(missing.len_of(leaf));
                if bytes >= share || leaf + 1 == count {
                    let full = std::mem::replace(&mut batch, NodeList::new(&self.shared.pool));
                    self.submit(full, Vec::new(), Method::Sort, limits);
                    bytes = 0;
                }
            }
        }
        self.report();
        Ok(())
    }

    fn limits(&self, documents: usize) -> Limits {
        self.shared
            .policy
            .limits(self.shared.pool.usage().nodes * BYTES_PER_NODE + documents as u64 * BYTES_PER_DOCUMENT)
    }

    /// The segments that no worker has, with their weights.
    fn idle_segments(&self, state: &IndexState) -> (Vec<Arc<Segment>>, Vec<Weight>) {
        let is_idle = |segment: &&Arc<Segment>| !self.being_replaced.iter().any(|busy| Arc::ptr_eq(busy, segment));
        let weigh = |segment: &Segment| Weight {
            live: segment.live_bytes(state.documents.node_index.mapped()),
            total: segment.tree.suffixes(),
            pages: segment.tree.pages(),
            // An update needs room beside the tree before it, and beside that of the last commit.
            wasteful: segment.tree.is_wasteful(3 * MOST_TOUCHED.min(segment.tree.pages())),
            damaged: segment.is_damaged(),
        };
        state.segments.iter().filter(is_idle).map(|segment| (segment.clone(), weigh(segment))).unzip()
    }

    fn submit(&mut self, leaves: NodeList, replaces: Vec<(Arc<Segment>, Vec<bool>)>, method: Method, limits: Limits) {
        self.being_replaced.extend(replaces.iter().map(|(segment, _)| segment.clone()));
        // The workers outlive the indexer unless the workspace is closed, and then nothing matters.
        _ = self.jobs.send(Job { leaves, replaces, method, memory: limits.memory });
    }

    /// Works on the node index until it is done or needs a tree.
    fn map(&mut self) -> io::Result<Progress> {
        loop {
            let mut state = self.shared.state.write();
            let progress =
                state.documents.node_index.advance(STEPS_PER_TURN, &self.indexed).map_err(io::Error::other)?;
            RwLockWriteGuard::unlock_fair(state);
            if progress != Progress::Paused || self.shared.closed.load(Ordering::Relaxed) {
                return Ok(progress);
            }
        }
    }

    fn publish(&mut self, Built { segment, replaces, kept }: Built) {
        for (&leaf, &len) in segment.leaves.ids().iter().zip(segment.tree.lens()).skip(kept) {
            self.indexed.insert(leaf);
            self.pending_bytes -= u64::from(len);
        }
        self.replace(&replaces, Some(segment));
    }

    /// The caller's references to `old` are the last, so the files are closed outside the lock.
    fn replace(&mut self, old: &[Arc<Segment>], new: Option<Segment>) {
        let stays = |segment: &Arc<Segment>| !old.iter().any(|old| Arc::ptr_eq(old, segment));
        self.being_replaced.retain(stays);
        let segments = &mut self.shared.state.write().segments;
        segments.retain(stays);
        segments.extend(new.map(Arc::new));
    }

    fn begin_upkeep(&mut self) {
        let state = self.shared.state.read();
        if !state.knows_what_is_dead() {
            return;
        }
        let (mapped, limits) = (state.documents.node_index.mapped(), self.limits(state.texts().len()));
        let ((mut idle, mut weights), mut dead) = (self.idle_segments(&state), Vec::new());
        let is_dying = |weight: &Weight| weight.total - weight.live >= WORTH_SPARING && !weight.damaged;
        let may_spare = weights.iter().any(is_dying) && self.shared.inbox.lock().waiters == 0;
        let until = self.reprieve.unwrap_or(Instant::now() + REPRIEVE);
        self.reprieve = Some(until).filter(|&until| may_spare && until > Instant::now());
        if self.reprieve.is_some() {
            (idle, weights) = idle.into_iter().zip(weights).filter(|(_, weight)| !is_dying(weight)).unzip();
        }
        for (group, method) in limits.upkeep(&weights) {
            let (mut leaves, mut replaces) = (NodeList::new(&self.shared.pool), Vec::new());
            for segment in group.into_iter().map(|index| &idle[index]) {
                let keeps: Vec<bool> = segment.leaves.ids().iter().map(|&leaf| mapped.contains(leaf)).collect();
                for (index, &leaf) in segment.leaves.ids().iter().enumerate() {
                    // A dead leaf that an undo brings back from now on is indexed afresh.
                    if keeps[index] { leaves.push_from(&segment.leaves, index) } else { self.indexed.remove(leaf) }
                }
                replaces.push((segment.clone(), keeps));
            }
            if leaves.ids().is_empty() {
                dead.extend(replaces.into_iter().map(|(segment, _)| segment));
            } else {
                self.submit(leaves, replaces, method, limits);
            }
        }
        drop(state);
        self.replace(&dead, None);
    }

    fn report(&self) {
        let state = self.shared.state.read();
        let sound = !state.segments.iter().any(|segment| segment.is_damaged());
        let caught_up = sound && self.round.is_none() && self.being_replaced.is_empty();
        let status = IndexStatus { caught_up, pending_bytes: self.pending_bytes, ..state.sizes() };
        let mut inbox = self.shared.inbox.lock();
        if status.caught_up && self.reprieve.is_none() {
            inbox.rests = (inbox.rests.0 + 1, self.revision);
        }
        (inbox.status, inbox.reported) =
            (IndexStatus { failure: inbox.status.failure.take(), ..status }, self.revision);
        drop(inbox);
        self.shared.reported.notify_all();
    }
}
