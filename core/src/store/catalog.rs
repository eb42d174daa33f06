//! The log of documents, steps, notes and the index. Each commit appends one frame of entries, and a later
//! entry replaces an earlier one with the same key.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::ops::Range;
use std::sync::Arc;

use twox_hash::XxHash3_64;

use super::Keeping;
use crate::base::codec::Reader;
use crate::base::ids::DocId;
use crate::base::options::Suffixes;
use crate::document::{DocumentRecord, StepRecord};
use crate::io::storage::{DataFile, FileId, Storage, damaged};
use crate::text::stored::RecordWriter;
use sigrope_sbtree::fold::unicode_version;

/// A frame starts with the length and the checksum of its entries.
const FRAME_HEADER: usize = 16;

/// An entry with no bytes removes its key, and for a document also its steps.
#[derive(Clone, Copy)]
pub(crate) enum EntryKey<'a> {
    Document(DocId),
    Step(DocId, u64),
    Note(&'a str),
    Tree(Suffixes, FileId),
    /// Which trees are in use, and which documents they do not cover.
    Index,
    Table(FileId),
    Extras,
    TermTable(FileId),
    /// Which tables of the vocabulary are in use.
    Vocabulary,
}

/// A frame being written.
pub(crate) struct Frame {
    pub(super) record: RecordWriter,
    /// One for each of its texts.
    pub(super) keepings: Vec<Keeping>,
}

impl Frame {
    pub(crate) fn new() -> Self {
        let mut record = RecordWriter::default();
        record.out.0.resize(FRAME_HEADER, 0);
        Self { record, keepings: Vec::new() }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.record.out.0.len() == FRAME_HEADER
    }

    pub(crate) fn put(&mut self, key: EntryKey<'_>, entry: RecordWriter) {
        self.put_with(key, entry, Keeping::Copy);
    }

    pub(crate) fn put_with(&mut self, key: EntryKey<'_>, entry: RecordWriter, keeping: Keeping) {
        self.keepings.extend(entry.texts.iter().map(|_| keeping));
        let RecordWriter { out, texts } = &mut self.record;
        match key {
            EntryKey::Document(doc) => out.numbers([1, u64::from(doc)]),
            EntryKey::Step(doc, version) => out.numbers([2, doc.into(), version]),
            EntryKey::Note(name) => {
                out.number(3_u8);
                out.bytes(name.as_bytes());
            }
            EntryKey::Tree(Suffixes::All, id) => out.numbers([4, id.0]),
            EntryKey::Tree(_, id) => out.numbers([6, id.0]),
            EntryKey::Table(id) => out.numbers([7, id.0]),
            EntryKey::Extras => out.numbers([8_u8, 0]),
            EntryKey::TermTable(id) => out.numbers([9, id.0]),
            EntryKey::Vocabulary => out.numbers([10_u8, 0]),
            EntryKey::Index => out.number(5_u8),
        }
        out.bytes(&entry.out.0);
        let start = out.0.len() - entry.out.0.len();
        texts.extend(entry.texts.into_iter().map(|(at, text)| (start + at, text)));
    }

    /// Fills in the header of a frame that is to stand at `offset`.
    pub(super) fn seal(frame: &mut [u8], offset: u64) {
        let (header, entries) = frame.split_at_mut(FRAME_HEADER);
        let words = [entries.len() as u64, XxHash3_64::oneshot_with_seed(offset, entries)];
        header.copy_from_slice(words.map(u64::to_le_bytes).as_flattened());
    }

    /// Where the entries of the frame at `offset` are, and whether they are intact.
    pub(super) fn find(log: &[u8], offset: usize) -> Option<(Range<usize>, bool)> {
        let mut reader = Reader(log.get(offset..)?);
        let (len, checksum) = (usize::try_from(reader.word()?).ok()?, reader.word()?);
        let is_intact = XxHash3_64::oneshot_with_seed(offset as u64, reader.0.get(..len)?) == checksum;
        Some((offset + FRAME_HEADER..offset + FRAME_HEADER + len, is_intact))
    }
}

/// The latest entry for each key, as a range of the log.
#[derive(Default)]
pub(super) struct Catalog {
    log: Vec<u8>,
    documents: BTreeMap<DocId, Range<usize>>,
    steps: BTreeMap<(DocId, u64), Range<usize>>,
    notes: BTreeMap<String, Range<usize>>,
    trees: BTreeMap<FileId, Range<usize>>,
    sampled_trees: BTreeMap<FileId, Range<usize>>,
    tables: BTreeMap<FileId, Range<usize>>,
    index: Range<usize>,
    extras: Range<usize>,
    term_tables: BTreeMap<FileId, Range<usize>>,
    vocabulary: Range<usize>,
}

/// What the entry [`EntryKey::Index`] says.
#[derive(Default)]
pub(super) struct Coverage {
    pub trees: Vec<FileId>,
    /// The documents that have leaves in no tree; `None` if any may.
    pub unindexed: Option<Vec<DocId>>,
}

