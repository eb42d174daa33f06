//! What the walk makes of an index's hits in a node.

use std::ptr::without_provenance;
use std::sync::Arc;

use ahash::AHashMap;
use sigrope_signatures::unstable::{Findings, NodeId, NodeRef, prefetch};

use super::{Node, Verdict, Visit, Walk};
use crate::index::filter::Geometry;
use crate::search::costs::{FEW_COLUMNS, FEW_STEPS, FEW_ZONES, KEPT_STEPS};
use crate::search::planner::Hints;

/// The columns of a zone that have passed the filter: their bytes, and where the last ends.
#[derive(Clone, Copy)]
pub(super) struct Passed {
    bytes: u64,
    pub end: u64,
}

/// The occurrences of an exact literal under some nodes.
#[derive(Default)]
pub(in crate::search) struct Gathered {
    starts: AHashMap<NodeId, Arc<[u64]>>,
    /// The steps that gathering them has taken.
    steps: usize,
}

impl Gathered {
    /// `None` once too many steps have been taken.
    fn under(&mut self, node: NodeRef<'_>, findings: &Findings, len: u64) -> Option<&[u64]> {
        if !self.starts.contains_key(&node.id()) {
            let mut steps_left = KEPT_STEPS - self.steps;
            let starts = findings.starts_under(node, len, &mut steps_left);
            self.steps = KEPT_STEPS - steps_left;
            self.starts.insert(node.id(), starts?.into());
        }
        self.starts.get(&node.id()).map(|starts| &starts[..])
    }
}

impl<'a, 't: 'a, N: Node<'t>> Walk<'a, 't, N> {
    /// The hints, if they are from the SB-trees of a workspace.
    fn tree_hints(&self) -> Option<&'a Hints> {
        self.known.hints.filter(|hints| hints.columns.is_none())
    }

    pub(super) fn has_child_in_trees(&self, node: N) -> bool {
        let Some((hints, node)) = self.tree_hints().zip(node.in_memory()) else { return false };
        node.children().any(|(child, _)| hints.findings.is_mapped(child))
    }

    /// A tally means reading both ends of the node. That does not pay for a small document, or where the filter has
    /// left little to scan.
    pub(super) fn is_worth_a_tally(
        &self,
        node: NodeRef<'_>,
        base: u64,
        verdict: Verdict,
        passed: Option<Passed>,
    ) -> bool {
        let Geometry { column, zone, .. } = self.known.matcher.geometry;
        if self.known.matcher.is_long() || node.run_unit().is_some() || self.task == Some(node.id()) {
            return true;
        }
        let Some(hints) = self.known.hints.filter(|_| verdict != Verdict::Unknown) else {
            let is_whole_text = base == 0 && node.bytes() == self.scanner.reader.len;
            return !is_whole_text || node.bytes() > 2 * column as u64;
        };
        let branches = || node.children().filter(|&(child, _)| hints.findings.hits(child).is_some()).count() > 1;
        let is_costly = match passed {
            _ if hints.columns.is_none() => true,
            Some(passed) => passed.bytes > FEW_COLUMNS * column as u64,
            None => node.bytes() > FEW_ZONES * zone && branches(),
        };
        is_costly || self.tally(node, 0).is_some()
    }

    /// If the node is a zone of the filter, rules out all but its columns that passed, and takes its layout.
    pub(super) fn take_columns(&mut self, at: Visit<N>) -> Option<Passed> {
        let (layout, ranges) = at.node.passed(self.hints)?;
        let mut passed = Passed { bytes: 0, end: at.base };
        let ranges = ranges.map(|range| {
            // The first column is mostly far from the last that was read.
            if passed.bytes == 0
                && let Some(address) = layout.address(range.start)
            {
                prefetch(without_provenance::<u8>(address));
            }
            passed = Passed { bytes: passed.bytes + range.end - range.start, end: at.base + range.end };
            at.base + range.start..at.base + range.end
        });
        self.scanner.no_driver.add_all_but(at.vouched(), ranges);
        if at.node.in_memory().is_some() {
            self.scanner.reader.set_layout(at.range(), layout);
        }
        Some(passed)
    }

    /// Deals with a node by the hits of the SB-trees under it. Returns false if there are no such, or too many to gather.
    pub(super) fn take_tree_hits(&mut self, at: Visit<N>) -> bool {
        let Some((hints, node)) = self.tree_hints().zip(at.node.in_memory()) else { return false };
        match &self.known.matcher.exact {
            Some(pattern) if hints.is_exact => {
                let Some(starts) = self.gathered.under(node, &hints.findings, pattern.len()) else { return false };
                let until = self.request.until.min(at.end() - pattern.len() + 1);
                self.scanner.taker.take_starts(starts, at.base, self.scanner.position..until, pattern.len());
                self.scanner.position = self.scanner.position.max(until);
            }
            _ => {
                let Some(starts) = hints.findings.starts_under(node, 1, &mut { FEW_STEPS }) else { return false };
                let hits = starts.into_iter().map(|start| at.base + start..at.base + start + 1);
                self.scanner.no_driver.add_all_but(at.vouched(), hits);
            }
        }
        true
    }
}
