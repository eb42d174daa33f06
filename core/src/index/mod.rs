//! The index of a workspace: SB-trees over the leaves of its documents, and an atlas above them.
//!
//! The index follows the documents at its own pace. An edit only leaves a note in the inbox. A search
//! asks the index about the nodes that it has mapped and scans the rest, so its answer never depends
//! on how far the index has come.

mod catalog;
mod indexer;
mod policy;
mod segment;
#[cfg(test)]
mod tests;
mod workers;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use ahash::AHashMap;
use crossbeam_channel::{Receiver, Sender};
use parking_lot::{Condvar, Mutex, RwLock};
use sigrope_signatures::find::Pattern;
use sigrope_signatures::{SigString, Store};

use self::catalog::Catalog;
pub(crate) use self::catalog::Lookup;
use self::policy::Policy;
use crate::error::{Error, Result};
use crate::options::{Indexing, Options};
use crate::storage::Volume;
use crate::workspace::DocId;

/// Counts the changes to a workspace.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Revision(pub u64);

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
    /// Why indexing has stopped for good, if it has. Searches then scan whatever is new.
    pub failure: Option<String>,
}

#[derive(Default)]
struct Inbox {
    /// The latest text of each changed document; `None` if it was closed.
    changes: AHashMap<DocId, Option<SigString>>,
    revision: Revision,
    /// Someone is waiting for the index to reach this revision.
    wanted: Revision,
    /// The revision that `status` describes.
    reported: Revision,
    status: IndexStatus,
}

/// What the workspace and the indexer's threads share.
struct Shared {
    catalog: RwLock<Catalog>,
    inbox: Mutex<Inbox>,
    reported: Condvar,
    closed: AtomicBool,
    store: Store,
    volume: Box<dyn Volume>,
    policy: Policy,
    indexing: Indexing,
}

pub(crate) struct Index {
    shared: Arc<Shared>,
    bell: Sender<()>,
    /// The other end of the bell, until the indexer is started.
    unstarted: Mutex<Option<Receiver<()>>>,
}

impl Index {
    pub(crate) fn new(store: &Store, options: &Options, volume: Box<dyn Volume>) -> Self {
        let (bell, listener) = crossbeam_channel::bounded(1);
        let status = IndexStatus { caught_up: true, ..IndexStatus::default() };
        let shared = Shared {
            catalog: RwLock::new(Catalog::new(store)),
            inbox: Mutex::new(Inbox { status, ..Inbox::default() }),
            reported: Condvar::new(),
            closed: AtomicBool::new(false),
            store: store.clone(),
            volume,
            policy: Policy::new(options),
            indexing: options.indexing,
        };
        Self { shared: Arc::new(shared), bell, unstarted: Mutex::new(Some(listener)) }
    }

    #[inline]
    pub(crate) fn is_for(&self, store: &Store) -> bool {
        self.shared.store == *store
    }

    /// Notes that a document changed. This never waits for indexing work.
    pub(crate) fn note(&self, revision: Revision, doc: DocId, text: Option<SigString>) {
        let mut inbox = self.shared.inbox.lock();
        let was_empty = inbox.changes.is_empty();
        let outdated = inbox.changes.insert(doc, text);
        inbox.revision = revision;
        drop((inbox, outdated));
        if was_empty && self.shared.indexing == Indexing::Background {
            self.ring();
        }
    }

    fn ring(&self) {
        if let Some(listener) = self.unstarted.lock().take() {
            indexer::start(self.shared.clone(), listener);
        }
        // A full bell is already ringing.
        _ = self.bell.try_send(());
    }

    pub(crate) fn status(&self) -> IndexStatus {
        let inbox = self.shared.inbox.lock();
        IndexStatus { caught_up: inbox.status.caught_up && inbox.reported == inbox.revision, ..inbox.status.clone() }
    }

    /// Waits until everything noted so far is indexed.
    pub(crate) fn catch_up(&self) -> Result<()> {
        let wanted = {
            let mut inbox = self.shared.inbox.lock();
            inbox.wanted = inbox.revision;
            inbox.status.caught_up = false;
            inbox.wanted
        };
        self.ring();
        let mut inbox = self.shared.inbox.lock();
        loop {
            match &inbox.status.failure {
                Some(failure) => return Err(Error::IndexStopped { cause: failure.clone() }),
                None if inbox.status.caught_up && inbox.reported >= wanted => return Ok(()),
                None => self.shared.reported.wait(&mut inbox),
            }
        }
    }

    /// What the index knows of `pattern`, or `None` if a scan is the better way to find it.
    pub(crate) fn look_up(&self, pattern: &Pattern) -> Result<Option<Lookup>> {
        let catalog = self.shared.catalog.read();
        let lookup = catalog.look_up(pattern)?;
        if lookup.is_none() && catalog.segments.iter().any(|segment| segment.is_damaged()) {
            self.ring();
        }
        Ok(lookup)
    }
}

impl Drop for Index {
    /// The threads are told to end but not waited for: a batch being sorted cannot be interrupted.
    fn drop(&mut self) {
        self.shared.closed.store(true, Ordering::Relaxed);
    }
}
