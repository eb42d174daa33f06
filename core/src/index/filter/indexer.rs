//! The thread that keeps the filter in step with the documents.
//!
//! ```text
//! take the changes from the inbox, and build tables of their new nodes
//! map the new texts as each table is done, and unmap what only the old texts had
//! build again the tables that are small or mostly dead, as one
//! ```

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use parking_lot::RwLockWriteGuard;
use sigrope_signatures::unstable::{IdSet, NodeList, Progress};

use super::table::{Destination, Table, weight};
use super::{Inbox, Shared};
use crate::base::options::Indexing;
use crate::base::threads;
use crate::index::documents::parse_changes;

/// Edits are collected this long, so that a burst of them makes one table.
const COLLECT_FOR: Duration = Duration::from_millis(50);
/// After a round that took over a fifth of that, they are collected this long. A growing log then makes few small tables,
/// whose text each merge would hash again.
const COLLECT_STREAM_FOR: Duration = Duration::from_millis(250);
/// The nodes mapped before searches get a turn.
const STEPS_PER_TURN: usize = 256;
/// The bounds on the text of a full table. Larger ones are quicker to look up in, and cost more to build again.
const SMALLEST_TABLE: u64 = 8 << 20;
const LARGEST_TABLE: u64 = 64 << 20;
/// Less text than this is not worth a thread.
const SMALLEST_SHARE: u64 = 2 << 20;

pub(super) fn start(shared: &Arc<Shared>) {
    let ours = shared.clone();
    let spawned = threads::spawn("sigrope-filter", move || {
        let indexed = ours.state.read().indexed();
        let mut indexer = Indexer { shared: &ours, indexed, collect_for: COLLECT_FOR };
        if catch_unwind(AssertUnwindSafe(|| while indexer.round().is_some() {})).is_err() {
            ours.stop(Some("the filter's thread panicked".into()));
        }
    });
    spawned.unwrap_or_else(|cause| shared.stop(Some(cause.to_string())));
}

struct Indexer<'a> {
    shared: &'a Shared,
    /// The nodes that are in a table.
    indexed: IdSet,
    collect_for: Duration,
}

