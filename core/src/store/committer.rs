//! Writing one commit.
//!
//! ```text
//! append the new leaves, their nodes and one frame of the catalog; sync those files and the index
//! write and sync a new head; sync the folder; rename it over the old; sync the folder
//! let go of what only the old head named
//! ```
//!
//! Nothing that a head names is overwritten or removed while that head may be the one in force. A *whole* commit
//! starts new logs, which discards the garbage in the old ones.

use std::io;
use std::sync::Arc;

use sigrope_signatures::Pool;
use sigrope_signatures::unstable::NodeRef;

use super::catalog::{Catalog, Coverage, EntryKey, Extras, Frame, vocabulary_entry};
use super::head::{FORMAT, FORMAT_OF_COPIES, Head, LogFiles, NEW_HEAD};
use super::node_log::NodeLog;
use super::{Capture, Keeping, Waste};
use crate::index::filter::Table;
use crate::index::trees::Tree;
use crate::index::vocabulary::TermTable;
use crate::index::{Segment, StoredIndex};
use crate::io::pager::LeafPager;
use crate::io::storage::{DataFile, FileName, Kind, Storage, Volume, file_of};
use crate::text::stored::RecordWriter;
use sigrope_sbtree::SbTree;
use sigrope_sbtree::fold::unicode_version;

/// The catalog's garbage is measured again once the catalog has grown by 50% and is at least this long.
const SHORTEST_MEASURED: u64 = 64 << 10;

pub(super) struct Logs {
    pub nodes: NodeLog,
    pub catalogs: [Arc<DataFile>; 2],
    pub catalog_len: u64,
    /// The length of the catalog when it was last measured, and how much of that was dead.
    pub measured: (u64, u64),
    /// The trees and the tables that have entries, and the entries that list them.
    pub trees: Vec<Arc<SbTree>>,
    pub tables: Vec<Arc<DataFile>>,
    pub index_entries: [Vec<u8>; 3],
}

/// The files and trees that one head refers to.
#[derive(Default)]
pub(super) struct Named {
    pub files: Vec<Arc<DataFile>>,
    /// Holding a tree also keeps its pages from being used again.
    pub trees: Vec<Arc<SbTree>>,
}

pub(super) struct Committer {
    pub volume: Arc<Volume>,
    pub pager: Arc<LeafPager>,
    pub pool: Pool,
    pub in_place: bool,
    /// For the leaves that only the trees have.
    pub keeping_of_trees: Keeping,
    pub logs: Option<Logs>,
    /// Whether the logs match the current head. If not, the next commit must be whole.
    pub is_in_step: bool,
    /// One entry for each head that may be the current one on disk.
    pub named: Vec<Named>,
}

impl Committer {
    pub(super) fn commit(&mut self, capture: Capture) -> io::Result<()> {
        let was_in_step = std::mem::replace(&mut self.is_in_step, false);
        let mut old = self.logs.take();
        let outcome = match old.as_mut().filter(|_| was_in_step) {
            _ if capture.is_whole => self.rewrite(old.as_ref(), capture).map(|new| old = Some(new)),
            Some(logs) => self.append(logs, None, capture),
            None => Err(io::Error::other("an earlier commit has failed; commit again")),
        };
        // After a failure the logs have numbered records that were never written, so they are discarded.
        self.logs = old.filter(|_| outcome.is_ok());
        self.is_in_step = outcome.is_ok();
        outcome
    }

    fn rewrite(&mut self, old: Option<&Logs>, capture: Capture) -> io::Result<Logs> {
        // If compaction fails the leaves stay in their files, which is safe unless a sync of those has failed.
        _ = self.pager.compact();
        let mut logs = Logs {
            nodes: NodeLog::new(self.volume.create(Kind::Nodes)?),
            catalogs: [self.volume.create(Kind::Catalog)?, self.volume.create(Kind::Catalog)?],
            catalog_len: 0,
            measured: (0, 0),
            trees: Vec::new(),
            tables: Vec::new(),
            index_entries: Default::default(),
        };
        self.append(&mut logs, old.map(|old| &old.nodes), capture).map(|()| logs)
    }

