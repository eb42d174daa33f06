//! SB-trees over the leaves of the documents, with a node index and its anchors above them.
//!
//! They take many times as long to build as the filter, so they follow the documents only once something has called for them.

pub(crate) mod fragments;
mod indexer;
mod policy;
mod recovery;
pub(crate) mod seams;
mod segment;
mod state;
mod workers;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use ahash::AHashMap;
use crossbeam_channel::{Receiver, Sender};
use parking_lot::{Condvar, Mutex, MutexGuard, RwLock};
use sigrope_signatures::Pool;
use sigrope_signatures::unstable::IdSet;

use self::policy::Policy;
pub(crate) use self::segment::Segment;
use self::state::IndexState;
pub(crate) use self::state::{Target, TreeAnswer};
use super::IndexStatus;
use super::sbtree::{PageAllowance, TreeBuilder};
use crate::base::error::{Error, Result};
use crate::base::ids::{DocId, Revision};
use crate::base::options::{Options, Suffixes};
use crate::io::storage::Volume;
use crate::text::Text;

#[derive(Default)]
struct Inbox {
    /// The latest text of each changed document; `None` if it was closed.
    changes: AHashMap<DocId, Option<Text>>,
    revision: Revision,
    /// Someone is waiting for the index to reach this revision.
    wanted: Revision,
    waiters: usize,
    /// The revision that `status` describes.
    reported: Revision,
    status: IndexStatus,
    /// Whether the indexer goes on if the failure in `status` is taken away.
    may_retry: bool,
    /// How many times the indexer has had nothing left to do, and at which revision it last had.
    rests: (u64, Revision),
}

/// What the workspace and the indexer's threads share.
struct Shared {
    state: RwLock<IndexState>,
    inbox: Mutex<Inbox>,
    reported: Condvar,
    closed: AtomicBool,
    pool: Pool,
    builder: TreeBuilder,
    policy: Policy,
    /// Whether changes are indexed without anyone waiting for that.
    is_following: AtomicBool,
    has_anchors: AtomicBool,
    wakeup: Sender<()>,
    /// The other end of the wakeup channel, until the indexer is started.
    unstarted: Mutex<Option<Receiver<()>>>,
}

#[derive(Clone)]
pub(crate) struct Trees {
    shared: Arc<Shared>,
}

impl Trees {
    pub(crate) fn new(
        pool: &Pool,
        options: &Options,
        suffixes: Suffixes,
        volume: Arc<Volume>,
        allowance: Arc<PageAllowance>,
    ) -> Self {
        let (wakeup, listener) = crossbeam_channel::bounded(1);
        let status = IndexStatus { caught_up: true, ..IndexStatus::default() };
        let shared = Shared {
            state: RwLock::new(IndexState::new(pool, suffixes)),
            inbox: Mutex::new(Inbox { status, ..Inbox::default() }),
            reported: Condvar::new(),
            closed: AtomicBool::new(false),
            pool: pool.clone(),
            builder: TreeBuilder::new(volume, suffixes, options.page_size, allowance),
            policy: Policy::new(options, suffixes),
            is_following: AtomicBool::new(false),
            has_anchors: AtomicBool::new(false),
            wakeup,
            unstarted: Mutex::new(Some(listener)),
        };
        Self { shared: Arc::new(shared) }
    }

    /// Takes over the trees of a store. They cover the documents as of `revision`, except `unindexed`.
    pub(crate) fn restore(&self, segments: Vec<Arc<Segment>>, revision: Revision, unindexed: Vec<DocId>) {
        let mut state = self.shared.state.write();
        (state.is_behind, state.segments, state.covered) = (!segments.is_empty(), segments, (revision, unindexed));
        self.shared.inbox.lock().status = IndexStatus { caught_up: true, ..state.sizes() };
    }

    /// The segments, and the documents of the latest snapshot that may have leaves in none of them.
    pub(super) fn coverage<I: Iterator<Item = DocId>>(
        &self,
        changed_since: impl FnOnce(Revision) -> I,
    ) -> (Vec<Arc<Segment>>, Vec<DocId>) {
        let state = self.shared.state.read();
        let (revision, unindexed) = &state.covered;
        let mut docs: Vec<DocId> = changed_since(*revision).chain(unindexed.iter().copied()).collect();
        docs.sort_unstable();
        docs.dedup();
        (state.segments.clone(), docs)
    }

