//! Appending the nodes that are not stored yet to the nodes file, children first.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;

use sigrope_signatures::unstable::{IdSet, Measure, NodeRef, Numbering};

use super::records::{LOST, Parent, REACH, RECORD, Record};
use crate::io::pager::{LeafPager, Place};
use crate::io::storage::{DataFile, FileId, Storage};

const WRITE_AT_ONCE: usize = 4096;

pub(super) struct NodeLog {
    pub file: Arc<DataFile>,
    pub records: u32,
    /// The number of records that are nodes, not seams.
    pub nodes: u64,
    pub numbering: Numbering,
    /// The files that its leaves are in, with their lengths.
    pub packs: BTreeMap<FileId, (Arc<DataFile>, u64)>,
}

/// The text around a boundary of a node.
pub(super) fn seam(node: NodeRef<'_>, boundary: u64) -> Record {
    let (before, after) = (boundary.min(REACH as u64), (node.bytes() - boundary).min(REACH as u64));
    let mut window = vec![0; REACH - before as usize];
    let read = node.read(boundary - before..boundary + after, &mut window);
    window.resize(2 * REACH, 0);
    Record::Seam(read.ok().and_then(|()| window.try_into().ok()))
}

impl NodeLog {
    pub(super) fn new(file: Arc<DataFile>) -> Self {
        Self { file, records: 0, nodes: 0, numbering: Numbering::default(), packs: BTreeMap::new() }
    }

    /// The number of a root that has been appended.
    pub(super) fn number(&self, root: NodeRef<'_>) -> u32 {
        self.numbering.get(root).unwrap_or(LOST)
    }

    /// Stores the nodes under some roots, and their leaves' bytes. Seams that `older` has are copied
    /// from there, so that writing the log afresh does not read the text.
    pub(super) fn append<'a>(
        &mut self,
        roots: impl Iterator<Item = NodeRef<'a>>,
        pager: &LeafPager,
        older: Option<&Self>,
    ) -> io::Result<()> {
        let (mut new, mut seen) = (Vec::new(), IdSet::default());
        let is_lost = |root: &NodeRef<'_>| root.slot().is_some_and(|slot| pager.is_lost(slot));
        roots.filter(|root| !is_lost(root)).for_each(|root| self.gather(root, &mut seen, &mut new));
        pager.write_out(&new.iter().filter_map(|node| node.slot()).collect::<Vec<_>>())?;

        let mut bytes = Vec::new();
        for nodes in new.chunks(WRITE_AT_ONCE) {
            let offset = u64::from(self.records) * RECORD as u64;
            if self.records as usize > LOST as usize - 4 * WRITE_AT_ONCE {
                return Err(io::Error::other("a store holds at most four billion nodes"));
            }
            bytes.clear();
            nodes.iter().for_each(|&node| self.encode(node, pager, older, &mut bytes));
            self.file.write_at(offset, &bytes)?;
        }
        Ok(())
    }

    fn gather<'a>(&self, node: NodeRef<'a>, seen: &mut IdSet, new: &mut Vec<NodeRef<'a>>) {
        if self.numbering.get(node).is_none() && seen.insert(node.id()) {
            node.children().for_each(|(child, _)| self.gather(child, seen, new));
            new.push(node);
        }
    }

    fn encode(&mut self, node: NodeRef<'_>, pager: &LeafPager, older: Option<&Self>, out: &mut Vec<u8>) {
        let extent = node.extent();
        let record = if node.level() == 0 {
            let place = node.slot().and_then(|slot| pager.location(slot)).map(|(leaf, _)| {
                let (_, len) = self.packs.entry(leaf.file.id()).or_insert((leaf.file.clone(), 0));
                *len = (leaf.offset + u64::from(leaf.len)).max(*len);
                Place { pack: leaf.file.id(), offset: leaf.offset }
            });
            Record::Leaf { extent, is_counted: true, hash: node.content_hash(), place }
        } else {
            let parent = Parent {
                level: node.level(),
                children: node.children().map(|(child, _)| self.number(child)).collect(),
                repeats: node.children().next().map_or(1, |(_, repeats)| repeats),
                bytes: extent.bytes(),
                breaks: extent[Measure::Breaks],
            };
            let first_old = older.and_then(|older| Some((older, older.numbering.get(node)? - parent.seams())));
            for (index, boundary) in (0..).zip(node.boundaries()) {
                let old = first_old.and_then(|(older, first)| Record::read(&older.file, first + index).ok());
                let record =
                    old.filter(|old| matches!(old, Record::Seam(Some(_)))).unwrap_or_else(|| seam(node, boundary));
                record.append_to(self.records, out);
                self.records += 1;
            }
            Record::Parent(parent)
        };
        record.append_to(self.records, out);
        self.numbering.set(node, self.records);
        (self.records, self.nodes) = (self.records + 1, self.nodes + 1);
    }
}
