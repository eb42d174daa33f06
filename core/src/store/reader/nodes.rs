//! Single records and leaves, straight from a store's files.

use std::cell::RefCell;
use std::collections::hash_map::Entry;
use std::io;
use std::ops::Deref;
use std::sync::Arc;

use ahash::AHashMap;

use crate::io::pager::{LeafFile, Location, Place};
use crate::io::storage::{DataFile, SourceFile, Storage};
use crate::store::opened::Opened;
use crate::store::records::{LeafPlace, RECORD, Record, damaged_record};
use sigrope_sbtree::Strings;

/// The records that are read together. The nodes under a low one directly precede it.
const BLOCK: u32 = 32;

pub(super) struct Nodes<'a> {
    pub opened: &'a Opened,
    pub file: &'a DataFile,
    pub count: u32,
    blocks: RefCell<AHashMap<u32, Vec<u8>>>,
}

impl<'a> Nodes<'a> {
    pub(super) fn new(opened: &'a Opened) -> Option<Self> {
        Some(Self {
            opened,
            file: opened.nodes.as_ref()?,
            count: opened.head.logs?.records,
            blocks: RefCell::default(),
        })
    }

    pub(super) fn damaged(&self, number: u32) -> io::Error {
        damaged_record(self.file, number)
    }

    /// The records that are in the file. A damaged head can claim more.
    pub(super) fn present(&self) -> io::Result<u32> {
        Ok((self.file.size()? / RECORD as u64).min(self.count.into()) as u32)
    }

    /// Reads one record, and does not keep it.
    pub(super) fn read(&self, number: u32) -> io::Result<Record> {
        if number < self.count { Record::read(self.file, number) } else { Err(self.damaged(number)) }
    }

    pub(super) fn get(&self, number: u32) -> io::Result<Record> {
        let (first, file) = (number - number % BLOCK, self.file);
        let mut blocks = self.blocks.borrow_mut();
        let block = match blocks.entry(first) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => {
                let mut block = vec![0; BLOCK.min(self.count.saturating_sub(first)) as usize * RECORD];
                file.read_at(u64::from(first) * RECORD as u64, &mut block)?;
                place.insert(block)
            }
        };
        let record = block.as_chunks().0.get((number % BLOCK) as usize).and_then(|bytes| Record::parse(number, bytes));
        record.ok_or_else(|| damaged_record(file, number))
    }

    /// The bytes and the line breaks of a node, whose record this is.
    pub(super) fn size_in(&self, number: u32, record: &Record) -> io::Result<(u64, u64)> {
        record.size().filter(|&(bytes, _)| bytes > 0).ok_or_else(|| self.damaged(number))
    }

    /// `in_file` is where the user's file has the leaf, if that is known.
    pub(super) fn leaf(&self, number: u32, in_file: Option<(&Arc<SourceFile>, u64)>) -> io::Result<Arc<[u8]>> {
        let Record::Leaf { extent, hash, place, .. } = self.read(number)? else { return Err(self.damaged(number)) };
        let in_store = |place: Place| {
            let (file, len) = self.opened.packs.get(&place.pack)?;
            let is_inside = place.offset.saturating_add(extent.bytes()) <= *len;
            is_inside.then(|| (LeafFile::Pack(file.clone(), *len), place.offset))
        };
        let found = match place {
            LeafPlace::InStore(place) => place.and_then(in_store),
            LeafPlace::InUsersFile => in_file.map(|(file, offset)| (LeafFile::Source(file.clone()), offset)),
        };
        let (file, offset) = found.ok_or_else(|| self.damaged(number))?;
        Location { file, offset, len: extent.bytes() as u32, hash }.read()
    }
}

/// The strings of a tree, by the numbers of their records.
pub(super) struct TreeLeaves<'a> {
    pub nodes: &'a Nodes<'a>,
    pub numbers: &'a [u32],
    pub lens: &'a [u32],
}

impl Strings for TreeLeaves<'_> {
    fn count(&self) -> usize {
        self.numbers.len()
    }

    fn get(&self, number: usize) -> io::Result<impl Deref<Target = [u8]>> {
        self.nodes.leaf(self.numbers[number], None)
    }

    fn len_of(&self, number: usize) -> u64 {
        self.lens[number].into()
    }
}
