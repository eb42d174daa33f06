//! The pass over all the records of a store, which the cores share.

use std::io;
use std::ops::Range;

use regex_automata::{Input, meta};

use super::nodes::Nodes;
use crate::archive::records::{RECORD, Record};
use crate::storage::Storage;
use crate::threads;

const RECORDS_AT_ONCE: u32 = 2048;
/// Fewer records than this are not worth a thread.
const LEAST_SHARE: u32 = if cfg!(debug_assertions) { 64 } else { 32 << 10 };

/// What a search needs to know of some records in a row.
#[derive(Default)]
pub(super) struct Skim {
    /// The seams that may have an occurrence, in order.
    pub seams: Vec<u32>,
    pub parents: Vec<Links>,
}

pub(super) struct Links {
    pub number: u32,
    /// The last child fills the places that are left.
    pub children: [u32; 4],
    /// How many seams stand just before the record.
    pub seams: u32,
}

impl Skim {
    /// Reads and verifies every record, and returns the parts in order.
    pub(super) fn all(nodes: &Nodes<'_>, regex: &meta::Regex) -> Vec<io::Result<Self>> {
        let parts = (nodes.count / LEAST_SHARE).clamp(1, threads::available() as u32);
        let bound = |part: u32| (u64::from(nodes.count) * u64::from(part) / u64::from(parts)) as u32;
        threads::in_parallel((0..parts).map(|part| move || Self::of(nodes, bound(part)..bound(part + 1), regex)))
    }

    fn of(nodes: &Nodes<'_>, numbers: Range<u32>, regex: &meta::Regex) -> io::Result<Self> {
        let (mut skim, mut buffer) = (Self::default(), vec![0; RECORDS_AT_ONCE as usize * RECORD]);
        for first in numbers.clone().step_by(RECORDS_AT_ONCE as usize) {
            let block = &mut buffer[..RECORDS_AT_ONCE.min(numbers.end - first) as usize * RECORD];
            nodes.file.read_at(u64::from(first) * RECORD as u64, block)?;
            // Searching the records as they are finds too much, which does no harm.
            let found_from =
                |index: usize| Some(regex.search(&Input::new(block).range(index * RECORD..))?.start() / RECORD);
            let mut found = found_from(0);
            for ((index, number), record) in (0..).zip(first..).zip(block.as_chunks().0) {
                let has_match = found == Some(index);
                found = if has_match { found_from(index + 1) } else { found };
                match Record::parse(number, record).ok_or_else(|| nodes.damaged(number))? {
                    Record::Seam(window) if has_match || window.is_none() => skim.seams.push(number),
                    Record::Parent(parent) => {
                        let children = std::array::from_fn(|at| parent.children[at.min(parent.children.len() - 1)]);
                        skim.parents.push(Links { number, children, seams: parent.seams() });
                    }
                    _ => {}
                }
            }
        }
        Ok(skim)
    }
}
