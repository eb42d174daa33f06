//! A stored text, as the walk and the scanner read it.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use arrayvec::ArrayVec;
use sigrope_signatures::unstable::{Layout, NodeRef};

use super::marks::MarkedNodes;
use super::nodes::Nodes;
use crate::base::error::{Error, Result};
use crate::io::storage::SourceFile;
use crate::query::reader::Bytes;
use crate::search::walk::{Node, Verdict};
use crate::store::opened::about;
use crate::store::records::Record;

/// The leaves that are kept after they have been read. A match's line is mostly in those of its scan.
const KEPT_LEAVES: usize = 256;
/// Going into a node costs about as much as reading so many bytes.
const BYTES_PER_STEP: u64 = 256;

/// The nodes of a store, and how much more of them one search may read.
pub(super) struct Reading<'a> {
    pub nodes: &'a Nodes<'a>,
    allowance: Cell<u64>,
    leaves: RefCell<VecDeque<(u32, Arc<[u8]>)>>,
    /// In a store that refers to files: that of the document being read, and the length of its byte-order mark.
    pub file: RefCell<Option<(Arc<SourceFile>, u64)>>,
}

#[derive(Clone, Copy)]
pub(super) struct StoredNode<'a> {
    reading: &'a Reading<'a>,
    pub number: u32,
    bytes: u64,
    pub breaks: u64,
    /// 0 for a leaf.
    level: u8,
}

pub(super) struct Leaf {
    pub bytes: Arc<[u8]>,
    pub start: u64,
}

impl<'a> Reading<'a> {
    pub(super) fn new(nodes: &'a Nodes<'a>, allowance: u64) -> Self {
        Self { nodes, allowance: allowance.into(), leaves: RefCell::default(), file: RefCell::default() }
    }

    /// Fails with [`Error::Cancelled`] once the allowance is used up.
    fn spend(&self, bytes: u64) -> Result<()> {
        self.allowance.get().checked_sub(bytes).map(|left| self.allowance.set(left)).ok_or(Error::Cancelled)
    }

    pub(super) fn record(&self, number: u32) -> Result<Record> {
        self.nodes.get(number).map_err(about(&self.nodes.opened.path))
    }

    fn damaged(&self, number: u32) -> Error {
        about(&self.nodes.opened.path)(self.nodes.damaged(number))
    }

    pub(super) fn node(&'a self, number: u32) -> Result<StoredNode<'a>> {
        let record = self.record(number)?;
        let (bytes, breaks) = self.nodes.size_in(number, &record).map_err(|_| self.damaged(number))?;
        let level = if let Record::Parent(parent) = record { parent.level } else { 0 };
        Ok(StoredNode { reading: self, number, bytes, breaks, level })
    }

    /// The leaf that stands at `offset` in the document being read.
    pub(super) fn leaf(&self, number: u32, offset: Option<u64>) -> Result<Arc<[u8]>> {
        let mut leaves = self.leaves.borrow_mut();
        if let Some((_, bytes)) = leaves.iter().find(|&&(known, _)| known == number) {
            return Ok(bytes.clone());
        }
        let file = self.file.borrow();
        let in_file = file.as_ref().zip(offset).map(|((file, origin), offset)| (file, origin.saturating_add(offset)));
        let bytes = self.nodes.leaf(number, in_file).map_err(|error| match in_file {
            // The caller reads the files instead, and so learns what has become of this one.
            Some(_) => Error::Cancelled,
            None => about(&self.nodes.opened.path)(error),
        })?;
        leaves.truncate(KEPT_LEAVES - 1);
        leaves.push_front((number, bytes.clone()));
        Ok(bytes)
    }
}

impl<'a> StoredNode<'a> {
    /// The children, and how many times they stand in a row. A leaf has none.
    pub(super) fn parts(self) -> Result<(ArrayVec<Self, 4>, u64)> {
        let Record::Parent(parent) = self.reading.record(self.number)? else { return Ok((ArrayVec::new(), 1)) };
        let children = parent.children.iter().map(|&child| self.reading.node(child));
        let children: ArrayVec<Self, 4> = children.collect::<Result<_>>()?;
        // The walk relies on these, and a record can be wrong even if its checksum is right.
        let once = children.iter().try_fold(0_u64, |sum, child| sum.checked_add(child.bytes));
        let is_sound = once.and_then(|once| once.checked_mul(parent.repeats)) == Some(self.bytes)
            && children.iter().all(|child| child.level < self.level);
        if is_sound { Ok((children, parent.repeats)) } else { Err(self.reading.damaged(self.number)) }
    }

    /// The leaf with the byte at `offset` of a document's root. `passed` is shown each highest node before it, with its number of copies.
    pub(super) fn leaf_at(self, offset: u64, mut passed: impl FnMut(Self, u64) -> Result<()>) -> Result<Leaf> {
        let mut node = self;
        let mut start = 0;
        while node.level > 0 {
            let (children, repeats) = node.parts()?;
            for child in children {
                let copies = ((offset - start) / child.bytes).min(repeats);
                if copies > 0 {
                    passed(child, copies)?;
                }
                start += copies * child.bytes;
                node = child;
                if copies < repeats {
                    break;
                }
            }
        }
        let bytes = self.reading.leaf(node.number, Some(start))?;
        if offset - start < bytes.len() as u64 {
            Ok(Leaf { bytes, start })
        } else {
            Err(self.reading.damaged(node.number))
        }
    }
}

impl Bytes for StoredNode<'_> {
    fn len(&self) -> u64 {
        self.bytes
    }

    fn window(&self) -> u16 {
        self.reading.nodes.opened.head.window
    }

    fn append_to(&self, mut range: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        while !range.is_empty() {
            let Leaf { bytes, start } = self.leaf_at(range.start, |_, _| Ok(()))?;
            let part = &bytes[(range.start - start) as usize..(range.end - start).min(bytes.len() as u64) as usize];
            self.reading.spend(part.len() as u64)?;
            out.extend_from_slice(part);
            range.start += part.len() as u64;
        }
        Ok(())
    }
}

impl<'a> Node<'a> for StoredNode<'a> {
    type Hints = &'a MarkedNodes;

    fn bytes(self) -> u64 {
        self.bytes
    }

    fn is_flat(self, marks: &MarkedNodes) -> bool {
        self.level == 0 || marks.ranges(self.number).is_some()
    }

    fn run_unit(self) -> Result<Option<Self>> {
        self.reading.spend(BYTES_PER_STEP)?;
        let is_run = self.level % 2 == 1;
        Ok(if is_run { self.parts()?.0.pop() } else { None })
    }

    fn children(self) -> Result<impl Iterator<Item = Self>> {
        Ok(self.parts()?.0.into_iter())
    }

    fn verdict(self, marks: &MarkedNodes) -> Verdict {
        marks.verdict(self.number)
    }

    fn passed(self, marks: &'a MarkedNodes) -> Option<(Layout<'a>, impl Iterator<Item = Range<u64>>)> {
        let ranges = marks.ranges(self.number)?.iter();
        Some((Layout::default(), ranges.map(move |range| range.start.min(self.bytes)..range.end.min(self.bytes))))
    }

    fn in_memory(self) -> Option<NodeRef<'a>> {
        None
    }
}
