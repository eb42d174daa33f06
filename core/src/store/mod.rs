//! Searching a store without loading it. A store has the texts, histories and index of a workspace, as of its last commit.
// docs/format.md has the bytes, and the argument that a commit is atomic.

mod catalog;
mod check;
mod committer;
mod head;
mod node_log;
mod opened;
mod reader;
mod records;
#[cfg(feature = "internals")]
pub(crate) mod reseal;
mod restore;

use std::collections::VecDeque;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::Mutex;
use sigrope_signatures::Pool;

pub(crate) use self::catalog::{EntryKey, Frame};
use self::committer::{Committer, Logs, Named};
pub(crate) use self::node_log::Keeping;
pub(crate) use self::opened::Opened;
use self::opened::about;
pub use self::reader::{Candidates, Excerpt, StoreReader, StoredFile};
use self::records::RECORD;
pub(crate) use self::restore::Contents;
use crate::base::error::Result;
use crate::base::ids::DocId;
use crate::base::options::Options;
use crate::index::StoredIndex;
use crate::io::pager::LeafPager;
use crate::io::storage::{FileId, FileName, Lock};

/// Less garbage than this is not worth a whole commit.
const LEAST_WASTE: u64 = 64 << 10;
/// Files of leaves are merged when there are this many more than their total size needs.
const SPARE_PACKS: u64 = 24;

/// The input of a commit: the whole workspace, or its changes since the previous capture.
pub(crate) struct Capture {
    pub frame: Frame,
    pub is_whole: bool,
    pub last_doc: DocId,
    pub index: StoredIndex,
}

/// The sizes of the logs, garbage included.
#[derive(Clone, Copy)]
struct Waste {
    nodes: u64,
    records: u64,
    catalog_bytes: u64,
    dead_catalog_bytes: u64,
    packs: u64,
    pack_bytes: u64,
}

#[derive(Default)]
struct Queue {
    /// The captures waiting to be written, each with its ticket.
    captures: VecDeque<(u64, Capture)>,
    last_ticket: u64,
    durable_ticket: u64,
    /// `None` unless the logs match the current head.
    waste: Option<Waste>,
    /// Whether the next capture must be whole, because an incremental one would miss some change or repair.
    is_distrusted: bool,
    /// The garbage bytes and the files that the last whole commit could not remove. They do not trigger another.
    irreducible: (u64, u64),
}

pub(crate) struct Store {
    path: PathBuf,
    pool: Pool,
    pager: Arc<LeafPager>,
    /// Never held during I/O, so that a capture does not wait for a commit.
    queue: Mutex<Queue>,
    committer: Mutex<Committer>,
    _lock: Lock,
}

impl Store {
    pub(crate) fn open(mut opened: Opened, options: &Options) -> Result<(Arc<Self>, Contents)> {
        let mut contents = opened.restore(options.budget(), options.make_threads()).map_err(about(&opened.path))?;
        let Opened { path, volume, scratch, head, nodes, catalogs, catalog, packs, damage, lock, .. } = opened;
        let trees: Vec<_> = contents.index.segments.iter().map(|segment| segment.tree.clone()).collect();
        let tables = contents.index.tables.iter().filter_map(|table| table.matrix.file.clone());
        let tables: Vec<_> =
            tables.chain(contents.index.term_tables.iter().filter_map(|table| table.file.clone())).collect();
        let files = packs
            .into_values()
            .map(|(file, _)| file)
            .chain(nodes)
            .chain(catalogs.iter().chain(&tables).cloned())
            .collect();
        let logs =
            contents.node_log.take().zip(head.logs).zip(catalogs.try_into().ok()).map(|((nodes, logs), catalogs)| {
                let (catalog_len, index_entries) = (logs.catalog_len, catalog.index_entries());
                let measured = (catalog_len, catalog_len.saturating_sub(catalog.live_bytes()));
                Logs { nodes, catalogs, catalog_len, measured, trees: trees.clone(), tables, index_entries }
            });
        let committer = Committer {
            volume: volume.clone(),
            pager: contents.pager.clone(),
            pool: contents.pool.clone(),
            keeping_of_trees: if scratch.is_some() { Keeping::NoText } else { Keeping::Reference },
            in_place: options.in_place,
            logs,
            is_in_step: damage.is_empty(),
            named: vec![Named { files, trees }],
        };

        // A killed process may have renamed the head without syncing the folder.
        let names = volume.folder.sync().and_then(|()| volume.folder.names()).map_err(about(&path))?;
        committer.sweep().map_err(about(&path))?;
        let mentioned =
            head.packs.iter().map(|&(id, _)| id).chain(catalog.coverage().trees).chain(catalog.extras().tables);
        let mentioned =
            mentioned.chain(catalog.vocabulary()).chain(head.logs.into_iter().flat_map(|logs| logs.catalogs));
        let ids = names.iter().filter_map(|name| FileName::parse(name)).map(|name| name.0).chain(mentioned);
        volume.own(ids.max().unwrap_or(FileId(0)));

        // Writing the records afresh spares every later opening the reading of their leaves.
        let is_distrusted = contents.has_old_records;
        let queue = Mutex::new(Queue { waste: committer.waste(), is_distrusted, ..Queue::default() });
        let (pool, pager) = (contents.pool.clone(), contents.pager.clone());
        Ok((Arc::new(Self { path, pool, pager, queue, committer: Mutex::new(committer), _lock: lock }), contents))
    }