impl Indexer<'_> {
    /// Waits for work and does it. `None` means that the filter has stopped.
    fn round(&mut self) -> Option<()> {
        let Shared { inbox, changed, stopped, is_following, state, .. } = self.shared;
        let is_urgent = |inbox: &Inbox| inbox.asked > inbox.answered || stopped.load(Ordering::SeqCst);
        let has_news = |inbox: &Inbox| is_following.load(Ordering::SeqCst) && !inbox.changes.is_empty();
        let mut guard = inbox.lock();
        changed.wait_while(&mut guard, |inbox| !is_urgent(inbox) && !has_news(inbox));
        changed.wait_while_for(&mut guard, |inbox| !is_urgent(inbox), self.collect_for);
        let (revision, asked, is_asked) = (guard.noted, guard.asked, guard.asked > guard.answered);
        let changes = std::mem::take(&mut guard.changes);
        drop(guard);
        (!stopped.load(Ordering::SeqCst)).then_some(())?;

        let start = Instant::now();
        let changes = parse_changes(changes).map_err(|error| self.shared.stop(Some(error.to_string()))).ok()?;
        let mut guard = state.write();
        changes.iter().flat_map(|(_, text)| text).for_each(|text| guard.documents.node_index.hold(text.clone()));
        let missing = RwLockWriteGuard::downgrade(guard).documents.node_index.missing(&self.indexed);
        self.build(missing, &[])?;
        self.map();
        let mut guard = state.write();
        if let Some(tokens) = self.shared.token_filter.get() {
            tokens.note_all(revision, changes.iter().map(|(doc, text)| (*doc, text.as_ref())));
        }
        guard.documents.adopt(revision, changes);
        drop(guard);
        self.map();
        self.rebuild(is_asked)?;
        self.collect_for = if start.elapsed() > COLLECT_FOR / 5 { COLLECT_STREAM_FOR } else { COLLECT_FOR };

        (self.shared.after_round)();
        self.report(0);
        let mut guard = inbox.lock();
        (guard.reached, guard.answered) = (revision, asked);
        changed.notify_all();
        Some(())
    }

    fn threads(&self) -> usize {
        self.shared.options.threads.unwrap_or_else(threads::available)
    }

    /// The text of a full table. The bits of those being built take at most half of the filter's memory, unless the
    /// tables would then be so many that their files run short.
    fn table_len(&self, new_bytes: u64) -> u64 {
        let options = &self.shared.options;
        let all = new_bytes + self.shared.state.read().tables.iter().map(|table| table.len()).sum::<u64>();
        let affordable = 2 * self.shared.room / self.threads() as u64;
        options.batch_bytes.unwrap_or(affordable.max(all / 128).clamp(SMALLEST_TABLE, LARGEST_TABLE))
    }

    /// Adds tables of the nodes. They take the place of `old` together, when all are done.
    fn build(&mut self, nodes: NodeList, old: &[Arc<Table>]) -> Option<()> {
        let Shared { pool, geometry, options, volume, is_stored, stopped, state, .. } = self.shared;
        let weights: Vec<u64> = (0..nodes.ids().len()).map(|index| weight(nodes.node(index), *geometry)).collect();
        let mut pending: u64 = weights.iter().sum();
        let threads = (self.threads() as u64).min(pending / SMALLEST_SHARE).max(1);
        let share = pending.div_ceil(pending.div_ceil(self.table_len(pending)).max(1).next_multiple_of(threads));
        let room = self.shared.room.saturating_sub(geometry.bit_bytes(threads * share));

        let (mut next, mut built) = (0, Vec::<Arc<Table>>::new());
        while next < weights.len() {
            self.report(if old.is_empty() { pending } else { 0 });
            let mut resident: u64 = state.read().tables.iter().chain(&built).map(|table| table.resident_bytes()).sum();
            let is_awaited = |inbox: &Inbox| inbox.asked > inbox.answered;
            let is_asked_for = options.indexing == Indexing::Full || is_awaited(&self.shared.inbox.lock());
            let spare = (!is_asked_for).then_some(threads * share / 3);
            let batches = (0..threads).map_while(|_| {
                let (mut batch, mut bytes) = (NodeList::new(pool), 0);
                while next < weights.len() && bytes < share {
                    batch.push_from(&nodes, next);
                    (bytes, next) = (bytes + weights[next], next + 1);
                }
                (pending, resident) = (pending - bytes, resident + geometry.bit_bytes(bytes));
                // A file for each burst of typing would cost more than the little memory that it saves.
                let in_memory = resident <= room || bytes <= geometry.zone * 4;
                let to = Destination { volume, in_memory, in_store: *is_stored && bytes > geometry.zone, spare };
                (bytes > 0).then_some(move || Table::build(pool, *geometry, batch, to, stopped))
            });
            let batches: Vec<_> = batches.collect();
            let tables = if share < SMALLEST_SHARE {
                batches.into_iter().map(|build| build()).collect()
            } else {
                threads::in_background(batches)
            };
            built.extend(tables.into_iter().map(|table| table.map(Arc::new)).collect::<Option<Vec<_>>>()?);
            if old.is_empty() {
                self.publish(std::mem::take(&mut built), &[]);
                self.map();
            }
        }
        self.publish(built, old);
        Some(())
    }

    fn publish(&mut self, new: Vec<Arc<Table>>, old: &[Arc<Table>]) {
        old.iter().flat_map(|table| table.nodes.ids()).for_each(|&node| self.indexed.remove(node));
        new.iter().flat_map(|table| table.nodes.ids()).for_each(|&node| _ = self.indexed.insert(node));
        let tables = &mut self.shared.state.write().tables;
        let kept = tables.iter().filter(|table| !old.iter().any(|old| Arc::ptr_eq(old, table)));
        *tables = kept.cloned().chain(new).collect();
    }

    /// Works on the node index until it is done or needs a table.
    fn map(&self) {
        loop {
            let mut state = self.shared.state.write();
            let progress = state.documents.node_index.advance(STEPS_PER_TURN, &self.indexed, &mut ());
            RwLockWriteGuard::unlock_fair(state);
            if progress.expect("without anchors, mapping reads no text") != Progress::Paused {
                return;
            }
        }
    }

    /// Merges small tables until each is over twice the size of all smaller ones together, so that they are
    /// logarithmically few. A table loses its dead nodes when they are a third of it.
    fn rebuild(&mut self, with_damaged: bool) -> Option<()> {
        let small = self.table_len(0) / 8;
        let state = self.shared.state.read();
        let mapped = state.documents.node_index.mapped();
        let live = |table: &Table| -> Vec<usize> {
            table
                .nodes
                .ids()
                .iter()
                .enumerate()
                .filter(|&(_, &id)| mapped.contains(id))
                .map(|(index, _)| index)
                .collect()
        };
        let live_bytes =
            |table: &Table| live(table).into_iter().map(|at| table.spans[at].end - table.spans[at].start).sum();
        let mut tables: Vec<(u64, &Arc<Table>)> = state.tables.iter().map(|table| (live_bytes(table), table)).collect();
        tables.sort_by_key(|&(live, _)| live);
        let (mut merged, mut smaller) = (0, 0);
        for (rank, &(live, _)) in tables.iter().enumerate().take_while(|(_, (live, _))| *live < small) {
            merged = if rank > 0 && live <= 2 * smaller { rank + 1 } else { merged };
            smaller += live;
        }
        let is_due = |rank, live, table: &Table| {
            rank < merged || 3 * live < 2 * table.len() || with_damaged && table.matrix.is_damaged()
        };
        let due = tables.into_iter().enumerate().filter(|&(rank, (live, table))| is_due(rank, live, table));
        let old: Vec<Arc<Table>> = due.map(|(_, (_, table))| table.clone()).collect();
        let mut nodes = NodeList::new(&self.shared.pool);
        old.iter().for_each(|table| live(table).into_iter().for_each(|index| nodes.push_from(&table.nodes, index)));
        drop(state);
        if old.is_empty() { Some(()) } else { self.build(nodes, &old) }
    }

    fn report(&self, pending_bytes: u64) {
        let status = self.shared.state.read().status(pending_bytes);
        self.shared.inbox.lock().status = status;
    }
}
