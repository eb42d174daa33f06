//! The vocabulary: how often each large node has each distinct [term](crate::query::terms).
//!
//! A filter can only skip, and a frequent word is everywhere. But a word lies inside one term, so its count is a sum over
//! the distinct terms that contain it. The query's own matcher finds those, and their lists give a count for each node.
//! No text is read.

mod counts;
mod cutting;
mod gathering;
mod lists;
mod shape;
mod table;

use std::io;
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;
use sigrope_signatures::Pool;
use sigrope_signatures::unstable::{NodeIndex, NodeRef};

pub(crate) use self::counts::Counts;
use self::counts::{Directory, Tables};
use self::lists::Topic;
pub(crate) use self::shape::Shape;
pub(crate) use self::table::TermTable;
use super::Setting;
use super::layer::{Job, Kind, Layer, Load, Occasion, Segment, Sizes};
use crate::base::options::Options;
use crate::base::threads::Threads;
use crate::io::storage::{self, Volume};
use crate::query::terms::TermQuery;

/// The bounds on the text of a full table. Larger ones repeat fewer terms, and take more memory to build.
const SMALLEST_TABLE: u64 = 8 << 20;
const LARGEST_TABLE: u64 = 512 << 20;
/// A lookup that goes through fewer bytes is not shared among threads.
const WORTH_SHARING: u64 = 1 << 20;

type WeakTables = Weak<[Arc<TermTable>]>;

pub(crate) struct Vocabulary {
    pool: Pool,
    shape: Shape,
    /// The memory that the tables may take.
    room: u64,
    table_len: u64,
    volume: Arc<Volume>,
    is_stored: bool,
    threads: Threads,
    /// That of the tables which were last looked up in.
    directory: Mutex<Option<(WeakTables, Arc<Directory>)>>,
}

/// What a lookup has to go through.
#[derive(Clone, Copy, Default)]
pub(crate) struct Work {
    pub term_bytes: u64,
    pub disk_bytes: u64,
}

impl Vocabulary {
    pub(super) fn new(setting: &Setting<'_>, options: &Options) -> Self {
        let budget = options.budget();
        Self {
            pool: setting.pool.clone(),
            shape: Shape::of(setting.pool),
            room: budget.vocabulary(),
            table_len: options.batch_bytes.unwrap_or(budget.0.clamp(SMALLEST_TABLE, LARGEST_TABLE)),
            volume: setting.volume.clone(),
            is_stored: setting.is_stored,
            threads: Threads::of(setting.pool),
            directory: Mutex::new(None),
        }
    }

    /// Whether lists may stay in memory, if the tables then take so much of it. Those that few queries need leave room.
    fn has_room(&self, topic: Topic, resident_bytes: u64) -> bool {
        resident_bytes <= if topic == Topic::Words { self.room } else { self.room / 8 }
    }

    fn directory_of(&self, tables: &Tables) -> Arc<Directory> {
        let mut last = self.directory.lock();
        last.take_if(|(of, _)| !Weak::ptr_eq(of, &Arc::downgrade(tables)));
        last.get_or_insert_with(|| (Arc::downgrade(tables), Arc::new(Directory::new(tables)))).1.clone()
    }
}

impl Kind for Vocabulary {
    type Segment = TermTable;
    type Companion = ();
    const REPRIEVE: Duration = Duration::ZERO;
    const MENDS_UNASKED: bool = false;
    const IS_QUICK: bool = false;

    fn empty(&self) -> (NodeIndex, ()) {
        (NodeIndex::above(&self.pool, self.shape.group), ())
    }

    fn weight(&self, node: NodeRef<'_>) -> u64 {
        self.shape.weight(node)
    }

    fn sizes(&self, _: Load) -> Sizes {
        let threads = self.threads.most() as u64;
        Sizes { threads, least_share: 16 << 20, largest: self.table_len, largest_merged: self.table_len / 8 }
    }

    fn is_worn(&self, table: &TermTable, live: u64) -> bool {
        2 * live < table.text_bytes()
    }

    fn build(&self, job: Job<TermTable>, occasion: Occasion<'_>) -> io::Result<TermTable> {
        let mut table =
            TermTable::build(self.shape, job.nodes, occasion.is_closed).ok_or(io::ErrorKind::Interrupted)?;
        // Each of the tables that are being built may take as much.
        let mut resident_bytes = occasion.load.resident_bytes;
        let sharers = occasion.bytes_under_way.div_ceil(job.bytes.max(1)).max(self.threads.most() as u64);
        let mut stays = |topic: &Topic| {
            resident_bytes += sharers * table.len_of(*topic);
            self.has_room(*topic, resident_bytes)
        };
        let evicted: Vec<Topic> = Topic::ALL.into_iter().filter(|topic| !stays(topic)).collect();
        let has_disk = occasion.is_asked_for || self.volume.check_spare(table.bytes()).is_ok();
        if (self.is_stored || !evicted.is_empty() && table.class.is_some()) && has_disk {
            let kind = storage::Kind::Terms;
            let file = if self.is_stored { self.volume.create(kind) } else { self.volume.temporary(kind) };
            // Without the file, a table still answers from what stays in memory.
            _ = file.and_then(|file| table.write(file));
        }
        evicted.into_iter().for_each(|topic| table.drop_from_memory(topic));
        Ok(table)
    }
}

impl Layer<Vocabulary> {
    /// Reads every table that has a file, and marks those that are damaged.
    pub(super) fn verify(&self) {
        self.segments().iter().filter(|table| table.verify().is_err()).for_each(|table| table.mark_damaged());
    }

    /// `None` if no table can answer the query.
    pub(crate) fn work_for(&self, query: &TermQuery) -> Option<Work> {
        let add = |sum: Option<Work>, (term_bytes, disk_bytes)| {
            let sum = sum.unwrap_or_default();
            Some(Work { term_bytes: sum.term_bytes + term_bytes, disk_bytes: sum.disk_bytes + disk_bytes })
        };
        self.segments().iter().filter_map(|table| table.work_for(query)).fold(None, add)
    }

    pub(crate) fn count(&self, query: &TermQuery, work: Work, threads: &Threads) -> Counts {
        let tables = self.segments();
        let resident_bytes = || tables.iter().map(|table| table.resident_bytes()).sum::<u64>();
        let count =
            |table: &Arc<TermTable>| table.count(query, |topic, len| self.kind.has_room(topic, resident_bytes() + len));
        let own = match work.term_bytes + work.disk_bytes < WORTH_SHARING {
            true => tables.iter().map(count).collect(),
            false => threads.map(tables.iter(), count),
        };
        Counts::new(tables.clone(), self.kind.directory_of(&tables), own)
    }
}