    /// Whether the next commit must be whole: after a failure or damage, or to drop garbage. Garbage triggers one
    /// only when it is as large as the live records, so the amortised cost is O(1) a record.
    pub(crate) fn wants_whole(&self) -> bool {
        let mut queue = self.queue.lock();
        queue.is_distrusted |= self.pager.take_repaired();
        let Some(waste) = queue.waste.filter(|_| !queue.is_distrusted) else { return true };
        let log_bytes = waste.records * RECORD as u64 + 2 * waste.catalog_bytes;
        let dead_nodes = waste.nodes.saturating_sub(self.pool.usage().nodes);
        let dead_log_bytes =
            dead_nodes * (waste.records * RECORD as u64 / waste.nodes.max(1)) + 2 * waste.dead_catalog_bytes;
        let (text_bytes, pack_bytes) = self.text_bytes(waste);
        2 * dead_log_bytes > log_bytes + LEAST_WASTE
            || pack_bytes.saturating_sub(text_bytes) > queue.irreducible.0 + text_bytes / 8 * 3 + LEAST_WASTE
            || waste.packs > queue.irreducible.1 + SPARE_PACKS + waste.pack_bytes / (16 << 20)
    }

    /// The bytes of living leaves on disk, and of the files for leaves.
    fn text_bytes(&self, waste: Waste) -> (u64, u64) {
        let usage = self.pager.usage();
        (usage.written_bytes, usage.file_bytes.max(waste.pack_bytes))
    }

    /// Whether damage was found when it was opened, or a commit has failed since.
    pub(crate) fn is_damaged(&self) -> bool {
        !self.committer.lock().is_in_step
    }

    /// Has the next commit write everything afresh.
    pub(crate) fn distrust(&self) {
        self.queue.lock().is_distrusted = true;
    }

    /// Queues a capture, and returns its ticket. The next thread to call [`write`](Self::write) writes it.
    pub(crate) fn enqueue(&self, capture: Capture) -> u64 {
        let mut queue = self.queue.lock();
        queue.last_ticket += 1;
        queue.is_distrusted &= !capture.is_whole;
        let ticket = queue.last_ticket;
        let outdated = if capture.is_whole { std::mem::take(&mut queue.captures) } else { VecDeque::new() };
        queue.captures.push_back((ticket, capture));
        drop((queue, outdated));
        ticket
    }

    /// Returns once the capture with this ticket, or a later one, is durable.
    pub(crate) fn write(&self, ticket: u64) -> Result<()> {
        let (mut committer, mut failure) = (self.committer.lock(), None);
        while self.queue.lock().durable_ticket < ticket {
            let Some((next, capture)) = self.queue.lock().captures.pop_front() else {
                return Err(about(&self.path)(failure.unwrap_or(io::Error::other("the commit has failed"))));
            };
            let (is_whole, outcome) = (capture.is_whole, committer.commit(capture));
            let mut queue = self.queue.lock();
            queue.waste = committer.waste();
            if let Some(waste) = queue.waste.filter(|_| is_whole) {
                let (text_bytes, pack_bytes) = self.text_bytes(waste);
                queue.irreducible = (pack_bytes.saturating_sub(text_bytes / 4 * 5), waste.packs);
            }
            match outcome {
                Ok(()) => queue.durable_ticket = next,
                Err(error) => failure = failure.or(Some(error)),
            }
        }
        Ok(())
    }
}

/// Texts and indexing threads can outlive the store, but no longer change its folder.
impl Drop for Store {
    fn drop(&mut self) {
        let committer = self.committer.get_mut();
        committer.volume.disown();
        _ = committer.sweep();
    }
}
