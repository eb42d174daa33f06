//! Marking the stored nodes that the gram filter does not rule out.
//!
//! It goes down from each document as far as the zones, so it reads about 2,000 records for each gibibyte, and none for
//! a small document. A node that is in no table passes whole.

use std::io;

use super::marks::{MarkedNodes, RecordSet};
use super::nodes::Nodes;
use crate::base::ids::DocId;
use crate::index::filter::{Geometry, Passed};
use crate::io::storage::damaged;
use crate::query::RequiredLiterals;
use crate::query::grams::Formula;
use crate::query::reach::Reach;
use crate::store::opened::Opened;
use crate::store::records::Record;
use crate::text::stored::TextRef;

struct Descent<'a, 'b> {
    nodes: &'a Nodes<'b>,
    geometry: Geometry,
    marks: MarkedNodes,
    /// The nodes that are dealt with.
    done: RecordSet,
    /// Those above the zones whose own boundaries are ruled out.
    uncrossed: RecordSet,
    passed_bytes: u64,
}

/// The marks, and about how many bytes of distinct text they leave to search.
pub(super) fn mark(
    opened: &Opened,
    nodes: &Nodes<'_>,
    documents: &[(DocId, TextRef)],
    required: &RequiredLiterals,
    reach: Reach,
) -> io::Result<(MarkedNodes, u64)> {
    let (geometry, records) = (Geometry::of_window(opened.head.window), nodes.present()?);
    let tables =
        opened.catalog.extras().tables.into_iter().map(|id| opened.table(id)).collect::<io::Result<Vec<_>>>()?;
    let matrices: Vec<_> = tables.iter().map(|(matrix, _)| matrix).collect();
    let passed = Passed::new(&matrices, geometry, &Formula::of(required, geometry.longest), reach);
    if let Some(file) = matrices.iter().filter(|matrix| matrix.is_damaged()).find_map(|matrix| matrix.file.as_ref()) {
        return Err(damaged(file.name));
    }

    let (marks, [done, uncrossed]) = (MarkedNodes::new(records), [records; 2].map(RecordSet::new));
    let mut descent = Descent { nodes, geometry, marks, done, uncrossed, passed_bytes: passed.bytes() };
    for (table, (_, stored)) in tables.iter().enumerate() {
        for &(span, number) in stored {
            let mut ranges = passed.ranges(table, span);
            if span.is_zone {
                descent.done.insert(number);
                ranges.for_each(|range| descent.marks.add_range(number, range));
            } else if ranges.next().is_none() {
                descent.uncrossed.insert(number);
            }
        }
    }
    documents.iter().try_for_each(|(_, text)| descent.visit(text.root, u8::MAX))?;
    Ok((descent.marks, descent.passed_bytes))
}

impl Descent<'_, '_> {
    fn visit(&mut self, number: u32, highest_level: u8) -> io::Result<()> {
        if self.done.contains(number) {
            return Ok(());
        }
        match self.nodes.read(number)? {
            // A child's level is below its parent's, which bounds the recursion.
            Record::Parent(parent) if !(1..=highest_level).contains(&parent.level) => {
                return Err(self.nodes.damaged(number));
            }
            Record::Parent(parent) if parent.bytes > self.geometry.zone => {
                parent.children.iter().try_for_each(|&child| self.visit(child, parent.level - 1))?;
                let crossed = if self.uncrossed.contains(number) { 0 } else { u8::MAX };
                if crossed != 0 || parent.children.iter().any(|&child| self.marks.contains(child)) {
                    self.marks.add_parent(number, crossed);
                }
            }
            record => {
                let bytes = self.nodes.size_in(number, &record)?.0;
                self.marks.add_range(number, 0..bytes);
                self.passed_bytes = self.passed_bytes.saturating_add(bytes);
            }
        }
        self.done.insert(number);
        Ok(())
    }
}
