//! Verifying everything in a store.

use std::io;
use std::sync::Arc;

use sigrope_signatures::unstable::{IdSet, NodeRef};

use super::node_log::{NodeLog, seam};
use super::opened::{Opened, about};
use super::records::{Record, damaged_record};
use crate::base::budget::Budget;
use crate::base::error::{Error, Result};
use crate::base::threads::Threads;
use crate::index::trees::{Leaves, Tree};
use crate::io::storage::damaged;

impl Opened {
    /// Every fault that is found.
    pub(super) fn check(&mut self, budget: Budget, threads: Threads) -> Result<Vec<Error>> {
        let contents = self.restore(budget, threads.clone()).map_err(about(&self.path))?;
        let mut faults: Vec<Error> = self.damage.drain(..).map(Error::damaged).collect();
        let (mut sound, mut seamed, mut indexed) = (IdSet::default(), IdSet::default(), IdSet::default());
        contents
            .index
            .segments
            .iter()
            .flat_map(|segment| segment.leaves.ids())
            .for_each(|&leaf| _ = indexed.insert(leaf));
        let unindexed: std::collections::BTreeSet<_> = contents.index.unindexed.iter().collect();
        for (doc, document) in &contents.documents {
            let text = document.snapshot()?;
            let mut check = || -> Result<()> {
                let Some((root, log)) = NodeRef::root(text.string()?).zip(contents.node_log.as_ref()) else {
                    return Ok(());
                };
                root.verify(&mut sound)?;
                check_seams(root, log, &mut seamed).map_err(Error::damaged)?;
                let is_covered = unindexed.contains(doc) || is_covered(root, &mut indexed);
                if is_covered { Ok(()) } else { Err(Error::damaged(damaged("its part of the index"))) }
            };
            let fault = check().err().or_else(|| {
                let mut past = document.past_texts().filter_map(NodeRef::root);
                let error = past.find_map(|root| root.verify(&mut sound).err())?;
                Some(Error::damaged(format_args!("in an earlier version, {error}")))
            });
            faults.extend(fault.map(|fault| fault.in_document(*doc, document.path())));
        }
        faults.extend(check_trees(&contents.index.segments, budget, &threads).into_iter().map(Error::damaged));
        faults.extend(contents.index.tables.iter().filter_map(|table| table.matrix.verify().err()).map(Error::damaged));
        faults.extend(contents.index.term_tables.iter().filter_map(|table| table.verify().err()).map(Error::damaged));
        Ok(faults)
    }
}

fn check_seams(node: NodeRef<'_>, log: &NodeLog, done: &mut IdSet) -> io::Result<()> {
    if !done.insert(node.id()) {
        return Ok(());
    }
    node.children().try_for_each(|(child, _)| check_seams(child, log, done))?;
    let first = log.number(node).saturating_sub(node.boundaries().count() as u32);
    (first..).zip(node.boundaries()).try_for_each(|(number, boundary)| match Record::read(&log.file, number)? {
        stored if stored == Record::Seam(None) || stored == seam(node, boundary) => Ok(()),
        _ => Err(damaged_record(&log.file, number)),
    })
}

/// Whether every leaf under the node is in `indexed`, which then gains the nodes above them.
fn is_covered(node: NodeRef<'_>, indexed: &mut IdSet) -> bool {
    indexed.contains(node.id())
        || node.level() > 0 && node.children().all(|(child, _)| is_covered(child, indexed)) && indexed.insert(node.id())
}

fn check_trees(segments: &[Arc<Tree>], budget: Budget, threads: &Threads) -> Vec<io::Error> {
    let largest = segments.iter().map(|segment| segment.tree.text_bytes()).max().unwrap_or(0);
    let affordable = Threads::new(threads.most().min((budget.construction(0) / largest.max(1)) as usize));
    affordable
        .map(segments, |segment| segment.tree.check(&Leaves::of(&segment.leaves)).err())
        .into_iter()
        .flatten()
        .collect()
}
