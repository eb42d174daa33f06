//! What the walk makes of an index's hits in a node.

use std::ptr::without_provenance;

use sigrope_signatures::unstable::{NodeRef, prefetch};

use super::{Hits, Knowledge, Walk};
use crate::index::filter::Geometry;
use crate::search::costs::{FEW_COLUMNS, FEW_STEPS, FEW_ZONES, KEPT_STEPS};
use crate::search::planner::Hints;

/// The columns of a zone that have passed the filter: their bytes, and where the last ends.
#[derive(Clone, Copy)]
pub(super) struct Passed {
    bytes: u64,
    pub end: u64,
}

impl<'a> Walk<'a> {
    /// A tally means reading both ends of the node. That does not pay for a small document, or where the filter has
    /// left little to scan.
    pub(super) fn is_worth_a_tally(
        &self,
        node: NodeRef<'_>,
        base: u64,
        hits: Hits<'_>,
        passed: Option<Passed>,
    ) -> bool {
        let Knowledge { matcher, hints, .. } = self.known;
        let Geometry { column, zone, .. } = matcher.geometry;
        match (hints, hits) {
            _ if matcher.is_long() || node.run_unit().is_some() || self.task == Some(node.id()) => true,
            (Some(Hints { findings, columns: Some(_), .. }), Some(_)) => {
                let branches = || node.children().filter(|&(child, _)| findings.hits(child).is_some()).nth(1).is_some();
                let is_long = |passed: Passed| passed.bytes > FEW_COLUMNS * column as u64;
                passed.map_or_else(|| node.bytes() > FEW_ZONES * zone && branches(), is_long)
                    || self.tally(node, 0).is_some()
            }
            (Some(Hints { columns: None, .. }), Some(_)) => true,
            _ => base > 0 || node.bytes() < self.scanner.reader.text.len() || node.bytes() > 2 * column as u64,
        }
    }

    /// If the node is a zone of the filter, rules out all but its columns that passed, and takes its layout.
    pub(super) fn take_zone_hints(
        &mut self,
        node: NodeRef<'a>,
        base: u64,
        limit: u64,
        hits: Hits<'a>,
    ) -> Option<Passed> {
        let (layout, ranges) = self.known.hints?.columns.as_ref()?.zone(*hits?.first()?)?;
        let (place, mut passed) = (base..base + node.bytes(), Passed { bytes: 0, end: base });
        let ranges = ranges.map(|range| {
            // The first column is mostly far from the last that was read.
            if let Some(address) = (passed.bytes == 0).then(|| layout.address(range.start)).flatten() {
                prefetch(without_provenance::<u8>(address));
            }
            passed = Passed { bytes: passed.bytes + range.end - range.start, end: base + range.end };
            base + range.start..base + range.end
        });
        self.scanner.no_driver.add_all_but(base..limit.min(place.end), ranges);
        self.scanner.reader.set_layout(place, layout);
        Some(passed)
    }

    /// Deals with a node by the hits of the SB-trees under it, unless they are too many to gather.
    pub(super) fn take_tree_hits(&mut self, hints: &Hints, node: NodeRef<'_>, base: u64, limit: u64) -> bool {
        let Some(pattern) = self.known.matcher.exact.as_ref().filter(|_| hints.is_exact) else {
            let Some(starts) = hints.findings.starts_under(node, 1, &mut { FEW_STEPS }) else { return false };
            let starts = starts.into_iter().map(|start| base + start..base + start + 1);
            self.scanner.no_driver.add_all_but(base..limit.min(base + node.bytes()), starts);
            return true;
        };
        let (gathered, spent) = &mut *self.gathered;
        if !gathered.contains_key(&node.id()) {
            let mut steps = KEPT_STEPS - *spent;
            let starts = hints.findings.starts_under(node, pattern.len(), &mut steps);
            *spent = KEPT_STEPS - steps;
            gathered.extend(starts.map(|starts| (node.id(), starts.into())));
        }
        let Some(starts) = gathered.get(&node.id()) else { return false };
        let until = self.request.until.min(base + (node.bytes() - pattern.len()) + 1);
        self.scanner.taker.take_starts(starts, base, self.scanner.position..until, pattern.len());
        self.scanner.position = self.scanner.position.max(until);
        true
    }
}