impl Coverage {
    pub(super) fn entry(&self) -> RecordWriter {
        let mut record = RecordWriter::default();
        record.out.count(self.trees.len());
        self.trees.iter().for_each(|tree| record.out.number(tree.0));
        record.out.optional(self.unindexed.as_ref().map(|docs| docs.len() as u64));
        self.unindexed.iter().flatten().for_each(|&doc| record.out.number(doc));
        record
    }

    fn read(reader: &mut Reader<'_>) -> Option<Self> {
        let trees = reader.list(|reader| reader.number().map(FileId))?;
        let doc = |reader: &mut Reader<'_>| reader.number::<u64>().map(DocId::from);
        Some(Self { trees, unindexed: if reader.flag()? { Some(reader.list(doc)?) } else { None } })
    }
}

/// What the entry [`EntryKey::Extras`] says: all of the index that format 1 lacks. A store without one has the default.
#[derive(Default)]
pub(super) struct Extras {
    pub suffixes: Suffixes,
    /// What the tables and the sampled trees were folded by.
    pub unicode_version: u32,
    pub tables: Vec<FileId>,
    /// Whether its workspace is in place.
    pub in_place: bool,
}

impl Extras {
    pub(super) fn entry(&self) -> RecordWriter {
        let mut record = RecordWriter::default();
        record.out.numbers([u32::from(self.suffixes == Suffixes::All), self.unicode_version]);
        record.out.count(self.tables.len());
        self.tables.iter().for_each(|table| record.out.number(table.0));
        if self.in_place {
            record.out.number(true);
        }
        record
    }

    fn read(reader: &mut Reader<'_>) -> Option<Self> {
        let suffixes = if reader.number::<u64>()? == 1 { Suffixes::All } else { Suffixes::Sampled };
        Some(Self {
            suffixes,
            unicode_version: reader.number()?,
            tables: reader.list(|reader| reader.number().map(FileId))?,
            in_place: reader.flag().unwrap_or(false),
        })
    }
}

/// The entry [`EntryKey::Vocabulary`]. A store without a vocabulary has none.
pub(super) fn vocabulary_entry(tables: &[FileId]) -> RecordWriter {
    let mut record = RecordWriter::default();
    if !tables.is_empty() {
        record.out.count(tables.len());
        record.out.numbers(tables.iter().map(|table| table.0));
    }
    record
}

fn set<K: Ord>(map: &mut BTreeMap<K, Range<usize>>, key: K, entry: Range<usize>) {
    _ = if entry.is_empty() { map.remove(&key) } else { map.insert(key, entry) };
}

impl Catalog {
    /// Reads the first `len` bytes of the log. A frame that is damaged in the first copy is taken from the second.
    pub(super) fn read(copies: &[Arc<DataFile>], len: u64) -> io::Result<Self> {
        let lost = || damaged("each copy of the catalog");
        let (mut catalog, mut spare) = (Self::default(), None);
        let (mut log, mut offset) = (copies.first().ok_or_else(lost)?.read_up_to(len)?, 0);
        while (offset as u64) < len {
            let intact = |log: &[u8]| Frame::find(log, offset).filter(|frame| frame.1).map(|frame| frame.0);
            let entries = match intact(&log) {
                Some(entries) => entries,
                None => {
                    let spare = match &mut spare {
                        Some(spare) => spare,
                        None => spare.insert(copies.get(1).ok_or_else(lost)?.read_up_to(len)?),
                    };
                    let entries = intact(spare).ok_or_else(lost)?;
                    log.resize(log.len().max(entries.end), 0);
                    log[offset..entries.end].copy_from_slice(&spare[offset..entries.end]);
                    entries
                }
            };
            offset = entries.end;
            catalog.apply(&log, entries).ok_or_else(lost)?;
        }
        Ok(Self { log, ..catalog })
    }

    /// Whether this copy of the log equals the bytes that were read.
    pub(super) fn is_in(&self, copy: &DataFile) -> io::Result<bool> {
        Ok(copy.read_up_to(self.log.len() as u64)? == self.log)
    }

