//! The undo tree as records: one for each step, written again when the step is undone or redone.

use std::collections::{BTreeSet, VecDeque};
use std::sync::atomic::{AtomicU64, Ordering};

use sigrope_signatures::SigString;
use smallvec::SmallVec;

use super::{Content, History, State, Step, StepBytes, Version};
use crate::base::codec::{Reader, Writer};
use crate::base::encoding::Encoding;
use crate::document::change::{Span, StepChange};
use crate::text::stored::{RecordWriter, TextRef};

/// Identifies one write of a history to a store, uniquely in the process. It detects that a document was swapped for
/// another, whose history is not the stored one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct StoredId(u64);

/// What has changed since the history was last written to the store.
pub(super) struct Journal {
    stored_id: StoredId,
    first_new: Version,
    /// The already stored states that have since been undone, redone or forgotten.
    touched: BTreeSet<Version>,
}

/// What a document's record says of its history.
#[derive(Clone, Copy)]
pub(crate) struct Outline {
    pub root: u64,
    current: u64,
    budget: Option<u64>,
    greatest_len: u64,
}

/// The latest record of a step. Among siblings, redo prefers the one recorded last.
pub(crate) struct StepRecord<'a> {
    pub version: u64,
    pub position: usize,
    pub bytes: &'a [u8],
}

impl Outline {
    pub(crate) fn read(reader: &mut Reader<'_>) -> Option<Self> {
        let (root, current) = (reader.number().filter(|&root| root < u64::MAX / 2)?, reader.number()?);
        Some(Self { root, current, budget: reader.optional()?, greatest_len: reader.number()? })
    }
}

impl Journal {
    pub(super) fn touch(journal: &mut Option<Box<Self>>, version: Version) {
        if let Some(journal) = journal.as_mut().filter(|journal| version < journal.first_new) {
            journal.touched.insert(version);
        }
    }
}

impl History {
    pub(crate) fn write_outline(&self, out: &mut Writer) {
        out.numbers([self.root.0, self.current.0]);
        out.optional(self.budget);
        out.number(self.greatest_len);
    }

    pub(crate) fn stored_id(&self) -> Option<StoredId> {
        self.journal.as_ref().map(|journal| journal.stored_id)
    }

    pub(crate) fn forget_stored_id(&mut self) {
        self.journal = None;
    }

    fn start_journal(&mut self) -> StoredId {
        static LAST: AtomicU64 = AtomicU64::new(0);
        let stored_id = StoredId(LAST.fetch_add(1, Ordering::Relaxed));
        self.journal = Some(Box::new(Journal { stored_id, first_new: self.next_version(), touched: BTreeSet::new() }));
        stored_id
    }

    /// Calls `record` for each step that has changed since the history was last stored, or for all if it never was. A
    /// forgotten step gets an empty record.
    pub(crate) fn store(&mut self, mut record: impl FnMut(u64, RecordWriter)) -> StoredId {
        let (first_new, touched) =
            self.journal.take().map_or_else(Default::default, |old| (old.first_new, old.touched));
        let new = (first_new.max(self.root).0..self.next_version().0).map(Version);
        let mut versions: Vec<Version> = new.filter(|&version| self.get(version).is_some()).chain(touched).collect();
        versions.retain(|&version| version > self.root);
        let rank = |version: &Version| {
            self.get(self.parent(*version)?)?.children.iter().rev().position(|child| child == version)
        };
        versions.sort_by_cached_key(|version| std::cmp::Reverse(rank(version)));
        for version in versions {
            let mut writer = RecordWriter::default();
            if let Some((parent, step)) = self.get(version).and_then(|state| state.origin.as_ref()) {
                writer.out.number(version.0 - parent.0);
                step.write(&mut writer);
            }
            record(version.0, writer);
        }
        self.start_journal()
    }

