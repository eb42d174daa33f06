//! The stored nodes that have an occurrence of a literal in them.
//!
//! The SB-trees give the occurrences inside leaves. An occurrence of at most `REACH` bytes that crosses a boundary
//! lies in that boundary's seam. Children come before parents, so one pass finds those occurrences and marks all
//! their ancestors.

use std::io;

use ahash::AHashMap;
use regex_automata::{Input, meta};
use smallvec::SmallVec;

use super::nodes::{Nodes, TreeLeaves};
use crate::base::error::{Error, Result};
use crate::index::sbtree::{PageAllowance, Search, search_all};
use crate::io::storage::Storage;
use crate::query::RequiredLiterals;
use crate::search::costs::MOST_SPELLINGS;
use crate::store::opened::Opened;
use crate::store::records::{REACH, RECORD, Record};

const RECORDS_AT_ONCE: u32 = 2048;
const PAGE_CACHE: u64 = 16 << 20;

#[derive(Default)]
pub(super) struct MarkedNodes {
    bits: Vec<u64>,
    /// For a leaf, the offsets of the occurrences; for a parent, which of its boundaries may have one.
    places: AHashMap<u32, SmallVec<[u32; 4]>>,
}

impl MarkedNodes {
    #[inline]
    pub(super) fn contains(&self, number: u32) -> bool {
        self.bits.get(number as usize / 64).is_some_and(|word| word >> (number % 64) & 1 == 1)
    }

    pub(super) fn places(&self, number: u32) -> &[u32] {
        self.places.get(&number).map_or(&[], |places| places)
    }

    fn mark(&mut self, number: u32, places: impl IntoIterator<Item = u32>) {
        self.bits.get_mut(number as usize / 64).into_iter().for_each(|word| *word |= 1 << (number % 64));
        places.into_iter().for_each(|place| self.places.entry(number).or_default().push(place));
    }

    /// Marks the nodes that contain the rarest part of `required`. `None` if it occurs more than `limit` times.
    pub(super) fn find(
        opened: &Opened,
        nodes: &Nodes<'_>,
        required: RequiredLiterals,
        limit: usize,
        about: &impl Fn(io::Error) -> Error,
    ) -> Result<Option<Self>> {
        let allowance = PageAllowance::new(PAGE_CACHE);
        let trees = opened.catalog.coverage().trees.into_iter().map(|id| opened.tree(id, &allowance));
        let trees = trees.collect::<io::Result<Vec<_>>>().map_err(about)?;
        let leaves: Vec<_> =
            trees.iter().map(|(tree, numbers)| TreeLeaves { nodes, numbers, lens: tree.lens() }).collect();
        let pairs = || trees.iter().map(|(tree, _)| tree).zip(&leaves);

        let required = required.clipped(REACH + 1);
        let mut turns = 0..MOST_SPELLINGS;
        let spellings = required.rarest(&mut |literal| {
            let Some(_) = turns.next() else { return Ok(None) };
            let searches = search_all(pairs(), literal).map_err(|(_, error)| about(error))?;
            Ok(Some(searches.iter().map(Search::at_most).sum()))
        })?;
        let Some(spellings) = spellings.filter(|spellings| spellings.hits <= limit) else { return Ok(None) };
        let Some(in_seams) = spellings.regex() else { return Ok(None) };

        let present = nodes.file.size().map_err(about)? / RECORD as u64;
        let mut marks =
            Self { bits: vec![0; present.min(nodes.count.into()).div_ceil(64) as usize], ..Self::default() };
        for literal in &spellings.literals {
            let searches = search_all(pairs(), literal).map_err(|(_, error)| about(error))?;
            for (mut search, leaves) in searches.into_iter().zip(&leaves) {
                search.list(|leaf, offset| marks.mark(leaves.numbers[leaf], [offset as u32])).map_err(about)?;
            }
        }
        marks.spread(nodes, &in_seams).map_err(about)?;
        Ok(Some(marks))
    }

    fn spread(&mut self, nodes: &Nodes<'_>, regex: &meta::Regex) -> io::Result<()> {
        let mut buffer = vec![0; RECORDS_AT_ONCE as usize * RECORD];
        // The seams since the last node that may have an occurrence.
        let mut seams = SmallVec::<[u32; 4]>::new();
        for first in (0..nodes.count).step_by(RECORDS_AT_ONCE as usize) {
            let block = &mut buffer[..RECORDS_AT_ONCE.min(nodes.count - first) as usize * RECORD];
            nodes.file.read_at(u64::from(first) * RECORD as u64, block)?;
            // Searching the raw records can give false positives, which are harmless.
            let found_from =
                |index: usize| Some(regex.search(&Input::new(block).range(index * RECORD..))?.start() / RECORD);
            let mut found = found_from(0);
            for ((index, number), record) in (0..).zip(first..).zip(block.as_chunks().0) {
                let has_match = found == Some(index);
                if !has_match && seams.is_empty() && Record::is_irrelevant(number, record, |child| self.contains(child))
                {
                    continue;
                }
                found = if has_match { found_from(index + 1) } else { found };
                match Record::parse(number, record).ok_or_else(|| nodes.damaged(number))? {
                    Record::Seam(window) if has_match || window.is_none() => seams.push(number),
                    Record::Parent(parent)
                        if !seams.is_empty() || parent.children.iter().any(|&child| self.contains(child)) =>
                    {
                        self.mark(
                            number,
                            seams.drain(..).filter_map(|seam| (seam + parent.seams()).checked_sub(number)),
                        );
                    }
                    _ => {}
                }
            }
        }
        Ok(())
    }
}
