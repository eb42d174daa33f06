//! Appending the nodes that are not stored yet to the nodes file, children first.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;

use sigrope_signatures::unstable::{IdSet, Measure, NodeRef, Numbering};

use super::records::{LOST, LeafPlace, Parent, REACH, RECORD, Record};
use crate::base::cancel::CancelToken;
use crate::io::pager::{LeafFile, LeafPager, Place};
use crate::io::storage::{DataFile, FileId, Storage};

const WRITE_AT_ONCE: usize = 4096;

/// What becomes of the bytes of the leaves under a root.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Keeping {
    /// The store has them all.
    Copy,
    /// The text is that of a document's file. What is in a user's file is left there.
    Reference,
    /// Likewise, but the store has none.
    NoText,
}

pub(super) struct NodeLog {
    pub file: Arc<DataFile>,
    pub records: u32,
    /// The number of records that are nodes, not seams.
    pub nodes: u64,
    pub numbering: Numbering,
    /// The files that its leaves are in, with their lengths.
    pub packs: BTreeMap<FileId, (Arc<DataFile>, u64)>,
    /// By record: whether the node has a leaf that was left in a user's file. It is empty if none ever had.
    pub refers: Vec<bool>,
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
        Self { file, records: 0, nodes: 0, numbering: Numbering::default(), packs: BTreeMap::new(), refers: Vec::new() }
    }

    /// The number of a root that has been appended.
    pub(super) fn number(&self, root: NodeRef<'_>) -> u32 {
        self.numbering.get(root).unwrap_or(LOST)
    }

    fn refers(&self, number: u32) -> bool {
        self.refers.get(number as usize).is_some_and(|&refers| refers)
    }

    /// Stores the nodes under some roots, and their leaves' bytes. Seams that `older` has are copied
    /// from there, so that writing the log afresh does not read the text.
    pub(super) fn append<'a>(
        &mut self,
        roots: impl Iterator<Item = NodeRef<'a>>,
        keeping: Keeping,
        pager: &LeafPager,
        older: Option<&Self>,
    ) -> io::Result<()> {
        let (mut new, mut seen) = (Vec::new(), IdSet::default());
        let is_lost = |root: &NodeRef<'_>| root.slot().is_some_and(|slot| pager.is_lost(slot));
        roots.filter(|root| !is_lost(root)).for_each(|root| self.gather(root, keeping, &mut seen, &mut new));
        let slots: Vec<_> = new.iter().filter_map(|node| node.slot()).collect();
        if keeping == Keeping::Copy && pager.has_sources() {
            // A leaf that its file has lost is stored as lost. Any other error may pass, and must not lose it.
            let unreadable = pager.take_in(&slots, &CancelToken::new()).map_err(io::Error::other)?;
            unreadable.filter(|error| error.kind() != io::ErrorKind::InvalidData).map_or(Ok(()), Err)?;
        }
        if keeping != Keeping::NoText {
            pager.write_out(&slots)?;
        }

        let mut bytes = Vec::new();
        for nodes in new.chunks(WRITE_AT_ONCE) {
            let offset = u64::from(self.records) * RECORD as u64;
            if self.records as usize > LOST as usize - 4 * WRITE_AT_ONCE {
                return Err(io::Error::other("a store holds at most four billion nodes"));
            }
            bytes.clear();
            nodes.iter().for_each(|&node| self.encode(node, keeping, pager, older, &mut bytes));
            self.file.write_at(offset, &bytes)?;
        }
        Ok(())
    }

    fn gather<'a>(&self, node: NodeRef<'a>, keeping: Keeping, seen: &mut IdSet, new: &mut Vec<NodeRef<'a>>) {
        let is_stored = self.numbering.get(node).is_some_and(|number| keeping != Keeping::Copy || !self.refers(number));
        if !is_stored && seen.insert(node.id()) {
            node.children().for_each(|(child, _)| self.gather(child, keeping, seen, new));
            new.push(node);
        }
    }

    fn place(&mut self, leaf: NodeRef<'_>, keeping: Keeping, pager: &LeafPager) -> LeafPlace {
        let Some(location) = leaf.slot().and_then(|slot| pager.location(slot)).filter(|_| keeping != Keeping::NoText)
        else {
            return if keeping == Keeping::Copy { LeafPlace::InStore(None) } else { LeafPlace::InUsersFile };
        };
        match location.file {
            LeafFile::Source(_) if keeping == Keeping::Copy => LeafPlace::InStore(None),
            LeafFile::Source(_) => LeafPlace::InUsersFile,
            LeafFile::Pack(file, _) => {
                let (_, len) = self.packs.entry(file.id()).or_insert((file.clone(), 0));
                *len = (location.offset + u64::from(location.len)).max(*len);
                LeafPlace::InStore(Some(Place { pack: file.id(), offset: location.offset }))
            }
        }
    }

    fn encode(
        &mut self,
        node: NodeRef<'_>,
        keeping: Keeping,
        pager: &LeafPager,
        older: Option<&Self>,
        out: &mut Vec<u8>,
    ) {
        let extent = node.extent();
        let refers;
        let record = if node.level() == 0 {
            let place = self.place(node, keeping, pager);
            refers = place == LeafPlace::InUsersFile;
            Record::Leaf { extent, is_counted: true, hash: node.content_hash(), place }
        } else {
            let parent = Parent {
                level: node.level(),
                children: node.children().map(|(child, _)| self.number(child)).collect(),
                repeats: node.children().next().map_or(1, |(_, repeats)| repeats),
                bytes: extent.bytes(),
                breaks: extent[Measure::Breaks],
            };
            refers = parent.children.iter().any(|&child| self.refers(child));
            let first_old = older.and_then(|older| Some((older, older.numbering.get(node)? - parent.seams())));
            for (index, boundary) in (0..).zip(node.boundaries()) {
                let old = || first_old.and_then(|(older, first)| Record::read(&older.file, first + index).ok());
                let record = match refers {
                    true => Record::Seam(None),
                    false => {
                        old().filter(|old| matches!(old, Record::Seam(Some(_)))).unwrap_or_else(|| seam(node, boundary))
                    }
                };
                record.append_to(self.records, out);
                self.records += 1;
            }
            Record::Parent(parent)
        };
        record.append_to(self.records, out);
        self.numbering.set(node, self.records);
        if refers {
            self.refers.resize(self.records as usize, false);
            self.refers.push(true);
        }
        self.records += 1;
        self.nodes += 1;
    }
}
