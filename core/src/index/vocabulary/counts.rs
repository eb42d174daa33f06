//! From the tables' counts for the own text of each node to the count for each node's whole span.

use std::ops::Range;
use std::sync::Arc;

use ahash::AHashMap;
use sigrope_signatures::unstable::{NodeId, NodeRef};
use smallvec::SmallVec;

use super::table::TermTable;

pub(super) type Tables = Arc<[Arc<TermTable>]>;

/// The count of a node that has none.
const UNKNOWN: u64 = u64::MAX;

/// A column's number among those of all tables.
type Cell = u32;

/// How the nodes of some tables hang together. It is the same for every query.
pub(super) struct Directory {
    /// Only the nodes with a span.
    by_id: AHashMap<NodeId, (Cell, Range<u64>)>,
    /// The nodes that add up their children's counts, children first. A child that is in no table has no cell.
    sums: Vec<(Cell, SmallVec<[Option<Cell>; 4]>)>,
    /// The own text of each node with a span, and the text of all others together.
    weights: Vec<(Cell, u64)>,
    uncounted_bytes: u64,
}

/// How many matches of one query the spans of nodes have.
pub(crate) struct Counts {
    /// They keep the nodes' ids from being used again.
    _tables: Tables,
    directory: Arc<Directory>,
    by_cell: Vec<u64>,
    /// These three count repeated text once.
    pub matches: u64,
    pub bytes_with_matches: u64,
    pub uncounted_bytes: u64,
}

impl Directory {
    pub(super) fn new(tables: &Tables) -> Self {
        let mut directory = Self { by_id: AHashMap::new(), sums: Vec::new(), weights: Vec::new(), uncounted_bytes: 0 };
        let mut upper = Vec::new();
        let mut first_cell = 0;
        for table in tables.iter() {
            for (index, entry) in table.entries.iter().enumerate() {
                if entry.span.is_empty() || table.class.is_none() {
                    directory.uncounted_bytes = directory.uncounted_bytes.saturating_add(entry.weight);
                    continue;
                }
                let (node, cell) = (table.nodes.node(index), first_cell + entry.column);
                directory.by_id.insert(node.id(), (cell, entry.span.clone()));
                directory.weights.push((cell, entry.weight));
                upper.extend((entry.children != 0).then_some((node, cell, entry.children)));
            }
            first_cell += table.columns as Cell;
        }
        upper.sort_unstable_by_key(|(node, ..)| node.level());
        for (node, cell, bits) in upper {
            let children = node.children().enumerate().filter(|(index, _)| bits >> index & 1 == 1);
            let cells = children.map(|(_, (child, _))| directory.by_id.get(&child.id()).map(|&(cell, _)| cell));
            directory.sums.push((cell, cells.collect()));
        }
        directory
    }
}

impl Counts {
    /// `own` has the answer of each table that has one.
    pub(super) fn new(tables: Tables, directory: Arc<Directory>, own: Vec<Option<Vec<u64>>>) -> Self {
        let mut by_cell = Vec::new();
        for (table, own) in tables.iter().zip(own) {
            let end = by_cell.len() + table.columns;
            by_cell.extend(own.unwrap_or_default());
            by_cell.resize(end, UNKNOWN);
        }
        let (mut matches, mut bytes_with_matches, mut uncounted_bytes) = (0_u64, 0, directory.uncounted_bytes);
        for &(cell, weight) in &directory.weights {
            match by_cell[cell as usize] {
                UNKNOWN => uncounted_bytes = uncounted_bytes.saturating_add(weight),
                0 => {}
                count => {
                    matches = matches.saturating_add(count);
                    bytes_with_matches += weight;
                }
            }
        }
        for (cell, children) in &directory.sums {
            let counts = children.iter().map(|child| child.map_or(UNKNOWN, |child| by_cell[child as usize]));
            by_cell[*cell as usize] = counts.fold(by_cell[*cell as usize], u64::saturating_add);
        }
        Self { _tables: tables, directory, by_cell, matches, bytes_with_matches, uncounted_bytes }
    }

    /// The node's span, and the number of matches in it. None lies across the ends of a span.
    #[inline]
    pub(crate) fn of(&self, node: NodeRef<'_>) -> Option<(Range<u64>, u64)> {
        let (cell, span) = self.directory.by_id.get(&node.id())?;
        Some(self.by_cell[*cell as usize]).filter(|&count| count != UNKNOWN).map(|count| (span.clone(), count))
    }
}
