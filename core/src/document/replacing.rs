//! Making any number of replacements in a text, in bounded memory.
//!
//! The text is changed a batch at a time. A step lists its replacements so that marks can follow them, at 24 bytes each.
//! If they are too many for that, the list is [packed](Packed) into the pool, which can spill it.

use std::ops::Range;
use std::sync::Arc;

use sigrope_signatures::{Pool, SigString};
use smallvec::SmallVec;

use super::Prepared;
use super::change::{Span, StepChange};
use crate::base::budget::Budget;
use crate::base::cancel::CancelToken;
use crate::base::codec::{Reader, Writer};
use crate::base::error::Result;
use crate::text::{Text, TextBuilder, edit};

/// The replacements that are kept in memory as they are, where text is being spilled.
const MOST_LISTED_WHEN_PAGED: usize = 32 << 10;
const LARGEST_BATCH: usize = 1 << 20;
/// A batch also ends when its new text has this many bytes for each replacement that it has room for.
const BYTES_PER_PLACE: usize = 32;
/// A group has at most so many replacements, each at most so far from the one before.
const LARGEST_GROUP: usize = 16 << 10;
const LONGEST_GAP: u64 = 16 << 10;

/// The replacements of a step, in groups of neighbours.
pub(super) struct Packed {
    /// For each replacement: its distance from the one before in its group, and the bytes that it removes and inserts.
    numbers: SigString,
    /// Where the numbers of each group start, and where the last end.
    bounds: Vec<u64>,
}

impl Packed {
    /// The replacements of a group that starts at `start`, or those that undo them. `None` if they cannot be read.
    pub(super) fn group(&self, index: usize, mut start: u64, is_inverse: bool) -> Option<Vec<Span>> {
        let mut bytes = Vec::new();
        self.numbers.read(self.bounds[index]..self.bounds[index + 1], &mut bytes).ok()?;
        let mut reader = Reader(&bytes);
        let mut spans = Vec::new();
        while !reader.0.is_empty() {
            start += reader.number::<u64>()?;
            let lens = (reader.number()?, reader.number()?);
            let (removed, inserted) = if is_inverse { (lens.1, lens.0) } else { lens };
            spans.push(Span { start, removed, inserted });
            start += removed;
        }
        Some(spans)
    }
}

struct Packer {
    /// One span over each group.
    groups: Vec<Span>,
    in_last_group: usize,
    bounds: Vec<u64>,
    numbers: TextBuilder,
    len: u64,
}

impl Packer {
    fn new(pool: &Pool) -> Self {
        Self { groups: Vec::new(), in_last_group: 0, bounds: Vec::new(), numbers: TextBuilder::in_pool(pool), len: 0 }
    }

    fn pack(&mut self, spans: impl Iterator<Item = Span>) -> Result<()> {
        let mut out = Writer::default();
        for span in spans {
            let gap_after = |group: &Span| span.start - (group.start + group.removed);
            let has_room = self.in_last_group < LARGEST_GROUP;
            let mut gap = 0;
            if let Some(group) = self.groups.last_mut().filter(|group| has_room && gap_after(group) <= LONGEST_GAP) {
                gap = gap_after(group);
                group.removed += gap + span.removed;
                group.inserted += gap + span.inserted;
                self.in_last_group += 1;
            } else {
                self.groups.push(span);
                self.bounds.push(self.len + out.0.len() as u64);
                self.in_last_group = 1;
            }
            out.numbers([gap, span.removed, span.inserted]);
        }
        self.len += out.0.len() as u64;
        self.numbers.try_push(&out.0)
    }

    fn finish(mut self) -> Result<StepChange> {
        self.bounds.push(self.len);
        let packed = Packed { numbers: self.numbers.parse_buffer()?.string()?.clone(), bounds: self.bounds };
        Ok(StepChange::Groups { groups: self.groups.into(), packed: Arc::new(packed), is_inverse: false })
    }
}

/// Takes the replacements for one text, in order.
pub(crate) struct Replacer<'a> {
    before: &'a Text,
    /// The text with the finished batches.
    after: SigString,
    /// Each range of the batch, and the part of `bytes` that takes its place.
    batch: Vec<(Range<u64>, Range<usize>)>,
    bytes: Vec<u8>,
    batch_len: usize,
    listed: SmallVec<[Span; 1]>,
    most_listed: usize,
    packer: Option<Packer>,
    cancel: &'a CancelToken,
}

impl<'a> Replacer<'a> {
    /// `earlier` is the number of replacements that have been made in other texts along with these.
    pub(crate) fn new(before: &'a Text, earlier: u64, cancel: &'a CancelToken) -> Result<Self> {
        let room = match before.pool().is_paging() {
            true => MOST_LISTED_WHEN_PAGED,
            false => MOST_LISTED_WHEN_PAGED.max(Budget::default().history() as usize / size_of::<Span>()),
        };
        Ok(Self {
            before,
            after: before.string()?.clone(),
            batch: Vec::new(),
            bytes: Vec::new(),
            batch_len: room.min(LARGEST_BATCH),
            listed: SmallVec::new(),
            // A few take less memory than packing them does.
            most_listed: room.saturating_sub(earlier as usize).max(32),
            packer: None,
            cancel,
        })
    }

    #[inline]
    pub(crate) fn replace(&mut self, range: Range<u64>, with: &[u8]) -> Result<()> {
        if range.is_empty() && with.is_empty() {
            return Ok(());
        }
        let start = self.bytes.len();
        self.bytes.extend_from_slice(with);
        self.batch.push((range, start..self.bytes.len()));
        let is_full = self.batch.len() == self.batch_len || self.bytes.len() >= BYTES_PER_PLACE * self.batch_len;
        if is_full { self.end_batch() } else { Ok(()) }
    }

    fn end_batch(&mut self) -> Result<()> {
        // The text after the last batch is unchanged, so an offset there keeps its distance from the end.
        let old_len = self.before.string()?.len();
        let new_len = self.after.len();
        let shifted = |offset: u64| new_len - (old_len - offset);
        let edits = self.batch.iter().take_while(|_| !self.cancel.is_cancelled());
        let edits = edits.map(|(range, with)| (shifted(range.start)..shifted(range.end), &self.bytes[with.clone()]));
        self.after = edit::splice_all(&self.after, edits)?;
        self.cancel.check()?;
        self.after.pool().check_room()?;

        self.bytes.clear();
        self.listed.extend(self.batch.drain(..).map(|(range, with)| Span::new(&range, with.len() as u64)));
        if self.packer.is_some() || self.listed.len() > self.most_listed {
            self.packer.get_or_insert_with(|| Packer::new(self.before.pool())).pack(self.listed.drain(..))?;
        }
        Ok(())
    }

    pub(crate) fn finish(mut self) -> Result<Prepared> {
        self.end_batch()?;
        self.listed.shrink_to_fit();
        let change = self.packer.map_or(Ok(StepChange::Spans(self.listed)), Packer::finish)?;
        Prepared::new(self.before, &Text::from_string(self.after), change)
    }
}
