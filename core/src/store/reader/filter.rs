//! Marking the stored nodes that the gram filter does not rule out.
//!
//! It goes down from each document as far as the zones, so it reads about 2,000 records for each gibibyte, and none for
//! a small document. A node that is in no table passes whole.

use std::io;

use super::Inquiry;
use super::marks::{MarkedNodes, RecordSet};
use super::nodes::Nodes;
use crate::index::filter::{Geometry, Passed};
use crate::io::storage::damaged;
use crate::query::grams::Formula;
use crate::search::walk::Driver;
use crate::store::records::Record;
use crate::text::picking::Breaks;

pub(super) struct Filtered {
    pub marks: MarkedNodes,
    /// The nodes that have no CR, if only LF ends a line.
    pub without_cr: Option<RecordSet>,
}

struct Descent<'a> {
    nodes: &'a Nodes<'a>,
    geometry: Geometry,
    marks: MarkedNodes,
    /// The nodes that are dealt with.
    done: RecordSet,
    /// Those above the zones whose own boundaries are ruled out.
    uncrossed: RecordSet,
    without_cr: RecordSet,
}

pub(super) fn mark(&Inquiry { reader, nodes, ref required, reach, breaks, .. }: &Inquiry<'_>) -> io::Result<Filtered> {
    let opened = &reader.opened;
    let geometry = Geometry::of_window(opened.head.window);
    let tables = opened.catalog.extras().tables.into_iter().map(|id| opened.table(id));
    let tables = tables.collect::<io::Result<Vec<_>>>()?;
    let matrices: Vec<_> = tables.iter().map(|(matrix, _)| matrix).collect();
    let pass = |formula: Formula| Passed::new(&matrices, geometry, &formula, reach);
    let passed = pass(Formula::of(required, geometry.longest));
    let with_cr = (breaks == Breaks::Lf).then(|| pass(Formula::of_literal(b"\r", geometry.longest)));
    if let Some(file) = matrices.iter().filter(|matrix| matrix.is_damaged()).find_map(|matrix| matrix.file.as_ref()) {
        return Err(damaged(file.name));
    }

    let records = nodes.present()?;
    let marks = MarkedNodes::new(records, Driver { margin: passed.margin(), lead: passed.lead });
    let [done, uncrossed, without_cr] = [records; 3].map(RecordSet::new);
    let mut descent = Descent { nodes, geometry, marks, done, uncrossed, without_cr };
    for (table, (_, stored)) in tables.iter().enumerate() {
        for &(span, number) in stored {
            let mut ranges = passed.ranges(table, span);
            if !span.is_zone {
                ranges.next().is_none().then(|| descent.uncrossed.insert(number));
            } else if !descent.done.contains(number) {
                descent.done.insert(number);
                ranges.for_each(|range| descent.marks.add_range(number, range));
                if with_cr.as_ref().is_some_and(|with_cr| with_cr.ranges(table, span).next().is_none()) {
                    descent.without_cr.insert(number);
                }
            }
        }
    }
    reader.indexed.iter().try_for_each(|(_, text)| descent.visit(text.root, u8::MAX))?;
    Ok(Filtered { marks: descent.marks, without_cr: with_cr.map(|_| descent.without_cr) })
}

impl Descent<'_> {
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
                let is_crossed = !self.uncrossed.contains(number);
                if is_crossed || parent.children.iter().any(|&child| self.marks.contains(child)) {
                    self.marks.add_parent(number, is_crossed);
                }
                if parent.children.iter().all(|&child| self.without_cr.contains(child)) {
                    self.without_cr.insert(number);
                }
            }
            record => self.marks.add_range(number, 0..self.nodes.size_in(number, &record)?.0),
        }
        self.done.insert(number);
        Ok(())
    }
}
