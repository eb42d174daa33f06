//! The gram filter: a bit-sliced signature file that says which 4 KiB of the text may have a match.
//!
//! It takes a quarter of the size of the text, and about a second a gibibyte to build. It knows text by node, so a
//! block move changes a few of its columns and an undo none.

mod columns;
mod geometry;
mod indexer;
mod lookup;
mod table;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use ahash::AHashMap;
use parking_lot::{Condvar, Mutex, RwLock};
use sigrope_signatures::Pool;
use sigrope_signatures::unstable::NodeIndex;

pub(crate) use self::geometry::Geometry;
pub(crate) use self::lookup::Columns;
use self::table::Table;
use super::IndexStatus;
use super::documents::{Documents, Lookup};
use crate::base::ids::{DocId, Revision};
use crate::base::options::Options;
use crate::io::storage::Volume;
use crate::query::grams::Formula;
use crate::query::reach::Reach;
use crate::text::Text;

/// What searches read. Every node that is mapped is in one of the tables.
struct State {
    documents: Documents,
    tables: Arc<[Arc<Table>]>,
}

#[derive(Default)]
struct Inbox {
    /// The latest text of each changed document; `None` if it was closed.
    changes: AHashMap<DocId, Option<Text>>,
    /// The revision of the last note, and the one that the filter has reached.
    noted: Revision,
    reached: Revision,
    /// How many times someone has asked for the filter to catch up, and how many of those are answered.
    asked: u64,
    answered: u64,
    is_started: bool,
    status: IndexStatus,
}

struct Shared {
    state: RwLock<State>,
    inbox: Mutex<Inbox>,
    changed: Condvar,
    /// Whether changes are indexed without anyone waiting for that.
    is_following: AtomicBool,
    /// Set when the workspace is closed or the thread has failed. Searches then scan whatever is new.
    stopped: AtomicBool,
    pool: Pool,
    options: Options,
    volume: Arc<Volume>,
    /// Called each time that the filter is about to have caught up.
    after_round: Box<dyn Fn() + Send + Sync>,
}

pub(crate) struct Filter(Arc<Shared>);

impl Filter {
    pub(super) fn new(
        pool: &Pool,
        options: &Options,
        volume: Arc<Volume>,
        after_round: Box<dyn Fn() + Send + Sync>,
    ) -> Self {
        let documents = Documents::new(NodeIndex::above(pool, Geometry::of(pool).zone));
        Self(Arc::new(Shared {
            state: RwLock::new(State { documents, tables: Arc::new([]) }),
            inbox: Mutex::default(),
            changed: Condvar::new(),
            is_following: AtomicBool::new(false),
            stopped: AtomicBool::new(false),
            pool: pool.clone(),
            options: options.clone(),
            volume,
            after_round,
        }))
    }

    pub(super) fn note(&self, revision: Revision, doc: DocId, text: Option<Text>) {
        let mut inbox = self.0.inbox.lock();
        let (was_empty, outdated) = (inbox.changes.is_empty(), inbox.changes.insert(doc, text));
        inbox.noted = revision;
        drop((inbox, outdated));
        if was_empty {
            self.0.changed.notify_all();
        }
    }

    /// From now on, changes are indexed in the background.
    #[inline]
    pub(super) fn follow(&self) {
        if !self.0.is_following.load(Ordering::Relaxed) {
            self.0.is_following.store(true, Ordering::SeqCst);
            self.start();
        }
    }

    fn start(&self) {
        if !std::mem::replace(&mut self.0.inbox.lock().is_started, true) {
            indexer::start(&self.0);
        }
        self.0.changed.notify_all();
    }

    pub(super) fn is_started(&self) -> bool {
        self.0.inbox.lock().is_started
    }

    /// Waits until everything noted so far is in the filter, and its damaged tables have been built again.
    pub(crate) fn catch_up(&self) {
        let turn = {
            let mut inbox = self.0.inbox.lock();
            inbox.asked += 1;
            inbox.asked
        };
        self.start();
        let is_pending = |inbox: &mut Inbox| inbox.answered < turn && !self.0.stopped.load(Ordering::SeqCst);
        self.0.changed.wait_while(&mut self.0.inbox.lock(), is_pending);
    }

    pub(super) fn status(&self) -> IndexStatus {
        let inbox = self.0.inbox.lock();
        let is_idle = !self.0.is_following.load(Ordering::SeqCst) && inbox.asked == inbox.answered;
        IndexStatus { caught_up: is_idle || inbox.reached == inbox.noted, ..inbox.status.clone() }
    }

    pub(crate) fn resident_bytes(&self) -> u64 {
        self.0.state.read().tables.iter().map(|table| table.resident_bytes).sum()
    }

    /// The columns that may have a match, and the nodes above them. `None` if there is no filter yet.
    pub(crate) fn look_up(&self, formula: impl FnOnce() -> Formula, reach: Reach) -> Option<(Lookup, Columns)> {
        let state = Some(self.0.state.read()).filter(|state| !state.tables.is_empty())?;
        let columns = Columns::new(state.tables.clone(), Geometry::of(&self.0.pool), &formula(), reach);
        Some((state.documents.mark(columns.hits()), columns))
    }

    pub(super) fn close(&self) {
        self.0.stop(None);
    }
}

impl Shared {
    fn stop(&self, failure: Option<String>) {
        self.stopped.store(true, Ordering::SeqCst);
        self.inbox.lock().status.failure = failure;
        self.changed.notify_all();
    }
}