    fn append(&mut self, logs: &mut Logs, older: Option<&NodeLog>, capture: Capture) -> io::Result<()> {
        let Capture {
            mut frame,
            last_doc,
            index: StoredIndex { suffixes, segments, unindexed, tables, term_tables },
            is_whole,
        } = capture;
        // The index can be rebuilt, so a failure in it must not fail the commit.
        let is_sound = |segment: &&Arc<Tree>| {
            !segment.is_damaged() && file_of(&segment.tree).sync().inspect_err(|_| segment.mark_damaged()).is_ok()
        };
        let sound: Vec<&Arc<Tree>> = segments.iter().filter(is_sound).collect();
        let is_new = |segment: &&&Arc<Tree>| !logs.trees.iter().any(|tree| Arc::ptr_eq(tree, &segment.tree));
        let new: Vec<&Tree> = sound.iter().filter(is_new).map(|segment| &***segment).collect();
        let coverage = Coverage {
            trees: sound.iter().map(|segment| file_of(&segment.tree).id()).collect(),
            unindexed: (sound.len() == segments.len()).then_some(unindexed),
        };
        let tables: Vec<(&Table, &Arc<DataFile>)> =
            tables.iter().filter_map(|table| Some((&**table, synced_file(&**table, &table.matrix.file)?))).collect();
        let extras = Extras {
            suffixes,
            unicode_version: unicode_version(),
            tables: tables.iter().map(|(_, file)| file.id()).collect(),
            in_place: self.in_place,
        };
        let term_tables: Vec<(&TermTable, &Arc<DataFile>)> =
            term_tables.iter().filter_map(|table| Some((&**table, synced_file(&**table, &table.file)?))).collect();
        let vocabulary: Vec<_> = term_tables.iter().map(|(_, file)| file.id()).collect();
        let lists = [
            (EntryKey::Index, coverage.entry()),
            (EntryKey::Extras, extras.entry()),
            (EntryKey::Vocabulary, vocabulary_entry(&vocabulary)),
        ];
        for ((key, entry), last) in lists.into_iter().zip(&mut logs.index_entries) {
            if entry.out.0 != *last {
                last.clone_from(&entry.out.0);
                frame.put(key, entry);
            }
        }
        if frame.is_empty() && new.is_empty() {
            return Ok(());
        }

        for keeping in [Keeping::Copy, Keeping::Reference, Keeping::NoText] {
            let texts = frame.record.texts.iter().zip(&frame.keepings).filter(|&(_, &its)| its == keeping);
            logs.nodes.append(texts.filter_map(|((_, text), _)| NodeRef::root(text)), keeping, &self.pager, older)?;
        }
        logs.nodes.append(new.iter().flat_map(|segment| leaves(segment)), self.keeping_of_trees, &self.pager, older)?;
        for segment in new {
            let mut entry = RecordWriter::default();
            entry.out.numbers(segment.tree.header());
            entry.out.0.extend(leaves(segment).flat_map(|leaf| logs.nodes.number(leaf).to_le_bytes()));
            frame.put(EntryKey::Tree(segment.tree.suffixes(), file_of(&segment.tree).id()), entry);
        }
        let is_new = |file| !logs.tables.iter().any(|old| Arc::ptr_eq(old, file));
        for (table, file) in tables.iter().filter(|(_, file)| is_new(file)) {
            // A node that has no record is in no text of the store, and is left out.
            let numbered = |(index, &span)| Some((span, logs.nodes.numbering.get(table.nodes.node(index))?));
            let (nodes, mut entry) =
                (table.spans.iter().enumerate().filter_map(numbered).collect::<Vec<_>>(), RecordWriter::default());
            table.matrix.write_header(&nodes, &mut entry.out);
            frame.put(EntryKey::Table(file.id()), entry);
        }
        for (table, file) in term_tables.iter().filter(|(_, file)| is_new(file)) {
            let mut entry = RecordWriter::default();
            table.write_header(|index| logs.nodes.numbering.get(table.nodes.node(index)), &mut entry.out);
            frame.put(EntryKey::TermTable(file.id()), entry);
        }
        let files = tables.iter().map(|&(_, file)| file).chain(term_tables.iter().map(|&(_, file)| file));
        logs.tables = files.cloned().collect();
        logs.trees = sound.iter().map(|segment| segment.tree.clone()).collect();
        logs.append_frame(frame)?;

        let (head, named) = (logs.head(self.pool.window(), last_doc.into(), self.in_place), logs.named());
        named.files.iter().try_for_each(|file| file.sync())?;
        head.prepare(&*self.volume.folder)?;
        self.named.push(named);
        Head::install(&*self.volume.folder)?;
        self.named.drain(..self.named.len() - 1);
        logs.measure(is_whole);
        Ok(())
    }

