//! Making a workspace's texts, documents and index from a store. No text is read, except leaves whose records do not
//! count every kind of line break.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;

use sigrope_signatures::unstable::{Extent, Measure, NodeList, NodeRef, Numbering, Pager, Restored, Restorer};
use sigrope_signatures::{Pool, SigString};

use super::node_log::NodeLog;
use super::opened::Opened;
use super::records::{LeafPlace, RECORD, Record, damaged_record, rare_breaks};
use crate::base::budget::Budget;
use crate::base::codec::Reader;
use crate::base::ids::DocId;
use crate::base::threads::Threads;
use crate::document::Document;
use crate::index::StoredIndex;
use crate::index::filter::{Matrix, Span, Table};
use crate::index::trees::Tree;
use crate::index::vocabulary::{Shape, TermTable};
use crate::io::pager::LeafPager;
use crate::io::storage::{DataFile, FileName, Kind, Storage, damaged, file_of};
use crate::text::stored::TextRef;
use sigrope_sbtree::{PageAllowance, SbTree};

/// What a store holds, in memory.
pub(crate) struct Contents {
    pub pool: Pool,
    pub pager: Arc<LeafPager>,
    pub allowance: Arc<PageAllowance>,
    pub documents: BTreeMap<DocId, Box<Document>>,
    pub last_doc: DocId,
    pub notes: BTreeMap<String, Vec<u8>>,
    pub index: StoredIndex,
    pub(super) node_log: Option<NodeLog>,
    /// Whether a leaf was read for counts that a new record would hold.
    pub(super) has_old_records: bool,
}

/// The nodes file, and the nodes restored from it. Only nodes that something refers to are restored.
struct Nodes<'a> {
    records: &'a [[u8; RECORD]],
    /// By record number: `None` if not tried yet, `Some(None)` if damaged.
    made: Vec<Option<Option<Restored>>>,
    restorer: Restorer,
    numbering: Numbering,
    pool: &'a Pool,
    pager: &'a LeafPager,
    has_old_records: bool,
    /// See [`NodeLog::refers`].
    refers: Vec<bool>,
}

