//! The thread that keeps the catalog in step with the documents.
//!
//! ```text
//! take the changes from the inbox and have workers index their new leaves
//! map the new texts, as far as the finished trees allow
//! switch the catalog to the new texts, and unmap what only the old ones had
//! have workers rebuild the trees that are small, mostly dead or damaged
//! ```

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, select};
use parking_lot::RwLockWriteGuard;
use sigrope_signatures::SigString;
use sigrope_signatures::find::{IdSet, Leaves, Progress};

use super::policy::Weight;
use super::segment::Segment;
use super::workers::{self, Built, Job};
use super::{IndexStatus, Revision, Shared};
use crate::options::Indexing;
use crate::threads;
use crate::workspace::DocId;

/// Edits are collected this long, so that a burst of them makes one tree.
const COLLECT_FOR: Duration = Duration::from_millis(50);
/// The nodes mapped before searches get a turn.
const STEPS_PER_TURN: usize = 64;

pub(super) fn start(shared: Arc<Shared>, bell: Receiver<()>) {
    let ours = shared.clone();
    let spawned = threads::spawn("sigrope-index", move || {
        let outcome = catch_unwind(AssertUnwindSafe(|| Indexer::new(&ours)?.run(&bell)));
        if let Err(cause) = outcome.unwrap_or_else(|_| Err(io::Error::other("the indexer panicked"))) {
            ours.fail(cause.to_string());
        }
    });
    spawned.unwrap_or_else(|cause| shared.fail(cause.to_string()));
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
    being_replaced: Vec<Arc<Segment>>,
    pending_bytes: u64,
}

impl<'a> Indexer<'a> {
    fn new(shared: &'a Arc<Shared>) -> io::Result<Self> {
        let (jobs, results) = workers::start(shared)?;
        Ok(Self {
            shared,
            jobs,
            results,
            indexed: IdSet::default(),
            round: None,
            revision: Revision::default(),
            due: None,
            being_replaced: Vec::new(),
            pending_bytes: 0,
        })
    }

    fn run(mut self, bell: &Receiver<()>) -> io::Result<()> {
        while !self.shared.closed.load(Ordering::Relaxed) {
            if self.round.is_none() {
                self.begin_round();
            }
            if self.map()? == Progress::Done {
                if let Some(changes) = self.round.take() {
                    self.shared.catalog.write().adopt(self.revision, changes);
                    self.map()?;
                    self.begin_rebuilds();
                    self.report();
                    continue;
                }
                self.begin_rebuilds();
            }
            self.report();
            let alarm = self.due.map_or(crossbeam_channel::never(), crossbeam_channel::at);
            select! {
                recv(self.results) -> built => self.publish(built.map_err(io::Error::other)??),
                recv(bell) -> _ => {}
                recv(alarm) -> _ => {}
            }
        }
        Ok(())
    }

    fn begin_round(&mut self) {
        let mut inbox = self.shared.inbox.lock();
        let urgent = inbox.wanted > self.revision;
        if inbox.changes.is_empty() || !(urgent || self.shared.indexing == Indexing::Background) {
            return;
        }
        if !urgent && *self.due.get_or_insert_with(|| Instant::now() + COLLECT_FOR) > Instant::now() {
            return;
        }
        let changes = std::mem::take(&mut inbox.changes);
        (self.revision, self.due) = (inbox.revision, None);
        drop(inbox);

        let mut changes: Vec<_> = changes.into_iter().collect();
        changes.sort_unstable_by_key(|&(doc, _)| doc);
        let mut catalog = self.shared.catalog.write();
        changes.iter().filter_map(|(_, text)| text.clone()).for_each(|text| catalog.atlas.hold(text));
        let missing = RwLockWriteGuard::downgrade(catalog).atlas.missing_leaves(&self.indexed);
        self.round = Some(changes);

        let count = missing.ids().len();
        self.pending_bytes = (0..count).map(|leaf| missing.len_of(leaf)).sum();
        let share = self.shared.policy.share(self.pending_bytes);
        let (mut batch, mut bytes) = (Leaves::new(&self.shared.store), 0);
        for leaf in 0..count {
            batch.push_from(&missing, leaf);
            bytes += missing.len_of(leaf);
            if bytes >= share || leaf + 1 == count {
                self.submit(std::mem::replace(&mut batch, Leaves::new(&self.shared.store)), Vec::new());
                bytes = 0;
            }
        }
        self.report();
    }

