//! The gram filter: a bit-sliced signature file that says which 4 KiB of the text may have a match.
//!
//! It takes a quarter of the size of the text, and about a second a gibibyte to build. It knows text by node, so a
//! block move changes a few of its columns and an undo none.
//!
//! The *token filter*, for parameterized search, is a second one with token grams and a quarter of the rows. It is started
//! by the first search that could use it, and hears of changes from the gram filter's thread, so an edit pays nothing for it.

mod columns;
mod geometry;
mod indexer;
mod lookup;
mod matrix;
mod rows;
mod table;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use ahash::AHashMap;
use parking_lot::{Condvar, Mutex, RwLock};
use sigrope_signatures::unstable::{IdSet, NodeIndex, Progress};
use sigrope_signatures::{Pool, SigString};

pub(crate) use self::geometry::Geometry;
pub(crate) use self::lookup::{Columns, Passed};
pub(crate) use self::matrix::{Matrix, Span};
pub(crate) use self::table::Table;
use super::IndexStatus;
use super::documents::{Documents, Lookup};
use crate::base::ids::{DocId, Revision};
use crate::base::options::Options;
use crate::io::storage::Volume;
use crate::query::Renaming;
use crate::query::grams::Formula;
use crate::query::reach::Reach;
use crate::text::Text;

/// What searches read. Every node that is mapped is in one of the tables.
struct State {
    documents: Documents,
    tables: Arc<[Arc<Table>]>,
}

impl State {
    /// The nodes that are in a table.
    fn indexed(&self) -> IdSet {
        let mut indexed = IdSet::default();
        self.tables.iter().flat_map(|table| table.nodes.ids()).for_each(|&node| _ = indexed.insert(node));
        indexed
    }

    fn look_up(&self, pass: impl FnOnce(&[&Matrix]) -> Passed) -> (Lookup, Columns) {
        let columns = Columns::new(self.tables.clone(), pass);
        (self.documents.mark(columns.hits()), columns)
    }

    fn status(&self, pending_bytes: u64) -> IndexStatus {
        IndexStatus {
            indexed_bytes: self.tables.iter().map(|table| table.len()).sum(),
            filter_bytes: self.tables.iter().map(|table| table.bytes()).sum(),
            pending_bytes,
            ..IndexStatus::default()
        }
    }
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
    geometry: Geometry,
    /// The memory that the tables may take.
    room: u64,
    /// Set, and told of changes, only while `state` is locked.
    token_filter: OnceLock<Filter>,
    options: Options,
    volume: Arc<Volume>,
    is_stored: bool,
    /// Called each time that the filter is about to have caught up.
    after_round: Box<dyn Fn() + Send + Sync>,
}

pub(crate) struct Filter(Arc<Shared>);

impl Filter {
    pub(super) fn new(
        pool: &Pool,
        options: &Options,
        volume: Arc<Volume>,
        is_stored: bool,
        after_round: Box<dyn Fn() + Send + Sync>,
    ) -> Self {
        Self(Arc::new(Shared { is_stored, after_round, ..Shared::new(pool, options, volume) }))
    }

    /// Has the token filter built if the budget has room for it beside this one: in the background if this one is, and
    /// otherwise when this one next catches up.
    pub(crate) fn want_tokens(&self, text_bytes: u64) {
        let Shared { pool, options, volume, geometry, room, state, token_filter, .. } = &*self.0;
        if token_filter.get().is_some() || text_bytes / 3 > Geometry::LARGEST_ZONE.max(*room) || !self.is_started() {
            return;
        }
        let state = state.read();
        let tokens = token_filter.get_or_init(|| {
            let shared = Shared::new(pool, options, volume.clone());
            let tokens = Self(Arc::new(Shared { geometry: geometry.for_tokens(), room: room / 4, ..shared }));
            let Documents { texts, revision, .. } = &state.documents;
            tokens.note_all(*revision, texts.iter().map(|(&doc, text)| (doc, Some(text))));
            tokens
        });
        if self.0.stopped.load(Ordering::SeqCst) {
            tokens.close();
        } else if self.0.is_following.load(Ordering::SeqCst) {
            tokens.follow();
        }
    }

