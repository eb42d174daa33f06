//! The stored nodes that have an occurrence of a literal in them.
//!
//! The SB-trees give the occurrences inside leaves. One that is no longer than a seam's reach and crosses
//! a boundary is in a seam. Children come before parents, so one pass finds those and marks all above.

use std::collections::VecDeque;
use std::io;

use ahash::AHashMap;
use regex_automata::meta;
use smallvec::SmallVec;

use super::nodes::{Nodes, TreeLeaves};
use super::skim::{Links, Skim};
use crate::archive::opened::Opened;
use crate::archive::records::{REACH, RECORD};
use crate::error::{Error, Result};
use crate::sbtree::{PageAllowance, Search, search_all};
use crate::search::Need;
use crate::storage::Storage;

const PAGE_CACHE: u64 = 16 << 20;

#[derive(Default)]
pub(super) struct Marks {
    bits: Vec<u64>,
    /// For a leaf, the offsets of the occurrences; for a parent, which of its boundaries may have one.
    places: AHashMap<u32, SmallVec<[u32; 4]>>,
}

impl Marks {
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

    /// The marks for the rarest part of `need`, unless that occurs more than `limit` times.
    pub(super) fn find(
        opened: &Opened,
        nodes: &Nodes<'_>,
        need: Need,
        limit: usize,
        about: &impl Fn(io::Error) -> Error,
    ) -> Result<Option<Self>> {
        let allowance = PageAllowance::new(PAGE_CACHE);
        let trees = opened.catalog.coverage().trees.into_iter().map(|id| opened.tree(id, &allowance));
        let trees = trees.collect::<io::Result<Vec<_>>>().map_err(about)?;
        let leaves: Vec<_> =
            trees.iter().map(|(tree, numbers)| TreeLeaves { nodes, numbers, lens: tree.lens() }).collect();
        let pairs = || trees.iter().map(|(tree, _)| tree).zip(&leaves);

        let need = need.clipped(REACH + 1);
        let spellings = need.rarest(|literal| {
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
        let (mut seams, mut parents) = (VecDeque::new(), Vec::new());
        for part in Skim::all(nodes, regex) {
            let part = part?;
            seams.extend(part.seams);
            parents.push(part.parents);
        }
        for &Links { number, children, seams: own } in parents.iter().flatten() {
            let found = seams.iter().take_while(|&&seam| seam < number).count();
            if found > 0 || children.iter().fold(false, |any, &child| any | self.contains(child)) {
                self.mark(number, seams.drain(..found).filter_map(|seam| (seam + own).checked_sub(number)));
            }
        }
        Ok(())
    }
}
