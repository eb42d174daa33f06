//! The gram filter: a bit-sliced signature file that says which 4 KiB of the text may have a match.
//!
//! It takes a quarter of the size of the text, and about a second a gibibyte to build. It knows text by node, so a
//! block move changes a few of its columns and an undo none.
//!
//! The *token filter*, for parameterized search, is a second one with token grams and a quarter of the rows. It is started
//! by the first search that could use it.

mod columns;
mod geometry;
mod lookup;
mod matrix;
mod memory;
mod rows;
mod table;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use sigrope_signatures::Pool;
use sigrope_signatures::unstable::{NodeIndex, NodeRef};

pub(crate) use self::geometry::Geometry;
pub(crate) use self::lookup::{Columns, Passed};
pub(crate) use self::matrix::{Matrix, Span};
use self::table::Destination;
pub(crate) use self::table::Table;
use super::Setting;
use super::layer::{Job, Kind, Layer, Load, Lookup, Occasion, Segment, Sizes};
use crate::base::options::Options;
use crate::base::threads::Threads;
use crate::io::storage::Volume;
use crate::query::Renaming;
use crate::query::grams::Formula;
use crate::query::reach::Reach;

/// The bounds on the text of a full table. Larger ones are quicker to look up in, and cost more to build again.
const SMALLEST_TABLE: u64 = 8 << 20;
const LARGEST_TABLE: u64 = 64 << 20;

pub(crate) struct Filter {
    pool: Pool,
    geometry: Geometry,
    /// The memory that the tables may take.
    room: u64,
    volume: Arc<Volume>,
    is_stored: bool,
    threads: Threads,
    chosen_table_len: Option<u64>,
}

impl Filter {
    pub(super) fn of_bytes(setting: &Setting<'_>, options: &Options) -> Self {
        Self {
            pool: setting.pool.clone(),
            geometry: Geometry::of(setting.pool),
            room: options.budget().filter(),
            volume: setting.volume.clone(),
            is_stored: setting.is_stored,
            threads: Threads::of(setting.pool),
            chosen_table_len: options.batch_bytes,
        }
    }

    pub(super) fn of_tokens(setting: &Setting<'_>, options: &Options) -> Self {
        let filter = Self::of_bytes(setting, options);
        Self { geometry: filter.geometry.for_tokens(), room: filter.room / 4, is_stored: false, ..filter }
    }

    /// Whether the budget has room for a token filter beside this one.
    pub(super) fn affords_tokens(&self, text_bytes: u64) -> bool {
        text_bytes / 3 <= Geometry::LARGEST_ZONE.max(self.room)
    }
}

impl Kind for Filter {
    type Segment = Table;
    type Companion = ();
    const REPRIEVE: Duration = Duration::ZERO;
    const MENDS_UNASKED: bool = false;
    const IS_QUICK: bool = true;

    fn empty(&self) -> (NodeIndex, ()) {
        (NodeIndex::above(&self.pool, self.geometry.zone), ())
    }

    fn weight(&self, node: NodeRef<'_>) -> u64 {
        table::weight(node, self.geometry)
    }

    /// The bits of the tables that are being built take at most half of the filter's memory, unless the tables would then
    /// be so many that their files run short.
    fn sizes(&self, load: Load) -> Sizes {
        let threads = self.threads.most() as u64;
        let affordable = (2 * self.room / threads).max(load.text_bytes / 128);
        let largest = self.chosen_table_len.unwrap_or(affordable.clamp(SMALLEST_TABLE, LARGEST_TABLE));
        Sizes { threads, least_share: 2 << 20, largest, largest_merged: largest / 8 }
    }

    /// A table loses its dead nodes when they are a third of it.
    fn is_worn(&self, table: &Table, live: u64) -> bool {
        3 * live < 2 * table.text_bytes()
    }

    fn build(&self, job: Job<Table>, occasion: Occasion<'_>) -> io::Result<Table> {
        let on_all_threads = self.threads.most() as u64 * job.bytes;
        let needed = occasion.load.resident_bytes + self.geometry.bit_bytes(occasion.bytes_under_way + on_all_threads);
        let to = Destination {
            volume: &self.volume,
            // A file for each burst of typing would cost more than the little memory that it saves.
            in_memory: needed <= self.room || job.bytes <= 4 * self.geometry.zone,
            in_store: self.is_stored && job.bytes > self.geometry.zone,
            spare: (!occasion.is_asked_for).then_some(on_all_threads / 3),
        };
        let table = Table::build(&self.pool, self.geometry, job.nodes, to, occasion.is_closed);
        table.ok_or(io::ErrorKind::Interrupted.into())
    }
}

impl Layer<Filter> {
    /// Reads every table that has a file, and marks those that are damaged.
    pub(super) fn verify(&self) {
        self.segments().iter().filter(|table| table.matrix.verify().is_err()).for_each(|table| table.mark_damaged());
    }

    /// The columns that may have a match, and the nodes above them. `None` if there is no filter yet.
    pub(crate) fn look_up(&self, formula: impl FnOnce() -> Formula, reach: Reach) -> Option<(Lookup, Columns)> {
        let state = Some(self.state.read()).filter(|state| !state.segments.is_empty())?;
        let pass = |matrices: &[&Matrix]| Passed::new(matrices, self.kind.geometry, &formula(), reach);
        let columns = Columns::new(state.segments.clone(), pass);
        Some((state.mark(columns.hits()), columns))
    }

    /// The same from the token filter, once that has had all the documents.
    pub(crate) fn look_up_code(&self, code: &Renaming, reach: Reach) -> Option<(Lookup, Columns)> {
        let state = Some(self.state.read()).filter(|state| !state.texts.is_empty())?;
        let pass = |matrices: &[&Matrix]| Passed::of_code(matrices, self.kind.geometry, code, reach);
        let columns = Columns::new(state.segments.clone(), pass);
        Some((state.mark(columns.hits()), columns))
    }
}