    fn apply(&mut self, log: &[u8], entries: Range<usize>) -> Option<()> {
        let reader = &mut Reader(&log[entries.clone()]);
        let entry = |reader: &mut Reader<'_>| {
            let (len, end) = (reader.bytes()?.len(), entries.end - reader.0.len());
            Some(end - len..end)
        };
        while !reader.0.is_empty() {
            match reader.number::<u8>()? {
                1 => {
                    let (doc, entry) = (DocId::from(reader.number::<u64>()?), entry(reader)?);
                    if entry.is_empty() {
                        while let Some((&step, _)) = self.steps.range((doc, 0)..=(doc, u64::MAX)).next() {
                            self.steps.remove(&step);
                        }
                    }
                    set(&mut self.documents, doc, entry);
                }
                2 => set(&mut self.steps, (reader.number::<u64>()?.into(), reader.number()?), entry(reader)?),
                3 => set(&mut self.notes, str::from_utf8(reader.bytes()?).ok()?.into(), entry(reader)?),
                4 => set(&mut self.trees, FileId(reader.number()?), entry(reader)?),
                5 => self.index = entry(reader)?,
                6 => set(&mut self.sampled_trees, FileId(reader.number()?), entry(reader)?),
                7 => set(&mut self.tables, FileId(reader.number()?), entry(reader)?),
                0 => return None,
                kind => match (kind, reader.number::<u64>()?, entry(reader)?) {
                    (8, 0, entry) => self.extras = entry,
                    (9, id, entry) => set(&mut self.term_tables, FileId(id.try_into().ok()?), entry),
                    (10, 0, entry) => self.vocabulary = entry,
                    // Later releases may add entries that a store is whole without.
                    _ => continue,
                },
            }
        }
        Some(())
    }

    pub(super) fn documents(&self) -> impl Iterator<Item = io::Result<(DocId, DocumentRecord)>> {
        self.documents.iter().map(|(&doc, entry)| {
            let record = DocumentRecord::read(&self.log[entry.clone()]);
            Ok((doc, record.ok_or_else(|| damaged(format_args!("the entry of document {doc}")))?))
        })
    }

    /// The steps of a document that come after the root of its history, in order.
    pub(super) fn steps(&self, doc: DocId, root: u64) -> impl Iterator<Item = StepRecord<'_>> {
        let steps = self.steps.range((doc, root + 1)..=(doc, u64::MAX));
        steps.map(|(&(_, version), entry)| StepRecord {
            version,
            position: entry.start,
            bytes: &self.log[entry.clone()],
        })
    }

    pub(super) fn notes(&self) -> impl Iterator<Item = (&str, &[u8])> {
        self.notes.iter().map(|(name, entry)| (name.as_str(), &self.log[entry.clone()]))
    }

    pub(super) fn coverage(&self) -> Coverage {
        let coverage = Coverage::read(&mut Reader(&self.log[self.index.clone()])).unwrap_or_default();
        let is_folded = coverage.trees.iter().any(|id| self.sampled_trees.contains_key(id));
        if is_folded && self.extras().unicode_version != unicode_version() { Coverage::default() } else { coverage }
    }

    pub(super) fn extras(&self) -> Extras {
        let mut extras = Extras::read(&mut Reader(&self.log[self.extras.clone()])).unwrap_or_default();
        if !extras.tables.is_empty() && extras.unicode_version != unicode_version() {
            extras.tables.clear();
        }
        extras
    }

    /// The tables of the vocabulary, in order and each once.
    pub(super) fn vocabulary(&self) -> BTreeSet<FileId> {
        Reader(&self.log[self.vocabulary.clone()]).list(|reader| reader.number().map(FileId)).unwrap_or_default()
    }

    pub(super) fn term_table(&self, id: FileId) -> Option<Reader<'_>> {
        self.term_tables.get(&id).map(|entry| Reader(&self.log[entry.clone()]))
    }

    /// The entries that list the parts of the index, as they are stored.
    pub(super) fn index_entries(&self) -> [Vec<u8>; 3] {
        [&self.index, &self.extras, &self.vocabulary].map(|entry| self.log[entry.clone()].to_vec())
    }

    pub(super) fn tree(&self, id: FileId) -> Option<(Suffixes, Reader<'_>)> {
        let kinds = [(Suffixes::Sampled, &self.sampled_trees), (Suffixes::All, &self.trees)];
        kinds.into_iter().find_map(|(suffixes, trees)| Some((suffixes, Reader(&self.log[trees.get(&id)?.clone()]))))
    }

    pub(super) fn table(&self, id: FileId) -> Option<Reader<'_>> {
        self.tables.get(&id).map(|entry| Reader(&self.log[entry.clone()]))
    }

    /// About how long the log would be if it were written afresh.
    pub(super) fn live_bytes(&self) -> u64 {
        let size = |len: usize| len as u64 + 8;
        let steps = |(doc, record): (DocId, DocumentRecord)| self.steps(doc, record.history.root);
        let steps = self.documents().flatten().flat_map(steps).map(|step| step.bytes.len());
        let trees =
            self.coverage().trees.into_iter().filter_map(|id| self.trees.get(&id).or(self.sampled_trees.get(&id)));
        let trees = trees.chain(self.extras().tables.into_iter().filter_map(|id| self.tables.get(&id)));
        let trees = trees.chain(self.vocabulary().into_iter().filter_map(|id| self.term_tables.get(&id)));
        let others = self.documents.values().chain(self.notes.values()).chain(trees).map(Range::len);
        steps.chain(others).map(size).sum()
    }
}
