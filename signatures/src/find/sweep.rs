//! Scanning a stretch of which nothing is known, leaf after leaf, at the speed of memory.

use std::ops::ControlFlow;

use super::id_set::IdSet;
use super::pattern::Flat;
use crate::base::error::Result;
use crate::dag::node::Node;

/// How many leaves ahead of the scan their ends are asked for.
const AHEAD: usize = 6;

/// A search of fewer leaves than this is not worth a set with a bit for every node.
const REPEATS_AFTER: usize = if cfg!(test) { 8 } else { 2000 };

/// The leaves under `node` in order, unless something there is mapped or a run and so is better not scanned.
pub(super) fn leaves_under<'a>(node: &'a Node, mapped: &IdSet) -> Option<Vec<&'a Node>> {
    let (mut row, mut below) = (vec![node], Vec::new());
    while !row.iter().all(|node| node.is_leaf()) {
        row.iter().for_each(|node| node.prefetch_children());
        for node in row.drain(..) {
            if node.is_run() && node.repeats() > 4 {
                return None;
            }
            below.extend(node.is_leaf().then_some(node));
            (0..node.repeats()).for_each(|_| below.extend(node.children().iter().map(|child| &**child)));
        }
        if below.iter().any(|node| mapped.contains(node.id)) {
            return None;
        }
        std::mem::swap(&mut row, &mut below);
    }
    Some(row)
}

/// What sweeps keep from one to the next.
#[derive(Default)]
pub(super) struct Sweeper {
    seam: Vec<u8>,
    /// The leaves found to have no occurrence inside. Jumping back to a repeated leaf costs
    /// several times as much as reading on, so only its ends are looked at again.
    barren: IdSet,
    swept: usize,
}

impl Sweeper {
    /// Shows `scan` each leaf from offset `from` on, and before it the bytes around its start, with
    /// their offsets. Every occurrence is in just one of the slices, and they come in order. `scan`
    /// says whether the slice had any, or breaks off.
    #[inline]
    pub(super) fn sweep(
        &mut self,
        leaves: &[&Node],
        from: u64,
        pattern: &Flat,
        mut scan: impl FnMut(&[u8], u64) -> ControlFlow<(), bool>,
    ) -> Result<()> {
        let Self { seam, barren, swept } = self;
        *swept += leaves.len();
        let (reach, mut end) = (pattern.bytes().len() - 1, 0);
        seam.clear();
        for (index, leaf) in leaves.iter().enumerate() {
            let skipped = from.saturating_sub(end);
            let start = from.max(end);
            end += leaf.len();
            if end <= from {
                continue;
            }
            if let Some(later) = leaves.get(index + AHEAD).filter(|later| barren.contains(later.id)) {
                later.prefetch_bytes(0..1);
                later.prefetch_bytes(later.len() as usize - 1..later.len() as usize);
            }
            let bytes = leaf.bytes()?;
            let (bytes, before) = (&bytes[skipped as usize..], seam.len());
            seam.extend_from_slice(&bytes[..reach.min(bytes.len())]);
            if before > 0 && scan(seam, start - before as u64).is_break() {
                break;
            }
            if !barren.contains(leaf.id) {
                let ControlFlow::Continue(found) = scan(bytes, start) else { break };
                if !found && skipped == 0 && *swept > REPEATS_AFTER {
                    barren.insert(leaf.id);
                }
            }
            if bytes.len() >= reach {
                seam.clear();
                seam.extend_from_slice(&bytes[bytes.len() - reach..]);
            } else {
                seam.drain(..seam.len().saturating_sub(reach));
            }
        }
        Ok(())
    }
}
