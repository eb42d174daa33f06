//! One part of the vocabulary: some nodes, and the terms of their own text. A table never changes.

use std::borrow::Cow;
use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use sigrope_signatures::unstable::NodeList;
use twox_hash::XxHash3_64;

use super::gathering::Gatherer;
use super::lists::{Column, Lists, Topic};
use super::shape::Shape;
use crate::base::codec::{Reader, Writer};
use crate::index::layer::Segment;
use crate::io::storage::{DataFile, Storage, damaged};
use crate::query::terms::{Class, TermQuery};

/// A table has at most so many bytes, so that its offsets fit in 32 bits.
const LARGEST: u64 = 1 << 30;
/// The memory of a node's place in a table.
const BYTES_PER_ENTRY: u64 = 80;

pub(crate) struct TermTable {
    pub nodes: NodeList,
    /// One for each node.
    pub(super) entries: Vec<Entry>,
    /// A table from a store has more than nodes, where its dead nodes were.
    pub(super) columns: usize,
    /// `None` if its text has too many terms, as DNA and base64 have.
    pub(super) class: Option<Class>,
    text_bytes: u64,
    sections: [Section; 3],
    pub file: Option<Arc<DataFile>>,
    is_damaged: AtomicBool,
}

#[derive(Clone)]
pub(super) struct Entry {
    pub column: Column,
    pub weight: u64,
    /// Empty if nothing is counted for the node.
    pub span: Range<u64>,
    /// A bit for each child whose count is part of that for the span.
    pub children: u8,
}

/// The lists of one topic. They are in memory, in the table's file after those of the topics before, or both.
#[derive(Default)]
struct Section {
    len: u64,
    /// The bytes of its terms, which a lookup scans.
    term_bytes: u64,
    checksum: u64,
    memory: OnceLock<Vec<u8>>,
}

impl Section {
    fn new(bytes: Vec<u8>) -> Self {
        let term_bytes = Lists::parse(&bytes).map_or(0, |lists| lists.terms.len() as u64);
        Self { len: bytes.len() as u64, term_bytes, checksum: XxHash3_64::oneshot(&bytes), memory: bytes.into() }
    }
}

/// The largest table that is worth having for so much text. It is tested as the table grows, so that a class which does
/// not suit the text is given up early.
fn allowance(class: Class, shape: Shape, text_bytes: u64) -> u64 {
    match class {
        Class::Phrases => text_bytes / 16 + shape.group / 8,
        Class::Letters => text_bytes / 4 + (3 * shape.group / 8).max(32 << 10),
    }
    .min(LARGEST)
}

impl TermTable {
    /// A table in memory. `None` if `stop` is set meanwhile.
    pub(super) fn build(shape: Shape, nodes: NodeList, stop: &AtomicBool) -> Option<Self> {
        let uncounted =
            |column| Entry { column, weight: shape.weight(nodes.node(column as usize)), span: 0..0, children: 0 };
        let entries: Vec<Entry> = (0..nodes.ids().len() as Column).map(uncounted).collect();
        let mut table = Self {
            nodes,
            columns: entries.len(),
            text_bytes: entries.iter().map(|entry| entry.weight).sum(),
            entries,
            class: None,
            sections: Default::default(),
            file: None,
            is_damaged: AtomicBool::new(false),
        };
        for class in [Class::Phrases, Class::Letters] {
            if let Some(gatherer) = table.gather(class, shape, stop) {
                table.class = table.entries.iter().any(|entry| !entry.span.is_empty()).then_some(class);
                table.sections = table.class.map(|_| gatherer.finish().map(Section::new)).unwrap_or_default();
                break;
            }
        }
        (!stop.load(Ordering::Relaxed)).then_some(table)
    }

    fn gather(&mut self, class: Class, shape: Shape, stop: &AtomicBool) -> Option<Gatherer> {
        let mut gatherer = Gatherer::new(class);
        let mut text_bytes = 0;
        for entry in &mut self.entries {
            let node = self.nodes.node(entry.column as usize);
            let added = shape.share(node).and_then(|share| {
                share.iter().try_for_each(|share| gatherer.add(node, &share.own, entry.column)).map(|()| share)
            });
            self.is_damaged.fetch_or(added.is_err(), Ordering::Relaxed);
            (entry.span, entry.children) = added.ok().flatten().map_or((0..0, 0), |share| (share.span, share.children));
            text_bytes += if entry.span.is_empty() { 0 } else { entry.weight };
            if gatherer.bytes() > allowance(class, shape, text_bytes) || stop.load(Ordering::Relaxed) {
                return None;
            }
        }
        Some(gatherer)
    }

    /// Copies the lists to an empty file.
    pub(super) fn write(&mut self, file: Arc<DataFile>) -> io::Result<()> {
        for topic in Topic::ALL {
            file.write_at(
                self.offset_of(topic),
                self.sections[topic as usize].memory.get().map_or(&[], Vec::as_slice),
            )?;
        }
        self.file = Some(file);
        Ok(())
    }

    pub(super) fn len_of(&self, topic: Topic) -> u64 {
        self.sections[topic as usize].len
    }

    pub(super) fn drop_from_memory(&mut self, topic: Topic) {
        self.sections[topic as usize].memory.take();
    }

    fn offset_of(&self, topic: Topic) -> u64 {
        self.sections[..topic as usize].iter().map(|section| section.len).sum()
    }

    fn read(&self, topic: Topic) -> io::Result<Vec<u8>> {
        let file = self.file.as_ref().ok_or(io::ErrorKind::NotFound)?;
        let mut bytes = vec![0; self.len_of(topic) as usize];
        file.read_at(self.offset_of(topic), &mut bytes)?;
        let is_sound = XxHash3_64::oneshot(&bytes) == self.sections[topic as usize].checksum;
        if is_sound { Ok(bytes) } else { Err(damaged(file.name)) }
    }