    pub(super) fn waste(&self) -> Option<Waste> {
        let Logs { nodes, catalog_len, measured, .. } = self.logs.as_ref().filter(|_| self.is_in_step)?;
        Some(Waste {
            nodes: nodes.nodes,
            records: nodes.records.into(),
            catalog_bytes: *catalog_len,
            dead_catalog_bytes: measured.1,
            packs: nodes.packs.len() as u64,
            pack_bytes: nodes.packs.values().map(|(_, len)| len).sum(),
        })
    }

    /// Removes the files that no head names: what a crash, or work that was never committed, has left.
    pub(super) fn sweep(&self) -> io::Result<()> {
        let is_named = |name: FileName| {
            let trees = self.named.iter().flat_map(|named| &named.trees).map(|tree| file_of(tree));
            self.named
                .iter()
                .flat_map(|named| &named.files)
                .map(|file| &**file)
                .chain(trees)
                .any(|file| file.name == name)
        };
        for name in self.volume.folder.names()? {
            if FileName::parse(&name).map_or(name == NEW_HEAD, |name| !is_named(name)) {
                _ = self.volume.folder.remove(&name);
            }
        }
        Ok(())
    }
}

/// The file of a table, if it can be part of a commit.
fn synced_file<'a>(table: &impl Segment, file: &'a Option<Arc<DataFile>>) -> Option<&'a Arc<DataFile>> {
    let is_synced = |file: &DataFile| file.sync().inspect_err(|_| table.mark_damaged()).is_ok();
    file.as_ref().filter(|file| file.is_named() && !table.is_damaged() && is_synced(file))
}

fn leaves(segment: &Tree) -> impl Iterator<Item = NodeRef<'_>> {
    (0..segment.leaves.ids().len()).map(|leaf| segment.leaves.node(leaf))
}

impl Logs {
    fn append_frame(&mut self, frame: Frame) -> io::Result<()> {
        let RecordWriter { mut out, texts } = frame.record;
        for (at, root) in texts.iter().filter_map(|(at, text)| Some((*at, NodeRef::root(text)?))) {
            out.0[at..at + 4].copy_from_slice(&self.nodes.number(root).to_le_bytes());
        }
        Frame::seal(&mut out.0, self.catalog_len);
        self.catalogs.iter().try_for_each(|copy| copy.write_at(self.catalog_len, &out.0))?;
        self.catalog_len += out.0.len() as u64;
        Ok(())
    }

    fn head(&self, window: u16, last_doc: u64, in_place: bool) -> Head {
        let (nodes, catalogs) = (self.nodes.file.id(), self.catalogs.each_ref().map(|copy| copy.id()));
        let logs = Some(LogFiles { nodes, records: self.nodes.records, catalogs, catalog_len: self.catalog_len });
        Head {
            format: if self.nodes.refers.is_empty() && !in_place { FORMAT_OF_COPIES } else { FORMAT },
            window,
            last_doc,
            logs,
            packs: self.nodes.packs.iter().map(|(&id, &(_, len))| (id, len)).collect(),
        }
    }

    fn named(&self) -> Named {
        let packs = self.nodes.packs.values().map(|(file, _)| file);
        Named {
            files: packs.chain([&self.nodes.file]).chain(&self.catalogs).chain(&self.tables).cloned().collect(),
            trees: self.trees.clone(),
        }
    }

    fn measure(&mut self, is_fresh: bool) {
        if is_fresh {
            self.measured = (self.catalog_len, 0);
        } else if self.catalog_len >= SHORTEST_MEASURED.max(self.measured.0 + self.measured.0 / 2) {
            let live = Catalog::read(&self.catalogs, self.catalog_len).map_or(0, |catalog| catalog.live_bytes());
            self.measured = (self.catalog_len, self.catalog_len.saturating_sub(live));
        }
    }
}