    /// Rebuilds the history of a text of `len` bytes from the steps after its root, in order. `None` if they are
    /// inconsistent.
    pub(crate) fn restore(
        outline: Outline,
        records: &[StepRecord<'_>],
        len: u64,
        resolve: &mut impl FnMut(TextRef) -> SigString,
    ) -> Option<Self> {
        // Versions are renumbered to close the gaps that forgotten branches left.
        let Outline { root, current, budget, greatest_len } = outline;
        let index_of = |version| {
            let found = records.binary_search_by_key(&version, |record| record.version);
            if version == root { Some(0) } else { found.ok().map(|index| index + 1) }
        };
        let version = |index: usize| Version(root + index as u64);
        let mut states = vec![State { origin: None, children: SmallVec::new(), applied: true, cost: 0 }];
        let mut parents = vec![0];
        for record in records {
            let mut reader = Reader(record.bytes);
            let parent = index_of(record.version.checked_sub(reader.number().filter(|&back| back > 0)?)?)?;
            let origin = Some((version(parent), Step::read(&mut reader, resolve)?));
            states.push(State { origin, children: SmallVec::new(), applied: false, cost: 0 });
            parents.push(parent);
        }
        let mut by_position: Vec<usize> = (1..states.len()).collect();
        by_position.sort_unstable_by_key(|&index| records[index - 1].position);
        by_position.into_iter().for_each(|index| states[parents[index]].children.push(version(index)));

        // Derive each state's length from the current state's: first up to the root, then down the branches.
        let (current, mut lens) = (index_of(current)?, vec![len; states.len()]);
        let mut index = current;
        while let State { origin: Some((_, step)), applied, .. } = &mut states[index] {
            let (removed, inserted) = step.totals()?;
            (*applied, lens[parents[index]]) = (true, lens[index].checked_sub(inserted)?.checked_add(removed)?);
            index = parents[index];
        }
        let (mut total, mut resident) = (0_u64, 0);
        for (index, State { origin, applied, cost, .. }) in states.iter_mut().enumerate() {
            let Some((_, step)) = origin else { continue };
            lens[index] = step.check(lens[parents[index]], *applied)?;
            *cost = step.cost(lens[index]);
            (total, resident) = (total.saturating_add(*cost), resident + step.resident());
        }

        let states: VecDeque<Option<State>> = states.into_iter().map(Some).collect();
        let (root, current) = (version(0), version(current));
        let mut history = Self { states, root, current, cost: total, resident, budget, ..Self::new(greatest_len) };
        if records.last().is_none_or(|last| version(records.len()).0 == last.version) {
            history.start_journal();
        }
        (!history.is_off() || records.is_empty()).then_some(history)
    }

    /// The texts that steps hold.
    pub(crate) fn texts(&self) -> impl Iterator<Item = &SigString> {
        let steps = self.states.iter().filter_map(|state| Some(&state.as_ref()?.origin.as_ref()?.1.content));
        steps.flat_map(|content| match content {
            Content::Texts { before, after, .. } => vec![before, after],
            Content::Bytes(_) => Vec::new(),
        })
    }
}

impl Step {
    fn write(&self, writer: &mut RecordWriter) {
        let out = &mut writer.out;
        out.number(matches!(self.change, StepChange::Swap(_)));
        match &self.change {
            StepChange::Swap(bounds) => out.numbers(*bounds),
            change => {
                let spans = change.spans();
                out.count(spans.len());
                spans.iter().fold(0, |end, span| {
                    out.numbers([span.start - end, span.removed, span.inserted]);
                    span.start + span.removed
                });
            }
        }
        out.number(matches!(self.content, Content::Texts { .. }));
        match &self.content {
            Content::Bytes(bytes) => out.bytes(bytes),
            Content::Texts { before, after, encodings } => {
                [before, after].into_iter().for_each(|text| writer.text(text));
                encodings.iter().flat_map(|pair| **pair).for_each(|encoding| encoding.write(&mut writer.out));
            }
        }
    }

    fn read(reader: &mut Reader<'_>, resolve: &mut impl FnMut(TextRef) -> SigString) -> Option<Self> {
        let mut end = 0_u64;
        let span = |reader: &mut Reader<'_>| {
            let (start, removed) = (end.checked_add(reader.number()?)?, reader.number()?);
            end = start.checked_add(removed)?;
            Some(Span { start, removed, inserted: reader.number()? })
        };
        let change = match reader.flag()? {
            true => StepChange::Swap([reader.number()?, reader.number()?, reader.number()?]),
            false => StepChange::Spans(reader.list(span)?),
        };
        let content = match reader.flag()? {
            true => Content::Texts {
                before: resolve(TextRef::read(reader)?),
                after: resolve(TextRef::read(reader)?),
                encodings: match reader.0 {
                    [] => None,
                    _ => Some(Box::new([Encoding::read(reader)?, Encoding::read(reader)?])),
                },
            },
            false => Content::Bytes(StepBytes::from_slice(reader.bytes()?)),
        };
        Some(Self { change, content, displaced: Vec::new(), selections: None })
    }

    /// The bytes removed and inserted.
    fn totals(&self) -> Option<(u64, u64)> {
        let add = |(removed, inserted): (u64, u64), span: &Span| {
            Some((removed.checked_add(span.removed)?, inserted.checked_add(span.inserted)?))
        };
        self.change.spans().iter().try_fold((0, 0), add)
    }

    /// The length after the step, if it can be made in a text of `len` bytes.
    fn check(&self, len: u64, applied: bool) -> Option<u64> {
        let (removed, inserted) = self.totals()?;
        let after_len = len.checked_sub(removed)?.checked_add(inserted)?;
        let is_inside = match &self.change {
            StepChange::Swap([start, middle, end]) => start < middle && middle < end && *end <= len,
            change => change.spans().last().is_some_and(|last| last.start + last.removed <= len),
        };
        let has_content = match (&self.content, &self.change) {
            (Content::Texts { before, after, .. }, _) => (before.len(), after.len()) == (len, after_len),
            (Content::Bytes(absent), StepChange::Spans(_)) => {
                // Such a step copies all that it touches.
                absent.len() as u64 == if applied { removed } else { inserted } && removed.max(inserted) <= 1 << 20
            }
            (Content::Bytes(_), _) => false,
        };
        (is_inside && has_content).then_some(after_len)
    }
}