    fn submit(&self, leaves: Leaves, replaces: Vec<Arc<Segment>>) {
        // The workers outlive the indexer unless the workspace is closed, and then nothing matters.
        _ = self.jobs.send(Job { leaves, replaces });
    }

    /// Works on the atlas until it is done or needs a tree.
    fn map(&mut self) -> io::Result<Progress> {
        loop {
            let mut catalog = self.shared.catalog.write();
            let progress = catalog.atlas.advance(STEPS_PER_TURN, &self.indexed).map_err(io::Error::other)?;
            RwLockWriteGuard::unlock_fair(catalog);
            if progress != Progress::Paused || self.shared.closed.load(Ordering::Relaxed) {
                return Ok(progress);
            }
        }
    }

    fn publish(&mut self, Built { segment, replaces }: Built) {
        if replaces.is_empty() {
            self.pending_bytes -= segment.tree.suffixes();
            segment.leaves.ids().iter().for_each(|&leaf| _ = self.indexed.insert(leaf));
        }
        self.replace(&replaces, Some(segment));
    }

    /// The caller's references to `old` are the last, so the files are closed outside the lock.
    fn replace(&mut self, old: &[Arc<Segment>], new: Option<Segment>) {
        let stays = |segment: &Arc<Segment>| !old.iter().any(|old| Arc::ptr_eq(old, segment));
        self.being_replaced.retain(stays);
        let segments = &mut self.shared.catalog.write().segments;
        segments.retain(stays);
        segments.extend(new.map(Arc::new));
    }

    fn begin_rebuilds(&mut self) {
        let catalog = self.shared.catalog.read();
        let mapped = catalog.atlas.mapped();
        let is_idle = |segment: &&Arc<Segment>| !self.being_replaced.iter().any(|busy| Arc::ptr_eq(busy, segment));
        let idle: Vec<&Arc<Segment>> = catalog.segments.iter().filter(is_idle).collect();
        let weigh = |segment: &&Arc<Segment>| Weight {
            live: segment.live_bytes(mapped),
            total: segment.tree.suffixes(),
            damaged: segment.is_damaged(),
        };
        let mut dead = Vec::new();
        for group in self.shared.policy.rebuilds(&idle.iter().map(weigh).collect::<Vec<_>>()) {
            let replaces: Vec<Arc<Segment>> = group.into_iter().map(|index| idle[index].clone()).collect();
            let mut leaves = Leaves::new(&self.shared.store);
            for segment in &replaces {
                for (index, &leaf) in segment.leaves.ids().iter().enumerate() {
                    // A dead leaf that an undo brings back from now on is indexed afresh.
                    if mapped.contains(leaf) {
                        leaves.push_from(&segment.leaves, index)
                    } else {
                        self.indexed.remove(leaf)
                    }
                }
            }
            if leaves.ids().is_empty() {
                dead.extend(replaces);
            } else {
                self.being_replaced.extend(replaces.iter().cloned());
                self.submit(leaves, replaces);
            }
        }
        drop(catalog);
        self.replace(&dead, None);
    }

    fn report(&self) {
        let catalog = self.shared.catalog.read();
        let trees = || catalog.segments.iter().map(|segment| &segment.tree);
        let sound = !catalog.segments.iter().any(|segment| segment.is_damaged());
        let status = IndexStatus {
            caught_up: sound && self.round.is_none() && self.being_replaced.is_empty(),
            indexed_bytes: trees().map(|tree| tree.suffixes()).sum(),
            pending_bytes: self.pending_bytes,
            index_bytes: trees().map(|tree| tree.bytes()).sum(),
            trees: trees().count(),
            failure: None,
        };
        let mut inbox = self.shared.inbox.lock();
        if status.caught_up {
            inbox.rests = (inbox.rests.0 + 1, self.revision);
        }
        (inbox.status, inbox.reported) =
            (IndexStatus { failure: inbox.status.failure.take(), ..status }, self.revision);
        drop(inbox);
        self.shared.reported.notify_all();
    }
}