    fn note_all<'a>(&self, revision: Revision, changes: impl Iterator<Item = (DocId, Option<&'a SigString>)>) {
        let mut inbox = self.0.inbox.lock();
        for (doc, text) in changes {
            inbox.changes.insert(doc, text.cloned().map(Text::from_string));
            inbox.noted = revision;
        }
        self.0.changed.notify_all();
    }

    /// Takes over the tables of a store, whose documents have these texts at `revision`. Searches use the tables at
    /// once. O(zones).
    pub(super) fn restore(&self, tables: Vec<Arc<Table>>, revision: Revision, texts: Vec<(DocId, Option<SigString>)>) {
        let mut state = self.0.state.write();
        state.tables = tables.into();
        let (indexed, node_index) = (state.indexed(), &mut state.documents.node_index);
        texts.iter().flat_map(|(_, text)| text).for_each(|text| node_index.hold(text.clone()));
        let is_whole = matches!(node_index.advance(usize::MAX, &indexed, &mut ()), Ok(Progress::Done));
        node_index.map_ahead(&indexed);
        // A document that is only partly mapped must be searched whatever its hits, like one that has changed.
        state.documents.adopt(if is_whole { revision } else { Revision::default() }, texts);
        self.0.inbox.lock().status = state.status(0);
    }

    pub(crate) fn tables(&self) -> Arc<[Arc<Table>]> {
        self.0.state.read().tables.clone()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.state.read().tables.is_empty()
    }

    /// Reads every table that has a file, and has those that are damaged built again when the filter next catches up.
    pub(crate) fn verify(&self) {
        let tables = self.tables();
        tables
            .iter()
            .map(|table| &table.matrix)
            .filter(|matrix| matrix.verify().is_err())
            .for_each(Matrix::mark_damaged);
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
        self.0.token_filter.get().inspect(|tokens| tokens.catch_up());
    }

    pub(super) fn status(&self) -> IndexStatus {
        let inbox = self.0.inbox.lock();
        let is_idle = !self.0.is_following.load(Ordering::SeqCst) && inbox.asked == inbox.answered;
        let mut status = IndexStatus { caught_up: is_idle || inbox.reached == inbox.noted, ..inbox.status.clone() };
        drop(inbox);
        if let Some(tokens) = self.0.token_filter.get().map(Self::status) {
            status.caught_up &= tokens.caught_up || tokens.failure.is_some();
            status.filter_bytes += tokens.filter_bytes;
        }
        status
    }

    pub(crate) fn resident_bytes(&self) -> u64 {
        let own: u64 = self.0.state.read().tables.iter().map(|table| table.resident_bytes()).sum();
        own + self.0.token_filter.get().map_or(0, Self::resident_bytes)
    }

    /// The columns that may have a match, and the nodes above them. `None` if there is no filter yet.
    pub(crate) fn look_up(&self, formula: impl FnOnce() -> Formula, reach: Reach) -> Option<(Lookup, Columns)> {
        let state = Some(self.0.state.read()).filter(|state| !state.tables.is_empty())?;
        Some(state.look_up(|matrices| Passed::new(matrices, self.0.geometry, &formula(), reach)))
    }

    /// The same from the token filter, once that has had all the documents.
    pub(crate) fn look_up_code(&self, code: &Renaming, reach: Reach) -> Option<(Lookup, Columns)> {
        let Shared { state, geometry, .. } = &*self.0.token_filter.get()?.0;
        let state = Some(state.read()).filter(|state| !state.documents.texts.is_empty())?;
        Some(state.look_up(|matrices| Passed::of_code(matrices, *geometry, code, reach)))
    }

    pub(super) fn close(&self) {
        self.0.stop(None);
    }
}

impl Shared {
    /// For a gram filter that is not stored.
    fn new(pool: &Pool, options: &Options, volume: Arc<Volume>) -> Self {
        let geometry = Geometry::of(pool);
        let documents = Documents::new(NodeIndex::above(pool, geometry.zone));
        Self {
            state: RwLock::new(State { documents, tables: Arc::new([]) }),
            inbox: Mutex::default(),
            changed: Condvar::new(),
            is_following: AtomicBool::new(false),
            stopped: AtomicBool::new(false),
            pool: pool.clone(),
            geometry,
            room: options.budget().filter(),
            token_filter: OnceLock::new(),
            options: options.clone(),
            volume,
            is_stored: false,
            after_round: Box::new(|| {}),
        }
    }

    fn stop(&self, failure: Option<String>) {
        self.stopped.store(true, Ordering::SeqCst);
        self.token_filter.get().inspect(|tokens| tokens.close());
        self.inbox.lock().status.failure = failure;
        self.changed.notify_all();
    }
}