    /// Reads every tree and its leaves, and has those that are damaged rebuilt.
    pub(crate) fn verify(&self, sound: &mut IdSet) {
        let segments = self.shared.state.read().segments.clone();
        for segment in segments {
            let mut leaves = (0..segment.leaves.ids().len()).map(|leaf| segment.leaves.node(leaf));
            if segment.tree.verify_pages().is_err() || leaves.any(|leaf| leaf.verify(sound).is_err()) {
                segment.mark_damaged();
            }
        }
        if self.shared.is_following() {
            self.wake();
        }
    }

    /// From now on, changes are indexed in the background.
    pub(super) fn follow(&self) {
        if !self.shared.is_following.swap(true, Ordering::SeqCst) {
            self.wake();
        }
    }

    pub(super) fn is_following(&self) -> bool {
        self.shared.is_following()
    }

    /// Notes that a document changed. This never waits for indexing work.
    pub(crate) fn note(&self, revision: Revision, doc: DocId, text: Option<Text>) {
        let mut inbox = self.shared.inbox.lock();
        let was_empty = inbox.changes.is_empty();
        let outdated = inbox.changes.insert(doc, text);
        inbox.revision = revision;
        drop((inbox, outdated));
        if was_empty && self.shared.is_following() {
            self.wake();
        }
    }

    fn wake(&self) {
        if let Some(listener) = self.shared.unstarted.lock().take() {
            indexer::start(self.shared.clone(), listener);
        }
        // If the channel is full, the indexer is going to wake anyway.
        _ = self.shared.wakeup.try_send(());
    }

    pub(crate) fn status(&self) -> IndexStatus {
        let inbox = self.shared.inbox.lock();
        IndexStatus { caught_up: inbox.status.caught_up && inbox.reported == inbox.revision, ..inbox.status.clone() }
    }

    /// Waits until everything noted so far is indexed.
    pub(crate) fn catch_up(&self) -> Result<()> {
        let mut inbox = self.shared.inbox.lock();
        if std::mem::take(&mut inbox.may_retry) {
            inbox.status.failure = None;
        }
        inbox.wanted = inbox.revision;
        let (wanted, rests) = (inbox.revision, inbox.rests.0);
        inbox.waiters += 1;
        MutexGuard::unlocked(&mut inbox, || self.wake());
        let outcome = loop {
            match &inbox.status.failure {
                Some(failure) => break Err(Error::IndexStopped { cause: failure.clone() }),
                None if inbox.rests.0 > rests && inbox.rests.1 >= wanted => break Ok(()),
                None => self.shared.reported.wait(&mut inbox),
            }
        };
        inbox.waiters -= 1;
        outcome
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.shared.state.read().segments.is_empty()
    }

    /// Whether anchors take memory. This never waits for indexing work.
    pub(crate) fn has_anchors(&self) -> bool {
        self.shared.has_anchors.load(Ordering::Relaxed)
    }

    pub(crate) fn suffixes(&self) -> Suffixes {
        self.shared.builder.suffixes
    }

    /// Whether so much text is yet to be mapped that a search by the trees would mostly scan.
    pub(crate) fn is_behind(&self) -> bool {
        self.shared.state.read().is_behind
    }

    /// Where a target occurs, if that is in at most `most_hits` places.
    pub(crate) fn look_up(&self, target: Target<'_>, most_hits: usize, pages_read: &mut u64) -> Result<TreeAnswer> {
        let state = self.shared.state.read();
        let answer = state.look_up(&self.shared.pool, target, most_hits, pages_read)?;
        if state.segments.iter().any(|segment| segment.is_damaged()) {
            self.wake();
        }
        Ok(answer)
    }

    /// Tells the threads to end, without waiting: a batch being sorted cannot be interrupted. What is
    /// indexed stays for the snapshots that are left.
    pub(crate) fn close(&self) {
        self.shared.closed.store(true, Ordering::Relaxed);
        self.shared.fail("the workspace is closed".into());
        _ = self.shared.wakeup.try_send(());
    }
}

impl Shared {
    fn is_following(&self) -> bool {
        self.is_following.load(Ordering::SeqCst)
    }

    fn fail(&self, cause: String) {
        let mut inbox = self.inbox.lock();
        inbox.may_retry = false;
        inbox.status.failure.get_or_insert(cause);
        drop(inbox);
        self.reported.notify_all();
    }
}