    /// Reads all of the file, if there is one, and checks its checksums.
    pub(crate) fn verify(&self) -> io::Result<()> {
        let mut topics = Topic::ALL.into_iter().filter(|_| self.file.is_some() && self.class.is_some());
        topics.try_for_each(|topic| self.read(topic).map(drop))
    }

    /// The bytes that a lookup has to scan, and those that it has to read from disk first.
    pub(super) fn work_for(&self, query: &TermQuery) -> Option<(u64, u64)> {
        self.class.filter(|&class| query.fits(class))?;
        let sections = Topic::for_query(query).iter().map(|&topic| &self.sections[topic as usize]);
        let unread = sections.clone().filter(|section| section.memory.get().is_none());
        Some((sections.map(|section| section.term_bytes).sum(), unread.map(|section| section.len).sum()))
    }

    /// The matches in the own text of each node, by column. Lists that are read stay in memory if there is `room` for them.
    pub(super) fn count(&self, query: &TermQuery, room: impl Fn(Topic, u64) -> bool) -> Option<Vec<u64>> {
        self.class.filter(|&class| query.fits(class))?;
        let mut counts = vec![0; self.columns];
        let counted = Topic::for_query(query).iter().try_for_each(|&topic| {
            let Section { memory, len, .. } = &self.sections[topic as usize];
            let bytes: Cow<'_, [u8]> = match memory.get() {
                Some(bytes) => bytes.into(),
                None => match self.read(topic).ok()? {
                    bytes if room(topic, *len) => memory.get_or_init(|| bytes).into(),
                    bytes => bytes.into(),
                },
            };
            Lists::parse(&bytes)?.count(query, &mut counts)
        });
        self.is_damaged.fetch_or(counted.is_none(), Ordering::Relaxed);
        counted.map(|()| counts)
    }

    /// Writes what has to be stored beside the file. `record` gives a node's number, unless it is to be left out.
    pub(crate) fn write_header(&self, record: impl Fn(usize) -> Option<u32>, out: &mut Writer) {
        out.number(self.class.map_or(0_u8, |class| class as u8 + 1));
        out.numbers([self.columns as u64, self.text_bytes]);
        for section in &self.sections {
            out.numbers([section.len, section.term_bytes]);
            out.word(section.checksum);
        }
        let stored: Vec<_> =
            self.entries.iter().enumerate().filter_map(|(index, entry)| Some((record(index)?, entry))).collect();
        out.count(stored.len());
        for (record, Entry { column, span, children, .. }) in stored {
            out.numbers([record.into(), (*column).into(), span.start, span.end - span.start, (*children).into()]);
        }
    }

    /// A table from a store, unless its header is invalid. `add_node` appends the node of a record to the list, or says that
    /// it is not needed. No text is read.
    pub(crate) fn open(
        header: &mut Reader<'_>,
        file: Arc<DataFile>,
        (shape, mut nodes): (Shape, NodeList),
        add_node: impl Fn(u32, &mut NodeList) -> bool,
    ) -> Option<Self> {
        let class = *[None, Some(Class::Phrases), Some(Class::Letters)].get(header.number::<usize>()?)?;
        let columns = header.number::<usize>().filter(|&columns| columns <= 1 << 24)?;
        let built_from: u64 = header.number()?;
        let mut section = || {
            let len = header.number().filter(|&len| len <= 2 * LARGEST)?;
            let term_bytes = header.number().filter(|&bytes| bytes <= len)?;
            Some(Section { len, term_bytes, checksum: header.word()?, memory: OnceLock::new() })
        };
        let sections = [section()?, section()?, section()?];
        file.size().ok().filter(|&size| size >= sections.iter().map(|section| section.len).sum())?;
        let mut entries = Vec::new();
        for _ in 0..header.number::<u64>()? {
            let record = header.number()?;
            let column = header.number::<Column>().filter(|&column| (column as usize) < columns)?;
            let start: u64 = header.number()?;
            let span = start..start.checked_add(header.number()?)?;
            let children = header.number()?;
            if add_node(record, &mut nodes) {
                let node = Some(nodes.node(entries.len())).filter(|node| span.end <= node.bytes())?;
                entries.push(Entry { column, weight: shape.weight(node), span, children });
            }
        }
        let text_bytes = built_from.min(u64::MAX >> 16).max(entries.iter().map(|entry| entry.weight).sum());
        Some(Self { nodes, entries, columns, class, text_bytes, sections, file: Some(file), is_damaged: false.into() })
    }
}

impl Segment for TermTable {
    fn nodes(&self) -> &NodeList {
        &self.nodes
    }

    fn weights(&self) -> impl Iterator<Item = u64> {
        self.entries.iter().map(|entry| entry.weight)
    }

    fn text_bytes(&self) -> u64 {
        self.text_bytes
    }

    fn bytes(&self) -> u64 {
        BYTES_PER_ENTRY * self.entries.len() as u64 + self.sections.iter().map(|section| section.len).sum::<u64>()
    }

    fn resident_bytes(&self) -> u64 {
        let in_memory = self.sections.iter().filter(|section| section.memory.get().is_some());
        BYTES_PER_ENTRY * self.entries.len() as u64 + in_memory.map(|section| section.len).sum::<u64>()
    }

    fn is_damaged(&self) -> bool {
        self.is_damaged.load(Ordering::Relaxed)
    }

    fn mark_damaged(&self) {
        self.is_damaged.store(true, Ordering::Relaxed);
    }
}