impl Nodes<'_> {
    fn node(&mut self, number: u32, highest_level: u8) -> Option<Restored> {
        if let Some(made) = *self.made.get(number as usize)? {
            return made;
        }
        let made = self.make(number, highest_level);
        made.inspect(|&node| self.numbering.set(self.restorer.get(node), number));
        self.made[number as usize] = Some(made);
        made
    }

    fn make(&mut self, number: u32, highest_level: u8) -> Option<Restored> {
        match Record::parse(number, &self.records[number as usize])? {
            Record::Leaf { extent, hash, place: LeafPlace::InUsersFile, .. } => {
                self.refers[number as usize] = true;
                Some(self.restorer.leaf(hash, extent, self.pager.restore_referred(hash, extent.bytes() as u32)))
            }
            Record::Leaf { mut extent, is_counted, hash, place: LeafPlace::InStore(place) } => {
                let slot = self.pager.restore(hash, extent.bytes() as u32, place);
                if !is_counted && let Ok(bytes) = self.pager.read_uncached(slot) {
                    extent = Some(Extent::of(&bytes)).filter(|read| read.counts() == extent.counts()).unwrap_or(extent);
                    self.has_old_records |= rare_breaks(extent).is_some();
                }
                Some(self.restorer.leaf(hash, extent, slot))
            }
            // A child's level is below its parent's, which bounds the recursion.
            Record::Parent(parent) if (1..=highest_level).contains(&parent.level) => {
                let children = parent.children.iter().map(|&child| self.node(child, parent.level - 1));
                let children = children.collect::<Option<smallvec::SmallVec<[Restored; 4]>>>()?;
                self.refers[number as usize] = parent.children.iter().any(|&child| self.refers[child as usize]);
                let node = self.restorer.parent(parent.level, &children, parent.repeats)?;
                let extent = self.restorer.get(node).extent();
                ((extent.bytes(), extent[Measure::Breaks]) == (parent.bytes, parent.breaks)).then_some(node)
            }
            _ => None,
        }
    }

    /// A text whose nodes are lost becomes one leaf that cannot be read. So it has its length and its
    /// place in the workspace, and any use of its bytes is an error.
    fn text(&mut self, text: TextRef) -> SigString {
        if text.extent.bytes() == 0 {
            return self.pool.empty();
        }
        let string = self.node(text.root, u8::MAX).map(|root| self.restorer.string(root));
        let string = string
            .filter(|string| (string.extent().counts(), TextRef::seal(string)) == (text.extent.counts(), text.seal));
        string.unwrap_or_else(|| {
            let hash = text.seal ^ u64::from(self.pool.window());
            let lost =
                self.restorer.leaf(hash, text.extent, self.pager.restore(hash, text.extent.bytes() as u32, None));
            self.restorer.string(lost)
        })
    }

    fn segment(&mut self, tree: SbTree, numbers: &[u32]) -> Option<Tree> {
        let mut leaves = NodeList::new(self.pool);
        for (&number, &len) in numbers.iter().zip(tree.lens()) {
            let is_it = |leaf: NodeRef<'_>| leaf.level() == 0 && leaf.bytes() == u64::from(len);
            let leaf = self.node(number, u8::MAX).filter(|&leaf| is_it(self.restorer.get(leaf)))?;
            self.restorer.push(leaf, &mut leaves);
        }
        Some(Tree::new(tree, leaves))
    }

    /// A table keeps only the nodes that something else has needed, so it brings no dead text back.
    fn table(&self, matrix: Matrix, stored: &[(Span, u32)]) -> Option<Table> {
        let (mut nodes, mut spans) = (NodeList::new(self.pool), Vec::new());
        for &(span, number) in stored {
            spans.extend(self.add_if_needed(number, &mut nodes).then_some(span));
        }
        Table::restore(self.pool, nodes, spans, matrix)
    }

    fn add_if_needed(&self, number: u32, list: &mut NodeList) -> bool {
        let node = self.made.get(number as usize).copied().flatten().flatten();
        node.map(|node| self.restorer.push(node, list)).is_some()
    }

    fn term_table(&self, mut header: Reader<'_>, file: Arc<DataFile>) -> Option<TermTable> {
        let empty = (Shape::of(self.pool), NodeList::new(self.pool));
        TermTable::open(&mut header, file, empty, |number, list| self.add_if_needed(number, list))
    }
}

