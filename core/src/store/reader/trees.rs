//! Marking the stored nodes that have an occurrence of a literal, by the SB-trees.
//!
//! The trees give the occurrences inside leaves, and the stored seams tell which boundaries may have one. Children come
//! before parents, so one pass finds those and marks all their ancestors.

use std::io;

use super::marks::MarkedNodes;
use super::nodes::{Nodes, TreeLeaves};
use crate::base::error::Result;
use crate::base::options::Suffixes;
use crate::index::trees::fragments::{Chooser, LONGEST_FRAGMENT, LONGEST_STRING};
use crate::index::trees::seams::{SLACK, Splits, sides};
use crate::io::storage::Storage;
use crate::query::RequiredLiterals;
use crate::query::grams::Formula;
use crate::search::planner::Effort;
use crate::search::walk::Driver;
use crate::store::opened::{Opened, about};
use crate::store::records::{REACH, RECORD, Record};
use sigrope_sbtree::{PageAllowance, SbTree, Search, search_all};

const RECORDS_AT_ONCE: u32 = 2048;
const PAGE_CACHE: u64 = 16 << 20;

/// Marks the nodes that contain the rarest part of `required`. `None` if the trees know of none that occurs rarely
/// enough for the effort.
pub(super) fn mark(
    opened: &Opened,
    nodes: &Nodes<'_>,
    required: &RequiredLiterals,
    Effort { lookups, hits: limit }: Effort,
) -> Result<Option<MarkedNodes>> {
    let about = &about(&opened.path);
    let allowance = PageAllowance::new(PAGE_CACHE);
    let opened_trees = opened.catalog.coverage().trees.into_iter().map(|id| opened.tree(id, &allowance));
    let opened_trees = opened_trees.collect::<io::Result<Vec<_>>>().map_err(about)?;
    let leaves: Vec<_> =
        opened_trees.iter().map(|(tree, numbers)| TreeLeaves { nodes, numbers, lens: tree.lens() }).collect();
    let trees: Vec<(&SbTree, &TreeLeaves<'_>)> = opened_trees.iter().map(|(tree, _)| tree).zip(&leaves).collect();
    let all_have = |suffixes| trees.iter().all(|(tree, _)| tree.suffixes() == suffixes);

    let mut marks = MarkedNodes::new(nodes.present().map_err(about)?, Driver { margin: LONGEST_FRAGMENT, lead: None });
    let mut list = |searches: Vec<Search<'_, TreeLeaves<'_>>>| {
        searches.into_iter().zip(&leaves).try_for_each(|(mut search, leaves)| {
            search.list(|leaf, offset| marks.add_range(leaves.numbers[leaf], offset as u64..offset as u64 + 1))
        })
    };
    if all_have(Suffixes::Sampled) {
        let formula = Formula::of(required, LONGEST_STRING);
        let choice = Chooser { trees, lookups, reads: 0 }.rarest(&formula).map_err(|(_, error)| about(error))?;
        let Some(choice) = choice.filter(|choice| choice.hits <= limit) else { return Ok(None) };
        let splits = Splits::new(choice.found.iter().map(|(fragment, _)| fragment.bytes), REACH - SLACK);
        choice.found.into_iter().try_for_each(|(_, searches)| list(searches)).map_err(about)?;
        spread(&mut marks, nodes, |seam| splits.may_cross(sides(&seam[..REACH], &seam[REACH..]))).map_err(about)?;
    } else if all_have(Suffixes::All) {
        // An occurrence no longer than this lies wholly in the seam that it crosses.
        let (required, mut turns) = (required.clone().clipped(REACH + 1), 0..lookups);
        let spellings = required.rarest(&mut |literal| {
            let Some(_) = turns.next() else { return Ok(None) };
            let searches = search_all(trees.iter().copied(), literal).map_err(|(_, error)| about(error))?;
            Ok(Some(searches.iter().map(Search::at_most).sum()))
        })?;
        let Some(spellings) = spellings.filter(|spellings| spellings.hits <= limit) else { return Ok(None) };
        let Some(in_seams) = spellings.regex() else { return Ok(None) };
        for literal in &spellings.literals {
            search_all(trees.iter().copied(), literal)
                .map_err(|(_, error)| error)
                .and_then(&mut list)
                .map_err(about)?;
        }
        spread(&mut marks, nodes, |seam| in_seams.is_match(&seam[..])).map_err(about)?;
    } else {
        return Ok(None);
    }
    Ok(Some(marks))
}

fn spread(marks: &mut MarkedNodes, nodes: &Nodes<'_>, may_cross: impl Fn(&[u8; 2 * REACH]) -> bool) -> io::Result<()> {
    let mut buffer = vec![0; RECORDS_AT_ONCE as usize * RECORD];
    // Whether one of the seams since the last node may have an occurrence. They belong to the next parent.
    let mut is_crossed = false;
    for first in (0..nodes.count).step_by(RECORDS_AT_ONCE as usize) {
        let block = &mut buffer[..RECORDS_AT_ONCE.min(nodes.count - first) as usize * RECORD];
        nodes.file.read_at(u64::from(first) * RECORD as u64, block)?;
        for (number, record) in (first..).zip(block.as_chunks().0) {
            is_crossed = match Record::parse(number, record).ok_or_else(|| nodes.damaged(number))? {
                Record::Seam(window) => is_crossed || window.as_ref().is_none_or(&may_cross),
                Record::Parent(parent) if is_crossed || parent.children.iter().any(|&child| marks.contains(child)) => {
                    marks.add_parent(number, is_crossed);
                    false
                }
                _ => false,
            };
        }
    }
    Ok(())
}
