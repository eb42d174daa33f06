//! The index of a workspace: SB-trees over the leaves of its documents, and a node index above them.
//!
//! The index follows the documents at its own pace. An edit only leaves a note in the inbox. A search
//! asks the index about the nodes that it has mapped and scans the rest, so its answer never depends
//! on how far the index has come.

mod indexer;
mod policy;
mod recovery;
pub(crate) mod sbtree;
mod segment;
mod state;
mod workers;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use ahash::AHashMap;
use crossbeam_channel::{Receiver, Sender};
use parking_lot::{Condvar, Mutex, MutexGuard, RwLock};
use sigrope_signatures::unstable::IdSet;
use sigrope_signatures::{Pool, SigString};

use self::policy::Policy;
use self::sbtree::{PageAllowance, TreeBuilder};
pub(crate) use self::segment::Segment;
use self::state::IndexState;
pub(crate) use self::state::{Answer, HitBudget, Lookup, Target};
use crate::base::error::{Error, Result};
use crate::base::ids::{DocId, Revision};
use crate::base::options::{Indexing, Options};
use crate::io::storage::Volume;
use crate::query::SearchCost;

/// How far the index has come.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct IndexStatus {
    /// Whether every document is indexed and no work is under way.
    pub caught_up: bool,
    /// The bytes of text in the index. Text that occurs twice mostly counts once.
    pub indexed_bytes: u64,
    /// The bytes of new text that are being indexed now.
    pub pending_bytes: u64,
    /// The size of the index's pages on disk.
    pub index_bytes: u64,
    /// The number of SB-trees.
    pub trees: usize,
    /// Why indexing has stopped, if it has. Searches then scan whatever is new. After a full disk,
    /// [`Workspace::wait_for_index`](crate::Workspace::wait_for_index) tries again.
    pub failure: Option<String>,
}

#[derive(Default)]
struct Inbox {
    /// The latest text of each changed document; `None` if it was closed.
    changes: AHashMap<DocId, Option<SigString>>,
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
    indexing: Indexing,
    wakeup: Sender<()>,
    /// The other end of the wakeup channel, until the indexer is started.
    unstarted: Mutex<Option<Receiver<()>>>,
    search_costs: Mutex<SearchCost>,
}

#[derive(Clone)]
pub(crate) struct Index {
    shared: Arc<Shared>,
}

impl Index {
    pub(crate) fn new(pool: &Pool, options: &Options, volume: Arc<Volume>, allowance: Arc<PageAllowance>) -> Self {
        let (wakeup, listener) = crossbeam_channel::bounded(1);
        let status = IndexStatus { caught_up: true, ..IndexStatus::default() };
        let shared = Shared {
            state: RwLock::new(IndexState::new(pool)),
            inbox: Mutex::new(Inbox { status, ..Inbox::default() }),
            reported: Condvar::new(),
            closed: AtomicBool::new(false),
            pool: pool.clone(),
            builder: TreeBuilder::new(volume, options.page_size, allowance),
            policy: Policy::new(options),
            indexing: options.indexing,
            wakeup,
            unstarted: Mutex::new(Some(listener)),
            search_costs: Mutex::default(),
        };
        Self { shared: Arc::new(shared) }
    }

    /// Takes over the trees of a store. They cover the documents as they will be at `revision`, but for some.
    pub(crate) fn restore(&self, segments: Vec<Arc<Segment>>, revision: Revision, unindexed: Vec<DocId>) {
        let mut state = self.shared.state.write();
        (state.segments, state.covered) = (segments, (revision, unindexed));
        self.shared.inbox.lock().status = IndexStatus { caught_up: true, ..state.sizes() };
    }

    /// The segments, and the documents of the latest snapshot that may have leaves in none of them.
    pub(crate) fn coverage<I: Iterator<Item = DocId>>(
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
        if self.shared.indexing == Indexing::Background {
            self.wake();
        }
    }

    #[inline]
    pub(crate) fn pool(&self) -> &Pool {
        &self.shared.pool
    }

    pub(crate) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.shared, &other.shared)
    }

    pub(crate) fn account(&self, cost: SearchCost) {
        *self.shared.search_costs.lock() += cost;
    }

    pub(crate) fn search_costs(&self) -> SearchCost {
        *self.shared.search_costs.lock()
    }

    /// Notes that a document changed. This never waits for indexing work.
    pub(crate) fn note(&self, revision: Revision, doc: DocId, text: Option<SigString>) {
        let mut inbox = self.shared.inbox.lock();
        let was_empty = inbox.changes.is_empty();
        let outdated = inbox.changes.insert(doc, text);
        inbox.revision = revision;
        drop((inbox, outdated));
        if was_empty && self.shared.indexing == Indexing::Background {
            self.wake();
        }
    }

    fn wake(&self) {
        if let Some(listener) = self.shared.unstarted.lock().take() {
            indexer::start(self.shared.clone(), listener);
        }
        // A full wakeup channel is already ringing.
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

    /// What the index knows of a target, if that is worth the effort.
    pub(crate) fn look_up(&self, target: Target<'_>, effort: HitBudget, pages_read: &mut u64) -> Result<Answer> {
        let state = self.shared.state.read();
        let answer = state.look_up(self.pool(), target, effort, pages_read)?;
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
    fn fail(&self, cause: String) {
        let mut inbox = self.inbox.lock();
        inbox.may_retry = false;
        inbox.status.failure.get_or_insert(cause);
        drop(inbox);
        self.reported.notify_all();
    }
}