impl Opened {
    /// Takes O(nodes). What is damaged is added to `damage`.
    pub(super) fn restore(&mut self, budget: Budget, threads: Threads) -> io::Result<Contents> {
        let pager = LeafPager::new(self.scratch.as_ref().unwrap_or(&self.volume).clone(), budget.leaves(), threads);
        let allowance = PageAllowance::new(budget.pages());
        let pool = pager.pool(self.head.window, 0);
        if self.head.logs.is_some() {
            pool.offer_window(|| self.head.window);
        }
        self.packs.values().for_each(|(file, len)| pager.restore_pack(file.clone(), *len));
        for copy in &self.catalogs {
            self.damage.extend((!self.catalog.is_in(copy)?).then(|| damaged(copy.name)));
        }

        let count = self.head.logs.map_or(0, |logs| logs.records);
        let bytes = self.nodes.as_ref().map(|file| file.read_up_to(u64::from(count) * RECORD as u64)).transpose()?;
        let records = bytes.as_ref().map_or(&[][..], |bytes| bytes.as_chunks().0);
        let (mut node_count, mut first_damaged) = (0, Some(records.len() as u32).filter(|&present| present < count));
        for (number, record) in (0..records.len() as u32).zip(records).rev() {
            match Record::parse(number, record) {
                None => first_damaged = Some(number),
                Some(record) => node_count += u64::from(record.size().is_some()),
            }
        }
        self.damage.extend(self.nodes.as_ref().zip(first_damaged).map(|(file, number)| damaged_record(file, number)));
        let (restorer, numbering) = (Restorer::new(&pool), Numbering::default());
        let made = vec![None; records.len()];
        let mut nodes = Nodes {
            records,
            made,
            restorer,
            numbering,
            pool: &pool,
            pager: &pager,
            has_old_records: false,
            refers: vec![false; records.len()],
        };

        let (mut documents, mut last_doc) = (BTreeMap::new(), DocId::from(self.head.last_doc));
        for entry in self.catalog.documents() {
            let (doc, record) = entry?;
            let steps: Vec<_> = self.catalog.steps(doc, record.history.root).collect();
            let saved_root = record.saved.root;
            let (mut document, is_sound) = Document::restore(record, &steps, &mut |text| nodes.text(text));
            if nodes.refers.get(saved_root as usize).is_some_and(|&refers| refers) {
                document.point_at_file();
            }
            self.damage.extend((!is_sound).then(|| damaged(format_args!("the history of document {doc}"))));
            documents.insert(doc, Box::new(document));
            last_doc = Some(last_doc).filter(|&last| last >= doc).ok_or_else(|| damaged("the id of a document"))?;
        }

        let (mut coverage, mut segments) = (self.catalog.coverage(), Vec::new());
        coverage.trees.sort_unstable();
        coverage.trees.dedup();
        for id in coverage.trees {
            let segment = self.tree(id, &allowance).and_then(|(tree, numbers)| {
                let name = file_of(&tree).name;
                nodes.segment(tree, &numbers).ok_or_else(|| damaged(format_args!("the list of the leaves of {name}")))
            });
            match segment {
                Ok(segment) => segments.push(Arc::new(segment)),
                Err(error) => {
                    self.damage.push(error);
                    coverage.unindexed = None;
                }
            }
        }

        let (mut extras, mut tables) = (self.catalog.extras(), Vec::new());
        extras.tables.sort_unstable();
        extras.tables.dedup();
        for id in extras.tables {
            let table = self.table(id).and_then(|(matrix, stored)| {
                nodes.table(matrix, &stored).ok_or_else(|| damaged(FileName(id, Kind::Filter)))
            });
            table.map_or_else(|error| self.damage.push(error), |table| tables.push(Arc::new(table)));
        }

        let mut term_tables = Vec::new();
        for id in self.catalog.vocabulary() {
            let name = FileName(id, Kind::Terms);
            let table = self.volume.open(name, self.access).and_then(|file| {
                self.catalog
                    .term_table(id)
                    .and_then(|header| nodes.term_table(header, file))
                    .ok_or_else(|| damaged(name))
            });
            table.map_or_else(|error| self.damage.push(error), |table| term_tables.push(Arc::new(table)));
        }

        let Nodes { numbering, has_old_records, mut refers, .. } = nodes;
        // The records that nothing has needed still count, since the format must say that the file has some.
        refers.truncate(if self.refers() { refers.len() } else { 0 });
        pager.give_up_awaiting();
        let unindexed = coverage.unindexed.unwrap_or_else(|| documents.keys().copied().collect());
        pager.drop_empty_packs();
        let log =
            |file| NodeLog { file, records: count, nodes: node_count, numbering, packs: self.packs.clone(), refers };
        Ok(Contents {
            index: StoredIndex { suffixes: extras.suffixes, segments, unindexed, tables, term_tables },
            notes: self.catalog.notes().map(|(name, bytes)| (name.into(), bytes.into())).collect(),
            node_log: self.nodes.clone().map(log),
            pool: pool.clone(),
            pager: pager.clone(),
            has_old_records,
            allowance,
            documents,
            last_doc,
        })
    }
}
